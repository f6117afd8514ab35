"""A fragility curve, and the part of it from which Pf comes."""

from __future__ import annotations

import holoviews as hv
import numpy as np
from scipy import special

from relcore.arrays import Array
from relcore.plots.kinds import plot_of
from relcore.plots.subjects import pf_in_words, rounded
from relcore.plots.theme import BLUE, GREY, ORANGE, RED, Axes, Axis, shortened
from relcore.studies.sweeping.fragility import Fragility

_PLACES = 241
_HUMP = 0.45  # the height of the two shapes that have no scale of their own


@plot_of(Fragility, "curve", default=True)
def curve(fragility: Fragility) -> hv.Overlay:
    """The chance of failure given the variable, over the variable's density and the product of the two."""
    law = fragility._law
    across = _across(fragility, [law.at(-2), law.at(2)] if law.std else None)
    axes = Axes(across, Axis(f"Chance of failure given {fragility.name}", -0.02, 1.04))
    x = np.linspace(across.low, across.high, _PLACES)
    humps = []
    if law.continuous:
        with np.errstate(all="ignore"):
            density = np.nan_to_num(np.exp(law.logpdf(x)), posinf=0)
        failures = density * special.ndtr(-fragility._curve.beta_at(x))
        humps = [
            axes.band(x, 0, _hump(density), GREY, label=f"density of {shortened(fragility.name, 12)}", alpha=0.3),
            axes.band(x, 0, _hump(failures), ORANGE, label="where Pf comes from", alpha=0.35),
        ]
    return _figure(fragility, axes, humps)


@plot_of(Fragility, "tail")
def tail(fragility: Fragility) -> hv.Overlay:
    """The same curve on a logarithmic axis, which shows its low tail."""
    label = f"Chance of failure given {fragility.name}"
    lowest = Axis.around(label, [max(point.estimate.pf, 1e-15) for point in fragility.points], 0.01, log=True).low
    return _figure(fragility, Axes(_across(fragility, None), Axis(label, lowest, 1.3, log=True)), [])


def _across(fragility: Fragility, also: list[float] | None) -> Axis:
    values = [point.value for point in fragility.points]
    return Axis.around(fragility.name, values, also, fragility.median_capacity, unit=fragility._unit, margin=0.03)


def _hump(heights: Array) -> Array:
    return _HUMP * heights / (np.max(heights, initial=0, where=~np.isnan(heights)) or 1)


def _figure(fragility: Fragility, axes: Axes, beneath: list[hv.Area]) -> hv.Overlay:
    x = np.linspace(axes.x.low, axes.x.high, _PLACES)
    values = np.array([point.value for point in fragility.points])
    ends = np.array([point.estimate.interval or (np.nan, np.nan) for point in fragility.points])
    median = fragility.median_capacity
    title = f"{shortened(fragility.total.name)}: {pf_in_words(fragility.total)} over all {fragility.name}"
    return axes.figure(
        title if np.isnan(median) else f"{title}\nMedian capacity {rounded(median, 3)} {fragility._unit}",
        *beneath,
        axes.line(x, special.ndtr(-fragility._curve.beta_at(x)), BLUE, label="fragility", width=2.5),
        axes.segments(values, ends[:, 0], values, ends[:, 1], BLUE, width=1),
        axes.dots(values, [point.estimate.pf for point in fragility.points], BLUE, size=7),
        axes.dots(median, 0.5, RED, label="median capacity", marker="star", size=18),
        beta_axis=axes.y.log,
    )
