import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relcore.formula import parse
from relcore.formula.intervals import Interval
from relcore.formula.operations import COMPARISONS, FUNCTIONS

TEXTS = [f"{name}(a)" for name, row in FUNCTIONS.items() if row.arity == 1]
TEXTS += [f"a {sign} b" for sign in (*"+-*/^", *COMPARISONS)]
TEXTS += ["-a", "a^2", "a^3", "a^-1", "a^-2", "a^0.5", "min(a, b)", "max(a, b, 1)", "sum(a, b)", "atan2(a, b)"]
TEXTS += ["where(a > 0, sqrt(a), b)", "where(a, 1, b)", "interp(a, [-1, 0, 2], [3, -4, 1])"]
ends = st.lists(st.integers(-40, 40), min_size=2, max_size=2).map(lambda pair: np.sort(pair) / 8)


@given(ends, ends)
def test_every_operation_stays_within_its_bounds(a_ends, b_ends):
    a, b = (grid.ravel() for grid in np.meshgrid(np.linspace(*a_ends, 33), np.linspace(*b_ends, 33)))
    for text in TEXTS:
        low, high = parse(text).bounds({"a": Interval(*a_ends), "b": Interval(*b_ends)})
        with np.errstate(all="ignore"):
            values = parse(text)({"a": a, "b": b})
        assert np.isnan(low) or np.all((values >= low - 1e-12) & (values <= high + 1e-12)), text


@pytest.mark.parametrize(
    ("text", "expected"),
    [("a^2", (0, 4)), ("a*a", (-2, 4)), ("sin(a)", (np.sin(-1), 1)), ("3/(a + 2)", (0.75, 3)), ("a > 5", (0, 0))],
)
def test_bounds_are_as_narrow_as_the_rules_allow(text, expected):
    assert parse(text).bounds({"a": Interval(*np.array([-1.0, 2.0]))}) == pytest.approx(expected)
