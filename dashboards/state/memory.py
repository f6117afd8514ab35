"""Hand the memory of visitors who have left back to the system."""

from __future__ import annotations

import ctypes
import gc
import sys
import threading

_DELAY = 2.0  # seconds: a class leaves together, and one pass serves them all
_M_ARENA_MAX = -8
_due = threading.Lock()


def release_soon() -> None:
    if _due.acquire(blocking=False):
        timer = threading.Timer(_DELAY, _release)
        timer.daemon = True
        timer.start()


def _release() -> None:
    _due.release()
    gc.collect()
    _glibc("malloc_trim", 0)  # it keeps freed pages for itself unless it is asked


def use_one_heap() -> None:
    """For a process of our own. By default each thread gets a heap, whose free end is never handed back."""
    _glibc("mallopt", _M_ARENA_MAX, 1)


def _glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
