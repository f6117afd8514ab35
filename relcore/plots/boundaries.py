"""Where failure begins, as far as a plot can tell: design points, and g = 0 in the plane of two variables.

A plot never calls a Python model, which may take hours. It evaluates formulas; for a model it uses the tangent
planes that the method found, or else a plane fitted to the method's own points.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import contourpy
import numpy as np

from relcore.arrays import Array
from relcore.case.snapshot import Snapshot
from relcore.errors import require, require_known
from relcore.methods.results import Estimate, Points, Result
from relcore.plots.theme import Axes

_GRID = 72  # points along each axis
_GRID_NUMBERS = 1_000_000  # a coarser grid serves where there are hundreds of variables
_FAIR_FIT = 0.9  # the share of the points that a fitted plane must put on the right side
_CANDIDATES = 8  # variables, among which the best pair is sought


@dataclass(frozen=True, kw_only=True)
class Boundary:
    """Of one limit state or system.

    Attributes
    ----------
    margin
        g at points in the variables' own space; NaN where it is not known.
    design_points
        Rows in standard normal space, nearest first.
    importance
        Each variable's share, adding up to 1 or to 0.
    remark
        How g was come by, unless it is exact.
    """

    margin: Callable[[Array], Array]
    design_points: Array
    importance: Array
    remark: str = ""

    @property
    def anchor(self) -> Array:
        """The point through which the plane is laid: the nearest design point, or else the origin."""
        return self.design_points[0] if len(self.design_points) else np.zeros(len(self.importance))


def points_of(estimate: Estimate) -> Points | None:
    """The points on which the estimate rests, with the method's own weights."""
    return estimate.details.get("weighted_points", estimate._points)


def is_formula(snapshot: Snapshot) -> bool:
    """Whether g costs so little that a plot may evaluate it."""
    return not snapshot.response.functions


def boundary_of(result: Result, estimate: Estimate) -> Boundary:
    snapshot = result._snapshot
    require(snapshot.dimension, "no variable of the limit states has any scatter, so there is no plane to draw.")
    if not is_formula(snapshot):
        return _of_model(snapshot, estimate)
    event = snapshot.event(estimate.name)
    found = result._design_points(estimate.name)
    u = np.array([point.u for point in found]).reshape(-1, snapshot.dimension)
    return Boundary(
        margin=lambda x: event.margin(snapshot.margins(x)),
        design_points=u,
        importance=_importance(snapshot, u, estimate),
        remark="Only failure that fits the observations counts" if result._case and result._case.observed else "",
    )


def _of_model(snapshot: Snapshot, estimate: Estimate) -> Boundary:
    joint = snapshot.joint
    u = np.array([point.u for point in estimate.design_points]).reshape(-1, snapshot.dimension)
    remark = "Tangent planes stand in for the model"
    if not len(u) and (points := points_of(estimate)):
        u = _fitted_design_point(joint.to_u(points.x), points.margin)
        remark = "A fitted plane stands in for the model"
    distances = np.linalg.norm(u, axis=1)
    side = 1 if estimate.beta > 0 else -1  # whether the origin is safe

    def margin(x: Array) -> Array:
        if not len(u) or not distances.all():
            return np.full(len(x), np.nan)
        return side * np.min(distances - joint.to_u(x) @ u.T / distances, axis=1)

    return Boundary(
        margin=margin,
        design_points=u,
        importance=_importance(snapshot, u, estimate),
        remark=remark if len(u) else "The model's failure region is not known",
    )


def _fitted_design_point(u: Array, margin: Array) -> Array:
    """That of the plane fitted to the points nearest to g = 0; no row where a plane does not part them."""
    terms = np.column_stack([np.ones(len(u)), u])
    known = np.isfinite(margin)
    near = known & (np.abs(margin) <= np.median(np.abs(margin[known]))) if known.any() else known
    if near.sum() < 2 * terms.shape[1]:
        return u[:0]
    coefficients = np.linalg.lstsq(terms[near], margin[near], rcond=None)[0]
    slope = coefficients[1:]
    if not slope.any() or np.mean((terms @ coefficients <= 0) == (margin <= 0)) < _FAIR_FIT:
        return u[:0]
    return -coefficients[0] * slope[None] / (slope @ slope)


def _importance(snapshot: Snapshot, design_points: Array, estimate: Estimate) -> Array:
    """α² (γ² with correlation), averaged over the design points by their density, or else over the failed points."""
    points = points_of(estimate)
    u = design_points[design_points.any(axis=1)]
    if len(u):
        squares = np.square(u).sum(axis=1)
        directions = np.array([snapshot.joint.importance(row) for row in u / np.sqrt(squares)[:, None]])
        shares = np.exp((squares.min() - squares) / 2) @ directions**2
    elif points and points.failed.any():
        shares = np.square(snapshot.joint.to_u(points.x[points.failed])).mean(axis=0)
    else:
        return np.zeros(snapshot.dimension)
    return shares / shares.sum()


def plane_of(
    names: Sequence[str], boundaries: Sequence[Boundary], across: str | None, up: str | None
) -> tuple[int, int]:
    """The columns of the variables named, or of those that show most of each boundary; a lone one twice."""
    for name in (across, up):
        if name is not None:
            require_known("random variable", names, name)
    shares = np.array([boundary.importance for boundary in boundaries]).round(6)
    leading = sorted(np.argsort(-shares.max(axis=0), kind="stable")[:_CANDIDATES].tolist())
    firsts = leading if across is None else [names.index(across)]
    seconds = leading if up is None else [names.index(up)]
    pairs = [pair for pair in itertools.product(firsts, seconds) if pair[0] != pair[1]] or [(firsts[0], seconds[0])]
    # The root favours a plane that shows something of every boundary over one that shows all of a few.
    return max(pairs, key=lambda pair: np.sqrt(shares[:, pair].sum(axis=1)).sum())


class Survey:
    """A function of all the variables, on a grid over the axes, in the plane of two `columns` that holds `point`."""

    def __init__(self, function: Callable[[Array], Array], axes: Axes, columns: tuple[int, int], point: Array) -> None:
        count = int(np.clip((_GRID_NUMBERS / len(point)) ** 0.5, 16, _GRID))
        self.x = np.linspace(axes.x.low, axes.x.high, count)
        self.y = np.linspace(axes.y.low, axes.y.high, count)
        points = np.tile(point, (count * count, 1))
        points[:, columns[1]] = np.repeat(self.y, count)
        points[:, columns[0]] = np.tile(self.x, count)  # last, so that it stands where the two columns are one
        with np.errstate(all="ignore"):
            self.heights = np.clip(function(points), -1e100, 1e100).reshape(count, count)

    def contours(self, *levels: float) -> tuple[Array, Array]:
        """The x and the y of the curves on which the function has these levels."""
        generator = contourpy.contour_generator(self.x, self.y, self.heights)
        return joined([np.asarray(line) for level in levels for line in generator.lines(level)])


def joined(lines: Sequence[Array]) -> tuple[Array, Array]:
    """Several curves as the x and the y of one, with gaps."""
    gap = np.full((1, 2), np.nan)
    corners = np.vstack([part for line in lines for part in (line, gap)] or [gap])
    return corners[:, 0], corners[:, 1]


def failure_region(*margins: Survey) -> list[list[Array]]:
    """Where any of these surveys of one grid is 0 or less, as `Axes.region` takes it."""
    least = np.fmin.reduce([margin.heights for margin in margins])
    generator = contourpy.contour_generator(margins[0].x, margins[0].y, least, fill_type="OuterOffset")
    corners, offsets = generator.filled(-np.inf, 0)[:2]
    return [np.split(np.asarray(ring), np.asarray(ends)[1:-1]) for ring, ends in zip(corners, offsets, strict=True)]
