"""`auto`, `is` and `subset` as a user meets them, on problems whose true values owe nothing to relcore."""

import math

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from benchmarks.hard_set import hard_set
from benchmarks.practice import as_function, practice_set, relatives
from tests.support import assert_agrees, standard

HARD = hard_set()
PRACTICE = practice_set()
RELATIVES = relatives()
CASES = HARD | PRACTICE | RELATIVES


def assert_solved(case, method="auto", **options):
    result = rc.analyze(case.problem, method, **options)
    for state, truth in case.truth.items():
        assert result[state].status == "ok"
        assert_agrees(result[state], truth, 0.004)
    return result


@pytest.mark.parametrize("name", [name for name in CASES if "1000" not in name])
def test_auto_is_right_within_40_000_calls(name):
    assert assert_solved(CASES[name]).calls < 40_000


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.slow
def test_auto_solves_the_hard_set_with_other_seeds(name, seed):
    assert_solved(HARD[name], seed=seed)


@pytest.mark.parametrize(
    "name", ["fifty-years", "five-barriers", "resonance", "heavy-sum-20", "anchors-3-of-12", "fading-40"]
)
def test_the_same_problem_as_a_python_function_stays_right(name):
    assert_solved(as_function(CASES[name]))


@pytest.mark.parametrize("name", ["five-barriers", "product-of-barriers"])
@pytest.mark.parametrize("seed", range(1, 5))
def test_a_rare_branch_is_found_with_every_seed(name, seed):
    assert_solved(CASES[name], seed=seed)


def test_a_thousand_variables_take_no_more_calls_than_a_few():
    assert assert_solved(CASES["sum-1000"]).calls < 5000


@pytest.mark.parametrize("name", ["fifty-years", "heavy-sum-20", "fading-40", "step-behind-slope"])
def test_is_samples_about_more_design_points_than_it_has_starts(name):
    assert_solved(CASES[name], "is")


def test_is_says_when_it_has_too_few_starts():
    problem = as_function(CASES["fading-40"]).problem.replace(target_beta=1)
    estimate = rc.analyze(problem, "is")["g"]
    assert (estimate.status, estimate.verdict) == ("imprecise", "undecided")
    assert "more design points than starts" in " ".join(estimate.warnings)


@pytest.mark.parametrize("max_calls", [1500, 5000])
@pytest.mark.parametrize("name", ["fifty-years", "five-barriers", "hidden-step-30"])
def test_a_search_cut_short_is_never_met(name, max_calls):
    case = as_function(CASES[name])
    problem = case.problem.replace(target_beta=stats.norm.isf(case.truth["g"]) + 0.15)
    for seed in range(5):
        estimate = rc.analyze(problem, max_calls=max_calls, seed=seed)["g"]
        assert estimate.verdict != "met"
        assert not any('"auto"' in warning for warning in estimate.warnings)
        assert estimate.status == "imprecise" and estimate.warnings


@pytest.mark.parametrize("max_calls", [15_000, 40_000])
@pytest.mark.parametrize("name", ["fifty-years", "five-barriers", "hidden-step-30"])
@pytest.mark.slow_if(when=lambda max_calls: max_calls > 15_000)
def test_a_search_that_nearly_or_just_fits_its_budget_is_right(name, max_calls):
    case = as_function(CASES[name])
    for seed in range(5):
        estimate = rc.analyze(case.problem, max_calls=max_calls, seed=seed)["g"]
        assert_agrees(estimate, case.truth["g"])
        assert estimate.status == "ok" or (max_calls < 40_000 and estimate.warnings)


@pytest.mark.parametrize("method", ["auto", "is"])
@pytest.mark.parametrize("beta", [39, 60, 500])
def test_very_safe_is_met_and_cheap(beta, method):
    result = rc.analyze(standard(lambda X, Y: beta - 0.6 * X - 0.8 * Y, target_beta=3.8), method)
    estimate = result["g"]
    assert estimate.beta == pytest.approx(beta, abs=4 * estimate.cov / beta)
    assert (estimate.status, estimate.verdict) == ("ok", "met")
    assert estimate.beta_interval[0] < estimate.beta < estimate.beta_interval[1]
    assert result.calls < 2500


@pytest.mark.parametrize("beta", [6, 50])
def test_beta_is_right_where_nearly_everything_fails(beta):
    assert rc.analyze(standard(f"X - {beta}"))["g"].beta == pytest.approx(-beta, abs=4 * 0.25 / beta)


@pytest.mark.parametrize(("target", "verdict"), [(3.8, "met"), (6, "undecided")])
def test_a_function_that_cannot_fail_is_sampled_until_an_affordable_target_is_cleared(target, verdict):
    variables = {"R": rc.Uniform(lower=10, upper=12), "S": rc.Uniform(lower=5, upper=9)}
    result = rc.analyze(rc.Problem(variables, {"g": lambda R, S: R - S}, target_beta=target))
    assert (result["g"].status, result["g"].verdict) == ("no_failures", verdict)
    assert result.calls < 60_000


def test_a_function_that_cannot_fail_does_not_spoil_its_system():
    states = {"a": lambda X, Y: 3 - X, "b": lambda X, Y: 1 + Y**2}
    estimate = rc.analyze(standard("X").replace(limit_states=states, system="series"))["system"]
    assert estimate.status == "ok"
    assert_agrees(estimate, stats.norm.sf(3))


@pytest.mark.parametrize("gap", [0, 0.5])
def test_limit_states_that_cannot_fail_together_give_a_bound(gap):
    problem = standard("X").replace(limit_states={"a": f"X + Y + 1 + {gap}", "b": "-1 - X - Y"}, system="parallel")
    assert rc.analyze(problem)["system"].status == "no_failures"


STRENGTH_AND_LOAD = {"R": rc.Lognormal(mean=300, cov=0.1), "S": rc.Gumbel(mean=90, cov=0.2)}
NEW_KINDS = {
    "five discrete barriers": (
        rc.Problem(
            STRENGTH_AND_LOAD | {"b": rc.Discrete(values=[0, 1], chances=[0.9, 0.1], size=5)},
            {"g": "R*where(sum(b) > 4.5, 0.25, 1) - S"},
        ),
        PRACTICE["five-barriers"].truth["g"],
    ),
    "a count": (rc.Problem({"n": rc.Poisson(mean=2)}, {"g": "12.5 - n"}), stats.poisson.sf(12, 2)),
    "a dependent mean": (
        rc.Problem({"M": rc.Normal(mean=0, std=0.6), "x": rc.Normal(mean="M", std=0.8)}, {"g": "4 - x"}),
        stats.norm.sf(4),
    ),
    "a correlation of 1": (standard("12 - X - 2*Y", correlation={("X", "Y"): 1}), stats.norm.sf(4)),
}


@pytest.mark.parametrize("kind", NEW_KINDS)
def test_auto_on_every_kind_of_variable(kind):
    problem, truth = NEW_KINDS[kind]
    estimate = rc.analyze(problem)["g"]
    assert estimate.status == "ok"
    assert_agrees(estimate, truth)


def test_auto_says_what_it_found():
    assert "2 failure regions" in rc.analyze(standard("4 - abs(X)")).summary
    assert "50 failure regions" in rc.analyze(PRACTICE["fifty-years"].problem).summary


def test_the_stored_points_of_equal_modes_cover_each_mode_alike():
    points = rc.analyze(PRACTICE["weakest-of-8"].problem, samples=8192)["g"]._points
    weakest = points.x[points.failed][:, :8].argmin(axis=1)
    shares = np.bincount(weakest, np.exp(points.log_weight[points.failed])) / PRACTICE["weakest-of-8"].truth["g"]
    assert shares == pytest.approx([1 / 8] * 8, rel=0.3)


def test_the_stated_error_lies_between_the_true_one_and_that_of_independent_points():
    case = HARD["correlated"]
    estimates = [rc.analyze(case.problem, "is", seed=seed, samples=1024)["g"] for seed in range(100)]
    true_error = math.sqrt(np.mean([math.log(estimate.pf / case.truth["g"]) ** 2 for estimate in estimates]))
    independent = np.mean([math.sqrt(1 / each.details["effective_failures"] - 1 / 1024) for each in estimates])
    assert true_error < np.mean([estimate.cov for estimate in estimates]) < independent / 2


def test_subset_on_a_smooth_problem_takes_far_under_a_million_calls():
    result = rc.analyze(rc.load("convex"), "subset")
    assert result["g"].status == "ok" and result.calls < 150_000
    assert_agrees(result["g"], 2.271e-4)
