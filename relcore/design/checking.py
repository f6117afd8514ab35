"""The true β of a design, by simulation: precise where it is near its target, and rough where it is not."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import special

from relcore.arrays import Array
from relcore.case.case import Case
from relcore.evaluation.evaluator import Evaluator, OutOfCalls
from relcore.methods.conditioning import analyse
from relcore.methods.results import OK, Estimate

CHECK_COV = 0.005  # of Pf near a target, at most: half of it is aimed for
FARTHEST_BETA = 40.0  # stands in for an infinite β

_NEAR = 0.25  # in β: further from its target, a rough estimate settles the matter
_RESERVE = 4  # standard errors of the check: two for its interval, and two for its error and the search's
_MAX_CALLS = 400_000  # for one precise estimate


def simulate(case: Case, model: Evaluator, seed: int, target_cov: float) -> list[Estimate]:
    """An estimate of each of the case's events."""
    rough = analyse(case, model, "auto", seed)
    near = [event for event in case.events if _is_near(rough[event.name], target_cov)]
    estimates = rough.estimates
    bounding = sum(np.ptp(each.history.calls) for each in rough.values() if not each.pf and len(each.history))
    calls_each = (rough.calls - bounding) / len(rough)
    for position, event in enumerate(near):
        budget = min(model.remaining // (len(near) - position + 1), _MAX_CALLS)
        limited = model.limited(budget)
        cov, calls = rough[event.name].cov or 0, calls_each
        # The error falls as 1/√calls, or faster. Half the calls are held back, since the error is itself rough.
        while cov > target_cov and (affordable := cov * math.sqrt(2 * calls / max(limited.remaining, 1))) < 0.8 * cov:
            wanted = max(target_cov, affordable)
            precise = analyse(case.only(event), limited.afresh(), "auto", seed + 1, target_cov=wanted)
            if precise[event.name].status != OK:
                break
            estimates[event.name] = precise[event.name]
            cov, calls = min(precise[event.name].cov or 0, wanted), precise.calls
    return list(estimates.values())


def judge(case: Case, model: Evaluator, seed: int, target_cov: float) -> list[Estimate]:
    """The same, with a closer look at each event that is too near its target for a verdict."""
    estimates = {estimate.name: estimate for estimate in simulate(case, model, seed, target_cov)}
    close = [event for event in case.events if estimates[event.name].verdict == "undecided"]
    if close := [event for event in close if estimates[event.name].status == OK]:
        with contextlib.suppress(OutOfCalls):
            for closer in simulate(case.only(*close), model, seed + 2, 0.4 * target_cov):
                if closer.status == OK and (closer.cov or 0) < (estimates[closer.name].cov or 0):
                    estimates[closer.name] = closer
    return list(estimates.values())


def _is_near(estimate: Estimate, target_cov: float) -> bool:
    if estimate.target_beta is None or estimate.status != OK:
        return False
    return abs(estimate.beta - estimate.target_beta) < _NEAR and (estimate.cov or 0) > target_cov


def betas_of(estimates: Iterable[Estimate]) -> Array:
    """Finite numbers to steer by. No answer counts as certain failure."""
    betas = np.nan_to_num([estimate.beta for estimate in estimates], nan=-FARTHEST_BETA)
    return np.clip(betas, -FARTHEST_BETA, FARTHEST_BETA)


def aims_of(targets: Array, cov: float, estimates: Sequence[Estimate] = ()) -> Array:
    """Just so far above the targets that a check to this `cov` shows them met; or one as rough as `estimates` are."""
    covs = [max(cov, each.cov or 0) if _is_near(each, 0) else cov for each in estimates] or [cov]
    beta_a_log_pf = math.sqrt(math.pi / 2) * special.erfcx(np.maximum(targets, 0) / math.sqrt(2))  # Φ(−β)/φ(β)
    return targets + _RESERVE * np.array(covs) * beta_a_log_pf


def meets(estimate: Estimate) -> bool:
    """Its verdict is "met"; or nothing failed and a complete search of the tails found no failure either."""
    safe = estimate.details.get("tails_searched") and not estimate._incomplete
    return estimate.verdict in (None, "met") or bool(safe)


def too_rough(estimate: Estimate) -> bool:
    return estimate.status != OK and estimate.verdict == "undecided" and not meets(estimate)
