"""Fragility curves: the chance of failure given the value of one variable, such as a water level.

The curve is P(failure | h), and Pf = ∫ P(failure | h)·f(h) dh. Variables that are correlated with h are conditioned
on its value: making h a constant would drop those correlations, and sweeping its mean would keep its scatter.
Between its points the curve is interpolated in β, and in ln h where h is positive, so a lognormal curve is exact.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from relcore import formatting as show
from relcore.arrays import Array, beta_of
from relcore.case.events import Event
from relcore.errors import ModelError, ProblemError, number, require, unknown
from relcore.formula import variable_of
from relcore.methods import precision
from relcore.methods.results import NO_FAILURES, OK, Estimate, Result, estimate_columns
from relcore.model.laws import Law
from relcore.model.problem import Problem
from relcore.notices import Code, Notice
from relcore.results.base import Column, Exportable
from relcore.studies.study import Study, opened
from relcore.studies.sweeping.sweepers import SweepPoint

if TYPE_CHECKING:
    import pandas as pd

_MEDIAN_AND_SPREAD = (0.0, 1.0, -1.0)  # values of β
_ENDS = (4.0, -2.3)  # values of β between which the default points lie: much of Pf comes from the low tail
_POINTS = 13
_NEAR = 0.15  # a point this near in β is near enough: interpolation does the rest
_STEPS = 10  # towards each β
_HALVINGS = 24  # where the curve is a step
_SAMPLES = 8192  # a target for Pf's error would leave the upper half of the curve rough
_OTHER_RUNS = 16  # a guess at the analyses besides those at the values, for sharing out max_calls
_WIDEST_FACTOR = 300  # the search stays within this factor of a positive variable's median,
_WIDEST_RANGES = 10  # or within so many times its ordinary range: a model may crash at absurd values
_TURN = 0.3  # a curve turns back if β does so by this much, which is more than chance
_FAR = 8  # beyond this β, a turn does not matter
_SURE = 40  # a β that stands for an infinite one


@dataclass(frozen=True)
class Curve:
    """β at rising values. Infinite βs are allowed."""

    values: Array
    betas: Array

    @property
    def _logarithmic(self) -> bool:
        return bool(np.all(self.values > 0))

    def beta_at(self, values: Array) -> Array:
        """NaN outside the values."""
        with np.errstate(all="ignore"):
            places, known = (np.log(x) if self._logarithmic else x for x in (values, self.values))
        return np.interp(places, known, np.clip(self.betas, -_SURE, _SURE), left=np.nan, right=np.nan)

    @property
    def turns(self) -> bool:
        """Whether β both rises and falls."""
        betas = np.clip(self.betas, -_FAR, _FAR)
        rise = np.max(betas - np.minimum.accumulate(betas), initial=0)
        fall = np.max(np.maximum.accumulate(betas) - betas, initial=0)
        return bool(min(rise, fall) > _TURN)

    def crossings(self, beta: float) -> Array:
        """Each i for which the curve passes β between values i and i + 1."""
        return np.flatnonzero(np.diff(self.betas > beta))

    def value_at(self, beta: float) -> float:
        """Where the curve passes β; NaN unless it does so just once."""
        crossings = self.crossings(beta)
        return self.between(crossings[0], beta) if len(crossings) == 1 else math.nan

    def between(self, i: int, beta: float) -> float:
        low, high = self.values[i : i + 2]
        first, second = self.betas[i : i + 2]
        share = (beta - first) / (second - first) if math.isfinite(first) and math.isfinite(second) else 0.5
        return float(low * (high / low) ** share if self._logarithmic else low + share * (high - low))

    def next_try(self, beta: float, window: tuple[float, float]) -> float | None:
        """The value to analyse next, on the way to β; None once it is near, or lies outside the `window`."""
        if (crossings := self.crossings(beta)).size:
            i = crossings[0]
            return None if np.abs(self.betas[i : i + 2] - beta).min() < _NEAR else self.between(i, beta)
        gaps = np.abs(np.clip(self.betas[[0, -1]], -_SURE, _SURE) - beta)
        upward = gaps[1] < gaps[0] if gaps[0] != gaps[1] else len(self.values) % 2 == 0
        end, other = self.values[[-1, 0] if upward else [0, -1]]
        # Go on as the secant says and a little further, but at most double the range.
        stride = min(1.2 * gaps.min() / abs(gaps[0] - gaps[1]) + 0.05, 2) if gaps[0] != gaps[1] else 2
        value = end * (end / other) ** stride if window[0] > 0 and self._logarithmic else end + stride * (end - other)
        value = min(value, window[1]) if upward else max(value, window[0])
        return float(value) if not self.values[0] <= value <= self.values[-1] else None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fragility(Exportable):
    """The chance of failure given each value of the variable `name`.

    Attributes
    ----------
    points
        As a sweep has them: each with a `value` and an `estimate`.
    median_capacity
        The value at which failure is as likely as not. NaN unless the curve passes ½ just once.
    dispersion
        The standard deviation of the capacity's logarithm: half of ln(the value at 84% ÷ that at 16%).
    total, pf
        The estimate over the whole distribution of the variable, by an analysis of its own, and its Pf.
    """

    name: str
    points: tuple[SweepPoint, ...]
    total: Estimate
    warnings: tuple[Notice, ...]
    seed: int
    calls: int
    _curve: Curve  # through the points, and through those tried in the search for the median
    _law: Law
    _unit: str

    _exported = "name median_capacity dispersion pf warnings seed calls points total"
    _listed = "points"

    @property
    def pf(self) -> float:
        return self.total.pf

    @property
    def median_capacity(self) -> float:
        return self._curve.value_at(0)

    @property
    def dispersion(self) -> float:
        low = self._curve.value_at(1)
        high = self._curve.value_at(-1)
        return abs(math.log(high / low)) / 2 if low > 0 and high > 0 else math.nan

    def capacity(self, p: float) -> float:
        """The value at which the chance of failure is `p`. NaN unless the curve passes `p` just once."""
        require(0 < number(p, "p") < 1, "p must lie between 0 and 1.")
        return self._curve.value_at(beta_of(p))

    def probability(self, value: float) -> float:
        """The chance of failure given this value. NaN outside the values that were analysed."""
        return float(special.ndtr(-self._curve.beta_at(np.array(number(value, "the value")))))

    def to_frame(self) -> pd.DataFrame:
        """A row for each point."""
        import pandas as pd

        return pd.DataFrame(self._records(), pd.Index([self.name] * len(self.points), name="name"))

    def _heading(self) -> str:
        return f"Fragility of {self.total.name} in {self.name}, {show.counted(self.calls, 'model call')}"

    def _columns(self) -> list[Column]:
        pf, *others = estimate_columns("pf", "beta", "cov", "interval", "status")
        return [
            Column("value", self.name, show.short),
            pf._replace(title=f"Pf given {self.name}"),
            *others,
            Column("calls"),
        ]

    def _notes(self) -> list[str]:
        total = self.total.as_text()
        capacity = (
            f"Median capacity {show.short(self.median_capacity, 3)}, dispersion {show.short(self.dispersion, 2)}."
        )
        overall = f"Over the distribution of {self.name}, Pf {total['Pf']} and β {total['β']}."
        return [f"{capacity} {overall}", *self.total._notes(), *self.warnings]


class _Survey:
    """Analyses at given values, each made once."""

    def __init__(self, analyse: Callable[[float], Result], law: Law, event: Event) -> None:
        self._analyse = analyse
        self._law = law
        self._event = event
        self._window = _window(law)
        self._found: dict[float, tuple[Estimate, int]] = {}

    def at(self, value: float) -> tuple[Estimate, int]:
        """The estimate and its calls. A value that the variable cannot have gets no figure."""
        if value not in self._found:
            try:
                result = self._analyse(value)
                self._found[value] = result[self._event.name], result.calls
            except ModelError:
                raise
            except ProblemError as error:
                self._found[value] = precision.unanswered(self._event, Notice(Code.DECLINED, str(error))), 0
        return self._found[value]

    def point(self, name: str, value: float) -> SweepPoint:
        estimate, calls = self.at(value)
        factor = value / self._law.centre if self._law.centre else math.nan
        return SweepPoint(name=name, value=value, factor=factor, estimate=estimate, reweighted=False, calls=calls)

    @property
    def curve(self) -> Curve:
        """Through the values that have a figure. Where nothing failed, β counts as infinite."""
        betas = {value: self._found[value][0].beta for value in sorted(self._found)}
        known = {value: beta for value, beta in betas.items() if not math.isnan(beta)}
        return Curve(np.array(list(known)), np.array(list(known.values())))

    def seek(self, beta: float) -> None:
        """Analyse further values until the curve is known where it passes β."""
        for step in range(_HALVINGS):
            curve = self.curve
            a_step = np.isinf(curve.betas).all() and curve.crossings(beta).size
            if len(curve.values) < 2 or (step >= _STEPS and not a_step):
                return
            value = curve.next_try(beta, self._window)
            if value is None or value in self._found:
                return
            self.at(value)

    def default_values(self) -> list[float]:
        """Round values from where failure is rare to where it is all but sure, or else over the variable's range."""
        law = self._law
        if not law.continuous and 1 < len(law.atoms) and set(law.from_u(np.linspace(-3, 3, 25))) <= set(law.atoms):
            return law.atoms[np.unique(np.linspace(0, len(law.atoms) - 1, _POINTS).round().astype(int))].tolist()
        for beta in _ENDS:
            self.seek(beta)
        curve = self.curve
        ends = [curve.between(i, beta) for beta in _ENDS for i in curve.crossings(beta)]
        if len(ends) < 2 or np.isinf(curve.betas).all():
            ends += _first_values(law)
        values = np.linspace(min(ends), max(ends), _POINTS)
        rounded = np.round(values, 1 - math.floor(math.log10(values[1] - values[0])))
        return np.where((rounded <= 0) & (self._window[0] > 0), values, rounded).tolist()


def _first_values(law: Law) -> list[float]:
    """Three that span the variable's ordinary range, or else lie around its one value."""
    if law.at(3) > law.at(-3):
        return [law.at(u) for u in (-3, 0, 3)]
    step = law.std or 0.25 * abs(law.centre) or 1
    return [law.centre + side * step for side in (-1, 0, 1)]


def _window(law: Law) -> tuple[float, float]:
    low, middle, high = _first_values(law)
    if law.support[0] >= 0 and low > 0:
        return middle / _WIDEST_FACTOR, middle * _WIDEST_FACTOR
    reach = _WIDEST_RANGES * max(high - low, abs(middle))
    return middle - reach, middle + reach


def fragility(
    problem: Problem,
    name: str,
    values: Sequence[float] | None = None,
    *,
    limit_state: str | None = None,
    method: str = "auto",
    seed: int | None = 0,
    **options: Any,
) -> Fragility:
    """Find the chance of failure given each value of one variable, the median capacity, and the total Pf.

    Parameters
    ----------
    problem
    name
        A variable, an element of one, or a constant. For a load in a period, its largest value within the period.
    values
        By default thirteen, from where β is 4 to where failure is all but sure.
    limit_state
        By default the system, or the only limit state.
    method, seed, **options
        As for `analyze`. `max_calls` is for the whole study.

    Returns
    -------
    Fragility

    Examples
    --------
    >>> import relcore as rc
    >>> curve = rc.fragility(rc.load("floor-beam"), "Q", limit_state="bending")
    >>> round(curve.median_capacity, 1), round(curve.pf, 3)
    (12.1, 0.008)
    """
    if values is not None:
        require(np.ndim(values) == 1 and len(values), "values must be a list of numbers, such as [1, 2, 3].")
        values = [number(value, "a value") for value in values]
    with opened(fragility, problem, limit_state, seed, options, method=method) as study:
        case = study.case
        law = _law_of(study, name)
        each = study.model.max_calls / (len(values or range(_POINTS)) + _OTHER_RUNS)
        untuned = method == "auto" and not study.settings and each == math.inf
        settings: dict[str, Any] = {"samples": _SAMPLES} if untuned else {}
        case.given(name, law.centre)  # what cannot be conditioned on at all is refused here
        total = study.limited(2 * each).estimate(**settings)
        survey = _Survey(
            lambda value: study.limited(each).analyse(case.given(name, value), **settings), law, study.event
        )
        for value in [*(values or ()), *_first_values(law)]:
            survey.at(value)
        for beta in _MEDIAN_AND_SPREAD:
            survey.seek(beta)
        points = tuple(survey.point(name, value) for value in values or survey.default_values())
        return Fragility(
            name=name,
            points=points,
            total=total,
            warnings=tuple(_warnings(name, points, survey.curve)),
            seed=study.seed,
            calls=study.calls,
            _curve=survey.curve,
            _law=law,
            _unit=case.snapshot.units.get(variable_of(name), ""),
        )


def _law_of(study: Study, name: str) -> Law:
    """As it is drawn: a load's is that of its largest value within the period."""
    case = study.case
    known = [*case.stated.variables, *study.problem.constants]
    if name not in known:
        require(name not in [*study.problem.variables], f"{name} is a vector. Name an element, as {name}[0].")
        raise unknown("variable or constant", name, known)
    if case.stepwise and name in case.statement.loads:
        cause = f"{name} takes a new value at each pulse, and here no one of them decides."
        raise study.refuse_period(cause, "Choose a variable that is drawn once.")
    return case.joint.laws[case.joint.names.index(name)] if name in case.joint.names else case.stated_laws[name]


def _warnings(name: str, points: Sequence[SweepPoint], curve: Curve) -> Iterator[Notice]:
    doubts: dict[Notice, list[str]] = {}
    for point in points:
        if point.estimate.status not in (OK, NO_FAILURES):
            doubts.setdefault(point.estimate.warnings[0], []).append(show.short(point.value))
    yield from (f"At {name} = {', '.join(values)}: " + doubt for doubt, values in doubts.items())
    crossings = len(curve.crossings(0))
    if crossings > 1:
        cause = "The curve passes ½ more than once, so there is no one capacity."
        yield Notice(Code.NOT_UNIQUE, cause, f"Study each side of {name}.")
    elif not crossings and len(curve.values):
        span = f"from {show.short(curve.values[0], 3)} to {show.short(curve.values[-1], 3)}"
        cause = f"The curve does not pass ½ for {name} {span}, so there is no median."
        yield Notice(Code.CAVEAT, cause, "Try other values.")
    elif curve.turns:
        cause = f"Failure grows likelier on both sides of {name}, and the median capacity is that of one side."
        yield Notice(Code.NOT_UNIQUE, cause)
