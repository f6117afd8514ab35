"""The runs that a surrogate is fitted to: those asked for here, and in time those that the store had before.

A call that was killed must resume to the result that it would have given. So the stored runs are at first only
replayed, as they are asked for. All are taken in when the call is about to leave the path that they were made on.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from relcore.arrays import Array
from relcore.case.response import Stage
from relcore.case.snapshot import Snapshot
from relcore.evaluation.evaluator import Evaluator
from relcore.evaluation.runs import Runs
from relcore.methods.surrogate.designs import spread_out
from relcore.methods.surrogate.surrogate import inputs_by_stage, stages_of
from relcore.model.correlation import Correlation
from relcore.model.dependent import Laws
from relcore.model.laws import Fixed, Law, NormalLaw

_MOST_TAKEN_IN = 300  # a fit's cost grows with the cube of the runs


def distinct(*parts: Runs) -> Runs:
    """Each run once, and in an order that does not depend on which worker finished first."""
    inputs, outputs = map(np.vstack, zip(*parts, strict=True))
    usable = np.flatnonzero(np.isfinite(inputs).all(axis=1))
    rows = usable[np.unique(inputs[usable], axis=0, return_index=True)[1]]
    return Runs(inputs[rows], outputs[rows])


def _keys(inputs: Array) -> set[tuple[float, ...]]:
    return set(map(tuple, inputs.tolist()))


def joined(points: Sequence[tuple[Snapshot, Array]]) -> tuple[Snapshot, Array]:
    """Points at several designs as one batch, so that workers share them: what differs becomes a variable."""
    first = points[0][0]
    inputs = np.vstack([snapshot.all_inputs(x) for snapshot, x in points])
    drawn = [dict(zip(snapshot.joint.names, snapshot.joint.laws, strict=True)) for snapshot, _ in points]
    laws: dict[str, Law] = {}
    for name, values in zip(first.inputs, inputs.T, strict=True):
        law = drawn[0].get(name)
        if law and math.isfinite(law.mean) and all(other.get(name) == law for other in drawn):
            laws[name] = law
        else:  # the law only decides where a crash counts as absurd
            laws[name] = NormalLaw(values.mean(), values.std()) if np.ptp(values) else Fixed(values[0])
    batch = Snapshot(
        laws=Laws(laws),
        correlation=Correlation(),
        response=first.response,
        events=first.events,
        variables=first.variables,
    )
    return batch, inputs[:, [first.inputs.index(name) for name in batch.joint.names]]


class Record:
    def __init__(self, model: Evaluator) -> None:
        self.model = model.remembering()
        self.stages = stages_of(model.snapshot.response)
        self.taken_in = False
        self.stored = {stage.name: self.model.runs(stage, stored=True) for stage in model.snapshot.response.stages}
        self._of_formulas = [self.model.runs(self.stages[0])]  # which the evaluator does not keep

    def _asked(self, stage: Stage) -> Runs:
        return self.model.runs(stage) if self.stored else distinct(*self._of_formulas)

    def runs(self) -> dict[str, Runs]:
        """By stage."""
        return {
            stage.name: distinct(self._asked(stage), *([self.stored[stage.name]] if self.taken_in else []))
            for stage in self.stages
        }

    def _unused(self) -> set[tuple[float, ...]]:
        first = self.stages[0]
        if self.taken_in or not self.stored:
            return set()
        return _keys(self.stored[first.name].inputs) - _keys(self._asked(first).inputs)

    @property
    def unused(self) -> int:
        """How many stored runs have been neither replayed nor taken in."""
        return len(self._unused())

    def take_in(self) -> None:
        self.taken_in = True
        for name, runs in self.stored.items():
            if len(runs.inputs) > _MOST_TAKEN_IN:
                rows = spread_out(runs.inputs, _MOST_TAKEN_IN)
                self.stored[name] = Runs(runs.inputs[rows], runs.outputs[rows])

    def run(self, snapshot: Snapshot, x: Array) -> None:
        """Run the model at those of the points that are new, as far as the calls go.

        Or else take in the stored runs, and run nothing: the points were chosen without them.
        """
        inputs = _first_inputs(snapshot, x)
        if len(self.stages) == 1:
            known = _keys(self.runs()[self.stages[0].name].inputs)
            firsts = np.sort(np.unique(inputs, axis=0, return_index=True)[1])
            rows = [row for row in firsts if tuple(inputs[row].tolist()) not in known]
            x = x[rows]
            inputs = inputs[rows]
        unused = self._unused()
        if (unused - _keys(inputs) and _keys(inputs) - unused) or len(unused) > self.model.remaining:
            self.take_in()
        elif count := min(len(x), self.model.remaining):
            g = self.model.of(snapshot)(x[:count])
            self._of_formulas.append(Runs(inputs[:count], g))


def _first_inputs(snapshot: Snapshot, x: Array) -> Array:
    """What the first function is given at these points, which takes no run to know."""
    given = inputs_by_stage(snapshot, x, lambda stage, values, count: np.full((len(stage.outputs), count), np.nan))
    return next(iter(given.values()))
