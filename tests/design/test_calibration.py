import json

import holoviews as hv
import numpy as np
import pytest
from scipy import optimize, special, stats

import relcore as rc
from relcore.design.calibration import calibrate

SHARES = [{"chi": chi} for chi in (0.05, 0.2, 0.4, 0.6, 0.9)]
BOUNDS = {"gamma_G": (0.8, 2), "gamma_Q": (0.8, 2.5)}


def normal_code(z, **fields):
    """All normal, so that β has a closed form."""
    variables = {"R": rc.Normal(mean=1, std=0.08), "G": rc.Normal(mean=1, std=0.1), "Q": rc.Normal(mean=1, std=0.4)}
    constants = {"chi": 0.5, "gamma_M": 1.2, "gamma_G": 1.35, "gamma_Q": 1.5}
    stated = {"limit_states": {"g": "z*R - (1 - chi)*G - chi*Q"}, "variables": variables} | fields
    return rc.Problem(constants=constants, definitions={"z": z}, target_beta=3.8, **stated)


def test_form_gives_the_reference_factors():
    found = calibrate(rc.load("code-calibration"), method="form")
    assert found.factors == pytest.approx({"gamma_G": 1.11611, "gamma_Q": 1.47935}, abs=1e-3)
    assert found.penalty == pytest.approx(0.0158066, rel=1e-2)
    assert found.beta_before == pytest.approx([4.8912, 4.75764, 4.43047, 4.22937, 4.09733], abs=1e-3)
    assert (found.status, found.warnings) == ("ok", ())
    assert rc.analyze(found.problem, "form")["g"].beta == pytest.approx(
        found.to_frame().beta_after["chi = 0.5"], abs=1e-4
    )
    assert json.loads(json.dumps(found.to_dict()))["situations"][1]["weight"] == pytest.approx(0.3)
    hv.render(found.plot(), backend="bokeh")


def test_the_exact_beta_gives_other_factors():
    found = calibrate(rc.load("code-calibration"))
    assert found.factors == pytest.approx({"gamma_G": 1.12579, "gamma_Q": 1.47477}, abs=0.004)
    assert found.beta_before == pytest.approx([4.84991, 4.74939, 4.43268, 4.23461, 4.10388], abs=0.01)


@pytest.mark.parametrize("start", [(1.35, 1.5), (0.9, 2.4)])
def test_the_worse_of_two_equations(start):
    chi = np.array([share["chi"] for share in SHARES])

    def penalty(factors):
        G, Q = factors[0] * (1 - chi), factors[1] * chi * 1.3
        z = 1.2 * np.maximum(G + 0.6 * Q, 1.1 * (1 - chi) + Q)
        return np.mean(((z - 1) / np.sqrt((0.08 * z) ** 2 + (0.1 * (1 - chi)) ** 2 + (0.4 * chi) ** 2) - 3.8) ** 2)

    problem = normal_code("gamma_M*max(gamma_G*(1 - chi) + 0.6*gamma_Q*chi*1.3, 1.1*(1 - chi) + gamma_Q*chi*1.3)")
    problem.constants |= dict(zip(BOUNDS, start, strict=True))
    found = calibrate(problem, SHARES, BOUNDS, method="form")
    assert list(found.factors.values()) == pytest.approx(
        optimize.brute(penalty, list(BOUNDS.values()), Ns=40), abs=0.005
    )


def test_freeing_all_factors_is_said_to_be_not_unique():
    problem = normal_code("gamma_M*(gamma_G*(1 - chi) + gamma_Q*chi)")
    held = calibrate(problem, SHARES, BOUNDS, method="form")
    free = calibrate(problem, SHARES, BOUNDS | {"gamma_M": (1, 2)}, method="form")
    assert (held.status, free.status) == ("ok", "not_unique")
    assert "gamma_G, gamma_Q, gamma_M" in free.warnings[-1]
    assert free.penalty == pytest.approx(held.penalty, abs=1e-4)


def test_an_expensive_model_is_run_for_all_situations_at_once():
    model = rc.PythonModel(lambda R: {"capacity": R}, outputs=["capacity"])
    problem = normal_code("gamma_Q", model=model, limit_states={"g": "z*capacity - (1 - chi)*G - chi*Q"})
    found, exact = (
        calibrate(problem, SHARES[::4], {"gamma_Q": (1, 4)}, method=method) for method in ("kriging", "form")
    )
    assert found.factors == pytest.approx(exact.factors, abs=0.02)
    assert 0 < found.calls < 40
    with pytest.raises(rc.ProblemError, match="not on what it is given"):
        calibrate(normal_code("gamma_Q", limit_states={"g": lambda z, R: z * R - 1}), SHARES, BOUNDS, method="kriging")


def test_a_factor_on_its_bound_is_noted():
    found = calibrate(normal_code("gamma_Q"), SHARES, {"gamma_Q": (1, 1.2)}, method="form")
    assert found.factors["gamma_Q"] == pytest.approx(1.2)
    assert "on its bound" in found.warnings[0]


def test_variables_that_form_cannot_take_are_calibrated_by_sampling():
    variables = {"R": rc.Normal(mean=1, std=0.1), "N": stats.binom(2, 0.3)}
    problem = normal_code("gamma_Q", variables=variables, limit_states={"g": "z*R - 1 - N"})

    def beta(z):
        return -special.ndtri(stats.binom(2, 0.3).pmf([0, 1, 2]) @ special.ndtr((np.array([1, 2, 3]) / z - 1) / 0.1))

    found = calibrate(problem, [{}], {"gamma_Q": (1, 5)}, target_beta=2.5, target_cov=0.03)
    assert beta(found.factors["gamma_Q"]) == pytest.approx(2.5, abs=0.04)


@pytest.mark.parametrize(
    ("situations", "factors", "words"),
    [
        (None, None, "situations: give a list"),
        ([{"khi": 1}], BOUNDS, "Did you mean 'chi'"),
        (SHARES, {"R": (1, 2)}, "unknown constant"),
        (SHARES, {"chi": (0, 1)}, "is a factor"),
        (SHARES, {"gamma_G": (1, 1)}, "leave it out"),
        ([{"weight": -1}], BOUNDS, "negative"),
    ],
)
def test_a_bad_plan_is_named(situations, factors, words):
    with pytest.raises(rc.ProblemError, match=words):
        calibrate(normal_code("gamma_G"), situations, factors)


@pytest.mark.slow
def test_the_factors_follow_the_true_slopes_where_forms_are_wrong():
    variables = {name: rc.Normal(mean=0, std=1) for name in "XY"}
    problem = rc.Problem(variables, {"g": "z - X*where(Y > 1, k, 1)"}, constants={"z": 3, "k": 1})

    def penalty(z):
        rare = stats.norm.sf(1)
        return (z - 3) ** 2 + (stats.norm.isf((1 - rare) * stats.norm.sf(z) + rare * stats.norm.sf(z / 2)) - 3) ** 2

    found = rc.calibrate(problem, [{"k": 1}, {"k": 2}], {"z": (1, 8)}, target_beta=3)
    assert found.factors["z"] == pytest.approx(optimize.minimize_scalar(penalty, bounds=(1, 8)).x, abs=0.05)


def test_observations_that_rest_on_a_factor_are_said_to_move_with_it():
    variables = {"R": rc.Lognormal(mean=30, cov=0.2), "Q": rc.Gumbel(mean=100, std=12)}
    problem = rc.Problem(variables, {"g": "z*R - Q"}, constants={"z": 6}, observations={"proof": "z*R > 100"})
    found = rc.calibrate(problem, [{}], {"z": (4, 12)}, target_beta=3, method="form")
    assert "past_changed" in [warning.code for warning in found.warnings]
