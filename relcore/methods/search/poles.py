"""The surfaces on which a formula has a pole. Beside one lies a band of failure that no slope leads to."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from relcore.arrays import Array, norm
from relcore.case.events import Event
from relcore.case.response import Response
from relcore.case.snapshot import Snapshot
from relcore.case.time.stepping import pulses_name, walks_of
from relcore.case.time.timeline import TIME
from relcore.evaluation.evaluator import Evaluator
from relcore.formula import Formula, Step
from relcore.formula.operations import CONSTANTS
from relcore.formula.poles import divisors
from relcore.methods.search import local
from relcore.methods.search.surface import Surface

_POINTS = 256  # that show whether a divisor changes sign
_STARTS = 6
_TOLERANCE = 0.05
_ITERATIONS = 10
_ALIGNED = 0.8  # lines whose directions have a greater cosine than this cross the same parts of a surface
_MOST_STEPS = 50  # of a period, at which a divisor that changes with time is looked at


@dataclasses.dataclass(frozen=True)
class Pole:
    """A scalar `divisor`, and some points at which its sign is not the one at the origin."""

    snapshot: Snapshot
    definitions: dict[str, Formula]
    divisor: Formula
    across: Array

    @functools.cached_property
    def surface(self) -> Surface:
        """The divisor as a limit state. It runs no model, so its calls are not counted."""
        inputs = self.snapshot.response.inputs
        sizes = {name: size for name, size in inputs.items() if name not in self.definitions}
        response = Response(sizes, None, self.definitions, {"divisor": self.divisor})
        response.inputs = inputs  # so that u means the same
        return Surface(Evaluator(dataclasses.replace(self.snapshot, response=response)), Event("", ((0,),)))

    def directions(self, reach: float) -> list[Array]:
        """Across the parts of its surface that lie within `reach` of the origin."""
        found: list[Array] = []
        for start in self.across[np.argsort(np.linalg.norm(self.across, axis=1))[:_STARTS]]:
            plane = local.search(self.surface, start, _TOLERANCE, _ITERATIONS)
            direction = plane.alpha if plane else start / norm(start)
            if not (plane and abs(plane.beta) > reach) and all(abs(direction @ known) < _ALIGNED for known in found):
                found.append(direction)
        return found


@np.errstate(all="ignore")
def poles_of(surface: Surface, reach: float) -> list[Pole]:
    """Those that may lie within `reach` of the origin, the likeliest first."""
    snapshot = surface.model.snapshot
    response = snapshot.response
    walks = walks_of(response)
    margins = [response.margins[member] for member in surface.event.members]
    margins += [margin for walk in walks for margin in walk.response.margins]
    found = divisors(response.definitions, (margin for margin in margins if isinstance(margin, Formula)))
    if not found:
        return []
    widths = np.minimum(np.linspace(0, 5, _POINTS), 1)[:, None] * reach / 2  # from the origin outwards
    u = widths * np.random.default_rng(0).standard_normal((_POINTS, snapshot.dimension))
    inputs = snapshot.values_at(snapshot.joint.to_x(u))
    poles = []
    for moment in _moments(snapshot):
        values: dict[str, Any] = CONSTANTS | inputs
        definitions = {}
        for name, formula in (moment | response.definitions).items():
            if formula.names <= values.keys():
                definitions[name] = formula
                values[name] = formula(values)
        known = [divisor for divisor in found if divisor.names <= values.keys()]
        found = [divisor for divisor in found if divisor not in known] if not moment else found
        for divisor in known:
            sizes = divisor(values)
            for element, row in enumerate(np.atleast_2d(sizes)):
                if (across := (row > 0) != (row[0] > 0)).any():
                    one = _element(divisor, element) if np.ndim(sizes) == 2 else divisor
                    poles.append(Pole(snapshot, definitions, one, u[across]))
        if not found:
            break
    return sorted(poles, key=lambda pole: -len(pole.across))


def _moments(snapshot: Snapshot) -> Iterator[dict[str, Formula]]:
    """Nothing, for the divisors that stay as they are; and then, as definitions, t and the drawn loads in each step."""
    yield {}
    if walks := walks_of(snapshot.response):
        timeline = walks[0].timeline
        pulses = {load: timeline.pulse_of_step(load) for walk in walks for load in walk.drawn}
        for step in np.unique(np.linspace(0, len(timeline.ends) - 1, _MOST_STEPS).astype(int)):
            moment = {load: _element(Formula.named(pulses_name(load)), int(at[step])) for load, at in pulses.items()}
            time = Formula.of([Step("number", float(timeline.ends[step]), 0, 1)])
            yield moment | ({TIME: time} if any(walk.timed for walk in walks) else {})


def _element(vector: Formula, element: int) -> Formula:
    return Formula.of([*vector.steps, Step("index", element, 1, 1)])
