"""The least that Bokeh can do: a slider that replaces the points of a few plots. Run by `bokeh serve`."""

import numpy as np
from bokeh.io import curdoc
from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource, Slider
from bokeh.plotting import figure

counts = [int(count) for count in curdoc().session_context.request.arguments["points"][0].split(b",")]
sources = [ColumnDataSource({"x": np.linspace(0, 1, count), "y": np.zeros(count)}) for count in counts]
plots = [figure(width=490 if len(counts) > 1 else 990, height=330) for _ in counts]
for plot, source in zip(plots, sources, strict=True):
    plot.scatter("x", "y", source=source)


def move(_attribute: str, _old: float, value: float) -> None:
    for source in sources:
        x = np.linspace(0, 1, len(source.data["x"]))
        source.data = {"x": x, "y": value * np.sin(value * 50 * x)}


slider = Slider(start=0, end=100, value=0, name="slider")
slider.on_change("value", move)
curdoc().add_root(column(slider, *(row(*plots[start : start + 2]) for start in range(0, len(plots), 2))))
