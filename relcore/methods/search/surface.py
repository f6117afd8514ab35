"""An event's margin as a function of standard normal points, with its gradient."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relcore.arrays import Array
from relcore.case.events import Event
from relcore.case.response import Response
from relcore.evaluation.evaluator import Evaluator
from relcore.formula import elements
from relcore.methods.search.tree import Pass, Piece, Tree, tree_of

# A pass runs through the formulas twice, forwards for the value and backwards for the gradient.
CALLS_PER_PASS = 2
_SMALL_PART = 1 / 8  # an event with no more of the limit states than this is evaluated apart from the others


@dataclass(frozen=True)
class Surface:
    model: Evaluator
    event: Event
    survival: bool = False  # True turns the sign, so that the event is that nothing fails

    @property
    def dimension(self) -> int:
        return self.model.snapshot.dimension

    @property
    def step(self) -> float:
        """The finite-difference step that the model's precision allows."""
        return self.model.step

    @functools.cached_property
    def _apart(self) -> tuple[Surface, list[int]] | None:
        """Of a few formulas among many: the same surface over its own variables alone, and their columns."""
        snapshot, members = self.model.snapshot, self.event.members
        whole = snapshot.response
        if len(members) > _SMALL_PART * len(whole.names) or snapshot.joint.tied or self.model.formulas is None:
            return None
        margins: dict[str, Any] = {whole.names[member]: whole.margins[member] for member in members}
        response = Response(whole.inputs, None, whole.needed_definitions, margins)
        response.scales = None if whole.scales is None else whole.scales[members]
        event = Event(self.event.name, tuple(tuple(map(members.index, cut)) for cut in self.event.cuts))
        own = replace(snapshot, response=response, events=(event,))
        columns = [snapshot.joint.names.index(name) for name in own.joint.names]
        return (replace(self, model=self.model.of(own), event=event), columns) if columns else None

    @functools.cached_property
    def tree(self) -> Tree | None:
        """None where the model is not made of formulas alone."""
        if self._apart:
            return self._apart[0].tree
        if self.model.formulas is None:
            return None
        definitions, margins = self.model.formulas
        inputs = self.model.snapshot.response.inputs
        return tree_of(tuple(inputs.items()), tuple(definitions.items()), tuple(margins))

    def margin(self, g: Array) -> Array:
        margin = self.event.margin(g)
        return np.where(margin == 0, 1e-300, -margin) if self.survival else margin

    def __call__(self, u: Array) -> Array:
        if self._apart:
            return self._apart[0](u[:, self._apart[1]])
        return self.margin(self.model.at_u(u))

    def of_cut(self, cut: tuple[int, ...]) -> Surface:
        return replace(self, event=Event(self.event.name, (cut,)))

    def limited(self, calls: float) -> Surface:
        return replace(self, model=self.model.limited(calls))

    def pieces(self, cut: Sequence[int]) -> tuple[Piece, ...]:
        """These limit states as pieces of the tree."""
        if self._apart:
            return self._apart[0].pieces([self.event.members.index(member) for member in cut])
        assert self.tree
        return tuple(Piece(self.tree.roots[member], sign=-1.0 if self.survival else 1.0) for member in cut)

    def passed(self, u: Array, pieces: Sequence[Piece]) -> Pass:
        """A pass through the tree, with one piece at each point."""
        if self._apart:
            return self._apart[0].passed(u[:, self._apart[1]], pieces)
        assert self.tree
        self.model.charge(CALLS_PER_PASS * len(pieces))
        snapshot = self.model.snapshot
        return Pass(self.tree, snapshot.values_at(snapshot.joint.to_x(u)), pieces)

    def gradients(self, u: Array, passed: Pass) -> Array:
        """Of the pieces of a pass at `u`, with respect to u."""
        if self._apart:
            apart, own = self._apart
            gradients = np.zeros(u.shape)
            gradients[:, own] = apart.gradients(u[:, own], passed)
            return gradients
        joint = self.model.snapshot.joint
        columns = {name: column for column, name in enumerate(joint.names)}
        slopes = np.zeros((len(columns), len(u)))
        for index, slope in passed.slopes.items():
            node = passed.tree.nodes[index]
            if node.operation == "input":
                places = np.array([columns.get(name, -1) for name in elements(node.value, node.size)])
                slopes[places[places >= 0]] = slope[places >= 0]
        with np.errstate(all="ignore"):
            return joint.pull_back(u, slopes.T)
