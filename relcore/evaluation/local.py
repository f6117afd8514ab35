"""The processes behind `workers=`, which all the analyses of a Python process share.

Each is a pool of one. A pool of several ends them all when one dies, and their runs with them.
"""

from __future__ import annotations

import contextlib
import ctypes
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, wait
from typing import Any

from relcore.solvers import processes

_IDLE_SECONDS = 30  # after which a worker leaves

_changed = threading.Condition()
_line: list[int] = []  # the threads that have a run under way or wait for one, in the order in which they came
_idle: list[tuple[Any, float]] = []  # each worker with the time at which its last run ended

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_line.clear)
    os.register_at_fork(after_in_child=_idle.clear)


class Withdrawn(Exception):
    """A job found its batch stopped before it started."""


def in_turn(limit: int, stop: Callable[[], bool], task: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """The task, made to wait until fewer than `limit` runs of any analysis are before it: licences are counted."""

    def waiting(job: Any) -> Any:
        thread = threading.get_ident()
        try:
            with _changed:
                _line.append(thread)
                while _line.index(thread) >= limit and not stop():
                    _changed.wait(processes.POLL_SECONDS)
            if stop():
                raise Withdrawn
            return task(job)
        finally:
            with _changed:
                _line.remove(thread)
                _changed.notify_all()

    # An analysis that a model makes must not wait for that very run.
    return task if threading.get_ident() in _line else waiting


def on_worker(task: Callable[[Any], Any], job: Any) -> Any:
    """Run the job in another process. If it is given up, that process is ended with all that it started."""
    worker, future = _submitted(task, job)
    try:
        while not wait([future], processes.POLL_SECONDS).done:
            processes.check_wanted()
    except BaseException:
        processes.end(process for pid in list(worker._processes) for process in processes.tree_of(pid))
        worker.shutdown(kill_workers=True)
        raise
    _idle.append((worker, time.monotonic()))
    return future.result()


def _submitted(task: Callable[[Any], Any], job: Any) -> tuple[Any, Future[Any]]:
    import loky

    with _changed:
        while _idle:
            worker, since = _idle.pop()
            # A pool whose process has left would start another, and never notice if that died in its first run.
            if time.monotonic() - since < _IDLE_SECONDS / 2:
                with contextlib.suppress(BrokenExecutor):  # it has died
                    return worker, worker.submit(task, job)
        worker = loky.ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, initializer=_start, initargs=(os.getpid(),))
        return worker, worker.submit(task, job)


def _start(caller: int) -> None:
    """Keep Ctrl-C from a worker and from the programs that it starts. The caller decides what becomes of them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)
    else:
        os.setsid()
    processes.end_with(caller)
