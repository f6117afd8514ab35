"""Where tasks run: in this thread, on threads, on local processes or on a cluster."""

from __future__ import annotations

import functools
import itertools
import os
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from contextlib import closing, suppress
from typing import Any, NamedTuple

from relcore.errors import ModelError, quote, require, whole
from relcore.evaluation import local
from relcore.evaluation.portable import Portable
from relcore.solvers.processes import POLL_SECONDS

_IN_FLIGHT = 512  # tasks sent but not finished: enough to feed a cluster, few enough to keep memory flat


class _Local(NamedTuple):
    """Stands for an executor where `workers` was given."""

    workers: int


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def choose_executor(executor: Any, workers: int | None) -> tuple[Any, int]:
    """The executor or Dask client to use, and how many tasks it can run at once."""
    require(executor is None or workers is None, "give executor or workers, not both.")
    if workers is not None:
        count = whole(workers, "workers", 1)
        return _Local(count) if count > 1 else None, count
    client = getattr(executor, "_client", executor)  # also behind client.get_executor()
    if _is_dask(client):
        return executor, max(sum(client.nthreads().values()), 1)
    require(
        executor is None or hasattr(executor, "submit"),
        f"executor must be a concurrent.futures executor or a Dask client, not {quote(executor)}.",
    )
    return executor, getattr(executor, "_max_workers", cores())


def run_jobs(
    executor: Any,
    task: Callable[[Any], Any],
    jobs: Iterable[Any],
    take: Callable[[int, Any], None],
    stop: Callable[[], bool],
    inputs_of: Callable[[int], dict[str, float]] = lambda position: {},
) -> None:
    """Call `take(position, outcome)` as jobs finish. Once `stop()` holds, start no more but take the running ones.

    An error of a job or of `take` stops the others in the same way, and is then raised. If a job killed its worker,
    the error is a ModelError, with the inputs that `inputs_of` gives. On Ctrl-C the running jobs are given up.
    """
    waiting = enumerate(jobs)
    if executor is None:
        with suppress(local.Withdrawn):
            for position, job in itertools.takewhile(lambda _: not stop(), waiting):
                take(position, task(job))
        return
    if isinstance(executor, _Local):
        queue: _Queue = _LocalQueue(executor.workers, task, stop)
    else:
        queue = (_DaskQueue if _is_dask(getattr(executor, "_client", executor)) else _Queue)(executor, task)
    errors: list[BaseException] = []
    with closing(queue):
        while True:
            if errors or stop():
                queue.withdraw()
            else:
                try:
                    queue.fill(waiting)
                except RuntimeError as refusal:  # the executor is broken or shut down
                    errors.append(_worker_died({}) if isinstance(refusal, BrokenExecutor) else refusal)
            if not queue.running:
                break
            for position, future in queue.finished():
                if (error := future.exception()) is None:
                    try:
                        take(position, future.result())
                    except Exception as objection:
                        errors.append(objection)
                elif not isinstance(error, local.Withdrawn):
                    errors.append(_worker_died(inputs_of(position)) if isinstance(error, queue.deaths) else error)
    if errors:
        raise errors[0]


def _worker_died(inputs: dict[str, float]) -> ModelError:
    return ModelError(
        "a worker process died, as when a solver crashes inside it or memory runs out. Run such a solver as an "
        "ExternalModel; with store=, the same call resumes.",
        inputs,
    )


class _Queue:
    """The jobs of one batch that an executor holds, with their positions."""

    deaths: tuple[type[BaseException], ...] = (BrokenExecutor,)

    def __init__(self, executor: Executor, task: Callable[[Any], Any]) -> None:
        self.executor = executor
        self.task = Portable(task)
        # A pool cannot take back what it has queued for its processes, so it gets no more than it can start.
        self.room = getattr(executor, "_max_workers", _IN_FLIGHT)
        self.withdrawn = False
        self.running: dict[Future[Any], int] = {}

    def fill(self, waiting: Iterator[tuple[int, Any]]) -> None:
        for position, job in itertools.islice(waiting, self.room - len(self.running)):
            self.running[self.executor.submit(self.task, job)] = position

    def finished(self) -> list[tuple[int, Future[Any]]]:
        done = wait(self.running, timeout=POLL_SECONDS, return_when=FIRST_COMPLETED).done
        return [(self.running.pop(future), future) for future in done]

    def withdraw(self) -> None:
        """Take back the jobs that have not started."""
        self.withdrawn = True
        self.running = {future: position for future, position in self.running.items() if not future.cancel()}

    def close(self) -> None:
        self.task.given_up.set()
        for future in self.running:
            future.cancel()


class _LocalQueue(_Queue):
    """A thread for each job waits for its turn, and then for its worker."""

    def __init__(self, workers: int, task: Callable[[Any], Any], stop: Callable[[], bool]) -> None:
        run = functools.partial(local.on_worker, Portable(task).packed)
        run_in_turn = local.in_turn(workers, lambda: self.withdrawn or stop(), run)
        super().__init__(ThreadPoolExecutor(workers), run_in_turn)

    def close(self) -> None:
        self.withdrawn = True
        super().close()
        self.executor.shutdown()


class _DaskQueue(_Queue):
    """Dask would cancel running jobs too, and lose their results. So each job first looks at a shared flag."""

    def __init__(self, executor: Any, task: Callable[[Any], Any]) -> None:
        import distributed

        self.client = getattr(executor, "_client", executor)
        self.flag = distributed.Event(f"relcore-{uuid.uuid4()}", self.client)
        self.deaths = (distributed.KilledWorker,)
        pool = executor.get_executor(pure=False) if executor is self.client else executor
        super().__init__(pool, functools.partial(_unless_flagged, self.flag.name, task))

    def withdraw(self) -> None:
        if not self.withdrawn:
            self.withdrawn = True
            self.flag.set()
        if not self.client.nthreads():  # with no worker, no job runs and none will look at the flag
            super().withdraw()

    def close(self) -> None:
        super().close()
        if self.withdrawn:
            self.flag.clear()


def _unless_flagged(flag: str, task: Callable[[Any], Any], job: Any) -> Any:
    import distributed

    if distributed.Event(flag).is_set():
        raise local.Withdrawn
    return task(job)


def _is_dask(client: Any) -> bool:
    return hasattr(client, "get_executor") and hasattr(client, "nthreads")
