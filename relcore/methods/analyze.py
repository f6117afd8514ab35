"""The estimators by name, and `analyze`, which runs one."""

from __future__ import annotations

import dataclasses
import os
import threading
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from relcore.case.snapshot import Snapshot
from relcore.errors import quote, require
from relcore.evaluation.checks import prepared
from relcore.evaluation.evaluator import Evaluator, OutOfCalls, Progress, evaluating
from relcore.evaluation.proofs import cannot_fail
from relcore.methods import auto, ce, conditioning, form, importance, kriging, mc, rwmc, sorm, subset, wsm
from relcore.methods.base import Findings, Method, configured, documenting, seed_of
from relcore.methods.precision import proved_safe, unanswered
from relcore.methods.results import NO_FAILURES, OK, Estimate, Result
from relcore.methods.review import reviewed
from relcore.model.problem import Problem
from relcore.notices import MORE_CALLS, Code, Notice

METHODS: dict[str, type[Method]] = {
    "auto": auto.Auto,
    "mc": mc.MonteCarlo,
    "wsm": wsm.WeightedSimulation,
    "rwmc": rwmc.RandomWeighted,
    "ce": ce.CrossEntropy,
    "form": form.Form,
    "sorm": sorm.Sorm,
    "is": importance.DesignPointSampling,
    "subset": subset.Subset,
    "kriging": kriging.Kriging,
}


@documenting(METHODS)
def analyze(
    problem: Problem,
    method: str = "auto",
    *,
    seed: int | None = 0,
    samples: int | None = None,
    target_cov: float | None = None,
    max_calls: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    store: str | os.PathLike[str] | None = None,
    on_error: Literal["stop", "retry", "failure"] = "stop",
    progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
    **settings: Any,
) -> Result:
    """Estimate the failure probability of each limit state, and of the system if there is one.

    Parameters
    ----------
    problem
        With a `period`, Pf is that of failing at any time within it. With `observations`, it is conditional on them.
    method
        "auto" needs no tuning. The others are under Notes.
    seed
        The same seed gives the same result, whatever the number of workers. None draws a fresh one.
    samples, target_cov
        For a sampling method: draw this many points, or go on until Pf has this coefficient of variation (0.05).
    max_calls
        A ceiling on model calls that is never passed.
    workers, executor
        Run the model in this many processes; or on a `concurrent.futures` executor or a Dask client.
    store
        A file that keeps every model run, and from which a later call resumes.
    on_error
        What a crashed run leads to: it stops the analysis, is tried three times, or counts as a failure.
    progress
        Called now and then with an object that has `calls` and `expected`.
    cancel
        Once this event is set, the analysis raises `Cancelled`.
    **settings
        The method's own, listed under Notes.

    Returns
    -------
    Result
        An `Estimate` for each limit state by name, and one named "system" if there is a system.

    Examples
    --------
    >>> import relcore as rc
    >>> result = rc.analyze(rc.load("roof-truss"), target_cov=0.01)
    >>> round(result["g"].beta, 1), result["g"].status
    (2.3, 'ok')
    """
    settings |= {name: value for name, value in (("samples", samples), ("target_cov", target_cov)) if value is not None}
    run_options = {
        "max_calls": max_calls,
        "workers": workers,
        "executor": executor,
        "store": store,
        "on_error": on_error,
        "progress": progress,
        "cancel": cancel,
    }
    with evaluating(snapshot_of(problem), run_options) as model:
        return run(model, method, seed_of(seed), **settings)


def snapshot_of(problem: Any) -> Snapshot:
    require(isinstance(problem, Problem), f"expected a Problem, not {quote(problem)}. rc.load reads one by name.")
    return problem._snapshot()


def run(model: Evaluator, method: str, seed: int, **settings: Any) -> Result:
    """`analyze` on an evaluator that is already open."""
    estimator: Method = configured(METHODS, method, settings)
    if model.snapshot.conditional:
        return conditioning.analyse(run, model, estimator, method, seed, settings)
    if other := estimator.stand_in(model):
        result = run(model, other, seed, target_cov=settings.get("target_cov"))
        summary = f"With too few calls for sampling, {other} was used. {result.summary}"
        return dataclasses.replace(result, summary=summary)
    model = model.afresh()
    earlier_crashes = len(model.failed_runs)
    found = _estimated(model, estimator, seed) if model.snapshot.dimension else _certain(model)
    crashes = tuple(model.failed_runs[earlier_crashes:])
    estimates = {
        event.name: reviewed(estimate, event, model, crashes)
        for event, estimate in zip(model.snapshot.events, found.estimates, strict=True)
    }
    return Result(
        method=method,
        seed=seed,
        calls=model.calls,
        summary=found.summary,
        failed_runs=crashes,
        _estimates=estimates,
        _snapshot=model.snapshot,
        _surrogate=found.surrogate,
    )


def _estimated(model: Evaluator, estimator: Method, seed: int) -> Findings:
    """The estimator sees only the cut sets that are not proved safe."""
    snapshot = model.snapshot
    safe = cannot_fail(snapshot)
    events = [
        dataclasses.replace(event, cuts=tuple(cut for cut in event.cuts if safe.isdisjoint(cut)))
        for event in snapshot.events
    ]
    found = Findings([], "Interval arithmetic on the formulas settles it, with no model call.")
    if possible := [event for event in events if event.cuts]:
        try:
            ready = prepared(
                model.of(snapshot.only(*possible)), thrifty=estimator.thrifty, rescale=not estimator.by_sign
            )
            found = estimator.run(ready, np.random.default_rng(seed))
        except OutOfCalls:
            warning = Notice(Code.OUT_OF_CALLS, "The calls ran out before there was an estimate.", MORE_CALLS)
            found = Findings([unanswered(event, warning) for event in possible], "The calls ran out.")
    estimates = iter(found.estimates)
    return found._replace(estimates=[next(estimates) if event.cuts else proved_safe(event) for event in events])


def _certain(model: Evaluator) -> Findings:
    g = model(np.empty((1, 0)))
    estimates = []
    for event in model.snapshot.events:
        fails = event.margin(g)[0] <= 0
        cause = f"Nothing in this limit state has any scatter, so failure is {'certain' if fails else 'impossible'}."
        warnings = (Notice(Code.NO_SCATTER, cause, "Give a variable a std or a cov."),)
        pf, cov, status = (1.0, 0.0, OK) if fails else (0.0, np.inf, NO_FAILURES)
        estimates.append(Estimate(event.name, pf, cov=cov, interval=(pf, pf), status=status, warnings=warnings))
    return Findings(estimates, "No variable has scatter, so one call settles it.")
