"""All design points of a cut set, from several starts, with a word on whether the search was complete.

The starts are the same on every run: points that the caller knows, the origin, the branches of the formula, and
failed points on a sphere around the origin that no design point so far accounts for.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from relcore.arrays import Array, norm
from relcore.evaluation.evaluator import OutOfCalls
from relcore.methods.search import local
from relcore.methods.search.branches import has_branches, search_branches
from relcore.methods.search.planes import Plane, beyond
from relcore.methods.search.surface import Surface
from relcore.methods.search.symmetry import interchangeable
from relcore.notices import MORE_CALLS, USE_AUTO, Code, Notice

# A design point this much farther than the nearest carries under 0.1% of Pf at β = 2, and less beyond.
_IRRELEVANT = 2.0
# A region with less than this share of the first-order Pf is not worth a warning.
_NOTABLE = 0.02
# A start this far to the side of a design point slides off it if it is a saddle.
_NUDGE = 0.3
# Where no design point sets the radius of the probes, these are tried in turn.
_RADII = (3, 6, 12)
# Probes whose directions have a greater cosine than this lead to the same design point.
_ALIGNED = 0.9


class Search(NamedTuple):
    """What a search found.

    Attributes
    ----------
    planes
        The design points, nearest first.
    ran_out
        "starts" or "calls" if design points may be missing for want of them.
    rough
        Further regions that the formula's branches show, placed well enough to sample them but with no plane among
        `planes`: corners, steps, and those for which no start was left.
    """

    planes: list[Plane]
    ran_out: Literal["starts", "calls"] | None = None
    rough: Sequence[Plane] = ()

    @property
    def warning(self) -> Notice | None:
        """Why a figure built on `planes` alone may be too low; None if nothing says so."""
        if self.ran_out == "calls":
            cause = "The calls ran out in the search for design points, so Pf may be higher."
            return Notice(Code.OUT_OF_CALLS, cause, MORE_CALLS)
        if self.ran_out == "starts":
            cause = "There are more design points than starts, so Pf may be higher."
            return Notice(Code.MISSED_REGION, cause, 'Use `method "auto"`, or raise `starts`.')
        if _is_notable(self.rough, self.planes):
            cause = "g also fails at a step or a corner that has no tangent plane, so Pf may be higher."
            return Notice(Code.MISSED_REGION, cause, USE_AUTO)
        return None


def find_design_points(
    surface: Surface, starts: int = 8, iterations: int = 100, known: Sequence[Array] = (), for_sampling: bool = False
) -> Search:
    """Search from the `known` points, and then from at most `starts` more.

    `for_sampling` lets one plane stand for all its images under a symmetry, and counts rough regions as found.
    """
    finder = _Finder(surface, iterations, for_sampling)
    ran_out: Literal["starts", "calls"] | None
    try:
        for point in known:
            finder.search_from(np.asarray(point, float))
        first = finder.search_from(np.zeros(surface.dimension))
        ran_out = None if starts == 1 or finder.search_widely(first, starts - 1) else "starts"
    except OutOfCalls:
        ran_out = "calls"
    return Search(finder.relevant(), ran_out, finder.rough())


def _is_notable(some: Sequence[Plane], others: Sequence[Plane]) -> bool:
    """Whether `some` regions add to the probability of the `others`."""
    extra = [plane.log_probability for plane in some if not beyond(others, plane.u[None])[0]]
    known = [plane.log_probability for plane in others] or [-math.inf]
    return bool(extra) and special.logsumexp(extra) > special.logsumexp(known) + math.log(_NOTABLE)


def _outward(plane: Plane) -> Plane:
    """The plane with its failure side turned away from the origin."""
    return plane if plane.beta >= 0 else Plane(plane.u, -plane.alpha, -plane.beta, plane.slope)


class _Finder:
    def __init__(self, surface: Surface, iterations: int, for_sampling: bool) -> None:
        self.surface = surface
        self.iterations = iterations
        self.for_sampling = for_sampling
        self.rng = np.random.default_rng(0)
        self.planes: list[Plane] = []
        self.groups: list[Array] = []
        self.branch_planes: list[Plane] = []
        self.origin_fails: bool | None = None

    def search_from(self, start: Array) -> Plane | None:
        plane = local.design_point(self.surface, start, self.iterations, self.planes)
        if plane is None:
            return None
        if same := self._plane_at(plane.u, 0.1):
            return same
        if self.for_sampling:
            plane = plane.folded(self.groups)
        self.planes.append(plane)
        return plane

    def search_widely(self, first: Plane | None, starts: int) -> bool:
        """Whether the starts were enough."""
        surface = self.surface
        self._drop_if_saddle(first or self.search_from(self._directions(1)[0]))
        self.origin_fails = bool(surface(np.zeros((1, surface.dimension)))[0] <= 0)
        branching = has_branches(surface) and not self.origin_fails
        if branching or self.for_sampling:
            self.groups = interchangeable(surface, surface.model.snapshot, self.rng)
        if self.for_sampling:
            self.planes = [plane.folded(self.groups) for plane in self.planes]
        if branching:
            self.branch_planes = search_branches(surface, self.groups, self.iterations).planes
        unsearched = [] if self.for_sampling else self.rough()
        for plane in unsearched[:starts]:
            self.search_from(plane.u)
        enough = not _is_notable(unsearched[starts:], self.planes)
        return self._search_from_probes(max(starts - len(unsearched), 0)) and enough

    def _search_from_probes(self, starts: int) -> bool:
        """False if probes are left that nothing accounts for, and the last starts were still finding more."""
        probes = self._probes(starts)
        fruitless = 0
        for _ in range(starts):
            if not len(probes):
                break
            count = len(self.planes)
            plane = self.search_from(probes[0])
            if len(self.planes) > count:
                self._drop_if_saddle(plane)
            fruitless = 0 if any(new in self.relevant() for new in self.planes[count:]) else fruitless + 1
            unaligned = probes @ probes[0] < _ALIGNED * np.linalg.norm(probes, axis=1) * norm(probes[0])
            probes = self._unexplained(probes[unaligned])
        return not len(probes) or fruitless > min(starts - 1, 2) >= 0

    def relevant(self) -> list[Plane]:
        planes = sorted(self.planes, key=lambda plane: abs(plane.beta))
        if self.origin_fails is not None:
            # A plane whose sign contradicts the origin's state is the far side of a region.
            planes = [plane for plane in planes if (plane.beta <= 0) == self.origin_fails or abs(plane.beta) < 1e-6]
        return [plane for plane in planes if abs(plane.beta) < abs(planes[0].beta) + _IRRELEVANT]

    def rough(self) -> list[Plane]:
        return [plane for plane in self.branch_planes if not self._plane_at(plane.u, _NUDGE)]

    def _plane_at(self, u: Array, distance: float) -> Plane | None:
        distance = max(distance, 5 * local.resolution(self.surface))
        return next((plane for plane in self.planes if plane.is_at(u, distance)), None)

    def _directions(self, count: int) -> Array:
        points = self.rng.standard_normal((count, self.surface.dimension))
        return points / np.linalg.norm(points, axis=1, keepdims=True)

    def _drop_if_saddle(self, plane: Plane | None) -> None:
        if plane and self.surface.dimension > 1:
            tangent = self._directions(1)[0]
            tangent -= (tangent @ plane.alpha) * plane.alpha
            other = self.search_from(plane.u + _NUDGE * tangent / norm(tangent))
            if other and abs(other.beta) < abs(plane.beta) - 1e-3:
                self.planes.remove(plane)

    def _unexplained(self, points: Array) -> Array:
        rough = self.rough() if self.for_sampling else [plane for plane in self.rough() if not plane.folding]
        return points[~beyond([*map(_outward, self.planes), *rough], points)]

    def _probes(self, starts: int) -> Array:
        """Points across the boundary from the origin that nothing accounts for, nearest first."""
        dimension = self.surface.dimension
        opposites = [-_outward(plane).alpha for plane in self.planes]
        directions = np.vstack([self._directions(16 + 8 * min(dimension, 6)), local.axis_points(dimension), *opposites])
        across = Surface(self.surface.model, self.surface.event, survival=bool(self.origin_fails))
        # Far enough out to cross any surface that is about as near as the nearest.
        radii = [1.25 * min(abs(plane.beta) for plane in self.planes) + 1.5] if self.planes else _RADII
        for radius in radii:
            points = radius * directions
            points = self._unexplained(points[across(points) <= 0])[: 4 * starts + 4]
            if len(points):
                points = local.towards_boundary(across, points)
                break
        return points[np.argsort(np.linalg.norm(points, axis=1), kind="stable")]
