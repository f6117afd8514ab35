"""An upper bound on Pf where a search finds no failure.

If n ordinary points are all safe, then Pf < 1 − 0.05^(1/n) with 95% confidence. No other bound holds without an
assumption about the model.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from relcore.arrays import pf_of
from relcore.evaluation.evaluator import OutOfCalls
from relcore.methods import precision
from relcore.methods.results import OK, Estimate
from relcore.methods.search.surface import Surface
from relcore.notices import Code, Notice

# With no target to clear, these bound Pf at 7e-4.
_USUAL_POINTS = 4096
# What is spent unasked to clear a target: enough for β = 4.8 in blocks, and for 3.8 point by point.
_MOST_IN_BLOCKS = 5_000_000
_MOST_ONE_BY_ONE = 50_000
_BLOCK_NUMBERS = 2_000_000


def points_to_clear(target_beta: float) -> float:
    """How many ordinary points must all be safe for the bound to meet the target."""
    return math.log(0.05) / min(math.log1p(-min(pf_of(target_beta), 0.5)), -1e-300)


def bound(
    surface: Surface, rng: np.random.Generator, samples: int | None, target_cov: float, searched: bool
) -> Estimate:
    """The estimate from ordinary points. `searched` says that the search for failure ran to its end."""
    model = surface.model
    count = min(samples or _affordable(surface), model.remaining)
    if count < 1:
        raise OutOfCalls
    model.expect(count)
    spent = model.calls
    block = max(_BLOCK_NUMBERS // surface.dimension, 1)
    sizes = [min(block, count - start) for start in range(0, count, block)]
    margin = np.concatenate([surface(rng.standard_normal((size, surface.dimension))) for size in sizes])
    counts = precision.checkpoints(count)
    failures = np.cumsum(margin <= 0)[counts - 1]
    estimate = precision.from_counts(surface.event, counts, failures, int(np.sum(margin == -np.inf)), target_cov)
    history = dataclasses.replace(estimate.history, calls=counts + spent)
    if estimate.pf:  # in a region so thin that only these points met it
        few = (Notice(Code.LARGE_ERROR, "Only a few points failed, and the search found none.", 'Use `method "mc"`.'),)
        return dataclasses.replace(
            estimate, history=history, warnings=estimate.warnings if estimate.status == OK else few
        )
    if searched:
        remedy = "A search far into the tails found none either, so failure may be impossible. Check the sign of g."
    else:
        remedy = "There were too few calls to search the tails. Raise `max_calls`."
    details = {"tails_searched": searched}
    return precision.nothing_failed(surface.event, float(history.upper[-1]), remedy, history=history, details=details)


def _affordable(surface: Surface) -> int:
    """Enough points to clear the event's target, where that is within reach."""
    model = surface.model
    if surface.survival or surface.event.target_beta is None:
        return _USUAL_POINTS
    if model.max_calls < math.inf:
        max_samples = model.remaining
    elif any(function.vectorized is False for function in model.snapshot.response.functions):
        max_samples = _MOST_ONE_BY_ONE
    else:
        max_samples = _MOST_IN_BLOCKS
    needed = points_to_clear(surface.event.target_beta)
    return max(math.ceil(needed), _USUAL_POINTS) if needed < max_samples else _USUAL_POINTS
