"""Finding the tables of a sheet: their titles, their headers and their rows."""

from __future__ import annotations

import bisect
import dataclasses
import functools
import itertools
import re
from collections.abc import Collection, Iterator

from relcore.errors import require
from relcore.files.tables import remarks, spacing, units
from relcore.files.tables.headings import SURE, family_in, heading_of, is_annotation, is_header, is_heading_word, score
from relcore.files.tables.numbers import has_number, is_meant_as_number, unit_in
from relcore.files.tables.record import Choices, Log
from relcore.files.tables.sheets import SAMPLED, SPACE, Cell, Row, Sheet, is_missing, text_of, usual_width, width_of

WORD = "word"
MOST_SETTINGS = 40  # lines of a machine's settings or a cover sheet
_HEADER_LINES = 3


@dataclasses.dataclass(eq=False)
class Table:
    sheet: Sheet
    titles: list[Row]
    header: list[Row]
    headings: list[str]
    rows: list[Row]
    repeats: list[Row]  # of the header, further down

    @functools.cached_property
    def names(self) -> list[str]:
        """A different name for each column, also where its heading is blank or repeated."""
        names: dict[str, None] = {}
        for number, heading in enumerate(self.headings + [""] * (width_of(self.rows) - len(self.headings)), 1):
            name = " ".join(heading.split()) or f"column {number}"
            names[f"{name} (column {number})" if name in names else name] = None
        return list(names)

    def is_headed(self, index: int) -> bool:
        return index < len(self.headings) and bool(self.headings[index])

    def check_width(self, row: Row) -> None:
        """A comma or a space inside a cell cuts it in two."""
        fault = "it has more cells than the header. Put quotes round text or numbers that hold a comma or a space."
        require(not 0 < len(self.headings) < len(row.cells) or self.sheet.separator not in (",", SPACE), fault)

    def cells_of(self, index: int) -> list[Cell]:
        """What a column holds, in the first rows that have a number."""
        return [row[index] for row in self.rows[:SAMPLED] if not is_missing(row[index]) and has_number(row)]


def label_shape(row: Row) -> str:
    """What the labels of one series have in common: "S9" for S1 and S12, "9" for numbers, "A" for letters."""
    label = row.filled[0]
    if is_meant_as_number(label):
        return "9"
    if re.search(r"\d", label):
        return re.sub(r"\d+", "9", re.sub(r"(?<![^\W\d])[^\W\d](?![^\W\d])", "A", label[:40]))
    return "A" if len(label) == 1 and label.isalpha() else WORD


def has_family(row: Row) -> bool:
    return any(family_in(cell) for cell in row.cells[1:] if not is_meant_as_number(cell))


def tables_in(sheet: Sheet, skip: Collection[int]) -> Iterator[Table]:
    """Each table is some rows of words, and then rows with numbers until a row opens another."""
    rows = [row for row in sheet.rows if row.line not in skip]
    is_data = list(map(has_number, rows))
    data = list(itertools.compress(range(len(rows)), is_data))
    above: list[Row] = []
    body: list[Row] = []
    repeats: list[Row] = []
    header: list[list[Cell]] = []  # the cells of the last rows above the body
    of_variables = False
    previous = None  # the last row of this table with a number in it
    for position, (row, is_numeric) in enumerate(zip(rows, is_data, strict=True)):
        if body and row.cells in header and (not is_numeric or has_number(above[-1])):
            repeats.append(row)
            continue
        if not is_numeric or row.after_gap or len(body) <= MOST_SETTINGS:
            start = bisect.bisect(data, position)
            below = [rows[index] for index in data[start : start + MOST_SETTINGS]]
            if is_numeric and below and _is_numbered_header(row, previous, below[0], of_variables):
                is_numeric = False
            if previous and _opens_table(row, is_numeric, previous, below, of_variables):
                yield _table(sheet, above, body, repeats)
                above, body, repeats, header, of_variables, previous = [], [], [], [], False, None
        if body or is_numeric:
            body.append(row)
            previous = row if is_numeric else previous
        else:
            above.append(row)
            header = [each.cells for each in above[-_HEADER_LINES - 1 :]]
            of_variables = of_variables or is_header(row.cells)
    if body or of_variables:
        yield _table(sheet, above, body, repeats)


def leave_out_others(chosen: Table, tables: list[Table], rivals: list[Table], choices: Choices, log: Log) -> None:
    """Record all that stands round the chosen table, and warn of the `rivals`, which may be what the user wants."""
    log.sheet = chosen.sheet.name
    log.skip(chosen.sheet.comments, "a comment")
    log.skip(chosen.titles, "above the header")
    log.skip(chosen.repeats, "the header again")
    log.skip((row for row in chosen.sheet.rows if row.line in choices.skip), "as asked")
    remarks.warn_of_scales([row for row in chosen.sheet.comments + chosen.titles if row.line not in choices.skip], log)
    for table in (table for table in tables if table is not chosen and table.rows):
        name = table.sheet.name
        if name == log.sheet:
            log.skip([*table.titles, *table.header, *table.rows], "outside the table")
            if table in rivals:
                log.warn(f"another table begins at {(table.header or table.rows)[0].place}, and was not read.")
        elif table in rivals:
            held = "variables" if is_header(table.headings) else "numbers"
            log.warn(f"the sheet {name!r} has {held} too.", f"To read it, `pass sheet={name!r}`.")
        else:
            log.notes.append(f"The sheet {name!r} was not read.")


def _is_numbered_header(row: Row, previous: Row | None, below: Row, of_variables: bool) -> bool:
    """A line of a header with numbers in it, such as "Specimen, 7, 28", "28 days" or the unit "10³ kN"."""
    if not previous and is_missing(row[0]) and not is_missing(below[0]) and all(map(is_annotation, row.filled)):
        return not re.search("[0-9][eE]", row.text)
    if of_variables or (previous and label_shape(previous) != WORD) or has_family(row):
        return False
    numbers = [cell for cell in row.cells if is_meant_as_number(cell)]
    if all(units.is_duration(unit_in(cell)) for cell in numbers):
        return not any(units.is_duration(unit_in(cell)) for cell in below.cells)
    is_alike = len(row.cells) == len(below.cells) and label_shape(row) == WORD != label_shape(below)
    return is_alike and heading_of(row.filled[0]).is_label and (len(numbers) > 1 or text_of(numbers[0]).isdigit())


def _opens_table(row: Row, is_numeric: bool, previous: Row, below: list[Row], of_variables: bool) -> bool:
    """If in doubt it does not, and the row is then asked about. `below` are the next rows with a number."""
    if not is_numeric and is_header(row.cells) and not has_family(row):
        return True
    if (is_numeric and not row.after_gap) or not (below or is_numeric):
        return False
    if of_variables or (below and has_family(previous) and has_family(below[0])):
        return not is_numeric and len(row.filled) > 1 and not any(map(has_family, [row, *below]))
    shape, shape_above = label_shape(row), label_shape(previous)
    if is_numeric:
        return shape_above == WORD != shape and len(row.cells) != len(previous.cells)
    if shape == shape_above != WORD:
        return False
    if row.after_gap and (len(row.filled) > 1 or len(below[0].filled) == 1):
        return not any(map(is_missing, row.filled))
    if shape_above == WORD and (label_shape(below[0]) != WORD or len(below[0].cells) != len(previous.cells)):
        return True
    return len(row.filled) > 1 and heading_of(row.filled[0]).is_label


def _table(sheet: Sheet, above: list[Row], body: list[Row], repeats: list[Row]) -> Table:
    """The header is the one that names the roles of variables, or else the last that is no faulty row of the table."""
    if above and len(body) > 1 and _numbers_columns(body[0], body[1]):
        repeats.append(body.pop(0))
    headers: list[list[Row]] = []
    for row in above:
        if headers and len(headers[-1]) < _HEADER_LINES and _continues(headers[-1][0], row):
            headers[-1].append(row)
        else:
            headers.append([row])
    has_families = any(map(has_family, body[:MOST_SETTINGS]))
    header = max(reversed(headers), key=lambda lines: score(_headings(lines)), default=[])
    if score(_headings(header)) + has_families < SURE and body:
        while len(headers) > 1 and _is_spoilt(headers[-2][0], headers[-1][0], body[0]):
            headers.pop()
        header = headers[-1] if headers else []
    start = above.index(header[0]) if header else len(above)
    rows = above[start + len(header) :] + body
    headings = _headings(header)
    if sheet.separator == SPACE:
        headings = spacing.fit(headings, rows, sheet.narrow)
    elif sum(map(bool, headings)) == 1 and usual_width(body) > 2 and len(body) > 1:  # a title
        headings = []
    if len(headings) == usual_width(rows) - 1 > 0 and not is_header(headings) and _has_row_names(headings, rows):
        headings = ["", *headings]
    titles, header = (above[:start], header) if headings else (above[:start] + header, [])
    return Table(sheet, titles, header, headings, rows, repeats)


def _numbers_columns(row: Row, below: Row) -> bool:
    """Some journals and forms number the columns in a line under the header: (1), (2), (3)."""
    numbers = [str(number + 1) for number in range(len(row.cells))]
    is_bare = len(numbers) > 2 and row.filled == numbers and (below.filled[0] == "1" or label_shape(below) != "9")
    return is_bare or (len(numbers) > 1 and row.filled == [f"({number})" for number in numbers])


def _continues(upper: Row, lower: Row) -> bool:
    """Whether a line gives the units of the header above it, fills what that leaves blank, or ends its words."""
    texts = [text for text in lower.filled if not is_annotation(text)]
    if not texts or len(upper.filled) < 2 or lower.cells == upper.cells or any(map(family_in, texts)):
        return not texts
    ends_words = all(map(is_heading_word, texts)) and 1 < len(lower.filled) <= len(upper.filled) and score(upper.cells)
    first = next(index for index, cell in enumerate(upper.cells) if cell != "")
    return bool(ends_words) or lower.cells[first : first + 1] == [""]


def _headings(lines: list[Row]) -> list[str]:
    """One heading for each column. "Standard" over "deviation" is one, but "Statistics" over "Mean" is a group."""
    whole, members = [], []
    for texts in ([text_of(row[index]) for row in lines] for index in range(width_of(lines))):
        whole.append(functools.reduce(_joined, texts))
        parts = [] if heading_of(whole[-1]).scale != 1 else [functools.reduce(_joined, texts[1:], ""), texts[0]]
        members.append(next((text for text in (whole[-1], *parts) if heading_of(text).role), whole[-1]))
    return members if is_header(members) else whole


def _joined(upper: str, lower: str) -> str:
    if not upper or upper == lower or not re.search(r"[^\W_]|[%‰°]", lower):
        return upper or lower
    return f"{upper} ({lower})" if is_annotation(lower) and lower[0] not in "([" else f"{upper} {lower}"


def _is_spoilt(above: Row, row: Row, below: Row) -> bool:
    """Whether `row` is a first row of the table with a slip in it, and so not the header: `above` is."""
    is_in_series = label_shape(row) == label_shape(below) != WORD and len(below.cells) > 1
    is_odd = is_in_series or len(row.cells) < len(below.cells)
    return is_missing(row.cells[-1]) or (is_odd and len(above.cells) == len(below.cells))


def _has_row_names(headings: list[str], rows: list[Row]) -> bool:
    """R writes no heading over the names of the rows, so its header is one cell short."""
    labels = [text_of(row[0]) for row in rows[:SAMPLED]]
    is_ordered = all(map(str.isdecimal, labels)) and all(int(a) < int(b) for a, b in itertools.pairwise(labels))
    has_last = all(is_meant_as_number(row.cells[-1]) or is_missing(row.cells[-1]) for row in rows[:SAMPLED])
    is_named = not any(map(is_meant_as_number, labels)) and has_last
    return (labels[:3] == ["1", "2", "3"] or is_ordered or is_named) and not heading_of(headings[0]).is_label
