"""Plain Monte Carlo on the tables of a problem file, as the manual describes them. It uses nothing of relcore."""

from __future__ import annotations

import functools
import math
import re
import zlib
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from benchmarks.brute_force import laws

Tables = dict[str, Any]
Values = dict[str, Any]  # a vector has a row for each element, and a load one for each pulse

_NEAR = 1e-9  # in time
_BAND = 0.08  # in standard deviations: the points this near to a value stand for that value


def _over_arguments_or_elements(function: np.ufunc) -> Any:
    return lambda *parts: function.reduce(parts[0] if len(parts) == 1 else np.broadcast_arrays(*parts))


FUNCTIONS = {name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "where", "interp")} | {
    "min": _over_arguments_or_elements(np.minimum),
    "max": _over_arguments_or_elements(np.maximum),
    "sum": _over_arguments_or_elements(np.add),
}


def as_python(formula: str) -> str:
    return re.sub(r"char\((\w+)\)", r"char_\1", formula).replace("^", "**")


def evaluate(formula: str, values: Values) -> Any:
    with np.errstate(all="ignore"):
        return eval(as_python(formula), FUNCTIONS, values)


def _worked_out(spec: Tables, values: Values) -> Tables:
    formulas = {key: given for key, given in spec.items() if isinstance(given, str) and key != "distribution"}
    return spec | {key: evaluate(formula, values) for key, formula in formulas.items()}


def stated_means(problem: Tables) -> Values:
    """That of a dependent variable is its mean with the others at theirs."""
    means = dict(problem["constants"])
    for name, spec in problem["variables"].items():
        means[name] = laws.mean(_worked_out(spec, means))
    return means


def step_ends(problem: Tables) -> np.ndarray:
    period = problem.get("period", 0)
    lengths = [spec["every"] for spec in problem["variables"].values() if "every" in spec] or [1]
    return np.unique([*(end for length in lengths for end in np.arange(length, period - _NEAR, length)), period])


def survived(problem: Tables) -> float:
    return max([seen.get("survived", 0) for seen in problem.get("observations", {}).values()], default=0)


class Truth(NamedTuple):
    value: float
    error: float

    def as_beta(self) -> Truth:
        """Of a Pf."""
        beta = -special.ndtri(np.clip(self.value, self.error, 1 - self.error))
        if self.value < 10 * self.error < 1:  # too few failures to say how far off it may be
            return Truth(beta, max(self.error / self.value, 1) if self.value else math.inf)
        return Truth(beta, self.error * math.sqrt(2 * math.pi) * math.exp(beta**2 / 2))


class Simulation:
    """So many structures, each followed through the period, and weighted by how well it fits what was seen.

    Parameters
    ----------
    held
        Variables that stand at one value.
    redrawn
        Variables that get other random numbers. The rest have the same ones in every simulation of this size.
    as_it_stood
        The constants at the time of the observations, and through the years survived, where they have since changed.
    """

    def __init__(
        self,
        problem: Tables,
        count: int,
        held: Mapping[str, Any] | None = None,
        redrawn: Collection[str] = (),
        as_it_stood: Mapping[str, float] | None = None,
    ) -> None:
        self.problem = problem
        self.count = count
        self.ends = step_ends(problem)
        self._as_it_stood = dict(as_it_stood or {})
        self.drawn = self._draw(held or {}, redrawn)

    def _normals(self, redrawn: Collection[str]) -> Values:
        variables = self.problem["variables"]
        normals = {}
        for name, spec in variables.items():
            rows = spec.get("size")
            if "every" in spec and "period" in self.problem:
                rows = math.ceil(self.problem["period"] / spec["every"] - _NEAR)
            rng = np.random.default_rng([self.count, zlib.crc32(name.encode()), name in redrawn])
            normals[name] = rng.standard_normal((rows, self.count) if rows else self.count)
            if "correlation_length" in spec:
                law = laws.transform(spec)
                lags = np.exp(-np.arange(rows) / spec["correlation_length"])
                matrix = linalg.toeplitz([laws.normal_correlation(law, law, lag) for lag in lags])
                normals[name] = np.linalg.cholesky(matrix) @ normals[name]
        for first, second, pearson in self.problem.get("correlation", []):  # the pairs share no variable
            rho = laws.normal_correlation(laws.transform(variables[first]), laws.transform(variables[second]), pearson)
            normals[second] = rho * normals[first] + math.sqrt(1 - rho**2) * normals[second]
        return normals

    def _draw(self, held: Mapping[str, Any], redrawn: Collection[str]) -> Values:
        values = dict(self.problem["constants"])
        for name, z in self._normals(redrawn).items():
            spec = _worked_out(self.problem["variables"][name], values)
            values[name] = np.broadcast_to(held[name], z.shape) if name in held else laws.pulse_transform(spec)(z)
            if "fractile" in spec:
                values[f"char_{name}"] = laws.transform(spec)(special.ndtri(spec["fractile"]))
        return values

    def values_at(self, t: float, in_the_past: bool = False) -> Values:
        values = self.drawn | {"t": t} | (self._as_it_stood if in_the_past else {})
        for name, spec in self.problem["variables"].items():
            if "every" in spec and "period" in self.problem:
                values[name] = values[name][max(math.ceil(t / spec["every"] - _NEAR) - 1, 0)]
        for name, formula in self.problem["definitions"].items():
            values[name] = evaluate(formula, values)
        return values

    @functools.cached_property
    def margins(self) -> dict[str, np.ndarray]:
        """Of each limit state and of the system, with a row for each step."""
        formulas = self.problem["limit_states"]
        margins = {name: np.empty((len(self.ends), self.count)) for name in formulas}
        for step, t in enumerate(self.ends):
            values = self.values_at(t or self.drawn.get("t", 0), 0 < t <= survived(self.problem) + _NEAR)
            for name, formula in formulas.items():
                margins[name][step] = np.nan_to_num(evaluate(formula, values), nan=-np.inf)
        if system := self.problem.get("system"):
            cuts = {"series": [[name] for name in formulas], "parallel": [list(formulas)]}.get(str(system), system)
            margins["system"] = np.min([np.max([margins[name] for name in cut], axis=0) for cut in cuts], axis=0)
        return margins

    def fails(self, event: str | None = None, until: float = math.inf, since: float = -1) -> np.ndarray:
        """In some step that ends between these times. The event is by default the system, or the only limit state."""
        steps = (self.ends > since + _NEAR) & (self.ends <= until + _NEAR)
        return (self.margins[event or list(self.margins)[-1]][steps] <= 0).any(axis=0)

    @functools.cached_property
    def likelihoods(self) -> dict[str, np.ndarray]:
        return {name: self._likelihood(seen) for name, seen in self.problem.get("observations", {}).items()}

    def _likelihood(self, seen: Tables) -> np.ndarray:
        if "survived" in seen:
            return 1.0 * ~self.fails(until=seen["survived"])
        x = np.broadcast_to(evaluate(seen["formula"], self.values_at(seen.get("t", 0), True)), self.count)
        if "measured" not in seen:
            return 1.0 * x
        readings = np.reshape(seen["measured"], (-1, 1))
        if "std" in seen:
            residuals = (readings - x) / seen["std"]
        else:  # an error of mean 1 multiplies
            log_std = math.sqrt(math.log1p(seen["cov"] ** 2))
            residuals = np.log(readings / np.maximum(x, 1e-99)) / log_std + log_std / 2
        return np.exp(-0.5 * np.sum(residuals**2, axis=0))

    def weights(self, known: Collection[str] | None = None) -> np.ndarray:
        """Given these observations, or else all."""
        names = self.likelihoods if known is None else known
        return math.prod((self.likelihoods[name] for name in names), start=np.ones(self.count))

    def mean(self, x: np.ndarray, weights: np.ndarray | None = None) -> Truth:
        """Its error is never less than what one more point could change."""
        weights = self.weights() if weights is None else weights
        if not weights.any():
            return Truth(0.5, math.inf)
        shares = weights / weights.sum()
        mean = shares @ x
        return Truth(float(mean), math.hypot(np.linalg.norm(shares * (x - mean)), shares @ shares * (np.ptp(x) or 1)))

    def std(self, x: np.ndarray) -> Truth:
        variance = self.mean((x - self.mean(x).value) ** 2)
        return Truth(math.sqrt(variance.value), variance.error / (2 * math.sqrt(variance.value) or 1))

    def pf(self, event: str | None = None) -> Truth:
        return self.mean(self.fails(event) * 1.0)

    def pf_given(self, name: str, value: float) -> Truth:
        """Among the points at which the variable, or a load's largest pulse, has nearly this value."""
        x = np.atleast_2d(self.drawn[name]).max(axis=0)
        near = x == value if np.any(x == value) else np.abs(x - value) <= _BAND * x.std()
        return self.mean(self.fails() * 1.0, self.weights() * near)
