"""Sampling the thin band of failure beside a pole, which no normal density can follow where it bends.

A point is drawn, and then moved along a straight line to a distance δ from where that line crosses the pole's surface.
The band's width is not known, so δ has the density q ∝ 1/(|δ| + least), which gives each power of ten as many points.
The move is a shear, so the point's density is that of the line times q.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from relcore.arrays import LOG_ROOT_TWO_PI, Array, effective_size, log_sum, normalised, pf_of, standard_logpdf
from relcore.methods.sampling.densities import Gaussian, GaussianMixture, denoised, evened
from relcore.methods.search.poles import poles_of
from relcore.methods.search.surface import Surface

_GRID = np.linspace(-9, 9, 37)  # along a line, in standard deviations
_HALVINGS = 42
_THINNEST = 1e-12
_NUMBERS_AT_ONCE = 1_000_000
_MOST_POLES = 12
_PILOT = 512  # points, and a quarter as many again for each band
_FEWEST_TO_SHIFT = 5  # effective failures
_NEGLIGIBLE = 0.01  # of Pf
_UNCOVERED = 100  # times Pf: a point with such a weight comes too seldom to be counted on


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Band(Gaussian):
    """A unit normal across `direction`, and along it close to the zeros of `divisor`, if that line has any."""

    divisor: Surface
    direction: Array
    least: float

    def _crossings(self, feet: Array) -> tuple[Array, Array]:
        """For lines through `feet`: where the divisor is 0 in each cell of the grid, and each cell's share."""

        def is_positive(lines: Array, along: Array) -> Array:
            blocks = np.array_split(np.arange(len(lines)), 1 + len(lines) * feet.shape[1] // _NUMBERS_AT_ONCE)
            return np.concatenate([self.divisor(feet[lines[b]] + along[b, None] * self.direction) > 0 for b in blocks])

        signs = is_positive(np.repeat(np.arange(len(feet)), len(_GRID)), np.tile(_GRID, len(feet)))
        signs = signs.reshape(len(feet), len(_GRID))
        lines, cells = np.nonzero(signs[:, 1:] != signs[:, :-1])
        zeros = _GRID[cells]
        for width in (_GRID[1] - _GRID[0]) / 2.0 ** np.arange(1, 1 + _HALVINGS):
            zeros += width * (is_positive(lines, zeros + width) == signs[lines, cells])
        places, shares = np.zeros((2, len(feet), len(_GRID) - 1))
        places[lines, cells] = zeros
        shares[lines, cells] = np.exp(-0.5 * zeros**2)
        return places, shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)

    @property
    def _decades(self) -> float:
        """∫ dδ/(δ + least) from 0 to 1."""
        return math.log1p(1 / self.least)

    def place(self, z: Array) -> Array:
        along = z @ self.direction
        feet = self.mean + z - np.outer(along, self.direction)
        places, shares = self._crossings(feet)
        # One uniform number picks the crossing, and what is left of it gives the side and the distance.
        left = shares.cumsum(axis=1) - special.ndtr(along)[:, None]
        chosen = np.arange(len(z)), (left > 0).argmax(axis=1)
        signed = np.clip(2 * left[chosen] / np.maximum(shares[chosen], 1e-300) - 1, -1, 1)
        near = places[chosen] + np.sign(signed) * self.least * np.expm1(np.abs(signed) * self._decades)
        return feet + np.outer(np.where(shares.any(axis=1), near, along), self.direction)

    def logpdf(self, u: Array) -> Array:
        along = u @ self.direction
        feet = u - np.outer(along, self.direction)
        places, shares = self._crossings(feet)
        distances = np.abs(along[:, None] - places)
        near = np.sum(shares * (distances <= 1) / (distances + self.least), axis=1) / (2 * self._decades)
        with np.errstate(divide="ignore"):
            on_line = np.where(shares.any(axis=1), np.log(near) + LOG_ROOT_TWO_PI, -0.5 * along**2)
        return standard_logpdf(feet - self.mean) + on_line

    @staticmethod
    def log_ratios(parts: Sequence[Band], u: Array) -> Array:
        return np.array([part.logpdf(u) for part in parts]) - standard_logpdf(u)


class Bands(NamedTuple):
    """A density for them, and a rough figure for the part of Pf that other sampling would miss."""

    density: GaussianMixture
    log_pf: float
    complete: bool  # there were no more poles than these


def bands_of(surface: Surface, log_pf: float, covering: GaussianMixture | None = None) -> Bands | None:
    """None unless poles add to a Pf that is known so far, in places that the `covering` density seldom reaches."""
    reach = float(np.clip(1 - special.ndtri_exp(min(log_pf, 0)), 3, _GRID[-1]))
    poles = poles_of(surface, reach)
    unit = vars(Gaussian.around(np.zeros(surface.dimension)))
    least = max(_NEGLIGIBLE * pf_of(reach - 1), _THINNEST)
    parts = [
        Band(**unit, divisor=pole.surface, direction=direction, least=least)
        for pole in poles[:_MOST_POLES]
        for direction in pole.directions(reach)
    ]
    if not parts:
        return None
    density = GaussianMixture.of(parts)
    count = _PILOT + _PILOT // 4 * len(parts)
    u, log_weight = density.weighted(np.random.default_rng(0), count)
    missed = surface(u) <= 0
    if covering and missed.any():
        log_total = np.logaddexp(log_pf, log_sum(log_weight[missed]) - math.log(count))
        missed &= standard_logpdf(u) - covering.logpdf(u) > log_total + math.log(_UNCOVERED)
    log_missed = float(log_sum(np.where(missed, log_weight, -np.inf))) - math.log(count)
    if not log_missed + math.log(max(len(poles) / _MOST_POLES, 1)) > log_pf + math.log(_NEGLIGIBLE):
        return None
    terms = density.log_terms(u[missed])
    owned = np.exp(terms - log_sum(terms)) * normalised(log_weight[missed])
    shifted = [_shifted(part, u[missed], own) for part, own in zip(parts, owned, strict=True)]
    return Bands(GaussianMixture.of(shifted, evened(owned.sum(axis=1))), log_missed, len(poles) <= _MOST_POLES)


def _shifted(band: Band, failed: Array, weights: Array) -> Band:
    """Towards the lines on which the band is widest."""
    if (effective := effective_size(weights)) < _FEWEST_TO_SHIFT:
        return band
    mean = denoised(weights @ failed / weights.sum(), 1 / effective)
    return dataclasses.replace(band, mean=mean - (mean @ band.direction) * band.direction)
