import json
import math

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore.studies.sweeping.fragility import Curve
from tests.support import assert_agrees, counting, resistance_and_load, standard

EARTHQUAKE = rc.Problem(
    {"C": rc.Lognormal(mean=2.5, cov=0.3), "e": rc.Lognormal(mean=1, cov=0.35), "a": rc.Frechet(shape=2.5, scale=0.05)},
    {"g": "C - 4*e*a^1.2"},
)


def test_a_lognormal_curve_under_a_hazard():
    found = rc.fragility(EARTHQUAKE, "a", [0.2, 0.4, 0.6, 1.0])
    for point, pf in zip(found.points, [0.000507687, 0.0757372, 0.362773, 0.844642], strict=True):
        assert_agrees(point.estimate, pf)
    figures = (found.median_capacity, found.dispersion, found.capacity(0.01))
    assert figures == pytest.approx((0.684253, 0.374292, 0.286459), rel=0.01)
    assert_agrees(found.total, 0.00223025)


def test_the_median_and_the_total_do_not_rest_on_the_values_given():
    found = rc.fragility(EARTHQUAKE, "a", [0.1])
    assert found.median_capacity == pytest.approx(0.684253, rel=0.01) and len(found.points) == 1
    assert_agrees(found.total, 0.00223025)


def test_the_default_values_span_the_curve():
    betas = [point.estimate.beta for point in rc.fragility(EARTHQUAKE, "a", method="form").points]
    assert betas[0] == pytest.approx(4, abs=0.15) and betas[-1] == pytest.approx(-2.3, abs=0.15)


@pytest.mark.parametrize("margin", ["R - S", lambda R, S: R - S], ids=["formula", "function"])
@pytest.mark.parametrize("rho", [0.6, -0.4])
def test_a_correlated_variable_is_conditioned(margin, rho):
    found = rc.fragility(resistance_and_load(margin, correlation={("R", "S"): rho}), "S", [150, 220], method="form")
    for point in found.points:
        mean = 250 + rho * 40 * (point.value - 100) / 30
        assert point.estimate.beta == pytest.approx((mean - point.value) / (40 * (1 - rho**2) ** 0.5), abs=1e-3)
    assert found.median_capacity == pytest.approx(100 + 150 / (1 - rho * 4 / 3), rel=0.005)


def test_the_dike_against_quadrature():
    """The figures are from quadrature over h and H, with the Nataf correlation solved for separately."""
    found = rc.fragility(rc.load("sea-dike"), "h", [4, 4.5])
    assert_agrees(found.points[0].estimate, 0.035864, 1e-3)
    assert_agrees(found.points[1].estimate, 0.46179, 1e-3)
    assert_agrees(found.total, 2.18523e-4)
    assert found.median_capacity == pytest.approx(4.5257, abs=0.01)


def test_a_falling_curve_and_a_constant():
    problem = resistance_and_load("R - k*S", constants={"k": 1})
    strength = rc.fragility(problem, "R", method="form")
    assert strength.median_capacity == pytest.approx(100, rel=0.005)
    assert strength.probability(160) == pytest.approx(stats.norm.cdf(-2), rel=0.03)
    assert rc.fragility(problem, "k", method="form").median_capacity == pytest.approx(2.5, rel=0.005)


def test_a_parent_passes_its_value_on():
    variables = {"h": rc.Gumbel(mean=2, std=0.5), "S": rc.Normal(mean="3*h", std="h/2")}
    found = rc.fragility(rc.Problem(variables, {"g": "12 - S"}), "h", [3])
    assert_agrees(found.points[0].estimate, stats.norm.cdf(-2))


def test_a_load_in_a_period_is_its_largest_value():
    variables = {"R": rc.Normal(mean=30, std=3), "S": rc.Gumbel(location=10, scale=1, every=1)}
    problem = rc.Problem(variables, {"g": "R - S"}, period=50)
    found = rc.fragility(problem, "S", [24])
    assert_agrees(found.points[0].estimate, stats.norm.cdf(-2))
    assert_agrees(found.total, stats.gumbel_r(10 + math.log(50), 1).expect(lambda s: stats.norm.cdf(s, 30, 3)))
    with pytest.raises(rc.ProblemError, match="new value at each pulse"):
        rc.fragility(problem.replace(limit_states={"g": "R - t/10 - S"}), "S")


def test_a_proof_load_cuts_off_the_low_tail():
    problem = standard("X + Y - h", constants={"h": 0}, observations={"proof": "X + Y > -1"})
    below, above = rc.fragility(problem, "h", [-1.5, 0.5]).points
    law = stats.truncnorm(-(2**-0.5), np.inf, scale=2**0.5)
    assert not below.estimate.pf > 0
    assert_agrees(above.estimate, law.cdf(0.5))


def test_a_step_a_discrete_variable_and_curves_with_no_one_median():
    assert rc.fragility(standard("2.7 - X", "X"), "X").median_capacity == pytest.approx(2.7, abs=1e-3)
    lanes = rc.Problem({"n": rc.Discrete([1, 2, 4], [0.7, 0.2, 0.1]), "R": rc.Normal(mean=5, std=1)}, {"g": "R - n"})
    assert [point.value for point in rc.fragility(lanes, "n").points] == [1, 2, 4]
    for formula, said in (("3 - X^2 + Y", "more than once"), ("3 + Y + 0*X", "does not pass")):
        found = rc.fragility(standard(formula), "X", [-3, 0, 3], method="form")
        assert math.isnan(found.median_capacity) and said in found.warnings[-1]
    assert "both sides" in rc.fragility(rc.load("four-branch"), "x1", [0], samples=512).warnings[-1]


def test_the_curve_is_interpolated_in_beta_and_in_the_logarithm():
    curve = Curve(np.array([1.0, 4.0]), np.array([3.0, -1.0]))
    assert curve.beta_at(np.array(2.0)) == pytest.approx(1) and curve.value_at(0) == pytest.approx(2**1.5)
    assert math.isnan(curve.beta_at(np.array(5.0))) and math.isnan(curve.value_at(4))


def test_max_calls_is_for_the_whole_study(tmp_path):
    model, sizes = counting(lambda R, S: R - S)
    found = rc.fragility(resistance_and_load(model), "S", [200], method="form", max_calls=900)
    assert found.calls == sum(sizes) <= 900
    found.save(tmp_path / "curve.json")
    saved = json.loads((tmp_path / "curve.json").read_text("utf-8"), parse_constant=pytest.fail)
    assert saved["points"][0]["beta"] == found.to_frame()["beta"].iloc[0] == pytest.approx(1.25)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (["Z"], {}, "unknown variable or constant"),
        (["S", 3], {}, "must be a list"),
        (["S", ["high"]], {}, "must be a number"),
        (["S"], {"method": "guess"}, "unknown method"),
    ],
)
def test_bad_input_is_named(arguments, options, message):
    with pytest.raises(rc.ProblemError, match=message):
        rc.fragility(resistance_and_load(), *arguments, **options)
