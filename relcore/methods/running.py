"""One estimator on one snapshot: what is proved first, and the review that every estimate gets afterwards."""

from __future__ import annotations

import dataclasses
import functools
from typing import Any

import numpy as np

from relcore.case.snapshot import Snapshot
from relcore.errors import ProblemError
from relcore.evaluation.checks import prepared
from relcore.evaluation.evaluator import Evaluator, OutOfCalls
from relcore.evaluation.proofs import cannot_fail
from relcore.methods.base import Findings, Method, Sampler, configured
from relcore.methods.estimators import METHODS
from relcore.methods.precision import proved_safe, unanswered
from relcore.methods.results import NO_FAILURES, OK, DesignPoint, Estimate, Result
from relcore.methods.review import reviewed, with_poles
from relcore.notices import MORE_CALLS, Code, Notice

_SEARCH_CALLS = 20_000


def run(model: Evaluator, method: str, seed: int, **settings: Any) -> Result:
    """The probability of each of the snapshot's events, by an evaluator that is already open."""
    estimator: Method = configured(METHODS, method, settings)
    if other := estimator.replacement(model):
        result = run(model, other, seed, target_cov=settings.get("target_cov"))
        summary = f"With too few calls for sampling, {other} was used. {result.summary}"
        return dataclasses.replace(result, summary=summary)
    model = model.afresh()
    if isinstance(estimator, Sampler):
        estimator.check_size(model)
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


def design_points(snapshot: Snapshot) -> tuple[DesignPoint, ...]:
    """Of the one event of a snapshot of formulas, whose calls cost nothing and are not counted."""
    try:
        (estimate,) = run(Evaluator(snapshot, _SEARCH_CALLS), "form", 0).values()
    except ProblemError:  # such as with a discrete variable, which has no design point
        return ()
    return estimate.design_points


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
    if estimator.checked_for_poles:
        estimates = map(functools.partial(with_poles, model=model), estimates, possible)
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
