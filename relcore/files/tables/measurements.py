"""Measurements from a table: each row of the chosen column is used, recorded as left out, or asked about."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from relcore.arrays import Array
from relcore.errors import ProblemError, require
from relcore.files.tables import summaries, units
from relcore.files.tables.choosing import chosen_columns, chosen_table
from relcore.files.tables.headings import Heading, heading_of
from relcore.files.tables.layout import WORD, Table, label_shape, usual_width
from relcore.files.tables.numbers import Numbers, is_bare_number, is_meant_as_number, rounded, unit_in
from relcore.files.tables.record import Choices, Log
from relcore.files.tables.sheets import SAMPLED, Sheet, is_missing, text_of
from relcore.files.tables.summaries import Entry
from relcore.files.tables.text import SPACE
from relcore.phrases import Phrase, advised

_MULTIPLIERS = {"k", "K", "M", "G", "bn", "thousand", "million", "billion"}  # they follow a number, but are no unit
_INLINE_SUMMARY = re.compile(r"([^\d:=]{1,40}?)\s*[:= ]\s*[-+−]?\d.*")  # as in "Mean: 30.98"
_REJECTED = re.compile(r"invalid|discard|reject|exclud|outlier|\bvoid|run.?out", re.IGNORECASE)
_LISTED = 8  # lines in a warning


def read(sheets: Sequence[Sheet], choices: Choices, log: Log) -> Array:
    table = chosen_table(sheets, choices, log)
    indices = chosen_columns(table, choices, log)
    cells = [row[index] for row in table.rows for index in indices]
    numbers = Numbers(cells, table.sheet.separator, choices.decimal)
    if numbers.decimal is None:  # the other columns may show it
        others = (cell for row in table.rows[:SAMPLED] for cell in row.cells if is_bare_number(cell))
        wider = Numbers([*cells, *others], table.sheet.separator, None)
        numbers = wider if wider.decimal or numbers.point_is_usual else numbers
    if numbers.decimal == ",":
        log.notes.append("The decimal mark is the comma.")
    entries = {index: _measurements(table, index, numbers, choices, log) for index in indices}
    require(any(entries.values()), "no measurement is left once the skipped rows are gone.")
    headings = {index: heading_of(table.names[index]) for index in indices}
    stated = [heading.unit for heading in headings.values()]
    written = Counter(entry.quantity.unit for column in entries.values() for entry in column if entry.quantity)
    unit = next(filter(None, [*stated, *dict(written.most_common())]), "")
    placed = []
    for index, column in entries.items():
        values = _converted(column, headings[index], unit, log)
        log.read(index, values, unit)
        placed += [(entry.row.line, index, value) for entry, value in zip(column, values, strict=True)]
    return np.array([value for *_, value in sorted(placed)])


def _entries(table: Table, index: int, numbers: Numbers, log: Log) -> list[Entry]:
    suffixes = {unit_in(row[index]) for row in table.rows if is_meant_as_number(row[index])}
    suffix = suffixes.pop() if len(suffixes) == 1 else ""
    # A word that follows every number is their unit, even one that is not known.
    unit = suffix if re.fullmatch(r"[^\W\d][\w/°.]*", suffix) and suffix not in _MULTIPLIERS else ""
    has_units = index + 1 < len(table.names) and heading_of(table.names[index + 1]).role == "unit"
    entries = []
    for row in table.rows:
        cell = row[index]
        inline = _INLINE_SUMMARY.fullmatch(cell) if isinstance(cell, str) else None
        if inline and summaries.is_possible_label(inline[1]):
            log.skip([row], "a summary")
        elif row.unaligned and any(map(is_meant_as_number, row.cells[1:])) and summaries.may_be_measurement(row):
            entries.append(Entry(row, index, None, "a cell is missing, and the spacing does not show which."))
        elif is_missing(cell):
            log.skip([row], "no value")
        else:
            try:
                quantity = numbers.read(cell, unit)
            except ProblemError as error:
                entries.append(Entry(row, index, None, str(error)))
                continue
            if has_units and not quantity.unit and not is_missing(row.shown(index + 1)):
                quantity = quantity._replace(unit=text_of(row.shown(index + 1)))
            entries.append(Entry(row, index, quantity))
    return entries


def _measurements(table: Table, index: int, numbers: Numbers, choices: Choices, log: Log) -> list[Entry]:
    entries = summaries.without_labelled(_entries(table, index, numbers, log), choices.keep, log)
    while entries and _is_note(entries[-1]):
        log.skip([entries.pop().row], "a note")
    _check_faults(table, entries)
    entries = summaries.without_unlabelled(entries, choices.keep, log)
    summaries.check_strangers(entries, choices.keep)
    marked = [
        entry.row.place
        for entry in entries
        if (entry.quantity and entry.quantity.footnote) or any(_REJECTED.search(str(cell)) for cell in entry.others)
    ]
    if marked:
        places = ", ".join(marked[:_LISTED])
        log.warn(f"values with a footnote mark or a remark against them were read like the rest: {places}.")
    return entries


def _is_note(entry: Entry) -> bool:
    row = entry.row
    text = text_of(row[entry.index])
    if not entry.fault or is_meant_as_number(row[entry.index]):
        return False
    is_prose = not re.search(r"\d", text) or len(text.split()) > 2 or bool(re.match(r"[^\d:]+:", text))
    return is_prose and (not entry.others or (row.after_gap and label_shape(row) == WORD))


def _check_faults(table: Table, entries: list[Entry]) -> None:
    """A cell that cannot be read is never skipped unasked, nor is a number that a separator has cut in two."""
    widths = {",": len(table.headings), SPACE: max(len(table.headings), usual_width(table.rows))}
    width = widths.get(str(table.sheet.separator)) if table.headings else None
    for entry in entries:
        row = entry.row
        if entry.fault:
            has_advice = isinstance(entry.fault, Phrase)
            remedy = "" if has_advice else f"Correct it, or `pass skip=[{row.line}]`."
            raise ProblemError(advised(f"{row.place}: " + entry.fault, remedy))
        if width and len(row.cells) > width and is_bare_number(row.cells[-1]):
            raise ProblemError(
                f"{row.place}: it has more cells than the header. Put quotes round a number with a comma or a space."
            )


def _converted(entries: list[Entry], heading: Heading, unit: str, log: Log) -> list[float]:
    """The values in one unit, times the scale that the heading states."""
    if heading.scale != 1:
        log.notes.append(f"{heading.text!r} was multiplied by {heading.scale:g}.")
    quantities = [(entry.row, entry.quantity) for entry in entries if entry.quantity]
    with_percent = [row for row, quantity in quantities if quantity.percent]
    is_mixed = 0 < len(with_percent) < len(quantities)
    if is_mixed and not heading.percent:
        raise ProblemError(
            f"{with_percent[0].place}: only some values have a per cent sign. Give it to all, or to none."
        )
    if with_percent and not is_mixed:
        log.notes.append("Values in per cent were read as fractions: 10% is 0.1.")
    values = []
    for row, quantity in quantities:
        given = quantity.unit or heading.unit or unit
        factor = units.ratio(given, unit)
        if not factor:
            raise ProblemError(f"{row.place}: {given} cannot be converted to {unit}. Give all the values in one unit.")
        if factor != 1:
            log.notes.append(f"Values in {given} were converted to {unit}.")
        factor *= heading.scale * (100 if is_mixed and quantity.percent else 1)
        values.append(quantity.value if factor == 1 else rounded(quantity.value * factor))
    return values
