"""The steps of the classical methods against values worked out by hand: a wrong step can still reach the right Pf."""

import math

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore.methods import ce, mc, precision, rwmc, sorm, wsm
from relcore.methods.sampling.densities import Gaussian
from relcore.methods.search import polyhedra
from relcore.methods.search.planes import Plane
from tests.support import standard


@pytest.mark.parametrize(("failures", "count"), [(1, 10), (3, 20), (19, 20), (40, 100_000)])
def test_clopper_pearson_leaves_2_5_per_cent_on_each_side(failures, count):
    lower, upper = precision.binomial_interval(failures, count)
    assert stats.binom.sf(failures - 1, count, lower) == pytest.approx(0.025)
    assert stats.binom.cdf(failures, count, upper) == pytest.approx(0.025)


def test_clopper_pearson_is_one_sided_where_none_or_all_fail():
    assert precision.binomial_interval(0, 100) == pytest.approx((0, 0.029513), abs=1e-6)
    assert precision.binomial_interval(100, 100) == pytest.approx((0.970487, 1), abs=1e-6)


def test_the_log_interval_takes_students_quantile():
    assert precision.log_interval(0.01, 0.1, 11) == pytest.approx(0.01 * np.exp([-0.22281, 0.22281]), rel=1e-4)


def test_mean_and_cov_of_terms_whose_zeros_are_left_out():
    terms = np.array([1.0, 3.0, 0, 0])
    assert precision.mean_and_cov(terms[:2], 4) == pytest.approx((1, terms.std() / 2))


def test_monte_carlos_error_and_the_samples_that_it_needs():
    estimate = rc.analyze(standard("1 - X"), "mc", samples=1000)["g"]
    assert estimate.cov == pytest.approx(math.sqrt((1 - estimate.pf) / (1000 * estimate.pf)))
    assert mc.samples_needed(100, 1000, 0.05) == int(1.05 * 0.9 / (0.1 * 0.05**2)) + 64
    assert mc.samples_needed(300, 1000, 0.05) == 0


def test_rwmcs_added_points_and_weights():
    assert rwmc.added_points(np.array([2.0, -1.0]), 0.2) == pytest.approx(np.array([[2.4, -1.2], [1.6, -0.8]]))
    u, reference = np.array([[1.0, 1.0], [31, 41], [61, 81]]), np.ones(2)  # at distances 0, 50 and 100
    expected = 1 / (1 + math.exp(-0.5) + math.exp(-1))
    assert rwmc.failure_probability(rwmc.weights_of(u, reference), np.array([True, False, False])) == pytest.approx(
        expected
    )


def test_rwmc_as_a_whole_follows_the_papers_steps():
    problem = rc.Problem({"X": rc.Normal(mean=10, std=2)}, {"g": "13 - X"})
    estimate = rc.analyze(problem, "rwmc", samples=30, magnification=0.7)["g"]
    u = (estimate.details["weighted_points"].x[:30, 0] - 10) / 2
    nearest = u[np.abs(u - 1.5).argmin()]
    u = np.r_[u, 1.7 * nearest, 0.3 * nearest]
    weights = np.exp(-np.abs(u - nearest) / 100)
    assert estimate.pf == pytest.approx(weights[u >= 1.5].sum() / weights.sum(), rel=1e-12)


@pytest.mark.parametrize("magnification", [0.1, 0.9])
def test_rwmcs_history_is_its_own_estimate_from_the_first_samples(magnification):
    def estimate(samples):
        return rc.analyze(rc.load("convex"), "rwmc", samples=samples, magnification=magnification)["g"]

    history = estimate(2000).history
    assert history.pf[::6] == pytest.approx([estimate(calls - 2).pf for calls in history.calls[::6]])


def test_wsms_ratio_its_error_and_its_box():
    weights, failed = np.array([1.0, 2, 3, 4]), np.array([True, False, True, False])
    pf, cov, effective = wsm.ratio_estimates(weights, failed, np.array([2, 4]))
    assert pf == pytest.approx([1 / 3, 0.4]) and effective == pytest.approx([1, 1.6])
    assert cov[1] == pytest.approx(math.sqrt(10 * 0.6**2 + 20 * 0.4**2) / 4)
    joint = standard("X + Y")._snapshot().joint
    assert wsm.mass_outside(joint, *wsm.box_of(joint, 3)) == pytest.approx(4 * stats.norm.sf(3))


def test_the_level_of_cross_entropy():
    assert ce.level_of(np.arange(100.0, 0, -1), 0.1) == 10
    assert ce.level_of(np.arange(100.0) - 30, 0.1) == 0


def test_cross_entropys_refit_weighs_by_the_likelihood_ratio():
    elite = np.array([[0.0], [2.0], [4.0]])
    weights = np.exp(0.125 - 0.5 * elite[:, 0])  # φ(u)/φ(u − ½)
    mean = np.average(elite[:, 0], weights=weights)
    fitted = ce.refitted(Gaussian.around(np.array([0.5])), elite)
    assert fitted.mean == pytest.approx([mean])
    assert fitted.scale == pytest.approx([np.average((elite[:, 0] - mean) ** 2, weights=weights) ** 0.5])
    assert ce.refitted(Gaussian.around(np.zeros(1)), elite / 100).scale == pytest.approx([0.85])


def test_sorms_hessian_with_mixed_terms():
    hessian = np.array([[2.0, 0.7, -0.3], [0.7, -1.0, 0.4], [-0.3, 0.4, 0.5]])
    found = sorm.hessian_along(lambda u: 0.5 * np.sum(u @ hessian * u, axis=1), np.ones(3), np.eye(3), 0.02)
    assert found == pytest.approx(hessian)


def test_sorms_curvatures_of_a_twisted_surface():
    details = rc.analyze(standard("6 - 2*Z + 0.2*X^2 + 0.2*X*Y + 0.2*Y^2", "XYZ"), "sorm")["g"].details
    assert details["curvatures"] == pytest.approx([0.1, 0.3], abs=1e-4)


def test_sorms_three_formulas():
    beta, curvatures = 2.5, np.array([0.2, -0.1])
    tail, height = stats.norm.sf(beta), stats.norm.pdf(beta)

    def product(b):
        return (((1 + 0.2 * b) * (1 - 0.1 * b)) ** -0.5).real

    tvedt = tail * product(beta) + (beta * tail - height) * (product(beta) - product(beta + 1))
    tvedt += (beta + 1) * (beta * tail - height) * (product(beta) - product(beta + 1j))
    for formula, pf in {
        "breitung": tail / 1.125**0.5,
        "hohenbichler": tail * product(height / tail),
        "tvedt": tvedt,
    }.items():
        assert sorm.equivalent_beta(beta, curvatures, formula) == pytest.approx(stats.norm.isf(pf))
        assert sorm.equivalent_beta(-beta, -curvatures, formula) == pytest.approx(-stats.norm.isf(pf))


def test_ditlevsens_bounds():
    pairs = np.array([[0, 0.01, 0.02], [0.01, 0, 0.05], [0.02, 0.05, 0]])
    bounds = polyhedra.ditlevsen_bounds(np.array([0.1, 0.3, 0.2]), pairs)
    assert bounds == pytest.approx((0.3 + 0.15 + 0.07, 0.3 + 0.15 + 0.08))


@pytest.mark.parametrize("rho", [-0.9, -0.3, 0, 0.6, 0.99])
def test_the_probability_beyond_two_planes(rho):
    truth = stats.norm.expect(lambda z: stats.norm.sf((1.5 - rho * z) / math.sqrt(1 - rho**2)), lb=1, epsabs=0)
    pairs = polyhedra.pair_probabilities(np.array([1.0, 1.5]), np.array([[1, rho], [rho, 1]]))
    assert pairs[0, 1] == pytest.approx(truth, rel=1e-4)


def test_planes_far_past_the_smallest_float():
    planes = [Plane(50 * axis, axis, 50.0, 1.0) for axis in np.eye(3)]
    one = stats.norm.logsf(50)
    assert polyhedra.log_union_probability([[plane] for plane in planes]) == pytest.approx(one + math.log(3))
    assert polyhedra.log_union_probability([planes]) == pytest.approx(3 * one)
