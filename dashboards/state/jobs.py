"""Work off the event loop: the latest request wins, with progress, cancellation and a time limit."""

from __future__ import annotations

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import relcore as rc
from dashboards.state import limits

_log = logging.getLogger(__name__)
_THREADS = ThreadPoolExecutor(limits.JOBS_AT_ONCE, "relcore-job")
_SLOTS = threading.BoundedSemaphore(limits.JOBS_AT_ONCE)
_POLL = 0.2  # seconds between reports of progress
# While a slider is dragged, a job this young may still finish its first frame, or nothing would ever be drawn.
_GRACE = 0.25
_PAINT = 0.05  # a view rests this long after a frame, so that sending and painting it have the processor
_END = object()


@dataclass
class Job:
    """What the worker's thread may touch."""

    cancel: threading.Event = field(default_factory=threading.Event)
    started: float = field(default_factory=time.monotonic)
    calls: int = 0
    expected: int | None = None
    asked: bool = False  # Run was pressed for a slow model: no slider and no time limit stops this job

    def report(self, progress: Any) -> None:
        self.calls = progress.calls
        self.expected = progress.expected

    @property
    def age(self) -> float:
        return time.monotonic() - self.started

    @property
    def seconds_left(self) -> float | None:
        return self.age * (self.expected - self.calls) / self.calls if self.calls and self.expected else None


class Status(NamedTuple):
    """`stale` says that what is on screen is not the answer for the present settings."""

    text: str = ""
    busy: bool = False
    stale: bool = False
    fraction: float | None = None
    failed: bool = False


def failure(text: str, *, stale: bool = True) -> Status:
    return Status(text, stale=stale, failed=True)


Work = Callable[[Job], Iterator[Any]]


class JobRunner:
    """Runs one job at a time. Work is a generator of ever better frames; each goes to `show` with a Status."""

    def __init__(
        self,
        show: Callable[[Any, Status], None],
        abandoned: Callable[[], bool],
        seconds: float | None,
        loop: asyncio.AbstractEventLoop | None = None,
    ) -> None:
        self._loop = loop
        self._show = show
        self._abandoned = abandoned
        self._seconds = seconds
        self._pending: tuple[Work, bool] | None = None
        self._job: Job | None = None
        self._drawn = False
        self._task: asyncio.Task[None] | None = None
        self._first_frame = asyncio.Event()
        self._headline: JobRunner | None = None

    def give_way_to(self, headline: JobRunner) -> None:
        """Threads share one interpreter, so one first frame after the other is sooner than both at once."""
        self._headline = headline

    @property
    def busy(self) -> bool:
        return self._task is not None and not self._task.done()

    def submit(self, work: Work, *, asked: bool = False, wait: bool = False) -> None:
        """Without an event loop, or with `wait` while no job runs, the work is done before this returns."""
        if (wait and not self.busy) or not self._on_loop(self._start, work, asked):
            self._run_here(work, asked)

    def stop(self) -> None:
        self._on_loop(self._stop)

    def _on_loop(self, action: Callable[..., None], *arguments: Any) -> bool:
        """Newer Bokeh servers call back from threads, so all changes to a runner are handed to its loop."""
        try:
            running = asyncio.get_running_loop()
        except RuntimeError:
            running = None
        if self._loop and self._loop is not running:
            self._loop.call_soon_threadsafe(action, *arguments)
        elif running:
            action(*arguments)
        return bool(self._loop or running)

    def _start(self, work: Work, asked: bool) -> None:
        self._pending = work, asked
        self._first_frame.clear()
        if self._job and not self._job.asked and (self._drawn or self._job.age > _GRACE):
            self._job.cancel.set()
        if not self.busy:
            self._task = asyncio.create_task(self._drive())

    def _stop(self) -> None:
        self._pending = None
        if self._job:
            self._job.cancel.set()

    def _run_here(self, work: Work, asked: bool) -> None:
        try:
            for frame in work(Job(asked=asked)):
                self._show(frame, Status())
        except rc.ProblemError as error:
            self._show(None, failure(str(error)))

    async def _await_turn(self) -> None:
        if self._headline and self._headline.busy:
            waiter = asyncio.ensure_future(self._headline._first_frame.wait())
            await asyncio.wait([waiter], timeout=0.1)
            waiter.cancel()
            await asyncio.sleep(0.003)  # for that frame to be sent

    async def _drive(self) -> None:
        while self._pending:
            await self._await_turn()
            if not self._pending:
                return
            work, asked = self._pending
            self._pending = None
            self._drawn = False
            if not _SLOTS.acquire(blocking=False):
                self._show(None, failure("The server is at its limit of jobs. Try again in a moment."))
                return
            self._job = Job(asked=asked)
            try:
                status = await self._follow(self._job, work(self._job))
            finally:
                self._job = None
                _SLOTS.release()
            if not self._pending:
                self._show(None, status)
                self._first_frame.set()

    async def _follow(self, job: Job, frames: Iterator[Any]) -> Status:
        try:
            while (frame := await self._next(job, frames)) is not _END:
                if job.cancel.is_set():
                    raise rc.Cancelled
                self._drawn = True
                running = _progress(job, stale=False) if job.age > 2 * _POLL else Status()
                self._show(frame, Status("Updating…") if self._pending else running)
                if self._pending:
                    break
                self._first_frame.set()
                await asyncio.sleep(_PAINT if self._headline else 0)
                if self._pending:
                    break
            return Status()
        except rc.Cancelled:
            cause = f"Stopped at the limit of {self._seconds:g} s." if self._overdue(job) else "Cancelled."
            shown = "a coarse answer" if self._drawn else "out of date"
            return failure(f"{cause} What is shown is {shown}.", stale=not self._drawn)
        except rc.ProblemError as error:
            return failure(str(error), stale=not self._drawn)
        except Exception as error:
            _log.exception("A dashboard job failed")
            return failure(f"Something went wrong ({type(error).__name__}). The server's log has more.")

    def _overdue(self, job: Job) -> bool:
        return self._seconds is not None and job.age > self._seconds and not job.asked

    async def _next(self, job: Job, frames: Iterator[Any]) -> Any:
        step = asyncio.get_running_loop().run_in_executor(_THREADS, next, frames, _END)
        while not (await asyncio.wait([step], timeout=_POLL))[0]:
            if self._abandoned() or (not job.asked and (self._pending or self._overdue(job))):
                job.cancel.set()
            self._show(None, _progress(job, stale=not self._drawn or bool(self._pending)))
        return step.result()


def _progress(job: Job, stale: bool) -> Status:
    words = ["Stopping" if job.cancel.is_set() else "Computing" if stale else "Refining"]
    words += [f"{job.calls:,} model calls"] if job.calls else []
    if (left := job.seconds_left) and job.age > 1:
        words.append(f"about {left:.0f} s left" if left < 120 else f"about {left / 60:.0f} min left")
    fraction = job.calls / job.expected if job.expected else None
    return Status(" · ".join(words), busy=True, stale=stale, fraction=fraction)
