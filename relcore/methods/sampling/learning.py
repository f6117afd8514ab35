"""Fitting a mixture to the failure regions, batch by batch, until sampling from it is cheap.

The ideal density is h* = I·φ/Pf. The failed points so far are a weighted sample of it, so they serve to fit a mixture
by expectation-maximisation, and to foresee the relative variance of one point from any density h: E*[h*/h] − 1.
`learn_density` is the way in.
"""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relcore.arrays import Array, effective_size, log_sum, norm, normalised
from relcore.evaluation.evaluator import OutOfCalls
from relcore.methods.sampling.bands import bands_of
from relcore.methods.sampling.densities import (
    EVEN_SHARE,
    FULL_COVARIANCE_LIMIT,
    Gaussian,
    GaussianMixture,
    Stream,
    denoised,
    evened,
    fit,
    widened,
)
from relcore.methods.sampling.exploring import Explorer
from relcore.methods.sampling.sample import Sample
from relcore.methods.search.planes import Plane
from relcore.methods.search.surface import Surface
from relcore.methods.search.symmetry import Coordinates

# The shares of the fitted normals' broader twins, and of the wide normal about the origin.
_BROAD = 0.45
_DEFENSIVE = 0.08
# A part is fitted only to points that are worth this many, and none counts for more than the fifth heaviest.
_FEWEST_TO_FIT = 4
# A part keeps this much of its share from one fit to the next, since it may have had no luck yet.
_MEMORY = 0.4
# A part, or a cut set of a union, with a smaller share than this is left to the defensive density.
_NEGLIGIBLE = 2e-4
# A part sits on a design point if the cosine between their directions is above this.
_ALIGNED = 0.7


def sampling_density(core: GaussianMixture) -> GaussianMixture:
    """Each fitted normal, a broader twin of it, and a wide defensive one."""
    return GaussianMixture.blend([core, core.broadened()], [1 - _BROAD, _BROAD]).with_defensive_component(_DEFENSIVE)


def second_moment_terms(density: GaussianMixture, points: Coordinates, log_weight: Array) -> Array:
    """Each failed point's part in E*[h*/h]. The weights add up to Pf."""
    log_pf = log_sum(log_weight)
    return np.exp(np.minimum(log_weight + points.nominal - density.logpdf(points) - 2 * log_pf, 200))


def refitted(
    core: GaussianMixture, points: Coordinates, weights: Array, planes: Sequence[Plane] = ()
) -> GaussianMixture:
    """One step of weighted expectation-maximisation. The weights add up to 1."""
    terms = np.logaddexp(core.log_terms(points), core.broadened().log_terms(points))
    owned = np.exp(terms - log_sum(terms)) * weights
    shares = np.maximum(owned.sum(axis=1), _MEMORY * (core.shares - EVEN_SHARE / len(core.parts)))
    parts = []
    for part, own in zip(core.parts, owned, strict=True):
        # One heavy point must not drag a whole part to itself.
        own = np.minimum(own, max(np.sort(own)[-_FEWEST_TO_FIT - 1 :][0], own.sum() / 50))
        if (effective := effective_size(own)) >= _FEWEST_TO_FIT:
            guide = None if part.folding else _guide(part, planes)
            fitted = fit(points.under(part.folding), own / own.sum(), effective, guide, prior=part)
            part = dataclasses.replace(fitted, folding=part.folding)
        parts.append(part)
    kept = shares > _NEGLIGIBLE
    return GaussianMixture.of(list(itertools.compress(parts, kept)), evened(shares[kept]))


def gain_by_refit(core: GaussianMixture, points: Coordinates, weights: Array, planes: Sequence[Plane] = ()) -> float:
    """How much a fit to every other point raises the mean log-density of the rest; little, if it learns noise."""
    fitting = weights * (np.arange(len(weights)) % 2 == 0)
    candidate = refitted(core, points, fitting / fitting.sum(), planes)
    gain = sampling_density(candidate).logpdf(points) - sampling_density(core).logpdf(points)
    return float((weights - fitting) @ gain)


def part_for_gap(core: GaussianMixture, u: Array) -> Gaussian:
    """A copy of the part that comes nearest to covering the point, moved there."""
    nearest = core.parts[int(core.broadened().log_terms(u[None]).argmax())]
    offset = Coordinates(u[None]).under(nearest.folding)[0] - nearest.mean
    if len(u) > FULL_COVARIANCE_LIMIT:  # most of one point's coordinates are noise
        along = nearest.axes @ (offset @ nearest.axes) if len(nearest.stretch) else 0.0
        offset = along + denoised(offset - along, 1.0)
    return dataclasses.replace(nearest, mean=nearest.mean + offset)


def _guide(part: Gaussian, planes: Sequence[Plane]) -> Array | None:
    """The direction of the design point that this part sits on, if any."""
    nearest = max(planes, key=lambda plane: plane.alpha @ part.mean, default=None)
    return nearest.alpha if nearest and nearest.alpha @ part.mean > _ALIGNED * norm(part.mean) else None


# Ordinary points drawn first: enough to tell a common failure from a rare one.
_ORDINARY = 128
# Above this Pf, ordinary points do as well as any density.
_LIKELY = 0.25
# The calls with which every batch has its full size, and the shares of the calls left that each stage may take.
_FULL_BUDGET = 5000
_EXPLORING = 0.45
_LEARNING = 0.35
# Batches grow from the first size, faster with many variables, and each part adds a few points.
_FIRST_BATCH = 256
_LARGEST_BATCH = 4000
_POINTS_PER_VARIABLE = 8
_POINTS_PER_PART = 4
_MOST_ROUNDS = 10
# With points worth fewer than this after two rounds, chains are sent down; with none after four, learning ends.
_LOST = 10
# A foreseen variance is trusted from points worth this many, and more after a fit to those very points.
_TRUSTED = 40
_MOST_TRUSTED = 400
# A relative variance that unit normals on design points reach. Below it, a noisy fit can only do harm.
_LOW_VARIANCE = 10.0
# A further round saves about an eighth of the final sample, and has stalled if it leaves this share of the variance.
_SAVING = 1 / 8
_STALLED = 0.8
# The gain in log-density that a refit must show. Half the points understate it, which matters with few variables.
_LEAST_GAIN = {"few": -0.05, "many": 0.03}
# A point marks a gap if it makes more than this share of the variance, and more than this much of it outright.
_GAP = 0.1
_LEAST_GAP_TERM = {"few": 0.5, "many": 2.0}
_GAP_SHARES = (0.05, 0.3)
_MOST_GAPS = 3
_MOST_PARTS = 24
# Parts this many standard deviations apart count as regions of their own.
_APART = 2.5
# The least and the greatest share of the points for the bands beside poles, and the relative variance that they reach.
_BAND_SHARES = (0.2, 0.8)
_BAND_VARIANCE = 25.0


class Ordinary(NamedTuple):
    """Points of the nominal density, with the value of every limit state."""

    u: Array
    g: Array


class MixtureFit:
    """What is known of a surface's failure regions.

    Attributes
    ----------
    core
        The fitted mixture; None if nothing failed.
    variance
        The relative variance that one point from `density` should have.
    ran_out
        Why regions may be missing, if they may.
    """

    def __init__(self, explorer: Explorer, core: GaussianMixture | None, variance: float = math.inf) -> None:
        self._explorer = explorer
        self.core = core
        self.variance = variance
        self.planes = explorer.planes
        self.ran_out: str | None = explorer.ran_out
        self.least_log_pf = -math.inf  # of a union, its likeliest cut set's
        self.bands: tuple[GaussianMixture, float] | None = None  # with their share

    @property
    def density(self) -> GaussianMixture | None:
        """The density to sample from."""
        density = self.core and sampling_density(self.core)
        if density and self.bands:
            bands, share = self.bands
            return GaussianMixture.blend([density, bands], [1 - share, share])
        return density

    @property
    def complete(self) -> bool:
        """Whether the search for regions ran to its end."""
        return self.ran_out is None

    @property
    def log_pf(self) -> float:
        """A rough figure, from the points so far; −∞ if none of them failed."""
        return max(self._explorer.pool.log_pf, self.least_log_pf)

    @property
    def regions(self) -> int:
        """How many regions carry a share of Pf worth naming: a fifth of an equal share."""
        assert self.core
        if self.planes:
            shares = normalised(np.array([plane.log_probability for plane in self.planes]))
            return sum(plane.images for plane in itertools.compress(self.planes, shares * len(shares) > 0.2))
        centres: list[Array] = []
        for part in itertools.compress(self.core.parts, self.core.shares * len(self.core.parts) > 0.2):
            if all(norm(part.mean - centre) > _APART for centre in centres):
                centres.append(part.mean)
        return len(centres)

    def learn(self, surface: Surface, target_cov: float) -> None:
        """Draw batches and refit, until more would cost more calls than they save."""
        explorer = self._explorer
        explorer.surface = surface.limited(_LEARNING * surface.model.remaining)
        batch = float(_FIRST_BATCH)
        with contextlib.suppress(OutOfCalls):
            for iteration in range(_MOST_ROUNDS):
                before = self.core
                variance = self.variance
                if not before or (iteration > 3 and self.log_pf == -math.inf):
                    return
                explorer.sample(
                    sampling_density(before), min(batch + _POINTS_PER_PART * len(before.parts), _LARGEST_BATCH)
                )
                effective = self.refit()
                unchanged = self.core is before
                trusted = _TRUSTED if unchanged else min(_TRUSTED + 2 * explorer.dimension, _MOST_TRUSTED)
                if effective < _LOST and iteration > 0 and not explorer.descended:
                    self._include(explorer.descend(), 0.6)
                elif effective >= explorer.effort * trusted:
                    cheap = self.variance < _LOW_VARIANCE and (
                        unchanged or _SAVING * self.variance < batch * target_cov**2
                    )
                    if cheap or self.variance > _STALLED * variance:
                        return
                batch = np.clip(_FIRST_BATCH + _POINTS_PER_VARIABLE * explorer.dimension, 1.25 * batch, 2 * batch)

    def add_poles(self, surface: Surface) -> None:
        """Take in the failure beside the formulas' poles, unless the density covers it as it is."""
        try:
            bands = bands_of(surface, self.log_pf, self.density)
        except OutOfCalls:
            self.ran_out = "calls"
            return
        if bands:
            self.core = self.core or widened(surface.dimension, 1.0)
            self.least_log_pf = float(np.logaddexp(self.log_pf, bands.log_pf))
            self.bands = bands.density, float(np.clip(math.exp(bands.log_pf - self.log_pf), *_BAND_SHARES))
            self.variance = max(self.variance, _BAND_VARIANCE)
            self.ran_out = self.ran_out if bands.complete else "poles"

    def learn_from(self, sample: Sample, target_cov: float) -> None:
        """Take in a sample that was given up, and go on learning."""
        (surface,) = sample.surfaces
        self._explorer.pool.add(sample.density, len(sample.u), sample.u[sample.margins[surface.event] <= 0])
        self.refit()
        self.learn(surface, target_cov)

    def refit(self) -> float:
        """Fit to the pool, with a new part for each gap. Returns what the pool's points are worth."""
        pool = self._explorer.pool
        if not (self.core and len(pool.u)):
            return 0.0
        weights = normalised(pool.log_weight)
        matter = weights > _NEGLIGIBLE / len(weights)
        points = Coordinates(pool.u if matter.all() else pool.u[matter])
        weights = weights[matter]
        log_weight = pool.log_weight[matter]
        variables = "few" if self._explorer.dimension <= FULL_COVARIANCE_LIMIT else "many"
        # Each of many parts has too few points to fit, unless there is much to gain. Among pulses, it fits noise.
        if len(self.core.parts) > _MOST_PARTS and not self._explorer.copies:
            worthwhile = second_moment_terms(sampling_density(self.core), points, log_weight).sum() > _LOW_VARIANCE
        else:
            worthwhile = gain_by_refit(self.core, points, weights, self.planes) > _LEAST_GAIN[variables]
        effective = effective_size(weights)
        for gaps_left in range(min(1 + int(effective / _LOST), _MOST_GAPS), -1, -1):
            if worthwhile:
                self.core = refitted(self.core, points, weights, self.planes)
            terms = second_moment_terms(sampling_density(self.core), points, log_weight)
            worst = int(terms.argmax())
            is_gap = terms[worst] > max(_GAP * terms.sum(), _LEAST_GAP_TERM[variables])
            if not (is_gap and gaps_left and len(self.core.parts) < _MOST_PARTS):
                break
            self._include([part_for_gap(self.core, points.u[worst])], float(np.clip(weights[worst], *_GAP_SHARES)))
        self.variance = float(terms.sum()) - 1
        return effective

    def _include(self, parts: list[Gaussian], share: float) -> None:
        if self.core and parts:
            self.core = GaussianMixture.blend([self.core, GaussianMixture.of(parts)], [1 - share, share])


def ordinary_points(surface: Surface, rng: np.random.Generator) -> Ordinary:
    u = Stream(surface.dimension, rng).take(max(min(_ORDINARY, surface.model.remaining // 8), 1))[0]
    return Ordinary(u, surface.model.at_u(u))


def learn_density(
    surface: Surface,
    rng: np.random.Generator,
    target_cov: float = 0.1,
    ordinary: Ordinary | None = None,
    known: dict[tuple[int, ...], MixtureFit] | None = None,
) -> MixtureFit:
    """Find all that fails on a surface, and fit a density to it.

    Events of one model can share `ordinary` points and `known`, which keeps what was learnt of each cut set.
    """
    ordinary = ordinary or ordinary_points(surface, rng)
    known = {} if known is None or surface.survival else known
    cuts = surface.event.cuts
    if len(cuts) == 1 and cuts[0] in known:
        return known[cuts[0]]
    budget = surface.model.remaining
    nominal = widened(surface.dimension, 1.0)
    explorer = Explorer(surface.limited(_EXPLORING * budget), rng, min(budget / _FULL_BUDGET, 1.0))
    failed = ordinary.u[surface.margin(ordinary.g) <= 0]
    explorer.pool.add(nominal, len(ordinary.u), failed)
    if len(failed) > _LIKELY * len(ordinary.u):
        return MixtureFit(explorer, nominal, variance=1 / _LIKELY)
    if len(cuts) > 1 and not surface.survival:
        members = []
        for position, cut in enumerate(cuts):
            share = surface.model.remaining / (len(cuts) - position + 1)  # one share is kept for the union's sample
            members.append(learn_density(surface.of_cut(cut).limited(share), rng, target_cov, ordinary, known))
        union = _union(explorer, members)
        union.add_poles(surface)
        return union
    first = explorer.explore()
    mixture = known[cuts[0]] = MixtureFit(explorer, first or (nominal if len(explorer.pool.u) else None))
    if not first:
        mixture.refit()
    mixture.learn(surface, target_cov)
    mixture.add_poles(surface)
    return mixture


def _union(explorer: Explorer, members: list[MixtureFit]) -> MixtureFit:
    """A union fails wherever one of its cut sets does, so it is sampled from their densities."""
    union = MixtureFit(explorer, None)
    union.ran_out = next((member.ran_out for member in members if member.ran_out), None)
    union.least_log_pf = max(member.log_pf for member in members)
    failing = [(member.core, member.log_pf) for member in members if member.core and member.log_pf > -math.inf]
    if failing:
        cores, log_pfs = zip(*failing, strict=True)
        shares = normalised(np.array(log_pfs))
        kept = shares > _NEGLIGIBLE
        union.core = GaussianMixture.blend(list(itertools.compress(cores, kept)), shares[kept])
    return union
