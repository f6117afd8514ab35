"""The Ranking and Omission views offer only what they can draw, and their plots can follow one another."""

import holoviews as hv
import pytest

import dashboards
import relcore as rc
from dashboards.report import sections_for
from dashboards.state.session import Session
from dashboards.widgets.plot import Plot
from relcore.plots.theme import GREEN, Axes, Axis

VARIABLES = {"R": rc.Lognormal(mean=300, cov=0.1), "Q": rc.Gumbel(mean=150, std=22, every=1)}


def title_of(plot):
    return hv.Store.lookup_options("bokeh", plot, "plot").kwargs["title"]


@pytest.mark.slow
def test_the_swarm_is_offered_only_where_one_can_fly():
    problem = rc.Problem(VARIABLES, {"g": "R - Q"}, period=10, observations={"so far": {"survived": 5}})
    view = dashboards.Ranking(problem, kind="swarm")
    view.__panel__()
    assert list(view.param.kind.objects) == ["factors"] and "which variables matter" in title_of(view._plots[0].frame)
    view.problem.observations = {}
    assert list(view.param.kind.objects) == ["factors", "densities", "swarm"]


@pytest.mark.parametrize("observations", [{}, {"so far": {"survived": 5}}])
def test_the_report_has_a_ranking_and_no_section_that_would_be_refused(observations):
    sections = sections_for(Session(rc.Problem(VARIABLES, {"g": "R - Q"}, period=10, observations=observations)))
    assert "Ranking" in sections and ("Fragility" in sections) == (not observations)


@pytest.mark.parametrize("std", [1, 20])
def test_the_title_of_the_omission_plot_keeps_to_one_line(std):
    variables = {"x": rc.Normal(mean=0, std=std), "y": rc.Normal(mean=0, std=1)}
    problem = rc.Problem(variables, {"buckling_of_the_upper_chord_in_winter": f"{3 * std} - x - y"})
    title = title_of(rc.rank(problem, rough=True).plot("omission"))
    assert "\n" not in title and ("100%" in title) == (std == 20)


@pytest.mark.parametrize(("title", "label", "anew"), [("b", "x", False), ("a\nb", "x", True), ("a", "other", True)])
def test_a_plot_is_made_anew_for_another_axis_or_a_taller_title(title, label, anew):
    def frame(title, label):
        axes = Axes(Axis(label, 0, 1), Axis("y", 0, 1))
        return axes.figure(title, axes.boxes(0, 0, 1, 1, GREEN))

    plot = Plot()
    plot.show(frame("a", "x"), dark=False)
    (pane,) = plot.layout.objects
    plot.show(frame(title, label), dark=False)
    assert (plot.layout.objects[0] is not pane) == anew
