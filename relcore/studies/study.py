"""A running study. Every study opens here, and then says only what is its own."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relcore.case.case import Case
from relcore.case.events import Event
from relcore.errors import ProblemError, at, keywords_of, require, require_known, unknown
from relcore.evaluation.evaluator import RUN_OPTIONS, Evaluator, OutOfCalls, evaluating
from relcore.methods.base import configured, seed_of
from relcore.methods.conditioning import analyse
from relcore.methods.estimators import METHODS
from relcore.methods.results import Estimate, Result
from relcore.methods.review import reviewed
from relcore.methods.surrogate.assessment import ANY_BETA, Question
from relcore.methods.surrogate.learner import Learner
from relcore.model.problem import Problem
from relcore.notices import MORE_CALLS
from relcore.phrases import advised, marked
from relcore.results.base import Exportable
from relcore.studies.support import case_of, refusal_of, takes, ways_round

EVERY_EVENT: Any = object()  # in the place of a limit state's name


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StudyResult(Exportable):
    """Of one `limit_state`, with the `seed` and the model's `calls`. Fill these from `Study.result_fields`."""

    limit_state: str
    seed: int
    calls: int


class SharedSurrogate:
    """One surrogate for all the cases of a study. It gets runs only where an answer is in doubt."""

    def __init__(self, study: Study, of_interest: tuple[float, float] = ANY_BETA) -> None:
        kriging = configured(METHODS, "kriging", study.settings)
        self.learner = Learner(study.model, np.random.default_rng(study.seed), kriging.batch)
        self.cov = kriging.target_cov
        self._event = study.event
        self._of_interest = of_interest

    def question(self, case: Case, cov: float | None = None, beta_share: float = 0.0) -> Question:
        return Question(case.snapshot, self._event, cov or self.cov, beta_share, self._of_interest)

    def estimate(self, question: Question) -> Estimate:
        learner = self.learner
        learner.settle([question])
        model = learner.model.of(question.snapshot)
        return reviewed(learner.estimate(question), question.event, model, tuple(model.failed_runs))


@dataclass(frozen=True)
class Study:
    """The `case` that it is about, and all that it takes to analyse that or a changed one.

    Copies share the model's count of calls, its budget and its store.
    """

    name: str
    problem: Problem
    case: Case
    model: Evaluator
    seed: int = 0
    method: str = "auto"
    settings: dict[str, Any] = field(default_factory=dict)
    surrogate: SharedSurrogate | None = None

    @property
    def event(self) -> Event:
        return self.case.event()

    @property
    def calls(self) -> int:
        return self.model.calls

    @property
    def result_fields(self) -> dict[str, Any]:
        """The fields of a `StudyResult`. Read it last, since it holds the count of calls."""
        return {"limit_state": self.event.name, "seed": self.seed, "calls": self.calls}

    def analyse(self, case: Case | None = None, method: str | None = None, **settings: Any) -> Result:
        """A new analysis: by the user's method and settings, or else by this `method` with these settings alone."""
        settings = settings if method else self.settings | settings
        return analyse(case or self.case, self.model, method or self.method, self.seed, **settings)

    def estimate(self, case: Case | None = None, method: str | None = None, **settings: Any) -> Estimate:
        """Of the study's one event: from its surrogate if it has one, unless a `method` is named; else afresh."""
        if self.surrogate and not method:
            return self.surrogate.estimate(self.surrogate.question(case or self.case, settings.get("target_cov")))
        return self.analyse(case, method, **settings)[self.event.name]

    def with_case(self, case: Case) -> Study:
        return dataclasses.replace(self, case=case, model=self.model.of(case.snapshot))

    def with_model(self, model: Evaluator) -> Study:
        """On an evaluator of the same case that has a budget of its own, other scales, or a stand-in for the model."""
        return dataclasses.replace(self, model=model, case=self.case.with_response(model.snapshot.response))

    def limited(self, calls: float) -> Study:
        return self.with_model(self.model.limited(calls))

    def with_surrogate(self, of_interest: tuple[float, float] = ANY_BETA) -> Study:
        """All its estimates then share their runs. A β outside `of_interest` need only be known to lie there."""
        return dataclasses.replace(self, surrogate=SharedSurrogate(self, of_interest))

    def on_best_guess(self) -> Study:
        """On its surrogate as that stands, which runs no model."""
        assert self.surrogate
        return dataclasses.replace(self.with_model(self.surrogate.learner.stand_in()), surrogate=None)

    def refuse_period(self, cause: str, remedy: str = "") -> ProblemError:
        """For a period that the study has found that it cannot take after all."""
        ways = ways_round(self.name, self.problem, lambda new: not new.period and takes(self.name, new), remedy)
        return ProblemError(advised(cause, ways))


def check_keywords(function: Callable[..., Any], options: Iterable[str], settings: Iterable[str] = ()) -> None:
    """Refuse an option that is neither a run's nor among a method's `settings`."""
    allowed = [*settings, *RUN_OPTIONS]
    for name in options:
        if name not in allowed:
            of_another = any(name in method.options() for method in METHODS.values())  # and so no slip of the pen
            raise unknown("option", name, allowed if of_another else [*allowed, *keywords_of(function)[1:]])


@contextmanager
def opened(
    function: Callable[..., Any],
    problem: Problem,
    limit_state: str | None = None,
    seed: int | None = 0,
    options: Mapping[str, Any] | None = None,
    *,
    method: str | None = None,
    methods: Mapping[str, Any] = METHODS,
    case_from: Callable[[Problem], Case] = case_of,
    judged_as: str | None = None,
    until: str = "the study was complete",
) -> Iterator[Study]:
    """Open the study that this public `function` makes. Unknown options and unsupported features are refused here.

    Parameters
    ----------
    options
        The user's keywords: those of any run, and the settings of `method`, which is one of `methods`.
    case_from
        Gives what the study works on, where that is not the problem's own case.
    judged_as
        The method for which the table of support is read, where `method` will not be the one that runs.
    until
        Says what the calls ran out before, if they do.
    """
    case = case_from(problem)
    options = options or {}
    if method is None:
        check_keywords(function, options)
    else:
        require_known("method", methods, method)
        with at(f"method {method}"):
            check_keywords(function, options, methods[method].options())
    settings = {name: value for name, value in options.items() if name not in RUN_OPTIONS}
    refusal = refusal_of(function.__name__, problem, judged_as or method or "auto", case_from)
    require(not refusal, refusal)
    if limit_state is not EVERY_EVENT:
        case = case.only(case.event(limit_state))
    with evaluating(case.snapshot, {name: options[name] for name in options.keys() - settings}) as model:
        try:
            yield Study(function.__name__, problem, case, model, seed_of(seed), method or "auto", settings)
        except OutOfCalls:
            raise ProblemError(marked(f"`max_calls`: the calls ran out before {until}. {MORE_CALLS}")) from None
