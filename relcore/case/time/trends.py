"""How a limit state moves with one load, proved from its formula.

The largest pulse decides only where g falls as the load rises, and pulses can be integrated out only where g
crosses zero once. Both must be known for certain.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from relcore.case.response import Response
from relcore.formula import Formula
from relcore.formula.trends import Shape, Trend, unknown
from relcore.model.laws import Law

_NEVER = 8.0  # standard deviations: a sign that holds this far, but for a chance of 6e-16, is taken to hold


def sign_of(law: Law) -> int:
    if not math.isfinite(law.std):
        return int(law.support[0] >= 0)
    return 1 if law.at(-_NEVER) >= 0 else -1 if law.at(_NEVER) <= 0 else 0


def shapes(response: Response, signs: Mapping[str, int], load: str) -> list[Shape]:
    """The shape of each limit state in `load`, given the signs of the inputs."""
    known = {name: Shape(Trend.FLAT, signs.get(name, 0)) for name in response.inputs}
    known[load] = Shape(Trend.RISES, signs.get(load, 0))

    def of_function(inputs: Sequence[str]) -> Shape:
        return unknown(*(known[name] for name in inputs))

    if response.model:
        inputs = response.model._inputs(response.inputs)
        known |= dict.fromkeys(response.model.outputs, of_function(inputs))
    for name, formula in response.needed_definitions.items():
        known[name] = formula.shape(known)
    return [
        margin.shape(known) if isinstance(margin, Formula) else of_function(margin.inputs)
        for margin in response.margins
    ]
