"""The look that all plots share, in both backends and on light and dark pages.

A plot names its two axes, makes its layers from them, and returns their `figure`:

>>> axes = Axes(Axis.around("Span", [4, 8], unit="m"), Axis.around("Reliability index β", [3, 4]))
>>> plot = axes.figure("β against the span", axes.line([4, 8], [4, 3], label="beam"), axes.level(3.8, label="target"))

Each layer is an ordinary HoloViews element. A dashboard redraws quickly when a plot has few layers, and the same
ones with the same labels at each frame: so figures belong in the title, in `notes` or in the names of `curves`.
"""

from __future__ import annotations

import functools
import itertools
import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import holoviews as hv
import numpy as np
from numpy.typing import ArrayLike

from relcore.arrays import Array, beta_of, pf_of
from relcore.formatting import index
from relcore.plots.backends import finish_bokeh, finish_matplotlib, inert, styled

# Okabe and Ito's colours, then Paul Tol's: told apart with any common colour blindness, on light or dark.
BLUE = "#147FC2"  # a little lighter than theirs
ORANGE = "#E69F00"
GREEN = "#009E73"
PINK = "#CC79A7"
SKY = "#56B4E9"
RED = "#D55E00"
PALETTE = (BLUE, ORANGE, GREEN, PINK, SKY, RED, "#999933", "#AA4499", "#A6761D", "#8877DD")
GREY = "#A0A0A0"
INK = "#828282"  # for text and rules: as far from a white page as from a black one

_NARROW = 48  # the characters that fit across a telephone's screen
_TITLE_WIDTH = 46  # likewise, in bold
_LONGEST_TICK = 16  # characters in a line
_LEGEND_KEY = 5  # the width of a key and its gaps, in characters
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MANTISSAS: dict[float, Sequence[float]] = {  # of the ticks, on a logarithmic axis of up to so many decades
    0.35: (1, 1.2, 1.4, 1.6, 1.8, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 7, 8, 9),
    1.1: (1, 1.5, 2, 3, 5, 7),
    2.6: (1, 2, 5),
    math.inf: (1,),
}
_SMALLEST = 1e-300  # a logarithmic axis ends here
_MARKERS = {"circle": "o", "square": "s", "diamond": "D", "triangle": "^", "star": "*", "x": "X"}
_POINTS_PER_PIXEL = 0.75


def palette(names: Iterable[str]) -> dict[str, str]:
    """A colour for each name, by its place."""
    return {name: PALETTE[place % len(PALETTE)] for place, name in enumerate(names)}


def shortened(text: str, length: int = 24) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


@dataclass(frozen=True)
class Axis:
    """An axis from `low` to `high`. `ticks` puts words in the place of numbers."""

    label: str
    low: float
    high: float
    unit: str = ""
    log: bool = False
    ticks: Mapping[float, str] | None = None
    height: int | None = None  # in pixels, where the axis settles that of its figure

    @classmethod
    def around(cls, label: str, *values: Any, unit: str = "", log: bool = False, margin: float = 0.06) -> Axis:
        """The axis that holds all these numbers and arrays, but for None and those that it cannot show."""
        shown = np.concatenate([np.asarray(value, float).ravel() for value in values] or [np.empty(0)])
        shown = shown[np.isfinite(shown)]
        if log:
            shown = np.log10(shown[shown > _SMALLEST])
        low, high = (shown.min(), shown.max()) if shown.size else (0.0, 0.0)
        room = margin * (high - low) if high > low else 0.5 if log else 0.1 * abs(low) or 1.0
        ends = np.array([low - room, high + room])
        low, high = 10 ** np.clip(ends, -307, 307) if log else ends
        return cls(label, float(low), float(high), unit, log)

    @classmethod
    def of_rows(cls, names: Sequence[str], each: int = 34) -> Axis:
        """A vertical axis whose row i, from the top, lies at −i and is `each` pixels high."""
        ticks = {
            float(-row): textwrap.fill(name, _LONGEST_TICK, max_lines=2, placeholder="…")
            for row, name in enumerate(names)
        }
        return cls("", 0.4 - max(len(names), 1), 0.6, ticks=ticks, height=150 + each * max(len(names), 3))

    @property
    def title(self) -> str:
        return inert(f"{self.label} ({self.unit})" if self.unit else self.label)

    @property
    def tick_labels(self) -> Mapping[float, str]:
        """Empty for an ordinary axis, whose ticks the backend chooses."""
        return self.ticks or (_logarithmic_ticks(self.low, self.high) if self.log else {})

    def at(self, share: float) -> float:
        """The value this share of the way along."""
        if self.log:
            return float(self.low ** (1 - share) * self.high**share)
        return self.low + share * (self.high - self.low)

    def shown(self, values: ArrayLike | None) -> Array:
        """NaN for what has no place on the axis: one zero on a logarithmic axis would hide all small values."""
        values = np.atleast_1d(np.asarray(values, float))
        return np.where(np.isfinite(values) & (values > 0 if self.log else True), values, np.nan)

    def clipped(self, values: ArrayLike) -> Array:
        """For the ends of bands and bars, which run to the edge where they are infinite."""
        return np.atleast_1d(np.clip(np.asarray(values, float), self.low, self.high))


@dataclass(frozen=True)
class Axes:
    """Makes styled layers in one plane. A layer with a `label` is in the legend."""

    x: Axis
    y: Axis

    @functools.cached_property
    def _dimensions(self) -> list[hv.Dimension]:
        across = hv.Dimension("x", label=self.x.label or "x", unit=self.x.unit or None)
        label = self.y.label if self.y.label not in ("", across.label) else "y"
        return [across, hv.Dimension("y", label=label, unit=self.y.unit or None)]

    def _columns(self, x: ArrayLike | None, y: ArrayLike | None) -> dict[str, Array]:
        across, up = np.broadcast_arrays(self.x.shown(x), self.y.shown(y))
        return {"x": across.copy(), "y": up.copy()}

    def _element(self, kind: Any, data: Any, kdims: Any, vdims: Any, label: str) -> Any:
        # Columns in a dict, since a data frame takes several times as long to make.
        datatype = ["multitabular"] if isinstance(data, list) else ["dictionary"]
        return kind(data, kdims, vdims, label=inert(label), datatype=datatype)

    def line(
        self, x: ArrayLike, y: ArrayLike, colour: str = BLUE, *, label: str = "", width: float = 2, dash: str = "solid"
    ) -> hv.Curve:
        """A curve, with a gap at each NaN. `dash` is "solid", "dashed" or "dotted"."""
        across, up = self._dimensions
        return _stroked(self._element(hv.Curve, self._columns(x, y), [across], [up], label), width, dash, color=colour)

    def level(self, y: float | None, colour: str = INK, *, label: str = "", dash: str = "dashed") -> hv.Curve:
        """A horizontal rule. With None or NaN the layer is there, and empty."""
        return self.line([self.x.low, self.x.high], self.y.shown(y), colour, label=label, width=1.5, dash=dash)

    def upright(self, x: float | None, colour: str = INK, *, label: str = "", dash: str = "dashed") -> hv.Curve:
        """A vertical rule."""
        return self.line(self.x.shown(x), [self.y.low, self.y.high], colour, label=label, width=1.5, dash=dash)

    def segments(
        self, x0: Any, y0: Any, x1: Any, y1: Any, colour: str = INK, *, label: str = "", width: float = 2
    ) -> hv.Curve:
        """Straight strokes, such as whiskers, from each (x0, y0) to its (x1, y1) or to the edge."""
        ends = np.broadcast_arrays(self.x.clipped(x0), self.x.clipped(x1), self.y.clipped(y0), self.y.clipped(y1))
        gaps = np.full(len(ends[0]), np.nan)
        x = np.column_stack([*ends[:2], gaps]).ravel()
        y = np.column_stack([*ends[2:], gaps]).ravel()
        return self.line(x, y, colour, label=label, width=width)

    def curves(
        self,
        paths: Iterable[tuple[str, ArrayLike, ArrayLike]],
        colours: Mapping[str, str],
        *,
        width: float = 2,
        dash: str = "solid",
        alpha: float = 1,
        legend: bool = True,
    ) -> hv.Contours:
        """Any number of paths (name, x, y) in one layer. The legend lists the names, which may change at each frame."""
        data: list[dict[str, Any]] = [self._columns(x, y) | {"series": inert(name)} for name, x, y in paths]
        colours = {inert(name): colour for name, colour in colours.items()}
        used = {path["series"]: colours[path["series"]] for path in data}
        # Bokeh settles how a layer is coloured at the first frame, so even an empty one has a path.
        data = data or [self._columns([np.nan] * 2, np.nan) | {"series": " "}]
        contours = self._element(hv.Contours, data, self._dimensions, ["series"], "")
        cmap = used or {" ": "#00000000"}
        return _stroked(contours, width, dash, color="series", cmap=cmap, alpha=alpha, show_legend=legend)

    def band(
        self,
        x: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        colour: str = BLUE,
        *,
        label: str = "",
        alpha: float = 0.2,
    ) -> hv.Area:
        """The area between two curves. Places where either is NaN are left out."""
        columns = {"x": self.x.shown(x), "y": self.y.clipped(lower), "upper": self.y.clipped(upper)}
        data = _finite(columns, spare=[self.x.low, self.y.low, self.y.low])
        across, up = self._dimensions
        return _filled(self._element(hv.Area, data, [across], [up, "upper"], label), colour, alpha)

    def region(
        self, outlines: Sequence[Sequence[Array]], colour: str = RED, *, label: str = "", alpha: float = 0.13
    ) -> hv.Polygons:
        """A pale region. Each of its pieces is a list of rings of shape (corners, 2): the outline, then the holes."""
        nothing = [[np.full((3, 2), [self.x.low, self.y.low])]]
        data = [{"x": ring[:, 0], "y": ring[:, 1], "holes": [holes]} for ring, *holes in outlines or nothing]
        return _filled(self._element(hv.Polygons, data, self._dimensions, [], label), colour, alpha)

    def boxes(
        self, x0: Any, y0: Any, x1: Any, y1: Any, colour: str = BLUE, *, label: str = "", alpha: float = 0.85
    ) -> hv.Rectangles:
        """Rectangles between opposite corners: bars, a histogram or a shaded span."""
        corners = {"x": self.x.clipped(x0), "y": self.y.clipped(y0), "x1": self.x.clipped(x1), "y1": self.y.clipped(y1)}
        data = _finite(corners, spare=[self.x.low, self.y.low] * 2)
        return _filled(self._element(hv.Rectangles, data, [*self._dimensions, "x1", "y1"], [], label), colour, alpha)

    def bars(
        self,
        lengths: ArrayLike,
        colour: str = BLUE,
        *,
        label: str = "",
        start: float = 0,
        offset: float = 0,
        thickness: float = 0.6,
    ) -> hv.Rectangles:
        """A horizontal bar for each row of `Axis.of_rows`, `offset` below the row's middle."""
        middles = -np.arange(np.size(lengths)) - offset
        return self.boxes(start, middles - thickness / 2, lengths, middles + thickness / 2, colour, label=label)

    def dots(
        self,
        x: ArrayLike | None,
        y: ArrayLike | None,
        colour: str = BLUE,
        *,
        label: str = "",
        marker: str = "circle",
        size: float | Array = 8,
        alpha: float = 1,
    ) -> hv.Points:
        """Markers of one size in pixels, or each of its own: "circle", "square", "diamond", "triangle", "star", "x"."""
        data = self._columns(x, y)
        sizes: Any = size
        if np.ndim(size):
            data["size"] = np.asarray(size, float)
            sizes = hv.dim("size")
        if not len(data["x"]):
            data = {name: np.array([8.0 if name == "size" else np.nan]) for name in data}
        points = self._element(hv.Points, data, self._dimensions, list(data)[2:], label)
        shared = {"color": colour, "alpha": alpha}
        scale = _POINTS_PER_PIXEL * (0.7 if marker == "diamond" else 1)  # matplotlib's diamond is the larger
        return _layer(
            points,
            shared | {"marker": marker, "size": sizes, "line_width": 2 if marker == "x" else 0.5},
            shared | {"marker": _MARKERS[marker], "s": (sizes * scale) ** 2, "linewidth": 0},
        )

    def notes(self, x: ArrayLike, y: ArrayLike, texts: Sequence[str], *, align: str = "left") -> hv.Labels:
        """Words inside the plot, which start at, are centred on or end at each point: "left", "center" or "right"."""
        across, up, words = np.broadcast_arrays(self.x.shown(x), self.y.shown(y), np.array(texts, object))
        placed = np.isfinite(across + up)
        data = {"x": across[placed], "y": up[placed], "text": np.array([inert(w) for w in words[placed]], object)}
        if not placed.any():
            data = self._columns(self.x.low, self.y.low) | {"text": np.array([""], object)}
        return _layer(
            self._element(hv.Labels, data, self._dimensions, ["text"], ""),
            {"text_color": INK, "text_align": align, "text_font_size": "12px"},
            {"color": INK, "horizontalalignment": align, "size": 9},
        )

    def figure(self, title: str, *layers: hv.Element | None, height: int = 420, beta_axis: bool = False) -> hv.Overlay:
        """The layers, but for None, under a title and over a legend. `beta_axis` puts β opposite a vertical Pf axis."""
        height = self.y.height or height
        drawn = [layer for layer in layers if layer is not None]
        entries = _legend_entries(drawn)
        columns = _legend_columns(entries)
        lines = [part for line in inert(title).split("\n") for part in _wrapped(line)]
        beta_ticks = _beta_ticks(self.y) if beta_axis else {}
        shared = {
            "title": "\n".join(lines).replace("{", "{{").replace("}", "}}"),
            "xlabel": self.x.title,
            "ylabel": self.y.title,
            "xlim": (self.x.low, self.x.high),
            "ylim": (self.y.low, self.y.high),
            "logx": self.x.log,
            "logy": self.y.log,
            "show_grid": True,
        }
        bokeh = shared | {
            **self._ticks(inert),
            "responsive": True,
            "height": height + 23 * math.ceil(len(entries) / columns),
            "toolbar": "above",
            "active_tools": [],  # so that a finger or a wheel scrolls the page
            "shared_axes": False,
            "fontsize": {"title": "12px", "legend": "12px"},
            "gridstyle": {"grid_line_color": GREY, "grid_line_alpha": 0.2},
            "legend_position": "bottom",
            "legend_cols": columns,
            "legend_opts": {
                "padding": 5,
                "margin": 4,
                "spacing": 7,
                "glyph_width": 17,
                "label_height": 12,
                "glyph_height": 17,
            },
            "hooks": [functools.partial(finish_bokeh, beta_ticks)],
        }
        matplotlib = shared | {
            **self._ticks(lambda text: text.replace("$", r"\$")),
            "aspect": "auto",
            "fig_size": 180,
            "fontsize": {"title": 11, "labels": 10, "ticks": 9},
            "gridstyle": {"grid_color": GREY, "grid_alpha": 0.2},
            "hooks": [functools.partial(finish_matplotlib, beta_ticks, max(640 / height, 1))],
        }
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4, "ncol": 2 if columns < 3 else 3}
        matplotlib["legend_opts"] = below | {"frameon": False, "fontsize": 9}
        # `plot * other` is a new overlay, which takes these options from its first layer.
        styled(drawn[0], bokeh, matplotlib)
        return styled(hv.Overlay(drawn), bokeh, matplotlib)

    def _ticks(self, escaped: Any) -> dict[str, Any]:
        return {
            option: [(value, escaped(text)) for value, text in axis.tick_labels.items()]
            for option, axis in (("xticks", self.x), ("yticks", self.y))
            if axis.tick_labels
        }


def _wrapped(line: str) -> list[str]:
    """In as few lines as fit a narrow screen, of about equal length."""
    lines = textwrap.wrap(line, _TITLE_WIDTH)
    evenly = textwrap.wrap(line, min(len(line) // max(len(lines), 1) + 6, _TITLE_WIDTH))
    return evenly if len(evenly) == len(lines) else lines


def _finite(columns: Mapping[str, Array], spare: Sequence[float]) -> dict[str, Array]:
    """The rows that are finite in every column, or the `spare` row where there are none."""
    table = np.array(np.broadcast_arrays(*columns.values()))
    table = table[:, np.isfinite(table).all(axis=0)]
    return dict(zip(columns, table if table.size else np.array(spare)[:, None], strict=True))


def _layer(element: Any, bokeh: Mapping[str, Any], matplotlib: Mapping[str, Any]) -> Any:
    """Ranges follow the data at each frame, and are never shared with a neighbouring plot."""
    shared = {"framewise": True, "axiswise": True, "show_legend": bool(element.label)}
    return styled(element, {**shared, **bokeh}, {**shared, **matplotlib})


def _stroked(element: Any, width: float, dash: str, **shared: Any) -> Any:
    return _layer(
        element,
        shared | {"line_width": width, "line_dash": dash},
        shared | {"linewidth": width * _POINTS_PER_PIXEL, "linestyle": dash},
    )


def _filled(element: Any, colour: str, alpha: float) -> Any:
    return _layer(
        element,
        {"fill_color": colour, "fill_alpha": alpha, "line_alpha": 0},
        {"color": colour, "facecolor": colour, "alpha": alpha, "linewidth": 0},
    )


def _legend_entries(layers: Sequence[hv.Element]) -> list[str]:
    labels = []
    for layer in layers:
        if layer.label:
            labels.append(layer.label)
        elif "series" in layer.vdims and layer.opts.get("plot", backend="bokeh").kwargs["show_legend"]:
            labels += [path["series"] for path in layer.data]
    return list(dict.fromkeys(labels))


def _legend_columns(entries: Sequence[str]) -> int:
    """The most that fit on a narrow screen: Bokeh's legend does not wrap."""
    for columns in range(len(entries), 1, -1):
        rows = math.ceil(len(entries) / columns)
        widths = [max(map(len, entries[start : start + rows])) for start in range(0, len(entries), rows)]
        if sum(widths) + _LEGEND_KEY * (len(widths) - 1) <= _NARROW:
            return len(widths)
    return 1


def _logarithmic_ticks(low: float, high: float) -> dict[float, str]:
    """Bokeh's own are evenly spaced numbers, such as 5.000e-4, on an axis of less than two decades."""
    decades = math.log10(high) - math.log10(low)
    mantissas = next(mantissas for widest, mantissas in _MANTISSAS.items() if decades < widest)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)), math.ceil(decades / 7) or 1)
    plain = low > 0.005 and high < 2e5
    ticks = {}
    for power, mantissa in itertools.product(powers, mantissas):
        value = mantissa * 10.0**power
        if low <= value <= high:
            decade = f"10{str(power).translate(_SUPERSCRIPT)}"
            written = decade if mantissa == 1 else f"{mantissa:g}×{decade}"
            ticks[value] = f"{value:,g}" if plain or power in (-1, 0) else written
    return ticks


def _beta_ticks(pf: Axis) -> dict[float, str]:
    """Round values of β, each at its Pf, and not so near as to run into one another."""
    lowest = beta_of(min(pf.high, 0.98))
    highest = beta_of(pf.low)
    step = next((step for step in (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2) if highest - lowest < 9 * step), 5)
    ticks: dict[float, str] = {}
    previous = 0.0
    for multiple in range(math.floor(highest / step), math.ceil(lowest / step) - 1, -1):
        place = pf_of(multiple * step)
        if place > previous * (pf.high / pf.low) ** 0.06:
            ticks[place] = index(multiple * step, 0 if step >= 1 else 1 if step >= 0.1 else 2)
            previous = place
    return ticks
