"""Hold a study's claims against plain simulation."""

from __future__ import annotations

import functools
import math
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import relcore as rc
from benchmarks.brute_force.claims import CHECKS, Claim, Simulate
from benchmarks.brute_force.problems import FEATURES, OF_OBSERVATIONS, Sample, generate
from benchmarks.brute_force.simulation import Simulation, Tables, Truth

OUTCOMES = ("right", "flagged", "refused", "wrong")
POINTS = (60_000, 480_000)  # a disagreement must show in both
STANDARD_ERRORS = 4
SEEDS = range(2 * len(FEATURES))


class Verdict(NamedTuple):
    outcome: str
    detail: str = ""


def sample_for(study: str, seed: int) -> Sample:
    """Any run of as many seeds as there are features gives the study each feature, and what it needs."""
    wanted = {FEATURES[seed % len(FEATURES)]}
    if study in ("service_life", "combine_loads"):
        wanted.add("period")
    if study == "updating" and not wanted.intersection(OF_OBSERVATIONS):
        wanted.add(OF_OBSERVATIONS[seed // 3 % len(OF_OBSERVATIONS)])
    return generate(seed * len(CHECKS) + list(CHECKS).index(study), wanted)


def judge(study: str, sample: Sample) -> Verdict:
    """A crash is wrong too."""
    try:
        with warnings.catch_warnings(action="ignore"):
            claims = list(CHECKS[study](sample))
    except rc.ProblemError as error:
        return Verdict("refused", str(error))
    except Exception as error:
        return Verdict("wrong", repr(error))
    return verdict_on(claims, sample.tables)


def verdict_on(claims: list[Claim], tables: Tables) -> Verdict:
    standing = [claim for claim in claims if not claim.flagged]
    for count in POINTS:
        simulate = _simulator(tables, count)
        refuted = [(claim, truth) for claim in standing if not _holds(claim, truth := claim.truth(simulate))]
        standing = [claim for claim, _ in refuted]
    if refuted:
        return Verdict("wrong", "; ".join(_described(claim, truth) for claim, truth in refuted))
    flagged = [claim.label for claim in claims if claim.flagged]
    return Verdict("flagged" if flagged or not claims else "right", ", ".join(flagged))


def _simulator(tables: Tables, count: int) -> Simulate:
    unchanged = functools.cache(lambda: Simulation(tables, count))

    def simulate(changed: Tables | None = None, **options: Any) -> Simulation:
        return Simulation(changed or tables, count, **options) if changed or options else unchanged()

    return simulate


def _holds(claim: Claim, truth: Truth) -> bool:
    slack = STANDARD_ERRORS * math.hypot(claim.error, truth.error)
    return slack == math.inf or claim.low - slack <= truth.value <= claim.high + slack


def _described(claim: Claim, truth: Truth) -> str:
    claimed = f"{claim.low:.4g}" if claim.low == claim.high else f"{claim.low:.4g} to {claim.high:.4g}"
    return f"{claim.label}: {claimed} ± {claim.error:.2g}, but simulation gives {truth.value:.4g} ± {truth.error:.2g}"


def measure() -> Iterator[dict[str, Any]]:
    """The counts of each study, and then of all."""
    total: Counter[str] = Counter()
    for study in CHECKS:
        counts = Counter(judge(study, sample_for(study, seed)).outcome for seed in SEEDS)
        total += counts
        yield {"Study": f"`{study}`"} | {outcome.title(): counts[outcome] for outcome in OUTCOMES}
    yield {"Problems": total.total()} | {outcome.title(): total[outcome] for outcome in OUTCOMES}
