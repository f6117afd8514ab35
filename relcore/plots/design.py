"""Design: the optimum among its rivals and against its targets, the price of safety, and calibrated factors."""

from __future__ import annotations

import holoviews as hv
import numpy as np

from relcore.arrays import Array
from relcore.catalog.truss import PlaneTruss
from relcore.design.calibration import Calibration
from relcore.design.costs import CostCurve
from relcore.design.optimize import Optimum
from relcore.design.space import DesignSpace
from relcore.errors import ProblemError, require
from relcore.plots import boundaries
from relcore.plots.backends import BETA_LABEL
from relcore.plots.kinds import plot_of
from relcore.plots.limit_states import against_targets
from relcore.plots.subjects import by_urgency, rounded, unit_of
from relcore.plots.theme import BLUE, GREEN, GREY, INK, ORANGE, RED, Axes, Axis

_COST_LINES = 7
_LARGEST_DOT = 16  # pixels
_LABEL_SHIFTS = {True: np.array([-0.1, 0.07]), False: np.array([0.07, 0])}  # by whether the bar is level
_THICKEST = 0.045  # a bar's width, as a share of the truss's height


@plot_of(Optimum, "design", default=True)
def design(optimum: Optimum) -> hv.Overlay:
    """The optimum and the way to it, over lines of equal cost, in the plane of the two variables that cost most.

    Weighted simulation also shows its candidates. One design variable is drawn against the cost.
    """
    space = optimum._space()
    best = space.inside(np.array(list(optimum.design.values())))
    alone = len(best) == 1
    with np.errstate(invalid="ignore"):
        effect = np.abs(np.subtract(*(space.costs(space.inside(best + np.diag(space.span) * s)) for s in (0.1, -0.1))))
    leading = sorted(np.argsort(-np.nan_to_num(effect), kind="stable")[:2].tolist())
    columns = (leading[0], leading[-1])

    def placed(designs: Array) -> Array:
        designs = designs.reshape(-1, len(best))
        return np.array([designs[:, columns[0]], space.costs(designs) if alone else designs[:, columns[1]]])

    def axis_of(column: int) -> Axis:
        name = space.names[column]
        return Axis.around(name, space.lower[column], space.upper[column], unit=unit_of(space.base, name), margin=0.02)

    if alone:
        line = placed(space.inside(np.linspace(space.lower, space.upper, 60)))
        axes = Axes(axis_of(columns[0]), Axis.around("Cost", line[1]))
        costs = [axes.line(line[0], line[1], GREY, label="cost")]
    else:
        axes = Axes(*map(axis_of, columns))
        costs = _equal_cost(axes, space, best, columns)
    rounds = np.array([list(entry["design"].values()) for entry in optimum.rounds])
    way = placed(np.vstack([space.start, *rounds, best]))
    star = placed(best)
    title = f"The cheapest safe design costs {rounded(optimum.cost)}"
    if not optimum.checked:
        title = f"A first guess, not checked, costs {rounded(optimum.cost)}"
    elif not optimum.feasible:
        title = f"No feasible design: the closest costs {rounded(optimum.cost)}"
    if len(best) > 2:
        title += f"\nSeen along 2 of {len(best)} design variables"
    candidates = []
    if "candidates" in optimum._details:
        found = optimum._details["candidates"]()
        kinds = [
            (found["failed"], GREY, "failed", "x"),
            (~found["failed"] & ~found["safe"], ORANGE, "not safe enough", "triangle"),
            (~found["failed"] & found["safe"], GREEN, "safe enough", "circle"),
        ]
        for rows, colour, label, marker in kinds:
            x, y = placed(found["designs"][rows])
            candidates.append(axes.dots(x, y, colour, label=label, marker=marker, size=4, alpha=0.6))
    return axes.figure(
        title,
        *candidates,
        *costs,
        axes.line(way[0], way[1], BLUE, label="the search", width=1.5, dash="dotted"),
        axes.dots(way[0, 0], way[1, 0], BLUE, label="start", marker="square", size=9),
        axes.dots(star[0], star[1], RED, label="best found", marker="star", size=22),
        height=460,
    )


def _equal_cost(axes: Axes, space: DesignSpace, best: Array, columns: tuple[int, int]) -> list[hv.Curve]:
    def cost(designs: Array) -> Array:
        costs = space.costs(space.inside(designs))
        return np.where(np.isfinite(costs), costs, np.nan)

    within = Axes(*(Axis("", space.lower[column], space.upper[column]) for column in columns))
    survey = boundaries.Survey(cost, within, columns, best)
    known = survey.heights[np.isfinite(survey.heights)]
    levels = np.linspace(known.min(), known.max(), _COST_LINES + 2)[1:-1] if known.size else ()
    return [
        axes.line(*survey.contours(*levels), GREY, label="equal cost", width=1),
        axes.line(*survey.contours(space.cost(best)), INK, label="the best one's cost"),
    ]


@plot_of(Optimum, "targets")
def targets(optimum: Optimum) -> hv.Overlay:
    """Each limit state's Pf at the optimum, against its own target."""
    return against_targets(optimum.estimates, optimum.verdicts)


@plot_of(Optimum, "truss")
def truss(optimum: Optimum) -> hv.Overlay:
    """The catalogue's truss, with each bar as wide as its area."""
    problem = optimum.problem
    model = problem.model
    if not isinstance(model, PlaneTruss):
        raise ProblemError('this plot is for the truss of the catalogue. Use the kind "design".')
    nodes = {node: np.array(place, float) for node, place in model.nodes.items()}
    x, y = np.array(list(nodes.values())).T
    axes = Axes(Axis.around("x", x, 1.15 * x.max(), unit="in"), Axis.around("y", y, unit="in", margin=0.15))
    areas = np.array([problem._snapshot().laws[name].mean for name in model.areas])
    outlines, places = [], []
    for area, (first, second) in zip(areas, model.bars, strict=True):
        start, end = nodes[first], nodes[second]
        normal = np.array([end[1] - start[1], start[0] - end[0]]) / np.linalg.norm(end - start)
        half = normal * np.ptp(y) * _THICKEST * max(area / areas.max(), 0.05) / 2
        outlines.append([np.array([start - half, end - half, end + half, start + half])])
        diagonal = (end - start).all()  # two diagonals cross at their middles
        places.append(
            start + (0.27 if diagonal else 0.5) * (end - start) + _LABEL_SHIFTS[start[1] == end[1]] * np.ptp(y)
        )
    words = [f"{name}: {area:.3g}" for name, area in zip(model.areas, areas, strict=True)]
    pinned, loaded = (np.array([nodes[node] for node in group]).T for group in (model.pinned, model.loaded))
    return axes.figure(
        "The truss, with each bar's area in in²",
        axes.region(outlines, BLUE, alpha=0.8),
        axes.dots(pinned[0], pinned[1], INK, label="pinned", marker="square", size=15),
        axes.dots(loaded[0], loaded[1], RED, label="load P, downward", size=13),
        axes.notes([x for x, _ in places], [y for _, y in places], words),
    )


@plot_of(CostCurve, "costs")
def cost_against_target(curve: CostCurve, current: Optimum | None = None) -> hv.Overlay:
    """The least cost at each target. `current` is an optimum to mark with a star."""
    require(isinstance(current, Optimum | None), "current must be the result of rc.optimize.")
    target_betas = np.array(list(curve.optima))
    costs = np.array([optimum.cost for optimum in curve.optima.values()])
    feasible = np.array([optimum.feasible for optimum in curve.optima.values()])
    now: tuple[float | None, float | None] = (None, None)
    if current is not None:
        common = current._problem.target_beta
        now = (by_urgency(current.estimates.values())[0].target_beta if common is None else common, current.cost)
    axes = Axes(Axis.around("Target β", target_betas, now[0]), Axis.around("Least cost", costs, now[1]))
    reached = np.where(feasible, costs, np.nan)
    return axes.figure(
        "The price of safety",
        axes.line(target_betas, reached, BLUE, label="cheapest safe design"),
        axes.dots(target_betas, reached, BLUE, size=7),
        axes.dots(target_betas[~feasible], costs[~feasible], ORANGE, label="no safe design found", marker="x", size=10),
        None if current is None else axes.dots(*now, RED, label="now", marker="star", size=22),
    )


@plot_of(Calibration, "situations")
def situations(calibration: Calibration) -> hv.Overlay:
    """Each situation's β moves from the present factors to the calibrated ones. A dot's area is its weight."""
    before = np.array(calibration.beta_before)
    after = np.array(calibration.beta_after)
    weights = np.array([situation.weight for situation in calibration.situations])
    sizes = np.maximum(_LARGEST_DOT * np.sqrt(weights / weights.max()), 5)
    rows = -np.arange(len(weights))
    axes = Axes(
        Axis.around(BETA_LABEL, before, after, calibration.target_beta, margin=0.1),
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
