"""The formulas of the ranking, the swarm, reweighting and the root search, against values worked by hand."""

import math

import numpy as np
import pytest
from scipy import stats

from relcore.model.dependence import Joint
from relcore.model.laws import UniformLaw
from relcore.studies.ranking import factors, fixing, swarm
from relcore.studies.sweeping import reweighting, solving


def test_the_swarms_move():
    velocity = swarm.next_velocity(*np.array([[2.0], [1.0], [3.0], [-4.0], [0.5], [0.25]]))
    assert velocity == pytest.approx([0.75 * 2 + 1.5 * 0.5 * 2 + 1.2 * 0.25 * -5])


def test_the_density_factor():
    # Densities at 70% and 60% of their peaks give ζ = 0.3 and 0.4.
    assert swarm.density_factors(np.log([1.4, 0.06]), np.log([2, 0.1])) == pytest.approx([0.6, 0.8])
    unbounded = swarm.density_factors(np.log([5, 1 / 4]), np.array([np.inf, 0]))
    assert unbounded == pytest.approx([0.8, 0.6])


def test_the_predicted_omission_error():
    assert factors.omission_from(np.array([0, 0.36, 0.64, 1 - 1e-12])) == pytest.approx([0, 0.25, 2 / 3, math.inf])


def test_the_sigma_based_and_combined_factors():
    stds = np.array([2.0, 5.0])
    assert factors.sigma_factors(stds, np.array([-0.5, -0.6])) == pytest.approx([1 / 8, 3 / 8])
    assert factors.combined_factors(stds, np.array([3, -5]), np.array([-4, -12])) == pytest.approx([10 / 75, 65 / 75])


@pytest.mark.parametrize(
    ("design_value", "characteristic", "alpha", "factor"),
    [
        (150, 100, 0.7, 1.5),
        (80, 100, -0.8, 1.25),
        (-150, -100, -0.7, 1.5),
        (-5, 100, -0.8, math.nan),
        (9, 9, 0, math.nan),
    ],
    ids=["load", "strength", "suction", "changed sign", "unused"],
)
def test_the_partial_factor(design_value, characteristic, alpha, factor):
    assert factors.partial_factor(design_value, characteristic, alpha) == pytest.approx(factor, nan_ok=True)


def test_one_step_is_exact_on_a_plane():
    alpha = np.array([0.6, 0.8])
    g = 3 * alpha**2  # of 3 − α·u at the design point, with one variable at 0
    assert fixing.one_step_betas(3 * alpha, alpha, g) == pytest.approx([3 / 0.8, 3 / 0.6])


def test_reweighting():
    log_pf, cov, effective = reweighting.reweighted_estimate(np.log([0.01, 0.02]), np.log([3, 0.5]), count=100)
    assert (math.exp(log_pf), effective) == pytest.approx((0.04, 1.6))
    assert cov == pytest.approx(stats.variation([3, 1] + [0] * 98) / 10)


def test_the_probability_that_the_old_points_could_not_cover():
    old, new = (Joint({"x": UniformLaw(*ends)}, {}) for ends in ((0, 1), (-0.5, 1.5)))
    assert reweighting.uncovered(old, new) == pytest.approx(0.5)
    assert reweighting.uncovered(new, old) == 0


def test_the_bracket_holds_the_nearer_root_and_backs_off_from_what_is_undefined():
    lower, upper = solving.bracket(lambda x: (x + 1) * (x - 9), 1.0, 0.05)
    assert lower <= -1 <= upper < 9
    lower, upper = solving.bracket(lambda x: math.log(x) + 3 if x > 0 else math.nan, 1.0, 0.05)
    assert 0 < lower <= math.exp(-3) <= upper
    assert solving.bracket(lambda x: 1 + x * x, 1.0, 0.05) is None
