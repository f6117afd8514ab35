"""How the result of each operation moves with one load, given how its operands do.

A trend is claimed only where it is certain, so whatever the rules here do not cover is `UNKNOWN`.
"""

from __future__ import annotations

import enum
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple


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


def unknown(*parts: Shape) -> Shape:
    """Of any function at all."""
    return Shape(Trend.FLAT) if all(part.trend is Trend.FLAT for part in parts) else _ANYTHING


def rising(part: Shape) -> Shape:
    return Shape(part.trend, linear=part.trend is Trend.FLAT)


def rising_from_zero(part: Shape) -> Shape:
    return rising(part) if part.sign == 1 else unknown(part)


def never_negative(rule: Callable[[Shape], Shape]) -> Callable[[Shape], Shape]:
    return lambda part: rule(part)._replace(sign=1)


def magnitude(part: Shape) -> Shape:
    return _times(part, part.sign) if part.sign else unknown(part)._replace(sign=1)


def chosen(condition: Shape, then: Shape, otherwise: Shape) -> Shape:
    # One or the other, which keeps all that a sum keeps.
    return _plus(then, otherwise) if condition.trend is Trend.FLAT else _ANYTHING


def extreme(parts: Sequence[Shape]) -> Shape:
    """The shape of the least or the greatest of `parts`, and so of a system."""
    moving = [part for part in parts if part.trend is not Trend.FLAT]
    sign = parts[0].sign if len({part.sign for part in parts}) == 1 else 0
    if len(parts) == 1 or not moving:
        return parts[0]._replace(sign=sign)
    trends = {part.trend for part in moving}
    agree = len(moving) == 1 or trends in ({Trend.RISES}, {Trend.FALLS})
    return Shape(moving[0].trend if agree else Trend.UNKNOWN, sign, linear=False)


def _times(part: Shape, sign: int) -> Shape:
    """Multiplied by something that is free of the load and has this sign."""
    trend = part.trend
    if trend in (Trend.RISES, Trend.FALLS) and sign != 1:
        opposite = Trend.FALLS if trend is Trend.RISES else Trend.RISES
        trend = opposite if sign else Trend.EITHER
    return Shape(trend, part.sign * sign, part.linear)


def _plus(a: Shape, b: Shape) -> Shape:
    shape = extreme([a, b])._replace(linear=a.linear and b.linear)
    return shape._replace(trend=Trend.EITHER) if shape.linear and shape.trend is Trend.UNKNOWN else shape


def negative(part: Shape) -> Shape:
    return _times(part, -1)


def difference(a: Shape, b: Shape) -> Shape:
    return _plus(a, negative(b))


def total(*parts: Shape) -> Shape:
    return functools.reduce(_plus, _several(parts))


def min_or_max(*parts: Shape) -> Shape:
    return extreme(_several(parts))


def _several(parts: tuple[Shape, ...]) -> tuple[Shape, ...]:
    return parts * 2 if len(parts) == 1 else parts  # a lone vector has many elements


def product(a: Shape, b: Shape) -> Shape:
    if b.trend is Trend.FLAT:
        return _times(a, b.sign)
    if a.trend is Trend.FLAT:
        return _times(b, a.sign)
    # (ab)′ = a′b + ab′
    trend = extreme([_times(a, b.sign), _times(b, a.sign)]).trend
    return Shape(trend, a.sign * b.sign, linear=False)


def quotient(a: Shape, b: Shape) -> Shape:
    return product(a, _reciprocal(b))


def _reciprocal(part: Shape) -> Shape:
    if part.trend is Trend.FLAT:
        return part
    return Shape(_times(part, -1).trend, part.sign, linear=False) if part.sign else _ANYTHING


def power(base: Shape, exponent: Shape) -> Shape:
    if base.trend is Trend.FLAT and exponent.trend is Trend.FLAT:
        return Shape(Trend.FLAT, int(base.sign == 1))
    if base.sign != 1 or Trend.FLAT not in (base.trend, exponent.trend):
        return _ANYTHING
    moving = _times(base, exponent.sign) if exponent.trend is Trend.FLAT else _times(exponent, 0)
    return Shape(moving.trend, 1, linear=False)
