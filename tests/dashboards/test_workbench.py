"""The dashboard without a browser: set params and widgets, then read what would be drawn."""

import html
import re
import time

import holoviews as hv
import panel as pn
import pytest

import dashboards
import relcore as rc
from dashboards import Workbench
from dashboards.cli import main
from dashboards.views import TABS
from tests.support import resistance_and_load, standard

PLOT_VIEWS = ["Convergence", "Compare", "LimitStates", "WeightMap", "Ranking", "Omission", "WhatIf"]
AWKWARD = {
    "one variable": rc.Problem({"X": rc.Gumbel(location=10, scale=2)}, {"g": "20 - X"}, target_beta=3),
    "a step": standard("where(X + Y > 4, -1, 1)"),
    "no failure": rc.Problem({"X": rc.Uniform(lower=0, upper=1, size=2)}, {"g": "1 + sum(X)"}),
    "certain failure": standard("-1 - X^2 - Y^2"),
    "parallel": rc.load("parallel-pair"),
}


def opened(*arguments, **options):
    bench = Workbench(*arguments, **options)
    bench.__panel__()
    return bench


def view_of(bench):
    return bench._views[bench.view]


def widget(bench, label):
    (found,) = [each for each in bench.__panel__().select(pn.widgets.Widget) if each.label == label]
    return found


def press(part, label):
    (button,) = [each for each in part.__panel__().select(pn.widgets.Button) if each.label == label]
    assert button.visible and not button.disabled
    button.clicks += 1


def words(bench):
    markup = " ".join(pane.object for pane in bench.__panel__().select(pn.pane.HTML) if pane.visible)
    return html.unescape(re.sub("<[^>]*>", " ", markup))


def drawn(bench):
    view = view_of(bench)
    assert not view._progress.status.failed and not view._notice.text, (view._progress.status.text, view._notice.text)
    return [plot.frame for plot in view._plots]


def test_it_opens_on_the_beam_with_panels_widgets_and_dynamic_maps():
    bench = opened()
    assert bench.result["bending"].pf == pytest.approx(7.949e-3, rel=0.15)
    assert "✕ missed" in words(bench) and re.search(r"about 1 in 1[1-4]0", words(bench))
    panes = bench.__panel__().select(pn.pane.HoloViews)
    assert [type(pane.object) for pane in panes] == [hv.DynamicMap] * 2
    assert isinstance(widget(bench, "Mean of f"), pn.widgets.FloatSlider)
    widget(bench, "Mean of f").value = 33
    assert bench.__panel__().select(pn.pane.HoloViews) == panes  # redrawn in place


def test_its_params_drive_the_result_and_follow_the_widgets():
    problem = resistance_and_load()
    bench = opened(problem, method="mc", samples=2000, magnification=0.5, seed=3, target_beta=2, view="Editor")
    assert bench.result["g"].pf == rc.analyze(problem, "mc", samples=2000, seed=3)["g"].pf
    assert (problem.target_beta, widget(bench, "α").value) == (2, 0.5)
    seen = []
    bench.param.watch(lambda event: seen.append(event.new["g"].beta), "result")
    bench.param.update(method="form", target_beta=3.5)
    assert seen[-1] == pytest.approx(3) and bench.result["g"].verdict == "missed"
    widget(bench, "Target β").value = 2.5
    widget(bench, "Seed").value = "8"
    assert (bench.target_beta, bench.seed, bench.result.seed, bench.result["g"].verdict) == (2.5, 8, 8, "met")
    with pytest.raises(TypeError):
        bench.result = None


@pytest.mark.parametrize(
    "options",
    [
        *({"samples": 5}, {"method": "fomr"}, {"view": "Nothing"}, {"wokers": 2}, {"target_beta": 99}),
        *({"workers": 0}, {"on_error": "shrug"}, {"executor": "threads"}, {"max_calls": 0}),
    ],
)
def test_a_bad_argument_is_a_problem_error(options):
    with pytest.raises(rc.ProblemError):
        Workbench(**options)


def test_python_and_the_sliders_move_the_same_problem():
    problem = resistance_and_load()
    bench = opened(problem, method="form")
    problem.variables["R"].mean = 300
    assert bench.result["g"].beta == pytest.approx(4) and widget(bench, "Mean of R").value == 300
    widget(bench, "Mean of S").value = 150
    widget(bench, "Std of S, exact").value = "20%"
    widget(bench, "Family of R").value = "lognormal"
    assert (problem.variables["S"].given, problem.variables["R"].family) == ({"mean": 150, "cov": 0.2}, "lognormal")
    assert widget(bench, "CoV of S, exact").value == "20%"


def test_a_bad_value_is_explained_beside_its_control_and_the_plots_stay():
    bench = opened(resistance_and_load())
    frames = drawn(bench)
    for label, text, reason in [
        ("Std of R, exact", "-3", "negative"),
        ("Mean of R, exact", "abc", "not a number"),
        ("Mean of S, exact", "", "give a number"),
        ("Samples, exact", "1e9", "between 100 and 1,000,000"),
        ("Seed", "1.5", "whole"),
        ("Target β, exact", "99", "between -30"),
    ]:
        widget(bench, label).value = text
        assert reason in words(bench)
    assert all(now is before for now, before in zip(drawn(bench), frames, strict=True))
    assert bench.problem.to_dict() == resistance_and_load().to_dict() and not bench._session.can_undo


def test_each_kind_of_variable_gets_the_sliders_that_suit_it():
    variables = {
        "fy": rc.Lognormal(characteristic=355, fractile=0.05, cov=0.07),
        "M": rc.Normal(mean=3.57, std=0.05),
        "fc": rc.Lognormal(log_mean="M", log_std=0.11),
        "n": rc.Discrete(values=[1, 2], chances=[0.5, 0.5]),
        "k": rc.Poisson(mean=3),
        "X": rc.Gumbel(location=10, scale=2),
    }
    bench = opened(rc.Problem(variables, {"g": "fy + fc - 100*n - 20*k - X"}), method="mc", view="Design")
    sliders = [
        slider.label.split()[-1] for slider in bench._sidebar._variables.__panel__().select(pn.widgets.FloatSlider)
    ]
    assert sliders == ["fy", "fy", "M", "M", "fc", "k", "X", "X"] and "log_mean = M" in words(bench)
    widget(bench, "Family of fy").value = "weibull"
    assert bench.problem.variables["fy"].given == {"characteristic": 355, "fractile": 0.05, "cov": 0.07}
    widget(bench, "Family of fc").value = "normal"
    assert bench.problem.variables["fc"].family == widget(bench, "Family of fc").value == "lognormal"


def test_the_sidebar_shows_only_what_acts_on_the_open_view_and_pages_many_variables():
    bench = opened("composite-beam", view="WeightMap")
    assert view_of(bench)._results["weighted"].method == "ce"
    assert not bench._sidebar._magnification.visible and "1–8 of 20" in words(bench)
    widget(bench, "Find").value_input = "Ew"
    assert [each.label for each in bench.__panel__().select(pn.widgets.Select) if "Family" in each.label] == [
        "Family of Ew"
    ]


@pytest.mark.slow
def test_only_the_open_view_computes_and_visitors_share_nothing():
    first, second = opened(), opened(view="Omission")
    hidden, frames = view_of(first), drawn(first)
    first.view = "Omission"
    view_of(first).fixed = ["G"]
    widget(first, "Mean of Q").value = 4
    assert hidden._plots[0].frame is frames[0]
    assert (second.problem.variables["Q"].mean, view_of(second).fixed) == (5, [])


@pytest.mark.parametrize("case", AWKWARD)
@pytest.mark.slow_if(when=lambda case: case != "a step")
def test_each_view_draws_an_awkward_problem(case):
    bench = opened(AWKWARD[case].copy(), samples=500)
    for bench.view in PLOT_VIEWS:
        frames = [plot.frame for plot in view_of(bench)._plots]
        assert frames and all(isinstance(frame, hv.Overlay) for frame in frames), (bench.view, words(bench))


@pytest.mark.parametrize(
    ("view", "options"),
    [
        ("Convergence", {"show": "rwmc: a curve for each α"}),
        ("Convergence", {"show": "Repeat 100 times", "samples": 200, "against": "mc"}),
        ("WeightMap", {"method": "rwmc", "across": "u2", "up": "u1"}),
        ("LimitStates", {"step": 12}),
        ("Ranking", {"iteration": 3, "kind": "swarm"}),
        ("WhatIf", {"parameter": "std", "detail": "u2", "max_calls": 100_000}),
    ],
)
@pytest.mark.slow_if(when=lambda view: view != "WeightMap")
def test_a_view_works_alone_with_its_released_options(view, options):
    alone = getattr(dashboards, view)("convex", **options)
    alone.__panel__().get_root()
    assert not alone._progress.status.failed and all(plot.frame is not None for plot in alone._plots)
    assert all(getattr(alone, name) == value for name, value in options.items() if name in alone.param)


def test_no_option_hides_the_show_method_but_that_of_convergence():
    assert [name for name in TABS if not callable(getattr(dashboards, name).show)] == ["Convergence"]


def test_moving_alpha_changes_the_random_weighted_curve():
    bench = opened()
    before = view_of(bench)._results["study"].estimates
    widget(bench, "α").value = 0.8
    after = view_of(bench)._results["study"].estimates
    assert after["rwmc"].history.pf[0] != before["rwmc"].history.pf[0] and after["auto"].pf == before["auto"].pf


def test_the_player_steps_through_the_densities():
    bench = opened(view="LimitStates")
    (player,) = bench.__panel__().select(pn.widgets.Player)
    result, last = view_of(bench)._results["stepped"], drawn(bench)[0]
    assert player.value == player.end >= 2
    player.value = 0
    assert drawn(bench)[0] is not last and view_of(bench)._results["stepped"] is result


def test_the_omission_view_keeps_to_one_beta():
    bench = opened("four-branch", view="Omission")
    view_of(bench).fixed = ["x2"]
    before, after = re.search(r"Within 5%\s+([\d.]+)\s+([\d.]+)", words(bench)).groups()
    assert drawn(bench) and (float(before), float(after)) == pytest.approx((2.845, 4.813), abs=0.02)


def test_a_pinned_state_shows_what_differs_and_the_value_that_reaches_the_target():
    bench = opened(resistance_and_load(target_beta=4), view="WhatIf")
    press(bench, "Pin this state")
    widget(bench, "Mean of R, exact").value = "260"
    assert re.search(r"R: mean\s+250\s+260", words(bench))
    results = view_of(bench)._results
    assert results["pinned"]["g"].beta == pytest.approx(3, abs=0.03)
    assert results["needed"].value == pytest.approx(300, abs=2)


def opened_on_a_design():
    design = rc.Design(minimize="R", bounds={"R": (100, 500)})
    return opened(resistance_and_load(target_beta=2, design=design), view="Design")


def test_the_optimum_follows_the_target_and_can_be_adopted():
    bench = opened_on_a_design()
    assert len(drawn(bench)) == 2
    press(bench, "Make the optimum the current problem")
    assert bench.problem.variables["R"].mean == pytest.approx(200, abs=0.5)


@pytest.mark.slow
def test_all_optimisers_side_by_side_leave_the_chosen_one_to_adopt():
    bench = opened_on_a_design()
    widget(bench, "Compare all optimisers").value = True
    costs = re.findall(r"([\d.]+)\s+[\d.]+\s+(?:yes|no)\s", words(bench))
    assert list(map(float, costs)) == pytest.approx([200] * len(rc.OPTIMISERS), rel=0.05)
    press(bench, "Make the optimum the current problem")
    assert bench.problem.variables["R"].mean == pytest.approx(200, abs=0.5)


def test_a_view_has_a_tab_only_when_the_problem_calls_for_it():
    def tabs(bench):
        return [list(group.options) for group in bench.__panel__().select(pn.widgets.RadioButtonGroup)][1]

    assert tabs(opened()) == ["Convergence", "Weight map", "Limit states", "Compare"]
    variables = {"R": rc.Lognormal(mean=300, cov=0.1), "S": rc.Gumbel(mean=110, std=22, every=1)}
    problem = rc.Problem(variables, {"g": "R*(1 - 0.004*t) - S"}, period=10, observations={"proof": "R > 250"})
    bench = opened(problem, view="ServiceLife")
    assert tabs(bench)[-2:] == ["Service life", "Updating"] and drawn(bench)
    bench.view = "Updating"
    assert drawn(bench)
    bench = opened(view="Ranking")
    assert tabs(bench)[-1] == "More…"
    bench.__panel__().select(pn.widgets.RadioButtonGroup)[1].value = "More…"
    assert tabs(bench)[-2:] == ["Fragility", "Distribution"]
    for bench.view in ("Fragility", "Distribution"):
        assert drawn(bench)
    assert set(TABS) == set(dashboards.__all__) - {"Workbench"}


def test_calibrated_factors_can_be_adopted():
    problem = rc.Problem(
        {"R": rc.Normal(mean="10*gamma", std=1), "S": rc.Normal(mean=10, std="s")},
        {"g": "R - S"},
        constants={"gamma": 1.2, "s": 1},
        calibration={"situations": [{"s": 1}], "factors": {"gamma": (1, 2)}},
        target_beta=3,
    )
    bench = opened(problem, view="Calibration")
    assert drawn(bench)
    press(bench, "Use these factors")
    assert problem.constants["gamma"] == pytest.approx(1 + 0.3 * 2**0.5, abs=0.01)


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.slow_if(when=lambda declared: not declared)
def test_a_slow_model_runs_only_on_request_and_its_views_share_the_runs(declared):
    runs = []

    def solve(R, S):
        runs.append(R)
        time.sleep(0 if len(runs) > 1 else 0.05)
        return R - S

    bench = opened(resistance_and_load(rc.PythonModel(solve, vectorized=False) if declared else solve))
    assert len(runs) == (0 if declared else 1) and "press Run" in words(bench) and bench.result is None
    press(bench._headline, "Run")
    count = len(runs)
    assert bench.result["g"].beta == pytest.approx(3, abs=0.03) and count < 80
    for bench.view in ("Design", "Convergence", "Ranking", "WhatIf"):
        bench.problem.variables["R"].mean += 4
    assert len(runs) == count and "from its stored runs" in words(bench) and drawn(bench)
    assert bench.result["g"].beta == pytest.approx(3 + 16 / 50, abs=0.04)
    bench.view = "Ranking"
    press(view_of(bench)._progress, "Run")
    assert drawn(bench) and len(runs) < count + 20


def test_every_option_that_a_warning_can_name_has_a_control():
    bench = opened(resistance_and_load(), max_calls=3, method="form", view="Editor")
    assert "“Most model calls”" in words(bench) and "max_calls" not in words(bench)
    widget(bench, "Most model calls").value = ""
    assert bench.result["g"].status == "ok"
    widget(bench, "Method").value = "ce"
    widget(bench, "Most levels").value = "1"
    assert "Use method “Automatic”" in words(bench) and bench.result["g"].status != "ok"


@pytest.mark.parametrize("view", PLOT_VIEWS)
@pytest.mark.slow_if(when=lambda view: view not in ("Convergence", "Ranking"))
def test_copy_as_python_reproduces_the_figures_and_the_plot(view):
    bench = opened("plastic-moment", view=view, seed=7, samples=1000)
    widget(bench, "Mean of x3").value = 1100
    results, frames = view_of(bench)._results, drawn(bench)
    scope = {}
    exec(bench._view("Share")._python(), scope)
    assert scope["result"]["g"].pf == bench.result["g"].pf
    assert all(repr(scope[name]) == repr(results[name]) for name in results.keys() - {"problem", "baseline", "stored"})
    assert len(scope["figure"].traverse(specs=[hv.Element])) == sum(map(len, frames))


@pytest.mark.parametrize(("name", "finding"), [("plastic-moment", "<h2>Ranking"), ("cantilever", "Feasible: cost 9.5")])
@pytest.mark.slow_if(when=lambda name: name == "cantilever")
def test_the_report_command(tmp_path, capsys, name, finding):
    assert main([name, "--report", str(tmp_path / "report.html")]) == 0
    text = (tmp_path / "report.html").read_text("utf-8")
    assert all(part in text for part in (f"relcore {rc.__version__}", "seed 0", finding, "[limit_states]"))
    assert 'class="error"' not in text
    refused = [["cantilever", "--report", "cantilever.toml"], ["nothing"], ["--host", "0.0.0.0"], ["--processes", "0"]]
    assert list(map(main, refused)) == [2] * 4 and capsys.readouterr().err.count("\n") == 4
