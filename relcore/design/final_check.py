"""The last step of every optimiser: the simulation that says whether its design is safe."""

from __future__ import annotations

import contextlib

import numpy as np

from relcore.arrays import Array
from relcore.design.checking import aims_of, meets
from relcore.design.local_model import Neighbourhood
from relcore.design.space import UNSETTLED, DesignSpace, Optimiser, Proposal
from relcore.evaluation.evaluator import Evaluator, OutOfCalls
from relcore.methods.results import OK, Estimate
from relcore.studies.study import Study

_ALMOST = 0.02  # in β: a design that is no further short of a target is moved to its safe side
_NUDGES = 2
_WASTEFUL = 0.005  # of the cost: a design from which one step saves more is no optimum


class FinalCheck:
    """The simulation of a proposal, independent of the search that made it."""

    def __init__(
        self, study: Study, space: DesignSpace, model: Evaluator, optimiser: Optimiser, rng: np.random.Generator
    ) -> None:
        self.space = space.without_implied()
        self.space.model = model  # with all the calls that are left
        # With observations the search has worked on P(F ∩ Z), and the check is of Pf itself.
        self.case = study.case if study.case.observed else space.case
        self.optimiser = optimiser
        self.rng = rng

    def of(self, proposal: Proposal) -> tuple[Proposal, dict[str, Estimate]]:
        """A design that is almost safe is moved just to the safe side, and checked afresh."""
        proposal, estimates = self._simulated(proposal, proposal.design)
        if self.optimiser.thrifty or not self.optimiser.checks or not self.space.base.dimension:
            return proposal, estimates
        with contextlib.suppress(OutOfCalls):
            for _ in range(_NUDGES):
                unmet = [estimate for estimate in estimates.values() if not meets(estimate)]
                if not unmet or not all(map(_almost_met, unmet)):
                    break
                about = self._about(proposal.design, estimates)
                proposal, estimates = self._simulated(proposal, about.nearest_like(about.best_within(0.05)))
            if not self.optimiser.reaches_targets and all(map(meets, estimates.values())):
                cost = self.space.cost(proposal.design)
                cheaper = self._about(proposal.design, estimates).best_within(0.2).design
                if cost - self.space.cost(cheaper) > _WASTEFUL * abs(cost):
                    proposal = proposal._replace(ending=UNSETTLED)
        return proposal, estimates

    def _simulated(self, proposal: Proposal, design: Array) -> tuple[Proposal, dict[str, Estimate]]:
        design = self.space.as_written(design)
        case = self.space.case_at(design, self.case)
        seed = int(self.rng.integers(2**31))
        estimates = self.optimiser.check(case, self.space.model.of(case.snapshot), seed, proposal.cov)
        return proposal._replace(design=design), {estimate.name: estimate for estimate in estimates}

    def _about(self, design: Array, estimates: dict[str, Estimate]) -> Neighbourhood:
        steering = [estimates[event.name] for event in self.space.events]
        aims = aims_of(np.array([estimate.target_beta for estimate in steering]), 0, steering)
        return Neighbourhood(self.space, design, steering, aims, int(self.rng.integers(2**31)))


def _almost_met(estimate: Estimate) -> bool:
    return estimate.status == OK and estimate.beta > (estimate.target_beta or 0) - _ALMOST
