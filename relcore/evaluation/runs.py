"""One piece of an evaluation, as a worker does it, and the record of what the user's functions gave."""

from __future__ import annotations

import os
import traceback
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from relcore.arrays import Array
from relcore.case.response import Stage
from relcore.case.snapshot import Snapshot
from relcore.errors import ProblemError
from relcore.evaluation import interrupts
from relcore.solvers.external import ExternalModel, refuse_no_room
from relcore.solvers.python_model import Values


class Runs(NamedTuple):
    """A function's own inputs and outputs, a run to a row. A crashed run's outputs are NaN."""

    inputs: Array
    outputs: Array


class Evaluated(NamedTuple):
    """g at some points, the runs behind it by stage, and the error if the one point crashed."""

    g: Array
    runs: dict[str, Runs]
    error: str | None = None


class Runner:
    """Calls the functions: on whole blocks those named in `in_blocks`, the others point by point.

    A stage that has its outputs in `paid` is not run again, and one that is run puts them there.
    """

    def __init__(self, in_blocks: Collection[str], recording: bool = False, paid: dict[str, Any] | None = None) -> None:
        self.in_blocks = in_blocks
        self.recording = recording
        self.paid = {} if paid is None else paid
        self.runs: dict[str, Runs] = {}
        self.exposed = False  # a function has run a program of its own, which Ctrl-C would reach

    def __call__(self, stage: Stage, values: Values, count: int) -> list[Array]:
        function = stage.function
        if self.recording:  # before the call, so that a crash leaves its inputs
            self.runs[stage.name] = Runs(stage.matrix(values, count), np.full((count, len(stage.outputs)), np.nan))
        as_block = stage.name in self.in_blocks and count > 1
        if stage.name not in self.paid:
            ended = interrupts.programs_ended()
            self.paid[stage.name] = function._run_block(values, count) if as_block else function._run(values, count)
            self.exposed |= interrupts.programs_ended() != ended and not isinstance(function, ExternalModel)
        outputs = list(self.paid[stage.name])
        if self.recording:
            self.runs[stage.name].outputs[:] = np.column_stack(outputs)
        return outputs


def evaluate(
    snapshot: Snapshot, in_blocks: Collection[str], recording: bool, attempts: int, job: tuple[Array, dict[str, Any]]
) -> Evaluated | None:
    """None asks for the same points again: one at a time to find the one at fault, or because Ctrl-C spoilt the run.

    The `job` has the points, and the outputs of the stages that the store already has for them.
    What a function makes of a program that was interrupted, be it a crash or an old file's number, must not be stored.
    """
    x, paid = job
    presses = interrupts.presses
    for _ in range(attempts):
        runner = Runner(in_blocks, recording, paid)
        try:
            g = snapshot.response(snapshot.values_at(x), len(x), runner)
            spoilt = interrupts.presses > presses and (runner.exposed or not np.isfinite(g).all())
            return None if spoilt else Evaluated(g, runner.runs)
        except Exception as error:
            refuse_no_room(error)
            declared = all(function.vectorized for function in snapshot.response.functions)
            if isinstance(error, ProblemError) and (len(x) == 1 or declared):
                raise
            if len(x) > 1 or interrupts.presses > presses:
                return None
            message = described(error)
    return Evaluated(np.full((1, len(snapshot.response.names)), -np.inf), runner.runs, message)


def described(error: Exception) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} [{os.path.basename(frame.filename)}, line {frame.lineno}]"


def run_blocks(
    snapshot: Snapshot, in_blocks: Collection[str], block: Callable[..., Any], jobs: Sequence[Any]
) -> list[Any]:
    """As many of the blocks as run whole. The caller takes the rest point by point, and finds the cause."""

    def margins(x: Array) -> Array:
        return snapshot.response(snapshot.values_at(x), len(x), Runner(in_blocks))

    outcomes = []
    for job in jobs:
        try:
            outcomes.append(block(margins, *job))
        except Exception:
            break
    return outcomes
