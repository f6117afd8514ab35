"""Crude Monte Carlo: its rate beside OpenTURNS's, its memory, and how its time grows."""

from __future__ import annotations

import functools
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

import relcore as rc
from relcore.evaluation.workers import cores


def fastest(*actions: Callable[[], Any], turns: int = 5) -> list[float]:
    """The best time of each, taken in turns so that a busy moment hits all alike."""

    def timed(action: Callable[[], Any]) -> float:
        started = time.perf_counter()
        action()
        return time.perf_counter() - started

    return np.min([[timed(action) for action in actions] for _ in range(turns)], axis=0).tolist()


def in_a_child(code: str) -> tuple[float, float]:
    """Seconds, and the peak memory in MB, of a fresh process."""
    peak = "print([line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')][0])"
    started = time.perf_counter()
    said = subprocess.run(
        [sys.executable, "-c", f"import relcore as rc; {code}; {peak}"], capture_output=True, check=True
    )
    return time.perf_counter() - started, int(said.stdout) / 1024


def _only_draw(dimension: int, samples: int) -> None:
    def draw(seed: int) -> None:
        rng, block = np.random.Generator(np.random.SFC64(seed)), np.empty((dimension, 16_384))
        for _ in range(samples // cores() // 16_384):
            rng.standard_normal(out=block)

    with ThreadPoolExecutor(cores()) as threads:
        list(threads.map(draw, range(cores())))


def beside_openturns() -> Iterator[dict[str, Any]]:
    from benchmarks import rivals

    for name, samples, target in (
        ("roof-truss", 40_000_000, 4),
        ("six-distributions", 40_000_000, 3),
        ("composite-beam", 10_000_000, 3),
    ):
        problem = rc.load(name)
        ours, theirs, drawing = fastest(
            functools.partial(rc.analyze, problem, "mc", samples=samples),
            functools.partial(rivals.monte_carlo, problem, samples // 10),
            functools.partial(_only_draw, len(problem.variables), samples),
        )
        yield {
            "Problem": name,
            "relcore, million/s": f"{samples / ours / 1e6:.1f}",
            "OpenTURNS, million/s": f"{samples / theirs / 1e7:.1f}",
            "Ratio": f"{10 * theirs / ours:.1f}",
            "Target": target,
            "Against numpy's draw alone": f"{drawing / ours:.0%}",
        }


def scaling() -> Iterator[dict[str, Any]]:
    for power in (7, 8, 9):
        seconds, memory = in_a_child(f"rc.analyze(rc.load('roof-truss'), 'mc', samples=10**{power})")
        yield {
            "Samples of roof-truss": f"1e{power}",
            "Seconds, with start-up": f"{seconds:.1f}",
            "Peak memory, MB": f"{memory:.0f}",
        }
    for count in (10, 100, 1000):
        vector = rc.Problem(
            {"x": rc.Lognormal(mean=1, cov=0.2, size=count)}, {"g": f"{count + 0.6 * count**0.5} - sum(x)"}
        )
        variables = {f"x{i}": rc.Lognormal(mean=1, cov=0.2 + 1e-6 * i) for i in range(count)}
        named = rc.Problem(variables, {"g": f"{count + 0.6 * count**0.5} - {' - '.join(variables)}"})
        times = fastest(*(functools.partial(rc.analyze, p, "mc", samples=400_000) for p in (vector, named)), turns=2)
        yield {
            "Variables": f"{count:,}",
            "ns per sample and variable, as a vector": f"{times[0] / 4e5 / count * 1e9:.1f}",
            "each named": f"{times[1] / 4e5 / count * 1e9:.1f}",
        }
    for label, arguments in (
        ("import relcore", ["-c", "import relcore"]),
        ("relcore --help", ["-m", "relcore.cli", "--help"]),
    ):
        (seconds,) = fastest(
            functools.partial(subprocess.run, [sys.executable, *arguments], capture_output=True, check=True)
        )
        yield {"Start-up": f"`{label}`", "ms": f"{1000 * seconds:.0f}"}
