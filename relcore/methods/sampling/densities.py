"""Sampling densities in standard normal space: normals, their mixtures, and fits that resist noise."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, special

from relcore.arrays import Array, log_sum, norm, normalised, standard_logpdf
from relcore.methods.search.planes import Plane
from relcore.methods.search.symmetry import Coordinates, Folding

# Up to so many variables a fit learns the full covariance; above, one variance for each variable comes first.
FULL_COVARIANCE_LIMIT = 12
# So much of a mixture is shared out evenly among its parts.
EVEN_SHARE = 0.1
_MOST_FOR_EIGENVECTORS = 60
_MOST_FOR_SOBOL = 64
_NET_SIZE = 16_384
_CACHED_NUMBERS = 250_000
# Past this β a unit normal wastes most of its points, which fail too deeply to carry weight.
_FAR = 5.0
# A broad twin is at least this much wider than its original.
_BROADENING = 1.2
_OPENED_AXES = 3
# A density that is cut off on one side has a longer tail on the other than a normal of its variance.
_INFLATION = 1.2
# A variance under this shows such a cut. Other variances get `_SPARE` more, shared out among the directions.
_CUT_OFF = 0.7
_SPARE = 0.3
# A fit leans on its prior as if that were so many points.
_PRIOR_POINTS = 1.5
# A variable stands out from the rest if its mean and the logarithm of its scale together differ by this much.
_ODD = 0.4
# The two leading elements of a group get this much wider still, since two may share what one does at a design point.
_SHARING = 1.5
# So many points place a folded design point to within a tenth of a standard deviation.
_CLOUD = 256
_MOST_CLUSTERS = 8


def sobol(dimension: int, rng: np.random.Generator) -> Callable[[int], Array]:
    """A function that gives the next points of one scrambled Sobol sequence, strictly inside (0, 1)."""
    from scipy.stats import qmc

    engine = qmc.Sobol(dimension, seed=rng)

    def take(count: int) -> Array:
        # scipy warns, on a first draw only, unless the count is a power of two.
        first = [engine.random(1)] if count > 1 and not engine.num_generated else []
        return np.vstack([*first, engine.random(count - len(first))]) + 2.0**-31

    return take


@functools.cache
def _net() -> Array:
    return (sobol(_MOST_FOR_SOBOL + 1, np.random.default_rng(0))(_NET_SIZE) * 2.0**32).astype(np.uint32)


class Stream:
    """Standard normal points, each with a uniform number that picks a mixture's component.

    They come from one stored Sobol net, scrambled by a random flip of its binary digits: every point is exactly
    uniform, and a stream costs nothing to start. Point i belongs to scramble i mod `scrambles`, and the scrambles are
    independent. Variables past the net's width get ordinary random numbers.
    """

    def __init__(self, dimension: int, rng: np.random.Generator, scrambles: int = 1) -> None:
        self.dimension = dimension
        self.rng = rng
        self.scrambles = scrambles
        self._width = min(dimension, _MOST_FOR_SOBOL) + 1
        self._taken = 0
        self._flips = np.empty((0, scrambles, self._width), np.uint32)  # fresh ones for each pass through the net

    def take(self, count: int) -> tuple[Array, Array]:
        position, scramble = np.divmod(np.arange(self._taken, self._taken + count), self.scrambles)
        passes, row = np.divmod(position, _NET_SIZE)
        self._taken += count
        if (missing := passes.max(initial=-1) + 1 - len(self._flips)) > 0:
            fresh = self.rng.integers(2**32, size=(missing, self.scrambles, self._width), dtype=np.uint32)
            self._flips = np.concatenate([self._flips, fresh])
        points = ((_net()[row, : self._width] ^ self._flips[passes, scramble]) + 0.5) / 2.0**32
        others = self.rng.standard_normal((count, self.dimension + 1 - self._width))
        return np.hstack([special.ndtri(points[:, 1:]), others]), points[:, 0]


@dataclass(frozen=True, eq=False)
class Gaussian:
    """mean + scale·y, where y is standard normal but for a `stretch` along each column of `axes`.

    With a `folding` it is normal in the folded coordinates, and so covers all images of a region alike.
    """

    mean: Array
    scale: Array
    axes: Array
    stretch: Array
    folding: Folding | None = None

    @classmethod
    def around(cls, mean: Array, scale: float | Array = 1.0) -> Gaussian:
        return cls(mean, np.ones(len(mean)) * scale, np.empty((len(mean), 0)), np.empty(0))

    @classmethod
    def at_design_point(cls, u: Array, folding: Folding | None = None) -> Gaussian:
        """A unit normal; far out it is narrower across the surface, since failure then lies within about 1/β of it."""
        if norm(u) <= _FAR:
            return replace(cls.around(u), folding=folding)
        return cls(u, np.ones(len(u)), u[:, None] / norm(u), np.array([_FAR / norm(u)]), folding)

    def place(self, z: Array) -> Array:
        """Its points, from standard normal ones; still folded, if it has a folding."""
        z = z - 2 * np.outer(z @ self._mirror, self._mirror)
        return self.mean + self.scale * (z + (z @ self.axes * (self.stretch - 1)) @ self.axes.T)

    @functools.cached_property
    def _mirror(self) -> Array:
        """A reflection in this vector turns the first coordinate away from the origin, and so across the surface.

        Failure and weight change mostly in that direction, and Sobol points are most even in their first coordinate.
        """
        outward = self.scale * self.mean
        outward = outward + self.axes @ (outward @ self.axes * (self.stretch - 1))
        outward[0] += math.copysign(norm(outward), outward[0])
        return outward / (norm(outward) or 1.0)

    def logpdf(self, u: Array) -> Array:
        """At points that are already folded, if it has a folding."""
        return standard_logpdf(u) + self.log_ratios([self], u)[0]

    @staticmethod
    def log_ratios(parts: Sequence[Any], u: Array) -> Array:
        """log(h/φ) of each of these normals, as (parts, points). Hundreds of them take three matrix products."""
        means = np.array([part.mean for part in parts])
        precisions = np.array([part.scale for part in parts]) ** -2.0
        ratios = (means * precisions) @ u.T
        ratios += 0.5 * np.sum(np.log(precisions) - means**2 * precisions, axis=1, keepdims=True)
        if np.any(precisions != 1):
            block = max(_CACHED_NUMBERS // u.shape[1], 1)
            for start in range(0, len(u), block):
                ratios[:, start : start + block] -= 0.5 * (precisions - 1) @ np.square(u[start : start + block]).T
        axes = [part.axes / part.scale[:, None] for part in parts]
        splits = np.cumsum([len(part.stretch) for part in parts[:-1]], dtype=int)
        projections = np.split(np.hstack(axes).T @ u.T, splits)
        for ratio, part, own, along in zip(ratios, parts, axes, projections, strict=True):
            if len(along):
                along -= (part.mean @ own)[:, None]
                ratio -= 0.5 * (part.stretch**-2 - 1) @ np.square(along) + np.log(part.stretch).sum()
        return ratios

    def broadened(self) -> Gaussian:
        """No narrower along its axes than at a design point: lighter tails give a few points all the weight."""
        if not len(self.stretch) and not self.folding:
            return self
        scale = self.scale.copy()
        for group in self.folding.groups if self.folding else ():
            scale[group[:, :2]] *= _SHARING
        # Each narrow axis that is opened up loses points, so past a few they are opened only part of the way.
        opened = min(_OPENED_AXES / max(int(np.sum(self.stretch**2 < _CUT_OFF)), 1), 1.0)
        least = self.stretch ** (1 - opened) * (_FAR / max(norm(self.mean), _FAR)) ** opened
        return replace(self, scale=scale, stretch=np.maximum(_BROADENING * self.stretch, least))


@dataclass(frozen=True, eq=False)
class GaussianMixture:
    parts: tuple[Gaussian, ...]
    shares: Array

    @classmethod
    def of(cls, parts: Sequence[Gaussian], shares: Sequence[float] | Array | None = None) -> GaussianMixture:
        """The shares need not add up to 1. A part that is given twice is kept once."""
        weights: dict[Gaussian, float] = {}
        for part, share in zip(parts, np.ones(len(parts)) if shares is None else shares, strict=True):
            weights[part] = weights.get(part, 0.0) + share
        return cls(tuple(weights), np.array(list(weights.values())) / sum(weights.values()))

    @classmethod
    def blend(cls, mixtures: Sequence[GaussianMixture], shares: Sequence[float] | Array) -> GaussianMixture:
        weights = np.concatenate([share * mixture.shares for mixture, share in zip(mixtures, shares, strict=True)])
        return cls.of([part for mixture in mixtures for part in mixture.parts], weights)

    @property
    def dimension(self) -> int:
        return len(self.parts[0].mean)

    def draw(self, stream: Stream, count: int) -> Array:
        u, picks = stream.take(count)
        chosen = np.searchsorted(np.cumsum(self.shares[:-1]), picks)
        for index in np.unique(chosen):
            part = self.parts[index]
            rows = chosen == index
            placed = part.place(u[rows])
            u[rows] = part.folding.to_u(placed, stream.rng) if part.folding else placed
        return u

    def weighted(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Points, and the logarithm of each one's weight φ/h."""
        u = self.draw(Stream(self.dimension, rng), count)
        return u, standard_logpdf(u) - self.logpdf(u)

    def log_terms(self, points: Array | Coordinates) -> Array:
        """Each part's share times its density, as (parts, points)."""
        points = points if isinstance(points, Coordinates) else Coordinates(points)
        alike: dict[tuple[type[Gaussian], bytes | None], list[int]] = {}
        for index, part in enumerate(self.parts):
            alike.setdefault((type(part), part.folding.key if part.folding else None), []).append(index)
        terms = np.log(self.shares)[:, None] + points.nominal
        for (kind, _), indices in alike.items():
            parts = [self.parts[index] for index in indices]
            # Folding keeps probabilities, so the ratio to the nominal density is the same.
            terms[indices] += kind.log_ratios(parts, points.under(parts[0].folding))
        return terms

    def logpdf(self, points: Array | Coordinates) -> Array:
        block = _CACHED_NUMBERS // len(self.parts)
        if isinstance(points, Coordinates) or len(points) <= block:
            return log_sum(self.log_terms(points))
        return np.concatenate([self.logpdf(points[start : start + block]) for start in range(0, len(points), block)])

    def broadened(self) -> GaussianMixture:
        return GaussianMixture(tuple(part.broadened() for part in self.parts), self.shares)

    def with_defensive_component(self, share: float = 0.1) -> GaussianMixture:
        """With a wide normal about the origin, which bounds the weights and lands in regions that were missed."""
        reach = float(self.shares @ [part.mean @ part.mean + np.square(part.scale).sum() for part in self.parts])
        wide = Gaussian.around(np.zeros(self.dimension), math.sqrt(max(reach / self.dimension, 1)))
        return GaussianMixture.of([*self.parts, wide], [*(self.shares * (1 - share)), share])


def widened(dimension: int, *widths: float) -> GaussianMixture:
    """Normals about the origin with these standard deviations, in equal shares."""
    return GaussianMixture.of([Gaussian.around(np.zeros(dimension), width) for width in widths])


def on_planes(planes: Sequence[Plane], rng: np.random.Generator) -> GaussianMixture:
    """A normal on each design point, with a share that follows its first-order probability."""
    shares = normalised(np.array([plane.log_probability for plane in planes]))
    return GaussianMixture.of([_on_plane(plane, rng) for plane in planes], evened(shares))


def _on_plane(plane: Plane, rng: np.random.Generator) -> Gaussian:
    dimension = len(plane.u)
    part = Gaussian.at_design_point(plane.u)
    if plane.corner:
        part = Gaussian(
            plane.corner.mean, part.scale, plane.corner.axes, np.minimum(_INFLATION * plane.corner.stretch, 1)
        )
    if not plane.folding:
        return part
    # The design point itself has ties, and so no finite place in the folded coordinates.
    cloud = plane.folding.to_v(part.place(rng.standard_normal((_CLOUD, dimension))))
    if plane.corner:
        return replace(fit(cloud, np.full(_CLOUD, 1 / _CLOUD), _CLOUD), folding=plane.folding)
    return Gaussian.at_design_point(denoised(cloud.mean(axis=0), 1 / _CLOUD), plane.folding)


def evened(shares: Array) -> Array:
    """Small regions get more than their share, since their size is the least certain."""
    return shares + EVEN_SHARE / len(shares)


def denoised(values: Array, noise: float) -> Array:
    """Keep the entries that stand out from the noise (a variance); shrink the rest to their mean (James–Stein)."""
    plain = np.abs(values - np.median(values)) < math.sqrt((2 * math.log(len(values)) + 2) * noise)
    if plain.sum() < 4:
        return values
    centre = values[plain].mean()
    spread = np.square(values[plain] - centre).sum()
    kept = max(1 - (plain.sum() - 3) * noise / max(spread, 1e-300), 0)
    centre *= max(1 - noise / plain.sum() / max(centre**2, 1e-300), 0)
    return np.where(plain, centre + kept * (values - values[plain].mean()), values)


def fit_independent(points: Array, weights: Array, effective: float, guide: Array | None = None) -> Gaussian:
    """Weighted means and variances. `weights` add up to 1 and are worth `effective` points.

    With many variables the noise in these adds up and spoils every weight, so it is shrunk away;
    `guide` is a unit vector along which the mean is known to lie, mostly.
    """
    mean = weights @ points
    if len(mean) <= FULL_COVARIANCE_LIMIT:
        return Gaussian.around(mean, np.sqrt(np.maximum(weights @ np.square(points - mean), 1e-12)))
    plain_mean = mean
    variance = np.einsum("i,ij,ij->j", weights, points, points) - mean**2  # which makes no copy of the points
    along = 0.0 if guide is None else (mean @ guide) * guide
    mean = along + denoised(mean - along, max(float(np.median(variance)), 0.5) / effective)
    variance = (effective * (variance + (mean - plain_mean) ** 2) + 1) / (effective + 1)
    common = float(variance.mean())
    return Gaussian.around(
        mean, np.sqrt(common * np.maximum(1 + denoised(variance / common - 1, 2.5 / effective), 0.5))
    )


def fit(
    points: Array, weights: Array, effective: float, guide: Array | None = None, prior: Gaussian | None = None
) -> Gaussian:
    """A normal whose covariance departs from the `prior`'s, or a sphere, only as far as the points can show."""
    dimension = points.shape[1]
    base = fit_independent(points, weights, effective, guide)
    if dimension <= FULL_COVARIANCE_LIMIT:
        scale = np.ones(dimension)
        basis = np.eye(dimension)
    else:
        scale, basis = _informative_directions(base, points, weights, effective)
    y = points @ (basis / scale[:, None]) - base.mean / scale @ basis
    variances, rotation = np.linalg.eigh((y.T * weights) @ y)
    axes = basis @ rotation
    # Eigenvalues that pure noise could have spread so far are taken as equal.
    lowest, highest = _noise_range(variances, effective)
    if (bulk := (variances >= lowest) & (variances <= highest)).any():
        variances[bulk] = variances[bulk].mean()
    variances = np.maximum(variances, 0) * np.where(variances < _CUT_OFF, _INFLATION**2, 1 + _SPARE / len(y.T) ** 0.5)
    before = 1 + np.square(axes.T @ prior.axes) @ (np.minimum(prior.stretch, 1) ** 2 - 1) if prior else 1.0
    variances = (effective * variances + _PRIOR_POINTS * before) / (effective + _PRIOR_POINTS)
    return Gaussian(base.mean, scale, axes, np.sqrt(np.maximum(variances, 1e-16)))


def _noise_range(variances: Array, effective: float) -> tuple[float, float]:
    """Marchenko and Pastur's bounds on the sample eigenvalues of a sphere."""
    reach = math.sqrt(len(variances) / effective)
    middle = max(float(np.median(variances)), _CUT_OFF)
    return middle * max(1 - reach, 0) ** 2, middle * (1 + reach) ** 2


def _informative_directions(base: Gaussian, points: Array, weights: Array, effective: float) -> tuple[Array, Array]:
    """With many variables: a scale for each, and the few directions in which a full covariance is worth fitting.

    Those are the mean's, the variables that stand out from the rest, and any that stands out from the noise.
    """
    dimension = len(base.mean)
    oddness = np.abs(base.mean - np.median(base.mean)) + np.abs(np.log(base.scale / np.median(base.scale)))
    odd = np.argsort(-oddness)[: min(np.sum(oddness > _ODD), FULL_COVARIANCE_LIMIT)]
    directions = [(base.mean + 1e-9) / norm(base.mean + 1e-9), *(np.eye(1, dimension, column)[0] for column in odd)]
    if dimension <= _MOST_FOR_EIGENVECTORS:
        y = (points - base.mean) / base.scale
        variances, axes = np.linalg.eigh((y.T * weights) @ y)
        lowest, highest = _noise_range(variances, effective)
        directions += list(axes.T[(variances < lowest - 1e-9) | (variances > highest)])
    scale = base.scale.copy()
    scale[odd] = 1
    return scale, linalg.orth(np.transpose(directions), rcond=0.02)


def clusters(points: Array, effective: float) -> list[Gaussian]:
    """A normal for each group of equally weighted points, nearest group first, and one for them all."""

    def fitted(members: Array) -> Gaussian:
        worth = max(effective * len(members) / len(points), 1.0)
        return fit(members, np.full(len(members), 1 / len(members)), worth)

    # Two points of one unit normal lie √(2d) ± 1 apart. With many variables a false split costs more than a false join.
    reach = math.sqrt(2 * points.shape[1]) + (1 if points.shape[1] <= FULL_COVARIANCE_LIMIT else 3)
    left = points[np.argsort(np.linalg.norm(points, axis=1))]
    groups: list[Gaussian] = []
    while len(left) and len(groups) < _MOST_CLUSTERS:
        near = np.linalg.norm(left - left[0], axis=1) < reach
        groups.append(fitted(left[near]))
        left = left[~near]
    return groups if len(groups) == 1 else [*groups, fitted(points)]
