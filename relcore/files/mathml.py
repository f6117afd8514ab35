"""A parsed formula as MathML, which browsers typeset without any script or download."""

from __future__ import annotations

import re
from html import escape
from typing import NamedTuple

from relcore.errors import checking_keywords
from relcore.formula import BINDING, Step, parse

_ATOM = 9
_MOST_STEPS = 600
_SIGNS = {"*": "⋅", "-": "−", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠"}
_SPELT_OUT = "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
_GREEK = dict(zip(_SPELT_OUT.split(), "αβγδεζηθκλμνξπρστφχψω", strict=True))


class _Piece(NamedTuple):
    markup: str
    binding: int = _ATOM

    def within(self, binding: int) -> str:
        return self.markup if self.binding >= binding else _fenced(self.markup)


def _fenced(markup: str, left: str = "(", right: str = ")") -> str:
    return f"<mrow><mo>{left}</mo>{markup}<mo>{right}</mo></mrow>"


def _name(name: str) -> str:
    match = re.fullmatch(r"(\D+?)_?(\d+)|([^_]{1,7})_(.{1,3})", name)
    stem, index = (match[1] or match[3], match[2] or match[4]) if match else (name, "")
    base = f"<mi>{escape(_GREEK.get(stem, stem))}</mi>"
    return f"<msub>{base}<mn>{escape(index)}</mn></msub>" if index else base


def _piece(step: Step, parts: list[_Piece]) -> _Piece:
    value = step.value
    if step.kind == "number":
        lead, _, power = f"{value:.12g}".partition("e")
        if not power:
            return _Piece(f"<mn>{lead}</mn>")
        return _Piece(
            f"<mrow><mn>{lead}</mn><mo>×</mo><msup><mn>10</mn><mn>{int(power)}</mn></msup></mrow>", BINDING["*"]
        )
    if step.kind == "name":
        return _Piece(_name(value))
    if step.kind == "index":
        return _Piece(f"<msub>{parts[0].within(_ATOM)}<mn>{value}</mn></msub>")
    if value == "/":
        return _Piece(f"<mfrac>{parts[0].markup}{parts[1].markup}</mfrac>", BINDING["^"])
    if value == "^":
        return _Piece(f"<msup>{parts[0].within(_ATOM)}{parts[1].markup}</msup>", BINDING["^"])
    if value == "negate":
        return _Piece(f"<mrow><mo>−</mo>{parts[0].within(BINDING['*'])}</mrow>", BINDING["+"])
    if value in BINDING:
        left = parts[0].within(max(BINDING[value], 2))
        right = parts[1].within(BINDING[value] + (value != "*"))
        return _Piece(f"<mrow>{left}<mo>{escape(_SIGNS.get(value, value))}</mo>{right}</mrow>", BINDING[value])
    if value == "sqrt":
        return _Piece(f"<msqrt>{parts[0].markup}</msqrt>")
    if value == "abs":
        return _Piece(_fenced(parts[0].markup, "|", "|"))
    return _Piece(f"<mrow><mi>{value}</mi>{_fenced('<mo>,</mo>'.join(part.markup for part in parts))}</mrow>")


@checking_keywords
def typeset(name: str, text: str) -> str:
    """ "name = formula"; nothing for a formula too long to read. Raises ProblemError if it does not parse."""
    formula = parse(text)
    if len(formula.steps) > _MOST_STEPS:
        return ""
    markup = formula.fold(_piece).markup
    return f'<div class="typeset"><math displaystyle="true">{_name(name)}<mo>=</mo>{markup}</math></div>'
