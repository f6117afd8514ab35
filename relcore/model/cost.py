"""What a design may change, and what it costs."""

from __future__ import annotations

from collections.abc import Callable, Mapping, MutableMapping, Sequence
from typing import Any

import param

from relcore.errors import at, require, text
from relcore.formula import parse
from relcore.model.declared import Declared, Fields, fields_in
from relcore.model.fields import typed
from relcore.model.limit_state import written
from relcore.model.named import NamedTable, checked_bounds, converted, table_field


class Design(Declared):
    """What to minimise, and between which bounds.

    Parameters
    ----------
    minimize
        The cost: a formula or a Python function, in which random variables stand at their means.
    bounds
        A lower and an upper bound for each name that may change. A name is a constant, whose
        value is chosen, or a random variable, whose mean is.

    Examples
    --------
    >>> print(Design(minimize="w*h", bounds={"w": (1, 5), "h": (1, 8)}))
    minimise w*h with 1 ≤ w ≤ 5, 1 ≤ h ≤ 8
    """

    minimize: Any = typed(param.Parameter(None, label="Cost", doc="A formula or a function, with variables at means."))
    bounds: MutableMapping[str, tuple[float, float]] = table_field("The lower and upper bound of what may change.")

    def __init__(
        self,
        *,
        minimize: str | Callable[..., Any] | None = None,
        bounds: Mapping[str, Sequence[float]] | None = None,
        **unknown_fields: Any,
    ) -> None:
        super().__init__(**fields_in(locals()))

    def _resolve(self, given: Fields) -> Fields:
        require(
            "minimize" in given and given.get("bounds"), "give the cost to minimize, and bounds for what may change."
        )
        if not callable(given["minimize"]):
            with at("minimize"):
                parse(text(given["minimize"], "the cost"))
        given["bounds"] = converted(given["bounds"], "bounds", checked_bounds)
        return {"bounds": NamedTable(self, "bounds")}

    def __str__(self) -> str:
        bounds = ", ".join(f"{lower:g} ≤ {name} ≤ {upper:g}" for name, (lower, upper) in self.bounds.items())
        return f"minimise {written(self.minimize)} with {bounds}"
