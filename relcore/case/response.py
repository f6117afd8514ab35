"""The deterministic part of a problem: from values of the inputs to every limit state's g."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

import numpy as np

from relcore.arrays import Array
from relcore.errors import at, require
from relcore.formula import Formula, parse
from relcore.formula.operations import COMPARISONS
from relcore.model.cost import Design
from relcore.solvers.python_model import PythonModel, Values

Margin = Formula | PythonModel


@dataclass(frozen=True)
class Stage:
    """One call of a user's function: the problem's `model`, or a limit state that is a function.

    `sizes` has its inputs in order, each with its length or None. As arrays, runs are rows.
    """

    name: str
    function: PythonModel
    sizes: tuple[tuple[str, int | None], ...]
    outputs: tuple[str, ...]

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.sizes)

    @property
    def columns(self) -> list[str]:
        """The inputs, a vector by its elements."""
        return [f"{name}[{index}]" if size else name for name, size in self.sizes for index in range(size or 1)]

    def matrix(self, values: Values, count: int) -> Array:
        """The inputs by name, as an array of shape (count, columns)."""
        rows = [np.broadcast_to(values[name], (size or 1, count)) for name, size in self.sizes]
        return np.vstack([*rows, np.empty((0, count))]).T

    def values(self, matrix: Array) -> dict[str, Any]:
        """The inverse of `matrix`."""
        blocks = np.split(matrix.T, np.cumsum([size or 1 for _, size in self.sizes]))
        return {name: block if size else block[0] for (name, size), block in zip(self.sizes, blocks, strict=False)}


# Stands in for the calls of functions: gives one array of `count` values for each of the stage's outputs.
Run = Callable[[Stage, Values, int], Any]


def run_directly(stage: Stage, values: Values, count: int) -> list[Array]:
    return stage.function._run(values, count)


class Response:
    """Runs the model, then the definitions, then the limit states; only as far as they are needed.

    Attributes
    ----------
    names, margins
        The limit states' names, and for each a `Formula` or a `Stage`.
    definitions, needed_definitions
        All the definitions in order, and those that a limit state uses.
    sizes, inputs
        The length, or None, of every name; and of the variables and constants that matter.
    scales
        What each limit state is divided by, once it has been rescaled; None as the user wrote it.
    """

    _unscaled: Mapping[str, Formula] = MappingProxyType({})  # the formulas that rescaling has replaced

    def __init__(
        self,
        sizes: Mapping[str, int | None],
        model: PythonModel | None,
        definitions: Mapping[str, Formula],
        limit_states: Mapping[str, Margin],
        field: str = "limit_states",
    ) -> None:
        self.names = tuple(limit_states)
        self.sizes = dict(sizes)
        self.scales: Array | None = None
        self._model = self._add_model(model) if model else None
        self.definitions = self._add_definitions(definitions)
        self.margins = [self._margin(name, margin, f"{field}.{name}") for name, margin in limit_states.items()]
        needed = set(self._model.inputs if self._model else ())
        for margin in self.margins:
            needed.update(margin.names if isinstance(margin, Formula) else margin.inputs)
        for name in reversed(self.definitions):
            needed |= self.definitions[name].names if name in needed else set()
        self.needed_definitions = {name: formula for name, formula in self.definitions.items() if name in needed}
        self.inputs = {name: size for name, size in sizes.items() if name in needed}

    def _stage(self, name: str, function: PythonModel, outputs: tuple[str, ...]) -> Stage:
        inputs = sorted(function._inputs(self.sizes))
        return Stage(name, function, tuple((each, self.sizes[each]) for each in inputs), outputs)

    def _add_model(self, model: PythonModel) -> Stage:
        with at("model"):
            stage = self._stage("model", model, model.outputs)
            for name in model.outputs:
                require(name not in self.sizes, f"its output {name!r} is also the name of an input.")
                self.sizes[name] = None
        return stage

    def _add_definitions(self, definitions: Mapping[str, Formula]) -> dict[str, Formula]:
        for name, formula in definitions.items():
            with at(f"definitions.{name}"):
                require(name not in self.sizes, "this name is already in use.")
                later = sorted(formula.names & definitions.keys() - self.sizes.keys())
                require(not later, f"{', '.join(later)} must be defined above its first use.")
                self.sizes[name] = formula.size_in(self.sizes)
        return dict(definitions)

    def _margin(self, name: str, margin: Margin, place: str) -> Formula | Stage:
        with at(place):
            if isinstance(margin, PythonModel):
                require(len(margin.outputs) == 1, "pass a model with several outputs as model=, or as limit_states=.")
                return self._stage(place, margin, (f"g:{name}",))
            require(not margin.size_in(self.sizes), "it gives a vector. Use sum, min, max or an element, as x[0].")
            require(
                margin.operation not in COMPARISONS,
                "it gives true or false. Write a margin that is 0 or less at failure: R - S, not R > S.",
            )
            return margin

    @property
    def limit_states(self) -> dict[str, Margin]:
        """As they were given, whatever rescaling has made of them since."""
        return {
            name: self._unscaled.get(name, margin) if isinstance(margin, Formula) else margin.function
            for name, margin in zip(self.names, self.margins, strict=True)
        }

    @property
    def model(self) -> PythonModel | None:
        return self._model.function if self._model else None

    @property
    def stages(self) -> list[Stage]:
        """The calls of the user's own functions."""
        return [part for part in (self._model, *self.margins) if isinstance(part, Stage) and not part.function.derived]

    @property
    def functions(self) -> list[PythonModel]:
        return [stage.function for stage in self.stages]

    @property
    def width(self) -> int:
        """How many numbers one point takes up while it is evaluated."""
        return sum(size or 1 for size in self.sizes.values())

    @property
    def work(self) -> int:
        """The same with all the steps of a period: a measure of the time that one point takes."""
        stages = (margin for margin in self.margins if isinstance(margin, Stage))
        return self.width + sum(getattr(stage.function, "evaluations", 0) for stage in stages)

    def identity(self) -> tuple[Any, ...]:
        """All that decides failure for given inputs. Rescaling leaves it as it is."""
        margins = [m.identity if isinstance(m, Formula) else m._identity() for m in self.limit_states.values()]
        definitions = [(name, formula.identity) for name, formula in self.needed_definitions.items()]
        return sorted(self.inputs.items()), self.model and self.model._identity(), definitions, self.names, margins

    def replacing(self, functions: Mapping[Stage, PythonModel]) -> Response:
        """The same formulas on other functions, which get the same inputs by name."""

        def swapped(part: Any) -> Any:
            return replace(part, function=functions[part]) if isinstance(part, Stage) and part in functions else part

        other = copy.copy(self)
        other._model = swapped(self._model)
        other.margins = [swapped(margin) for margin in self.margins]
        return other

    def rescaled(self, margins: list[Formula | Stage], scales: Array | None) -> Response:
        """With these margins, which have the same signs, each divided by its scale."""
        other = copy.copy(self)
        other.margins = margins
        other.scales = scales
        other._unscaled = {name: margin for name, margin in self.limit_states.items() if isinstance(margin, Formula)}
        return other

    def with_formula(self, name: str, formula: Formula) -> Response:
        """With another formula for one limit state, which uses the same names and keeps its scale."""
        other = copy.copy(self)
        other.margins = [formula if each == name else m for each, m in zip(self.names, self.margins, strict=True)]
        other._unscaled = {**self._unscaled, name: formula}
        return other

    def quantities(self, inputs: Values, count: int, run: Run = run_directly) -> dict[str, Any]:
        """The inputs, the model's outputs and the needed definitions, by name."""
        values = dict(inputs)
        with np.errstate(all="ignore"):
            if self._model:
                values.update(zip(self._model.outputs, _call(run, self._model, values, count), strict=True))
            for name, formula in self.needed_definitions.items():
                values[name] = formula(values)
        return values

    def __call__(self, inputs: Values, count: int, run: Run = run_directly) -> Array:
        """g with shape (count, limit states). Where g is undefined it is −∞, and so a failure."""
        values = self.quantities(inputs, count, run)
        g = np.empty((len(self.margins), count))
        with np.errstate(all="ignore"):
            for row, margin in enumerate(self.margins):
                g[row] = margin(values) if isinstance(margin, Formula) else _call(run, margin, values, count)[0]
            if self.scales is not None:
                g /= self.scales[:, None]
        return np.fmax(g, -np.inf, out=g).T


def _call(run: Run, stage: Stage, values: Values, count: int) -> Any:
    run = run_directly if stage.function.derived else run
    return run(stage, {name: values[name] for name in stage.inputs}, count)


def cost_response(design: Design, response: Response) -> Response:
    """The cost as a response of its own, which may use the definitions but never runs the model."""
    outputs = set(response.model.outputs if response.model else ())
    sizes = {n: size for n, size in response.sizes.items() if n not in response.definitions and n not in outputs}
    definitions = {}
    for name, formula in response.definitions.items():
        if formula.names & outputs:
            outputs.add(name)
        else:
            definitions[name] = formula
    cost = PythonModel(design.minimize) if callable(design.minimize) else parse(design.minimize)
    return Response(sizes, None, definitions, {"minimize": cost}, field="design")
