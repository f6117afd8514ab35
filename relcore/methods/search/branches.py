"""The design point of every branch of a formula, however the slope at the origin points.

A *branch* is a set of pieces of the tree that must all be 0 or less. It starts as the limit states of a cut set.

- Where g takes the least of several arguments, any one can fail: each gives a branch of its own.
- Where g takes the greatest, all must fail: each becomes a piece of the same branch.
- A comparison may come out the other way: that gives a branch with the comparison as one more piece.
- Where g falls as a square or an absolute value nears 0, as at a resonance, that zero gives a branch too.

Each branch's design point is found by Hasofer and Lind's iteration, with all its pieces made linear at once. The
branches of one generation go through the tree together.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import optimize

from relcore.arrays import Array, norm
from relcore.formula import variable_of
from relcore.methods.search.local import FARTHEST_SEARCH
from relcore.methods.search.planes import NEGLIGIBLE, Plane, relevant
from relcore.methods.search.surface import Surface
from relcore.methods.search.tree import COMPARISONS, EXTREMES, Pass, Piece, Switch, Tree

# The pieces that may be searched: both signs of each variable, and some hundred combinations besides.
_PIECES_PER_VARIABLE = 2
_SPARE_PIECES = 600
_EARLY_SHARE = 0.2
# Past this, a branch keeps its remaining kinks: sum(abs(x)) would otherwise split into 2ⁿ pieces.
_MOST_PIECES = 128
# A density placed this near to its design point, in standard deviations, loses nothing.
_TOLERANCE = 0.02
_MOST_ITERATIONS = 30
# A tangent plane is trusted this far, or as far as the point already is from the origin.
_LONGEST_STEP = 4.0
# Design points nearer to one another than this are one.
_SAME = 0.1
# The numbers that one pass may hold: about 30 MB.
_NUMBERS_AT_ONCE = 2_000_000


class Branches(NamedTuple):
    planes: list[Plane]
    complete: bool  # every branch that could matter was followed


@dataclass(eq=False)
class _Branch:
    """`margins` stem from the limit states and `conditions` from comparisons. The rest is the state of its search."""

    margins: tuple[Piece, ...]
    conditions: tuple[Piece, ...]
    u: Array
    is_last: bool = False  # no further branches stem from it
    sides: list[Plane | None] = field(default_factory=list)  # each piece made linear; None where it is flat
    switches: list[tuple[int, Switch]] = field(default_factory=list)  # with the position of their piece
    blocked: bool = False  # a piece is flat and above 0, so that only another branch can fail
    converged: bool = False
    damping: float = 1.0
    step: Array | None = None

    @property
    def pieces(self) -> tuple[Piece, ...]:
        return self.margins + self.conditions

    @property
    def is_placed(self) -> bool:
        return self.converged and not self.blocked

    @property
    def identity(self) -> frozenset[Piece]:
        return frozenset(self.pieces)

    def replacing(self, position: int, pieces: Sequence[Piece], u: Array) -> _Branch:
        every = (*self.pieces[:position], *pieces, *self.pieces[position + 1 :])
        margins = len(self.margins) + (len(pieces) - 1 if position < len(self.margins) else 0)
        return _Branch(every[:margins], every[margins:], u, self.is_last)


def nearest_point(sides: Sequence[Plane]) -> Array | None:
    """The point of least norm with alpha·u >= beta for every side, by non-negative least squares. None if none is."""
    if len(sides) == 1:
        return max(sides[0].beta, 0.0) * sides[0].alpha
    scale = max(*(side.beta for side in sides), 1.0)
    matrix = np.array([[*side.alpha, side.beta / scale] for side in sides]).T
    target = np.eye(1, len(matrix), len(matrix) - 1)[0]
    residual = matrix @ optimize.nnls(matrix, target, maxiter=30 * len(sides))[0] - target
    return -scale * residual[:-1] / residual[-1] if residual[-1] < -1e-8 else None


def has_branches(surface: Surface) -> bool:
    """Whether the surface's formulas hold a switch or a square."""
    tree = surface.tree
    return bool(tree and (tree.having({*EXTREMES, *COMPARISONS}) or any(_is_even(tree, n) for n in tree.having({"^"}))))


def search_branches(surface: Surface, groups: Sequence[Array] = (), iterations: int = _MOST_ITERATIONS) -> Branches:
    """The design points of a surface of one cut set. Of the branches that `groups` make equal, one is followed."""
    origin = np.zeros(surface.dimension)
    root = _Branch(surface.pieces(surface.event.cuts[0]), (), origin)
    alike = _vectors_in(surface, groups)
    generation = [root, *_turning_points(surface, root)]
    seen = {root.identity}
    room = _SPARE_PIECES + _PIECES_PER_VARIABLE * surface.dimension
    planes: list[Plane] = []
    least = -math.inf  # the log-probability below which a branch is negligible
    while generation and room > 0:
        # Until some branch fails, room is kept for the generations to come.
        allowed = room if planes else room * _EARLY_SHARE
        fitting = 1 + int(np.searchsorted(np.cumsum([len(branch.pieces) for branch in generation]), allowed))
        left_out = generation[fitting:]
        generation = _split(surface, generation[:fitting])
        room -= sum(len(branch.pieces) for branch in generation)
        _converge(surface, generation, min(iterations, _MOST_ITERATIONS))
        found = _new_planes(generation, planes, groups)
        planes += found.values()
        least = max(least, _confirmed_log_probability(surface, list(found.values())) + math.log(NEGLIGIBLE))
        # The likeliest go first, in case the room runs out. A pin that led to a known design point adds nothing.
        parents = sorted(found, key=lambda branch: -found[branch].log_probability)
        parents += [
            branch for branch in generation if branch not in found and (branch.conditions or not branch.is_placed)
        ]
        # Each parent's first child comes before any parent's second.
        rounds = itertools.zip_longest(*(_offspring(surface, parent, alike, groups, least) for parent in parents))
        offspring = (child for children in rounds for child in children if child)
        generation = [*itertools.islice(_unseen(offspring, seen), max(room, 0) + 1), *left_out]
    return Branches(relevant(planes), complete=not generation)


def _unseen(branches: Iterator[_Branch], seen: set[frozenset[Piece]]) -> Iterator[_Branch]:
    for branch in branches:
        if branch.identity not in seen:
            seen.add(branch.identity)
            yield branch


def _vectors_in(surface: Surface, groups: Sequence[Array]) -> frozenset[str]:
    names = surface.model.snapshot.joint.names
    return frozenset(variable_of(names[column]) for group in groups for column in group[:, 0])


def _passes(surface: Surface, branches: Sequence[_Branch]) -> Iterator[tuple[list[tuple[_Branch, int]], Array, Pass]]:
    """Passes over every piece at its branch's point, each with the branch and the position of its pieces."""
    assert surface.tree
    places = [(branch, position) for branch in branches for position in range(len(branch.pieces))]
    size = max(_NUMBERS_AT_ONCE // sum(node.size or 1 for node in surface.tree.nodes), 1)
    for start in range(0, len(places), size):
        block = places[start : start + size]
        u = np.array([branch.u for branch, _ in block])
        yield block, u, surface.passed(u, [branch.pieces[position] for branch, position in block])


def _needs_all(tree: Tree, switch: Switch) -> bool:
    """Whether the piece is the greatest of what the switch's arguments would make it."""
    operation = tree.nodes[switch.node].operation
    return operation in EXTREMES and (switch.slope > 0 if operation == "max" else switch.slope < 0)


def _linearise(surface: Surface, branches: Sequence[_Branch]) -> None:
    """Set each branch's sides and switches at its present point."""
    for branch in branches:
        branch.sides = []
        branch.switches = []
        branch.blocked = False
    for places, u, passed in _passes(surface, branches):
        for (branch, _), value, gradient in zip(places, passed.values, surface.gradients(u, passed), strict=True):
            slope = norm(gradient)
            if math.isfinite(value) and 1e-150 < slope < 1e150:
                alpha = -gradient / slope
                branch.sides.append(Plane(branch.u, alpha, float(alpha @ branch.u + value / slope), slope))
            else:
                branch.sides.append(None)
                branch.blocked |= value > 0
        for point, switch in passed.switches({*EXTREMES, *COMPARISONS}):
            branch, position = places[point]
            branch.switches.append((position, switch))


def _split(surface: Surface, branches: list[_Branch]) -> list[_Branch]:
    """The branches, made linear, with a piece for each argument wherever all arguments must fail."""
    assert surface.tree
    done: list[_Branch] = []
    while branches:
        _linearise(surface, branches)
        pairs = [(branch, _split_once(surface.tree, branch)) for branch in branches]
        done += [branch for branch, finer in pairs if finer is branch]
        branches = [finer for branch, finer in pairs if finer is not branch]
    return done


def _split_once(tree: Tree, branch: _Branch) -> _Branch:
    outermost: dict[int, Switch] = {}
    for position, switch in branch.switches:
        if _needs_all(tree, switch):
            outermost.setdefault(position, switch)
    if len(branch.pieces) + sum(len(switch.options) - 1 for switch in outermost.values()) > _MOST_PIECES:
        return branch
    for position, switch in sorted(outermost.items(), reverse=True):
        piece = branch.pieces[position]
        arguments = [piece.pinned(switch.node, switch.element, choice) for choice in range(len(switch.options))]
        branch = branch.replacing(position, arguments, branch.u)
    return branch


def _converge(surface: Surface, branches: list[_Branch], iterations: int) -> None:
    for _ in range(iterations):
        branches = [branch for branch in branches if _advance(branch) and norm(branch.u) < FARTHEST_SEARCH]
        if not branches:
            return
        _linearise(surface, branches)


def _advance(branch: _Branch) -> bool:
    """Step towards the design point of the linear pieces. False once the search has ended."""
    sides = [side for side in branch.sides if side]
    aim = nearest_point(sides) if sides else None
    if aim is None:
        return False
    step = aim - branch.u
    if norm(step) < _TOLERANCE:
        branch.u = aim
        branch.converged = True
        return False
    if branch.step is not None:
        # The secant rule: a step that turns back was too long, and one that goes on was too short.
        repeated = float(step @ branch.step / (branch.step @ branch.step))
        branch.damping = min(branch.damping / max(1 - repeated, 0.5), 1.0)
    branch.step = step
    branch.u = branch.u + step * min(branch.damping, max(_LONGEST_STEP, norm(branch.u)) / norm(step))
    return True


def _plane(u: Array, sides: Sequence[Plane | None], groups: Sequence[Array]) -> Plane | None:
    kept = tuple(side for side in sides if side)
    if len(kept) < (2 if norm(u) < _TOLERANCE else 1):
        return None
    if norm(u) < _TOLERANCE:  # a band or a corner that holds the origin is still worth a density of its own
        u = _TOLERANCE * kept[0].alpha
    slope = min(side.slope for side in kept)
    return Plane(u, u / norm(u), norm(u), slope, sides=kept if len(kept) > 1 else ()).folded(groups)


def _new_planes(branches: list[_Branch], known: list[Plane], groups: Sequence[Array]) -> dict[_Branch, Plane]:
    found: dict[_Branch, Plane] = {}
    for branch in branches:
        plane = _plane(branch.u, branch.sides, groups) if branch.is_placed else None
        if plane is None:
            continue
        others = [*known, *found.values()]
        if any(abs(other.beta - plane.beta) < _SAME and other.is_at(plane.u, _SAME) for other in others):
            continue
        # A condition that only narrows a known region makes no new one.
        if not (branch.conditions and any(other.holds(plane.u[None], _SAME)[0] for other in others)):
            found[branch] = plane
    return found


def _confirmed_log_probability(surface: Surface, planes: list[Plane]) -> float:
    """Of the likeliest plane, if the model does fail just behind it. Pins may have hidden that it does not."""
    if not planes:
        return -math.inf
    best = max(planes, key=lambda plane: plane.log_probability)
    return best.log_probability if surface((best.u + _SAME * best.alpha)[None])[0] <= 0 else -math.inf


def _offspring(
    surface: Surface, parent: _Branch, alike: frozenset[str], groups: Sequence[Array], least: float
) -> Iterator[_Branch]:
    """The branches that differ from the parent in one switch."""
    assert surface.tree
    if parent.is_last or _log_probability_of_conditions(parent, groups) < least:
        return
    # Where the conditions alone bring failure, one more can only narrow the region.
    settled = parent.is_placed and not any(parent.sides[: len(parent.margins)])
    for position, switch, choice in _other_choices(surface.tree, parent, alike):
        node = surface.tree.nodes[switch.node]
        if node.operation in EXTREMES:
            piece = parent.pieces[position].pinned(switch.node, switch.element, choice)
            yield parent.replacing(position, [piece], np.zeros_like(parent.u))
        elif not settled and switch.slope * (choice - switch.choice) <= 0:
            yield _flipped(parent, switch, node.operands[0])


def _other_choices(tree: Tree, branch: _Branch, alike: frozenset[str]) -> Iterator[tuple[int, Switch, int]]:
    """Each choice that a switch did not make, with its piece's position.

    Elements of the `alike` vectors that have the same value lead to images of one branch, so the first stands for all.
    """
    followed = set()
    # Of a vector's comparisons, those that are nearest to coming out the other way go first.
    for position, switch in sorted(branch.switches, key=lambda pair: (-pair[1].node, abs(pair[1].options[0]))):
        node = tree.nodes[switch.node]
        if _needs_all(tree, switch):
            continue
        vectors = frozenset().union(*(tree.nodes[operand].vectors for operand in node.operands))
        for choice in range(max(len(switch.options), 2 if node.operation in COMPARISONS else 1)):
            likeness: tuple[object, ...] = (switch.element, choice)
            if vectors and vectors <= alike:
                values = [f"{value:.6g}" for value in (switch.options if node.size else switch.options[[choice]])]
                likeness = (choice if node.size else None, *values)
            if choice != switch.choice and (key := (position, switch.node, likeness)) not in followed:
                followed.add(key)
                yield position, switch, choice


def _flipped(parent: _Branch, switch: Switch, difference: int) -> _Branch:
    pin = (switch.node, switch.element, 1 - switch.choice)
    condition = Piece(difference, switch.element, -1.0 if switch.choice else 1.0)
    margins = tuple(piece.pinned(*pin) for piece in parent.margins)
    conditions = tuple(piece.pinned(*pin) for piece in (*parent.conditions, condition))
    return _Branch(margins, conditions, np.zeros_like(parent.u))


def _log_probability_of_conditions(branch: _Branch, groups: Sequence[Array]) -> float:
    """No branch that stems from this one can be likelier."""
    sides = [side for side in branch.sides[len(branch.margins) :] if side]
    if not sides:
        return 0.0
    u = nearest_point(sides)
    if u is None:
        return -math.inf
    plane = _plane(u, sides, groups)
    return plane.log_probability if plane else 0.0


def _turning_points(surface: Surface, root: _Branch) -> Iterator[_Branch]:
    """A branch for each single square or absolute value whose fall lowers g."""
    assert surface.tree
    nodes = surface.tree.nodes
    turning = [index for index in surface.tree.having({"^", "max"}) if _is_even(surface.tree, index)]
    if not turning:
        return
    passed = surface.passed(np.tile(root.u, (len(root.margins), 1)), root.margins)
    for index in filter(passed.slopes.__contains__, turning):
        base = nodes[index].operands[0]
        value = passed.rows(base)[0, 0]
        if np.all(passed.slopes[index] >= 0) and value and not nodes[index].size:
            yield dataclasses.replace(root, conditions=(Piece(base, sign=math.copysign(1, value)),), is_last=True)


def _is_even(tree: Tree, index: int) -> bool:
    node = tree.nodes[index]
    last = tree.nodes[node.operands[-1]]
    if node.operation == "^":
        return last.operation == "number" and last.value % 2 == 0
    return last.operation == "negate" and last.operands == node.operands[:-1]
