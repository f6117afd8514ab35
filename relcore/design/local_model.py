"""The true β near a design, as a smooth function that a solver can step on.

One importance sample uᵢ with weights wᵢ is kept. At a nearby design d,

    Pf(d) ≈ Σ wᵢ·Φ(−g(uᵢ; d) / s),

where Φ softens the step of the failure indicator over the width s, so that the solver has slopes. This local model is
shifted to agree with a simulation. Unlike a tangent plane it sees every failure region, so it serves curved surfaces,
kinks and systems alike.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from relcore.arrays import Array, log_sum, normalised
from relcore.case.events import Event
from relcore.design.checking import FARTHEST_BETA
from relcore.design.first_order import Constraint
from relcore.design.space import CLEARANCE, DesignSpace, Move
from relcore.evaluation.evaluator import Evaluator
from relcore.methods.results import Estimate
from relcore.methods.sampling.densities import Gaussian, GaussianMixture


def smoothed_beta(z: Array, log_weights: Array) -> float:
    """−Φ⁻¹(Σ w·Φ(−z)), with z = g/s. Where most fails, the small probability of survival is the one that is summed."""
    z = np.clip(z, -1e6, 1e6)
    fails = float(log_sum(log_weights + special.log_ndtr(-z)))
    if fails < math.log(0.5):
        return -float(special.ndtri_exp(fails))
    holds = float(log_sum(log_weights + special.log_ndtr(z)))
    return float(special.ndtri_exp(holds - np.logaddexp(fails, holds)))


def softness_of(g: Array, log_weights: Array) -> float:
    """Half the median depth of failure, so that softening overrates every mode alike, however its g bends.

    It is at most a tenth of the spread of g: its interquartile range, or its size where g takes few values.
    """
    finite = np.isfinite(g)
    spread = float(np.subtract(*np.percentile(g[finite], [75, 25])) or np.abs(g[finite]).max()) if finite.any() else 0
    widest = 0.1 * spread or 1.0
    failed = np.flatnonzero(finite & (g < 0))
    if not len(failed):
        return widest
    failed = failed[np.argsort(-g[failed])]
    depth = -g[failed[np.searchsorted(np.cumsum(normalised(log_weights[failed])), 0.5)]]
    return float(np.clip(depth / 2, widest / 20, widest))


def is_stepped(g: Array) -> bool:
    """Whether the size of g says little of the distance to failure: it is a flag, or has parts in unlike units."""
    sizes = np.abs(np.clip(g, -1e300, 1e300))
    small = np.percentile(sizes, 10)
    large = max(np.percentile(part, 90) for part in (sizes, sizes[g <= 0]) if len(part))
    return bool(len(np.unique(g)) < len(g) / 2 or large > _UNEVEN * small)


_UNEVEN = 80  # the ratio of those two sizes is about 13 for a plane
_POINTS = 1024  # of a local model
_STEPPED_POINTS = 8192  # of one that has only the sign of g to go by
_POINTS_A_MODE = 256  # which gives each mode's share to within a few percent
_CENTRING_STEPS = 3  # towards a failure mode's worst point
_FEW_POINTS = 64  # for a limit state that is far on the safe side, and need only be watched
_STEPPED_STEP = 0.04  # of a design variable's value, for its slopes: some hundred points then cross
_SAME_REGION = 0.7  # in β: this near its target, the simulation's own points still cover the boundary
_FAR = 2.0  # in β: this far from its target, a local model says nothing of the simulation
_SHORT_RADII = (0.002, 0.02)  # enough to put β on its aim, and too little to wander along the boundary
_SAME_BETA = 5e-4  # half the standard error of a precise simulation


class _LocalModel:
    """Of one event. A limit state with no scatter, such as a rule of proportion, is a margin of its own."""

    def __init__(self, space: DesignSpace, design: Array, event: Event, estimate: Estimate, seed: int) -> None:
        model = space.at(design)
        for count in (_POINTS, _STEPPED_POINTS):
            self.u, self.log_weights = _importance_sample(model, event, estimate, count, seed)
            g = model.at_u(self.u)
            self.rules = [cut[0] for cut in event.cuts if len(cut) == 1 and np.all(g[:, cut[0]] == g[0, cut[0]])]
            self.event = Event(event.name, tuple(cut for cut in event.cuts if cut[0] not in self.rules or cut[1:]))
            self.softness = np.array([softness_of(column, self.log_weights) for column in g.T])
            self.stepped = len(g) > _FEW_POINTS and bool(self.event.cuts) and is_stepped(self._z(g))
            if not self.stepped:
                break
        else:  # only the sign of g can be trusted, so the solver must feel points cross the boundary
            self.softness *= 1e-12
        self.leverage = space.leverage(design, self.u[0])[self.rules] if self.rules else np.ones(0)
        self.offset = 0.0
        if abs(estimate.beta - (event.target_beta or 0)) < _FAR:
            self.offset = estimate.beta - self.beta(g)

    def _z(self, g: Array) -> Array:
        return self.event.margin(g / self.softness)

    def beta(self, g: Array) -> float:
        return self.offset + smoothed_beta(self._z(g), self.log_weights) if self.event.cuts else FARTHEST_BETA

    def clearances(self, g: Array) -> Array:
        return g[:, self.rules].min(axis=0) / self.leverage - CLEARANCE


def _importance_sample(
    model: Evaluator, event: Event, estimate: Estimate, count: int, seed: int
) -> tuple[Array, Array]:
    """Points in standard normal space, with their log weights, where the boundary will be once the target is met."""
    if not model.snapshot.dimension:
        return np.empty((1, 0)), np.zeros(1)
    points = estimate._points
    near = abs(estimate.beta - (event.target_beta or 0)) < _SAME_REGION
    samples = []
    # The simulation's own follow a curved boundary, and the corners of parallel groups, such as observations make.
    if near and points is not None and (len(event.cuts) == 1 or min(map(len, event.cuts)) > 1):
        kept = min(count * len(event.cuts), _STEPPED_POINTS, len(points.x))
        log_weights = points.log_weight[:kept] + math.log(len(points.x) / kept)
        samples.append((model.snapshot.joint.to_u(points.x[:kept]), log_weights))
    if not samples or len(estimate.design_points) > 1:
        samples.append(_about_the_modes(model, event, estimate, count, seed))
    u, log_weights = map(np.concatenate, zip(*samples, strict=True))
    return u, log_weights - math.log(len(samples))


def _about_the_modes(model: Evaluator, event: Event, estimate: Estimate, count: int, seed: int) -> tuple[Array, Array]:
    """Each failure mode gets a like share, however unlikely it is now, since the solver will spend its margin."""
    dimension = model.snapshot.dimension
    target = event.target_beta or 0.0
    points = [point for point in estimate.design_points if point.beta > 0]
    centres = [point.u * float(np.clip(point.beta, target, target + _SAME_REGION)) / point.beta for point in points]
    for cut in event.cuts if len(event.cuts) > 1 else ():
        constraint = Constraint(cut, target, dimension)
        constraint.move_worst_point(model, _CENTRING_STEPS)
        centres.append(constraint.u)
    wide = Gaussian.around(np.zeros(dimension), math.sqrt(1 + target**2 / dimension))
    density = GaussianMixture.of([wide, *map(Gaussian.around, centres)])
    count = int(np.clip(_POINTS_A_MODE * len(centres), count, _STEPPED_POINTS))
    if estimate.beta > target + _FAR:
        count = _FEW_POINTS
    u, log_weights = density.weighted(np.random.default_rng(seed), count)
    return u, log_weights - math.log(count)


class Neighbourhood:
    """The local models about a design, from an estimate of each of the space's events there, and the β to aim for."""

    def __init__(self, space: DesignSpace, design: Array, estimates: list[Estimate], aims: Array, seed: int) -> None:
        self.space = space
        self.design = design
        self.aims = aims
        self.models = [_LocalModel(space, design, *pair, seed) for pair in zip(space.events, estimates, strict=True)]
        self.stepped = any(local.stepped for local in self.models)
        self._u = np.vstack([local.u for local in self.models])
        self._ends = np.cumsum([len(local.u) for local in self.models])[:-1]

    def margins(self, design: Array) -> Array:
        """Each event's β over its aim, and then the limit states that have no scatter."""
        pairs = list(zip(self.models, np.split(self.space.at(design).at_u(self._u), self._ends), strict=True))
        betas = np.array([local.beta(g) for local, g in pairs])
        return np.concatenate([betas - self.aims, *(local.clearances(g) for local, g in pairs)])

    def best_within(self, radius: float) -> Move:
        step = _STEPPED_STEP if self.stepped else max(self.space.step, 1e-4)
        return self.space.cheapest(self.margins, self.design, radius=radius, step=step, iterations=15)

    def nearest_like(self, move: Move) -> Array:
        """A long move strays from where the models were checked. This is a short one, if that is as safe."""
        for radius in (radius for radius in _SHORT_RADII if radius < move.stride):
            near = self.best_within(radius)
            if abs(near.margins.min() - move.margins.min()) < _SAME_BETA:
                return near.design
        return move.design
