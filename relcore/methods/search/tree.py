"""The formulas as one tree of operations, for exact gradients and for following each branch on its own.

A pass evaluates the tree at many points at once and then runs backwards through it, applying the chain rule
(reverse-mode differentiation). Its cost does not depend on the number of variables.

A *switch* is a place where the formula chooses: a `min` or `max`, or a comparison. `abs(a)` is read as
`max(a, -a)`. A *piece* is a node's value with some switches pinned to one choice, and so smoother than the whole.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from relcore.arrays import Array
from relcore.formula import Formula, Step
from relcore.formula.operations import CONSTANTS, OPERATIONS

EXTREMES = {"min": np.argmin, "max": np.argmax}
COMPARISONS = {"<": "<", "<=": "<=", ">": "<", ">=": "<="}  # each is stored as a difference compared with 0


class Node(NamedTuple):
    """An operation on earlier nodes; or a "number", an "input" or an "index", whose `value` says which."""

    operation: str
    operands: tuple[int, ...] = ()
    value: Any = None
    size: int | None = None  # of a vector
    vectors: frozenset[str] = frozenset()  # the inputs whose elements it still holds one by one


class Piece(NamedTuple):
    """`sign` times an element of a node. Each pin is (switch, its element, the choice)."""

    node: int
    element: int = 0
    sign: float = 1.0
    pins: frozenset[tuple[int, int, int]] = frozenset()

    def pinned(self, node: int, element: int, choice: int) -> Piece:
        return self._replace(pins=self.pins | {(node, element, choice)})


class Switch(NamedTuple):
    """An element of a switch that a piece depends on at its point."""

    node: int
    element: int
    choice: int
    slope: float  # of the piece, with respect to the switch's result
    options: Array  # the arguments of a min or max; a comparison's difference


class Tree:
    """Nodes in the order of evaluation, with equal parts stored once. `roots` are the limit states."""

    def __init__(
        self,
        inputs: Iterable[tuple[str, int | None]],
        definitions: Iterable[tuple[str, Formula]],
        margins: Iterable[Formula],
    ) -> None:
        self.nodes: list[Node] = []
        self._places: dict[Node, int] = {}
        self._named = {name: self._add(Node("number", value=value)) for name, value in CONSTANTS.items()}
        for name, size in inputs:
            self._named[name] = self._add(Node("input", (), name, size, frozenset([name] if size else [])))
        for name, formula in definitions:
            self._named[name] = formula.fold(self._read)
        self.roots = [formula.fold(self._read) for formula in margins]

    def having(self, operations: Any) -> list[int]:
        """The nodes with one of these operations, outermost first."""
        return [index for index in reversed(range(len(self.nodes))) if self.nodes[index].operation in operations]

    def behind(self, ends: Iterable[int]) -> list[int]:
        """These nodes and all that they rest on, in the order of evaluation."""
        needed = set(ends)
        for index in range(max(needed), -1, -1):
            if index in needed:
                needed.update(self.nodes[index].operands)
        return sorted(needed)

    def _add(self, node: Node) -> int:
        if node not in self._places:
            self._places[node] = len(self.nodes)
            self.nodes.append(node)
        return self._places[node]

    def _read(self, step: Step, operands: list[int]) -> int:
        if step.kind == "name":
            return self._named[step.value]
        if step.kind == "apply":
            return self._apply(step.value, *operands)
        return self._add(Node(step.kind, tuple(operands), step.value))

    def _apply(self, operation: str, *operands: int) -> int:
        zero = self._add(Node("number", value=0.0))
        if operation == "abs":
            return self._apply("max", operands[0], self._apply("negate", operands[0]))
        if operation == "sign":
            return self._apply("-", self._apply(">", operands[0], zero), self._apply("<", operands[0], zero))
        if operation in COMPARISONS:
            lesser, greater = operands if operation in COMPARISONS.values() else operands[::-1]
            operation = COMPARISONS[operation]
            operands = (self._apply("-", lesser, greater), zero)
        parts = [self.nodes[operand] for operand in operands]
        if operation in (*EXTREMES, "sum") and len(parts) == 1:
            return self._add(Node(operation, operands)) if parts[0].size else operands[0]
        size = max((part.size for part in parts if part.size), default=None)
        return self._add(Node(operation, operands, None, size, frozenset().union(*(part.vectors for part in parts))))


tree_of = functools.lru_cache(maxsize=32)(Tree)


class Pass:
    """The tree at several points, with a piece for each. Points lie along the last axis of every array."""

    def __init__(self, tree: Tree, inputs: Mapping[str, Any], pieces: Sequence[Piece]) -> None:
        self.tree = tree
        self.pieces = pieces
        self._pins: dict[int, list[tuple[int, int, int]]] = {}
        for point, piece in enumerate(pieces):
            for switch, element, choice in piece.pins:
                self._pins.setdefault(switch, []).append((element, point, choice))
        self.results: dict[int, Any] = {}
        self._options: dict[int, Array] = {}
        self._choices: dict[int, Array] = {}
        with np.errstate(all="ignore"):
            for index in tree.behind(piece.node for piece in pieces):
                node = tree.nodes[index]
                self.results[index] = inputs[node.value] if node.operation == "input" else self._result(index, node)

    @property
    def values(self) -> Array:
        """Of each piece at its point."""
        return np.array(
            [piece.sign * self.rows(piece.node)[piece.element, point] for point, piece in enumerate(self.pieces)]
        )

    def rows(self, index: int) -> Array:
        """A node's result as (elements, points)."""
        return np.broadcast_to(self.results[index], self._shape(index))

    @functools.cached_property
    def slopes(self) -> dict[int, Array]:
        """The derivative of each piece with respect to each node that it depends on, as (elements, points)."""
        return self._backwards(self._derivative)

    def switches(self, operations: Any) -> Iterator[tuple[int, Switch]]:
        """The point and the switch, outermost first, for each unpinned one that bears on the piece there."""
        indices = [index for index in self.tree.having(operations) if index in self._choices]
        # A comparison has no slope, so only with those does it take a sweep of its own to tell what bears.
        bearing = self._backwards(self._bearing) if self.tree.having(COMPARISONS) else self.slopes
        for index in (index for index in indices if index in bearing):
            free = bearing[index] != 0
            for element, point, _ in self._pins.get(index, ()):
                free[element, point] = False
            for element, point in np.argwhere(free).tolist():
                choice = int(np.fmax(self._choices[index][element, point], 0))  # an undefined comparison is false
                slope = float(self.slopes[index][element, point])
                yield point, Switch(index, element, choice, slope, self._options[index][:, element, point])

    def _shape(self, index: int) -> tuple[int, int]:
        return self.tree.nodes[index].size or 1, len(self.pieces)

    def _result(self, index: int, node: Node) -> Any:
        operands = [self.results[operand] for operand in node.operands]
        if node.operation == "number":
            return np.float64(node.value)
        if node.operation == "index":
            return operands[0][node.value]
        result = OPERATIONS[node.operation].function(*operands)
        if not np.ndim(result) or not (node.operation in EXTREMES or node.operation in COMPARISONS):
            return result
        shape = self._shape(index)
        if node.operation in COMPARISONS:
            self._options[index] = operands[0].reshape(1, *shape)
            return self._chosen(index, np.array(result).reshape(shape)).reshape(result.shape)
        options = (
            operands[0][:, None] if len(operands) == 1 else np.array([np.broadcast_to(a, shape) for a in operands])
        )
        self._options[index] = options
        choices = self._chosen(index, EXTREMES[node.operation](options, axis=0))
        return np.take_along_axis(options, choices[None], axis=0).reshape(result.shape)

    def _chosen(self, index: int, choices: Array) -> Array:
        for element, point, choice in self._pins.get(index, ()):
            choices[element, point] = choice
        self._choices[index] = choices
        return choices

    def _backwards(self, derivative: Callable[[int, int], Any]) -> dict[int, Array]:
        """The chain rule from the pieces down to the inputs. `derivative` takes a node and an operand's position."""
        slopes: dict[int, Array] = {}

        def of(index: int) -> Array:
            if index not in slopes:
                slopes[index] = np.zeros(self._shape(index))
            return slopes[index]

        for point, piece in enumerate(self.pieces):
            of(piece.node)[piece.element, point] = piece.sign
        with np.errstate(all="ignore"):
            for index in range(max(slopes), -1, -1):
                node = self.tree.nodes[index]
                for position, operand in enumerate(node.operands if index in slopes else ()):
                    if not np.ndim(self.results[operand]):
                        continue
                    if node.operation == "index":
                        of(operand)[node.value] += slopes[index][0]
                        continue
                    factor = derivative(index, position)
                    part = slopes[index] * factor
                    if not isinstance(factor, float):  # a branch not taken passes nothing on, even if it is undefined
                        part[np.isnan(part) & (slopes[index] == 0)] = 0
                    if node.size and not self.tree.nodes[operand].size:
                        part = part.sum(axis=0, keepdims=True)
                    slopes[operand] = slopes[operand] + part if operand in slopes else part
        return slopes

    def _derivative(self, index: int, position: int) -> Any:
        node = self.tree.nodes[index]
        if node.operation == "sum":
            return np.ones(self._shape(node.operands[0])) if len(node.operands) == 1 else 1.0
        if node.operation in EXTREMES:
            lone = len(node.operands) == 1
            return self._choices[index] == (np.arange(len(self._options[index]))[:, None] if lone else position)
        operands = [self.results[operand] for operand in node.operands]
        return OPERATIONS[node.operation].derivative(position, self.results[index], operands)

    def _bearing(self, index: int, position: int) -> Any:
        """In the place of a derivative: whether the operand can change the result at all, if only by a jump."""
        operation = self.tree.nodes[index].operation
        if operation in (*EXTREMES, "sum") or (operation == "where" and position > 0):
            return self._derivative(index, position)
        if operation in COMPARISONS and index in self._pins:
            free = np.ones(self._shape(index))
            for element, point, _ in self._pins[index]:
                free[element, point] = 0
            return free
        return 1.0
