"""Variables from a table: choose the table, give each column a role, then account for each row."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence

from relcore import limits
from relcore.errors import ProblemError, at, quote, require
from relcore.files.tables import header
from relcore.files.tables.header import SURE, family_in
from relcore.files.tables.headings import Heading, heading_of, scale_in
from relcore.files.tables.layout import Table
from relcore.files.tables.names import name_in
from relcore.files.tables.numbers import Numbers, is_bare_number, is_meant_as_number, unit_in
from relcore.files.tables.parameters import Parameters
from relcore.files.tables.record import Choices, Log
from relcore.files.tables.roles import NEEDED, NUMBER_ROLES, OPEN_ROLES, UNKNOWN, columns_of, roles_of
from relcore.files.tables.sheets import Cell, Row, Sheet, is_missing, text_of
from relcore.files.tables.text import DITTO, SPACE
from relcore.formula import check_name
from relcore.model.distributions import Constant, Distribution, family_of
from relcore.phrases import advised

_DITTOS = {DITTO, *"\" '' ” “ ″ „ -\"- -//- do. ditto idem same".split(), "as above", "same as above"}
_SHIFTED = re.compile(r"shifted|(?:3|three)\W*p", re.IGNORECASE)


def find(sheets: Sequence[Sheet]) -> list[Table]:
    """The tables of variables in these sheets, the likeliest first."""
    tables = [table for sheet in sheets for table in header.tables_in(sheet)]
    return sorted(tables, key=lambda table: -min(header.score(table), SURE + 1))


def is_sure(table: Table) -> bool:
    return header.score(table) >= SURE


def read(tables: Sequence[Table], choices: Choices, log: Log) -> dict[str, Distribution]:
    require(tables, f"no header was found. {NEEDED}")
    table = tables[0]
    log.sheet = table.sheet.name
    for other in dict.fromkeys(other.sheet.name for other in tables if is_sure(other)):
        if other != log.sheet:
            log.warn(f"the sheet {other!r} has variables too.", f"To read it, `pass sheet={other!r}`.")
    if table.rows and table.rows[0].turned:
        log.notes.append("The table runs across the page, so each of its columns was read as a row.")
    log.skip(table.sheet.comments, "a comment")
    _skip_notes(table.titles, "above the header", choices, log)
    table = _own_rows(table, choices, log)
    roles = roles_of(table, choices)
    for index, role in roles.items():
        log.list_column(table.names, table.rows, index, role)
    columns = columns_of(table, roles, choices, log)
    require(table.rows, "there are no variables under the header.")
    require(len(table.rows) <= limits.VARIABLES, f"there are more than the limit of {limits.VARIABLES:,} variables.")
    try:
        return _variables(table, columns, choices, log)
    except ProblemError as error:
        strange = [repr(table.names[index]) for index, role in roles.items() if role == UNKNOWN]
        if not strange:
            raise
        cause = str(error) + f" No role was found for {', '.join(strange)}:"
        raise ProblemError(advised(cause, "rename it, or `pass roles`.")) from None


def _skip_notes(rows: list[Row], reason: str, choices: Choices, log: Log) -> None:
    """A note that states a scale changes the numbers, so it is not passed over."""
    for row in rows:
        if row.line not in choices.skip and re.search(r"\b(all|values?|means?)\b", row.text, re.IGNORECASE):
            require(
                scale_in(row.text)[0] == 1,
                f"{row.place}: {quote(row.text)} could be a remark, or a scale for the numbers.",
                f"Put the scale in the headings, as in Mean (×10^3), or `pass skip=[{row.line}]`.",
            )
    log.skip(rows, reason)


def _own_rows(table: Table, choices: Choices, log: Log) -> Table:
    """The table with only the rows that should be variables."""
    kept: list[Row] = []
    for position, row in enumerate(table.rows):
        has_family = any(map(family_in, row.cells[1:]))
        has_number = any(map(is_meant_as_number, row.cells))
        if row.line in choices.skip:
            log.skip([row], "as asked")
        elif not has_number and header.is_header(row) and all(map(_is_same, row.cells, table.headings)):
            log.skip([row], "the header again")
        elif kept and not has_number and not has_family and _opens_table(row, table.rows[position + 1 :]):
            rest = table.rows[position:]
            require(
                not header.is_header(row) or all(later.line in choices.skip for later in rest[1:]),
                f"{row.place}: a second table of variables begins here, with other columns. "
                "Give both the same header, or read each by itself.",
            )
            log.skip(rest, "another table")
            log.warn(f"another table begins at {row.place}, and was not read.")
            break
        elif not has_family and _is_note(row, has_number):
            _skip_notes([row], "a note or a subheading", choices, log)
        else:
            kept.append(row)
    return Table(table.sheet, table.titles, table.headings, kept)


def _is_same(cell: Cell, heading: str) -> bool:
    return heading.startswith(text_of(cell))


def _opens_table(row: Row, later: list[Row]) -> bool:
    if not later or len(row.filled) < 2 or not any(map(is_meant_as_number, later[0].cells)):
        return False
    return header.is_header(row) or not any(family_in(cell) for below in later for cell in below.cells[1:])


def _is_note(row: Row, has_number: bool) -> bool:
    """Words alone are a note or a subheading, but a lone symbol is a variable left unfinished."""
    first = text_of(row.filled[0])
    if re.match(r"[*†]|(notes?|source|remarks?|table)\b[^:.]{0,4}[:.]", first, re.IGNORECASE):
        return True
    is_word = len(first) > 3 and first.rstrip(":").isalpha()
    is_prose = " " in first or is_word or len(row.filled) > 3
    return not has_number and is_prose and not any(text_of(cell).lower() in _DITTOS for cell in row.cells)


def _variables(table: Table, columns: dict[str, int], choices: Choices, log: Log) -> dict[str, Distribution]:
    numeric = [role for role in columns if role in (*NUMBER_ROLES, *OPEN_ROLES)]
    headings = {role: heading_of(table.names[columns[role]]) for role in numeric}
    if [headings[role].unit for role in ("mean", "std") if role in headings] == ["m", "s"]:  # symbols, and no units
        headings |= {role: dataclasses.replace(headings[role], unit="") for role in ("mean", "std")}
    records: list[dict[str, Cell]] = []
    for row in table.rows:
        with at(row.place):
            records.append(_record(_fitted(row, table, columns), columns, records[-1] if records else {}, log))
    numbers = Numbers((record[role] for record in records for role in numeric), table.sheet.separator, choices.decimal)
    if numbers.decimal == ",":
        log.notes.append("The decimal mark is the comma.")
    log.notes += [
        f"{heading.text!r} was multiplied by {heading.scale:g}." for heading in headings.values() if heading.scale != 1
    ]
    variables: dict[str, Distribution] = {}
    read: dict[str, list[float]] = {role: [] for role in numeric}
    for row, record in zip(table.rows, records, strict=True):
        with at(row.place):
            name, variable, values = _variable(record, headings, numbers, log)
            require(name not in variables, f"{name} is given twice.")
        variables[name] = variable
        for role in values.keys() & read.keys():
            read[role].append(values[role])
    for role, values_read in read.items():
        log.read(columns[role], values_read, headings[role].unit if "unit" not in columns and role == "mean" else "")
    if "cov" in headings and headings["cov"].percent and len(read["cov"]) > 1 and 0 < max(read["cov"]) < 0.005:
        log.warn(f"every {headings['cov'].text!r} is under 0.5%. If they are fractions, remove the % from the heading.")
    return variables


def _fitted(row: Row, table: Table, columns: dict[str, int]) -> Row:
    """The row with one cell for each heading, where spaces have split its text into more."""
    if table.sheet.narrow and "unit" in columns and columns["unit"] > 0 and unit_in(row[columns["unit"] - 1]):
        before = columns["unit"] - 1  # the unit was taken for a part of the number before it
        row = dataclasses.replace(
            row, cells=[*row.cells[:before], *str(row[before]).rsplit(" ", 1), *row.cells[before + 1 :]]
        )
    surplus = len(row.cells) - len(table.headings)
    if row.unaligned and surplus < 0 and table.headings:
        scatters = columns.keys() & {"std", "cov", "variance", "lower", "upper", "minimum", "maximum", "bias"}
        count = sum(map(is_meant_as_number, row.cells))
        is_plain = count < 2 or len(scatters) < 2 or count >= len(columns.keys() & {*NUMBER_ROLES, *OPEN_ROLES})
        require(is_plain, "a cell is missing, and the spacing does not show which. Put a dash in the empty cell.")
    if surplus <= 0 or not table.headings or table.sheet.separator not in (",", SPACE):
        return row
    fault = "it has more cells than the header. Put quotes round text or numbers that hold a comma or a space."
    require(table.sheet.separator == SPACE, fault)
    cells = list(row.cells)
    family = next(
        (i for i in range(columns["distribution"], len(cells)) if family_in(cells[i])), columns["distribution"]
    )
    before = family - columns["distribution"]
    described = columns.get("description", len(cells))
    starts = [described if described < columns["distribution"] else columns["name"], described]
    for start, extra in zip(starts, (before, surplus - before), strict=True):
        if extra:
            words = cells[start : start + extra + 1]
            require(extra > 0 and len(words) > extra and not is_bare_number(words[0]), fault)
            cells[start : start + extra + 1] = [" ".join(map(text_of, words))]
    return dataclasses.replace(row, cells=cells)


def _record(row: Row, columns: dict[str, int], above: dict[str, Cell], log: Log) -> dict[str, Cell]:
    record = {}
    for role, index in columns.items():
        cell = row.shown(index)
        is_ditto = text_of(cell).lower() in _DITTOS and role != "name"
        require(not is_ditto or above, f"{role}: a ditto mark has nothing above it.")
        record[role] = above[role] if is_ditto else cell
        if is_ditto or index in row.merged:
            log.notes.append("A ditto mark or a merged cell repeats the cell above it.")
    return record


def _variable(
    record: dict[str, Cell], headings: dict[str, Heading], numbers: Numbers, log: Log
) -> tuple[str, Distribution, dict[str, float]]:
    written = text_of(record["name"])
    require(written, "it has no name.")
    name, description, stated = name_in(written)
    check_name(name)
    if name != written:
        log.notes.append(f"{quote(written)} was named {name}.")
    given = {role: cell for role, cell in record.items() if not is_missing(cell)}
    if "unit" in given:
        scale, unit = scale_in(text_of(given["unit"]))
        stated = Heading(
            text="",
            unit=text_of(given["unit"]) if scale == 1 else unit.strip(" ()[]·*"),
            scale=scale if scale != 1 else stated.scale,
        )
    with at(name):
        cells = {role: given[role] for role in headings if role in given}
        parameters = Parameters(cells, headings, dataclasses.replace(stated, unit=stated.unit.strip("[]")), numbers)
        if "distribution" in given:
            kind = family_in(given["distribution"]) or family_of(text_of(given["distribution"]))
            _check_start(kind, given)
        else:
            require(cells and not parameters.has_scatter, "its distribution is missing.")
            kind = Constant
            parameters.notes.append("it has no distribution and no scatter, so it is a constant.")
        if stated.scale != 1:
            parameters.notes.append(f"its numbers were multiplied by {stated.scale:g}.")
        texts = {
            "unit": stated.unit or parameters.unit or ("%" if stated.percent else ""),
            "description": text_of(given.get("description", description)),
        }
        variable = parameters.variable(kind, **{field: text for field, text in texts.items() if text})
    log.notes += [f"{name}: {note}" for note in parameters.notes]
    for warning in parameters.warnings:
        log.warn(f"{name}: {warning}")
    return name, variable, parameters.values


def _check_start(kind: type[Distribution], given: dict[str, Cell]) -> None:
    """A mean and a scatter do not settle the third parameter of a family that is named as shifted."""
    has_three = kind.family in ("lognormal", "weibull", "frechet", "gamma")
    if has_three and _SHIFTED.search(text_of(given["distribution"])) and given.keys() & {"mean", "characteristic"}:
        require(
            "shift" in given,
            "its family is a shifted one, but no column says where it starts. Head that column Shift, with 0 for none.",
        )
