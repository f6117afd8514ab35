"""What the plots show is what the results say."""

import holoviews as hv
import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore.plots.densities import resistance_and_load as sides_of
from tests.plots.reading import layer, named_curves, notes, options, rows, title, xy
from tests.support import counting, resistance_and_load, standard


def test_convergence_has_one_band_a_reference_and_beta_opposite_pf():
    comparison = rc.compare(resistance_and_load(target_beta=3.2), ["auto", "mc"], samples=20_000)
    plot = comparison.plot("convergence", chosen="mc")
    history = comparison.estimates["mc"].history
    (band,) = plot.traverse(specs=[hv.Area])
    assert band["upper"][-1] == pytest.approx(history.upper[-1])
    assert xy(plot, "Monte Carlo")[1] == pytest.approx(history.pf[history.pf > 0])
    assert xy(plot, "reference")[1] == pytest.approx(comparison.estimates["auto"].pf)
    assert xy(plot, "target")[1] == pytest.approx(stats.norm.cdf(-3.2))
    (beta_axis,) = hv.render(plot).right
    assert len(beta_axis.major_label_overrides) >= 3
    for pf, beta in beta_axis.major_label_overrides.items():
        assert stats.norm.isf(pf) == pytest.approx(float(beta))


def test_alpha_moves_the_random_weighted_curve_alone_and_the_title_says_so():
    low, high = (
        rc.compare(rc.load("convex"), ["auto", "rwmc"], samples=2000, magnification=alpha).plot("convergence")
        for alpha in (0.1, 0.9)
    )
    assert np.array_equal(xy(low, "Automatic"), xy(high, "Automatic"))
    assert xy(high, "Random-weighted Monte Carlo").size > xy(low, "Random-weighted Monte Carlo").size + 10
    assert "α = 0.9 acts on random-weighted alone" in title(high)


def test_the_weight_map_takes_the_two_most_important_variables():
    plot = rc.analyze(rc.load("composite-beam"), "ce", samples=500).plot("weights")
    assert {options(plot)[label].split()[0] for label in ("xlabel", "ylabel")} == {"S", "P3"}


def test_the_weight_map_stars_every_design_point_and_sizes_points_by_their_share():
    plot = rc.analyze(standard("3 - X*Y"), "wsm", samples=1000).plot("weights")
    assert np.sort(xy(plot, "design point")[0]) == pytest.approx([-(3**0.5), 3**0.5], abs=1e-3)
    x, y = xy(plot, "g = 0")
    assert x * y == pytest.approx(3, abs=0.02)
    failed = layer(plot, "failed: area is share of Pf")
    assert np.all(failed["x"] * failed["y"] >= 3)
    free = (failed["size"] > failed["size"].min()) & (failed["size"] < failed["size"].max())
    per_density = (failed["size"] ** 2 / stats.norm.pdf(failed["x"]) / stats.norm.pdf(failed["y"]))[free]
    assert free.sum() > 5 and per_density == pytest.approx(per_density[0])


@pytest.mark.parametrize("method", ["ce", "form"])
def test_a_plot_never_calls_a_python_model_and_still_finds_its_boundary(method):
    model, calls = counting(lambda R, S: R - S)
    problem = resistance_and_load(model)
    result, ranking = rc.analyze(problem, method), rc.rank(problem)
    calls.clear()
    r, s = xy(result.plot("weights"), "g = 0")
    result.plot("limit_states"), problem.plot(), ranking.plot("swarm")
    assert not calls
    assert r.size and r == pytest.approx(s, abs=1e-3)


def test_limit_states_name_the_governing_one_and_step_within_still_axes():
    states = {"likely": rc.LimitState("2 - X", target_beta=1.5), "rare": rc.LimitState("3.5 - Y", target_beta=4)}
    result = rc.analyze(standard("X").replace(limit_states=states), "ce", samples=2000)
    first, last = result.plot("limit_states", step=0), result.plot("limit_states")
    assert "rare governs" in title(last)
    (likely, upright), (rare, level) = named_curves(last).items()
    assert likely.endswith(", met") and rare.endswith(", missed")
    assert np.nanmax(np.abs(upright[0] - 2)) < 1e-6 and np.nanmax(np.abs(level[1] - 3.5)) < 1e-6
    assert first.keys() == last.keys() and options(first)["ylim"] == options(last)["ylim"]
    density = last.traverse(specs=[hv.Contours])[-1].data[-1]
    assert density["y"][:-1].mean() == pytest.approx(result["rare"].details["steps"][-1]["mean"][1])


def test_omission_is_sorted_folded_and_marks_three_predictions():
    ranking = rc.rank(rc.load("six-factor"))
    plot = ranking.plot("omission")
    assert rows(plot) == ["x1", "x2", "x4", "3 others"]
    assert layer(plot, "exact")["x1"][:2] == pytest.approx([39.17, 37.11], abs=0.01)
    assert notes(plot)[0] == "β 2.95 → 4.11: 39.2%"
    assert layer(plot, "within tolerance")["x1"] == pytest.approx(5)
    assert xy(plot, "σ-based factor")[0, 0] == pytest.approx(24.97, abs=0.01)
    assert xy(plot, "from α")[0, 0] == pytest.approx(100 * ((1 - 2 * 0.24971) ** -0.5 - 1), abs=0.01)
    assert xy(plot, "from the density factor")[0, 0] == 100 * ranking["x1"]["omission_predicted_by_density"]
    assert rows(ranking.plot("omission", together=rc.omit(rc.load("six-factor"), ["x3", "x4"])))[0] == "x3, x4 together"


@pytest.mark.parametrize(
    ("formula", "sides"),
    [
        ("W*fy - q*L^2/8", ("W*fy", "q*L^2/8")),
        ("-2*S + R - (G - H)", ("R", "2*S + (G - H)")),
        ("(R − max(a - b, 0) + 1e-3)", ("R + 1e-3", "max(a - b, 0)")),
        ("(a + b)*c - x[0]", ("(a + b)*c", "x[0]")),
        ("margin", ("R", "S")),
        ("R - -S", None),
        ("(R - S)/2", None),
        ("min(R - S, T - S)", None),
    ],
)
def test_a_formula_splits_into_resistance_and_load(formula, sides):
    found = sides_of(formula, {"margin": "R - S"})
    assert (found and tuple(side.label for side in found)) == sides


def test_the_densities_of_expressions_are_their_own():
    variables = {"a": rc.Normal(mean=10, std=3), "b": rc.Normal(mean=20, std=4), "S": rc.Normal(mean=6, std=1)}
    curves = named_curves(rc.Problem(variables, {"g": "a + b - 3*S"}).plot())
    for name, law in (("resistance: a + b", stats.norm(30, 5)), ("load: 3*S", stats.norm(18, 3))):
        x, density = curves[name]
        assert density == pytest.approx(law.pdf(x), abs=0.04 * law.pdf(law.mean()))


def test_a_variable_is_drawn_with_its_exact_density_and_unit():
    plot = rc.Gumbel(location=10, scale=2, unit="kN").plot()
    x, density = xy(plot, "density")
    assert density == pytest.approx(stats.gumbel_r(10, 2).pdf(x))
    assert options(plot)["xlabel"] == "Value (kN)"


def test_sweeps_and_solutions_show_their_figures():
    problem = resistance_and_load(target_beta=4)
    tornado = rc.sweep_all(problem, method="form").plot("tornado")
    assert rows(tornado) == ["R", "S"]
    assert layer(tornado, "lowered")["x1"] == pytest.approx([1.75, 3.5])
    solution = rc.solve_for(problem, "R", method="form").plot()
    assert xy(solution, "reaches the target")[:, 0] == pytest.approx([300, 4], abs=0.01)


def test_the_optimum_lies_on_its_own_line_of_equal_cost():
    optimum = rc.optimize(rc.load("cantilever"), "sora", rough=True)
    plot = optimum.plot()
    assert xy(plot, "best found")[:, 0] == pytest.approx(list(optimum.design.values()))
    assert np.prod(xy(plot, "the best one's cost"), axis=0) == pytest.approx(optimum.cost, rel=1e-3)
    assert "not checked" in title(plot)
