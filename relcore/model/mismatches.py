"""Terms that are added or compared although their units differ.

A problem that is right must never be warned. So a term has a unit only if all its names have, and a bare number is
taken for the conversion that is needed, unless it is far too small for that.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from relcore.formula import Step, parse
from relcore.formula.operations import COMPARISONS, OPERATIONS
from relcore.model.declared import Fields
from relcore.notices import Code, Notice
from relcore.units import Unit, unit_in

_ALIKE = 0.011  # in decades: engineers take a kgf for a daN
_NEAR_ONE = (0.8, 1.25)  # further out, a factor marked "-" may hide a dimension, as C does in C·S^-3
_MOST_WARNINGS = 10
_MOST_NAMES = 4  # by which a message points to a term
_IN_OWN_UNIT = ("mean", "std", "characteristic", "value", "lower", "upper", "shift", "location", "mode")
_PURE_NUMBERS = ("sin", "cos", "tan", "tanh", "exp", "sign", "normcdf", *COMPARISONS)


class _Term(NamedTuple):
    """A part of a formula whose unit is known."""

    unit: Unit = Unit()
    names: tuple[tuple[str, str], ...] = ()  # each with its unit as the user wrote it
    decades: float = 0  # by which its bare numbers lie from 1, all together
    loose: bool = False  # it may stand for any dimension, as the root of a strength does in an empirical rule


class _Clash(NamedTuple):
    first: _Term
    second: _Term


# A bare number is a float, and what is unknown None. A `_Clash` is a min, max or where of unlike terms. That is right
# as long as only its sign counts, as in min(R - S, limit - sag).
_Value = _Term | _Clash | float | None


def unit_warnings(given: Fields) -> list[Notice]:
    """`given` has the fields of a Problem. kg and t may be masses or weights, so a formula must be wrong as both."""
    as_masses = dict(_clashes(given, weights=False))
    as_weights = as_masses and dict(_clashes(given, weights=True))
    return [f"{place}: " + _notice(clash) for place, clash in as_masses.items() if place in as_weights][:_MOST_WARNINGS]


def _clashes(given: Fields, weights: bool) -> Iterator[tuple[str, _Clash]]:
    """The first in each formula, with its place."""
    known = _named_terms(given, weights)
    if not known:
        return
    if "pi" not in {*given["variables"], *given["constants"], *getattr(given.get("model"), "outputs", ())}:
        known["pi"] = _Term()
    for place, formula, role, name in _formulas(given):
        found: list[_Clash] = []
        value = parse(formula).fold(functools.partial(_value, known, found))
        if role == "definition":
            known[name] = value
        elif role == "amount":
            _joined([known.get(name), value], found)
        if found:
            yield place, found[0]


def _named_terms(given: Fields, weights: bool) -> dict[str, _Value]:
    terms: dict[str, _Value] = {}
    for name, part in (given["variables"] | given.get("labels", {})).items():
        if not (unit := unit_in(part.unit, weights)):
            continue
        term: _Value = _Term(unit, ((name, part.unit),))
        value = given["constants"][name] if name in given["constants"] else part.mean
        if unit_in(part.unit) == Unit() and not (isinstance(value, float) and _NEAR_ONE[0] <= value <= _NEAR_ONE[1]):
            may_convert = name in given["constants"] or part.family == "constant"
            term = _product(term, value if may_convert else 1.0)
        terms[name] = terms[f"char({name})"] = term
    return terms


def _formulas(given: Fields) -> Iterator[tuple[str, str, str, str]]:
    """Each with its place and role: a "definition" of a name, an "amount" (in the unit of a name), or a "margin"."""
    for name, variable in given["variables"].items():
        for field, formula in getattr(variable._law, "formulas", ()):
            yield f"variables.{name}: {field}", formula, "amount", name if field in _IN_OWN_UNIT else ""
    for name, formula in given["definitions"].items():
        yield f"definitions.{name}", formula, "definition", name
    for table in ("limit_states", "observations"):
        for name, part in given[table].items():
            if part.formula and isinstance(part.formula, str):
                yield f"{table}.{name}", part.formula, "amount" if "measured" in part.given else "margin", ""
    if "design" in given and isinstance(given["design"].minimize, str):
        yield "design.minimize", given["design"].minimize, "amount", ""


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
        return _Term(loose=True)
    if operation in ("negate", "abs"):
        return parts[0]
    if operation in ("sqrt", "^"):
        return _power(parts[0], 0.5 if operation == "sqrt" else parts[1])
    if operation in ("*", "/"):
        return _product(parts[0], parts[1] if operation == "*" else _power(_as_factor(parts[1]), -1.0))
    return None


def _joined(parts: list[_Value], found: list[_Clash]) -> _Value:
    """Of parts that must be alike. In a formula that is right, the surest tells the unit of them all."""
    terms = sorted((part for part in parts if isinstance(part, _Term)), key=lambda term: (term.decades, term.loose))
    clashes = [part for part in parts if isinstance(part, _Clash)]
    clashes += [_Clash(terms[0], term) for term in terms[1:] if _differ(terms[0], term)]
    if 1.0 in parts:  # as in 1 - S/R. Beside a ratio of lengths, 1 may be a limit in mm/m.
        clashes += [_Clash(term, _Term()) for term in terms if _is_ratio_of_forces(term) and _differ(term, _Term())]
        terms = [*(term for term in terms if not term.decades), _Term(loose=True)]
    found += clashes
    if clashes or not terms:
        return None
    may_convert = any(isinstance(part, float) and part not in (0, 1) for part in parts)
    return None if may_convert and not any(terms[0].unit.dimension) else terms[0]


def _is_ratio_of_forces(term: _Term) -> bool:
    return not any(term.unit.dimension) and any((unit_in(text) or Unit()).dimension[0] for _, text in term.names)


def _differ(first: _Term, second: _Term) -> bool:
    if any(term.loose and not term.names for term in (first, second)):  # 1 + 0.02*t may be in any unit
        return False
    if first.unit.dimension != second.unit.dimension:
        return not (first.loose or second.loose)
    decades = first.decades + second.decades
    # A number may be a conversion and a coefficient at once: 1.5 for 12/8, or 4 for 1000/250.
    coefficient = 3 if decades >= math.log10(2) else 2 if decades else 0
    return abs(math.log10(first.unit.size) - math.log10(second.unit.size)) > decades + coefficient + _ALIKE


def _as_factor(value: _Value) -> _Value:
    if not isinstance(value, float):
        return value
    return _Term(decades=abs(math.log10(abs(value))), loose=True) if 0 < abs(value) < math.inf else None


def _product(first: _Value, second: _Value) -> _Value:
    first, second = _as_factor(first), _as_factor(second)
    if not (isinstance(first, _Term) and isinstance(second, _Term)):
        return next((part for part in (first, second) if isinstance(part, _Clash)), None)
    names = tuple(dict.fromkeys(first.names + second.names))[:_MOST_NAMES]
    term = _Term(first.unit * second.unit, names, first.decades + second.decades, first.loose or second.loose)
    return term if 0 < term.unit.size < math.inf else None


def _power(base: _Value, exponent: _Value) -> _Value:
    if not (isinstance(base, _Term) and isinstance(exponent, float)):
        return None
    if not abs(exponent) * (1 + abs(math.log10(base.unit.size))) < 100:  # past what a float can hold
        return None
    unit = base.unit**exponent
    is_root = any(power % 1 for power in unit.dimension)
    return _Term(unit, base.names, base.decades * abs(exponent), base.loose or is_root)


def _described(term: _Term) -> str:
    names = ", ".join(f"{name} ({unit})" for name, unit in term.names)
    return f"the term with {names}" if names else "a pure number"


def _notice(clash: _Clash) -> Notice:
    first, second = clash
    cause = f"{_described(first)} and {_described(second)} are in different units, and no number converts them."
    remedy = "They measure different things: look for a missing factor or a wrong unit."
    if first.unit.dimension == second.unit.dimension:
        factor = first.unit.size / second.unit.size
        change = f"Multiply the first by {factor:.6g}" if factor > 1 else f"Divide the first by {1 / factor:.6g}"
        remedy = f"{change}, and any other term in its unit; or state all in one unit."
    return Notice(Code.SUSPECT_INPUT, cause, remedy)
