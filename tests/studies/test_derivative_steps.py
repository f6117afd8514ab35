"""Derivatives of β and predicted omission errors, against the closed forms of linear normal problems."""

import math

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore.case.events import Event
from relcore.methods.results import Points
from relcore.methods.search.planes import Plane
from relcore.studies.ranking import derivatives
from relcore.studies.ranking.factors import Factors, partial_factor
from relcore.studies.ranking.fixing import FixedAnalysis
from relcore.studies.study import opened
from tests.support import resistance_and_load, standard

normal = stats.norm


def factors_of(problem):
    with opened(rc.rank, problem) as study:
        return Factors(study, rough=True)


def correlated(rho):
    return resistance_and_load(correlation={("R", "S"): rho} if rho else {})


@pytest.mark.parametrize("rho", [0, 0.5, -1])
def test_the_derivatives_by_form(rho):
    std = math.sqrt(40**2 + 30**2 - 2 * rho * 40 * 30)
    by_mean, by_std = factors_of(correlated(rho)).slopes
    assert by_mean == pytest.approx([1 / std, -1 / std], rel=1e-3)
    assert by_std == pytest.approx(-150 / std**3 * np.array([40 - 30 * rho, 30 - 40 * rho]), rel=1e-3)


@pytest.mark.parametrize("rho", [0, 0.5])
def test_the_predicted_omission_error_is_exact_on_a_plane(rho):
    factors = factors_of(correlated(rho))
    std = math.sqrt(40**2 + 30**2 - 2 * rho * 40 * 30)
    exact = [std / 30 - 1, std / 40 - 1]
    assert factors.predicted_alone == pytest.approx(exact, rel=1e-4)
    assert [factors.predicted([name]) for name in "RS"] == pytest.approx(exact, rel=1e-4)
    assert factors.gamma == pytest.approx([-0.8, 0.6], rel=1e-4)


def test_alpha_of_several_design_points_is_weighted_by_their_effect():
    effects = normal.pdf([2, 2.5]) * normal.cdf([2.5, 2])
    alpha = factors_of(standard("min(2 - X, 2.5 + Y)")).alpha
    assert alpha == pytest.approx([1, -1] * np.sqrt(effects / effects.sum()), rel=2e-3)


def test_interchangeable_variables_have_the_same_alpha():
    assert factors_of(standard("3 - X - Y")).alpha == pytest.approx([math.sqrt(0.5)] * 2)


def failures_of(variable, x):
    """A quadrature of the failure region in the place of a sample."""
    case = rc.Problem({"X": variable}, {"g": "X"})._case()
    return case, Points(x[:, None], np.zeros(len(x)), case.joint.logpdf(x[:, None]), len(x), 0.0)


def test_the_derivatives_from_failed_points():
    case, points = failures_of(rc.Normal(mean=10, std=2), np.arange(16.005, 26, 0.01))
    assert derivatives.by_score(case, points, 3.0)[:, 0] == pytest.approx([-1 / 2, -3 / 2], rel=1e-4)


def test_the_derivatives_from_failed_points_feel_the_end_of_a_support():
    case, points = failures_of(rc.Uniform(lower=0, upper=1), np.arange(0.900005, 1, 1e-5))
    beta = normal.isf(0.1)
    slopes_of_pf = np.array([1, 0.4 * math.sqrt(12)])  # of Pf = ½ + (μ − 0.9)/(σ·√12)
    assert derivatives.by_score(case, points, beta)[:, 0] == pytest.approx(-slopes_of_pf / normal.pdf(beta), rel=0.03)


def planes_on_the_axes():
    return [Plane(beta * axis, axis, beta, 1.0) for beta, axis in zip([1.0, 1.5], np.eye(2), strict=True)]


def test_the_influences_of_planes_in_series_and_the_derivatives_that_follow():
    planes = planes_on_the_axes()
    beta = normal.ppf(normal.cdf(1) * normal.cdf(1.5))
    exact = normal.pdf([1, 1.5]) * normal.cdf([1.5, 1]) / normal.pdf(beta)
    found = derivatives.influences(Event("g", ((0,), (1,))), {(0,): planes[:1], (1,): planes[1:]})
    assert list(found.values()) == pytest.approx(exact, rel=2e-3)
    slopes = derivatives.first_order(standard("X + Y")._case(), found)
    assert slopes == pytest.approx(-np.array([exact, exact * [1, 1.5]]), rel=2e-3)


def test_the_influences_of_planes_in_parallel():
    corner = Plane(np.array([1, 1.5]), np.array([1, 1.5]) / 3.25**0.5, 3.25**0.5, 1.0, sides=(*planes_on_the_axes(),))
    beta = normal.isf(normal.sf(1) * normal.sf(1.5))
    exact = normal.pdf([1, 1.5]) * normal.sf([1.5, 1]) / normal.pdf(beta)
    found = derivatives.influences(Event("g", ((0, 1),)), {(0, 1): [corner]})
    assert list(found.values()) == pytest.approx(exact, rel=1e-3)


def test_of_two_planes_that_coincide_only_the_first_has_an_influence():
    found = derivatives.influences(Event("g", ((0,), (1,))), {(i,): planes_on_the_axes()[:1] for i in (0, 1)})
    assert list(found.values()) == pytest.approx([1, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("before", "after", "error"),
    [(4, 5, 0.25), (-4, -5, 0.25), (0, 0, 0), (3, math.inf, math.inf), (0, 1, math.nan), (math.inf, 3, math.nan)],
)
def test_the_omission_error_is_a_share_of_beta(before, after, error):
    assert FixedAnalysis(before, after, "form").error == pytest.approx(error, nan_ok=True)


def test_partial_factors_do_not_depend_on_the_unit():
    assert [partial_factor(0.15, 0.1, 0.7), partial_factor(0.08, 0.1, -0.7)] == pytest.approx([1.5, 1.25])
    assert math.isnan(partial_factor(-0.05, 0.1, -0.7)) and math.isnan(partial_factor(0.0, 0.1, -0.7))


def test_the_ranking_squares_the_density_factor_to_predict_an_omission():
    zeta = 1 - np.exp(-np.square([2.4, 1.8]) / 2)  # the point lies at β·α
    ranking = rc.rank(resistance_and_load())
    predicted = [ranking[name]["omission_predicted_by_density"] for name in "RS"]
    assert predicted == pytest.approx(np.linalg.norm(zeta) / zeta[::-1] - 1, rel=1e-3)
