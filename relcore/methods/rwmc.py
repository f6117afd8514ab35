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


def failure_probability(u: Array, failed: Array, reference: Array) -> float:
    """Σ I·w / Σ w: equation 10."""
    weights = weights_of(u, reference)
    return float(weights[failed].sum() / weights.sum())


_FIRST_BATCH = 10_000
_MOST_SAMPLES = 4_000_000
_MOST_NUMBERS = 20_000_000  # all the samples are held at once
_FIRST_CHECKPOINT = 4  # α matters at small N only
_ONLY_ADDED = Notice(
    Code.LARGE_ERROR, "Only an added point failed, so this figure is about 1/N whatever the true Pf.", USE_AUTO
)


class RandomWeighted(Sampler):
    """Its history is its own estimate from the first N samples, which costs two calls for each new reference."""

    title = "Random-weighted Monte Carlo"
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
        x, g = self._draw(model, rng, max_samples)
        estimates = []
        for position, event in enumerate(events, 1):
            own = model.limited(model.remaining - 2 * (len(events) - position))
            estimates.append(self._estimate(own, event, x, event.margin(g)))
        summary = f"Drew {len(x):,} ordinary samples and added two points about the {self.reference} one."
        return Findings(estimates, summary)

    def curves(
        self, model: Evaluator, rng: np.random.Generator, event: Event, alphas: Sequence[float]
    ) -> tuple[Array, Array]:
        """Sample counts N, and the estimate from the first N samples for each magnification."""
        x, g = self._draw(model, rng, self.samples or _FIRST_BATCH)
        counts = np.unique(np.geomspace(min(100, len(x)), len(x), 12).astype(int))
        curves = [self._along(model, event, x, event.margin(g), counts, alpha)[0] for alpha in alphas]
        if np.isnan(curves).any():
            raise OutOfCalls
        return counts, np.array(curves)

    def _draw(self, model: Evaluator, rng: np.random.Generator, max_samples: int) -> tuple[Array, Array]:
        """Double the samples until every event has the failures that the wanted error needs."""
        if max_samples < 2:
            raise OutOfCalls
        snapshot = model.snapshot
        max_samples = min(max_samples, self.samples or _MOST_NUMBERS // snapshot.dimension)
        x = np.empty((0, snapshot.dimension))
        g = np.empty((0, len(snapshot.response.names)))
        while len(x) < max_samples:
            count = min(self.samples or len(x) or _FIRST_BATCH, max_samples - len(x))
            model.expect(count)
            new = snapshot.joint.to_x(rng.standard_normal((count, snapshot.dimension)))
            x = np.vstack([x, new])
            g = np.vstack([g, model(new)])
            if min(np.sum(event.margin(g) <= 0) for event in snapshot.events) >= self.required_cov**-2:
                break
        return x, g

    def _reference_row(self, margin: Array) -> int:
        # The samples come in random order, so the first is a random one.
        return int(np.abs(margin).argmin()) if self.reference == "nearest" else 0

    def _along(
        self, model: Evaluator, event: Event, x: Array, margin: Array, counts: Array, magnification: float
    ) -> tuple[Array, Points]:
        """The estimate at each count, NaN where no call was left for it; and the weighted points of the last."""
        joint = model.snapshot.joint
        u = np.nan_to_num((x - joint.means) / joint.stds)  # a variable is NaN where its parameter leaves its range
        added: dict[int, tuple[Array, Array]] = {}
        pf = np.full(len(counts), math.nan)
        for position, count in reversed(list(enumerate(counts))):
            row = self._reference_row(margin[:count])
            if row not in added:
                if added and model.remaining < 2:
                    break
                points = _within_support(joint, joint.means + joint.stds * added_points(u[row], magnification))
                added[row] = points, event.margin(model(points))
            all_u = np.vstack([u[:count], (added[row][0] - joint.means) / joint.stds])
            all_margins = np.r_[margin[:count], added[row][1]]
            pf[position] = failure_probability(all_u, all_margins <= 0, u[row])
            if count == len(x):
                weights = weights_of(all_u, u[row])
                last = Points(np.vstack([x, added[row][0]]), all_margins, np.log(weights / weights.sum()), count + 2, 0)
        return pf, last

    def _estimate(self, model: Evaluator, event: Event, x: Array, margin: Array) -> Estimate:
        """The interval is the exact one of the ordinary samples, stretched to hold the estimate."""
        counts = precision.checkpoints(len(x), _FIRST_CHECKPOINT)
        pf, points = self._along(model, event, x, margin, counts, self.magnification)
        details = {
            "reference": self._reference_row(margin),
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


def _within_support(joint: Joint, x: Array) -> Array:
    """A point outside a variable's support moves to its edge."""
    lower = [law.at(-8) if math.isfinite(law.support[0]) else -math.inf for law in joint.laws]
    upper = [law.at(8) if math.isfinite(law.support[1]) else math.inf for law in joint.laws]
    return np.clip(x, lower, upper)
