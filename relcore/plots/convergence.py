"""How an estimate settles as the model calls go up, for one method or for several."""

from __future__ import annotations

import math
from collections.abc import Mapping

import holoviews as hv
import numpy as np

from relcore.arrays import pf_of
from relcore.errors import number, require_known
from relcore.formatting import probability
from relcore.methods.estimators import METHODS
from relcore.methods.results import Estimate, History, Result
from relcore.plots.kinds import plot_of
from relcore.plots.subjects import PF_LABEL, chosen_estimate, method_colour, pf_in_words
from relcore.plots.theme import BLUE, INK, RED, Axes, Axis, shortened
from relcore.studies.comparing.comparison import Comparison

_ROOM = 3  # the axis reaches this factor beyond the final figures,
_EARLY = 40  # and this factor where a curve's early swings call for it
_WILD = 1e4  # a figure further than this from the reference is named, not drawn: it would flatten the rest


@plot_of(Result, "convergence", default=True)
def of_result(result: Result, limit_state: str | None = None, reference: Estimate | float | None = None) -> hv.Overlay:
    """Pf against the model calls, with its 95% interval. `reference` is a figure to hold it against."""
    estimate = chosen_estimate(result, limit_state)
    return _convergence({result.method: estimate}, result.method, reference)


@plot_of(Estimate, "convergence")
def of_estimate(estimate: Estimate, reference: Estimate | float | None = None) -> hv.Overlay:
    """The same for an estimate by itself."""
    return _convergence({"": estimate}, "", reference)


@plot_of(Comparison, "convergence")
def of_comparison(
    comparison: Comparison, chosen: str | None = None, reference: Estimate | float | None = None
) -> hv.Overlay:
    """A curve for each method, and a band for the `chosen` one alone: by default the first."""
    estimates = comparison.estimates
    if chosen is not None:
        require_known("method", estimates, chosen)
    if reference is None and comparison.reference:
        reference = estimates[comparison.reference]
    return _convergence(estimates, chosen or next(iter(estimates)), reference)


def _convergence(estimates: Mapping[str, Estimate], chosen: str, reference: Estimate | float | None) -> hv.Overlay:
    """`estimates` are by method, with "" where that is not known."""
    main = estimates[chosen]
    against = main if reference is None else reference
    line = against.pf if isinstance(against, Estimate) else number(against, "reference")
    target = None if main.target_beta is None else pf_of(main.target_beta)
    histories = [estimate.history for estimate in estimates.values()]
    axes = Axes(_calls_axis(histories), _pf_axis(list(estimates.values()), line, target))
    colours = {method: method_colour(method) if method else BLUE for method in estimates}
    curves = [
        axes.line(e.history.calls, e.history.pf, colours[method], label=_label(method), width=3 if e is main else 2)
        for method, e in estimates.items()
    ]
    ends = np.array([(history.calls[-1], history.pf[-1]) for history in histories if len(history)]).reshape(-1, 2)
    return axes.figure(
        "\n".join([f"{shortened(main.name)}: {pf_in_words(main)}", *_remarks(estimates, main, axes.y)]),
        axes.band(main.history.calls, main.history.lower, main.history.upper, colours[chosen], label="95% interval"),
        *curves,
        axes.level(line, label="final figure" if reference is None else "reference", dash="dotted"),
        None if target is None else axes.level(target, RED, label="target"),
        axes.dots(ends[:, 0], ends[:, 1], INK, size=7),
        beta_axis=True,
    )


def _label(method: str) -> str:
    return METHODS[method].title if method else "estimate"


def _calls_axis(histories: list[History]) -> Axis:
    calls = np.concatenate([history.calls for history in histories])
    calls = calls if calls.size else np.array([10, 1000])
    return Axis.around("Model calls", calls, calls.max() / 1.4, log=True, margin=0.03)


def _pf_axis(estimates: list[Estimate], reference: float, target: float | None) -> Axis:
    # Where nothing failed, the upper bound stands in for the figure.
    finals = np.array([e.pf or (e.interval[1] if e.interval else 0) for e in estimates])
    if reference > 0:
        finals = np.append(finals[(finals > reference / _WILD) & (finals < reference * _WILD)], reference)
    finals = finals[finals > 0]
    if not finals.size:
        finals = np.array([target or 1e-3])
    early = np.concatenate([estimate.history.pf for estimate in estimates])
    # With a large α, the random-weighted curve starts at 1/N. Leave room for that, so that the axis stands still.
    early = np.append(early, [1 / e.history.calls[0] for e in estimates if "magnification" in e.details and e.history])
    early = np.clip(early[early > 0], finals.min() / _ROOM**2, finals.max() * _EARLY)
    axis = Axis.around(PF_LABEL, finals / _ROOM, finals * _ROOM, early, target, log=True)
    return Axis(PF_LABEL, axis.low, min(axis.high, 1.1), log=True)


def _remarks(estimates: Mapping[str, Estimate], main: Estimate, axis: Axis) -> list[str]:
    """What the curves cannot show."""
    remarks = []
    for method, estimate in estimates.items():
        if "magnification" in estimate.details:
            remarks.append(f"α = {estimate.details['magnification']:g} acts on random-weighted alone")
        if estimate.pf == 0 and math.isfinite(estimate.beta):
            remarks.append(f"{_label(method)}: β = {estimate.as_text()['β']}, too safe to draw")
        elif estimate.pf == 0:
            remarks.append(f"{_label(method)}: nothing failed")
        elif math.isnan(estimate.pf) and estimate is not main:
            remarks.append(f"{_label(method)}: no figure")
        elif estimate.pf < axis.low or estimate.pf > axis.high:
            remarks.append(f"{_label(method)}: {probability(estimate.pf)}, off the chart")
    return remarks
