"""How right `auto` is over many seeds, beside OpenTURNS."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import relcore as rc
from benchmarks.hard_set import Case, catalogue_set, hard_set
from benchmarks.held_out import held_out
from benchmarks.practice import as_function, practice_set, relatives

SEEDS = 20
FEW_SEEDS = 5
RIVAL_SEEDS = 2


@dataclass
class Runs:
    """Arrays by (seed, estimate), and by seed."""

    errors: Any
    covered: Any
    ok: Any
    calls: Any
    seconds: Any

    @classmethod
    def of(cls, case: Case, method: str, seeds: int) -> Runs:
        rows = []
        for seed in range(seeds):
            started = time.perf_counter()
            result = rc.analyze(case.problem, method, seed=seed)
            pairs = [(result[name], truth) for name, truth in case.truth.items()]
            rows.append(
                (
                    [estimate.pf / truth - 1 for estimate, truth in pairs],
                    [e.interval is not None and e.interval[0] <= truth <= e.interval[1] for e, truth in pairs],
                    [estimate.status == "ok" for estimate, _ in pairs],
                    result.calls,
                    time.perf_counter() - started,
                )
            )
        return cls(*map(np.array, zip(*rows, strict=True)))

    @property
    def worst_error(self) -> float:
        """The root-mean-square error of the estimate that has the largest."""
        return float(np.sqrt(np.mean(self.errors**2, axis=0)).max())


def _pooled(runs: dict[str, Runs], field: str) -> Any:
    return np.concatenate([getattr(each, field).ravel() for each in runs.values()])


def _rival(case: Case, method: str) -> tuple[float, float]:
    from benchmarks import rivals

    name = list(case.truth)[-1]
    pfs, calls = np.array([rivals.estimate(case.problem, name, method, seed) for seed in range(RIVAL_SEEDS)]).T
    return float(np.sqrt(np.mean((pfs / case.truth[name] - 1) ** 2))), float(np.median(calls))


def _share(error: float) -> str:
    return f"{error:.1%}" if error < 10 else "over 1,000%"


def _summary(name: str, cases: dict[str, Case], runs: dict[str, Runs]) -> dict[str, Any]:
    runs = {problem: runs[problem] for problem in cases}
    wrong = _pooled(runs, "ok") & (np.abs(_pooled(runs, "errors")) > 0.3)
    calls = [np.median(runs[problem].calls) / len(case.problem.limit_states) for problem, case in cases.items()]
    solved = sum(each.ok.all() and each.worst_error <= 0.1 for each in runs.values())
    return {
        "Set": name,
        "Always `ok`, and within 10%": f"{solved} of {len(runs)}",
        "Largest error": _share(max(each.worst_error for each in runs.values())),
        "`ok` yet 30% off": f"{wrong.sum()} of {wrong.size:,}",
        "Intervals that cover": f"{_pooled(runs, 'covered').mean():.1%}",
        "Median calls": f"{np.median(calls):,.0f}",
        "Most calls": f"{_pooled(runs, 'calls').max():,}",
        "Longest": f"{_pooled(runs, 'seconds').max():.1f} s",
    }


def of_auto() -> Iterator[dict[str, Any]]:
    """A row for each set of problems, then one for each rival, and then one for each problem."""
    sets = {
        "Catalogue": (catalogue_set(), SEEDS),
        "Hard set": (hard_set(), SEEDS),
        "Practice": (practice_set(), SEEDS),
        "Relatives of the practice problems": (relatives(), FEW_SEEDS),
        "Held out": (held_out(), FEW_SEEDS),
    }
    rc.analyze(rc.load("convex"))  # the first call imports scipy.stats
    cases = {name: case for each, _ in sets.values() for name, case in each.items()}
    runs = {name: Runs.of(case, "auto", seeds) for each, seeds in sets.values() for name, case in each.items()}
    for name, (each, _) in sets.items():
        yield _summary(name, each, runs)
    hidden = {name: as_function(case) for name, case in practice_set().items()}
    yield _summary(
        "Practice, as Python functions", hidden, {n: Runs.of(c, "auto", FEW_SEEDS) for n, c in hidden.items()}
    )
    compared = [name for each, seeds in sets.values() if seeds == SEEDS for name in each]
    theirs = {method: {name: _rival(cases[name], method) for name in compared} for method in ("ce", "subset")}
    ours = {
        name: (each.worst_error, np.median(each.calls) / len(cases[name].problem.limit_states))
        for name, each in runs.items()
    }
    for method, found in {"relcore `auto`": ours, **{f"OpenTURNS {m}": each for m, each in theirs.items()}}.items():
        yield {
            "Method": method,
            "Problems within 10%": f"{sum(found[name][0] <= 0.1 for name in compared)} of {len(compared)}",
            "Median calls": f"{np.median([found[name][1] for name in compared]):,.0f}",
        }
    for name, (error, calls) in ours.items():
        rivals = {method: each[name] for method, each in theirs.items() if name in each}
        lost = {
            "error": any(their_error < error for their_error, _ in rivals.values()),
            "calls": any(their_error <= 0.1 and their_calls < calls for their_error, their_calls in rivals.values()),
        }
        cells = {method: f"{_share(their_error)} in {count:,.0f}" for method, (their_error, count) in rivals.items()}
        yield {
            "Problem": name,
            "Variables": cases[name].problem._snapshot().dimension,
            "Error": _share(error),
            "Calls": f"{calls:,.0f}",
            "ms": f"{1000 * np.median(runs[name].seconds):.0f}",
            **{f"OpenTURNS {method}": cells.get(method, "") for method in theirs},
            "We lose on": " and ".join(measure for measure, is_lost in lost.items() if is_lost),
        }
