"""What a smooth surrogate cannot see for itself: inputs that act only in rare cases, and outputs with steps.

An input that seems to do nothing may be a switch, such as one of five safeguards that must all fail. So each
such input is moved alone. Those that change nothing are idle, and are then tried at every corner of their ranges.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from relcore.arrays import Array
from relcore.case.response import Stage
from relcore.case.snapshot import Snapshot
from relcore.evaluation.runs import Runs
from relcore.formula import variable_of
from relcore.methods.surrogate.designs import REACH
from relcore.methods.surrogate.gaussian_process import GaussianProcess
from relcore.methods.surrogate.surrogate import Source, Surrogate, sources_of, stages_of
from relcore.notices import Code, Notice

# Changes of an output, as shares of its scatter over the runs.
_SUSPECT = 0.03  # the surrogate's own error could hide an effect of nothing
_NOTHING = 1e-4
_JUMP = 0.05
_MOVED = 0.2  # of an input's range over the runs: a finite-difference step shows nothing
_JUMP_SHARE = 0.4
_JUMP_DEVIATIONS = 4.5
_MOST_IDLE = 6  # which have 64 corners
_FEWEST_DISTINCT = 0.6  # of the runs: with fewer distinct values, an output has flat parts
_AS_FORMULA = (
    "Write any such condition as a formula of the model's outputs, or use the default method with no `max_calls`."
)
_WITH_MORE_CALLS = "Use the default method with no `max_calls`, which samples g itself."


def changes_alone(runs: Runs, column: int) -> list[float]:
    """For each set of runs that differ in this input alone, the largest change of an output."""
    _, group, sizes = np.unique(np.delete(runs.inputs, column, axis=1), axis=0, return_inverse=True, return_counts=True)
    finite = np.where(np.isfinite(runs.outputs), runs.outputs, np.nan)
    scatter = np.nan_to_num(np.ma.masked_invalid(finite).std(axis=0).filled(0))
    changes = []
    for rows in (group == each for each in np.flatnonzero(sizes > 1)):
        if np.ptp(runs.inputs[rows, column]) >= _MOVED * np.ptp(runs.inputs[:, column]):
            change = np.ptp(finite[rows], axis=0) / np.where(scatter > 0, scatter, 1)
            changes.append(float(np.nan_to_num(change, nan=np.inf).max()))
    return changes


def corners_not_seen(inputs: Array, low: Array, high: Array) -> Array:
    """As rows of flags, true for high: the corners of the box that no row of `inputs` reaches."""
    corners = np.array(list(itertools.product([False, True], repeat=len(low))))
    at_end = np.where(corners[:, None], inputs >= high, inputs <= low)
    reached = np.any(np.all(at_end, axis=2), axis=1)
    return corners[~reached]


def has_flat_parts(inputs: Array, values: Array) -> bool:
    """Whether runs at different `inputs` too often gave the very same value."""
    values = values[np.unique(inputs, axis=0, return_index=True)[1]]
    values = values[np.isfinite(values)]
    return len(np.unique(values)) < max(_FEWEST_DISTINCT * len(values), 2)


def has_jump(process: GaussianProcess) -> bool:
    """Whether one run is far from what all the others say, and accounts for most of the fit's variance."""
    errors, deviations = process.left_out()
    worst = np.abs(deviations).argmax()
    stands_out = deviations[worst] ** 2 > max(_JUMP_SHARE * len(errors), _JUMP_DEVIATIONS**2)
    return bool(stands_out and abs(errors[worst]) > _JUMP * np.std(process.mean(process.inputs)))


class BlindSpots(NamedTuple):
    probes: Array  # points that are still to be run
    untried: str  # the names of the variables that those would try
    steps: dict[Source, Notice]  # a warning for each output that may have a step


def blind_spots(surrogate: Surrogate, snapshot: Snapshot) -> BlindSpots:
    sources = sources_of(snapshot.response)
    probes = [np.empty((0, snapshot.dimension))]
    untried = []
    steps: dict[Source, Notice] = {}
    for stage in stages_of(snapshot.response):
        if own := [source for source in sources if source.stage == stage.name]:
            found = _Inspection(surrogate, snapshot, stage, own)
            probes.append(found.probes())
            untried += [found.names(found.untried or found.idle)] if len(probes[-1]) else []
            steps |= {source: warning for source in own if (warning := found.warning(source))}
    return BlindSpots(np.unique(np.vstack(probes), axis=0), ", ".join(untried), steps)


class _Inspection:
    """Of one function's inputs that are variables, by their columns in its runs."""

    def __init__(self, surrogate: Surrogate, snapshot: Snapshot, stage: Stage, sources: list[Source]) -> None:
        joint = snapshot.joint
        self.surrogate = surrogate
        self.stage = stage
        self.runs = surrogate.emulators[stage.name].runs
        self.place = {
            column: joint.names.index(name) for column, name in enumerate(stage.columns) if name in joint.names
        }
        self.median = joint.to_x(np.zeros((1, joint.dimension)))[0]
        self.low, self.high = (np.array([law.at(u) for law in joint.laws]) for u in (-REACH, REACH))
        for column, place in self.place.items():  # a design variable's runs span more than its scatter
            self.low[place] = min(self.low[place], self.runs.inputs[:, column].min())
            self.high[place] = max(self.high[place], self.runs.inputs[:, column].max())
        self.effects = {source: surrogate[source].effects() for source in sources}
        effects = np.max(list(self.effects.values()), axis=0)
        wanted = Runs(self.runs.inputs, self.runs.outputs[:, [source.column for source in sources]])
        changes = {column: changes_alone(wanted, column) for column in self.place}
        suspects = [column for column in self.place if effects[column] < _SUSPECT]
        self.untried = [column for column in suspects if not changes[column]]
        self.idle = [column for column in suspects if changes[column] and max(changes[column]) < _NOTHING]
        self.switches = [
            column for column, seen in changes.items() if seen and min(seen) < _NOTHING < _JUMP < max(seen)
        ]

    def probes(self) -> Array:
        if self.switches or len(self.idle) > _MOST_IDLE:
            return np.empty((0, len(self.median)))
        if self.untried:
            x = np.tile(self.median, (len(self.untried) + 1, 1))
            for row, place in enumerate(self.place[column] for column in self.untried):
                farther_up = self.high[place] - self.median[place] >= self.median[place] - self.low[place]
                x[row, place] = self.high[place] if farther_up else self.low[place]
            return x
        places = [self.place[column] for column in self.idle]
        corners = corners_not_seen(self.runs.inputs[:, self.idle], self.low[places], self.high[places])
        x = np.tile(self.median, (len(corners), 1))
        x[:, places] = np.where(corners, self.high[places], self.low[places])
        return x

    def warning(self, source: Source) -> Notice | None:
        remedy = _AS_FORMULA if self.stage.name else _WITH_MORE_CALLS
        acting = self.runs.inputs[:, self.effects[source] >= _SUSPECT]
        if self.switches:
            cause = f"{self.names(self.switches)} can change g in rare cases only, so Pf may be higher."
        elif self.place and has_flat_parts(acting, self.runs.outputs[:, source.column]):
            cause = "g has flat parts, steps or very few digits, which Kriging fits badly."
        elif has_jump(self.surrogate[source].fit.process):
            cause = "One run lies far from what all the others say, as after a step, so Pf may be higher."
        elif len(self.idle) > _MOST_IDLE:
            cause = (
                f"{self.names(self.idle)} changed nothing in any run, and are too many to try in every combination. "
                "If they never matter, make them constants. If they do in rare cases, Pf may be higher."
            )
        else:
            return None
        return Notice(Code.SURROGATE_IN_DOUBT, cause, remedy)

    def names(self, columns: list[int]) -> str:
        return ", ".join(dict.fromkeys(variable_of(self.stage.columns[column]) for column in columns))
