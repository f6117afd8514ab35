"""A stand-in for the whole response: the user's own formulas, on emulators of the user's functions.

A problem of formulas alone counts as one function, from its inputs to its limit states.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relcore.arrays import Array
from relcore.case.response import Response, Run, Stage
from relcore.case.snapshot import Snapshot
from relcore.evaluation.evaluator import Evaluator, Ledger
from relcore.evaluation.runs import Runs
from relcore.formula import Formula
from relcore.methods.surrogate.emulator import Emulator, Guess, Output
from relcore.solvers.python_model import PythonModel, Values

BAND = 2.0  # standard deviations on each side of the best guess
_GRADIENT_STEP = 1e-3  # a process's mean carries more rounding than a formula does


class Source(NamedTuple):
    """One output of one function."""

    stage: str
    column: int


class Band(NamedTuple):
    """g by point and limit state: the best guess, its bounds, and how far each source's doubt moves it."""

    middle: Array
    low: Array
    high: Array
    moves: dict[Source, Array]


def stages_of(response: Response) -> list[Stage]:
    if response.stages:
        return response.stages
    whole = PythonModel(response, [f"g{column}" for column in range(len(response.names))])
    return [Stage("", whole, tuple(response.inputs.items()), whole.outputs)]


def identity_of(response: Response) -> dict[str, Any]:
    """Equal for two responses only if the runs of one are runs of the other."""
    by_stage = {stage.name: (stage.sizes, stage.function._identity()) for stage in response.stages}
    return by_stage or {"": response.identity()}


def sources_of(response: Response, members: Iterable[int] | None = None) -> list[Source]:
    """The outputs on which these limit states depend; by default, all of them."""
    chosen = range(len(response.names)) if members is None else sorted(set(members))
    if not response.stages:
        return [Source("", member) for member in chosen]
    names: set[str] = set()
    for margin in (response.margins[member] for member in chosen):
        names.update(margin.names if isinstance(margin, Formula) else (*margin.inputs, *margin.outputs))
    for name, formula in reversed(response.definitions.items()):
        if name in names:
            names.update(formula.names)
    return [
        Source(stage.name, column)
        for stage in response.stages
        for column, name in enumerate(stage.outputs)
        if name in names
    ]


def margins(snapshot: Snapshot, values: Values, count: int, run: Run) -> Array:
    """g, with `run` in the place of every function."""
    response = snapshot.response
    if response.stages:
        return response(values, count, run)
    return np.fmax(np.column_stack(run(stages_of(response)[0], values, count)), -np.inf)


def inputs_by_stage(snapshot: Snapshot, x: Array, run: Run) -> dict[str, Array]:
    """What each function is given at these points, in the order in which they run, with `run` in their place."""
    given = {}

    def recorded(stage: Stage, values: Values, count: int) -> Any:
        given[stage.name] = stage.matrix(values, count)
        return run(stage, values, count)

    margins(snapshot, snapshot.values_at(x), len(x), recorded)
    return given


def band_of(middle: Array, shifted: Array) -> tuple[Array, Array]:
    """Bounds on g from its values with each source shifted, of shape (sources, 2, ...): errors add in squares."""
    lowest = np.minimum(shifted.min(axis=1), middle)
    highest = np.maximum(shifted.max(axis=1), middle)
    with np.errstate(invalid="ignore", over="ignore"):  # an undefined g is −∞, and then the extremes serve
        low = middle - np.sqrt(np.square(middle - lowest).sum(axis=0))
        high = middle + np.sqrt(np.square(highest - middle).sum(axis=0))
    return np.fmin(low, lowest.min(axis=0, initial=np.inf)), np.fmax(high, highest.max(axis=0, initial=-np.inf))


class Surrogate:
    """Fitted to the `runs` of each function, by stage. It serves any formulas and distributions on those functions."""

    def __init__(self, runs: Mapping[str, Runs], snapshot: Snapshot, last: Surrogate | None = None) -> None:
        self.emulators: dict[str, Emulator] = {}
        fixed = list(set(snapshot.inputs) - set(snapshot.joint.names))
        for stage in stages_of(snapshot.response):
            earlier = last.emulators[stage.name] if last else None
            self.emulators[stage.name] = Emulator(runs[stage.name], np.isin(stage.columns, fixed), earlier)

    def __len__(self) -> int:
        return max(len(emulator.runs.inputs) for emulator in self.emulators.values())

    def __getitem__(self, source: Source) -> Output:
        return self.emulators[source.stage][source.column]

    def _guessing(self, sources: list[Source], guess: Callable[[Source, Array], Array]) -> Run:
        def run(stage: Stage, values: Values, count: int) -> list[Array]:
            inputs = stage.matrix(values, count)
            own = [Source(stage.name, column) for column in range(len(stage.outputs))]
            return [guess(source, inputs) if source in sources else np.full(count, np.nan) for source in own]

        return run

    def inputs_at(self, snapshot: Snapshot, x: Array) -> dict[str, Array]:
        """What each function would be given at these points, by stage."""
        run = self._guessing(sources_of(snapshot.response), lambda source, inputs: self[source](inputs))
        return inputs_by_stage(snapshot, x, run)

    def beyond_the_runs(self, snapshot: Snapshot, x: Array, members: Iterable[int] | None = None) -> Array:
        inputs = self.inputs_at(snapshot, x)
        beyond = [
            self[source].beyond_the_runs(inputs[source.stage]) for source in sources_of(snapshot.response, members)
        ]
        return np.any([np.zeros(len(x), bool), *beyond], axis=0)

    def band(self, snapshot: Snapshot, x: Array, members: Iterable[int] | None = None) -> Band:
        """Each source in turn is taken to both edges of its own band, and through the formulas."""
        values = snapshot.values_at(x)
        sources = sources_of(snapshot.response, members)
        known: dict[Source, tuple[Array, Guess]] = {}

        def g_with(shifted: Source | None, edge: str) -> Array:
            def guess(source: Source, inputs: Array) -> Array:
                # A function of another's outputs gets new inputs when those are shifted.
                if source not in known or not np.array_equal(known[source][0], inputs):
                    known[source] = inputs, self[source].guess(inputs, BAND)
                return getattr(known[source][1], edge if source == shifted else "middle")

            return margins(snapshot, values, len(x), self._guessing(sources, guess))

        middle = g_with(None, "middle")
        shifted = np.array([[g_with(source, "low"), g_with(source, "high")] for source in sources])
        shifted = shifted.reshape(len(sources), 2, *middle.shape)
        with np.errstate(invalid="ignore"):
            moves = np.nan_to_num(np.abs(shifted - middle)).max(axis=1)
        return Band(middle, *band_of(middle, shifted), dict(zip(sources, moves, strict=True)))

    def evaluator(self, model: Evaluator) -> Evaluator:
        """An evaluator like `model` that gives the best guess, and so never runs the model."""
        stand_in = _StandIn(model.snapshot, cancel=model.cancel, ledger=Ledger(step=_GRADIENT_STEP), surrogate=self)
        return stand_in.of(model.snapshot)

    def in_place(self, response: Response) -> Response:
        """The response with the emulators in the place of its functions."""
        functions = [response.model, *(margin.function for margin in response.margins if isinstance(margin, Stage))]
        if any(isinstance(function, _Emulated) for function in functions):
            return response
        run = self._guessing(sources_of(response), lambda source, inputs: self[source](inputs))
        emulated = {stage: _Emulated(stage, run) for stage in stages_of(response)}
        if response.stages:
            return response.replacing(emulated)
        (whole,) = emulated.values()
        other = Response(
            response.inputs, whole, {}, dict(zip(response.names, map(Formula.named, whole.outputs), strict=True))
        )
        other.sizes = response.sizes | other.sizes
        return other


class _Emulated(PythonModel):
    derived = True

    def __init__(self, stage: Stage, run: Run) -> None:
        super().__init__(lambda **values: None, stage.function.outputs, vectorized=True)
        self._stage = stage
        self._stand_in = run

    def _run(self, values: Values, count: int) -> list[Array]:
        return list(self._stand_in(self._stage, values, count))


@dataclass
class _StandIn(Evaluator):
    surrogate: Any = None

    def of(self, snapshot: Snapshot) -> Evaluator:
        response = self.surrogate.in_place(snapshot.response)
        return super().of(
            snapshot if response is snapshot.response else dataclasses.replace(snapshot, response=response)
        )


@dataclass
class Edge(Evaluator):
    """An evaluator of `function(snapshot, x)`, which is one edge of a surrogate's band."""

    function: Any = None

    @property
    def step(self) -> float:
        return _GRADIENT_STEP

    def __call__(self, x: Array) -> Array:
        self.charge(len(x))
        return self.function(self.snapshot, x)
