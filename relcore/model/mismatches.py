"""Terms that are added or compared although their units differ.

A problem that is right must never be warned. So a term has a unit only if all its factors have: a bare number, or a
name with no known unit, may be just the conversion that is needed.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from relcore.formula import Step, parse
from relcore.formula.operations import COMPARISONS, OPERATIONS
from relcore.model.declared import Fields
from relcore.notices import Code, Notice
from relcore.units import Unit, unit_in

_ALIKE = 0.025  # engineers take a kgf for a daN
_PLAIN_FACTORS = (0.5, 2)  # any other constant without dimension may be a conversion, such as 2.54 or 1000
_MOST_WARNINGS = 10
_MOST_NAMES = 4  # by which a message points to a term
_IN_OWN_UNIT = ("mean", "std", "characteristic", "value", "lower", "upper", "shift", "location", "mode")
_PURE_NUMBERS = ("sin", "cos", "tan", "tanh", "sign", "normcdf", *COMPARISONS)


class _Term(NamedTuple):
    """A part of a formula whose unit is known."""

    unit: Unit
    written: Mapping[str, float]  # the user's own units, with their powers
    names: tuple[str, ...]
    # It may stand for any dimension, as the root of a strength does in an empirical rule. Only its scale is sure.
    loose: bool = False


class _Clash(NamedTuple):
    first: _Term
    second: _Term


# A bare number is a float, and what is unknown None. A `_Clash` is a min, max or where of unlike terms. That is right
# as long as only its sign counts, as in min(R - S, limit - sag).
_Value = _Term | _Clash | float | None
_PURE = _Term(Unit(), {}, ())


class _Text(NamedTuple):
    """A formula, and what it is: a definition of `name`, a value in the unit of `name`, a margin, or any amount."""

    place: str
    formula: str
    role: str = "amount"
    name: str = ""


def unit_warnings(given: Fields) -> tuple[Notice, ...]:
    """`given` has the fields of a Problem."""
    fixed = given["constants"] | {name: v.mean for name, v in given["variables"].items() if v.family == "constant"}
    units = {name: part.unit for name, part in (given["variables"] | given.get("labels", {})).items() if part.unit}
    for name in units.keys() & fixed.keys():
        plain = isinstance(fixed[name], float) and _PLAIN_FACTORS[0] <= fixed[name] <= _PLAIN_FACTORS[1]
        if not plain and unit_in(units[name]) == Unit():
            del units[name]
    if not units:
        return ()
    if "pi" not in {*given["variables"], *given["constants"], *getattr(given.get("model"), "outputs", ())}:
        units["pi"] = "-"
    return _warnings(tuple(units.items()), tuple(_texts(given)))


def _texts(given: Fields) -> Iterator[_Text]:
    for name, variable in given["variables"].items():
        for field, formula in getattr(variable._law, "formulas", ()):
            yield _Text(f"variables.{name}: {field}", formula, "value" if field in _IN_OWN_UNIT else "amount", name)
    for name, formula in given["definitions"].items():
        yield _Text(f"definitions.{name}", formula, "definition", name)
    for table in ("limit_states", "observations"):
        for name, part in given[table].items():
            if part.formula and isinstance(part.formula, str):
                yield _Text(f"{table}.{name}", part.formula, "margin")
    if "design" in given and isinstance(given["design"].minimize, str):
        yield _Text("design.minimize", given["design"].minimize)


@functools.lru_cache(maxsize=32)  # a slider changes neither units nor formulas
def _warnings(units: tuple[tuple[str, str], ...], texts: tuple[_Text, ...]) -> tuple[Notice, ...]:
    """kg and t may be masses or weights, so a formula must be wrong on both readings."""
    as_masses = _clashes(units, texts, weights=False)
    as_weights = as_masses and _clashes(units, texts, weights=True)
    notices = (f"{place}: " + _notice(clash) for place, clash in as_masses.items() if place in as_weights)
    return tuple(itertools.islice(notices, _MOST_WARNINGS))


def _clashes(units: tuple[tuple[str, str], ...], texts: tuple[_Text, ...], weights: bool) -> dict[str, _Clash]:
    """The first in each formula."""
    known: dict[str, _Value] = {}
    for name, text in units:
        if unit := unit_in(text, weights):
            known[name] = known[f"char({name})"] = _PURE if unit_in(text) == Unit() else _Term(unit, {text: 1}, (name,))
    first = {}
    for place, formula, role, name in texts:
        found: list[_Clash] = []
        value = parse(formula).fold(functools.partial(_value, known, found))
        if role == "definition":
            known[name] = value._replace(names=(name,)) if isinstance(value, _Term) else value
        elif role != "margin":
            _joined([known.get(name) if role == "value" else None, value], found)
        if found:
            first[place] = found[0]
    return first


def _value(known: Mapping[str, _Value], found: list[_Clash], step: Step, parts: list[_Value]) -> _Value:
    """Of one step. Clashes go into `found`."""
    operation = step.value
    if step.kind != "apply":
        return known.get(step.value) if step.kind == "name" else parts[0] if parts else float(step.value)
    if all(isinstance(part, float) for part in parts):
        with np.errstate(all="ignore"):
            return float(OPERATIONS[operation].function(*parts))
    if operation in ("min", "max", "where"):
        unlike: list[_Clash] = []
        value = _joined(parts[1:] if operation == "where" else parts, unlike)
        return unlike[0] if unlike else value
    if operation in ("+", "-", "sum"):
        return _joined(parts, found)
    if operation in COMPARISONS and 0.0 not in parts:
        _joined(parts, found)
    if operation in _PURE_NUMBERS:
        return _PURE._replace(loose=True)
    if operation in ("negate", "abs"):
        return parts[0]
    if operation in ("sqrt", "^"):
        return _power(parts[0], 0.5 if operation == "sqrt" else parts[1])
    if operation in ("*", "/"):
        return _product(parts[0], parts[1] if operation == "*" else _power(parts[1], -1.0))
    return None


def _joined(parts: list[_Value], found: list[_Clash]) -> _Value:
    """Of parts that must be alike. In a formula that is right, one that is known tells the unit of them all."""
    terms = sorted((part for part in parts if isinstance(part, _Term)), key=lambda term: term.loose)
    clashes = [part for part in parts if isinstance(part, _Clash)]
    clashes += [_Clash(terms[0], term) for term in terms[1:] if _differ(terms[0], term)]
    if 1.0 in parts:  # as in 1 - S/R. Beside a ratio of lengths, 1 may be a limit in mm/m.
        clashes += [_Clash(term, _PURE) for term in terms if _is_ratio_of_forces(term) and _differ(term, _PURE)]
    found += clashes
    term = terms[0] if terms else _PURE._replace(loose=True) if 1.0 in parts else None
    if clashes or term is None:
        return None
    may_convert = not any(term.unit.dimension) and any(isinstance(part, float) and part not in (0, 1) for part in parts)
    return None if may_convert else term


def _is_ratio_of_forces(term: _Term) -> bool:
    return not any(term.unit.dimension) and any((unit_in(text) or Unit()).dimension[0] for text in term.written)


def _differ(first: _Term, second: _Term) -> bool:
    if first.unit.dimension != second.unit.dimension:
        return not (first.loose or second.loose)
    return not math.isclose(first.unit.size, second.unit.size, rel_tol=_ALIKE)


def _product(first: _Value, second: _Value) -> _Value:
    if not (isinstance(first, _Term) and isinstance(second, _Term)):
        return next((part for part in (first, second) if isinstance(part, _Clash)), None)
    unit = first.unit * second.unit
    written = {
        text: first.written.get(text, 0) + second.written.get(text, 0) for text in {**first.written, **second.written}
    }
    names = tuple(dict.fromkeys(first.names + second.names))[:_MOST_NAMES]
    return _Term(unit, written, names, first.loose or second.loose) if 0 < unit.size < math.inf else None


def _power(base: _Value, exponent: _Value) -> _Value:
    if not (isinstance(base, _Term) and isinstance(exponent, float)):
        return None
    if not abs(exponent) * (1 + abs(math.log10(base.unit.size))) < 100:  # past what a float can hold
        return None
    unit = base.unit**exponent
    written = {text: power * exponent for text, power in base.written.items()}
    return _Term(unit, written, base.names, base.loose or any(power % 1 for power in unit.dimension))


def _described(term: _Term) -> str:
    def factor(text: str, power: float) -> str:
        bracketed = text if text.isalpha() or (power == 1 and "/" not in text) else f"({text})"
        return bracketed if power == 1 else f"{bracketed}^{power:.3g}"

    above = [factor(text, power) for text, power in term.written.items() if power > 0]
    below = [factor(text, -power) for text, power in term.written.items() if power < 0]
    unit = (
        next(iter(term.written)) if list(term.written.values()) == [1] else "/".join(["·".join(above) or "1", *below])
    )
    if not term.names:
        return "a pure number"
    return f"the term with {', '.join(term.names)} ({'no unit' if unit == '1' else unit})"


def _notice(clash: _Clash) -> Notice:
    first, second = clash
    cause = f"{_described(first)} and {_described(second)} are in different units, and no number converts them."
    if first.unit.dimension != second.unit.dimension:
        return Notice(
            Code.SUSPECT_INPUT, cause, "They measure different things: look for a missing factor or a wrong unit."
        )
    factor = first.unit.size / second.unit.size
    change = f"Multiply the first by {factor:.6g}" if factor > 1 else f"Divide the first by {1 / factor:.6g}"
    return Notice(Code.SUSPECT_INPUT, cause, f"{change}, or state both in one unit.")
