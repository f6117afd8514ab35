"""Design with an expensive model: the optimisers work on a surrogate, which gets runs only near the optimum.

1. A first design of runs covers the variables' scatter and a region about the starting design.
2. SORA steps within that region on the optimistic edge of the surrogate's band, and the region moves along. The model
   is run at each worst point where the band leaves open whether the target is met. So no cheaper design nearby is
   passed over for lack of runs.
3. The default optimiser corrects the design by simulation on the surrogate, while runs narrow the band in Pf there.

The search is local: it finds the optimum that the starting design leads to.
"""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np
import param

from relcore.arrays import Array
from relcore.case.case import Case
from relcore.case.snapshot import Snapshot
from relcore.design.checking import aims_of
from relcore.design.corrected import Corrected
from relcore.design.first_order import Constraint, constraints_of, margins_of, move_worst_points, worst_points
from relcore.design.space import OUT_OF_CALLS, SETTLED, UNSETTLED, DesignSpace, Optimiser, Proposal
from relcore.evaluation.evaluator import Evaluator
from relcore.methods.kriging import Kriging
from relcore.methods.results import Estimate
from relcore.methods.review import reviewed
from relcore.methods.surrogate import designs
from relcore.methods.surrogate.assessment import Assessment, Question
from relcore.methods.surrogate.gaussian_process import one_thread
from relcore.methods.surrogate.learner import Learner, varying_inputs
from relcore.methods.surrogate.record import joined

# Half-widths of the region about a design, as shares of each design variable's size.
_RADIUS = 0.3
_CORRECTION_RADIUS = 0.1
_LEAST_SIZE = 0.02  # of the range: a variable near 0 must still be able to move
# In units of β:
_BAND_AT_WORST_POINT = 0.1
_MAY_GOVERN = 0.15  # a limit state whose whole band is farther above its target than this needs no runs
_ON_AIM = 0.008

_SAMPLING_SHARE = 0.35  # of the target error: the check's sampling error at most, which adds to the band
_LEAST_SAVING = 5e-4  # of the cost, from one round to the next
_POINT_STEPS = 10
_MAX_ROUNDS = 80
_MAX_CORRECTIONS = 5


def sizes(space: DesignSpace, design: Array) -> Array:
    """What a step in each variable is measured in: its own value if it keeps one sign, else half its range."""
    one_sign = space.lower * space.upper >= 0
    return np.where(one_sign, np.clip(np.abs(design), _LEAST_SIZE * space.span, space.span), space.span / 2)


def region(space: DesignSpace, design: Array, radius: float) -> tuple[Array, Array]:
    """Its lower and upper corners. It never goes more than half way to 0, where many models are singular."""
    reach = radius * sizes(space, design)
    lower = np.where(space.lower >= 0, np.maximum(design - reach, design / 2), design - reach)
    return space.inside(lower), space.inside(design + reach)


def within(space: DesignSpace, model: Evaluator, design: Array, radius: float) -> DesignSpace:
    """The same task on another model, within the region about a design."""
    local = copy.copy(space)
    local.model = model
    local.start = design
    local.lower, local.upper = region(space, design, radius)
    local.span = local.upper - local.lower
    return local


class SurrogateDesign(Optimiser):
    """Optimise on a Gaussian process of the model, and run the model where that leaves the optimum in doubt."""

    title = "Kriging"
    thrifty = True
    search_share = 1.0
    reaches_targets = True
    target_cov = param.Number(
        0.025, bounds=(1e-3, 0.2), label="Target error", doc="Of the surrogate's Pf near a target."
    )
    batch = copy.copy(Kriging.param.batch)

    def search(self, space: DesignSpace, rng: np.random.Generator) -> Proposal:
        self._learner = Learner(space.model, rng, self.batch)
        at_zero = (space.lower == 0) & (space.start < _LEAST_SIZE**2 * space.span)  # where many models are singular
        design = np.where(at_zero, space.span / 2, space.start)
        self._begin(space, design)
        rounds: list[dict[str, Any]] = []
        design, ending = self._approach(space, design, rounds)
        if ending != OUT_OF_CALLS:
            design, ending = self._correct(space, design, rounds)
        betas = rounds[-1].get("beta", {})
        short = [event.target_beta - betas[event.name] for event in space.events if event.name in betas]
        return Proposal(design, rounds, ending=ending, shortfall=max([0, *short]))

    def _begin(self, space: DesignSpace, design: Array) -> None:
        learner = self._learner
        rng = learner.rng
        constants = sum(law.std == 0 for law in space.laws)
        count = learner.first_size(varying_inputs(space.base) + constants)
        lower, upper = region(space, design, _RADIUS)
        trials = lower + (upper - lower) * designs.latin_hypercube(np.linspace(0, 1, count - 2), len(design), rng)
        # Two runs at one design show which outputs have no scatter.
        snapshots = [space.snapshot_at(trial) for trial in (design, design, *trials)]
        u = designs.first_design(count, space.base.dimension, rng)
        learner.begin(*joined([(each, each.joint.to_x(row[None])) for each, row in zip(snapshots, u, strict=True)]))

    def _approach(self, space: DesignSpace, design: Array, rounds: list[dict[str, Any]]) -> tuple[Array, str]:
        learner = self._learner
        constraints = constraints_of(space)
        for _ in range(_MAX_ROUNDS):
            before = design
            design = self._optimistic_step(within(space, learner.stand_in(), design, _RADIUS), constraints)
            rounds.append(space.described(design))
            snapshot = space.snapshot_at(design)
            u = self._in_doubt(snapshot, constraints)
            if len(u) and not learner.model.remaining:
                return design, OUT_OF_CALLS
            if len(u) and learner.run(snapshot, snapshot.joint.to_x(self._filled(u))):
                continue
            if abs(space.cost(design) - space.cost(before)) <= _LEAST_SAVING * abs(space.cost(design)):
                return design, SETTLED
        return design, UNSETTLED

    @one_thread()
    def _optimistic_step(self, local: DesignSpace, constraints: list[Constraint]) -> Array:
        """Move the worst points, then the design with those held, then the points again."""
        move_worst_points(constraints, local, local.start, _POINT_STEPS)
        design = local.cheapest(
            lambda trial: self._bounds(local.snapshot_at(trial), constraints)[1],
            local.start,
            unit=local.span,
            step=1e-3,
            iterations=25,
        ).design
        move_worst_points(constraints, local, design, _POINT_STEPS)
        return design

    def _bounds(self, snapshot: Snapshot, constraints: list[Constraint]) -> tuple[Array, Array]:
        """The band's edges at each constraint's worst point, in units of β."""
        band = self._learner.surrogate.band(snapshot, snapshot.joint.to_x(worst_points(constraints)))
        return margins_of(constraints, band.low), margins_of(constraints, band.high)

    def _in_doubt(self, snapshot: Snapshot, constraints: list[Constraint]) -> Array:
        """The worst points that are worth a run: each step the most doubtful, or as many as there are in a batch."""
        low, high = self._bounds(snapshot, constraints)
        width = np.nan_to_num(high - low)
        # Far from its target, a limit state need only be known in proportion.
        doubt = np.where(low < _MAY_GOVERN, width / np.maximum(_BAND_AT_WORST_POINT, -0.5 * high), 0)
        x = snapshot.joint.to_x(worst_points(constraints))
        if (beyond := self._learner.surrogate.beyond_the_runs(snapshot, x)).any():
            doubt[np.where(beyond, low, np.inf).argmin()] = np.inf
        chosen = [row for row in np.argsort(-doubt)[: max(self.batch, 2)] if doubt[row] > 1]
        return worst_points(constraints)[chosen]

    def _filled(self, u: Array) -> Array:
        """A whole batch: workers that would be idle take points about the worst ones."""
        spare = np.resize(u, (max(self.batch - len(u), 0), u.shape[1]))
        return np.vstack([u, spare + self._learner.rng.standard_normal(spare.shape)])

    def _correct(self, space: DesignSpace, design: Array, rounds: list[dict[str, Any]]) -> tuple[Array, str]:
        learner = self._learner
        space = space.without_implied()
        aims = aims_of(space.targets, _SAMPLING_SHARE * self.target_cov)
        for _ in range(_MAX_CORRECTIONS):
            lowest, guess, _ = np.transpose([each.betas for each in self._settled(space, design)])
            local = within(space, learner.stand_in(), design, _CORRECTION_RADIUS)
            with np.errstate(invalid="ignore"):
                local.targets = aims + np.clip(np.nan_to_num(guess - lowest), 0, _BAND_AT_WORST_POINT)
            with one_thread():
                design = Corrected().starting_at(local, design, int(learner.rng.integers(2**31))).design
            calls = learner.model.calls
            assessments = self._settled(space, design)
            betas = {each.question.event.name: float(each.betas[1]) for each in assessments}
            rounds.append(space.described(design) | {"beta": betas})
            if any(each.doubt > 1 for each in assessments):
                return design, UNSETTLED if learner.model.remaining else OUT_OF_CALLS
            held_back = local.on_bounds(design).keys() - space.on_bounds(design).keys()
            excess = min([each.betas[0] for each in assessments] - aims)
            if not held_back and (learner.model.calls == calls or 0 < excess < _ON_AIM):
                return design, SETTLED
        return design, UNSETTLED

    def _settled(self, space: DesignSpace, design: Array) -> list[Assessment]:
        return self._learner.settle(self._questions(space.targeted_at(design)))

    def _questions(self, snapshot: Snapshot) -> list[Question]:
        def highest(target: float | None) -> float:
            return -math.inf if target is None else target + _MAY_GOVERN

        return [
            Question(snapshot, event, self.target_cov, of_interest=(-math.inf, highest(event.target_beta)))
            for event in snapshot.events
        ]

    def check(self, case: Case, model: Evaluator, seed: int, cov: float) -> list[Estimate]:
        """By fresh points on the surrogate, once it has taken in a new run on each limit state that governs."""
        learner = self._learner
        questions = self._questions(model.snapshot)
        for assessment in learner.settle(questions):
            if learner.model.remaining and not assessment.out_of_range and assessment.possibly.any():
                learner.run(model.snapshot, assessment.most_informative(1, learner.rng))
        learner.settle(questions)
        return [reviewed(learner.estimate(each), each.event, model, tuple(model.failed_runs)) for each in questions]
