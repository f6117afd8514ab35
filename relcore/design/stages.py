"""Weighted simulation in stages, for when one uniform box leaves no points near any design.

Each stage draws its points about the best design so far, with a made-up scatter on every design variable that narrows
from stage to stage. All points are then reweighted together, as draws from the mixture of the stages' densities:

    W = f(x | design) / Σₖ Nₖ·qₖ(x)

The stages are this library's own addition to the published method.
"""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from relcore.arrays import Array, standard_logpdf
from relcore.design.cloud import FEWEST_POINTS, Cloud, Reweighting, Scatter
from relcore.design.space import DesignSpace
from relcore.methods.sampling.densities import Stream
from relcore.model.dependence import Joint

_FIRST_SCATTER = 0.12  # of each design variable's range
_LAST_SCATTER = 0.005  # the shift rounds remove the effect of what is left
_TO_THE_EDGE = 4  # standard deviations kept between a design variable and 0, or the end of its support
_NEAR_ZERO = 0.04  # of its range: a variable whose bound is 0 may pass it by a little, or it could never come back
_PACE = (0.1, 1.6)  # the shortest and the longest move limit of one variable, in standard deviations
_NARROWING = (0.6, 0.95)  # of the scatter in one stage: once the design has come to rest, and while it travels
_AT_ONCE = 0.98  # of what one step can do for a limit state: asking more would let it crowd out the others
_MAX_STEPS = 15  # on the stored points, in one shift round
_ON_AIM = 0.002  # in β
_LEAST_WIDTH = 1.1  # so that a stage also covers the designs beside its own


class Batch(NamedTuple):
    """`size` points from `joint`, widened by the factor `width` in standard normal space."""

    joint: Joint
    width: float
    size: int

    def draw(self, stream: Stream) -> Array:
        return self.joint.to_x(self.width * stream.take(self.size)[0])

    def log_density(self, x: Array) -> Array:
        """log Nₖ·qₖ(x)."""
        u = self.joint.to_u(x)
        widening = standard_logpdf(u / self.width) - standard_logpdf(u) - u.shape[1] * math.log(self.width)
        return math.log(self.size) + self.joint.logpdf(x) + widening


def width_for(beta: float, dimension: int) -> float:
    """√(1 + β²/n), the width of a centred normal density that best samples failures at the distance β."""
    return max(math.sqrt(1 + beta**2 / dimension), _LEAST_WIDTH)


def made_up_scatter(space: DesignSpace, design: Array, share: float) -> Array:
    """This share of each range, but so little that a positive variable stays positive."""
    room = np.where(space.lower * space.upper >= 0, np.abs(design), np.inf)
    room = np.where(space.lower * space.upper == 0, np.maximum(room, _NEAR_ZERO * space.span), room)
    for column, mean in enumerate(design):
        if space.laws[column].std:
            lower, upper = space.law_at(column, mean).support
            room[column] = min(room[column], mean - lower, upper - mean)
    return np.minimum(share * space.span, room / _TO_THE_EDGE)


def next_pace(pace: Array, move: Array, last_move: Array) -> Array:
    """Each variable's move limit: longer while it runs against its limit in one direction, and shorter otherwise."""
    travels = (move * last_move >= 0) & (np.abs(move) > 0.9 * pace)
    return np.clip(pace * np.where(travels, 1.5, 0.6), *_PACE)


def reach_of(reweighting: Reweighting, design: Array, slopes: Array, pace: Array | float) -> Array:
    """The most that one step within the bounds can add to each β. It is never quite 0."""
    space = reweighting.space
    room = np.where(slopes > 0, space.upper - design, design - space.lower) / reweighting.scatter.stds(design)
    return np.sum(np.abs(slopes) * np.clip(room, 1e-3 * pace, pace), axis=1) + 1e-12


def step(reweighting: Reweighting, design: Array, excess: Array, slopes: Array, pace: Array) -> Array:
    """The cheapest design, within `pace` standard deviations, at which no β falls short of its aim.

    The `excess` of each β over its aim comes from reweighting. The `slopes` come from a plane fitted to the weighted
    points, since those of reweighting itself are too noisy to follow.
    """
    stds = reweighting.scatter.stds(design)
    # Each limit state is measured by what one step can do for it, so that no saving outweighs a shortfall.
    reach = reach_of(reweighting, design, slopes, pace)

    def margins(trial: Array) -> Array:
        return np.maximum(excess / reach, -_AT_ONCE) + slopes @ ((trial - design) / stds) / reach

    return reweighting.space.cheapest(margins, design, unit=pace * stds, iterations=20).design


def on_aim(reweighting: Reweighting, design: Array, aims: Array) -> Array:
    """The design near this one that just meets the aims, from the stored points alone."""
    slopes = reweighting.linear_fit(design).slopes
    for _ in range(_MAX_STEPS):
        excess = reweighting.betas(design[None])[0] - aims
        governing = int(excess.argmin())
        if abs(excess[governing]) < _ON_AIM or reweighting.effective_size(design) < FEWEST_POINTS:
            break
        # Twice the shortest step that would do: a longer one would wander off the points in search of a saving.
        needed = (
            abs(excess[governing]) / reach_of(reweighting, design, slopes * -np.sign(excess[governing]), 1.0)[governing]
        )
        design = step(reweighting, design, excess, slopes, np.full(len(design), min(2 * needed, 0.5)))
    return design


def in_stages(space: DesignSpace, box: Cloud, counts: list[int], rng: np.random.Generator) -> Cloud:
    """The points of a uniform box, and a stage of each of `counts` more that closes in on the optimum."""
    in_box = math.log(len(box.x)) - float(np.log(box.upper - box.lower).sum())
    cloud = dataclasses.replace(box, log_density=np.full(len(box.x), in_box))
    safe = Reweighting(box, Scatter(space)).safe_candidates()
    design = safe[: max(len(safe) // 10, 1)].mean(axis=0)  # the one cheapest point is often lopsided
    pace = np.ones(len(design))
    last_move = np.zeros(len(design))
    stream = Stream(box.x.shape[1], rng)
    stages: list[Batch] = []
    share = _FIRST_SCATTER
    aims = np.zeros(len(space.events))
    for count in counts:
        scatter = Scatter(space, made_up=made_up_scatter(space, design, share))
        stage = Batch(scatter.joint(design), width_for(aims.max(), stream.dimension), count)
        x = stage.draw(stream)
        inside = np.all((x >= box.lower) & (x <= box.upper), axis=1)
        earlier = [np.where(inside, in_box, -np.inf), *(other.log_density(x) for other in stages)]
        every_x = np.vstack([cloud.x, x])
        before = np.r_[cloud.log_density, np.logaddexp.reduce(earlier)]
        cloud = dataclasses.replace(
            cloud,
            x=every_x,
            g=np.vstack([cloud.g, space.model.of(box.snapshot)(x)]),
            log_density=np.logaddexp(before, stage.log_density(every_x)),
            centre=design,
            made_up=scatter.made_up,
        )
        stages.append(stage)
        reweighting = Reweighting(cloud, scatter).near(design)
        fit = reweighting.linear_fit(design)
        aims = space.targets * fit.gains
        excess = reweighting.betas(design[None])[0] - aims
        moved = step(reweighting, design, excess, fit.slopes, pace)
        move = (moved - design) / scatter.stds(design)
        pace = next_pace(pace, move, last_move)
        unrest = max(np.abs(move).max(), -excess.min())
        share = max(share * float(np.interp(unrest, (0.3, 1.0), _NARROWING)), _LAST_SCATTER)
        design = moved
        last_move = move
    return cloud
