"""Laws that take separate values only."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from relcore.arrays import Array
from relcore.errors import require
from relcore.model.laws.base import Fixed, Law, Parameter
from relcore.model.laws.tails import HAIR, inverted, u_of_tails

_TABLE_REACH = 9.0  # in stds, of a count's table; values beyond it are searched for
_TABLE_LENGTH = 100_000


@dataclass(frozen=True)
class DiscreteLaw(Law):
    """`values` rise, and `chances` are positive and add up to 1."""

    values: tuple[float, ...]
    chances: tuple[float, ...]
    continuous = False

    @cached_property
    def atoms(self) -> Array:
        return np.array(self.values)

    @property
    def support(self) -> tuple[float, float]:
        return self.values[0], self.values[-1]

    @cached_property
    def moments(self) -> tuple[float, float]:
        mean = float(self.atoms @ self.chances)
        return mean, math.sqrt((self.atoms - mean) ** 2 @ self.chances)

    def stretched(self, shift: Parameter, factor: Parameter) -> Law:
        require(np.ndim(shift) == 0, "a table of values cannot depend on random variables. Scale it in a definition.")
        return DiscreteLaw(tuple((shift + factor * self.atoms).tolist()), self.chances)

    @cached_property
    def _steps(self) -> Array:
        """The u below the first value, and that which each value reaches."""
        below = np.r_[0, np.cumsum(self.chances)]
        above = np.r_[np.cumsum(self.chances[::-1])[::-1], 0]
        return u_of_tails(below, above)

    def from_u(self, u: Array) -> Array:
        return self.atoms[np.searchsorted(self._steps[1:-1], u - HAIR)]

    def to_u(self, x: Array) -> Array:
        return self._steps[np.searchsorted(self.atoms, x, side="right")]

    def logpdf(self, x: Array) -> Array:
        place = np.minimum(np.searchsorted(self.atoms, x), len(self.values) - 1)
        return np.where(self.atoms[place] == x, np.log(self.chances)[place], -np.inf)


def table_law(values: Iterable[float], chances: Iterable[float]) -> Law:
    """From values in any order, with repeats, and chances in any proportion."""
    merged: dict[float, float] = {}
    for value, chance in sorted(zip(values, chances, strict=True)):
        if chance:
            merged[value] = merged.get(value, 0) + chance
    if len(merged) == 1:
        return Fixed(*merged)
    total = math.fsum(merged.values())
    return DiscreteLaw(tuple(merged), tuple(chance / total for chance in merged.values()))


@dataclass(frozen=True)
class PoissonLaw(Law):
    rate: Parameter = 1.0
    continuous = False
    support = (0.0, math.inf)

    @cached_property
    def atoms(self) -> Array:
        reach = min(_TABLE_REACH * np.nanmax(np.sqrt(self.rate) + 3), _TABLE_LENGTH / 2)
        first = max(math.floor(np.nanmin(self.rate) - reach), 0)
        return np.arange(first, np.nanmax(self.rate) + reach, dtype=float)

    @cached_property
    def _steps(self) -> Array:
        return self.to_u(np.r_[self.atoms[0] - 1, self.atoms])

    @property
    def moments(self) -> tuple[Parameter, Parameter]:
        return self.rate, np.sqrt(self.rate)

    def from_u(self, u: Array) -> Array:
        if np.ndim(self.rate):
            return np.where(np.isnan(self.rate), np.nan, inverted(self.to_u, u))
        place = np.searchsorted(self._steps, u) - 1
        x = self.atoms[np.clip(place, 0, len(self.atoms) - 1)]
        beyond = (place < 0) | (place >= len(self.atoms))
        if beyond.any():
            x[beyond] = inverted(self.to_u, u[beyond])
        return x

    def to_u(self, x: Array) -> Array:
        count = np.floor(np.clip(x, 0, 1e15))
        return np.where(x < 0, -np.inf, u_of_tails(special.pdtr(count, self.rate), special.pdtrc(count, self.rate)))

    @np.errstate(invalid="ignore")
    def logpdf(self, x: Array) -> Array:
        mass = special.xlogy(x, self.rate) - self.rate - special.gammaln(x + 1)
        return np.where((x >= 0) & (x == np.floor(x)) & ~np.isnan(mass), mass, -np.inf)
