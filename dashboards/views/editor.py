"""Editor: the whole problem in fields, with each error shown where it is typed."""

from __future__ import annotations

import contextlib
import functools
from typing import Any

from dashboards.charts import colour_among
from dashboards.parts import markup
from dashboards.parts.form import Download, Form
from dashboards.parts.table_input import TableInput
from dashboards.parts.typeset import typeset
from dashboards.parts.view import View
from dashboards.state import limits
from dashboards.state.draft import COLUMNS, Draft, Row
from relcore.errors import ProblemError, at, require
from relcore.files.problem_file import dumps
from relcore.files.tables import read_variables
from relcore.limits import PROBLEM_FILE_BYTES
from relcore.model.distributions import FAMILIES

_PAGE = 12
# section: (heading, what its button adds)
_SECTIONS = {
    "variables": ("Variables", "variable"),
    "constants": ("Constants", "constant"),
    "definitions": ("Definitions: named steps that later formulas can use", "definition"),
    "limit_states": ("Limit states: failure is g ≤ 0", "limit state"),
    "correlation": ("Correlations", "correlation"),
    "bounds": ("Design: what to minimise, and what may change", "design variable"),
}
# column: (label, width, an example)
_FIELDS = {
    "name": ("Name", "name", ""),
    "mean": ("Mean", "narrow", ""),
    "scatter": ("Std or CoV", "narrow", "30 or 10%"),
    "unit": ("Unit", "tiny", ""),
    "description": ("Description", "grow", ""),
    "more": ("Other parameters", "grow", ""),
    "value": ("Value", "narrow", ""),
    "formula": ("Formula", "broad", ""),
    "target": ("Own target β", "narrow", ""),
    "first": ("Variable", "narrow", ""),
    "second": ("With", "narrow", ""),
    "lower": ("Lower bound", "narrow", ""),
    "upper": ("Upper bound", "narrow", ""),
    "title": ("Title", "grow", ""),
    "system": ("System", "grow", "none; or series, parallel, or cut sets such as a & b | c"),
}
_OPEN, _SAVE = "Open problem file", "Download problem file"


class Editor(View):
    """Build or change a problem without Python; open and save problem files; import a table of variables."""

    _title = "Editor"
    _hint = "Each valid edit takes effect at once. Other parameters are written as in: lower = 0, upper = 5"
    _uses = ()

    def _set_up(self) -> None:
        self._draft, self._applying = Draft(self.problem), False
        self._source: Any = self._content()
        self._table = TableInput(
            "Paste a table with the columns name, distribution, mean, std or cov, unit", self._import
        )
        self._body = Form(self._build, margin=(0, 10, 20, 10))

    def _content(self) -> tuple[Any, str]:
        return self.problem, repr(
            {name: value for name, value in self.problem.given.items() if not name.startswith("target_")}
        )

    def _refresh(self, wait: bool = False) -> None:
        """Start again from the problem when it was changed elsewhere; a new seed or target keeps what is half typed."""
        content = self._content()
        if not self._applying and content != self._source:
            self._draft = Draft(self.problem)
        self._source, self._draft.target = content, Draft.target_of(self.problem)
        self._body.redraw()

    def _build(self, form: Form) -> str:
        draft = self._draft
        tools = markup.row(
            form.button("New", self._start_empty), form.button("Undo", self._undo), form.button("Reset", self._reset),
            form.upload(_OPEN, self._open_file, PROBLEM_FILE_BYTES), form.button(_SAVE, self._file),
        )  # fmt: skip
        unfinished = (
            ""
            if draft.valid
            else "This problem is not complete yet, so the figures above are those of the last valid one."
        )
        parts = [
            self._top(form),
            tools + form.refusal(_OPEN, _SAVE),
            markup.error(draft.error) + markup.warnings([unfinished]),
        ]
        parts.append(self._line(form, "about", 0, draft.about, ("title", "description")))
        for section, (title, noun) in _SECTIONS.items():
            rows, turner = form.page(section, list(enumerate(draft.rows[section])), _PAGE)
            unseen = [
                f"{r['name']} (on another page): {r.error}"
                for i, r in enumerate(draft.rows[section])
                if r.error and (i, r) not in rows
            ]
            add = form.button(f"Add {noun}", functools.partial(self._add, section), "link")
            parts.append(markup.section(title, add) + turner + markup.error("".join(unseen[:1])))
            parts.append(self._line(form, "cost", 0, draft.cost, ("formula",)) if section == "bounds" else "")
            parts.append("".join(self._line(form, section, place, row, COLUMNS[section]) for place, row in rows))
            parts.append(self._line(form, "system", 0, draft.system, ("system",)) if section == "limit_states" else "")
        parts.append(markup.section("Import variables from a spreadsheet") + self._table.controls(form))
        return "".join(f"<div>{part}</div>" for part in parts)

    def _line(self, form: Form, section: str, place: int, row: Row, columns: tuple[str, ...]) -> str:
        id, formula = f"{section} {place}", ""
        parts = [self._field(form, f"{id} {column}", section, row, column) for column in columns]
        if section == "variables":
            colour = colour_among(row["name"], [each["name"] for each in self._draft.rows[section]])
            parts.append(markup.density_preview(row.variable, colour))
        if section in COLUMNS:
            parts.append(
                form.button("Remove", functools.partial(self._remove, section, row), "link", id=f"{id} remove")
            )
        if "formula" in columns and row.kept is None:
            with contextlib.suppress(ProblemError):
                formula = typeset(row["name"] or "cost", row["formula"])
        faults = form.refusal(f"{id} name", f"{id} name typing") + f"<div>{markup.error(row.error)}</div>"
        label = f"{section.replace('_', ' ')} {place + 1}"
        return f'<div class="line" role="group" aria-label="{label}">{markup.row(*parts)}{faults}{formula}</div>'

    def _field(self, form: Form, id: str, section: str, row: Row, column: str) -> str:
        text, typed = row.cells.get(column, ""), functools.partial(self._typed, row, column)
        if column == "family":
            return form.choice(id, "Distribution", FAMILIES.keys() if row.kept is None else [text], text, typed)
        label, width, example = _FIELDS[column]
        if column == "name" and section != "bounds":
            # A half-typed name is only checked: renaming its uses must wait until it is whole.
            check = functools.partial(self._draft.check_name, section, row)
            return form.text(
                id,
                label,
                text,
                functools.partial(self._rename, section, row),
                width,
                live=lambda name: check(name.strip()),
            )
        locked = row.kept is not None and column in ("formula", "more", "mean", "scatter", "unit")
        return form.text(
            id,
            "Cost to minimise" if section == "cost" else label,
            text,
            typed,
            width,
            live=True,
            enabled=not locked,
            hint=example,
        )

    def _typed(self, row: Row, column: str, text: str) -> None:
        row.cells[column] = text
        self._apply((row, column))

    def _rename(self, section: str, row: Row, name: str) -> None:
        self._draft.rename(section, row, name.strip())
        self._apply()

    def _apply(self, typing_in: Any = None) -> None:
        if problem := self._draft.problem():
            self._applying = True
            try:
                self._session.rewrite(problem.given, typing_in)
            finally:
                self._applying = False

    def _add(self, section: str) -> None:
        self._draft.add(section)
        self._body.turn_to(section, len(self._draft.rows[section]))
        self._apply()

    def _remove(self, section: str, row: Row) -> None:
        self._draft.remove(section, row)
        self._apply()

    def _start_empty(self) -> None:
        self._session.open(self.problem.copy())  # so that a notebook's own problem is left alone
        self._draft = Draft()

    def _undo(self) -> None:
        """First drop what is half typed; then step back through the valid problems."""
        if self._draft.valid:
            self._session.undo()
        self._draft = Draft(self.problem)

    def _reset(self) -> None:
        self._session.reset()
        self._draft = Draft(self.problem)

    def _open_file(self, content: bytes, name: str) -> None:
        with at(name):
            self._session.open(limits.problem_from(content))

    def _import(self, content: bytes, decimal: str | None) -> None:
        self._draft.merge(read_variables(content, decimal=decimal))
        self._apply()

    def _file(self) -> Download:
        require(self._draft.valid, "Mend the errors first, or press Undo: the file would not hold what you see.")
        return Download(f"{self._session.source or 'problem'}.toml", dumps(self.problem).encode())
