"""The surrogate's steps, each against a value worked out another way."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

import relcore as rc
from relcore.evaluation.evaluator import Evaluator
from relcore.evaluation.runs import Runs
from relcore.methods.surrogate import blind_spots, designs, gaussian_process
from relcore.methods.surrogate.assessment import Assessment, Question, most_settling, sampler_of
from relcore.methods.surrogate.emulator import Output, Rounding
from relcore.methods.surrogate.gaussian_process import GaussianProcess
from relcore.methods.surrogate.scales import Logarithmic, Squashed
from relcore.methods.surrogate.surrogate import Band, Source, band_of, sources_of
from tests.support import standard

POINTS = np.random.default_rng(0).normal(0, 2, (15, 2))
VALUES = np.sin(POINTS[:, 0]) + POINTS[:, 1] ** 3 / 20


def test_the_kernel_is_materns_bessel_form():
    r = np.array([0.3, 1.0, 4.0])
    assert gaussian_process.matern(r) == pytest.approx(2**-1.5 / math.gamma(2.5) * r**2.5 * special.kv(2.5, r))


def test_the_misfits_gradient_is_its_slope():
    logs = np.array([0.5, 1.2, -1, -2, -6])
    slope = optimize.approx_fprime(logs, lambda logs: gaussian_process.misfit(logs, POINTS, VALUES)[0], 1e-6)
    assert gaussian_process.misfit(logs, POINTS, VALUES)[1] == pytest.approx(slope, abs=1e-3)


def test_predictions_and_left_out_errors_are_those_of_a_conditional_normal():
    process = GaussianProcess(POINTS, VALUES)
    centred = VALUES - VALUES.mean()
    new = np.array([[0.5, 3.0]])
    both = np.vstack([POINTS, new])
    covariance = process.kernel(both, both) + process.kernel.nugget * np.eye(16)

    def conditional(row, known):
        weights = np.linalg.solve(covariance[np.ix_(known, known)], covariance[known, row])
        return weights @ centred[known], covariance[row, row] - weights @ covariance[known, row]

    variance = centred @ np.linalg.solve(covariance[:15, :15], centred) / 13
    mean, share = conditional(15, range(15))
    assert np.ravel(process.predict(new)) == pytest.approx([VALUES.mean() + mean, math.sqrt(share * variance)], 1e-3)
    mean, share = conditional(0, range(1, 15))
    error = centred[0] - mean
    assert np.array(process.left_out())[:, 0] == pytest.approx([error, error / math.sqrt(share * variance)], 1e-3)


@pytest.mark.parametrize("scale", [Logarithmic(1, 0.5), Logarithmic(4, -0.5), Squashed(2)])
def test_a_scale_rises_over_all_numbers_and_knows_its_inverse_and_slope(scale):
    values = np.linspace(-9, 9, 12)
    assert scale.back(scale.forward(values)) == pytest.approx(values)
    slopes = (scale.forward(values + 1e-6) - scale.forward(values - 1e-6)) / 2e-6
    assert np.exp(scale.log_slope(values)) == pytest.approx(slopes, 1e-5)


def test_a_power_law_under_a_constant_is_found_and_extrapolated():
    inputs = np.exp(POINTS / 8)
    output = Output(inputs, 7 - inputs[:, 0] ** 3 / inputs[:, 1] ** 2)
    assert output(np.array([[2.0, 0.6]])) == pytest.approx(7 - 8 / 0.36, 0.01)


def test_rounding_is_half_a_unit_in_the_last_printed_place():
    values = np.geomspace(0.0123, 456.789, 20)
    by_digits = Rounding.of(np.array([float(f"{value:.3g}") for value in values]))
    assert by_digits.error(np.array([0.05, 230])) == pytest.approx([5e-5, 0.5])
    assert Rounding.of(values.round(2)).error(np.array([0.05, 230])) == pytest.approx([0.005, 0.005])
    assert Rounding.of(values) is None


def test_the_doubts_of_outputs_add_in_squares_whichever_way_they_act():
    low, high = band_of(np.array([10.0]), np.array([[[7.0], [15.0]], [[22.0], [6.0]]]))
    assert (low, high) == (10 - 5, 10 + 13)


def test_only_the_outputs_behind_a_limit_state_are_its_sources():
    model = rc.PythonModel(lambda X: (X, X, X), ["a", "b", "c"])
    problem = standard("1 - d", model=model, definitions={"d": "2*c"}).replace(limit_states={"g": "1 - d", "h": "a"})
    assert sources_of(problem._snapshot().response, [0]) == [Source("model", 2)]


def test_the_bounds_on_pf_are_those_of_the_bands_edges():
    class Known:
        def band(self, snapshot, x, members):
            g = 4 - x[:, :1]
            return Band(g, g - 0.3, g + 0.1, {})

    snapshot = standard("X + Y")._snapshot()
    question = Question(snapshot, snapshot.event(), 0.05)
    sample = sampler_of(Known(), Evaluator(snapshot), question, np.random.default_rng(0))(20_000)
    assessment = Assessment(Known(), question, sample)
    pf, lower, upper = stats.norm.sf([4, 4.1, 3.7])
    assert assessment.probabilities == pytest.approx((pf, lower, upper), 4 * assessment.sampling_cov)
    assert assessment.width == pytest.approx((upper - lower) / pf, 0.1)


def test_a_batch_does_not_settle_the_same_doubt_twice():
    settles = np.array([[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]])
    assert most_settling(np.array([3, 2, 1]), settles, 2) == [0, 2]


def test_the_first_design_leaves_no_gap_in_any_variable():
    u = designs.first_design(designs.first_size(4), 4, np.random.default_rng(0))
    assert np.diff(np.sort(u, axis=0), axis=0).max() <= 0.5 + 1e-9
    assert (u.min(axis=0) == -designs.REACH).all() and (u.max(axis=0) == designs.REACH).all()


def test_an_input_is_judged_by_runs_that_differ_in_it_alone():
    runs = Runs(np.array([[0, 0], [0, 1], [1, 1], [1e-5, 0.0]]), np.array([[2.0], [2], [6], [2]]))
    assert blind_spots.changes_alone(runs, 1) == [0]
    assert blind_spots.changes_alone(runs, 0) == pytest.approx([4 / math.sqrt(3)])
    assert blind_spots.corners_not_seen(runs.inputs, np.zeros(2), np.ones(2)).tolist() == [[True, False]]
