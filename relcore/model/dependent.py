"""Variables whose parameters are formulas of constants and of the variables above them."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from relcore.arrays import Array, log_sum, normalised
from relcore.errors import ProblemError, at, require
from relcore.formula import parse, variable_of
from relcore.model.laws import Fixed, Law, one_draw
from relcore.model.laws.tails import u_of_log_tails

Recipe = Callable[[dict[str, Any]], Law]

_SCENARIOS = 512  # sets of parents' values, over which the marginal law is averaged
_NODES = 200  # in the table of the marginal law
_WIDENING = 2.0  # they are drawn this much wider than the parents, to reach the tails


@dataclass(frozen=True, eq=False)
class Dependent(Law):
    """A law that follows from other variables' values: `given` them, it is exact.

    Taken alone it stands for the marginal law, roughly, and with its parents independent. That serves for
    pictures and scales only. It claims no mean and no std, since these need not exist.
    """

    recipe: Recipe  # makes the law from the formulas' values
    formulas: tuple[tuple[str, str], ...]  # each parameter's name and text
    # The laws of all that the formulas name, a vector's by its elements.
    inputs: tuple[tuple[str, Law], ...] = dataclasses.field(default=(), repr=False)
    pulses: float = 1.0
    chance: float = 1.0
    count: float = 1.0
    moments = (math.nan, math.nan)

    @cached_property
    def _key(self) -> tuple[Any, ...]:
        """A parent that has parents stands by its hash, or a long ancestry would be walked along every path."""
        inputs = tuple((name, hash(law) if isinstance(law, Dependent) else law) for name, law in self.inputs)
        return self.recipe, self.formulas, inputs, self.pulses, self.chance, self.count

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Dependent) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(name for _, text in self.formulas for name in parse(text).names)

    @cached_property
    def parents(self) -> tuple[str, ...]:
        """The random variables among the inputs."""
        return tuple(name for name, law in self.inputs if not isinstance(law, Fixed))

    @np.errstate(all="ignore")
    def given(self, parents: Mapping[str, Any]) -> Law:
        """The law at these values of the parents. Where arrays put a parameter out of range, it gives NaN."""
        values: dict[str, Any] = {}
        for name, law in self.inputs:
            value = np.float64(law.value) if isinstance(law, Fixed) else parents[name]
            if name.endswith("]"):
                values.setdefault(variable_of(name), []).append(value)
            else:
                values[name] = value
        for name, value in values.items():
            if isinstance(value, list):
                values[name] = np.array(np.broadcast_arrays(*map(np.atleast_1d, value)))
        parameters = {field: parse(text)(values) for field, text in self.formulas}
        if not any(np.ndim(parents[name]) for name in self.parents):
            parameters = {field: float(np.squeeze(value)) for field, value in parameters.items()}
        return one_draw(self.recipe(parameters), self.pulses, self.chance).maximum_of(self.count)

    def one_draw(self, pulses: float, chance: float) -> Law:
        return dataclasses.replace(self, pulses=pulses, chance=chance)

    def maximum_of(self, count: float) -> Law:
        return dataclasses.replace(self, count=self.count * count)

    @cached_property
    def typical(self) -> Law:
        """The law with each parent at its centre."""
        return self.given({name: np.float64(law.centre) for name, law in self.inputs})

    @property
    def centre(self) -> float:
        return self.typical.centre

    @property
    def continuous(self) -> bool:
        return self.typical.continuous

    def with_moments(self, mean: float, std: float) -> Law:
        raise ProblemError("its parameters are formulas, so its mean and scatter follow from other variables.")

    @cached_property
    def _scenarios(self) -> tuple[Law, Array]:
        """The law under many sets of the parents' values, and the logarithm of each set's weight."""
        from scipy.stats import qmc

        widening = _WIDENING ** (1 / math.sqrt(len(self.parents)))
        u = widening * special.ndtri(qmc.Sobol(len(self.parents), rng=0).random(_SCENARIOS))
        laws = dict(self.inputs)
        law = self.given({name: laws[name].from_u(column) for name, column in zip(self.parents, u.T, strict=True)})
        return law, np.log(normalised(-0.5 * (1 - widening**-2) * (u**2).sum(axis=1)))

    @cached_property
    @np.errstate(all="ignore")
    def _defined(self) -> Array:
        return np.isfinite(self._scenarios[0].from_u(np.zeros(_SCENARIOS)))

    @property
    def undefined_share(self) -> float:
        """About how probable it is that a parameter leaves its range."""
        return float(np.exp(self._scenarios[1][~self._defined]).sum())

    @np.errstate(all="ignore")
    def _averaged(self, curve: Callable[[Law, Array], Array], x: Array) -> Array:
        """The logarithm of the mean over the scenarios, of a curve that is given as a logarithm."""
        law, weights = self._scenarios
        logs = curve(law, np.asarray(x, float)[..., None] + np.zeros(_SCENARIOS)) + weights
        return log_sum(np.moveaxis(logs[..., self._defined], -1, 0)) - log_sum(weights[self._defined])

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        law, _ = self._scenarios
        with np.errstate(all="ignore"):
            reached = law.from_u(np.linspace(-8, 8, 17)[:, None] + np.zeros(_SCENARIOS))
        x = np.unique(np.quantile(reached[np.isfinite(reached)], np.linspace(0, 1, _NODES), method="nearest"))
        below = self._averaged(lambda law, x: special.log_ndtr(law.to_u(x)), x)
        above = self._averaged(lambda law, x: special.log_ndtr(-law.to_u(x)), x)
        return np.maximum.accumulate(np.clip(u_of_log_tails(below, above), -40, 40)), x

    def from_u(self, u: Array) -> Array:
        return np.interp(u, *self._table)

    def to_u(self, x: Array) -> Array:
        return np.interp(x, *self._table[::-1])

    def logpdf(self, x: Array) -> Array:
        return self._averaged(lambda law, x: law.logpdf(x), x)


class Laws(dict[str, Law]):
    """The laws of a problem's variables and constants by name, with the formulas in their parameters worked in.

    `laws | changed` works them in again, so that a changed constant reaches the variables that use it.
    """

    def __init__(self, declared: Mapping[str, Law]) -> None:
        super().__init__(declared)
        self.declared = dict(declared)
        dependents = [name for name, law in declared.items() if isinstance(law, Dependent)]
        if not dependents:
            return
        elements: dict[str, list[str]] = {}
        for name in declared:
            elements.setdefault(variable_of(name), []).append(name)
        settled: dict[Law, Law] = {}  # a vector's elements share one law
        for name in dependents:
            law: Any = declared[name]
            with at(f"variables.{variable_of(name).removeprefix('char(').removesuffix(')')}"):
                if law not in settled:
                    settled[law] = self._settle(name, law, elements)
            self[name] = settled[law]
            if name.startswith("char(") and isinstance(self[name], Dependent):
                del self[name], elements[name]  # it is no one number

    def _settle(self, name: str, law: Dependent, elements: Mapping[str, list[str]]) -> Law:
        sizes = {group: len(members) if members != [group] else None for group, members in elements.items()}
        for field, text in law.formulas:
            with at(field):
                size = parse(text).size_in(sizes)
                require(not size, "it gives a vector. Use sum, min, max or an element, as x[0].")
        order = list(self)
        inputs = [element for group in sorted(law.names & elements.keys()) for element in elements[group]]
        above = set(order[: order.index(name)])
        for element in inputs:
            require(
                element in above or isinstance(self[element], Fixed),
                f"a parameter may use only constants and the variables above it, and {element} is not above it.",
            )
        law = dataclasses.replace(law, inputs=tuple((element, self[element]) for element in inputs))
        if not law.parents:
            return law.given({})
        if not name.startswith("char("):
            with at(f"with {', '.join(law.parents[:5])} at the mean"):
                require(not isinstance(law.typical, Fixed), "it has no scatter. Make it a definition.")
            law.given({element: np.full(2, self[element].centre) for element in law.parents})  # some families cannot
        return law

    def __or__(self, changed: Any) -> Laws:  # type: ignore[override]
        return Laws({**self.declared, **changed})

    def __reduce__(self) -> tuple[Any, ...]:
        return Laws, (self.declared,)

    def behind(self, names: Iterable[str]) -> dict[str, Law]:
        """The random ones among `names`, and all that they depend on, in their own order."""
        needed = set(names)
        for name, law in reversed(self.items()):
            if name in needed and isinstance(law, Dependent):
                needed.update(law.parents)
        return {name: law for name, law in self.items() if name in needed and not isinstance(law, Fixed)}
