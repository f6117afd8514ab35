"""The weight map: where a method's points lie, and which of them carry the estimate."""

from __future__ import annotations

import holoviews as hv
import numpy as np

from relcore.arrays import Array, normalised
from relcore.case.snapshot import Snapshot
from relcore.formatting import percent
from relcore.methods.estimators import METHODS
from relcore.methods.results import Points, Result
from relcore.plots import boundaries
from relcore.plots.kinds import plot_of
from relcore.plots.subjects import chosen_estimate, pf_in_words, unit_of
from relcore.plots.theme import BLUE, GREEN, GREY, INK, RED, Axes, Axis, shortened

_DRAWN = 1200  # safe points, and as many failed ones
_HEAVIEST = 100  # failed points that are drawn wherever they come in the sample
_WHOLE_PF = 90  # the diameter in pixels of a point that carries all of Pf
_SIZES = (2.5, 24)
_NOTHING = Points(np.empty((0, 0)), np.empty(0), np.empty(0), 0, 0.0)


@plot_of(Result, "weights")
def weights(
    result: Result, limit_state: str | None = None, across: str | None = None, up: str | None = None
) -> hv.Overlay:
    """The method's points over the failure region. The area of a failed point is its share of Pf.

    The plane is that of the two most important variables, unless they are named. One variable is drawn against g.
    """
    snapshot = result._snapshot
    joint = snapshot.joint
    estimate = chosen_estimate(result, limit_state)
    boundary = boundaries.boundary_of(result, estimate)
    columns = boundaries.plane_of(joint.names, [boundary], across, up)
    points = boundaries.points_of(estimate) or _NOTHING
    x = points.x.reshape(-1, joint.dimension)

    def placed(x: Array, margin: Array | float) -> Array:
        return np.array(np.broadcast_arrays(x[:, columns[0]], margin if columns[0] == columns[1] else x[:, columns[1]]))

    shares = np.zeros(len(x))
    shares[points.failed] = normalised(points.log_weight[points.failed]) if points.failed.any() else 0
    safe_rows = np.flatnonzero(~points.failed)[:_DRAWN]
    failed_rows = np.flatnonzero(points.failed)
    failed_rows = np.union1d(failed_rows[:_DRAWN], failed_rows[np.argsort(-shares[failed_rows])[:_HEAVIEST]])
    safe = placed(x[safe_rows], points.margin[safe_rows])
    failed = placed(x[failed_rows], points.margin[failed_rows])
    sizes = np.clip(_WHOLE_PF * np.sqrt(shares[failed_rows]), *_SIZES)
    stars = placed(joint.to_x(boundary.design_points), 0.0)
    # The means and the design points stay in sight, with room around them, even where there are no points.
    centres = np.vstack([np.zeros(joint.dimension), boundary.design_points])
    frame = placed(joint.to_x(np.vstack([centres - 1.5, centres + 1.5])), 0.0)
    axes = Axes(*(_axis(snapshot, columns, side, safe, failed, frame) for side in (0, 1)))
    survey = boundaries.Survey(boundary.margin, axes, columns, joint.to_x(boundary.anchor[None])[0])
    title = [f"{shortened(estimate.name)}: {pf_in_words(estimate)}", _count(result.method, points)]
    if shares.any():
        title.append(f"The heaviest point is {percent(shares.max())} of Pf")
    if joint.dimension > len(set(columns)):
        title.append(f"Shaded with the others at {'the design point' if stars.size else 'their medians'}")
    # Random-weighted Monte Carlo's reference point, and the two at (1 ± α) times it.
    added = [estimate.details["reference"], -2, -1] if "reference" in estimate.details else []
    trio = placed(x[added], points.margin[added])
    return axes.figure(
        "\n".join([*title, boundary.remark]),
        axes.region(boundaries.failure_region(survey), RED, label="failure region"),
        axes.dots(safe[0], safe[1], GREY, label="safe points", size=3.5, alpha=0.4),
        axes.dots(failed[0], failed[1], RED, label="failed: area is share of Pf", size=sizes, alpha=0.5),
        axes.line(*survey.contours(0), INK, label="g = 0", width=1.5),
        axes.dots(trio[0], trio[1], GREEN, label="reference, × (1 ± α)", marker="diamond", size=15) if added else None,
        axes.dots(stars[0], stars[1], BLUE, label="design point", marker="star", size=22),
        height=480,
    )


def _axis(snapshot: Snapshot, columns: tuple[int, int], side: int, safe: Array, failed: Array, frame: Array) -> Axis:
    values = np.append(safe[side], failed[side])
    values = values[np.isfinite(values)]
    bulk = np.quantile(values, [0.002, 0.998]) if values.size else None  # a heavy tail must not squeeze the rest
    if side and columns[0] == columns[1]:
        return Axis.around("g", bulk, 0)
    name = snapshot.joint.names[columns[side]]
    return Axis.around(name, bulk, frame[side], unit=unit_of(snapshot, name))


def _count(method: str, points: Points) -> str:
    title = METHODS[method].title
    return f"{title}: {int(points.failed.sum()):,} of {points.count:,} fail" if points.count else f"{title}: no points"
