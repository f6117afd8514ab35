"""Weighted simulation: uniform points over a box in the variables' own space, each weighted by the density at it.

    Pf = Σ I·W / Σ W,    W = the joint density, I = 1 where g ≤ 0.

Another distribution changes only W, so a what-if costs no model call. The weights grow uneven so fast with the number
of variables that the method is out of its depth past four.

References
----------
.. [1] Reliability-Based Design Optimization of Structures using Modified Weighted Simulation Method. In Persian.
"""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np
import param

from relcore.arrays import Array, effective_size, normalised, pf_of
from relcore.case.events import Event
from relcore.case.snapshot import Snapshot
from relcore.evaluation.evaluator import Evaluator, OutOfCalls
from relcore.formatting import probability
from relcore.methods import precision
from relcore.methods.base import Findings, Sampler
from relcore.methods.results import IMPRECISE, Estimate, History, Points
from relcore.methods.sampling.densities import sobol
from relcore.model.dependence import Joint
from relcore.notices import USE_AUTO, Code, Notice


def box_of(joint: Joint, reach: float) -> tuple[Array, Array]:
    """Each variable's quantiles at ∓reach standard normal deviations."""
    return np.array([law.at(-reach) for law in joint.laws]), np.array([law.at(reach) for law in joint.laws])


def mass_outside(joint: Joint, lower: Array, upper: Array) -> float:
    """An upper bound on the probability outside a box: the sum of all its variables' tails."""
    ends = [law.to_u(np.array(pair)) for law, *pair in zip(joint.laws, lower, upper, strict=True)]
    return min(sum(pf_of(-low) + pf_of(high) for low, high in ends), 1.0)


@np.errstate(all="ignore")
def ratio_estimates(weights: Array, failed: Array, counts: Array) -> tuple[Array, Array, Array]:
    """Pf, its coefficient of variation and the effective failures, from the first `counts` points.

    The variance of the ratio is Σ W²·(I − Pf)² / (Σ W)².
    """
    terms = (weights, weights**2, weights * failed, weights**2 * failed)
    total, squares, failing, failing_squares = (np.cumsum(term)[counts - 1] for term in terms)
    pf = np.minimum(failing / total, 1)
    cov = np.sqrt(np.maximum(failing_squares * (1 - 2 * pf) + squares * pf**2, 0)) / failing
    return pf, cov, failing**2 / failing_squares


DEPTH = 4  # variables
_FIRST_BATCH = 8192
_MOST_POINTS = 2**20
_NOTABLE = 0.05  # of Pf, outside the box


class WeightedSimulation(Sampler):
    """Doubles its points until every estimate has the wanted error."""

    title = "Weighted simulation"
    keeps_points = True
    by_sign = True
    reach = param.Number(
        None, bounds=(2, 12), label="Box reach", doc="The box ends at the ±reach σ quantiles (5, or the target β + 2)."
    )
    points: param.Selector[str] = param.Selector(
        objects=["sobol", "random"], label="Points", doc="Scrambled Sobol points, or pseudo-random ones."
    )

    @classmethod
    def suits(cls, snapshot: Snapshot) -> bool:
        return snapshot.joint.dimension <= DEPTH and snapshot.joint.has_density

    def run(self, model: Evaluator, rng: np.random.Generator) -> Findings:
        snapshot = model.snapshot
        joint = model.snapshot.joint
        joint.require_density(self.title)
        reach = self.reach or max(5, *((event.target_beta or 0) + 2 for event in snapshot.events))
        lower, upper = box_of(joint, reach)
        uniform = sobol(joint.dimension, rng) if self.points == "sobol" else lambda n: rng.random((n, joint.dimension))
        max_samples = self.max_samples(model, _MOST_POINTS if self.suits(snapshot) else _FIRST_BATCH)
        if not max_samples:
            raise OutOfCalls
        x = np.empty((0, joint.dimension))
        g = np.empty((0, len(snapshot.response.names)))
        while True:
            count = min(self.samples or len(x) or _FIRST_BATCH, max_samples - len(x))
            model.expect(count)
            new = lower + (upper - lower) * uniform(count)
            x = np.vstack([x, new])
            g = np.vstack([g, model(new)])
            log_weight = np.log(normalised(joint.logpdf(x)) + 1e-300)
            estimates = []
            for event in snapshot.events:
                points = Points(x, event.margin(g), log_weight, count=len(x), typical_margin=0.0, box=(lower, upper))
                estimates.append(from_box(event, points, snapshot, self.required_cov))
            if len(x) >= max_samples or all(not e.pf or (e.cov or 0) <= self.required_cov for e in estimates):
                return Findings(estimates, f"Spread {len(x):,} points over a box at the ±{reach:g}σ quantiles.")


def from_box(event: Event, points: Points, snapshot: Snapshot, target_cov: float) -> Estimate:
    """The ratio estimate, with the probability outside the box added to its upper end."""
    assert points.box
    weights = np.exp(points.log_weight)
    outside = mass_outside(snapshot.joint, *points.box)
    effective = effective_size(weights)
    details: dict[str, Any] = {
        "effective_size": effective,
        "effective_failures": effective_size(weights[points.failed]),
        "outside_box": outside,
    }
    if weights[points.failed].sum() < 1e-250:
        upper = min(outside + float(precision.binomial_interval(0, effective)[1]), 1.0)
        remedy = 'Raise `reach`, or use `method "auto"`.'
        estimate = precision.nothing_failed(event, upper, remedy, details=details, _points=points)
    else:
        details["most_probable_point"] = snapshot.by_variable(points.x[np.where(points.failed, weights, -1).argmax()])
        estimate = _estimate(event, points, details, target_cov)
    if snapshot.dimension > DEPTH:
        cause = (
            f"Weighted simulation is out of its depth with {snapshot.dimension} variables: the {points.count:,} points "
            f"are worth about {effective:,.0f}."
        )
        estimate = precision.incomplete(estimate, Notice(Code.LARGE_ERROR, cause, USE_AUTO))
        estimate = dataclasses.replace(estimate, warnings=estimate.warnings[::-1])  # the cause first
    if effective < precision.FEWEST_FAILURES:  # the error estimate means nothing here, so claim nothing
        estimate = dataclasses.replace(estimate, interval=(0.0, 1.0), cov=max(estimate.cov or 0, 1.0))
    return estimate


def _estimate(event: Event, points: Points, details: dict[str, Any], target_cov: float) -> Estimate:
    weights = np.exp(points.log_weight)
    outside = details["outside_box"]
    counts = precision.checkpoints(len(weights))
    pf, cov, effective_failures = ratio_estimates(weights, points.failed, counts)
    lower, upper = precision.log_interval(pf, cov, effective_failures)
    known = np.isfinite(upper) | (counts == len(weights))
    lower = np.nan_to_num(lower) * (1 - outside)
    upper = np.minimum(np.nan_to_num(upper, nan=1) + outside, 1)
    estimate = Estimate(
        event.name,
        float(pf[-1]),
        cov=float(np.nan_to_num(cov[-1], nan=math.inf)),
        interval=(float(lower[-1]), float(upper[-1])),
        history=History.of(np.column_stack([counts, pf, lower, upper])[known]),
        details=details,
        _points=points,
    )
    remedy = 'Raise `samples`, or use `method "auto"`.'
    undefined = float(weights[points.margin == -np.inf].sum())
    estimate = precision.with_error_warnings(estimate, target_cov, undefined, remedy)
    estimate = precision.with_few_failures(estimate, details["effective_failures"], precision.HEAVY_POINTS, remedy)
    if outside > _NOTABLE * estimate.pf:
        cause = f"A probability of {probability(outside)} lies outside the box, and may all be failure."
        estimate = precision.with_warning(estimate, Notice(Code.MISSED_REGION, cause, "Raise `reach`."), IMPRECISE)
    return estimate
