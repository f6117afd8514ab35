"""Interval rules against exact ranges. Too narrow a range proves a false safety; too wide a one loses a true proof."""

import math

import numpy as np
import pytest

from relcore.formula import parse
from relcore.formula.intervals import Interval

UNDEFINED = (math.nan, math.nan)
CASES = [
    ("a*b", (0, 2), (1, math.inf), (0, math.inf)),
    ("b*a", (0, 2), (1, math.inf), (0, math.inf)),
    ("a*b", (-1, -0.5), (1, 3), (-3, -0.5)),
    ("a*b", (1, 2), (-1, -0.5), (-2, -0.5)),
    ("a/b", (1, 2), (-0.5, -0.25), (-8, -2)),
    ("a/b", (1, 2), (0.25, 0.5), (2, 8)),
    ("a/b", (1, 2), (0, 1), UNDEFINED),
    ("a/b", (1, 2), (-1, 0), UNDEFINED),
    ("a^b", (-2, 1), (3, 3), (-8, 1)),
    ("a^b", (-3, -2), (2, 2), (4, 9)),
    ("a^b", (0, 4), (0.5, 0.5), (0, 2)),
    ("a^b", (0, 2), (0, 2), (0, 4)),
    ("a^b", (0.25, 4), (-0.5, 1), (0.25, 4)),
    ("a^b", (-0.5, -0.25), (-1, -1), (-4, -2)),
    ("a^b", (-0.5, 1), (2, 3), UNDEFINED),
    ("a^b", (0, 1), (-1, -1), UNDEFINED),
    ("a^b", (-1, 0), (-1, -1), UNDEFINED),
    ("abs(a) - abs(b)", (-3, 1), (-2, -0.5), (-2, 2.5)),
    ("cos(a)", (-1, 4), (0, 0), (-1, 1)),
    ("cos(a)", (7, 8), (0, 0), (math.cos(8), math.cos(7))),
    ("acos(a)", (0, 1), (0, 0), (0, math.pi / 2)),
    ("sqrt(a)", (-1, 1), (0, 0), UNDEFINED),
    ("asin(a)", (0, 2), (0, 0), UNDEFINED),
    ("0*sqrt(a)", (-1, 1), (0, 0), UNDEFINED),
    ("a > b", (2, 3), (0, 1), (1, 1)),
    ("a == b", (0, 2), (1, 1), (0, 1)),
    ("where(a, b, 7)", (0.25, 0.5), (1, 2), (1, 2)),
    ("where(a, b, 7)", (-0.5, -0.25), (1, 2), (1, 2)),
    ("where(a, b, 7)", (0, 1), (1, 2), (1, 7)),
    ("where(a, b, 7)", (-1, 0), (1, 2), (1, 7)),
    ("where(a, sqrt(b), 7)", (0, 0), (-1, 2), (7, 7)),
    ("where(a, 7, sqrt(b))", (1, 1), (-1, 2), (7, 7)),
    ("where(sqrt(a), 1, 2)", (-1, 1), (0, 0), UNDEFINED),
    ("interp(a, [-1, 0, 2], [3, -4, 1])", (-0.5, 1), (0, 0), (-4, -0.5)),
    ("interp(a, [0, 1, 2, 3, 4, 5], [0, 0, 0, 0, 9, 0])", (-1, 6), (0, 0), (0, 9)),
]


@pytest.mark.parametrize(("text", "a", "b", "expected"), CASES)
def test_the_range_of_an_operation(text, a, b, expected):
    ranges = {"a": Interval(*np.array(a, float)), "b": Interval(*np.array(b, float))}
    assert np.array(parse(text).bounds(ranges)) == pytest.approx(expected, nan_ok=True)
