"""What every law can do, and the two laws that any other gives rise to: stretched, and the largest of n."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from relcore.arrays import FARTHEST, LOG_ROOT_TWO_PI, Array, fill_normal
from relcore.errors import require
from relcore.model.laws import tails

Generator = np.random.Generator
# A parameter is a float. For a variable that depends on others it is an array, with one value for each point.
Parameter = Any

_PANELS = np.linspace(-20, 20, 81)  # in u: far enough out for the variance of a heavy tail
_LEGENDRE = np.polynomial.legendre.leggauss(6)


class Law:
    """The distribution of one variable."""

    def from_u(self, u: Array) -> Array:
        """F⁻¹(Φ(u))."""
        raise NotImplementedError

    def to_u(self, x: Array) -> Array:
        """Φ⁻¹(F(x))."""
        raise NotImplementedError

    def logpdf(self, x: Array) -> Array:
        """The logarithm of the density; at a value that has a mass, of that mass."""
        raise NotImplementedError

    @property
    def support(self) -> tuple[Parameter, Parameter]:
        return -math.inf, math.inf

    @property
    def continuous(self) -> bool:
        """Whether no value has a mass of its own."""
        return True

    @property
    def atoms(self) -> Array:
        """The values that have a mass worth speaking of, in order."""
        return np.empty(0)

    @cached_property
    def moments(self) -> tuple[Parameter, Parameter]:
        """The mean and the standard deviation. A law that has formulas for them overrides this."""
        return integrated_moments(self)

    def with_moments(self, mean: Parameter, std: Parameter) -> Law:
        """The member of the same family with these moments. By default, this law shifted and stretched."""
        require(math.isfinite(self.std), "this distribution has no finite std, so its mean and scatter cannot be set.")
        factor = std / self.std
        return self.stretched(mean - factor * self.mean, factor)

    def stretched(self, shift: Parameter, factor: Parameter) -> Law:
        """The law of shift + factor·X."""
        require(self.continuous, "the values that this variable takes cannot be moved. Change its own parameters.")
        return Stretched(self, shift, factor)

    def maximum_of(self, count: float) -> Law:
        """The law Fⁿ of the largest of n independent draws, for any real n > 0."""
        return self if count == 1 else Maximum(self, count)

    def fill(self, rng: Generator, out: Array) -> None:
        """Draw into `out`. Families with a cheaper way than through u override this."""
        out[...] = self.from_u(fill_normal(rng, out))

    @property
    def mean(self) -> Parameter:
        return self.moments[0]

    @property
    def std(self) -> Parameter:
        return self.moments[1]

    @property
    def centre(self) -> float:
        """The mean, or the median where there is no mean."""
        return self.mean if math.isfinite(self.mean) else self.at(0)

    def at(self, u: float) -> float:
        return float(self.from_u(np.array([u], float))[0])

    def u_below(self, x: Array) -> Array:
        """Φ⁻¹(P(X < x)), which differs from `to_u` only at a value that has a mass."""
        return self.to_u(x if self.continuous else np.nextafter(x, -np.inf))

    @cached_property
    @np.errstate(all="ignore")
    def mode(self) -> float:
        ends = [end for end in self.support if math.isfinite(end)]
        grid = np.unique(np.r_[self.from_u(np.linspace(-6, 6, 481)), ends])
        heights = np.nan_to_num(self.logpdf(grid), nan=-np.inf, posinf=np.inf)
        if heights.max() == heights.min():
            return self.mean
        for _ in range(5 if self.continuous else 0):
            best = int(heights.argmax())
            if grid[best] in ends:
                break
            grid = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 41)
            heights = self.logpdf(grid)
        return float(grid[heights.argmax()])


def allowed(value: Parameter, condition: Parameter, message: str, *numbers: Parameter) -> Parameter:
    """`value`, if the condition holds. Else a lone number is refused, and the points of an array become NaN."""
    if np.ndim(condition):
        return np.where(condition, value, np.nan)
    if not condition:
        require(False, message.format(*numbers))
    return value


def within(law: Law, x: Array, logpdf: Array) -> Array:
    lower, upper = law.support
    return np.where((x >= lower) & (x <= upper) & ~np.isnan(logpdf), logpdf, -np.inf)


def with_masses(law: Law, x: Array, logpdf: Array) -> Array:
    """`logpdf`, with the step of the distribution function in its place wherever x has a mass."""
    if law.continuous:
        return logpdf
    return np.where(np.isin(x, law.atoms), tails.log_mass(law.u_below(x), law.to_u(x)), logpdf)


@np.errstate(all="ignore")
def integrated_moments(law: Law) -> tuple[float, float]:
    """By Gauss and Legendre's rule over u, on panels that end wherever the law has a step."""
    steps = np.clip(np.r_[law.u_below(law.atoms), law.to_u(law.atoms)], _PANELS[0], _PANELS[-1])
    edges = np.union1d(_PANELS, steps)
    half = np.diff(edges)[:, None] / 2
    u = (edges[:-1, None] + half * (1 + _LEGENDRE[0])).ravel()
    weights = (half * _LEGENDRE[1]).ravel() * np.exp(-0.5 * u**2 - LOG_ROOT_TWO_PI)
    weights /= weights.sum()
    x = law.from_u(u)
    mean = float(weights @ x)
    spread = weights * (x - mean) ** 2

    def converges(terms: Array) -> bool:
        return bool(terms[np.abs(u) > _PANELS[-2]].sum() <= 1e-4 * terms.sum() < math.inf)

    if not converges(weights * np.abs(x)):
        return math.nan, math.inf
    return mean, math.sqrt(spread.sum()) if converges(spread) else math.inf


class ByTails(Law):
    """A law known by its two tails and their inverses, as floats. Where these give out, its density takes over."""

    def _tails(self, x: Array) -> tuple[Array, Array]:
        """P(X ≤ x) and P(X > x)."""
        raise NotImplementedError

    def _quantile(self, tail: Array, above: Array) -> Array:
        """The x with `tail` beyond it: above it where `above` holds, and else below it."""
        raise NotImplementedError

    @np.errstate(all="ignore")
    def from_u(self, u: Array) -> Array:
        x = self._quantile(special.ndtr(-np.abs(u)), u > 0)
        lost = ((np.abs(u) > FARTHEST) | ~np.isfinite(x)) & np.isfinite(u)
        if not lost.any():
            return x
        if np.ndim(self.to_u(np.zeros(()))):  # the parameters are arrays, so the points cannot be picked out
            return np.where(lost & ~np.isnan(self.to_u(np.zeros(x.shape))), tails.inverted(self.to_u, u), x)
        x[lost] = tails.inverted(self.to_u, u[lost])
        return x

    @np.errstate(all="ignore")
    def to_u(self, x: Array) -> Array:
        u = tails.u_of_tails(*self._tails(x))
        lower, upper = self.support
        lost = (np.abs(u) > FARTHEST) & (x > lower) & (x < upper)
        if not lost.any():
            return u
        end = np.where(u > 0, upper, lower)
        origin = np.where(np.isfinite(end), end, self._quantile(np.full(u.shape, 0.5), u > 0))
        far = -np.sign(u) * special.ndtri_exp(tails.log_far_tail(self.logpdf, x, origin))
        return np.where(lost & np.isfinite(far), far, u)


@dataclass(frozen=True)
class Fixed(Law):
    """No scatter. Analyses treat it as a constant."""

    value: float
    continuous = False

    @property
    def moments(self) -> tuple[float, float]:
        return self.value, 0.0

    @property
    def support(self) -> tuple[float, float]:
        return self.value, self.value

    @property
    def atoms(self) -> Array:
        return np.array([self.value])

    def stretched(self, shift: float, factor: float) -> Law:
        return Fixed(shift + factor * self.value)

    def maximum_of(self, count: float) -> Law:
        return self

    def from_u(self, u: Array) -> Array:
        return np.full(u.shape, self.value)

    def to_u(self, x: Array) -> Array:
        return np.where(x < self.value, -np.inf, np.inf)

    def logpdf(self, x: Array) -> Array:
        return np.where(x == self.value, 0, -np.inf)


@dataclass(frozen=True)
class Stretched(Law):
    """shift + factor·X."""

    base: Law
    shift: Parameter
    factor: Parameter = 1.0

    @property
    def moments(self) -> tuple[Parameter, Parameter]:
        return self.shift + self.factor * self.base.mean, self.factor * self.base.std

    @property
    def support(self) -> tuple[Parameter, Parameter]:
        lower, upper = self.base.support
        return self.shift + self.factor * lower, self.shift + self.factor * upper

    def with_moments(self, mean: Parameter, std: Parameter) -> Law:
        return self.base.with_moments(mean, std)

    def from_u(self, u: Array) -> Array:
        return self.shift + self.factor * self.base.from_u(u)

    def to_u(self, x: Array) -> Array:
        return self.base.to_u((x - self.shift) / self.factor)

    def logpdf(self, x: Array) -> Array:
        return self.base.logpdf((x - self.shift) / self.factor) - np.log(self.factor)


@dataclass(frozen=True)
class Maximum(Law):
    """Fⁿ, worked as ln(−ln Fⁿ) = ln(−ln F) + ln n, which rounds in neither tail."""

    base: Law
    count: float

    @property
    def support(self) -> tuple[Parameter, Parameter]:
        return self.base.support

    @property
    def continuous(self) -> bool:
        return self.base.continuous

    @property
    def atoms(self) -> Array:
        return self.base.atoms

    def maximum_of(self, count: float) -> Law:
        total = self.count * count
        return self.base if math.isclose(total, 1) else Maximum(self.base, total)

    @staticmethod
    def _powered(u: Array, count: float) -> Array:
        return -tails.u_of_log_hazard(tails.log_hazard(-u) + math.log(count))

    def from_u(self, u: Array) -> Array:
        return self.base.from_u(self._powered(u if self.continuous else u - tails.HAIR, 1 / self.count))

    def to_u(self, x: Array) -> Array:
        return self._powered(self.base.to_u(x), self.count)

    @np.errstate(invalid="ignore")
    def logpdf(self, x: Array) -> Array:
        density = math.log(self.count) + (self.count - 1) * special.log_ndtr(self.base.to_u(x)) + self.base.logpdf(x)
        return with_masses(self, x, within(self, x, density))
