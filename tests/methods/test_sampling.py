"""The steps of importance sampling and of subset simulation, against values worked out independently."""

import math

import numpy as np
import pytest
from scipy import stats

from relcore.evaluation.evaluator import Evaluator
from relcore.methods import importance, subset
from relcore.methods.sampling import bounding, chains, learning
from relcore.methods.sampling.densities import Gaussian, GaussianMixture, Stream, fit, widened
from relcore.methods.sampling.exploring import Pool
from relcore.methods.sampling.sample import SCRAMBLES, running_estimate
from relcore.methods.search.planes import Plane
from relcore.methods.search.surface import Surface
from relcore.methods.search.symmetry import Coordinates, Folding
from tests.support import standard

TILTED = Gaussian(np.array([1.0, 2.0]), np.array([1.0, 2.0]), np.array([[0.6], [0.8]]), np.array([0.5]))
TILTED_COVARIANCE = np.array([[1 - 0.75 * 0.36, -0.75 * 0.96], [-0.75 * 0.96, 4 * (1 - 0.75 * 0.64)]])


def test_a_mixtures_density_and_its_draws():
    mixture = GaussianMixture.of([TILTED, Gaussian.around(np.array([-3.0, 0.0]))], [1, 3])
    u = np.array([[0.0, 0.0], [1.5, 1.0], [-3.0, 1.0]])
    parts = stats.multivariate_normal([1, 2], TILTED_COVARIANCE), stats.multivariate_normal([-3, 0])
    assert np.exp(mixture.logpdf(u)) == pytest.approx(0.25 * parts[0].pdf(u) + 0.75 * parts[1].pdf(u))
    rng = np.random.default_rng(0)
    assert mixture.weighted(rng, 4096)[0].mean(axis=0) == pytest.approx([-2, 0.5], abs=0.01)
    assert np.cov(GaussianMixture.of([TILTED]).weighted(rng, 4096)[0].T) == pytest.approx(TILTED_COVARIANCE, abs=0.02)


def test_a_folded_normal_weighs_the_largest_of_many():
    folding = Folding((np.arange(10)[None],), (np.ones(1),))
    u, log_weight = GaussianMixture.of([Gaussian.at_design_point(3.4 * np.eye(10)[0], folding)]).weighted(
        np.random.default_rng(0), 4096
    )
    assert np.mean(np.exp(log_weight) * (u.max(axis=1) > 4)) == pytest.approx(1 - stats.norm.cdf(4) ** 10, rel=0.01)


def test_each_scramble_is_even_and_independent_of_the_others():
    picks = Stream(3, np.random.default_rng(0), scrambles=4).take(4 * 32)[1].reshape(32, 4)
    assert (np.sort((picks * 32).astype(int), axis=0) == np.arange(32)[:, None]).all()
    assert len(np.unique(picks)) == picks.size


@pytest.mark.parametrize("offset", [0, -2000])
def test_the_error_is_the_spread_between_scrambles(offset):
    terms = np.random.default_rng(0).uniform(0, 0.1, (8, SCRAMBLES))
    running = running_estimate(np.log(terms).ravel() + offset, np.array([terms.size]))
    cov = math.hypot(stats.sem(terms.mean(axis=0)) / terms.mean(), terms.max() / terms.sum())
    assert running.log_pf[0] == pytest.approx(math.log(terms.mean()) + offset, abs=1e-9)
    assert running.cov[0] == pytest.approx(cov)
    assert running.log_interval[1][0] - running.log_pf[0] == pytest.approx(2.13145 * cov, rel=1e-5)


def test_a_pool_weighs_its_points_by_all_its_batches():
    pool = Pool(1)
    pool.add(widened(1, 1.0), 100, np.array([[2.0]]))
    pool.add(widened(1, 3.0), 50, np.array([[4.0]]))
    u = np.array([2.0, 4.0])
    expected = stats.norm.pdf(u) / (100 * stats.norm.pdf(u) + 50 * stats.norm.pdf(u, scale=3))
    assert np.exp(pool.log_weight) == pytest.approx(expected)


def test_the_foreseen_variance_of_a_unit_normal_on_a_design_point():
    u = np.linspace(3, 9, 60_001)[:, None]
    log_weight = stats.norm.logpdf(u[:, 0]) + math.log(1e-4)
    burdens = learning.second_moment_terms(
        GaussianMixture.of([Gaussian.around(np.array([3.0]))]), Coordinates(u), log_weight
    )
    assert burdens.sum() == pytest.approx(math.exp(9) * stats.norm.sf(6) / stats.norm.sf(3) ** 2, rel=1e-3)


def test_a_refit_moves_each_part_to_the_weighted_mean_of_its_points():
    u = np.r_[np.linspace(5, 7, 200), np.linspace(-7, -5, 200)][:, None]
    weights = np.abs(u[:, 0]) * np.repeat([3, 1], 200)
    core = GaussianMixture.of([Gaussian.around(np.array([5.0])), Gaussian.around(np.array([-5.0]))])
    fitted = learning.refitted(core, Coordinates(u), weights / weights.sum())
    assert [part.mean[0] for part in fitted.parts] == pytest.approx([109 / 18, -109 / 18], abs=2e-3)
    assert fitted.shares == pytest.approx([0.8 / 1.1, 0.3 / 1.1])


def test_a_fit_in_many_variables_keeps_the_shape_and_drops_the_noise():
    u = np.random.default_rng(0).standard_normal((200, 300))
    u[:, 7] = 4 + 0.3 * u[:, 7]
    fitted = fit(u, np.full(200, 1 / 200), 200)
    assert fitted.mean[7] == pytest.approx(4, abs=0.1)
    assert np.linalg.norm(np.delete(fitted.mean, 7)) < 0.3 * math.sqrt(299 / 200)
    assert fitted.stretch.min() == pytest.approx(0.36, abs=0.06)


def test_the_shares_of_design_points_follow_their_tails():
    planes = [Plane(beta * axis, axis, beta, 1.0) for beta, axis in zip([3.0, 3.5], np.eye(2), strict=True)]
    density = importance.density_about(planes, 2, np.random.default_rng(0))
    tails = stats.norm.sf([3, 3.5])
    assert density.shares == pytest.approx([*(0.9 * (tails / tails.sum() + 0.05) / 1.1), 0.1])
    assert np.array([part.mean for part in density.parts]) == pytest.approx(np.array([[3, 0], [0, 3.5], [0, 0]]))


def test_the_points_that_clear_a_target():
    assert stats.norm.cdf(3.8) ** bounding.points_to_clear(3.8) == pytest.approx(0.05)


def test_the_next_level():
    assert chains.next_level(np.arange(1.0, 101), 0.1) == 10
    assert chains.next_level(np.arange(-5.0, 95), 0.1) is None
    assert chains.next_level(np.r_[2.0, 3.0, np.full(98, 7.0)], 0.1) == 3


def test_the_chance_of_a_leap():
    density = GaussianMixture.of([Gaussian.around(np.array([2.0]))])
    chances = chains.leap_chance(density, np.array([[2.0], [3.0]]), np.array([[3.0], [2.0]]))
    assert chances == pytest.approx([math.exp(-2), 1])


@pytest.mark.parametrize("density", [None, GaussianMixture.of([Gaussian.around(np.array([2.8, 0.5]))])])
def test_moves_leave_the_conditional_distribution_as_it_is(density):
    rng = np.random.default_rng(0)
    snapshot = standard("2 - X + 0*Y")._snapshot()
    walker = chains.Walker(Surface(Evaluator(snapshot), snapshot.events[0]), rng)
    start = np.column_stack([stats.truncnorm.rvs(2, np.inf, size=4000, random_state=rng), rng.standard_normal(4000)])
    u, g = start, 2 - start[:, 0]
    for _ in range(10):
        u, g = walker.move(u, g, 0.0, density)
    assert np.mean(u != start) > 0.5  # most have moved
    assert stats.kstest(u[:, 0], stats.truncnorm(2, np.inf).cdf).pvalue > 1e-3
    assert stats.kstest(u[:, 1], "norm").pvalue > 1e-3


def test_the_error_of_subset_simulation_is_the_spread_between_families():
    run = chains.Descent(pf=0.004, levels=[], u=np.zeros((4, 1)), g=np.zeros(4), ancestors=np.array([0, 0, 0, 2]))
    families = np.array([0.003, 0, 0.001, *[0] * 7])
    assert subset.pooled([run], 10) == pytest.approx((0.004, families.std() / families.mean() / math.sqrt(10), 1.6))
