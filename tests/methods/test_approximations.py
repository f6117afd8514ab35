import math

import pytest
from scipy import stats

import relcore as rc
from tests.support import standard

FORM_BETA = {
    "six-factor": 2.954298, "plastic-moment": 3.049073, "tension-rod": 2.813724, "linear-four": 2.921187,
    "tip-deflection": 2.003657, "inverse-square": 1.729758, "sum-of-squares": 2.890129, "concrete-beam": 3.413109,
    "oscillator": 1.865108, "quartic": 2.365454, "six-distributions": 2.669711, "roof-truss": 2.421428,
    "composite-beam": 3.051075, "two-dof-15": 2.123091, "two-dof-20": 3.446552, "hundred-lognormals": 3.932458,
    "convex": 3, "concave": 0.768115,
}  # fmt: skip
FAR_OFF = {"quartic", "two-dof-15", "two-dof-20", "hundred-lognormals", "convex", "concave"}


@pytest.mark.parametrize("name", FORM_BETA)
def test_form_beta_and_a_warning_where_it_is_far_off(name):
    estimate = rc.analyze(rc.load(name), "form")["g"]
    assert (estimate.beta, estimate.status) == (pytest.approx(FORM_BETA[name], abs=1e-4), "ok")
    assert bool(estimate.warnings) == (name in FAR_OFF)


def test_form_reports_both_design_points_and_not_the_saddle():
    points = rc.analyze(rc.load("concave"), "form")["g"].design_points
    assert sorted(point.x["u1"] for point in points) == pytest.approx([-math.sqrt(0.58), math.sqrt(0.58)], abs=1e-3)


def test_the_joint_design_point_of_a_parallel_system():
    estimate = rc.analyze(rc.load("parallel-pair"), "form")["system"]
    assert list(estimate.design_points[0].x.values()) == pytest.approx([2.0960, 1.2392], abs=1e-4)
    assert estimate.bounds[0] <= estimate.pf <= estimate.bounds[1]


@pytest.mark.parametrize("system", ["series", "parallel"])
def test_a_system_of_planes_equals_the_bivariate_normal(system):
    problem = standard("X").replace(limit_states={"a": "3 - X", "b": "3.2 - 0.6*X - 0.8*Y"}, system=system)
    both = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]]).cdf([-3, -3.2])
    truth = both if system == "parallel" else stats.norm.sf([3, 3.2]).sum() - both
    estimate = rc.analyze(problem, "form")["system"]
    assert estimate.pf == pytest.approx(truth, rel=2e-3)
    assert estimate.bounds[0] * 0.998 <= truth <= estimate.bounds[1] * 1.002


def test_sorm_formulas_on_a_paraboloid():
    beta, kappa = 3, 0.2
    details = rc.analyze(standard(f"{beta} + {kappa}/2*X^2 - Y"), "sorm")["g"].details
    tail, height = stats.norm.sf(beta), stats.norm.pdf(beta)
    assert details["curvatures"] == pytest.approx([kappa], abs=1e-4)
    assert details["breitung"] == pytest.approx(tail / math.sqrt(1 + beta * kappa), rel=1e-4)
    assert details["hohenbichler"] == pytest.approx(tail / math.sqrt(1 + height / tail * kappa), rel=1e-4)
    assert details["tvedt"] == pytest.approx(
        stats.norm.expect(lambda x: stats.norm.sf(beta + kappa / 2 * x**2)), rel=2e-3
    )


def test_sorm_declines_on_a_circle():
    estimate = rc.analyze(standard("9 - X^2 - Y^2"), "sorm")["g"]
    assert estimate.status == "not_converged" and "bends too sharply" in estimate.warnings[0]
