"""The default optimiser: a first-order search, corrected by simulation until the true β meets the target.

Each round simulates at the present design, fits local models of β to that, and takes a bounded step on them.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import param

from relcore.arrays import Array
from relcore.design.checking import CHECK_COV, aims_of, betas_of, too_rough
from relcore.design.first_order import Sora
from relcore.design.local_model import Neighbourhood
from relcore.design.space import OUT_OF_CALLS, SETTLED, UNSETTLED, DesignSpace, Move, Optimiser, Proposal
from relcore.design.starts import promising
from relcore.evaluation.evaluator import OutOfCalls

_MAX_ROUNDS = 16
_RADII = (0.02, 0.2, 1.0)  # of each design variable's size: the least, the first and the greatest
_AT_REST = 0.01  # a stride
_STUCK = 1e-6
_LEAST_SAVING = 5e-4  # of the cost, for another round
_RESERVE_COST = 0.0015  # of the cost, for lying on the safe side
_FINEST = 0.25  # of the usual error of a simulation
_MULTISTART_LIMIT = 4  # up to so many design variables, other starts are cheap
_OTHER_STARTS = 2
# In units of β:
_LOST = 1.0  # a design this much further from its targets than the best is a poor one to go on from
_GOVERNS = 0.1  # a limit state this near its target holds the design
_AGREEMENT = 0.012  # between a local model's forecast and the simulation, for the search to end
_NOISE = 0.005  # a shortfall this small is the simulation's


class Corrected(Optimiser):
    """SORA from several starts, then rounds of simulation that each refit a local model of the true β."""

    title = "Automatic"
    reaches_targets = True
    target_cov = param.Number(
        CHECK_COV, bounds=(1e-3, 0.2), label="Target error", doc="Of the simulated Pf near a target, at most."
    )

    def search(self, space: DesignSpace, rng: np.random.Generator) -> Proposal:
        """A target is out of reach only if it is so from every start."""
        starts = _starts(space, rng)
        if not space.base.dimension:
            return starts[0]
        space = space.without_implied()
        seed = int(rng.integers(2**31))
        found = []
        for start in starts:
            found.append(self.starting_at(space, start.design, seed))
            if found[-1].ending == OUT_OF_CALLS or not found[-1].shortfall:
                break
        best = min(found, key=lambda each: (round(each.shortfall, 2), each.ending != SETTLED))
        if found[-1].ending == OUT_OF_CALLS:
            return best._replace(ending=OUT_OF_CALLS)
        # At a peak of β the solver cannot prove that it has arrived, but SORA has come to the same design.
        by_form = starts[0]
        if best.shortfall and by_form.shortfall > _NOISE and by_form.ending == SETTLED and _alike(best, by_form):
            return best._replace(ending=SETTLED)
        return best

    def starting_at(self, space: DesignSpace, design: Array, seed: int) -> Proposal:
        rounds: list[dict[str, Any]] = []
        least, radius, greatest = _RADII
        cov = self.target_cov / 2
        try:
            for iteration in range(_MAX_ROUNDS):
                # The first round only has to show which way to go.
                estimates = space.simulated(design, seed, cov if iteration else 8 * cov)
                if space.model.max_calls < math.inf and any(map(too_rough, estimates)):
                    raise OutOfCalls
                betas = betas_of(estimates)
                named = {estimate.name: beta for estimate, beta in zip(estimates, betas.tolist(), strict=True)}
                rounds.append(space.described(design) | {"beta": named})
                best = _best(space, rounds)
                if _shortfall(space, rounds[-1]) > best.shortfall + _LOST:
                    design = best.design
                    greatest = radius = max(radius / 3, least)
                    continue
                aims = aims_of(space.targets, cov, estimates if iteration else ())
                about = Neighbourhood(space, design, estimates, aims, seed)
                move = about.best_within(radius)
                saving = space.cost(design) - space.cost(move.design)
                at_rest = move.stride < _AT_REST or saving < _LEAST_SAVING * abs(space.cost(design))
                at_rest = at_rest and (move.stationary or about.stepped)
                if iteration and at_rest and _agree(betas - aims, move.margins):
                    shortfall = _shortfall(space, rounds[-1]) if move.shortfall > _NOISE else 0
                    return Proposal(about.nearest_like(move), rounds, shortfall=shortfall, cov=cov)
                if iteration and move.stride < _STUCK:
                    cornered = len(space.on_bounds(design)) == len(design)
                    return best._replace(ending=SETTLED) if cornered else best
                radius = float(np.clip(radius * (0.6 if move.stride < 0.9 * radius else 1.5), least, greatest))
                design, cov = move.design, self._cov_for(space, move)
        except OutOfCalls:
            return Proposal(design, rounds, ending=OUT_OF_CALLS)
        return _best(space, rounds)

    def _cov_for(self, space: DesignSpace, move: Move) -> float:
        """Smaller where β is so dear that the usual reserve would add too much to the cost."""
        usual = self.target_cov / 2
        reserve = move.price * float((aims_of(space.targets, CHECK_COV / 2) - space.targets).max())
        allowed = _RESERVE_COST * abs(space.cost(move.design))
        return usual if reserve <= allowed else usual * max(allowed / reserve, _FINEST)


def _starts(space: DesignSpace, rng: np.random.Generator) -> list[Proposal]:
    """SORA's best design, and then others to try if simulation finds that it leads to no safe one."""
    found = []
    others: list[Array] = []
    try:
        found.append(Sora().starting_at(space, space.start))
        others = promising(space, rng)[:_OTHER_STARTS]
        if len(space.names) <= _MULTISTART_LIMIT or found[0].shortfall > _NOISE or found[0].ending != SETTLED:
            found.extend(Sora().starting_at(space, start) for start in others)
    except OutOfCalls:
        pass
    found.sort(key=lambda proposal: proposal.rank(space))
    distinct: list[Proposal] = []
    for start in (*found, *(Proposal(design, []) for design in (*others[:1], space.start))):
        if not any(_alike(start, other) for other in distinct):
            distinct.append(start)
    return distinct


def _alike(one: Proposal, other: Proposal) -> bool:
    return np.allclose(one.design, other.design, rtol=0.02, atol=0)


def _agree(simulated: Array, foreseen: Array) -> bool:
    """Whether the next step would leave the margins of the governing limit states as they are."""
    foreseen = foreseen[: len(simulated)]
    governing = np.minimum(simulated, foreseen) < _GOVERNS
    return bool(np.abs(simulated - foreseen)[governing].max(initial=0) < _AGREEMENT)


def _shortfall(space: DesignSpace, row: dict[str, Any]) -> float:
    return max(float((space.targets - list(row["beta"].values())).max()) - _NOISE, 0)


def _best(space: DesignSpace, rounds: list[dict[str, Any]]) -> Proposal:
    """The cheapest design of those that came closest to their targets."""
    best = min(rounds, key=lambda row: (_shortfall(space, row), row["cost"]))
    design = np.array(list(best["design"].values()))
    return Proposal(design, rounds, ending=UNSETTLED, shortfall=_shortfall(space, best))
