"""Whether the number formats of a solver's template keep enough of each value."""

from __future__ import annotations

import numpy as np

from relcore.arrays import Array
from relcore.case.response import Stage
from relcore.case.snapshot import Snapshot
from relcore.notices import Code, Notice
from relcore.solvers import solver_text
from relcore.solvers.external import ExternalModel
from relcore.solvers.python_model import Values

_POINTS = 64
# Rounding may move a variable by this many standard deviations, and so β by as much at most.
_OF_SCATTER = 0.02
_OF_CONSTANT = 0.002  # the same for a constant that multiplies a variable whose cov is 10%


def lost_digits(snapshot: Snapshot) -> dict[str, Notice]:
    """A warning for each placeholder that rounds too much. No solver is run for it."""
    found: dict[str, Notice] = {}

    def look(stage: Stage, values: Values, count: int) -> Array:
        template = stage.function.template if isinstance(stage.function, ExternalModel) else ""
        for placeholder in solver_text.placeholders(template):
            if placeholder.spec and (warning := _loss(placeholder, values[placeholder.name])):
                found[placeholder.text] = warning
        return np.full((len(stage.outputs), count), np.nan)

    if any(isinstance(function, ExternalModel) for function in snapshot.response.functions):
        x = snapshot.joint.to_x(np.random.default_rng(0).standard_normal((_POINTS, snapshot.dimension)))
        snapshot.response(snapshot.values_at(x), _POINTS, look)
    return found


def _loss(placeholder: solver_text.Placeholder, sample: Array) -> Notice | None:
    """`sample` is a constant, a variable at some points, or a row of those for each element of a vector."""
    for row in np.atleast_2d(sample if placeholder.element is None else sample[placeholder.element]):
        values = row[np.isfinite(row)]
        errors = np.abs([placeholder.rounded(value) for value in values.tolist()] - values)
        if len(values) and errors.max() > _allowed(values):
            worst = float(values[errors.argmax()])
            cause = (
                f"The template's format {placeholder.text} loses digits: it writes {worst:.7g} as "
                f"{placeholder.formatted(worst).strip()}, so the solver works on another value."
            )
            return Notice(Code.SUSPECT_INPUT, cause, "Give it more digits, an exponent as in 12.5e, or no format.")
    return None


def _allowed(values: Array) -> float:
    if not np.ptp(values):
        return float(_OF_CONSTANT * abs(values[0]))
    # The small values of a skewed variable lie much closer together than its standard deviation says.
    small = np.quantile(np.abs(values), 0.05) if values.min() * values.max() > 0 else np.inf
    return float(_OF_SCATTER * min(values.std(), small))
