import json
import math

import numpy as np
import pytest
from scipy import integrate, stats

import relcore as rc
from relcore.studies.study import opened
from relcore.studies.sweeping.curve import Curve, interpolation_bounds
from tests.support import assert_agrees, counting, resistance_and_load, standard
from tests.time.problems import gumbel, lognormal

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


def at(problem, name, value, **options):
    """The estimate at one value, without the rest of the curve."""
    with opened(rc.fragility, problem, None, 0, options, method="auto") as study:
        return study.estimate(study.case.given(name, value))


@pytest.mark.parametrize("margin", ["R*(1 - 0.01*t) - S", lambda R, S, t: R * (1 - 0.01 * t) - S])
def test_a_strength_tells_of_the_parent_that_it_shares_with_a_load(margin):
    variables = {
        "B": rc.Lognormal(mean=1, cov=0.2),
        "R": rc.Lognormal(mean="100*B", cov=0.05),
        "S": rc.Gumbel(mean="40*B", cov=0.2, every=1),
    }
    b = np.linspace(0.4, 1.2, 2001)
    weights = lognormal(1, 0.2).pdf(b) * lognormal(100, 0.05).pdf(70 / b) / b
    safe = np.prod([gumbel(40, 8).cdf(70 * (1 - 0.01 * t) / b) for t in range(1, 11)], axis=0)
    truth = np.average(1 - safe, weights=weights)
    assert truth == pytest.approx(1.72e-3, rel=0.005)
    assert_agrees(rc.fragility(rc.Problem(variables, {"g": margin}, period=10), "R", [70]).points[0].estimate, truth)


def unit_normal(mean=0, **fields):
    return rc.Normal(mean=mean, std=1, **fields)


@pytest.mark.parametrize(
    ("variables", "fields", "variance", "covariance"),
    [
        ({"M": unit_normal("Y"), "X": unit_normal("M")}, {}, 3, 1),
        ({"M": unit_normal(), "X": unit_normal("M + 2*Y")}, {}, 6, 2),
        ({"M": unit_normal(), "X": unit_normal("M")}, {"correlation": {("M", "Y"): -0.8}}, 2, -0.8),
        ({"M": unit_normal(size=3), "X": unit_normal("sum(M) + Y")}, {}, 5, 1),
        ({"X": rc.Normal(mean="k*Y", std=0.01)}, {"constants": {"k": 0.02}}, 5e-4, 0.02),
    ],
    ids=["a chain", "two parents", "a correlated parent", "a vector of parents", "a constant"],
)
def test_a_value_tells_of_all_its_ancestors(variables, fields, variance, covariance):
    """X has this variance, and this covariance with Y."""
    problem = rc.Problem({"Y": unit_normal(), **variables}, {"g": "2.5 - Y + 0*X"}, **fields)
    value = 1.5 * variance**0.5
    given = stats.norm(covariance / variance * value, math.sqrt(1 - covariance**2 / variance))
    assert_agrees(at(problem, "X", value), given.sf(2.5))


def test_a_value_and_a_measurement_both_tell_of_a_parent():
    variables = {"Y": unit_normal(), "X": unit_normal("Y"), "Z": unit_normal("Y")}
    problem = rc.Problem(variables, {"g": "2.5 - Y"}, observations={"m": rc.Observation("Z", measured=2, std=1)})
    assert_agrees(at(problem, "X", 1), stats.norm(2 / 2.5, 2.5**-0.5).sf(2.5))


def test_a_value_tells_of_a_parent_that_sets_its_scatter_or_has_single_values():
    kinds = rc.Discrete([1, 3], [0.99, 0.01])
    problem = rc.Problem({"s": kinds, "X": rc.Normal(mean=0, std="s")}, {"g": "2 - s"})
    wide, narrow = 0.01 * stats.norm.pdf(3, 0, 3), 0.99 * stats.norm.pdf(3)
    assert_agrees(at(problem, "X", 3), wide / (wide + narrow))


def test_a_count_tells_of_its_rate():
    problem = rc.Problem({"rate": rc.Gamma(mean=2, std=1), "n": rc.Poisson(mean="rate")}, {"g": "5 - rate"})
    found = rc.fragility(problem, "n", [3, 3.5], method="form")
    assert found.points[0].estimate.pf == pytest.approx(stats.gamma(4 + 3, scale=1 / 3).sf(5), rel=0.01)
    assert math.isnan(found.points[1].estimate.pf) and "never takes" in found.warnings[0]


def test_the_largest_pulse_tells_of_its_parent():
    variables = {"Y": unit_normal(), "S": rc.Gumbel(location="Y", scale=1, every=1), "R": unit_normal("9 - Y")}
    y = np.linspace(-8, 8, 2001)
    weights = stats.norm.pdf(y) * stats.gumbel_r.pdf(5, y + math.log(50))
    truth = np.average(stats.norm.cdf(5, 9 - y), weights=weights)
    assert_agrees(at(rc.Problem(variables, {"g": "R - S"}, period=50), "S", 5), truth)


def test_a_load_that_is_stated_by_its_maximum_is_correlated_as_one_pulse():
    load = rc.Gumbel(location=10 + math.log(50), scale=1, every=1, maximum_over=50)
    stated = rc.Problem({"S": load, "Y": unit_normal()}, {"g": "3 - Y + 0*S"}, correlation={("S", "Y"): 0.6})
    pulse = stated.replace(variables={"S": rc.Gumbel(location=10, scale=1), "Y": unit_normal()})
    assert at(stated, "S", 13).pf == pytest.approx(at(pulse, "S", 13).pf, rel=1e-3)


def test_a_constant_on_which_an_observation_rests_is_warned_of():
    problem = standard("X + Y - h", constants={"h": -2}, observations={"proof": "X > h"})
    assert rc.fragility(problem, "h", [-2], method="form").warnings[0].code == "past_changed"


def capacity(variable, margin="C - a"):
    return rc.Problem({"C": variable}, {"g": margin}, constants={"a": 1})


@pytest.mark.parametrize(
    ("problem", "law"),
    [
        (capacity(rc.Lognormal(log_mean=math.log(2), log_std=0.4)), stats.lognorm(0.4, scale=2)),
        (capacity(rc.Lognormal(log_mean=0, log_std=0.4), lambda C, a: C - a), stats.lognorm(0.4)),
        (capacity(rc.Weibull(shape=3, scale=2)), stats.weibull_min(3, scale=2)),
        (capacity(rc.Uniform(lower=1.25, upper=2.6)), stats.uniform(1.25, 1.35)),
    ],
    ids=["lognormal", "a function", "weibull", "uniform"],
)
def test_a_coarse_curve_is_right_between_its_points(problem, law):
    found = rc.fragility(problem, "a", [0, 1, 2, 3, 4])
    places = np.linspace(0.02, 4, 200)
    chances = [found.probability(place) for place in places]
    assert chances == pytest.approx(law.cdf(places), rel=0.05, abs=1e-15)
    assert [found.capacity(p) for p in (1e-4, 0.05, 0.5)] == pytest.approx(law.ppf([1e-4, 0.05, 0.5]), rel=0.01)
    hazard = stats.expon(scale=0.3)
    assert integrate.trapezoid(chances * hazard.pdf(places), places) == pytest.approx(hazard.expect(law.cdf), rel=0.03)
    assert math.isnan(found.probability(1e4)) and not found.warnings


def test_a_curve_is_not_guessed_where_nothing_failed():
    problem = capacity(rc.Lognormal(log_mean=math.log(2), log_std=0.4))
    found = rc.fragility(problem, "a", [0, 2], method="mc", samples=2000)
    assert math.isnan(found.probability(0.3)) and math.isnan(found.capacity(1e-6))
    assert "not known" in found.warnings[-1]
    assert rc.fragility(problem, "a", [0, 0.3, 2]).points[1].estimate.pf == pytest.approx(1.054e-6, rel=0.03)


def test_a_jump_is_located_and_not_smoothed():
    found = rc.fragility(capacity(unit_normal(), "C + where(a > 2.2, -1, 3)"), "a", [0, 4], method="form")
    assert found.median_capacity == pytest.approx(2.2, rel=2e-3)
    assert [found.probability(a) for a in (2.15, 2.25)] == pytest.approx(stats.norm.cdf([-3, 1]))


def test_the_chords_beside_a_cell_bound_its_error():
    places = np.array([-2.0, -1, 1, 2])
    assert interpolation_bounds(places, np.abs(places))[1] == pytest.approx(1)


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
