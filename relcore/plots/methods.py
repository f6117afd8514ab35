"""Methods side by side: what each costs, how each scatters, and what α does to random-weighted Monte Carlo."""

from __future__ import annotations

import holoviews as hv
import numpy as np

from relcore.arrays import Array, pf_of
from relcore.formatting import counted
from relcore.methods.estimators import METHODS
from relcore.methods.results import OK
from relcore.plots.backends import BETA_LABEL
from relcore.plots.kinds import plot_of
from relcore.plots.subjects import PF_LABEL, method_colour
from relcore.plots.theme import BLUE, GREEN, INK, ORANGE, RED, Axes, Axis, palette, shortened
from relcore.studies.comparing.comparison import Comparison
from relcore.studies.comparing.magnification import MagnificationSweep
from relcore.studies.comparing.repeats import Repeats

_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread points evenly, with no random numbers
_FAR = 2  # a β further than this from the reference is drawn at the edge


@plot_of(Comparison, "intervals", default=True)
def intervals(comparison: Comparison) -> hv.Overlay:
    """Each method's β with its 95% interval, cheapest first. Where two intervals do not overlap, one is wrong."""
    methods = sorted(comparison.results, key=lambda method: comparison.results[method].calls)
    estimates = [comparison.estimates[method] for method in methods]
    betas = np.array([estimate.beta for estimate in estimates])
    ends = np.array([estimate.beta_interval or (np.nan, np.nan) for estimate in estimates])
    reference = comparison.estimates[comparison.reference].beta if comparison.reference else np.nan
    target = estimates[0].target_beta
    centre = reference if np.isfinite(reference) else np.median(betas[np.isfinite(betas)].tolist() or [3])
    near = np.clip(np.append(betas[np.isfinite(betas)], ends[np.isfinite(ends)]), centre - _FAR, centre + _FAR)
    axes = Axes(
        Axis.around(BETA_LABEL, near, centre - 0.05, centre + 0.05, target, margin=0.12),
        Axis.of_rows([METHODS[method].title for method in methods], each=42),
    )
    rows = -np.arange(len(methods))
    places = np.where(np.isfinite(betas), axes.x.clipped(betas), np.nan)
    rough = np.array([estimate.status != OK for estimate in estimates])
    sampled = np.array([estimate.interval is not None for estimate in estimates])
    words = [
        f"β {estimate.as_text()['β']}, {counted(comparison.results[method].calls, 'call')}"
        for method, estimate in zip(methods, estimates, strict=True)
    ]

    def marks(chosen: Array, colour: str, label: str, marker: str) -> hv.Points:
        return axes.dots(places[chosen], rows[chosen], colour, label=label, marker=marker, size=11)

    return axes.figure(
        f"{shortened(comparison.limit_state)}: β by each method, cheapest first",
        axes.segments(ends[:, 0], rows, ends[:, 1], rows, BLUE, label="95% interval"),
        axes.upright(reference, label="reference", dash="dotted"),
        None if target is None else axes.upright(target, RED, label="target"),
        marks(sampled & ~rough, BLUE, "sampled", "circle"),
        marks(~sampled & ~rough, GREEN, "approximate", "diamond"),
        marks(rough, ORANGE, "not trusted", "triangle"),
        axes.notes(axes.x.at(0.01), rows + 0.33, words),
    )


@plot_of(Repeats, "scatter")
def scatter(repeats: Repeats) -> hv.Overlay:
    """A dot for each run. A good method's dots lie close together, around the long run's figure."""
    pfs = np.array(list(repeats.pf.values()))
    reference = repeats.reference
    target = None if reference.target_beta is None else pf_of(reference.target_beta)
    drawn = np.clip(pfs[pfs > 0], reference.pf / 1e4, 1) if reference.pf > 0 else pfs
    axes = Axes(
        Axis.around(PF_LABEL, drawn, reference.pf / 1.5, reference.pf * 1.5, target, log=True),
        Axis.of_rows([METHODS[method].title for method in repeats.pf], each=56),
    )
    rows = -np.arange(len(pfs))
    jitter = 0.4 * (np.arange(repeats.times) * _GOLDEN % 1 - 0.5)
    clouds = [
        axes.dots(pf, row + jitter, method_colour(method), size=5, alpha=0.55)
        for row, (method, pf) in zip(rows, repeats.pf.items(), strict=True)
    ]
    means = np.array([np.nanmean(pf) if np.isfinite(pf).any() else np.nan for pf in pfs])
    missing = np.sum(~(pfs >= axes.x.low), axis=1)
    words = [f"{counted(int(count), 'run')} with no figure to draw" if count else "" for count in missing]
    return axes.figure(
        f"{shortened(repeats.limit_state)}: Pf in {counted(repeats.times, 'run')} of each method",
        axes.upright(reference.pf, label="long run", dash="dotted"),
        None if target is None else axes.upright(target, RED, label="target"),
        *clouds,
        axes.dots(means, rows, INK, label="mean of the runs", marker="diamond", size=15),
        axes.notes(axes.x.at(0.01), rows + 0.36, words),
    )


@plot_of(MagnificationSweep, "beta", default=True)
def beta_by_magnification(sweep: MagnificationSweep) -> hv.Overlay:
    """β against N for each α. The curves part at small N only; a gap means that nothing failed."""
    return _by_magnification(sweep, sweep.beta, sweep.reference.beta, BETA_LABEL, "")


@plot_of(MagnificationSweep, "error")
def error_by_magnification(sweep: MagnificationSweep) -> hv.Overlay:
    """The relative error of β against a long run."""
    return _by_magnification(sweep, 100 * sweep.error, 0, "Error in β", "%")


def _by_magnification(sweep: MagnificationSweep, values: Array, reference: float, label: str, unit: str) -> hv.Overlay:
    axes = Axes(
        Axis.around("Samples N", sweep.samples, log=True, margin=0.02),
        Axis.around(label, values, reference, unit=unit),
    )
    colours = palette(f"α = {alpha:g}" for alpha in sweep.magnifications)
    curves = [
        axes.line(sweep.samples, row, colour, label=name)
        for (name, colour), row in zip(colours.items(), values, strict=True)
    ]
    # The curves mostly coincide, so say where each begins.
    firsts = np.isfinite(values).argmax(axis=1)
    columns, rows = np.unique(firsts, return_index=True)
    words = ["  α = " + ", ".join(f"{a:g}" for a in np.array(sweep.magnifications)[firsts == c]) for c in columns]
    return axes.figure(
        f"{shortened(sweep.limit_state)}: random-weighted Monte Carlo for each α",
        *curves,
        axes.level(reference, label="long run", dash="dotted"),
        axes.dots(sweep.samples[columns], values[rows, columns], INK, label="first figure"),
        axes.notes(sweep.samples[columns], values[rows, columns], words),
    )
