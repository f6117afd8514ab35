"""Programs and the processes that they start: none outlives its time, a run that was given up, or Python.

On Windows this file is also run as a script, so it imports nothing of relcore.
"""

from __future__ import annotations

import contextlib
import functools
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any

POLL_SECONDS = 0.1  # between looks at an event or a process. A longer wait would be deaf to Ctrl-C on Windows
# Reads a process group, waits until its input closes, and ends that group.
_GROUP_GUARD = ["/bin/sh", "-c", 'read group && { read nothing; kill -s KILL -- "-$group"; }']
# Ctrl-C then reaches Python alone, which decides whether the program may finish.
_APART: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
}

_starting = threading.Lock()  # a process that is ending its children must start no more

# Ctrl-C is raised in the main thread only. A run in another thread learns from this event that it was given up.
given_up: ContextVar[threading.Event] = ContextVar("given_up")


class GivenUp(BaseException):
    """Nobody waits for this run any more. It is no crash of the model, and so no `Exception`."""


def check_wanted() -> None:
    if (event := given_up.get(None)) and event.is_set():
        raise GivenUp


def run_program(command: Sequence[str], folder: Path, timeout: float) -> int:
    """The exit code of a program, which prints to stdout.txt and stderr.txt in its `folder`."""
    with _guard() as guard, open(folder / "stdout.txt", "wb") as out, open(folder / "stderr.txt", "wb") as err:
        with _starting:
            process = subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=err, **_APART)
        deadline = time.monotonic() + timeout
        family: set[Any] = set()  # noted on the way, since a process whose parent has ended is in no tree
        try:
            guard(process.pid)
            while time.monotonic() < deadline:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    return process.wait(min(3 * POLL_SECONDS, timeout))
                check_wanted()
                family.update(tree_of(process.pid))
            raise TimeoutError(f"the program timed out after {timeout:g} s")
        finally:
            if process.returncode is None:
                end([*tree_of(process.pid), *family])
                if hasattr(os, "killpg"):
                    with contextlib.suppress(ProcessLookupError, PermissionError):
                        os.killpg(process.pid, signal.SIGKILL)
                process.wait()


def tree_of(pid: int) -> list[Any]:
    """The process and then its descendants, as psutil has them."""
    import psutil

    try:
        root = psutil.Process(pid)
        return [root, *root.children(recursive=True)]
    except psutil.Error:
        return []


def end(processes: Iterable[Any]) -> None:
    """End them with their descendants. psutil leaves alone a process whose id has passed to another."""
    import psutil

    halted: set[Any] = set()
    found = set(processes)
    while new := found - halted:  # halted first, so that none can start a child unseen
        halted |= new
        for process in new:
            with contextlib.suppress(psutil.Error):
                process.suspend()
                found.update(process.children())
    for process in halted:
        with contextlib.suppress(psutil.Error):
            process.kill()


@functools.cache
def end_with(pid: int) -> None:
    """Once that process has ended, end this one and its descendants."""
    import psutil

    def watch() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            watched = psutil.Process(pid)
            while watched.is_running() and watched.status() != psutil.STATUS_ZOMBIE:
                time.sleep(POLL_SECONDS)
        _starting.acquire()
        end(psutil.Process().children())
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def _guard() -> Iterator[Callable[[int], Any]]:
    """A function that takes a program's id. If Python dies inside the block, that program is ended with its children.

    A second process does it, since a signal handler could not be set from a thread and would not see SIGKILL.
    """
    command = _GROUP_GUARD if hasattr(os, "killpg") else [sys.executable, "-P", __file__]
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, stdin=subprocess.PIPE, **quiet, **_APART) as guard:
        assert guard.stdin
        pipe = guard.stdin.fileno()
        try:
            yield lambda pid: os.write(pipe, b"%d\n" % pid)
        finally:
            guard.kill()


if __name__ == "__main__":  # the guard where there are no process groups
    program = tree_of(int(sys.stdin.readline()))[0]
    sys.stdin.read()
    end([program])
