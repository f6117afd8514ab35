"""Which of a file's tables holds the measurements, and which of its columns."""

from __future__ import annotations

import contextlib
import dataclasses
import re
from collections import Counter
from collections.abc import Sequence

from relcore.errors import ProblemError, quote, require
from relcore.files.tables.headings import heading_of, key_of
from relcore.files.tables.layout import MOST_SETTINGS, WORD, Table, label_shape, leave_out_others, tables_in
from relcore.files.tables.numbers import DATE, counts_up, is_meant_as_number
from relcore.files.tables.record import IGNORE, Choices, Log, index_of
from relcore.files.tables.sheets import SAMPLED, Cell, Row, Sheet, is_missing, text_of, tidied, transposed, width_of
from relcore.files.tables.summaries import may_be_measurement
from relcore.phrases import Phrase, Term, advised

VALUES = "values"
LABEL = "label"
ROLES = (VALUES, LABEL, IGNORE)
ALL = "all"  # as `column`, it pools every column of numbers
_POOLING = f'If they are all one sample, `pass column="{ALL}"`.'
_FEWEST = 5  # rows of a table that is surely more than a cover sheet's few numbers
_RANGE_OR_FRACTION = re.compile(r"[0-9]+(?:[.,][0-9]+)? ?(?:[-–~]|to) ?[0-9]+(?:[.,][0-9]+)?|[0-9]+ [0-9]+/[0-9]+")
_COUNTED = re.compile(r"[0-9]+( [a-z]+)(?:\n[0-9]+\1){2,}")  # a whole column of such as "12 blows"
_TALLY = re.compile(r"n|counts?|freq(?:uency)?|occurrences|(?:no|number)of\w+|haufigkeit|anzahl|effectif|frecuencia")


def chosen_table(sheets: Sequence[Sheet], choices: Choices, log: Log) -> Table:
    """The first series of measurements that has the columns which the user named."""
    parts = (part for sheet in sheets for part in _side_by_side(sheet))
    tables = [_upright(table, choices) for part in parts for table in tables_in(part, choices.skip) if table.rows]
    require(tables, "no column of numbers was found.")
    fitting = [table for table in tables if _has_named_columns(table, choices)] or tables
    series = [table for table in fitting if not _is_settings(table)]
    long = [table for table in series if len(table.rows) >= _FEWEST] or series
    chosen = long[0] if long else max(reversed(fitting), key=lambda t: sum(map(may_be_measurement, t.rows)))
    rivals = series or [table for table in fitting if len(table.rows) > 2 or heading_of(table.names[0]).is_label]
    namesakes = [table for table in fitting if table.headings and table.headings[-1:] == chosen.headings[-1:]]
    leave_out_others(chosen, tables, rivals + namesakes, choices, log)
    places = [f"{quote(', '.join(t.names))} from {t.rows[0].place}" for t in series if t.sheet.name == log.sheet]
    remedy = "Name a column that only one of them has, or remove the others."
    require(len(places) < 2, f"there are several tables: {' and '.join(places[:4])}. {remedy}")
    return chosen


def _side_by_side(sheet: Sheet) -> list[Sheet]:
    """Part a sheet at a blank column, where what stands beyond it has rows of its own."""
    rows = sheet.rows
    is_used = [any(row[index] != "" for row in rows) for index in range(width_of(rows))]
    gap = next((index for index in range(1, len(is_used)) if is_used[index - 1] and not is_used[index]), None)
    if gap is None:
        return [sheet]
    left = tidied(dataclasses.replace(row, cells=row.cells[:gap]) for row in rows)
    right = tidied(dataclasses.replace(row, cells=[*[""] * gap, *row.cells[gap:]]) for row in rows)
    lines = [{row.line for row in side if any(map(is_meant_as_number, row.cells))} for side in (left, right)]
    is_apart = all(lines) and lines[0] != lines[1]
    return [dataclasses.replace(sheet, rows=side) for side in (left, right)] if is_apart else [sheet]


def _is_settings(table: Table) -> bool:
    """Whether each row is about another thing, as in "Speed, 2" and "Width, 12.5"."""
    shapes = Counter(map(label_shape, table.rows[:SAMPLED]))
    is_series = any(shape != WORD and 2 * count > shapes.total() for shape, count in shapes.items())
    return len(table.rows) == 1 or (not is_series and len(table.rows) <= MOST_SETTINGS)


def _upright(table: Table, choices: Choices) -> Table:
    """The table with its rows as columns, if each row is a series with its name in front."""
    rows = table.rows
    longest = max(sum(map(is_meant_as_number, row.cells)) for row in rows[:SAMPLED])
    if longest <= max(len(rows), 2) or not _is_settings(table):
        return table
    is_named = not any(is_meant_as_number(row.filled[0]) for row in rows)
    if not is_named and (len(rows) > 1 or sum(map(bool, table.headings)) > 1):
        return table
    columns = transposed([Row(0, list(table.headings))] * (len(table.headings) > 1) + rows)
    headings = list(map(text_of, columns.pop(0).cells)) if is_named else table.headings
    skip = set(choices.skip) - {row.line for row in table.sheet.rows}  # a question about it names a column
    turned = dataclasses.replace(table, headings=headings, rows=[row for row in columns if row.line not in skip])
    is_better = _has_named_columns(turned, choices) or not _has_named_columns(table, choices)
    return turned if turned.rows and is_better else table


def _has_named_columns(table: Table, choices: Choices) -> bool:
    with contextlib.suppress(ProblemError):
        for name in {*choices.roles, choices.column or ALL} - {ALL}:
            index_of(name, table.names)
        return True
    return False


def chosen_columns(table: Table, choices: Choices, log: Log) -> list[int]:
    rows = list(filter(may_be_measurement, table.rows[:SAMPLED])) or table.rows
    wide = [row for row in rows if len(row.cells) > 1]  # among these, a lone cell is a note or has another separator
    rows = wide if 2 * len(wide) > len(rows) else rows
    columns = {index: [row[index] for row in rows if not is_missing(row[index])] for index in range(len(table.names))}
    columns = {index: cells for index, cells in columns.items() if cells or table.is_headed(index)}
    counts = {index: sum(map(is_meant_as_number, cells)) for index, cells in columns.items()}
    # A few numbers beside a table, under no heading, are no column of it.
    strays = [i for i in columns if table.headings and not table.is_headed(i) and 2 * counts[i] < len(rows)]
    numeric = [index for index, cells in columns.items() if 2 * counts[index] > len(cells) and index not in strays]
    labels = [index for index in numeric if len(columns) > 1 and _is_label(table, index, columns[index], numeric)]
    given = choices.roles_by_index(table.names, ROLES)
    candidates = [index for index in numeric if index not in labels and index not in given]
    unread = [index for index in columns if index not in (*numeric, *given) and _is_unread(table, index, columns)]
    partly = [index for index in list(columns)[1:] if counts[index] > 1 and index not in (*numeric, *strays, *given)]
    sought = sorted(candidates + unread) or partly
    tallies = [index for index in columns if _is_tally(table, index, columns)]
    chosen = [index for index, role in given.items() if role == VALUES]
    if choices.column == ALL and not any(name.lower() == ALL for name in table.names):
        chosen += candidates
    elif choices.column:
        chosen.append(index_of(choices.column, table.names))
    elif not chosen and len(sought) == 1 and sought[0] not in tallies:
        chosen = sought
    for index in sorted({*columns, *chosen}):
        is_label = index in labels or (index not in numeric and index == min(columns, default=0))
        role = VALUES if index in chosen else given.get(index, LABEL if is_label else IGNORE)
        log.list_column(table.names, table.rows, index, role)
        is_passed_over = role == IGNORE and not choices.column and not given and index not in numeric
        if is_passed_over and (counts[index] or _COUNTED.fullmatch("\n".join(map(str, columns[index])))):
            log.warn(f"the column {table.names[index]!r} has some numbers, and was left out.")
    if not chosen:
        raise _which_column(table, sought, labels, tallies)
    for index in (index for index in columns if index not in (*chosen, *given)):
        name, read = table.names[index], table.names[chosen[0]]
        is_wording = heading_of(name).is_label or heading_of(name).role == "description"
        if index - 1 in chosen and index in tallies:
            log.warn(f"each row was read once. If {name!r} says how often it was seen, list each value that often.")
        elif name == f"{read} (column {index + 1})":
            log.warn(f"the column {name!r} has the same heading, and was left out.", _POOLING)
        elif not columns[index] and index < chosen[0] and not is_wording:
            log.warn(f"the column {name!r} is empty, and {read!r} was read. Check that this is meant.")
    if list(columns) == chosen[:1] and heading_of(table.names[chosen[0]]).is_label:
        log.warn(f"the only column, {table.names[chosen[0]]!r}, may number the rows and measure nothing.")
    return sorted(set(chosen))


def _is_unread(table: Table, index: int, columns: dict[int, list[Cell]]) -> bool:
    """Whether a column holds quantities that are no plain numbers, and so may be the one that is wanted."""
    heading, texts = heading_of(table.names[index]), list(map(text_of, columns[index]))
    ranges = sum(bool(_RANGE_OR_FRACTION.fullmatch(text)) and not DATE.fullmatch(text) for text in texts)
    return 2 * ranges > len(texts) and not heading.is_label and (index > min(columns) or bool(heading.unit))


def _is_tally(table: Table, index: int, columns: dict[int, list[Cell]]) -> bool:
    """Whether a column may count how often the value or the class before it was seen."""
    heading = heading_of(table.names[index])
    if heading.unit or not _TALLY.fullmatch(key_of(heading.words)) or not columns.get(index - 1):
        return False
    is_whole = all(text_of(cell).isdigit() for cell in columns[index])
    has_classes = all(re.match(r"[-<>≤≥(\[ ]*[0-9]", text_of(cell)) for cell in columns[index - 1])
    return is_whole and has_classes and not heading_of(table.names[index - 1]).is_label


def _is_label(table: Table, index: int, cells: list[Cell], numeric: list[int]) -> bool:
    """Whether a column of numbers only numbers or dates the rows."""
    texts = [text_of(cell) for cell in cells if is_meant_as_number(cell)]
    if not all(re.fullmatch(r"[0-9]{1,15}\.?", text) for text in texts):
        return False
    values = [float(text) for text in texts]
    heading = heading_of(table.names[index])
    is_first = all(row[before] == "" for row in table.rows[:SAMPLED] for before in range(index))
    if table.is_headed(index) and heading.is_label:
        return is_first or counts_up(values) or index < numeric[-1]
    if heading.unit or not counts_up(values):
        return False
    return values[0] in (0, 1) or (is_first and (len(numeric) == 1 or not table.is_headed(index)))


def _which_column(table: Table, candidates: list[int], labels: list[int], tallies: list[int]) -> ProblemError:
    names = ", ".join(table.names[index] for index in candidates or labels)[:300]
    if len(candidates) == 1 and candidates[0] in tallies:
        cause = f"{names!r} could hold measurements, or say how often each value was seen."
        return ProblemError(advised(cause, f"List each value as often as it was seen, or `pass column={names!r}`."))
    if candidates:
        cause = Phrase("there are several columns of numbers: ", Term("option", "columns", "name one of"), f" {names}.")
        return ProblemError(advised(cause, _POOLING))
    if labels:
        remedy = f"If these are the measurements, `pass column={table.names[labels[0]]!r}`. "
        remedy += "If the others are formulas, open the workbook in a spreadsheet program and save it again."
        return ProblemError(advised(f"the only numbers are in {names}, which seems to number the rows.", remedy))
    return ProblemError(f"no column of numbers was found among {', '.join(table.names)[:300]}.")
