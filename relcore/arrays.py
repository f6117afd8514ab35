"""Array helpers shared by all layers. Points are always rows: shape (count, dimension)."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from relcore.errors import ProblemError, quote

Array = NDArray[Any]

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
# Past this many standard deviations a normal tail is below the smallest float.
FARTHEST = 37.5


def floats(values: Any, name: str) -> Array:
    """A user's numbers. Those under a mask are NaN, where numpy's own conversion would lay them bare."""
    try:
        if np.asarray(values).dtype.kind not in "cmM":  # numpy makes numbers of complex values and dates
            return (
                np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else np.asarray(values, float)
            )
    except (TypeError, ValueError):
        pass
    raise ProblemError(f"{name} must be a number or an array of numbers, not {quote(values)}.")


def beta_of(pf: float) -> float:
    return float(0.0 - special.ndtri(pf))


def pf_of(beta: float) -> float:
    return float(special.ndtr(-beta))


def standard_logpdf(u: Array) -> Array:
    return -0.5 * np.einsum("ij,ij->i", u, u) - u.shape[1] * LOG_ROOT_TWO_PI


def fill_normal(rng: np.random.Generator, out: Array) -> Array:
    """Fill `out` with standard normal numbers, by Box and Muller's transform: twice as fast as numpy's own draw.

    The radius, which makes the tails, has double precision. The angle has single, for numpy's vectorised sine;
    that moves a number by about a millionth.
    """
    if out.size % 2 or not out.flags.c_contiguous:
        return rng.standard_normal(out=out)
    radius, other = out.reshape(2, -1)
    rng.standard_exponential(out=radius)
    np.sqrt(np.multiply(radius, 2, out=radius), out=radius)
    angle = rng.random(len(radius), dtype=np.float32)
    angle *= 2 * math.pi
    np.multiply(radius, np.sin(angle), out=other)
    radius *= np.cos(angle, out=angle)
    return out


def log_sum(values: Array) -> Array:
    """log Σ exp over the first axis; scipy's version costs ten times more on small arrays."""
    top = np.maximum(values.max(axis=0), -1e300)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(values - top).sum(axis=0))


def normalised(log_weights: Array) -> Array:
    return np.exp(log_weights - log_sum(log_weights))


def effective_size(weights: Array) -> float:
    """(Σw)²/Σw²: how many equally weighted points would tell as much."""
    if not weights.size or not weights.max() > 0:
        return 0.0
    scaled = weights / weights.max()
    return float(scaled.sum() ** 2 / np.square(scaled).sum())


def norm(vector: Array) -> float:
    return math.sqrt(vector @ vector)
