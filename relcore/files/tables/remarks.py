"""The words round a table and between its rows, and when they bear on its numbers."""

from __future__ import annotations

import re
from collections.abc import Callable

from relcore.files.tables.headings import scale_in
from relcore.files.tables.record import Log
from relcore.files.tables.sheets import SAMPLED, Formatted, Row, lines_with

UNALIGNED = "a cell is missing, and the spacing does not show which."
REJECTED = re.compile(r"(?i)invalid|discard|reject|exclud|outlier|\bvoid|run.?out|censor|unbroken|\bnot? (?:fail|br)")
_NOTE = re.compile(r"(?i)[*†‡¹²³ᵃᵇᶜ]|(?:notes?|sources?|remarks?|table)\b[^:.]{0,4}[:.]|end(?: +of +\w+)?$")
# Numbers in a sentence that measure nothing: years, dates, standards, and those of tables, pages and groups.
_REFERENCE = re.compile(
    r"\b(?:EN|ISO|ASTM|DIN|BS|ACI|(?i:table|fig\w*|page|section|rev\w*|version))\W{0,2}[A-Z]?\d[-\d.:]*(?: of \d+)?"
    r"|(?i:\b(?:batch|series|group|lot|mix|day|week)) \d\d?(?![.,]?\d)|\[\d+\]|\d+[-/.]\d+[-/.]\d+"
    r"|(?:\b(?:in|of|from|the|since) +|\()(?:19|20)\d\d(?![.,]?\d)"
)


def is_marked(row: Row) -> bool:
    """Whether a row says that it is a note."""
    return bool(_NOTE.match(row.text))


def may_hold_value(row: Row) -> bool:
    text = _REFERENCE.sub("", " ".join(row.filled)[:SAMPLED])
    return not is_marked(row) and bool(re.search(r"(?<![\w.])\.?[0-9]", text))


def may_be_result(row: Row) -> bool:
    """Such as "broken" or "did not fail", under the last measurement."""
    return bool(REJECTED.search(row.text)) or (len(row.text.split()) <= 2 and not row.after_gap and ":" not in row.text)


def leave_out(rows: list[Row], reason: str, log: Log, is_doubtful: Callable[[Row], object] = may_hold_value) -> None:
    """Record rows of words as skipped, and warn of those that may be more than words."""
    log.skip(rows, reason)
    doubtful = [row for row in rows if not is_marked(row) and (may_hold_value(row) or is_doubtful(row))]
    log.doubt(doubtful, "a row of the table")
    warn_of_scales([row for row in rows if row not in doubtful[:SAMPLED]], log)


def warn_of_scales(rows: list[Row], log: Log) -> None:
    log.doubt([row for row in rows[:SAMPLED] if scale_in(row.text[:SAMPLED])[0] != 1], "a scale for the numbers")


def warn_of_marks(rows: list[Row], log: Log, *, of_results: bool = True) -> None:
    """Rows that their author may have meant to leave out. A sign that opens a comment may also begin a label: #4."""
    rejected = lines_with(rows, REJECTED.search) if of_results else ()
    log.doubt([row for row in rows if row.line in rejected], "ruled out by the remark against it", is_read=True)
    struck = {row.line: row for row in rows for cell in row.cells if type(cell) is Formatted and cell.struck}
    log.doubt(list(struck.values()), "ruled out, since a number in it is struck through", is_read=True)
    first = next((index for index, cell in enumerate(rows[0].cells) if cell != ""), 0) if rows else 0
    marked = [row for row in rows if str(row[first]).startswith(("#", "%", "!", "~~"))]
    if 2 * len(marked) <= len(rows):
        log.doubt(marked, "commented out", is_read=True)
