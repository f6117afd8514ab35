"""The optimisers by name, and `optimize`, which runs one and checks its answer."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore import formatting as show
from relcore.design import corrected, first_order, kriging, wsdm
from relcore.design.as_built import with_design, with_past_kept
from relcore.design.checking import meets, too_rough
from relcore.design.final_check import FinalCheck
from relcore.design.space import OUT_OF_CALLS, SETTLED, UNSETTLED, DesignSpace, Optimiser, Proposal
from relcore.errors import require
from relcore.evaluation.checks import prepared
from relcore.evaluation.evaluator import Evaluator
from relcore.methods.base import configured
from relcore.methods.conditioning import with_joint_targets
from relcore.methods.results import LIMIT_STATE, Estimate, Labelled, estimate_columns, labelled
from relcore.model.problem import Problem
from relcore.notices import IN_FULL, MORE_CALLS, USE_AUTO, Code, Notice
from relcore.phrases import marked, title_of
from relcore.results.base import Column, Exportable
from relcore.studies.study import EVERY_EVENT, Study, opened
from relcore.studies.support import case_of

if TYPE_CHECKING:
    import pandas as pd

OPTIMISERS: dict[str, type[Optimiser]] = {
    "auto": corrected.Corrected,
    "wsdm": wsdm.WeightedDesign,
    "ria": first_order.ReliabilityIndex,
    "pma": first_order.PerformanceMeasure,
    "sla": first_order.SingleLoop,
    "sora": first_order.Sora,
    "kriging": kriging.SurrogateDesign,
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Optimum(Exportable):
    """A design, with the estimates of an independent simulation at it.

    Attributes
    ----------
    feasible
        Whether that simulation finds every target met. If not,
        `design` is the closest that was found and `conflicts` names the limit states that miss.
    checked
        False for a rough first guess, whose estimates are FORM's and which is never called feasible.
    on_bounds
        The design variables that sit on a bound, each with "lower" or "upper".
    calls, search_calls, check_calls
        All model calls, and their split between finding the design and checking it.
    rounds
        The design, its cost and, where they were simulated, its β after each round.
    """

    method: str
    seed: int
    design: dict[str, float]
    cost: float
    feasible: bool
    checked: bool = True
    estimates: dict[str, Estimate]
    conflicts: tuple[str, ...]
    on_bounds: dict[str, str]
    warnings: tuple[Notice, ...]
    search_calls: int
    check_calls: int
    rounds: tuple[dict[str, Any], ...]
    _problem: Problem
    _details: dict[str, Any]

    _exported = (
        "method seed design cost feasible checked calls search_calls check_calls conflicts on_bounds warnings rounds "
        "estimates"
    )

    @property
    def calls(self) -> int:
        return self.search_calls + self.check_calls

    @property
    def problem(self) -> Problem:
        """The problem with this design put in. Its observations stay those of the structure as it stood."""
        return with_design(self._problem, self.design)

    @property
    def verdicts(self) -> dict[str, str | None]:
        """Each estimate's own, with "not shown" for one that is undecided or that no simulation has checked."""
        shown = (None, "met", "missed") if self.checked else (None,)
        return {name: each.verdict if each.verdict in shown else "not shown" for name, each in self.estimates.items()}

    def __getitem__(self, name: str) -> Estimate:
        return self.estimates[name]

    def _space(self) -> DesignSpace:
        """For a plot, which draws the costs about the optimum."""
        case = self._problem._case()
        return DesignSpace(self._problem, case, Evaluator(case.snapshot))

    def _beside(self) -> dict[str, Any]:
        """What a frame has of the design."""
        design = {f"design:{name}": value for name, value in self.design.items()}
        return {"cost": self.cost, "feasible": self.feasible, **design}

    def to_frame(self) -> pd.DataFrame:
        """One row for each estimate, with the design beside it."""
        return super().to_frame().assign(**self._beside())

    def _heading(self) -> str:
        design = ", ".join(f"{name} = {self._problem._stated(name, value)}" for name, value in self.design.items())
        verdict = "Feasible" if self.feasible else "NOT feasible" if self.checked else "Unchecked"
        return f"{verdict}: cost {show.short(self.cost)} at {design}"

    def _columns(self) -> list[Column]:
        verdicts = self.verdicts

        def target(row: Labelled) -> str:
            verdict = verdicts[row.name]
            return f"β {show.index(row.estimate.target_beta)}: {verdict}" if verdict else show.MISSING

        return [LIMIT_STATE, *estimate_columns(target=Column("", "Target", cell=target))]

    def _rows(self) -> list[Labelled]:
        return labelled(self.estimates)

    def _notes(self) -> list[str]:
        calls = f", seed {self.seed}: {self.search_calls:,} calls to search and {self.check_calls:,} to check."
        past = "What was observed stays as it was, and the design acts from then on."
        return [
            title_of(self.method) + calls,
            *self._problem._legend(self.design),
            *([past] if self._problem.observations else []),
            *self.warnings,
            *(note for estimate in self.estimates.values() for note in estimate._notes()),
        ]


def with_target(problem: Problem, target_beta: float | None = None, target_pf: float | None = None) -> Problem:
    """One target in the place of all that the problem has."""
    if target_beta is None and target_pf is None:
        return problem.copy()
    require(target_beta is None or target_pf is None, marked("give `target_beta` or `target_pf`, not both."))
    states = {name: state.replace(target_beta=None) for name, state in problem.limit_states.items()}
    return problem.replace(limit_states=states, target_beta=target_beta, target_pf=target_pf)


def optimize(
    problem: Problem,
    method: str = "auto",
    *,
    target_beta: float | None = None,
    target_pf: float | None = None,
    rough: bool = False,
    seed: int | None = 0,
    **options: Any,
) -> Optimum:
    """Find the cheapest design that meets every target, and check it by an independent simulation.

    Parameters
    ----------
    problem
        It needs a `design`, and targets unless one is given here.
    method
        "auto" needs no tuning, and "kriging" is for an expensive model. The others are wsdm, ria, pma, sla and sora.
    target_beta, target_pf
        Replaces all the problem's targets.
    rough
        Give a first guess at once, by SORA and with no check, whatever the method.
    seed
        The same seed gives the same result.
    **options
        The method's own settings, and the options of `analyze` that hold for any method, such as `max_calls`.

    Returns
    -------
    Optimum
        The `design` and its `cost`, and whether the check found it `feasible`.

    Examples
    --------
    >>> import relcore as rc
    >>> optimum = rc.optimize(rc.load("cantilever"))
    >>> round(optimum.cost, 2), optimum.feasible
    (9.52, True)
    """
    case_of(problem)
    problem = with_past_kept(with_target(problem, target_beta, target_pf))
    how: dict[str, Any] = {"method": method, "methods": OPTIMISERS, "judged_as": "sora" if rough else None}
    with opened(optimize, problem, EVERY_EVENT, seed, options, until="a design was found and checked", **how) as study:
        optimiser = configured(OPTIMISERS, method, study.settings)
        return _optimum(study, "sora", first_order.RoughDesign()) if rough else _optimum(study, method, optimiser)


def _optimum(study: Study, method: str, optimiser: Optimiser) -> Optimum:
    search_rng, check_rng = np.random.default_rng(study.seed).spawn(2)
    limited = study.model.max_calls < np.inf
    case = with_joint_targets(study.case, study.model, study.seed)
    model = prepared(study.with_case(case).model, thrifty=optimiser.thrifty)
    budget = optimiser.search_share * model.remaining if limited else np.inf
    space = DesignSpace(study.problem, case, model.limited(budget))
    spent = model.calls  # on checking the model, which counts as checking
    proposal = optimiser.search(space, search_rng)
    search_calls = model.calls - spent - proposal.checking_calls
    proposal, estimates = FinalCheck(study, space, model, optimiser, check_rng).of(proposal)
    design = proposal.design
    conflicts = tuple(name for name, estimate in estimates.items() if not meets(estimate))
    on_bounds = space.on_bounds(design)
    unmet = [estimates[name] for name in conflicts]
    warnings = [*_doubts(optimiser, proposal, unmet, limited), *proposal.warnings]
    if on_bounds:
        sitting = ", ".join(f"{name} ({side})" for name, side in on_bounds.items())
        cause = f"The design sits on a bound: {sitting}."
        warnings.append(Notice(Code.ON_A_BOUND, cause, "Wider bounds may give a better one."))
    return Optimum(
        method=method,
        seed=study.seed,
        design=space.named(design),
        cost=space.cost(design),
        feasible=optimiser.checks and not conflicts,
        checked=optimiser.checks,
        estimates=estimates,
        conflicts=conflicts,
        on_bounds=on_bounds,
        warnings=tuple(warnings),
        search_calls=search_calls,
        check_calls=model.calls - search_calls,
        rounds=tuple(proposal.rounds),
        _problem=study.problem,
        _details=proposal.details or {},
    )


def _own_cause(conflicts: list[Estimate]) -> Notice | None:
    """Why a surrogate is in doubt, which more calls may not mend. A fault in the model's input comes first."""
    warnings = [w for e in conflicts if too_rough(e) and e.has(Code.SURROGATE_IN_DOUBT) for w in e.warnings]
    return next((w for code in (Code.SUSPECT_INPUT, Code.SURROGATE_IN_DOUBT) for w in warnings if w.code == code), None)


def _doubts(optimiser: Optimiser, proposal: Proposal, conflicts: list[Estimate], limited: bool) -> Iterator[Notice]:
    """What kept the search or the check from a sure answer. Only a search that settled may blame the problem."""
    if not optimiser.checks:
        yield Notice(Code.FIRST_GUESS, "This is a first guess, and no simulation has checked it.", IN_FULL)
        return
    own = _own_cause(conflicts)
    if proposal.ending == OUT_OF_CALLS:
        cause = "The calls ran out before the search had settled, so there may be a better design."
        yield Notice(Code.OUT_OF_CALLS, cause, "" if own else MORE_CALLS)
    elif proposal.ending == UNSETTLED:
        remedy = "Start again from this one." if optimiser.reaches_targets else USE_AUTO
        yield Notice(Code.NOT_SETTLED, "The search had not settled, so there may be a better design.", remedy)
    missed = [estimate for estimate in conflicts if estimate.verdict == "missed"]
    if unshown := [estimate for estimate in conflicts if too_rough(estimate) or not missed]:
        cause = f"The check is too rough to show that {', '.join(each.name for each in unshown)} can meet the target."
        remedy = "Follow the warning on that estimate." if any(map(too_rough, unshown)) else "Try another `seed`."
        if own:
            yield Notice(Code.LARGE_ERROR, f"{cause} {own.cause}".strip(), own.remedy)
        else:
            yield Notice(Code.LARGE_ERROR, cause, MORE_CALLS if limited else remedy)
    if not missed:
        return
    listed = ", ".join(f"{e.name} (β {show.index(e.beta)}, target {show.index(e.target_beta)})" for e in missed)
    if optimiser.reaches_targets and proposal.ending == SETTLED and proposal.shortfall:
        why = "In conflict" if len(missed) > 1 else "Out of reach"
        cause = f"No feasible design was found; this is the closest. {why}: {listed}."
        yield Notice(Code.TARGET_MISSED, cause, "Widen the bounds or relax a target.")
    else:
        cause = f"The check finds this design short of its targets: {listed}."
        yield Notice(Code.TARGET_MISSED, cause, "" if optimiser.reaches_targets else USE_AUTO)
