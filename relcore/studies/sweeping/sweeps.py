"""β against a mean, a scatter or a constant, and the value that gives a target β."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore import formatting as show
from relcore.errors import ProblemError, at, number, require, whole
from relcore.methods.precision import with_warning
from relcore.methods.results import Estimate, Result, estimate_columns
from relcore.model.problem import Problem
from relcore.notices import MORE_CALLS, Code, Notice
from relcore.results.base import Column, Exportable, exported
from relcore.studies.study import opened
from relcore.studies.sweeping import solving
from relcore.studies.sweeping.sweepers import (
    Parameter,
    Sweeper,
    SweepPoint,
    beta_error,
    checked_values,
    has_value,
    present_value,
    scaled,
    sweeper_for,
)

if TYPE_CHECKING:
    import pandas as pd

FACTORS = tuple(np.linspace(0.75, 1.25, 11).round(3).tolist())

_SOLVING_COV = 0.01  # of Pf at the value that solve_for finds
_NEAR = 4  # standard errors from the target, within which a rough estimate is made again more precisely
_JUMP = 0.05  # in β: further from the target than this, the search has ended on a step
_UNBOUNDED = 1e3  # stands in for an infinite β


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Exportable):
    """β at each of the `points`, beside the `base` estimate of the unchanged problem."""

    parameter: str
    base: Estimate
    points: tuple[SweepPoint, ...]
    calls: int
    _problem: Problem | None = None  # a pickle of release 0.1 has none

    _exported = "parameter base calls points"
    _listed = "points"

    def _ratio(self, point: SweepPoint) -> float:
        return point.estimate.beta / self.base.beta if self.base.beta else math.nan

    def _unit(self, point: SweepPoint) -> str:
        return self._problem._label(point.name).unit if self._problem and self.parameter != "cov" else ""

    @property
    def _legend(self) -> list[str]:
        return self._problem._legend(point.name for point in self.points) if self._problem else []

    def _heading(self) -> str:
        return f"β of {self.base.name} against the {self.parameter}, {show.counted(self.calls, 'model call')}"

    def _columns(self) -> list[Column]:
        return [
            Column("name", "Name"),
            Column("value", self.parameter.title(), show.short),
            Column("", "Unit" if any(map(self._unit, self.points)) else "", cell=self._unit),
            Column("factor"),
            Column("beta", "β", show.index, of="estimate.beta"),
            Column("beta_ratio", "β/β₀", lambda ratio: show.index(ratio, 3), of=self._ratio),
            Column("pf", of="estimate.pf"),
            *estimate_columns("cov", "status"),
            Column("reweighted"),
            Column("calls", "Cost", cell=_cost),
        ]

    def _notes(self) -> list[str]:
        """The first warning of each code: those of one code differ in little but their figures."""
        first: dict[Code, str] = {}
        for point in self.points:
            for warning in point.estimate.warnings:
                first.setdefault(warning.code, f"Warning ({point.name} = {show.short(point.value)}): " + warning)
        return [*first.values(), *self._legend]


def _cost(point: SweepPoint) -> str:
    return "reweighted" if point.reweighted else show.counted(point.calls, "call")


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Exportable, SweepPoint):  # type: ignore[misc]
    """The `value` that gives the target β, and the `estimate` there. It unpacks as a point of a sweep does.

    Attributes
    ----------
    sweep
        The points that were tried on the way, in order of value, beside the unchanged problem.
    """

    point: SweepPoint
    _: dataclasses.KW_ONLY
    target_beta: float
    sweep: Sweep

    def __new__(cls, point: SweepPoint, **_: Any) -> Solution:
        return super().__new__(cls, *point)

    def __getnewargs__(self) -> tuple[SweepPoint]:
        return (self.point,)

    _make = SweepPoint._make  # type: ignore[assignment]
    __match_args__ = ("name", "value", "factor", "estimate", "reweighted", "calls")

    def _replace(self, **changes: Any) -> Solution:
        return dataclasses.replace(self, point=self.point._replace(**changes))

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """Those of the estimate. One says so if the value has changed sign."""
        return self.estimate.warnings

    def to_dict(self) -> dict[str, Any]:
        about = {"parameter": self.sweep.parameter, "target_beta": self.target_beta}
        return exported(self._asdict() | about)

    def to_frame(self) -> pd.DataFrame:
        """One row for each value that was tried."""
        return self.sweep.to_frame()

    def _heading(self) -> str:
        value = f"{show.short(self.value)} {self.sweep._unit(self)}".rstrip(" -")
        found = f"a {self.sweep.parameter} of {value} for {self.name}"
        return f"β = {self.target_beta:g} needs {found} ({show.counted(self.calls, 'model call')})"

    def _table(self) -> tuple[list[str], list[list[str]]]:
        return self.estimate._table()

    def _notes(self) -> list[str]:
        return [*self.estimate._notes(), *self.sweep._legend]


def gathered(sweeper: Sweeper, points: Iterable[SweepPoint]) -> Sweep:
    points = tuple(points)  # which spends the calls
    calls, problem = sweeper.study.calls, sweeper.study.problem.copy()
    return Sweep(parameter=sweeper.parameter, base=sweeper.base, points=points, calls=calls, _problem=problem)


def sweep(
    problem: Problem,
    name: str,
    parameter: Parameter = "mean",
    values: Sequence[float] | None = None,
    *,
    limit_state: str | None = None,
    method: str = "auto",
    rough: bool = False,
    reuse: Result | None = None,
    seed: int | None = 0,
    **options: Any,
) -> Sweep:
    """Find β against one parameter of a variable, or against a constant.

    Parameters
    ----------
    problem
    name, parameter
        A variable with its "mean", "std", "cov" or "characteristic" value, or a constant.
    values
        By default 0.75 to 1.25 times the present value; about a mean of 0, one standard deviation each way.
    limit_state
        By default the system, or else the only limit state.
    method
        Any method of `analyze`. With "kriging", all the values share the runs of one surrogate.
    rough
        Give first-order guesses at once, from one FORM analysis.
    reuse
        A result of `analyze` to answer from, with no model call. A value that it cannot answer for gets NaN.
    seed, **options
        As for `analyze`.

    Returns
    -------
    Sweep
        Its `points` have the `value` and the `estimate` there.

    Examples
    --------
    >>> import relcore as rc
    >>> points = rc.sweep(rc.load("linear-four"), "x4", "mean", [1, 2], method="form").points
    >>> [round(point.estimate.beta, 2) for point in points]
    [2.92, 2.19]
    """
    with opened(sweep, problem, limit_state, seed, options, method=method) as study:
        present_value(problem, name, parameter)
        if values is None:
            values = [scaled(problem, name, parameter, factor) for factor in FACTORS]
        values = checked_values(values)
        sweeper = sweeper_for(study, parameter, rough, reuse)
        return gathered(sweeper, (sweeper.point(name, value) for value in values))


def sweep_all(
    problem: Problem,
    parameter: Parameter = "mean",
    factors: Sequence[float] = FACTORS,
    *,
    names: Sequence[str] | None = None,
    steepest: int | None = None,
    limit_state: str | None = None,
    method: str = "auto",
    rough: bool = False,
    reuse: Result | None = None,
    seed: int | None = 0,
    **options: Any,
) -> Sweep:
    """Find β/β₀ as one parameter of each variable in turn is scaled, and with the means each constant.

    Parameters
    ----------
    problem
    parameter
        "mean", "std", "cov" or "characteristic".
    factors
        By which the present value is multiplied: from 0.75 to 1.25 by default. A mean of 0 moves by
        4·(factor − 1) standard deviations instead, and a constant of 0 by as many units.
    names
        The variables and constants to sweep. By default, every variable that has the parameter, and for "mean"
        every constant.
    steepest
        Keep only this many of them: those on which β depends most.
    limit_state, method, rough, reuse, seed, **options
        As for `sweep`.

    Returns
    -------
    Sweep
        Its `points` have the `name`, the `factor` and the `estimate` there.

    Examples
    --------
    >>> import relcore as rc
    >>> frame = rc.sweep_all(rc.load("linear-four"), "std", [0.75], steepest=1, method="form").to_frame()
    >>> len(frame), bool(frame.beta_ratio.iloc[0] > 1)
    (1, True)
    """
    with opened(sweep_all, problem, limit_state, seed, options, method=method) as study:
        if not names:
            names = [name for name in problem.variables if has_value(problem, name, parameter)]
            names = [name for name in names if parameter not in ("std", "cov") or problem.variables[name].std]
            names += list(problem.constants) if parameter == "mean" else []
            require(names, f"no variable has a {parameter} to sweep.")
        factors = checked_values(factors, "factor")
        values = {name: [scaled(problem, name, parameter, factor) for factor in factors] for name in names}
        sweeper = sweeper_for(study, parameter, rough, reuse)
        if steepest is not None:
            names = sweeper.steepest(names, whole(steepest, "steepest", 1))
        steps = ((name, *step) for name in names for step in zip(values[name], factors, strict=True))
        return gathered(sweeper, (sweeper.point(name, value)._replace(factor=factor) for name, value, factor in steps))


def solve_for(
    problem: Problem,
    name: str,
    parameter: Parameter = "mean",
    target_beta: float | None = None,
    *,
    limit_state: str | None = None,
    method: str = "auto",
    seed: int | None = 0,
    **options: Any,
) -> Solution:
    """Find the value of a parameter or a constant, nearest to the present one, that gives the target β.

    Parameters
    ----------
    problem
    name, parameter
        A variable with its "mean", "std", "cov" or "characteristic" value, or a constant.
    target_beta
        By default the limit state's own target.
    limit_state, method, seed, **options
        As for `sweep`.

    Returns
    -------
    Solution
        The `value`, and the `estimate` there. By "auto" its error is 1% of Pf, unless `target_cov` says otherwise.

    Raises
    ------
    ProblemError
        If no value gives the target.

    Examples
    --------
    >>> import relcore as rc
    >>> round(rc.solve_for(rc.load("linear-four"), "x4", target_beta=3.5, method="form").value, 3)
    0.207
    """
    # "auto" steers by rough estimates, and is precise only near the target.
    refines = method == "auto" and not options.get("samples")
    target_cov = (options.pop("target_cov", None) or _SOLVING_COV) if refines else None
    with opened(solve_for, problem, limit_state, seed, options, method=method) as study, at(f"{parameter} of {name}"):
        target_beta = study.event.target_beta if target_beta is None else target_beta
        require(target_beta is not None, "the problem has no target.", "Give `target_beta`.")
        target = number(target_beta, "target_beta")
        present_value(problem, name, parameter)
        return solve_on(sweeper_for(study, parameter, target_beta=target), name, target, target_cov)


def solve_on(sweeper: Sweeper, name: str, target: float, target_cov: float | None = None) -> Solution:
    """`solve_for` by an open sweeper."""
    tried: dict[float, SweepPoint] = {}

    @functools.cache
    def excess(value: float) -> float:
        point = sweeper.point(name, value)
        if target_cov and abs(point.estimate.beta - target) < _NEAR * beta_error(point.estimate):
            point = sweeper.point(name, value, target_cov)
        tried[value] = point
        ran_out = math.isnan(point.estimate.beta) and point.estimate.has(Code.OUT_OF_CALLS)
        require(not ran_out, "the calls ran out before the value was found.", MORE_CALLS)
        gap = float(np.clip(point.estimate.beta - target, -_UNBOUNDED, _UNBOUNDED))
        return 0.0 if abs(gap) <= min(beta_error(point.estimate), _JUMP) else gap

    problem = sweeper.study.problem
    present = present_value(problem, name, sweeper.parameter)
    value = present
    if excess(present) != 0:
        ends = solving.bracket(excess, present, abs(scaled(problem, name, sweeper.parameter, 1.05) - present))
        if ends is None:
            betas = [point.estimate.beta for point in tried.values() if not math.isnan(point.estimate.beta)]
            reached = f"{show.index(min(betas, default=None))} to {show.index(max(betas, default=None))}"
            raise ProblemError(f"no value gives β = {target:g}: those tried give {reached}. Solve for another one.")
        value = solving.root(excess, *ends)
        require(not math.isnan(value), f"the method gave no answer between {ends[0]:g} and {ends[1]:g}. Try another.")
        require(abs(excess(value)) < _JUMP, f"β jumps past {target:g} at {value:g}. Sweep the values about it.")
    trail = gathered(sweeper, (tried[key] for key in sorted(tried)))
    estimate = tried[value].estimate
    if value * present < 0:
        cause = f"{name} changes sign, from {show.short(present)} to {show.short(value)}."
        warning = Notice(Code.SUSPECT_INPUT, cause, "If it cannot do so, it alone does not reach the target.")
        estimate = with_warning(estimate, warning)
    return Solution(tried[value]._replace(estimate=estimate, calls=trail.calls), target_beta=target, sweep=trail)
