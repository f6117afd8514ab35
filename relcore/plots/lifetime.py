"""Pf over the years, the load cases of a period, and Pf before and after observations."""

from __future__ import annotations

from collections.abc import Mapping

import holoviews as hv
import numpy as np

from relcore import formatting as show
from relcore.arrays import pf_of
from relcore.methods.results import Estimate
from relcore.plots.kinds import plot_of
from relcore.plots.subjects import PF_LABEL
from relcore.plots.theme import BLUE, GREEN, GREY, INK, ORANGE, RED, Axes, Axis
from relcore.studies.lifetime.combination import LoadCombination
from relcore.studies.lifetime.service_life import ServiceLife
from relcore.studies.lifetime.updating import Updating

_DECADES = 9  # below the largest Pf, at which the axis ends: the first years may lie far lower
_LABEL_RISE = 0.3  # of a row, from a marker to its figure


@plot_of(ServiceLife, "service_life")
def service_life(life: ServiceLife) -> hv.Overlay:
    """The cumulative Pf and each year's Pf given survival, against the target."""
    target = None if life.target_beta is None else pf_of(life.target_beta)
    lower, upper = life.interval
    shown = np.r_[upper, lower, life.pf_given_survival]
    up = Axis.around(PF_LABEL, shown[shown > shown.max() * 10.0**-_DECADES], target, log=True)
    axes = Axes(Axis("Time t", 0, 1.02 * float(life.t[-1])), up)
    passed = None if target is None else life.met_until()
    crossing = passed if passed and passed < life.t[-1] else None
    seen = list(life.observed_at.values())
    title = f"Service life of {life.limit_state}: β {show.index(life.beta[-1])} over {life.t[-1]:g}"
    return axes.figure(
        f"{title}\n{life.summary}",
        axes.band(life.t, lower, upper, BLUE),
        axes.line(life.t, life.pf, BLUE, label="at any time up to t"),
        axes.line(life.t, life.pf_given_survival, ORANGE, label="in one step, given survival"),
        axes.level(target, RED, label="target") if target else None,
        axes.dots(crossing, target, RED, size=10) if target else None,
        axes.segments(seen, up.low, seen, up.high, GREEN, label="observation", width=1) if seen else None,
        beta_axis=True,
    )


def _estimates_in_rows(
    title: str, rows: Mapping[str, Estimate], main: str, rule: tuple[float, str] | None = None
) -> hv.Overlay:
    """A marker and its interval for each row. The row named `main` stands out, and `rule` is a Pf with its label."""
    estimates = list(rows.values())
    pf = np.array([estimate.pf for estimate in estimates])
    lower, upper = np.array([estimate.interval or (np.nan, np.nan) for estimate in estimates]).T
    beta = rows[main].target_beta
    target = None if beta is None else pf_of(beta)
    axes = Axes(
        Axis.around(PF_LABEL, pf, lower, upper, target, log=True, margin=0.15), Axis.of_rows(list(rows), each=50)
    )
    places = -np.arange(len(rows))
    chosen = np.array([name == main for name in rows])
    figures = [f"  β {estimate.as_text()['β']}" for estimate in estimates]
    return axes.figure(
        title,
        axes.segments(lower, places, upper, places, GREY),
        axes.dots(pf[~chosen], places[~chosen], ORANGE, size=10),
        axes.dots(pf[chosen], places[chosen], BLUE, size=13, marker="diamond"),
        axes.notes(pf, places + _LABEL_RISE, figures),
        axes.upright(rule[0], INK, label=rule[1], dash="dotted") if rule else None,
        axes.upright(target, RED, label="target") if target else None,
    )


@plot_of(LoadCombination, "cases")
def load_cases(combination: LoadCombination) -> hv.Overlay:
    """Turkstra's cases, and all loads at their largest, beside the exact Pf."""
    exact, *_ = combination.rows
    title = f"Load cases of {combination.limit_state} over {combination.period:g}"
    if exact.estimate.pf > 0:
        title += f"\nTurkstra's rule gives {combination.governing.estimate.pf / exact.estimate.pf:.0%} of the exact Pf"
    rows = {case.name: case.estimate for case in combination.rows}
    return _estimates_in_rows(title, rows, exact.name, (exact.estimate.pf, "exact"))


@plot_of(Updating, "before_and_after")
def before_and_after(updating: Updating) -> hv.Overlay:
    """Pf before the observations, given each alone, and after them all."""
    change = f"β {show.index(updating.before.beta)} before, {show.index(updating.after.beta)} after"
    title = f"The observations and {updating._subject}\n{change}"
    return _estimates_in_rows(title, updating.rows, "After", (updating.before.pf, "before"))
