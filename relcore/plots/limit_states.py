"""Several limit states at once: their boundaries in one plane, and each Pf against its own target."""

from __future__ import annotations

import math
from collections.abc import Mapping

import holoviews as hv
import numpy as np

from relcore.arrays import Array, pf_of
from relcore.errors import whole
from relcore.formatting import probability
from relcore.methods.results import Estimate, Result
from relcore.model.limit_state import SYSTEM
from relcore.plots import boundaries
from relcore.plots.kinds import plot_of
from relcore.plots.subjects import PF_LABEL, by_urgency, pf_in_words
from relcore.plots.theme import BLUE, GREEN, GREY, INK, ORANGE, RED, Axes, Axis, palette, shortened

_MOST_CURVES = 8
_MOST_ROWS = 20
_SHORT_NAME = 12  # characters, so that a legend's entry fits a narrow screen
_TURN = np.linspace(0, 2 * np.pi, 49)
_OFF_PLANE = 0.02  # a limit state with less of its importance in the plane has no curve to speak of


@plot_of(Result, "limit_states")
def limit_states(
    result: Result, step: int | None = None, across: str | None = None, up: str | None = None
) -> hv.Overlay:
    """Every g = 0 in one plane of standard normal space, under the densities of a cross-entropy run.

    At `step` 0 each density is the variables' own, and by the last, which is the default, it has reached its limit
    state. Each curve is drawn with the other variables at its own design point.
    """
    joint = result._snapshot.joint
    members = [estimate for name, estimate in result.items() if name != SYSTEM] or list(result.values())
    urgent = by_urgency(members)[:_MOST_CURVES]
    shown = [estimate for estimate in members if estimate in urgent]
    found = [boundaries.boundary_of(result, estimate) for estimate in shown]
    columns = boundaries.plane_of(joint.names, found, across, up)
    tracks = [_track(estimate, columns) for estimate in shown]
    steps = max(map(len, tracks)) - 1
    step = steps if step is None else min(whole(step, "step"), steps)
    stars = np.vstack([_in_plane(boundary.design_points, columns, 0) for boundary in found])
    axes = _axes(joint.names, columns, stars, np.concatenate(tracks))

    def survey(boundary: boundaries.Boundary) -> boundaries.Survey:
        return boundaries.Survey(lambda u: boundary.margin(joint.to_x(u)), axes, columns, boundary.anchor)

    surveys = [survey(boundary) for boundary in found]
    names = [_verdict(estimate) for estimate in shown]
    if len({shortened(estimate.name, _SHORT_NAME) for estimate in shown}) < len(shown):  # alike once shortened
        names = [_verdict(estimate, len(estimate.name)) for estimate in shown]
    colours = palette(names)
    edges = [(name, *margin.contours(0)) for name, margin in zip(names, surveys, strict=True)]
    earlier, present = [], []
    for name, track in zip(names, tracks, strict=True):
        reached = track[1 : step + 1]
        earlier += [(name, *_ellipse(density, 1)) for density in reached[:-1]]
        present += [(name, *_ellipse(density, radius)) for density in reached[-1:] for radius in (1, 2)]
    unseen = [
        e.name
        for e, b in zip(shown, found, strict=True)
        if 0 < b.importance.sum() and b.importance[list(columns)].sum() < _OFF_PLANE
    ]
    title = [
        _governs(members),
        _verdict(result[SYSTEM]) if SYSTEM in result and result[SYSTEM] not in members else "",
        f"Cross-entropy densities at step {step} of {steps}" if steps else "",
        f"The {len(shown)} most critical of {len(members)} limit states" if len(shown) < len(members) else "",
        f"Not in this plane: {shortened(', '.join(unseen))}" if unseen else "",
        found[0].remark,
    ]
    nominal = boundaries.joined([np.column_stack(_ellipse(tracks[0][0], radius)) for radius in (1, 2)])
    return axes.figure(
        "\n".join(title),
        axes.region(boundaries.failure_region(*surveys), GREY, label="a limit state fails"),
        axes.curves(edges, colours, width=3.5),
        axes.line(*nominal, INK, label="the variables' own density, 1σ and 2σ", width=1.5, dash="dotted"),
        axes.curves(earlier, colours, width=1, dash="dashed", alpha=0.5, legend=False),
        axes.curves(present, colours, width=1.5, legend=False),
        axes.dots(stars[:, 0], stars[:, 1], INK, label="design point", marker="star", size=16),
        height=500,
    )


def _in_plane(values: Array, columns: tuple[int, int], spare: float) -> Array:
    """Two columns of these rows. With one variable only, the second axis is a spare one."""
    plane = np.array(values[:, columns], float)
    if columns[0] == columns[1]:
        plane[:, 1] = spare
    return plane


def _track(estimate: Estimate, columns: tuple[int, int]) -> Array:
    """The density at each step, from the variables' own: shape (steps + 1, mean and std, the two axes)."""
    steps = [
        [_in_plane(step["mean"][None], columns, 0)[0], _in_plane(step["std"][None], columns, 1)[0]]
        for step in estimate.details.get("steps", ())
    ]
    return np.array([[(0, 0), (1, 1)], *steps], float)


def _ellipse(density: Array, radius: float) -> tuple[Array, Array]:
    mean, std = density
    return mean[0] + radius * std[0] * np.cos(_TURN), mean[1] + radius * std[1] * np.sin(_TURN)


def _axes(names: tuple[str, ...], columns: tuple[int, int], stars: Array, densities: Array) -> Axes:
    """They hold every step, so that they stand still while the steps are played."""
    reach = np.vstack([stars - 1, stars + 1, *(densities[:, 0] + side * 2 * densities[:, 1] for side in (-1, 1))])
    across, up = (f"{names[column]}, in standard deviations" for column in columns)
    return Axes(Axis.around(across, reach[:, 0]), Axis.around("" if across == up else up, reach[:, 1]))


def _verdict(estimate: Estimate, length: int = _SHORT_NAME) -> str:
    figure = f"{shortened(estimate.name, length)}: {pf_in_words(estimate)}"
    if estimate.target_beta is None:
        return figure
    return f"{figure}, target {probability(pf_of(estimate.target_beta))}, {estimate.verdict}"


def _governs(members: list[Estimate]) -> str:
    first = by_urgency(members)[0]
    if len(members) == 1:
        return f"Limit state {shortened(first.name)}"
    if first.target_beta is None:
        return f"{shortened(first.name)} is the likeliest to fail"
    return f"{shortened(first.name)} governs: its target is {first.verdict}"


@plot_of(Result, "targets")
def targets(result: Result) -> hv.Overlay:
    """Each Pf with its 95% interval. A target is met where the interval lies to the left of it."""
    return against_targets(result, {name: estimate.verdict for name, estimate in result.items()})


def against_targets(estimates: Mapping[str, Estimate], verdicts: Mapping[str, str | None]) -> hv.Overlay:
    urgent = by_urgency(estimates.values())[:_MOST_ROWS]
    shown = [estimate for estimate in estimates.values() if estimate in urgent]
    pf = np.array([estimate.pf for estimate in shown])
    ends = np.array([estimate.interval or (math.nan, math.nan) for estimate in shown])
    limits = np.array([math.nan if e.target_beta is None else pf_of(e.target_beta) for e in shown])
    axes = Axes(
        Axis.around(PF_LABEL, pf / 2, np.minimum(pf * 2, 1), ends, limits, log=True),
        Axis.of_rows([estimate.name for estimate in shown], each=52),
    )
    rows = -np.arange(len(shown))
    outcomes = np.array([verdicts[estimate.name] or "" for estimate in shown])
    groups = []
    if any(outcomes):
        groups += [(outcomes == "met", GREEN, "met"), (outcomes == "missed", RED, "missed")]
        groups.append((~np.isin(outcomes, ["met", "missed", ""]), ORANGE, "undecided"))
    if not all(outcomes):
        groups.append((outcomes == "", BLUE, "no target"))
    dots = [axes.dots(pf[chosen], rows[chosen], colour, label=label, size=12) for chosen, colour, label in groups]
    words = [", ".join(filter(None, [pf_in_words(e), verdict])) for e, verdict in zip(shown, outcomes, strict=True)]
    members = [estimate for name, estimate in estimates.items() if name != SYSTEM] or shown
    cut = f"\nThe {len(shown)} most critical of {len(estimates)}" if len(shown) < len(estimates) else ""
    return axes.figure(
        _governs(members) + cut,
        axes.segments(ends[:, 0], rows, ends[:, 1], rows, GREY, label="95% interval", width=3),
        axes.segments(limits, rows - 0.22, limits, rows + 0.22, INK, label="target", width=3),
        *dots,
        axes.notes(axes.x.at(0.01), rows + 0.36, words),
    )
