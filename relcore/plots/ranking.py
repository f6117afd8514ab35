"""Which variables matter: their importance factors, the densities behind those, and the swarm at work."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import holoviews as hv
import numpy as np

from relcore.arrays import Array
from relcore.errors import whole
from relcore.plots import boundaries
from relcore.plots.kinds import plot_of
from relcore.plots.subjects import unit_of
from relcore.plots.theme import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, Axes, Axis, shortened
from relcore.studies.ranking.importance import Ranking
from relcore.studies.ranking.swarm import ProbablePoint

_MOST_ROWS = 10
_POINT_LABEL = "most probable failure point"
_NO_POINT = f"No {_POINT_LABEL} is known"


def _leading(names: Sequence[str], *scores: Mapping[str, float]) -> list[str]:
    """The most important first, by the first score that tells two apart."""
    return sorted(names, key=lambda name: [-round(np.nan_to_num(abs(score[name])), 6) for score in scores])[:_MOST_ROWS]


def _by_importance(ranking: Ranking, names: Sequence[str]) -> list[str]:
    keys = ("gamma", "density_factor", "combined_factor")
    return _leading(names, *({name: ranking[name][key] for name in names} for key in keys))


@plot_of(Ranking, "factors", default=True)
def factors(ranking: Ranking) -> hv.Overlay:
    """Four measures of importance side by side, for the ten most important variables."""
    names = _by_importance(ranking, list(ranking.variables))
    series = {
        "gamma": ("FORM's |γ|" if ranking._problem.correlation else "FORM's |α|", BLUE),
        "density_factor": ("density factor", ORANGE),
        "sigma_factor": ("σ-based factor", PINK),
        "combined_factor": ("combined factor", GREEN),
    }
    table = {key: np.array([ranking[name][key] for name in names]) for key in series}
    table["gamma"] = np.abs(table["gamma"])
    axes = Axes(Axis.around("Importance factor", *table.values(), 0, 1, margin=0.01), Axis.of_rows(names, each=44))
    bars = [
        axes.bars(table[key], colour, label=label, offset=0.2 * (place - 1.5), thickness=0.19)
        for place, (key, (label, colour)) in enumerate(series.items())
    ]
    which = "" if len(names) == len(ranking.variables) else f"\nThe first {len(names)} of {len(ranking.variables)}"
    title = f"{shortened(ranking.limit_state)}: which variables matter{which}"
    return axes.figure(title, *bars)


def _point_of(result: Ranking | ProbablePoint) -> ProbablePoint:
    return result.swarm if isinstance(result, Ranking) else result


def _random_variables(point: ProbablePoint) -> list[str]:
    x = point.x
    return [name for name in point._snapshot.joint.names if name in x]


@plot_of(Ranking, "densities")
@plot_of(ProbablePoint, "densities")
def densities(result: Ranking | ProbablePoint) -> hv.Overlay:
    """Each variable's density, with the most probable failure point: the lower that lies, the larger the factor."""
    point = _point_of(result)
    names = _random_variables(point)
    names = _by_importance(result, names) if isinstance(result, Ranking) else _leading(names, point.density_factor)
    joint = point._snapshot.joint
    columns = [joint.names.index(name) for name in names]
    stars = (np.array([point.x[name] for name in names]) - joint.means[columns]) / joint.stds[columns]
    axes = Axes(Axis.around("Standard deviations from the mean", stars, -3.5, 3.5), Axis.of_rows(names, each=44))
    z = np.linspace(axes.x.low, axes.x.high, 161)
    outlines, heights = [], []
    for row, (column, star) in enumerate(zip(columns, stars, strict=True)):
        with np.errstate(all="ignore"):
            logs = joint.laws[column].logpdf(joint.means[column] + joint.stds[column] * np.append(z, star))
        curve = 0.8 * np.exp(np.minimum(logs - logs[np.isfinite(logs)].max(initial=-1e300), 0))
        floor = -row - 0.4
        outlines.append([np.column_stack([np.r_[z[0], z, z[-1]], floor + np.r_[0, np.nan_to_num(curve[:-1]), 0]])])
        heights.append(floor + curve[-1])
    return axes.figure(
        _NO_POINT if np.isnan(stars).all() else "A variable matters if failure lies in its tail",
        axes.region(outlines, BLUE, label="density", alpha=0.35),
        axes.dots(stars, heights, RED, label=_POINT_LABEL, marker="star", size=16),
    )


@plot_of(Ranking, "swarm")
@plot_of(ProbablePoint, "swarm", default=True)
def swarm(result: Ranking | ProbablePoint, iteration: int | None = None) -> hv.Overlay:
    """The particles at the start and at one `iteration`, by default the last, over the failure region."""
    point = _point_of(result)
    snapshot = point._snapshot
    joint = snapshot.joint
    names = _leading(_random_variables(point), point.density_factor)[:2] or joint.names
    columns = (joint.names.index(names[0]), joint.names.index(names[-1]))
    last = max(len(point.trail) - 1, 0)
    iteration = last if iteration is None else min(whole(iteration, "iteration"), last)
    x = point.x
    best = np.array([x.get(name, np.nan) for name in joint.names])
    trail = point.trail if len(point.trail) else np.empty((1, 0, joint.dimension))

    def placed(x: Array) -> tuple[Array, Array]:
        """With one variable, its particles lie along a line."""
        return x[:, columns[0]], x[:, columns[1]] if columns[0] != columns[1] else np.zeros(len(x))

    start = placed(trail[0])
    now = placed(trail[iteration])
    star = placed(best[None])
    frame = placed(joint.means + np.outer([-3, 3], joint.stds))
    labels = [names[0], names[-1] if len(names) > 1 else ""]
    axes = Axes(
        *(
            Axis.around(label, start[side], star[side], frame[side], unit=unit_of(snapshot, label))
            for side, label in enumerate(labels)
        )
    )
    region = None
    if boundaries.is_formula(snapshot):
        anchor = np.where(np.isnan(best), joint.means, best)
        event = snapshot.events[-1]
        survey = boundaries.Survey(lambda x: event.margin(snapshot.margins(x)), axes, columns, anchor)
        region = axes.region(boundaries.failure_region(survey), RED, label="failure region")
    return axes.figure(
        f"The swarm at iteration {iteration} of {last}" if len(point.trail) else "No swarm has flown",
        region,
        axes.dots(*start, GREY, label="start", size=5, alpha=0.5),
        axes.dots(*now, BLUE, label="particles", size=7, alpha=0.7),
        axes.dots(*placed(joint.means[None]), INK, label="mean", marker="x", size=10),
        axes.dots(*star, RED, label=_POINT_LABEL, marker="star", size=20),
    )
