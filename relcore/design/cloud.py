"""The points of a weighted simulation, and the β that they give any design by reweighting.

A point x drawn from the density q has the weight W = f(x | design) / q(x), and Pf = Σ I·W / Σ W. Another design
changes f alone, so it costs no model call.
"""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from relcore.arrays import Array, effective_size, norm
from relcore.case.snapshot import Snapshot
from relcore.design.space import DesignSpace
from relcore.model.dependence import Joint
from relcore.model.laws import Fixed, Law, NormalLaw

FEWEST_POINTS = 10  # that count at a design: with fewer, reweighting cannot judge it

_BLOCK_NUMBERS = 2_000_000  # candidates × points in one matrix: 16 MB
_MAX_PAIRS = 1.5e9  # candidates × points in one choice: a few seconds
_SURVEYED = 1500  # candidates in a picture
_SURVEYING = 32_000  # points that judge them
_NEGLIGIBLE = 16  # a point lighter than the heaviest by e to this power counts for nothing
_SMALLEST_PF = 1e-15  # keeps β finite where no point fails
_LEAST_GAIN = 1e-4  # keeps the aim moving where all of a limit state's scatter is made up
_SMALLEST_SHARE = 0.3  # of its range: a design variable nearer to 0 has the made-up scatter of this value


def normal_log_weights(x: Array, means: Array, stds: Array) -> Array:
    """−½ Σ ((x − μ)/σ)² for each row of means and stds against each point, up to a constant in each row.

    It is one product of matrices. The points are first centred, so that a narrow scatter loses no digits.
    """
    origin = means.mean(axis=0)
    z = (x - origin).T
    precision = stds**-2.0
    return ((means - origin) * precision) @ z - (0.5 * precision) @ z**2


def weighted_betas(log_weights: Array, failed: Array) -> Array:
    """β = −Φ⁻¹(Σ I·W / Σ W), for each row of log weights and each column of `failed`."""
    weights = log_weights - np.maximum(log_weights.max(axis=1, keepdims=True), -1e300)
    np.exp(np.maximum(weights, -60, out=weights), out=weights)  # the floor avoids slow subnormal numbers
    pf = weights @ failed / weights.sum(axis=1, keepdims=True)
    return -special.ndtri(np.clip(pf, _SMALLEST_PF, 1 - _SMALLEST_PF))


def weighted_std(g: Array, weights: Array) -> float:
    """Over the points at which g is defined."""
    defined = np.isfinite(g) & (weights > 0)
    return math.sqrt(np.cov(g[defined], aweights=weights[defined], ddof=0)) if defined.sum() > 1 else 0.0


def boundary_normal(z: Array, g: Array, weights: Array) -> Array:
    """The unit vector towards safety, of the plane that best fits g at the weighted points near g = 0."""
    size = weighted_std(g, weights)
    if size == 0:
        return np.zeros(z.shape[1])
    defined = np.isfinite(g)
    margins = g[defined] / size
    terms = np.column_stack([z[defined], np.ones(len(margins))])
    weighted = terms.T * (weights[defined] / (1 + margins**2) ** 2)
    slopes = np.linalg.lstsq(weighted @ terms, weighted @ margins)[0][:-1]
    return slopes / (norm(slopes) or 1)


class LinearFit(NamedTuple):
    """How the reweighted βs move about a design.

    Attributes
    ----------
    slopes
        For each limit state, the change in β for one standard deviation of each design variable.
    gains
        For each limit state, the change in β for one unit of the true β: its own scatter ÷ all of it.
    """

    slopes: Array
    gains: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Cloud:
    """The stored points. In `snapshot` every design variable has a column, deterministic ones too.

    Attributes
    ----------
    log_density
        Of the density that the points were drawn from, at each of them, up to a constant.
    lower, upper
        The corners of the uniform box.
    centre, made_up
        Where the points came in stages: the last stage's design, and the scatter added to each design variable.
    """

    snapshot: Snapshot
    x: Array
    g: Array
    log_density: Array
    lower: Array
    upper: Array
    centre: Array | None = None
    made_up: Array | None = None

    def rows(self, chosen: Array | slice) -> Cloud:
        return dataclasses.replace(self, x=self.x[chosen], g=self.g[chosen], log_density=self.log_density[chosen])


@dataclass(frozen=True, eq=False)
class Scatter:
    """The design variables' laws in a weighted simulation, where even a deterministic one needs a density.

    A deterministic variable gets the coefficient of variation `cov`. Or else `made_up` is added to each one's own.
    """

    space: DesignSpace
    cov: float = 0.0
    made_up: Array | None = None

    def std(self, column: int, mean: Any) -> Any:
        if self.made_up is not None:
            return np.hypot(self.space.std_at(column, mean), self.made_up[column])
        if isinstance(self.space.laws[column], Fixed):
            return self.cov * np.maximum(np.abs(mean), _SMALLEST_SHARE * self.space.span[column])
        return self.space.std_at(column, mean)

    def stds(self, design: Array) -> Array:
        return np.array([self.std(column, mean) for column, mean in enumerate(design)])

    def law(self, column: int, mean: float) -> Law:
        own = self.space.laws[column]
        family = NormalLaw() if isinstance(own, Fixed) else own
        return family.with_moments(float(mean), float(self.std(column, mean)))

    def joint(self, design: Array) -> Joint:
        """Of all the variables, with the design variables centred on `design`."""
        laws = {name: self.law(column, design[column]) for column, name in enumerate(self.space.names)}
        return self.space.case.with_laws(laws).joint


@dataclass(frozen=True, eq=False)
class Reweighting:
    """β of each limit state for candidate designs, from centring the design variables' densities on them."""

    cloud: Cloud
    scatter: Scatter

    @property
    def space(self) -> DesignSpace:
        return self.scatter.space

    @cached_property
    def _columns(self) -> list[int]:
        return [self.cloud.snapshot.joint.names.index(name) for name in self.space.names]

    @cached_property
    def _failed(self) -> Array:
        return np.column_stack([event.margin(self.cloud.g) <= 0 for event in self.space.events]).astype(float)

    @cached_property
    def _log_rest(self) -> Array:
        """The part of each log weight that no design changes."""
        rest = self.space.case.fixing(self.space.names).joint
        names = self.cloud.snapshot.joint.names
        return rest.logpdf(self.cloud.x[:, [names.index(name) for name in rest.names]]) - self.cloud.log_density

    @cached_property
    def _design_values(self) -> Array:
        return np.asfortranarray(self.cloud.x[:, self._columns])

    def log_weights(self, designs: Array) -> Array:
        """A row for each design, and a column for each point."""
        space = self.space
        scatter = self.scatter
        if any(name in space.names for pair in space.base.joint.correlation for name in pair):
            return np.array([scatter.joint(design).logpdf(self.cloud.x) for design in designs]) - self.cloud.log_density
        normal = np.array([isinstance(law, NormalLaw | Fixed) for law in space.laws])
        stds = np.column_stack([scatter.std(column, means) for column, means in enumerate(designs.T)])
        total = normal_log_weights(self._design_values, designs, np.where(normal, stds, np.inf))
        total += self._log_rest
        for column in np.flatnonzero(~normal).tolist():
            total += [scatter.law(column, mean).logpdf(self._design_values[:, column]) for mean in designs[:, column]]
        return total

    def betas(self, designs: Array) -> Array:
        """A row for each design, and a column for each limit state."""
        return weighted_betas(self.log_weights(designs), self._failed)

    def _weights(self, design: Array) -> Array:
        log_weights = self.log_weights(design[None])[0]
        return np.exp(log_weights - max(log_weights.max(), -1e300))

    def effective_size(self, design: Array) -> float:
        return effective_size(self._weights(design))

    def near(self, design: Array, max_points: int | None = None) -> Reweighting:
        """The same, from only the points that carry weight at this design."""
        weights = self._weights(design)
        heaviest = np.argsort(-weights)[:max_points]
        kept = heaviest[weights[heaviest] >= weights.max() * math.exp(-_NEGLIGIBLE)]
        return Reweighting(self.cloud.rows(kept), self.scatter)

    def linear_fit(self, design: Array) -> LinearFit:
        joint = self.scatter.joint(design)
        z = (self.cloud.x - joint.means) / joint.stds
        weights = self._weights(design)
        # A system's margin is the least or the greatest of its members', so they must be in like units.
        g = self.cloud.g / [weighted_std(column, weights) or 1 for column in self.cloud.g.T]
        normals = np.array([boundary_normal(z, event.margin(g), weights) for event in self.space.events])
        slopes = normals[:, self._columns]
        own = np.array([self.space.std_at(column, mean) for column, mean in enumerate(design)])
        made_up_share = 1 - (own / joint.stds[self._columns]) ** 2
        gains = np.sqrt(np.maximum(1 - slopes**2 @ made_up_share, _LEAST_GAIN**2))
        return LinearFit(slopes=slopes, gains=gains)

    def candidates(self) -> tuple[Array, Array]:
        """The points within the design bounds, and whether each fails."""
        designs = self._design_values
        within = np.all((designs >= self.space.lower) & (designs <= self.space.upper), axis=1)
        return self.space.inside(designs[within]), np.asarray(self._failed[within].any(axis=1))

    def survey(self, aims: Array) -> dict[str, Array]:
        """For a picture: some of the candidates, whether each fails, and whether it meets the aims."""
        designs, failed = self.candidates()
        chosen = np.random.default_rng(0).permutation(len(designs))[:_SURVEYED]
        stride = math.ceil(len(self.cloud.x) / _SURVEYING)
        thinned = Reweighting(self.cloud.rows(slice(None, None, stride)), self.scatter)
        blocks = np.array_split(designs[chosen], _SURVEYED * _SURVEYING // _BLOCK_NUMBERS)
        safe = [np.all(thinned.betas(block) >= aims, axis=1) for block in blocks if len(block)]
        return {
            "designs": designs[chosen],
            "failed": failed[chosen],
            "safe": np.concatenate([np.zeros(0, bool), *safe]),
        }

    def safe_candidates(self) -> Array:
        """Those that do not fail, cheapest first. If all fail, all of them and the present design."""
        designs, failed = self.candidates()
        safe = np.vstack([designs, self.space.start]) if failed.all() else designs[~failed]
        return safe[np.argsort(self.space.costs(safe), kind="stable")]

    def cheapest(self, designs: Array, aims: Array) -> tuple[Array, float]:
        """The cheapest of the designs that meets the aims, or else the closest; and its shortfall in β."""
        designs = designs[np.argsort(self.space.costs(designs), kind="stable")]
        points = len(self.cloud.x)
        size = int(np.clip(_BLOCK_NUMBERS // points, 1, 256))
        closest = designs[0]
        least = math.inf
        for start in range(0, min(len(designs), int(_MAX_PAIRS / points)), size):
            self.space.model.check_cancel()
            block = designs[start : start + size]
            shortfall = np.maximum((aims - self.betas(block)).max(axis=1), 0)
            if shortfall.min() < least:
                closest = block[shortfall.argmin()]
                least = float(shortfall.min())
            if least == 0:
                break
        return closest, least
