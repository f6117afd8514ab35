"""A formula as a value: a flat list of steps that can be evaluated, folded and built into other formulas."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from relcore.errors import ProblemError, at, require, unknown
from relcore.formula.intervals import Interval
from relcore.formula.operations import CONSTANTS, FUNCTIONS, GATHERING, OPERATIONS
from relcore.formula.trends import Shape, Trend

T = TypeVar("T")


class Step(NamedTuple):
    """One step in postfix order, so that a long sum needs no recursion."""

    kind: str  # number, name, index or apply
    value: Any
    arguments: int
    column: int


@dataclass(frozen=True)
class Formula:
    """`text` is what was parsed, and is empty in a built formula. A step keeps the column where it was written."""

    text: str
    steps: tuple[Step, ...]

    @classmethod
    def of(cls, steps: Iterable[Step]) -> Formula:
        return cls("", tuple(steps))

    @classmethod
    def named(cls, name: str) -> Formula:
        return cls(name, (Step("name", name, 0, 1),))

    @classmethod
    def applying(cls, operation: str, *operands: Formula) -> Formula:
        return cls.of([*(step for each in operands for step in each.steps), Step("apply", operation, len(operands), 1)])

    @functools.cached_property
    def identity(self) -> Hashable:
        """Equal for two formulas only if they compute the same, and alike in every process."""
        return self.text or tuple((step.kind, step.value, step.arguments) for step in self.steps)

    @functools.cached_property
    def names(self) -> frozenset[str]:
        return frozenset(step.value for step in self.steps if step.kind == "name")

    @property
    def operation(self) -> str | None:
        """The outermost one; None for a number, a name or an element."""
        return self.steps[-1].value if self.steps[-1].kind == "apply" else None

    @property
    def operands(self) -> list[Formula]:
        """Of the outermost step."""
        lengths: list[int] = self.fold(lambda _, parts: [1 + sum(part) for part in parts])
        starts = itertools.accumulate(lengths, initial=0)
        return [Formula.of(self.steps[start:end]) for start, end in itertools.pairwise(starts)]

    def fold(self, visit: Callable[[Step, list[T]], T]) -> T:
        """From the leaves up: `visit` gets each step, with what it returned for that step's operands."""
        stack: list[T] = []
        for step in self.steps:
            start = len(stack) - step.arguments
            stack[start:] = [visit(step, stack[start:])]
        return stack[0]

    def substitute(self, /, **formulas: Formula | float) -> Formula:
        """With these names replaced, all at once. Pass one that is no identifier as ``**{"char(Q)": 5}``."""
        steps: list[Step] = []
        for step in self.steps:
            if step.kind != "name" or step.value not in formulas:
                steps.append(step)
            elif isinstance(new := formulas[step.value], Formula):
                steps += new.steps
            else:
                steps.append(Step("number", float(new), 0, step.column))
        return Formula.of(steps)

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """A fold, written out because every analysis spends its time here."""
        stack: list[Any] = []
        spare: list[bool] = []  # whether each entry is a fresh array of ours, which a step may overwrite
        for kind, value, arguments, _ in self.steps:
            start = len(stack) - arguments
            if kind == "apply":
                result = _apply(OPERATIONS[value].function, stack[start:], spare[start:])
            elif kind == "name":
                result = values[value] if value in values else CONSTANTS[value]
            else:
                result = value if kind == "number" else stack[-1][value]
            stack[start:] = [result]
            spare[start:] = [kind == "apply" and value not in GATHERING]
        return stack[0]

    def size_in(self, sizes: Mapping[str, int | None]) -> int | None:
        """Check names and shapes. Returns the length of the value, or None for a scalar."""

        def size(step: Step, taken: list[int | None]) -> int | None:
            try:
                return _size_of(step, taken, sizes)
            except ProblemError:
                with at(f"column {step.column}"):  # entered only now, since a long formula has many steps
                    raise

        return self.fold(size)

    @np.errstate(all="ignore")
    def bounds(self, values: Mapping[str, Interval]) -> Interval:
        """Bounds on the value, from those on the names."""

        def bound(step: Step, parts: list[Interval]) -> Interval:
            if step.kind == "apply":
                return OPERATIONS[step.value].interval(*parts)
            if step.kind == "index":
                return Interval(parts[0].low[step.value], parts[0].high[step.value])
            if step.kind == "name" and step.value in values:
                return values[step.value]
            return Interval(*np.full(2, CONSTANTS[step.value] if step.kind == "name" else step.value))

        return self.fold(bound)

    def shape(self, known: Mapping[str, Shape]) -> Shape:
        """How the value moves with a load, from how the names do."""

        def shape(step: Step, parts: list[Shape]) -> Shape:
            if step.kind == "apply":
                return OPERATIONS[step.value].trend(*parts)
            if step.kind == "name":
                return known.get(step.value, Shape(Trend.FLAT, 1))  # the built-in constants are positive
            return parts[0] if step.kind == "index" else Shape(Trend.FLAT, 1 if step.value >= 0 else -1)

        return self.fold(shape)

    def checked(self) -> Formula:
        """Itself, unless a part made of numbers alone has no finite value, such as 9^9^9^9."""
        self.fold(_constant)
        return self


def _apply(operation: Callable[..., Any], operands: list[Any], spare: list[bool]) -> Any:
    """Large blocks are written over a spare operand: that keeps them in the cache and spares the allocator."""
    if isinstance(operation, np.ufunc):
        for operand, free in zip(operands, spare, strict=True):
            if free and operand.size > 2048 and all(np.shape(other) in ((), operand.shape) for other in operands):
                return operation(*operands, out=operand)
    return operation(*operands)


def _size_of(step: Step, taken: list[int | None], sizes: Mapping[str, int | None]) -> int | None:
    if step.kind == "name":
        if step.value not in sizes and step.value not in CONSTANTS:
            require(step.value not in FUNCTIONS, f"{step.value} is a function: write {step.value}(...).")
            require(
                not step.value.startswith("char("),
                f"{step.value} needs a variable that is stated by its characteristic value.",
            )
            raise unknown("name", step.value, sizes)
        return sizes.get(step.value)
    if step.kind == "index":
        if taken[0] is None:
            raise ProblemError("only a variable with a size has elements.")
        require(step.value < taken[0], f"element {step.value} does not exist: they run from 0 to {taken[0] - 1}.")
        return None
    vectors = {size for size in taken if size}
    if len(vectors) > 1:
        raise ProblemError(f"vectors of sizes {' and '.join(map(str, sorted(vectors)))} do not match.")
    return None if step.value in GATHERING and len(taken) == 1 else next(iter(vectors), None)


def _constant(step: Step, taken: list[float | None]) -> float | None:
    """The value of a part, or None if it has a name in it."""
    if step.kind != "apply" or None in taken:
        return step.value if step.kind == "number" else None
    with np.errstate(all="ignore"):
        value = float(OPERATIONS[step.value].function(*taken))
    require(math.isfinite(value), f"column {step.column}: these numbers give no finite value (too large or undefined).")
    return value
