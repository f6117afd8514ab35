"""The FORM-based optimisers: two double loops, a single loop and a decoupled one. They miss wherever FORM does.

RIA asks that FORM's β be at least the target. The others ask the same of the performance measure,

    min { g(u) : ‖u‖ = β_target } ≥ 0,

and differ in how often they move that worst point: PMA at every design, SORA between whole optimisations, and SLA by
one step for each few steps of the design. Each g is divided by its slope, so that its scale means nothing.
"""

from __future__ import annotations

import copy
import math
from typing import Any, ClassVar

import numpy as np
from scipy import optimize

from relcore.arrays import Array, norm
from relcore.case.case import Case
from relcore.case.events import Event
from relcore.design.solver import SHORT
from relcore.design.space import CLEARANCE, SETTLED, UNSETTLED, DesignSpace, Move, Optimiser, Proposal
from relcore.design.starts import promising
from relcore.evaluation.evaluator import Evaluator
from relcore.methods.conditioning import analyse
from relcore.methods.results import Estimate
from relcore.methods.search.local import design_point, gradient_at
from relcore.methods.search.surface import Surface

_INNER_STEPS = 30  # of the search for a worst point
_SHARES = (1, 0.5, 0.2, 0.05)  # of a mean-value step, tried in turn until g falls
_POINT_AT_REST = 0.02  # in standard deviations
_JUMP = 1.0  # likewise
_MOST_LEFT = 6
_DESIGN_AT_REST = 3e-4  # of each design variable's size
_RESERVE = 0.0015  # in β: where FORM is exact, a close check then shows the target met
_RADIUS = 1.5  # of one cycle, which may so change a size by a factor of 4.5
_LONG_STRIDES = 20  # cycles more, for a start that is far out


def shares_of_members(at_origin: Array, normals: Array, target: float) -> Array:
    """The λ ≥ 0, adding up to 1, for which Σ λᵢ·gᵢ has the same worst point on the sphere as max gᵢ has.

    The members are planes gᵢ = `at_origin` + `normals`·u, and λ maximises Σ λᵢ·gᵢ(0) − β·‖Σ λᵢ·∇gᵢ‖.
    """
    count = len(at_origin)
    if count == 1:
        return np.ones(1)
    return optimize.minimize(
        lambda shares: abs(target) * norm(shares @ normals) - shares @ at_origin,
        np.full(count, 1 / count),
        method="SLSQP",
        bounds=[(0, 1)] * count,
        constraints={"type": "eq", "fun": lambda shares: shares.sum() - 1},
        options={"ftol": 1e-10},
    ).x


class Constraint:
    """One cut set with its target, and its worst point `u` on the sphere of that radius."""

    def __init__(self, cut: tuple[int, ...], target: float, dimension: int) -> None:
        self.cut = list(cut)
        self.event = Event("", (cut,))
        self.target = target
        self.u = np.zeros(dimension)
        self.slopes = np.ones(len(cut))  # each member's |∇g|, which turns it into units of β
        self.flat = False  # g has no slope at u, so `slopes` only stand in
        self.shares = np.full(len(cut), 1 / len(cut))

    @property
    def has_own_point(self) -> bool:
        return len(self.cut) == 1 and not self.flat and bool(self.u.any())

    def margin(self, g: Array) -> float:
        """In units of β, from every limit state's g at `u`.

        A parallel group gives the weighted mean of its members. Their maximum would let a design spend all of one
        member's margin, since the point is held while the design moves.
        """
        counted = self.shares > 0
        return float(self.shares[counted] @ (g[self.cut] / self.slopes)[counted]) - CLEARANCE * self.flat

    def move_worst_point(self, model: Evaluator, steps: int) -> float:
        """Move towards the least g on the sphere, by mean-value steps u ← −β·∇g/|∇g|, and return the margin there."""
        surface = Surface(model, self.event)
        g = model.at_u(self.u[None])[0]
        self.flat = True
        for _ in range(steps if len(self.u) else 0):
            gradients = np.array([gradient_at(surface.of_cut((member,)), self.u, g[member]) for member in self.cut])
            slopes = np.linalg.norm(gradients, axis=1)
            if not np.all((slopes > 0) & (slopes < math.inf)):
                break
            self.slopes, self.flat = slopes, False
            normals = gradients / slopes[:, None]
            self.shares = shares_of_members(g[self.cut] / slopes - normals @ self.u, normals, self.target)
            normal = self.shares @ normals
            lower = self._lower_point(model, -self.target * normal / (norm(normal) or 1), g)
            if lower is None:
                break
            self.u, g = lower
        return self.margin(g)

    def _lower_point(self, model: Evaluator, aim: Array, g: Array) -> tuple[Array, Array] | None:
        """A worse point on the sphere, on the way to `aim`, with its g; None if there is none."""
        if norm(aim - self.u) < 1e-4:
            return None
        for share in _SHARES:
            trial = self.u + share * (aim - self.u)
            trial *= abs(self.target) / (norm(trial) or 1)
            values = model.at_u(trial[None])[0]
            if not self.u.any() or (self._greatest(values) - self._greatest(g)) * self.target < 0:
                return trial, values
        return None

    def _greatest(self, g: Array) -> float:
        return float((g[self.cut] / self.slopes).max())


def constraints_of(space: DesignSpace) -> list[Constraint]:
    """A union of cut sets can only meet its target if each of them does."""
    targets: dict[tuple[int, ...], float] = {}
    for event, target in zip(space.events, space.targets, strict=True):
        for cut in event.cuts:
            targets[cut] = max(targets.get(cut, -math.inf), target + _RESERVE)
    return [Constraint(cut, target, space.base.dimension) for cut, target in targets.items()]


def worst_points(constraints: list[Constraint]) -> Array:
    return np.array([constraint.u for constraint in constraints])


def move_worst_points(constraints: list[Constraint], space: DesignSpace, design: Array, steps: int) -> None:
    model = space.at(design)
    for constraint in constraints:
        constraint.move_worst_point(model, steps)
        if constraint.flat:
            constraint.slopes = space.leverage(design, constraint.u)[constraint.cut]


def margins_of(constraints: list[Constraint], g: Array) -> Array:
    """In units of β, from g at the worst points."""
    return np.array([constraint.margin(row) for constraint, row in zip(constraints, g, strict=True)])


class Sora(Optimiser):
    """Sequential optimisation and reliability assessment: optimise with the worst points held, then move them."""

    title = "SORA"
    _point_steps: ClassVar[int] = _INNER_STEPS
    _design_steps: ClassVar[int] = 30
    _cycles: ClassVar[int] = 15

    def search(self, space: DesignSpace, rng: np.random.Generator) -> Proposal:
        if self.checks:  # a mere guess may have a discrete variable
            space.base.joint.require_smooth(self.title)
        found = [self.starting_at(space, space.start)]
        if found[0].shortfall > SHORT:  # g may have no value at the start, or no slope
            found += [self.starting_at(space, start) for start in promising(space, rng)[:1]]
        return min(found, key=lambda proposal: proposal.rank(space))

    def starting_at(self, space: DesignSpace, design: Array) -> Proposal:
        constraints = constraints_of(space)
        rounds: list[dict[str, Any]] = []
        # Where g is the least of several modes, a worst point jumps between them. Each place that it left still binds.
        left: list[Constraint] = []
        long_strides = 0
        while len(rounds) < self._cycles + min(long_strides, _LONG_STRIDES):
            before = list(map(copy.copy, constraints))
            move_worst_points(constraints, space, design, self._point_steps)
            jumps = np.linalg.norm(worst_points(constraints) - worst_points(before), axis=1)
            left += [old for old, jump in zip(before, jumps, strict=True) if jump > _JUMP and old.has_own_point]
            move = self._cycle(space, constraints + left[-_MOST_LEFT:], design)
            design = move.design
            rounds.append(space.described(design))
            long_strides += move.stride > _RADIUS / 2
            if jumps.max() < _POINT_AT_REST and move.stride < _DESIGN_AT_REST:
                ending = SETTLED if move.stationary else UNSETTLED
                return Proposal(design, rounds, ending=ending, shortfall=move.shortfall)
        return Proposal(design, rounds, ending=UNSETTLED, shortfall=move.shortfall)

    def _cycle(self, space: DesignSpace, constraints: list[Constraint], design: Array) -> Move:
        def margins(trial: Array) -> Array:
            return margins_of(constraints, space.at(trial).at_u(worst_points(constraints)))

        return space.cheapest(margins, design, radius=_RADIUS, step=space.step, iterations=self._design_steps)


class SingleLoop(Sora):
    """The single-loop approach: one step of the worst points for each few steps of the design."""

    title = "SLA"
    _point_steps = 1
    _design_steps = 20
    _cycles = 40


class RoughDesign(Sora):
    """A few cycles of SORA, with FORM in the place of the check."""

    checks = False
    _cycles = 4

    def check(self, case: Case, model: Evaluator, seed: int, cov: float) -> list[Estimate]:
        if model.snapshot.joint.discrete:
            return list(analyse(case, model, "auto", seed).values())
        return list(analyse(case, model, "form", seed, starts=1).values())


class PerformanceMeasure(Sora):
    """Double loop: at every design, the least g on the sphere of the target β must be at least 0."""

    title = "PMA"
    _cycles = 5

    def _cycle(self, space: DesignSpace, constraints: list[Constraint], design: Array) -> Move:
        def margins(trial: Array) -> Array:
            model = space.at(trial)
            return np.array([self._margin(model, constraint) for constraint in constraints])

        # Shorter strides than SORA's: far from the optimum the inner search is unreliable.
        return space.cheapest(margins, design, radius=0.6 * _RADIUS, step=max(space.step, 1e-4), iterations=30)

    def _margin(self, model: Evaluator, constraint: Constraint) -> float:
        return constraint.move_worst_point(model, _INNER_STEPS)


class ReliabilityIndex(PerformanceMeasure):
    """Double loop: at every design, FORM's β must be at least the target."""

    title = "RIA"

    def _margin(self, model: Evaluator, constraint: Constraint) -> float:
        surface = Surface(model, constraint.event)
        origin = np.zeros(surface.dimension)
        for start in (constraint.u, origin) if not constraint.flat else ():
            plane = design_point(surface, start, _INNER_STEPS)
            if plane and (plane.beta > 0) == (surface(origin[None])[0] > 0):
                constraint.u = plane.u
                return plane.beta - constraint.target
        # No design point, as far inside the safe region: the performance measure has the same sign.
        constraint.u = origin
        return super()._margin(model, constraint)
