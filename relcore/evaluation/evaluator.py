"""The evaluator: counts calls, honours the budget and cancellation, and uses workers and the store."""

from __future__ import annotations

import copy
import functools
import math
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from relcore.arrays import Array
from relcore.case.response import Stage
from relcore.case.snapshot import Snapshot
from relcore.errors import Cancelled, ModelError, require, require_known, whole
from relcore.evaluation import digits, interrupts, local, resuming
from relcore.evaluation.formats import lost_digits
from relcore.evaluation.runs import Evaluated, Runs, evaluate, run_blocks
from relcore.evaluation.scales import divided
from relcore.evaluation.spares import opened_with_spare
from relcore.evaluation.store import Store
from relcore.evaluation.workers import choose_executor, cores, run_jobs
from relcore.formula import Formula
from relcore.notices import Notice
from relcore.phrases import advised
from relcore.solvers.external import ExternalModel

RUN_OPTIONS = ("max_calls", "executor", "workers", "store", "on_error", "progress", "cancel")
_ATTEMPTS = {"stop": 1, "retry": 3, "failure": 1}
_NUMBERS_AT_ONCE = 2_000_000
_MOST_STORED_RUNS = 5000  # far more than a surrogate can be fitted to
_NUMBERS_SEEN = 50_000  # kept from the first calls, to judge afterwards whether g is a margin at all
# A solver may reject a point as unlikely as this, which only a search of the far tails asks for.
_ABSURD = 1e-6


class OutOfCalls(Exception):
    """The next batch would pass `max_calls`. Methods catch this and report what they have."""


class Progress(NamedTuple):
    """What `progress=` receives. `expected` is the present guess at the calls in all, if there is one."""

    calls: int
    expected: int | None


class FailedRun(NamedTuple):
    inputs: dict[str, float]
    error: str

    def raised(self) -> ModelError:
        point = ", ".join(f"{name} = {value:.6g}" for name, value in list(self.inputs.items())[:12])
        remedy = 'To go on past such runs, `pass on_error="retry"` or "failure".'
        return ModelError(advised(f"the model failed at {point}: {self.error}.", remedy), self.inputs)


@dataclass
class Ledger:
    """What all copies of an evaluator share: the count, and what has been learnt about the model."""

    calls: int = 0
    expected: int | None = None
    failed_runs: list[FailedRun] = field(default_factory=list)
    in_blocks: dict[str, bool] = field(default_factory=dict)  # for each stage that has been checked
    ratios: dict[str, bool] = field(default_factory=dict)  # for each limit state that has been tested
    warnings: list[Notice] = field(default_factory=list)
    step: float | None = None
    seen: list[tuple[Snapshot, Array, Array]] = field(default_factory=list)  # x and g, of the first calls
    numbers_seen: int = 0


@dataclass
class Evaluator:
    """Evaluates `snapshot`. Copies made by `of` share the count, the budget and the store."""

    snapshot: Snapshot
    max_calls: float = math.inf
    on_error: str = "stop"
    progress: Callable[[Progress], None] | None = None
    cancel: threading.Event | None = None
    executor: Any = None
    slots: int = 0  # how many tasks run at once; 0 if the user said nothing of workers
    store: Store | None = None
    ledger: Ledger = field(default_factory=Ledger)
    _origin: int = 0
    _memory: dict[str, list[Runs]] | None = None

    @property
    def calls(self) -> int:
        return self.ledger.calls - self._origin

    @property
    def failed_runs(self) -> list[FailedRun]:
        return self.ledger.failed_runs

    @property
    def remaining(self) -> int:
        return int(min(self.max_calls - self.calls, 1e18))

    @property
    def step(self) -> float:
        """The finite-difference step, in standard deviations. Its first use spends a few calls on a function."""
        declared = max((function.gradient_step for function in self.snapshot.response.functions), default=0.0)
        if declared and self.ledger.step is None and self.remaining >= digits.LEAST_BUDGET:
            self.ledger.step = digits.gradient_step(self.at_u, self.snapshot.dimension)
        return max(declared, self.ledger.step or 0.0, digits.FINEST_STEP)

    @property
    def formulas(self) -> tuple[Mapping[str, Formula], list[Formula]] | None:
        """The definitions and limit states that give exactly this evaluator's g; None if a function has a part."""
        response = self.snapshot.response
        margins = [margin for margin in response.margins if isinstance(margin, Formula)]
        if response.model or len(margins) < len(response.names) or type(self).__call__ is not Evaluator.__call__:
            return None
        if response.scales is not None:
            margins = [divided(margin, scale) for margin, scale in zip(margins, response.scales, strict=True)]
        return response.needed_definitions, margins

    def _with(self, **fields: Any) -> Evaluator:
        other = copy.copy(self)
        vars(other).update(fields)
        return other

    def of(self, snapshot: Snapshot) -> Evaluator:
        return self._with(snapshot=snapshot)

    def limited(self, calls: float) -> Evaluator:
        """The same evaluator with at most `calls` more to spend."""
        return self._with(max_calls=min(self.max_calls, self.calls + calls))

    def afresh(self) -> Evaluator:
        """The same evaluator, counting from here."""
        return self._with(max_calls=self.max_calls - self.calls, _origin=self.ledger.calls)

    def remembering(self) -> Evaluator:
        """The same evaluator, which from here on keeps the functions' runs for `runs`."""
        return self._with(_memory={})

    def runs(self, stage: Stage, stored: bool = False) -> Runs:
        """The runs asked for since `remembering`, in order; or, with `stored`, those that the store has."""
        if stored and self.store:
            self.check_store()
            return self.store.runs(stage, _MOST_STORED_RUNS)
        nothing = Runs(np.empty((0, len(stage.columns))), np.empty((0, len(stage.outputs))))
        return Runs(*map(np.vstack, zip(nothing, *(self._memory or {}).get(stage.name, []), strict=True)))

    def expect(self, more: float) -> None:
        self.ledger.expected = self.ledger.calls + int(min(more, self.remaining))

    def check_cancel(self) -> None:
        if self._cancelled():
            raise Cancelled

    def _cancelled(self) -> bool:
        return self.cancel is not None and self.cancel.is_set()

    def _reserve(self, calls: int) -> None:
        self.check_cancel()
        if calls > self.remaining:
            raise OutOfCalls

    def charge(self, calls: int) -> None:
        """Count evaluations that are made elsewhere."""
        self._reserve(calls)
        self._count(calls)

    def _count(self, calls: int) -> None:
        ledger = self.ledger
        ledger.calls += calls
        if self.progress:
            self.progress(Progress(ledger.calls, ledger.expected if (ledger.expected or 0) >= ledger.calls else None))

    def run_checks(self, task: Callable[[Any], Any], jobs: Iterable[Any]) -> list[Any]:
        """Run a check where the model runs, past the store. The caller charges for it."""
        outcomes: dict[int, Any] = {}
        run_jobs(self.executor, self._licensed(task, self._cancelled), jobs, outcomes.__setitem__, self._cancelled)
        self.check_cancel()
        return [outcomes[position] for position in sorted(outcomes)]

    def _licensed(self, task: Callable[[Any], Any], stop: Callable[[], bool]) -> Callable[[Any], Any]:
        """With workers=1 a function runs in this thread, and still takes a licence."""
        counted = self.slots and not self.executor and self.snapshot.response.stages
        return local.in_turn(1, stop, task) if counted else task

    def check_store(self) -> None:
        """Before their first use, see that the store's runs are this model's."""
        if self.store:
            resuming.check(self.store, self.snapshot, self.charge, self.run_checks)

    def at_u(self, u: Array) -> Array:
        return self(self.snapshot.joint.to_x(u))

    def __call__(self, x: Array) -> Array:
        """g at each point, with shape (points, limit states); −∞ where it is undefined."""
        self.check_store()
        self._reserve(len(x))
        g = np.empty((len(self.snapshot.response.names), len(x))).T
        rows, stored = self._recall(x, g) if self.store else (np.arange(len(x)), {})
        if self.snapshot.response.stages and np.isnan(x).any():  # a parameter has left its range: nothing to run
            undefined = rows[np.isnan(x[rows]).any(axis=1)]
            g[undefined] = -np.inf
            self._count(len(undefined))
            rows = np.setdiff1d(rows, undefined)
        size = self._piece_size(len(rows))
        while len(rows):
            rows = self._run(x, g, [rows[start : start + size] for start in range(0, len(rows), size)], stored)
            size = max(size // 16, 1)  # close in on the points that make a block fail
        if self.ledger.numbers_seen < _NUMBERS_SEEN:
            count = _NUMBERS_SEEN // max(x.shape[1], 10)
            self.ledger.seen.append((self.snapshot, x[:count].copy(), g[:count].copy()))
            self.ledger.numbers_seen += min(len(x), count) * max(x.shape[1], 10)
        return g

    @property
    def _takes_blocks(self) -> bool:
        """Whether every function gets whole blocks: as its check found, or else as it was declared."""
        checked = self.ledger.in_blocks
        return all(checked.get(stage.name, stage.function.vectorized) for stage in self.snapshot.response.stages)

    @property
    def _block_stages(self) -> frozenset[str]:
        return frozenset(name for name, sound in self.ledger.in_blocks.items() if sound)

    def _piece_size(self, count: int) -> int:
        if not self._takes_blocks:
            return 1
        size = max(_NUMBERS_AT_ONCE // self.snapshot.response.work, 1)
        return max(min(size, math.ceil(count / (self.slots if self.executor else 1))), 1)

    def _run(self, x: Array, g: Array, pieces: list[Array], stored: dict[str, Runs]) -> Array:
        """Fill in g. Returns the rows that are still to run, as those of a block that failed as a whole."""
        recording = bool(self.store) or self._memory is not None
        task = functools.partial(evaluate, self.snapshot, self._block_stages, recording, _ATTEMPTS[self.on_error])
        jobs = ((x if len(rows) == len(x) else x[rows], _outputs_at(rows, stored)) for rows in pieces)
        left = dict(enumerate(pieces))

        def take(position: int, piece: Evaluated | None) -> None:
            if piece:
                self._take(x, g, left.pop(position), piece)

        def stop() -> bool:
            return self._cancelled() or interrupted()

        def inputs_of(position: int) -> dict[str, float]:
            return self._named(x[pieces[position][0]])

        with interrupts.held(self._stores_after_ctrl_c) as interrupted:
            try:
                run_jobs(self.executor, self._licensed(task, stop), jobs, take, stop, inputs_of)
            finally:
                if interrupted():
                    raise KeyboardInterrupt from None
        self.check_cancel()
        return np.concatenate([np.empty(0, int), *left.values()])

    @property
    def _stores_after_ctrl_c(self) -> bool:
        """On Windows nothing tells whether Ctrl-C has reached a program that a function of this process ran."""
        external = (isinstance(function, ExternalModel) for function in self.snapshot.response.functions)
        return bool(self.store and (sys.platform != "win32" or self.executor or all(external)))

    def _take(self, x: Array, g: Array, rows: Array, piece: Evaluated) -> None:
        g[slice(None) if len(rows) == len(g) else rows] = piece.g
        if self.store:
            self.store.record(self.snapshot, x[rows], piece)
        self._remember(piece, slice(None))
        crash = piece.error and self._note_crash(x[rows[0]], piece.error)
        self._count(len(rows))
        if crash and not self._tolerates(x[rows[0]]):
            raise crash.raised()

    def _recall(self, x: Array, g: Array) -> tuple[Array, dict[str, Runs]]:
        """Fill in what the store has. Returns the rows that are still to run, and what it has of each stage."""
        assert self.store
        piece, known, errors = self.store.recall(self.snapshot, x, from_format_1=self._memory is None)
        g[:] = piece.g
        for row, error in errors.items():
            if not known[row] and self._tolerates(x[row]):
                g[row] = -np.inf
                known[row] = True
                self._note_crash(x[row], error)
        self._remember(piece, known)
        self._count(int(known.sum()))
        return np.flatnonzero(~known), piece.runs

    def _remember(self, piece: Evaluated, rows: Any) -> None:
        if self._memory is not None:
            for name, runs in piece.runs.items():
                self._memory.setdefault(name, []).append(Runs(runs.inputs[rows], runs.outputs[rows]))

    def _tolerates(self, point: Array) -> bool:
        """Whether a crash at this point counts as a failure, instead of stopping the run."""
        if self.on_error == "failure":
            return True
        u = self.snapshot.joint.to_u(point[None])[0]
        unlikely = min(special.ndtr(-np.abs(u).max()), special.chdtrc(len(u), u @ u)) if len(u) else 1.0
        return bool(unlikely < _ABSURD)

    def _named(self, point: Array) -> dict[str, float]:
        return dict(zip(self.snapshot.inputs, self.snapshot.all_inputs(point[None])[0].tolist(), strict=True))

    def _note_crash(self, point: Array, error: str) -> FailedRun:
        self.failed_runs.append(FailedRun(self._named(point), error))
        return self.failed_runs[-1]

    def in_blocks(self, block: Callable[..., Any], jobs: Sequence[tuple[Any, int]]) -> list[Any]:
        """`block(evaluate, seed, count)` for each job, in order.

        Workers draw their own points from the seeds and send back only what `block` returns.
        """
        self._reserve(sum(count for _, count in jobs))
        # Users' functions may not be thread-safe, so only formulas get threads unasked.
        threaded = not self.slots and not self.snapshot.response.stages and len(jobs) > 1 and cores() > 1
        outcomes: list[Any] = [None] * len(jobs)
        if self._takes_blocks and not self.store and (self.executor or threaded):
            with ThreadPoolExecutor(cores()) as threads:
                self._spread(self.executor or threads, block, jobs, outcomes)
        return [block(self, *job) if found is None else found for job, found in zip(jobs, outcomes, strict=True)]

    def _spread(self, executor: Any, block: Callable[..., Any], jobs: Sequence[Any], outcomes: list[Any]) -> None:
        size = min(math.ceil(len(jobs) / (self.slots or cores())), 16)
        groups = [jobs[start : start + size] for start in range(0, len(jobs), size)]
        task = functools.partial(run_blocks, self.snapshot, self._block_stages, block)

        def take(position: int, found: list[Any]) -> None:
            outcomes[position * size : position * size + len(found)] = found
            self._count(sum(count for _, count in groups[position][: len(found)]))

        run_jobs(executor, task, groups, take, self._cancelled)
        self.check_cancel()


def _outputs_at(rows: Array, stored: Mapping[str, Runs]) -> dict[str, Array]:
    """Of each stage that has been run at all of these rows."""
    return {name: runs.outputs[rows].T for name, runs in stored.items() if not np.isnan(runs.outputs[rows]).any()}


@contextmanager
def evaluating(snapshot: Snapshot, options: Mapping[str, Any]) -> Iterator[Evaluator]:
    """An evaluator set up from `options`, which are among the RUN_OPTIONS."""
    given = {name: value for name, value in options.items() if value is not None}
    on_error = given.get("on_error", "stop")
    require_known("on_error", _ATTEMPTS, on_error)
    require(callable(given.get("progress", print)), "progress must be a function of one argument.")
    require("cancel" not in given or hasattr(given["cancel"], "is_set"), "cancel must be a threading.Event.")
    max_calls = whole(given["max_calls"], "max_calls", 1) if "max_calls" in given else math.inf
    executor, slots = choose_executor(given.get("executor"), given.get("workers"))
    cancelled = given.get("cancel", threading.Event()).is_set
    for warning in lost_digits(snapshot).values():  # the estimates carry it too, but only once their runs are paid for
        warnings.warn(warning, UserWarning, stacklevel=2)
    with opened_with_spare(given["store"], cancelled) if "store" in given else nullcontext() as db:
        yield Evaluator(
            snapshot,
            max_calls=max_calls,
            on_error=on_error,
            progress=given.get("progress"),
            cancel=given.get("cancel"),
            executor=executor,
            slots=slots if executor or "workers" in given else 0,
            store=Store(db) if db else None,
        )
