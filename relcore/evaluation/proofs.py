"""What the formulas alone show, with no model call: that a limit state cannot fail, or that it is only a ratio."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from relcore.arrays import Array
from relcore.case.snapshot import Snapshot
from relcore.evaluation.scales import written_out
from relcore.formula import Formula, Step
from relcore.formula.intervals import Interval

_MOST_BOXES = 512
_MOST_SPLITS = 24
_PLAUSIBLE = 6.0  # standard deviations
_TINY = 1e-30  # small enough to stand for "just above 0", and large enough to be multiplied by itself


def _named_bounds(snapshot: Snapshot, boxes: Interval, outputs: Interval) -> dict[str, Interval]:
    """Bounds on every name, for boxes of the random variables given as rows, and given bounds on a model's outputs."""
    response = snapshot.response
    lows = snapshot.values_at(boxes.low)
    highs = snapshot.values_at(boxes.high)
    values = {name: Interval(lows[name], highs[name]) for name in lows}
    values |= dict.fromkeys(response.model.outputs if response.model else (), outputs)
    for name, formula in response.needed_definitions.items():
        values[name] = formula.bounds(values)
    return values


def _support(snapshot: Snapshot) -> Interval:
    """One box. A continuous variable never sits on its end, so the box stops just short of it."""
    joint = snapshot.joint
    low, high = np.array([law.support for law in joint.laws], float).T
    is_open = np.array([law.continuous for law in joint.laws])
    np.nextafter(low, np.inf, out=low, where=is_open & np.isfinite(low))
    np.nextafter(high, -np.inf, out=high, where=is_open & np.isfinite(high))
    low[list(joint.dependent)] = -np.inf  # their ranges move with their parents
    high[list(joint.dependent)] = np.inf
    return Interval(low[None], high[None])


def _halved(boxes: Interval, column: int) -> Interval:
    middle = (boxes.low[:, column] + boxes.high[:, column]) / 2
    low = np.tile(boxes.low, (2, 1))
    high = np.tile(boxes.high, (2, 1))
    high[: len(middle), column] = low[len(middle) :, column] = middle
    return Interval(low, high)


def cannot_fail(snapshot: Snapshot) -> set[int]:
    """The limit states that are above 0 for all values that the variables can take."""
    support = _support(snapshot)
    unknown = Interval(np.float64(np.nan), np.float64(np.nan))
    values = _named_bounds(snapshot, support, unknown)
    bounded = np.flatnonzero(np.isfinite(support.high - support.low)[0])

    def holds(formula: Formula) -> bool:
        # A name that stands twice widens the bounds; smaller boxes narrow them again.
        boxes = support
        g = formula.bounds(values)
        for split in range(_MOST_SPLITS if len(bounded) else 0):
            doubtful = np.broadcast_to(~(g.low > 0), len(boxes.low))
            if not 0 < doubtful.sum() <= _MOST_BOXES or np.any(g.high <= 0) or np.any(g.low == -np.inf):
                break
            boxes = _halved(Interval(boxes.low[doubtful], boxes.high[doubtful]), bounded[split % len(bounded)])
            g = formula.bounds(_named_bounds(snapshot, boxes, unknown))
        return bool(np.all(g.low > 0))

    margins = enumerate(snapshot.response.margins)
    return {column for column, margin in margins if isinstance(margin, Formula) and holds(margin)}


def kept_signs(snapshot: Snapshot) -> Array:
    """1 or −1 for each random variable whose mean lies well to that side of 0; otherwise 0."""
    joint = snapshot.joint
    never_negative = np.array([law.support[0] >= 0 for law in joint.laws])
    return np.sign(joint.means) * (never_negative | (np.abs(joint.means) > 2 * joint.stds))


def _members(formula: Formula) -> Iterator[Formula]:
    """The formula, or where it is a min or a max, the members of its arguments."""
    waiting = [formula]
    while waiting:
        part = waiting.pop()
        if part.operation in ("min", "max"):
            waiting += part.operands
        else:
            yield part


def is_ratio(snapshot: Snapshot, formula: Formula, far_from_failure: bool) -> bool:
    """Whether a formula, or a member of it, is a quotient that nears 0 but passes it only if a variable changes sign.

    Division by a plain number is usually a change of units, and counts only `far_from_failure`.
    """

    def divides(operand: Step, step: Step) -> bool:
        if step.value == "/":
            return far_from_failure or operand.kind != "number"
        return step.value == "^" and operand.value == "negate"

    quotients = [
        member
        for member in _members(written_out(formula, snapshot.response.definitions))
        if any(divides(*pair) for pair in itertools.pairwise(member.steps))
    ]
    if not quotients:
        return False
    signs = kept_signs(snapshot)[None]

    def least(member: Formula, reach: float) -> float:
        low, high = (snapshot.joint.means + side * reach * snapshot.joint.stds for side in (-1, 1))
        boxes = Interval(np.where(signs > 0, _TINY, low), np.where(signs < 0, -_TINY, high))
        values = _named_bounds(snapshot, boxes, Interval(np.float64(_TINY), np.float64(np.inf)))
        return float(np.min(member.bounds(values).low))

    # An angle without bounds leaves its sine or tangent open, so such a formula is judged on plausible values.
    steps = itertools.chain(formula.steps, *(each.steps for each in snapshot.response.needed_definitions.values()))
    reach = _PLAUSIBLE if any(step.value in ("sin", "cos", "tan") for step in steps) else np.inf
    return any(0 <= least(member, reach) < _TINY**0.5 for member in quotients)
