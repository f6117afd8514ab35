"""The last look at every estimate, whatever the method: is the problem what the user meant?"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

from scipy import special

from relcore.case.events import Event
from relcore.evaluation import slips
from relcore.evaluation.evaluator import Evaluator, FailedRun
from relcore.evaluation.formats import lost_digits
from relcore.formatting import counted, probability
from relcore.methods.precision import incomplete, with_warning
from relcore.methods.results import NO_FAILURES, OK, Estimate
from relcore.methods.sampling.bands import bands_of
from relcore.methods.sampling.densities import Gaussian, GaussianMixture
from relcore.methods.search.surface import Surface
from relcore.notices import USE_AUTO, Code, Notice

_WIDE_MARGIN = -1.5  # no structure is built to fail 93 times in 100
_VERY_SAFE = 6.0
_NOTHING_TO_SPEAK_OF = 1e-8
_NOTABLE = 0.2  # of Pf
_FLIPPED = Notice(
    Code.MEAN_FAILS,
    "Even the mean fails, by a wide margin.",
    "Failure is g <= 0: check the formula's sign (R - S, not S - R).",
)


def reviewed(estimate: Estimate, event: Event, model: Evaluator, crashes: Sequence[FailedRun]) -> Estimate:
    """The estimate with its target, and with the warnings that do not depend on the method."""
    estimate = dataclasses.replace(estimate, target_beta=event.target_beta)
    if model.snapshot.dimension:
        estimate = _with_slips(estimate, event, model)
    for warning in lost_digits(model.snapshot).values():
        estimate = incomplete(estimate, warning)
    for warning in (*model.ledger.warnings, *model.snapshot.warnings):
        estimate = with_warning(estimate, warning)
    return _with_crashes(estimate, model, crashes) if crashes else estimate


def with_poles(estimate: Estimate, event: Event, model: Evaluator) -> Estimate:
    """In doubt if it leaves out failure beside a pole. Only formulas are looked at, so this costs no call."""
    if estimate.status not in (OK, NO_FAILURES) or model.snapshot.response.stages or not estimate.beta > 0:
        return estimate
    log_pf = math.log(estimate.interval[1] or 1e-300) if estimate.interval else float(special.log_ndtr(-estimate.beta))
    known = [Gaussian.at_design_point(point.u) for point in estimate.design_points]
    surface = Surface(Evaluator(model.snapshot, cancel=model.cancel), event)
    bands = bands_of(surface, log_pf, GaussianMixture.of(known) if known else None)
    if not bands or bands.log_pf < log_pf + math.log(_NOTABLE if known else 1 + _NOTABLE):
        return estimate
    missed = probability(math.exp(bands.log_pf))
    cause = f"g also fails beside a pole of its formula, with a probability of about {missed}."
    return incomplete(estimate, Notice(Code.MISSED_REGION, cause, USE_AUTO))


def _with_slips(estimate: Estimate, event: Event, model: Evaluator) -> Estimate:
    members = event.members
    for member in members:
        name = f"{model.snapshot.response.names[member]}: " if len(members) > 1 else ""
        if slips.is_flag(model, member):
            return with_warning(estimate, name + slips.FLAG)
        if warning := slips.ratio_warning(model, member, far_from_failure=not estimate.beta < _VERY_SAFE):
            return incomplete(estimate, name + warning)
    in_parallel = {member for other in model.snapshot.events for cut in other.cuts if len(cut) > 1 for member in cut}
    may_fail = len(members) == 1 and members[0] in in_parallel
    if estimate.beta < _WIDE_MARGIN and not may_fail and not estimate.has(Code.ALL_FAIL):
        return with_warning(estimate, _FLIPPED)
    return estimate


def _with_crashes(estimate: Estimate, model: Evaluator, crashes: Sequence[FailedRun]) -> Estimate:
    """Unless the user allowed crashes, they were let pass as absurd points; it must turn out that they were."""
    runs = counted(len(crashes), "model run")
    if model.on_error == "failure":
        return with_warning(estimate, Notice(Code.CRASHED, f"{runs} crashed and counted as failure: see failed_runs."))
    if estimate._undefined > _NOTHING_TO_SPEAK_OF:
        raise crashes[0].raised()
    cause = f"{runs} crashed at most unlikely points, and counted as failure: see failed_runs."
    return with_warning(
        estimate, Notice(Code.CRASHED, cause, "Bound the variables to keep the model from such points.")
    )
