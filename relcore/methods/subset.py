"""Subset simulation: Pf as a product of larger conditional probabilities.

With levels b₁ > b₂ > … > 0, each passed by about `level_probability` of the points before it,

    Pf = P(g ≤ b₁) · P(g ≤ b₂ | g ≤ b₁) · … · P(g ≤ 0 | g ≤ bₘ).

The points of each level come from Markov chains that start at those which passed the last (`sampling.chains`).

References
----------
.. [1] mistral: SubsetSimulation, https://search.r-project.org/CRAN/refmans/mistral/html/SubsetSimulation.html
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import param

from relcore.arrays import effective_size
from relcore.evaluation.evaluator import Evaluator, OutOfCalls
from relcore.methods import precision
from relcore.methods.base import Findings, Sampler
from relcore.methods.results import Estimate, History
from relcore.methods.sampling.chains import Descent, descend
from relcore.methods.search.surface import Surface
from relcore.notices import MORE_CALLS, Code, Notice


class Pooled(NamedTuple):
    pf: float
    cov: float
    effective: float  # the number of equally large families that would tell as much


def pooled(runs: Sequence[Descent], size: int) -> Pooled:
    """The estimate from independent runs with `size` points a level.

    Failed points that stem from one first-level point are correlated, within and across levels. These families are
    nearly independent of one another, so the spread between them is the error.
    """
    families = np.concatenate([np.bincount(run.ancestors) * run.pf / max(len(run.ancestors), 1) for run in runs])
    mean, cov = precision.mean_and_cov(families, size * len(runs))
    return Pooled(min(mean * size, 1.0), cov, effective_size(families))


# The points of a level: enough to leave no bias to speak of, and no more than fit in this many numbers.
_LEVEL_SIZE = 4000
_LEVEL_NUMBERS = 4_000_000
# Under a small budget, a level is small enough for this many to fit.
_FEWEST_LEVELS = 8
# The calls for each estimate, unless max_calls is given. Where the target is out of their reach, a quarter is spent.
_MAX_CALLS = 500_000
_MORE_POINTS = 'Raise `samples` or `max_calls`, or use `method "auto"`.'


class Subset(Sampler):
    """Pf as a product of larger conditional probabilities. `samples` is the number of points on each level."""

    title = "Subset simulation"
    keeps_points = True
    level_probability = param.Number(
        0.1, bounds=(0.01, 0.5), step=0.01, label="Level probability", doc="The share of points that pass each level."
    )

    def run(self, model: Evaluator, rng: np.random.Generator) -> Findings:
        events = model.snapshot.events
        estimates = []
        for position, event in enumerate(events):
            share = model.remaining / (len(events) - position) if model.max_calls < math.inf else math.inf
            try:
                estimates.append(self.estimate(Surface(model.limited(share), event), rng))
            except OutOfCalls:
                warning = Notice(Code.OUT_OF_CALLS, "The calls ran out before the last level.", MORE_CALLS)
                estimates.append(precision.unanswered(event, warning))
        return Findings(estimates, "Went down through levels of g with Markov chains.")

    def estimate(self, surface: Surface, rng: np.random.Generator) -> Estimate:
        """Independent runs, pooled, until the target is reached or the calls are spent."""
        model = surface.model
        start = model.calls
        by_default = model.max_calls == math.inf and not self.samples
        surface = surface.limited(_MAX_CALLS if by_default else math.inf)
        largest = min(_LEVEL_SIZE, surface.model.remaining // _FEWEST_LEVELS, _LEVEL_NUMBERS // surface.dimension)
        size = max(self.samples or largest, math.ceil(2 / self.level_probability))
        if size > surface.model.remaining:
            raise OutOfCalls
        runs: list[Descent] = []
        history = []
        while True:
            try:
                runs.append(descend(surface, rng, size, self.level_probability))
            except OutOfCalls:
                if not runs:
                    raise
                break
            now = pooled(runs, size)
            if not now.pf:
                upper = float(precision.binomial_interval(0, size)[1])
                remedy = (
                    'The levels stopped short, so failure may be impossible. Use `method "auto"`, which searches wider.'
                )
                return precision.nothing_failed(surface.event, upper, remedy)
            history.append((model.calls, now.pf, *map(float, precision.log_interval(*now))))
            spent = model.calls - start
            needed = spent * (now.cov / self.required_cov) ** 2
            model.expect(needed - spent)
            reached = needed <= spent and now.effective >= precision.FEWEST_FAILURES
            if self.samples or reached or (by_default and needed > 1.5 * _MAX_CALLS and spent > _MAX_CALLS / 4):
                break
        return self._estimate(surface, runs, now, History.of(history))

    def _estimate(self, surface: Surface, runs: list[Descent], found: Pooled, history: History) -> Estimate:
        estimate = Estimate(
            name=surface.event.name,
            pf=found.pf,
            cov=found.cov,
            interval=(float(history.lower[-1]), float(history.upper[-1])),
            history=history,
            details={"levels": runs[0].levels, "runs": len(runs), "effective_ancestors": found.effective},
        )
        undefined = sum(run.pf * np.mean(run.g == -np.inf) for run in runs if run.pf) / len(runs)
        estimate = precision.with_error_warnings(estimate, self.required_cov, float(undefined), _MORE_POINTS)
        cause = "The failed points stem from few chains."
        return precision.with_few_failures(estimate, found.effective, cause, _MORE_POINTS)
