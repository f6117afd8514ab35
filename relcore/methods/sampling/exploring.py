"""Finding every failure region that matters, and a first normal density for each.

Four searches cover one another's blind spots. A formula's branches show its regions outright. Widened sampling needs
no slope, and so finds steps and regions that the slope leads away from. Design-point searches from its failed points
place a region exactly, in any dimension. Markov chains need no smoothness, and so reach into wedges and bands.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from relcore.arrays import Array, log_sum, norm, standard_logpdf
from relcore.evaluation.evaluator import OutOfCalls
from relcore.methods.sampling import chains
from relcore.methods.sampling.densities import (
    FULL_COVARIANCE_LIMIT,
    Gaussian,
    GaussianMixture,
    Stream,
    clusters,
    on_planes,
    widened,
)
from relcore.methods.search import local
from relcore.methods.search.branches import has_branches, search_branches
from relcore.methods.search.planes import Plane, beyond, relevant
from relcore.methods.search.recurring import at_other_steps, pulse_columns, pulse_groups
from relcore.methods.search.surface import Surface
from relcore.methods.search.symmetry import Coordinates, folding_of, interchangeable
from relcore.methods.search.tree import COMPARISONS

# Each is √2 times the last, so that one of them suits any β up to about 25.
_WIDTHS = (1.6, 2.3, 3.3, 4.7, 6.7, 9.5)
# A width is wide enough once this many of a batch fail.
_BATCH = 128
_ENOUGH_FAILURES = 8
# Widened points for a formula whose branches are all known, which can only hide smooth regions.
_POINTS_FOR_FORMULA = 384
# Otherwise so many for each orthant, up to a limit: a region that needs k things to go wrong fills 1 in 2ᵏ of them.
_POINTS_PER_ORTHANT = 96
_MOST_POINTS = 4096
# A design point serves as the centre of a density, so it needs neither many digits nor many iterations.
_TOLERANCE = 0.02
_ITERATIONS = 15
# Design points nearer to one another than this are covered by one density.
_SAME = 0.5
# Searches stop after this many that find nothing new, and one more for every eight regions known.
_FRUITLESS = 3
# Starts whose directions have a greater cosine than this lead to the same design point.
_ALIGNED = 0.8
# From this many regions on, they may hide one another; past the most, the search gives up.
_SEVERAL_PLANES = 4
_MOST_PLANES = 400
_MOST_COPIES = 1000  # of one design point at other steps of a period, which need no search
# One point may be all that shows a rare region, and one chain is too few to tell its shape.
_FEWEST_CHAINS = 10
# Above this Pf, widened points show the regions well enough without chains.
_COMMON = 0.02


class Pool:
    """The failed points of all batches so far, weighted as one sample from the mixture of all their densities."""

    def __init__(self, dimension: int) -> None:
        self.u = np.empty((0, dimension))
        self._log_drawn = np.empty(0)
        self._batches: list[tuple[GaussianMixture, float]] = []

    def add(self, density: GaussianMixture, count: int, failed: Array) -> None:
        earlier = np.logaddexp(self._log_drawn, density.logpdf(self.u) + math.log(count))
        self._batches.append((density, math.log(count)))
        points = Coordinates(failed)
        drawn = log_sum(np.array([batch.logpdf(points) + log_count for batch, log_count in self._batches]))
        self.u = np.vstack([self.u, failed])
        self._log_drawn = np.concatenate([earlier, drawn])

    @property
    def log_weight(self) -> Array:
        """These add up to an estimate of Pf."""
        return standard_logpdf(self.u) - self._log_drawn

    @property
    def log_pf(self) -> float:
        return float(log_sum(self.log_weight)) if len(self.u) else -math.inf


class Explorer:
    """Explores one surface. An `effort` below 1 shrinks every batch to fit a small budget.

    `ran_out` says why regions may be missing: the "calls" ran out, or there were too many "regions".
    """

    def __init__(self, surface: Surface, rng: np.random.Generator, effort: float = 1.0) -> None:
        self.surface = surface
        self.rng = rng
        self.effort = effort
        self.dimension = surface.dimension
        self.pool = Pool(self.dimension)
        self.planes: list[Plane] = []
        self.ran_out: Literal["calls", "regions"] | None = None
        self.descended = False
        self.copies = 0  # of the planes, those that were moved from another step
        self._stream = Stream(self.dimension, rng)
        self._groups: list[Array] = []
        self._steps = pulse_columns(surface.model.snapshot)

    def sample(self, density: GaussianMixture, count: float) -> float:
        """Draw a batch into the pool, and return the share that failed."""
        u = density.draw(self._stream, max(int(count * self.effort), 16))
        failed = u[self.surface(u) <= 0]
        self.pool.add(density, len(u), failed)
        return len(failed) / len(u)

    def explore(self) -> GaussianMixture | None:
        """A first density over the regions found; None if there are none."""
        parts: list[Gaussian] = []
        try:
            self._groups = interchangeable(self.surface, self.surface.model.snapshot, self.rng)
            branches_known = self._follow_formula()
            guided = bool(self.planes)
            wide = self._widen(branches_known)
            unexplained = self._search_from_failures(self._failed_on_axes(), branches_known)
            known = max(len(self.planes) if branches_known else 0, _SEVERAL_PLANES)
            while known < len(relevant(self.planes)) < _MOST_PLANES + self.copies:
                known = len(relevant(self.planes))
                self.sample(wide, 2 * _BATCH + 16 * known)
                unexplained = self._search_from_failures(unexplained[:0], branches_known)
            if known < len(relevant(self.planes)):
                self.ran_out = "regions"
            if not guided and self.pool.log_pf < math.log(_COMMON):
                parts += self.descend()
            if len(unexplained):
                parts += self._relax(unexplained)
        except OutOfCalls:
            self.ran_out = "calls"
        self.planes = relevant(self.planes)
        found = [on_planes(self.planes, self.rng)] if self.planes else []
        found += [GaussianMixture.of(parts)] if parts else []
        return GaussianMixture.blend(found, [len(each.parts) for each in found]) if found else None

    def descend(self) -> list[Gaussian]:
        """Follow falling levels of g, as subset simulation does."""
        self.descended = True
        size = self.effort * (200 if self.dimension <= FULL_COVARIANCE_LIMIT else 600)
        failed = chains.descend(self.surface, self.rng, max(int(size), 50), 0.15).u
        return self._fitted(failed, len(failed) / 5)

    def _follow_formula(self) -> bool:
        """Search from the origin. Returns whether the model is a formula with no branch or step left unseen."""
        surface = self.surface
        cuts = surface.event.cuts
        # Survival of a parallel group is a union, which the branches do not express.
        one_cut = len(cuts) == 1 and not (surface.survival and len(cuts[0]) > 1)
        branches_known = bool(surface.tree) and one_cut and not surface.model.snapshot.joint.discrete
        if surface.tree and one_cut and (has_branches(surface) or len(cuts[0]) > 1):
            self.planes, complete = search_branches(surface, self._groups)
            branches_known &= complete
        if not self.planes:
            self._add(local.search(surface, np.zeros(self.dimension), _TOLERANCE, 2 * _ITERATIONS))
        return branches_known and bool(self.planes or (surface.tree and not surface.tree.having(COMPARISONS)))

    def _add(self, plane: Plane | None) -> bool:
        if plane is None or plane.beta <= 0 or self._knows(plane):
            return False
        plane = plane.folded(self._groups)
        copies = at_other_steps(self.surface, plane, self._steps)
        copies = [copy for copy in relevant(copies)[:_MOST_COPIES] if not self._knows(copy)]
        self.copies += len(copies)
        if len(copies) == _MOST_COPIES:
            self.ran_out = "regions"
        self.planes += [*copies, plane]
        return True

    def _knows(self, plane: Plane) -> bool:
        return any(known.is_at(plane.u, _SAME) for known in self.planes)

    def _widen(self, branches_known: bool) -> GaussianMixture:
        """Widen until points fail, sample about that width, and return the density that first reached them."""
        least = min((plane.beta for plane in self.planes), default=0) / 3
        widths = [width for width in _WIDTHS if width >= min(least, _WIDTHS[-1])]
        for width in widths:
            if self.sample(widened(self.dimension, width), _BATCH) >= _ENOUGH_FAILURES / _BATCH:
                break
        # Where little fails at any width, failure is thin or far: spread the effort over more of them.
        narrower = [each for each in _WIDTHS if each < width][-2 if width == _WIDTHS[-1] else -1 :]
        wanted = _POINTS_FOR_FORMULA if branches_known else min(_POINTS_PER_ORTHANT << self.dimension, _MOST_POINTS)
        count = min(wanted, self.surface.model.remaining / 2)
        if count < wanted / 4:
            self.ran_out = "calls"
        last = width if branches_known else 2 * width
        self.sample(widened(self.dimension, *narrower, width, 1.4 * width, last), count / self.effort)
        return widened(self.dimension, width)

    def _failed_on_axes(self) -> Array:
        if not self.planes:
            return np.empty((0, self.dimension))
        points = (min(plane.beta for plane in self.planes) + 1.5) * local.axis_points(self.dimension, self._groups)
        points = points[~beyond(self.planes, points)]
        return points[self.surface(points) <= 0] if len(points) else points

    def _search_from_failures(self, more: Array, branches_known: bool) -> Array:
        """Search from failed points that no plane accounts for. Returns those that are left for the chains."""
        points = np.vstack([more, self.pool.u[~beyond(self.planes, self.pool.u)]])
        starts = points = points[np.argsort(np.linalg.norm(points, axis=1))]
        known = len(self.planes)
        stuck = False
        found = fruitless = 0
        while len(starts) and fruitless < _FRUITLESS + found // 8:
            start = local.towards_boundary(self.surface, starts[:1], 3)[0]
            plane = local.search(self.surface, start, _TOLERANCE, _ITERATIONS, self.planes)
            stuck |= plane is None or plane.beta <= 0
            starts = starts[starts @ start < _ALIGNED * np.linalg.norm(starts, axis=1) * norm(start)]
            before = len(self.planes)
            is_new = self._add(plane)
            fruitless += not (is_new and self.planes[-1] in relevant(self.planes))
            if is_new:
                found += 1
                starts = starts[~beyond(self.planes[before:], starts)]
                if len(relevant(self.planes)) == _SEVERAL_PLANES and self._on_a_ridge():
                    self.planes = [dataclasses.replace(plane, folding=None) for plane in self.planes]
                    return points
            if len(self.planes) >= max(_MOST_PLANES + self.copies, known + _SEVERAL_PLANES):
                break
        return points[~beyond(self.planes, points)] if stuck or not branches_known else points[:0]

    def _on_a_ridge(self) -> bool:
        """Whether the boundary runs level between the design points, as on a sphere: then there is no end of them."""
        first, *others = planes = relevant(self.planes)
        between = np.array([first.u + other.u for other in others])
        lengths = np.linalg.norm(between, axis=1, keepdims=True) + 1e-9
        radius = max(plane.beta for plane in planes) + 0.1
        return bool(np.all(self.surface(radius * between / lengths) <= 0))

    def _relax(self, points: Array) -> list[Gaussian]:
        """Walk failed points, nearest first, to the likely parts of their regions."""
        few = self.dimension <= FULL_COVARIANCE_LIMIT
        count = min(len(points), 12 if few else 24)
        chosen = _spread_out(points[: 8 * count], count)
        if self.planes:  # those farthest from every plane are the likeliest to lie in a region of their own
            depth = np.max([points @ plane.alpha - plane.beta for plane in self.planes], axis=0)
            chosen = list(dict.fromkeys([*chosen, *np.argsort(depth)[: count // 2]]))
        starts = local.towards_boundary(self.surface, points[chosen], 3)
        starts = np.repeat(starts, math.ceil(_FEWEST_CHAINS / len(starts)), axis=0)
        steps = 16 if self.dimension <= 4 else 30 if few else 70
        states = chains.relax(self.surface, self.rng, starts, steps)
        unexplained = states[~beyond(self.planes, states)]  # a chain may have wandered into a known region
        return self._fitted(unexplained, 2 * len(starts) * len(unexplained) / len(states))

    def _fitted(self, states: Array, effective: float) -> list[Gaussian]:
        """Normals for the states of chains, which are worth `effective` independent points."""
        if not len(states):
            return []
        parts = clusters(states, effective)
        if groups := self._groups or ([] if self.copies else pulse_groups(self._steps)):
            folding = folding_of(groups, states)
            parts += [dataclasses.replace(part, folding=folding) for part in clusters(folding.to_v(states), effective)]
        return parts


def _spread_out(points: Array, count: int) -> Sequence[int]:
    """Indices of points in directions as different as can be, starting with the first."""
    directions = points / np.linalg.norm(points, axis=1, keepdims=True)
    chosen = [0]
    closeness = directions @ directions[0]
    while len(chosen) < count:
        chosen.append(int(closeness.argmin()))
        closeness = np.maximum(closeness, directions @ directions[chosen[-1]])
    return chosen
