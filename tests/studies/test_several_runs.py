"""Studies made of several analyses: comparisons, repeats, α's curves, fixing several variables, and costs."""

import dataclasses
import json
import math

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore.studies.comparing.comparison import Comparison
from tests.support import resistance_and_load, standard


def notes_with(**changes):
    """Of a trusted estimate of 1e-3, and of another that differs so."""
    result = rc.analyze(resistance_and_load(), "form")
    best = rc.Estimate(name="g", pf=1e-3, cov=0.02, interval=(0.96e-3, 1.04e-3))
    estimates = {"auto": best, "wsm": dataclasses.replace(best, **changes)}
    results = {method: dataclasses.replace(result, _estimates={"g": e}) for method, e in estimates.items()}
    return " ".join(Comparison("g", results).notes)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"pf": 1e-6, "cov": 30.0, "interval": (0, 1), "status": "imprecise", "warnings": ("Lost.",)}, "0.001 times"),
        ({"pf": 1.0e-2, "cov": 1.0}, "10 times"),
        ({"pf": 0.0, "cov": math.inf, "interval": (0, 1e-5), "status": "no_failures", "warnings": ("None.",)}, "β > 4"),
        ({"pf": 0.0, "cov": None, "interval": None, "_beta": 45.0}, "β 45"),
        ({"pf": math.nan, "status": "not_converged", "warnings": ("Stuck.",)}, "Only Automatic (auto) reached"),
    ],
)
def test_methods_are_not_said_to_agree_when_one_is_far_out_or_has_no_figure(changes, said):
    notes = notes_with(**changes)
    assert said in notes and "agree" not in notes


def test_methods_within_their_errors_agree():
    assert notes_with(pf=1.05e-3) == "The methods agree within their errors."


def test_weighted_simulation_out_of_its_depth_is_named_in_words():
    notes = rc.compare(rc.load("composite-beam"), ["auto", "wsm"], samples=2000).notes
    assert notes[0].startswith("Weighted simulation (wsm) gives") and "agree" not in " ".join(notes)


def test_repeats_of_monte_carlo_scatter_as_the_binomial_law_says():
    repeats = rc.repeat(standard("2 - X"), ["mc"], 200, samples=1000)
    pf = stats.norm.cdf(-2)
    cov = math.sqrt((1 - pf) / (1000 * pf))
    row = repeats.to_frame().loc["mc"]
    assert row["bias"] == pytest.approx(1, abs=4 * math.hypot(cov / math.sqrt(200), 0.01))
    assert row["rms_error"] == pytest.approx(cov, rel=4 / math.sqrt(2 * 200))
    assert repeats.pf["mc"][4] == rc.analyze(standard("2 - X"), "mc", samples=1000, seed=5)["g"].pf


def test_each_curve_of_alpha_ends_on_the_methods_own_estimate():
    problem = rc.load("convex")
    sweep = rc.sweep_magnification(problem, [0.1, 0.9], samples=600, seed=2)
    own = [rc.analyze(problem, "rwmc", samples=600, magnification=alpha, seed=2)["g"].pf for alpha in (0.1, 0.9)]
    assert sweep.pf[:, -1] == pytest.approx(own)
    assert np.count_nonzero(sweep.pf[1]) > np.count_nonzero(sweep.pf[0])


def test_fixing_several_variables_of_a_linear_margin_has_a_closed_form():
    variables = {"X": rc.Normal(mean=0, std=1, size=3), "Y": rc.Normal(mean=0, std=2)}
    problem = rc.Problem(variables, {"g": "8 - sum(X) - Y"})
    study = rc.omit(problem, ["X"])
    assert (study.beta, study.beta_fixed) == pytest.approx((8 / 7**0.5, 4))
    assert study.error == pytest.approx(study.predicted) and not study.within
    assert study.sigma_factor == pytest.approx(3 / 14, abs=1e-4)
    assert rc.omit(problem, ["X[1]"]).beta_fixed == pytest.approx(8 / 6**0.5)
    assert rc.omit(problem, ["X", "Y"]).beta_fixed == math.inf


def test_both_betas_of_an_omission_come_from_one_method():
    study = rc.omit(rc.load("four-branch"), ["x2"])
    assert study.beta_fixed == pytest.approx(4.813, abs=0.01)
    assert study.error == pytest.approx(study.beta_fixed / study.beta - 1)


def test_fixing_a_correlated_variable_says_that_its_correlation_is_dropped():
    assert "correlat" in rc.omit(resistance_and_load(correlation={("R", "S"): 0.5}), ["S"]).warnings[0]


def test_the_cost_curve_follows_the_closed_form_and_keeps_a_limit_states_own_target():
    states = {"g": "d - X", "own": rc.LimitState("d - Y", target_beta=2)}
    design = rc.Design(minimize="3*d", bounds={"d": (0.5, 4.5)})
    problem = standard("X", constants={"d": 3}, design=design, target_beta=3).replace(limit_states=states)
    curve = rc.cost_curve(problem, [5, 1, 3], "sora").to_frame()
    assert curve["cost"].tolist() == pytest.approx([6, 9, 13.5], rel=1e-3)
    assert curve["feasible"].tolist() == [True, True, False]


def test_the_studies_save_as_strict_json(tmp_path):
    problem = rc.load("cantilever")
    shared = {"limit_state": next(iter(problem.limit_states))}
    repeats = rc.repeat(problem, ["mc"], 2, samples=10, **shared)
    curves = rc.sweep_magnification(problem, samples=50, **shared)
    for study in (repeats, curves, rc.omit(problem, [], **shared), rc.cost_curve(problem, [2], rough=True)):
        study.save(tmp_path / "study.csv")
        study.save(tmp_path / "study.json")
        assert json.loads((tmp_path / "study.json").read_text("utf-8"), parse_constant=pytest.fail)
        assert "<table" in study._repr_html_()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda problem: rc.repeat(problem, "mc"), "must be a list"),
        (lambda problem: rc.repeat(problem, times=0), "times must be"),
        (lambda problem: rc.omit(problem, ["Z"]), "unknown variable 'Z'"),
        (lambda problem: rc.sweep_magnification(problem, [2]), "magnification must lie between"),
        (lambda problem: rc.cost_curve(problem, 3), "targets must be a list"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(rc.ProblemError, match=message):
        call(resistance_and_load())
