"""The coordinates in which a design moves. They come from the design itself, since bounds may be far too wide.

A size changes by factors, and so never overshoots 0. A variable that is too near 0 to matter changes by amounts.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relcore.arrays import Array

NEAR_ZERO = 1e-9  # of a bound's size, or of 1

# What a tenth of a unit must do to be felt: to the cost as a share of it, or to a margin in β.
_FELT_COST = 0.005
_FELT_MARGIN = 0.03
_TOO_STEEP = 1000  # times that
_FINEST = 1e-4  # of a variable's value: the least unit


class Axes(NamedTuple):
    """z is 0 at `origin`, where a step of 1 is a `unit`. The scale is even within `knee` of 0, and else logarithmic."""

    origin: Array
    unit: Array
    knee: Array

    @classmethod
    def about(cls, origin: Array, unit: Array) -> Axes:
        return cls(origin, unit, np.maximum(unit - np.abs(origin), _FINEST * unit))

    @classmethod
    def even(cls, origin: Array, unit: Array) -> Axes:
        return cls(origin, unit, 100 * (unit + np.abs(origin)))

    def design(self, z: Array) -> Array:
        rate = self.unit / np.hypot(self.knee, self.origin)
        return self.knee * np.sinh(np.arcsinh(self.origin / self.knee) + rate * z)

    def z(self, design: Array) -> Array:
        rate = self.unit / np.hypot(self.knee, self.origin)
        return (np.arcsinh(design / self.knee) - np.arcsinh(self.origin / self.knee)) / rate


@np.errstate(all="ignore")
def units_at(values: Callable[[Array], Array], design: Array, lower: Array, upper: Array) -> Array:
    """Each variable's own size, or a power of ten times it where that is not felt or is too steep.

    `values(design)` is the cost, then the margins.
    """
    here = values(design)
    felt_from = np.r_[_FELT_COST * abs(here[0]), _FELT_MARGIN * (1 + np.abs(here[1:]) / 3)]

    def felt(column: int, unit: float) -> Array:
        moved = design.copy()
        moved[column] += unit / 10 if design[column] + unit / 10 <= upper[column] else -unit / 10
        return np.nan_to_num(np.abs(values(moved) - here) / felt_from)

    units = []
    for column, span in enumerate(upper - lower):
        least = NEAR_ZERO * min(span, 1)
        unit = own = float(np.clip(abs(design[column]), least, span))
        effects = felt(column, unit)
        # A cost that is itself about 0 feels any step, and so sets no scale.
        judges = slice(1 if own < 2 * least and effects[0] > 1 else 0, None)
        while effects[1:].max() > _TOO_STEEP and unit > _FINEST * own:
            effects = felt(column, unit := unit / 10)
        while effects[judges].max() < 1 and own <= unit < span:
            effects = felt(column, unit := min(10 * unit, span))
        units.append(unit)
    return np.array(units)
