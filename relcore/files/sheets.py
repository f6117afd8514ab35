"""CSV, pasted text and xlsx as rows of cells, and their numbers in either decimal convention."""

from __future__ import annotations

import csv
import io
import itertools
import math
import os
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from relcore import limits
from relcore.errors import ProblemError, at, quote, require
from relcore.files import storage

Source = storage.FilePath | bytes
Cell = str | float


class Percentage(float):
    """A workbook's number that is shown with a per cent sign, so that "CoV (%)" does not scale it twice."""


class Row(NamedTuple):
    line: int
    cells: list[Cell]


class Sheet(NamedTuple):
    """One way to read the source: a worksheet, or the text split at one separator. Blank rows are gone."""

    rows: list[Row]
    separator: str | None = None


@contextmanager
def opened(source: Source, encoding: str | None = None) -> Iterator[Iterator[Sheet]]:
    """The readings of a file, of its bytes, or of pasted text (a string of several lines), likeliest first."""
    require(
        isinstance(source, str | bytes | os.PathLike), f"expected a path, bytes or pasted text, not {quote(source)}."
    )
    if isinstance(source, bytes) or (isinstance(source, str) and re.search("[\r\n]", source)):
        yield _readings(source, encoding)
    else:
        with at(str(source)):
            yield _readings(storage.read_bytes(source, limits.TABLE_FILE_BYTES), encoding)


def _readings(content: str | bytes, encoding: str | None) -> Iterator[Sheet]:
    storage.check_size(len(content), limits.TABLE_FILE_BYTES)
    if isinstance(content, bytes):
        require(
            not content.startswith(b"\xd0\xcf\x11\xe0"),
            "old .xls and locked workbooks cannot be read. Save it as .xlsx or CSV.",
        )
        if content.startswith(b"PK\x03\x04"):
            yield from _worksheets(content)
            return
    text = storage.decode(content, encoding)
    _check_cells(sum(map(text.count, "\n\t;,|")))
    for separator in "\t;,|":
        if separator in text:
            reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
            try:
                yield Sheet(_tidy((reader.line_num, cells) for cells in reader), separator)
            except csv.Error:
                raise ProblemError(
                    f"line {reader.line_num}: a cell is far too long. Is a quotation mark left open?"
                ) from None
    yield Sheet(_tidy((line, [row.strip().strip('"')]) for line, row in enumerate(text.split("\n"), 1)), "\n")
    yield Sheet(
        _tidy(
            (line, re.split(" {2,}" if "  " in row else " ", row.strip()))
            for line, row in enumerate(text.split("\n"), 1)
        ),
        " ",
    )


def _check_cells(count: int) -> None:
    require(count <= limits.TABLE_CELLS, f"the table is past the limit of {limits.TABLE_CELLS:,} cells.")


def _tidy(rows: Iterable[tuple[int, list[Any]]]) -> list[Row]:
    kept, count = [], 0
    for line, cells in rows:
        count += len(cells) + 1
        _check_cells(count)
        cells = [cell if isinstance(cell, float) else re.sub("[\u200b\ufeff]", "", cell).strip() for cell in cells]
        while cells and cells[-1] == "":
            cells.pop()
        if cells and not str(cells[0]).startswith(("sep=", "# ")):
            kept.append(Row(line, cells))
    return kept


def _worksheets(content: bytes) -> list[Sheet]:
    import openpyxl

    def value_of(cell: Any) -> Cell:
        if isinstance(cell.value, bool) or not isinstance(cell.value, int | float):
            return "" if cell.value is None else str(cell.value)
        return (Percentage if "%" in (cell.number_format or "") else float)(cell.value)

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked, most = sum(entry.file_size for entry in archive.infolist()), limits.UNPACKED_WORKBOOK_BYTES
        require(unpacked <= most, f"the workbook unpacks past the limit of {most / 1e6:g} MB.")
        with warnings.catch_warnings(action="ignore"):
            book, sheets = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True), []
            for sheet in itertools.islice((s for s in book.worksheets if s.sheet_state == "visible"), 10):
                sheet.reset_dimensions()  # some programs declare a million rows
                sheets.append(
                    Sheet(_tidy((line, [value_of(c) for c in row]) for line, row in enumerate(sheet.iter_rows(), 1)))
                )
        return sheets
    except ProblemError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise ProblemError(f"it is not a readable .xlsx workbook ({type(error).__name__}).") from None


_NUMBER = re.compile(r"([-+]?)([0-9.,]*[0-9][.,]?)(?:[eE]([-+]?[0-9]{1,4}))?(%?)")
_GROUPED = {mark: re.compile(rf"[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{2,3}})*[{mark}][0-9]{{3}}") for mark in ".,"}


def _match(cell: str) -> re.Match[str] | None:
    text = re.sub(
        r"(?<=[0-9])[\s'’](?=[0-9]{3}(?![0-9])|%)",
        "",
        unicodedata.normalize("NFKC", cell[:60]).lstrip("'").replace("−", "-").replace("–", "-"),
    )
    return _NUMBER.fullmatch(text) if len(cell) <= 60 and not re.search("[⁰¹²³⁴-⁹]", cell) else None


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(_match(cell))


def _decimal_shown(match: re.Match[str]) -> str | None:
    """The decimal mark that a number gives away, if it does."""
    digits = match[2]
    marks = [character for character in digits if character in ".,"]
    if not marks or (len(marks) == 1 and _GROUPED[marks[0]].fullmatch(digits) and not match[3]):
        return None
    return {".": ",", ",": "."}[marks[0]] if len(marks) > 1 and len(set(marks)) == 1 else marks[-1]


class Numbers:
    """Reads numbers with the decimal mark that the table as a whole shows."""

    def __init__(self, cells: Iterable[Cell], separator: str | None, decimal: str | None) -> None:
        require(decimal in (None, ".", ","), 'decimal must be "." or ",".')
        shown = {_decimal_shown(m) for cell in cells if isinstance(cell, str) and (m := _match(cell))} - {None}
        self.decimal = decimal or (shown.pop() if len(shown) == 1 else None)
        self.point_is_usual = separator != ";" and not shown

    def __call__(self, cell: Cell) -> tuple[float, bool]:
        """The value, and whether it had a per cent sign."""
        if isinstance(cell, float):
            return float(cell), isinstance(cell, Percentage)
        match = _match(cell)
        if not match:
            raise ProblemError(f"{quote(cell)} is not a number.")
        digits = match[2]
        decimal = (
            self.decimal
            or _decimal_shown(match)
            or ("." if "," not in digits and (self.point_is_usual or "." not in digits) else None)
        )
        require(decimal, f"{quote(cell)} could have a decimal mark or a thousands mark. Say which is the decimal mark.")
        group = "," if decimal == "." else "."
        whole, _, fraction = digits.partition(str(decimal))
        require(
            (group not in whole or _GROUPED[group].fullmatch(whole)) and not re.search("[.,]", fraction),
            f"{quote(cell)} is not a number with {decimal!r} as its decimal mark.",
        )
        value = float(
            f"{match[1]}{whole.replace(group, '') or 0}.{fraction or 0}e{int(match[3] or 0) - 2 * bool(match[4])}"
        )
        require(math.isfinite(value), f"{quote(cell)} is too large.")
        return value, bool(match[4])
