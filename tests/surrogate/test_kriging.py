"""Pf by Kriging: right in few runs, shared between questions, and never sure of what it has not seen."""

import math

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from tests.support import DATA, REFERENCE, assert_agrees, resistance_and_load, standard

N, LN = rc.Normal, rc.Lognormal


def one_point(function, outputs=("g",)):
    return rc.PythonModel(function, outputs, vectorized=False)


def beam(runs, allowed=0.02, **fields):
    """The sag is a product of lognormals and a constant, so β has a closed form."""

    def solve(P, E, L):
        runs.append((P, E, L))
        return P * L**3 / (48 * E), P / 2

    variables = {"P": LN(log_mean=0, log_std=0.2), "E": LN(log_mean=5, log_std=0.1)}
    problem = rc.Problem(
        variables, {"g": "allowed - sag"}, constants={"L": 4, "allowed": allowed}, model=one_point(solve, ["sag", "V"])
    )
    return problem.replace(**fields)


def beta_of_beam(allowed=0.02, load_std=0.2):
    return (math.log(allowed * 48 / 64) + 5) / math.hypot(load_std, 0.1)


@pytest.mark.parametrize("name", ["convex", "four-branch", "oscillator", "quartic", "wavy-and-rare"])
def test_formulas_alone_take_few_calls(name):
    result = rc.analyze(rc.load(name), "kriging")
    assert result.calls <= 50
    for state, reference in REFERENCE[name].items():
        assert result[state].status == "ok"
        assert_agrees(result[state], reference["pf"], reference["cov"])


def test_a_store_answers_other_allowables_formulas_and_distributions(tmp_path):
    runs = []
    store = tmp_path / "runs"
    first = rc.analyze(beam(runs), "kriging", store=store)
    assert first.calls == len(runs) <= 24
    assert_agrees(first["g"], stats.norm.sf(beta_of_beam()))
    more = {"R": LN(log_mean=0.2, log_std=0.15)}
    wider = {"P": LN(log_mean=0, log_std=0.25)}
    variables = dict(beam(runs).variables)
    for changed, beta in [
        (beam(runs, 0.016), beta_of_beam(0.016)),
        (beam(runs, variables=variables | wider), beta_of_beam(load_std=0.25)),
        (beam(runs, variables=variables | more, limit_states={"g": "R - V"}), (0.2 + math.log(2)) / 0.25),
    ]:
        runs.clear()
        assert_agrees(rc.analyze(changed, "kriging", seed=1, store=store)["g"], stats.norm.sf(beta))
        assert len(runs) <= 8
    runs.clear()
    assert rc.analyze(beam(runs), "kriging", store=store)["g"].to_dict() == first["g"].to_dict()
    assert len(runs) == 1  # the store's own check


def test_runs_stored_by_another_method_are_taken_in(tmp_path):
    runs = []
    rc.analyze(beam(runs), "mc", samples=60, store=tmp_path / "runs")
    estimate = rc.analyze(beam(runs), "kriging", store=tmp_path / "runs", max_calls=10)["g"]
    assert estimate.status == "ok"
    assert_agrees(estimate, stats.norm.sf(beta_of_beam()))


def test_what_if_follows_the_formulas_but_not_the_models_own_constants():
    problem = beam([])
    result = rc.analyze(problem, "kriging")
    stricter = rc.what_if(result, problem.replace(limit_states={"g": "0.9*allowed - sag"}))["g"]
    assert_agrees(stricter, stats.norm.sf(beta_of_beam(0.018)))
    longer = rc.what_if(result, problem.replace(constants={"L": 4.2, "allowed": 0.02}))["g"]
    assert math.isnan(longer.pf) and "constant L" in longer.warnings[0]


def test_a_step_in_a_formula_is_exact():
    variables = dict(beam([]).variables) | {"flaw": rc.Uniform(lower=0, upper=1)}
    problem = beam([], variables=variables, limit_states={"g": "allowed*where(flaw < 0.001, 0.5, 1) - sag"})
    result = rc.analyze(problem, "kriging")
    assert result.calls <= 24 and result["g"].status == "ok"
    assert_agrees(result["g"], [0.999, 0.001] @ stats.norm.sf([beta_of_beam(), beta_of_beam(0.01)]))


def test_a_function_of_another_functions_outputs():
    problem = beam([], limit_states={"g": one_point(lambda sag, allowed: math.log(allowed / sag))})
    assert_agrees(rc.analyze(problem, "kriging")["g"], stats.norm.sf(beta_of_beam()))


def test_scale_order_and_units_mean_nothing():
    def system(unit, factor, order):
        variables = {"R": N(mean=250 * unit, std=40 * unit), "S": N(mean=100, std=30), "T": N(mean=0, std=1)}
        model = one_point(lambda R, S, T: (factor * (R / unit - S), 3.2 - T), ["a", "b"])
        return rc.Problem({name: variables[name] for name in order}, model, system="series")

    truth = 1 - stats.norm.cdf(3) * stats.norm.cdf(3.2)
    for problem in (system(1e-9, 1e9, "RST"), system(1e7, 1e-12, "TSR")):
        result = rc.analyze(problem, "kriging")
        assert result.calls <= 26
        assert_agrees(result["system"], truth)


def safeguards(R, S, b):
    """Three must be low and one high, which no point of the first design has."""
    return R * (0.25 if max(b[:3]) < 0.1 and b[3] > 0.9 else 1) - S


@pytest.mark.slow
def test_a_condition_on_inputs_that_seem_idle_is_found():
    variables = {"R": N(mean=300, std=30), "S": N(mean=100, std=30), "b": rc.Uniform(lower=0, upper=1, size=4)}
    problem = rc.Problem(variables, {"g": one_point(safeguards)}, target_beta=4.2)  # β is 3.8, and 4.7 without them
    estimate = rc.analyze(problem, "kriging", max_calls=50)["g"]
    assert estimate.status != "ok" and estimate.verdict != "met"
    harmless = problem.replace(limit_states={"g": one_point(lambda R, S, b: R - S)})
    assert rc.analyze(harmless, "kriging")["g"].verdict == "met"
    assert rc.analyze(harmless, "kriging", max_calls=36)["g"].verdict == "undecided"


@pytest.mark.parametrize(("name", "truth"), [("resonance", 5.766e-4), ("five-barriers", 9.009e-6)])
@pytest.mark.slow
def test_a_peak_or_a_rare_branch_gives_the_truth_or_no_ok(name, truth):
    estimate = rc.analyze(rc.load(DATA / "practice" / f"{name}.toml"), "kriging", max_calls=40)["g"]
    assert estimate.status != "ok" or estimate.pf == pytest.approx(truth, 0.2)


@pytest.mark.slow
def test_a_flat_g_is_never_met():
    problem = standard("where(X + Y > 12, -1, 1)", target_beta=3)
    estimate = rc.analyze(problem, "kriging", max_calls=40)["g"]
    assert estimate.verdict == "undecided" and "default method" in estimate.warnings[-1]


@pytest.mark.slow
def test_a_small_budget_chooses_it_and_it_says_when_that_ends():
    result = rc.analyze(rc.load("two-dof-20"), max_calls=24)
    assert (result.method, result.calls) == ("kriging", 24)
    assert result["g"].status != "ok" and "ran out" in " ".join(result["g"].warnings)


def test_very_safe_is_an_answer():
    variables = {"R": N(mean=39, std=0.6), "S": N(mean=0, std=0.8)}
    estimate = rc.analyze(rc.Problem(variables, {"g": one_point(lambda R, S: R - S)}, target_beta=3.8), "kriging")["g"]
    assert (estimate.beta, estimate.verdict) == (pytest.approx(39, abs=0.01), "met")


def test_a_beta_far_beyond_the_runs_is_only_a_bound():
    model = one_point(lambda X, Y: (3 - X, 1 - np.exp(Y / 20 - 2)), ["near", "far"])
    far = rc.analyze(standard("X").replace(limit_states=model, target_beta=3.8), "kriging")["far"]
    assert far.verdict == "met" and far.beta_interval[0] <= 40 <= far.beta_interval[1]


def test_a_solver_that_rejects_the_absurd():
    def solve(P, E):
        if E <= 0:
            raise ValueError("no stiffness")
        return 1.4 - P / E

    problem = rc.Problem({"P": N(mean=100, std=10), "E": N(mean=130, std=20)}, {"g": one_point(solve)})
    assert_agrees(rc.analyze(problem, "kriging")["g"], 2.908e-3)


def test_few_digits_widen_the_band_as_far_as_they_matter():
    def printed(digits):
        return resistance_and_load("R - u", model=one_point(lambda S: float(f"{S + 0.01:.{digits}g}") + 0.0, ["u"]))

    assert_agrees(rc.analyze(printed(4), "kriging")["g"], stats.norm.sf(3))
    coarse = standard("3.04 - u", model=one_point(lambda X, Y: round(0.6 * X + 0.8 * Y, 1), ["u"]))
    assert rc.analyze(coarse, "kriging", max_calls=30)["g"].status != "ok"


def test_a_discrete_input():
    problem = resistance_and_load()
    variables = dict(problem.variables) | {"k": rc.Discrete(values=[1, 0.5], chances=[0.99, 0.01])}
    problem = problem.replace(variables=variables, limit_states={"g": one_point(lambda R, S, k: k * R - S)})
    truth = [0.99, 0.01] @ stats.norm.sf([3, 25 / math.hypot(20, 30)])
    assert_agrees(rc.analyze(problem, "kriging")["g"], truth)


def test_a_proof_load_and_a_period():
    model = one_point(lambda a: 2 * a, ["effect"])
    variables = {"a": LN(mean=0.5, cov=0.1), "R": N(mean=300, std=30), "Q": rc.Gumbel(mean=100, std=15, every=1)}
    for fields in ({"period": 50}, {"observations": {"held": "R - 200*effect > 60"}}):
        by_formula = rc.Problem(variables, {"g": "R - effect*Q"}, definitions={"effect": "2*a"}, **fields)
        truth = rc.analyze(by_formula, target_cov=0.02)["g"]
        result = rc.analyze(by_formula.replace(definitions={}, model=model), "kriging")
        assert result.calls < 50
        assert_agrees(result["g"], truth.pf, truth.cov)


def test_a_model_of_each_pulse_is_declined_with_the_reason():
    variables = {"R": N(mean=300, std=30), "Q": rc.Gumbel(mean=100, std=15, every=1)}
    problem = rc.Problem(variables, {"g": one_point(lambda R, Q: R - Q)}, period=10)
    result = rc.analyze(problem, "kriging")
    assert result.calls == 0 and "without every" in result["g"].warnings[0]
