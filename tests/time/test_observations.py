import math

import numpy as np
import pytest
from scipy import integrate, stats

import relcore as rc
from relcore.methods.conditioning import quotient
from tests.support import assert_agrees
from tests.time.problems import degrading, existing, gumbel, lognormal

PROOF = "R - G > 90"
CORE = {"formula": "R", "measured": 170, "std": 15}
CORE_IN_DISGUISE = CORE | {"formula": "R + 0*G"}  # on two variables, so that it takes the general way


def test_the_quotient_divides_the_figure_and_adds_the_errors():
    joint = rc.Estimate("g", 1e-4, 0.04, (9e-5, 1.1e-4))
    found = quotient(joint, rc.Estimate("Z", 0.25, 0.03))
    assert (found.pf, found.cov) == pytest.approx((4e-4, 0.05))
    assert found.interval == pytest.approx((3.6e-4 / math.exp(0.0196), 4.4e-4 * math.exp(0.0196)))


@pytest.mark.parametrize(
    ("observations", "pf"),
    [
        ({"proof": PROOF}, 1.94362e-4),
        ({"proof": "=(90 ≤ R - G)"}, 1.94362e-4),
        ({"core": CORE}, 9.99064e-4),
        ({"core": CORE_IN_DISGUISE}, 9.99064e-4),
        ({"core": CORE | {"measured": [160, 180], "std": 15 * math.sqrt(2)}}, 9.99064e-4),
        ({"proof": PROOF, "core": CORE}, 4.08137e-4),
        ({"proof": PROOF, "core": CORE_IN_DISGUISE}, 4.08137e-4),
    ],
)
def test_a_proof_load_and_a_measurement(observations, pf):
    estimate = rc.analyze(existing(**observations))["g"]
    assert_agrees(estimate, pf)
    assert estimate.status == "ok" and not estimate.warnings and estimate.cov <= 0.05


@pytest.mark.parametrize("method", ["ce", "is", "subset"])
def test_other_estimators_are_conditioned_too(method):
    assert_agrees(rc.analyze(existing(proof=PROOF), method, target_cov=0.1)["g"], 1.94362e-4)


def test_form_serves_a_proof_load_and_declines_a_measurement_of_several_variables():
    assert rc.analyze(existing(proof=PROOF), "form")["g"].pf == pytest.approx(1.94362e-4, rel=0.1)
    assert rc.analyze(existing(core=CORE_IN_DISGUISE), "form")["g"].status == "not_converged"


def test_sampling_about_a_design_point_does_not_vouch_for_a_measurement_of_several_variables():
    assert rc.analyze(existing(core=CORE_IN_DISGUISE), "is", target_cov=0.1)["g"].status == "imprecise"


@pytest.mark.parametrize("formula", ["R", "R + 0*S"])
def test_an_error_that_multiplies_has_mean_one(formula):
    variables = {"R": rc.Lognormal(mean=200, cov=0.2), "S": rc.Gumbel(mean=110, std=12)}
    problem = rc.Problem(variables, {"g": "R - S"}, observations={"m": rc.Observation(formula, measured=190, cov=0.25)})
    r = np.linspace(40, 600, 4000)
    density = lognormal(200, 0.2).pdf(r) * lognormal(1, 0.25).pdf(190 / r) / r
    truth = integrate.trapezoid(density * gumbel(110, 12).sf(r)) / integrate.trapezoid(density)
    assert_agrees(rc.analyze(problem, target_cov=0.02)["g"], truth)


@pytest.mark.parametrize("std", [2, 1e-6])
def test_a_normal_measured_with_any_precision_has_the_normal_posterior(std):
    seen = {"m": rc.Observation("2*X", measured=3, std=std)}
    (law,) = rc.Problem({"X": rc.Normal(mean=0, std=1)}, {"g": "X"}, observations=seen)._snapshot().joint.laws
    variance = 1 / (1 + 4 / std**2)
    u = np.array([-20, -5, 0, 1, 9.0])
    x = law.from_u(u)
    assert (x - 6 * variance / std**2) / math.sqrt(variance) == pytest.approx(u, abs=1e-3)
    assert law.to_u(x) == pytest.approx(u, abs=1e-5)


def test_a_bound_on_one_variable_cuts_its_law():
    problem = rc.Problem({"X": rc.Normal(mean=0, std=1)}, {"g": "X + 0.99"}, observations={"held": "X > -1"})
    cut = stats.truncnorm(-1, np.inf)
    assert rc.analyze(problem, "form")["g"].pf == pytest.approx(cut.cdf(-0.99), rel=2e-3)
    assert problem._snapshot().joint.laws[0].moments == pytest.approx((cut.mean(), cut.std()), rel=1e-4)


def test_a_measurement_reaches_a_correlated_variable_that_was_not_measured():
    variables = {"A": rc.Normal(mean=0, std=1), "B": rc.Normal(mean=3, std=1)}
    seen = {"m": rc.Observation("A", measured=-1, std=0.5)}
    problem = rc.Problem(variables, {"g": "B"}, correlation={("A", "B"): 0.8}, observations=seen)
    assert_agrees(rc.analyze(problem)["g"], stats.norm.sf((3 - 0.64) / math.sqrt(1 - 0.64 / 1.25)))


def test_a_strict_inequality_leaves_out_a_value_that_has_a_mass():
    die = rc.Discrete(values=[1, 2, 3, 4], chances=[0.25] * 4)
    problem = rc.Problem({"N": die}, {"g": "3.5 - N"}, observations={"seen": "N > 2"})
    assert_agrees(rc.analyze(problem, "mc")["g"], 0.5)


def test_an_observation_may_use_the_models_outputs_and_condition_a_system():
    model = rc.PythonModel(lambda R, G: R - G, outputs="spare", vectorized=True)
    states = {"a": "spare - Q", "b": "1e3*(spare - Q + 5)"}
    problem = existing().replace(model=model, limit_states=states, system="series", observations={"p": "spare > 90"})
    assert_agrees(rc.analyze(problem)["system"], 1.94362e-4)


def test_updating_gives_before_and_after_and_the_new_moments():
    both = rc.updating(existing(proof=PROOF, core=CORE))
    for estimate, pf in zip(both.rows.values(), [5.06135e-3, 1.94362e-4, 9.99064e-4, 4.08137e-4], strict=True):
        assert_agrees(estimate, pf)
    r = np.linspace(80, 280, 2001)
    passing = np.average(stats.norm.cdf(r, 150, 6), weights=lognormal(200, 0.2).pdf(r) * stats.norm.pdf(r, 170, 15))
    assert both.chances == {"proof": pytest.approx(passing, rel=0.008)} and list(both.variables) == ["R", "G"]
    assert rc.updating(existing(proof=PROOF)).chances == {"proof": pytest.approx(0.908373, rel=0.008)}
    assert both.plot() and "Before" in repr(both)
    assert rc.updating(existing(core=CORE), method="form").variables["R"].mean == pytest.approx(173.157, abs=2e-3)
    assert rc.updating(existing(core=CORE_IN_DISGUISE)).variables["R"].mean == pytest.approx(173.157, abs=0.4)


def test_sweeps_and_what_ifs_never_keep_the_old_divisor():
    moved = existing(proof=PROOF)
    moved.variables["R"].mean = 150
    truth = rc.analyze(moved, target_cov=0.01)["g"]
    (point,) = rc.sweep(existing(proof=PROOF), "R", "mean", [150]).points
    assert_agrees(point.estimate, truth.pf, truth.cov)
    assert math.isnan(rc.what_if(rc.analyze(existing(proof=PROOF)), moved)["g"].pf)


def test_a_design_meets_its_target_given_the_observations():
    fields = {"constants": {"a": 1}, "target_beta": 3.8, "design": {"minimize": "a", "bounds": {"a": (0.5, 3)}}}
    problem = existing(proof="R - G > 120").replace(limit_states={"g": "a*R - G - Q"}, **fields)
    assert rc.analyze(rc.optimize(problem).problem, target_cov=0.02)["g"].beta == pytest.approx(3.8, abs=0.03)


@pytest.mark.parametrize(
    "observations",
    [{"a": "R < 0"}, {"a": "R - G > 200", "b": "R - G < 100"}, {"a": CORE | {"measured": 170e3}}],
    ids=["outside the support", "contradictory", "in the wrong unit"],
)
def test_what_cannot_have_happened_is_refused(observations):
    with pytest.raises(rc.ProblemError, match="impossible"):
        rc.analyze(existing(**observations))


def test_a_surprising_observation_is_answered_with_a_warning():
    assert "standard deviations" in existing(core=CORE | {"measured": 600}).warnings[0]


@pytest.mark.parametrize(
    ("observation", "words"),
    [
        ("R == 170", "exact value"),
        ({"formula": "R", "measured": 170}, "std or the cov"),
        ({"formula": "R", "measured": 170, "std": 0}, "std or the cov"),
        ({"formula": "R > 3", "measured": 170, "std": 1}, "not a comparison"),
        ({"formula": "R", "measured": -1, "cov": 0.1}, "positive readings"),
        ({"formula": "R", "mesured": 1}, "Did you mean 'measured'"),
        ("R - 90", "one inequality"),
        ("Z > 1", "unknown name 'Z'"),
        ("R - S > 0", "earlier draw"),
        ("k*t < 0.1", "Say when"),
        ({"survived": 50}, "must go on past 50"),
        ({"survived": 2.5}, "such as 2"),
    ],
)
def test_a_bad_observation_is_named(observation, words):
    with pytest.raises(rc.ProblemError, match=f"observations.seen: .*{words}"):
        degrading(observations={"seen": observation})


@pytest.mark.parametrize("formula", ["90 < R < 120", "(R > 90) and (R < 120)", "R > 90 & G < 70"])
def test_several_inequalities_in_one_are_told_to_stand_apart(formula):
    with pytest.raises(rc.ProblemError, match="an observation of its own"):
        rc.Observation(formula)


def test_a_sweep_that_rewrites_the_past_says_so():
    proved = existing(proof=PROOF).replace(
        constants={"z": 1, "q": 1}, limit_states={"g": "z*R - G - q*Q"}, observations={"proof": "z*R - G > 90"}
    )
    survived = degrading(observations={"so_far": {"survived": 20}})
    for problem, name, warns in [
        (proved, "z", True),
        (proved, "q", False),
        (proved, "R", False),
        (survived, "S", True),
    ]:
        (point,) = rc.sweep_all(problem, factors=[1.1], names=[name]).points
        assert any("at its new value" in warning for warning in point.estimate.warnings) == warns


def test_a_system_with_observations_can_be_calibrated():
    problem = existing(proof=PROOF).replace(
        constants={"z": 1}, limit_states={"a": "z*R - G - Q", "b": "z*R - 2*Q"}, system="series"
    )
    factors = rc.calibrate(problem, [{"weight": 1}], {"z": (0.5, 2)}, target_beta=3).factors
    assert rc.analyze(problem.replace(constants=dict(factors)))["system"].beta == pytest.approx(3, abs=0.06)


def test_a_strengthening_after_years_survived_can_be_studied():
    fields = {"constants": {"z": 1}, "observations": {"so_far": {"survived": 40}}, "target_beta": 3}
    fields["design"] = rc.Design(minimize="z", bounds={"z": (0.5, 2)})
    problem = degrading("where(t > 40, z, 1)*R*(1 - k*t) - S", **fields)
    (point,) = rc.sweep(problem, "z", values=[1.1], samples=4000).points
    assert_agrees(point.estimate, 4.7118e-3)  # by quadrature over R and k
    assert not any("new value" in warning for warning in point.estimate.warnings)


def test_the_undefined_share_is_conditional_too():
    variables = {name: rc.Normal(mean=0, std=1) for name in "XY"}
    problem = rc.Problem(variables, {"g": "sqrt(3.25 - X) - 0.5"}, observations={"seen": "Y + 0.001*X > 3"})
    estimate = rc.analyze(problem)["g"]
    (warning,) = estimate.warnings
    assert f"of the Pf of {estimate.pf:.3g}" in warning
    assert estimate._undefined == pytest.approx(stats.norm.sf(3.25), rel=0.25)


def test_a_formula_in_matlab_marks_has_a_distribution_given_the_observations():
    variables = {"X": rc.Normal(mean=5, std=1), "Y": rc.Normal(mean=0, std=1)}
    problem = rc.Problem(variables, {"g": "= X - Y;"}, observations={"seen": "= X + Y > 4;"})
    found = rc.distribution(problem, samples=4096, tail=1e-3)
    assert found.quantile(0.01) == pytest.approx(stats.norm.ppf(0.01, 5, math.sqrt(2)), abs=0.05)
