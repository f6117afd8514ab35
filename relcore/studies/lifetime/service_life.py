"""Pf over the years of a period.

An analysis up to some time T leaves weighted points that fail by T. Whatever fails by an earlier t also fails by T,
so the same points give Pf(t) = Pf(T)·Σ w·p(t | x)/p(T | x) ÷ Σ w for every t before, where p(t | x) is the chance
of failing by t at the point x. The early years have a far smaller Pf and other causes, so a new analysis is made at
the latest year that the points no longer serve. The years are joined through their Pf given survival.
"""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from relcore import formatting as show
from relcore.arrays import Array, normalised, pf_of
from relcore.case.response import Response, Run, run_directly
from relcore.case.time.stepping import Walk
from relcore.case.time.timeline import Timeline
from relcore.errors import ProblemError, checking_keywords, number, require
from relcore.evaluation.evaluator import Evaluator
from relcore.methods.conditioning import weighted_sample
from relcore.methods.results import IMPRECISE, NO_FAILURES, OK, Estimate
from relcore.model.problem import Problem
from relcore.notices import IN_FULL, Code, Notice
from relcore.phrases import advised, marked
from relcore.results.base import Column, exported
from relcore.solvers.python_model import Values
from relcore.studies.study import Study, StudyResult, opened

if TYPE_CHECKING:
    import pandas as pd

_MAX_ROWS = 500
_ROWS_SHOWN = 12
_LIKELY = 0.2  # from this Pf on, survival must be precise too, and ordinary points do better
_SLACK = 2.0  # a year is served while its error is within this many times the one asked for
_LEAST_SHARE = 1 / 40  # and while its Pf is this much of the analysis's: below, a few points would carry it
_INTEGRATED_COV = 0.015
_DRAWN_COV = 0.03  # with a variable for each pulse, points are dearer
_NOISY = 0.1
_ROUGH_COV = 0.15
_ROUGH_SHARE = 1e-3
_NORMAL_QUANTILE = 1.96


def _probability(key: str, title: str, cov: str) -> Column:
    return Column(key, title, cell=lambda row: show.probability(row[key], row[cov]))


_ARRAYS = "t pf pf_given_survival beta beta_given_survival cov cov_given_survival".split()  # a value for each time
_COLUMNS = (
    Column("t", "t", show.short),
    _probability("pf", "Pf up to t", "cov"),
    Column("beta", "β", show.index),
    _probability("pf_given_survival", "Pf of that step, given survival", "cov_given_survival"),
    Column("beta_given_survival", "β", show.index),
)


class Stretch(NamedTuple):
    """What one sample says of each time up to its own. `added` is the Pf of failing first since the time before."""

    pf: Array
    added: Array
    cov: Array
    added_cov: Array


def stretch_of(weights: Array, shares: Array, total: float, total_cov: float) -> Stretch:
    """From weights that add up to 1 and, for each time and point, the share of `total` that has failed by then."""

    def mean_and_cov(values: Array) -> tuple[Array, Array]:
        mean = values @ weights
        error = np.sqrt(np.square(values - mean[:, None]) @ np.square(weights))
        return total * mean, np.hypot(total_cov, error / np.maximum(mean, 1e-300))

    pf, cov = mean_and_cov(shares)
    added, added_cov = mean_and_cov(np.maximum(np.diff(shares, axis=0, prepend=0), 0))
    return Stretch(pf, added, cov, added_cov)


def given_survival(stretch: Stretch) -> Array:
    """(Pf(t) − Pf(t − 1)) ÷ (1 − Pf(t − 1))."""
    survived = 1 - np.r_[0, stretch.pf[:-1]]
    return np.where(stretch.added < survived, stretch.added / np.maximum(survived, 1e-300), 1.0)


def cumulative(hazards: Array) -> Array:
    """1 − Π(1 − h), from the Pf of each year given survival."""
    with np.errstate(divide="ignore"):
        return 0.0 - np.expm1(np.cumsum(np.log1p(-hazards)))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ServiceLife(StudyResult):
    """Pf at the times `t`, each of which is the end of a step.

    Attributes
    ----------
    pf, cov
        The probability of failing at any time up to t, and its coefficient of variation.
    pf_given_survival, cov_given_survival
        The probability of failing between the time before and t, for a structure that has lasted until then.
    status
        "ok", or else "imprecise" or "no_failures", with `warnings`.
    """

    t: Array
    pf: Array
    cov: Array
    pf_given_survival: Array
    cov_given_survival: Array
    target_beta: float | None
    status: str
    warnings: tuple[Notice, ...]
    observed_at: dict[str, float]

    _exported = "limit_state target_beta status warnings calls seed"

    @property
    def beta(self) -> Array:
        return -special.ndtri(self.pf)

    @property
    def beta_given_survival(self) -> Array:
        return -special.ndtri(self.pf_given_survival)

    @property
    def interval(self) -> tuple[Array, Array]:
        """The ends of the 95% interval of `pf`."""
        spread = np.exp(_NORMAL_QUANTILE * np.minimum(self.cov, 5))
        return self.pf / spread, np.minimum(self.pf * spread, 1)

    @checking_keywords
    def met_until(self, target_beta: float | None = None, *, given_survival: bool = False) -> float:
        """The last time up to which a target holds: 0 if it never does, and the period if it always does.

        Parameters
        ----------
        target_beta
            By default the problem's own.
        given_survival
            Hold the target against each year's Pf given survival, and not against the cumulative one.
        """
        target = self.target_beta if target_beta is None else number(target_beta, "target_beta")
        if target is None:
            raise ProblemError(advised("the problem has no target.", "Give `target_beta`."))
        return self._last_below(self.pf_given_survival if given_survival else self.pf, target)

    def _last_below(self, pf: Array, target_beta: float) -> float:
        held = np.logical_and.accumulate(pf <= pf_of(target_beta))
        return float(self.t[held].max(initial=0))

    def _arrays(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in _ARRAYS}

    def to_dict(self) -> dict[str, Any]:
        met_until = None if self.target_beta is None else self.met_until()
        return super().to_dict() | exported({"met_until": met_until} | self._arrays())

    def to_frame(self) -> pd.DataFrame:
        """One row for each time."""
        import pandas as pd

        return pd.DataFrame(self._arrays()).rename_axis("row")

    def _heading(self) -> str:
        return f"Service life of {self.limit_state}, seed {self.seed}, {show.counted(self.calls, 'model call')}"

    def _columns(self) -> tuple[Column, ...]:
        return _COLUMNS

    def _rows(self) -> list[dict[str, float]]:
        """A dozen or so, at round times."""
        count = len(self.t)
        stride = next(s for s in (1, 2, 5, 10, 20, 50) if count <= s * _ROWS_SHOWN)
        arrays = self._arrays()
        rows = sorted({0, *range(stride - 1, count, stride), count - 1})
        return [{name: values[row] for name, values in arrays.items()} for row in rows]

    @property
    def summary(self) -> str:
        """When the problem's target is passed, in a sentence; empty with no target."""
        if self.target_beta is None:
            return ""
        target = f"The target β {show.index(self.target_beta)}"
        last = self.met_until()
        latest, earliest = (self._last_below(end, self.target_beta) for end in self.interval)
        doubt = "" if earliest == latest else f" ({earliest:g} to {latest:g} within the error)"
        if last == self.t[-1]:
            return f"{target} holds for the whole period{doubt}."
        return f"{target} holds until t = {last:g}{doubt}." if last else f"{target} is missed from the start{doubt}."

    def _notes(self) -> list[str]:
        return [*filter(None, [self.summary]), *("Warning: " + warning for warning in self.warnings)]


def service_life(
    problem: Problem,
    limit_state: str | None = None,
    *,
    seed: int | None = 0,
    target_cov: float | None = None,
    rough: bool = False,
    **options: Any,
) -> ServiceLife:
    """Follow Pf through the problem's period, and find when a target is passed.

    Parameters
    ----------
    problem
        It needs a `period`.
    limit_state
        By default the system, or the only one.
    seed
        The same seed gives the same result.
    target_cov
        The error wanted at the end of the period. Earlier times may have twice as much. By default
        0.015, or 0.03 where a load needs a variable for each pulse.
    rough
        Give a first curve quickly, with errors of some 20%.
    **options
        The options of `analyze` that hold for any method, such as `max_calls` and `progress`.

    Returns
    -------
    ServiceLife
        With a row for each whole unit of time, or for each step where steps are longer.

    Examples
    --------
    >>> import relcore as rc
    >>> problem = rc.Problem(
    ...     variables={"R": rc.Lognormal(mean=300, cov=0.1), "S": rc.Gumbel(mean=110, std=22, every=1)},
    ...     limit_states={"g": "R*(1 - 0.004*t) - S"},
    ...     period=50,
    ... )
    >>> rc.service_life(problem).met_until(3.0)
    20.0
    """
    with opened(service_life, problem, limit_state, seed, options, until="the whole period was covered") as study:
        assert study.case.plan
        if target_cov is None:
            target_cov = _DRAWN_COV if study.case.plan.drawn else _INTEGRATED_COV
        require(1e-4 <= number(target_cov, "target_cov") <= 1, marked("`target_cov` must lie between 0.0001 and 1."))
        return _follow(study, max(target_cov, _ROUGH_COV) if rough else target_cov, rough)


def _times(timeline: Timeline) -> Array:
    """The steps that end a whole unit of time, and the last; all of them in a short period."""
    ends = timeline.ends
    if timeline.period >= 2:
        units = np.floor(ends + 1e-9)
        ends = np.union1d(ends[np.diff(units, prepend=0) > 0], ends[-1:])
    stride = math.ceil(len(ends) / _MAX_ROWS)
    return np.union1d(ends[stride - 1 :: stride], ends[-1:])


def _follow(study: Study, target_cov: float, rough: bool) -> ServiceLife:
    case = study.case
    assert case.statement.timeline
    observations = case.statement.observations
    survived = max((seen.time or 0 for seen in observations.values() if seen.kind == "survival"), default=0.0)
    times = _times(case.statement.timeline)
    times = times[times > survived * (1 + 1e-9)]
    hazards, cov, hazard_cov = np.zeros((3, len(times)))
    estimates = []
    left = len(times)
    while left:
        stepped = study.with_case(case.until(times[left - 1]))
        estimate = _analysed(stepped, target_cov, rough)
        estimates.append(estimate)
        if estimate.status == NO_FAILURES:
            break
        stretch, smooth = _stretch(stepped, estimate, times[:left], survived, target_cov)
        hazards[:left] = given_survival(stretch)
        cov[:left] = stretch.cov
        hazard_cov[:left] = stretch.added_cov
        served = np.maximum(stretch.cov, stretch.added_cov if smooth else 0) <= _SLACK * target_cov
        served &= stretch.pf >= (_ROUGH_SHARE if rough else _LEAST_SHARE) * min(stretch.pf[-1], _LIKELY)
        # A year that adds next to nothing needs no precise figure of its own.
        served |= (stretch.added < _LEAST_SHARE * stretch.pf / len(times)) & (stretch.cov <= _SLACK * target_cov)
        left = int(np.flatnonzero(~served[:-1]).max(initial=-1)) + 1
    hazards[:left] = 0
    status, warnings = _doubts(estimates, times[:left], float(np.median(hazard_cov)))
    if hazards[0] < _LIKELY:  # a member that starts safe and wears out has the right sign
        warnings = tuple(warning for warning in warnings if warning.code != Code.MEAN_FAILS)
    if rough and status != NO_FAILURES:
        status = IMPRECISE
        warnings = (Notice(Code.FIRST_GUESS, "This is a first guess.", IN_FULL), *case.snapshot.warnings)
    return ServiceLife(
        t=times,
        pf=cumulative(hazards),
        cov=cov,
        pf_given_survival=hazards,
        cov_given_survival=hazard_cov,
        target_beta=study.event.target_beta,
        status=status,
        warnings=warnings,
        observed_at={name: seen.time for name, seen in observations.items() if seen.time is not None},
        **study.result_fields,
    )


def _analysed(study: Study, target_cov: float, rough: bool) -> Estimate:
    """A rough curve rests on one search for a design point, where that serves."""
    assert study.case.plan
    if rough and not (study.case.plan.drawn or study.case.joint.discrete):
        estimate = study.estimate(method="is", target_cov=target_cov, starts=1)
        if estimate.status == OK:
            return estimate
    return study.estimate(target_cov=target_cov)


def _stretch(
    study: Study, estimate: Estimate, times: Array, survived: float, target_cov: float
) -> tuple[Stretch, bool]:
    """Also whether each point has a chance of failing in each year, and not just one year in which it fails."""
    case = study.case
    assert case.plan
    if math.isnan(estimate.pf):
        raise ProblemError(f"there is no estimate up to t = {times[-1]:g}. " + estimate.warnings[0])
    walk = case.plan.walk(case.stated.event(estimate.name).cuts)
    points = estimate._points
    if points is None and estimate.pf < _LIKELY:  # the method has fallen back on chains, which leave no weights
        points = study.estimate(method="ce", target_cov=target_cov)._points
    likely = points is None or not points.failed.any() or estimate.pf >= _LIKELY
    if points is None or likely:
        x, weights = weighted_sample(case, study.model, study.seed, round(1 / (_LIKELY * target_cov**2)) + 100)
    else:
        x = points.x[points.failed]
        weights = normalised(points.log_weight[points.failed])
    # Where pulses are integrated out, a point has survived so far without its x showing it.
    first = [survived] if survived and walk.integrated else []
    chances = _chances(study.model, walk, x, np.r_[first, times])
    before = chances[0] if first else 0.0
    chances = np.maximum(chances[len(first) :] - before, 0)
    shares = np.minimum(chances / np.maximum(1 - before if likely else chances[-1], 1e-300), 1)
    stretch = stretch_of(weights, shares, 1.0 if likely else estimate.pf, 0.0 if likely else estimate.cov or 0.0)
    return stretch, bool(walk.integrated) and not walk.drawn


class _Chances(Response):
    """In place of limit states, the chance of failing within each of some numbers of steps."""

    def __init__(self, response: Response, walk: Walk, steps: Array) -> None:
        vars(self).update(vars(response))
        self.names = tuple(map(str, steps))
        self.walk = walk
        self.steps = steps

    def __call__(self, inputs: Values, count: int, run: Run = run_directly) -> Array:
        return self.walk.failure_chances(self.quantities(inputs, count, run), count, self.steps).T


def _chances(model: Evaluator, walk: Walk, x: Array, times: Array) -> Array:
    """With shape (times, points). A run that crashed counts as a failure from the start."""
    snapshot = model.snapshot
    checked = model.ledger.in_blocks
    walk = dataclasses.replace(walk, in_blocks=bool(checked) and all(checked.values()))
    response = _Chances(snapshot.response, walk, np.array([walk.timeline.steps_until(time) for time in times]))
    chances = model.of(dataclasses.replace(snapshot, response=response))(x).T
    return np.where(chances < 0, 1.0, chances)


def _doubts(estimates: list[Estimate], unfailed: Array, hazard_cov: float) -> tuple[str, tuple[Notice, ...]]:
    """The status and the warnings. `unfailed` has the first times, up to which no failure was found."""
    found = [estimate for estimate in estimates if estimate.status != NO_FAILURES]
    if not found:
        return NO_FAILURES, estimates[0].warnings
    warnings = list(dict.fromkeys(warning for estimate in found for warning in estimate.warnings))
    repeated = [warning for warning in warnings if warning.code == Code.ONE_MOMENT][1:]  # for each earlier time
    warnings = [warning for warning in warnings if warning not in repeated]
    if len(unfailed):
        cause = f"No failure was found up to t = {unfailed[-1]:g}, where Pf is shown as 0."
        warnings.append(Notice(Code.NO_FAILURE, cause, "Check any bounds."))
    if hazard_cov > _NOISY:
        cause = f"Single steps are rough: Pf given survival has an error of about {hazard_cov:.0%}."
        warnings.append(Notice(Code.LARGE_ERROR, cause, "Lower `target_cov`."))
    return OK if all(estimate.status == OK for estimate in found) else IMPRECISE, tuple(warnings)
