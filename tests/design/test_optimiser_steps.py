"""The optimisers' formulas, against values worked by hand or by scipy."""

import math

import numpy as np
import pytest
from scipy import stats

from relcore.design import cloud, first_order, local_model, stages, wsdm
from relcore.model.dependence import Joint
from relcore.model.laws import LognormalLaw


def test_the_weights_are_the_normal_density_about_each_design():
    x = np.array([[1e6 + 1.0, 5.0], [1e6 - 2.0, 6.0], [1e6, 4.5]])
    means = np.array([[1e6, 5.0], [1e6 + 1, 4.0]])
    stds = np.array([[2.0, 0.5], [1.0, 3.0]])
    gaps = cloud.normal_log_weights(x, means, stds) - stats.norm.logpdf(x, means[:, None], stds[:, None]).sum(axis=2)
    assert np.ptp(gaps, axis=1) == pytest.approx([0, 0], abs=1e-9)


def test_pf_is_the_failed_share_of_the_weight():
    failed = np.array([[1, 0], [0, 0], [1, 1]], float)
    betas = cloud.weighted_betas(np.log([[1.0, 7.0, 2.0]]) - 900, failed)
    assert betas[0] == pytest.approx(stats.norm.isf([0.3, 0.2]))


def test_the_fitted_normal_points_towards_safety():
    z = np.random.default_rng(0).standard_normal((50, 2))
    assert cloud.boundary_normal(z, 1e6 * (2 + z @ [3, -4]), np.ones(50)) == pytest.approx([0.6, -0.8])


def test_the_shift_rules():
    target, with_scatter, simulated = np.array([[3.0], [2.9], [3.5]])
    assert wsdm.shifted_aims(target, with_scatter, simulated, np.ones(1)) == pytest.approx([3 - (3.5 - 2.9)])
    assert wsdm.shifted_aims(target, with_scatter, simulated, np.array([0.4])) == pytest.approx([2.7])
    gains = wsdm.secant_gains(np.full(3, 0.5), np.array([0.2, 5, 0.2]), np.array([0.5, 0.5, 0.001]))
    assert gains == pytest.approx([0.4, 1, 0.5])


def test_local_candidates_lie_within_about_one_percent():
    candidates = wsdm.local_candidates(np.array([200.0, 0.0]), np.array([300.0, 50.0]), np.array([[1.0, -2.0]]))
    assert candidates[0] == pytest.approx([202, -0.1])


def test_the_points_that_count_in_a_box():
    weights = stats.norm.pdf(np.linspace(-20, 20, 4000), scale=2)
    effective = weights.sum() ** 2 / (weights**2).sum()
    assert wsdm.points_that_count(4000, np.array([2.0]), np.array([40.0])) == pytest.approx(effective, rel=1e-3)


def test_a_stage_has_the_widened_density():
    stage = stages.Batch(Joint({"x": LognormalLaw(1.0, 0.2)}, {}), width=1.5, size=40)
    x = np.array([[2.0], [3.5]])
    assert np.exp(stage.log_density(x)) == pytest.approx(40 * stats.lognorm.pdf(x[:, 0], 0.3, scale=math.e))


def test_a_move_limit_grows_only_while_its_variable_travels():
    pace = stages.next_pace(np.ones(3), move=np.array([1, -1, 0.5]), last_move=np.ones(3))
    assert pace == pytest.approx([1.5, 0.6, 0.6])


def test_the_smoothed_beta():
    beta = local_model.smoothed_beta(np.array([-50, 0, 1]), np.log([0.01, 0.02, 0.1]))
    assert beta == pytest.approx(stats.norm.isf(0.01 + 0.02 / 2 + 0.1 * stats.norm.sf(1)))


def test_the_members_of_a_parallel_pair_share_by_their_part_in_the_worst_point():
    # max(3.5 − x, 4.5 − y) is least on the circle of radius 5 at (3, 4).
    shares = first_order.shares_of_members(np.array([3.5, 4.5]), -np.eye(2), 5)
    assert shares == pytest.approx([3 / 7, 4 / 7], abs=1e-4)
