"""Ctrl-C while runs are under way that a store would keep: the first lets them finish, and the second does not."""

from __future__ import annotations

import contextlib
import functools
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

_WAITING = "relcore: the runs under way will finish and be stored. A second Ctrl-C ends them now."
_STARTS_A_PROGRAM = frozenset({"subprocess.Popen", "os.system", "os.spawn", "os.posix_spawn"})

_presses = 0
_this_thread = threading.local()


def presses() -> int:
    """How often Ctrl-C has been held back in this process."""
    return _presses


def programs_started() -> int:
    """By this thread, since Ctrl-C was first held back. The terminal sends Ctrl-C to such programs too."""
    return int(getattr(_this_thread, "programs", 0))


def is_held() -> bool:
    return bool(getattr(_this_thread, "holds", False))


@contextlib.contextmanager
def held(wanted: bool, message: str = _WAITING) -> Iterator[Callable[[], bool]]:
    """Hold back the first Ctrl-C. The function says whether it came, and the caller is then to raise it.

    Only the main thread gets signals, and a program with a handler of its own keeps it.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not (wanted and in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler):
        yield lambda: False
        return
    before = _presses

    def note(*_: Any) -> None:
        global _presses
        _presses += 1
        if _presses > before + 1:
            raise KeyboardInterrupt
        if message:
            with contextlib.suppress(RuntimeError, OSError):  # the signal may have come in the middle of a write
                print(f"\n{message}", file=sys.stderr, flush=True)

    _count_programs()
    signal.signal(signal.SIGINT, note)
    _this_thread.holds = True
    try:
        yield lambda: _presses > before
    finally:
        _this_thread.holds = False
        signal.signal(signal.SIGINT, signal.default_int_handler)


@functools.cache
def _count_programs() -> None:
    def count(event: str, _: Any) -> None:
        if event in _STARTS_A_PROGRAM:
            _this_thread.programs = programs_started() + 1

    sys.addaudithook(count)
