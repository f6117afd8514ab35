"""Measurements from a table: each row of the chosen column is used, recorded as left out, or asked about."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from relcore.arrays import Array
from relcore.errors import ProblemError, at, require
from relcore.files.tables import remarks, summaries, units
from relcore.files.tables.choosing import chosen_columns, chosen_table
from relcore.files.tables.headings import Heading, heading_of
from relcore.files.tables.layout import MOST_SETTINGS, WORD, Table, label_shape
from relcore.files.tables.numbers import (
    YEARS,
    Amount,
    Numbers,
    is_bare_number,
    is_meant_as_number,
    is_number,
    rounded,
    unit_in,
)
from relcore.files.tables.record import Choices, Log, question
from relcore.files.tables.separators import NONE
from relcore.files.tables.sheets import SAMPLED, SPACE, Row, Sheet, is_missing, shapes_of, text_of, usual_width
from relcore.files.tables.summaries import FEWEST_IN_SERIES, Entry
from relcore.phrases import Phrase

_MULTIPLIERS = {"k", "K", "M", "G", "bn", "thousand", "million", "billion"}  # they follow a number, but are no unit
# What loggers write for "no value": nines, the ends of a machine's integers, and a few more.
_CODE = re.compile(r"-?(?:9{2,}8?(?:\.9+)?|9\.99+|[78]{4,}|3276[78]|65535|[\d.]+e\+[23]\d)|-(?:1|9|9\.9|888|777)")
# A result that is no plain number: "ca. 35", "O.35", "35-36", "3l.5", "12 blows" or "failed". Rp0.2 is a heading.
_SPOILT = re.compile(
    r"(?:ca\.|about|O\.|(?![Rfσ])[^\d(\[]{0,8}\d+[.,]) ?\d+\D{0,2}"
    r"|\d(?!.*[a-z]{3}).*|(?:\d+ )+[a-z]+|(?i:failed|broken)"
)
_ENDS_IN_VALUE = re.compile(r"[ ,;\t][0-9.,]{1,30}$")
_USUAL_CODES = (-99, -999, -9999, -999.9, -99.9, -99.99, 999, 9999, 99999, 999.9)


def read(sheets: Sequence[Sheet], choices: Choices, log: Log) -> Array:
    table = chosen_table(sheets, choices, log)
    indices = chosen_columns(table, choices, log)
    others = [cell for row in table.rows[:SAMPLED] for cell in row.cells if is_bare_number(cell)]
    numbers = Numbers((row[i] for row in table.rows for i in indices), table.sheet.separator, choices.decimal, others)
    log.notes += numbers.notes
    entries = {index: _measurements(table, index, numbers, choices.keep, log) for index in indices}
    _check_comments(table, indices, choices.skip, log)
    pooled = [entry for column in entries.values() for entry in column]
    require(pooled, "no measurement is left once the skipped rows are gone.")
    headings = {index: heading_of(table.names[index]) for index in indices}
    written = dict(Counter(entry.amount.unit for entry in pooled).most_common())
    unit = next(filter(None, [*(heading.unit for heading in headings.values()), *written]), "")
    values: list[float] = []
    for index, column in entries.items():
        converted = _converted(column, headings[index], unit, log)
        log.read(index, converted, unit)
        values += converted
    return np.array(values)[np.argsort([entry.row.line for entry in pooled], kind="stable")]


def _measurements(table: Table, index: int, numbers: Numbers, keep: Collection[int], log: Log) -> list[Entry]:
    entries = summaries.without_labelled(_entries(table, index, numbers, log), index, keep, log)
    while entries and entries[-1].fault and _is_note(entries[-1].row, index):
        remarks.leave_out([entries.pop().row], "a note", log, remarks.may_be_result)
    width = max(len(table.headings), usual_width(table.rows) if table.sheet.separator == SPACE else 0)
    for row, _, fault in entries:  # a cell that cannot be read is never skipped unasked
        if fault or (table.headings and len(row.cells) > width and is_bare_number(row.cells[-1])):
            remedy = "" if isinstance(fault, Phrase) else f"Correct it, or `pass skip=[{row.line}]`."
            with at(row.place):
                require(not fault, fault, remedy)
                table.check_width(row)
    entries = summaries.without_unlabelled(entries, index, keep, log)
    unsettled = [entry for entry in entries if entry.row.line not in keep]
    summaries.check_strangers(unsettled, index, log)
    _check_codes(unsettled, log)
    _check_header(table, index, log)
    _check_top(table, unsettled, log)
    rows = [entry.row for entry in unsettled]
    _check_cuts(rows[:SAMPLED] if table.sheet.narrow else [], index, log)
    remarks.warn_of_marks(rows, log)
    log.doubt([row for row, amount, _ in unsettled if amount.footnote], "qualified by its footnote mark", is_read=True)
    return entries


def _entries(table: Table, index: int, numbers: Numbers, log: Log) -> list[Entry]:
    cells = [row[index] for row in table.rows]
    suffixes = {unit_in(shape) for shape in set(shapes_of(cells)) if is_meant_as_number(shape)}
    # A word that follows every number is their unit, even one that is not known.
    suffix = unit_in(next(filter(is_meant_as_number, cells), "")) if len(suffixes) == 1 else ""
    unit = suffix if re.fullmatch(r"[^\W\d][\w/°.]*", suffix) and suffix not in _MULTIPLIERS else ""
    has_units = index + 1 < len(table.names) and heading_of(table.names[index + 1]).role == "unit"
    entries = []
    blank = []
    for row, cell in zip(table.rows, cells, strict=True):
        if row.unaligned and any(map(is_meant_as_number, row.cells[1:])) and not summaries.label_in(row[0]):
            entries.append(Entry(row, Amount(math.nan), remarks.UNALIGNED))
        elif is_missing(cell):
            blank.append(row)
        else:
            try:
                entries.append(Entry(row, numbers.read(cell, unit)))
            except ProblemError as error:
                if summaries.is_inline(text_of(cell)):
                    log.skip([row], "a summary")
                else:
                    entries.append(Entry(row, Amount(math.nan), str(error)))
    for row, amount, _ in entries if has_units else []:
        amount.unit = amount.unit or ("" if is_missing(row.shown(index + 1)) else text_of(row.shown(index + 1)))
    # A row with no value may hold it in another cell, as when it has another separator.
    usual = {form for entry in entries[:SAMPLED] for form in _forms(entry.row)}
    odd = [row for row in blank if row[index] == "" and _forms(row) - usual and not summaries.is_inline(row.text)]
    log.skip(blank, "no value")
    remarks.leave_out(odd, "no value", log)
    remarks.warn_of_scales([row for row in blank if len(row.filled) == 1 and row not in odd[:SAMPLED]], log)
    return entries


def _forms(row: Row) -> set[tuple[int, str]]:
    """Where a row has digits, and the signs between them."""
    return {(i, re.sub(r"\w+", "9", text_of(cell))) for i, cell in enumerate(row.cells) if re.search(r"\d", str(cell))}


def _is_note(row: Row, index: int) -> bool:
    text = text_of(row[index])
    is_prose = not re.search(r"\d", text) or len(text.split()) > 2 or bool(re.match(r"[^\d:]+:", text))
    is_alone = len(row.filled) == 1 or (row.after_gap and label_shape(row) == WORD)
    return is_prose and is_alone and not is_meant_as_number(row[index])


def _check_codes(entries: list[Entry], log: Log) -> None:
    """A code for a missing value stands apart from the others."""
    values = [entry.amount.value for entry in entries]
    distinct = sorted(set(values))
    codes = {value for value in distinct[:SAMPLED] + distinct[-SAMPLED:] if _CODE.fullmatch(f"{value:.9g}")}
    ordinary = [value for value in values if value not in codes]
    for code in sorted(codes) if len(ordinary) > 1 else ():
        least, greatest = min(ordinary), max(ordinary)
        gap = max(least - code, code - greatest)
        if gap > (greatest - least) / 2 or code < 0 <= least:
            rows = [entry.row for entry in entries if entry.amount.value == code]
            if len(ordinary) >= FEWEST_IN_SERIES and code in _USUAL_CODES and gap > 10 * (greatest - least):
                raise question(rows, "a code for a missing value")
            log.doubt(rows, "a code for a missing value", is_read=True, can_keep=True)


def _check_header(table: Table, index: int, log: Log) -> None:
    """A first result passes for the header if it has another separator, or is no plain number."""
    name = table.names[index]
    follows_row = any(row.line > table.sheet.rows[0].line for row in table.header)
    if is_number(name) or (table.rows[0].after_gap and not (follows_row and name[0].isdigit())):
        return
    unparted = [row for row in table.header if len(row.filled) == 1 and _ENDS_IN_VALUE.search(row.text)]
    if (_SPOILT.fullmatch(name) or remarks.REJECTED.search(name)) and (follows_row or name[0].isdigit()):
        above = [row for row in table.titles[1:] if _SPOILT.fullmatch(text_of(row[index]))]
        log.doubt(above + table.header, "a measurement")
    else:
        log.doubt(list(filter(remarks.may_hold_value, unparted)), "a measurement")


def _check_comments(table: Table, indices: list[int], skip: Collection[int], log: Log) -> None:
    """A comment that fits the table may be one of its rows, with a label such as "# 1"."""
    separator = table.sheet.separator if table.sheet.separator not in (SPACE, NONE) else None
    fitting = []
    for row in table.sheet.comments:
        cells = [cell.strip() for cell in row.text.lstrip("#/ ").split(separator)]
        is_within = row.line > (table.header or table.rows)[0].line or row.text.lstrip("# ")[:1].isdigit()
        if is_within and len(cells) == len(table.names) and any(is_number(cells[index]) for index in indices):
            fitting.append(row)
    log.doubt([row for row in fitting if row.line not in skip], "a row of the table")


def _check_top(table: Table, entries: list[Entry], log: Log) -> None:
    """A heading that is a number passes for a result, and so do a machine's settings."""
    rows, values = [entry.row for entry in entries], [entry.amount.value for entry in entries]
    if len(rows) < FEWEST_IN_SERIES:
        return
    if rows[0].line == 1 and values[0] in (len(values) - 1, *YEARS) and summaries.is_far(values[0], values[1:]):
        raise question(rows[:1], "a heading that gives their year or their number")
    gap = next((position for position, row in enumerate(rows[1:MOST_SETTINGS], 1) if row.after_gap), 0)
    top = gap or min(len(rows) // 2, MOST_SETTINGS)
    if not gap and (table.headings or not summaries.is_far(values[0], values[top:], times=10)):
        return
    far = [position for position in range(top) if summaries.is_far(values[position], values[top : top + SAMPLED])]
    settings = rows[: gap or far[-1] + 1] if far else []
    if all(label_shape(row) == WORD for row in settings):
        log.doubt(settings, "a setting above the table", is_read=True, can_keep=True)


def _check_cuts(rows: list[Row], index: int, log: Log) -> None:
    """Spaces may have cut a row in the wrong places, as in "New Haven 7.7" under three headings, or "Core 1,367"."""
    numeric = [i for i in range(1, index) if 2 * sum(is_meant_as_number(row[i]) for row in rows) > len(rows)]
    shifted = [row for row in rows if any(text_of(row[i]).isalpha() for i in numeric)]
    log.doubt(shifted, "short of a cell, since a word stands among numbers", is_read=True)
    if len(rows) > 1 and all(row.text.startswith(f"{rows[0][0]}  {n},") for n, row in enumerate(rows, 1)):
        log.warn("the digits before the commas count 1, 2, 3, and may number the rows.", 'If so, `pass separator=","`.')


def _converted(entries: list[Entry], heading: Heading, unit: str, log: Log) -> list[float]:
    """The values in one unit, times the scale that the heading states."""
    log.scale(heading)
    if heading.scale != 1:
        with_unit = [row for row, amount, _ in entries if amount.unit and amount.unit != heading.unit]
        log.doubt(with_unit, "complete without the heading's scale, since it has a unit of its own", is_read=True)
    places = [row.place for row, amount, _ in entries if amount.percent]
    is_mixed = 0 < len(places) < len(entries)
    if is_mixed:
        require(heading.percent, f"{places[0]}: only some values have a per cent sign. Give it to all, or to none.")
    elif places:
        log.notes.append("Values in per cent were read as fractions: 10% is 0.1.")
    factors = {}
    for written, row in {amount.unit: row for row, amount, _ in reversed(entries)}.items():
        given = written or heading.unit or unit
        factors[written] = heading.scale * (ratio := units.ratio(given, unit) or 0)
        require(ratio, f"{row.place}: {given} cannot be converted to {unit}. Give all the values in one unit.")
        if ratio != 1:
            log.notes.append(f"Values in {given} were converted to {unit}.")
    scaled = ((x.value, factors[x.unit] * (100 if is_mixed and x.percent else 1)) for _, x, _ in entries)
    return [value if factor == 1 else rounded(value * factor) for value, factor in scaled]
