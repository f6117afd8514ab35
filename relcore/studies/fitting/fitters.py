"""Estimates of each family's parameters from measurements, which come sorted.

They are by maximum likelihood, but for the uniform and the exponential. Those families' likeliest bounds are the
extremes of the sample, which rule out any value not yet seen; here they lie further out, so as to be unbiased.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, stats

from relcore.arrays import Array, log_sum
from relcore.errors import ProblemError, require
from relcore.model import distributions as families
from relcore.model.distributions import Distribution
from relcore.model.laws import Law, cut
from relcore.studies.fitting.sample import Sample

BOUNDED = ("uniform", "exponential")  # a hard bound is estimated from the data
POSITIVE = ("lognormal", "gamma", "weibull", "frechet")  # these take a shift
VALUES_PER_PEAK = 15
_COARSE = 0.05  # of the std: rounding to a finer step changes the scatter by less than 0.01%
_ENOUGH = 5_000  # values for a search, evenly taken from a larger sample


def _normal(x: Array) -> Distribution:
    return families.Normal(mean=x.mean(), std=x.std())


def _lognormal(x: Array) -> Distribution:
    return families.Lognormal(log_mean=np.log(x).mean(), log_std=np.log(x).std())


def _gamma(x: Array) -> Distribution:
    shape, _, scale = stats.gamma.fit(x, floc=0)
    return families.Gamma(shape=shape, scale=scale)


def _gumbel(x: Array, side: int = 1) -> Distribution:
    """Of largest values for `side` 1, and of smallest for −1."""
    location, scale = stats.gumbel_r.fit(side * (x - x.mean()) / x.std())
    kind = families.Gumbel if side == 1 else families.GumbelMin
    return kind(location=x.mean() + side * x.std() * location, scale=x.std() * scale)


def _gumbel_in_logarithms(x: Array, side: int) -> Distribution:
    """A Fréchet or a Weibull variable's logarithm is Gumbel, which is the easier fit."""
    logarithm: Any = _gumbel(np.log(x), side)
    kind = families.Frechet if side == 1 else families.Weibull
    return kind(shape=1 / logarithm.scale, scale=math.exp(logarithm.location))


def _uniform(x: Array) -> Distribution:
    gap = np.ptp(x) / (len(x) - 1)
    return families.Uniform(lower=x[0] - gap, upper=x[-1] + gap)


def _exponential(x: Array) -> Distribution:
    return families.Exponential(mean=x.mean(), std=(x.mean() - x[0]) * len(x) / (len(x) - 1))


FITTERS: dict[str, Callable[[Array], Distribution]] = {
    "normal": _normal,
    "lognormal": _lognormal,
    "gamma": _gamma,
    "gumbel": _gumbel,
    "gumbel_min": partial(_gumbel, side=-1),
    "weibull": partial(_gumbel_in_logarithms, side=-1),
    "frechet": partial(_gumbel_in_logarithms, side=1),
    "uniform": _uniform,
    "exponential": _exponential,
}


def fitted(label: str, sample: Sample) -> Distribution:
    """The family with this `label`, within the sample's limits."""
    x = sample.points
    bounds = sample.bounds
    if label not in FITTERS:
        return _mixture(x, int(label.rpartition(" ")[2]), sample.step).replace(**bounds)
    shift = {"shift": sample.shift} if label in POSITIVE and "shift" in sample.limits else {}
    free = FITTERS[label](x - shift.get("shift", 0)).replace(**shift)
    if sample.step > _COARSE * x.std() or (label not in BOUNDED and bounds):
        free = _likeliest(free, sample)
    if label in BOUNDED:
        start, end = map(float, free._law.support)
        lower = max(start, bounds.get("lower", start), sample.limits.get("shift", start))
        within = {"lower": lower, "upper": min(end, bounds.get("upper", end))}
        moved = {name: at for name, at in within.items() if at not in (start, end)}
        return free.replace(**{"lower": lower} | moved) if moved else free
    if bounds and label == "normal":  # it has no parameters that hold before the cut
        mean, std = cut(free._law, **bounds).moments
        free = free.replace(mean=mean, std=std)
    return free.replace(**bounds)


def _likeliest(start: Distribution, sample: Sample) -> Distribution:
    """A search from the fit that takes the values as exact and the variable as uncut."""
    stride = max(len(sample.points) // _ENOUGH, 1)

    def moved(by: Array) -> Law:
        return start._law.with_moments(start.mean + start.std * by[0], start.std * math.exp(by[1]))

    def misfit(by: Array) -> float:
        with contextlib.suppress(ProblemError, ArithmeticError):
            likelihood = sample.log_likelihood(cut(moved(by), **sample.bounds) if sample.bounds else moved(by), stride)
            return -likelihood if math.isfinite(likelihood) else math.inf
        return math.inf

    if not math.isfinite(start.std):
        return start
    options = {"initial_simplex": [[0, 0], [0.05, 0], [0, 0.05]], "maxfev": 200}
    found = optimize.minimize(misfit, [0, 0], method="Nelder-Mead", options=options)
    if not found.fun < misfit(np.zeros(2)):
        return start
    law = moved(found.x)
    own = start._own_of(law)
    return start.replace(**own) if own.keys() & start.given.keys() else start.replace(mean=law.mean, std=law.std)


def _mixture(x: Array, peaks: int, step: float) -> Distribution:
    """Normals, by expectation-maximisation. Rounding to a `step` adds step²/12 to the variance of each."""
    stride = max(len(x) // _ENOUGH, 1)
    x = x[stride // 2 :: stride]
    narrowest = max(0.01 * x.std(), step / 2)
    groups = np.array_split(x, peaks)
    means, stds, shares = np.array([[group.mean(), x.std() / peaks, 1 / peaks] for group in groups]).T[:, :, None]
    for _ in range(300):
        terms = np.log(shares / stds) - 0.5 * ((x - means) / stds) ** 2
        owned = np.exp(terms - log_sum(terms))
        sizes = owned.sum(axis=1, keepdims=True)
        means = owned @ x[:, None] / sizes
        shares = sizes / len(x)
        stds = np.sqrt((owned * (x - means) ** 2).sum(axis=1, keepdims=True) / sizes)
        require(sizes.min() >= 4 and stds.min() > narrowest, "one of its peaks shrinks onto a few values.")
    stds = np.sqrt(stds**2 - step**2 / 12)
    parts = [families.Normal(mean=mean, std=std) for mean, std in zip(means[:, 0], stds[:, 0], strict=True)]
    return families.Mixture(parts, shares[:, 0].tolist())


def predictive(fit: Distribution, count: int) -> Distribution | None:
    """The variable of the next value, given that `fit` rests on `count` measurements; None if it has none."""
    if "sample_size" not in fit.param:
        return None
    if fit.family not in ("normal", "lognormal", "gamma"):
        return fit.replace(sample_size=count)
    # Student's T goes with the divisor n − 1.
    scatter = "log_std" if fit.family == "lognormal" else "std"
    return fit.replace(sample_size=count, **{scatter: getattr(fit, scatter) * math.sqrt(count / (count - 1))})
