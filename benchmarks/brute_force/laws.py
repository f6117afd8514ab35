"""Variables as the manual defines them, from scipy alone. Each is a rising function of one standard normal."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import optimize, special, stats

Spec = Mapping[str, Any]  # a variable's table in a problem file, with its formulas worked out
Transform = Callable[[np.ndarray], np.ndarray]

_BODY = np.linspace(-7, 7, 2801)
# scipy's quantiles are slow, so they are interpolated. One pulse of a stated maximum lies far down its lower tail.
_GRID = np.append(np.linspace(-37, -7, 600, endpoint=False), _BODY)


def transform(spec: Spec) -> Transform:
    """Of the variable as it is stated."""
    if spec["distribution"] == "mixture":
        parts = [_frozen(part) for part in spec["components"]]
        x = np.unique([part.ppf(special.ndtr(_GRID)) for part in parts])
        chances = sum(weight * part.cdf(x) for weight, part in zip(spec["weights"], parts, strict=True))
        return lambda z: np.interp(special.ndtr(z), chances, x)
    if spec["distribution"] == "discrete":
        steps = special.ndtri(np.cumsum(spec["chances"])[:-1])
        return lambda z: np.asarray(spec["values"], float)[np.searchsorted(steps, z)]
    law = _frozen(spec)
    if spec["distribution"] == "poisson":
        steps = special.ndtri(law.cdf(np.arange(law.ppf(1 - 1e-12))))
        return lambda z: np.searchsorted(steps, z).astype(float)
    if np.ndim(law.median()):  # its parameters differ from point to point
        return lambda z: law.ppf(special.ndtr(z))
    low, high = law.cdf([spec.get("lower", -np.inf), spec.get("upper", np.inf)])
    x = law.ppf(low + special.ndtr(_GRID) * (high - low))
    return lambda z: np.interp(z, _GRID, x)


def pulse_transform(spec: Spec) -> Transform:
    """Of one pulse of a load; or, by the key `largest_of`, which no problem file has, of the largest of so many."""
    stated = transform(spec)
    if not spec.keys() & {"chance", "maximum_over", "largest_of"}:
        return stated
    absent = 1 - spec.get("chance", 1)
    pulses_stated = spec["maximum_over"] / spec["every"] if "maximum_over" in spec else 1

    def pulse(z: np.ndarray) -> np.ndarray:
        u = special.ndtr(z) ** (1 / spec.get("largest_of", 1))
        among_present = np.maximum((u - absent) / (1 - absent), 0) ** pulses_stated
        return np.where(u > absent, stated(special.ndtri(np.clip(among_present, 1e-300, 1 - 1e-16))), 0.0)

    return pulse


def normal_correlation(first: Transform, second: Transform, pearson: float) -> float:
    """That of the two standard normals which gives the variables themselves this correlation."""
    if abs(pearson) < 1e-4 or pearson == 1:
        return pearson
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    a, b = (grid.ravel() for grid in np.meshgrid(nodes, nodes))
    weights = np.outer(weights, weights).ravel()

    def miss(rho: float) -> float:
        matrix = np.cov(first(a), second(rho * a + math.sqrt(1 - rho**2) * b), aweights=weights)
        return matrix[0, 1] / math.sqrt(matrix[0, 0] * matrix[1, 1]) - pearson

    return optimize.brentq(miss, -1, 1)


def mean(spec: Spec) -> float:
    return spec["mean"] if "mean" in spec else np.average(transform(spec)(_BODY), weights=stats.norm.pdf(_BODY))


def log_density(spec: Spec, x: np.ndarray) -> np.ndarray:
    """Of a continuous variable."""
    values = transform(spec)(_BODY)
    return np.interp(x, values, stats.norm.logpdf(_BODY) - np.log(np.maximum(np.gradient(values, _BODY), 1e-300)))


def _frozen(spec: Spec) -> Any:
    """Before any cut. A cut variable is stated by its family's own parameters here."""
    family = spec["distribution"]
    if family == "uniform":
        return stats.uniform(spec["lower"], spec["upper"] - spec["lower"])
    if family == "poisson":
        return stats.poisson(spec["mean"])
    if "log_mean" in spec:
        return stats.lognorm(spec["log_std"], scale=np.exp(spec["log_mean"]))
    if "location" in spec:
        return stats.gumbel_r(spec["location"], spec["scale"])
    mean = spec["mean"]
    std = spec["std"] if "std" in spec else spec["cov"] * np.abs(mean)
    if family == "normal" and (n := spec.get("sample_size")):
        return stats.t(n - 1, mean, std * math.sqrt(1 + 1 / n))
    if family == "normal":
        return stats.norm(mean, std)
    if family == "gumbel":
        scale = std * math.sqrt(6) / math.pi
        return stats.gumbel_r(mean - np.euler_gamma * scale, scale)
    shift = spec.get("shift", 0)
    spread = std / (mean - shift)
    if family == "lognormal":
        return stats.lognorm(np.sqrt(np.log1p(spread**2)), shift, (mean - shift) / np.sqrt(1 + spread**2))
    if family == "gamma":
        return stats.gamma(spread**-2, shift, (mean - shift) * spread**2)
    law, sign = {"weibull": (stats.weibull_min, 1), "frechet": (stats.invweibull, -1)}[family]

    def moment(order: int, shape: float) -> float:
        return special.gamma(1 + sign * order / shape)

    shape = optimize.brentq(lambda k: moment(2, k) / moment(1, k) ** 2 - 1 - spread**2, 1.55 - 0.55 * sign + 1e-6, 500)
    return law(shape, shift, (mean - shift) / moment(1, shape))
