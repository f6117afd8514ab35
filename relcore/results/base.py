"""The base classes of results. This is the one place where a result reaches its plots and its writers."""

from __future__ import annotations

import html
import operator
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from relcore.formatting import html_notes, html_table, paragraphs, strict, text_table
from relcore.phrases import Words, in_python, worded
from relcore.results.frozen import Frozen

if TYPE_CHECKING:
    import pandas as pd


def problem_files() -> Any:
    """The module that writes problems, for the methods of a problem that do so."""
    from relcore.files import problem_file

    return problem_file


class Plottable:
    """Has plots in `relcore.plots`, which loads only when one is asked for."""

    def plot(self, kind: str | None = None, **options: Any) -> Any:
        """Draw this as a HoloViews object, to show, overlay, restyle or save.

        Parameters
        ----------
        kind
            Which plot, where there are several. An unknown kind raises an error that lists them.
        **options
            The options of that plot, such as `limit_state`.
        """
        from relcore.plots import draw

        return draw(self, kind, **options)


class Column(NamedTuple):
    """One column of a result: under `key` in its frame and its dict, and under `title` in its table.

    Attributes
    ----------
    key, title
        Either may be empty, which leaves the column out there.
    text
        Writes the value for the table.
    of
        Gives the value in a row: a dotted attribute, or a function. By default the row's own `key`.
    cell
        In place of `text`, where the writing takes the whole row.
    """

    key: str
    title: str = ""
    text: Callable[[Any], str] = str
    of: str | Callable[[Any], Any] = ""
    cell: Callable[[Any], str] | None = None

    def value(self, row: Any) -> Any:
        if callable(self.of):
            return self.of(row)
        return row[self.key] if isinstance(row, Mapping) else operator.attrgetter(self.of or self.key)(row)

    def written(self, row: Any) -> str:
        return self.cell(row) if self.cell else self.text(self.value(row))


def table_of(columns: Iterable[Column], rows: Iterable[Any]) -> tuple[list[str], list[list[str]]]:
    shown = [column for column in columns if column.title]
    return [column.title for column in shown], [[column.written(row) for column in shown] for row in rows]


class Tabular(Plottable, Frozen):
    """A result that shows as a heading, a table and notes: in a terminal, a cell and a page alike."""

    def _heading(self) -> str:
        raise NotImplementedError

    def _columns(self) -> Sequence[Column]:
        """The first is the index of the frame."""
        raise NotImplementedError

    def _rows(self) -> Iterable[Any]:
        raise NotImplementedError

    def _notes(self) -> Iterable[str]:
        return getattr(self, "warnings", ())

    def _table(self) -> tuple[list[str], list[list[str]]]:
        return table_of(self._columns(), self._rows())

    def _worded(self, words: Words) -> tuple[str, list[str], list[list[str]], list[str]]:
        header, rows = self._table()
        cells = [[worded(cell, words) for cell in row] for row in rows]
        return worded(self._heading(), words), header, cells, [worded(note, words) for note in self._notes()]

    def _printed(self, words: Words) -> str:
        heading, header, rows, notes = self._worded(words)
        return paragraphs(heading, text_table(header, rows), "\n".join(notes))

    def __repr__(self) -> str:
        return self._printed(in_python)

    def _repr_html_(self, words: Words = in_python) -> str:
        heading, header, rows, notes = self._worded(words)
        return f"<div><b>{html.escape(heading)}</b>{html_table(header, rows)}{html_notes(notes)}</div>"


class Exportable(Tabular):
    """A result that can be written as CSV, xlsx or JSON."""

    _exported: ClassVar[str]  # the attributes that `to_dict` gives, parted by spaces
    _listed: ClassVar[str] = ""  # the one of them that holds the rows, which it gives by their columns

    def _rows(self) -> Iterable[Any]:
        return getattr(self, self._listed)

    def _records(self) -> list[dict[str, Any]]:
        columns = [column for column in self._columns() if column.key]
        return [{column.key: column.value(row) for column in columns} for row in self._rows()]

    def to_dict(self) -> dict[str, Any]:
        """Plain values for strict JSON, as the command's --json prints them."""
        names = self._exported.split()
        return exported({name: self._records() if name == self._listed else getattr(self, name) for name in names})

    def to_frame(self) -> pd.DataFrame:
        """The rows as a pandas DataFrame, with every digit."""
        import pandas as pd

        return pd.DataFrame(self._records()).set_index(self._columns()[0].key)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .csv, .xlsx or .json file."""
        from relcore.files.export import export

        export(self, path)


def exported(value: Any) -> Any:
    """For strict JSON, with each result, variable or named tuple inside it as a dict."""
    if hasattr(value, "to_dict"):
        return strict(value.to_dict())
    if hasattr(value, "_asdict"):
        return exported(value._asdict())
    if isinstance(value, Mapping):
        return {key: exported(item) for key, item in value.items()}
    return strict(value)
