"""The joint density over the failure region, and the local searches that finish what a swarm begins.

A swarm stalls on the boundary g = 0. The polish slides along it: by gradient, and then by a search that needs none.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import numpy as np
from scipy import linalg, optimize

from relcore.arrays import Array, norm
from relcore.case.events import Event
from relcore.evaluation.evaluator import Evaluator
from relcore.model.laws import Law

_MAX_FOR_SLSQP = 30  # variables: past this, SLSQP's n³ tells, and a search with no gradient finds nothing
_MAX_STARTS = 4
_MAX_PLANES = 12  # subspaces that one climb tries, with many variables
_AT_REST = 1e-3  # in standard deviations
_STEP = 1e-6  # likewise, for the slopes of the density
_INSIDE = 1e-7  # likewise: a climb ends this far into the failure region
_RAYS = 24
_HALVINGS = 10
_SPREADS = np.geomspace(0.3, 0.003, 30)  # of the rays, in standard deviations
_BLOCK = 250  # directions at once, which bounds the memory


class Landscape:
    """The density and the margin, and the `best` failed point seen so far with its log density, `height`."""

    def __init__(self, model: Evaluator, event: Event) -> None:
        self.model = model
        self.event = event
        self.joint = model.snapshot.joint
        edges = {law: (_edge(law, 0), _edge(law, 1)) for law in set(self.joint.laws)}
        self.lower, self.upper = np.array([edges[law] for law in self.joint.laws]).T
        self.best: Array | None = None
        self.height = -math.inf
        self.mode = self.inside(np.array([law.mode for law in self.joint.laws]))
        if self.joint.tied:
            self.mode = self._climb(self.mode, ())

    def inside(self, x: Array) -> Array:
        return np.clip(x, self.lower, self.upper)

    def heights(self, x: Array) -> Array:
        return np.nan_to_num(self.joint.logpdf(x), nan=-1e300, neginf=-1e300, posinf=1e300)

    def margins(self, x: Array) -> Array:
        margins = self.event.margin(self.model(x))
        if (failed := x[margins <= 0]).size:
            heights = self.heights(failed)
            if heights.max() > self.height:
                self.best = failed[heights.argmax()].copy()
                self.height = float(heights.max())
        return margins

    def polish(self, rng: np.random.Generator, starts: Iterable[Array]) -> None:
        """Improve `best`, from itself and from `starts`."""
        many = self.joint.dimension > _MAX_FOR_SLSQP
        points = list(starts)[: 1 if many else _MAX_STARTS]
        if not points and (many or self.best is None):  # the swarm is lost, as where failure is very far off
            points.append(self.mode)
        if self.best is not None and not (many and len(points) and points[0] is not self.mode):
            points.append(self.best)
        for start in points:
            g = self.model(self.inside(start)[None])[0]
            cut = min(self.event.cuts, key=lambda cut: g[list(cut)].max())
            self._cross(self._climb(self.inside(start), cut))
        if self.best is not None and not many:
            self._slide(self.best, rng)

    def _cross(self, x: Array) -> None:
        """Take note of a point on the boundary, which rounding may have left just on the safe side."""
        self.margins(self.inside(x + np.outer([0, 1e-6, 1e-4, 1e-2], x - self.mode)))

    def _climb(self, start: Array, cut: tuple[int, ...]) -> Array:
        """A local maximum of the density where the limit states of `cut` fail, for where g is smooth.

        With many variables, each climb is within the few directions that the slopes so far have shown.
        """
        if len(start) <= _MAX_FOR_SLSQP:
            return self._climb_along(start, cut, None)
        shown = np.empty((0, len(start)))
        for _ in range(_MAX_PLANES):
            slopes = np.vstack([self._slopes(self.heights, start, _STEP), self._margin_slopes(start, cut)])
            shown = np.vstack([shown, slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300)])
            directions = linalg.orth(np.nan_to_num(shown).T, rcond=1e-4).T
            before = start
            start = self._climb_along(start, cut, directions) if len(directions) else start
            if norm((start - before) / self.joint.stds) < _AT_REST:
                break
        return start

    def _climb_along(self, start: Array, cut: tuple[int, ...], directions: Array | None) -> Array:
        """By SLSQP, in standard deviations along the rows of `directions`; by default along each variable."""
        stds = self.joint.stds
        origin = np.zeros(len(start) if directions is None else len(directions))

        def at(z: Array) -> Array:
            return self.inside(start + stds * (z if directions is None else z @ directions))

        sizes = np.linalg.norm(self._margin_slopes(start, cut, directions), axis=1) + 1e-300
        constraint = {
            "type": "ineq",
            "fun": lambda z: -self._cut_margins(at(z)[None], cut)[0] / sizes - _INSIDE,
            "jac": lambda z: -self._margin_slopes(at(z), cut, directions) / sizes[:, None],
        }
        bounds = optimize.Bounds((self.lower - start) / stds, (self.upper - start) / stds)
        with np.errstate(all="ignore"):
            found = optimize.minimize(
                lambda z: -self.heights(at(z)[None])[0],
                origin,
                jac=lambda z: -self._slopes(self.heights, at(z), _STEP, directions),
                method="SLSQP",
                bounds=bounds if directions is None else None,
                constraints=[constraint] if cut else [],
                options={"maxiter": 60 if directions is None else 6, "ftol": max(1e-9, self.model.step**2)},
            )
        return at(np.nan_to_num(found.x))

    def _cut_margins(self, x: Array, cut: tuple[int, ...]) -> Array:
        return np.clip(self.model(x)[:, cut], -1e100, 1e100) if cut else np.empty((len(x), 0))

    def _margin_slopes(self, x: Array, cut: tuple[int, ...], directions: Array | None = None) -> Array:
        return self._slopes(lambda points: self._cut_margins(points, cut), x, self.model.step, directions)

    def _slopes(
        self, function: Callable[[Array], Array], x: Array, step: float, directions: Array | None = None
    ) -> Array:
        """Forward differences for one standard deviation along each direction; backward at an upper end."""
        stds = self.joint.stds
        here = function(x[None])
        if directions is not None:
            return (function(self.inside(x + step * stds * directions)) - here).T / step
        steps = np.where(x + step * stds > self.upper, -step, step)
        blocks = (np.eye(min(_BLOCK, len(x) - first), len(x), first) for first in range(0, len(x), _BLOCK))
        return (np.concatenate([function(self.inside(x + axes * steps * stds)) for axes in blocks]) - here).T / steps

    def _slide(self, centre: Array, rng: np.random.Generator) -> None:
        """Bisect for the boundary on rays from the mode, in a bundle that narrows about the densest of their ends."""
        stds = self.joint.stds
        for spread in _SPREADS:
            rays = centre - self.mode + spread * stds * rng.standard_normal((_RAYS, len(centre)))
            reach = min(4 * spread / norm((centre - self.mode) / stds + 1e-12), 1)
            safe = np.full(_RAYS, 1 - reach)
            failed = np.full(_RAYS, 1 + reach)
            for _ in range(_HALVINGS):
                middle = (safe + failed) / 2
                fails = self.margins(self.inside(self.mode + rays * middle[:, None])) <= 0
                safe = np.where(fails, safe, middle)
                failed = np.where(fails, middle, failed)
            ends = self.inside(self.mode + rays * failed[:, None])[failed < 1 + reach]
            if len(ends):
                densest = ends[np.argsort(-self.heights(ends))[: _RAYS // 4]]
                together = np.ptp(densest / stds, axis=0).max() < 8 * spread
                centre = densest.mean(axis=0) if together else densest[0]
            elif self.best is not None:
                centre = self.best


def _edge(law: Law, side: int) -> float:
    """The end of the support, or just inside it where the density there is 0 or infinite."""
    end = law.support[side]
    if not math.isfinite(end) or np.isfinite(law.logpdf(np.array([end]))[0]):
        return end
    inset = law.at(12 if side else -12)
    return inset if inset != end else float(np.nextafter(end, law.at(0)))
