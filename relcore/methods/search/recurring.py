"""Failure that one step's pulses can bring, those of any other step can bring too.

With a variable for each pulse there is a design point for each step. A search finds each only by chance, above all
where a load is mostly absent and so has no slope. So one that has been found is moved to all the other steps.
"""

from __future__ import annotations

import numpy as np

from relcore.arrays import Array
from relcore.case.snapshot import Snapshot
from relcore.case.time.stepping import pulses_name, walks_of
from relcore.formula import elements
from relcore.methods.search.planes import Plane
from relcore.methods.search.surface import Surface

_LEADING = 0.01  # a step's pulses have a part in a design point if they make this much of α²
_CORRECTIONS = 2  # steps back to the surface, each with the first plane's slope


def pulse_columns(snapshot: Snapshot) -> Array:
    """For each step, the column of the pulse of each load that is drawn; with no columns if there is none."""
    columns = {name: column for column, name in enumerate(snapshot.joint.names)}
    loads = {load: walk.timeline for walk in walks_of(snapshot.response) for load in walk.drawn}
    found = []
    for load, timeline in loads.items():
        pulses = np.array([columns[name] for name in elements(pulses_name(load), timeline.pulses(load))])
        found.append(pulses[timeline.pulse_of_step(load)])
    if not found:
        return np.empty((1, 0), int)
    steps = np.transpose(found)
    return steps[np.diff(steps, axis=0, prepend=-1).any(axis=1)]  # an integrated load may make many steps of a pulse


def at_other_steps(surface: Surface, plane: Plane, steps: Array) -> list[Plane]:
    """The plane with its leading pulses moved to each of the other `steps`, which come from `pulse_columns`."""
    shares = np.square(plane.alpha[steps]).sum(axis=1)
    if plane.folding or len(steps) < 2 or shares.max() < _LEADING:
        return []
    leading = steps[shares.argmax()]
    others = np.delete(steps, shares.argmax(), axis=0)
    alphas = np.tile(plane.alpha, (len(others), 1))
    for alpha, other in zip(alphas, others, strict=True):
        alpha[leading], alpha[other] = alpha[other], alpha[leading]
    betas = np.full(len(others), plane.beta)
    for _ in range(_CORRECTIONS):
        # Neither to the origin nor far out, where the slope no longer holds.
        betas = np.clip(betas + surface(alphas * betas[:, None]) / plane.slope, betas / 2, betas * 2)
    return [Plane(beta * alpha, alpha, beta, plane.slope) for alpha, beta in zip(alphas, betas.tolist(), strict=True)]


def pulse_groups(steps: Array) -> list[Array]:
    """The pulses as groups for a `Folding`, since they are nearly interchangeable. Equally long ones move together."""
    loads = [np.unique(pulses) for pulses in steps.T]
    return [np.array([load for load in loads if len(load) == count]) for count in set(map(len, loads)) if count > 1]
