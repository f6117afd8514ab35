"""The failure events that the limit states and their system make."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore import limits
from relcore.arrays import Array
from relcore.errors import at, require, require_known, unknown
from relcore.model.limit_state import SYSTEM, LimitState

Cuts = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Event:
    """A failure whose probability is wanted: it occurs when all limit states of any one cut set fail."""

    name: str
    cuts: Cuts
    target_beta: float | None = None

    @property
    def members(self) -> list[int]:
        """The limit states that have a part in it."""
        return sorted({member for cut in self.cuts for member in cut})

    def margin(self, g: Array) -> Array:
        """One number for each point, 0 or less where the event occurs."""
        margins = (g[:, cut[0]] if len(cut) == 1 else _all_of(g[:, cut]) for cut in self.cuts)
        return functools.reduce(np.minimum, margins)


def _all_of(g: Array) -> Array:
    """The margin of a cut set. Where it fails with a member undefined, it is undefined too, so that this is counted."""
    margin = g.max(axis=1)
    return np.where((margin <= 0) & np.isneginf(g).any(axis=1), -np.inf, margin)


def event_named(events: Sequence[Event], name: str | None) -> Event:
    """By default the system, or else the only limit state."""
    named = {event.name: event for event in events}
    if name is None:
        require(
            SYSTEM in named or len(named) == 1,
            f"the problem has several limit states and no system: name one of {', '.join(named)}.",
        )
        return events[-1]
    require_known("limit state", named, name)
    return named[name]


def cut_sets(system: Any, names: list[str]) -> Cuts:
    """The system as groups of limit states, by their places, that fail it when all in one group fail."""
    if system == "series":
        return tuple((index,) for index in range(len(names)))
    if system == "parallel":
        return (tuple(range(len(names))),)
    if isinstance(system, str):
        raise unknown("kind", system, ["series", "parallel"])
    require(
        isinstance(system, list | tuple)
        and len(system) > 0
        and all(isinstance(cut, list | tuple) and cut for cut in system),
        'give "series", "parallel", or cut sets such as [["a", "b"], ["c"]].',
    )
    require(
        len(system) <= limits.CUT_SETS,
        f"its {len(system):,} cut sets pass the limit of {limits.CUT_SETS}. State it as one limit state: k or more "
        "members fail where k - 0.5 - ((g1 <= 0) + (g2 <= 0) + ...) is below 0.",
    )
    require_known("limit state", names, *itertools.chain(*system))
    return tuple(dict.fromkeys(tuple(sorted({names.index(name) for name in cut})) for cut in system))


def events_of(states: Mapping[str, LimitState], system: Any, target_beta: float | None) -> tuple[Event, ...]:
    """An event for each limit state, and then the system's."""
    with at("system"):
        cuts = () if system is None else cut_sets(system, list(states))
    # One member of a parallel group may fail without harm, so it does not inherit the target.
    redundant = {index for cut in cuts for index in cut if (index,) not in cuts}
    events = []
    for index, (name, state) in enumerate(states.items()):
        inherits = state.target_beta is None and index not in redundant
        events.append(Event(name, ((index,),), target_beta if inherits else state.target_beta))
    if cuts:
        events.append(Event(SYSTEM, cuts, target_beta))
    return tuple(events)
