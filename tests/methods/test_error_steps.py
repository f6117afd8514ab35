"""Each sampler's error, interval and status, from a few points whose figures can be worked out by hand."""

import math

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore.case.events import Event
from relcore.evaluation.evaluator import Evaluator
from relcore.methods import ce, conditioning, importance, mc, precision, rwmc, subset, wsm
from relcore.methods.results import History, Points
from relcore.methods.sampling.chains import Descent
from relcore.methods.sampling.densities import Gaussian, GaussianMixture
from relcore.methods.sampling.sample import Running, Sample, running_estimate, typical_margin
from relcore.methods.search.planes import Plane
from relcore.methods.search.surface import Surface
from tests.support import assert_agrees, standard

EVENT = Event("g", ((0,),))


def counted(failures, undefined=0, target_cov=0.5):
    return precision.from_counts(EVENT, np.array([10, 100, 1000]), np.array(failures), undefined, target_cov)


def test_counts_give_the_exact_interval_of_all_the_samples():
    estimate = counted([1, 2, 40], undefined=10)
    assert estimate.interval == pytest.approx(tuple(stats.binomtest(40, 1000).proportion_ci()))
    assert estimate.history.pf == pytest.approx([0.1, 0.02, 0.04])
    assert estimate._undefined == pytest.approx(0.01)
    assert counted([0, 0, 0]).interval == pytest.approx((0, 1 - 0.05**0.001))


def test_too_few_failures_are_never_ok():
    fewest = precision.FEWEST_FAILURES
    assert [counted([0, 0, failed]).status for failed in (fewest - 1, fewest, 500)] == ["imprecise", "ok", "ok"]


def test_the_log_interval_keeps_two_degrees_of_freedom_and_ends_at_1():
    assert precision.log_interval(0.9, 0.1, 1) == pytest.approx((0.9 * math.exp(-0.430265), 1))


def test_failure_is_the_complement_of_survival():
    history = History.of([(100, 0.2, 0.15, 0.3)])
    found = precision.complemented(rc.Estimate("g", 0.2, 0.1, (0.15, 0.3), history=history))
    assert (found.pf, found.cov, *found.interval) == pytest.approx((0.8, 0.02 / 0.8, 0.7, 0.85))
    assert (found.beta, *found.beta_interval) == pytest.approx(stats.norm.isf([0.8, 0.85, 0.7]))
    assert np.r_[found.history.pf, found.history.lower, found.history.upper] == pytest.approx([0.8, 0.7, 0.85])
    certain = precision.complemented(rc.Estimate("g", 0.0, math.inf, (0.0, 0.01)))
    assert (certain.pf, certain.cov) == (1, 0)


@pytest.mark.parametrize("method", ["mc", "wsm", "rwmc", "ce"])
def test_a_margin_of_exactly_0_is_a_failure(method):
    assert_agrees(rc.analyze(standard("where(X > 1, 0, 1)"), method, samples=10_000)["g"], stats.norm.sf(1))


def test_monte_carlo_goes_on_by_a_bounded_stride_while_nothing_has_failed():
    assert 1000 < mc.samples_needed(0, 1000, 0.05) < 10_000


def test_a_monte_carlo_block_counts_and_keeps_failed_and_nearly_failed_points():
    g = np.array([[-np.inf], [-1], [0], [0.4], [0.6], [3]])
    block = mc._block(standard("X")._snapshot(), [0.5], lambda x: g, (0, 0), len(g))
    assert (block.failures, block.undefined) == ([3], [1])
    assert block.g[:, 0].tolist() == [-np.inf, -1, 0, 0.4]


def test_the_points_that_monte_carlo_keeps_add_up_to_pf():
    estimate = rc.analyze(standard("2 - X"), "mc", samples=40_000)["g"]
    assert np.exp(estimate._points.log_weight[estimate._points.failed]).sum() == pytest.approx(estimate.pf)


def in_a_box(failures, reach):
    """Of 200 equally weighted points the last ones fail, and at five of those g is undefined."""
    margin = np.r_[np.ones(200 - failures), np.zeros(failures - 5), np.full(5, -np.inf)]
    box = np.array([-reach]), np.array([reach])
    points = Points(np.zeros((200, 1)), margin, np.full(200, -math.log(200)), 200, 0.0, box)
    return wsm.from_box(EVENT, points, standard("X", "X")._snapshot(), target_cov=0.5)


def test_wsms_interval_allows_for_what_lies_outside_the_box():
    estimate = in_a_box(50, reach=2.0)
    cov = math.sqrt(0.75 / 50)
    spread = math.exp(stats.t.ppf(0.975, 49) * cov)
    outside = 2 * stats.norm.sf(2)
    assert (estimate.pf, estimate.cov, estimate._undefined) == pytest.approx((0.25, cov, 0.025))
    assert estimate.interval == pytest.approx((0.25 / spread * (1 - outside), 0.25 * spread + outside))
    assert estimate.history.calls[0] > 150 and len(estimate.history) > 1
    assert in_a_box(199, reach=2.0).interval[1] == 1


@pytest.mark.parametrize(("failures", "reach", "status"), [(50, 5, "ok"), (50, 2, "imprecise"), (20, 5, "imprecise")])
def test_wsm_is_ok_only_with_enough_failures_in_a_wide_box(failures, reach, status):
    assert in_a_box(failures, float(reach)).status == status


def test_rwmcs_added_points_stop_at_the_ends_of_a_support():
    variables = {"X": rc.Uniform(lower=0, upper=1), "Y": rc.Lognormal(mean=1, std=1), "Z": rc.Normal(mean=0, std=1)}
    joint = rc.Problem(variables, {"g": "X + Y + Z"})._snapshot().joint
    low, high = rwmc._within_support(joint, np.array([[-1e6] * 3, [1e6] * 3]))
    assert low == pytest.approx([0, 0, -1e6], abs=0.01)
    assert high == pytest.approx([1, 1e6, 1e6])


def test_rwmcs_weighted_points_add_up_to_its_pf():
    estimate = rc.analyze(standard("1 - X"), "rwmc", samples=50)["g"]
    points = estimate.details["weighted_points"]
    assert np.exp(points.log_weight[points.failed]).sum() == pytest.approx(estimate.pf)
    assert points.count == len(points.x) == 52


def test_a_level_of_cross_entropy_leaves_two_points_to_fit():
    assert ce.level_of(np.arange(1.0, 21), 0.01) == 2


def test_too_few_points_for_scrambles_are_taken_as_independent():
    terms = np.array([0.1, 0.3, 0.05, 0.2])
    running = running_estimate(np.log(terms), np.array([2, 4]))
    assert running.effective == pytest.approx([0.4**2 / 0.1, 0.65**2 / 0.1425])
    assert running.cov == pytest.approx([0.5 / math.sqrt(2), stats.variation(terms) / 2])


def test_one_heavy_point_in_one_scramble_has_an_error_of_root_2():
    log_terms = np.r_[np.full(31, -np.inf), -3.0]
    assert running_estimate(log_terms, np.array([32])).cov == pytest.approx([math.sqrt(2)])


@pytest.mark.parametrize(("effective", "freedom"), [(1, 2), (6, 5), (1000, 15)])
def test_the_interval_of_importance_sampling_takes_students_quantile(effective, freedom):
    lower, upper = Running(np.array([-5, -0.1]), np.full(2, 0.2), np.full(2, effective)).log_interval
    half = 0.2 * stats.t.ppf(0.975, freedom)
    assert lower == pytest.approx([-5 - half, -0.1 - half])
    assert upper == pytest.approx([-5 + half, 0])


def sampled(formula, centre, count):
    snapshot = standard(formula, "X")._snapshot()
    surface = Surface(Evaluator(snapshot), snapshot.events[0])
    sample = Sample([surface], GaussianMixture.of([Gaussian.around(np.array([centre]))]), np.random.default_rng(0))
    sample.extend(count)
    return sample, sample.estimate(surface, target_cov=1.0, typical=1.0, ordinary=0)


@pytest.mark.parametrize("beta", [3.0, 45.0])
def test_an_importance_sample_reports_the_figures_of_all_its_points(beta):
    sample, estimate = sampled(f"{beta} - X", beta, 2048)
    u = sample.u[:, 0]
    terms = (u >= beta) * np.exp(beta * (beta - u))  # I·φ(u)/φ(u − β), without the factor exp(−β²/2)
    scrambles = terms.reshape(-1, 16).mean(axis=0)
    cov = math.hypot(stats.sem(scrambles) / terms.mean(), terms.max() / terms.sum())
    logs = math.log(terms.mean()) - beta**2 / 2 + stats.t.ppf(0.975, 15) * cov * np.array([0, 1, -1])
    assert estimate.cov == pytest.approx(cov)
    assert stats.norm.logsf([estimate.beta, *estimate.beta_interval]) == pytest.approx(logs, abs=1e-8)
    assert estimate.details["effective_failures"] == pytest.approx(terms.sum() ** 2 / (terms @ terms))
    assert estimate.status == "ok" and not estimate.warnings and len(estimate.history) > 10
    assert estimate.history.calls[-1] == 2048
    assert sample.needed(cov / 3) == pytest.approx(9 * 2048)


def test_an_importance_sample_of_few_failures_is_never_ok():
    sample, estimate = sampled("2 - X", 0.0, 512)
    assert estimate.status == "imprecise"
    assert sample.needed(1.0) == pytest.approx(512 * 2 * precision.FEWEST_FAILURES / np.sum(sample.u >= 2))


def test_the_part_of_an_importance_sample_where_g_is_undefined():
    _, estimate = sampled("sqrt(3.25 - X) - 0.5", 3.0, 2048)
    assert (estimate.pf, estimate._undefined) == pytest.approx(stats.norm.sf([3, 3.25]), rel=0.03)


def test_cross_entropy_measures_the_share_of_pf_away_from_its_density():
    sample, _ = sampled("min(1 - X, 1.5 + X)", 0.0, 4096)
    track = ce._Track(EVENT, Gaussian.around(np.array([3.0])))
    tails = stats.norm.sf([1, 1.5])
    assert ce._strays(sample, sample.surfaces[0], [track]) == pytest.approx(tails[1] / tails.sum(), abs=0.01)


def test_the_typical_margin_is_the_median_size_of_what_is_defined():
    assert typical_margin(np.array([-4, 1, 3, -np.inf])) == 3
    assert typical_margin(np.array([-np.inf])) == 0


@pytest.mark.parametrize(("beta", "centre"), [(0.5, 0.5), (-0.5, 0)])
def test_importance_sampling_stays_at_an_origin_that_fails(beta, centre):
    density = importance.density_about([Plane(np.array([beta]), np.ones(1), beta, 1.0)], 1, np.random.default_rng(0))
    assert density.parts[0].mean == pytest.approx([centre])


def test_a_subset_run_with_one_failed_point_or_none_counts_in_the_mean():
    one = Descent(pf=0.004, levels=[], u=np.zeros((1, 1)), g=np.zeros(1), ancestors=np.array([3]))
    none = Descent(pf=0.0, levels=[], u=np.zeros((0, 1)), g=np.zeros(0), ancestors=np.zeros(0, int))
    assert subset.pooled([one, none], 10).pf == pytest.approx(0.002)


def test_conditioning_divides_a_pf_below_the_smallest_float():
    joint = rc.Estimate("g", 0.0, 0.04, (0.0, 0.0), _beta=50.0, _beta_interval=(49.0, 51.0))
    found = conditioning.quotient(joint, rc.Estimate("Z", 0.25))
    assert found.cov == 0.04
    logs = stats.norm.logsf([found.beta, *found.beta_interval])
    assert logs == pytest.approx(stats.norm.logsf([50, 49, 51]) + math.log(4), abs=1e-8)


def test_conditioning_divides_all_that_an_estimate_holds_and_stops_at_1():
    points = Points(np.zeros((1, 1)), np.zeros(1), np.log([0.2]), 1, 0.0)
    history = History.of([(9, 0.2, 0.1, 0.3)])
    joint = rc.Estimate("g", 0.2, bounds=(0.1, 0.3), history=history, _points=points, _beta=stats.norm.isf(0.2))
    found = conditioning.quotient(joint, rc.Estimate("Z", 0.25, 0.03))
    assert (found.pf, found.beta, *found.bounds) == pytest.approx((0.8, stats.norm.isf(0.8), 0.4, 1))
    assert np.r_[found.history.pf, found.history.lower, found.history.upper] == pytest.approx([0.8, 0.4, 1])
    assert np.exp(found._points.log_weight) == pytest.approx([0.8])
    assert found.cov is None and found.interval is None
    certain = conditioning.quotient(joint, rc.Estimate("Z", 0.19))
    assert (certain.pf, certain.beta) == (1, -math.inf)


def test_conditioning_divides_the_bound_where_nothing_failed():
    found = conditioning.quotient(precision.nothing_failed(EVENT, 0.01, ""), rc.Estimate("Z", 0.25, 0.03))
    assert found.interval == pytest.approx((0, 0.04))
    assert found.warnings == precision.nothing_failed(EVENT, 0.04, "").warnings
