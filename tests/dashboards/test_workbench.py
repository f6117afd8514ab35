"""The dashboard without a browser: set parameters and act on controls, then read what would be drawn."""

import html
import re
import time

import numpy as np
import pytest

import dashboards
import relcore as rc
from dashboards import Workbench
from dashboards.cli import main
from dashboards.state.jobs import Job
from dashboards.views.convergence import BY_ALPHA, REPEATED
from tests.support import EXAMPLES, resistance_and_load, standard

PLOT_VIEWS = ["Convergence", "Compare", "LimitStates", "WeightMap", "Ranking", "Omission", "WhatIf"]
AWKWARD = {
    "one variable": rc.Problem({"X": rc.Gumbel(location=10, scale=2)}, {"g": "20 - X"}, target_beta=3),
    "a step": standard("where(X + Y > 4, -1, 1)"),
    "no failure": rc.Problem(
        {"X": rc.Uniform(lower=0, upper=1, size=2)}, {"g": "1 + sum(x0)"}, definitions={"x0": "X"}
    ),
    "certain failure": standard("-1 - X^2 - Y^2"),
    "undefined": standard("sqrt(X + 2) - 0.5 + 0.1*Y"),
    "parallel": rc.load("parallel-pair"),
}


def beta(bench):
    return float(re.search('id="beta"[^>]*>([^<]*)', bench._headline.form.markup)[1].replace("−", "-"))


def opened(bench):
    return bench._views[bench.view]


def shown(view):
    return html.unescape(view._blocks.markup)


def test_it_opens_on_a_worked_example_with_results_drawn():
    bench = Workbench()
    assert beta(bench) == pytest.approx(2.344, abs=0.07) and "missed" in bench._headline.form.markup
    assert {"auto", "mc", "rwmc", "ce", "target"} <= opened(bench)._frame.charts[0].legend.keys()


def test_python_and_the_sliders_move_the_same_problem():
    problem = resistance_and_load()
    bench = Workbench(problem)
    problem.variables["R"].mean = 300
    assert beta(bench) == pytest.approx(4, abs=0.05)
    bench._sidebar.form.act("S mean", "150")
    bench._sidebar.form.act("S scatter box", "20%")
    bench._sidebar.form.act("R family", "lognormal")
    assert (problem.variables["S"].given, problem.variables["R"].family) == ({"mean": 150, "cov": 0.2}, "lognormal")


@pytest.mark.parametrize(
    ("control", "text", "words"),
    [
        ("R scatter box", "-3", "negative"),
        ("R mean box", "abc", "not a number"),
        ("samples box", "1e9", "between"),
        ("seed", "1.5", "whole"),
        ("target box", "99", "between"),
    ],
)
def test_a_bad_value_is_explained_beside_its_control_and_the_plots_stay(control, text, words):
    bench = Workbench(resistance_and_load())
    frame = opened(bench)._frame
    bench._sidebar.form.act(control, text)
    assert words in bench._sidebar.form.markup.partition(f'data-id="{control}"')[2][:500]
    assert opened(bench)._frame is frame and bench.problem.to_dict() == resistance_and_load().to_dict()


def test_the_sidebar_shows_only_what_acts_on_the_open_view_and_pages_many_variables():
    bench = Workbench("composite-beam")
    sidebar = bench._sidebar.form
    assert "magnification" in sidebar.markup and "1–12 of 20" in sidebar.markup
    bench.view = "Omission"
    sidebar.act("find", "Ew")
    assert "magnification" not in sidebar.markup and re.findall('data-id="(\\w+) mean"', sidebar.markup) == ["Ew"]


def test_only_the_open_view_computes_and_visitors_share_nothing():
    first, second = Workbench(), Workbench(view="Omission")
    hidden = opened(first)
    first.view, frame = "Omission", hidden._frame
    opened(first).fixed = ["l"]
    first._sidebar.form.act("q mean", "15000")
    assert hidden._frame is frame
    assert (second.problem.variables["q"].mean, opened(second).fixed) == (20000, [])


@pytest.mark.parametrize("view", PLOT_VIEWS)
@pytest.mark.parametrize("case", AWKWARD)
def test_each_view_alone_draws_an_awkward_problem(view, case):
    alone = getattr(dashboards, view)(AWKWARD[case].copy())
    alone.__panel__().get_root()
    assert not alone._live.status.failed, alone._live.status.text
    assert alone._frame.charts
    for chart in alone._frame.charts:
        assert np.isfinite([chart.span("x"), chart.span("y")]).all() and chart.x.label


def test_rwmc_curves_repeats_and_added_points():
    bench = Workbench("convex")
    opened(bench).show = BY_ALPHA
    assert sum("α =" in label for label in opened(bench)._frame.charts[0].legend) == 6
    bench._sidebar.form.act("samples box", "500")
    opened(bench).show = REPEATED
    assert "100 runs" in opened(bench)._frame.charts[0].title
    bench.view = "WeightMap"
    opened(bench).method = "rwmc"
    bench._sidebar.form.act("magnification", "0.5")
    reference, outer, inner = opened(bench)._frame.charts[0].marks["dots"]["y"][:3]
    assert (outer, inner) == pytest.approx((1.5 * reference, 0.5 * reference))


def test_limit_states_reach_down_to_1e_20_and_ticks_fix_several():
    bench = Workbench("wavy-and-rare", view="LimitStates")
    assert opened(bench)._frame.charts[0].span("x")[0] < 1e-20
    bench = Workbench("six-factor", view="Omission")
    for name in ("x3", "x4"):
        bench._sidebar.form.act(f"fixed {name}", True)
    assert "2.990" in shown(opened(bench))


def test_a_pinned_baseline_shows_what_differs_and_how_it_was_found():
    bench = Workbench(resistance_and_load(target_beta=4), view="WhatIf")
    bench._sidebar.form.act("Pin this state")
    bench._sidebar.form.act("R mean box", "260")
    assert all(words in shown(opened(bench)) for words in ("R: mean", ">250<", ">260<", ">reweighted<"))
    assert float(re.search(r"mean of R is ([\d.]+)\.", shown(opened(bench)))[1]) == pytest.approx(300, abs=1.2)


def test_the_optimum_follows_the_target_and_can_be_adopted():
    design = rc.Design(minimize="R", bounds={"R": (100, 500)})
    bench = Workbench(resistance_and_load(target_beta=3.5, design=design), view="Design")
    bench._sidebar.form.act("target", "2")
    assert opened(bench)._frame.results["wsdm"].search_calls == 0 and "Shift rounds" in shown(opened(bench))
    bench._sidebar.form.act("Make the optimum the current problem")
    assert bench.problem.variables["R"].mean == pytest.approx(200, abs=0.3)


@pytest.mark.parametrize("declared", [True, False])
def test_a_slow_model_never_runs_because_a_slider_moved(declared):
    runs = []

    def solve(R, S):
        runs.append(R)
        time.sleep(0 if len(runs) > 1 else 0.05)
        return R - S

    bench = Workbench(resistance_and_load(rc.PythonModel(solve, vectorized=False) if declared else solve))
    assert len(runs) == (0 if declared else 1) and "press Run" in bench._headline.form.markup
    bench._headline.form.act("Run")
    count = len(runs)
    assert beta(bench) == pytest.approx(3, abs=0.02) and count < 80
    for bench.view in ["Design", *PLOT_VIEWS]:
        bench._sidebar.form.act("R mean", str(bench.problem.variables["R"].mean + 2))
    assert len(runs) == count and "stored surrogate" in bench._headline.form.markup and opened(bench)._frame.charts
    assert beta(bench) == pytest.approx(3 + 16 / 50, abs=0.03)


def test_measurements_become_a_variable():
    bench = Workbench(resistance_and_load(), view="Measurements")
    view = opened(bench)
    view._input.act("pasted", (EXAMPLES / "strengths.csv").read_text())
    view._input.act("Read the pasted text")
    view._ranking.act("family", "lognormal")
    view._ranking.act("use")
    assert len(view._charts) == 2 and bench.problem.variables["R"].family == "lognormal"
    assert bench.problem.variables["R"].mean == pytest.approx(1254, abs=1)


@pytest.mark.parametrize("view", ["Convergence", "Compare", "LimitStates", "WeightMap", "Ranking"])
def test_copy_as_python_reproduces_the_figures_on_screen(view, capsys):
    bench = Workbench("plastic-moment", view=view)
    bench._sidebar.form.act("x3 mean", "1100")
    bench._sidebar.form.act("seed", "7")
    on_screen = set(re.findall(r"\d\.?\d*×10[⁻⁰¹²³⁴-⁹]+|\d\.\d{3}\b", shown(opened(bench))))
    scope = {}
    exec(bench._view("Share")._python(), scope)
    assert f'data-pf="{scope["result"]["g"].pf!r}"' in bench._headline.form.markup
    printed = capsys.readouterr().out
    assert on_screen and all(figure in printed for figure in on_screen)


def test_the_report_command(tmp_path, capsys):
    assert main(["cantilever", "--report", str(tmp_path / "report.html")]) == 0
    text = (tmp_path / "report.html").read_text("utf-8")
    assert all(
        words in text for words in (f"relcore {rc.__version__}", "seed 0", "Feasible: cost 9.52", "[limit_states]")
    )
    assert main(["cantilever", "--report", "cantilever.toml"]) == main(["nothing"]) == main(["--host", "0.0.0.0"]) == 2
    assert capsys.readouterr().err.count("\n") == 3


def test_the_first_guess_of_a_what_if_is_exact_for_a_linear_problem():
    problem = rc.Problem({"R": rc.Normal(mean=250, std=40), "S": rc.Normal(mean=100, std=30)}, {"g": "R - S"})
    view = dashboards.WhatIf(problem, detail="R")
    chart = next(view._prepare(view._session.frozen())(Job())).charts[-1]
    (means,), (betas,) = chart.marks["lines"]["xs"], chart.marks["lines"]["ys"]
    assert "first guess" in chart.title and (means[0], means[-1]) == (187.5, 312.5)
    assert betas == pytest.approx([(mean - 100) / 50 for mean in means], abs=1e-4)
