"""Random-weighted Monte Carlo: ordinary samples and two added points, weighted by their distance from a reference.

With the samples standardised as U = (X − μ)/σ, a reference U_r among them, and (1 ± α)·U_r added,

    Pf = Σ I·w / Σ w,    w = exp(−‖U − U_r‖ / 100).

The sample of least |g| as the reference adds about one failure in N, so the method errs on the safe side.

References
----------
.. [1] Saravani, S. and Keshtegar, B. Random-weighted Monte Carlo simulation method for structural reliability
   analysis. In Persian.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import param

from relcore.arrays import Array
from relcore.case.events import Event
from relcore.evaluation.evaluator import Evaluator, OutOfCalls
from relcore.methods import precision
from relcore.methods.base import Findings, Sampler
from relcore.methods.results import IMPRECISE, Estimate, History, Points
from relcore.model.dependence import Joint
from relcore.notices import USE_AUTO, Code, Notice

DECAY = 100  # in standard deviations


def added_points(reference: Array, magnification: float) -> Array:
    """(1 + α)·U_r and (1 − α)·U_r: equations 8 and 9."""
    return np.outer([1 + magnification, 1 - magnification], reference)


def weights_of(u: Array, reference: Array) -> Array:
    """w = exp(−‖U − U_r‖ / 100)."""
    return np.exp(-np.linalg.norm(u - reference, axis=1) / DECAY)


def failure_probability(weights: Array, failed: Array) -> float:
    """Σ I·w / Σ w: equation 10."""
    return float(weights[failed].sum() / weights.sum())


_FIRST_BATCH = 10_000
_MOST_SAMPLES = 4_000_000
_MOST_NUMBERS = 20_000_000  # all the samples are held at once
_KEPT_NUMBERS = 10_000_000  # past this, a result keeps the failed points and only the first of the others
_BLOCK_NUMBERS = 250_000
_MANY_VARIABLES = 20  # with more, points are held to seven digits once they have been run: enough for their weights
_FIRST_CHECKPOINT = 4  # α matters at small N only
_ONLY_ADDED = Notice(
    Code.LARGE_ERROR, "Only an added point failed, so this figure is about 1/N whatever the true Pf.", USE_AUTO
)


class RandomWeighted(Sampler):
    """Its history is its own estimate from the first N samples, which costs two calls for each new reference."""

    title = "Random-weighted Monte Carlo"
    keeps_points = True
    magnification = param.Number(
        0.2,
        bounds=(0.1, 0.9),
        step=0.05,
        label="α (magnification)",
        doc="The added points are (1 ± α) times the reference.",
    )
    reference: param.Selector[str] = param.Selector(
        objects=["nearest", "random"], label="Reference point", doc="The sample nearest to g = 0, or any one."
    )

    def run(self, model: Evaluator, rng: np.random.Generator) -> Findings:
        events = model.snapshot.events
        max_samples = min(self.max_samples(model, _MOST_SAMPLES), model.remaining - 2 * len(events))
        x, margins = self._draw(model, rng, max_samples)
        estimates = []
        for position, event in enumerate(events, 1):
            own = model.limited(model.remaining - 2 * (len(events) - position))
            estimates.append(self._estimate(own, event, x, margins[position - 1]))
        summary = f"Drew {len(x):,} ordinary samples and added two points about the {self.reference} one."
        return Findings(estimates, summary)

    def curves(
        self, model: Evaluator, rng: np.random.Generator, event: Event, alphas: Sequence[float]
    ) -> tuple[Array, Array]:
        """Sample counts N, and the estimate from the first N samples for each magnification."""
        self.check_size(model)
        x, (margin,) = self._draw(model.of(model.snapshot.only(event)), rng, self.samples or _FIRST_BATCH)
        counts = np.unique(np.geomspace(min(100, len(x)), len(x), 12).astype(int))
        curves = [self._along(model, event, x, margin, counts, alpha)[0] for alpha in alphas]
        if np.isnan(curves).any():
            raise OutOfCalls
        return counts, np.array(curves)

    def _draw(self, model: Evaluator, rng: np.random.Generator, max_samples: int) -> tuple[Array, Array]:
        """The points and each event's margins, doubled until all have the failures that the wanted error needs."""
        if max_samples < 2:
            raise OutOfCalls
        snapshot = model.snapshot
        max_samples = min(max_samples, self.samples or _MOST_NUMBERS // snapshot.dimension)
        # Memory is taken only as it is filled.
        x = np.empty((max_samples, snapshot.dimension), np.float32 if snapshot.dimension > _MANY_VARIABLES else float)
        margins = np.empty((len(snapshot.events), max_samples))
        drawn = 0
        while drawn < max_samples:
            count = min(self.samples or drawn or _FIRST_BATCH, max_samples - drawn)
            model.expect(count)
            for rows in _blocks(drawn, drawn + count, snapshot.dimension):
                x[rows] = new = snapshot.joint.to_x(rng.standard_normal(x[rows].shape))
                g = model(new)
                margins[:, rows] = [event.margin(g) for event in snapshot.events]
            drawn += count
            if np.sum(margins[:, :drawn] <= 0, axis=1).min() >= self.required_cov**-2:
                break
        return x[:drawn], margins[:, :drawn]

    def _reference_row(self, margin: Array) -> int:
        # The samples come in random order, so the first is a random one.
        return int(np.abs(margin).argmin()) if self.reference == "nearest" else 0

    def _along(
        self, model: Evaluator, event: Event, x: Array, margin: Array, counts: Array, magnification: float
    ) -> tuple[Array, Points]:
        """The estimate at each count, NaN where no call was left for it; and the weighted points of the last."""
        joint = model.snapshot.joint

        def standardised(points: Array) -> Array:
            return np.nan_to_num((points - joint.means) / joint.stds)  # NaN is where a parameter leaves its range

        reference_row = -1
        pf = np.full(len(counts), math.nan)
        for position, count in reversed(list(enumerate(counts))):
            row = self._reference_row(margin[:count])
            if row != reference_row:
                if count < len(x) and model.remaining < 2:
                    break
                reference_row, reference = row, standardised(x[row])
                added = _within_support(joint, joint.means + joint.stds * added_points(reference, magnification))
                added_margins = event.margin(model(added))
                blocks = [*(x[rows] for rows in _blocks(0, count, joint.dimension)), added]
                weights = np.concatenate([weights_of(standardised(block), reference) for block in blocks])
            weights = np.r_[weights[:count], weights[-2:]]
            margins = np.r_[margin[:count], added_margins]
            pf[position] = failure_probability(weights, margins <= 0)
            if count == len(x):
                room = _KEPT_NUMBERS // (joint.dimension * len(model.snapshot.events))
                kept = np.r_[(margin <= 0) | (np.arange(count) < (count if count <= room else room // 10)), True, True]
                kept[row] = True
                log_weight = np.log(weights[kept] / weights.sum())
                last = Points(np.vstack([x[kept[:-2]], added], dtype=x.dtype), margins[kept], log_weight, count + 2, 0)
        return pf, last

    def _estimate(self, model: Evaluator, event: Event, x: Array, margin: Array) -> Estimate:
        """The interval is the exact one of the ordinary samples, stretched to hold the estimate."""
        counts = precision.checkpoints(len(x), _FIRST_CHECKPOINT)
        pf, points = self._along(model, event, x, margin, counts, self.magnification)
        details = {
            "reference": self._reference_row(points.margin[:-2]),
            "weighted_points": points,
            "magnification": self.magnification,
        }
        failures = np.cumsum(margin <= 0)[counts - 1]
        plain = precision.from_counts(event, counts, failures, int(np.sum(margin == -np.inf)), self.required_cov)
        rows = np.column_stack([counts + 2, pf, np.fmin(plain.history.lower, pf), np.fmax(plain.history.upper, pf)])
        estimate = dataclasses.replace(
            plain,
            pf=float(pf[-1]),
            interval=(float(rows[-1, 2]), float(rows[-1, 3])),
            history=History.of(rows[~np.isnan(pf)]),
            details=details,
        )
        if estimate.pf and not plain.pf:
            return dataclasses.replace(estimate, cov=1.0, status=IMPRECISE, warnings=(_ONLY_ADDED,))
        return estimate


def _blocks(start: int, end: int, dimension: int) -> list[slice]:
    size = max(_BLOCK_NUMBERS // dimension, 1)
    return [slice(first, min(first + size, end)) for first in range(start, end, size)]


def _within_support(joint: Joint, x: Array) -> Array:
    """A point outside a variable's support moves to its edge."""
    lower = [law.at(-8) if math.isfinite(law.support[0]) else -math.inf for law in joint.laws]
    upper = [law.at(8) if math.isfinite(law.support[1]) else math.inf for law in joint.laws]
    return np.clip(x, lower, upper)
