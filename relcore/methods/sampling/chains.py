"""Markov chains in standard normal space, conditioned on g staying at or below a level.

A chain has two kinds of move. A *step*, u' = √(1 − σ²)·u + σ·ξ, leaves the normal density unchanged in any dimension,
so it is accepted whenever g allows. A *leap* draws u' afresh from a density h fitted to the level, and is accepted with
the Metropolis–Hastings chance min(1, w(u')/w(u)), where w = φ/h, if g allows. Leaps forget the past at once, but only
work where h fits.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from relcore.arrays import Array, standard_logpdf
from relcore.methods.sampling.densities import GaussianMixture, Stream, clusters
from relcore.methods.search.surface import Surface

# The share of steps to accept, which mixes best in one dimension, and the first σ.
_ACCEPTANCE = 0.44
_FIRST_STEP = 0.6
# The scatter of log σ between chains: steps of several lengths at once suit thin and wide regions alike.
_STEP_SCATTER = 0.4
# Leaps are made nearly always while this share of them succeeds, and seldom otherwise.
_USEFUL_LEAPS = 0.15
_MOSTLY = 0.9
# With fewer seeds than this, half of them are too few to fit a density to.
_FEWEST_FOR_LEAPS = 100
# A descent gives up past these.
_MOST_LEVELS = 40
_LEAST_PROBABILITY = 1e-30


class Walker:
    """Moves many chains at once, and tunes its moves to how many succeed."""

    def __init__(self, surface: Surface, rng: np.random.Generator) -> None:
        self.surface = surface
        self.rng = rng
        self.step = _FIRST_STEP
        self.leaping = _MOSTLY

    def move(self, u: Array, g: Array, level: float, density: GaussianMixture | None = None) -> tuple[Array, Array]:
        """The next states and their g. With a `density`, some chains leap."""
        step = np.minimum(self.step * np.exp(_STEP_SCATTER * self.rng.standard_normal((len(u), 1))), 1)
        trial = np.sqrt(1 - step**2) * u + step * self.rng.standard_normal(u.shape)
        leaps = np.zeros(len(u), bool)
        admitted = np.ones(len(u), bool)
        if density and (leaps := self.rng.random(len(u)) < self.leaping).any():
            trial[leaps] = self.rng.permutation(density.draw(Stream(u.shape[1], self.rng), int(leaps.sum())))
            # This test comes first, since it costs no call.
            admitted[leaps] = self.rng.random(leaps.sum()) < leap_chance(density, u[leaps], trial[leaps])
        value = np.full(len(u), np.inf)
        if admitted.any():
            value[admitted] = self.surface(trial[admitted])
        accepted = admitted & (value <= level)
        if not leaps.all():
            self.step = min(self.step * math.exp(accepted[~leaps].mean() - _ACCEPTANCE), 1.0)
        if leaps.any():
            self.leaping = _MOSTLY if accepted[leaps].mean() > _USEFUL_LEAPS else 1 - _MOSTLY
        return np.where(accepted[:, None], trial, u), np.where(accepted, value, g)


def leap_chance(density: GaussianMixture, start: Array, end: Array) -> Array:
    """min(1, w(end)/w(start)), with w = φ/h."""
    before, after = (standard_logpdf(u) - density.logpdf(u) for u in (start, end))
    return np.exp(np.minimum(after - before, 0))


def next_level(g: Array, share: float) -> float | None:
    """The value that `share` of the points pass; None once enough of them fail, or none can go lower."""
    rank = int(share * len(g)) - 1
    level = float(np.partition(g, rank)[rank])
    if level == g.max():  # a plateau: go on from the points below it, if there are any
        level = float(g[g < level].max(initial=-np.inf))
    return None if level <= 0 or np.mean(g <= 0) >= share / 2 else level


@dataclass(frozen=True, kw_only=True)
class Descent:
    """One run of subset simulation, with its failed points. `ancestors` are the first-level points they stem from."""

    pf: float
    levels: list[float]
    u: Array
    g: Array
    ancestors: Array


def descend(surface: Surface, rng: np.random.Generator, size: int, share: float) -> Descent:
    """Go down through levels of g, each passed by `share` of the points, until that many fail."""
    u = rng.standard_normal((size, surface.dimension))
    g = surface(u)
    ancestors = np.arange(size)
    walker = Walker(surface, rng)
    reached = 1.0
    levels: list[float] = []
    while len(levels) < _MOST_LEVELS and reached > _LEAST_PROBABILITY and (level := next_level(g, share)):
        levels.append(level)
        seeds = np.flatnonzero(g <= level)
        reached *= len(seeds) / size
        # Each half leaps by a fit to the other: a density fitted to a chain's own start would bias it.
        halves = np.array_split(seeds, 2) if len(seeds) >= _FEWEST_FOR_LEAPS else [seeds]
        counts = [size * len(halves[0]) // len(seeds)]
        counts += [size - counts[0]] if len(halves) > 1 else []
        densities = [_fitted(u[half]) for half in reversed(halves)] if len(halves) > 1 else [None]
        grown = [
            _grow(walker, (u, g, ancestors), rng.permutation(half), count, level, density)
            for half, count, density in zip(halves, counts, densities, strict=True)
        ]
        u, g, ancestors = (np.concatenate(parts) for parts in zip(*grown, strict=True))
    failed = g <= 0
    return Descent(
        pf=reached * float(failed.mean()), levels=levels, u=u[failed], g=g[failed], ancestors=ancestors[failed]
    )


def _fitted(seeds: Array) -> GaussianMixture:
    core = GaussianMixture.of(clusters(seeds, len(seeds) / 2))
    return GaussianMixture.blend([core, core.broadened()], [_MOSTLY, 1 - _MOSTLY])


def _grow(
    walker: Walker, points: tuple[Array, ...], seeds: Array, count: int, level: float, density: GaussianMixture | None
) -> list[Array]:
    """Chains from the seeds, with `count` states in all: their points, g and ancestors, in random order of chains."""
    states = [tuple(part[seeds] for part in points)]
    for done in range(len(seeds), count, len(seeds)):
        u, g, ancestors = (part[: count - done] for part in states[-1])
        states.append((*walker.move(u, g, level, density), ancestors))
    order = np.argsort(np.concatenate([np.arange(len(state[0])) for state in states]), kind="stable")
    return [np.concatenate(parts)[order] for parts in zip(*states, strict=True)]


def relax(surface: Surface, rng: np.random.Generator, failed: Array, steps: int) -> Array:
    """Walk failed points to the likely part of their own failure region. Returns every third of the later states."""
    walker = Walker(surface, rng)
    g = np.zeros(len(failed))
    visited = []
    for _ in range(steps):
        failed, g = walker.move(failed, g, 0.0)
        visited.append(failed)
    return np.vstack(visited[steps // 2 :: 3])
