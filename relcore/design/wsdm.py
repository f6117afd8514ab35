"""Design by weighted simulation (WSDM): one set of points judges every candidate design by reweighting.

1. Spread points uniformly over the design range and the other variables' box.
2. Each safe point is a candidate. The cheapest whose reweighted β meets every target is the first optimum.
3. Search locally about it, by the same reweighting.
4. A deterministic design variable has a made-up scatter, so the reweighted β_dis differs from the β_med of an accurate
   simulation. Aim for β_target − (β_med − β_dis), choose again from the same points, and repeat.

The scaled shift, and the stages that stand in for the box where there are many variables, are this library's own.

References
----------
.. [1] Reliability-Based Design Optimization of Structures using Modified Weighted Simulation Method. In Persian.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import Any

import numpy as np
import param

from relcore.arrays import Array
from relcore.case.snapshot import Snapshot
from relcore.design import stages
from relcore.design.checking import betas_of
from relcore.design.cloud import FEWEST_POINTS, Cloud, Reweighting, Scatter
from relcore.design.space import SETTLED, UNSETTLED, DesignSpace, Optimiser, Proposal
from relcore.errors import ProblemError, at, require
from relcore.methods.sampling.densities import sobol
from relcore.model.correlation import Correlation
from relcore.model.laws import Fixed, UniformLaw
from relcore.notices import USE_AUTO, Code, Notice
from relcore.phrases import advised

LOCAL_COV = 0.01  # of the local candidates about the design, as published


def shifted_aims(targets: Array, with_scatter: Array, simulated: Array, gains: Array) -> Array:
    """β_dis + gain·(β_target − β_med). With a gain of 1 it is the published β_target − (β_med − β_dis)."""
    return with_scatter + gains * (targets - simulated)


def secant_gains(gains: Array, moved_with_scatter: Array, moved_simulated: Array) -> Array:
    """Δβ_dis / Δβ_med over the last round, within a factor of 2 of the gains so far, since both are noisy."""
    felt = np.abs(moved_simulated) > _LEAST_MOVE
    return np.clip(np.divide(moved_with_scatter, moved_simulated, out=gains.copy(), where=felt), gains / 2, 2 * gains)


def local_candidates(design: Array, span: Array, normals: Array) -> Array:
    """Designs about this one. A variable near 0 scatters as if it were a tenth of its range."""
    return design + LOCAL_COV * np.maximum(np.abs(design), 0.1 * span) * normals


def points_that_count(samples: int, stds: Array, widths: Array) -> float:
    """The effective size of a uniform box under normal densities: N·Π(2√π·σ / width)."""
    return samples * float(np.prod(np.minimum(2 * math.sqrt(math.pi) * stds / widths, 1)))


_MAX_ROUNDS = 10
_ON_TARGET = (-0.002, 0.005)  # the governing β's relative error: little under the target, so that the check passes
_WASTEFUL = 0.015  # the same error, past which the design is plainly too safe
_ROUND_COV = 0.01  # of the accurate simulation in each round
_LEAST_MOVE = 0.01  # in β: a smaller move is the simulation's noise
_STAGES = 40
_SMALLEST_STAGE = 500
_MAX_SEARCHES = 12
_MAX_CANDIDATES = 500_000  # over the local searches of one round
_MAX_NEIGHBOURS = 4000  # points that judge the local candidates
_LEAST_SAVING = 2e-3  # of the cost, for another local search


class WeightedDesign(Optimiser):
    """One weighted simulation, a local search, and shift rounds that correct the aim by accurate simulation."""

    title = "Weighted simulation"
    samples = param.Integer(25_000, bounds=(100, 2_000_000), label="Points", doc="Points of all stages together.")
    stages = param.Integer(
        None, bounds=(1, 200), label="Stages", doc="1 is the published single box. By default, 1 where that is enough."
    )
    local_samples = param.Integer(
        1000, bounds=(0, 1_000_000), label="Local candidates", doc="For each local search in a single box."
    )
    scatter = param.Number(
        0.15, bounds=(0.005, 0.3), label="Made-up scatter", doc="Of deterministic design variables in a single box."
    )
    shift: Any = param.Selector(
        default="scaled",
        objects=["scaled", "plain"],
        label="Shift rule",
        doc='"plain" is the published rule. "scaled" allows for the two βs moving at different rates.',
    )
    reuse = param.Parameter(None, precedence=-1, doc="An earlier wsdm result, whose points are used again.")

    def search(self, space: DesignSpace, rng: np.random.Generator) -> Proposal:
        _require_reweightable(space)
        cloud_rng, local_rng = rng.spawn(2)
        cloud = self._drawn(space, cloud_rng) if self.reuse is None else self._reused(space)
        reweighting = Reweighting(cloud, Scatter(space, self.scatter, cloud.made_up))
        spent = space.model.calls
        if cloud.centre is None:
            aims = space.targets
            first = reweighting.cheapest(reweighting.safe_candidates(), aims)[0]
        else:
            first = cloud.centre
            reweighting = reweighting.near(first)
            aims = space.targets * reweighting.linear_fit(first).gains
        rounds, aims = self._shift_rounds(reweighting, first, aims, local_rng)
        best = min(rounds, key=lambda row: (max(-row["error"] + _ON_TARGET[0], 0), row["cost"]))
        design = np.array(list(best["design"].values()))
        effective = reweighting.effective_size(design)
        details = {
            "cloud": cloud,
            "first_optimum": space.named(first),
            "effective_size": effective,
            "candidates": functools.partial(reweighting.survey, aims),
        }
        warnings = () if effective >= FEWEST_POINTS / 2 else (_out_of_depth(len(cloud.x), effective),)
        ending = UNSETTLED if best["error"] > _WASTEFUL and len(space.on_bounds(design)) < len(design) else SETTLED
        return Proposal(design, rounds, warnings, space.model.calls - spent, details, ending)

    def _shift_rounds(
        self, reweighting: Reweighting, design: Array, aims: Array, rng: np.random.Generator
    ) -> tuple[list[dict[str, Any]], Array]:
        """The table of the rounds, and the last aims."""
        space = reweighting.space
        seed = int(rng.integers(2**31))
        rounds: list[dict[str, Any]] = []
        gains = np.ones(len(aims))
        last: tuple[Array, Array] | None = None
        for iteration in range(_MAX_ROUNDS):
            before = design
            # The first shift can be large. Later ones are small, and a jump would undo them.
            design = self._chosen(reweighting, design, aims, rng, afresh=iteration == 1)
            with_scatter = reweighting.betas(design[None])[0]
            simulated = betas_of(space.simulated(design, seed, _ROUND_COV))
            rounds.append(_round(space, design, with_scatter, simulated))
            stuck = (iteration > 0 and np.array_equal(design, before)) or reweighting.effective_size(design) < 1.5
            if _ON_TARGET[0] <= rounds[-1]["error"] <= _ON_TARGET[1] or stuck:
                break
            if self.shift == "scaled" and last:
                gains = secant_gains(gains, with_scatter - last[0], simulated - last[1])
            elif self.shift == "scaled":
                gains = reweighting.near(design).linear_fit(design).gains
            aims = shifted_aims(space.targets, with_scatter, simulated, gains)
            last = with_scatter, simulated
        return rounds, aims

    def _chosen(
        self, reweighting: Reweighting, design: Array, aims: Array, rng: np.random.Generator, *, afresh: bool
    ) -> Array:
        """The design for these aims, by local searches for as long as they gain."""
        space = reweighting.space
        if reweighting.cloud.centre is not None:
            return stages.on_aim(reweighting, design, aims)
        if afresh:
            design = reweighting.cheapest(reweighting.safe_candidates(), aims)[0]
        if self.local_samples == 0:
            return design
        for _ in range(int(np.clip(_MAX_CANDIDATES // self.local_samples, 1, _MAX_SEARCHES))):
            normals = rng.standard_normal((self.local_samples, len(design)))
            candidates = np.vstack([design, space.inside(local_candidates(design, space.span, normals))])
            cost = space.cost(design)
            design, shortfall = reweighting.near(design, _MAX_NEIGHBOURS).cheapest(candidates, aims)
            if shortfall == 0 and abs(space.cost(design) - cost) < _LEAST_SAVING * abs(cost):
                break
        return design

    def _drawn(self, space: DesignSpace, rng: np.random.Generator) -> Cloud:
        scatter = Scatter(space, self.scatter)
        snapshot, lower, upper = _box(scatter, reach=max(4, float(space.targets.max()) + 1))
        count = self.stages
        if count is None:
            stds = scatter.joint(space.lower + space.span / 2).stds
            count = 1 if points_that_count(self.samples, stds, upper - lower) >= FEWEST_POINTS else _STAGES
        count = int(np.clip(self.samples // _SMALLEST_STAGE, 1, count))
        first, *later = (len(part) for part in np.array_split(np.arange(self.samples), count))
        x = lower + (upper - lower) * sobol(len(lower), rng)(first)
        g = space.model.of(snapshot)(x)
        box = Cloud(snapshot=snapshot, x=x, g=g, log_density=np.zeros(first), lower=lower, upper=upper)
        return stages.in_stages(space, box, later, rng) if later else box

    def _reused(self, space: DesignSpace) -> Cloud:
        cloud: Any = getattr(self.reuse, "_details", {}).get("cloud")
        require(cloud, "reuse: give the result of an earlier wsdm optimisation.")
        old = cloud.snapshot
        new, lower, upper = _box(Scatter(space, self.scatter), reach=max(2.5, float(space.targets.max())))
        same_model = old.response.identity() == new.response.identity() and old.joint.names == new.joint.names
        require(
            same_model and all(old.laws[name] == new.laws[name] for name in old.inputs if name not in old.joint.names),
            "reuse: the model or a constant has changed, so the stored points no longer hold. Leave reuse out.",
        )
        slack = 0.02 * (cloud.upper - cloud.lower)
        beyond = np.array(old.joint.names)[(lower < cloud.lower - slack) | (upper > cloud.upper + slack)]
        require(not len(beyond), f"reuse: {', '.join(beyond)} would reach outside the stored points. Leave reuse out.")
        return cloud


def _require_reweightable(space: DesignSpace) -> None:
    """Reweighting moves the design variables' own densities, and nothing else."""
    base = space.base
    base.joint.require_density("Weighted simulation")
    drawn = dict(zip(base.joint.names, base.joint.laws, strict=True))
    if moved := sorted(space.followers.intersection(base.inputs)):
        cause = f"design: {moved[0]} changes with the design, and wsdm cannot reweight for that."
        raise ProblemError(advised(cause, USE_AUTO))
    for column, (name, law) in enumerate(zip(space.names, space.laws, strict=True)):
        with at(f"design.bounds.{name}"):
            require(name in base.inputs, "wsdm needs a scalar that a limit state uses.", USE_AUTO)
            require(
                drawn.get(name, law) == law and space.is_plain(column),
                "wsdm needs a design variable that is given by its mean and its scatter alone.",
                USE_AUTO,
            )


def _box(scatter: Scatter, reach: float) -> tuple[Snapshot, Array, Array]:
    """The snapshot that takes the points, and the corners of their box.

    A random variable goes to ±`reach` in standard normal space, and a design variable that far past its bounds; a
    deterministic one goes three made-up standard deviations past them.
    """
    space = scatter.space
    lowest, highest = space.inside(np.array([space.lower, space.upper]))
    ends = {}
    for column, name in enumerate(space.names):
        past = 3 if isinstance(space.laws[column], Fixed) else reach
        ends[name] = scatter.law(column, lowest[column]).at(-past), scatter.law(column, highest[column]).at(past)
    snapshot = space.case.with_laws({name: UniformLaw(*pair) for name, pair in ends.items()}).snapshot
    snapshot = dataclasses.replace(snapshot, correlation=Correlation({}))
    laws = zip(snapshot.joint.names, snapshot.joint.laws, strict=True)
    lower, upper = np.array([ends.get(name) or (law.at(-reach), law.at(reach)) for name, law in laws]).T
    return snapshot, lower, upper


def _round(space: DesignSpace, design: Array, with_scatter: Array, simulated: Array) -> dict[str, Any]:
    errors = (simulated - space.targets) / np.maximum(np.abs(space.targets), 1)
    governing = int(errors.argmin())
    return space.described(design) | {
        "governing": space.events[governing].name,
        "beta_with_scatter": float(with_scatter[governing]),
        "beta": float(simulated[governing]),
        "error": float(errors[governing]),
    }


def _out_of_depth(points: int, effective: float) -> Notice:
    return Notice(
        Code.LARGE_ERROR,
        f"Weighted simulation is out of its depth: at the optimum its {points:,} points are worth about "
        f"{effective:.0f}, so it cannot tell a safe design from an unsafe one.",
        USE_AUTO,
    )
