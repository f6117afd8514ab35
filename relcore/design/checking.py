"""The true β of a design, by simulation: precise where it is near its target, and rough where it is not."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from relcore.arrays import Array
from relcore.case.case import Case
from relcore.evaluation.evaluator import Evaluator
from relcore.methods.conditioning import analyse
from relcore.methods.results import OK, Estimate

SLACK = 0.02  # a design meets a target that it misses by no more than this in β: the simulation's own error
CHECK_COV = 0.005  # of Pf near a target
FARTHEST_BETA = 40.0  # stands in for an infinite β

_NEAR = 0.25  # in β: further from its target, a rough estimate settles the matter
_MAX_CALLS = 400_000  # for one precise estimate


def simulate(case: Case, model: Evaluator, seed: int, target_cov: float) -> list[Estimate]:
    """An estimate of each of the case's events."""
    rough = analyse(case, model, "auto", seed)
    near = [event for event in case.events if _is_near(rough[event.name], target_cov)]
    estimates = rough.estimates
    for position, event in enumerate(near):
        budget = min(model.remaining // (len(near) - position + 1), _MAX_CALLS)
        cov = rough[event.name].cov or 0
        # The error falls as 1/√calls. Half the budget is held back, since the rough error is itself rough.
        affordable = cov * math.sqrt(2 * rough.calls / len(rough) / max(budget, 1))
        if affordable < cov:
            cov = max(target_cov, affordable)
            precise = analyse(case.only(event), model.limited(budget), "auto", seed + 1, target_cov=cov)[event.name]
            if precise.status == OK:
                estimates[event.name] = precise
    return list(estimates.values())


def _is_near(estimate: Estimate, target_cov: float) -> bool:
    if estimate.target_beta is None or estimate.status != OK:
        return False
    return abs(estimate.beta - estimate.target_beta) < _NEAR and (estimate.cov or 0) > target_cov


def betas_of(estimates: Iterable[Estimate]) -> Array:
    """Finite numbers to steer by. No answer counts as certain failure."""
    betas = np.nan_to_num([estimate.beta for estimate in estimates], nan=-FARTHEST_BETA)
    return np.clip(betas, -FARTHEST_BETA, FARTHEST_BETA)


def meets(estimate: Estimate) -> bool:
    """A rough estimate must clear the target with its whole interval, and a search cut short never does."""
    if estimate.target_beta is None:
        return True
    if estimate._incomplete:
        return False
    if estimate.details.get("tails_searched"):  # a complete search found no failure
        return True
    least = estimate.beta if estimate.status == OK else (estimate.beta_interval or (-math.inf,))[0]
    return bool(least >= estimate.target_beta - SLACK)


def unsettled(estimate: Estimate) -> bool:
    """Whether the check was too rough to tell."""
    return estimate.status != OK and estimate.verdict == "undecided" and not meets(estimate)
