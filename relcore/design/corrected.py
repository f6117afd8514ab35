"""The default optimiser: a first-order search, corrected by simulation until the true β meets the target.

Each round simulates at the present design, and keeps one importance sample uᵢ with weights wᵢ. At a nearby design d,

    Pf(d) ≈ Σ wᵢ·Φ(−g(uᵢ; d) / s),

where Φ softens the step of the failure indicator over the width s, so that the solver has slopes. This local model is
shifted to agree with the simulation, and a bounded step is taken on it. Unlike a tangent plane it sees every failure
region, so it serves curved surfaces, kinks and systems alike.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import param
from scipy import special

from relcore.arrays import Array, log_sum
from relcore.case.case import Case
from relcore.case.events import Event
from relcore.design.checking import CHECK_COV, betas_of, simulate, unsettled
from relcore.design.first_order import Constraint, Sora
from relcore.design.space import OUT_OF_CALLS, UNSETTLED, DesignSpace, Optimiser, Proposal
from relcore.evaluation.evaluator import Evaluator, OutOfCalls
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


def softness_of(g: Array) -> float:
    """A tenth of the spread of g: its interquartile range, or its size where g takes few values."""
    g = g[np.isfinite(g)] if np.isfinite(g).any() else np.ones(1)
    spread = float(np.subtract(*np.percentile(g, [75, 25]))) or float(np.abs(g).max())
    return 0.1 * spread or 1.0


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
_LOST = 1.0  # in β: a design this far short of a target is a poor one to go on from
_MAX_ROUNDS = 16
_FIRST_RADIUS = 0.2  # of each range, like the other radii
_LEAST_RADIUS = 0.01  # a design that moves less is at rest
_LAST_RADIUS = 0.002  # enough to put β on its target, and too little to wander along the boundary
_SAME_BETA = 5e-4  # half the standard error of a round's β
_GOVERNS = 0.1  # in β: a limit state this near its target holds the design
_AGREEMENT = 0.012  # in β, between a local model's forecast and the simulation, for the search to end
_LEAST_SAVING = 5e-4  # of the cost, for another round
_NOISE = 0.005  # in β: a shortfall this small is the simulation's
_MULTISTART_LIMIT = 4  # up to so many design variables, other starts are cheap
_OTHER_STARTS = 2


class _LocalModel:
    """β of one event as a smooth function of the design."""

    def __init__(self, model: Evaluator, event: Event, estimate: Estimate, seed: int) -> None:
        self.event = event
        for count in (_POINTS, _STEPPED_POINTS):
            self.u, self.log_weights = _importance_sample(model, event, estimate, count, seed)
            g = model.at_u(self.u)
            self.softness = np.array([softness_of(column) for column in g.T])  # each member in its own units
            self.stepped = len(g) > _FEW_POINTS and is_stepped(event.margin(g / self.softness))
            if not self.stepped:
                break
        else:  # only the sign of g can be trusted, so the solver must feel points cross the boundary
            self.softness *= 1e-12
        self.offset = 0.0
        if abs(estimate.beta - (event.target_beta or 0)) < _FAR:
            self.offset = estimate.beta - self.beta(g)

    def beta(self, g: Array) -> float:
        return self.offset + smoothed_beta(self.event.margin(g / self.softness), self.log_weights)


def _importance_sample(
    model: Evaluator, event: Event, estimate: Estimate, count: int, seed: int
) -> tuple[Array, Array]:
    """Points in standard normal space, with their log weights, where the boundary will be once the target is met."""
    points = estimate._points
    near = abs(estimate.beta - (event.target_beta or 0)) < _SAME_REGION
    samples = []
    if near and points is not None and len(event.cuts) == 1:  # the simulation's own, which follow a curved boundary
        kept = min(count, len(points.x))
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


class Corrected(Optimiser):
    """SORA from several starts, then rounds of simulation that each refit a local model of the true β."""

    title = "Automatic"
    reaches_targets = True
    target_cov = param.Number(
        CHECK_COV, bounds=(1e-3, 0.2), label="Target error", doc="Of the simulated Pf near a target."
    )

    def search(self, space: DesignSpace, rng: np.random.Generator) -> Proposal:
        design, *fallbacks = _starts(space, rng)
        space = space.without_implied()
        seed = int(rng.integers(2**31))
        rounds: list[dict[str, Any]] = []
        if not space.base.dimension:
            return Proposal(design, rounds)
        radius = _FIRST_RADIUS
        try:
            for iteration in range(_MAX_ROUNDS):
                # The first round only has to show which way to go. The last sets the design, so it outdoes the check.
                estimates = space.simulated(design, seed, self.target_cov * (0.5 if iteration else 4))
                if space.model.max_calls < math.inf and any(map(unsettled, estimates)):
                    raise OutOfCalls
                betas = betas_of(estimates)
                named = {estimate.name: beta for estimate, beta in zip(estimates, betas.tolist(), strict=True)}
                rounds.append(space.described(design) | {"beta": named})
                shortfalls = [_shortfall(space, row) for row in rounds]
                if fallbacks and min(shortfalls) > _LOST:
                    design = fallbacks.pop(0)  # FORM has misled: so deep in failure, β may not even have a slope
                    continue
                if shortfalls[-1] > min(shortfalls) + _LOST:
                    design = _best(space, rounds)
                    radius = max(radius / 2, _LEAST_RADIUS)
                    continue
                moved, foreseen = _step(space, design, estimates, seed, radius)
                stride = float(np.abs((moved - design) / space.span).max())
                saving = space.cost(design) - space.cost(moved)
                at_rest = stride < _LEAST_RADIUS or saving < _LEAST_SAVING * abs(space.cost(design))
                if iteration and at_rest and _agree(betas - space.targets, foreseen):
                    return Proposal(_last(space, design, moved, foreseen, estimates, seed), rounds)
                if stride < 0.9 * radius:
                    radius = max(0.6 * radius, _LEAST_RADIUS)
                design = moved
        except OutOfCalls:
            return Proposal(design, rounds, ending=OUT_OF_CALLS)
        return Proposal(_best(space, rounds), rounds, ending=UNSETTLED)

    def check(self, case: Case, model: Evaluator, seed: int) -> list[Estimate]:
        return simulate(case, model, seed, self.target_cov)


def _starts(space: DesignSpace, rng: np.random.Generator) -> list[Array]:
    """SORA's best design, and then others to try if simulation finds it far out."""
    count = _OTHER_STARTS if len(space.names) <= _MULTISTART_LIMIT else 0
    others = space.lower + space.span * rng.uniform(0.1, 0.9, (count, len(space.names)))
    found = []
    for start in (space.start, *others):
        try:
            proposal, shortfall = Sora().starting_at(space, start)
        except OutOfCalls:
            break
        found.append((round(shortfall, 2), space.cost(proposal.design), proposal.design))
    best = min(found, key=lambda candidate: candidate[:2])[2] if found else space.start
    dearest = max(space.inside(np.array([space.lower, space.upper])), key=space.cost)
    return [best, space.start, (space.start + dearest) / 2]


def _step(
    space: DesignSpace, design: Array, estimates: list[Estimate], seed: int, radius: float
) -> tuple[Array, Array]:
    """The best design within `radius` by the local models, and its margins by them."""
    model = space.at(design)
    models = [
        _LocalModel(model, event, estimate, seed) for event, estimate in zip(space.events, estimates, strict=True)
    ]
    u = np.vstack([local.u for local in models])
    ends = np.cumsum([len(local.u) for local in models])[:-1]

    def margins(trial: Array) -> Array:
        blocks = np.split(space.at(trial).at_u(u), ends)
        return np.array([local.beta(g) for local, g in zip(models, blocks, strict=True)]) - space.targets

    step = _STEPPED_STEP if any(local.stepped for local in models) else max(space.step, 1e-4)
    moved, _ = space.cheapest(margins, design, radius=radius, step=step, iterations=15)
    return moved, margins(moved)


def _last(
    space: DesignSpace, design: Array, moved: Array, foreseen: Array, estimates: list[Estimate], seed: int
) -> Array:
    """A long last step would stray from where the local models were checked. Take a short one if it does as well."""
    if np.abs((moved - design) / space.span).max() <= _LAST_RADIUS:
        return moved
    near, margins = _step(space, design, estimates, seed, _LAST_RADIUS)
    return near if abs(margins.min() - foreseen.min()) < _SAME_BETA else moved


def _agree(simulated: Array, foreseen: Array) -> bool:
    """Whether the next step would leave the margins of the governing limit states as they are."""
    governing = np.minimum(simulated, foreseen) < _GOVERNS
    return bool(np.abs(simulated - foreseen)[governing].max(initial=0) < _AGREEMENT)


def _shortfall(space: DesignSpace, row: dict[str, Any]) -> float:
    return max(float((space.targets - list(row["beta"].values())).max()) - _NOISE, 0)


def _best(space: DesignSpace, rounds: list[dict[str, Any]]) -> Array:
    """The cheapest design of those that came closest to their targets."""
    best = min(rounds, key=lambda row: (_shortfall(space, row), row["cost"]))
    return np.array(list(best["design"].values()))
