"""Variables from a table: choose the table, give each column a role, then account for each row."""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections.abc import Collection, Sequence

from relcore import limits
from relcore.errors import ProblemError, at, quote, require
from relcore.files.tables import remarks
from relcore.files.tables.headings import SURE, heading_of, pair_in, scale_in, score
from relcore.files.tables.layout import Table, has_family, leave_out_others, tables_in
from relcore.files.tables.names import check_alphabet, name_in
from relcore.files.tables.numbers import Numbers, has_number, is_meant_as_number
from relcore.files.tables.parameters import Parameters
from relcore.files.tables.record import Choices, Log
from relcore.files.tables.roles import NEEDED, NUMERIC, UNKNOWN, columns_of, family_column
from relcore.files.tables.sheets import DITTO, SAMPLED, Cell, Row, Sheet, is_missing, text_of, transposed
from relcore.model.distributions import Distribution
from relcore.phrases import advised

_DITTOS = {DITTO, *"\" '' ” “ ″ „ -\"- -//- do. ditto idem same".split(), "as above", "same as above"}
_SUBHEADING = re.compile(r"(?i).*(?::|loads|actions|resistances?|materials?|geometry|properties|variables|parameters)")
_LONGEST_NAME = 3  # words: a row with more is a sentence


def are_in(sheets: Sequence[Sheet]) -> bool:
    tops = (dataclasses.replace(sheet, rows=sheet.rows[:SAMPLED]) for sheet in sheets)
    return any(_merit(table) >= SURE for sheet in tops for table in _tables(sheet, ()))


def read(sheets: Sequence[Sheet], choices: Choices, log: Log) -> dict[str, Distribution]:
    table = _with_pairs_apart(_chosen_table(sheets, choices, log))
    table = dataclasses.replace(table, rows=_own_rows(table.rows, log))
    columns = columns_of(table, choices, log)
    require(table.rows, "there are no variables under the header.")
    require(len(table.rows) <= limits.VARIABLES, f"there are more than the limit of {limits.VARIABLES:,} variables.")
    try:
        return _variables(table, columns, choices, log)
    except ProblemError as error:
        strange = [repr(column.name) for column in log.columns.values() if column.role == UNKNOWN]
        if not strange:
            raise
        cause = str(error) + f" No role was found for {', '.join(strange)}:"
        raise ProblemError(advised(cause, "rename it, or `pass roles`.")) from None


def _merit(table: Table) -> int:
    return min(score(table.headings) + (family_column(table) is not None), SURE + 1)


def _tables(sheet: Sheet, skip: Collection[int]) -> list[Table]:
    """The tables of the sheet as it stands, or on its side if it names the roles in a column."""
    standing = list(tables_in(sheet, skip))
    across = dataclasses.replace(sheet, rows=transposed(sheet.rows) if len(sheet.rows) <= SAMPLED else [])
    turned = [table for table in tables_in(across, skip) if family_column(table) is not None]
    return max(standing, turned, key=lambda tables: max(map(_merit, tables), default=0))


def _chosen_table(sheets: Sequence[Sheet], choices: Choices, log: Log) -> Table:
    tables = [table for sheet in sheets for table in _tables(sheet, choices.skip)]
    require(any(_merit(t) > 1 or family_column(t) is not None for t in tables), f"no header was found. {NEEDED}")
    chosen = max(tables, key=_merit)
    below = [table for table in tables[tables.index(chosen) + 1 :] if table.sheet is chosen.sheet and table.rows]
    leave_out_others(chosen, tables, below + [table for table in tables if _merit(table) >= SURE], choices, log)
    if second := next((table for table in below if _merit(table) >= SURE), None):
        cause = f"{second.header[0].place}: a second table of variables begins here, with other columns."
        raise ProblemError(f"{cause} Give both the same header, or read each by itself.")
    if chosen.sheet.rows[0].turned:
        log.notes.append("The table runs across the page, so each of its columns was read as a row.")
    for row in [*chosen.titles, *filter(_is_words, chosen.rows)]:
        is_scale = re.search(r"(?i)\b(all|values?|means?)\b", row.text) and scale_in(row.text)[0] != 1
        cause = f"{row.place}: {quote(row.text)} could be a remark, or a scale for the numbers."
        require(not is_scale, cause, f"Put the scale in the headings, as in Mean (×10^3), or `pass skip=[{row.line}]`.")
    return chosen


def _with_pairs_apart(table: Table) -> Table:
    """Make two columns of one that holds "300 ± 30" under "Mean ± SD"."""
    index = next((index for index, heading in enumerate(table.headings) if len(pair_in(heading)) > 1), None)
    if index is None:
        return table
    rows = []
    for row in table.rows:
        cells = [row.shown(column) for column in range(max(len(row.cells), len(table.headings)))]
        match = re.fullmatch(r"(.+?)\s*(?:(?:±|\+/-|\+-)\s*(.+)|\((.+)\))", text_of(cells[index])[:120])
        cells[index : index + 1] = [match[1], match[2] or match[3]] if match else [cells[index], ""]
        rows.append(dataclasses.replace(row, cells=cells, merged=None))
    headings = [*table.headings[:index], *pair_in(table.headings[index]), *table.headings[index + 1 :]]
    return dataclasses.replace(table, headings=headings, rows=rows)


def _own_rows(rows: list[Row], log: Log) -> list[Row]:
    """The rows that should be variables. Words that may be a variable left unfinished are warned of."""
    heads = [row for row, below in itertools.pairwise(rows) if _is_words(row) and not _is_words(below)]
    has_subheadings = len(heads) > 1 and heads[0] is rows[0]

    def is_doubtful(row: Row) -> bool:
        is_subheading = row in heads and (has_subheadings or _SUBHEADING.fullmatch(row.text))
        return len(row.filled) > 1 or (not is_subheading and len(row.text.split()) <= _LONGEST_NAME)

    remarks.leave_out(list(filter(_is_words, rows)), "a note or a subheading", log, is_doubtful)
    kept = list(itertools.filterfalse(_is_words, rows))
    remarks.warn_of_marks(kept, log, of_results=False)
    return kept


def _is_words(row: Row) -> bool:
    """Words alone are a note or a subheading, but a lone symbol is a variable left unfinished."""
    first = row.filled[0]
    is_prose = re.search(r"[\s,;|]|^[^\W\d_]{4,}:?$", first) or len(row.filled) > 3 or remarks.is_marked(row)
    has_cells = has_family(row) or any(text.lower() in _DITTOS for text in row.filled)
    return bool(is_prose) and not has_cells and (not has_number(row) or (remarks.is_marked(row) and first[0].isalpha()))


def _variables(table: Table, columns: dict[str, int], choices: Choices, log: Log) -> dict[str, Distribution]:
    headings = {role: heading_of(table.names[index]) for role, index in columns.items() if role in NUMERIC}
    if [headings[role].unit for role in ("mean", "std") if role in headings] == ["m", "s"]:  # symbols, and no units
        headings |= {role: dataclasses.replace(headings[role], unit="") for role in ("mean", "std")}
    cells = (row[columns[role]] for row in table.rows for role in headings)
    numbers = Numbers(cells, table.sheet.separator, choices.decimal)
    log.notes += numbers.notes
    for heading in headings.values():
        log.scale(heading)
    variables: dict[str, Distribution] = {}
    rows: list[Parameters] = []
    record: dict[str, Cell] = {}
    for row in table.rows:
        with at(row.place):
            _check_width(row, table, columns)
            record = _record(row, columns, record, log)
            given = {role: cell for role, cell in record.items() if not is_missing(cell)}
            name, description, stated = name_in(text_of(record["name"]), text_of(given.get("unit", "")), log)
            require(name not in variables, f"{name} is given twice.")
        with at(f"{row.place}: {name}"):
            rows.append(Parameters(name, {role: given[role] for role in headings if role in given}, headings, log))
            unit, description = rows[-1].read(numbers, stated), text_of(given.get("description", description))
            variables[name] = rows[-1].variable(text_of(given.get("distribution", "")), unit, description)
    for role, heading in headings.items():
        column = [each.values[role] for each in rows if role in each.values]
        log.read(columns[role], column, heading.unit if "unit" not in columns and role == "mean" else "")
        if role == "cov" and heading.percent and len(column) > 1 and 0 < max(column) < 0.005:
            log.warn(f"every {heading.text!r} is under 0.5%. If they are fractions, remove the % from the heading.")
    check_alphabet(variables, log.code_page)
    return variables


def _check_width(row: Row, table: Table, columns: dict[str, int]) -> None:
    table.check_width(row)
    if row.unaligned and table.headings:
        scatters = columns.keys() & {"std", "cov", "variance", "lower", "upper", "minimum", "maximum", "bias"}
        count = sum(map(is_meant_as_number, row.cells))
        is_plain = count < 2 or len(scatters) < 2 or count >= len(columns.keys() & NUMERIC)
        require(is_plain, f"{remarks.UNALIGNED} Put a dash in the empty cell.")


def _record(row: Row, columns: dict[str, int], above: dict[str, Cell], log: Log) -> dict[str, Cell]:
    record = {}
    for role, index in columns.items():
        cell = row.shown(index)
        is_ditto = text_of(cell).lower() in _DITTOS and role != "name"
        require(not is_ditto or above, f"{role}: a ditto mark has nothing above it.")
        record[role] = above[role] if is_ditto else cell
        if record[role] != row[index]:
            log.notes.append("A ditto mark or a merged cell repeats the cell above it.")
    return record
