"""A variable's name as a paper prints it, turned into one that a formula can use."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from relcore.errors import ProblemError, quote
from relcore.files.tables.headings import Heading, heading_of
from relcore.files.tables.units import is_unit
from relcore.formula import NAME

_SUBSCRIPTS = re.compile("[₀-₉ₐ-ₜᵢ-ᵪ]+")
_LONGEST_SYMBOL = 3  # letters before any subscript


class Name(NamedTuple):
    name: str
    description: str
    heading: Heading  # the unit and the scale that stood beside it


def name_in(text: str) -> Name:
    """ "Yield strength, f_y (MPa)" gives f_y, and "f'c" gives fc."""
    if re.fullmatch(NAME, text):
        return Name(text, "", Heading(text))
    parts = re.split(r"[,;] +| and |(?<=\d) ?(?:[-–]|to|\.\.\.|…) ?", text)
    if (
        len(parts) > 1
        and all(re.fullmatch(NAME, part) and _is_symbol(part) for part in parts)
        and not is_unit(parts[-1])
    ):
        raise ProblemError(f"{quote(text)} could be one variable or several. Give each a row of its own.")
    heading = heading_of(re.sub(r"(?<=\w)[(\[](\d+)[)\]]", r"_\1", text))
    words = heading.words
    symbols = list(filter(_is_symbol, heading.remarks))
    head, _, last = words.rpartition(" ")
    first, _, tail = words.partition(" ")
    if _is_symbol(words):
        symbol = words
        description = ", ".join(heading.remarks)
    elif symbols:
        symbol = symbols[0]
        description = words
    elif _is_symbol(first.rstrip(",:")) and (first[-1:] in ",:" or tail[:2] in ("- ", "– ", "— ")):
        symbol = first
        description = tail.lstrip("-–— ")
    elif len(head) > _LONGEST_SYMBOL and _is_symbol(last) and (head[-1] in ",:" or not _is_plain_word(last)):
        symbol = last
        description = head.rstrip(",:")
    else:
        symbol = words
        description = words if " " in words else ""
    return Name(_identifier(symbol) or text, description, heading)


def _is_symbol(text: str) -> bool:
    is_latex = text.lstrip("$").startswith("\\")
    stem = re.match(r"[^\W\d_]+", text.lstrip("$\\"))
    return stem is not None and " " not in text and (is_latex or len(stem[0]) <= _LONGEST_SYMBOL)


def _is_plain_word(text: str) -> bool:
    """Such as the "age" of "Concrete age"."""
    return len(text) > 2 and text.isascii() and text.isalpha() and text.islower()


def _identifier(symbol: str) -> str:
    symbol = _SUBSCRIPTS.sub(lambda match: unicodedata.normalize("NFKC", match[0]), symbol)
    symbol = re.sub(r"['′’`´$\\{}]|\^", "", symbol)
    return re.sub(r"[\W_²³]+", "_", symbol).strip("_")
