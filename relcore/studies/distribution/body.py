"""The body of a distribution, from ordinary points: its moments, and how far they can be trusted."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from relcore.arrays import Array
from relcore.notices import Code, Notice

MOMENTS = ("mean", "std", "skewness")

ROUGH_MOMENT = 0.03  # the share of a moment that may be in doubt without a warning,
_NO_MOMENT = 0.25  # and without its being withheld


class Body(NamedTuple):
    """Ordinary points: the quantity at each where it is defined, and weights that add up to 1."""

    values: Array
    weights: Array
    halves: tuple[Array, Array] | None = None  # all the points as two independent samples: their u, and their values
    rounding: float = 0.0  # the range of the rounding errors that were taken out of a constant

    def moments(self) -> tuple[list[float], list[float]]:
        """The mean, the std and the skewness; and their standard errors, as independent points would have them."""
        if not (scale := np.ptp(self.values)):
            return [float(self.values[0]), 0.0, math.nan], [0.0, 0.0, math.nan]
        mean = self.weights @ self.values
        std = scale * math.sqrt(self.weights @ ((self.values - mean) / scale) ** 2)
        z = (self.values - mean) / std
        skewness = self.weights @ z**3
        influences = np.array([z, (z**2 - 1) / 2, z**3 - 3 * z - skewness * (1.5 * z**2 - 0.5)])
        errors = np.linalg.norm(self.weights * influences, axis=1) * [std, std, 1]
        return [float(mean), float(std), float(skewness)], errors.tolist()

    def distribution_function(self) -> tuple[Array, Array]:
        """Rising values, each twice: with the chance of lying below it, and at or below it."""
        values, places = np.unique(self.values, return_inverse=True)
        chances = np.append(0, np.cumsum(np.bincount(places, self.weights)))
        return np.repeat(values, 2), np.repeat(chances / chances[-1], 2)[1:-1]

    def settled_moments(self, values: Array, scores: Array) -> tuple[list[float], list[float], list[Notice]]:
        """`moments` with warnings. One is withheld where the tails show that much of it lies where no point comes.

        `scores` has Φ⁻¹ of the whole distribution function at `values`.
        """
        moments, errors = self.moments()
        count = len(self.values)
        farthest = -special.ndtri(1 / max(count, 2))  # no point comes further out, though a step may reach past it
        chances = _chances_between(scores, 0)
        unseen = _chances_between(scores, farthest)
        distances = np.abs((values[1:] + values[:-1]) / 2 - np.interp(0, scores, values))
        doubts = []
        for power in range(1, len(MOMENTS) + 1):
            terms = (distances / (distances.max() or 1)) ** power
            # Few points miss much of any tail. One is heavy if they miss more than of exponential tails.
            share = unseen @ terms / (chances @ terms or 1) - special.gammaincc(power + 1, math.log(max(count / 2, 1)))
            if share > ROUGH_MOMENT:
                kept = power - 1 if share > _NO_MOMENT else power
                moments[kept:] = errors[kept:] = [math.nan] * (len(MOMENTS) - kept)
                doubts.append(_heavy_tail(MOMENTS[power - 1], share > _NO_MOMENT))
                break
        if errors[1] > ROUGH_MOMENT * moments[1]:
            cause = f"The figures rest on {count:,} points: the error of the std is about {errors[1] / moments[1]:.0%}."
            doubts.append(Notice(Code.LARGE_ERROR, cause, "Raise `max_calls` and `samples`."))
        return moments, errors, doubts


def _chances_between(scores: Array, beyond: float) -> Array:
    """Between each two scores, the chance that lies further out than ±`beyond`."""
    return np.diff(special.ndtr(np.minimum(scores, -beyond))) - np.diff(special.ndtr(-np.maximum(scores, beyond)))


def _heavy_tail(moment: str, withheld: bool) -> Notice:
    cause = f"A tail is so heavy that the {moment}"
    if withheld:
        return Notice(Code.NOT_SETTLED, f"{cause} does not settle, and may not exist.", "Use quantiles.")
    remedy = "Raise `samples`, or use quantiles."
    return Notice(Code.NOT_SETTLED, f"{cause} is rough, and no higher moment settles.", remedy)
