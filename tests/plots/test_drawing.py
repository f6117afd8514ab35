"""Every plot draws in both backends, whatever the result holds, and behaves as a HoloViews object should."""

import subprocess
import sys

import holoviews as hv
import pytest
from bokeh.models import FixedTicker

import relcore as rc
from relcore.plots.kinds import KINDS
from relcore.plots.theme import BLUE, RED
from relcore.results.base import Tabular
from tests.plots.reading import options
from tests.support import resistance_and_load, standard

AWKWARD = {
    "one variable": standard("3 - X", "X", target_beta=2),
    "no failure": rc.Problem({"X": rc.Uniform(lower=0, upper=1)}, {"g": "X + 1"}, target_beta=3),
    "sure failure": standard("X + Y - 50"),
    "undefined": standard("sqrt(-1 - X^2) - Y"),
    "very safe": standard("50 - X - 0.1*Y", target_beta=3.8),
}


def kinds_of(subject):
    return next(KINDS[base] for base in type(subject).__mro__ if base in KINDS)


def descendants(kind):
    return [kind, *(below for child in kind.__subclasses__() for below in descendants(child))]


def test_every_kind_of_result_has_a_plot():
    for name in rc.__all__:
        getattr(rc, name)  # loads its module
    results = [
        kind
        for kind in descendants(Tabular)
        if (kind._columns, kind._table) != (Tabular._columns, Tabular._table) and ".files." not in kind.__module__
    ]
    assert len(results) >= 12
    assert [kind for kind in results if not any(base in KINDS for base in kind.__mro__)] == []


def test_every_plot_draws_in_both_backends():
    problem = rc.load("floor-beam")
    shared = {"limit_state": "bending"}
    result = rc.analyze(problem, "ce", samples=300)
    ranking = rc.rank(problem, **shared)
    subjects = [
        problem,
        problem.variables["Q"],
        result,
        result["bending"],
        ranking,
        rc.compare(problem, ["auto", "form"], **shared),
        rc.repeat(problem, ["mc"], 3, **shared),
        rc.sweep_magnification(problem, samples=300, **shared),
        rc.omit(problem, ["G"], **shared),
        rc.sweep(problem, "h", method="form", **shared),
        rc.cost_curve(problem, [2, 3], rough=True),
    ]
    for subject in subjects:
        for kind in kinds_of(subject):
            plot = subject.plot(kind)
            assert hv.render(plot, backend="bokeh").title.text == options(plot)["title"] != ""
            assert hv.render(plot, backend="matplotlib").axes[0].get_title() == options(plot)["title"]


@pytest.mark.parametrize("problem", AWKWARD.values(), ids=AWKWARD)
def test_an_awkward_result_draws_on_finite_axes(problem):
    result = rc.analyze(problem, "ce", samples=200, level_samples=200)
    for subject in (problem, result, rc.compare(problem, ["mc", "form"], samples=200), rc.rank(problem, rough=True)):
        for kind in kinds_of(subject):
            limits = options(subject.plot(kind))
            for axis in "xy":
                low, high = limits[f"{axis}lim"]
                assert (0 if limits[f"log{axis}"] else -1e300) < low < high < 1e300


def test_a_dynamic_map_follows_its_frames_without_new_layers():
    frames = [rc.analyze(standard(f"{beta} - X", target_beta=3), "ce", samples=300) for beta in (2, 6)]
    for kind in ("convergence", "limit_states"):
        pipe = hv.streams.Pipe(frames[0].plot(kind))
        drawn = hv.renderer("bokeh").get_plot(hv.DynamicMap(lambda data: data, streams=[pipe]))
        figure, renderers = drawn.state, list(drawn.state.renderers)
        pipe.send(later := frames[1].plot(kind))
        assert figure.renderers == renderers
        assert figure.title.text == options(later)["title"]
        assert (figure.y_range.start, figure.y_range.end) == pytest.approx(options(later)["ylim"])
        if isinstance(figure.left[0].ticker, FixedTicker):
            assert list(figure.left[0].ticker.ticks) == [place for place, _ in options(later)["yticks"]]
    (edges,) = (item.renderers[0] for item in figure.legend[0].items if hasattr(item.label, "field"))
    (name,) = edges.data_source.data[edges.glyph.line_color["field"]]
    assert name.endswith(", met") and list(edges.glyph.line_color["transform"].factors) == [name]


def test_plots_compose_and_save_with_their_styling(tmp_path):
    problem = resistance_and_load(target_beta=3)
    plot = rc.analyze(problem).plot()
    figure = hv.render(plot * hv.Curve([(1000, 1e-3), (2000, 2e-3)], label="mine"))
    assert figure.title.text == options(plot)["title"] and len(figure.right) == 1
    assert "mine" in [item.label.value for item in figure.legend[0].items]
    hv.save(problem.plot() + plot, tmp_path / "both.html")
    hv.save(plot, tmp_path / "one.png", backend="matplotlib")
    hv.save(problem.plot() + plot, tmp_path / "both.svg", backend="matplotlib")
    assert (tmp_path / "one.png").read_bytes().startswith(b"\x89PNG")
    picture = (tmp_path / "both.svg").read_text("utf-8")
    assert all(part in picture for part in (BLUE.lower(), RED.lower(), "Reliability index β", "resistance: R"))


def test_users_text_is_never_typeset(tmp_path):
    name = "$$a^{$$ <b> \\(x"
    variables = {"R": rc.Normal(mean=3, std=1, unit="$^$"), "S": rc.Normal(mean=0, std=1)}
    result = rc.analyze(rc.Problem(variables, {name: "R - S"}, target_beta=2), "ce", samples=200)
    for kind in ("weights", "limit_states", "targets"):
        plot = result.plot(kind)
        hv.save(plot, tmp_path / "plot.svg", backend="matplotlib")  # as mathematics, this text would raise
        text = hv.render(plot).title.text
        assert name in text.replace("\u2060", "") and "$$" not in text and "\\(" not in text
    sweep = rc.sweep(rc.Problem(variables, {name: "R - S"}), "R", method="form").plot()
    hv.save(sweep * hv.Curve([(3, 2), (4, 2)], label="$^$"), tmp_path / "plot.svg", backend="matplotlib")


@pytest.mark.slow
def test_a_plot_needs_no_extension_and_computing_needs_no_plotting_library():
    code = """if True:
        import sys, relcore as rc
        result = rc.repeat(rc.load("convex"), ["mc"], 2)
        assert not {"holoviews", "bokeh", "matplotlib"} & set(sys.modules)
        plot = result.plot()
        import holoviews as hv
        assert type(hv.render(plot)).__module__.startswith("bokeh")
    """
    subprocess.run([sys.executable, "-W", "error::RuntimeWarning", "-c", code], check=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "weight"}, "Did you mean 'weights'"),
        ({"kind": "weights", "across": "Z"}, "unknown random variable 'Z'"),
        ({"kind": "limit_states", "step": -1}, "step must be a whole number"),
        ({"limit_state": "h"}, "unknown limit state 'h'"),
        ({"colour": "red"}, "unknown option 'colour'"),
        ({"reference": "high"}, "reference must be a number"),
    ],
)
def test_a_bad_option_is_named(arguments, message):
    with pytest.raises(rc.ProblemError, match=message):
        rc.analyze(resistance_and_load(), "form").plot(**arguments)
