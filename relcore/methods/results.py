"""What an analysis returns. All of it is frozen, and has the same fields whatever the method."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from relcore import formatting as show
from relcore.arrays import Array, beta_of
from relcore.case.case import Case
from relcore.case.snapshot import Snapshot
from relcore.errors import require_known, unknown
from relcore.evaluation.evaluator import FailedRun
from relcore.notices import Code, Notice
from relcore.phrases import status_of, title_of
from relcore.results.base import Column, Exportable, Tabular
from relcore.results.frozen import Frozen

OK = "ok"
IMPRECISE = "imprecise"
NO_FAILURES = "no_failures"
NOT_CONVERGED = "not_converged"
# One 95% interval in forty lies wholly below the truth, which must not condemn a design that is just safe. So "missed"
# needs a gap of half an interval more, in β: less the reserve that an optimum keeps anyway, and at most so much.
_RESERVE = 0.003
_WIDEST_GAP = 0.02
_CODES = [code.value for code in Code]


@dataclass(frozen=True, eq=False)
class History(Frozen):
    """The estimate and its interval as the calls went up."""

    calls: Array
    pf: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, rows: Any) -> History:
        """From rows of (calls, pf, lower, upper)."""
        return cls(*np.array(rows, float).reshape(-1, 4).T)

    def __len__(self) -> int:
        return len(self.calls)


@dataclass(frozen=True, eq=False)
class DesignPoint(Frozen):
    """A locally nearest failure point in standard normal space.

    `alpha` points from the origin towards failure: positive for a load, negative for a strength.
    """

    beta: float
    x: dict[str, float]
    alpha: dict[str, float]
    u: Array = field(repr=False)


@dataclass(frozen=True, eq=False)
class Points:
    """Evaluated points, with weights that add up to Pf over the failed ones.

    Of `count` points drawn, those far from failure may have been left out.
    """

    x: Array
    margin: Array
    log_weight: Array
    count: int
    typical_margin: float  # g at an ordinary point, the scale on which a point is near failure
    box: tuple[Array, Array] | None = None  # if set, the weights are shares of the probability inside it

    @property
    def failed(self) -> Array:
        return self.margin <= 0


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Tabular):
    """The failure probability of one limit state, or of the system.

    Attributes
    ----------
    pf, beta
        The probability, and β = −Φ⁻¹(pf). NaN where the method gave no answer.
    cov, interval
        Coefficient of variation and 95% interval of `pf`; None for an approximation.
    status
        "ok", "imprecise", "no_failures" or "not_converged". All but the first come with `warnings`.
    warnings
        Strings, each with a `code` to test and a `remedy`.
    design_points
        Those that the method found, nearest first.
    bounds
        First-order bounds on a system's probability.
    details
        Figures that only this method has.
    """

    name: str
    pf: float
    cov: float | None = None
    interval: tuple[float, float] | None = None
    status: str = OK
    warnings: tuple[Notice, ...] = ()
    target_beta: float | None = None
    history: History = field(default_factory=lambda: History.of([]))
    design_points: tuple[DesignPoint, ...] = ()
    bounds: tuple[float, float] | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    _points: Points | None = None
    _beta: float | None = None  # where pf rounds to 0 or 1 and β is known all the same
    _beta_interval: tuple[float, float] | None = None  # likewise
    _undefined: float = 0.0  # the part of pf where g has no value
    _incomplete: bool = False  # a search was cut short, so Pf may be higher than it says

    @property
    def beta(self) -> float:
        return beta_of(self.pf) if self._beta is None else self._beta

    @property
    def beta_interval(self) -> tuple[float, float] | None:
        if self._beta_interval:
            return self._beta_interval
        return self.interval and (beta_of(self.interval[1]), beta_of(self.interval[0]))

    @property
    def verdict(self) -> str | None:
        """ "met" or "missed"; "undecided" where the interval holds the target or only just misses it.

        It is also undecided where a search was cut short, and None with no target.
        """
        if self.target_beta is None:
            return None
        if self.status == NOT_CONVERGED or math.isnan(self.pf):
            return "undecided"
        lowest, highest = self.beta_interval or (self.beta, self.beta)
        gap = min(highest - self.beta - _RESERVE, _WIDEST_GAP) if highest > self.beta + _RESERVE else 0
        if highest + gap < self.target_beta:
            return "missed"
        return "met" if lowest >= self.target_beta and not self._incomplete else "undecided"

    def has(self, code: str) -> bool:
        """Whether one of the `warnings` has this code, such as "out_of_calls"."""
        require_known("code", _CODES, code)
        return any(warning.code == code for warning in self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """Plain values for strict JSON."""
        names = "pf beta cov interval status warnings target_beta verdict bounds".split()
        points = [{"beta": point.beta, "x": point.x, "alpha": point.alpha} for point in self.design_points]
        return dict(show.strict({name: getattr(self, name) for name in names} | {"design_points": points}))

    @property
    def _bound(self) -> float:
        """What Pf is known to lie below, where nothing failed and nothing is proved; else 0."""
        unproved = self.status == NO_FAILURES and not self.details.get("cannot_fail")
        return self.interval[1] if unproved and self.interval else 0.0

    def _cov_at(self, end: float) -> float:
        """So that the interval's ends are written to the same place as Pf."""
        return min(self.cov * self.pf / end, 0.3) if self.cov and self.pf and end else 0.05

    def as_text(self) -> dict[str, str]:
        """The figures as a table shows them, by column, with no more digits than the error allows."""
        pf = show.probability(self.pf, self.cov)
        beta = show.index(self.beta, 2 if (self.cov or 0) > 0.01 else 3)
        ends = [show.probability(end, self._cov_at(end)) for end in self.interval or ()]
        if self.details.get("cannot_fail"):
            ends = []
        elif not self.pf and math.isfinite(self.beta):  # too small for a float
            pf = show.tail(self.beta)
            ends = [show.tail(end) for end in reversed(self._beta_interval or ())]
        elif self._bound:
            pf = f"< {show.probability(self._bound)}"
            beta = f"> {show.index(beta_of(self._bound))}"
        return {
            "Limit state": self.name,
            "Pf": pf,
            "β": beta,
            "95% interval": " to ".join(ends) or show.MISSING,
            "Target": f"β {show.index(self.target_beta)}: {self.verdict}" if self.verdict else show.MISSING,
            "Status": self.status,
        }

    def _heading(self) -> str:
        return ""

    def _columns(self) -> list[Column]:
        return [LIMIT_STATE, *estimate_columns()]

    def _rows(self) -> list[Labelled]:
        return [Labelled(self.name, self)]

    def _notes(self) -> list[str]:
        return [f"Warning ({self.name}): " + warning for warning in self.warnings]


class Labelled(NamedTuple):
    name: str
    estimate: Estimate


def labelled(estimates: Mapping[str, Estimate]) -> list[Labelled]:
    return [Labelled(*pair) for pair in estimates.items()]


def _figure(key: str, title: str = "") -> Column:
    return Column(key, title, of=f"estimate.{key}", cell=lambda row: row.estimate.as_text()[title])


def _end(key: str, side: int) -> Column:
    return Column(key, of=lambda row: row.estimate.interval and row.estimate.interval[side])


LIMIT_STATE = Column("limit_state", "Limit state", of="name")
_COLUMNS = {
    "pf": _figure("pf", "Pf"),
    "beta": _figure("beta", "β"),
    "cov": _figure("cov"),
    "interval": _figure("", "95% interval"),
    "lower": _end("lower", 0),
    "upper": _end("upper", 1),
    "target": _figure("", "Target"),
    "status": Column("status", "Status", status_of, of="estimate.status"),
    "target_beta": _figure("target_beta"),
    "verdict": _figure("verdict"),
    "warnings": Column("warnings", of=lambda row: " ".join(row.estimate.warnings)),
}


def estimate_columns(*only: str, **changed: Column) -> list[Column]:
    """For rows that have an `estimate`: all its columns or `only` some, with any that are `changed`."""
    return [changed.get(name, _COLUMNS[name]) for name in only or _COLUMNS]


@dataclass(frozen=True, eq=False, repr=False)
class Result(Exportable, Mapping[str, Estimate]):
    """One `Estimate` for each limit state, by name, and one named "system" if there is a system.

    Attributes
    ----------
    calls
        Points at which the model was evaluated, those answered by a run store included.
    summary
        What the method found and did, in a sentence.
    reweighted
        True if the figures come from another result's stored points.
    failed_runs
        The inputs and the error of each model run that crashed and was counted as a failure.
    """

    method: str
    seed: int
    calls: int
    _estimates: dict[str, Estimate]
    summary: str
    _snapshot: Snapshot
    reweighted: bool = False
    failed_runs: tuple[FailedRun, ...] = ()
    _surrogate: Any = None
    _case: Case | None = None  # of a result that a user can hold

    _exported = "method seed calls summary reweighted estimates"

    @property
    def estimates(self) -> dict[str, Estimate]:
        return dict(self._estimates)

    def _design_points(self, name: str) -> tuple[DesignPoint, ...]:
        """The estimate's own; or, where the method finds none and g is a formula, FORM's, searched for just once."""
        from relcore.methods.running import design_points  # which makes results itself

        known = vars(self).setdefault("_searched", {})
        if name not in known:
            known[name] = self[name].design_points or design_points(self._snapshot.only(self._snapshot.event(name)))
        return known[name]

    def __getitem__(self, name: str) -> Estimate:
        if name not in self._estimates:
            raise KeyError(str(unknown("limit state", name, self._estimates)))
        return self._estimates[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._estimates)

    def __len__(self) -> int:
        return len(self._estimates)

    def _heading(self) -> str:
        return title_of(self.method) + f", seed {self.seed}, {show.counted(self.calls, 'model call')}"

    def _columns(self) -> list[Column]:
        return [LIMIT_STATE, *estimate_columns()]

    def _rows(self) -> list[Labelled]:
        return labelled(self)

    def _notes(self) -> list[str]:
        return [self.summary, *(note for estimate in self.values() for note in estimate._notes())]
