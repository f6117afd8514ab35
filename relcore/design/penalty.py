"""The penalty of a code's factors, and the search for its least value, which may lie on a kink."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize

from relcore.arrays import Array

Betas = Callable[[Array], Array]  # from the factors to β in each situation

NO_CHANGE = 0.005  # in β
_PULL = 2e-3  # towards the present factors: too weak to move an optimum, enough to choose among equal ones


def penalty_of(betas: Array, weights: Array, target_beta: float) -> float:
    """Σ w·(β − β_target)²."""
    return float(weights @ (betas - target_beta) ** 2)


def least_penalty(misses: Betas, start: Array, bounds: Array, step: float) -> Array:
    """The factors that minimise Σ misses², where a miss is √w·(β − β_target)."""
    width = bounds[1] - bounds[0]

    def residuals(factors: Array) -> Array:
        return np.r_[misses(factors), _PULL * (factors - start) / width]

    def penalty(factors: Array) -> float:
        return float(np.sum(residuals(factors) ** 2))

    def descend(factors: Array) -> Array:
        def jacobian(factors: Array) -> Array:
            return slopes(residuals, factors, bounds, step)

        return optimize.least_squares(residuals, factors, jacobian, bounds, "dogbox", 1e-5, step / 10, max_nfev=20).x

    best = descend(start)
    # Where the code takes the worse of two equations, a factor can have no effect until it is far larger.
    for idle in np.flatnonzero(np.abs(slopes(misses, best, bounds, step)).max(axis=0) * width < NO_CHANGE):
        others = [descend(np.where(np.arange(len(best)) == idle, end, best)) for end in bounds]
        best = min([best, *others], key=penalty)
    # And β then has kinks, at which slopes mislead. A search that needs none takes over if they have.
    probes = np.clip(best + np.vstack([np.diag(width), -np.diag(width)]) * 3 * step, *bounds)
    if min(map(penalty, probes)) < penalty(best) or _kinked(misses, best, probes):
        simplex = np.vstack([best, best + np.diag(0.03 * np.where(best < bounds.mean(axis=0), width, -width))])
        options = {"initial_simplex": simplex, "xatol": step * width.min(), "fatol": math.inf, "maxfev": 60 * len(best)}
        best = optimize.minimize(penalty, best, method="Nelder-Mead", bounds=bounds.T, options=options).x
    return best


def steps_from(factors: Array, bounds: Array, step: float) -> Array:
    """Towards the middle of the bounds."""
    sizes = step * np.maximum(np.abs(factors), 0.1 * np.minimum(bounds[1] - bounds[0], 1))
    return np.where(factors > bounds.mean(axis=0), -sizes, sizes)


def slopes(function: Betas, factors: Array, bounds: Array, step: float) -> Array:
    """By differences; one column for each factor."""
    sizes = steps_from(factors, bounds, step)
    return np.array([function(moved) - function(factors) for moved in factors + np.diag(sizes)]).T / sizes


def _kinked(misses: Betas, factors: Array, probes: Array) -> bool:
    """Whether the slopes to the two sides of `factors` differ."""
    up, down = np.split(np.array([misses(probe) - misses(factors) for probe in probes]), 2)
    both_sides = np.all(np.split((probes != factors).any(axis=1), 2), axis=0)
    return bool((np.abs(up + down)[both_sides] > 0.2 * np.abs(up - down).max()).any())
