"""`analyze`: the failure probability of a problem."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from typing import Any, Literal

from relcore.evaluation.evaluator import Progress
from relcore.methods.base import documenting
from relcore.methods.estimators import METHODS
from relcore.methods.results import Result
from relcore.model.problem import Problem
from relcore.studies.study import EVERY_EVENT, opened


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
    with opened(analyze, problem, EVERY_EVENT, seed, run_options | settings, method=method) as study:
        return study.analyse()
