"""What-ifs: β against one value, against all at once, and the value that reaches a target."""

from __future__ import annotations

import holoviews as hv
import numpy as np

from relcore.arrays import Array
from relcore.errors import ProblemError, number, require
from relcore.formatting import index
from relcore.methods.results import Estimate
from relcore.plots.backends import BETA_LABEL
from relcore.plots.kinds import plot_of
from relcore.plots.subjects import rounded, unit_of
from relcore.plots.theme import BLUE, GREY, INK, ORANGE, RED, Axes, Axis, palette, shortened
from relcore.studies.sweeping.sweepers import SweepPoint, present_value
from relcore.studies.sweeping.sweeps import Solution, Sweep

_NOUNS = {
    "mean": "Mean",
    "std": "Standard deviation",
    "cov": "Coefficient of variation",
    "characteristic": "Characteristic value",
}
_MOST_CURVES = 10
_NEAR_ZERO = 0.05  # a β below this makes no sense as a divisor
_FAR = 8  # a bar stops this far from the present β


def _by_name(sweep: Sweep) -> dict[str, list[SweepPoint]]:
    """The points of each name in order of value; the names with most effect on β first."""
    groups: dict[str, list[SweepPoint]] = {}
    for point in sorted(sweep.points, key=lambda point: point.value):
        groups.setdefault(point.name, []).append(point)
    require(groups, "the sweep has no points to draw.")

    def effect(name: str) -> float:
        with np.errstate(invalid="ignore"):
            return float(np.nansum(np.minimum(np.abs(_betas(groups[name]) - sweep.base.beta), _FAR)))

    return {name: groups[name] for name in sorted(groups, key=effect, reverse=True)}


def _betas(points: list[SweepPoint]) -> Array:
    return np.array([point.estimate.beta for point in points])


def _remarks(sweep: Sweep, groups: dict[str, list[SweepPoint]]) -> str:
    remarks = [f"The steepest {_MOST_CURVES} of {len(groups)}"] if len(groups) > _MOST_CURVES else []
    problem = sweep._problem
    if problem and len(groups) > 1 and not all(present_value(problem, name, sweep.parameter) for name in groups):
        remarks.append("From 0, ±0.25 is one std, or one unit of a constant")
    return "".join(f"\n{remark}" for remark in remarks)


@plot_of(Sweep, "curves", default=True)
def curves(sweep: Sweep, baseline: Estimate | float | None = None) -> hv.Overlay:
    """For one name, β against its value; for several, β/β₀ against the factor on each.

    `baseline` is an estimate or a β to compare with.
    """
    groups = _by_name(sweep)
    beta = (
        baseline.beta if isinstance(baseline, Estimate) else None if baseline is None else number(baseline, "baseline")
    )
    if len(groups) == 1:
        return _one(sweep, sweep.base.target_beta, beta)
    relative = _NEAR_ZERO < abs(sweep.base.beta) < np.inf
    scale = sweep.base.beta if relative else 1.0
    steepest = list(groups)[:_MOST_CURVES]
    # In the sweep's own order, so that a name keeps its colour while a slider moves.
    names = [name for name in dict.fromkeys(point.name for point in sweep.points) if name in steepest]
    paths = [(name, [point.factor for point in groups[name]], _betas(groups[name]) / scale) for name in names]
    target = None if sweep.base.target_beta is None else sweep.base.target_beta / scale
    pinned = None if beta is None else beta / scale
    axes = Axes(
        Axis.around(f"{_NOUNS[sweep.parameter]} ÷ its present value", *(x for _, x, _ in paths), margin=0.01),
        Axis.around("β ÷ present β" if relative else BETA_LABEL, *(y for _, _, y in paths), target, pinned),
    )
    return axes.figure(
        f"{shortened(sweep.base.name)}: steep lines are the levers on β = {index(sweep.base.beta)}"
        + _remarks(sweep, groups),
        axes.curves(paths, palette(names), width=2.5),
        None if target is None else axes.level(target, RED, label="target"),
        None if pinned is None else axes.level(pinned, GREY, label="baseline", dash="dotted"),
    )


@plot_of(Solution, "solution")
def solution(found: Solution) -> hv.Overlay:
    """The values that were tried, and the one that gives the target."""
    return _one(found.sweep, found.target_beta, None, found)


def _one(sweep: Sweep, target: float | None, baseline: float | None, found: Solution | None = None) -> hv.Overlay:
    ((name, points),) = _by_name(sweep).items()
    problem = sweep._problem
    if problem is None:
        raise ProblemError("this sweep was pickled by release 0.1, without its problem. Run it again to draw it.")
    noun = "Value" if name in problem.constants else _NOUNS[sweep.parameter]
    values = np.array([point.value for point in points])
    betas = _betas(points)
    ends = np.array([point.estimate.beta_interval or (np.nan, np.nan) for point in points])
    present = present_value(problem, name, sweep.parameter)
    unit = "" if sweep.parameter == "cov" else unit_of(problem._snapshot(), name)
    axes = Axes(
        Axis.around(f"{noun} of {name}", values, present, unit=unit, margin=0.03),
        Axis.around(BETA_LABEL, betas, ends, sweep.base.beta, target, baseline),
    )
    title = f"{shortened(sweep.base.name)}: β against the {noun.lower()} of {name}"
    answer = None
    if found is not None:
        title = f"β = {index(target)} when the {noun.lower()} of {name} is {rounded(found.value)} {unit}"
        answer = axes.dots(found.value, found.estimate.beta, RED, label="reaches the target", marker="star", size=20)
    known = np.isfinite(betas)
    return axes.figure(
        title,
        axes.band(values[known], ends[known, 0], ends[known, 1], BLUE, label="95% interval"),
        axes.line(values, betas, BLUE, label="β"),
        axes.dots(values, betas, BLUE, size=5),
        None if target is None else axes.level(target, RED, label="target"),
        None if baseline is None else axes.level(baseline, GREY, label="baseline", dash="dotted"),
        axes.dots(present, sweep.base.beta, INK, label="now", marker="diamond", size=15),
        answer,
    )


@plot_of(Sweep, "tornado")
def tornado(sweep: Sweep) -> hv.Overlay:
    """β at the two ends of each name's range, widest first."""
    groups = _by_name(sweep)
    names = list(groups)[:_MOST_CURVES]
    base = sweep.base.beta
    # By factor where there is one, since a larger factor makes a negative mean smaller.
    ordered = [sorted(groups[name], key=lambda point: np.nan_to_num(point.factor)) for name in names]
    ends = np.clip([_betas(points)[[0, -1]] for points in ordered], base - _FAR, base + _FAR)
    axes = Axes(Axis.around(BETA_LABEL, ends, base, sweep.base.target_beta), Axis.of_rows(names))
    low, high = ordered[0][0].factor, ordered[0][-1].factor
    span = "the ends of its range" if np.isnan(low) else f"{low:.3g} and {high:.3g} times"
    constants = " or constant" if sweep._problem and sweep._problem.constants.keys() & groups else ""
    title = f"{shortened(sweep.base.name)}: β with each {_NOUNS[sweep.parameter].lower()}{constants} at {span}"
    return axes.figure(
        title + _remarks(sweep, groups),
        axes.bars(ends[:, 0], ORANGE, label="lowered", start=base, offset=-0.17, thickness=0.34),
        axes.bars(ends[:, 1], BLUE, label="raised", start=base, offset=0.17, thickness=0.34),
        axes.upright(base, label="now", dash="solid"),
        None if sweep.base.target_beta is None else axes.upright(sweep.base.target_beta, RED, label="target"),
    )
