"""The law of one variable after observations that bear on it alone: f(x | Z) ∝ f(x)·L(x), by Bayes's rule.

It is tabulated in the standard normal space of the law before, so both tails keep their precision. A problem whose
observations all go this way is an ordinary one again, however precise the measurements are.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from relcore.arrays import FARTHEST, LOG_ROOT_TWO_PI, Array
from relcore.case.response import Response
from relcore.model.laws import Law
from relcore.model.laws.tails import Curve, u_of_log_tails

_FIRST_GRID = np.linspace(-FARTHEST, FARTHEST, 3001)
_BEND = 1e-4  # a cell is halved while the log density at its middle is further than this from a straight line
_NEGLIGIBLE = 700.0  # this far below its peak, the log density matters to no float
_MAX_HALVINGS = 40  # enough to find an edge to 1e-13
_MAX_NODES = 50_000
_MAX_EDGES = 20
_EDGE_REACH = 0.5  # in u
_NODES_AT_AN_EDGE = 300
_USUAL_SQUARE = 2.0  # of a residual: it is 1 on average, so up to this it tells of no misfit


@dataclass(frozen=True)
class Likelihood:
    """log L at values of `variable`. The response's limit states are the observations' margins and residuals."""

    variable: str
    constants: tuple[tuple[str, float], ...]
    measured: tuple[bool, ...]
    formulas: str  # says when two are the same
    response: Response = field(compare=False)

    def __call__(self, x: Array) -> Array:
        values = {name: np.float64(value) for name, value in self.constants}
        g = self.response(values | {self.variable: x.ravel()}, x.size)
        with np.errstate(over="ignore"):
            logs = np.where(self.measured, -0.5 * g**2, np.where((g <= 0) & (g > -np.inf), 0.0, -np.inf))
        return logs.sum(axis=1).reshape(x.shape)


@np.errstate(all="ignore")
def refined(log_density: Curve) -> tuple[Array, Array]:
    """Nodes between which the log density is straight, and its values there."""
    nodes = _FIRST_GRID
    values = log_density(nodes)
    cells = np.arange(len(nodes) - 1)
    for _ in range(_MAX_HALVINGS):
        cells = cells[np.maximum(values[cells], values[cells + 1]) > values.max() * (1 + 1e-9) - _NEGLIGIBLE]
        middles = (nodes[cells] + nodes[cells + 1]) / 2
        found = log_density(middles)
        bent = ~(np.abs(found - (values[cells] + values[cells + 1]) / 2) <= _BEND)
        if not bent.any() or len(nodes) > _MAX_NODES:
            break
        nodes = np.insert(nodes, cells[bent] + 1, middles[bent])
        values = np.insert(values, cells[bent] + 1, found[bent])
        halved = cells[bent] + np.arange(bent.sum())
        cells = np.union1d(halved, halved + 1)
    return _split_at_edges(nodes, values, log_density)


def _split_at_edges(nodes: Array, values: Array, log_density: Curve) -> tuple[Array, Array]:
    """Towards an edge each cell is half the one before, which is too coarse for the tail that ends there."""
    widths = np.diff(nodes)
    finite = np.isfinite(values)
    edges = nodes[:-1][finite[:-1] != finite[1:]][:_MAX_EDGES]
    distances = np.geomspace(widths.min(), _EDGE_REACH, _NODES_AT_AN_EDGE)
    extra = np.setdiff1d(edges[:, None] + np.r_[-distances, distances], nodes)
    order = np.argsort(np.r_[nodes, extra])
    return np.r_[nodes, extra][order], np.r_[values, log_density(extra)][order]


@np.errstate(all="ignore")
def log_masses(nodes: Array, values: Array) -> Array:
    """Of each cell, for a log density that is straight across it."""
    top = np.maximum(values[:-1], values[1:])
    masses = top + np.log(np.diff(nodes) * special.exprel(-np.abs(np.diff(values))))
    return np.where(np.isnan(masses), -np.inf, masses)


@dataclass(frozen=True)
class Posterior(Law):
    """`prior` given the observations in `likelihood`."""

    prior: Law
    likelihood: Likelihood

    @cached_property
    def _cells(self) -> tuple[Array, Array]:
        nodes, values = refined(lambda u: self.likelihood(self.prior.from_u(u)) - 0.5 * u**2 - LOG_ROOT_TWO_PI)
        return nodes, log_masses(nodes, values)

    @cached_property
    def log_evidence(self) -> float:
        """The logarithm of the likelihood's mean: for inequalities, of the chance that they hold."""
        return float(np.logaddexp.reduce(self._cells[1]))

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Matching values of u, after and before the observations, both strictly rising."""
        nodes, masses = self._cells
        below = np.logaddexp.accumulate(masses)[:-1] - self.log_evidence
        above = np.logaddexp.accumulate(masses[::-1])[-2::-1] - self.log_evidence
        after = u_of_log_tails(below, above)
        # Across a gap in the support u stands still. A tiny slope keeps both edges of the gap.
        after += 1e-12 * np.arange(len(after))
        kept = (np.abs(after) < FARTHEST) & (after > np.maximum.accumulate(np.r_[-np.inf, after[:-1]]))
        return after[kept], nodes[1:-1][kept]

    @cached_property
    def _to_prior(self) -> Any:
        from scipy.interpolate import PchipInterpolator

        return PchipInterpolator(*self._table)

    @property
    def surprise(self) -> float:
        """In standard deviations: how far the median has moved, and how badly it still fits the measurements."""
        if not math.isfinite(self.log_evidence) or len(self._table[0]) < 2:
            return math.inf
        shift = float(np.interp(0, *self._table))
        squares = -2 * float(self.likelihood(self.from_u(np.zeros(1)))[0])
        misfit = squares - _USUAL_SQUARE * sum(self.likelihood.measured) if squares < math.inf else 0.0
        return math.sqrt(shift**2 + max(misfit, 0))

    def from_u(self, u: Array) -> Array:
        after = self._table[0]
        return self.prior.from_u(self._to_prior(np.clip(u, after[0], after[-1])))

    def to_u(self, x: Array) -> Array:
        after, before = self._table
        wanted = self.prior.to_u(x)
        u = np.interp(wanted, before, after)
        slope = self._to_prior(u, 1)
        step = (self._to_prior(u) - wanted) / np.maximum(slope, 1e-6)  # one of Newton's, so that it undoes from_u
        return np.where(wanted < before[0], -np.inf, np.where(wanted > before[-1], np.inf, u - step))

    def logpdf(self, x: Array) -> Array:
        return self.prior.logpdf(x) + self.likelihood(np.asarray(x, float)) - self.log_evidence

    @cached_property
    def support(self) -> tuple[float, float]:
        """An inequality may end it; a measurement never does."""
        ends = self.from_u(np.array([-np.inf, np.inf]))
        beyond = self.prior.from_u(self._table[1][[0, -1]] + [-1e-6, 1e-6])
        lower, upper = np.where(np.isfinite(self.likelihood(beyond)), self.prior.support, ends)
        return float(lower), float(upper)


@functools.lru_cache(maxsize=32)
def posterior(prior: Law, likelihood: Likelihood) -> Posterior:
    """The same object for the same arguments, so that its table outlives a change elsewhere in the problem."""
    return Posterior(prior, likelihood)
