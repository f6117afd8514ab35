"""Interchangeable variables, and the coordinates in which their many equal failure modes become one.

If any of n alike loads can cause failure, there are n design points. But g depends on the sorted loads only, and
those are a function of n independent standard normals v. With s₁ ≥ s₂ ≥ … ≥ sₙ,

    Φ(sₖ) = Φ(sₖ₋₁) · Φ(vₖ)^(1/(n − k + 1)),

because sₖ is the largest of the n − k + 1 that lie below sₖ₋₁. In v there is one design point, with v₁ large.
The way back deals the sorted values out in random order, so standard normal v give exactly standard normal u.
An estimate therefore stays unbiased even where the symmetry is not exact.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from relcore.arrays import Array, norm, standard_logpdf
from relcore.case.snapshot import Snapshot
from relcore.formula import elements

# With fewer elements than this, listing the modes is as cheap as folding them.
_FEWEST_ELEMENTS = 4
# Symmetry is tested at this many points, spread this widely so that they reach the branches that failure takes.
_TEST_POINTS = 12
_TEST_WIDTH = 3.0
# An element of a design point leads if it lies this many standard deviations from the others.
_LEAD = 0.5
# Keeps logarithms finite where two elements tie.
_TINY = 1e-300


def from_order_statistics(ranked: Array) -> Array:
    """Independent standard normals from rows of standard normals sorted in falling order."""
    log_ratios = np.diff(special.log_ndtr(ranked), axis=1, prepend=0.0)
    return special.ndtri_exp(np.minimum(log_ratios * np.arange(ranked.shape[1], 0, -1), -_TINY))


def to_order_statistics(v: Array) -> Array:
    """The inverse of `from_order_statistics`."""
    log_levels = np.cumsum(special.log_ndtr(v) / np.arange(v.shape[1], 0, -1), axis=1)
    return special.ndtri_exp(np.minimum(log_levels, -_TINY))


@dataclass(frozen=True, eq=False)
class Folding:
    """For each group of interchangeable elements, the direction along which they are ranked.

    A group is an array of columns of u, with a row for each vector whose elements move together.
    """

    groups: tuple[Array, ...]
    directions: tuple[Array, ...]
    images: int = 1  # how many equal modes the design point that it was made for stands for

    @functools.cached_property
    def key(self) -> bytes:
        """Equal for foldings that fold alike."""
        return b"".join(array.tobytes() for array in (*self.groups, *self.directions))

    def to_v(self, u: Array) -> Array:
        v = u.copy()
        for group, direction in zip(self.groups, self.directions, strict=True):
            block = _ranked(u[:, group], direction)
            v[:, group] = _mapped(block, direction, from_order_statistics)
        return v

    def to_u(self, v: Array, rng: np.random.Generator) -> Array:
        u = v.copy()
        for group, direction in zip(self.groups, self.directions, strict=True):
            u[:, group] = _shuffled(_mapped(v[:, group], direction, to_order_statistics), rng)
        return u

    def arranged_like(self, pattern: Array, u: Array) -> Array:
        """The points with their elements ranked as those of `pattern` are."""
        arranged = u.copy()
        for group, direction in zip(self.groups, self.directions, strict=True):
            order = np.argsort(-direction @ pattern[group], kind="stable")
            arranged[:, group[:, order]] = _ranked(u[:, group], direction)
        return arranged


class Coordinates:
    """Points, and their coordinates under any folding, each worked out once."""

    def __init__(self, u: Array) -> None:
        self.u = u
        self._folded: dict[bytes, Array] = {}

    @functools.cached_property
    def nominal(self) -> Array:
        """log φ(u)."""
        return standard_logpdf(self.u)

    def under(self, folding: Folding | None) -> Array:
        if folding and folding.key not in self._folded:
            self._folded[folding.key] = folding.to_v(self.u)
        return self._folded[folding.key] if folding else self.u


def _ranked(block: Array, direction: Array) -> Array:
    if len(direction) == 1:  # sorting values is many times quicker than sorting their places
        return -direction * np.sort(-direction * block, axis=2)
    return np.take_along_axis(block, np.argsort(-direction @ block, axis=1)[:, None], axis=2)


def _mapped(block: Array, direction: Array, function: Callable[[Array], Array]) -> Array:
    """Apply a function to each element's coordinate along the direction, and keep what lies across it."""
    along = direction @ block
    return block + direction[:, None] * (function(along) - along)[:, None]


def _shuffled(block: Array, rng: np.random.Generator) -> Array:
    order = rng.permuted(np.tile(np.arange(block.shape[2]), (len(block), 1)), axis=1)
    return np.take_along_axis(block, order[:, None], axis=2)


def folding_at(groups: Sequence[Array], u: Array) -> Folding | None:
    """The folding that ranks the leading elements of a design point first. None if its elements are all alike."""
    uneven = []
    directions = []
    images = 1
    for group in groups:
        offsets = u[group] - u[group][:, [np.linalg.norm(u[group], axis=0).argmin()]]
        distances = np.linalg.norm(offsets, axis=0)
        if leaders := int(np.sum(distances > _LEAD)):
            uneven.append(group)
            directions.append(offsets[:, distances.argmax()] / distances.max())
            images *= math.comb(len(distances), leaders)
    return Folding(tuple(uneven), tuple(directions), images) if uneven else None


def folding_of(groups: Sequence[Array], failed: Array) -> Folding:
    """The folding that ranks first the elements that stand out in a cloud of failed points."""
    directions = []
    for group in groups:
        block = failed[:, group]
        skew = np.mean(block * np.square(block).sum(axis=1, keepdims=True), axis=(0, 2))
        directions.append(skew / norm(skew))
    return Folding(tuple(groups), tuple(directions))


def interchangeable(margin: Callable[[Array], Array], snapshot: Snapshot, rng: np.random.Generator) -> list[Array]:
    """The groups whose order does not change the margin. It is found by trial, so it serves any kind of model."""
    candidates = _alike(snapshot)
    if not candidates:
        return []
    u = _TEST_WIDTH * rng.standard_normal((_TEST_POINTS, snapshot.dimension))
    before = margin(u)

    def keeps_margin(group: Array) -> bool:
        moved = u.copy()
        moved[:, group] = _shuffled(u[:, group], rng)
        return bool(np.allclose(margin(moved), before, rtol=1e-6, atol=0))

    groups = []
    for size in dict.fromkeys(map(len, candidates)):
        others = []
        for columns in (columns for columns in candidates if len(columns) == size):
            if keeps_margin(columns[None]):
                groups.append(columns[None])
            else:
                others.append(columns)
        # As in min(R - S), where the elements of both vectors must move together.
        if len(others) > 1 and keeps_margin(np.array(others)):
            groups.append(np.array(others))
    return groups


def _alike(snapshot: Snapshot) -> list[Array]:
    """The columns of each vector, and of each set of single variables with one law."""
    columns = {name: column for column, name in enumerate(snapshot.joint.names)}
    sets: dict[object, list[int]] = {}
    for name, size in snapshot.response.inputs.items():
        found = [columns[element] for element in elements(name, size) if element in columns]
        sets.setdefault(name if size else snapshot.laws[name], []).extend(found)
    return [np.array(found) for found in sets.values() if len(found) >= _FEWEST_ELEMENTS]
