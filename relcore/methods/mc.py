"""Crude Monte Carlo: draw N ordinary samples and count the k that fail.

    Pf = k/N,    cov = √((1 − Pf)/k),

with the exact (Clopper–Pearson) interval. It runs in blocks, on all cores, in constant memory.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relcore.arrays import Array
from relcore.case.snapshot import Snapshot
from relcore.evaluation.evaluator import Evaluator, OutOfCalls
from relcore.methods import precision
from relcore.methods.base import Findings, Sampler
from relcore.methods.results import Estimate, Points
from relcore.methods.sampling.sample import typical_margin


def samples_needed(failures: int, count: int, target_cov: float) -> int:
    """The samples in all that should reach `target_cov`, going by those so far; 0 if they have."""
    wanted = max((1 - failures / count) / target_cov**2, precision.FEWEST_FAILURES)
    if failures >= wanted:
        return 0
    # A little over, so as not to fall just short; and at most eightfold, since few failures say little.
    return int(count * min(1.05 * wanted / max(failures, 1), 8)) + 64


_BLOCK = 32_768  # samples; small enough to stay in the cache
_BLOCK_NUMBERS = 2**21
_LONGEST_BLOCK = 20_000_000  # numbers; a longer one goes through the evaluator piece by piece, so it can be cancelled
_WORTH_THREADS = 500_000  # samples, where they are so wide that each thread takes tens of megabytes
_WIDE = 32  # numbers
_FIRST_BLOCK = 1024
_MOST_FOR_FUNCTIONS = 1_000_000
_MOST_FOR_FORMULAS = 10_000_000
# Failed and nearly failed points are kept for what-ifs, up to so many numbers and from so many samples.
_KEPT_NUMBERS = 1_000_000
_KEPT_SAMPLES = 2_000_000


class _Block(NamedTuple):
    samples: int
    failures: list[int]  # for each event
    undefined: list[int]
    x: Array | None = None  # failed and nearly failed points, kept for what-ifs
    g: Array | None = None


class MonteCarlo(Sampler):
    """Draw ordinary samples and count the failures."""

    title = "Monte Carlo"
    by_sign = True
    checked_for_poles = False

    def held(self, snapshot: Snapshot) -> int:
        return 0

    def run(self, model: Evaluator, rng: np.random.Generator) -> Findings:
        snapshot = model.snapshot
        max_samples = self.max_samples(model, _MOST_FOR_FUNCTIONS if snapshot.response.stages else _MOST_FOR_FORMULAS)
        size = max(min(_BLOCK, _BLOCK_NUMBERS // snapshot.response.width), 16)
        if not max_samples:
            raise OutOfCalls
        first = min(max_samples, size, self.samples or _FIRST_BLOCK)
        tally = _Tally(model, int(rng.integers(2**63)), first)
        while True:
            needed = self.samples or samples_needed(int(tally.failures[-1].min()), tally.count, self.required_cov)
            if (more := min(needed, max_samples) - tally.count) <= 0:
                break
            model.expect(more)
            # Rounds depend on the counts alone, so the result is the same on any number of workers.
            tally.extend(min(more, size * (16 if tally.keeping else 512)), size)
        return Findings(tally.estimates(self.required_cov), f"Drew {tally.count:,} ordinary samples.")


class _Tally:
    """The counts so far, at a thinning series of sample sizes, and the points that are kept."""

    def __init__(self, model: Evaluator, entropy: int, count: int) -> None:
        """The first block runs here: it sets the scale of g, and gives the history its early part."""
        self.model = model
        self.entropy = entropy
        self.blocks = 1
        x = model.snapshot.joint.draw(_generator((entropy, 0)), count)
        g = model(x)
        margins = np.array([event.margin(g) for event in model.snapshot.events])
        self.typical = [typical_margin(margin) for margin in margins]
        self.counts = list(precision.checkpoints(count))
        self.failures = list(np.cumsum(margins <= 0, axis=1).T[np.array(self.counts) - 1])
        self.undefined = np.sum(margins == -np.inf, axis=1)
        self.kept = [_Block(count, [], [], x, g)]
        self.held = 0

    @property
    def count(self) -> int:
        return int(self.counts[-1])

    @property
    def keeping(self) -> bool:
        return self.held < _KEPT_NUMBERS and self.count < _KEPT_SAMPLES

    def extend(self, count: int, size: int) -> None:
        starts = range(0, count, size)
        jobs = [((self.entropy, self.blocks + i), min(size, count - start)) for i, start in enumerate(starts)]
        self.blocks += len(jobs)
        near = [typical / 3 for typical in self.typical] if self.keeping else None
        task = functools.partial(_block, self.model.snapshot, near)
        response = self.model.snapshot.response
        too_long = size * response.work > _LONGEST_BLOCK
        too_few = response.width > _WIDE and not response.stages and self.count + count < _WORTH_THREADS
        in_turn = (task(self.model, *job) for job in jobs)
        for block in in_turn if too_long or too_few else self.model.in_blocks(task, jobs):
            count = self.count + block.samples
            failures = self.failures[-1] + block.failures
            if len(self.counts) > 1 and self.counts[-1] < 1.1 * self.counts[-2]:  # thin the history
                del self.counts[-1], self.failures[-1]
            if block.x is not None and self.held < _KEPT_NUMBERS:
                self.kept.append(block)
                self.held += block.x.size
            self.counts.append(count)
            self.failures.append(failures)
            self.undefined += block.undefined

    def estimates(self, target_cov: float) -> list[Estimate]:
        x, g = (np.vstack([getattr(block, name) for block in self.kept]) for name in "xg")
        drawn = sum(block.samples for block in self.kept)
        log_weight = np.full(len(x), -math.log(drawn))
        counts = np.array(self.counts)
        estimates = []
        for index, event in enumerate(self.model.snapshot.events):
            points = Points(x, event.margin(g), log_weight, count=drawn, typical_margin=self.typical[index])
            failures = np.array(self.failures)[:, index]
            undefined = self.undefined[index]
            estimates.append(precision.from_counts(event, counts, failures, undefined, target_cov, _points=points))
        return estimates


def _generator(seed: tuple[int, int]) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed))


def _block(
    snapshot: Snapshot, near: list[float] | None, evaluate: Callable[[Array], Array], seed: tuple[int, int], count: int
) -> _Block:
    x = snapshot.joint.draw(_generator(seed), count)
    g = evaluate(x)
    margins = [event.margin(g) for event in snapshot.events]
    failures = [int(np.count_nonzero(margin <= 0)) for margin in margins]
    undefined = [int(np.count_nonzero(margin == -np.inf)) for margin in margins]
    if near is None:
        return _Block(count, failures, undefined)
    keep = np.zeros(count, bool)
    for margin, level in zip(margins, near, strict=True):
        keep |= margin <= 0
        keep[np.flatnonzero((margin <= level) & (margin > 0))[:256]] = True
    rows = np.flatnonzero(keep)
    return _Block(count, failures, undefined, x[rows], g[rows])
