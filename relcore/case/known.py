"""What the value of a variable tells of those on which its parameters depend.

By Bayes's rule it is a measurement of them, whose likelihood is the variable's own density at that value.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from relcore.arrays import Array
from relcore.formula import variable_of
from relcore.model.dependence import Joint
from relcore.model.dependent import Dependent
from relcore.solvers.python_model import PythonModel, Values

_WIDTHS = np.geomspace(4, 1e-4, 14)  # in u, of the clouds of points that close in on the likeliest parents
_CLOUD = 1024
_REMOTE = 40.0  # this far below its top, the logarithm of the parents' density counts for no Pf
_HEADROOM = 1.0  # in the logarithm, for a peak that lies between the points
_WORST_MISFIT = 1e4  # stands in for an infinite one, which a search cannot work with


class KnownValue(PythonModel):
    """The residual z of `value` under `law`: exp(−z²/2) is the density there, divided by exp(`log_peak`).

    With the name of an exponential variable as `error`, it is the margin z²/2 − error, as other measurements have.
    """

    derived = True

    def __init__(self, law: Dependent, value: float, log_peak: float = 0.0, error: str = "") -> None:
        super().__init__(self.log_density, vectorized=True)
        self.law = law
        self.value = value
        self.log_peak = log_peak
        self.error = error

    @classmethod
    def among(cls, ancestors: Joint, law: Dependent, value: float) -> KnownValue:
        """With a peak that no likely values of the parents pass; −∞ if none can give the value."""
        rng = np.random.default_rng(0)
        best = np.zeros(ancestors.dimension)
        logs = posteriors = np.empty(0)
        for width in _WIDTHS:
            u = np.vstack([best, best + width * rng.standard_normal((_CLOUD, len(best)))])
            found = cls(law, value).log_density(dict(zip(ancestors.names, ancestors.to_x(u).T, strict=True)), len(u))
            posterior = found - 0.5 * np.square(u).sum(axis=1)
            best = u[posterior.argmax()]
            logs = np.append(logs, found)
            posteriors = np.append(posteriors, posterior)
        return cls(law, value, logs[posteriors >= posteriors.max() - _REMOTE].max() + _HEADROOM)

    def as_margin(self, error: str) -> KnownValue:
        return KnownValue(self.law, self.value, self.log_peak, error)

    @np.errstate(all="ignore")
    def log_density(self, parents: Values, count: int) -> Array:
        logs = self.law.given(parents).logpdf(np.full(count, self.value))
        return np.where(np.isfinite(logs), logs, -math.inf)

    def _inputs(self, known: Collection[str]) -> tuple[str, ...]:
        return tuple(filter(None, dict.fromkeys([*map(variable_of, self.law.parents), self.error])))

    def _identity(self) -> Any:
        return self.law, hash(self.law), self.value, self.error  # a law's repr does not show its constants

    def _run_block(self, values: Values, count: int) -> list[Array]:
        rows = {name: row for group in values for name, row in _by_element(group, values[group], count).items()}
        misfit = np.maximum(self.log_peak - self.log_density(rows, count), 0)
        return [np.minimum(misfit, _WORST_MISFIT) - values[self.error] if self.error else np.sqrt(2 * misfit)]


def _by_element(name: str, value: Any, count: int) -> dict[str, Array]:
    if np.ndim(value) < 2:
        return {name: np.broadcast_to(value, count)}
    return {f"{name}[{index}]": row for index, row in enumerate(value)}
