"""Measurements, with what is known beside their values: how they were rounded, and where the variable can lie."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from relcore import formatting as show
from relcore.arrays import Array, floats
from relcore.errors import ProblemError, require
from relcore.formula import parse
from relcore.model.distributions import Distribution
from relcore.model.laws import Law
from relcore.model.laws.tails import log_mass

_FEW_ZEROS = 0.05  # a larger share is a mass at 0, unless the next value is as common
_FEWEST_CELLS = 4  # fewer say too little of the scatter within them


def measurements(data: ArrayLike) -> Array:
    """Sorted, and without those under a mask."""
    try:
        x = np.atleast_1d(floats(data, "data").squeeze())
    except ProblemError:
        raise ProblemError("the measurements must be a column of numbers.") from None
    if np.ma.isMaskedArray(data) and x.ndim == 1:
        x = x[~np.ma.getmaskarray(data).ravel()]
    require(x.ndim == 1 and len(x) >= 5, "give one column of at least 5 measurements.")
    require(np.all(np.abs(x) < 1e100), "the measurements hold a missing or an infinite value. Remove it.")
    require(np.ptp(x) > 1e-12 * np.abs(x).max(), "the measurements are all the same: use a constant.")
    return np.sort(x)


def limits_of(variable: Distribution) -> dict[str, float | str]:
    """Its shift and the bounds that it cannot pass. Those of a uniform or triangular one only state its scatter."""
    given = {"lower": 0.0, "upper": 1.0} | variable.given if variable.family == "beta" else variable.given
    bounds = ("lower", "upper") if variable.family == "beta" else variable._cut_by()
    limits = {name: given[name] for name in ("shift", *bounds) if given.get(name) not in (None, -math.inf, math.inf)}
    return limits | {"shift": given["lower"]} if variable.family == "exponential" and "lower" in given else limits


@dataclass(frozen=True, eq=False, repr=False)
class Sample:
    """`values` are sorted. The fits keep the `limits`, and not those that are `lost`, each with the reason."""

    values: Array
    limits: Mapping[str, float]
    lost: tuple[str, ...] = ()

    @classmethod
    def of(cls, values: Array, variable: Distribution | None, constants: Mapping[str, float]) -> Sample:
        limits = {}
        lost = []
        for name, stated in (limits_of(variable) if variable else {}).items():
            if isinstance(stated, str) and not parse(stated).names <= constants.keys():
                lost.append(f"The fits drop the variable's {name} ({stated}), which is not a fixed number.")
                continue
            limit = float(parse(stated)(constants)) if isinstance(stated, str) else stated
            if values[-1] <= limit if name == "upper" else values[0] >= limit:
                limits[name] = limit
            else:
                lost.append(f"The fits drop the variable's {name} ({limit:g}), since measurements lie beyond it.")
        return cls(values, limits, tuple(lost))

    def __repr__(self) -> str:
        return f"<{len(self.values):,} measurements>"

    @property
    def shift(self) -> float:
        return self.limits.get("shift", 0.0)

    @property
    def bounds(self) -> dict[str, float]:
        return {name: limit for name, limit in self.limits.items() if name != "shift"}

    @cached_property
    def rounded_zero(self) -> float | None:
        """Half the least excess over the shift, if few values have none and the others come down to meet them."""
        x = self.values - self.shift
        if x[0] != 0:
            return None
        positive = x[x > 0]
        zeros = len(x) - len(positive)
        few = zeros <= max(_FEW_ZEROS * len(x), float(np.sum(x == positive[0])))
        return float(positive[0] / 2) if few and positive[0] <= np.median(positive) / 2 else None

    @cached_property
    def points(self) -> Array:
        """The values as they are fitted."""
        return self.values + (self.values == self.shift) * (self.rounded_zero or 0.0)

    @cached_property
    def cells(self) -> tuple[Array, Array, Array] | None:
        """If values repeat so often that they must be rounded: the ends of the range that gives each, and its count."""
        distinct, counts = np.unique(self.values, return_counts=True)
        if not _FEWEST_CELLS <= len(distinct) <= 1 + (len(self.values) - counts.max()) / 2:
            return None
        gaps = np.diff(distinct)
        # The step may vary, as with a fixed number of digits, but a lone wide gap spans empty cells.
        halves = np.minimum(gaps, ndimage.median_filter(gaps, 5, mode="mirror")) / 2
        return distinct - np.r_[halves[0], halves], distinct + np.r_[halves, halves[-1]], counts

    @cached_property
    def step(self) -> float:
        """The usual one between rounded values; 0 if they are not rounded."""
        if self.cells is None:
            return 0.0
        lower, upper, counts = self.cells
        return float(np.median(np.repeat(upper - lower, counts)))

    @property
    def _zeros(self) -> str:
        count = int(np.sum(self.values == self.shift))
        return f"{show.counted(count, 'value')} of {self.shift:g}" if self.shift else show.counted(count, "zero")

    def on_rounding(self) -> Iterator[str]:
        if self.step:
            yield f"The values were taken as rounded, to steps of about {show.short(self.step, 3)}."
        if self.rounded_zero:
            taken = show.short(self.shift + self.rounded_zero, 6 if self.shift else 3)
            yield f"The data's {self._zeros} were taken as rounded, and fitted as {taken}."

    def check_above_shift(self) -> None:
        """For the families that start there."""
        x = self.points
        require(x[0] >= self.shift, "they take positive values only, and the data hold negative ones.")
        absent = f" For a load that is often absent, fit the rest and give it chance = {np.mean(x > 0):.3g}."
        require(
            x[0] > self.shift,
            f"they take {'values above the shift' if self.shift else 'positive values'} only, and the data hold "
            f"{self._zeros} that rounding cannot explain. Remove those that stand for a missing value."
            + ("" if self.shift else absent),
        )

    def log_likelihood(self, law: Law, stride: int = 1) -> float:
        """A rounded value has the mean density of its cell. A search may look at every `stride`th value only."""
        if self.cells is None:
            return float(law.logpdf(self.points[stride // 2 :: stride]).sum())
        lower, upper, counts = self.cells
        return float(counts @ (log_mass(law.to_u(lower), law.to_u(upper)) - np.log(upper - lower)))

    def distance(self, variable: Distribution) -> float:
        """Kolmogorov and Smirnov's. Rounded values show the distribution only at the edges of their cells."""
        lower, upper, counts = self.cells or (self.points, self.points, np.ones(len(self.points)))
        shares = np.r_[0, np.cumsum(counts)] / len(self.points)
        below = variable.cdf(lower)
        above = variable.cdf(upper) if self.cells else below
        return float(max(np.abs(below - shares[:-1]).max(), np.abs(above - shares[1:]).max()))
