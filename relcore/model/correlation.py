"""Correlation by the Nataf model: the variables' own (Pearson) correlations become those of standard normals."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize

from relcore.arrays import Array
from relcore.errors import ProblemError, at, require
from relcore.formula import variable_of
from relcore.model.dependent import Dependent
from relcore.model.laws import Law, NormalLaw, Predictive
from relcore.notices import Code, Notice

Pairs = Mapping[tuple[str, str], float]

SHAPES = {"exponential": 1, "gaussian": 2}  # the power of the distance in ρ = exp(−(distance/length)^power)

_NOTHING = 1e-11  # a variance this small is rounding error
_TYPED = 1e-4  # correlations typed to four digits may miss a valid matrix by this much
_BENT = 0.01  # and the step to the normals may bend a valid matrix by this much before it is refused
_NOTICED = 1e-3


class Field(NamedTuple):
    """Correlation along a vector, which falls with the distance between two elements."""

    size: int
    length: float  # counted in elements
    shape: str

    def by_distance(self) -> Array:
        return np.exp(-((np.arange(self.size) / self.length) ** SHAPES[self.shape]))


class Correlation(dict[tuple[str, str], float]):
    """All that ties variables together: pairs, fields along vectors, and variables whose values are known."""

    def __init__(
        self,
        pairs: Pairs | None = None,
        fields: Mapping[str, Field] | None = None,
        known: Mapping[str, tuple[Law, float]] | None = None,
    ) -> None:
        super().__init__(pairs or {})
        self.fields: dict[str, Field] = dict(fields or getattr(pairs, "fields", {}))
        self.known: dict[str, tuple[Law, float]] = dict(known or getattr(pairs, "known", {}))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        return dict(self) == dict(other) and vars(self) == vars(Correlation(other))

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __bool__(self) -> bool:
        return bool(len(self) or self.fields)

    def among(self, names: Mapping[str, Any]) -> Correlation:
        """Without the pairs that are 0, or that name a variable neither in `names` nor known."""
        pairs = {pair: rho for pair, rho in self.items() if rho and all(n in names or n in self.known for n in pair)}
        return Correlation(pairs, self.fields, self.known)

    def ties(self, name: str) -> bool:
        return variable_of(name) in self.fields or any(name in pair and rho for pair, rho in self.items())


@lru_cache(maxsize=1)
def _quadrature() -> tuple[Array, Array]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(64)
    return nodes, weights / weights.sum()


def pearson_of(first: Law, second: Law, rho: float) -> float:
    """The correlation of two variables whose underlying normals have `rho`."""
    nodes, weights = _quadrature()

    def standardised(law: Law, u: Array) -> Array:
        # The rule's own moments, so that its error cancels and like variables reach exactly 1.
        values = law.from_u(nodes)
        mean = weights @ values
        return (law.from_u(u) - mean) / math.sqrt(weights @ (values - mean) ** 2)

    inner = standardised(second, rho * nodes[:, None] + math.sqrt(1 - rho**2) * nodes)
    return float((weights * standardised(first, nodes)) @ inner @ weights)


def _check(law: Law) -> None:
    require(
        not isinstance(law, Dependent),
        "a variable whose parameters depend on other variables cannot also have a correlation. Correlate those others.",
    )
    require(
        law.continuous, "a variable with a mass at one value has no correlation. Make a parameter a formula instead."
    )
    require(not isinstance(law, Predictive), "a variable with a sample_size has too heavy tails for a correlation.")
    require(math.isfinite(law.std), "a variable without a finite std has no correlation.")


@lru_cache(maxsize=8192)
def normal_correlation(first: Law, second: Law, pearson: float) -> float:
    """The correlation of the underlying normals that gives the two variables `pearson`."""
    if isinstance(first, NormalLaw) and isinstance(second, NormalLaw):
        return pearson
    _check(first)
    _check(second)
    side = math.copysign(1, pearson)
    limit = pearson_of(first, second, side)
    if abs(pearson - limit) < 1e-12:
        return side
    require(
        abs(pearson) < abs(limit),
        f"{pearson:g} is out of reach: these two distributions allow no {'more' if side > 0 else 'less'} "
        f"than {limit:.4g}.",
    )
    return float(optimize.brentq(lambda rho: pearson_of(first, second, rho) - pearson, -1, 1, xtol=1e-13))


def _normal_correlations(law: Law, pearson: Array) -> Array:
    """The same for many values between like variables, through a polynomial fitted to the inverse."""
    if isinstance(law, NormalLaw):
        return pearson
    _check(law)
    rho = (1 + np.polynomial.chebyshev.chebpts2(33)) / 2
    reached = [pearson_of(law, law, min(value, 1)) for value in rho]
    curve = np.polynomial.Chebyshev.fit(rho, reached, 32, domain=(0, 1))
    found = np.interp(pearson, reached, rho)
    for _ in range(4):
        found -= (curve(found) - pearson) / curve.deriv()(found)
    return np.clip(found, 0, 1)


@dataclass(frozen=True, eq=False)
class Factor:
    """Correlated normals are z = offset + matrix·u. Where no Cholesky factor exists, `matrix` is the symmetric root."""

    matrix: Array
    offset: Array
    pseudo_inverse: Array | None = None
    warnings: tuple[Notice, ...] = ()

    @property
    def singular(self) -> bool:
        return self.pseudo_inverse is not None

    def solve(self, z: Array, transposed: bool = False) -> Array:
        if self.pseudo_inverse is not None:
            return self.pseudo_inverse @ z
        return linalg.solve_triangular(self.matrix, z, trans=int(transposed), lower=True, check_finite=False)

    @cached_property
    def log_determinant(self) -> float:
        return float(np.log(np.diag(self.matrix)).sum())


def factor_of(laws: Mapping[str, Law], correlation: Correlation) -> tuple[list[str], Factor]:
    """The names among `laws` that are tied to any other, and the factor of their normals."""
    known = {name: pair for name, pair in correlation.known.items() if name not in laws}
    every = {**laws, **{name: law for name, (law, _) in known.items()}}
    pairs = []
    for (a, b), pearson in correlation.among(every).items():
        with at(f"correlation of {a} and {b}"):
            pairs.append((a, b, pearson, normal_correlation(every[a], every[b], pearson)))
    tied = {name for pair in pairs for name in pair[:2]}
    fields = []
    for vector, field in correlation.fields.items():
        members = [name for index in range(field.size) if (name := f"{vector}[{index}]") in every]
        if len(members) > 1:
            tied.update(members)
            # A what-if on one element leaves the normals as they are, and so needs no new factor.
            fields.append((vector, field, Counter(every[name] for name in members).most_common(1)[0][0]))
    free = [name for name in laws if name in tied]
    values = {name: float(law.to_u(np.array(value))) for name, (law, value) in known.items() if name in tied}
    if not free:
        return free, Factor(np.empty((0, 0)), np.empty(0))
    return free, _factorised((*free, *values), tuple(pairs), tuple(fields), tuple(values.values()))


@lru_cache(maxsize=4)  # a field of thousands of elements takes seconds, and many megabytes
def _factorised(
    names: tuple[str, ...], pairs: tuple[Any, ...], fields: tuple[Any, ...], known: tuple[float, ...]
) -> Factor:
    """The last of `names` have normals whose values are `known`."""
    pearson, normal = _matrices(names, pairs, fields)
    warnings: tuple[Notice, ...] = ()
    lower = _cholesky(normal)
    if lower is None:
        normal, warnings = _made_valid(names, pearson, normal)
    free = len(names) - len(known)
    offset = np.zeros(free)
    if known:
        gain = normal[:free, free:] @ np.linalg.pinv(normal[free:, free:], _NOTHING, hermitian=True)
        offset = gain @ known
        normal = normal[:free, :free] - gain @ normal[free:, :free]
        lower = _cholesky(normal)
    if lower is not None:
        return Factor(lower, offset, None, warnings)
    variances, axes = np.linalg.eigh(normal)
    kept = variances > _NOTHING * max(variances[-1], 1)
    roots = np.sqrt(variances[kept])
    axes = axes[:, kept]
    return Factor((axes * roots) @ axes.T, offset, (axes / roots) @ axes.T, warnings)


def _matrices(names: tuple[str, ...], pairs: tuple[Any, ...], fields: tuple[Any, ...]) -> tuple[Array, Array]:
    """The correlations of the variables, and those of their normals."""
    place = {name: index for index, name in enumerate(names)}
    pearson = np.eye(len(names))
    normal = np.eye(len(names))
    for vector, field, law in fields:
        elements = np.array([index for index in range(field.size) if f"{vector}[{index}]" in place])
        rows = [place[f"{vector}[{index}]"] for index in elements]
        distances = np.abs(elements[:, None] - elements)
        pearson[np.ix_(rows, rows)] = field.by_distance()[distances]
        with at(f"variables.{vector}.correlation_length"):
            normal[np.ix_(rows, rows)] = _normal_correlations(law, field.by_distance())[distances]
    for a, b, own, underlying in pairs:
        pearson[place[a], place[b]] = pearson[place[b], place[a]] = own
        normal[place[a], place[b]] = normal[place[b], place[a]] = underlying
    return pearson, normal


def _cholesky(matrix: Array, least: float = _NOTHING) -> Array | None:
    try:
        lower = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return None
    return lower if np.diag(lower).min() ** 2 > least else None


def _made_valid(names: tuple[str, ...], pearson: Array, normal: Array) -> tuple[Array, tuple[Notice, ...]]:
    """The matrix without its negative eigenvalues, if they come from rounding or from the step to the normals."""
    identity = np.eye(len(names))
    if _cholesky(normal + _NOTHING * len(names) * identity, 0) is not None:
        return normal, ()
    variances, axes = np.linalg.eigh(normal)
    valid = (axes * np.maximum(variances, 0)) @ axes.T
    scales = np.sqrt(np.diag(valid))
    valid /= np.outer(scales, scales)
    change = np.abs(valid - normal).max()
    worst = np.abs(axes[:, 0])
    involved = ", ".join(
        dict.fromkeys(
            name if len(names) < 10 else variable_of(name)
            for name, share in zip(names, worst, strict=True)
            if share > 0.05 * worst.max()
        )
    )
    if change > _BENT or _cholesky(pearson + _TYPED * math.sqrt(len(names)) * identity, 0) is None:
        raise ProblemError(
            f"correlation of {involved}: these values cannot all hold at once (their matrix is not positive "
            "definite). Move them towards 0."
        )
    cause = f"With these distributions, the correlations of {involved} can be met only to within {change:.1g}."
    warning = Notice(Code.SUSPECT_INPUT, cause, "Move them towards 0 if that matters.")
    return valid, (warning,) if change > _NOTICED else ()
