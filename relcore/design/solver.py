"""The solver that all optimisers share: scipy's SLSQP on the elastic problem

    minimise cost(z) + penalty·s   subject to   margins(z) + s ≥ 0,  s ≥ 0,

which has an answer even where no design is feasible: the closest one. SLSQP can stop anywhere and report success, so
a linear programme then asks whether a short step would still gain.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from relcore.arrays import Array

SHORT = 1e-3  # in β: a smaller shortfall is the solver's rounding

_PENALTY = 60.0  # for one unit of β short of a target, in units of the cost's spread about the start
_LAST_PENALTY = 3000.0  # where that has left a shortfall, so that no saving can outweigh it
_LARGEST = 1e9  # stands in for an infinite cost or margin
_ATTEMPTS = 3
_SHORT_STEP = 0.05
_LEAST_GAIN = 2e-3  # from a short step, in units of the cost's spread: about 0.1% of the cost


class Solution(NamedTuple):
    """`stationary` says that no short step from `z` gains. `price` is the cost of one unit more of every margin."""

    z: Array
    margins: Array
    stationary: bool
    price: float


class Elastic:
    """`values(z)` is the cost, then the margins. Slopes are taken over `step`."""

    def __init__(self, values: Callable[[Array], Array], lower: Array, upper: Array, step: float) -> None:
        self.values = values
        self.lower = lower
        self.upper = upper
        self.step = step
        self.penalty = _PENALTY
        self._known: dict[bytes, Array] = {}

    def solve(self, iterations: int) -> Solution:
        """From z = 0. Each further attempt starts afresh from the best point, in a smaller box."""
        z = np.zeros(len(self.lower))
        reach = float(np.max(self.upper - self.lower))
        for _ in range(_ATTEMPTS):
            z = self._descend(z, reach, iterations)
            if self.shortfall(z) > SHORT:
                self.penalty = _LAST_PENALTY
            if (solution := self._examined(z)).stationary:
                break
            reach /= 5
        return solution

    def at(self, z: Array) -> Array:
        if (key := z.tobytes()) not in self._known:
            self._known[key] = np.clip(np.nan_to_num(self.values(z), nan=-_LARGEST), -_LARGEST, _LARGEST)
        return self._known[key]

    def slopes(self, z: Array) -> Array:
        sizes = np.where(z + self.step > self.upper, -self.step, self.step)
        return np.array([self.at(z + offset) - self.at(z) for offset in np.diag(sizes)]).T / sizes

    def shortfall(self, z: Array) -> float:
        return max(-float(self.at(z)[1:].min()), 0.0)

    def merit(self, z: Array) -> float:
        return float(self.at(z)[0] + self.penalty * self.shortfall(z))

    def _box(self, z: Array, reach: float) -> tuple[Array, Array]:
        """Of z and s."""
        return np.r_[np.maximum(self.lower, z - reach), 0], np.r_[np.minimum(self.upper, z + reach), np.inf]

    def _descend(self, start: Array, reach: float, iterations: int) -> Array:
        ones = np.ones((len(self.at(start)) - 1, 1))
        visited = [start]

        def objective(v: Array) -> float:
            visited.append(v[:-1].copy())
            return float(self.at(v[:-1])[0] + self.penalty * v[-1])

        optimize.minimize(
            objective,
            np.r_[start, self.shortfall(start)],
            jac=lambda v: np.r_[self.slopes(v[:-1])[0], self.penalty],
            method="SLSQP",
            bounds=optimize.Bounds(*self._box(start, reach)),
            constraints={
                "type": "ineq",
                "fun": lambda v: self.at(v[:-1])[1:] + v[-1],
                "jac": lambda v: np.hstack([self.slopes(v[:-1])[1:], ones]),
            },
            options={"maxiter": iterations, "ftol": max(1e-8, self.step * 1e-2)},
        )
        return min(visited, key=self.merit)  # SLSQP can end on a worse point than it has passed

    def _examined(self, z: Array) -> Solution:
        slopes = self.slopes(z)
        lower, upper = (end - np.r_[z, 0] for end in self._box(z, _SHORT_STEP))
        found = optimize.linprog(
            np.r_[slopes[0], self.penalty],
            A_ub=-np.column_stack([slopes[1:], np.ones(len(slopes) - 1)]),
            b_ub=self.at(z)[1:],
            bounds=np.column_stack([lower, upper]),
        )
        margins, shortfall = self.at(z)[1:], self.shortfall(z)
        if not found.success:
            return Solution(z, margins, False, 0.0)
        if shortfall > SHORT:
            return Solution(z, margins, bool(shortfall - found.x[-1] < min(10 * SHORT, shortfall / 2)), 0.0)
        return Solution(z, margins, bool(found.fun > -_LEAST_GAIN), -float(found.ineqlin.marginals.sum()))
