"""Cross-entropy sampling, with a level and a normal density h for each limit state, advanced together.

1. Draw M points from each density.
2. The level is the ρ-quantile of that limit state's g, but at least 0.
3. Refit the density to the points at or below the level, each weighted by φ(u)/h(u). Go on until the level is 0.
4. Estimate every Pf by importance sampling, from fresh points of all the densities mixed.

Each Pf is then held against its own target, where one series event would hide all but the worst.

References
----------
.. [1] A paper in Persian on cross-entropy for several limit states. Our copy lacks its title and its authors.
"""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import param
from scipy import special

from relcore.arrays import Array, effective_size, normalised, standard_logpdf
from relcore.case.events import Event
from relcore.case.snapshot import Snapshot
from relcore.evaluation.evaluator import Evaluator, OutOfCalls
from relcore.formatting import probability
from relcore.methods import precision
from relcore.methods.base import Findings, Sampler
from relcore.methods.results import NOT_CONVERGED, OK, Estimate
from relcore.methods.sampling.densities import Gaussian, GaussianMixture, fit_independent
from relcore.methods.sampling.learning import MixtureFit, learn_density
from relcore.methods.sampling.sample import Sample, typical_margin
from relcore.methods.search.surface import Surface
from relcore.notices import MORE_CALLS, USE_AUTO, Code, Notice

# A variance under ½ makes the estimator's variance infinite, and a narrow density stalls on the way down.
LEAST_SCALE = 0.85


def level_of(margin: Array, rarity: float) -> float:
    """The ρ-quantile of g, with at least two points at or below it; floored at 0."""
    rank = max(int(rarity * len(margin)), 2) - 1
    return max(float(np.partition(margin, rank)[rank]), 0.0)


def refitted(density: Gaussian, elite: Array) -> Gaussian:
    """The mean and variance of points drawn from `density`, each weighted by the likelihood ratio φ(u)/h(u)."""
    weights = normalised(standard_logpdf(elite) - density.logpdf(elite))
    fitted = fit_independent(elite, weights, effective_size(weights))
    return Gaussian.around(fitted.mean, np.maximum(fitted.scale, LEAST_SCALE))


_MOST_SAMPLES = 200_000  # for each density
_FARTHEST_MEAN = 100  # standard deviations
_CHECK_COV = 0.1
_CHECK_POINTS = 4096
_STRAY_SHARE = 0.2
_STRAY_LOG_RATIO = -4  # where the fitted densities make up under 2% of the sampling density


@dataclass
class _Track:
    """One cut set's way down: its level and the density refitted at each step."""

    event: Event
    density: Gaussian
    steps: list[dict[str, Any]] = field(default_factory=list)

    @property
    def arrived(self) -> bool:
        return bool(self.steps) and self.steps[-1]["level"] == 0

    @property
    def stalled(self) -> bool:
        levels = [step["level"] for step in self.steps]
        flat = len(levels) > 4 and levels[-1] > 0.999 * levels[-4]
        return flat or np.abs(self.density.mean).max() > _FARTHEST_MEAN

    def advance(self, u: Array, g: Array, rarity: float) -> None:
        margin = self.event.margin(g)
        level = level_of(margin, rarity)
        self.density = refitted(self.density, u[margin <= level])
        self.steps.append({"level": level, "mean": self.density.mean, "std": self.density.scale})


class CrossEntropy(Sampler):
    """`samples` is the number of final points for each density."""

    title = "Cross-entropy"
    checked_for_poles = False  # its own check samples them
    level_samples = param.Integer(1000, bounds=(50, 1_000_000), label="Points per level", doc="Points for each refit.")
    rarity = param.Number(
        0.1, bounds=(0.01, 0.5), step=0.01, label="Rarity ρ", doc="The share of points at or below a level."
    )
    max_levels = param.Integer(120, bounds=(1, 1000), label="Most levels", doc="Give up after this many levels.")

    def held(self, snapshot: Snapshot) -> int:
        densities = len({cut for event in snapshot.events for cut in event.cuts})
        return densities * (super().held(snapshot) + len(snapshot.events))

    def run(self, model: Evaluator, rng: np.random.Generator) -> Findings:
        events = model.snapshot.events
        dimension = model.snapshot.dimension
        cuts = dict.fromkeys(cut for event in events for cut in event.cuts)
        tracks = {cut: _Track(Event("", (cut,)), Gaussian.around(np.zeros(dimension))) for cut in cuts}
        count = max(min(self.level_samples, model.remaining // (4 * len(tracks))), 20)
        ordinary = rng.standard_normal((count, dimension))
        g = model.at_u(ordinary)
        for track in tracks.values():
            track.advance(ordinary, g, self.rarity)
        for _ in range(self.max_levels - 1):
            for track in tracks.values():
                if not (track.arrived or track.stalled) and model.remaining >= 2 * count:
                    u = track.density.place(rng.standard_normal((count, dimension)))
                    track.advance(u, model.at_u(u), self.rarity)

        surfaces = [Surface(model, event) for event in events]
        densities = [GaussianMixture.of([track.density]).with_defensive_component() for track in tracks.values()]
        sample = Sample(surfaces, GaussianMixture.blend(densities, np.ones(len(tracks))), rng)
        max_samples = min(self.max_samples(model, _MOST_SAMPLES) * len(tracks), model.remaining)
        sample.fill(self.required_cov, max_samples, bool(self.samples))
        estimates = [self._estimate(sample, surface, tracks, surface.margin(g)) for surface in surfaces]
        known: dict[tuple[int, ...], MixtureFit] = {}  # a system's check builds on those of its members
        estimates = [_cross_checked(*pair, rng, known) for pair in zip(estimates, surfaces, strict=True)]
        levels = max(len(track.steps) for track in tracks.values())
        return Findings(estimates, f"Took up to {levels} levels, then drew {len(sample):,} fresh points.")

    def _estimate(self, sample: Sample, surface: Surface, tracks: dict[Any, _Track], ordinary: Array) -> Estimate:
        own = [tracks[cut] for cut in surface.event.cuts]
        details = {"steps": _in_units_of_g(own[0], surface.model)} if len(own) == 1 else {}
        safe = len(ordinary) if ordinary.min() > 0 else 0
        estimate = sample.estimate(surface, self.required_cov, typical_margin(ordinary), safe, details=details)
        if not sample.has_failures(surface):
            return estimate
        if not any(track.arrived for track in own):
            warned = precision.with_warning(estimate, Notice(Code.NOT_SETTLED, "The levels never reached 0.", USE_AUTO))
            return dataclasses.replace(warned, status=NOT_CONVERGED)
        if _strays(sample, surface, own) > _STRAY_SHARE:
            cause = "Much of Pf lies away from the fitted density, as with a second failure region."
            return precision.incomplete(estimate, Notice(Code.MISSED_REGION, cause, USE_AUTO))
        return estimate


def _cross_checked(
    estimate: Estimate, surface: Surface, rng: np.random.Generator, known: dict[tuple[int, ...], MixtureFit]
) -> Estimate:
    """One normal follows one region, and cannot tell that there are others. So a search for them follows."""
    if estimate.status != OK or estimate.pf > 0.5:
        return estimate
    cause = "The calls ran out in the search for other failure regions, so Pf may be higher."
    ran_out = Notice(Code.OUT_OF_CALLS, cause, MORE_CALLS)
    try:
        mixture = learn_density(surface, rng, _CHECK_COV, known=known)
        if not mixture.density:
            return estimate
        sample = Sample([surface], mixture.density, rng)
        sample.fill(_CHECK_COV, min(_CHECK_POINTS, surface.model.remaining))
    except OutOfCalls:
        return precision.incomplete(estimate, ran_out)
    check = sample.estimate(surface, _CHECK_COV, 0.0, 0)
    log_ratio = special.log_ndtr(-check.beta) - special.log_ndtr(-estimate.beta)
    if log_ratio > _STRAY_SHARE / 2 + 3 * math.hypot(estimate.cov or 0, check.cov or 0):
        cause = f"A search found failure that this density misses: Pf is nearer {probability(check.pf)}."
        return precision.incomplete(estimate, Notice(Code.MISSED_REGION, cause, USE_AUTO))
    return estimate if mixture.complete else precision.incomplete(estimate, ran_out)


def _in_units_of_g(track: _Track, model: Evaluator) -> list[dict[str, Any]]:
    scales = model.snapshot.response.scales
    (cut,) = track.event.cuts
    scale = 1.0 if scales is None or len(cut) > 1 else float(scales[cut[0]])
    return [step | {"level": step["level"] * scale} for step in track.steps]


def _strays(sample: Sample, surface: Surface, tracks: list[_Track]) -> float:
    """The share of Pf that only the defensive density reached."""
    failed = sample.margins[surface.event] <= 0
    if not failed.any():
        return 0.0
    u = sample.u[failed]
    log_weight = sample.log_weight[: len(sample.u)][failed]
    fitted = GaussianMixture.of([track.density for track in tracks]).logpdf(u) - (standard_logpdf(u) - log_weight)
    return float(normalised(log_weight) @ (fitted < _STRAY_LOG_RATIO))
