"""Interval arithmetic on formulas: bounds on g over all values that the variables can take.

An interval is a pair of arrays with one entry for each box of the variables. NaN means that the value may be undefined.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from relcore.formula import Step
from relcore.formula.operations import COMPARISONS, CONSTANTS, OPERATIONS

_RISING = {"+", "min", "max", "sum", "sqrt", "exp", "log", "ln", "log10", "sinh", "tanh", "sign", "normcdf", "norminv"}
_RISING |= {"asin", "arcsin", "atan", "arctan"}
_FALLING = {"negate", "acos", "arccos"}


class Interval(NamedTuple):
    low: Any
    high: Any


def _hull(*values: Any) -> Interval:
    return Interval(OPERATIONS["min"](*values), OPERATIONS["max"](*values))


def _unless(undefined: Any, interval: Interval) -> Interval:
    return Interval(np.where(undefined, np.nan, interval.low), np.where(undefined, np.nan, interval.high))


def _product(a: Interval, b: Interval) -> Interval:
    # An infinite end is never reached, so 0 times it is 0.
    return _hull(*(np.where((x == 0) | (y == 0), 0.0, x * y) for x in a for y in b))


def _quotient(a: Interval, b: Interval) -> Interval:
    return _unless((b.low <= 0) & (b.high >= 0), _product(a, Interval(1 / b.high, 1 / b.low)))


def _size(a: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(a.low, -a.high), 0), np.maximum(-a.low, a.high))


def _power(a: Interval, b: Interval) -> Interval:
    is_whole = (b.low == b.high) & (b.low % 1 == 0)
    base = Interval(*(np.where(is_whole & (b.low % 2 == 0), *ends) for ends in zip(_size(a), a, strict=True)))
    undefined = ((base.low < 0) & ~is_whole) | ((base.low <= 0) & (base.high >= 0) & (b.low < 0))
    return _unless(undefined, _hull(*(np.power(x, y) for x in base for y in b)))


def _passes(a: Interval, point: float, period: float) -> Any:
    """Whether the interval holds `point` plus a whole number of periods."""
    return np.floor((a.high - point) / period) >= np.ceil((a.low - point) / period)


def _cosine(a: Interval) -> Interval:
    ends = _hull(np.cos(a.low), np.cos(a.high))
    return Interval(
        np.where(_passes(a, math.pi, math.tau), -1.0, ends.low), np.where(_passes(a, 0, math.tau), 1.0, ends.high)
    )


def _compared(sign: str, a: Interval, b: Interval) -> Interval:
    low = a.low - b.high
    high = a.high - b.low
    nearest_to_0 = np.clip(0, low, high)
    return _hull(*(OPERATIONS[sign](difference, 0.0) for difference in (low, nearest_to_0, high)))


def _chosen(condition: Interval, then: Interval, otherwise: Interval) -> Interval:
    always = (condition.low > 0) | (condition.high < 0)
    never = (condition.low == 0) & (condition.high == 0)
    cases = zip(then, otherwise, _hull(*then, *otherwise), strict=True)
    return Interval(*(np.where(always, a, np.where(never, b, either)) for a, b, either in cases))


def _interpolated(a: Interval, *table: Interval) -> Interval:
    numbers = [entry.low for entry in table]
    nodes = numbers[: len(numbers) // 2]
    return _hull(*(OPERATIONS["interp"](np.clip(x, *a), *numbers) for x in (-np.inf, *nodes, np.inf)))


_RULES: dict[str, Callable[..., Interval]] = {
    "-": lambda a, b: Interval(a.low - b.high, a.high - b.low),
    "*": _product,
    "/": _quotient,
    "^": _power,
    "abs": _size,
    "cosh": lambda a: Interval(*map(np.cosh, _size(a))),
    "cos": _cosine,
    "sin": lambda a: _cosine(Interval(a.low - math.pi / 2, a.high - math.pi / 2)),
    "tan": lambda a: _unless(_passes(a, math.pi / 2, math.pi), Interval(*map(np.tan, a))),
    "atan2": lambda a, b: Interval(np.float64(-math.pi), np.float64(math.pi)),
    "interp": _interpolated,
}


def _applied(operation: str, operands: list[Interval]) -> Interval:
    if operation in _RISING | _FALLING:
        low, high = (OPERATIONS[operation](*ends) for ends in zip(*operands, strict=True))
        return _unless(
            np.isnan(low) | np.isnan(high), Interval(*((low, high) if operation in _RISING else (high, low)))
        )
    if operation == "where":  # a branch that is not taken may be undefined
        return _unless(np.isnan(operands[0].low), _chosen(*operands))
    result = _compared(operation, *operands) if operation in COMPARISONS else _RULES[operation](*operands)
    undefined = np.isnan(result.low) | np.isnan(result.high)
    for operand in operands:
        undefined = undefined | np.isnan(operand.low)
    return _unless(undefined, result)


@np.errstate(all="ignore")
def bounds_of(steps: Iterable[Step], values: Mapping[str, Interval]) -> Interval:
    """Bounds on a formula's value, from those on the names in it."""
    stack: list[Interval] = []
    for kind, value, arguments, _ in steps:
        start = len(stack) - arguments
        if kind == "apply":
            result = _applied(value, stack[start:])
        elif kind == "index":
            result = Interval(stack[-1].low[value], stack[-1].high[value])
        elif kind == "name" and value in values:
            result = values[value]
        else:
            result = Interval(*np.full(2, CONSTANTS[value] if kind == "name" else value))
        stack[start:] = [result]
    return stack[0]
