"""Kriging with active learning: for models whose every run counts.

A Gaussian process is fitted to each output of the model, and the formulas are worked out on those. Sampling the
surrogate costs no run, and gives Pf with the bounds P(g + 2σ ≤ 0) and P(g − 2σ ≤ 0). The next runs go where they
settle the most probability between the bounds, until those are close. The steps are in the folder `surrogate`.

This is the scheme known as AK-MCS [1]_, with importance sampling in the place of one fixed population of points,
so that it reaches rare failures.

References
----------
.. [1] AKMCS: Active learning reliability method combining Kriging and Monte Carlo Simulation. In the manual of
   the R package mistral, https://search.r-project.org/CRAN/refmans/mistral/html/AKMCS.html
"""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
import param

from relcore.case.events import Event
from relcore.case.snapshot import Snapshot
from relcore.evaluation.evaluator import Evaluator
from relcore.methods import precision
from relcore.methods.base import Findings, Method
from relcore.methods.results import NOT_CONVERGED, Estimate, History, Result
from relcore.methods.surrogate.assessment import Question
from relcore.methods.surrogate.designs import axis_ends
from relcore.methods.surrogate.learner import Learner, final_estimate, obstacle
from relcore.methods.surrogate.surrogate import Surrogate, identity_of, stages_of

_WHAT_IF_COV = 0.1


class Kriging(Method):
    """Run the model where the surrogate's doubt matters most to Pf, until that doubt is small."""

    title = "Kriging"
    thrifty = True
    target_cov = param.Number(
        0.05, bounds=(1e-3, 1), label="Target error", doc="Of Pf, from the surrogate and from sampling together."
    )
    batch = param.Integer(1, bounds=(1, 100), label="Runs per step", doc="Set it to the number of workers.")

    @classmethod
    def suits(cls, snapshot: Snapshot) -> bool:
        return False  # it takes seconds where the others take milliseconds

    def run(self, model: Evaluator, rng: np.random.Generator) -> Findings:
        snapshot = model.snapshot
        if cause := obstacle(snapshot):
            return Findings([precision.unanswered(event, cause) for event in snapshot.events], "Declined.")
        learner = Learner(model, rng, self.batch)
        questions = [Question(snapshot, event, self.target_cov) for event in snapshot.events]
        learner.settle(questions)
        estimates = [
            _with_history(learner.estimate(question), steps)
            for question, steps in zip(questions, zip(*learner.history, strict=True), strict=True)
        ]
        summary = f"Fitted a Gaussian process to {len(learner.surrogate)} runs, and sampled that."
        return Findings(estimates, summary, learner.surrogate)


def _with_history(estimate: Estimate, steps: Any) -> Estimate:
    last = (steps[-1][0], estimate.pf, *(estimate.interval or ()))
    return dataclasses.replace(estimate, history=History.of([*steps[:-1], last]))


def what_if(result: Result, new: Snapshot, event: Event) -> Estimate | str:
    """The estimate by a result's surrogate for a changed problem, with no run; or why there can be none."""
    surrogate: Surrogate = result._surrogate
    if identity_of(result._snapshot.response) != identity_of(new.response):
        return "The model has changed, so its runs no longer hold."
    ends = new.joint.to_x(np.vstack([np.zeros(new.dimension), axis_ends(new.dimension, 1)]))
    given = surrogate.inputs_at(new, ends)
    for stage in stages_of(new.response):
        runs = surrogate.emulators[stage.name].runs.inputs
        for column in np.flatnonzero((np.ptp(runs, axis=0) == 0) & (given[stage.name] != runs[0]).any(axis=0)):
            return f"The model was run with only one value of the constant {stage.columns[column]}."
    question = Question(new, event, _WHAT_IF_COV)
    estimate = final_estimate(
        surrogate, Evaluator(new), question, np.random.default_rng(result.seed), "Run a new analysis."
    )
    return "The surrogate is too uncertain there." if estimate.status == NOT_CONVERGED else estimate
