"""The steps of a reference period, and which pulse of each load acts in each step."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relcore import limits
from relcore.arrays import Array
from relcore.errors import require

TIME = "t"
_PLAIN_STEPS = 1000  # with no load to set the steps they are 1 long, unless there would be more than this
_ROUNDING = 1e-9
_TYPED_FRACTION = 0.005  # 0.083 and 0.0192 are within this of a twelfth and a fifty-second


def pulse_length(every: float) -> float:
    """A fraction typed to a few digits, such as 0.0833, is read as the whole part of 1 that it stands for."""
    parts = round(min(1 / every, limits.PULSES))
    return 1 / parts if abs(parts * every - 1) < _TYPED_FRACTION else every


def pulses_in(span: float, every: float) -> int:
    """A pulse that has begun counts, however soon the span ends."""
    return max(math.ceil(min(span / every, sys.maxsize) * (1 - _ROUNDING)), 1)


@dataclass(frozen=True)
class Timeline:
    """`loads` has each load's name and the length of its pulses, from the slowest to the fastest.

    All pulses start together at time 0. A step ends wherever a pulse does, and at the end of the period.
    A failure counts only in the steps that end after `start`.
    Each step is also split at the shares of its length that are `within`.
    """

    period: float
    loads: tuple[tuple[str, float], ...]
    start: float = 0.0
    within: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        for name, every in self.loads:
            require(
                self.period / every <= limits.PULSES,
                f"variables.{name}: its pulses pass the limit of {limits.PULSES:,} in the period. "
                "State its largest value over a longer time.",
            )

    @cached_property
    def every(self) -> dict[str, float]:
        return dict(self.loads)

    def pulses(self, name: str) -> int:
        return pulses_in(self.period, self.every[name])

    @cached_property
    def ends(self) -> Array:
        """The time at the end of each step, which is the t of that step."""
        lengths = set(self.every.values()) or {max(1.0, self.period / _PLAIN_STEPS)}
        ends = np.sort(np.concatenate([np.arange(1, pulses_in(self.period, every)) * every for every in lengths]))
        ends = np.r_[ends, self.period]
        ends = ends[np.diff(ends, prepend=0) > _ROUNDING * self.period]
        return (ends[:, None] - np.diff(ends, prepend=0)[:, None] * (1 - np.array([*self.within, 1]))).ravel()

    def pulse_of_step(self, name: str) -> Array:
        middles = self.ends - np.diff(self.ends, prepend=0) / 2
        return (middles // self.every[name]).astype(int)

    def steps_until(self, time: float) -> int:
        """How many steps have ended by `time`."""
        return int(np.searchsorted(self.ends, time * (1 + _ROUNDING)))

    def ends_a_step(self, time: float) -> bool:
        return bool(np.isclose(self.ends, time, rtol=_ROUNDING, atol=0).any())

    def nests(self, name: str) -> bool:
        """Whether the pulses of every load that comes before this one hold a whole number of its pulses."""
        names = list(self.every)
        ratios = [self.every[slower] / self.every[name] for slower in names[: names.index(name)]]
        return all(math.isclose(ratio, round(ratio), rel_tol=_ROUNDING) for ratio in ratios)

    def cuts_short(self, name: str) -> bool:
        """Whether the period ends within a pulse of this load that would have held faster ones."""
        every = self.every[name]
        return every > self.loads[-1][1] and not math.isclose(self.pulses(name) * every, self.period, rel_tol=_ROUNDING)

    def steps_a_pulse(self, name: str) -> int:
        """For a load whose pulses hold whole steps of equal length."""
        return round(self.every[name] / self.loads[-1][1]) * (1 + len(self.within))
