"""Turkstra's load cases beside the exact Pf of a period.

Each load leads in turn, at its largest over the period. A slower load is then at one pulse, and a faster one at its
largest over one pulse of the load before it. Each case is a moment that does occur, so the worst case is a lower
bound on Pf, unless t is used or a slow pulse is cut short. All loads at their largest together is the safe
but costly assumption.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relcore import formatting as show
from relcore.case.time.timeline import Timeline, pulses_in
from relcore.errors import checking_keywords, number, require
from relcore.methods.results import Estimate, estimate_columns
from relcore.model.laws import NormalLaw
from relcore.model.problem import Problem
from relcore.results.base import Column
from relcore.studies.study import StudyResult, opened

_COMPARING_COV = 0.02  # the cases often differ by a tenth


@checking_keywords
def convert_beta(beta: float, from_period: float, to_period: float) -> float:
    """Convert a target β to another reference period, by Φ(βₙ) = Φ(β₁)ⁿ.

    That takes the years as independent, which suits a target. It does not suit a result, since
    strengths are drawn only once: for that, give the problem a `period`.

    Parameters
    ----------
    beta
        The reliability index for `from_period`.
    from_period, to_period
        In any one unit of time.

    Returns
    -------
    float

    Examples
    --------
    >>> round(convert_beta(4.7, 1, 50), 3)
    3.826
    """
    beta = number(beta, "beta")
    for name, period in {"from_period": from_period, "to_period": to_period}.items():
        require(number(period, name) > 0, f"{name} must be positive, not {period:g}.")
    # The largest of n standard normals stays below β with the probability Φ(β)ⁿ.
    return float(NormalLaw().maximum_of(to_period / from_period).to_u(np.array([beta]))[0])


def turkstra_pulses(timeline: Timeline, loads: list[str], leading: str) -> dict[str, float]:
    """For each of `loads`, which run from the slowest to the fastest, the pulses of which it takes the largest."""
    pulses = dict.fromkeys(loads, 1.0) | {leading: float(timeline.pulses(leading))}
    for slower, faster in itertools.pairwise(loads[loads.index(leading) :]):
        pulses[faster] = pulses_in(timeline.every[slower], timeline.every[faster])
    return pulses


class LoadCase(NamedTuple):
    """`spans` has the time over which each load takes its largest value."""

    name: str
    spans: dict[str, float]
    estimate: Estimate

    def _maxima(self) -> str:
        return ", ".join(f"{name} over {span:g}" for name, span in self.spans.items())


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LoadCombination(StudyResult):
    """The `exact` estimate for the period, Turkstra's `cases`, and `all_at_maxima`."""

    period: float
    exact: Estimate
    cases: tuple[LoadCase, ...]
    all_at_maxima: LoadCase
    timed: bool
    cut_short: tuple[str, ...]  # slower loads whose last pulse is ended by the period, or by a still slower pulse

    _exported = "limit_state period calls seed cases"
    _listed = "cases"

    @property
    def governing(self) -> LoadCase:
        """The worst of Turkstra's cases."""
        return max(self.cases, key=lambda case: -math.inf if math.isnan(case.estimate.pf) else -case.estimate.beta)

    @property
    def rows(self) -> tuple[LoadCase, ...]:
        return LoadCase("Exact", {}, self.exact), *self.cases, self.all_at_maxima

    def _heading(self) -> str:
        return f"Load cases of {self.limit_state} over {self.period:g}, {show.counted(self.calls, 'model call')}"

    def _columns(self) -> list[Column]:
        def ratio(case: LoadCase) -> float:
            return case.estimate.pf / self.exact.pf if self.exact.pf else math.nan

        return [
            Column("case", "Case", of="name"),
            Column("", "Largest values", of=LoadCase._maxima),
            Column("pf", "Pf", of="estimate.pf", cell=lambda row: show.probability(row.estimate.pf, row.estimate.cov)),
            Column("beta", "β", show.index, of="estimate.beta"),
            Column("cov", of="estimate.cov"),
            Column("ratio_to_exact", "Pf ÷ exact", show.index, of=ratio),
            *estimate_columns("status"),
            Column("maxima", of=LoadCase._maxima),
        ]

    def _rows(self) -> tuple[LoadCase, ...]:
        return self.rows

    def _notes(self) -> list[str]:
        rule = f"Turkstra's rule takes the worst case ({self.governing.name})"
        if self.timed:
            note = f"The cases take t = {self.period:g} throughout, so the worst of them bounds nothing."
        elif self.cut_short:
            note = f"{rule}. It counts the last pulse of {', '.join(self.cut_short)} in full, and so bounds nothing."
        else:
            note = f"{rule}, which is a lower bound on Pf."
        warnings = {warning: case.name for case in reversed(self.rows) for warning in case.estimate.warnings}
        return [note, *(f"Warning ({name}): " + text for text, name in warnings.items())]


def combine_loads(
    problem: Problem, limit_state: str | None = None, *, method: str = "auto", seed: int | None = 0, **options: Any
) -> LoadCombination:
    """Set Turkstra's load cases beside the exact Pf of the period.

    Parameters
    ----------
    problem
        It needs a `period`, and loads with `every`.
    limit_state
        By default the system, or the only one.
    method, seed, **options
        As for `analyze`, but that `target_cov` is 0.02 unless given.

    Returns
    -------
    LoadCombination

    Examples
    --------
    >>> import relcore as rc
    >>> variables = {
    ...     "R": rc.Lognormal(mean=220, cov=0.12),
    ...     "S": rc.Gamma(mean=30, std=15, every=5),
    ...     "W": rc.Gumbel(mean=50, std=12.5, every=1),
    ... }
    >>> combination = rc.combine_loads(rc.Problem(variables, {"g": "R - S - W"}, period=50))
    >>> combination.governing.spans
    {'S': 50.0, 'W': 5.0}
    """
    if method == "auto" and not options.get("samples"):
        options.setdefault("target_cov", _COMPARING_COV)
    with opened(combine_loads, problem, limit_state, seed, options, method=method) as study:
        statement = study.case.statement
        timeline = statement.timeline
        loads = statement.loads
        assert timeline

        def load_case(name: str, pulses: dict[str, float]) -> LoadCase:
            estimate = study.estimate(study.case.at_maxima(pulses, timeline.period))
            return LoadCase(name, spans_of(timeline, pulses), estimate)

        return LoadCombination(
            period=timeline.period,
            cases=tuple(load_case(f"{load} leads", turkstra_pulses(timeline, loads, load)) for load in loads),
            all_at_maxima=load_case("All at their largest", {load: timeline.pulses(load) for load in loads}),
            exact=study.estimate(),
            timed=statement.timed,
            cut_short=tuple(load for load in loads if _is_cut_short(timeline, load)),
            **study.result_fields,
        )


def _is_cut_short(timeline: Timeline, load: str) -> bool:
    holds_faster = timeline.every[load] > min(timeline.every.values())
    return timeline.cuts_short(load) or (holds_faster and not timeline.nests(load))


def spans_of(timeline: Timeline, pulses: dict[str, float]) -> dict[str, float]:
    return {name: min(count * timeline.every[name], timeline.period) for name, count in pulses.items()}
