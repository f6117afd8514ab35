"""Scale means nothing: limit states, and the arguments of a min or max that decides one, are put on one scale.

Each is divided by its own scatter over a few ordinary points. That keeps every sign, and so every failure, and a
method then sees the same function whatever positive factors the user's units brought in.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from relcore.arrays import Array
from relcore.case.response import Response
from relcore.formula import Formula, Step, parse

# The sign of these operations' results depends on the signs of their operands alone.
_BY_SIGN = {"*", "/", "negate", "min", "max"}
_FLAT = 40.0  # what a constant becomes, in units of the others' scatter: out of every search's way
_MOST_STEPS = 200_000
_QUOTIENT = parse("x/scale")


def scale_of(values: Any) -> float:
    """A size that is proportional to the values: their scatter, robustly; or a share of a constant."""
    finite = np.asarray(values)[np.isfinite(values)]
    if not finite.size:
        return 1.0
    centre = np.median(finite)
    deviations = np.abs(finite - centre)
    scatter = 1.4826 * np.median(deviations) or deviations.max()  # the factor makes it a normal variable's std
    return float(scatter if scatter > 1e-12 * abs(centre) else abs(centre) / _FLAT) or 1.0


def divided(formula: Formula, scale: float) -> Formula:
    return _QUOTIENT.substitute(x=formula, scale=scale)


def sign_steps(steps: Sequence[Step]) -> list[int]:
    """The positions of the steps of which only the sign matters to the sign of the whole."""
    found = []
    wanted = [True]
    for position in reversed(range(len(steps))):
        step = steps[position]
        only_sign = wanted.pop()
        if only_sign:
            found.append(position)
        wanted += [only_sign and step.kind == "apply" and step.value in _BY_SIGN] * step.arguments
    return found


def written_out(formula: Formula, definitions: Mapping[str, Formula]) -> Formula:
    """With a definition's own steps in the place of its name wherever only its sign matters."""
    steps = list(formula.steps)
    while names := [p for p in sign_steps(steps) if steps[p].kind == "name" and steps[p].value in definitions]:
        for position in names:  # from the last, so that the others stay where they are
            steps[position : position + 1] = definitions[steps[position].value].steps
        if len(steps) > _MOST_STEPS:
            return formula
    return Formula.of(steps)


def _choices(formula: Formula) -> set[int]:
    steps = formula.steps
    chooses = (p for p in sign_steps(steps) if steps[p].kind == "apply" and steps[p].value in ("min", "max"))
    return {position for position in chooses if steps[position].arguments > 1}


def has_choices(response: Response) -> bool:
    """Whether a min or a max of several arguments decides a limit state."""
    formulas = (margin for margin in response.margins if isinstance(margin, Formula))
    return any(_choices(written_out(formula, response.definitions)) for formula in formulas)


def balanced(formula: Formula, definitions: Mapping[str, Formula], values: Mapping[str, Any]) -> Formula:
    """The formula with each argument of its deciding mins and maxes divided by its scale at `values`."""
    opened = written_out(formula, definitions)
    choices = _choices(opened)
    positions = itertools.count()

    def rebuilt(step: Step, parts: list[list[Step]]) -> list[Step]:
        if next(positions) in choices:
            parts = [list(divided(part, scale_of(part(values))).steps) for part in map(Formula.of, parts)]
        whole = parts[0] if parts else []  # extended in place, or a long sum would take quadratic time
        whole += [*itertools.chain(*parts[1:]), step]
        return whole

    return Formula.of(opened.fold(rebuilt)) if choices else formula


@np.errstate(all="ignore")
def rescaled(response: Response, values: Mapping[str, Any], g: Array) -> Response:
    """From the quantities by name, and g, at some ordinary points."""
    margins = []
    scales = []
    for margin, column in zip(response.margins, g.T, strict=True):
        if isinstance(margin, Formula):
            margin = balanced(margin, response.definitions, values)
            column = margin(values)
        margins.append(margin)
        scales.append(scale_of(column))
    return response.rescaled(margins, np.array(scales))
