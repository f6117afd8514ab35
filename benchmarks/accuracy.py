"""How right `auto` and `kriging` are, over many seeds, on the catalogue and on the hard set."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import relcore as rc
from benchmarks.hard_set import Case, catalogue_set, hard_set

RIVAL_SEEDS = 5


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
                    [bool(e.interval) and e.interval[0] <= truth <= e.interval[1] for e, truth in pairs],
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


def of_auto() -> Iterator[dict[str, Any]]:
    cases = catalogue_set() | hard_set()
    rc.analyze(cases["convex"].problem)  # the first call imports scipy.stats
    runs = {name: Runs.of(case, "auto", 20) for name, case in cases.items()}
    theirs = {method: {name: _rival(case, method) for name, case in cases.items()} for method in ("ce", "subset")}
    calls = {name: np.median(runs[name].calls) / len(case.problem.limit_states) for name, case in cases.items()}
    small = [np.median(runs[name].seconds) for name, case in cases.items() if case.problem._snapshot().dimension <= 10]
    wrong = _pooled(runs, "ok") & (np.abs(_pooled(runs, "errors")) > 0.3)
    for measure, target, found in [
        (
            "Largest root-mean-square error of any problem",
            "10%",
            _share(max(each.worst_error for each in runs.values())),
        ),
        ("Calls per limit state, median of the problems", "4,000", f"{np.median(list(calls.values())):,.0f}"),
        ("The same, on the hard set alone", "", f"{np.median([calls[name] for name in hard_set()]):,.0f}"),
        ("Intervals that cover the truth", "92%", f"{_pooled(runs, 'covered').mean():.1%}"),
        ("`ok` yet wrong by more than 30%", "under 1%", f"{wrong.sum()} of {wrong.size:,}"),
        ("Time, median of the problems in up to 10 variables", "50 ms", f"{1000 * np.median(small):.0f} ms"),
        (
            "Problems within 10%: relcore `auto`",
            "",
            f"{sum(r.worst_error <= 0.1 for r in runs.values())} of {len(cases)}",
        ),
        *(
            (
                f"Problems within 10%: OpenTURNS {method}",
                "",
                f"{sum(e <= 0.1 for e, _ in each.values())} of {len(cases)}, "
                f"at a median of {np.median([c for _, c in each.values()]):,.0f} calls",
            )
            for method, each in theirs.items()
        ),
    ]:
        yield {"Measure": measure, "Target": target, "Measured": found}
    for name, each in runs.items():
        rivals = [theirs[method][name] for method in theirs]
        lost = ["error"] * any(e < each.worst_error for e, _ in rivals) + ["calls"] * any(
            e <= 0.1 and c < calls[name] for e, c in rivals
        )
        yield {
            "Problem": name,
            "Variables": cases[name].problem._snapshot().dimension,
            "Error": _share(each.worst_error),
            "Calls": f"{calls[name]:,.0f}",
            "ms": f"{1000 * np.median(each.seconds):.0f}",
            **{
                f"OpenTURNS {method}": f"{_share(e)} in {c:,.0f}" for method, (e, c) in zip(theirs, rivals, strict=True)
            },
            "We lose on": " and ".join(lost),
        }


def of_kriging() -> Iterator[dict[str, Any]]:
    cases = {
        n: c for n, c in (catalogue_set() | hard_set()).items() if c.smooth and c.problem._snapshot().dimension <= 10
    }
    runs = {name: Runs.of(case, "kriging", 10) for name, case in cases.items()}
    close = {name: np.all(np.abs(each.errors) <= 0.1, axis=1) for name, each in runs.items()}
    wrong = _pooled(runs, "ok") & (np.abs(_pooled(runs, "errors")) > 0.1)
    for measure, target, found in [
        (f"Runs with every Pf within 10%, of {10 * len(cases)}", "90%", f"{np.mean(list(close.values())):.1%}"),
        ("Median calls", "80", f"{np.median(_pooled(runs, 'calls')):.0f}"),
        ("Median time", "10 s", f"{np.median(_pooled(runs, 'seconds')):.1f} s"),
        ("Intervals that cover the truth", "", f"{_pooled(runs, 'covered').mean():.1%}"),
        ("`ok` yet wrong by more than 10%", "", f"{wrong.sum()} of {wrong.size}"),
    ]:
        yield {"Measure": measure, "Target": target, "Measured": found}
    for name in sorted(runs, key=lambda name: (close[name].mean(), -np.median(runs[name].calls)))[:8]:
        each = runs[name]
        yield {
            "The hardest problems": name,
            "Within 10%": f"{close[name].sum()} of 10",
            "`ok`": f"{each.ok.all(axis=1).sum()} of 10",
            "Calls": f"{np.median(each.calls):.0f}",
            "Seconds": f"{np.median(each.seconds):.1f}",
        }
