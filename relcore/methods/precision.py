"""From counts or weights to an estimate with its interval, its status and its warnings."""

from __future__ import annotations

import dataclasses
import math
import sys
from typing import Any

import numpy as np
from scipy import special

from relcore.arrays import Array, effective_size
from relcore.case.events import Event
from relcore.formatting import probability
from relcore.methods.results import IMPRECISE, NO_FAILURES, NOT_CONVERGED, OK, Estimate, History
from relcore.notices import Code, Notice

# With fewer effective failures than this, the error estimate is itself too rough to trust.
FEWEST_FAILURES = 25
HEAVY_POINTS = "A few heavy points carry the estimate."
FIND_THE_UNDEFINED = "Check for a root or a logarithm of a negative number, or bound the variable."


def binomial_interval(failures: Any, count: Any) -> tuple[Any, Any]:
    """Exact (Clopper–Pearson) 95% bounds; one-sided where none or all failed."""
    k = np.asarray(failures, float)
    n = np.asarray(count, float)
    lower = np.where(k == n, 0.05 ** (1 / n), special.betaincinv(np.maximum(k, 1e-9), n - k + 1, 0.025))
    upper = np.where(k == 0, -np.expm1(math.log(0.05) / n), special.betaincinv(k + 1, np.maximum(n - k, 1e-9), 0.975))
    return np.where(k == 0, 0.0, lower), np.where(k == n, 1.0, upper)


def log_interval(pf: Any, cov: Any, effective: Any) -> tuple[Any, Any]:
    """A 95% interval symmetric in log Pf, wider where few points carry the estimate."""
    with np.errstate(invalid="ignore"):
        spread = np.exp(np.minimum(special.stdtrit(np.maximum(effective - 1, 2), 0.975) * cov, 50))
    return np.minimum(pf / spread, 1), np.minimum(pf * spread, 1)


def checkpoints(count: int, first: int = 32) -> Array:
    """Sample counts, evenly spaced on a log axis, at which a history is recorded."""
    return np.unique(np.geomspace(min(first, count), count, 48).round().astype(int))


def unanswered(event: Event, warning: Notice, **fields: Any) -> Estimate:
    return Estimate(event.name, math.nan, status=NOT_CONVERGED, warnings=(warning,), **fields)


def no_failure(upper: float, remedy: str) -> Notice:
    return Notice(Code.NO_FAILURE, f"No point failed, so Pf is below {probability(upper)} (95% bound).", remedy)


def nothing_failed(event: Event, upper: float, remedy: str, **fields: Any) -> Estimate:
    warning = no_failure(upper, remedy)
    return Estimate(
        event.name, 0.0, cov=math.inf, interval=(0.0, float(upper)), status=NO_FAILURES, warnings=(warning,), **fields
    )


def proved_safe(event: Event) -> Estimate:
    """The upper bound is the least float above 0, so that it can stand on a log axis."""
    warning = Notice(
        Code.CANNOT_FAIL,
        "Failure is impossible: interval arithmetic proves g > 0 for all values that the variables can take.",
        "That rests on their bounds, so check that those are real.",
    )
    return Estimate(
        event.name,
        0.0,
        cov=math.inf,
        interval=(0.0, sys.float_info.min),
        status=NO_FAILURES,
        warnings=(warning,),
        details={"cannot_fail": True},
        _beta_interval=(math.inf, math.inf),
    )


def with_warning(estimate: Estimate, warning: Notice, status: str | None = None) -> Estimate:
    """The estimate with one more warning; `status` replaces only an `ok`."""
    new_status = status if status and estimate.status == OK else estimate.status
    return dataclasses.replace(estimate, status=new_status, warnings=(*estimate.warnings, warning))


def incomplete(estimate: Estimate, warning: Notice) -> Estimate:
    """The estimate of a search that may have missed a failure region: never `ok`, and never "met"."""
    return dataclasses.replace(with_warning(estimate, warning, IMPRECISE), _incomplete=True)


def with_error_warnings(estimate: Estimate, target_cov: float, undefined: float, remedy: str) -> Estimate:
    """Hold a sampled estimate against the error wanted. `undefined` is the part of Pf where g has no value."""
    if estimate.cov is not None and estimate.cov > target_cov * 1.0001:
        error = f"The estimate is rough: its error is about {estimate.cov:.{1 if estimate.cov < 0.1 else 0}%}"
        warning = Notice(Code.LARGE_ERROR, f"{error}, against {100 * target_cov:g}% wanted.", remedy)
        estimate = with_warning(estimate, warning, IMPRECISE)
    return with_undefined_share(estimate, undefined)


def with_few_failures(estimate: Estimate, effective: float, cause: str, remedy: str) -> Estimate:
    """Warn if an estimate that is otherwise `ok` rests on too few `effective` failures."""
    if estimate.status == OK and effective < FEWEST_FAILURES:
        return with_warning(estimate, Notice(Code.LARGE_ERROR, cause, remedy), IMPRECISE)
    return estimate


def with_undefined_share(estimate: Estimate, undefined: float) -> Estimate:
    """Warn if the part of Pf where g has no value is 1% of it or more."""
    if not undefined >= 0.01 * estimate.pf > 0:
        return estimate
    cause = f"g is undefined in places, which counts as failure: {undefined:.3g} of the Pf of {estimate.pf:.3g}."
    warning = Notice(Code.UNDEFINED, cause, FIND_THE_UNDEFINED)
    return dataclasses.replace(with_warning(estimate, warning), _undefined=undefined)


def from_counts(
    event: Event, counts: Array, failures: Array, undefined: int, target_cov: float, **fields: Any
) -> Estimate:
    """From ordinary samples: `failures[i]` of the first `counts[i]` failed."""
    lower, upper = binomial_interval(failures, counts)
    history = History(counts.astype(float), failures / counts, lower, upper)
    count = int(counts[-1])
    failed = int(failures[-1])
    remedy = 'Raise `samples`, or use `method "auto"`, which reaches rare failures.'
    if not failed:
        return nothing_failed(event, upper[-1], remedy, history=history, **fields)
    cov = math.sqrt((count - failed) / (count * failed))
    interval = float(lower[-1]), float(upper[-1])
    estimate = Estimate(event.name, failed / count, cov=cov, interval=interval, history=history, **fields)
    estimate = with_error_warnings(estimate, target_cov, undefined / count, remedy)
    return with_few_failures(estimate, failed, f"Only {failed} points failed.", remedy)


def mean_and_cov(terms: Array, count: int) -> tuple[float, float]:
    """Of `count` terms, of which those that are 0 may be left out."""
    effective = effective_size(terms)
    return float(terms.sum() / count), math.sqrt(max(1 / effective - 1 / count, 0)) if effective else math.inf


def complemented(estimate: Estimate) -> Estimate:
    """The estimate of failure, from one of survival."""
    assert estimate.interval and estimate.cov is not None
    history = estimate.history
    pf = 1 - estimate.pf
    lowest, highest = estimate.beta_interval or (-math.inf, math.inf)
    return dataclasses.replace(
        estimate,
        pf=pf,
        cov=estimate.cov * estimate.pf / pf if estimate.pf and pf else 0.0,
        interval=(1 - estimate.interval[1], 1 - estimate.interval[0]),
        history=History(history.calls, 1 - history.pf, 1 - history.upper, 1 - history.lower),
        _beta=-estimate.beta,
        _beta_interval=(-highest, -lowest),
    )
