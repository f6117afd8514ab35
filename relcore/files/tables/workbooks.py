"""Workbooks as sheets of cells: .xlsx by openpyxl, .xls by xlrd and .ods by odfdo.

Each of the three keeps what a bare value would lose: superscripts, units in formats, error values, merged cells
and numbers that are struck through.
"""

from __future__ import annotations

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

from relcore import limits
from relcore.errors import ProblemError, require
from relcore.files.tables.markup import raised
from relcore.files.tables.numbers import unit_in
from relcore.files.tables.sheets import Cell, Formatted, Row, Sheet, check_cells, tidied
from relcore.files.tables.units import is_unit

_OLE = b"\xd0\xcf\x11\xe0"  # an .xls, or any workbook with a password
SIGNATURES = (b"PK\x03\x04", _OLE)  # the first bytes of a workbook
_Merge = tuple[range, int]  # its lines, and its first column: a number merged across columns stands for that one alone


def worksheets(content: bytes) -> list[Sheet]:
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets: list[Sheet] = []
            for sheet in _xls(content) if content.startswith(_OLE) else _zipped(content):
                sheets.append(sheet)
                check_cells(sum(len(row.cells) for each in sheets for row in each.rows))
            return sheets
    except ProblemError:
        raise
    except Exception as error:  # the libraries pass on whatever their zip and XML readers raise
        remedy = "Save it as .xlsx or CSV, with no password."
        raise ProblemError(f"it is not a readable workbook ({type(error).__name__}). {remedy}") from None


def _zipped(content: bytes) -> Iterator[Sheet]:
    sizes = {entry.filename: entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist()}
    limit = limits.UNPACKED_WORKBOOK_BYTES
    require(sum(sizes.values()) <= limit, f"the workbook unpacks past the limit of {limit / 1e6:g} MB.")
    return _ods(content) if "content.xml" in sizes else _xlsx(content)


def _formatted(value: float, number_format: str, struck: object) -> float:
    """The number with the unit that its format shows. 0"%" shows 10 as 10%, and 0_% only leaves room for the sign."""
    tokens = re.findall(r'"[^"]*"|[\\_*].|\[[^\]]*\]|.', number_format.partition(";")[0])
    suffix = "".join(token.strip('"\\') for token in tokens if token[0] in '"\\ ' or not token.isascii()).strip()
    number = Formatted(value / 100 if "%" in suffix and "%" not in tokens else value)
    is_in_thousands = re.search(r"[0#],(?![0#])", number_format)  # the unit is then not that of the stored value
    number.suffix = "%" if "%" in (*tokens, *suffix) else suffix if is_unit(suffix) and not is_in_thousands else ""
    number.struck = bool(struck)
    return number


def _rich(runs: Iterable[tuple[str, bool]]) -> str:
    """From each run of text, and whether it is a superscript."""
    groups = itertools.groupby(runs, lambda run: run[1])
    return "".join((raised if is_up else str)("".join(text for text, _ in group)) for is_up, group in groups)


def _sheet(name: str, rows: Iterable[Row], merges: list[_Merge], hidden: bool) -> Sheet:
    by_line = {row.line: row for row in tidied(rows)}
    merges = [(lines, column) for lines, column in merges if lines[0] in by_line]
    check_cells(sum(len(lines) for lines, _ in merges))
    for lines, column in merges:
        for row in filter(None, map(by_line.get, lines[1:])):
            row.merged = {**(row.merged or {}), column: by_line[lines[0]][column]}
    return Sheet(list(by_line.values()), name, hidden=hidden)


def _xlsx(content: bytes) -> Iterator[Sheet]:
    import openpyxl

    for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, rich_text=True).worksheets:
        xml = sheet._get_source().read()
        cells, areas = _xlsx_cells(sheet, xml, data_only=True)
        twins = _xlsx_cells(sheet, xml, data_only=False)[0] if re.search(rb"<(\w+:)?f[\s>/]", xml) else {}
        formulas = {place: cell.value for place, cell in twins.items() if cell.data_type == "f"}
        # A program that writes formulas and does not compute them saves no value, or 0 for them all.
        are_zeros = len(formulas) > 1 and all(place in cells and cells[place].value == 0 for place in formulas)
        values = {place: _xlsx_value(cell) for place, cell in cells.items()}
        values |= {at: str(getattr(f, "text", f)) for at, f in formulas.items() if are_zeros or at not in cells}
        widths = {line - 1: 0 for line, _ in values} | dict(sorted(values))  # a blank row above each keeps the gaps
        rows = (Row(line, [values.get((line, i + 1), "") for i in range(widths[line])]) for line in sorted(widths))
        merges = [(range(area.min_row, area.max_row + 1), area.min_col - 1) for area in areas]
        yield _sheet(sheet.title, rows, merges, hidden=sheet.sheet_state != "visible")


def _xlsx_cells(sheet: Any, xml: bytes, *, data_only: bool) -> tuple[dict[tuple[int, int], Any], list[Any]]:
    """The cells by line and column, and the merged areas.

    openpyxl has no public way to them. A read-only sheet drops the areas and rich text, and any other sheet makes an
    object for each cell of a merged area: a few whole rows take seconds, before a limit can be checked.
    """
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import WorkSheetParser

    dates = sheet.parent.epoch, sheet.parent._date_formats
    parser = WorkSheetParser(io.BytesIO(xml), sheet._shared_strings, data_only, *dates, rich_text=True)
    found = (ReadOnlyCell(sheet, **cell) for _, row in parser.parse() for cell in row)
    cells = {(cell.row, cell.column): cell for cell in found if cell.value is not None or cell.data_type == "str"}
    return cells, parser.merged_cells.mergeCell if parser.merged_cells else []


def _xlsx_value(cell: Any) -> Cell:
    if type(cell.value) in (int, float):
        return _formatted(cell.value, cell.number_format or "", cell.font.strike)
    runs = cell.value if isinstance(cell.value, list) else ["" if cell.value is None else cell.value]
    return _rich((str(run), hasattr(run, "font") and run.font.vertAlign == "superscript") for run in runs)


def _xls(content: bytes) -> Iterator[Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        None, io.StringIO(), file_contents=content, formatting_info=True, ragged_rows=True, on_demand=True
    )

    def value_of(sheet: Any, line: int, column: int) -> Cell:
        cell = sheet.cell(line, column)
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            style = book.xf_list[cell.xf_index]
            number_format = book.format_map[style.format_key].format_str or ""
            return _formatted(cell.value, number_format, book.font_list[style.font_index].struck_out)
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        text = str(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)
        fonts = [(0, 0), *sheet.rich_text_runlist_map.get((line, column), []), (len(text), 0)]  # and where each starts
        runs = itertools.pairwise(fonts)
        return _rich((text[start:end], book.font_list[font].escapement == 1) for (start, font), (end, _) in runs)

    for sheet in book:
        rows = (Row(i + 1, [value_of(sheet, i, j) for j in range(sheet.row_len(i))]) for i in range(sheet.nrows))
        merges = [(range(top + 1, end + 1), left) for top, end, left, _ in sheet.merged_cells]
        yield _sheet(sheet.name, rows, merges, hidden=bool(sheet.visibility))


def _ods(content: bytes) -> Iterator[Sheet]:
    from odfdo import Document

    document: Any = Document(io.BytesIO(content))
    styles = [*document.get_styles("text"), *document.get_styles("table-cell")]
    fonts = {style.name: style.get_properties("text") or {} for style in styles}
    struck = {name for name, font in fonts.items() if font.get("style:text-line-through-style", "none") != "none"}
    for span in document.body.get_spans():
        if re.match("super|[1-9]", fonts.get(span.style, {}).get("style:text-position", "")):
            span.text = raised(span.text)
    for table in document.body.tables:
        merges: list[_Merge] = []
        rows = _ods_rows(table, struck, merges)
        yield _sheet(str(table.name), rows, merges, hidden=not document.get_table_displayed(table))


def _ods_rows(table: Any, struck: set[str], merges: list[_Merge]) -> Iterator[Row]:
    """The rows, with repeats written out. Blank ones, which may repeat a million times, are only counted."""
    line = 1
    for element in table.get_elements("descendant::table:table-row"):
        cells: list[Cell] = []
        column = 0
        for cell in element.children:
            repeats = cell.repeated or 1
            value = _ods_cell(cell, struck)
            if value != "":
                check_cells(column + repeats)
                cells += [""] * (column - len(cells)) + [value] * repeats
                merges.append((range(line, line + int(cell.attributes.get("table:number-rows-spanned", 1))), column))
            column += repeats
        repeats = element.repeated or 1
        yield from (Row(line + offset, cells) for offset in range(repeats if cells else 1))
        line += repeats


def _ods_cell(cell: Any, struck: set[str]) -> Cell:
    attributes = cell.attributes
    kind = attributes.get("office:value-type")
    text = " ".join(paragraph.inner_text.strip() for paragraph in cell.get_elements("text:p"))
    if "office:value" in attributes and kind in ("float", "currency", "percentage") and not text.startswith("#"):
        number_format = "%" if kind == "percentage" else '"%"' if text.endswith("%") else f'"{unit_in(text)}"'
        return _formatted(
            float(attributes["office:value"]), number_format, attributes.get("table:style-name") in struck
        )
    if "table:formula" in attributes and not text and kind != "string":
        return "=" + str(attributes["table:formula"]).removeprefix("of:").lstrip("=")
    return str(attributes.get("office:date-value") or text or attributes.get("office:string-value", ""))
