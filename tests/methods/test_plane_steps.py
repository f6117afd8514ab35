"""FORM's steps on tangent planes that are given, against closed forms and quadrature."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import relcore as rc
from relcore.case.events import Event
from relcore.evaluation.evaluator import Evaluator
from relcore.methods import form, sorm
from relcore.methods.search import polyhedra
from relcore.methods.search.planes import Plane
from relcore.methods.search.surface import Surface
from tests.support import standard

tail = stats.norm.sf


def plane(beta, *direction, **fields):
    alpha = np.array(direction) / np.linalg.norm(direction)
    return Plane(beta * alpha, alpha, beta, 1.0, **fields)


def test_ditlevsens_bounds_take_the_likeliest_first_and_no_term_below_0():
    alone = np.array([0.1, 0.4, 0.2, 0.3])
    pairs = np.array([[0, 0.08, 0.05, 0.07], [0.08, 0, 0.1, 0.15], [0.05, 0.1, 0, 0.06], [0.07, 0.15, 0.06, 0]])
    assert polyhedra.ditlevsen_bounds(alone, pairs) == pytest.approx((0.4 + 0.15 + 0.04, 0.4 + 0.15 + 0.1 + 0.02))
    assert polyhedra.ditlevsen_bounds(np.full(3, 0.6), np.full((3, 3), 0.36))[1] == 1


def test_the_bounds_on_an_intersection():
    together = [plane(1, 1, 0), plane(2, 1, 1)]
    assert polyhedra.bounds([together]) == pytest.approx((tail(1) * tail(2), tail(2)))
    opposed = [plane(-1, 1, 0), plane(-2, -1, 1)]
    assert polyhedra.bounds([opposed]) == pytest.approx((1 - tail(1) - tail(2), tail(-1)))
    assert polyhedra.bounds([[plane(1, 1, 0), plane(2, -1, 1)]])[0] == 0


def test_a_union_of_intersections_of_correlated_planes():
    # With a common factor z, the four planes are independent given z.
    betas = np.array([0.5, 1.0, 1.2, 0.8])
    planes = [plane(beta, 1, *axis) for beta, axis in zip(betas, np.eye(4), strict=True)]
    z = np.linspace(-9, 9, 721)
    a, b, c, d = tail(math.sqrt(2) * betas[:, None] - z)
    truth = integrate.trapezoid(stats.norm.pdf(z) * (a * b + c * d - a * b * c * d), z)
    cells = [planes[:2], planes[2:]]
    assert polyhedra.union_probability(cells) == pytest.approx(truth, rel=0.005)
    assert polyhedra.bounds(cells) == pytest.approx((truth, truth), rel=0.005)


def test_a_narrow_cell_inside_another_adds_nothing():
    wide = [plane(0, 1, 0), plane(0, 0, 1)]
    narrow = [plane(0.1, 2, -1), plane(0.1, -1, 2)]
    assert polyhedra.union_probability([wide, narrow]) == pytest.approx(0.25, rel=1e-4)


def test_one_plane_and_a_likely_union():
    assert polyhedra.union_probability([[plane(2, 1, 0)]]) == pytest.approx(tail(2))
    assert polyhedra.union_probability([[plane(0, 1, 0)], [plane(0, 0, 1)]]) == pytest.approx(0.75, rel=0.002)


@pytest.mark.parametrize("angle", [0.05, 1e-3, 1e-5])
def test_a_thin_wedge_at_the_origin_holds_its_share_of_the_circle(angle):
    wedge = [plane(0, 1, 0), plane(0, -math.cos(angle), math.sin(angle))]
    assert polyhedra.union_probability([wedge]) == pytest.approx(angle / math.tau, rel=0.01)


@pytest.mark.parametrize(("beta", "pf"), [(0.5, 2 * tail(0.5)), (-0.5, 1 - 2 * tail(0.5))])
def test_two_design_points_are_a_union_unless_the_origin_fails(beta, pf):
    assert tail(form.system_beta([[plane(beta, 1, 0), plane(beta, -1, 0)]])) == pytest.approx(pf, rel=0.005)


def test_a_limit_state_counts_its_nearest_plane_and_a_system_all():
    snapshot = standard("X + Y")._snapshot()
    near = plane(1, 1, 0, path=[(3, 0.9), (7, 1.0)])
    far = plane(2, 0, 1, path=[(9, 1.9), (12, 2.0)])
    alone = form.first_order(snapshot, Event("g", ((0,),)), {(0,): [far, near]})
    assert alone.beta == 1 and alone.history.calls.tolist() == [3, 7]
    series = form.first_order(snapshot, Event("g", ((0,), (1,))), {(0,): [far], (1,): [near]})
    assert series.pf == pytest.approx(1 - tail(-1) * tail(-2), rel=0.002)
    assert series.history.calls.tolist() == [12]
    corner = plane(math.sqrt(5), 1, 2, sides=(near, far))
    parallel = form.first_order(snapshot, Event("g", ((0, 1),)), {(0, 1): [corner]})
    assert parallel.pf == pytest.approx(tail(1) * tail(2))


@pytest.mark.parametrize(("pf", "reported"), [(0.15, 0.15), (0.2001, 0.2), (0.3, 0.3)])
def test_bounds_correct_only_the_error_of_integration_and_are_never_widened(pf, reported):
    found = form._with_bounds(rc.Estimate("g", pf, _beta=stats.norm.isf(pf)), (0.1, 0.2))
    assert (found.pf, tail(found.beta), *found.bounds) == pytest.approx((reported, reported, 0.1, 0.2))


@pytest.mark.parametrize(
    ("assumed", "true"), [(3, 2.6), (3, 3.3), (0.5, 0.9), (-3, -2.6), (-3, -3.3), (45, 45.1), (-45, -45.1)]
)
def test_the_spot_check_finds_the_beta_of_a_misplaced_plane(assumed, true):
    snapshot = standard(f"{true} - X", "X")._snapshot()
    surface = Surface(Evaluator(snapshot), snapshot.events[0])
    assert form.spot_check(surface, [[plane(assumed, 1)]], 1024) == pytest.approx((true, 0), abs=0.02)
    assert form.spot_check(surface, [[plane(true, 1)]], 128) == pytest.approx((true, 0))


def test_sorm_gives_no_figure_where_the_paraboloid_closes_on_the_origin():
    assert math.isnan(sorm.curvature_factor(2, np.array([0.1, -0.5])))
    assert sorm.curvature_factor(2, np.array([-0.375])) == pytest.approx(2)
    assert tail(sorm.equivalent_beta(0.5, np.array([0.88]), "breitung")) == pytest.approx(tail(0.5) / 1.2)


def test_sorm_turns_to_survival_as_soon_as_the_origin_fails():
    assert tail(sorm.equivalent_beta(-0.5, np.array([-0.88]), "breitung")) == pytest.approx(1 - tail(0.5) / 1.2)


def test_sorm_in_one_variable_is_exact():
    estimate = rc.analyze(standard("8 - exp(X)", "X"), "sorm")["g"]
    assert estimate.beta == pytest.approx(math.log(8), abs=1e-4)
    assert not len(estimate.details["curvatures"])
