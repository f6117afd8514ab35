"""How time and memory grow with the size of a problem, and how soon input past a limit is refused."""

from __future__ import annotations

import contextlib
import itertools
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import relcore as rc
from benchmarks.practice import many_loads


def series(count: int) -> rc.Problem:
    strengths = {f"R{i}": rc.Lognormal(mean=300 + i, cov=0.1) for i in range(count)}
    margins = {f"g{i}": f"R{i} - S" for i in range(count)}
    return rc.Problem(strengths | {"S": rc.Gumbel(mean=120, std=20)}, margins, system="series")


def long_sum(count: int) -> rc.Problem:
    """No two variables are alike, and β is near 3."""
    variables = {f"x{i}": rc.Lognormal(mean=1, cov=0.2 + 1e-6 * i) for i in range(count)}
    return rc.Problem(variables, {"g": f"{count + 0.6 * count**0.5} - ({' + '.join(variables)})"})


def pulses(period: float, every: float) -> rc.Problem:
    variables = {"R": rc.Lognormal(mean=300, cov=0.1), "S": rc.Gumbel(mean=60, std=10, every=every)}
    return rc.Problem(variables, {"g": "R*(1 - 0.002*t) - S"}, period=period)


def report(problem: rc.Problem) -> None:
    from dashboards.report import report_of
    from dashboards.state.session import Session

    report_of(Session(problem))


def measurements(count: int) -> None:
    values = np.random.default_rng(0).normal(400, 20, count)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tests.csv")
        path.write_text("Strength (MPa)\n" + "\n".join(f"{value:.2f}" for value in values))
        rc.read_measurements(path)


def refusal(attempt: Callable[[], Any]) -> str:
    try:
        attempt()
    except rc.ProblemError as error:
        return "refused, with the limit" if "limit of" in str(error) else "refused"
    return "not refused"


def four_of_twenty() -> rc.Problem:
    members = series(20)
    return members.replace(system=list(itertools.combinations(members.limit_states, 4)))


def cancelled(problem: rc.Problem, method: str) -> str:
    cancel = threading.Event()
    threading.Timer(2, cancel.set).start()
    started = time.perf_counter()
    with contextlib.suppress(rc.Cancelled):
        rc.analyze(problem, method, cancel=cancel)
    return f"{time.perf_counter() - started - 2:.2f} s late"


# What is made before the clock starts, and what is then done with it.
TASKS: dict[str, tuple[Callable[[], Any], Callable[[Any], Any]]] = {
    "`auto`, 100 alike loads": (lambda: many_loads(100, 420).problem, rc.analyze),
    "`auto`, 1,000 alike loads": (lambda: many_loads(1000, 420).problem, rc.analyze),
    "`auto`, 200 variables": (lambda: long_sum(200), rc.analyze),
    "`auto`, 2,000 variables": (lambda: long_sum(2000), rc.analyze),
    "`ce`, 5 limit states": (lambda: series(5), lambda problem: rc.analyze(problem, "ce")),
    "`ce`, 50 limit states": (lambda: series(50), lambda problem: rc.analyze(problem, "ce")),
    "`compare`, 50 limit states": (lambda: series(50), rc.compare),
    "Report, 50 limit states": (lambda: series(50), report),
    "Report, 200 variables": (lambda: long_sum(200), report),
    "100,000 measurements in a CSV file": (lambda: 100_000, measurements),
    "`rwmc`, 10⁹ samples": (lambda: series(1), lambda p: refusal(lambda: rc.analyze(p, "rwmc", samples=10**9))),
    "`subset`, 10⁹ samples": (lambda: series(1), lambda p: refusal(lambda: rc.analyze(p, "subset", samples=10**9))),
    "Period 10³⁰⁰, every 10⁻³⁰⁰": (lambda: lambda: pulses(1e300, 1e-300), refusal),
    "Sweep of 10⁶ values": (
        lambda: series(1),
        lambda problem: refusal(lambda: rc.sweep(problem, "S", "mean", np.linspace(100, 140, 10**6))),
    ),
    "4,845 cut sets": (lambda: four_of_twenty, refusal),
    "Cancel `auto`, 10⁶ pulses and t": (lambda: pulses(100, 1e-4), lambda problem: cancelled(problem, "auto")),
    "Cancel `mc`, 10⁶ pulses and t": (lambda: pulses(100, 1e-4), lambda problem: cancelled(problem, "mc")),
}


def _run(name: str) -> None:
    make, do = TASKS[name]
    rc.analyze(rc.load("convex"))  # the first call imports scipy.stats
    subject = make()
    started = time.process_time()
    outcome = do(subject)
    note = f"{outcome.calls:,} calls" if isinstance(outcome, rc.Result) else outcome if isinstance(outcome, str) else ""
    print(f"{time.process_time() - started:.2f} s|{note}")


def of_growth() -> Iterator[dict[str, Any]]:
    """Each task runs in a process of its own, whose memory includes Python's and the libraries'."""
    for name in TASKS:
        process = psutil.Popen([sys.executable, "-m", "benchmarks.growth", name], stdout=subprocess.PIPE, text=True)
        peak = 0
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
        seconds, note = process.communicate()[0].strip().split("|")
        yield {"Task": name, "CPU time": seconds, "Peak memory": f"{peak / 1e6:.0f} MB", "Outcome": note}


if __name__ == "__main__":
    _run(sys.argv[1])
