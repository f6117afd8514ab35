"""The ways of answering for one changed value: by new analyses, from a stored result, or to first order."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from relcore import limits
from relcore.arrays import Array, pf_of
from relcore.case.case import Case
from relcore.errors import ModelError, ProblemError, number, quote, require, require_known, unknown
from relcore.formula import elements
from relcore.methods import precision
from relcore.methods.form import Form
from relcore.methods.results import IMPRECISE, OK, Estimate, Result
from relcore.methods.surrogate.assessment import ANY_BETA
from relcore.model.laws import Fixed
from relcore.model.problem import Problem
from relcore.notices import IN_FULL, Code, Notice
from relcore.studies.ranking import derivatives
from relcore.studies.ranking.factors import Factors
from relcore.studies.study import Study
from relcore.studies.support import NO_SHARED_SURROGATE
from relcore.studies.sweeping.reweighting import case_behind, reweight

Parameter = Literal["mean", "std", "cov", "characteristic"]

_DEFAULT_COV = 0.05  # a sampler's own
_BASE_COV = 0.02  # a finer base run pays for itself: more of the points can be reweighted from it
_EXACT = 1e-6  # stands in for the error in β of an approximation, which states none
_STDS_A_FACTOR = 4  # so that the usual factors reach one standard deviation each way
_ROUNDING = 1e-9  # standard deviations: a smaller mean is 0
_PROBE = 1.1  # the factor by which the effects of the names are compared
_NEAR_TARGET = 0.05  # in β: farther from its target, a trial value need only be known to lie on one side


class SweepPoint(NamedTuple):
    name: str
    value: float
    factor: float  # value ÷ the present value
    estimate: Estimate
    reweighted: bool
    calls: int


def checked_values(values: Sequence[float], noun: str = "value") -> list[float]:
    require(np.iterable(values), f"{noun}s must be a list of numbers, such as [1, 2, 3].")
    values = list(itertools.islice(values, limits.SWEEP_VALUES + 1))
    cause = f"{noun}s: there are more than the limit of {limits.SWEEP_VALUES:,}."
    require(len(values) <= limits.SWEEP_VALUES, cause, "Give fewer: the curve is drawn between them.")
    return [number(value, f"a {noun}") for value in values]


def beta_error(estimate: Estimate) -> float:
    """The standard error of β, from its 95% interval."""
    lowest, highest = estimate.beta_interval or (0.0, 0.0)
    return max((highest - lowest) / 4, _EXACT) if math.isfinite(highest - lowest) else _EXACT


def has_value(problem: Problem, name: str, parameter: str) -> bool:
    """Whether a variable's parameter is a finite number, and not a formula."""
    require_known("parameter", get_args(Parameter), parameter)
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


def scaled(problem: Problem, name: str, parameter: str, factor: float) -> float:
    """The present value times `factor`. A value of 0 steps in standard deviations, or else in units."""
    present = present_value(problem, name, parameter)
    std = float(problem.variables[name].std) if name in problem.variables and has_value(problem, name, "std") else 0
    return present * factor if abs(present) > _ROUNDING * std else _STDS_A_FACTOR * (factor - 1) * (std or 1)


def changed(study: Study, name: str, parameter: str, value: float) -> Case:
    if name in study.problem.constants:
        case = study.case.with_laws({name: Fixed(value)})
    else:
        variable = study.problem.variables[name].replace(**{parameter: value})
        case = study.case.with_laws(dict.fromkeys(elements(name, variable.size), variable._law))
    assert case.joint  # an unreachable correlation is refused here
    return case


def rewritten_past(problem: Problem, case: Case, name: str) -> Notice | None:
    """A warning if what was seen rests on this constant or load. Any other variable only states what was thought."""
    statement = case.statement
    labels = statement.observations_on(name) if name in problem.constants or name in statement.loads else []
    if not labels:
        return None
    cause = f"The observations ({', '.join(labels)}) rest on {name}, and are taken as made at its new value."
    return Notice(Code.PAST_CHANGED, cause, statement.how_to_change_since(labels))


class Sweeper:
    """Answers for one changed `parameter`, beside the `base` estimate. This one does so from the study's surrogate."""

    def __init__(self, study: Study, parameter: str, base: Estimate | None = None) -> None:
        self.study = study
        self.parameter = parameter
        self.base = base or study.estimate()

    def answer(self, case: Case, target_cov: float | None) -> tuple[Estimate, bool]:
        """The estimate, and whether it was reweighted. `target_cov` asks for more than the usual precision."""
        return self.study.estimate(case, target_cov=target_cov), False

    @cached_property
    def factors(self) -> Factors | None:
        """A rough first-order analysis, if one can be had."""
        study = self.study.on_best_guess() if self.study.surrogate else self.study
        return Factors(study, Form(starts=1), _DEFAULT_COV, rough=True)

    def slopes(self) -> Array:
        """Rows of ∂β/∂μ and ∂β/∂σ, roughly."""
        assert self.factors
        return self.factors.slopes

    def point(self, name: str, value: float, target_cov: float | None = None) -> SweepPoint:
        present = present_value(self.study.problem, name, self.parameter)
        spent = self.study.calls
        estimate = self.base
        reweighted = False
        if value != present or target_cov:
            try:
                case = changed(self.study, name, self.parameter, value)
                estimate, reweighted = self.answer(case, target_cov)
                if value != present and (warning := rewritten_past(self.study.problem, case, name)):
                    estimate = precision.with_warning(estimate, warning)
            except ProblemError as error:
                # A constant may be a switch or a count, of which the model takes no other value.
                if isinstance(error, ModelError) and name not in self.study.problem.constants:
                    raise
                warning = Notice(Code.DECLINED, f"{name}: {error}", "Try other values.")
                estimate = precision.unanswered(self.study.event, warning)
        factor = value / present if present else math.nan
        return SweepPoint(name, value, factor, estimate, reweighted, self.study.calls - spent)

    def steepest(self, names: Sequence[str], count: int) -> list[str]:
        """Those on whose parameter β depends most, in the order given."""
        if len(names) <= count:
            return list(names)
        problem = self.study.problem
        row = int(self.parameter in ("std", "cov"))
        slopes = self.study.case.snapshot.by_variable(np.nan_to_num(self.slopes()[row]), 0.0)
        laws = self.study.case.stated_laws
        hidden = self.study.case.statement.loads if self.study.case.stepwise else []

        def swing(name: str) -> float:
            value = scaled(problem, name, self.parameter, _PROBE)
            if name in problem.constants or name in hidden:  # it has no slope
                return abs(float(np.nan_to_num(self._shift(name, value))))
            group = elements(name, problem.variables[name].size)
            step = value - present_value(problem, name, "mean") if self.parameter == "mean" else 0
            return abs(sum(slopes[each] * (step or (_PROBE - 1) * laws[each].moments[row]) for each in group))

        kept = sorted(names, key=swing, reverse=True)[:count]
        return [name for name in names if name in kept]

    def _shift(self, name: str, value: float) -> float:
        """The change in β: to first order where that can be had, and else by this sweeper's own answer."""
        if self.factors and self.factors.by_form:
            with contextlib.suppress(ProblemError):
                case = changed(self.factors.study, name, self.parameter, value)
                if case.joint.names == self.factors.joint.names:
                    return self.factors.shifted_beta(case) - self.factors.beta
        return self.point(name, value).estimate.beta - self.base.beta


class Analysing(Sweeper):
    """By reweighting an earlier analysis where that is precise enough, and else by a new one."""

    def __init__(self, study: Study, parameter: str) -> None:
        self.target_cov = study.settings.get("target_cov") or _DEFAULT_COV
        self.refines = study.method == "auto" and not study.settings.get("samples")
        finer: dict[str, Any] = {"target_cov": min(self.target_cov, _BASE_COV)} if self.refines else {}
        self.first = self.latest = study.analyse(**finer)
        super().__init__(study, parameter, self.first[study.event.name])

    def answer(self, case: Case, target_cov: float | None) -> tuple[Estimate, bool]:
        finer: dict[str, Any] = {"target_cov": target_cov} if target_cov and self.refines else {}
        for result in (self.first,) if self.latest is self.first else (self.first, self.latest):
            estimate = reweight(result, case)[self.base.name]
            if estimate.status == OK and (estimate.cov or 0) <= finer.get("target_cov", self.target_cov):
                return estimate, True
        self.latest = self.study.analyse(case, **finer)
        return self.latest[self.base.name], False


class Reusing(Sweeper):
    """From a stored result alone, with no model call. What it cannot answer is NaN."""

    def __init__(self, study: Study, parameter: str, result: Result) -> None:
        super().__init__(study, parameter, reweight(result, study.case)[study.event.name])
        self.result = result
        self.factors = None

    def answer(self, case: Case, target_cov: float | None) -> tuple[Estimate, bool]:
        return reweight(self.result, case)[self.base.name], True

    def slopes(self) -> Array:
        stored = self.result.get(self.base.name)
        if stored is None or stored._points is None or self.base.status != OK:
            return np.zeros((2, self.study.case.joint.dimension))
        return derivatives.by_score(case_behind(self.result), stored._points, stored.beta)


class Guessing(Sweeper):
    """To first order, from one FORM analysis."""

    factors: Factors

    def __init__(self, factors: Factors, parameter: str) -> None:
        self.factors = factors
        super().__init__(factors.study, parameter, self._guess(factors.beta))

    def _guess(self, beta: float) -> Estimate:
        event = self.factors.event
        warnings = (Notice(Code.FIRST_GUESS, "This is a first-order guess.", IN_FULL),)
        return Estimate(
            event.name, pf_of(beta), status=IMPRECISE, warnings=warnings, target_beta=event.target_beta, _beta=beta
        )

    def answer(self, case: Case, target_cov: float | None) -> tuple[Estimate, bool]:
        comparable = case.joint.names == self.factors.joint.names
        return self._guess(self.factors.shifted_beta(case) if comparable else math.nan), False


def sweeper_for(
    study: Study, parameter: str, rough: bool = False, reuse: Result | None = None, target_beta: float | None = None
) -> Sweeper:
    """The one that the user's options ask for. With a `target_beta`, only values near it are worth a model's runs."""
    require(isinstance(reuse, Result | None), f"reuse: expected the result of an analysis, not {quote(reuse)}.")
    if reuse is not None:
        return Reusing(study, parameter, reuse)
    if study.method == "kriging" and not study.case.has(*NO_SHARED_SURROGATE):
        of_interest = ANY_BETA if target_beta is None else (target_beta - _NEAR_TARGET, target_beta + _NEAR_TARGET)
        return Sweeper(study.with_surrogate(of_interest), parameter)
    if not rough:
        return Analysing(study, parameter)
    factors = Factors(study, cov=_DEFAULT_COV, rough=True)
    return Guessing(factors, parameter) if factors.by_form else Reusing(study, parameter, study.analyse(method="auto"))
