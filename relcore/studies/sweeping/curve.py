"""β against a value, from analyses at single values: what lies between them, and where that is not known.

Between two values the curve is a straight line, against the value or against its logarithm, whichever its neighbours
follow better. So the curve of a normal or a lognormal capacity is exact. The neighbours also bound the error.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relcore.arrays import Array

NEGLIGIBLE = 8.0  # beyond this β, Pf is rounded to 0
ALL_BUT_SURE = -2.3  # below this β, Pf is within 1% of 1
_TOLERANCE = 0.08  # of Pf, for the bound on the error: on a smooth curve the error is a quarter of its bound
_NOISE = 4  # standard errors, by which a curve may bend by chance
_NARROW = 1e-3  # of a value: a jump that is located this closely has been found
_NEAR = 0.15  # a point this near in β is near enough: interpolation does the rest
_TURN = 0.3  # a curve turns back if β does so by this much, which is more than chance
_HUGE = 40  # a β that stands for an infinite one


@np.errstate(all="ignore")
def interpolation_bounds(places: Array, betas: Array) -> Array:
    """For each cell, how far a curve that bends one way can lie from its chord: to where the chords beside it meet."""
    widths = np.diff(places)
    slopes = np.diff(betas) / widths
    padded_places, padded_betas = (np.r_[np.nan, each, np.nan] for each in (places, betas))
    # A very near neighbour would show little but noise.
    before = np.searchsorted(places, places[:-1] - widths / 4, "right")
    after = np.searchsorted(places, places[1:] + widths / 4) + 1
    inverse_bends = [
        np.nan_to_num(1 / np.abs((padded_betas[far] - betas[end]) / (padded_places[far] - places[end]) - slopes))
        for far, end in ((before, slice(None, -1)), (after, slice(1, None)))
    ]
    return np.where(np.isfinite(slopes), widths / np.add(*inverse_bends), np.inf)


@dataclass(frozen=True)
class Curve:
    """β at rising values, with a cell between each two. Infinite βs are allowed.

    `errors` has the standard error of each β, and NaN where nothing failed though more than a negligible Pf may.
    """

    values: Array
    betas: Array
    errors: Array | float = math.inf

    @cached_property
    @np.errstate(all="ignore")
    def _cells(self) -> tuple[Array, Array]:
        """For each cell, whether it is straight in the logarithm, and the bound on its error in β."""
        positive = self.values > 0
        plain = interpolation_bounds(self.values, self.betas)
        in_logs = np.full(len(plain), np.inf)
        in_logs[positive[:-1]] = interpolation_bounds(np.log(self.values[positive]), self.betas[positive])
        return positive[:-1] & (in_logs <= plain), np.minimum(in_logs, plain)

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        """The βs at both ends of each cell, as two rows, and their errors."""
        errors = np.broadcast_to(self.errors, self.betas.shape)
        return np.array([self.betas[:-1], self.betas[1:]]), np.array([errors[:-1], errors[1:]])

    @cached_property
    def _straight(self) -> Array:
        betas, errors = self._ends
        tolerance = _TOLERANCE / np.clip(betas.max(axis=0), 1, NEGLIGIBLE) + _NOISE * errors.max(axis=0)
        return np.isfinite(betas).all(axis=0) & (self._cells[1] <= tolerance)

    @cached_property
    @np.errstate(invalid="ignore")
    def _known(self) -> Array:
        """The cells in which Pf is known: from the line, or for being next to 0 or to 1."""
        betas, errors = self._ends
        negligible = (betas > NEGLIGIBLE) & ~np.isnan(errors)
        return self._straight | negligible.all(axis=0) | (betas - 2 * errors < ALL_BUT_SURE).all(axis=0)

    @cached_property
    def _narrow(self) -> Array:
        span = np.ptp(self.values) if len(self.values) else 0
        return np.diff(self.values) <= _NARROW * np.clip(np.abs(self.values[1:]), _NARROW * span, span)

    @property
    def gaps(self) -> list[int]:
        """The cells in which Pf is not known, but for jumps; those nearest to the median first."""
        betas, _ = self._ends
        distances = np.abs(np.clip(0, betas.min(axis=0), betas.max(axis=0)))
        return sorted(np.flatnonzero(~self._known & ~self._narrow), key=distances.__getitem__)

    @np.errstate(all="ignore")
    def beta_at(self, values: Array) -> Array:
        """NaN outside the values, and between two of them where the curve is not known."""
        if len(self.values) < 2:
            return np.where(np.isin(values, self.values), self.betas.sum(), np.nan)
        cell = np.clip(np.searchsorted(self.values, values) - 1, 0, len(self.values) - 2)
        low, high = self.values[cell], self.values[cell + 1]
        (first, second), errors = (each[:, cell] for each in self._ends)
        share = np.where(self._cells[0][cell], np.log(values / low) / np.log(high / low), (values - low) / (high - low))
        line = (1 - share) * np.clip(first, -_HUGE, _HUGE) + share * np.clip(second, -_HUGE, _HUGE)
        line = np.where(~self._straight[cell] & (line > NEGLIGIBLE), _HUGE, line)
        analysed = ((share == 0) & ~np.isnan(errors[0])) | ((share == 1) & ~np.isnan(errors[1]))
        return np.where((self._known[cell] & (values >= low) & (values <= high)) | analysed, line, np.nan)

    @property
    def turns(self) -> bool:
        """Whether β both rises and falls."""
        betas = np.clip(self.betas, ALL_BUT_SURE, NEGLIGIBLE)
        rise = np.max(betas - np.minimum.accumulate(betas), initial=0)
        fall = np.max(np.maximum.accumulate(betas) - betas, initial=0)
        return bool(min(rise, fall) > _TURN)

    def crossings(self, beta: float) -> Array:
        """The cells in which the curve passes β."""
        return np.flatnonzero(np.diff(self.betas > beta))

    def value_at(self, beta: float) -> float:
        """Where the curve passes β; NaN unless it does so just once, in a cell that is straight or holds a jump."""
        cells = self.crossings(beta)
        if len(cells) != 1:
            return math.nan
        (cell,) = cells
        betas, errors = (each[:, cell] for each in self._ends)
        jumps = self._narrow[cell] and (not np.isnan(errors).any() or betas.min() <= beta <= -ALL_BUT_SURE)
        return self.between(cell, beta) if self._straight[cell] or jumps else math.nan

    def between(self, cell: int, beta: float | None = None) -> float:
        """Where the cell's line passes β; its middle without a β or a line."""
        low, high = self.values[cell : cell + 2]
        first, second = self.betas[cell : cell + 2]
        line = beta is not None and math.isfinite(first) and math.isfinite(second)
        share = (beta - first) / (second - first) if line else 0.5
        return float(low * (high / low) ** share if self._cells[0][cell] else low + share * (high - low))

    def next_try(self, beta: float, window: tuple[float, float]) -> float | None:
        """The value to analyse next, on the way to β; None once it is near, or lies outside the `window`."""
        if (crossings := self.crossings(beta)).size:
            i = crossings[0]
            return None if np.abs(self.betas[i : i + 2] - beta).min() < _NEAR else self.between(i, beta)
        gaps = np.abs(np.clip(self.betas[[0, -1]], -_HUGE, _HUGE) - beta)
        upward = gaps[1] < gaps[0] if gaps[0] != gaps[1] else len(self.values) % 2 == 0
        end, other = self.values[[-1, 0] if upward else [0, -1]]
        # Go on as the secant says and a little further, but at most double the range.
        stride = min(1.2 * gaps.min() / abs(gaps[0] - gaps[1]) + 0.05, 2) if gaps[0] != gaps[1] else 2
        positive = window[0] > 0 and self.values[0] > 0
        value = end * (end / other) ** stride if positive else end + stride * (end - other)
        value = min(value, window[1]) if upward else max(value, window[0])
        return float(value) if not self.values[0] <= value <= self.values[-1] else None
