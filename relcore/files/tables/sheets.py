"""A table's cells before they have any meaning: the same for a workbook and for text."""

from __future__ import annotations

import dataclasses
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence

from relcore import limits
from relcore.errors import ProblemError

Cell = str | float
SAMPLED = 200  # rows, which are enough to tell what a column is
SPACE = " "
DITTO = "〃"
_PADDING = " \t\n\r\u00a0\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"
_MISSING = {"", "-", "--", "---", "–", "—", "−", "/", "n/a", "n.a.", "na", "#n/a", "nan", "null", "none"}
_MISSING |= {spelling for word in _MISSING for spelling in (word.upper(), word.title(), "NaN", "N/a")}


class Formatted(float):
    """A workbook's number whose format shows a unit after it. With "%", 0.1 is shown as 10%."""

    suffix = ""
    struck = False  # a line runs through it


@dataclasses.dataclass(slots=True)
class Row:
    line: int
    cells: list[Cell]
    merged: Mapping[int, Cell] | None = None  # what merged cells carry into this row
    after_gap: bool = False  # a blank line stands above it
    unaligned: bool = False  # it is short of cells, and its spacing does not show which are missing
    turned: bool = False  # it is a column of a table that runs across the page

    def __getitem__(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else ""

    def shown(self, index: int) -> Cell:
        """The cell as it looks on the screen, where a merged cell covers it."""
        return (self.merged or {}).get(index, self[index])

    @property
    def filled(self) -> list[str]:
        return [text_of(cell) for cell in self.cells if cell != ""]

    @property
    def place(self) -> str:
        return f"{'column' if self.turned else 'line'} {self.line}"

    @property
    def text(self) -> str:
        return "  ".join(self.filled)


@dataclasses.dataclass(frozen=True)
class Sheet:
    """A worksheet, or text split at one separator. Blank rows are gone."""

    rows: list[Row]
    name: str | None = None
    separator: str | None = None
    comments: list[Row] = dataclasses.field(default_factory=list)
    hidden: bool = False
    narrow: bool = False  # it was split at every space, so a phrase may lie in several cells


def text_of(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else cell


def is_missing(cell: Cell) -> bool:
    return cell in _MISSING


def check_cells(count: int) -> None:
    if count > limits.TABLE_CELLS:
        raise ProblemError(f"the table is past the limit of {limits.TABLE_CELLS:,} cells.")


def tidied(rows: Iterable[Row]) -> list[Row]:
    """Trim the cells of rows that were just made, drop the blank rows, and mark where they were."""
    kept = []
    count = 0
    after_gap = False
    for row in rows:
        cells = row.cells = [cell.strip(_PADDING) if type(cell) is str else cell for cell in row.cells]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            count += len(cells) + 1
            row.after_gap = after_gap
            kept.append(row)
            check_cells(count)
        after_gap = not cells
    return kept


def shapes_of(cells: Iterable[Cell]) -> list[str]:
    """The texts with 1 for each digit but 0. A long column has few shapes, so whatever they settle is quick."""
    texts = "\0".join([cell for cell in cells if isinstance(cell, str)])
    return texts.translate(str.maketrans("23456789", "11111111")).split("\0") if texts else []


def lines_with(rows: Sequence[Row], is_sought: Callable[[str], object]) -> set[int]:
    """The lines that have a cell of a sought shape."""
    texts = [cell for row in rows for cell in row.cells if isinstance(cell, str) and cell]
    shapes = shapes_of(texts)
    sought = set(filter(is_sought, set(shapes)))
    found = {text for text, shape in zip(texts, shapes, strict=True) if shape in sought} if sought else set()
    return {row.line for row in rows if not found.isdisjoint(row.cells)} if found else set()


def width_of(rows: list[Row]) -> int:
    width = max((len(row.cells) for row in rows), default=0)
    check_cells(width * len(rows))
    return width


def usual_width(rows: list[Row]) -> int:
    return statistics.mode([len(row.cells) for row in rows[:SAMPLED]] or [0])


def transposed(rows: list[Row]) -> list[Row]:
    return tidied(Row(index + 1, [row.shown(index) for row in rows], turned=True) for index in range(width_of(rows)))
