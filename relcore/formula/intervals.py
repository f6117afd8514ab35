"""Interval arithmetic for each operation: bounds on its result, from those on its operands.

An interval is a pair of arrays with one entry for each box of the variables. NaN means that the value may be undefined.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Interval(NamedTuple):
    low: Any
    high: Any


Rule = Callable[..., Interval]


def _hull(*values: Any) -> Interval:
    return Interval(functools.reduce(np.minimum, values), functools.reduce(np.maximum, values))


def _unless(undefined: Any, interval: Interval) -> Interval:
    return Interval(np.where(undefined, np.nan, interval.low), np.where(undefined, np.nan, interval.high))


def _strict(rule: Rule) -> Rule:
    """The rule, with both ends undefined wherever one of them is, or an operand."""

    def apply(*operands: Interval) -> Interval:
        result = rule(*operands)
        ends = (*result, *(operand.low for operand in operands))
        return _unless(functools.reduce(np.logical_or, map(np.isnan, ends)), result)

    return apply


def monotonic(function: Callable[..., Any], falls: bool = False) -> Rule:
    """For a function that rises with all its operands, or falls with all."""

    def apply(*operands: Interval) -> Interval:
        low, high = (function(*ends) for ends in zip(*operands, strict=True))
        return _unless(np.isnan(low) | np.isnan(high), Interval(high, low) if falls else Interval(low, high))

    return apply


@_strict
def difference(a: Interval, b: Interval) -> Interval:
    return Interval(a.low - b.high, a.high - b.low)


@_strict
def product(a: Interval, b: Interval) -> Interval:
    # An infinite end is never reached, so 0 times it is 0.
    return _hull(*(np.where((x == 0) | (y == 0), 0.0, x * y) for x in a for y in b))


@_strict
def quotient(a: Interval, b: Interval) -> Interval:
    return _unless((b.low <= 0) & (b.high >= 0), product(a, Interval(1 / b.high, 1 / b.low)))


@_strict
def magnitude(a: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(a.low, -a.high), 0), np.maximum(-a.low, a.high))


@_strict
def power(a: Interval, b: Interval) -> Interval:
    is_whole = (b.low == b.high) & (b.low % 1 == 0)
    base = Interval(*(np.where(is_whole & (b.low % 2 == 0), *ends) for ends in zip(magnitude(a), a, strict=True)))
    undefined = ((base.low < 0) & ~is_whole) | ((base.low <= 0) & (base.high >= 0) & (b.low < 0))
    return _unless(undefined, _hull(*(np.power(x, y) for x in base for y in b)))


def _passes(a: Interval, point: float, period: float) -> Any:
    """Whether the interval holds `point` plus a whole number of periods."""
    return np.floor((a.high - point) / period) >= np.ceil((a.low - point) / period)


@_strict
def cosine(a: Interval) -> Interval:
    ends = _hull(np.cos(a.low), np.cos(a.high))
    return Interval(
        np.where(_passes(a, math.pi, math.tau), -1.0, ends.low), np.where(_passes(a, 0, math.tau), 1.0, ends.high)
    )


def sine(a: Interval) -> Interval:
    return cosine(Interval(a.low - math.pi / 2, a.high - math.pi / 2))


@_strict
def tangent(a: Interval) -> Interval:
    return _unless(_passes(a, math.pi / 2, math.pi), Interval(*map(np.tan, a)))


def cosh(a: Interval) -> Interval:
    return Interval(*map(np.cosh, magnitude(a)))


@_strict
def angle(y: Interval, x: Interval) -> Interval:
    return Interval(np.float64(-math.pi), np.float64(math.pi))


def compared(test: Callable[..., Any]) -> Rule:
    @_strict
    def apply(a: Interval, b: Interval) -> Interval:
        low, high = difference(a, b)
        nearest_to_0 = np.clip(0, low, high)
        return _hull(*(test(gap, 0.0) for gap in (low, nearest_to_0, high)))

    return apply


def chosen(condition: Interval, then: Interval, otherwise: Interval) -> Interval:
    """Not strict: a branch that is not taken may be undefined."""
    always = (condition.low > 0) | (condition.high < 0)
    never = (condition.low == 0) & (condition.high == 0)
    cases = zip(then, otherwise, _hull(*then, *otherwise), strict=True)
    ends = (np.where(always, a, np.where(never, b, either)) for a, b, either in cases)
    return _unless(np.isnan(condition.low), Interval(*ends))


@_strict
def interpolated(a: Interval, *table: Interval) -> Interval:
    nodes, values = np.split(np.array([entry.low for entry in table]), 2)
    return _hull(*(np.interp(np.clip(x, *a), nodes, values) for x in (-np.inf, *nodes, np.inf)))
