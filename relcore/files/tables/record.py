"""The record of a reading: what was used, what was converted, and what was left out."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from relcore.arrays import Array
from relcore.errors import ProblemError, quote, require, require_known, unknown
from relcore.files.tables import units
from relcore.files.tables.headings import Heading, heading_of, key_of
from relcore.files.tables.sheets import SAMPLED, Row, is_missing
from relcore.formatting import counted, short
from relcore.model.distributions import Distribution
from relcore.notices import Code, Notice
from relcore.phrases import advised
from relcore.results.base import Column, Tabular

IGNORE = "ignore"
_LISTED = 12  # skipped rows that are printed
_QUOTED = 60  # characters of each


@dataclasses.dataclass(frozen=True)
class TableColumn:
    """A column's role, and the count and range of what was read from it."""

    name: str
    role: str
    count: int
    unit: str = ""
    least: float | None = None
    greatest: float | None = None


class Skipped(NamedTuple):
    line: int
    text: str
    reason: str


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TableRecord(Tabular):
    """How a table was read.

    Attributes
    ----------
    kind
        "variables" or "measurements".
    sheet, sheets
        The sheet that was read, and the names of all. Text has none.
    columns
        Each column's `name`, `role`, `count`, `unit`, `least` and `greatest`.
    roles
        The roles that a column of this kind of table can be given.
    skipped
        The `line`, `text` and `reason` of each row that was left out.
    notes
        What was converted or decided.
    warnings
        What was left out or taken without being understood.
    question
        The doubt or the fault that stopped the reading, or "". While there is one, `variables` and `values` raise it.
    """

    kind: str
    sheet: str | None
    sheets: tuple[str, ...]
    columns: tuple[TableColumn, ...]
    roles: tuple[str, ...]
    skipped: tuple[Skipped, ...]
    notes: tuple[str, ...]
    warnings: tuple[Notice, ...]
    question: str
    _content: Any = None

    @property
    def variables(self) -> dict[str, Distribution]:
        """The variables by name, as copies that are free to change."""
        return {name: variable.replace() for name, variable in self._answer("variables").items()}

    @property
    def values(self) -> Array:
        """The measurements, in the order of the table."""
        return self._answer("measurements").copy()

    def in_unit(self, unit: str) -> TableRecord:
        """With the measurements converted to `unit`, or with a warning if they have one that does not convert."""
        own = next((column.unit for column in self.columns if column.count and column.unit), "")
        if not (own and unit) or (ratio := units.ratio(own, unit)) == 1:
            return self
        if ratio is None:
            cause = f"The measurements are in {own}, and were not converted to {unit}."
            warning = Notice(Code.TABLE, cause, "Check that the two are the same, or convert the values.")
            return dataclasses.replace(self, warnings=(*self.warnings, warning))
        columns = tuple(
            dataclasses.replace(c, unit=unit, least=ratio * c.least, greatest=ratio * c.greatest)
            if c.least is not None and c.greatest is not None
            else c
            for c in self.columns
        )
        notes = (*self.notes, f"Values in {own} were converted to {unit}.")
        return dataclasses.replace(self, columns=columns, notes=notes, _content=ratio * self.values)

    def _answer(self, kind: str) -> Any:
        require(self.kind == kind, f"the table was read as {self.kind}, not as {kind}.")
        require(not self.question, self.question)
        return self._content

    def _heading(self) -> str:
        sheet = f" from the sheet {self.sheet!r}" if self.sheet else ""
        if self.question:
            return f"Nothing was read{sheet}: " + self.question
        return f"Read {counted(len(self._content), self.kind.removesuffix('s'))}{sheet}"

    def _columns(self) -> list[Column]:
        def range_of(column: TableColumn) -> str:
            if column.least is None:
                return ""
            ends = dict.fromkeys([short(column.least, 6), short(column.greatest, 6)])
            return f"{' to '.join(ends)} {column.unit}".strip()

        named = [Column("name", "Column"), Column("role", "Role"), Column("count", "Count", "{:,}".format)]
        return [*named, Column("", "Range", of=range_of)] if self.columns else []

    def _rows(self) -> tuple[TableColumn, ...]:
        return self.columns

    def _notes(self) -> list[str]:
        lines = [f"Skipped line {row.line} ({row.reason}): {row.text}" for row in self.skipped[:_LISTED]]
        if len(self.skipped) > _LISTED:
            lines.append(f"Skipped {counted(len(self.skipped) - _LISTED, 'more row')}.")
        return [*lines, *self.notes, *("Warning: " + warning for warning in self.warnings)]


class Choices(NamedTuple):
    """What the user has settled."""

    column: str | None
    sheet: str | int | None
    roles: Mapping[str, str]
    skip: Collection[int]
    keep: Collection[int]
    separator: str | None
    decimal: str | None
    encoding: str | None

    def roles_by_index(self, names: Sequence[str], allowed: Collection[str]) -> dict[int, str]:
        require_known("role", allowed, *self.roles.values())
        return {index_of(name, names): role for name, role in self.roles.items()}


@dataclasses.dataclass
class Log:
    """The record while it is being written."""

    sheet: str | None = None
    sheets: tuple[str, ...] = ()
    code_page: str | None = None  # that was guessed, for text that is not Unicode
    columns: dict[int, TableColumn] = dataclasses.field(default_factory=dict)
    skipped: list[Skipped] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)
    warnings: list[Notice] = dataclasses.field(default_factory=list)

    def warn(self, cause: str, remedy: str = "") -> None:
        self.warnings.append(Notice(Code.TABLE, cause, remedy))

    def doubt(self, rows: Sequence[Row], other_reading: str, *, is_read: bool = False, can_keep: bool = False) -> None:
        """One warning for rows that were read, or left out, without proof."""
        if rows:
            more = f" So it is with {counted(len(rows) - 1, 'more row')}." if len(rows) > 1 else ""
            cause = f"{quote(rows[0].text)} was {'read' if is_read else 'left out'}, but may be {other_reading}.{more}"
            lines = [row.line for row in rows[:SAMPLED]]
            remedy = f"`Pass keep={lines}` or `skip={lines}`." if can_keep else f"Correct it, or `pass skip={lines}`."
            self.warn(f"{rows[0].place}: {cause}", remedy)

    def scale(self, heading: Heading) -> None:
        done = f"was multiplied by {heading.scale:g}" if heading.scale != 1 else "was not scaled"
        if heading.doubt:
            cause = f"{heading.text!r} {done}, though its {heading.doubt.strip()} may or may not be a scale."
            self.warn(cause, "Write a scale as in (×10^3 kN), and a condition as in 'at 1000 h'.")
        elif heading.scale != 1:
            self.notes.append(f"{heading.text!r} {done}.")

    def skip(self, rows: Iterable[Row], reason: str) -> None:
        for row in rows:
            text = " ".join(row.text.split())
            self.skipped.append(Skipped(row.line, text if len(text) <= _QUOTED else f"{text[:_QUOTED]}…", reason))

    def list_column(self, names: Sequence[str], rows: Iterable[Row], index: int, role: str) -> None:
        self.columns[index] = TableColumn(names[index], role, sum(not is_missing(row[index]) for row in rows))

    def read(self, index: int, values: Sequence[float], unit: str) -> None:
        if values:
            column = self.columns[index]
            self.columns[index] = TableColumn(column.name, column.role, len(values), unit, min(values), max(values))


def question(rows: Sequence[Row], other_reading: str) -> ProblemError:
    rows = sorted(rows[:SAMPLED], key=lambda row: row.line)
    lines = [row.line for row in rows]
    cause = f"{rows[0].place}: {quote(rows[0].text)} could be a measurement, or {other_reading}."
    return ProblemError(advised(cause, f"`Pass keep={lines}` or `skip={lines}`."))


def index_of(name: str, names: Sequence[str]) -> int:
    """The column that the user means: by its heading in any letter case, with or without its unit, or by number."""
    headings = [heading_of(each) for each in names]
    for spellings in (
        names,
        [key_of(each) for each in names],
        [key_of(heading.words) for heading in headings],
        [f"column{number}" for number in range(1, len(names) + 1)],
        [key_of(heading.unit) for heading in headings],
    ):
        wanted = name if spellings is names else key_of(name)
        found = [index for index, spelling in enumerate(spellings) if wanted and spelling == wanted]
        if len(found) > 1:
            raise ProblemError(f"{name!r} could be {' or '.join(repr(names[index]) for index in found[:4])}. Name one.")
        if found:
            return found[0]
    raise unknown("column", name, names)
