"""Fragility curves: the chance of failure given the value of one variable, such as a water level.

The curve is P(failure | h), and Pf = ∫ P(failure | h)·f(h) dh. All that is tied to h is conditioned on its value:
making h a constant would drop those ties, and sweeping its mean would keep its scatter.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from relcore import formatting as show
from relcore.arrays import beta_of
from relcore.case.events import Event
from relcore.errors import ModelError, ProblemError, number, require, unknown
from relcore.formula import variable_of
from relcore.methods import precision
from relcore.methods.results import NO_FAILURES, OK, Estimate, Result, estimate_columns
from relcore.model.dependent import Dependent
from relcore.model.laws import Law
from relcore.model.problem import Problem
from relcore.notices import Code, Notice
from relcore.results.base import Column, Exportable
from relcore.studies.study import Study, opened
from relcore.studies.sweeping.curve import ALL_BUT_SURE, NEGLIGIBLE, Curve
from relcore.studies.sweeping.sweepers import SweepPoint, beta_error, checked_values, rewritten_past

if TYPE_CHECKING:
    import pandas as pd

_MEDIAN_AND_SPREAD = (0.0, 1.0, -1.0)  # values of β
_ENDS = (4.0, ALL_BUT_SURE)  # βs between which the default points lie: much of Pf comes from the low tail
_POINTS = 13
_STEPS = 10  # towards each β
_HALVINGS = 24  # where the curve is a step
_FILLINGS = 40  # analyses where the curve is not yet known between two values
_ROUGH = 0.3  # an error of Pf at which the method has reached its limit
_SAMPLES = 8192  # a target for Pf's error would leave the upper half of the curve rough
_OTHER_RUNS = 16  # a guess at the analyses besides those at the values, for sharing out max_calls
_WIDEST_FACTOR = 300  # the search stays within this factor of a positive variable's median,
_WIDEST_RANGES = 10  # or within so many times its ordinary range: a model may crash at absurd values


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
    _curve: Curve  # through the points, and through all other values that were analysed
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
        """The value at which the chance of failure is `p`. NaN unless the curve is known to pass it just once."""
        require(0 < number(p, "p") < 1, "p must lie between 0 and 1.")
        return self._curve.value_at(beta_of(p))

    def probability(self, value: float) -> float:
        """The chance of failure given this value. NaN outside the values analysed, and wherever it is not known."""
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
        self.found: dict[float, tuple[Estimate, int]] = {}

    def at(self, value: float) -> tuple[Estimate, int]:
        """The estimate and its calls. A value that the variable cannot have gets no figure."""
        if value not in self.found:
            try:
                result = self._analyse(value)
                self.found[value] = result[self._event.name], result.calls
            except ModelError:
                raise
            except ProblemError as error:
                self.found[value] = precision.unanswered(self._event, Notice(Code.DECLINED, str(error))), 0
        return self.found[value]

    def point(self, name: str, value: float) -> SweepPoint:
        estimate, calls = self.at(value)
        factor = value / self._law.centre if self._law.centre else math.nan
        return SweepPoint(name=name, value=value, factor=factor, estimate=estimate, reweighted=False, calls=calls)

    @property
    def curve(self) -> Curve:
        """Through the values that have a figure. Where nothing failed, β counts as infinite."""
        known = {value: found for value, (found, _) in sorted(self.found.items()) if not math.isnan(found.beta)}
        betas = np.array([estimate.beta for estimate in known.values()])
        return Curve(np.array(list(known)), betas, np.array(list(map(_error, known.values()))))

    def seek(self, beta: float) -> None:
        """Analyse further values until the curve is known where it passes β."""
        for step in range(_HALVINGS):
            curve = self.curve
            a_step = np.isinf(curve.betas).all() and curve.crossings(beta).size
            if len(curve.values) < 2 or (step >= _STEPS and not a_step):
                return
            value = curve.next_try(beta, self._window)
            if value is None or value in self.found:
                return
            self.at(value)

    def fill(self) -> None:
        """Analyse further values until the curve is known between all of them, as far as the method reaches."""
        for _ in range(_FILLINGS):
            curve = self.curve
            reached = [(self.found[value][0].cov or 0) < _ROUGH for value in curve.values]
            middles = (curve.between(cell) for cell in curve.gaps if any(reached[cell : cell + 2]))
            if (value := next((value for value in middles if value not in self.found), None)) is None:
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


def _error(estimate: Estimate) -> float:
    """As a `Curve` takes it."""
    bounded = estimate.status != NO_FAILURES or (estimate.interval and beta_of(estimate.interval[1]) > NEGLIGIBLE)
    return beta_error(estimate) if bounded else math.nan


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
        values = checked_values(values)
    with opened(fragility, problem, limit_state, seed, options, method=method) as study:
        case = study.case
        law = _law_of(study, name)
        each = study.model.max_calls / (len(values or range(_POINTS)) + _OTHER_RUNS)
        untuned = method == "auto" and not study.settings and each == math.inf
        settings: dict[str, Any] = {"samples": _SAMPLES} if untuned else {}
        total = study.limited(2 * each).estimate(**settings)
        survey = _Survey(
            lambda value: study.limited(each).analyse(case.given(name, value), **settings), law, study.event
        )
        for value in [*(values or ()), *_first_values(law)]:
            survey.at(value)
        for beta in _MEDIAN_AND_SPREAD:
            survey.seek(beta)
        points = tuple(survey.point(name, value) for value in values or survey.default_values())
        survey.fill()
        past = rewritten_past(problem, case, name)
        return Fragility(
            name=name,
            points=points,
            total=total,
            warnings=tuple(filter(None, [past, *_warnings(name, {point.value for point in points}, survey)])),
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
    law = case.snapshot.laws[name]
    return law.typical if isinstance(law, Dependent) and not law.continuous else law  # which has the single values


def _warnings(name: str, shown: set[float], survey: _Survey) -> Iterator[Notice]:
    curve = survey.curve
    doubts: dict[Code, tuple[Notice, list[str]]] = {}
    for value, (estimate, _) in sorted(survey.found.items()):
        if estimate.status not in (OK, NO_FAILURES) and (value in shown or ALL_BUT_SURE < estimate.beta < NEGLIGIBLE):
            doubt = estimate.warnings[0]  # those of one code differ in little but their figures
            doubts.setdefault(doubt.code, (doubt, []))[1].append(show.short(value))
    yield from (f"At {name} = {', '.join(values)}: " + doubt for doubt, values in doubts.values())
    gaps = [cell for cell in curve.gaps if min(shown) < curve.values[cell + 1] and curve.values[cell] < max(shown)]
    ends = [show.short(curve.values[end]) for end in sorted(set(gaps) ^ {cell + 1 for cell in gaps})]
    if spans := [f"from {low} to {high}" for low, high in zip(ends[::2], ends[1::2], strict=True)]:
        cause = f"The curve is not known between its points for {name} {' and '.join(spans)}, and reads as NaN there."
        yield Notice(Code.NOT_SETTLED, cause, "Put the values that you need in `values`, and read their points.")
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
