"""Draws a Chart with Bokeh. The figure is built once; a redraw only replaces its data."""

from __future__ import annotations

import math
from html import escape
from typing import Any

import numpy as np
from bokeh import models
from bokeh.palettes import Viridis256
from bokeh.plotting import figure

from dashboards.charts import INK, Axis, Chart

_FONT = "Roboto, Helvetica, Arial, sans-serif"
_COLUMNS = {
    "bands": "xs ys colour alpha",
    "bars": "left right top bottom colour",
    "safe": "x y shade",
    "failed": "x y shade",
    "lines": "xs ys colour width dash",
    "dots": "x y colour size marker alpha",
    "texts": "x y text align offset rise",
}
_POWERS = """
const power = Math.floor(Math.log10(tick) + 1e-9), lead = +(tick / 10 ** power).toPrecision(2)
if (power >= -1 && power <= 3) return `${+tick.toPrecision(3)}`
const raised = [...`${power}`].map(c => c == "-" ? "⁻" : "⁰¹²³⁴⁵⁶⁷⁸⁹"[c]).join("")
return (lead == 1 ? "" : lead + "×") + "10" + raised
"""
_PLAIN = """
const size = Math.max(...ticks.map(Math.abs)), value = Math.abs(tick) < 1e-12 * size ? 0 : +tick.toPrecision(10)
if (value == 0 || (size >= 1e-3 && size < 1e6)) return `${value}`.replace("-", "−")
const [lead, power] = value.toExponential().split("e")
return lead.replace("-", "−") + "×10" + [...`${+power}`].map(c => c == "-" ? "⁻" : "⁰¹²³⁴⁵⁶⁷⁸⁹"[c]).join("")
"""


def ink_of(dark: bool) -> str:
    return "#e0e0e0" if dark else "#333333"


def _plain(text: str) -> str:
    """Bokeh would hand text between TeX delimiters to MathJax."""
    return text.replace("$$", "$\u200b$").replace("\\", "\\\u200b")


def caption(chart: Chart) -> str:
    """The title and the legend as HTML, which wraps where a drawn legend would cover the data."""
    keys = "".join(
        f'<span class="key"><b style="color:{"inherit" if colour == INK else colour}">{symbol}</b> '
        f"{escape(label)}</span>"
        for label, (symbol, colour) in chart.legend.items()
    )
    return f'<div class="caption"><h3>{escape(chart.title)}</h3><div>{keys}</div></div>'


def style(plot: Any, dark: bool) -> None:
    ink = ink_of(dark)
    plot.update(
        background_fill_color=None, border_fill_color=None, outline_line_color=None, sizing_mode="stretch_width"
    )
    plot.toolbar.update(logo=None, autohide=True)
    plot.grid.grid_line_color, plot.grid.grid_line_alpha = "#888888", 0.18
    for axis in plot.axis:
        axis.update(
            axis_label_text_color=ink, axis_label_text_font_style="normal", axis_label_text_font=_FONT,
            major_label_text_color=ink, major_label_text_font=_FONT, major_label_text_font_size="12px",
            axis_line_color="#888888", major_tick_line_color="#888888", minor_tick_line_color=None,
            formatter=models.CustomJSTickFormatter(code=_PLAIN),
        )  # fmt: skip


def shape_of(chart: Chart, dark: bool) -> tuple[Any, ...]:
    """Charts of one shape can share a figure."""
    axes = [(axis.log, axis.categories is None, axis.whole) for axis in (chart.x, chart.y)]
    return *axes, chart.height, chart.colour_bar, dark


class Canvas:
    def __init__(self, chart: Chart, dark: bool = False) -> None:
        self.shape, self._ink, self._drawn = shape_of(chart, dark), ink_of(dark), dict[str, Any]()
        self.figure = plot = figure(
            height=chart.height,
            x_axis_type="log" if chart.x.log else "linear",
            y_axis_type="log" if chart.y.log else "linear",
            x_range=chart.span("x"),
            y_range=chart.span("y"),
            tools="box_zoom,reset,save",
            toolbar_location="above",
            toolbar_inner=True,
            min_border_right=22,
        )
        style(plot, dark)
        for scale, axis, grid in ((chart.x, plot.xaxis[0], plot.xgrid[0]), (chart.y, plot.yaxis[0], plot.ygrid[0])):
            _format(scale, axis, grid)
        kinds = [kind for kind in _COLUMNS if chart.colour_bar or kind not in ("safe", "failed")]
        self.sources = {kind: models.ColumnDataSource(self._table(kind, {})) for kind in kinds}
        self._add_glyphs(chart.colour_bar)
        self.draw(chart)

    def _add_glyphs(self, colour_bar: str) -> None:
        plot, source = self.figure, self.sources
        plot.patches("xs", "ys", fill_color="colour", fill_alpha="alpha", line_color=None, source=source["bands"])
        bars = plot.quad("left", "right", "top", "bottom", fill_color="colour", line_color=None, source=source["bars"])
        if colour_bar:
            self._mapper = models.LinearColorMapper(Viridis256[20:245], low=0, high=1)
            shade = {"field": "shade", "transform": self._mapper}
            plot.scatter("x", "y", size=4.5, fill_color=shade, line_color=None, fill_alpha=0.65, source=source["safe"])
            plot.scatter("x", "y", size=7, marker="x", line_color=shade, line_width=1.5, source=source["failed"])
            bar = models.ColorBar(
                color_mapper=self._mapper, title=colour_bar, title_standoff=8, width=10, background_fill_color=None,
                title_text_color=self._ink, title_text_font_style="normal", major_label_text_color=self._ink,
            )  # fmt: skip
            plot.add_layout(bar, "right")
        plot.multi_line("xs", "ys", line_color="colour", line_width="width", line_dash="dash", source=source["lines"])
        dots = plot.scatter(
            "x", "y", color="colour", size="size", marker="marker", alpha="alpha", source=source["dots"]
        )
        plot.text(
            "x", "y", "text", text_align="align", x_offset="offset", y_offset="rise", text_baseline="middle",
            text_color=self._ink, text_font_size="12px", source=source["texts"],
        )  # fmt: skip
        tips = ((dots, [("x", "@x{%.4g}"), ("y", "@y{%.4g}")]), (bars, [("value", "@right{%.4g}")]))
        formats = dict.fromkeys(("@x", "@y", "@right"), "printf")
        plot.add_tools(
            *(models.HoverTool(renderers=[r], tooltips=t, formatters=formats, visible=False) for r, t in tips)
        )

    def _table(self, kind: str, table: dict[str, Any]) -> dict[str, Any]:
        table = {column: table.get(column, []) for column in _COLUMNS[kind].split()}
        if "colour" in table:
            table["colour"] = [self._ink if colour == INK else colour for colour in table["colour"]]
        return table

    def draw(self, chart: Chart) -> None:
        spans = {axis: chart.span(axis) for axis in "xy"}
        lines = {column: list(values) for column, values in self._table("lines", chart.marks.get("lines", {})).items()}
        for axis, at, colour, dash in chart.rules:
            ends = ([at, at], list(spans["y"])) if axis == "x" else (list(spans["x"]), [at, at])
            for column, value in zip(lines, (*ends, colour, 1.5, dash), strict=True):
                lines[column].append(value)
        for kind, source in self.sources.items():
            table = self._table(kind, lines if kind == "lines" else chart.marks.get(kind, {}))
            if kind in ("safe", "failed") or table != self._drawn.get(kind):
                source.data = self._drawn[kind] = table
        if shades := [chart.marks[kind]["shade"] for kind in ("safe", "failed") if kind in chart.marks]:
            low, high = float(np.concatenate(shades).min(initial=0)), 0.0
            self._mapper.update(low=min(round(low, 2), -0.01), high=high)
        for name, scale in (("x", chart.x), ("y", chart.y)):
            axis, (start, end) = getattr(self.figure, f"{name}axis")[0], spans[name]
            getattr(self.figure, f"{name}_range").update(start=start, end=end, reset_start=start, reset_end=end)
            axis.axis_label = _plain(scale.label)
            if scale.log:
                axis.ticker.ticks = _log_ticks(start, end)
            if scale.categories is not None:
                axis.ticker.ticks = list(range(len(scale.categories)))
                axis.major_label_overrides = {i: _plain(_cut(label)) for i, label in enumerate(scale.categories)}


def _log_ticks(start: float, end: float) -> list[float]:
    """Bokeh spaces ticks evenly in value where the range is under two decades."""
    low, high = math.floor(math.log10(start)), math.ceil(math.log10(end))
    leads = (1, 2, 5) if end / start < 300 else (1,)
    return [lead * 10.0**power for power in range(high, low - 1, -math.ceil((high - low + 1) / 9)) for lead in leads]


def _cut(label: str) -> str:
    return label if len(label) <= 24 else label[:23] + "…"


def _format(scale: Axis, axis: Any, grid: Any) -> None:
    if scale.categories is not None:
        axis.ticker, grid.visible = models.FixedTicker(ticks=[]), False
    elif scale.log:
        axis.formatter = models.CustomJSTickFormatter(code=_POWERS)
        axis.ticker = grid.ticker = models.FixedTicker(ticks=[])
    else:
        axis.ticker.update(desired_num_ticks=5, min_interval=float(scale.whole))
