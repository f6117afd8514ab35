"""A problem frozen for analysis, so that a slider that moves meanwhile cannot touch it."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from relcore.arrays import Array, beta_of
from relcore.case.events import Event, event_named
from relcore.case.response import Response
from relcore.formula import elements
from relcore.model.correlation import Correlation
from relcore.model.dependence import Joint
from relcore.model.dependent import Laws
from relcore.model.laws import Law
from relcore.notices import Notice


class Characteristic(NamedTuple):
    """A characteristic value is a fractile of its variable, or else the mean divided by a bias."""

    variable: str
    fractile: float | None
    bias: float

    def of(self, law: Law) -> float:
        return law.at(-beta_of(self.fractile)) if self.fractile else law.mean / self.bias


@dataclass(frozen=True, eq=False, kw_only=True)
class Snapshot:
    """What an estimator works on: random variables, a response, and the events whose probability is wanted.

    Attributes
    ----------
    laws
        Of every variable (a vector by its elements) and every constant. `joint` has those that are drawn.
    variables
        The names that a result reports.
    warnings
        About suspect input. They go into every result.
    characteristics
        How each char(Q) in the formulas follows from the law of Q.
    """

    laws: Laws
    correlation: Correlation
    response: Response
    events: tuple[Event, ...]
    variables: tuple[str, ...]
    units: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()
    characteristics: Mapping[str, Characteristic] = field(default_factory=dict)

    @cached_property
    def inputs(self) -> list[str]:
        return [element for name, size in self.response.inputs.items() for element in elements(name, size)]

    @cached_property
    def joint(self) -> Joint:
        """Of the variables that have scatter and that a limit state rests on; the rest cannot matter."""
        return Joint(self.laws.behind(self.inputs), self.correlation)

    @property
    def dimension(self) -> int:
        return self.joint.dimension

    def event(self, name: str | None = None) -> Event:
        return event_named(self.events, name)

    def only(self, *events: Event) -> Self:
        return dataclasses.replace(self, events=events)

    def by_variable(self, values: Array, idle: float | None = None) -> dict[str, float]:
        """Name the joint's columns. Variables outside it get `idle`, or else their means."""
        found = dict(zip(self.joint.names, values.tolist(), strict=True))
        return {
            name: found[name] if name in found else self.laws[name].centre if idle is None else idle
            for name in self.variables
        }

    @cached_property
    def _layout(self) -> dict[str, Any]:
        """For each input: its column, a slice of columns, its value, or a list of columns and values."""
        columns = {name: column for column, name in enumerate(self.joint.names)}
        layout: dict[str, Any] = {}
        for name, size in self.response.inputs.items():
            parts = [columns.get(e, np.float64(self.laws[e].mean)) for e in elements(name, size)]
            whole = size and all(isinstance(part, int) for part in parts)
            layout[name] = slice(parts[0], parts[-1] + 1) if whole else parts if size else parts[0]
        return layout

    def values_at(self, x: Array) -> dict[str, Any]:
        """The inputs by name, as formulas and functions take them."""
        return {name: _take(x, place) for name, place in self._layout.items()}

    def margins(self, x: Array) -> Array:
        """g at these points, uncounted and unchecked: for formulas only. A user's function goes by an `Evaluator`."""
        return self.response(self.values_at(x), len(x))

    def all_inputs(self, x: Array) -> Array:
        """Points with the fixed inputs put in, in the order of `inputs`."""
        values = self.values_at(x).values()
        return np.vstack([v if np.ndim(v) else np.full(len(x), v) for v in values] or [np.empty((0, len(x)))]).T


def _take(x: Array, place: Any) -> Any:
    """Not nested in its caller: a recursive closure is a cycle, and would keep each block until a collection."""
    if isinstance(place, list):
        return np.array([np.broadcast_to(_take(x, part), len(x)) for part in place])
    return place if isinstance(place, float) else x.T[place]
