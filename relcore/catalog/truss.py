"""Plane trusses by the stiffness method, solved for a whole block of samples at once."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from relcore.arrays import Array
from relcore.errors import require_known
from relcore.solvers.python_model import PythonModel


class PlaneTruss(PythonModel):
    """A pin-jointed truss with bar areas A1, A2, ..., modulus E, and a load P down at each `loaded` node.

    Its one output, `drop`, is how far the `watched` node moves down.
    """

    def __init__(
        self,
        nodes: Mapping[int, tuple[float, float]],
        bars: Sequence[tuple[int, int]],
        pinned: Collection[int],
        loaded: Collection[int],
        watched: int,
    ) -> None:
        layout = repr((nodes, bars, pinned, loaded, watched))
        super().__init__(self._drop, ["drop"], vectorized=True, slow=False, version=layout)
        self.nodes = nodes
        self.bars = bars
        self.pinned = pinned
        self.loaded = loaded
        self.areas = [f"A{number + 1}" for number in range(len(bars))]
        free = [node for node in nodes if node not in pinned]
        stiffness = []
        for start, end in bars:
            span = np.subtract(nodes[end], nodes[start])
            length = float(np.hypot(*span))
            stretch = np.concatenate([((node == end) - (node == start)) * span / length for node in free])
            stiffness.append(np.outer(stretch, stretch) / length)
        self._unit_stiffness = np.array(stiffness)
        self._unit_load = np.array([[0.0, -float(node in loaded)] for node in free]).reshape(-1, 1)
        self._watched = 2 * free.index(watched) + 1

    def _inputs(self, known: Collection[str]) -> tuple[str, ...]:
        names = (*self.areas, "P", "E")
        require_known("input of the truss", known, *names)
        return names

    def _drop(self, P: Any, E: Any, **areas: Any) -> Array:
        *columns, P, E = np.broadcast_arrays(*(areas[name] for name in self.areas), P, E)
        area = np.column_stack(columns)
        sound = (area > 0).all(axis=1) & (E > 0)
        stiffness = np.tensordot(np.where(sound[:, None], area, 1.0), self._unit_stiffness, 1)
        moved = np.linalg.solve(stiffness, self._unit_load[None])[:, self._watched, 0]
        return np.where(sound, -moved * P / E, np.nan)


# The only models that a problem file can name.
BUILT_IN_MODELS = {
    "ten-bar-truss": PlaneTruss(
        nodes={1: (720, 360), 2: (720, 0), 3: (360, 360), 4: (360, 0), 5: (0, 360), 6: (0, 0)},
        bars=[(5, 3), (3, 1), (6, 4), (4, 2), (3, 4), (1, 2), (5, 4), (6, 3), (3, 2), (4, 1)],
        pinned=(5, 6),
        loaded=(2, 4),
        watched=2,
    )
}
