"""The far tails of a quantity, where ordinary samples never come.

The chance that q lies below a level is the Pf of the limit state q − level. So a tail is a ladder of reliability
analyses. The weighted points of each give the distribution for one more decade, and with it the next level.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relcore.arrays import Array, effective_size, normalised
from relcore.methods.results import NO_FAILURES, OK, Estimate, Points
from relcore.notices import Code, Notice

_RUNG = 0.1  # the chance below each level, as a share of that below the one before
_KNOTS = 24  # between two levels
_ENOUGH = 100  # points beyond a value, for its chance to be known to 10%
_MOST_RUNGS = 300  # enough for the smallest chance that a float can hold
_HAIR = 1e-13  # of a level


class Tail(NamedTuple):
    """A lower tail: falling `values`, and the chance of lying below each. It is known down to the chance `reach`."""

    values: Array
    chances: Array
    reach: float
    obstacle: Notice | None = None  # why the ladder stopped short, if it did


def knots(points: Points) -> tuple[Array, Array]:
    """Falling margins from 0, and the share of Pf below each. Each comes twice, with and without its own chance."""
    defined = points.failed & np.isfinite(points.margin)
    order = np.argsort(points.margin[defined])
    margins = points.margin[defined][order]
    weights = normalised(points.log_weight[points.failed])[defined[points.failed]][order]
    shares = np.append(0, np.cumsum(weights))
    chosen = np.unique(margins[np.searchsorted(shares, shares[-1] * np.geomspace(1, _RUNG, _KNOTS + 1)[1:]) - 1])
    below = np.column_stack([shares[np.searchsorted(margins, chosen, side)] for side in ("left", "right")])
    return np.append(np.repeat(chosen, 2), 0)[::-1], np.append(below, shares[-1])[::-1]


def descend(analyse: Callable[[float], Estimate], level: float, chance: float, smallest: float) -> Tail:
    """Follow the lower tail from `level`, below which ordinary samples found this `chance`, down to `smallest`.

    `analyse(level)` estimates the chance of lying at or below a level.
    """
    values = np.array([level])
    chances = np.array([chance])
    start = 0  # of the last rung's knots
    sampled = 0.0  # the chance down to which that rung has enough points to stand alone
    for _ in range(_MOST_RUNGS):
        # A hair further out, so that a value with a chance of its own is left behind.
        level = values[-1] - max(_HAIR * abs(values[-1]), 1e-300)
        estimate = analyse(level)
        if estimate.status == NO_FAILURES and estimate.interval and not chances[-1]:
            return Tail(values, chances, estimate.interval[1])
        if obstacle := _obstacle(estimate):
            return Tail(values, chances, max(chances[chances > 0].min(initial=1), sampled), obstacle)
        points = estimate._points
        assert points
        margins, shares = knots(points)
        sampled = estimate.pf * min(_ENOUGH / effective_size(normalised(points.log_weight[points.failed])), 1)
        if chances[-1]:  # bend the last rung, so that it ends on this better figure
            chances[start:] *= np.geomspace(1, estimate.pf * shares[0] / chances[-1], len(chances) - start)
        start = len(values) - 1
        values = np.append(values, level + margins[1:])
        chances = np.minimum.accumulate(np.append(chances[:-1], estimate.pf * shares))
        if 0 < chances[-1] < smallest:
            break
    return Tail(values, chances, chances[-1])


def _obstacle(estimate: Estimate) -> Notice | None:
    if estimate.status != OK:
        return estimate.warnings[0]
    points = estimate._points
    if points is None or not np.any(points.failed & np.isfinite(points.margin)):
        return Notice(Code.UNDEFINED, "The analysis there kept no points at which the quantity has a value.")
    return None
