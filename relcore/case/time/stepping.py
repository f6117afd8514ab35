"""One failure event followed through the steps of a period, for given values of the variables that are drawn once.

A load's pulses are either given, as a variable each, or integrated out. With m short pulses of W in each of n long
pulses of S (the nested pulses of Ferry Borges and Castanheta), the chance of no failure is

    P(safe | x) = Π over the n long pulses of E_S[ Π over the m short ones of F_W(c(x, S, t)) ],

where c is the value of W at which g is 0. The expectation is by quadrature, and more loads nest in the same way.
With β(x) = Φ⁻¹(P(safe | x)) and one more standard normal U, the margin β(x) − U fails with exactly the
probability of failing at some time. So any estimator can take it for an ordinary limit state.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from relcore.arrays import Array
from relcore.case.events import Event
from relcore.case.response import Response, Stage, run_directly
from relcore.case.time.timeline import TIME, Timeline
from relcore.case.time.trends import sign_of
from relcore.model.laws import Law
from relcore.solvers.python_model import PythonModel, Values

_EDGE = 30.0  # a load's table runs this far each way in u; a tail beyond is 5e-198
_HALVINGS = 13
_U = np.linspace(-_EDGE, _EDGE, 2**_HALVINGS + 1)
# The quadrature over a slow load is split where that load alone brings g to 0, since the integrand turns or jumps
# there. Gauss-Legendre nodes crowd towards the split, and run on to where the normal density has died away.
_SAFE_NODES = 32
_FAILING_NODES = 12
_LOWEST_SPLIT = -6.0
_HIGHEST_SPLIT = 12.0
# Only a chance below this can owe much to pulses past that split. It is found again, over the whole table.
_REMOTE = 1e-22
_REMOTE_NODES = 128
_SAFE_END = -6.5
_FAILING_END = 8.0
_LEAST_FAILING_SPAN = 3.0
_SMOOTH_RANGE = np.arange(-4, 7, 0.25)
_SUDDEN = 0.15  # a second difference of log(dx/du) there: a uniform variable has 0.06
_ROUNDING = 1e-13  # of a probability: a difference below this is lost
_ROWS_AT_ONCE = 60_000  # few enough to stay in the processor's cache


@functools.lru_cache(maxsize=64)
def _table(law: Law) -> Array:
    """The law's values at `_U`. They keep the sign on which the proof of a trend has relied."""
    sign = sign_of(law)
    with np.errstate(all="ignore"):
        return np.clip(law.from_u(_U), 0 if sign > 0 else -1e100, 0 if sign < 0 else 1e100)


@functools.cache
def _crowded(count: int) -> tuple[Array, Array]:
    """Nodes on (0, 1) that crowd towards 0, and their weights, as columns."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    root = (nodes[:, None] + 1) / 2
    return root**2, root * weights[:, None]


def quadrature(split: Array, remote: bool = False) -> tuple[Array, Array]:
    """Nodes and weights, a column for each `split`, for the expectation over a standard normal."""
    split = np.clip(split, _LOWEST_SPLIT, _EDGE if remote else _HIGHEST_SPLIT)
    spans = (_SAFE_END - split, np.maximum(_FAILING_END - split, _LEAST_FAILING_SPAN))
    rules = (_crowded(_REMOTE_NODES if remote else _SAFE_NODES), _crowded(_FAILING_NODES))
    nodes = np.vstack([split + span * rule[0] for span, rule in zip(spans, rules, strict=True)])
    weights = np.vstack([np.abs(span) * rule[1] for span, rule in zip(spans, rules, strict=True)])
    weights *= np.exp(-0.5 * nodes**2)
    return nodes, weights / weights.sum(axis=0)


@functools.lru_cache(maxsize=64)
def is_smooth(law: Law) -> bool:
    """Whether x has no sudden turn in u, as it has between the peaks of a mixture. The nodes would miss one."""
    slopes = np.diff(np.interp(_SMOOTH_RANGE, _U, _table(law)))
    slopes = slopes[slopes > 1e-6 * np.median(slopes)]  # towards a bound, rounding takes over
    return bool(np.abs(np.diff(np.log(slopes), 2)).max(initial=0) < _SUDDEN)


class Load(NamedTuple):
    """A load whose pulses are integrated out. A pulse follows `law` with this `chance`, and is otherwise 0."""

    name: str
    law: Law
    chance: float
    linear: bool  # whether g is linear in it

    @property
    def evaluations(self) -> int:
        """Of g, to find where it crosses 0."""
        return 2 if self.linear else 2 + _HALVINGS


class Crossing(NamedTuple):
    """g fails where side·u ≥ reach, with u the load as a standard normal. Past the table, `reach` only keeps rising."""

    reach: Array
    side: Array


class Rows(NamedTuple):
    """Cases to evaluate together: each is a point at a step, with a value for the loads in `loads`."""

    point: Array
    step: Array
    loads: Mapping[str, Array]

    def repeated(self, times: int) -> Rows:
        loads = {name: np.tile(values, times) for name, values in self.loads.items()}
        return Rows(np.tile(self.point, times), np.tile(self.step, times), loads)

    def only(self, chosen: Array) -> Rows:
        loads = {name: values[chosen] for name, values in self.loads.items()}
        return Rows(self.point[chosen], self.step[chosen], loads)

    def after(self, steps: Array) -> Rows:
        """The rows again for each of these numbers of steps later."""
        return self.repeated(len(steps))._replace(step=(steps[:, None] + self.step).ravel())

    def given(self, loads: Mapping[str, Array]) -> Rows:
        return self._replace(loads={**self.loads, **loads})


def pulses_name(load: str) -> str:
    """The name of the vector that has a variable for each pulse."""
    return f"{load} pulse"


@dataclass(frozen=True, eq=False)
class Walk:
    """`event` of `response` through `timeline`.

    `integrated` runs from the slowest load to the fastest, and `drawn` names those whose pulses are variables.
    `timed` says whether the response uses the time, and `in_blocks` whether its functions are known to take blocks.
    """

    response: Response
    event: Event
    timeline: Timeline
    integrated: tuple[Load, ...]
    drawn: tuple[str, ...]
    timed: bool
    in_blocks: bool = False

    @property
    def inputs(self) -> list[str]:
        """The names whose values a walk needs."""
        supplied = {*self.drawn, *(load.name for load in self.integrated), *([TIME] if self.timed else [])}
        return [*(name for name in self.response.inputs if name not in supplied), *map(pulses_name, self.drawn)]

    @property
    def steady(self) -> bool:
        """Whether all steps are alike, so that one stands for all."""
        return not (self.drawn or self.timed or self.timeline.start)

    @property
    def evaluations(self) -> int:
        """Of g, for one point."""
        steps = 1 if self.steady else len(self.timeline.ends)
        if not self.integrated:
            return steps
        return steps * (_SAFE_NODES + _FAILING_NODES) ** (len(self.integrated) - 1) * self.integrated[-1].evaluations

    def margins(self, values: Values, count: int, steps: Array) -> Array:
        """Of failure within each of these numbers of `steps`, with shape (len(steps), count).

        With integrated loads it is β(x). With none, it is the least g so far.
        """
        crossings = self.evaluations // (self.integrated[-1].evaluations if self.integrated else 1)
        size = max(_ROWS_AT_ONCE // crossings, 1)
        found = np.empty((len(steps), count))
        with np.errstate(all="ignore"):
            for start in range(0, count, size):
                points = np.arange(start, min(start + size, count))
                rows = Rows(points, np.zeros(len(points), int), {})
                found[:, points] = (self._index if self.integrated else self._least)(values, rows, steps)
        return found

    def failure_chances(self, values: Values, count: int, steps: Array) -> Array:
        """P(failure within each of these numbers of steps | x)."""
        margins = self.margins(values, count, steps)
        return special.ndtr(-margins) if self.integrated else (margins <= 0).astype(float)

    def _least(self, values: Values, rows: Rows, steps: Array) -> Array:
        rows = rows.after(np.arange(steps[-1]))
        g = np.where(self._counts(rows), self._g(self._values(values, rows), len(rows.point)), np.inf)
        return np.minimum.accumulate(g.reshape(steps[-1], -1))[steps - 1]

    def _index(self, values: Values, rows: Rows, steps: Array) -> Array:
        beta = special.ndtri_exp(self._log_safe(0, values, rows, steps))
        beyond = ~(np.abs(beta) < _EDGE)
        if beyond.any():  # The probabilities have rounded to 0 or 1. The crossing still slopes, and so guides a search.
            rows = rows.given(self._at_rest(self.integrated[:-1], self.integrated[0], len(rows.point)))
            reach = self._nearest_crossing(self.integrated[-1], values, rows, steps[-1]).reach
            beta = np.where(beyond, np.where(beta > 0, np.maximum(reach, _EDGE), np.minimum(reach, -_EDGE)), beta)
        return beta

    def _log_safe(self, level: int, values: Values, rows: Rows, steps: Array) -> Array:
        """log P(no failure within each number of `steps`), over the pulses of one load and all faster ones."""
        length = self.timeline.steps_a_pulse(self.integrated[level].name)
        whole, rest = np.divmod(steps, length)
        pulses = 1 if self.steady else math.ceil(steps[-1] / length)
        within = np.unique(np.r_[rest[rest > 0], length])
        one_pulse = self._log_safe_fastest if level == len(self.integrated) - 1 else self._log_safe_slow
        each = one_pulse(level, values, rows.after(length * np.arange(pulses)), within)
        each = np.maximum(each, -1e300).reshape(len(within), pulses, -1)
        if self.steady:
            total = whole[:, None] * each[-1]
        else:
            total = np.vstack([np.zeros(len(rows.point)), np.cumsum(each[-1], axis=0)])[whole]
        begun = rest > 0
        total[begun] += each[np.searchsorted(within, rest[begun]), np.minimum(whole[begun], pulses - 1)]
        return total

    def _log_safe_slow(self, level: int, values: Values, rows: Rows, steps: Array) -> Array:
        """Within one pulse of a load that has faster ones inside it."""
        load = self.integrated[level]
        resting = rows.given(self._at_rest(self.integrated[level + 1 :], load, len(rows.point)))
        split = self._nearest_crossing(load, values, resting, steps[-1])

        def expectation(chosen: Array, remote: bool) -> Array:
            nodes, weights = quadrature(split.reach[chosen], remote)
            sizes = np.interp(split.side[chosen] * nodes, _U, _table(load.law))
            if load.chance < 1:
                sizes = np.vstack([sizes, np.zeros(len(chosen))])
                weights = np.vstack([load.chance * weights, np.full(len(chosen), 1 - load.chance)])
            at_nodes = rows.only(chosen).repeated(len(sizes)).given({load.name: sizes.ravel()})
            inner = self._log_safe(level + 1, values, at_nodes, steps)
            return np.einsum("snr,nr->sr", -np.expm1(inner).reshape(len(steps), *sizes.shape), weights)

        failure = expectation(np.arange(len(rows.point)), remote=False)
        again = np.flatnonzero((split.reach > _HIGHEST_SPLIT) & (failure[-1] < _REMOTE))
        if len(again):
            failure[:, again] = expectation(again, remote=True)
        return np.log1p(-np.minimum(failure, 1))

    def _log_safe_fastest(self, level: int, values: Values, rows: Rows, steps: Array) -> Array:
        """Within one pulse of the fastest load: it must stay inside the crossings of all the steps that it lasts."""
        load = self.integrated[level]
        lasts = 1 if self.steady else steps[-1]
        if lasts > 1:
            rows = rows.after(np.arange(lasts))
        inputs = self._values(values, rows)
        crossing = self._crossing(load, inputs, len(rows.point))
        counts = self._counts(rows).reshape(lasts, -1)
        failure = counts * special.ndtr(-crossing.reach).reshape(lasts, -1)
        if lasts > 1:
            above = crossing.side.reshape(lasts, -1) > 0
            failure = np.maximum.accumulate(failure * above) + np.maximum.accumulate(failure * ~above)
        if load.chance < 1:
            unloaded = self._g(inputs | {load.name: np.float64(0)}, len(rows.point)).reshape(lasts, -1) <= 0
            failure = load.chance * failure + (1 - load.chance) * np.maximum.accumulate(counts & unloaded)
        return np.log1p(-np.minimum(failure, 1))[np.minimum(steps, lasts) - 1]

    def _counts(self, rows: Rows) -> Array:
        return rows.step >= self.timeline.steps_until(self.timeline.start)

    def _at_rest(self, loads: tuple[Load, ...], during: Load, count: int) -> dict[str, Array]:
        """Each load as it usually peaks within one pulse of `during`; 0 if it can be absent."""
        values = {}
        for load in loads:
            pulses = self.timeline.every[during.name] / self.timeline.every[load.name]
            peak = np.interp(special.ndtri(0.5 ** (1 / pulses)), _U, _table(load.law))
            values[load.name] = np.full(count, peak if load.chance == 1 else 0.0)
        return values

    def _nearest_crossing(self, load: Load, values: Values, rows: Rows, steps: int) -> Crossing:
        """Of those at the first and the last of so many steps."""
        if self.steady:
            return self._crossing(load, self._values(values, rows), len(rows.point))
        both = rows.after(np.array([0, steps - 1]))
        reach, side = (
            part.reshape(2, -1) for part in self._crossing(load, self._values(values, both), len(both.point))
        )
        return Crossing(reach.min(axis=0), np.where(reach[0] < reach[1], side[0], side[1]))

    def _crossing(self, load: Load, inputs: dict[str, Any], count: int) -> Crossing:
        table = _table(load.law)
        find = _linear_crossing if load.linear else _monotone_crossing
        u, falls = find(lambda size: self._g(inputs | {load.name: size}, count), table)
        side = np.where(falls, 1.0, -1.0)
        return Crossing(np.nan_to_num(side * u, nan=-1e100, posinf=1e100, neginf=-1e100), side)

    def _values(self, values: Values, rows: Rows) -> dict[str, Any]:
        """The response's inputs at each row. Steps past the period are never used, and repeat the last."""
        used = {name: value for name, value in values.items() if name in self.response.inputs}
        inputs = {name: value[..., rows.point] if np.ndim(value) else value for name, value in used.items()}
        if self.timed:
            inputs[TIME] = self.timeline.ends.take(rows.step, mode="clip")
        for name in self.drawn:
            pulse = self.timeline.pulse_of_step(name).take(rows.step, mode="clip")
            inputs[name] = values[pulses_name(name)][pulse, rows.point]
        return inputs | dict(rows.loads)

    def _g(self, inputs: dict[str, Any], count: int) -> Array:
        return self.event.margin(self.response(inputs, count, _run_block if self.in_blocks else run_directly))


def _run_block(stage: Stage, values: Values, count: int) -> list[Array]:
    return stage.function._run_block(values, count)


def _linear_crossing(g_at: Callable[[Any], Array], table: Array) -> tuple[Array, Array]:
    """The u at which g is 0, and whether g falls, from g at two values of the load."""
    low, high = np.interp([-1, 1], _U, table)
    g_low = g_at(low)
    drop = g_low - g_at(high)
    size = low + (high - low) * g_low / drop
    outside = size - np.clip(size, table[0], table[-1])
    return np.interp(size, table, _U) + 2 * outside / (high - low), drop >= 0


def _monotone_crossing(g_at: Callable[[Any], Array], table: Array) -> tuple[Array, Array]:
    """The same by bisection in the table. Where g keeps its sign, the line through the two ends goes on past them."""
    g_low = g_at(table[0])
    g_high = g_at(table[-1])
    falls = g_low >= g_high
    crosses = (g_low > 0) != (g_high > 0)
    beyond = np.nan_to_num(np.minimum(np.abs(g_low), np.abs(g_high)) / np.abs(g_low - g_high), nan=np.inf)
    outside = np.where((g_low > 0) == falls, _EDGE, -_EDGE) * (1 + 2 * beyond)
    low = np.zeros(len(g_low), int)
    for width in 2 ** np.arange(_HALVINGS)[::-1]:
        g = g_at(table[low + width])
        further = (g > 0) == falls
        low += width * further
        g_low = np.where(further, g, g_low)
        g_high = np.where(further, g_high, g)
    share = np.nan_to_num(g_low / (g_low - g_high), nan=0.5)
    return np.where(crosses, _U[low] + share * (_U[1] - _U[0]), outside), falls


class Lifetime(PythonModel):
    """A walk as a limit state: 0 or less where the event occurs within `steps`, or with `survival` where it does not.

    `auxiliary` names the standard normal that stands for the integrated pulses. Where the first `survived` steps are
    known to have been safe, their failures take its lower tail and the later ones its upper tail. Side by side, the
    later ones would be a band too thin to sample.
    """

    def __init__(self, walk: Walk, steps: int, auxiliary: str, survival: bool = False, survived: int = 0) -> None:
        functions = walk.response.functions
        declared = {function.vectorized for function in functions}
        vectorized = False if False in declared else None if None in declared else True
        super().__init__(walk.margins, vectorized=vectorized, slow=any(function.slow for function in functions) or None)
        self.derived = not functions
        self.gradient_step = max((function.gradient_step for function in functions), default=self.gradient_step)
        self.walk = walk
        self.steps = steps
        self.evaluations = walk.evaluations
        self.auxiliary = auxiliary
        self.survival = survival
        self.survived = survived

    @property
    def takes_pulses(self) -> bool:
        return bool(self.walk.integrated or self.walk.drawn)

    def _inputs(self, known: Collection[str]) -> tuple[str, ...]:
        return (*self.walk.inputs, self.auxiliary) if self.walk.integrated else tuple(self.walk.inputs)

    def _identity(self) -> Any:
        walk = self.walk
        steps = self.steps, self.survival, self.survived
        return walk.response.identity(), walk.event.cuts, walk.timeline, walk.integrated, steps

    def _run(self, values: Values, count: int) -> list[Array]:
        return [self._margin(self.walk, values, count)]

    def _run_block(self, values: Values, count: int) -> list[Array]:
        return [self._margin(dataclasses.replace(self.walk, in_blocks=True), values, count)]

    def _margin(self, walk: Walk, values: Values, count: int) -> Array:
        if self.survived:
            margin = _index_between(*walk.margins(values, count, np.array([self.survived, self.steps])))
        else:
            (margin,) = walk.margins(values, count, np.array([self.steps]))
        if walk.integrated:
            margin += values[self.auxiliary] if self.survival else -values[self.auxiliary]
        return np.where(margin == 0, 1e-300, -margin) if self.survival else margin


def _index_between(earlier: Array, later: Array) -> Array:
    """The β of Φ(−later) − Φ(−earlier), worked out in the tail that keeps its digits."""
    larger, smaller = special.log_ndtr(np.where(earlier > 0, [-later, -earlier], [earlier, later]))
    return -special.ndtri_exp(larger + np.log(np.maximum(-np.expm1(np.minimum(smaller - larger, 0)), _ROUNDING)))


def walks_of(response: Response) -> list[Walk]:
    """Those behind its limit states."""
    return [margin.walk for margin in response.limit_states.values() if isinstance(margin, Lifetime)]
