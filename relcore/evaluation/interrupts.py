"""Ctrl-C while runs are under way that a store would keep: the first lets them finish, and the second does not."""

from __future__ import annotations

import contextlib
import multiprocessing
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

if sys.platform != "win32":
    import resource

_WAITING = "\nrelcore: the runs under way will finish and be stored. A second Ctrl-C ends them now."

presses = 0  # how often Ctrl-C has been held back in this process


def programs_ended() -> object:
    """Differs whenever a program that this process started has ended. Windows keeps no such account."""
    return object() if sys.platform == "win32" else resource.getrusage(resource.RUSAGE_CHILDREN)


def is_held() -> bool:
    return signal.getsignal(signal.SIGINT) is _hold


@contextlib.contextmanager
def held(wanted: bool) -> Iterator[Callable[[], bool]]:
    """Hold back the first Ctrl-C. The function says whether it came, and the caller is then to raise it.

    Only the main thread gets signals, and a program with a handler of its own keeps it.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not (wanted and in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler):
        yield lambda: False
        return
    before = presses
    signal.signal(signal.SIGINT, _hold)
    try:
        yield lambda: presses > before
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _hold(*_: Any) -> None:
    global presses
    presses += 1
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if not multiprocessing.parent_process():  # or each worker of a pool would say it too
        with contextlib.suppress(RuntimeError, OSError):  # the signal may have come in the middle of a write
            print(_WAITING, file=sys.stderr, flush=True)
