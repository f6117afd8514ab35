"""The law of the next value, where a family's two parameters were estimated from n measurements.

With a vague prior, a new normal value is m + s·√(1 + 1/n)·T, for Student's T on n − 1 degrees of freedom.
That is exact for normal and lognormal variables, and serves a gamma variable through its normal scores.
The extreme-value families have a pivot of their own, (X − location)/scale, found by quadrature.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import optimize, special

from relcore.arrays import Array, log_sum
from relcore.model.laws.base import ByTails, Law, Parameter, within
from relcore.model.laws.combined import Cut
from relcore.model.laws.families import GumbelLaw, NormalLaw, Shifted, WeibullLaw
from relcore.model.laws.tails import u_of_log_tails

_REACH = 20.0  # in u, of the extreme-value pivot's table
_MANY = 2000  # more measurements than this leave no doubt worth its quadrature


@dataclass(frozen=True)
class Predictive(Law):
    """Its `moments` are those of the fitted law: its own need not exist, as with the exponential of a T."""

    fitted: Law
    count: int

    @property
    def moments(self) -> tuple[Parameter, Parameter]:
        return self.fitted.moments

    @property
    def support(self) -> tuple[Parameter, Parameter]:
        return self.fitted.support

    def with_moments(self, mean: Parameter, std: Parameter) -> Law:
        return Predictive(self.fitted.with_moments(mean, std), self.count)

    @cached_property
    def _pivot(self) -> tuple[Law, Law]:
        """The law of the reduced value if the estimates were exact, and its law as they are."""
        family = self.fitted
        while isinstance(family, Cut | Shifted):
            family = family.base
        if isinstance(family, GumbelLaw | WeibullLaw):
            side = family.side if isinstance(family, GumbelLaw) else -family.side
            return GumbelLaw(side=side), _GumbelPivot(min(self.count, _MANY), side)
        return NormalLaw(), _StudentPivot(self.count)

    @np.errstate(over="ignore")
    def from_u(self, u: Array) -> Array:
        exact, pivot = self._pivot
        return np.clip(self.fitted.from_u(exact.to_u(pivot.from_u(u))), -1e150, 1e150)

    def to_u(self, x: Array) -> Array:
        exact, pivot = self._pivot
        return pivot.to_u(exact.from_u(self.fitted.to_u(x)))

    @np.errstate(all="ignore")
    def logpdf(self, x: Array) -> Array:
        exact, pivot = self._pivot
        reduced = exact.from_u(self.fitted.to_u(x))
        return within(self, x, pivot.logpdf(reduced) + self.fitted.logpdf(x) - exact.logpdf(reduced))


@dataclass(frozen=True)
class _StudentPivot(ByTails):
    count: int

    @property
    def _scale(self) -> float:
        return math.sqrt(1 + 1 / self.count)

    def _tails(self, x: Array) -> tuple[Array, Array]:
        return special.stdtr(self.count - 1, x / self._scale), special.stdtr(self.count - 1, -x / self._scale)

    def _quantile(self, tail: Array, above: Array) -> Array:
        return np.where(above, 1, -1) * self._scale * np.abs(special.stdtrit(self.count - 1, tail))

    def logpdf(self, x: Array) -> Array:
        freedom = self.count - 1
        width = self._scale * math.sqrt(freedom)
        return -self.count * np.log(np.hypot(1, x / width)) - special.betaln(0.5, freedom / 2) - math.log(width)


@dataclass(frozen=True)
class _GumbelPivot(Law):
    count: int
    side: int

    def from_u(self, u: Array) -> Array:
        forward, _ = _gumbel_splines(self.count)
        return self.side * np.sinh(forward(np.clip(self.side * u, *forward.x[[0, -1]])))

    def to_u(self, x: Array) -> Array:
        _, back = _gumbel_splines(self.count)
        u = self.side * back(np.clip(np.arcsinh(self.side * x), *back.x[[0, -1]]))
        return np.where(np.isinf(x), x, u)

    def logpdf(self, x: Array) -> Array:
        _, back = _gumbel_splines(self.count)
        slope = back(np.clip(np.arcsinh(self.side * x), *back.x[[0, -1]]), 1) / np.hypot(1, x)
        return NormalLaw().logpdf(self.to_u(x)) + np.log(slope)


def _typical_sample(count: int) -> Array:
    """Gumbel values at their plotting positions, reduced so that their own fit has location 0 and scale 1."""
    x = -np.log(-np.log((np.arange(count) + 0.5) / count))
    scale = optimize.brentq(lambda s: x.mean() - np.average(x, weights=np.exp(-x / s)) - s, 0.1, 10)
    return x / scale + math.log(np.exp(-x / scale).mean())


@lru_cache(maxsize=32)
@np.errstate(all="ignore")
def _gumbel_splines(n: int) -> tuple[Any, Any]:
    """From u to arcsinh of the pivot w, and back.

    With S = Σ exp(−xᵢ/σ), the location integrates out: F(w) = E[(1 + exp(−w/σ)/S)⁻ⁿ], where ln σ has a
    density in proportion to σ¹⁻ⁿ·exp(−Σxᵢ/σ)·S⁻ⁿ.
    """
    from scipy.interpolate import CubicSpline

    x = _typical_sample(n)
    farthest = _REACH**2 / 2 / (n - 1) + _REACH / math.sqrt(n)
    sigma = np.exp(np.arange(-min(4, _REACH / math.sqrt(n)), farthest + 4 / (n - 1), 0.3 / math.sqrt(n)))
    log_s = log_sum(-x[:, None] / sigma)
    log_weights = (1 - n) * np.log(sigma) - x.sum() / sigma - n * log_s
    log_weights -= log_sum(log_weights)

    stretched = np.sinh(np.linspace(-1, 1, 801) * np.arcsinh(farthest + 6))
    exponent = -np.sinh(stretched) / sigma[:, None] - log_s[:, None]
    log_below = -n * np.logaddexp(0, exponent)
    log_above = np.where(exponent < -40, math.log(n) + exponent, np.log(-np.expm1(log_below)))
    u = u_of_log_tails(log_sum(log_weights[:, None] + log_below), log_sum(log_weights[:, None] + log_above))
    kept = np.abs(u) <= _REACH
    return CubicSpline(u[kept], stretched[kept]), CubicSpline(stretched[kept], u[kept])
