import json
import math

import numpy as np
import pytest
from scipy import integrate, stats

import relcore as rc
from relcore.methods.results import Points
from relcore.studies.distribution import sobol, tails
from tests.support import counting, resistance_and_load, standard

CHANCES = np.array([1e-9, 1e-7, 1e-5, 1e-3, 0.05, 0.5])
# A tail's analyses have errors of about 0.5%, and a quantile lies within a decade of one of them.
TAIL_ERROR = 0.04


def lognormal(mean, cov):
    return rc.Lognormal(mean=mean, cov=cov)


def assert_follows(found, law, chances=CHANCES, rel=TAIL_ERROR):
    assert law.cdf(found.quantile(chances)) == pytest.approx(chances, rel=rel, abs=0)
    assert law.sf(found.quantile(1 - chances)) == pytest.approx(chances, rel=rel, abs=0)
    assert found.cdf(law.ppf(chances)) == pytest.approx(chances, rel=rel, abs=0)


def test_the_deflection_of_a_beam():
    variables = {"q": lognormal(12, 0.25), "E": lognormal(30_000, 0.12), "I": lognormal(2e9, 0.08)}
    found = rc.distribution(rc.Problem(variables, {"g": "32 - 5*q*8000^4/(384*E*I)"}), "g")
    assert (found.mean, found.std) == pytest.approx((21.1105, 3.16917), abs=0.004)
    assert found.skewness == pytest.approx(-0.897737, abs=0.02)
    expected = [-3.27647, 6.76377, 15.2876, 21.5443, 25.4586]
    assert found.quantile([1e-5, 1e-3, 0.05, 0.5, 0.95]) == pytest.approx(expected, abs=0.04)
    assert stats.norm.isf(found.cdf(0)) == pytest.approx(3.92302, abs=0.01)
    assert found.estimate.beta == pytest.approx(3.92302, abs=0.01)
    assert found.sobol_first == pytest.approx({"q": 0.737917, "E": 0.170016, "I": 0.0755627}, abs=0.002)
    assert found.sobol_total == pytest.approx({"q": 0.753333, "E": 0.181798, "I": 0.0814414}, abs=0.002)
    assert not found.warnings


def test_a_definition_that_no_limit_state_uses_and_both_its_tails():
    variables = {"a": lognormal(2, 0.3), "b": lognormal(5, 0.4), "R": lognormal(9, 0.1)}
    found = rc.distribution(rc.Problem(variables, {"g": "R - 1"}, definitions={"product": "a*b"}), "product")
    spread = 1.09 * 1.16
    assert_follows(found, stats.lognorm(math.log(spread) ** 0.5, scale=10 / spread**0.5))
    assert found.sobol_first == pytest.approx({"a": 0.09 / (spread - 1), "b": 0.16 / (spread - 1)}, abs=0.003)
    assert found.estimate is None


def test_a_tail_that_a_rarer_branch_takes_over():
    found = rc.distribution(standard("min(X, 8 + 3*Y)"))
    for x in (-2, -4, -6, -9):
        assert found.cdf(x) == pytest.approx(1 - stats.norm.sf(x) * stats.norm.sf(x, 8, 3), rel=TAIL_ERROR)


def test_the_indices_of_the_ishigami_function():
    variables = {name: rc.Uniform(lower=-math.pi, upper=math.pi) for name in "abc"}
    found = rc.distribution(rc.Problem(variables, {"g": "sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)"}), tail=0.02)
    alone = {"a": (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, "b": 49 / 8, "c": 0}
    together = 0.01 * math.pi**8 * 8 / 225
    variance = sum(alone.values()) + together
    assert found.sobol_first == pytest.approx({name: part / variance for name, part in alone.items()}, abs=0.005)
    assert found.sobol_total["c"] == pytest.approx(together / variance, abs=0.005)


def test_the_steps_by_hand():
    found = sobol.indices(np.array([1.0, 3.0]), np.array([3.0, 5.0]), np.array([2.0, 5.0]))
    assert (found.first_order, found.total) == pytest.approx((1.0, 0.625))
    margin = np.array([-3.0, -1.0, 2.0, -1.0])
    margins, shares = tails.knots(Points(margin[:, None], margin, np.log([0.2, 0.3, 9, 0.5]), 4, 1.0))
    assert margins.tolist() == [0, -1, -1, -3, -3] and shares == pytest.approx([1, 1, 0.2, 0.2, 0])


@pytest.mark.parametrize("margin", ["R - S", lambda R, S: R - S], ids=["formula", "function"])
def test_correlated_variables_have_a_distribution_but_no_indices(margin):
    found = rc.distribution(resistance_and_load(margin, correlation={("R", "S"): 0.5}), tail=1e-5)
    assert_follows(found, stats.norm(150, 1300**0.5), CHANCES[2:])
    assert not found.sobol_first and "not independent" in found.warnings[0]


def test_a_parameter_that_depends_on_another_variable():
    variables = {"M": rc.Normal(mean=10, std=3), "X": rc.Normal(mean="M", std=4)}
    assert_follows(rc.distribution(rc.Problem(variables, {"g": "X"}), "X", tail=1e-5), stats.norm(10, 5), CHANCES[2:])


def test_a_discrete_variable_keeps_its_steps():
    found = rc.distribution(rc.Problem({"n": rc.Poisson(mean=3)}, {"g": "20 - n"}), "n", tail=1e-6)
    law = stats.poisson(3)
    assert found.quantile([1e-6, 0.3, 0.9, 0.9999]).tolist() == law.ppf([1e-6, 0.3, 0.9, 0.9999]).tolist()
    assert found.cdf([-0.5, 0, 2, 2.5]) == pytest.approx(law.cdf([-0.5, 0, 2, 2.5]), abs=1e-3)
    assert found.quantile(found.cdf(np.arange(12))).tolist() == list(range(12))
    assert 1 - found.cdf([8, 11]) == pytest.approx(law.sf([8, 11]), rel=TAIL_ERROR)


def test_with_a_period_a_margin_is_its_least_and_a_load_is_one_pulse():
    problem = rc.Problem({"S": rc.Gumbel(location=10, scale=2, every=1)}, {"g": "40 - S"}, period=50)
    assert_follows(rc.distribution(problem, tail=1e-5), stats.gumbel_l(30 - 2 * math.log(50), 2), CHANCES[2:])
    load = rc.distribution(problem, "S", tail=1e-5)
    assert_follows(load, stats.gumbel_r(10, 2), CHANCES[2:])
    assert "one pulse" in load.warnings[0]


def test_a_measurement_moves_the_distribution():
    observations = {"core": {"formula": "R", "measured": 170, "std": 15}}
    problem = rc.Problem({"R": lognormal(200, 0.2)}, {"g": "R - 110"}, observations=observations)
    assert rc.distribution(problem, "R", tail=0.02).mean == pytest.approx(173.157, abs=0.02)


def test_an_observation_of_several_variables_moves_the_tails_too():
    found = rc.distribution(standard("4 - X", observations={"seen": "X - Y > 1"}), "X", tail=1e-5)

    def density(x):
        return stats.norm.pdf(x) * stats.norm.cdf(x - 1) / stats.norm.sf(2**-0.5)

    assert found.mean == pytest.approx(integrate.quad(lambda x: x * density(x), -9, 9)[0], abs=0.01)
    assert integrate.quad(density, -9, found.quantile(1e-5), epsabs=0)[0] == pytest.approx(1e-5, rel=0.1)
    assert integrate.quad(density, found.quantile(1 - 1e-5), 9, epsabs=0)[0] == pytest.approx(1e-5, rel=0.1)


def test_moments_that_do_not_exist_are_withheld():
    found = rc.distribution(rc.Problem({"a": rc.Frechet(shape=1.5, scale=1)}, {"g": "9 - a"}), "a")
    assert math.isnan(found.std) and math.isnan(found.skewness) and not found.sobol_total
    assert "heavy" in found.warnings[0]
    assert_follows(found, stats.invweibull(1.5))


def test_a_small_budget_is_kept_and_the_tails_are_not_guessed():
    model, sizes = counting(lambda R, S: R - S)
    found = rc.distribution(resistance_and_load(model), max_calls=60)
    assert found.calls == sum(sizes) <= 60
    assert math.isnan(found.cdf(-500)) and any("tail is known only" in warning for warning in found.warnings)
    with pytest.raises(rc.ProblemError, match="further out than the tails"):
        found.quantile(1e-9)


@pytest.mark.parametrize(("calls", "error"), [(40, 0.9), (300, 0.31)])
def test_a_small_budget_gives_moments_with_their_errors(calls, error):
    variables = {"a": rc.Normal(mean=20, std=3), "b": rc.Normal(mean=6, std=4)}
    problem = rc.Problem(variables, {"g": rc.PythonModel(lambda a, b: a + b, vectorized=False)})
    found = rc.distribution(problem, max_calls=calls, tail=0.02)
    assert found.moment_errors[1] == pytest.approx(error, rel=0.5)  # 5/√(2n)
    assert found.std == pytest.approx(5, abs=2 * error) and found.calls <= calls
    assert "±" in repr(found) and "heavy" not in repr(found)


@pytest.mark.parametrize("margin", ["ln(a) + b", lambda a, b: np.log(a) + b], ids=["formula", "function"])
def test_a_quantity_that_is_rarely_undefined_has_indices(margin):
    problem = rc.Problem({"a": rc.Normal(mean=5, std=1.2), "b": rc.Normal(mean=0, std=0.2)}, {"g": margin})
    found = rc.distribution(problem, tail=1e-4)
    assert found.sobol_first["a"] == pytest.approx(0.634, abs=0.005)
    assert any(warning.code == "undefined" for warning in found.warnings)


def test_indices_are_withheld_where_being_defined_ties_the_variables():
    found = rc.distribution(standard("sqrt(1 + X + Y)"), tail=0.02)
    assert not found.sobol_first and "no Sobol indices" in found.warnings[-1]


@pytest.mark.parametrize("margin", ["sqrt(a)", lambda a: np.sqrt(a)], ids=["formula", "function"])
@pytest.mark.parametrize("mean", [1, 3, 5.2], ids=["often", "seldom", "in the tail alone"])
def test_the_tails_are_those_of_the_part_that_is_defined(margin, mean):
    found = rc.distribution(rc.Problem({"a": rc.Normal(mean=mean, std=1)}, {"g": margin}))
    defined = stats.truncnorm(-mean, np.inf, mean)
    for p in (1e-3, found.reach[0], 1 - 1e-4, 1 - 2 * found.reach[1]):
        tail = defined.cdf if p < 0.5 else defined.sf
        assert tail(found.quantile(p) ** 2) == pytest.approx(min(p, 1 - p), rel=0.3)
    assert found.quantile(0.9999) == pytest.approx(defined.ppf(0.9999) ** 0.5, rel=1e-3)
    assert any(warning.code == "undefined" for warning in found.warnings)


@pytest.mark.parametrize(
    ("margin", "value"),
    [("(x*y)/y - x + 2", 2), ("(x*y)/y - x", 0), ("(x + 1e9) - 1e9 - x + 1", 1), (lambda y: np.exp(np.log(y)) - y, 0)],
)
def test_rounding_errors_are_no_scatter(margin, value):
    found = rc.distribution(rc.Problem({"x": rc.Normal(mean=10, std=2), "y": lognormal(3, 0.3)}, {"g": margin}))
    assert (found.mean, found.std, found.quantile(1e-6)) == pytest.approx((value, 0, value), abs=1e-7)
    assert not found.sobol_total and [warning.code for warning in found.warnings] == ["no_scatter"]


@pytest.mark.parametrize(("formula", "std"), [("1e-20*X", 1e-20), ("1e9 + 2e-4*X", 2e-4)])
def test_a_tiny_scatter_is_kept(formula, std):
    assert rc.distribution(standard(formula), tail=0.02).std == pytest.approx(std, rel=0.01, abs=0)


@pytest.mark.parametrize("vectorized", [None, False])
def test_a_function_may_take_a_definition(vectorized):
    margin = rc.PythonModel(lambda X, twice: X + twice, vectorized=vectorized)
    found = rc.distribution(standard(margin, definitions={"twice": "2*Y"}), samples=2048, tail=0.02)
    assert found.sobol_first == pytest.approx({"X": 0.2, "Y": 0.8}, abs=0.02)


def test_a_constant_and_an_undefined_quantity(tmp_path):
    constant = rc.distribution(standard("3 - X", constants={"c": 2}), "c")
    assert (constant.mean, constant.std, constant.quantile(1e-6), constant.cdf(1.9), constant.cdf(2)) == (2, 0, 2, 0, 1)
    partly = rc.distribution(standard("sqrt(X + 1)"))
    assert "undefined with a chance of 0.16" in " ".join(partly.warnings)
    for found in (constant, partly):
        found.save(tmp_path / "found.csv")
        found.save(tmp_path / "found.json")
        assert json.loads((tmp_path / "found.json").read_text("utf-8"), parse_constant=pytest.fail)


AGEING = rc.Problem({"R": lognormal(9, 0.1), "S": rc.Gumbel(mean=3, std=1, every=1)}, {"g": "R - t/9 - S"}, period=9)


@pytest.mark.parametrize(
    ("problem", "name", "message"),
    [
        (rc.load("four-branch"), "system", "no margin of its own"),
        (rc.load("four-branch"), None, "name one of g1"),
        (rc.load("hundred-lognormals"), "x", "is a vector"),
        (standard("X"), "Z", "unknown quantity 'Z'"),
        (AGEING, "g", "Remove the period"),
        (AGEING.replace(observations={"past": {"survived": 3}}), "R", "survival"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_has_no_distribution_is_refused_with_the_reason(problem, name, message):
    with pytest.raises(rc.ProblemError, match=message):
        rc.distribution(problem, name)


def test_a_store_never_serves_a_function_whose_definition_has_changed(tmp_path):
    options = {"samples": 16, "tail": 0.02, "max_calls": 16, "store": tmp_path / "runs.db"}
    problem = standard(lambda X, twice: X + twice, definitions={"twice": "2*Y"})
    rc.distribution(problem, **options)
    with pytest.raises(rc.ProblemError, match="version"):
        rc.distribution(problem.replace(definitions={"twice": "max(2*Y, 3*Y)"}), **options)


@pytest.mark.parametrize(("margin", "law"), [("n + 1", stats.poisson(4, 1)), ("1 + (X > 0)", stats.bernoulli(0.5, 1))])
def test_a_mass_at_the_end_of_the_range_is_no_heavy_tail(margin, law):
    problem = rc.Problem({"n": rc.Poisson(mean=4), "X": rc.Normal(mean=0, std=1)}, {"g": margin})
    found = rc.distribution(problem, samples=4096, tail=0.02)
    assert (found.mean, found.std, found.skewness) == pytest.approx((law.mean(), law.std(), law.stats("s")), abs=0.02)


@pytest.mark.parametrize("side", [1, -1])
def test_a_tail_is_found_past_a_value_that_all_ordinary_points_have(side):
    found = rc.distribution(standard(f"9 + {side}*max(X - 4.5, 0)"), samples=4096, tail=1e-7)
    assert found.quantile(0.5 + side * (0.5 - 1e-7)) == pytest.approx(9 + side * (stats.norm.isf(1e-7) - 4.5), abs=0.02)
    assert math.isnan(found.std)  # the points would give 0


def test_a_fast_oscillation_is_not_taken_for_rounding():
    found = rc.distribution(standard("2 + sin(1e7*X)"), samples=4096, tail=0.02)
    assert found.std == pytest.approx(math.sqrt(0.5), abs=4 * found.moment_errors[1])
