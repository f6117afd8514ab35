"""Text as a sheet of cells: CSV, a Markdown or LaTeX table, aligned columns, or words pasted from a PDF."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterator

from relcore.errors import ProblemError
from relcore.files.tables import markup, separators, spacing
from relcore.files.tables.headings import is_header
from relcore.files.tables.numbers import has_number
from relcore.files.tables.separators import NONE
from relcore.files.tables.sheets import DITTO, SPACE, Row, Sheet, check_cells, tidied

_COMMENT = re.compile(r"\s*(?:# (?!\s*[|&;,\t])|//|<!--|%(?=.*&.*(?:&|\\\\)))")
_RULE = re.compile(r"\s*(?:(?=[-=+|:─━┼])(?=.*(?:[-=─━]{3}|:-|-:|-\s*\|\s*-))[-=+|:─━┼ ]{4,}|sep=.|```\w*)\s*")
_LINES_SAMPLED = 2_000  # which are enough to tell the separator


def sheet_of(text: str, separator: str | None, decimal: str | None) -> Sheet:
    check_cells(sum(map(text.count, "\n\t;,|&")))
    text = re.sub("[\u200b\u200e\u200f\ufeff]", "", text)
    if not separator and (listed := separators.one_list(text)):
        return listed
    lines = dict(enumerate(text.split("\n"), 1))
    signed = [number for number, line in lines.items() if not line[:1].isalnum() or number == 1]
    comments = {number: lines[number].strip() for number in signed if _COMMENT.match(lines[number])}
    for number in signed:
        if number in comments or _RULE.fullmatch(lines[number]):
            del lines[number]
    top = list(itertools.islice(filter(str.strip, lines.values()), _LINES_SAMPLED))
    separator = separator or separators.separator_of(top, decimal)
    narrow = separator == SPACE and not spacing.is_aligned(top)
    rows = tidied(_rows(lines, separator, narrow))
    # NumPy and many loggers write the header as a comment.
    above = [number for number in comments if rows and number < rows[0].line][-1:]
    for header in tidied(_rows({number: comments[number].lstrip("#/% ") for number in above}, separator, narrow)):
        fits = len(header.cells) == len(rows[0].cells) > 1 or is_header(header.cells)
        if fits and has_number(rows[0]) and not has_number(header):
            rows.insert(0, header)
            del comments[header.line]
    return Sheet(rows, None, separator, [Row(number, [line]) for number, line in comments.items()], narrow=narrow)


def _rows(lines: dict[int, str], separator: str, narrow: bool) -> Iterator[Row]:
    if separator == SPACE:
        return spacing.spaced(lines, narrow)
    if separator == NONE:
        return (Row(number, [line.strip().strip('"')]) for number, line in lines.items())
    if separator == "&":
        return (Row(number, [*cells]) for number, line in lines.items() for cells in markup.latex_rows(line))
    return _delimited(lines, separator)


def _delimited(lines: dict[int, str], separator: str) -> Iterator[Row]:
    numbers = list(lines)
    ditto = re.compile(rf'{re.escape(separator)} *" *(?={re.escape(separator)}|$)')
    source = (_with_dittos(line, ditto, separator) + "\n" for line in lines.values())
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    read = 0
    try:
        for cells in reader:
            for cell in cells if reader.line_num > read + 1 else ():  # a cell may take several lines, but no whole row
                swallowed = (line.split(separator) for line in cell.split("\n")[1:])
                if any(len(row) >= max(len(cells), 2) and has_number(Row(0, [*row])) for row in swallowed):
                    raise csv.Error
            yield Row(numbers[read], list(map(markup.from_markdown, cells) if separator == "|" else cells))
            read = reader.line_num
    except csv.Error:
        fault = "a cell runs on over the lines below. Is a quotation mark left open?"
        raise ProblemError(f"line {numbers[read]}: {fault}") from None


def _with_dittos(line: str, ditto: re.Pattern[str], separator: str) -> str:
    """A quotation mark alone in its cell says "as above", and opens no quoted text."""
    if '"' not in line:
        return line
    marked = ditto.sub(lambda _: separator + DITTO, line)
    return line if marked == line or any(cell.count('"') % 2 for cell in marked.split(separator)) else marked
