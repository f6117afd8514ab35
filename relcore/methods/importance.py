"""Importance sampling about all design points.

The density h is a mixture with a unit normal on each design point, in shares that follow Φ(−β), and a wide normal
about the origin. Then Pf = Σ I·φ/h ÷ N, as in `sampling.sample`. Unlike `auto` it learns nothing from its points.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from relcore.evaluation.evaluator import Evaluator
from relcore.formatting import counted
from relcore.methods import precision
from relcore.methods.base import Findings, Sampler
from relcore.methods.form import NO_DESIGN_POINT, Searching
from relcore.methods.results import Estimate
from relcore.methods.sampling.densities import GaussianMixture, on_planes, widened
from relcore.methods.sampling.sample import Sample, typical_margin
from relcore.methods.search.design_points import Search
from relcore.methods.search.planes import Plane
from relcore.methods.search.surface import Surface

_SEARCHING = 0.7  # the share of max_calls that the search may take
_MAX_SAMPLES = 200_000  # unless samples or max_calls says otherwise


def density_about(planes: Sequence[Plane], dimension: int, rng: np.random.Generator) -> GaussianMixture:
    """With no design point, or one that the origin lies beyond, ordinary points are the best there is."""
    if not planes:
        return widened(dimension, 1.0)
    centred = [plane if plane.beta > 0 else dataclasses.replace(plane, u=0 * plane.u, folding=None) for plane in planes]
    return on_planes(centred, rng).with_defensive_component()


class DesignPointSampling(Searching, Sampler):
    """A standard normal density on each design point, and a wide defensive one."""

    title = "Importance sampling"

    def run(self, model: Evaluator, rng: np.random.Generator) -> Findings:
        events = model.snapshot.events
        found = self.search(model.limited(_SEARCHING * model.remaining), for_sampling=True)
        estimates = []
        for position, event in enumerate(events):
            max_samples = min(self.max_samples(model, _MAX_SAMPLES), model.remaining // (len(events) - position))
            searches = [found[cut] for cut in event.cuts]
            estimates.append(self._estimate(Surface(model, event), searches, rng, max_samples))
        planes = [plane for search in found.values() for plane in (*search.planes, *search.rough)]
        count = sum(plane.images for plane in planes)
        return Findings(estimates, f"Sampled about {counted(count, 'design point')}.")

    def _estimate(self, surface: Surface, found: list[Search], rng: np.random.Generator, max_samples: int) -> Estimate:
        planes = sorted((p for search in found for p in (*search.planes, *search.rough)), key=lambda plane: plane.beta)
        sample = Sample([surface], density_about(planes, surface.dimension, rng), rng)
        sample.fill(self.required_cov, max_samples, bool(self.samples))
        estimate = sample.estimate(
            surface,
            self.required_cov,
            typical=abs(planes[0].beta) * planes[0].slope if planes else typical_margin(sample.margins[surface.event]),
            ordinary=0 if planes else len(sample),
            design_points=tuple(plane.described(surface.model.snapshot) for plane in planes),
        )
        if not all(search.planes or search.rough for search in found):
            return (precision.incomplete if planes else precision.with_warning)(estimate, NO_DESIGN_POINT)
        warning = next((search.warning for search in found if search.ran_out), None)
        return precision.incomplete(estimate, warning) if warning else estimate
