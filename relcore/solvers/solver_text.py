"""Numbers in a solver's files: the template that is filled in, and the output that is read."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from relcore.errors import ProblemError, at, quote, require, require_known

# Twelve digits never take more than 19 characters. CalculiX reads the first 20 of a field, and says nothing.
DIGITS = 12

_PLACEHOLDER = re.compile(r"\{\{\s*(\w+)(?:\[(\d+)\])?\s*(?::([^}]*))?\}\}")
# What was meant as a placeholder if it holds a name of the problem: {{S*1}}, {{S} or {S}}.
_NEAR_PLACEHOLDER = re.compile(r"\{\{[^{}\n]*\}\}?|\{\s*\w+\s*\}\}")
_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(\d*)")
_PRECISION = re.compile(r"(?:\.\d+)?[eEfFgG]?$")
_NUMBER = re.compile(
    r"""(?P<mantissa> [-+]? (?: \d+\.?\d* | \.\d+ ) )
        (?: [edq] (?P<exponent> [-+]\d\d(?=\d\.) | [-+]?\d+(?=[-+]|$) )  # 1.2D+02, which the next field may touch
          | (?P<bare> [-+]\d{3} ) (?=[-+]|$)  # 0.1000-100: a third digit displaces the letter
          | (?=[-+]|$)
        )
      | (?P<word> [-+]? (?: nan | inf(?:inity)? ) )""",
    re.VERBOSE | re.IGNORECASE,
)


class Placeholder(NamedTuple):
    """``{{name[element]:spec}}``, where `spec` is one of Python's number formats."""

    text: str
    name: str
    element: int | None
    spec: str

    @classmethod
    def of(cls, match: re.Match[str]) -> Placeholder:
        return cls(match[0], match[1], None if match[2] is None else int(match[2]), match[3] or "")

    def formatted(self, value: float) -> str:
        if not self.spec:
            return plain(value)
        if not self.spec.endswith("d"):
            return format(value, self.spec)
        require(value.is_integer(), f"{self.text} writes whole numbers, but {self.name} is {value:g}.")
        return format(int(value), self.spec)

    def rounded(self, value: float) -> float:
        """What the solver reads for this value."""
        return float(format(value, _PRECISION.findall(self.spec)[0]))

    def field(self, value: float) -> str:
        """The value as it stands in the file. One that is too wide would shift every later column."""
        text = self.formatted(value)
        width = int(_WIDTH.findall(self.spec)[0] or 0)
        is_column = width >= len(self.formatted(0.0))  # the 1 of 1.5e is a habit, since no number fits it
        require(
            not is_column or len(text) <= width,
            f"{self.text} has room for {width} characters, but {self.name} = {text} takes {len(text)}. "
            "Widen the field, or use an exponent format such as 12.5e.",
        )
        return text


def plain(value: float) -> str:
    """A number that solvers read: short enough, and always with a point."""
    text = repr(float(f"{value:.{DIGITS}g}"))
    return text if "." in text else text.replace("e", ".0e")


def placeholders(template: str) -> list[Placeholder]:
    found = [Placeholder.of(match) for match in _PLACEHOLDER.finditer(template)]
    for placeholder in found:
        try:
            placeholder.formatted(1.0)
        except ValueError:
            raise ProblemError(f"template: {placeholder.text} has no number format, such as 12.5e or d.") from None
    return found


def names_in(template: str, sizes: Mapping[str, int | None]) -> tuple[str, ...]:
    """The names that the template takes from a problem whose inputs have these `sizes`."""
    for text in _NEAR_PLACEHOLDER.findall(_PLACEHOLDER.sub("0", template)):
        for name in sizes.keys() & re.findall(r"\w+", text):
            raise ProblemError(
                f"template: {text} would be left in the file as it is. A placeholder holds one name, as in "
                f"{{{{{name}}}}}: leave any arithmetic to the solver."
            )
    found = placeholders(template)
    for text, name, element, _ in found:
        require_known("name in the template", sizes, name)
        size = sizes[name] or 0
        has = f"has the elements 0 to {size - 1}" if size else "is not a vector"
        require(element is None or element < size, f"template: {text} does not exist, since {name} {has}.")
    return tuple(dict.fromkeys(placeholder.name for placeholder in found))


def filled(template: str, values: Mapping[str, Any]) -> str:
    """The template with the values of one point. A whole vector is written with spaces between its elements."""

    def written(match: re.Match[str]) -> str:
        placeholder = Placeholder.of(match)
        value = values[placeholder.name]
        chosen = value if placeholder.element is None else value[placeholder.element]
        return " ".join(placeholder.field(float(number)) for number in np.atleast_1d(chosen))

    with at("template"):
        return _PLACEHOLDER.sub(written, template)


def numbers_in(text: str) -> list[float]:
    """The numbers of a text that holds nothing else, as C or Fortran writes them."""
    if "**" in text:
        raise ValueError(f"a number was too wide for the program's own format in {quote(text)}")
    numbers = []
    for field in text.replace(",", " ").replace(";", " ").split():
        matches = list(_NUMBER.finditer(field))
        if "".join(match[0] for match in matches) != field:
            raise ValueError(f"{quote(field)} is not a number")
        numbers += [float(m["word"] or f"{m['mantissa']}e{m['exponent'] or m['bare'] or 0}") for m in matches]
    return numbers
