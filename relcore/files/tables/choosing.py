"""Which of a file's tables holds the measurements, and which of its columns."""

from __future__ import annotations

import contextlib
import dataclasses
import re
from collections.abc import Iterator, Sequence

from relcore.errors import ProblemError, quote, require
from relcore.files.tables import layout
from relcore.files.tables.headings import heading_of, key_of
from relcore.files.tables.layout import Table
from relcore.files.tables.numbers import counts_up, is_date, is_meant_as_number
from relcore.files.tables.record import IGNORE, Choices, Log, index_of
from relcore.files.tables.sheets import SAMPLED, Cell, Sheet, is_missing, text_of
from relcore.files.tables.summaries import may_be_measurement
from relcore.phrases import Phrase, Term, advised

VALUES = "values"
LABEL = "label"
ROLES = (VALUES, LABEL, IGNORE)
ALL = "all"  # as `column`, it pools every column of numbers
_FEWEST = 5  # rows of a table that is surely more than a cover sheet's few numbers
_RANGE_OR_FRACTION = re.compile(r"[0-9]+(?:[.,][0-9]+)? ?(?:[-–~]|to) ?[0-9]+(?:[.,][0-9]+)?|[0-9]+ [0-9]+/[0-9]+")
_TALLY = re.compile(r"n|counts?|freq(?:uency)?|occurrences|(?:no|number)of\w+|haufigkeit|anzahl|effectif|frecuencia")


def chosen_table(sheets: Sequence[Sheet], choices: Choices, log: Log) -> Table:
    """The first series of measurements that has the columns which the user named."""
    tables = list(_tables(sheets, choices))
    require(tables, "no column of numbers was found.")
    fitting = [table for table in tables if _has_named_columns(table, choices)] or tables
    series = [table for table in fitting if not table.is_settings]
    rivals = [table for table in series if len(table.rows) >= _FEWEST] or series
    chosen = rivals[0] if rivals else max(reversed(fitting), key=lambda t: sum(map(may_be_measurement, t.rows)))
    sheet = next(sheet for sheet in sheets if sheet.name == chosen.sheet.name)
    log.sheet = sheet.name
    log.skip(sheet.comments, "a comment")
    log.skip(chosen.titles, "above the header")
    log.skip(chosen.repeats, "the header again")
    log.skip((row for row in sheet.rows if row.line in choices.skip), "as asked")
    beside = [table for table in series if table.sheet.name == sheet.name]
    if len(beside) > 1:
        places = [f"{quote(', '.join(table.names))} from {table.rows[0].place}" for table in beside[:4]]
        raise ProblemError(
            f"there are several tables: {' and '.join(places)}. "
            "Name a column that only one of them has, or remove the others."
        )
    for table in (table for table in tables if table is not chosen):
        is_series = not table.is_settings or (not series and len(table.rows) > 2)
        _leave_out(table, log, is_rival=is_series and _has_named_columns(table, choices))
    return chosen


def _tables(sheets: Sequence[Sheet], choices: Choices) -> Iterator[Table]:
    for sheet in sheets:
        kept = dataclasses.replace(sheet, rows=[row for row in sheet.rows if row.line not in choices.skip])
        for table in layout.tables_in(kept):
            table = _without_column_numbers(table)
            turned = layout.turned(table)
            is_better = turned and (_has_named_columns(turned, choices) or not _has_named_columns(table, choices))
            yield turned if turned and is_better else table


def _without_column_numbers(table: Table) -> Table:
    """Some journals and forms number the columns in a line under the header: (1), (2), (3)."""
    if not table.headings or len(table.rows) < 2:
        return table
    first, second, *_ = table.rows
    texts = [text_of(cell) for cell in first.cells]
    numbers = [str(number) for number in range(1, len(texts) + 1)]
    is_bracketed = len(texts) > 1 and texts == [f"({number})" for number in numbers]
    is_bare = len(texts) > 2 and texts == numbers and (text_of(second[0]) == "1" or not is_meant_as_number(second[0]))
    if not (is_bracketed or is_bare):
        return table
    return dataclasses.replace(table, rows=table.rows[1:], repeats=[first, *table.repeats])


def _has_named_columns(table: Table, choices: Choices) -> bool:
    with contextlib.suppress(ProblemError):
        for name in (*choices.roles, choices.column):
            if name not in (None, ALL):
                index_of(str(name), table.names)
        return True
    return False


def _leave_out(table: Table, log: Log, *, is_rival: bool) -> None:
    name = table.sheet.name
    if name == log.sheet:
        log.skip([*table.titles, *table.rows], "outside the table")
        if is_rival:
            log.warn(f"the numbers from {table.rows[0].place} on are another table, which was not read.")
    elif is_rival:
        log.warn(f"the sheet {name!r} has numbers too.", f"To read it, `pass sheet={name!r}`.")
    else:
        log.notes.append(f"The sheet {name!r} was not read.")


def chosen_columns(table: Table, choices: Choices, log: Log) -> list[int]:
    rows = list(filter(may_be_measurement, table.rows[:SAMPLED])) or table.rows
    columns = {index: [row[index] for row in rows if not is_missing(row[index])] for index in range(len(table.names))}
    columns = {index: cells for index, cells in columns.items() if cells or table.is_headed(index)}
    counts = {index: sum(map(is_meant_as_number, cells)) for index, cells in columns.items()}
    # A few numbers beside a table, under no heading, are no column of it.
    strays = [
        index for index in columns if table.headings and not table.is_headed(index) and 2 * counts[index] < len(rows)
    ]
    numeric = [index for index, cells in columns.items() if 2 * counts[index] > len(cells) and index not in strays]
    labels = [index for index in numeric if len(columns) > 1 and _is_label(table, index, columns[index], numeric)]
    given = choices.roles_by_index(table.names, ROLES)
    candidates = [index for index in numeric if index not in labels and index not in given]
    unread = [index for index in columns if index not in (*numeric, *given) and _is_unread(table, index, columns)]
    chosen = [index for index, role in given.items() if role == VALUES]
    if choices.column == ALL and not any(name.lower() == ALL for name in table.names):
        chosen += candidates
    elif choices.column:
        chosen.append(index_of(choices.column, table.names))
    elif not chosen and len(candidates) == 1 and not unread and not _is_tally(table, candidates[0], columns):
        chosen = candidates
    for index in sorted({*columns, *chosen}):
        is_label = index in labels or (index not in numeric and index == min(columns, default=0))
        role = VALUES if index in chosen else given.get(index, LABEL if is_label else IGNORE)
        log.list_column(table.names, table.rows, index, role)
        if role == IGNORE and counts[index] and not choices.column and not given and index not in numeric:
            log.warn(f"the column {table.names[index]!r} has some numbers, and was left out.")
    if not chosen:
        if len(candidates) == 1 and _is_tally(table, candidates[0], columns):
            name = table.names[candidates[0]]
            cause = f"{name!r} could hold measurements, or say how often each value was seen."
            raise ProblemError(advised(cause, f"List each value as often as it was seen, or `pass column={name!r}`."))
        raise _which_column(table, sorted(candidates + unread) if candidates else [], labels)
    for doubt in _neighbours(table, chosen, {index: columns[index] for index in columns if index not in given}):
        log.warn(doubt)
    if list(columns) == chosen[:1] and heading_of(table.names[chosen[0]]).is_label:
        log.warn(f"the only column, {table.names[chosen[0]]!r}, may number the rows and measure nothing.")
    return sorted(set(chosen))


def _is_unread(table: Table, index: int, columns: dict[int, list[Cell]]) -> bool:
    """Whether a column holds quantities that are no plain numbers, and so may be the one that is wanted."""
    heading = heading_of(table.names[index])
    cells = columns[index]
    if heading.is_label or (index == min(columns) and not heading.unit):
        return False
    texts = [text_of(cell) for cell in cells]
    return 2 * sum(bool(_RANGE_OR_FRACTION.fullmatch(text)) and not is_date(text) for text in texts) > len(cells)


def _is_tally(table: Table, index: int, columns: dict[int, list[Cell]]) -> bool:
    """Whether a column may count how often the value or the class before it was seen."""
    heading = heading_of(table.names[index])
    if heading.unit or not _TALLY.fullmatch(key_of(heading.words)) or not columns.get(index - 1):
        return False
    is_whole = all(text_of(cell).isdigit() for cell in columns[index])
    has_classes = all(re.match(r"[-<>≤≥(\[ ]*[0-9]", text_of(cell)) for cell in columns[index - 1])
    return is_whole and has_classes and not heading_of(table.names[index - 1]).is_label


def _neighbours(table: Table, chosen: list[int], columns: dict[int, list[Cell]]) -> Iterator[str]:
    """Warnings of columns that were left out, and that bear on what was read."""
    for index in (index for index in columns if index not in chosen):
        name = table.names[index]
        heading = heading_of(name)
        if index - 1 in chosen and _is_tally(table, index, columns):
            yield f"each row was read once. If {name!r} says how often it was seen, list each value that often."
        elif any(name == f"{table.names[other]} (column {index + 1})" for other in chosen):
            cause = f"the column {name!r} has the same heading, and was left out."
            yield advised(cause, f'To pool them, `pass column="{ALL}"`.')
        elif not columns[index] and index < chosen[0] and not (heading.is_label or heading.role == "description"):
            yield f"the column {name!r} is empty, and {table.names[chosen[0]]!r} was read. Check that this is meant."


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


def _which_column(table: Table, candidates: list[int], labels: list[int]) -> ProblemError:
    names = ", ".join(table.names[index] for index in candidates or labels)[:300]
    if candidates:
        cause = Phrase("there are several columns of numbers: ", Term("option", "columns", "name one of"), f" {names}.")
        return ProblemError(advised(cause, f'If they are all one sample, `pass column="{ALL}"`.'))
    if labels:
        remedy = (
            f"If these are the measurements, `pass column={table.names[labels[0]]!r}`. "
            "If the others are formulas, open the workbook in a spreadsheet program and save it again."
        )
        return ProblemError(advised(f"the only numbers are in {names}, which seems to number the rows.", remedy))
    return ProblemError(f"no column of numbers was found among {', '.join(table.names)[:300]}.")
