"""The method that needs no tuning: adaptive importance sampling over every failure region.

For each event it explores (`sampling.exploring`), fits a mixture h to what it found (`sampling.learning`), and then
estimates Pf = Σ I·φ/h ÷ N from fresh points (`sampling.sample`). Only the fresh points count, so a poor fit costs
calls but adds no bias.
"""

from __future__ import annotations

import contextlib
import dataclasses
import math
from typing import NamedTuple

import numpy as np

from relcore.arrays import Array
from relcore.evaluation.evaluator import Evaluator, OutOfCalls
from relcore.formatting import counted
from relcore.methods import precision
from relcore.methods.base import Findings, Sampler
from relcore.methods.results import OK, Estimate
from relcore.methods.sampling.bounding import bound
from relcore.methods.sampling.learning import MixtureFit, learn_density, ordinary_points
from relcore.methods.sampling.sample import Sample, typical_margin
from relcore.methods.search.surface import Surface
from relcore.methods.subset import Subset
from relcore.notices import MORE_CALLS, Code, Notice

FEWEST_CALLS = 1000  # for each estimate; with less, sampling cannot both explore and reach its target
MOST_FOR_KRIGING = 25  # variables
_USUAL_CALLS = 2000  # for each estimate: the first guess for a progress bar
# Above this Pf, survival is the rare event, and β depends on getting that right.
_NEARLY_CERTAIN = 0.95
# A density with a greater relative variance than this is no better than subset simulation.
_WORST_VARIANCE = 500
# A sample is given up, and the density refitted, when it needs this many times the points foreseen: one of its points
# has then landed in a region that was missed. The variance foreseen is itself rough, so it is held within limits.
_SURPRISE = 4
_FORESEEN = (4, 25)
_REFITS = 2
# Past this β, Pf is under 1e-23 and only β is of use. Its error is cov/β, so the cov may grow in step, up to a limit.
_VERY_SAFE = 10.0
_LOOSEST_COV = 0.25
# Subset simulation needs about this many calls to tell anything.
_FEWEST_FOR_SUBSET = 20_000

_INCOMPLETE = {
    "calls": Notice(
        Code.OUT_OF_CALLS, "The calls ran out in the search for failure regions, so Pf may be higher.", MORE_CALLS
    ),
    "regions": Notice(
        Code.MISSED_REGION,
        "There are more failure regions than could be searched, so Pf may be higher.",
        'Use `method "subset"`.',
    ),
    "poles": Notice(
        Code.MISSED_REGION,
        "g fails beside more poles than could be followed, so Pf may be higher.",
        'Keep the divisors from 0, or use `method "mc"`.',
    ),
}


class Outcome(NamedTuple):
    estimate: Estimate
    summary: str


class Auto(Sampler):
    """Adaptive importance sampling from a mixture that covers every failure region found."""

    title = "Automatic"
    checked_for_poles = False  # it samples them

    def replacement(self, model: Evaluator) -> str | None:
        too_few = model.remaining < FEWEST_CALLS * len(model.snapshot.events)
        return "kriging" if too_few and not self.samples and model.snapshot.dimension <= MOST_FOR_KRIGING else None

    def run(self, model: Evaluator, rng: np.random.Generator) -> Findings:
        events = model.snapshot.events
        model.expect(_USUAL_CALLS * len(events))
        ordinary = ordinary_points(Surface(model, events[0]), rng)
        known: dict[tuple[int, ...], MixtureFit] = {}
        outcomes = []
        # A stream for each event, so that a change in one does not shake the others.
        for position, (event, own_rng) in enumerate(zip(events, rng.spawn(len(events)), strict=True)):
            share = model.remaining / (len(events) - position) if model.max_calls < math.inf else math.inf
            margin = event.margin(ordinary.g)
            surface = Surface(model.limited(share), event, survival=bool(np.mean(margin <= 0) > _NEARLY_CERTAIN))
            try:
                mixture = learn_density(surface, own_rng, self.required_cov, ordinary, known)
                outcome = self._outcome(surface, own_rng, mixture, typical_margin(margin))
            except OutOfCalls:
                estimate = precision.unanswered(event, Notice(Code.OUT_OF_CALLS, "The calls ran out.", MORE_CALLS))
                outcome = Outcome(estimate, "the calls ran out")
            outcomes.append(_from_survival(outcome, margin) if surface.survival else outcome)
        return Findings([outcome.estimate for outcome in outcomes], _summary(outcomes))

    def _outcome(self, surface: Surface, rng: np.random.Generator, mixture: MixtureFit, typical: float) -> Outcome:
        target_cov = self._target_cov(mixture)
        sample = self._sample(surface, rng, mixture, target_cov) if mixture.core else None
        if sample is None or not sample.has_failures(surface):
            if mixture.log_pf == -math.inf:
                estimate = bound(surface, rng, self.samples, self.required_cov, searched=mixture.complete)
                return Outcome(estimate, "the search found no failure region")
            remedy = 'Raise `samples` or `max_calls`, or use `method "subset"`.'
            warning = Notice(Code.MISSED_REGION, "The sampling missed the failure region.", remedy)
            return Outcome(precision.unanswered(surface.event, warning), "the sampling missed the failure region")
        planes = [] if surface.survival else mixture.planes
        estimate = sample.estimate(
            surface,
            target_cov,
            typical,
            ordinary=0,
            design_points=tuple(plane.described(surface.model.snapshot) for plane in planes),
            details={"regions": mixture.regions},
        )
        if mixture.ran_out:
            estimate = precision.incomplete(estimate, _INCOMPLETE[mixture.ran_out])
        chains_may_help = not (self.samples or mixture.bands) and surface.model.remaining > _FEWEST_FOR_SUBSET
        if estimate.status != OK and chains_may_help:
            with contextlib.suppress(OutOfCalls):
                other = Subset(target_cov=self.required_cov).estimate(surface, rng)
                # Chains can miss a region that the search has found, so a lower figure is no better one.
                if other.status == OK and estimate.interval and other.pf >= estimate.interval[0]:
                    return Outcome(other, "no density fitted the failure region, so subset simulation was used")
        regions = counted(mixture.regions, "failure region")
        return Outcome(estimate, f"found {regions} and drew {len(sample):,} fresh points there")

    def _target_cov(self, mixture: MixtureFit) -> float:
        beta = math.sqrt(-2 * min(mixture.log_pf, 0))  # near enough, this far out
        if self.target_cov or not _VERY_SAFE < beta < math.inf:
            return self.required_cov
        return min(self.required_cov * beta / _VERY_SAFE, _LOOSEST_COV)

    def _sample(self, surface: Surface, rng: np.random.Generator, mixture: MixtureFit, target_cov: float) -> Sample:
        model = surface.model
        ceiling = int(_WORST_VARIANCE / min(target_cov, Auto().required_cov) ** 2)
        for refits_left in range(_REFITS, -1, -1):
            assert mixture.density
            sample = Sample([surface], mixture.density, rng)
            patience = _SURPRISE * float(np.clip(mixture.variance, *_FORESEEN)) / target_cov**2
            if not refits_left or self.samples or model.remaining < (_REFITS + 1) * patience:
                patience = math.inf
            if sample.fill(target_cov, self.max_samples(model, ceiling), bool(self.samples), patience):
                break
            mixture.learn_from(sample, target_cov)
        return sample


def _summary(outcomes: list[Outcome]) -> str:
    if len(outcomes) > 1:
        return "; ".join(f"{outcome.estimate.name}: {outcome.summary}" for outcome in outcomes) + "."
    return f"{outcomes[0].summary[0].upper()}{outcomes[0].summary[1:]}."


def _from_survival(survival: Outcome, ordinary_margin: Array) -> Outcome:
    estimate = survival.estimate
    if estimate.interval is None:
        return survival
    if estimate.beta == math.inf:
        warning = Notice(Code.ALL_FAIL, "Every point failed.", "Failure is g <= 0: check the formula's sign and units.")
        estimate = dataclasses.replace(estimate, status=OK, warnings=(warning,))
    undefined = float(np.mean(ordinary_margin == -np.inf))
    estimate = precision.with_error_warnings(precision.complemented(estimate), 1.0, undefined, "")
    return Outcome(estimate, "nearly everything fails, so the safe region was sampled")
