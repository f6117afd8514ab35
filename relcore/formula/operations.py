"""All that is known of each operation, in one row. To give formulas a function, add its row to `FUNCTIONS`.

Scalars are floats or (points,) arrays; vectors are (size, points) arrays.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from relcore.formula import intervals, trends

CONSTANTS = {"pi": math.pi, "π": math.pi, "PI": math.pi, "TRUE": 1.0, "FALSE": 0.0}
COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
GATHERING = {"min", "max", "sum"}  # of a lone vector, these give a scalar
_STEP = 6e-6  # relative, of a central difference: the cube root of a float's precision

# For each operand, the derivative as a function of the result and the operands.
Derivatives = Sequence[Callable[..., Any]]


class Operation(NamedTuple):
    function: Callable[..., Any]
    arity: int | None  # None for any number of operands
    interval: intervals.Rule
    trend: Callable[..., trends.Shape] = trends.unknown
    derivatives: Derivatives = ()

    def derivative(self, position: int, result: Any, operands: Sequence[Any]) -> Any:
        """With respect to one operand, element by element; a central difference where the row gives none."""
        if self.derivatives:
            return self.derivatives[position](result, *operands)
        before, x, after = operands[:position], operands[position], operands[position + 1 :]
        step = _STEP * np.where(x == 0, 1.0, np.abs(x))
        return (self.function(*before, x + step, *after) - self.function(*before, x - step, *after)) / (2 * step)


def _rising(
    function: Callable[..., Any],
    arity: int | None,
    trend: Callable[..., trends.Shape] = trends.unknown,
    derivatives: Derivatives = (),
) -> Operation:
    """The row of a function that rises with every operand, which settles its interval."""
    return Operation(function, arity, intervals.monotonic(function), trend, derivatives)


def _power(base: Any, exponent: Any) -> Any:
    if np.ndim(exponent) == 0 and exponent in (2, 3, 4):  # products are several times faster than pow
        square = np.square(base)
        return square if exponent == 2 else square * (base if exponent == 3 else square)
    return np.power(base, exponent)


def _comparison(test: Callable[..., Any]) -> Operation:
    def apply(a: Any, b: Any) -> Any:
        # An undefined side leaves the answer undefined, rather than quietly false.
        return np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))

    return Operation(apply, 2, intervals.compared(apply), derivatives=[lambda y, a, b: 0.0] * 2)


def _where(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


def _gathering(combine: np.ufunc) -> Callable[..., Any]:
    """Across the arguments, or across the elements of a lone vector."""

    def apply(*values: Any) -> Any:
        if len(values) == 1 and np.ndim(values[0]) == 2:
            return combine.reduce(values[0], axis=0)
        return functools.reduce(combine, values)

    return apply


def _interpolate(x: Any, *table: float) -> Any:
    """`table` is all the x values and then all the y values. Past its ends, the end values hold."""
    return np.interp(x, table[: len(table) // 2], table[len(table) // 2 :])


# min, max, abs and sign need no derivatives, nor does sum: the search's tree follows their operands itself.
FUNCTIONS = {
    "abs": Operation(np.abs, 1, intervals.magnitude, trends.magnitude),
    "sqrt": _rising(np.sqrt, 1, trends.never_negative(trends.rising_from_zero), [lambda y, a: 0.5 / y]),
    "exp": _rising(np.exp, 1, trends.never_negative(trends.rising), [lambda y, a: y]),
    "log": _rising(np.log, 1, trends.rising_from_zero, [lambda y, a: 1 / a]),
    "log10": _rising(np.log10, 1, trends.rising_from_zero, [lambda y, a: 1 / (a * np.log(10))]),
    "sin": Operation(np.sin, 1, intervals.sine, derivatives=[lambda y, a: np.cos(a)]),
    "cos": Operation(np.cos, 1, intervals.cosine, derivatives=[lambda y, a: -np.sin(a)]),
    "tan": Operation(np.tan, 1, intervals.tangent, derivatives=[lambda y, a: 1 + y**2]),
    "sinh": _rising(np.sinh, 1, trends.rising),
    "cosh": Operation(np.cosh, 1, intervals.cosh),
    "tanh": _rising(np.tanh, 1, trends.rising),
    "sign": _rising(np.sign, 1),
    "asin": _rising(np.arcsin, 1),
    "acos": Operation(np.arccos, 1, intervals.monotonic(np.arccos, falls=True)),
    "atan": _rising(np.arctan, 1, trends.rising),
    "normcdf": _rising(special.ndtr, 1, trends.never_negative(trends.rising)),
    "norminv": _rising(special.ndtri, 1),
    "min": _rising(_gathering(np.minimum), None, trends.min_or_max),
    "max": _rising(_gathering(np.maximum), None, trends.min_or_max),
    "sum": _rising(_gathering(np.add), None, trends.total),
    "atan2": Operation(np.arctan2, 2, intervals.angle),
    "where": Operation(
        _where, 3, intervals.chosen, trends.chosen, [lambda *_: 0.0, lambda y, c, *_: c != 0, lambda y, c, *_: c == 0]
    ),
    "interp": Operation(_interpolate, None, intervals.interpolated),
}
_ALIASES = {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "ln": "log"}
FUNCTIONS |= {alias: FUNCTIONS[name] for alias, name in _ALIASES.items()}

OPERATIONS = {
    **FUNCTIONS,
    **{sign: _comparison(test) for sign, test in COMPARISONS.items()},
    "+": _rising(np.add, 2, trends.total, [lambda y, a, b: 1.0, lambda y, a, b: 1.0]),
    "-": Operation(
        np.subtract, 2, intervals.difference, trends.difference, [lambda y, a, b: 1.0, lambda y, a, b: -1.0]
    ),
    "*": Operation(np.multiply, 2, intervals.product, trends.product, [lambda y, a, b: b, lambda y, a, b: a]),
    "/": Operation(
        np.divide, 2, intervals.quotient, trends.quotient, [lambda y, a, b: np.divide(1, b), lambda y, a, b: -y / b]
    ),
    "^": Operation(
        _power,
        2,
        intervals.power,
        trends.power,
        [lambda y, a, b: b * np.power(a, b - 1), lambda y, a, b: y * np.log(a)],
    ),
    "negate": Operation(
        np.negative, 1, intervals.monotonic(np.negative, falls=True), trends.negative, [lambda y, a: -1.0]
    ),
}
