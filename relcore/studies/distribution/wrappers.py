"""Functions that stand in for a quantity, where a formula cannot."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from relcore.arrays import Array
from relcore.case.response import Response
from relcore.case.snapshot import Snapshot
from relcore.case.statement import Statement
from relcore.formula import Formula
from relcore.solvers.python_model import PythonModel, Values


class WhereDefined(PythonModel):
    """A formula that has the margin `safe` wherever it is undefined. By itself it would fail there."""

    derived = True

    def __init__(self, formula: Formula, safe: float) -> None:
        super().__init__(formula, vectorized=True)
        self.formula = formula
        self.safe = safe

    def _inputs(self, known: Collection[str]) -> tuple[str, ...]:
        return tuple(self.formula.names.intersection(known))

    def _identity(self) -> Any:
        return self.formula.identity, self.safe

    def _run_block(self, values: Values, count: int) -> list[Array]:
        g = np.broadcast_to(self.formula(values), count)
        return [np.where(np.isfinite(g), g, self.safe)]


class WithDefinitions(PythonModel):
    """A limit state's function as a model, which runs before the definitions and so must work them out itself."""

    def __init__(self, response: Response) -> None:
        (inner,) = response.functions
        # A run store must tell it from the same function on other definitions.
        version = repr([inner.version, *(formula.identity for formula in response.needed_definitions.values())])
        super().__init__(inner.function, inner.outputs, vectorized=inner.vectorized, slow=inner.slow, version=version)
        self.inner = inner
        self.gradient_step = inner.gradient_step
        self.response = response

    @classmethod
    def around(cls, function: PythonModel, stated: Snapshot) -> PythonModel:
        statement = Statement(base=stated)
        response = Response(statement.sizes, None, statement.definitions(), {"quantity": function})
        return cls(response) if response.needed_definitions else function

    def _inputs(self, known: Collection[str]) -> tuple[str, ...]:
        return tuple(self.response.inputs)

    def _identity(self) -> Any:
        return self.response.identity()

    def _arguments(self, values: Values, count: int) -> Values:
        known = self.response.quantities(values, count)
        return {name: known[name] for name in self.response.stages[0].inputs}

    def _run_block(self, values: Values, count: int) -> list[Array]:
        return self.inner._run_block(self._arguments(values, count), count)

    def _run_point(self, values: Values) -> list[Array]:
        return self.inner._run_point(self._arguments(values, 1))
