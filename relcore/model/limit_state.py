"""Limit states: the margins whose failure is studied."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import param

from relcore.errors import require, text
from relcore.formula import parse
from relcore.model.declared import Fields, Targeted, fields_in
from relcore.model.fields import typed
from relcore.model.named import check_label
from relcore.solvers.python_model import PythonModel

SYSTEM = "system"  # the name of the system's estimate


class LimitState(Targeted):
    """A margin g that fails at g <= 0, with a target of its own.

    Parameters
    ----------
    formula
        A formula, a Python function of the variables by name, or a model with one output.
    target_beta, target_pf
        Give either. Without one, the problem's target holds.
    description
        What the limit state stands for.

    Examples
    --------
    >>> print(LimitState("R - S", target_beta=3.8))
    R - S, target β 3.8
    """

    formula: Any = typed(
        param.ClassSelector(class_=(str, PythonModel), label="Margin g", doc="A formula, or a model of one output.")
    )
    description: str = typed(param.String("", doc="What the limit state stands for."))

    def __init__(
        self,
        formula: str | Callable[..., Any] | PythonModel | None = None,
        *,
        target_beta: float | None = None,
        target_pf: float | None = None,
        description: str | None = None,
        **unknown_fields: Any,
    ) -> None:
        super().__init__(**fields_in(locals()))

    def _resolve(self, given: Fields) -> Fields:
        formula = given.get("formula")
        if callable(formula):
            given["formula"] = PythonModel(formula)
        elif not isinstance(formula, PythonModel):
            parse(text(formula, "the formula"))
        text(given.get("description", ""), "description")
        return self._targets(given)

    def __str__(self) -> str:
        target = "" if self.target_beta is None else f", target β {self.target_beta:.3g}"
        description = f": {self.description}" if self.description else ""
        return written(self.formula) + target + description


def written(formula: Any) -> str:
    return formula if isinstance(formula, str) else "a Python model"


def check_limit_state_name(name: Any) -> None:
    check_label(name)
    require(name != SYSTEM, f"{SYSTEM!r} is kept for the system's estimate. Choose another name.")
