"""Where tasks run: in this thread, on threads, on local processes or on a cluster."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import Any

from relcore.errors import ProblemError, quote, require, whole

# Tasks sent but not finished: enough to feed a cluster, few enough to keep memory flat.
_IN_FLIGHT = 512


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def choose_executor(executor: Any, workers: int | None) -> tuple[Executor | None, int]:
    """The executor to use, and how many tasks it can run at once."""
    require(executor is None or workers is None, "give executor or workers, not both.")
    if workers is not None:
        if whole(workers, "workers", 1) == 1:
            return None, 1
        import loky

        return loky.get_reusable_executor(max_workers=int(workers), timeout=30), int(workers)
    if hasattr(executor, "get_executor"):  # a Dask client
        return executor.get_executor(pure=False), max(sum(executor.nthreads().values()), 1)
    require(
        executor is None or hasattr(executor, "submit"),
        f"executor must be a concurrent.futures executor or a Dask client, not {quote(executor)}.",
    )
    return executor, getattr(executor, "_max_workers", cores())


class Portable:
    """A function that reaches other processes even if it was defined in a notebook or is a lambda."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self._packed = function, b""

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        if not self._packed:
            try:
                self._packed = cloudpickle.dumps(self.function)
            except Exception as error:
                raise ProblemError(f"the model cannot be sent to other processes ({error}). Use threads.") from error
        return cloudpickle.loads, (self._packed,)


def completed(
    executor: Executor | None, task: Callable[[Any], Any], jobs: Iterable[Any], stop: Callable[[], bool]
) -> Iterator[tuple[int, Any]]:
    """Yield (position, outcome) as jobs finish. Once `stop()` holds, start no more but let running ones end."""
    if executor is None:
        for position, job in enumerate(jobs):
            if stop():
                return
            yield position, task(job)
        return
    portable, waiting = Portable(task), enumerate(jobs)
    running: dict[Future[Any], int] = {}
    try:
        while True:
            if stop():
                running = {future: position for future, position in running.items() if not future.cancel()}
            else:
                for _, (position, job) in zip(range(_IN_FLIGHT - len(running)), waiting, strict=False):
                    running[executor.submit(portable, job)] = position
            if not running:
                return
            for future in wait(running, timeout=0.1, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    except BrokenExecutor as error:
        raise ProblemError(
            "a worker process died, as when a solver crashes inside it. Run such a solver as an ExternalModel; "
            "with store=, the same call resumes."
        ) from error
    finally:
        for future in running:
            future.cancel()
