"""The warnings of a ranking: where a figure is in doubt, or does not mean what it usually does."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

from relcore.methods.results import OK
from relcore.model.laws import NormalLaw
from relcore.notices import IN_FULL, MORE_CALLS, Code, Notice
from relcore.studies.ranking.factors import Factors, against_form
from relcore.studies.ranking.fixing import MAX_ANALYSES, Omissions


def listed(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) <= 12 else f"{', '.join(names[:10])} and {len(names) - 10} more"


def warnings_of(
    omissions: Omissions, at_point: Factors, errors: Mapping[str, float], simulate: bool, rough: bool
) -> Iterator[Notice]:
    """`at_point` has the factors that gave α, and `errors` each variable's exact error."""
    factors = omissions.factors
    if rough:
        yield Notice(Code.FIRST_GUESS, "This is a first guess, which no new analysis has checked.", IN_FULL)
    else:
        yield from _of_the_search(at_point, omissions, simulate)
        if factors.simulated.status != OK or not factors.by_form:
            yield from factors.warnings_of(factors.simulated)
        if omissions.many:
            cause = (
                f"With over {MAX_ANALYSES} variables only the most important were analysed again, and the others' "
                f"exact omission errors are {'from one step of the search' if factors.by_form else 'missing'}."
            )
            yield Notice(Code.CAVEAT, cause, "Fix any one with `omit()` to check it.")
    yield from (Notice(Code.CAVEAT, *caveat) for caveat in _caveats(factors, at_point))
    yield from omissions.warnings(factors.names)
    if vital := [name for name, error in errors.items() if error == math.inf]:
        cause = f"With {' or '.join(vital)} fixed, no failure was found: it then seems impossible."
        yield Notice(Code.CAVEAT, cause, "Keep it random.")


def _caveats(factors: Factors, at_point: Factors) -> Iterator[tuple[str, str]]:
    """Where a factor does not mean what it usually does, each with what to go by instead."""
    joint = at_point.joint
    if at_point.by_form and len(at_point.points) > 1:
        yield (
            f"α and the derivatives combine {len(at_point.points)} design points, and the design values are those of "
            "the nearest.",
            "Rank each failure mode as a limit state of its own to tell them apart.",
        )
    if joint.tied or factors.case.stepwise or not all(isinstance(law, NormalLaw) for law in joint.laws):
        yield "The σ-based factor is derived for independent normal variables.", "Go by the exact omission errors."
    if joint.singular:
        yield "α cannot tell fully correlated variables apart.", "Go by the derivatives and the exact omission errors."
    elif joint.tied and at_point.by_form:
        yield "With correlation α depends on the order of the variables.", "Rank by γ."
    unmoved = [name for name, slope in zip(factors.names, factors.stated_slopes[1], strict=True) if math.isnan(slope)]
    if 0 < len(unmoved) < len(factors.names):
        yield (
            f"There are no derivatives for {listed(unmoved)}, so the σ-based and combined factors are shares among "
            "the others only.",
            "Go by the exact omission errors.",
        )
    if any(name.startswith("char(") for name in factors.snapshot.inputs):
        yield "The factors hold each characteristic value as it is.", "Sweep a variable to let its value follow."


def _of_the_search(factors: Factors, omissions: Omissions, simulate: bool) -> Iterator[Notice]:
    case = factors.case
    ran_out = {search.ran_out for search in factors.searches.values()} - {None}
    if not factors.by_form and "calls" in ran_out:
        yield Notice(Code.OUT_OF_CALLS, "The calls ran out before FORM had converged, so there is no α.", MORE_CALLS)
    elif not factors.by_form:
        obstacle = against_form(case) or ("No one load case was found to stand for the period" if case.stepwise else "")
        predicted = "" if case.stepwise or case.observed else ", and the predicted errors from the density factor"
        yield Notice(
            Code.CAVEAT if obstacle else Code.NO_DESIGN_POINT,
            f"{obstacle or 'FORM did not converge'}, so there is no α and no design value. The derivatives come from "
            f"{'simulation' if case.stepwise else 'stored samples'}{predicted}.",
            "Go by the exact errors, which come from simulation.",
        )
    elif factors.form_is_rough:
        remedy = "Go by the exact omission errors, which come from simulation."
        if omissions.factors.by_form and not omissions.can_simulate:
            remedy = "Go by the simulated omission errors." if simulate else "`Pass simulate=True`."
        cause = f"Simulation gives β = {factors.simulated.beta:.2f}, so FORM's factors are rough here."
        yield Notice(Code.POOR_APPROXIMATION, cause, remedy)
    if factors.by_form and ran_out:
        code, remedy = (
            (Code.OUT_OF_CALLS, MORE_CALLS) if "calls" in ran_out else (Code.MISSED_REGION, "Raise `starts`.")
        )
        yield Notice(code, "The search may have missed design points, and with them variables that matter.", remedy)
