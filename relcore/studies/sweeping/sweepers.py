"""The ways of answering for one changed value: by new analyses, from a stored result, or to first order."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from relcore.arrays import Array, pf_of
from relcore.case.reduction import Unfolded
from relcore.case.snapshot import Snapshot
from relcore.errors import ProblemError, require, unknown
from relcore.evaluation.evaluator import Evaluator
from relcore.formula import elements
from relcore.methods import precision
from relcore.methods.analyze import run
from relcore.methods.form import Form
from relcore.methods.results import IMPRECISE, OK, Estimate, Result
from relcore.model.laws import Fixed
from relcore.model.problem import Problem
from relcore.notices import IN_FULL, Code, Notice
from relcore.studies.ranking import derivatives
from relcore.studies.ranking.factors import Factors
from relcore.studies.sweeping.reweighting import reweight

Parameter = Literal["mean", "std", "cov", "characteristic"]

_DEFAULT_COV = 0.05  # a sampler's own
_BASE_COV = 0.02  # a finer base run pays for itself: more of the points can be reweighted from it


class SweepPoint(NamedTuple):
    name: str
    value: float
    factor: float  # value ÷ the present value
    estimate: Estimate
    reweighted: bool
    calls: int


def has_value(problem: Problem, name: str, parameter: str) -> bool:
    """Whether a variable's parameter is a finite number, and not a formula."""
    if parameter not in get_args(Parameter):
        raise unknown("parameter", parameter, get_args(Parameter))
    value = getattr(problem.variables[name], parameter, None)
    return isinstance(value, int | float) and math.isfinite(value)


def present_value(problem: Problem, name: str, parameter: str) -> float:
    if name in problem.constants:
        require(parameter == "mean", f"{name} is a constant, and has no {parameter}.")
        return float(problem.constants[name])
    if name not in problem.variables:
        raise unknown("variable or constant", name, [*problem.variables, *problem.constants])
    require(has_value(problem, name, parameter), f"{name} has no finite {parameter} that is given as a number.")
    return float(getattr(problem.variables[name], parameter))


def changed(problem: Problem, snapshot: Snapshot, name: str, parameter: str, value: float) -> Snapshot:
    if name in problem.constants:
        snapshot = snapshot.with_laws({name: Fixed(value)})
    else:
        variable = problem.variables[name].replace(**{parameter: value})
        snapshot = snapshot.with_laws(dict.fromkeys(elements(name, variable.size), variable._law))
    assert snapshot.joint  # an unreachable correlation is refused here
    return snapshot


def rewritten_past(problem: Problem, snapshot: Snapshot, name: str) -> Notice | None:
    """A warning if what was seen rests on this constant or load. Any other variable only states what was thought."""
    if not (isinstance(snapshot, Unfolded) and (name in problem.constants or name in snapshot.statement.loads)):
        return None
    labels = snapshot.statement.observations_on(name)
    if not labels:
        return None
    cause = f"The observations ({', '.join(labels)}) rest on {name}, and are taken as made at its new value."
    return Notice(Code.CAVEAT, cause, snapshot.statement.how_to_change_since(labels))


class Sweeper:
    """Answers for the one event of its model. A subclass sets `base`, and implements `answer`."""

    base: Estimate

    def __init__(self, problem: Problem, parameter: str, model: Evaluator, seed: int) -> None:
        self.problem = problem
        self.parameter = parameter
        self.model = model
        self.seed = seed
        (self.event,) = model.snapshot.events

    def answer(self, snapshot: Snapshot, target_cov: float | None) -> tuple[Estimate, bool]:
        """The estimate, and whether it was reweighted. `target_cov` asks for more than the usual precision."""
        raise NotImplementedError

    def slopes(self) -> Array:
        """Rows of ∂β/∂μ and ∂β/∂σ, roughly."""
        return Factors(self.model, self.event, self.seed, Form(starts=1), _DEFAULT_COV, rough=True).slopes

    def point(self, name: str, value: float, target_cov: float | None = None) -> SweepPoint:
        present = present_value(self.problem, name, self.parameter)
        spent = self.model.calls
        estimate = self.base
        reweighted = False
        if value != present or target_cov:
            try:
                snapshot = changed(self.problem, self.model.snapshot, name, self.parameter, value)
            except ProblemError as error:
                estimate = precision.unanswered(
                    self.event, Notice(Code.DECLINED, f"{name}: {error}", "Try other values.")
                )
            else:
                estimate, reweighted = self.answer(snapshot, target_cov)
                if value != present and (warning := rewritten_past(self.problem, snapshot, name)):
                    estimate = precision.with_warning(estimate, warning)
        factor = value / present if present else math.nan
        return SweepPoint(name, value, factor, estimate, reweighted, self.model.calls - spent)

    def steepest(self, names: Sequence[str], count: int) -> list[str]:
        """Those on whose parameter β depends most, in the order given."""
        if len(names) <= count:
            return list(names)
        row = int(self.parameter in ("std", "cov"))
        slopes = self.model.snapshot.by_variable(np.nan_to_num(self.slopes()[row]), 0.0)
        laws = self.model.snapshot.laws

        def swing(name: str) -> float:
            if name in self.problem.constants:  # it has no slope, and was asked for by name
                return math.inf
            group = elements(name, self.problem.variables[name].size)
            return abs(sum(slopes[element] * laws[element].moments[row] for element in group))

        kept = sorted(names, key=swing, reverse=True)[:count]
        return [name for name in names if name in kept]


class Analysing(Sweeper):
    """By reweighting an earlier analysis where that is precise enough, and else by a new one."""

    def __init__(
        self, problem: Problem, parameter: str, model: Evaluator, seed: int, method: str, settings: dict[str, Any]
    ) -> None:
        super().__init__(problem, parameter, model, seed)
        self.method = method
        self.settings = settings
        self.target_cov = settings.get("target_cov") or _DEFAULT_COV
        self.refines = method == "auto" and not settings.get("samples")
        finer = {"target_cov": min(self.target_cov, _BASE_COV)} if self.refines else {}
        self.first = self.latest = run(model, method, seed, **settings | finer)
        self.base = self.first[self.event.name]

    def answer(self, snapshot: Snapshot, target_cov: float | None) -> tuple[Estimate, bool]:
        finer = {"target_cov": target_cov} if target_cov and self.refines else {}
        for result in (self.first,) if self.latest is self.first else (self.first, self.latest):
            estimate = reweight(result, snapshot)[self.event.name]
            if estimate.status == OK and (estimate.cov or 0) <= finer.get("target_cov", self.target_cov):
                return estimate, True
        self.latest = run(self.model.of(snapshot), self.method, self.seed, **self.settings | finer)
        return self.latest[self.event.name], False


class Reusing(Sweeper):
    """From a stored result alone, with no model call. What it cannot answer is NaN."""

    def __init__(self, problem: Problem, parameter: str, model: Evaluator, seed: int, result: Result) -> None:
        super().__init__(problem, parameter, model, seed)
        self.result = result
        self.base = self.answer(model.snapshot, None)[0]

    def answer(self, snapshot: Snapshot, target_cov: float | None) -> tuple[Estimate, bool]:
        return reweight(self.result, snapshot)[self.event.name], True

    def slopes(self) -> Array:
        stored = self.result.get(self.event.name)
        snapshot = self.result._snapshot
        if stored is None or stored._points is None or self.base.status != OK:
            return np.zeros((2, self.model.snapshot.dimension))
        return derivatives.by_score(snapshot, stored._points, stored.beta)


class Guessing(Sweeper):
    """To first order, from one FORM analysis."""

    def __init__(self, problem: Problem, parameter: str, factors: Factors) -> None:
        super().__init__(problem, parameter, factors.model, factors.seed)
        self.factors = factors
        self.base = self._guess(factors.beta)

    def _guess(self, beta: float) -> Estimate:
        warnings = (Notice(Code.FIRST_GUESS, "This is a first-order guess.", IN_FULL),)
        return Estimate(
            name=self.event.name,
            pf=pf_of(beta),
            status=IMPRECISE,
            warnings=warnings,
            target_beta=self.event.target_beta,
            _beta=beta,
        )

    def answer(self, snapshot: Snapshot, target_cov: float | None) -> tuple[Estimate, bool]:
        comparable = snapshot.joint.names == self.factors.joint.names
        return self._guess(self.factors.shifted_beta(snapshot) if comparable else math.nan), False

    def slopes(self) -> Array:
        return self.factors.slopes


def guessing(problem: Problem, parameter: str, model: Evaluator, seed: int) -> Sweeper:
    """The quickest sweeper: by FORM, or where that fails by reweighting one simulation."""
    factors = Factors(model, model.snapshot.events[0], seed, cov=_DEFAULT_COV, rough=True)
    if factors.by_form:
        return Guessing(problem, parameter, factors)
    return Reusing(problem, parameter, model, seed, run(model, "auto", seed))
