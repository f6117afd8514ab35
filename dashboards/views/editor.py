"""Editor: the whole problem in boxes, with each error shown where it is typed."""

from __future__ import annotations

import contextlib
import functools
import io
from collections.abc import Callable, Hashable
from typing import Any

import panel as pn

import relcore as rc
from dashboards.state import limits
from dashboards.state.draft import Draft
from dashboards.state.rows import COLUMNS, RANGES, SINGLE
from dashboards.views.base import View
from dashboards.widgets.controls import button
from dashboards.widgets.entry import MORE, REMOVE, EditorRow
from dashboards.widgets.pager import PAGE, Pager
from dashboards.widgets.part import Guard
from dashboards.widgets.plot import Plot
from dashboards.widgets.style import column, row, styled
from dashboards.widgets.table_input import TableInput, upload
from dashboards.widgets.text import Text, paragraph

_LISTED = 12  # variables in the preview of a table
_SNUG_LINK = ".bk-btn a { padding: 0 !important; }"  # so that the download is as tall as the other buttons
_HEADINGS = {
    "variables": "Variables",
    "constants": "Constants",
    "definitions": "Definitions: named steps that later formulas can use",
    "limit_states": "Limit states: failure is g ≤ 0",
    "correlation": "Correlations",
    "observations": "Observations: all results are conditional on them",
    "cost": "Design: what to minimise, and what may change",
    "factors": "Calibration: the constants to choose as partial factors",
    "situations": "Calibration: the design situations",
}
_NOUNS = {
    "variables": "variable",
    "constants": "constant",
    "definitions": "definition",
    "limit_states": "limit state",
    "correlation": "correlation",
    "observations": "observation",
    "bounds": "design variable",
    "factors": "factor to calibrate",
    "situations": "situation",
}


class _Section:
    """A section's rows, a page at a time."""

    def __init__(self, name: str, edit: Callable[[EditorRow, str, str], None], redraw: Callable[[], None]) -> None:
        self.entries: list[EditorRow] = []
        self._name = name
        self._edit = edit
        self._redraw = redraw
        self._pager: Pager | None = None
        self._elsewhere = Text(kind="error")
        self._rows = column(gap=0)
        self.part = column(
            *([Text(_HEADINGS[name], "heading")] if name in _HEADINGS else []), self._elsewhere, self._rows
        )

    def show(self, draft: Draft, *, last_page: bool = False) -> None:
        rows = draft.rows[self._name]
        positions = self._page(
            [f"{row.get('name') or row.get('first', '')} #{i}" for i, row in enumerate(rows)], last_page
        )
        while len(self.entries) < len(positions):
            self.entries.append(EditorRow(self._name, self._edit))
        if len(positions) != len(self._rows):
            self._rows.objects = [entry.layout for entry in self.entries[: len(positions)]]
        for entry, position in zip(self.entries, positions, strict=False):
            entry.show(position, rows[position], draft.errors.get((self._name, position), ""))
        unseen = (
            f"{rows[position].get('name', '')} (on another page): " + error
            for (section, position), error in draft.errors.items()
            if section == self._name and position not in positions
        )
        self._elsewhere.text = next(unseen, "")

    def _page(self, names: list[str], last_page: bool) -> list[int]:
        if self._pager is None and len(names) <= PAGE:
            return list(range(len(names)))
        if self._pager is None:
            self._pager = Pager(names=names)
            self._pager.param.watch(lambda _: self._redraw(), "shown")
            self.part.insert(len(self.part) - 1, self._pager)
        self._pager.param.update(names=names, **({"search": "", "page": len(names)} if last_page else {}))
        return [names.index(name) for name in self._pager.shown]


class Editor(View):
    """Build or change a problem without Python; open and save problem files; import a table of variables."""

    _hint = "Each valid edit takes effect at once. “More…” adds a field, such as a characteristic value or a bound."
    _uses = ()

    def _build(self) -> Any:
        session = self._session
        self._draft = Draft()
        self._source: Any = None  # the state of the session that the draft stands for
        self._busy = Guard()  # keeps the changes that the editor makes itself from coming back to it
        self._drawn: Any = None
        self._undo = button("Undo", session.undo)
        self._redo = button("Redo", session.redo)
        self._download = styled(
            pn.widgets.FileDownload(callback=self._file, label="Download problem file", stylesheets=[_SNUG_LINK])
        )
        self._refusal = Text(kind="error")
        self._sections = {name: _Section(name, self._edit, self._draw) for name in COLUMNS}
        self._densities = Plot()
        self._table = TableInput("variables", "Or paste a table of variables", self._import, self._effect_of)
        # For the sections that are not on show.
        self._others = {name: self._adder(name) for name in _NOUNS if name != "situations"}
        for name in _NOUNS:
            self._sections[name].part.append(self._adder(name))
        self._sections["variables"].part.append(self._table)
        return column(
            row(
                button("New", self._start_empty),
                self._undo,
                self._redo,
                button("Reset", session.reset),
                self._download,
                upload("Open problem file", self._open_file),
            ),
            self._refusal,
            *(section.part for section in self._sections.values()),
            row(*self._others.values(), margin=(10, 0, 0, 0)),
            self._densities,
        )

    def _adder(self, section: str) -> Any:
        return button(f"Add {_NOUNS[section]}", functools.partial(self._add, section))

    # From the session to the page

    def _state(self) -> tuple[Any, ...]:
        return self.problem, self.problem.revision, self._session.draft

    def _refresh(self) -> None:
        """Start again from the session if it was changed elsewhere. A new seed keeps the text as it was typed."""
        if self._busy:
            return
        if self._state() != self._source:
            unfinished = self._session.draft
            self._draft = Draft.of(self.problem) if unfinished is None else Draft.from_dict(unfinished)
            self._source = self._state()
            if unfinished is not None:
                self._draft.problem(self.problem)  # to find its errors
        self._draw()

    def _draw(self, added: str = "") -> None:
        if self._busy:
            return
        session = self._session
        rows = self._draft.rows
        shown = {name: bool(rows[name]) for name in COLUMNS} | {"variables": True, "limit_states": True}
        shown["system"] = len(rows["limit_states"]) > 1 or bool(rows["system"][0].get("system"))
        shown["cost"] = shown["bounds"]
        shown["situations"] |= shown["factors"]
        with self._busy:
            for name, section in self._sections.items():
                section.part.visible = shown[name]
                if shown[name] or name not in SINGLE:
                    section.show(self._draft, last_page=name == added)
        for name, adder in self._others.items():
            adder.visible = not shown[name]
        self._refusal.text = self._draft.error
        self._undo.disabled = not session.can_undo
        self._redo.disabled = not session.can_redo
        self._download.param.update(filename=f"{session.source or 'problem'}.toml", disabled=not self._has_file())
        self._draw_densities()

    def _draw_densities(self) -> None:
        state = None if self._session.draft else (repr(self.problem.variables), self._session.dark)
        if state != self._drawn and (state or self._draft.is_new):
            self._drawn = state
            frame = None
            with contextlib.suppress(rc.ProblemError):  # such as a problem of constants alone
                frame = self.problem.plot("variables") if state else None
            self._densities.show(frame, self._session.dark)

    # From the page to the session

    def _apply(self, typing_in: Hashable = None, added: str = "") -> None:
        """A valid draft becomes the problem. Any other is kept in the session, so that Undo and a reload know it."""
        session = self._session
        problem = self._draft.problem(self.problem)
        with self._busy:
            if problem is None:
                session.set_draft(self._draft.to_dict(), typing_in)
            elif self._draft.is_new:
                session.open(problem)  # and not in place, which would overwrite a notebook's own problem
            else:
                session.rewrite(problem.given, typing_in)
        if problem is not None:
            self._draft.settle()
        self._source = self._state()
        self._draw(added)

    def _edit(self, entry: EditorRow, field: str, text: str) -> None:
        draft = self._draft
        section = entry.section
        position = entry.position
        if position >= len(draft.rows[section]):  # a second click on a row that has just gone
            return
        if field == MORE:
            draft.add_field(section, position, text)
        elif field == REMOVE:
            draft.remove(section, position)
        elif field == "family":
            if self._through_constant(draft.rows[section][position], text):
                return
            draft.set_family(position, text)
        elif field == "name" and section not in RANGES:
            try:
                draft.rename(section, position, text.strip())
            except rc.ProblemError as error:
                draft.errors[section, position] = "It was not renamed: " + str(error)
                self._draw()
                return
        else:
            draft.rows[section][position][field] = text
        self._apply(None if field in (MORE, REMOVE, "name") else (section, position, field))

    def _through_constant(self, cells: dict[str, str], family: str) -> bool:
        """The session remembers the scatter of a variable that is made constant, for the sidebar's menu too."""
        forgets_scatter = family == "constant" or (cells["family"] == "constant" and not cells.get("scatter"))
        if forgets_scatter and self._session.draft is None:
            with contextlib.suppress(rc.ProblemError):
                self._session.set_family(cells["name"], family)
                return True
        return False

    def _add(self, section: str) -> None:
        self._draft.add(section)
        if section == "factors" and not self._draft.rows["situations"]:
            self._draft.add("situations")
        self._apply(added=section)

    def _start_empty(self) -> None:
        self._draft = Draft(is_new=True)
        self._apply()

    # Files and tables

    def _open_file(self, content: bytes, name: str) -> None:
        try:
            self._session.open(limits.problem_from(content))
        except rc.ProblemError as error:
            self._refusal.text = f"{name}: " + str(error)

    def _has_file(self) -> bool:
        """An unfinished problem has none, nor has one with a Python function."""
        with contextlib.suppress(rc.ProblemError):
            return self._session.draft is None and bool(self.problem.to_dict())
        return False

    def _file(self) -> io.BytesIO:
        return io.BytesIO(rc.dumps(self.problem).encode())

    def _effect_of(self, record: rc.TableRecord) -> str:
        taken = {cells.get("name") for section in ("variables", "constants") for cells in self._draft.rows[section]}
        variables = list(record.variables.items())
        lines = [
            f"{'Replaces' if name in taken else 'Adds'} {name}: {variable}" for name, variable in variables[:_LISTED]
        ]
        rest = [f"And {len(variables) - _LISTED:,} more."] if len(variables) > _LISTED else []
        return "".join(map(paragraph, lines + rest))

    def _import(self, record: rc.TableRecord) -> None:
        self._draft.merge(record.variables)
        self._apply()
