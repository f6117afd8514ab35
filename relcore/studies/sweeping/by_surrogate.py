"""Rankings and sweeps of an expensive model: one surrogate serves them, and gets runs only where they are in doubt."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from relcore.arrays import Array
from relcore.case.snapshot import Snapshot
from relcore.errors import require
from relcore.evaluation.evaluator import Evaluator
from relcore.methods.base import configured
from relcore.methods.form import Form
from relcore.methods.kriging import Kriging
from relcore.methods.results import Estimate
from relcore.methods.review import reviewed
from relcore.methods.surrogate.assessment import ANY_BETA, Question
from relcore.methods.surrogate.learner import Learner
from relcore.model.problem import Problem
from relcore.notices import Code, Notice
from relcore.studies.ranking.factors import Factors
from relcore.studies.sweeping.sweepers import Sweeper

_OMISSION_SHARE = 0.03  # of β with a variable fixed: the band's whole width, so about ±1.5%
# The runs that a ranking may take in all for its omission errors, unless max_calls is given.
_RUNS_A_VARIABLE = 10
_LEAST_RUNS = 60
_NEAR_TARGET = 0.05  # in β: farther from its target, a trial value need only be known to lie on one side


def _learner(model: Evaluator, seed: int, settings: dict[str, Any]) -> tuple[Learner, float]:
    """A learner with the user's settings, and the error wanted of Pf."""
    method: Kriging = configured({"kriging": Kriging}, "kriging", settings)
    return Learner(model, np.random.default_rng(seed), method.batch), method.target_cov


def _estimate(learner: Learner, question: Question) -> Estimate:
    learner.settle([question])
    model = learner.model
    return reviewed(learner.estimate(question), question.event, model.of(question.snapshot), tuple(model.failed_runs))


def for_ranking(model: Evaluator, seed: int, settings: dict[str, Any]) -> tuple[Evaluator, tuple[Notice, ...]]:
    """A stand-in for the model that knows β, and β with each variable fixed; and warnings of what it does not."""
    snapshot = model.snapshot
    (event,) = snapshot.events
    require(
        not snapshot.stepwise,
        'method "kriging" cannot rank loads that are followed pulse by pulse. Use method "auto", or remove the period '
        "and give each load as its maximum.",
    )
    learner, cov = _learner(model, seed, settings)
    base = Question(snapshot, event, cov)
    learner.settle([base])
    names = snapshot.joint.names if snapshot.dimension > 1 else ()
    fixed = [Question(snapshot.fixing([name]), event, cov, beta_share=_OMISSION_SHARE) for name in names]
    allowed = model.max_calls if model.max_calls < np.inf else max(_LEAST_RUNS, _RUNS_A_VARIABLE * len(names))
    _, *omissions = learner.settle([base, *fixed], allowed)
    warnings = list(_estimate(learner, base).warnings)
    rough = [
        f"{name} ({each.betas[0]:.2f} to {each.betas[2]:.2f})"
        for name, each in zip(names, omissions, strict=True)
        if each.doubt > 1
    ]
    if rough:
        cause = f"The surrogate leaves β in doubt with these variables fixed: {', '.join(rough)}."
        remedy = f"Raise `max_calls` above {model.calls}; a store keeps the runs."
        warnings.append(Notice(Code.SURROGATE_IN_DOUBT, cause, remedy))
    if guessed := [name for name, each in zip(names, omissions, strict=True) if each.extrapolated]:
        cause = (
            f"With {' or '.join(guessed)} fixed, failure lies far beyond every run, so the size of that omission error "
            "is a guess."
        )
        warnings.append(Notice(Code.SURROGATE_IN_DOUBT, cause, "Keep such a variable random."))
    return learner.stand_in(), tuple(warnings)


class Learning(Sweeper):
    """By one surrogate for all the values. With a `target_beta`, only those near it are worth any runs."""

    def __init__(
        self,
        problem: Problem,
        parameter: str,
        model: Evaluator,
        seed: int,
        settings: dict[str, Any],
        target_beta: float | None = None,
    ) -> None:
        super().__init__(problem, parameter, model, seed)
        self.learner, cov = _learner(model, seed, settings)
        of_interest = ANY_BETA if target_beta is None else (target_beta - _NEAR_TARGET, target_beta + _NEAR_TARGET)
        self.question = Question(model.snapshot, self.event, cov, of_interest=of_interest)
        self.base = _estimate(self.learner, self.question)

    def answer(self, snapshot: Snapshot, target_cov: float | None) -> tuple[Estimate, bool]:
        question = dataclasses.replace(self.question, snapshot=snapshot, cov=target_cov or self.question.cov)
        return _estimate(self.learner, question), False

    def slopes(self) -> Array:
        return Factors(self.learner.stand_in(), self.event, self.seed, Form(starts=1), rough=True).slopes
