"""The steps of the search: gradients, branches, corners and symmetry, against values worked out independently."""

import math

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore.evaluation.evaluator import Evaluator
from relcore.formula.operations import FUNCTIONS
from relcore.methods.search import corners, symmetry
from relcore.methods.search.branches import nearest_point, search_branches
from relcore.methods.search.design_points import find_design_points
from relcore.methods.search.local import gradient_at
from relcore.methods.search.planes import Plane
from relcore.methods.search.surface import Surface
from tests.support import standard


def surface_of(problem, max_calls=math.inf):
    snapshot = problem._snapshot()
    return Surface(Evaluator(snapshot, max_calls), snapshot.events[-1])


def normals(size, formula):
    return surface_of(rc.Problem({"x": rc.Normal(mean=0, std=1, size=size)}, {"g": formula}))


@pytest.mark.parametrize(
    "formula",
    [
        *(f"{name}(a*b/4)" for name, row in FUNCTIONS.items() if row.arity == 1),
        "a^b - a/b + atan2(a, -b)",
        "interp(a, [0, 1, 3], [0, 2, 3])*b",
        "where(a > b, sqrt(-a), a*b)",
        "sum(x^2*a) + sum(x, b)[1] - x[2]",
        "min(x)*max(a, b, 0) - sum(max(x, a))",
        "sum(abs(x - a))*(a < b) + sum(x + 1)*b",
    ],
)
def test_exact_gradients_agree_with_differences(formula):
    variables = {
        "a": rc.Lognormal(mean=1.2, cov=0.1),
        "b": rc.Gumbel(mean=2, cov=0.1),
        "x": rc.Weibull(shape=3, scale=1.3, size=3),
    }
    surface = surface_of(rc.Problem(variables, {"g": f"{formula} + 0*a*b"}, correlation={("a", "b"): 0.4}))
    u = np.random.default_rng(1).standard_normal(surface.dimension)
    shifts = 1e-5 * np.eye(len(u))
    expected = (surface(u + shifts) - surface(u - shifts)) / 2e-5
    spent = surface.model.calls
    assert gradient_at(surface, u, 0.0) == pytest.approx(expected, rel=1e-6, abs=1e-8)
    assert surface.model.calls - spent == 2


def test_an_evaluator_that_stands_in_for_the_model_is_not_read_as_formulas():
    class StandIn(Evaluator):
        def __call__(self, x):
            return 2 - x[:, 1:]

    snapshot = standard("3 - X + 0*Y")._snapshot()
    (plane,) = find_design_points(Surface(StandIn(snapshot), snapshot.events[0])).planes
    assert plane.u == pytest.approx([0, 2], abs=1e-4)


def side(alpha, beta):
    return Plane(np.zeros(len(alpha)), np.array(alpha) / np.linalg.norm(alpha), beta, 1.0)


def test_the_nearest_point_beyond_several_planes():
    assert nearest_point([side([1, 0], 1), side([0, 1], 2), side([1, 1], 0.5)]) == pytest.approx([1, 2])
    assert nearest_point([side([3, 4], 5), side([1, 0], -1)]) == pytest.approx([3, 4])
    assert nearest_point([side([1, 0], 1), side([-1, 0], 1)]) is None


@pytest.mark.parametrize(
    ("formula", "points"),
    [
        ("min(3 - x[0], 100*(3.5 + x[1]))", [(3, 0), (0, -3.5)]),
        ("max(1 - x[0], 2 - x[1])", [(1, 2)]),
        ("3 - abs(x[0] - 0.2) + 0*x[1]", [(-2.8, 0), (3.2, 0)]),
        ("where(x[1] < -3, -1, 3.5 - x[0])", [(0, -3), (3.5, 0)]),
        ("4 - x[0] - 3*(x[1] > 2)", [(1, 2), (4, 0)]),
        ("0.5 - (x[0] > 2)*(x[1] < -1)", [(2, -1)]),
        ("1.5 - sum(x > 2)", [(2, 2)]),
        ("4 - x[1] - 6*exp(-100*(x[0] - 3)^2)", [(3, 0), (0, 4)]),
    ],
)
def test_each_branch_has_its_design_point(formula, points):
    found = search_branches(normals(2, formula))
    assert found.complete
    assert np.array([plane.u for plane in found.planes]) == pytest.approx(np.array(points), abs=0.03)


def test_one_branch_stands_for_all_that_symmetry_makes_equal():
    surface = normals(12, "2.5 - sum(x > 2)")
    (plane,) = search_branches(surface, [np.arange(12)[None]]).planes
    assert plane.images == math.comb(12, 3)
    assert np.sort(plane.u) == pytest.approx([0] * 9 + [2] * 3)
    assert plane.log_probability == pytest.approx(math.log(220 * stats.norm.sf(2) ** 3), abs=0.5)


def test_too_many_branches_are_reported():
    assert not search_branches(normals(14, "20 - sum(abs(x))")).complete


def test_the_moments_of_a_normal_tail():
    z = np.array([-3.0, 0.0, 2.0, 8.0])
    assert np.array(corners.tail_moments(z)) == pytest.approx(np.array(stats.truncnorm.stats(z, np.inf)))


def test_the_moments_within_a_corner_and_within_a_band():
    corner = corners.corner_of(np.eye(3)[:2], np.array([1.0, 2.0]))
    means, variances = stats.truncnorm.stats([1, 2], np.inf)
    assert corner.mean == pytest.approx([*means, 0], rel=0.01)
    assert np.sort(corner.stretch**2) == pytest.approx(np.sort(variances), rel=0.03)
    band = corners.corner_of(np.array([[1.0, 0], [-1.0, 0]]), np.array([2.99, -3.01]))
    assert band.mean == pytest.approx([3, 0], abs=1e-3)
    assert band.stretch.min() == pytest.approx(0.02 / math.sqrt(12), rel=0.3)


def test_folding_gives_the_distributions_of_the_largest_and_of_the_next():
    first, second, third = stats.norm.cdf([2.0, 0.5, -1.0])
    expected = stats.norm.ppf([[first**3, (second / first) ** 2, third / second]])
    assert symmetry.from_order_statistics(np.array([[2.0, 0.5, -1.0]])) == pytest.approx(expected)
    assert symmetry.to_order_statistics(expected) == pytest.approx(np.array([[2.0, 0.5, -1.0]]))


def test_unfolded_normals_are_independent_normals_and_fold_back():
    rng = np.random.default_rng(0)
    folding = symmetry.Folding((np.arange(8).reshape(2, 4),), (np.array([-0.6, 0.8]),))
    v = rng.standard_normal((20_000, 9))
    u = folding.to_u(v, rng)
    assert u.mean(axis=0) == pytest.approx(np.zeros(9), abs=4 / math.sqrt(20_000))
    assert np.cov(u.T) == pytest.approx(np.eye(9), abs=4 * math.sqrt(2 / 20_000))
    assert folding.to_v(u) == pytest.approx(v, abs=1e-6)


@pytest.mark.parametrize(
    ("formula", "shapes"),
    [("min(a) - max(b)", [(1, 5), (1, 5)]), ("min(a - b)", [(2, 5)]), ("sum(a) + max(b) - b[0]", [(1, 5)])],
)
def test_which_variables_are_interchangeable(formula, shapes):
    vector = rc.Normal(mean=0, std=1, size=5)
    surface = surface_of(rc.Problem({"a": vector, "b": vector.replace(std=2)}, {"g": formula}))
    groups = symmetry.interchangeable(surface, surface.model.snapshot, np.random.default_rng(0))
    assert [group.shape for group in groups] == shapes


def test_a_search_says_what_it_ran_out_of():
    assert find_design_points(normals(20, "4 - max(x)")).ran_out == "starts"
    every = find_design_points(normals(20, "4 - max(x)"), starts=30)
    assert (len(every.planes), every.warning) == (20, None)
    short = find_design_points(surface_of(standard("4 - abs(X) + 0*Y"), max_calls=12))
    assert short.ran_out == "calls" and "max_calls" in short.warning


def test_a_step_that_has_no_tangent_plane_is_named():
    assert "step" in find_design_points(normals(2, "where(x[1] < -3, -1, 3.5 - x[0])")).warning


def test_a_known_point_finds_what_the_origin_does_not_lead_to():
    surface = surface_of(standard(lambda X, Y: np.minimum(5 - X, 10 * (3 - Y))))
    assert find_design_points(surface, starts=1).planes[0].beta == pytest.approx(5)
    assert find_design_points(surface, starts=1, known=[np.array([0, 3.2])]).planes[0].beta == pytest.approx(3)


@pytest.mark.parametrize("digits", [7, 5, 4])
def test_few_digits_do_not_multiply_a_design_point(digits):
    variables = {"P": rc.Lognormal(mean=100, cov=0.2), "E": rc.Lognormal(mean=200, cov=0.1)}
    problem = rc.Problem(variables, {"g": lambda P, E: round(1.1 - float(P / E), digits)})
    (plane,) = find_design_points(surface_of(problem)).planes
    load, stiffness = math.log1p(0.2**2), math.log1p(0.1**2)
    assert plane.beta == pytest.approx((math.log(2.2) + (load - stiffness) / 2) / math.sqrt(load + stiffness), abs=1e-3)
