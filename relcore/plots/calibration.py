"""β in each design situation, before and after a calibration."""

from __future__ import annotations

import holoviews as hv
import numpy as np

from relcore.design.calibration import Calibration
from relcore.plots.kinds import plot_of
from relcore.plots.theme import BLUE, GREY, ORANGE, Axes, Axis

_LARGEST_DOT = 16  # pixels


@plot_of(Calibration, "situations")
def situations(calibration: Calibration) -> hv.Overlay:
    """Each situation's β moves from the present factors to the calibrated ones. A dot's area is its weight."""
    before = np.array(calibration.beta_before)
    after = np.array(calibration.beta_after)
    weights = np.array([situation.weight for situation in calibration.situations])
    sizes = np.maximum(_LARGEST_DOT * np.sqrt(weights / weights.max()), 5)
    rows = -np.arange(len(weights))
    axes = Axes(
        Axis.around("Reliability index β", before, after, calibration.target_beta, margin=0.1),
        Axis.of_rows([situation.name for situation in calibration.situations]),
    )
    changes = [
        f"{name} {calibration.factors_before[name]:.3g} → {value:.3g}" for name, value in calibration.factors.items()
    ]
    return axes.figure(
        f"β in each design situation\n{', '.join(changes)}",
        axes.segments(before, rows, after, rows, GREY),
        axes.upright(calibration.target_beta, label="target"),
        axes.dots(before, rows, ORANGE, label="present factors", marker="square", size=0.85 * sizes),
        axes.dots(after, rows, BLUE, label="calibrated", size=sizes),
    )
