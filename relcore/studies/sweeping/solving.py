"""The root nearest to a present value, of a function that is costly, noisy and in places undefined."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

_MAX_STEPS = 14  # on each side
_GROWTH = (1.5, 4.0)  # of a step against the last: long enough to outrun noise, too short to pass a dip
_OVERSHOOT = 1.1  # of the secant's estimate, so that the next value lies past the root
_RETREAT = 3  # a step that ends where the function is undefined is cut by this factor


def next_step(step: float, before: float, after: float) -> float:
    """From the function's values at the two ends of the last step: a little past where their secant meets 0."""
    if not abs(after) < abs(before):
        return step * _GROWTH[1]
    to_the_root = _OVERSHOOT * after / (before - after)
    return step * float(np.clip(to_the_root, 0.5 if abs(after) < abs(before) / 2 else _GROWTH[0], _GROWTH[1]))


@dataclass
class _Side:
    edge: float
    step: float
    steps: int = 0


def bracket(excess: Callable[[float], float], present: float, step: float) -> tuple[float, float] | None:
    """Two values with the root between them. After one step each way, the side that is nearer to 0 goes on."""
    sides = [_Side(present, step), _Side(present, -step)]
    while open_sides := [side for side in sides if side.steps < _MAX_STEPS]:
        side = min(open_sides, key=lambda side: (side.steps > 0, abs(excess(side.edge)), side.steps))
        side.steps += 1
        trial = side.edge + side.step
        if math.isnan(excess(trial)):
            side.step /= _RETREAT
        elif excess(trial) * excess(side.edge) <= 0:
            return min(side.edge, trial), max(side.edge, trial)
        else:
            side.step = next_step(side.step, excess(side.edge), excess(trial))
            side.edge = trial
    return None


def root(excess: Callable[[float], float], lower: float, upper: float) -> float:
    """By Brent's method. `excess` ends the search by giving exactly 0 once it is within its own error."""
    try:
        return float(optimize.brentq(excess, lower, upper, xtol=1e-7 * (upper - lower), maxiter=40, disp=False))
    except ValueError:  # undefined somewhere between them
        return math.nan
