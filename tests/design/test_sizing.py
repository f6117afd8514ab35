"""Sizing in series with careless bounds and starts, and the verdict on an optimum."""

import functools

import numpy as np
import pytest

import relcore as rc
from benchmarks.sizing import SIZINGS, outcome
from relcore.design.scales import Axes
from relcore.design.solver import Elastic


@functools.cache
def sizing(name):
    return SIZINGS[name]()


@pytest.mark.parametrize(
    ("name", "seed"),
    [("sawn_beam", 0), ("sawn_beam", 1), ("joist", 0), ("tie", 0), ("clearance", 0), ("footing", 0), ("bracket", 0)],
)
@pytest.mark.slow_if(when=lambda name: name in ("footing", "bracket"))
def test_the_least_cost_is_found_on_the_safe_side(name, seed):
    optimum = rc.optimize(sizing(name).problem, seed=seed)
    assert outcome(sizing(name), optimum) == "Right" and not optimum.warnings


@pytest.mark.slow
def test_a_series_may_be_one_function():
    def least(b, h):
        return np.min([1 - 2.4e6 / (b * h**2), 1 - h / b / 4, 1 - 5e8 / (b * h**3)], axis=0)

    beam = sizing("sawn_beam")
    assert beam.least_cost == pytest.approx(12_025, abs=1)
    assert outcome(beam, rc.optimize(beam.problem.replace(limit_states={"g": least}, system=None))) == "Right"


def test_a_design_near_the_end_of_a_huge_range_is_not_put_on_the_bound():
    tie = sizing("tie")
    optimum = rc.optimize(tie.problem.replace(design={"minimize": "A", "bounds": {"A": (1, 1e12)}}))
    assert outcome(tie, optimum) == "Right" and not optimum.on_bounds


@pytest.mark.parametrize("method", ["sora", "pma"])
def test_a_first_order_method_leaves_a_start_at_which_g_is_undefined(method):
    optimum = rc.optimize(sizing("tie").problem, method)
    assert optimum.cost == pytest.approx(sizing("tie").least_cost, rel=0.02)
    assert not optimum.feasible and "No feasible design" not in str(optimum)  # FORM is 0.05 short here


@pytest.mark.slow
def test_wsdm_owns_up_to_a_design_that_is_safe_but_dear():
    girder = sizing("plated_girder")
    assert outcome(girder, rc.optimize(girder.problem, "wsdm")) != "Wrong"


def test_with_no_scatter_the_optimum_is_just_above_0():
    design = {"minimize": "A", "bounds": {"A": (0, 1e5)}}
    optimum = rc.optimize(rc.Problem({"A": 1, "S": 7}, {"g": "A - S"}, design=design), target_beta=3)
    assert optimum.feasible and 7 < optimum.cost < 7.01


BY_KRIGING = {
    "a formula": {},
    "an output": {
        "model": rc.PythonModel(lambda b, h, q: (12e6 * q / (b * h**2), h / b), ["stress", "ratio"]),
        "limit_states": {"bending": "f - stress", "sag": "20 - 4e13*q/(E*b*h^3)", "shape": "4 - ratio"},
    },
}


@pytest.mark.parametrize("rule", BY_KRIGING)
@pytest.mark.slow
def test_kriging_settles_against_a_limit_state_with_no_scatter(rule):
    joist = sizing("joist")
    optimum = rc.optimize(joist.problem.replace(**BY_KRIGING[rule]), "kriging", max_calls=60)
    assert outcome(joist, optimum) == "Right" and not optimum.warnings


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_kriging_keeps_the_reserve_that_its_own_check_needs(seed):
    optimum = rc.optimize(rc.load("product-quadratic"), "kriging", seed=seed)
    assert optimum.feasible and 2.32 < rc.analyze(optimum.problem, target_cov=0.005)["g"].beta < 2.36


@pytest.mark.slow
def test_kriging_takes_a_problem_with_no_scatter_at_all():
    design = {"minimize": "A", "bounds": {"A": (1, 20)}}
    optimum = rc.optimize(rc.Problem({"A": 9}, {"g": "A^2 - 49"}, design=design), "kriging", target_beta=3)
    assert optimum.feasible and 7 < optimum.cost < 7.01


@pytest.mark.slow
def test_an_optimum_names_the_fault_that_more_calls_would_not_mend():
    solver = rc.ExternalModel(["awk", "{print $1 - $2}", "input.txt"], "{{c:.2f}} {{S}}")
    design = {"minimize": "c", "bounds": {"c": (0.01, 0.1)}}
    problem = rc.Problem({"S": rc.Normal(mean=0.02, std=0.004)}, {"g": solver}, constants={"c": 0.05}, design=design)
    optimum = rc.optimize(problem, "kriging", target_beta=2.4, max_calls=40)
    said = " ".join(optimum.warnings)
    assert not optimum.feasible and "{{c:.2f}}" in said and "max_calls" not in said


def test_an_optimum_is_met_and_never_missed_when_analysed_again():
    optimum = rc.optimize(rc.load("floor-beam"))
    assert optimum.verdicts == {name: each.verdict for name, each in optimum.estimates.items()}
    assert set(optimum.verdicts.values()) == {"met"}
    for seed in range(10):
        for cov in (0.05, 0.01):
            assert rc.analyze(optimum.problem, seed=seed, target_cov=cov)["bending"].verdict != "missed"


@pytest.mark.parametrize(
    ("beta", "half_width", "verdict"),
    [
        (3.011, 0.01, "met"),
        (3.009, 0.01, "undecided"),
        (2.985, 0.01, "undecided"),
        (2.98, 0.01, "missed"),
        (2.67, 0.3, "missed"),
        (2.999, 0, "missed"),
    ],
)
def test_the_rule_for_a_verdict(beta, half_width, verdict):
    interval = (beta - half_width, beta + half_width)
    assert rc.Estimate("g", 1e-3, target_beta=3, _beta=beta, _beta_interval=interval).verdict == verdict


def test_a_size_moves_by_factors_and_a_variable_near_0_by_amounts():
    axes = Axes.about(np.array([50.0, 0.0]), np.array([50.0, 2.0]))
    assert axes.design(np.array([-3, 0.1])) == pytest.approx([50 * np.exp(-3), 0.2], rel=2e-3)
    assert axes.z(axes.design(np.array([1.0, -2.0]))) == pytest.approx([1, -2])


def test_the_solver_knows_whether_it_has_arrived_and_the_price_of_a_margin():
    def solved(iterations):
        return Elastic(lambda z: np.array([2 * z[0], z[0] + 0.5]), -np.ones(1), np.ones(1), 1e-5).solve(iterations)

    assert not solved(0).stationary
    assert solved(20).stationary and [*solved(20).z, solved(20).price] == pytest.approx([-0.5, 2])


def test_a_target_above_the_peak_of_beta_is_out_of_reach():
    optimum = rc.optimize(sizing("clearance").problem, target_beta=6)
    assert "No feasible design" in optimum.warnings[0] and optimum.design["c"] == pytest.approx(40.2, abs=0.005)
