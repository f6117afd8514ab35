"""The deterministic part of a problem: from values of the inputs to every limit state's g."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from relcore.arrays import Array
from relcore.errors import at, require
from relcore.model.formula import Formula, parse
from relcore.model.python_model import PythonModel, Values


class Response:
    """Runs the model, then the definitions, then the limit states; only as far as they are needed."""

    def __init__(
        self,
        sizes: Mapping[str, int | None],
        model: PythonModel | None,
        definitions: Mapping[str, str],
        limit_states: Mapping[str, str | PythonModel],
    ) -> None:
        known = dict(sizes)
        self.names, self.model = tuple(limit_states), model
        self._model_inputs: tuple[str, ...] = ()
        if model:
            with at("model"):
                self._model_inputs = model._inputs(known)
                for name in model.outputs:
                    require(name not in known, f"its output {name!r} is also the name of an input.")
                    known[name] = None
        steps = {}
        for name, text in definitions.items():
            with at(f"definitions.{name}"):
                require(name not in known, "this name is already in use.")
                steps[name] = parse(text)
                later = sorted(steps[name].names & definitions.keys() - known.keys())
                require(not later, f"{', '.join(later)} must be defined above its first use.")
                known[name] = steps[name].size_in(known)
        self.sizes = known
        self._margins = [self._checked(name, margin) for name, margin in limit_states.items()]
        needed = {name for _, inputs in self._margins for name in inputs}
        for name in reversed(steps):
            needed |= steps[name].names if name in needed else set()
        self.definitions = steps
        self._steps = {name: formula for name, formula in steps.items() if name in needed}
        self.inputs = {name: size for name, size in sizes.items() if name in needed or name in self._model_inputs}

    def _checked(self, name: str, margin: str | PythonModel) -> tuple[Formula | PythonModel, tuple[str, ...]]:
        with at(f"limit_states.{name}"):
            if isinstance(margin, PythonModel):
                require(len(margin.outputs) == 1, "pass a model with several outputs as model=, or as limit_states=.")
                return margin, margin._inputs(self.sizes)
            formula = parse(margin)
            require(not formula.size_in(self.sizes), "it gives a vector. Use sum, min, max or an element, as x[0].")
            require(
                formula.steps[-1].value not in ("<", "<=", ">", ">=", "==", "!="),
                "it gives true or false. Write a margin that is 0 or less at failure: R - S, not R > S.",
            )
            return formula, tuple(formula.names)

    @property
    def functions(self) -> list[PythonModel]:
        return [part for part in (self.model, *(m for m, _ in self._margins)) if isinstance(part, PythonModel)]

    @property
    def width(self) -> int:
        """How many numbers one point takes up while it is evaluated."""
        return sum(size or 1 for size in self.sizes.values())

    def identity(self) -> tuple[Any, ...]:
        """All that decides g for given inputs."""
        margins = [m.text if isinstance(m, Formula) else m._identity() for m, _ in self._margins]
        steps = [(name, formula.text) for name, formula in self._steps.items()]
        return sorted(self.inputs.items()), self.model and self.model._identity(), steps, self.names, margins

    def __call__(self, inputs: Values, count: int) -> Array:
        """g with shape (count, limit states). Where g is undefined it is −∞, and so a failure."""
        values = dict(inputs)
        g = np.empty((len(self._margins), count))
        with np.errstate(all="ignore"):
            if self.model:
                outputs = self.model._run({name: values[name] for name in self._model_inputs}, count)
                values.update(zip(self.model.outputs, outputs, strict=True))
            for name, formula in self._steps.items():
                values[name] = formula(values)
            for row, (margin, names) in enumerate(self._margins):
                if isinstance(margin, Formula):
                    g[row] = margin(values)
                else:
                    (g[row],) = margin._run({name: values[name] for name in names}, count)
        return np.fmax(g, -np.inf, out=g).T
