"""How a limit state moves with one load, proved from its formula.

The largest pulse decides only where g falls as the load rises, and pulses can be integrated out only where g
crosses zero once. Both must be known for certain, so whatever the rules here do not cover is `UNKNOWN`.
"""

from __future__ import annotations

import enum
import functools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from relcore.case.response import Response
from relcore.formula import Formula, Step
from relcore.model.laws import Law

_NEVER = 8.0  # standard deviations: a sign that holds this far, but for a chance of 6e-16, is taken to hold
_RISING = {"exp", "tanh", "sinh", "atan", "arctan", "normcdf"}
_RISING_FROM_ZERO = {"sqrt", "log", "ln", "log10"}


class Trend(enum.Enum):
    FLAT = "does not depend on the load"
    RISES = "rises with the load"
    FALLS = "falls with the load"
    EITHER = "only rises or only falls, as the other variables decide"
    UNKNOWN = "may rise and fall"


class Shape(NamedTuple):
    """What is known of one part of a formula. `sign` is 1 if it is never negative, −1 if never positive, else 0."""

    trend: Trend
    sign: int = 0
    linear: bool = True  # a + b·load, where a and b are free of the load


_ANYTHING = Shape(Trend.UNKNOWN, linear=False)


def sign_of(law: Law) -> int:
    if not math.isfinite(law.std):
        return int(law.support[0] >= 0)
    return 1 if law.at(-_NEVER) >= 0 else -1 if law.at(_NEVER) <= 0 else 0


def shapes(response: Response, signs: Mapping[str, int], load: str) -> list[Shape]:
    """The shape of each limit state in `load`, given the signs of the inputs."""
    known = {name: Shape(Trend.FLAT, signs.get(name, 0)) for name in response.inputs}
    known[load] = Shape(Trend.RISES, signs.get(load, 0))

    def of_function(inputs: Sequence[str]) -> Shape:
        return Shape(Trend.FLAT) if all(known[name].trend is Trend.FLAT for name in inputs) else _ANYTHING

    if response.model:
        inputs = response.model._inputs(response.inputs)
        known |= dict.fromkeys(response.model.outputs, of_function(inputs))
    for name, formula in response.needed_definitions.items():
        known[name] = _of_formula(formula, known)
    return [
        _of_formula(margin, known) if isinstance(margin, Formula) else of_function(margin.inputs)
        for margin in response.margins
    ]


def extreme(parts: Sequence[Shape]) -> Shape:
    """The shape of the least or the greatest of `parts`, and so of a system."""
    moving = [part for part in parts if part.trend is not Trend.FLAT]
    sign = parts[0].sign if len({part.sign for part in parts}) == 1 else 0
    if len(parts) == 1 or not moving:
        return parts[0]._replace(sign=sign)
    trends = {part.trend for part in moving}
    agree = len(moving) == 1 or trends in ({Trend.RISES}, {Trend.FALLS})
    return Shape(moving[0].trend if agree else Trend.UNKNOWN, sign, linear=False)


def _of_formula(formula: Formula, known: Mapping[str, Shape]) -> Shape:
    stack: list[Shape] = []
    for step in formula.steps:
        start = len(stack) - step.arguments
        stack[start:] = [_of_step(step, stack[start:], known)]
    return stack[0]


def _of_step(step: Step, parts: list[Shape], known: Mapping[str, Shape]) -> Shape:
    if step.kind == "number":
        return Shape(Trend.FLAT, 1 if step.value >= 0 else -1)
    if step.kind == "name":
        return known.get(step.value, Shape(Trend.FLAT, 1))  # the built-in constants are positive
    if step.kind == "index":
        return parts[0]
    first = parts[0]
    match step.value:
        case "negate":
            return _times(first, -1)
        case "-":
            return _sum(first, _times(parts[1], -1))
        case "+" | "sum":
            return functools.reduce(_sum, parts * 2 if len(parts) == 1 else parts)  # a lone vector has many terms
        case "*":
            return _product(first, parts[1])
        case "/":
            return _product(first, _reciprocal(parts[1]))
        case "^":
            return _power(first, parts[1])
        case "min" | "max":
            return extreme(parts * 2 if len(parts) == 1 else parts)
        case "where" if first.trend is Trend.FLAT:
            return _sum(parts[1], parts[2])  # one or the other, which keeps all that a sum keeps
        case "abs" if first.sign:
            return _times(first, first.sign)
    sign = int(step.value in ("abs", "exp", "sqrt", "normcdf"))
    if all(part.trend is Trend.FLAT for part in parts):
        return Shape(Trend.FLAT, sign)
    if step.value in _RISING or (step.value in _RISING_FROM_ZERO and first.sign == 1):
        return Shape(first.trend, sign, linear=False)
    return _ANYTHING._replace(sign=sign)


def _times(part: Shape, sign: int) -> Shape:
    """Multiplied by something that is free of the load and has this sign."""
    trend = part.trend
    if trend in (Trend.RISES, Trend.FALLS) and sign != 1:
        opposite = Trend.FALLS if trend is Trend.RISES else Trend.RISES
        trend = opposite if sign else Trend.EITHER
    return Shape(trend, part.sign * sign, part.linear)


def _sum(a: Shape, b: Shape) -> Shape:
    shape = extreme([a, b])._replace(linear=a.linear and b.linear)
    return shape._replace(trend=Trend.EITHER) if shape.linear and shape.trend is Trend.UNKNOWN else shape


def _product(a: Shape, b: Shape) -> Shape:
    if b.trend is Trend.FLAT:
        return _times(a, b.sign)
    if a.trend is Trend.FLAT:
        return _times(b, a.sign)
    # (ab)′ = a′b + ab′
    trend = extreme([_times(a, b.sign), _times(b, a.sign)]).trend
    return Shape(trend, a.sign * b.sign, linear=False)


def _reciprocal(part: Shape) -> Shape:
    if part.trend is Trend.FLAT:
        return part
    return Shape(_times(part, -1).trend, part.sign, linear=False) if part.sign else _ANYTHING


def _power(base: Shape, exponent: Shape) -> Shape:
    if base.trend is Trend.FLAT and exponent.trend is Trend.FLAT:
        return Shape(Trend.FLAT, int(base.sign == 1))
    if base.sign != 1 or Trend.FLAT not in (base.trend, exponent.trend):
        return _ANYTHING
    moving = _times(base, exponent.sign) if exponent.trend is Trend.FLAT else _times(exponent, 0)
    return Shape(moving.trend, 1, linear=False)
