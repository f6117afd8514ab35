import math

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from tests.support import DATA, resistance_and_load, standard

# name: (most probable point, density factor, FORM's |α|)
TABLE = {
    "plastic-moment": ([28.550, 48.308, 1379.2], [0.7336, 0.1619, 0.6600], [0.7510, 0.2219, 0.6219]),
    "oscillator": (
        [0.9918, 0.9597, 0.0996, 0.4590, 1.2422, 1.2144],
        [0.0180, 0.1053, 0.0011, 0.3850, 0.7017, 0.5899],
        [0.0880, 0.2161, 0.0216, 0.4394, 0.6494, 0.5747],
    ),
    "parallel-pair": ([2.0960, 1.2392], [0.8564, 0.5164], [0.8608, 0.5089]),
    "six-distributions": (
        [4.0351, 24036, 0.8008, 18.268, 466.5, 155.98],
        [0.0046, 0.0665, 0.0760, 0, 0.9816, 0.1623],
        [0.0404, 0.1365, 0.1609, 0.1151, 0.9447, 0.2194],
    ),
    "quartic": ([1.8158, 1.4617], [0.6932, 0.7207], [0.6920, 0.7219]),
}

# With x1 fixed, plastic-moment is linear. The published Monte Carlo ratio of 1.50 rests on few failures.
BY_HAND = 1000 / math.hypot(100, 200) / 3.0412


def column(ranking, key):
    return np.array([row[key] for row in ranking.variables.values()])


@pytest.mark.parametrize("name", TABLE)
@pytest.mark.slow_if(when=lambda name: name != "plastic-moment")
def test_the_swarm_reaches_the_point(name):
    problem = rc.load(name)
    stds = np.array([variable.std for variable in problem.variables.values()])
    points = np.array([list(rc.most_probable_point(problem, seed=seed).x.values()) for seed in range(20)])
    assert np.abs((points - TABLE[name][0]) / stds).max() < 0.02


@pytest.mark.parametrize("name", TABLE)
def test_density_factors_and_alpha(name):
    ranking = rc.rank(rc.load(name))
    assert column(ranking, "density_factor") == pytest.approx(TABLE[name][1], abs=5e-4)
    assert np.abs(column(ranking, "alpha")) == pytest.approx(TABLE[name][2], abs=2e-4)
    by_density = 1 / np.sqrt(1 - np.square(TABLE[name][1])) - 1
    assert column(ranking, "omission_predicted_by_density") == pytest.approx(by_density, rel=0.02, abs=1e-4)


@pytest.mark.parametrize(
    ("problem", "point"),
    [
        (standard("where(3*X + 4*Y > 15, -1, 1)"), [1.8, 2.4]),
        (standard("max(2 - X, 1 - Y)"), [2, 1]),
        (standard("3 - X", correlation={("X", "Y"): 0.6}).replace(limit_states={"g": "3 - X + 0*Y"}), [3, 1.8]),
        (rc.Problem({"X": rc.Uniform(lower=0, upper=1), "Y": rc.Normal(mean=0, std=1)}, {"g": "4 - X - Y"}), [1, 3]),
    ],
    ids=["step", "kink", "correlated", "bounded"],
)
def test_the_swarm_needs_no_smoothness_and_keeps_to_the_support(problem, point):
    found = rc.most_probable_point(problem)
    assert list(found.x.values()) == pytest.approx(point, abs=0.02)
    lower, upper = problem.variables["X"]._law.support
    assert lower <= found.trail[:, :, 0].min() and found.trail[:, :, 0].max() <= upper


def test_the_swarm_says_when_there_is_no_failure_or_the_mode_fails_or_a_density_is_unbounded():
    assert rc.most_probable_point(standard("1 + X^2")).status == "no_failures"
    assert rc.most_probable_point(standard("X - 1")).status == "mode_fails"
    spiked = rc.Problem({"X": rc.Gamma(shape=0.5, scale=1), "Y": rc.Normal(mean=0, std=1)}, {"g": "5 - X - Y"})
    assert "unbounded" in rc.most_probable_point(spiked).warnings[0]


def test_a_swarm_too_large_to_keep_is_refused_at_once():
    with pytest.raises(rc.ProblemError, match="particles.*limit"):
        rc.most_probable_point(resistance_and_load(), particles=10**6, iterations=10**4)


def test_the_sigma_based_factor_table():
    ranking = rc.rank(rc.load("six-factor"))
    assert column(ranking, "sigma_factor") == pytest.approx(
        [0.24973, 0.23002, 0.003068, 0.008674, 0.004253, 0.004253], abs=1e-4
    )
    assert column(ranking, "combined_factor") == pytest.approx(
        [0.458549, 0.425721, 0.022533, 0.03961, 0.026792, 0.026792], abs=1e-4
    )
    fixed = ranking.beta * (1 + column(ranking, "omission_exact"))
    assert fixed == pytest.approx([4.111475, 4.050717, 2.963431, 2.98051, 2.967003, 2.967003], abs=1e-4)
    assert ranking.fixable == ("x3", "x4", "x5", "x6")
    assert rc.analyze(ranking.reduced(), "form")["g"].beta == pytest.approx(3.01635, abs=1e-4)
    assert len(rc.rank(rc.load("six-factor"), tolerance=0.009).fixable) == 2


@pytest.mark.parametrize(
    ("names", "beta"), [("34", 2.99006), ("35", 2.97634), ("45", 2.99329), ("345", 3.00306), ("456", 3.00636)]
)
def test_fixing_several_at_once(names, beta):
    assert rc.omit(rc.load("six-factor"), [f"x{n}" for n in names]).beta_fixed == pytest.approx(beta, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "ratios"),
    [("plastic-moment", [BY_HAND, 1.022, 1.28]), ("oscillator", [1.005, 1.028, 1.0003, 1.114, 1.36, 1.25])],
)
def test_omission_by_simulation_matches_the_published_monte_carlo_ratios(name, ratios):
    assert 1 + column(rc.rank(rc.load(name), simulate=True), "omission_simulated") == pytest.approx(ratios, abs=0.02)


def test_derivatives_with_correlation_equal_the_closed_form():
    ranking = rc.rank(resistance_and_load(correlation={("R", "S"): 0.5}))
    spread = math.sqrt(40**2 + 30**2 - 40 * 30)
    assert column(ranking, "dbeta_dmean") == pytest.approx([1 / spread, -1 / spread], rel=1e-4)
    assert column(ranking, "dbeta_dstd") == pytest.approx(-150 / spread**3 * np.array([40 - 15, 30 - 20]), rel=1e-4)
    assert column(ranking, "gamma") == pytest.approx([-0.8, 0.6], abs=1e-4)
    assert column(ranking, "omission_predicted") == pytest.approx([spread / 30 - 1, spread / 40 - 1], abs=1e-4)


def test_derivatives_of_a_series_system_equal_the_closed_form():
    problem = standard("X").replace(limit_states={"a": "2 - X", "b": "2.2 - 0.6*X - 0.8*Y"}, system="series")
    beta = stats.norm.ppf(stats.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]]).cdf([2, 2.2]))
    on_b_alone = stats.norm.pdf(2.2) * stats.norm.cdf((2 - 0.6 * 2.2) / 0.8)
    assert rc.rank(problem)["Y"]["dbeta_dmean"] == pytest.approx(-0.8 * on_b_alone / stats.norm.pdf(beta), rel=0.01)


def test_without_form_the_derivatives_come_from_the_samples():
    ranking = rc.rank(standard("where(3*X + 4*Y > 15, -1, 1)"))
    assert ranking.source == "simulation" and np.isnan(column(ranking, "alpha")).all()
    assert column(ranking, "dbeta_dmean") == pytest.approx([-0.6, -0.8], abs=0.02)
    assert column(ranking, "sigma_factor") == pytest.approx([0.18, 0.32], abs=0.01)
    assert column(ranking, "omission_exact") == pytest.approx([0.25, 2 / 3], abs=0.01)


def test_score_derivatives_allow_for_a_support_that_moves():
    problem = rc.Problem(
        {"X": rc.Exponential(mean=1, std=1), "Y": rc.Normal(mean=0, std=1)}, {"g": "where(X - Y < -2, -1, 1)"}
    )
    ranking = rc.rank(problem)
    assert ranking["X"]["dbeta_dmean"] == pytest.approx(-ranking["Y"]["dbeta_dmean"], rel=0.15)  # g sees only X − Y


def test_a_ranking_does_not_build_on_a_search_cut_short():
    ranking = rc.rank(rc.load("quartic"), max_iterations=1)
    assert ranking.source == "simulation" and ranking.beta == pytest.approx(2.903, abs=0.02)


def test_unused_and_constant_variables_have_no_importance():
    problem = standard("K - 3 - X - Y", "XYZ", constants={"K": 8}).replace(
        constants={}, variables=standard("X", "XYZ").variables | {"K": rc.Normal(mean=8, std=0)}
    )
    ranking = rc.rank(problem)
    for name in "KZ":
        assert [ranking[name][key] for key in ("alpha", "density_factor", "sigma_factor", "omission_exact")] == [0] * 4


def test_fixing_a_variable_can_make_failure_impossible():
    ranking = rc.rank(
        rc.Problem({"X": rc.Uniform(lower=0, upper=1), "Y": rc.Normal(mean=0, std=1)}, {"g": "3 - X - Y"})
    )
    assert ranking["Y"]["omission_exact"] == math.inf and "impossible" in " ".join(ranking.warnings)
    assert ranking.to_dict()["variables"]["Y"]["omission_exact"] is None and "Y" not in ranking.fixable


@pytest.mark.parametrize("formula", ["1 + X^2 + 0*Y", "-1 - X^2 + 0*Y", "X + Y", "X + Y - 2"])
def test_ranking_survives_no_failure_certain_failure_and_a_beta_of_0_or_less(formula):
    assert list(rc.rank(standard(formula)).to_dict()["variables"]) == ["X", "Y"]


def test_design_values_and_partial_factors():
    variables = {
        "fy": rc.Lognormal(characteristic=355, fractile=0.05, cov=0.07),
        "G": rc.Normal(characteristic=400, bias=1, cov=0.1),
        "Q": rc.Gumbel(characteristic=300, fractile=0.98, cov=0.35),
    }
    ranking = rc.rank(rc.Problem(variables, {"g": "3.01797*fy - G - Q"}))
    assert column(ranking, "design_value") == pytest.approx([354.594, 435.525, 634.627], rel=1e-3)
    assert column(ranking, "partial_factor") == pytest.approx([1.00115, 1.08881, 2.11542], rel=1e-3)
    assert "Partial factor" in str(ranking)


def test_a_correlated_strength_above_its_mean_keeps_a_strengths_factor():
    variables = {"R": rc.Normal(characteristic=200, bias=1, std=5), "S": rc.Normal(characteristic=100, bias=1, std=30)}
    ranking = rc.rank(rc.Problem(variables, {"g": "R - S"}, correlation={("R", "S"): 0.6}))
    at_failure = 200 + 100 * (0.6 * 150 - 25) / (925 - 1.2 * 150)
    assert column(ranking, "partial_factor") == pytest.approx([200 / at_failure, at_failure / 100], rel=1e-4)
    assert "drops its correlation" in " ".join(ranking.warnings)


def test_a_reduced_problem_keeps_the_characteristic_value_of_what_it_fixes():
    variables = {"R": rc.Normal(mean=1, std=0.1), "G": rc.Normal(characteristic=10, bias=1.05, cov=0.01)}
    ranking = rc.rank(rc.Problem(variables, {"g": "1.5*char(G)*R - G"}))
    assert ranking.fixable == ("G",) and rc.analyze(ranking.reduced(), "form")["g"].beta == pytest.approx(3)


def test_fixing_a_variable_loses_no_failure_region():
    ranking = rc.rank(rc.load(DATA / "practice" / "resonance.toml"))
    assert [ranking[name]["omission_exact"] for name in ("R", "zeta")] == pytest.approx([0.008, -0.002], abs=0.004)


def test_an_omission_error_compares_two_betas_of_one_kind():
    row = rc.rank(rc.load("four-branch"))["x2"]
    assert row["beta_fixed"] == pytest.approx(4.813, abs=0.01)
    assert row["omission_exact"] == pytest.approx(row["beta_fixed"] / row["beta_before"] - 1)


def test_a_variable_that_is_all_that_matters_has_no_absurd_prediction():
    ranking = rc.rank(rc.load("convex"))
    assert ranking["u2"]["omission_predicted"] == math.inf and "e-" not in str(ranking)


def test_a_very_safe_problem_is_ranked():
    ranking = rc.rank(rc.Problem({"R": rc.Normal(mean=50, std=0.6), "S": rc.Normal(mean=0, std=0.8)}, {"g": "R - S"}))
    assert ranking.beta == pytest.approx(50) and column(ranking, "alpha") == pytest.approx([-0.6, 0.8])
    assert column(ranking, "beta_fixed") == pytest.approx([50 / 0.8, 50 / 0.6], rel=1e-3)


def test_a_model_with_few_digits_is_ranked():
    def rounded(P, E, b):
        return 1.1 - np.round(P / (E * b), 4)

    variables = {name: rc.Lognormal(mean=m, cov=c) for name, m, c in [("P", 100, 0.2), ("E", 200, 0.1), ("b", 1, 0.05)]}
    ranking = rc.rank(rc.Problem(variables, {"g": rounded}))
    assert (ranking.beta, ranking["P"]["alpha"]) == pytest.approx((3.5276, 0.871), abs=0.005)


def test_many_variables_are_ranked_in_few_calls():
    weights = 1 / np.arange(1, 301) ** 0.5
    size = np.linalg.norm(weights)
    ranking = rc.rank(rc.Problem({"x": rc.Normal(mean=0, std=1, size=300)}, {"g": lambda x: 3 * size - weights @ x}))
    assert column(ranking, "beta_fixed") == pytest.approx(3 / np.sqrt(1 - (weights / size) ** 2), abs=1e-4)
    assert column(ranking, "most_probable_point") == pytest.approx(3 * weights / size, abs=0.01)
    assert ranking.calls < 300 * 300


def test_equal_loads_share_their_factors_and_are_not_fixable_as_a_whole():
    ranking = rc.rank(rc.load(DATA / "practice" / "fifty-years.toml"))
    assert np.ptp(column(ranking, "alpha")[1:]) < 1e-12 and ranking.fixable == ()


def test_fully_correlated_variables_get_their_own_derivatives():
    variables = {"a": rc.Normal(mean=10, std=1), "b": rc.Normal(mean=10, std=2)}
    ranking = rc.rank(rc.Problem(variables, {"g": "30 - a - b"}, correlation={("a", "b"): 1}))
    assert column(ranking, "dbeta_dmean") == pytest.approx([-1 / 3, -1 / 3], rel=1e-3)
    assert column(ranking, "beta_fixed") == pytest.approx([5, 10], rel=1e-3)


def test_a_discrete_variable_is_ranked_by_simulation_and_has_no_swarm():
    problem = rc.Problem({"n": rc.Poisson(mean=2), "X": rc.Normal(mean=0, std=1)}, {"g": "7 - n - X"})
    ranking = rc.rank(problem)
    assert ranking.source == "simulation" and ranking["n"]["beta_fixed"] == pytest.approx(5, abs=0.01)
    with pytest.raises(rc.ProblemError, match="n has a mass"):
        rc.most_probable_point(problem)


def test_the_table_leaves_out_a_simulated_derivative_that_is_only_noise():
    variables = {"R": rc.Poisson(mean=100), "G": rc.Normal(mean=1, std=0.001), "Q": rc.Normal(mean=60, std=10)}
    ranking = rc.rank(rc.Problem(variables, {"g": "R - G - Q"}))
    shown = {row["variable"]: row["dbeta_dmean"] for row in ranking._rows()}
    assert math.isnan(shown["G"]) and shown["Q"] == pytest.approx(-1 / math.hypot(10, 10), rel=0.1)
