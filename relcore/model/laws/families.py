"""The continuous families. Their parameters may be arrays, so they use numpy's functions throughout."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import special

from relcore.arrays import LOG_ROOT_TWO_PI, Array, fill_normal
from relcore.model.laws.base import ByTails, Generator, Law, Parameter, Stretched, allowed, within
from relcore.model.laws.tails import log_hazard, u_of_log_hazard, u_of_log_tails

_GUMBEL_STD = math.pi / math.sqrt(6)  # for a scale of 1


@dataclass(frozen=True)
class NormalLaw(Law):
    location: Parameter = 0.0
    scale: Parameter = 1.0

    @property
    def moments(self) -> tuple[Parameter, Parameter]:
        return self.location, self.scale

    @cached_property
    def mode(self) -> float:
        return self.location

    def with_moments(self, mean: Parameter, std: Parameter) -> Law:
        return NormalLaw(mean, std)

    def from_u(self, u: Array) -> Array:
        return self.location + self.scale * u

    def to_u(self, x: Array) -> Array:
        return (x - self.location) / self.scale

    def logpdf(self, x: Array) -> Array:
        return -0.5 * self.to_u(x) ** 2 - np.log(self.scale) - LOG_ROOT_TWO_PI

    def fill(self, rng: Generator, out: Array) -> None:
        fill_normal(rng, out)
        out *= self.scale
        out += self.location


class _Positive(Law):
    support = (0.0, math.inf)

    @staticmethod
    def _cov(mean: Parameter, std: Parameter) -> Parameter:
        refusal = (
            "this family takes positive values only, so its mean cannot be {:g}. "
            "Use a normal or a Gumbel variable, or put the sign in the formula."
        )
        return std / allowed(mean, mean > 0, refusal, mean)


@dataclass(frozen=True)
class Shifted(Stretched):
    """A positive family that starts at `shift`, and stays there when its moments move."""

    def with_moments(self, mean: Parameter, std: Parameter) -> Law:
        refusal = "the mean ({:g}) must lie above the shift ({:g}), which is where the variable starts."
        excess = allowed(mean - self.shift, mean > self.shift, refusal, mean, self.shift)
        return Shifted(self.base.with_moments(excess, std), self.shift)


@dataclass(frozen=True)
class LognormalLaw(_Positive):
    log_mean: Parameter = 0.0
    log_std: Parameter = 1.0

    @property
    def moments(self) -> tuple[Parameter, Parameter]:
        mean = np.exp(self.log_mean + self.log_std**2 / 2)
        return mean, mean * np.sqrt(np.expm1(self.log_std**2))

    def with_moments(self, mean: Parameter, std: Parameter) -> Law:
        variance = np.log1p(self._cov(mean, std) ** 2)
        return LognormalLaw(np.log(mean) - variance / 2, np.sqrt(variance))

    @np.errstate(over="ignore")
    def from_u(self, u: Array) -> Array:
        return np.exp(self.log_mean + self.log_std * u)

    @np.errstate(all="ignore")
    def to_u(self, x: Array) -> Array:
        return (np.log(np.maximum(x, 0)) - self.log_mean) / self.log_std

    @np.errstate(all="ignore")
    def logpdf(self, x: Array) -> Array:
        return within(self, x, -0.5 * self.to_u(x) ** 2 - np.log(x * self.log_std) - LOG_ROOT_TWO_PI)

    def fill(self, rng: Generator, out: Array) -> None:
        NormalLaw(self.log_mean, self.log_std).fill(rng, out)
        np.exp(out, out=out)


@dataclass(frozen=True)
class GumbelLaw(Law):
    """Largest values for `side` 1, smallest for −1."""

    location: Parameter = 0.0
    scale: Parameter = 1.0
    side: int = 1

    @property
    def moments(self) -> tuple[Parameter, Parameter]:
        return self.location + self.side * np.euler_gamma * self.scale, self.scale * _GUMBEL_STD

    def with_moments(self, mean: Parameter, std: Parameter) -> Law:
        scale = std / _GUMBEL_STD
        return GumbelLaw(mean - self.side * np.euler_gamma * scale, scale, self.side)

    def maximum_of(self, count: float) -> Law:
        if self.side < 0:
            return super().maximum_of(count)
        return GumbelLaw(self.location + self.scale * math.log(count), self.scale)

    def from_u(self, u: Array) -> Array:
        return self.location - self.side * self.scale * log_hazard(-self.side * u)

    def to_u(self, x: Array) -> Array:
        return -self.side * u_of_log_hazard(self.side * (self.location - x) / self.scale)

    @np.errstate(all="ignore")
    def logpdf(self, x: Array) -> Array:
        z = self.side * (self.location - x) / self.scale
        return z - np.exp(z) - np.log(self.scale)

    def fill(self, rng: Generator, out: Array) -> None:
        np.log(rng.standard_exponential(out=out), out=out)
        out *= -self.side * self.scale
        out += self.location


@np.errstate(all="ignore")
def _cov_of_power(power: Parameter) -> Parameter:
    """The cov of E^power, for an exponential E."""
    exact = np.sqrt(np.expm1(special.gammaln(1 + 2 * power) - 2 * special.gammaln(1 + power)))
    # The difference of log-gammas loses its digits near 0.
    cov = np.where(np.abs(power) < 1e-5, np.abs(power) * _GUMBEL_STD, exact)
    return np.where(power > -0.5, cov, np.inf)[()]


def _mean_of_power(power: Parameter) -> Parameter:
    return np.where(power > -1, special.gamma(1 + power), np.inf)[()]


@cache
def _power_table(side: int) -> tuple[Array, Array]:
    """Covs, and the sizes of the powers that give them. A Fréchet's cov has no bound as its power nears −½."""
    sizes = np.geomspace(1e-6, 20, 400) if side > 0 else 0.5 * special.expit(np.linspace(-13, 20, 400))
    return _cov_of_power(side * sizes), sizes


def _power_of_cov(cov: Parameter, side: int) -> Parameter:
    """The size of the power: read from a table, then corrected for the table's own error at that place."""
    covs, sizes = _power_table(side)

    def read(cov: Parameter) -> Parameter:
        return np.where(cov < covs[0], cov / _GUMBEL_STD, np.exp(np.interp(np.log(cov), np.log(covs), np.log(sizes))))

    size = wanted = read(allowed(cov, cov < covs[-1], "a cov of {:g} is too large for this family.", cov))
    for _ in range(8):
        size = size * wanted / read(_cov_of_power(side * size))
    return size[()]


@dataclass(frozen=True)
class WeibullLaw(_Positive):
    """scale·E^(side/shape) for an exponential E: Weibull for `side` 1, Fréchet for −1."""

    shape: Parameter = 3.0
    scale: Parameter = 1.0
    side: int = 1

    @property
    def moments(self) -> tuple[Parameter, Parameter]:
        power = self.side / self.shape
        mean = self.scale * _mean_of_power(power)
        return mean, mean * _cov_of_power(power)

    def with_moments(self, mean: Parameter, std: Parameter) -> Law:
        size = _power_of_cov(self._cov(mean, std), self.side)
        return WeibullLaw(1 / size, mean / _mean_of_power(self.side * size), self.side)

    def maximum_of(self, count: float) -> Law:
        if self.side > 0:
            return super().maximum_of(count)
        return WeibullLaw(self.shape, self.scale * count ** (1 / self.shape), self.side)

    @np.errstate(over="ignore")
    def from_u(self, u: Array) -> Array:
        return self.scale * np.exp(log_hazard(self.side * u) * self.side / self.shape)

    @np.errstate(divide="ignore", over="ignore")
    def to_u(self, x: Array) -> Array:
        return self.side * u_of_log_hazard(self.side * self.shape * np.log(np.maximum(x, 0) / self.scale))

    @np.errstate(all="ignore")
    def logpdf(self, x: Array) -> Array:
        z = x / self.scale
        power = self.side * self.shape
        return within(self, x, np.log(self.shape / self.scale) + special.xlogy(power - 1, z) - z**power)

    def fill(self, rng: Generator, out: Array) -> None:
        GumbelLaw(math.log(self.scale), 1 / self.shape, -self.side).fill(rng, out)
        np.exp(out, out=out)


@dataclass(frozen=True)
class RayleighLaw(Stretched):
    """A Weibull law of shape 2, which its moments shift and stretch."""

    base: Law = WeibullLaw(2.0, math.sqrt(2))
    shift: Parameter = 0.0

    def with_moments(self, mean: Parameter, std: Parameter) -> Law:
        factor = std / self.base.std
        return RayleighLaw(shift=mean - factor * self.base.mean, factor=factor)


@dataclass(frozen=True)
class ExtremeValueLaw(Law):
    """location + scale·(E^−ξ − 1)/ξ for an exponential E and the shape ξ, which at 0 is Gumbel's law."""

    location: Parameter = 0.0
    scale: Parameter = 1.0
    shape: Parameter = 0.0

    @property
    @np.errstate(all="ignore")
    def moments(self) -> tuple[Parameter, Parameter]:
        xi = np.asarray(self.shape, float)
        as_gumbel = np.abs(xi) < 1e-8
        mean = np.where(as_gumbel, np.euler_gamma, (_mean_of_power(-xi) - 1) / xi)
        std = np.where(as_gumbel, _GUMBEL_STD, _mean_of_power(-xi) * _cov_of_power(-xi) / np.abs(xi))
        return self.location + self.scale * mean[()], self.scale * std[()]

    @property
    @np.errstate(all="ignore")
    def support(self) -> tuple[Parameter, Parameter]:
        end = self.location - np.divide(self.scale, self.shape)
        return np.where(self.shape > 0, end, -np.inf)[()], np.where(self.shape < 0, end, np.inf)[()]

    def with_moments(self, mean: Parameter, std: Parameter) -> Law:
        refusal = "with a shape of 0.5 or more there is no finite std. Give location and scale."
        unit = ExtremeValueLaw(shape=allowed(self.shape, self.shape < 0.5, refusal))
        scale = std / unit.std
        return ExtremeValueLaw(mean - scale * unit.mean, scale, self.shape)

    @np.errstate(all="ignore")
    def from_u(self, u: Array) -> Array:
        gumbel = -log_hazard(-u)
        reduced = np.where(self.shape == 0, gumbel, np.expm1(self.shape * gumbel) / self.shape)
        return self.location + self.scale * reduced

    @np.errstate(all="ignore")
    def _gumbel(self, x: Array) -> Array:
        z = (x - self.location) / self.scale
        return np.where(self.shape == 0, z, np.log1p(np.maximum(self.shape * z, -1)) / self.shape)

    def to_u(self, x: Array) -> Array:
        return -u_of_log_hazard(-self._gumbel(x))

    @np.errstate(all="ignore")
    def logpdf(self, x: Array) -> Array:
        gumbel = self._gumbel(x)
        return within(self, x, -(1 + self.shape) * gumbel - np.exp(-gumbel) - np.log(self.scale))


@dataclass(frozen=True)
class GammaLaw(_Positive, ByTails):
    shape: Parameter = 1.0
    scale: Parameter = 1.0

    @property
    def moments(self) -> tuple[Parameter, Parameter]:
        return self.shape * self.scale, np.sqrt(self.shape) * self.scale

    def with_moments(self, mean: Parameter, std: Parameter) -> Law:
        return GammaLaw(self._cov(mean, std) ** -2, std**2 / mean)

    def _quantile(self, tail: Array, above: Array) -> Array:
        shape = np.broadcast_to(self.shape, tail.shape)
        z = np.empty(tail.shape)
        z[above] = special.gammainccinv(shape[above], tail[above])
        z[~above] = special.gammaincinv(shape[~above], tail[~above])
        return self.scale * z

    def _tails(self, x: Array) -> tuple[Array, Array]:
        z = np.maximum(x, 0) / self.scale
        return special.gammainc(self.shape, z), special.gammaincc(self.shape, z)

    @np.errstate(all="ignore")
    def logpdf(self, x: Array) -> Array:
        z = x / self.scale
        return within(self, x, special.xlogy(self.shape - 1, z) - z - special.gammaln(self.shape) - np.log(self.scale))

    def fill(self, rng: Generator, out: Array) -> None:
        rng.standard_gamma(self.shape, out=out)
        out *= self.scale


@dataclass(frozen=True)
class ExponentialLaw(Law):
    rate: Parameter = 1.0
    lower: Parameter = 0.0

    @property
    def moments(self) -> tuple[Parameter, Parameter]:
        return self.lower + 1 / self.rate, 1 / self.rate

    @property
    def support(self) -> tuple[Parameter, float]:
        return self.lower, math.inf

    def with_moments(self, mean: Parameter, std: Parameter) -> Law:
        return ExponentialLaw(1 / std, mean - std)

    def from_u(self, u: Array) -> Array:
        return self.lower - special.log_ndtr(-u) / self.rate

    def to_u(self, x: Array) -> Array:
        return -special.ndtri_exp(-np.maximum((x - self.lower) * self.rate, 0))

    def logpdf(self, x: Array) -> Array:
        return within(self, x, np.log(self.rate) - (x - self.lower) * self.rate)

    def fill(self, rng: Generator, out: Array) -> None:
        rng.standard_exponential(out=out)
        out *= 1 / self.rate
        out += self.lower


@dataclass(frozen=True)
class Bounded(Law):
    lower: Parameter = 0.0
    upper: Parameter = 1.0

    def __post_init__(self) -> None:
        refusal = "lower ({:g}) must be below upper ({:g})."
        object.__setattr__(self, "lower", allowed(self.lower, self.lower < self.upper, refusal, *self.support))

    @property
    def support(self) -> tuple[Parameter, Parameter]:
        return self.lower, self.upper

    @property
    def width(self) -> Parameter:
        return self.upper - self.lower

    def _shares(self, x: Array) -> tuple[Array, Array]:
        """The parts of the width that lie below and above x."""
        return np.clip((x - self.lower) / self.width, 0, 1), np.clip((self.upper - x) / self.width, 0, 1)

    def _inset(self, share: Array, above: Array) -> Array:
        return np.where(above, self.upper - self.width * share, self.lower + self.width * share)


@dataclass(frozen=True)
class UniformLaw(Bounded):
    @property
    def moments(self) -> tuple[Parameter, Parameter]:
        return (self.lower + self.upper) / 2, self.width / 12**0.5

    def with_moments(self, mean: Parameter, std: Parameter) -> Law:
        return UniformLaw(mean - 3**0.5 * std, mean + 3**0.5 * std)

    def from_u(self, u: Array) -> Array:
        return self._inset(special.ndtr(-np.abs(u)), u >= 0)

    @np.errstate(divide="ignore")
    def to_u(self, x: Array) -> Array:
        return u_of_log_tails(*np.log(self._shares(x)))

    def logpdf(self, x: Array) -> Array:
        return within(self, x, -np.log(self.width))

    def fill(self, rng: Generator, out: Array) -> None:
        rng.random(out=out)
        out *= self.width
        out += self.lower


@dataclass(frozen=True)
class TriangularLaw(Bounded):
    """`peak` is the part of the width that lies below the mode."""

    peak: Parameter = 0.5

    @property
    def mode(self) -> Parameter:
        return self.lower + self.peak * self.width

    @property
    def moments(self) -> tuple[Parameter, Parameter]:
        variance = (1 - self.peak + self.peak**2) / 18
        return self.lower + self.width * (1 + self.peak) / 3, self.width * np.sqrt(variance)

    def with_moments(self, mean: Parameter, std: Parameter) -> Law:
        unit = TriangularLaw(peak=self.peak)
        width = std / unit.std
        lower = mean - width * unit.mean
        return dataclasses.replace(self, lower=lower, upper=lower + width)

    def from_u(self, u: Array) -> Array:
        above = u > special.ndtri(self.peak)
        side = np.where(above, 1 - self.peak, self.peak)
        return self._inset(np.sqrt(side) * np.exp(special.log_ndtr(np.where(above, -u, u)) / 2), above)

    def _slope(self, x: Array) -> tuple[Array, Array, Array]:
        """Whether x is on the falling slope; its distance from that slope's foot; and the slope's width."""
        left, right = self._shares(x)
        above = (left > self.peak) | (self.peak == 0)
        return above, np.where(above, right, left), np.where(above, 1 - self.peak, self.peak)

    @np.errstate(divide="ignore")
    def to_u(self, x: Array) -> Array:
        above, distance, side = self._slope(x)
        return np.where(above, -1, 1) * special.ndtri_exp(np.minimum(2 * np.log(distance) - np.log(side), 0))

    @np.errstate(divide="ignore")
    def logpdf(self, x: Array) -> Array:
        _, distance, side = self._slope(x)
        return within(self, x, np.log(2 * distance / (side * self.width)))


@dataclass(frozen=True)
class BetaLaw(Bounded, ByTails):
    shape_a: Parameter = 1.0
    shape_b: Parameter = 1.0

    @property
    def moments(self) -> tuple[Parameter, Parameter]:
        total = self.shape_a + self.shape_b
        share = self.shape_a / total
        return self.lower + self.width * share, self.width * np.sqrt(share * (1 - share) / (total + 1))

    def with_moments(self, mean: Parameter, std: Parameter) -> Law:
        refusal = "the mean ({:g}) must lie between lower ({:g}) and upper ({:g})."
        inside = allowed(mean, (self.lower < mean) & (mean < self.upper), refusal, mean, *self.support)
        widest = np.sqrt((inside - self.lower) * (self.upper - mean))
        std = allowed(std, std < widest, "with these bounds and this mean, std must be below {:.4g}.", widest)
        total = (widest / std) ** 2 - 1
        share = (mean - self.lower) / self.width
        return BetaLaw(self.lower, self.upper, share * total, (1 - share) * total)

    def _quantile(self, tail: Array, above: Array) -> Array:
        near = np.where(above, self.shape_b, self.shape_a)
        far = np.where(above, self.shape_a, self.shape_b)
        found = special.betaincinv(near, far, tail)
        # betaincinv gives up on the tiniest tails, where the leading term is exact.
        leading = np.exp((np.log(tail * near) + special.betaln(near, far)) / near)
        return self._inset(np.where(np.isnan(found), leading, found), above)

    def _tails(self, x: Array) -> tuple[Array, Array]:
        left, right = self._shares(x)
        return special.betainc(self.shape_a, self.shape_b, left), special.betainc(self.shape_b, self.shape_a, right)

    def logpdf(self, x: Array) -> Array:
        left, right = self._shares(x)
        shape = special.xlogy(self.shape_a - 1, left) + special.xlogy(self.shape_b - 1, right)
        return within(self, x, shape - special.betaln(self.shape_a, self.shape_b) - np.log(self.width))

    def fill(self, rng: Generator, out: Array) -> None:
        out[...] = self.lower + self.width * rng.beta(self.shape_a, self.shape_b, out.shape)
