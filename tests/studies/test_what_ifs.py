import math
import pickle

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from tests.support import DATA, assert_agrees, counting, resistance_and_load, standard

STORING = [
    ("auto", {"target_cov": 0.02}),
    ("mc", {"samples": 500_000}),
    ("wsm", {"samples": 2**16, "reach": 6}),
    ("ce", {"samples": 8000}),
    ("is", {"samples": 8000}),
]


@pytest.mark.parametrize(("method", "options"), STORING)
@pytest.mark.slow_if(when=lambda method: method != "auto")
def test_shifts_cost_no_call_and_their_intervals_cover_the_closed_form(method, options):
    model, sizes = counting(lambda R, S: R - S)
    problem = resistance_and_load(model)
    covered = []
    runs = 24
    for seed in range(runs):
        result = rc.analyze(problem, method, seed=seed, **options)
        sizes.clear()
        for mean, std, rho in [
            (220, 40, 0),
            (235, 40, 0),
            (265, 40, 0),
            (280, 40, 0),
            (250, 34, 0),
            (250, 46, 0),
            (250, 40, 0.2),
            (250, 40, -0.2),
        ]:
            changed = problem.replace(
                variables=problem.variables | {"R": rc.Normal(mean=mean, std=std)}, correlation={("R", "S"): rho}
            )
            answer, truth = (
                rc.what_if(result, changed),
                stats.norm.sf((mean - 100) / math.sqrt(std**2 + 900 - 60 * rho * std)),
            )
            assert answer.calls == 0 and answer.reweighted and not sizes
            if answer["g"].status != "not_converged":
                assert_agrees(answer["g"], truth)
                covered.append(answer["g"].interval[0] <= truth <= answer["g"].interval[1])
    assert len(covered) >= 0.95 * 8 * runs
    # The eight answers of a run err together, so the standard error counts runs.
    assert np.mean(covered) >= 0.95 - 3 * math.sqrt(0.95 * 0.05 / runs)


@pytest.mark.parametrize(("method", "options"), [*STORING, ("kriging", {})])
def test_a_change_of_family(method, options):
    load = rc.Gamma(mean=100, std=30)
    truth = stats.gamma(load.shape, scale=load.scale).expect(lambda s: stats.norm.cdf(s, 250, 40))
    assert_agrees(rc.what_if(rc.analyze(resistance_and_load(), method, **options), {"S": load})["g"], truth)


@pytest.mark.parametrize(("method", "options"), STORING)
def test_it_declines_rather_than_guess(method, options):
    uniform = rc.Problem({"X": rc.Uniform(lower=0, upper=1)}, {"g": "0.9 - X"})
    for problem, changed in [
        (uniform, {"X": rc.Uniform(lower=0.2, upper=1.2)}),
        (resistance_and_load(), {"S": rc.Normal(mean=400, std=30)}),
        (resistance_and_load(), resistance_and_load("R - 2*S")),
        (resistance_and_load("R - c*S", constants={"c": 1}), {"c": 2}),
        (resistance_and_load(), {"S": 100}),
    ]:
        estimate = rc.what_if(rc.analyze(problem, method, **options), changed)["g"]
        assert estimate.status == "not_converged" and math.isnan(estimate.pf) and "new analysis" in estimate.warnings[0]


@pytest.mark.parametrize(("method", "options"), STORING)
@pytest.mark.slow_if(when=lambda method: method in ("mc", "wsm"))
def test_a_shift_towards_a_region_that_was_not_sampled_is_never_confidently_wrong(method, options):
    for seed in range(5):
        result = rc.analyze(standard("min(2.3 - X, 5 + X)", "X"), method, seed=seed, **options)
        estimate = rc.what_if(result, {"X": rc.Normal(mean=-1.5, std=1)})["g"]
        if estimate.status == "ok":
            assert_agrees(estimate, stats.norm.sf([3.8, 3.5]).sum())
        else:
            assert estimate.warnings


def test_sweeps_follow_the_closed_form_and_say_how_each_point_was_found():
    result = rc.sweep(resistance_and_load(), "R")
    for point in result.points:
        assert_agrees(point.estimate, stats.norm.sf((point.value - 100) / 50))
        assert not (point.reweighted and point.calls)
    assert any(point.reweighted for point in result.points)
    ratios = rc.sweep_all(resistance_and_load(), "std", [0.75], method="form").to_frame().beta_ratio
    assert ratios.to_dict() == pytest.approx({"R": 50 / math.hypot(30, 30), "S": 50 / math.hypot(40, 22.5)})


@pytest.mark.parametrize(("name", "parameter", "value"), [("R", "mean", 300), ("R", "std", 22.5), ("c", "mean", -50)])
def test_the_value_that_gives_a_target(name, parameter, value):
    problem = resistance_and_load("R - S - c", constants={"c": 0}, target_beta=4)
    assert rc.solve_for(problem, name, parameter).value == pytest.approx(value, abs=0.7)  # 4 × 1% of Pf is 0.01 in β


def test_a_target_out_of_reach_is_said_to_be():
    with pytest.raises(rc.ProblemError, match="no value gives β = 6"):
        rc.solve_for(resistance_and_load(), "S", "std", 6, method="form")


def test_solving_takes_few_analyses_and_still_gives_a_named_tuple():
    solution = rc.solve_for(rc.load(DATA / "practice" / "weakest-of-8.toml"), "S", target_beta=4.5)
    name, value, factor, estimate, _, calls = solution
    assert (name, factor) == ("S", value / 35) and calls < 150_000
    spread = 0.1 * value * math.sqrt(6) / math.pi
    load = stats.gumbel_r(value - np.euler_gamma * spread, spread)
    assert_agrees(estimate, load.expect(lambda s: -math.expm1(-8 * (s / 100) ** 12), lb=0, ub=200))
    assert estimate.beta == pytest.approx(4.5, abs=0.005)
    assert pickle.loads(pickle.dumps(solution._replace(calls=1))).target_beta == 4.5


def test_solving_says_when_the_calls_ran_out():
    with pytest.raises(rc.ProblemError, match="max_calls"):
        rc.solve_for(resistance_and_load(), "R", target_beta=4, method="form", max_calls=200)


def test_very_safe_problems_are_swept_and_solved():
    problem = rc.Problem({"R": rc.Normal(mean=50, std=0.6), "S": rc.Normal(mean=0, std=0.8)}, {"g": "R - S"})
    points = rc.sweep(problem, "R", values=[39, 50.1, 60]).points
    assert [point.estimate.beta for point in points] == pytest.approx([39, 50.1, 60], abs=0.01)
    assert rc.solve_for(problem, "R", target_beta=3.8).value == pytest.approx(3.8, abs=0.02)


def test_a_characteristic_value_is_swept_and_the_formulas_follow():
    variables = {"R": rc.Normal(mean=1, std=0.1), "Q": rc.Normal(characteristic=100, bias=0.8, cov=0.25)}
    problem = rc.Problem(variables, {"g": "(50 + char(Q))*R - Q"})
    for parameter, value in (("characteristic", 200), ("mean", 160)):
        (point,) = rc.sweep(problem, "Q", parameter, [value]).points
        assert_agrees(point.estimate, stats.norm.sf(90 / math.hypot(25, 40)))


def test_rough_and_reusing_sweeps():
    problem = resistance_and_load(target_beta=3)
    rough = rc.sweep_all(problem, factors=[1.1], steepest=1, rough=True)
    assert [(point.name, point.estimate.beta) for point in rough.points] == [("R", pytest.approx(3.5))]
    assert rough.base.status == "imprecise" and rough.base.target_beta == 3
    reused = rc.sweep(problem, "S", values=[105, 500], reuse=rc.analyze(problem, target_cov=0.01))
    assert reused.calls == 0 and math.isnan(reused.points[1].estimate.pf)
    assert_agrees(reused.points[0].estimate, stats.norm.sf(2.9))


@pytest.mark.parametrize(
    ("problem", "changed"),
    [
        (rc.Problem({"n": rc.Poisson(mean=2)}, {"g": "6.5 - n"}), {"n": rc.Poisson(mean=2.2)}),
        (standard("4 - X - Y", correlation={("X", "Y"): 1}), {"X": rc.Normal(mean=0.1, std=1)}),
        (standard("3 - X", observations={"held": "X + Y < 1"}), {"Y": rc.Normal(mean=0.1, std=1)}),
    ],
    ids=["discrete", "singular", "observed"],
)
def test_it_declines_where_there_is_no_density_to_weigh_by(problem, changed):
    assert "declined" in rc.what_if(rc.analyze(problem), changed)["g"].warnings[0]


def test_all_means_take_the_constants_too_and_a_mean_of_0_steps_in_standard_deviations():
    variables = {"R": rc.Normal(mean=10, std=1.5), "e": rc.Normal(mean=0, std=2)}
    problem = rc.Problem(variables, {"g": "R - e - load"}, constants={"load": 4, "spare": 1})
    frame = rc.sweep_all(problem, factors=[0.75, 1.25], method="form").to_frame()
    assert list(frame.index.unique()) == ["R", "e", "load", "spare"]
    assert frame.value["e"].tolist() == [-2, 2] and frame.factor["e"].tolist() == [0.75, 1.25]
    assert frame.beta.tolist() == pytest.approx(np.array([3.5, 8.5, 8, 4, 7, 5, 6, 6]) / 2.5)
    assert set(rc.sweep_all(problem, "std", method="form").to_frame().index) == {"R", "e"}


@pytest.mark.parametrize("load", [rc.Normal(mean=1, std=0.1), rc.Discrete([0.9, 1.1], [0.5, 0.5])])
def test_the_steepest_are_chosen_among_variables_and_constants_alike(load):
    variables = {"R": rc.Normal(mean=20, std=1), "S": load, "e": rc.Normal(mean=0, std=2)}
    constants = {"unused": 9, "small": 0.1, "large": 13}
    problem = rc.Problem(variables, {"g": "R - S - e - small - large"}, constants=constants)
    assert [point.name for point in rc.sweep_all(problem, factors=[1.1], steepest=3).points] == ["R", "e", "large"]


def test_a_value_that_the_model_or_the_observations_cannot_take_costs_only_its_own_point():
    switched = resistance_and_load(lambda R, S, grade: {1: 1.0, 2: 1.5}[grade] * R - S, constants={"grade": 1})
    *others, point = rc.sweep_all(switched, factors=[1.1], method="form").points
    assert math.isnan(point.estimate.pf) and all(other.estimate.status == "ok" for other in others)
    tested = resistance_and_load(constants={"proof": 100}, observations={"held": "R - S > proof"})
    absurd, usual = rc.sweep(tested, "proof", values=[1e4, -50]).points
    assert "impossible" in absurd.estimate.warnings[0] and usual.estimate.pf > 0


def test_a_solution_of_the_other_sign_is_warned_of():
    found = rc.solve_for(resistance_and_load(), "S", target_beta=5.2, method="form")
    assert found.value == pytest.approx(-10, abs=0.01)
    assert found.warnings[0].code == "suspect_input" and "changes sign" in repr(found)
    assert not rc.solve_for(resistance_and_load(), "S", target_beta=4, method="form").warnings


def test_sweeps_show_units():
    problem = rc.load("floor-beam")
    assert " mm " in repr(rc.sweep(problem, "h", limit_state="bending", method="form"))
    assert " mm for h" in repr(rc.solve_for(problem, "h", limit_state="bending", method="form"))


@pytest.mark.parametrize(
    "margin", ["min(3 - X, 5 - Y)", "where(Y > 5, -1, 3 - X)", lambda X, Y: np.minimum(3 - X, 5 - Y)]
)
def test_a_failure_region_that_was_too_remote_to_get_points_is_not_forgotten(margin):
    problem = standard(margin)
    result = rc.analyze(problem, target_cov=0.02)
    assert rc.what_if(result, {"Y": rc.Normal(mean=0.2, std=1)})["g"].status == "ok"
    assert rc.what_if(result, {"Y": rc.Normal(mean=0, std=2)})["g"].has("declined")
    (point,) = rc.sweep(problem, "Y", "std", [2], target_cov=0.1).points
    assert_agrees(point.estimate, 1 - stats.norm.cdf(3) * stats.norm.cdf(2.5), max_cov=0.11)


@pytest.mark.parametrize(
    "study",
    [
        lambda problem, many: rc.sweep(problem, "R", values=many),
        lambda problem, many: rc.sweep_all(problem, factors=many),
        lambda problem, many: rc.fragility(problem, "R", many),
        lambda problem, _: rc.distribution(problem, samples=10**9),
    ],
)
def test_too_many_values_are_refused_with_the_limit(study):
    with pytest.raises(rc.ProblemError, match="limit"):
        study(resistance_and_load(), np.linspace(1, 2, 10**6))


def test_one_number_in_the_place_of_values_is_refused():
    with pytest.raises(rc.ProblemError, match="values must be a list"):
        rc.sweep(standard("3 - X"), "X", values=2)


@pytest.mark.parametrize("name", ["x1", "x2", "x3"])
def test_a_small_move_of_a_mean_is_answered_from_the_stored_points(name):
    problem = rc.load("plastic-moment")
    result = rc.analyze(problem)
    problem.variables[name].mean *= 0.98
    assert rc.what_if(result, problem)["g"].status == "ok"
