"""The joint distribution: marginal laws tied by the Nataf model, then the variables that depend on others."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
from scipy import special

from relcore.arrays import FARTHEST, Array, fill_normal
from relcore.errors import ProblemError, require
from relcore.formula import variable_of
from relcore.model.correlation import Correlation, Pairs, factor_of
from relcore.model.dependent import Dependent
from relcore.model.laws import Law, NormalLaw
from relcore.model.laws.tails import u_of_log_tails
from relcore.notices import USE_AUTO, Code, Notice
from relcore.phrases import advised

_STEP = 1e-5  # in u, for the slope of the map to x
_UNDEFINED = 1e-9  # a parameter that leaves its range less often than this is not worth a warning


class Joint:
    """Maps points between the variables' own space (x) and independent standard normals (u).

    Attributes
    ----------
    tied, dependent, discrete
        The columns that are correlated; whose parameters are formulas of other columns; that have a mass at some
        value. A dependent column is NaN at a point where one of its parameters is out of range.
    """

    def __init__(self, laws: Mapping[str, Law], correlation: Pairs) -> None:
        self.names = tuple(laws)
        self.laws = tuple(laws.values())
        self.correlation = Correlation(correlation).among(laws)
        self._columns = {name: column for column, name in enumerate(laws)}
        tied, self._factor = factor_of(laws, self.correlation)
        self.tied = [self._columns[name] for name in tied]
        self.dependent = [column for column, law in enumerate(self.laws) if isinstance(law, Dependent)]
        self.discrete = [column for column, law in enumerate(self.laws) if not law.continuous]

    @property
    def dimension(self) -> int:
        return len(self.names)

    @property
    def cholesky(self) -> Array:
        """The tied columns' normals are this matrix times their u. It is triangular unless `singular`."""
        return self._factor.matrix

    @property
    def singular(self) -> bool:
        """Whether some variables fix others, as with a correlation of 1, so that there is no joint density."""
        return self._factor.singular

    @property
    def has_density(self) -> bool:
        """Whether `require_density` would pass."""
        return not (self.discrete or self.singular or self.dependent)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        out_of_range = [
            Notice(
                Code.SUSPECT_INPUT,
                f"A parameter of {variable_of(self.names[rows.start])} is out of its range with a probability of "
                f"about {law.undefined_share:.1g}, and such points count as failures.",
                f"Give {', '.join(law.parents[:5])} bounds (lower, upper), or a family that stays in range.",
            )
            for law, rows in self._runs
            if isinstance(law, Dependent) and law.undefined_share > _UNDEFINED
        ]
        return (*self._factor.warnings, *out_of_range)

    def require_smooth(self, method: str) -> None:
        """Refuse for a method that follows the slope of g in u."""
        if self.discrete:
            cause = (
                f"{method} needs continuous variables, and {self.names[self.discrete[0]]} has a mass at single values."
            )
            raise ProblemError(advised(cause, USE_AUTO))

    def require_density(self, method: str) -> None:
        """Refuse for a method that works in x, with each variable's own range and density."""
        self.require_smooth(method)
        require(
            not self.singular, f"{method} needs a joint density, and fully correlated variables have none.", USE_AUTO
        )
        if self.dependent:
            name = self.names[self.dependent[0]]
            cause = f"{method} needs each variable's own range, and {name}'s depends on others."
            raise ProblemError(advised(cause, USE_AUTO))

    @cached_property
    def means(self) -> Array:
        """Means, with the median standing in where a law has none."""
        return np.array([law.centre for law in self.laws])

    @cached_property
    def stds(self) -> Array:
        """Standard deviations, with a quantile range standing in where a law has none."""
        return np.array([law.std if math.isfinite(law.std) else (law.at(1) - law.at(-1)) / 2 for law in self.laws])

    @cached_property
    def _runs(self) -> list[tuple[Law, slice]]:
        """Neighbours with the same law, such as a vector's elements, are transformed in one go."""
        runs = []
        start = 0
        for law, members in itertools.groupby(self.laws):
            count = len(list(members))
            runs.append((law, slice(start, start + count)))
            start += count
        return runs

    def _runs_at(self, columns: Array) -> Iterator[tuple[Law, slice]]:
        """Each run with its law given the parents, which are read from `columns` only when the run is reached."""
        for law, rows in self._runs:
            if isinstance(law, Dependent):
                law = law.given({name: columns[self._columns[name]] for name in law.parents})
            yield law, rows

    @cached_property
    def _all_normal(self) -> bool:
        return all(isinstance(law, NormalLaw) for law in self.laws)

    def to_x(self, u: Array) -> Array:
        """The result is laid out variable by variable, which is how formulas read it."""
        return self._from_normals(self._normals(u)).T

    def _normals(self, u: Array) -> Array:
        z = np.array(u.T, dtype=float, order="C")
        if self.tied:
            z[self.tied] = self.cholesky @ z[self.tied] + self._factor.offset[:, None]
        return z

    @np.errstate(invalid="ignore", divide="ignore")
    def _from_normals(self, z: Array) -> Array:
        """In place, one row for each variable."""
        if self._all_normal:
            z *= self.stds[:, None]
            z += self.means[:, None]
            return z
        for law, rows in self._runs_at(z):
            z[rows] = law.from_u(z[rows])
        return z

    @np.errstate(invalid="ignore", divide="ignore")
    def to_u(self, x: Array) -> Array:
        z = np.empty(x.T.shape)
        for law, rows in self._runs_at(x.T):
            z[rows] = _normal_of(law, x.T[rows])
        if self.tied:
            z[self.tied] = self._decorrelated(z[self.tied])
        return z.T

    def _decorrelated(self, z: Array) -> Array:
        return self._factor.solve(z - self._factor.offset[:, None])

    def pull_back(self, u: Array, slopes: Array) -> Array:
        """∂g/∂u from ∂g/∂x at the same points, by the chain rule. It is 0 for a variable that moves in steps."""
        pulled = slopes.T * self.stds[:, None] if self._all_normal else self._by_normals(self._normals(u), slopes)
        if self.tied:
            pulled[self.tied] = self.cholesky.T @ pulled[self.tied]
        return pulled.T

    @np.errstate(invalid="ignore", divide="ignore")
    def _by_normals(self, z: Array, slopes: Array) -> Array:
        """∂g/∂z by central differences. Each child, from the last, first hands its slope on to its parents."""
        x = self._from_normals(z.copy()) if self.dependent else z
        ends = np.empty((2, *z.shape))
        for law, rows in self._runs_at(x):
            ends[:, rows] = law.from_u(z[rows] - _STEP), law.from_u(z[rows] + _STEP)
        rise = ends[1] - ends[0]
        by_x = np.array(slopes.T, dtype=float)
        for law, rows in reversed(self._runs):
            if not isinstance(law, Dependent):
                continue
            parents = {name: x[self._columns[name]] for name in law.parents}
            for name in law.parents:
                column = self._columns[name]
                low, high = (law.given(parents | {name: end}).from_u(z[rows]) for end in ends[:, column])
                by_x[column] += np.where(rise[column], (by_x[rows] * (high - low)).sum(axis=0) / rise[column], 0)
        return by_x * rise / (2 * _STEP)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        x = np.empty((self.dimension, count))
        if self.tied:
            return self.to_x(fill_normal(rng, x).T)
        if self._all_normal or self.dependent:
            return self._from_normals(fill_normal(rng, x)).T
        for law, rows in self._runs:
            law.fill(rng, x[rows])
        return x.T

    @np.errstate(invalid="ignore", divide="ignore")
    def logpdf(self, x: Array) -> Array:
        """A value that is undefined follows from its parents, so it adds nothing to their density."""
        total = self._log_copula(x)
        for law, rows in self._runs_at(x.T):
            total += law.logpdf(x.T[rows]).sum(axis=0, where=~np.isnan(x.T[rows]) if self.dependent else True)
        return total

    @np.errstate(invalid="ignore")
    def log_ratio(self, other: Joint, x: Array) -> Array:
        """log(this density ÷ `other`'s), from the parts that differ."""
        if self.dependent or other.dependent:
            ratio = self.logpdf(x) - other.logpdf(x)
        else:
            changed = [column for column, law in enumerate(self.laws) if law != other.laws[column]]
            ratio = np.zeros(len(x))
            for column in changed:
                ratio += self.laws[column].logpdf(x[:, column]) - other.laws[column].logpdf(x[:, column])
            if self.correlation != other.correlation or set(changed) & set(self.tied):
                ratio += self._log_copula(x) - other._log_copula(x)
        return np.where(np.isnan(ratio), -np.inf, ratio)

    def _log_copula(self, x: Array) -> Array:
        if not self.tied:
            return np.zeros(len(x))
        require(not self.singular, "fully correlated variables have no joint density.")
        z = np.array([_normal_of(self.laws[column], x[:, column]) for column in self.tied])
        return 0.5 * (z**2 - self._decorrelated(z) ** 2).sum(axis=0) - self._factor.log_determinant

    def importance(self, alpha: Array) -> Array:
        """α's counterpart (γ) for correlated variables, which does not depend on their order."""
        if not self.tied:
            return alpha
        gamma = alpha.copy()
        gamma[self.tied] = self._factor.solve(alpha[self.tied], transposed=True)
        return gamma / np.linalg.norm(gamma)


def _normal_of(law: Law, x: Array) -> Array:
    """A finite normal value that maps to x: for a value with a mass, the middle of its step."""
    z = law.to_u(x)
    if not law.continuous:
        steps = np.array([law.u_below(x), z])
        below, above = (np.logaddexp(*special.log_ndtr(side * steps)) - math.log(2) for side in (1, -1))
        z = u_of_log_tails(below, above)
    return np.where(np.isinf(z), np.sign(z) * FARTHEST, z)
