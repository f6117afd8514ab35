"""The last stage of every importance sampler: fresh points until the error is small enough.

With N points u from a density h,

    Pf = Σ I·φ(u)/h(u) ÷ N,

where I is 1 at a failed point. Sobol points are not independent, so the spread of these terms overstates the error.
The points are instead dealt to independent scrambles, and the error is the spread of the scrambles' own estimates.
All sums are taken relative to the largest term, so that a Pf below the smallest float still has its β.

References
----------
.. [1] Scrambled Sobol sequences, in the manual of SciPy,
   https://docs.scipy.org/doc/scipy-1.16.0/reference/generated/scipy.stats.qmc.Sobol.html
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from relcore.arrays import FARTHEST, Array, standard_logpdf
from relcore.evaluation.evaluator import OutOfCalls
from relcore.methods import precision
from relcore.methods.results import Estimate, History, Points
from relcore.methods.sampling.densities import GaussianMixture, Stream
from relcore.methods.search.surface import Surface
from relcore.notices import USE_AUTO, Code, Notice

# More would leave each too few points to be even; fewer would make the error estimate itself too rough.
SCRAMBLES = 16
# 32 points for each scramble. Later batches are multiples of a quarter of this, which keeps the nets balanced.
_FIRST_BATCH = 512
_KEPT_NUMBERS = 2_000_000
_BLOCK_NUMBERS = 250_000
_MORE_POINTS = 'Raise `samples` or `max_calls`, or check it with `method "subset"`.'


class Running(NamedTuple):
    """The estimate after each of several counts of points."""

    log_pf: Array
    cov: Array
    effective: Array  # the number of equally weighted failures that would tell as much

    @property
    def log_interval(self) -> tuple[Array, Array]:
        """Student's 95% interval of log Pf."""
        half = special.stdtrit(np.clip(self.effective - 1, 2, SCRAMBLES - 1), 0.975) * self.cov
        return np.minimum(self.log_pf - half, 0), np.minimum(self.log_pf + half, 0)


def running_estimate(log_terms: Array, counts: Array) -> Running:
    """From the terms log(I·φ/h) in the order drawn. Some term among the first `counts[0]` must be finite."""
    largest = log_terms.max()
    terms = np.exp(log_terms - largest)
    sums = np.cumsum(terms)[counts - 1]
    effective = sums**2 / np.cumsum(terms**2)[counts - 1]
    variance = np.maximum(1 / effective - 1 / counts, 0)  # as for independent points, while there are too few rounds
    rounds = counts // SCRAMBLES
    if (enough := rounds >= 2).any():
        totals = np.cumsum(terms[: rounds[-1] * SCRAMBLES].reshape(-1, SCRAMBLES), axis=0)[rounds[enough] - 1]
        between = totals.var(axis=1, ddof=1) / SCRAMBLES / np.maximum(totals.mean(axis=1) ** 2, 1e-300)
        # Scrambles can agree by chance, or all miss a rare heavy point: allow for one more like the heaviest.
        one_point = np.maximum.accumulate(terms)[counts[enough] - 1] / sums[enough]
        variance[enough] = between + one_point**2
    return Running(np.minimum(largest + np.log(sums / counts), 0), np.sqrt(variance), effective)


class Sample:
    """Draws from one density. The first points are kept whole; of the others, only the weight and whether they fail."""

    def __init__(self, surfaces: Sequence[Surface], density: GaussianMixture, rng: np.random.Generator) -> None:
        self.surfaces = surfaces
        self.density = density
        self.model = surfaces[0].model
        self.spent = self.model.calls
        self._stream = Stream(density.dimension, rng, SCRAMBLES)
        self.u = np.empty((0, density.dimension))
        self.log_weight = np.empty(0)
        self.margins = {surface.event: np.empty(0) for surface in surfaces}  # at the points `u`
        self._failed = {surface.event: np.empty(0, bool) for surface in surfaces}
        self._undefined = dict.fromkeys(self._failed, 0.0)  # the weight of the points at which g has no value
        self._kept = self.u, self.log_weight  # x and the weight of the kept points, which all the estimates share

    def __len__(self) -> int:
        return len(self.log_weight)

    def extend(self, count: int) -> None:
        self.model.expect(count)
        block = max(_BLOCK_NUMBERS // max(self.density.dimension, len(self.density.parts)), _FIRST_BATCH)
        drawn = len(self)
        self.log_weight = np.pad(self.log_weight, (0, count))
        self._failed = {event: np.pad(failed, (0, count)) for event, failed in self._failed.items()}
        for start in range(drawn, len(self), block):
            self._draw(slice(start, min(start + block, len(self))))

    def _draw(self, rows: slice) -> None:
        u = self.density.draw(self._stream, rows.stop - rows.start)
        g = self.model.at_u(u)
        self.log_weight[rows] = log_weight = standard_logpdf(u) - self.density.logpdf(u)
        if has_room := self.u.size + len(self.u) * len(self.surfaces) < _KEPT_NUMBERS:
            self.u = np.vstack([self.u, u])
        for surface in self.surfaces:
            event, margin = surface.event, surface.margin(g)
            self._failed[event][rows] = margin <= 0
            self._undefined[event] += float(np.exp(log_weight[margin == -np.inf]).sum())
            if has_room:
                self.margins[event] = np.append(self.margins[event], margin)

    def log_terms(self, surface: Surface) -> Array:
        return np.where(self._failed[surface.event], self.log_weight, -np.inf)

    def has_failures(self, surface: Surface) -> bool:
        return bool(np.isfinite(self.log_weight[self._failed[surface.event]]).any())

    def needed(self, target_cov: float) -> float:
        """The size at which every surface's estimate should reach the target."""
        factors = []
        for surface in filter(self.has_failures, self.surfaces):
            now = running_estimate(self.log_terms(surface), np.array([len(self)]))
            factors += [(now.cov[0] / target_cov) ** 2, 2 * precision.FEWEST_FAILURES / now.effective[0]]
        return len(self) * max(factors, default=0)

    def fill(self, target_cov: float, max_samples: int, exactly: bool = False, give_up: float = math.inf) -> bool:
        """Draw up to `max_samples` points. False if it stopped because more than `give_up` would be needed."""
        if max_samples < 2:
            raise OutOfCalls
        if not len(self):
            self.extend(max_samples if exactly else min(_FIRST_BATCH, max_samples))
        while len(self) < max_samples and (needed := self.needed(target_cov)) > len(self):
            if needed > give_up:
                return False
            # Long strides: looking often would stop just when the error estimate happens to be low.
            size = float(np.clip(needed, 1.5 * len(self), 2 * len(self)))
            unit = _FIRST_BATCH // 4
            self.extend(min(unit * math.ceil(size / unit), max_samples) - len(self))
        return True

    def estimate(self, surface: Surface, target_cov: float, typical: float, ordinary: int, **fields: Any) -> Estimate:
        """`ordinary` unweighted points were seen to be safe earlier: they bound Pf if nothing fails here."""
        if not surface.survival:
            kept = len(self.u)
            if len(self._kept[0]) < kept:
                self._kept = self.model.snapshot.joint.to_x(self.u), self.log_weight[:kept] - math.log(kept)
            x, log_weight = self._kept
            fields["_points"] = Points(x, self.margins[surface.event], log_weight, kept, typical)
        if self.has_failures(surface):
            return self._from_failures(surface, target_cov, fields)
        if not ordinary:
            warning = Notice(Code.MISSED_REGION, "The sampling missed the failure region.", USE_AUTO)
            return precision.unanswered(surface.event, warning)
        upper = float(precision.binomial_interval(0, ordinary)[1])
        remedy = 'Failure may be impossible. Use `method "auto"`, which searches wider.'
        return precision.nothing_failed(surface.event, upper, remedy, **fields)

    def _from_failures(self, surface: Surface, target_cov: float, fields: dict[str, Any]) -> Estimate:
        log_terms = self.log_terms(surface)
        counts = precision.checkpoints(len(self))
        # The history starts once a term has come that does not vanish beside the largest.
        counts = counts[counts > np.argmax(log_terms > log_terms.max() - 300)]
        running = running_estimate(log_terms, counts)
        logs = np.array([running.log_pf, *running.log_interval])
        pf, lower, upper = np.exp(logs)
        beta, highest, lowest = (-special.ndtri_exp(logs[:, -1])).tolist()
        if highest > FARTHEST:
            fields |= {"_beta": beta, "_beta_interval": (lowest, highest)}
        effective = float(running.effective[-1])
        fields["details"] = {"effective_failures": effective, **fields.get("details", {})}
        estimate = Estimate(
            name=surface.event.name,
            pf=float(pf[-1]),
            cov=float(running.cov[-1]),
            interval=(float(lower[-1]), float(upper[-1])),
            history=History(calls=(self.spent + counts).astype(float), pf=pf, lower=lower, upper=upper),
            **fields,
        )
        undefined = self._undefined[surface.event] / len(self)
        estimate = precision.with_error_warnings(estimate, target_cov, undefined, _MORE_POINTS)
        return precision.with_few_failures(estimate, effective, precision.HEAVY_POINTS, _MORE_POINTS)


def typical_margin(margins: Array) -> float:
    """The median size of g over ordinary points."""
    finite = np.abs(margins[np.isfinite(margins)])
    return float(np.median(finite)) if finite.size else 0.0
