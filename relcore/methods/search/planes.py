"""Design points with their tangent planes, and what a set of them says about the failure region."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from relcore.arrays import Array, norm
from relcore.case.snapshot import Snapshot
from relcore.methods.results import DesignPoint
from relcore.methods.search.corners import Corner, corner_of
from relcore.methods.search.symmetry import Folding, folding_at

# A region with less than this share of the likeliest one's probability is left to the defensive density.
# It is small because first-order probabilities can be out by a factor of a hundred.
NEGLIGIBLE = 5e-4
# A point this near to a plane, in standard deviations, belongs to its region: surfaces bend.
_SLACK = 0.3


@dataclass(frozen=True, eq=False)
class Plane:
    """The tangent plane at a design point: failure lies where alpha·u >= beta."""

    u: Array
    alpha: Array
    beta: float
    slope: float  # |∇g|
    path: list[tuple[int, float]] = field(default_factory=list)  # (calls, β) at each iteration
    # At a joint design point: the planes of the surfaces that meet there.
    sides: tuple[Plane, ...] = ()
    # Set where it also stands for its images under every order of interchangeable variables.
    folding: Folding | None = None

    @functools.cached_property
    def corner(self) -> Corner | None:
        """Where several sides meet, the normal density within them."""
        if len(self.sides) < 2 or self.beta <= 0:
            return None
        return corner_of(np.array([side.alpha for side in self.sides]), np.array([side.beta for side in self.sides]))

    @property
    def images(self) -> int:
        """How many equal design points it stands for."""
        return self.folding.images if self.folding else 1

    @functools.cached_property
    def log_probability(self) -> float:
        """To first order, with its images."""
        one = self.corner.log_probability if self.corner else float(special.log_ndtr(-self.beta))
        return one + math.log(self.images)

    def folded(self, groups: Sequence[Array]) -> Plane:
        """The same plane, standing also for its images under these groups of interchangeable variables."""
        return replace(self, folding=folding_at(groups, self.u))

    def holds(self, points: Array, slack: float = _SLACK) -> Array:
        """Which points lie on its failure side, or on that of an image."""
        if self.folding:
            points = self.folding.arranged_like(self.u, points)
        return np.all([points @ side.alpha >= side.beta - slack for side in self.sides or (self,)], axis=0)

    def is_at(self, u: Array, distance: float) -> bool:
        """Whether it, or an image, lies within `distance` of the point."""
        return norm(self.u - (self.folding.arranged_like(self.u, u[None])[0] if self.folding else u)) < distance

    def described(self, snapshot: Snapshot) -> DesignPoint:
        x = snapshot.joint.to_x(self.u[None])[0]
        return DesignPoint(self.beta, snapshot.by_variable(x), snapshot.by_variable(self.alpha, 0.0), self.u)


def beyond(planes: Sequence[Plane], points: Array) -> Array:
    """Which points one of the planes already accounts for."""
    explained = np.zeros(len(points), bool)
    for plane in planes:
        explained |= plane.holds(points)
    return explained


def relevant(planes: Sequence[Plane]) -> list[Plane]:
    """Those whose regions are not negligible, nearest first."""
    sizes = [plane.log_probability for plane in planes]
    least = max(sizes, default=0.0) + math.log(NEGLIGIBLE)
    return sorted((plane for plane, size in zip(planes, sizes, strict=True) if size >= least), key=lambda p: p.beta)
