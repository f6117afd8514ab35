"""Estimates of each family's parameters from measurements, which come sorted.

They are by maximum likelihood, but for the uniform and the exponential. Those families' likeliest bounds are the
extremes of the sample, which rule out any value not yet seen; here they lie further out, so as to be unbiased.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from relcore.arrays import Array, log_sum
from relcore.errors import require
from relcore.model import distributions as families
from relcore.model.distributions import Distribution

BOUNDED = ("uniform", "exponential")  # a hard bound is estimated from the data
EXTREME = ("gumbel", "gumbel_min", "weibull", "frechet")  # one tail is far shorter than a normal's
POSITIVE = ("lognormal", "gamma", "weibull", "frechet")
VALUES_PER_PEAK = 15


def _normal(x: Array) -> Distribution:
    return families.Normal(mean=x.mean(), std=x.std())


def _lognormal(x: Array) -> Distribution:
    return families.Lognormal(log_mean=np.log(x).mean(), log_std=np.log(x).std())


def _gamma(x: Array) -> Distribution:
    from scipy import stats

    shape, _, scale = stats.gamma.fit(x, floc=0)
    return families.Gamma(shape=shape, scale=scale)


def _gumbel_parameters(x: Array, side: int) -> tuple[float, float]:
    """Location and scale, of largest values for `side` 1 and of smallest for −1."""
    from scipy import stats

    location, scale = stats.gumbel_r.fit(side * (x - x.mean()) / x.std())
    return x.mean() + side * x.std() * location, x.std() * scale


def _gumbel(kind: Any, side: int, x: Array) -> Distribution:
    location, scale = _gumbel_parameters(x, side)
    return kind(location=location, scale=scale)


def _gumbel_in_logarithms(kind: Any, side: int, x: Array) -> Distribution:
    """A Weibull or a Fréchet variable's logarithm is Gumbel, which is the easier fit."""
    location, scale = _gumbel_parameters(np.log(x), side)
    return kind(shape=1 / scale, scale=math.exp(location))


def _uniform(x: Array) -> Distribution:
    gap = np.ptp(x) / (len(x) - 1)
    return families.Uniform(lower=x[0] - gap, upper=x[-1] + gap)


def _exponential(x: Array) -> Distribution:
    return families.Exponential(mean=x.mean(), std=(x.mean() - x[0]) * len(x) / (len(x) - 1))


FITTERS: dict[str, Callable[[Array], Distribution]] = {
    "normal": _normal,
    "lognormal": _lognormal,
    "gamma": _gamma,
    "gumbel": partial(_gumbel, families.Gumbel, 1),
    "gumbel_min": partial(_gumbel, families.GumbelMin, -1),
    "weibull": partial(_gumbel_in_logarithms, families.Weibull, -1),
    "frechet": partial(_gumbel_in_logarithms, families.Frechet, 1),
    "uniform": _uniform,
    "exponential": _exponential,
}


def mixture(x: Array, peaks: int) -> Distribution:
    """Normals, by expectation-maximisation."""
    x = x[:: max(len(x) // 20_000, 1)]
    groups = np.array_split(x, peaks)
    means, stds, shares = np.array([[group.mean(), x.std() / peaks, 1 / peaks] for group in groups]).T[:, :, None]
    for _ in range(300):
        terms = np.log(shares / stds) - 0.5 * ((x - means) / stds) ** 2
        owned = np.exp(terms - log_sum(terms))
        sizes = owned.sum(axis=1, keepdims=True)
        means = owned @ x[:, None] / sizes
        shares = sizes / len(x)
        stds = np.sqrt((owned * (x - means) ** 2).sum(axis=1, keepdims=True) / sizes)
        require(sizes.min() >= 4 and stds.min() > 0.01 * x.std(), "one of its peaks shrinks onto a few values.")
    parts = [families.Normal(mean=mean, std=std) for mean, std in zip(means[:, 0], stds[:, 0], strict=True)]
    return families.Mixture(parts, shares[:, 0].tolist())


def predictive(fitted: Distribution, count: int) -> Distribution | None:
    """The variable of the next value, given that `fitted` rests on `count` measurements; None if it has none."""
    if "sample_size" not in fitted.param:
        return None
    if fitted.family in EXTREME:
        return fitted.replace(sample_size=count)
    # Student's T goes with the divisor n − 1.
    scatter = "log_std" if fitted.family == "lognormal" else "std"
    return fitted.replace(sample_size=count, **{scatter: getattr(fitted, scatter) * math.sqrt(count / (count - 1))})
