"""Thin bands of failure beside the poles of a formula, against the failing share of one variable in closed form."""

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore.formula import parse
from relcore.formula.poles import divisors
from relcore.notices import Code
from tests.support import assert_agrees

MARGIN = {"M": rc.Normal(mean=18, std=4)}
M = np.linspace(1e-4, 50, 100_001)
ALONE = stats.norm.cdf(-4.5)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("a/(b - 1) + a^2 + a/3", ["b - 1"]),
        ("1/(a*abs(b - 1)/c)", ["c", "a", "b - 1"]),
        ("(a - b)^-2 + log(c)", ["a - b", "c"]),
        ("tan(2*a)", ["cos(2*a)"]),
        ("1/sqrt((1 - a)^2 + 0.01)", ["(1 - a)^2 + 0.01", "1 - a"]),
        ("1/gap", ["a - c"]),
    ],
)
def test_a_formula_shows_what_changes_sign_at_its_poles(formula, expected):
    found = divisors({"gap": parse("abs(a - c)")}, [parse(formula)])
    values = {"a": 0.3, "b": 1.7, "c": 2.9}
    assert [divisor(values) for divisor in found] == [parse(text)(values) for text in expected]


@pytest.mark.parametrize("seed", range(4))
def test_a_bent_band_is_found_from_every_seed(seed):
    variables = {"a": rc.Normal(mean=3, std=1), "b": rc.Normal(mean=5, std=2), "e": rc.Exponential(mean=1)}
    a, b = np.meshgrid(np.linspace(-4, 10, 301), np.linspace(-1, 1, 2001))
    gap = 1e-3 * np.sinh(12 * b)  # b − a², closely spaced about the pole
    fails = np.exp(-np.maximum(70 - a * (a**2 + gap), 0) * np.abs(gap))
    cells = stats.norm.pdf(a, 3, 1) * stats.norm.pdf(a**2 + gap, 5, 2) * np.gradient(gap, axis=0) * 14 / 300
    estimate = rc.analyze(rc.Problem(variables, {"g": "70 - a*b - e/abs(a^2 - b)"}), seed=seed)["g"]
    assert_agrees(estimate, np.sum(fails * cells))
    assert estimate.status == "ok"


def given_margin(chance):
    """Pf, from the chance of failing at each positive margin M."""
    return ALONE + np.sum(chance * stats.norm.pdf(M, 18, 4)) * (M[1] - M[0])


def between(law, low, high):
    return law.cdf(high) - law.cdf(low)


X = stats.norm(2, 1)
BANDS = {
    "x": ("M - 0.01/x", between(X, 0, 0.01 / M)),
    "a power": ("M - 1e-6*x^-2", between(X, -1e-3 / M**0.5, 1e-3 / M**0.5)),
    "two sheets": ("M - 0.01/abs((x - 2)^2 - 1)", between(stats.chi2(1), 1 - 0.01 / M, 1 + 0.01 / M)),
    "a tangent": (
        "M - 0.002*tan(x)",
        sum(between(X, k + np.arctan(M / 0.002), k + np.pi / 2) for k in np.pi * np.r_[-1:3]),
    ),
    "a logarithm": ("M + 2*log(abs(x - 1))", between(X, 1 - np.exp(-M / 2), 1 + np.exp(-M / 2))),
    "a ring": ("M - 0.01/(sum(v^2) - 5)", between(stats.chi2(3), 5, 5 + 0.01 / M)),
    "a vector": ("M - sum(0.002/(v + 2))", 1 - (1 - between(X, 0, 0.002 / M)) ** 3),
}


def banded(formula, **fields):
    variables = {"x": rc.Normal(mean=2, std=1), "v": rc.Normal(mean=0, std=1, size=3)}
    return rc.Problem(MARGIN | variables | fields.pop("variables", {}), {"g": formula}, **fields)


@pytest.mark.parametrize("name", BANDS)
def test_failure_beside_a_pole_is_counted(name):
    formula, chance = BANDS[name]
    estimate = rc.analyze(banded(formula))["g"]
    assert_agrees(estimate, given_margin(chance))
    assert estimate.status == "ok"


@pytest.mark.parametrize(
    "fields",
    [
        {"formula": "M - 0.01/x - 1e-9*t", "period": 5},
        {"formula": "c - q", "definitions": {"q": "0.01/x"}, "model": rc.PythonModel(lambda M: M, outputs="c")},
    ],
)
def test_a_pole_is_seen_through_a_period_and_beside_a_model(fields):
    assert_agrees(rc.analyze(banded(**fields))["g"], given_margin(BANDS["x"][1]))


def test_each_pulse_of_a_load_has_the_pole():
    problem = banded("M - 0.01/x", variables={"x": rc.Normal(mean=2, std=1, every=1)}, period=4)
    assert_agrees(rc.analyze(problem)["g"], given_margin(1 - (1 - BANDS["x"][1]) ** 4))


def test_more_poles_than_can_be_followed_are_told_of():
    problem = banded("M - sum(0.002/v)", variables={"v": rc.Normal(mean=2, std=1, size=20)})
    estimate = rc.analyze(problem, target_cov=0.3)["g"]
    assert estimate.status == "imprecise" and estimate.has(Code.MISSED_REGION)


@pytest.mark.parametrize("method", ["form", "sorm", "is", "ce"])
def test_a_method_that_misses_the_band_is_not_ok(method):
    estimate = rc.analyze(banded("M - 0.01/x"), method)["g"]
    assert estimate.status == "imprecise" and estimate.has(Code.MISSED_REGION)


def test_a_remote_pole_changes_nothing():
    variables = {"R": rc.Normal(mean=250, std=25), "S": rc.Normal(mean=150, std=15)}
    estimate = rc.analyze(rc.Problem(variables, {"g": "1 - S/R"}), "form")["g"]
    assert estimate.status == "ok" and estimate.beta == pytest.approx(100 / np.hypot(25, 15))
