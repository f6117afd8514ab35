"""How a model's digits and its scale are measured, on values whose noise and scatter are known."""

import math

import numpy as np
import pytest
from scipy import stats

from relcore.evaluation import digits, scales
from relcore.formula import parse


def test_noise_is_what_a_cubic_leaves_as_a_share_of_the_range():
    places = np.arange(-3.0, 4)
    wiggle = 1e-4 * np.array([3, -7, 1, 6, 1, -7, 3])  # orthogonal to every cubic on these places
    g = np.column_stack([5 + places**3 / 100 + wiggle, np.full(7, 2.0), np.r_[places[:-1], -np.inf]])
    noise = math.sqrt(wiggle @ wiggle / 3)
    assert digits.relative_noise(places, g) == pytest.approx([noise / 0.54, math.inf, math.inf])


@pytest.mark.parametrize("decimals", [2, 4, 6, 8])
def test_the_step_follows_the_root_of_the_coarsest_rounding(decimals):
    step = digits.gradient_step(lambda u: np.column_stack([3 - u, np.round(3 - u, decimals)]), 1)
    assert 1 < step / math.sqrt(10.0**-decimals) < 4


def test_a_model_too_coarse_for_the_short_line_is_measured_on_the_long_one():
    def margins(u):
        return np.round(3 - u, 1)

    assert digits.gradient_step(margins, 1) > 0.1


def test_a_model_with_all_its_digits_takes_the_finest_step_after_one_line():
    lines = []

    def margins(u):
        lines.append(u)
        return u**3 - np.abs(u)

    assert digits.gradient_step(margins, 3) == digits.FINEST_STEP
    assert len(lines) == 1


@pytest.mark.parametrize("factor", [1e-20, 1, 1e20])
def test_the_scale_is_the_scatter_or_a_share_of_a_constant(factor):
    normal = stats.norm.ppf((np.arange(1000) + 0.5) / 1000, loc=50, scale=3)
    assert scales.scale_of(factor * np.r_[normal, -np.inf]) / factor == pytest.approx(3, rel=1e-3)
    assert scales.scale_of(factor * np.array([2, 2, 2, 7.0])) / factor == pytest.approx(5)
    assert scales.scale_of(factor * np.array([-80, -80 + 1e-13, -80 - 1e-13])) / factor == pytest.approx(2)


def test_values_with_no_size_are_left_as_they_are():
    assert scales.scale_of(np.zeros(3)) == scales.scale_of(np.full(3, np.nan)) == 1


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("min(a, 1000*b)", "min(a, b)"),
        ("-2*max(a/50, 7*b)", "-2*max(a, b)"),
        ("min(a, 1000*b) - 1", "min(a, 1000*b) - 1"),
        ("exp(-min(a, 9*b))", "exp(-min(a, 9*b))"),
        ("3*a*b", "3*a*b"),
        ("min(3*a)", "3*a"),
    ],
)
def test_only_a_min_or_max_that_decides_the_sign_is_balanced(text, expected):
    a = stats.norm.ppf([0.25, 0.5, 0.75])  # its scale is 1
    values = {"a": a, "b": 0.5 - a}
    assert scales.balanced(parse(text), {}, values)(values) == pytest.approx(parse(expected)(values), rel=1e-5)
