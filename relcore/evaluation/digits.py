"""How many digits a model gives, and so how long a finite-difference step must be.

Over a short line a smooth g is a cubic to the last bit, so what a fitted cubic leaves is rounding, wherever in the
model it happened. A forward difference then errs by about noise/step from rounding and by step × curvature from
truncation, which balance at a step near the square root of the noise.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from relcore.arrays import Array

FINEST_STEP = 1e-5  # all steps and lengths here are in standard deviations
_COARSEST_STEP = 0.2
_PLACES = np.array([0, 0.131, 0.293, 0.419, 0.613, 0.827, 1])  # uneven, or rounding errors would line up
_LENGTHS = (0.01, 0.5)  # the second serves a model so coarse that it hardly changes over the first
LEAST_BUDGET = 4 * len(_PLACES)


def relative_noise(places: Array, g: Array) -> Array:
    """For each column of g, its scatter about a cubic ÷ its range; infinite where it is flat or undefined."""
    g = np.where(np.isfinite(g).all(axis=0), g, 0.0)
    basis = np.vander(places, 4)
    change = g - g[0]
    left = change - basis @ np.linalg.lstsq(basis, change)[0]
    noise = np.sqrt(np.square(left).sum(axis=0) / (len(places) - 4))
    return np.divide(noise, np.ptp(g, axis=0), out=np.full(g.shape[1], np.inf), where=np.ptp(g, axis=0) > 0)


def gradient_step(margins: Callable[[Array], Array], dimension: int) -> float:
    """The step that suits the coarsest limit state. `margins` gives g at standard normal points."""
    direction = np.random.default_rng(0).standard_normal(dimension)
    direction += 0.3 * np.sign(direction)  # so that every variable moves
    noises: Array = np.array(np.nan)
    for length in _LENGTHS:
        # Away from the median, where abs and the like have their kinks.
        share = relative_noise(_PLACES, margins(np.outer(0.2 + length * _PLACES, direction)))
        resolved = share < 0.05 if length < _LENGTHS[-1] else np.isfinite(share)
        noises = np.where(np.isnan(noises) & resolved, share * length, noises)
        if not np.isnan(noises).any():
            break
    return float(np.clip(3 * np.sqrt(np.nan_to_num(noises).max()), FINEST_STEP, _COARSEST_STEP))
