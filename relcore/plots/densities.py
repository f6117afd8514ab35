"""Densities: of a variable, of all a problem's variables, and of its resistance and its load."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import holoviews as hv
import numpy as np
from scipy import ndimage, special
from scipy.stats import qmc

from relcore.arrays import Array
from relcore.case.snapshot import Snapshot
from relcore.errors import require, require_known
from relcore.formula import Formula, bare, elements, parse
from relcore.model.dependent import Dependent
from relcore.model.distributions import Distribution
from relcore.model.laws import Law
from relcore.model.limit_state import SYSTEM
from relcore.model.problem import Problem
from relcore.plots.kinds import plot_of
from relcore.plots.subjects import rounded
from relcore.plots.theme import BLUE, INK, ORANGE, RED, Axes, Axis, shortened

DENSITY_LABEL = "Probability density"
_PLACES = 241  # at which a density is drawn
_SAMPLES = 8192
_NUMBERS = 1_000_000  # fewer samples serve where there are hundreds of variables
_SMOOTHING = 0.11  # the kernel's width, as a share of the interquartile range
_ATOM = 0.004  # one value with this chance or more is drawn as a spike
_MOST_ROWS = 12
_MINUS = "-−–"


class Profile(NamedTuple):
    """A distribution as it is drawn: a density at each `x`, and the values that have a chance of their own."""

    x: Array
    density: Array
    atoms: Array
    chances: Array

    @property
    def peak(self) -> float:
        """Of the density, or 1 where there is none."""
        return float(np.nanmax(self.density)) or 1.0

    def between(self, low: float, high: float) -> tuple[Array, float, Array]:
        """The area under this part of the density, as `Axes.band` takes it."""
        inner = (self.x >= low) & (self.x <= high)
        return self.x[inner], 0, self.density[inner]

    def with_spikes(self, top: float) -> tuple[Array, Array]:
        """The density as one curve, which rises at each value with a chance of its own: to the top, if it is sure."""
        heights = zip(self.atoms, self.chances * top, strict=True)
        spikes = [[(atom, 0), (atom, height), (np.nan, np.nan)] for atom, height in heights]
        smooth = np.column_stack([self.x, self.density])
        corners = np.vstack([*spikes, smooth] if self.density.any() or not spikes else spikes)
        return corners[:, 0], corners[:, 1]


@functools.lru_cache(maxsize=4)
def _normals(dimension: int) -> Array:
    """Always the same points, so that a picture moves smoothly with a slider."""
    power = int(np.log2(min(_SAMPLES, _NUMBERS // max(dimension, 1))))
    return special.ndtri(qmc.Sobol(max(dimension, 1), seed=0).random_base2(power))[:, :dimension]


def profile_of(samples: Array, axis: Axis, law: Law | None = None) -> Profile:
    """Along the axis: the law's own density where it has no spikes, or else the smoothed samples'."""
    x = np.linspace(axis.low, axis.high, _PLACES)
    values, counts = np.unique(samples[np.isfinite(samples)], return_counts=True)
    single = counts >= max(_ATOM * len(samples), 3)
    atoms = values[single]
    chances = counts[single] / len(samples)
    spread = np.repeat(values[~single], counts[~single])
    if len(spread) < 0.02 * len(samples):
        return Profile(x, np.zeros(len(x)), atoms, chances)
    if law and not atoms.size:
        with np.errstate(all="ignore"):
            return Profile(x, np.nan_to_num(np.exp(law.logpdf(x)), posinf=np.nan), atoms, chances)
    step = x[1] - x[0]
    heights = np.histogram(spread, np.append(x, x[-1] + step) - step / 2)[0] / (len(samples) * step)
    width = _SMOOTHING * np.ptp(np.quantile(spread, [0.25, 0.75])) / step
    return Profile(x, ndimage.gaussian_filter1d(heights, max(width, 0.5), mode="nearest"), atoms, chances)


def bulk(samples: Array) -> Array:
    """The ends of what is worth drawing: a heavy tail is cut, so that it does not squeeze the rest."""
    samples = samples[np.isfinite(samples)]
    if not samples.size:
        return samples
    low, lower, upper, high = np.quantile(samples, [0.0005, 0.1, 0.9, 0.9995])
    reach = 3 * (upper - lower) or np.inf
    return np.array([max(low, lower - reach), min(high, upper + reach)])


@plot_of(Distribution, "density")
def of_variable(variable: Distribution) -> hv.Overlay:
    """The density, with the mean and the middle 90% of the values. A value with a chance of its own is a spike."""
    law = variable._law
    require(
        not isinstance(law, Dependent),
        'its parameters are formulas, so it has no density by itself. Use problem.plot("variables").',
    )
    samples = law.from_u(_normals(1)[:, 0])
    across = Axis.around(shortened(variable.description, 44) or "Value", bulk(samples), unit=variable.unit)
    profile = profile_of(samples, across, law)
    smooth = profile.density.any()
    top = profile.peak if smooth else profile.chances.max(initial=0.1)
    axes = Axes(across, Axis(DENSITY_LABEL if smooth else "Chance", 0, 1.12 * top))
    middle = profile.between(law.at(special.ndtri(0.05)), law.at(special.ndtri(0.95)))
    atoms = profile.atoms
    heights = profile.chances * (top if smooth else 1)
    words = [f"{chance:.0%}" for chance in profile.chances] if smooth else [""] * len(heights)
    return axes.figure(
        f"{variable.family.replace('_', ' ').capitalize()}: mean {rounded(law.mean)}, std {rounded(law.std)}",
        axes.band(*middle, BLUE, label="middle 90%") if smooth else None,
        axes.line(profile.x, profile.density, BLUE, label="density") if smooth else None,
        axes.segments(atoms, 0, atoms, heights, BLUE, label="chance", width=5) if atoms.size else None,
        axes.notes(atoms, heights + 0.05 * top, words, align="center") if atoms.size else None,
        axes.upright(law.mean, label="mean"),
        height=300,
    )


@plot_of(Problem, "variables")
def of_variables(problem: Problem) -> hv.Overlay:
    """The shape of each variable, on a scale of standard deviations from its mean."""
    snapshot, remark = _drawn(problem)
    joint = snapshot.joint
    firsts = {elements(name, variable.size)[0]: name for name, variable in problem.variables.items()}
    columns = [column for column, name in enumerate(joint.names) if name in firsts]
    require(columns, "no variable of the limit states has any scatter, so there is no density to draw.")
    shown = columns[:_MOST_ROWS]
    names = [firsts[joint.names[column]] for column in shown]
    axes = Axes(Axis("Standard deviations from the mean", -4, 4), Axis.of_rows(names, each=52))
    words = [
        f"{problem.variables[name].family}, {rounded(joint.means[column])} ± {rounded(joint.stds[column], 3)} "
        + problem.variables[name].unit
        for name, column in zip(names, shown, strict=True)
    ]
    samples = joint.to_x(_normals(joint.dimension))[:, shown]
    which = "The variables" if len(shown) == len(columns) else f"The first {len(shown)} of {len(columns)} variables"
    outlines = _ridges((samples - joint.means[shown]) / joint.stds[shown], axes.x)
    return axes.figure(
        f"{which}\n{remark}",
        axes.region([[outline] for outline in outlines], BLUE, label="density", alpha=0.4),
        axes.notes(axes.x.at(0.01), 0.35 - np.arange(len(shown)), words),
    )


def _ridges(samples: Array, axis: Axis) -> list[Array]:
    """For each column of samples, the outline of its density as it stands on a row of `Axis.of_rows`."""
    outlines = []
    for row, values in enumerate(samples.T):
        profile = profile_of(values, axis)
        x = profile.x
        heights = profile.density / profile.peak
        spikes = np.minimum(np.searchsorted(x, profile.atoms), len(x) - 1)
        heights[spikes] = np.maximum(heights[spikes], profile.chances / profile.chances.max(initial=0))
        outlines.append(np.column_stack([np.r_[x[0], x, x[-1]], 0.65 * np.r_[0, heights, 0] - row - 0.42]))
    return outlines


@plot_of(Problem, "overlap", default=True)
def overlap(problem: Problem, limit_state: str | None = None) -> hv.Overlay:
    """The densities of resistance and load: the terms that a limit state adds, and those that it takes away.

    A formula that is no difference shows the density of g. A Python model, which a plot never calls, shows its
    variables. By default the first limit state is drawn.
    """
    name = next(iter(problem.limit_states)) if limit_state in (None, SYSTEM) else limit_state
    require_known("limit state", problem.limit_states, name)
    formula = problem.limit_states[name].formula
    if not isinstance(formula, str) or problem.model:
        return of_variables(problem)
    snapshot, remark = _drawn(problem)
    sides = resistance_and_load(formula, problem.definitions)
    if sides is None:
        return _of_margin(f"{shortened(name)} fails if g is 0 or less\n{remark}", *_sampled(snapshot, [parse(formula)]))
    labels = [side.label for side in sides]
    samples = _sampled(snapshot, [side.formula for side in sides])
    units = [snapshot.units.get(label, "") for label in labels]
    across = Axis.around("Resistance and load", *map(bulk, samples), unit=units[0] or units[1])
    resistance, load = (profile_of(values, across) for values in samples)
    top = float(np.nanmax([resistance.density, load.density])) or 1.0
    axes = Axes(across, Axis(DENSITY_LABEL, 0, 1.1 * top, ticks={0: ""}))
    shared = np.minimum(resistance.density, load.density)
    for fixed, other, side in ((resistance, load, 1), (load, resistance, -1)):
        if len(fixed.atoms) == 1 and not fixed.density.any():  # a constant: the other's tail beyond it fails
            shared = np.where(side * (other.x - fixed.atoms[0]) >= 0, other.density, 0)
    colours = {f"load: {shortened(labels[1], 36)}": ORANGE, f"resistance: {shortened(labels[0], 32)}": BLUE}
    paths = [(label, *side.with_spikes(top)) for label, side in zip(colours, (load, resistance), strict=True)]
    return axes.figure(
        f"{shortened(name)} fails if load passes resistance\n{remark}",
        axes.band(load.x, 0, shared, RED, label="where they overlap, it can fail", alpha=0.6),
        axes.curves(paths, colours, width=2.5),
    )


def _of_margin(title: str, samples: Array) -> hv.Overlay:
    across = Axis.around("g", bulk(samples), 0)
    profile = profile_of(samples, across)
    axes = Axes(across, Axis(DENSITY_LABEL, 0, 1.1 * profile.peak, ticks={0: ""}))
    return axes.figure(
        title,
        axes.band(*profile.between(-np.inf, 0), RED, label="failure", alpha=0.6),
        axes.line(*profile.with_spikes(profile.peak), BLUE, label="density of g", width=2.5),
        axes.upright(0, INK),
    )


def _drawn(problem: Problem) -> tuple[Snapshot, str]:
    """The problem as it is analysed where its variables show that, or else as it is stated; and words for which."""
    case = problem._case()
    as_stated = case.stepwise or case.observed
    remarks = []
    if problem.period:
        remarks.append(
            "at the period's end, with one pulse" if as_stated else "with loads at their worst in the period"
        )
    if problem.observations:
        remarks.append("before the observations" if as_stated else "after the observations")
    return case.stated if as_stated else case.snapshot, ", ".join(remarks).capitalize()


def _sampled(snapshot: Snapshot, formulas: Sequence[Formula]) -> list[Array]:
    """The values of each formula at ordinary points."""
    x = snapshot.joint.to_x(_normals(snapshot.dimension))
    values = snapshot.response.quantities(snapshot.values_at(x), len(x))
    with np.errstate(all="ignore"):
        return [np.broadcast_to(formula(values), len(x)) for formula in formulas]


class Side(NamedTuple):
    """A term or a sum of terms, labelled in the user's own spelling."""

    label: str
    formula: Formula


def resistance_and_load(text: str, definitions: Mapping[str, str]) -> tuple[Side, Side] | None:
    """The sums of the terms that a formula adds and of those that it takes away; None if it lacks either.

    >>> [side.label for side in resistance_and_load("W*fy - q*L^2/8 - P*L/4", {})]
    ['W*fy', 'q*L^2/8 + P*L/4']
    """
    formula = parse(text)
    last = formula.steps[-1]
    if last.kind == "name" and last.value in definitions:
        return resistance_and_load(definitions[last.value], definitions)
    added: list[Side] = []
    taken: list[Side] = []
    for label, term in _terms(formula):
        unsigned = label.lstrip(f"+{_MINUS} ")
        if sum(map(label.removesuffix(unsigned).count, _MINUS)) % 2:
            taken.append(Side(unsigned, Formula.applying("negate", term)))
        else:
            added.append(Side(unsigned, term))
    return (_total(added), _total(taken)) if added and taken else None


def _terms(formula: Formula) -> Iterator[Side]:
    """Of the outermost sum, each with its sign. What the user bracketed stays one term."""
    text, steps = formula.text, formula.steps
    depths = list(itertools.accumulate((character in "([") - (character in ")]") for character in text))
    outer = depths[steps[-1].column - 1]
    signs = [
        position
        for position, (_, value, _, column) in enumerate(steps)
        if value in ("+", "-") and text[column - 1] in f"+{_MINUS}" and depths[column - 1] == outer
    ]
    if len(steps) - 1 not in signs:
        return
    within = [place for place, depth in enumerate(depths) if depth >= outer]
    cuts = [within[0] + bool(outer), *(steps[position].column - 1 for position in signs), within[-1] + 1]
    labels = (bare(text[start:end]) for start, end in itertools.pairwise(cuts))
    first = Formula.of(steps[: signs[0] + 1]).operands[0]
    yield Side(next(labels), first)
    for label, (before, sign) in zip(labels, itertools.pairwise([len(first.steps) - 1, *signs]), strict=True):
        term = Formula.of(steps[before + 1 : sign])
        yield Side(label, term if steps[sign].value == "+" else Formula.applying("negate", term))


def _total(terms: Sequence[Side]) -> Side:
    return Side(" + ".join(term.label for term in terms), Formula.applying("sum", *(term.formula for term in terms)))
