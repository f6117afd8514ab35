"""The last look at every estimate, whatever the method: is the problem what the user meant?"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from relcore.case.events import Event
from relcore.evaluation import slips
from relcore.evaluation.evaluator import Evaluator, FailedRun
from relcore.formatting import counted
from relcore.methods.precision import incomplete, with_warning
from relcore.methods.results import Estimate
from relcore.notices import Code, Notice

_WIDE_MARGIN = -1.5  # no structure is built to fail 93 times in 100
_VERY_SAFE = 6.0
_NOTHING_TO_SPEAK_OF = 1e-8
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
    for warning in (*model.ledger.warnings, *model.snapshot.warnings):
        estimate = with_warning(estimate, warning)
    return _with_crashes(estimate, model, crashes) if crashes else estimate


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
