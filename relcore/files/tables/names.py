"""A variable's name as a paper prints it, turned into one that a formula can use."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from relcore.errors import ProblemError, quote, require
from relcore.files.tables.headings import Heading, heading_of, scale_in
from relcore.files.tables.record import Log
from relcore.files.tables.units import is_unit
from relcore.formula import NAME, check_name
from relcore.phrases import advised

_SUBSCRIPTS = re.compile("[₀-₉ₐ-ₜᵢ-ᵪ]+")
_PLAIN_WORD = re.compile("[a-z]{3,}")  # such as the "age" of "Concrete age"
_LONGEST_SYMBOL = 3  # letters before any subscript


def name_in(text: str, unit: str, log: Log) -> tuple[str, str, Heading]:
    """A row's name and description, and the unit and scale that stand beside the name or in the cell for its `unit`."""
    require(text, "it has no name.")
    name, description, stated = (text, "", Heading(text)) if re.fullmatch(NAME, text) else _printed(text, log)
    check_name(name or text)
    if unit:
        scale, rest, _ = scale_in(unit, is_unit=True)
        unit = unit.strip("[]") if scale == 1 else rest.strip(" ()[]·*")
        stated = Heading(text, unit=unit, scale=scale if scale != 1 else stated.scale, doubt=stated.doubt)
    log.scale(stated)
    return name, description, stated


def _printed(text: str, log: Log) -> tuple[str, str, Heading]:
    """The name in "Yield strength, f_y (MPa)" is f_y."""
    require(not _lists_symbols(text), f"{quote(text)} could be one variable or several. Give each a row of its own.")
    heading = heading_of(re.sub(r"(?<=\w)[(\[](\d+)[)\]]", r"_\1", text))
    words = heading.words
    head, _, last = words.rpartition(" ")
    first, _, tail = words.partition(" ")
    ends_in_symbol = len(head) > _LONGEST_SYMBOL and (head[-1] in ",:" or not _PLAIN_WORD.fullmatch(last))
    readings = [  # each is a symbol and its description, the likeliest first
        (words, ", ".join(heading.remarks)),
        *((remark, words) for remark in heading.remarks),
        (first * bool(re.match(r"\S+(?:[,:] | [-–—] )", words)), tail.lstrip("-–— ")),
        (last * ends_in_symbol, head.rstrip(",:")),
    ]
    symbol, description = next((pair for pair in readings if _is_symbol(pair[0])), (words, words * (" " in words)))
    symbol = _SUBSCRIPTS.sub(lambda match: unicodedata.normalize("NFKC", match[0]), symbol)
    name = re.sub(r"[\W_¹²³⁴-⁹]+", "_", re.sub(r"['′’`´$\\{}]|\^(?!\d)", "", symbol)).strip("_")
    log.notes.append(f"{quote(text)} was named {name}.")
    if _lists_symbols(re.sub(r",? *(?:\.\.\.|…) *,? *| & ", ", ", words)) and not _PLAIN_WORD.match(first.lower()):
        log.warn(f"{quote(text)} was read as the one variable {name}.", "If it is several, give each a row.")
    return name, description, heading


def _lists_symbols(text: str) -> bool:
    parts = re.split(r"[,;] +| and |(?<=\d) ?(?:[-–]|to|\.\.\.|…) ?", text)
    return len(parts) > 1 and all(re.fullmatch(NAME, p) and _is_symbol(p) for p in parts) and not is_unit(parts[-1])


def _is_symbol(text: str) -> bool:
    is_latex = text.lstrip("$").startswith("\\")
    stem = re.match(r"[^\W\d_]+", text.lstrip("$\\"))
    return stem is not None and " " not in text and (is_latex or len(stem[0]) <= _LONGEST_SYMBOL)


def check_alphabet(names: Iterable[str], code_page: str | None) -> None:
    """A lone Greek letter in an old code page cannot be told from an accented Latin one."""
    for name in names if code_page and code_page != "cp1253" else ():
        greek = name.encode(str(code_page), errors="replace").decode("cp1253", errors="replace")
        if len(name.partition("_")[0]) <= _LONGEST_SYMBOL and re.search("[Α-ω]", greek):
            cause = f"the name {name} could be the Greek {greek}, since the file does not say how it is encoded."
            remedy = f'`Pass encoding="cp1253"` for {greek} or `encoding="{code_page}"` for {name}'
            raise ProblemError(advised(cause, f"{remedy}, or save it as UTF-8."))
