"""Measurements against the distributions that were fitted to them."""

from __future__ import annotations

import holoviews as hv
import numpy as np
from scipy import special

from relcore.errors import require_known
from relcore.plots.kinds import plot_of
from relcore.plots.theme import GREY, INK, Axes, Axis, palette
from relcore.studies.fitting.fits import Candidate, Fits

_MOST_FAMILIES = 5
_DOT_SPACING = 0.01  # in u: nearer dots would hide one another
_TICKS = {1e-4: "0.01%", 1e-3: "0.1%", 0.01: "1%", 0.1: "10%", 0.5: "50%", 0.9: "90%", 0.99: "99%", 0.999: "99.9%"}
_REACH = 3.4  # in u: on past the data, to where the families part


def _shown(fits: Fits, family: str | None) -> list[Candidate]:
    """The chosen family first, then its nearest rivals."""
    by_label = {candidate.label: candidate for candidate in fits.candidates}
    if family is not None:
        require_known("family", by_label, family)
    chosen = by_label[family] if family else fits.candidates[0]
    rivals = fits.plausible if len(fits.plausible) > 2 else fits.candidates[:3]
    return [chosen, *(rival for rival in rivals if rival is not chosen)][:_MOST_FAMILIES]


@plot_of(Fits, "probability", default=True)
def probability(fits: Fits, family: str | None = None, label: str = "Value") -> hv.Overlay:
    """On normal probability paper, with the predictive curve of the best fit or of `family`."""
    shown = _shown(fits, family)
    colours = palette(candidate.label for candidate in fits.candidates)
    count = len(fits.data)
    scores = special.ndtri((np.arange(count) + 0.5) / count)
    _, kept = np.unique(np.round(scores / _DOT_SPACING), return_index=True)
    reach = max(_REACH, scores[-1] + 0.3)
    u = np.linspace(-reach, reach, 121)
    p = special.ndtr(u)
    chosen = shown[0]
    predicted = chosen.predictive.quantile(p) if chosen.predictive else np.full(len(u), np.nan)
    ticks = {float(special.ndtri(chance)): text for chance, text in _TICKS.items()}
    axes = Axes(
        Axis.around(label, fits.data, chosen.distribution.quantile(p), predicted[np.abs(u) < 2.4]),
        Axis("Probability of a lower value", -reach, reach, ticks=ticks),
    )
    return axes.figure(
        f"{count:,} measurements on probability paper",
        axes.curves([(each.label, each.distribution.quantile(p), u) for each in shown], colours, width=1.5),
        axes.line(predicted, u, colours[chosen.label], label="predictive", width=2.5, dash="dashed"),
        axes.dots(fits.data[kept], scores[kept], INK, label="measured", size=7 if count < 200 else 4),
    )


@plot_of(Fits, "density")
def density(fits: Fits, family: str | None = None, label: str = "Value") -> hv.Overlay:
    """A histogram under the fitted densities."""
    shown = _shown(fits, family)
    heights, edges = np.histogram(fits.data, int(np.clip(np.sqrt(len(fits.data)), 4, 50)), density=True)
    across = Axis.around(label, fits.data, shown[0].distribution.quantile([0.005, 0.995]))
    x = np.linspace(across.low, across.high, 300)
    paths = [(each.label, x, each.distribution.pdf(x)) for each in shown]
    top = min(max(heights.max(), *(y.max() for *_, y in paths)), 2 * heights.max())
    axes = Axes(across, Axis("Probability density", 0, 1.08 * top))
    return axes.figure(
        f"{len(fits.data):,} measurements and their fits",
        axes.boxes(edges[:-1], 0, edges[1:], heights, GREY, alpha=0.4),
        axes.curves(paths, palette(candidate.label for candidate in fits.candidates)),
    )
