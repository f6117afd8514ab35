"""The optimisers against the true optima of the published examples."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import relcore as rc
from benchmarks.speed import in_a_child


class Row(NamedTuple):
    name: str
    target: dict[str, float]
    true_cost: float
    samples: int = 25_000  # the published counts for wsdm
    local_samples: int = 1000


ROWS = [
    Row("suspension", {"target_pf": 0.05}, 3.435e6, 5000),
    Row("suspension", {"target_pf": 0.005}, 3.954e6, 5000),
    Row("suspension-road-holding", {"target_pf": 0.15}, 3.142e6, 5000),
    Row("product-quadratic", {"target_beta": 2.32}, 61.843),
    Row("product-logarithm", {"target_beta": 2.32}, 3.5756),
    Row("cantilever", {"target_beta": 3}, 9.5202, 15_000),
    Row("ten-bar-truss", {"target_beta": 2.5}, 5870, 115_000, 250_000),
    Row("ten-bar-truss", {"target_beta": 3}, 6092, 115_000, 250_000),
]


def _of(row: Row, method: str, seeds: int) -> dict[str, Any]:
    settings = {"samples": row.samples, "local_samples": row.local_samples} if method == "wsdm" else {}
    runs = []
    for seed in range(seeds):
        started = time.perf_counter()
        optimum = rc.optimize(rc.load(row.name), method, seed=seed, **row.target, **settings)
        margin = min(e.beta - e.target_beta for e in optimum.estimates.values())
        runs.append(
            (
                optimum.cost / row.true_cost - 1,
                margin,
                optimum.feasible,
                optimum.search_calls,
                time.perf_counter() - started,
            )
        )
    cost, margin, feasible, calls, seconds = np.array(runs).T
    return {
        "Problem": row.name,
        "Target": " ".join(f"{'β' if 'beta' in key else 'Pf'} {value:g}" for key, value in row.target.items()),
        "Method": method,
        "Cost error, median": f"{np.median(cost):+.2%}",
        "worst": f"{cost[np.abs(cost).argmax()]:+.2%}",
        "β − target, median": f"{np.median(margin):+.3f}",
        "least": f"{margin.min():+.3f}",
        "Feasible": f"{feasible.sum():.0f}/{seeds}",
        "Search calls": f"{np.median(calls):,.0f}",
        "Seconds": f"{np.median(seconds):.2f}",
    }


def measure() -> Iterator[dict[str, Any]]:
    rc.optimize(rc.load("cantilever"))  # the first call imports scipy's optimisers
    for method in ("auto", "wsdm"):
        yield from (_of(row, method, 10) for row in ROWS)
    for method in ("ria", "pma", "sla", "sora"):
        yield from (_of(row, method, 1) for row in (ROWS[0], *ROWS[3:6], ROWS[-1]))
    seconds, memory = in_a_child(
        "rc.optimize(rc.load('ten-bar-truss'), 'wsdm', samples=115_000, local_samples=250_000)"
    )
    yield {
        "In a fresh process": "wsdm on ten-bar-truss, 115,000 + 250,000 points",
        "Seconds": f"{seconds:.1f}",
        "Peak memory, MB": f"{memory:.0f}",
    }
