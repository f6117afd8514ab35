"""A problem frozen for analysis, so that a slider that moves meanwhile cannot touch it."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relcore.arrays import Array
from relcore.errors import require, unknown
from relcore.model.dependence import Joint, Pairs, centre_of
from relcore.model.laws import Fixed, Law
from relcore.model.response import Response

SYSTEM = "system"


def elements(name: str, size: int | None) -> list[str]:
    return [f"{name}[{index}]" for index in range(size)] if size else [name]


@dataclass(frozen=True)
class Event:
    """A failure whose probability is wanted: it occurs when all limit states of any one cut set fail."""

    name: str
    cuts: tuple[tuple[int, ...], ...]
    target_beta: float | None = None

    def margin(self, g: Array) -> Array:
        """One number for each point, 0 or less where the event occurs."""
        margins = [g[:, cut[0]] if len(cut) == 1 else g[:, cut].max(axis=1) for cut in self.cuts]
        return margins[0] if len(margins) == 1 else np.min(margins, axis=0)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """`laws` has every variable (a vector by its elements) and every constant."""

    laws: Mapping[str, Law]
    correlation: Pairs
    response: Response
    events: tuple[Event, ...]
    variables: tuple[str, ...]

    @cached_property
    def inputs(self) -> list[str]:
        return [element for name, size in self.response.inputs.items() for element in elements(name, size)]

    @cached_property
    def joint(self) -> Joint:
        """Of the variables that have scatter and that a limit state uses; the rest cannot matter."""
        laws = {name: self.laws[name] for name in self.inputs}
        return Joint({name: law for name, law in laws.items() if not isinstance(law, Fixed)}, self.correlation)

    @property
    def dimension(self) -> int:
        return self.joint.dimension

    def event(self, name: str | None = None) -> Event:
        """The event of this name; by default the system, or else the only limit state."""
        events = {event.name: event for event in self.events}
        if name is None:
            require(
                SYSTEM in events or len(events) == 1,
                f"the problem has several limit states and no system: name one of {', '.join(events)}.",
            )
            return self.events[-1]
        if name not in events:
            raise unknown("limit state", name, events)
        return events[name]

    def only(self, *events: Event) -> Snapshot:
        return dataclasses.replace(self, events=events)

    def with_laws(self, changed: Mapping[str, Law]) -> Snapshot:
        return dataclasses.replace(self, laws={**self.laws, **changed})

    def fixing(self, names: Iterable[str]) -> Snapshot:
        return self.with_laws({name: Fixed(centre_of(self.laws[name])) for name in names})

    def by_variable(self, values: Array, idle: float | None = None) -> dict[str, float]:
        """Name the joint's columns. Variables outside it get `idle`, or else their means."""
        found = dict(zip(self.joint.names, values.tolist(), strict=True))
        return {
            name: found[name] if name in found else centre_of(self.laws[name]) if idle is None else idle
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

    def all_inputs(self, x: Array) -> Array:
        """Points with the fixed inputs put in, in the order of `inputs`."""
        values = self.values_at(x).values()
        return np.vstack([v if np.ndim(v) else np.full(len(x), v) for v in values] or [np.empty((0, len(x)))]).T


def _take(x: Array, place: Any) -> Any:
    """Not nested in its caller: a recursive closure is a cycle, and would keep each block until a collection."""
    if isinstance(place, list):
        return np.array([np.broadcast_to(_take(x, part), len(x)) for part in place])
    return place if isinstance(place, float) else x.T[place]
