"""Where formulas have poles: the parts that are 0 where a quotient, a logarithm or a tangent has no bound."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from relcore.formula.formula import Formula, Step

_Span = tuple[tuple[Step, ...], int, int]  # a part of a formula, not yet copied out of its steps


class _Part(NamedTuple):
    start: int
    factors: list[_Span]  # it is 0, or at its least, where one of these changes sign
    squares: list[_Span]  # those of them under a power or an abs, which a sum with it keeps


def divisors(definitions: Mapping[str, Formula], formulas: Iterable[Formula]) -> list[Formula]:
    """What changes sign at each pole, or at each peak like that of 1/(x² + 0.001). They may use the definitions."""
    named: dict[str, _Part] = {}
    found: list[Formula] = []

    def visit(steps: tuple[Step, ...], ends: Iterator[int], step: Step, parts: list[_Part]) -> _Part:
        end = next(ends)
        start = parts[0].start if parts else end - 1
        if step.kind == "name" and step.value in named:
            return named[step.value]._replace(start=start)
        operation = step.value if step.kind == "apply" else None
        plain_power = operation == "^" and steps[end - 2].kind == "number" and steps[end - 2].value >= 0
        if operation in ("/", "log", "ln", "log10", "^") and not plain_power:
            found.extend(Formula.of(of[a:b]) for of, a, b in parts[operation == "/"].factors)
        if operation == "tan":
            found.append(Formula.applying("cos", Formula.of(steps[start : end - 1])))
        if operation in ("^", "abs", "sqrt"):
            return _Part(start, parts[0].factors, parts[0].factors)
        if operation in ("/", "negate"):
            return parts[0]
        squares = [span for part in parts for span in part.squares] if operation in ("*", "+", "max", "sum") else []
        if operation == "*":
            return _Part(start, parts[0].factors + parts[1].factors, squares)
        return _Part(start, [] if step.kind == "number" else [(steps, start, end), *squares], squares)

    for name, formula in (*definitions.items(), *(("", formula) for formula in formulas)):
        named[name] = formula.fold(functools.partial(visit, formula.steps, itertools.count(1)))
    return list({divisor.identity: divisor for divisor in found}.values())
