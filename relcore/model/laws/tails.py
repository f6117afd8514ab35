"""Passing between a standard normal u and tail probabilities that a float could not hold."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from relcore.arrays import Array

Curve = Callable[[Array], Array]

_TINY = 1e-16  # below this, p and −ln(1 − p) are the same float
HAIR = 1e-11  # in u: the top of a step belongs to its own value, however it was rounded
_LAGUERRE = np.polynomial.laguerre.laggauss(16)


def u_of_tails(below: Array, above: Array) -> Array:
    """The u with Φ(u) = `below` = 1 − `above`."""
    return np.where(below < above, 1, -1) * special.ndtri(np.minimum(below, above))


def u_at_most(chances: Array, continuous: bool) -> Array:
    """The u for a quantile. Among steps it is a hair less, so that F(x) leads back to x."""
    return special.ndtri(chances) if continuous else special.ndtri(np.nextafter(chances, 0)) - HAIR


def u_of_log_tails(below: Array, above: Array) -> Array:
    return np.where(below < above, 1, -1) * special.ndtri_exp(np.minimum(below, above))


@np.errstate(divide="ignore")
def log_hazard(u: Array) -> Array:
    """ln(−ln(1 − Φ(u))): the logarithm of the unit exponential value that has the same rank as u."""
    hazard = -special.log_ndtr(-u)
    result = np.log(hazard)
    lost = hazard < _TINY
    return np.where(lost, special.log_ndtr(u), result) if lost.any() else result


@np.errstate(over="ignore")
def u_of_log_hazard(value: Array) -> Array:
    hazard = np.exp(value)
    lost = hazard < _TINY
    return np.where(lost, 1, -1) * special.ndtri_exp(np.where(lost, value, -hazard))


@np.errstate(all="ignore")
def log_mass(a: Array | float, b: Array | float) -> Array:
    """ln(Φ(b) − Φ(a)), for a ≤ b."""
    mirrored = np.greater(a, 0)
    inner = special.log_ndtr(np.where(mirrored, np.negative(a), b))
    outer = special.log_ndtr(np.where(mirrored, np.negative(b), a))
    return np.where(np.equal(a, b), -np.inf, inner + np.log(-np.expm1(outer - inner)))


@np.errstate(all="ignore")
def log_far_tail(logpdf: Curve, x: Array, origin: Array) -> Array:
    """The logarithm of the probability beyond x, where that is too small for a float.

    Against y = ln|x − origin|, a far tail falls off about exponentially, which suits Gauss and Laguerre's
    rule. `origin` is the end of the range on that side, or any central value if there is no end.
    """

    def log_density(y: Array) -> Array:
        return logpdf(origin + np.sign(x - origin) * np.exp(y)) + y

    y = np.log(np.abs(x - origin))
    step = 1e-5
    rate = (log_density(y - step) - log_density(y + step)) / (2 * step)
    terms = [np.log(weight) + node + log_density(y + node / rate) for node, weight in zip(*_LAGUERRE, strict=True)]
    return np.logaddexp.reduce(terms) - np.log(np.abs(rate))


@np.errstate(all="ignore")
def inverted(to_u: Curve, u: Array) -> Array:
    """The least x with to_u(x) ≥ u, by halving the range of all floats in their own order."""

    def float_of(rank: Array) -> Array:
        return np.copysign(np.abs(rank).view(float), rank)

    high = np.full(u.shape, 1e300).view(np.int64)
    low = -high
    for _ in range(64):
        middle = (low >> 1) + (high >> 1) + (low & high & 1)
        x = float_of(middle)
        reached = to_u(x)
        enough = np.where(np.isnan(reached), x > 0, reached >= u)
        low = np.where(enough, low, middle)
        high = np.where(enough, middle, high)
    return np.where(np.isnan(u), np.nan, float_of(high))
