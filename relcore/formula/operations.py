"""What each step of a formula computes. Scalars are floats or (points,) arrays; vectors are (size, points) arrays."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

CONSTANTS = {"pi": math.pi, "π": math.pi, "PI": math.pi, "TRUE": 1.0, "FALSE": 0.0}
COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
GATHERING = {"min": np.minimum, "max": np.maximum, "sum": np.add}


def _power(base: Any, exponent: Any) -> Any:
    if np.ndim(exponent) == 0 and exponent in (2, 3, 4):  # products are several times faster than pow
        square = np.square(base)
        return square if exponent == 2 else square * (base if exponent == 3 else square)
    return np.power(base, exponent)


def _comparison(test: Callable[..., Any]) -> Callable[..., Any]:
    # An undefined side leaves the answer undefined, rather than quietly false.
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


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


_ONE_ARGUMENT = {name: getattr(np, name) for name in "abs sqrt exp log log10 sin cos tan sinh cosh tanh sign".split()}
_ONE_ARGUMENT |= {name: getattr(np, f"arc{name[1:]}") for name in ("asin", "acos", "atan")}
_ONE_ARGUMENT |= {name: getattr(np, name) for name in ("arcsin", "arccos", "arctan")}
_ONE_ARGUMENT |= {"ln": np.log, "normcdf": special.ndtr, "norminv": special.ndtri}

# name: (function, number of arguments or None for any)
FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (function, 1) for name, function in _ONE_ARGUMENT.items()},
    **{name: (_gathering(combine), None) for name, combine in GATHERING.items()},
    "atan2": (np.arctan2, 2),
    "where": (_where, 3),
    "interp": (_interpolate, None),
}
OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: function for name, (function, _) in FUNCTIONS.items()},
    **{sign: _comparison(test) for sign, test in COMPARISONS.items()},
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": _power, "negate": np.negative},
}
