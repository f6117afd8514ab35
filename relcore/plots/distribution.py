"""The distribution of a quantity: its density, its tails and its Sobol indices."""

from __future__ import annotations

import holoviews as hv
import numpy as np
from scipy import special

from relcore.formatting import probability
from relcore.plots.densities import DENSITY_LABEL, bulk, profile_of
from relcore.plots.kinds import plot_of
from relcore.plots.subjects import pf_in_words, rounded
from relcore.plots.theme import BLUE, ORANGE, RED, SKY, Axes, Axis, shortened
from relcore.studies.distribution.quantiles import QuantityDistribution

_SAMPLES = 8192
_MOST_ROWS = 10


def _title(found: QuantityDistribution) -> str:
    title = f"{shortened(found.name)}: mean {rounded(found.mean)}, std {rounded(found.std)}"
    return f"{title}\n{pf_in_words(found.estimate)}, β = {found.estimate.as_text()['β']}" if found.estimate else title


@plot_of(QuantityDistribution, "density", default=True)
def density(found: QuantityDistribution) -> hv.Overlay:
    """The density with its middle 90%, and for a limit state the line where failure begins."""
    samples = np.interp(special.ndtri((np.arange(_SAMPLES) + 0.5) / _SAMPLES), found._scores, found._values)
    across = Axis.around(found.name, bulk(samples), 0 if found.estimate else None, unit=found.unit)
    profile = profile_of(samples, across)
    axes = Axes(across, Axis(DENSITY_LABEL, 0, 1.1 * profile.peak, ticks=None if profile.density.any() else {0: ""}))
    return axes.figure(
        _title(found),
        axes.band(*profile.between(*np.quantile(samples, [0.05, 0.95])), BLUE, label="middle 90%"),
        axes.line(*profile.with_spikes(profile.peak), BLUE, label="density", width=2.5),
        axes.upright(found.mean, label="mean", dash="dotted"),
        axes.upright(0, RED, label="failure: 0 or less") if found.estimate else None,
    )


@plot_of(QuantityDistribution, "tails")
def tails(found: QuantityDistribution) -> hv.Overlay:
    """The chance of lying below a value, and above it, on a logarithmic axis."""
    lowest, highest = np.clip(special.ndtri(found.reach) * [1, -1], found._scores[0], found._scores[-1])
    scores = np.linspace(lowest, highest, 401)
    values = np.interp(scores, found._scores, found._values)
    below = special.ndtr(scores)
    above = special.ndtr(-scores)
    axes = Axes(
        Axis.around(found.name, values, 0 if found.estimate else None, unit=found.unit, margin=0.03),
        Axis("Chance", max(min(below[0], above[-1], 0.01), found._tail / 10), 1.5, log=True),
    )
    return axes.figure(
        _title(found) + ("" if max(found.reach) <= found._tail else f"\nKnown only to {probability(max(found.reach))}"),
        axes.line(values, below, BLUE, label="of lying below", width=2.5),
        axes.line(values, above, ORANGE, label="of lying above", width=2.5),
        axes.upright(0, RED, label="failure: 0 or less") if found.estimate else None,
        beta_axis=True,
    )


@plot_of(QuantityDistribution, "sobol")
def sobol(found: QuantityDistribution) -> hv.Overlay:
    """Each variable's share of the variance, alone and with its interactions."""
    names = sorted(found.sobol_total, key=found.sobol_total.__getitem__, reverse=True)[:_MOST_ROWS]
    axes = Axes(Axis("Share of the variance", 0, 102, unit="%"), Axis.of_rows(names or [""], each=40))
    first, total = (
        100 * np.array([shares[name] for name in names]) for shares in (found.sobol_first, found.sobol_total)
    )
    return axes.figure(
        f"{shortened(found.name)}: " + ("where its scatter comes from" if names else "no Sobol indices; see the notes"),
        axes.bars(first, BLUE, label="alone (first order)", offset=-0.18, thickness=0.34),
        axes.bars(total, SKY, label="with interactions (total)", offset=0.18, thickness=0.34),
    )
