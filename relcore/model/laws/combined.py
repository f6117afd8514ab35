"""Laws made of others: cut to a range, mixed, or present only now and then."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special

from relcore.arrays import FARTHEST, LOG_ROOT_TWO_PI, Array, log_sum
from relcore.errors import ProblemError, require
from relcore.model.laws.base import Fixed, Generator, Law, Parameter, with_masses, within
from relcore.model.laws.discrete import table_law
from relcore.model.laws.families import UniformLaw
from relcore.model.laws.tails import HAIR, inverted, log_mass, u_of_log_tails

_FLAT = 1e-7  # over so short a stretch of u a density is level, and Φ's differences lose their digits


def cut(law: Law, lower: Parameter = -math.inf, upper: Parameter = math.inf) -> Law:
    """`law` with all outside the bounds left out, and the rest scaled up to a total of 1."""
    kept = Cut(lower, upper, law)
    a, b = kept.ends
    if np.ndim(a + b) == 0:
        require(a < b, "the bounds leave nothing of this distribution.")
        if law.continuous and (b - a) * (1 + abs(a)) < _FLAT:
            return UniformLaw(*kept.support)
    return kept


@dataclass(frozen=True)
class Cut(Law):
    lower: Parameter
    upper: Parameter
    base: Law

    def __post_init__(self) -> None:
        object.__setattr__(self, "lower", UniformLaw(self.lower, self.upper).lower)  # which checks their order

    @cached_property
    def ends(self) -> tuple[Parameter, Parameter]:
        """The bounds, in the u of the whole law."""
        return self.base.u_below(np.asarray(self.lower))[()], self.base.to_u(np.asarray(self.upper))[()]

    @cached_property
    def _log_kept(self) -> Array:
        return log_mass(*self.ends)

    @property
    def support(self) -> tuple[Parameter, Parameter]:
        lower, upper = self.base.support
        return np.maximum(lower, self.lower), np.minimum(upper, self.upper)

    @property
    def continuous(self) -> bool:
        return self.base.continuous

    @cached_property
    def atoms(self) -> Array:
        atoms = self.base.atoms
        if np.ndim(self.lower):
            return atoms
        return atoms[(atoms >= self.lower) & (atoms <= self.upper)]

    def with_moments(self, mean: Parameter, std: Parameter) -> Law:
        """Search for the law that has these moments once it is cut."""
        require(
            not any(map(np.ndim, (mean, std, self.lower, self.upper))),
            "the mean and scatter of a cut variable cannot depend on random variables. Give the family's own "
            "parameters, which hold before the cut.",
        )
        require(
            self.lower < mean < self.upper,
            f"the mean ({mean:g}) must lie between lower ({self.lower:g}) and upper ({self.upper:g}): it is that of "
            "the variable that the cut leaves.",
        )

        def candidate(p: Array) -> Law:
            return cut(self.base.with_moments(mean + std * p[0], std * math.exp(p[1])), self.lower, self.upper)

        def misfit(p: Array) -> Array:
            try:
                return np.nan_to_num((np.array(candidate(p).moments) - (mean, std)) / std, nan=1e3, posinf=1e3)
            except (ProblemError, ArithmeticError):
                return np.array([1e3, 1e3])

        self.base.with_moments(mean, std)  # the family's own refusal says most
        found = optimize.root(misfit, [0.0, 0.0], tol=1e-13, options={"maxfev": 100}).x
        if not np.abs(misfit(found)).max() < 1e-8:
            raise OutOfReach(f"cut at {self.lower:g} and {self.upper:g} has mean {mean:g} and std {std:g}")
        return candidate(found)

    @np.errstate(invalid="ignore")
    def from_u(self, u: Array) -> Array:
        a, b = self.ends
        below = np.logaddexp(special.log_ndtr(a), self._log_kept + special.log_ndtr(u))
        above = np.logaddexp(special.log_ndtr(-b), self._log_kept + special.log_ndtr(-u))
        # Just inside the ends, so that rounding never reaches a value with a mass that was cut off.
        inset = 0 if self.continuous else HAIR
        whole = np.clip(u_of_log_tails(below, above), a + inset, b - inset)
        return np.where(a < b, np.clip(self.base.from_u(whole), self.lower, self.upper), np.nan)

    @np.errstate(invalid="ignore")
    def to_u(self, x: Array) -> Array:
        a, b = self.ends
        whole = np.clip(self.base.to_u(x), a, b)
        return u_of_log_tails(log_mass(a, whole) - self._log_kept, log_mass(whole, b) - self._log_kept)

    @np.errstate(invalid="ignore")
    def logpdf(self, x: Array) -> Array:
        return within(self, x, self.base.logpdf(x) - self._log_kept)


class OutOfReach(ProblemError):
    """No member of a family has the moments that were asked for, once it is cut."""


@dataclass(frozen=True)
class MixtureLaw(Law):
    parts: tuple[Law, ...]
    weights: tuple[float, ...]

    @cached_property
    def moments(self) -> tuple[float, float]:
        means, stds = np.array([part.moments for part in self.parts]).T
        mean = float(means @ self.weights)
        return mean, math.sqrt((stds**2 + (means - mean) ** 2) @ self.weights) if math.isfinite(mean) else math.inf

    @property
    def support(self) -> tuple[float, float]:
        return min(part.support[0] for part in self.parts), max(part.support[1] for part in self.parts)

    @cached_property
    def continuous(self) -> bool:
        return all(part.continuous for part in self.parts)

    @cached_property
    def atoms(self) -> Array:
        return np.unique(np.concatenate([part.atoms for part in self.parts]))

    def stretched(self, shift: Parameter, factor: Parameter) -> Law:
        if self.continuous or np.ndim(shift):
            return super().stretched(shift, factor)
        return MixtureLaw(tuple(part.stretched(shift, factor) for part in self.parts), self.weights)

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Each value with a mass stands twice, at both ends of its step."""
        nodes = np.linspace(-FARTHEST, FARTHEST, 3001)
        x = np.unique(np.concatenate([self.atoms, *(part.from_u(nodes) for part in self.parts)]))
        x = np.sort(np.r_[x, self.atoms])
        u = np.where(np.r_[x[1:] == x[:-1], False], self.u_below(x), self.to_u(x))
        return np.maximum.accumulate(np.clip(u, -40, 40)), x

    @np.errstate(all="ignore")
    def from_u(self, u: Array) -> Array:
        """Interpolate a table, then polish by Newton's method inside the table's cell."""
        us, xs = self._table
        cell = np.clip(np.searchsorted(us, u), 1, len(us) - 1)
        x = np.interp(u, us, xs)
        for _ in range(3):
            reached = self.to_u(x)
            step = (u - reached) * np.exp(-0.5 * reached**2 - LOG_ROOT_TWO_PI - self.logpdf(x))
            x = np.clip(x + np.where(np.isfinite(step), step, 0), xs[cell - 1], xs[cell])
        beyond = np.abs(u) > FARTHEST - 1
        if beyond.any():
            x[beyond] = inverted(self.to_u, u[beyond])
        return x

    @np.errstate(invalid="ignore")
    def _weighed(self, logs: Array) -> Array:
        """ln Σ weight·exp(row)."""
        return log_sum((logs.T + np.log(self.weights)).T)

    def to_u(self, x: Array) -> Array:
        each = np.array([part.to_u(x) for part in self.parts])
        return u_of_log_tails(self._weighed(special.log_ndtr(each)), self._weighed(special.log_ndtr(-each)))

    def logpdf(self, x: Array) -> Array:
        density = self._weighed(np.array([part.logpdf(x) for part in self.parts]))
        return with_masses(self, x, np.nan_to_num(density, nan=np.inf, neginf=-np.inf))

    def fill(self, rng: Generator, out: Array) -> None:
        chosen = rng.choice(len(self.parts), out.shape, p=self.weights)
        for index, part in enumerate(self.parts):
            drawn = np.empty(np.count_nonzero(chosen == index))
            part.fill(rng, drawn)
            out[chosen == index] = drawn


@dataclass(frozen=True)
class Intermittent(Law):
    """A load that is there with some chance p, and is otherwise 0: F = 1 − p + p·F₊ from 0 on."""

    base: Law
    chance: float
    continuous = False

    @cached_property
    def atoms(self) -> Array:
        return np.union1d(self.base.atoms, [0.0])

    @property
    def support(self) -> tuple[Parameter, Parameter]:
        lower, upper = self.base.support
        return np.minimum(lower, 0.0), np.maximum(upper, 0.0)

    @property
    def moments(self) -> tuple[float, float]:
        mean, std = self.base.moments
        return self.chance * mean, math.sqrt(self.chance * (std**2 + (1 - self.chance) * mean**2))

    @np.errstate(invalid="ignore")
    def from_u(self, u: Array) -> Array:
        def present(side: int) -> Array:
            """The value that has all of u's tail on that side beyond it; 0 where the load has too little to give."""
            tail = special.log_ndtr(-side * u) - math.log(self.chance)
            x = self.base.from_u(-side * special.ndtri_exp(np.where(tail < 0, tail, -1)))
            return np.where(tail < 0, x, 0)

        above = np.maximum(present(1), 0)
        return above if np.all(self.base.support[0] >= 0) else above + np.minimum(present(-1), 0)

    def to_u(self, x: Array) -> Array:
        side = np.where(x < 0, 1, -1)
        return side * special.ndtri_exp(math.log(self.chance) + special.log_ndtr(side * self.base.to_u(x)))

    def logpdf(self, x: Array) -> Array:
        return with_masses(self, x, math.log(self.chance) + self.base.logpdf(x))


def one_draw(law: Law, pulses: float = 1.0, chance: float = 1.0) -> Law:
    """The law of one pulse of a load, which is 0 but for `chance`.

    With one pulse, `law` is that of the load when it is there. With more, it is that of their maximum, zeros
    included: its nth root is the law of one pulse, whose lowest 1 − chance are then the zeros.
    """
    if hasattr(law, "one_draw"):  # it depends on other variables, and applies this once it knows them
        return law.one_draw(pulses, chance)
    pulse = law.maximum_of(1 / pulses)
    if chance == 1:
        return pulse
    if isinstance(law, Fixed):
        return table_law([0.0, law.value], [1 - chance, chance])
    if pulses != 1:
        pulse = Cut(pulse.from_u(np.array([-special.ndtri(chance)])).squeeze()[()], math.inf, pulse)
    return Intermittent(pulse, chance)
