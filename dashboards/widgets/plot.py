"""A plot that is redrawn in place."""

from __future__ import annotations

from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # noqa: F401 - registers the backend
import panel as pn
from bokeh.themes import Theme

from dashboards.widgets.part import Part
from dashboards.widgets.style import WIDE, colours, column


def bokeh_theme(dark: bool) -> Theme:
    ink, paper = colours(dark)["--ink"], colours(dark)["--paper"]
    faint = "#3a4048" if dark else "#e5e5e5"
    lines = dict.fromkeys(["axis_line_color", "major_tick_line_color", "minor_tick_line_color"], "#888888")
    labels = {"major_label_text_color": ink, "axis_label_text_color": ink}
    attributes = {
        "Plot": {"background_fill_color": paper, "border_fill_color": paper, "outline_line_color": faint},
        "Axis": lines | labels,
        "Grid": {"grid_line_color": faint},
        "Title": {"text_color": ink},
        "Legend": {"label_text_color": ink, "title_text_color": ink, "background_fill_color": paper},
    }
    return Theme(json={"attrs": attributes})


def _shape(frame: Any) -> list[Any]:
    """What a DynamicMap cannot change from one frame to the next."""
    layers = frame.traverse(lambda layer: layer, [hv.Element])
    kinds = [(type(layer), layer.group, layer.label, [each.spec for each in layer.dimensions()]) for layer in layers]
    options = hv.Store.lookup_options("bokeh", frame, "plot").kwargs
    title_lines = options.get("title", "").count("\n")  # a title that grows leaves a trace of the last
    return [*kinds, title_lines, *(options.get(name) for name in ("height", "logx", "logy"))]


class Plot(Part):
    """A DynamicMap on a Pipe. It is made anew only when a frame has other layers than the last, or another theme."""

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self.frame: Any = None
        self._pipe: Any = None
        self._shape: Any = None
        self.layout = column(**options)

    def show(self, frame: Any, dark: bool) -> None:
        """Draw a HoloViews object; None clears the plot."""
        self.frame = frame
        shape = None if frame is None else (_shape(frame), dark)
        if frame is None:
            self.layout.objects = []
        elif shape == self._shape:
            self._pipe.send(frame)
        else:
            self._pipe = hv.streams.Pipe(data=frame)
            frames = hv.DynamicMap(lambda data: data, streams=[self._pipe])
            self.layout.objects = [pn.pane.HoloViews(frames, theme=bokeh_theme(dark), linked_axes=False, **WIDE)]
        self._shape = shape
