"""Formulas: parsed to a list of whitelisted steps over floats. The text is never executed."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relcore import limits
from relcore.errors import ProblemError, at, quote, require, unknown

NAME = r"[^\W\d²³][^\W²³]*"
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)|(?P<name>{NAME})"
    r"|(?P<sign>\*\*|[<>=!]=|\S))"
)
_SPELLINGS = {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "**": "^", "≤": "<=", "≥": ">=", "≠": "!="}
_HINTS = {
    "=": "Write the margin alone, as in R - S: failure is where it is 0 or less.",
    ",": "Decimals take a point: 1.5.",
    ")": "It closes no bracket.",
}
CONSTANTS = {"pi": math.pi, "π": math.pi}
COMPARISONS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
               "==": np.equal, "!=": np.not_equal}  # fmt: skip
BINDING = dict.fromkeys(COMPARISONS, 1) | {"+": 2, "-": 2, "*": 3, "/": 3, "negate": 4, "^": 5}


def _power(base: Any, exponent: Any) -> Any:
    if np.ndim(exponent) == 0 and exponent in (2, 3, 4):  # products are several times faster than pow
        square = np.square(base)
        return square if exponent == 2 else square * (base if exponent == 3 else square)
    return np.power(base, exponent)


def _comparison(test: Callable[..., Any]) -> Callable[..., Any]:
    # An undefined side leaves the answer undefined, rather than quietly false.
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


def _where(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


def _gathering(combine: np.ufunc) -> Callable[..., Any]:
    """Across the arguments, or across the elements of a lone vector."""

    def apply(*values: Any) -> Any:
        if len(values) == 1 and np.ndim(values[0]) == 2:
            return combine.reduce(values[0], axis=0)
        return functools.reduce(combine, values)

    return apply


_GATHERING = {"min": np.minimum, "max": np.maximum, "sum": np.add}
_ONE_ARGUMENT = {name: getattr(np, name) for name in "abs sqrt exp log log10 sin cos tan sinh cosh tanh".split()} | {
    "ln": np.log, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "arcsin": np.arcsin, "arccos": np.arccos, "arctan": np.arctan,
}  # fmt: skip
# name: (function, number of arguments or None for any)
FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (function, 1) for name, function in _ONE_ARGUMENT.items()},
    **{name: (_gathering(combine), None) for name, combine in _GATHERING.items()},
    "atan2": (np.arctan2, 2),
    "where": (_where, 3),
}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: function for name, (function, _) in FUNCTIONS.items()},
    **{sign: _comparison(test) for sign, test in COMPARISONS.items()},
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": _power, "negate": np.negative},
}


class Step(NamedTuple):
    """One step in postfix order, so that a long sum needs no recursion."""

    kind: str  # number, name, index or apply
    value: Any
    arguments: int
    column: int


@dataclass(frozen=True)
class Formula:
    text: str
    steps: tuple[Step, ...]

    @functools.cached_property
    def names(self) -> frozenset[str]:
        return frozenset(step.value for step in self.steps if step.kind == "name")

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """Scalars are floats or (points,) arrays; vectors are (size, points) arrays."""
        stack: list[Any] = []
        spare: list[bool] = []  # whether each entry is a fresh array of ours, which a step may overwrite
        for kind, value, arguments, _ in self.steps:
            start = len(stack) - arguments
            if kind == "apply":
                result = _apply(_OPERATIONS[value], stack[start:], spare[start:])
            elif kind == "name":
                result = values[value] if value in values else CONSTANTS[value]
            else:
                result = value if kind == "number" else stack[-1][value]
            stack[start:], spare[start:] = [result], [kind == "apply" and value not in _GATHERING]
        return stack[0]

    def size_in(self, sizes: Mapping[str, int | None]) -> int | None:
        """Check names and shapes. Returns the length of the value, or None for a scalar."""
        stack: list[int | None] = []
        for step in self.steps:
            try:
                taken = stack[len(stack) - step.arguments :]
                stack[len(stack) - step.arguments :] = [_size_of(step, taken, sizes)]
            except ProblemError as error:
                raise ProblemError(f"column {step.column}: {error}") from None
        return stack[0]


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
    return None if step.value in _GATHERING and len(taken) == 1 else next(iter(vectors), None)


class _Parser:
    """Precedence climbing over tokens read one at a time, so that a refusal comes early."""

    def __init__(self, text: str) -> None:
        self.text, self.position, self.depth = text.rstrip(), 0, 0
        self.steps: list[Step] = []
        self.kind = self.token = ""
        self.advance()

    def advance(self) -> str:
        passed, match = self.token, _TOKEN.match(self.text, self.position)
        if match and match.lastgroup:
            self.kind, self.column = match.lastgroup, match.start(match.lastgroup) + 1
            self.token, self.position = _SPELLINGS.get(match[self.kind], match[self.kind]), match.end()
        else:
            self.kind, self.token, self.column = "end", "", len(self.text) + 1
        return passed

    def fault(self, message: str, column: int | None = None) -> ProblemError:
        return ProblemError(f"column {column or self.column}: {message}")

    def unexpected(self, wanted: str) -> ProblemError:
        if self.kind == "end":
            return self.fault(f"the formula ends where {wanted} should follow.")
        if wanted != "a value" and (self.kind != "sign" or self.token == "("):
            return self.fault(f"an operator is missing before {quote(self.token)}. To multiply, write * as in 2*R.")
        hint = _HINTS.get(self.token, "") if wanted == "an operator" else ""
        return self.fault(f"expected {wanted}, not {quote(self.token)}. {hint}".strip())

    def expect(self, sign: str) -> None:
        if self.token != sign:
            raise self.unexpected(repr(sign))
        self.advance()

    def expression(self, least: int = 1) -> None:
        self.depth += 1
        if self.depth > limits.FORMULA_NESTING:
            raise self.fault(f"the formula is nested past the limit of {limits.FORMULA_NESTING} levels.")
        self.operand()
        compared = False
        while self.kind == "sign" and BINDING.get(self.token, 0) >= least:
            column, sign = self.column, self.advance()
            if sign in COMPARISONS and compared:
                raise self.fault("comparisons cannot be chained. Write (a < x)*(x < b).", column)
            compared |= sign in COMPARISONS
            self.expression(BINDING["negate"] if sign == "^" else BINDING[sign] + 1)
            self.apply(sign, 2, column)
        self.depth -= 1

    def operand(self) -> None:
        column, kind = self.column, self.kind
        if self.token in ("-", "+"):
            sign = self.advance()
            self.expression(BINDING["negate"])
            if sign == "-":
                self.apply("negate", 1, column)
            return
        if kind == "number":
            value = float(self.advance().replace("−", "-"))
            if math.isinf(value):
                raise self.fault("this number is too large.", column)
            self.steps.append(Step("number", value, 0, column))
        elif kind == "name":
            name = self.advance()
            if self.token == "(":
                self.call(name, column)
            else:
                self.steps.append(Step("name", name, 0, column))
        elif self.token == "(":
            self.advance()
            self.expression()
            self.expect(")")
        else:
            raise self.unexpected("a value")
        self.suffixes()

    def suffixes(self) -> None:
        if self.token == "[":
            self.advance()
            if not re.fullmatch("[0-9]{1,9}", self.token):
                raise self.fault("an element is chosen by a whole number, as in x[0].")
            self.steps.append(Step("index", int(self.token), 1, self.column))
            self.advance()
            self.expect("]")
        if self.token in ("²", "³"):
            column = self.column
            self.steps.append(Step("number", 2.0 if self.advance() == "²" else 3.0, 0, column))
            self.apply("^", 2, column)

    def call(self, name: str, column: int) -> None:
        if name not in FUNCTIONS:
            raise self.fault(f"{unknown('function', name, FUNCTIONS)} To multiply, write *(...).", column)
        count = 0
        while not count or self.token == ",":
            self.advance()
            self.expression()
            count += 1
        self.expect(")")
        wanted = FUNCTIONS[name][1]
        if wanted not in (None, count):
            raise self.fault(f"{name} takes {wanted} argument{'s' * (wanted != 1)}, not {count}.", column)
        self.apply(name, count, column)

    def apply(self, operation: str, count: int, column: int) -> None:
        self.steps.append(Step("apply", operation, count, column))


def _check_arithmetic(steps: list[Step]) -> None:
    """Refuse a part made of numbers alone that has no finite value, such as 9^9^9^9."""
    stack: list[float | None] = []
    for kind, value, arguments, column in steps:
        taken = stack[len(stack) - arguments :]
        result = value if kind == "number" else None
        if kind == "apply" and None not in taken:
            with np.errstate(all="ignore"):
                result = float(_OPERATIONS[value](*taken))
            require(
                math.isfinite(result), f"column {column}: these numbers give no finite value (too large or undefined)."
            )
        stack[len(stack) - arguments :] = [result]


@functools.lru_cache(maxsize=512)
def parse(text: str) -> Formula:
    require(
        len(text) <= limits.FORMULA_LENGTH, f"the formula is past the limit of {limits.FORMULA_LENGTH:,} characters."
    )
    require(text.strip(), "the formula is empty.")
    parser = _Parser(text)
    parser.expression()
    if parser.kind != "end":
        raise parser.unexpected("an operator")
    _check_arithmetic(parser.steps)
    return Formula(text, tuple(parser.steps))


def check_name(name: Any) -> str:
    with at(quote(name)):
        require(
            isinstance(name, str) and re.fullmatch(NAME, name),
            "a name starts with a letter and holds only letters, digits and _.",
        )
        require(len(name) <= limits.NAME_LENGTH, f"a name is at most {limits.NAME_LENGTH} characters long.")
    return str(name)


def renamed(text: str, old: str, new: str) -> str:
    """The formula with one name replaced wherever it stands for a value."""
    for step in reversed(parse(text).steps):
        if step.kind == "name" and step.value == old:
            text = text[: step.column - 1] + new + text[step.column - 1 + len(old) :]
    return text
