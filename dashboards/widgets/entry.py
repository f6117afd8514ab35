"""One row of the editor: its boxes, its formula typeset, and its error."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import panel as pn

import relcore as rc
from dashboards.state.rows import COLUMNS, IN_PYTHON, SINGLE, Row, further_fields
from dashboards.widgets.controls import button
from dashboards.widgets.part import Guard, Part
from dashboards.widgets.style import column, row, styled
from dashboards.widgets.text import Html, paragraph

MORE = "more"
REMOVE = "remove"


class _Box(NamedTuple):
    label: str
    width: int = 92
    grows: bool = False
    example: str = ""


_BOXES = {
    "title": _Box("Title", 180, grows=True),
    "description": _Box("Description", 130, grows=True),
    "name": _Box("Name"),
    "mean": _Box("Mean", 84),
    "scatter": _Box("Std or CoV", 84, example="30 or 10%"),
    "cov": _Box("CoV"),
    "unit": _Box("Unit", 64),
    "characteristic": _Box("Characteristic"),
    "fractile": _Box("Fractile", 64, example="5%"),
    "every": _Box("Drawn every"),
    "correlation_length": _Box("Correlation length", 112),
    "correlation_shape": _Box("Correlation shape", 112, example="gaussian"),
    "values": _Box("Values", 150, example="1; 2; 5"),
    "chances": _Box("Chances", 150, example="0.2; 0.5; 0.3"),
    "components": _Box("Components", 300, grows=True, example='[{"distribution": "normal", "mean": 1, "std": 0.1}]'),
    "parameters": _Box("Parameters", 150, example='{"df": 5}'),
    "formula": _Box("Formula", 300, grows=True),
    "target": _Box("Own target β"),
    "system": _Box("System", 300, grows=True, example="none; or series, parallel, or cut sets such as a & b | c"),
    "first": _Box("Variable"),
    "second": _Box("With"),
    "constants": _Box("Its constants", 240, grows=True, example="chi = 0.3; L = 6"),
    "period": _Box("Reference period", 112),
    "t": _Box("At time t"),
    "survived": _Box("Survived until"),
}
_IN_SECTION = {
    ("cost", "formula"): _Box("Cost to minimise", 300, grows=True),
    ("observations", "formula"): _Box("What held, or was measured", 240, grows=True, example="R - G > 90"),
    ("correlation", "value"): _Box("Correlation"),
}
_TYPESET = ("definitions", "limit_states", "cost")


def _box_of(section: str, field: str) -> _Box:
    return _IN_SECTION.get((section, field)) or _BOXES.get(field) or _Box(field.replace("_", " ").capitalize())


class EditorRow(Part):
    """`edit` gets a field and its new text. The field may also be MORE, with the field to add, or REMOVE."""

    def __init__(self, section: str, edit: Callable[[EditorRow, str, str], None]) -> None:
        super().__init__()
        self.section = section
        self.position = 0
        self.widgets: dict[str, Any] = {}
        self._edit = edit
        self._showing = Guard()
        self._texts: Row = {}  # as each box was last known to hold
        self._boxes = row()
        self._below = Html(visible=False)
        rule = {} if section in SINGLE else {"border-bottom": "1px solid #8883", "padding": "2px 0 6px"}
        self.layout = column(self._boxes, self._below, gap=0, css_classes=["entry", section], styles=rule)

    def show(self, position: int, cells: Row, error: str) -> None:
        self.position = position
        further = further_fields(self.section, cells)
        fixed = list(COLUMNS[self.section])
        split = fixed.index("unit" if "unit" in fixed else "description") if further else 0
        fields = [*fixed[:split], *(field for field in further if field in cells), *fixed[split:]]
        absent = {_box_of(self.section, field).label: field for field in further if field not in cells}
        with self._showing:
            parts = [self._filled(field, cells) for field in fields]
            if absent:
                parts.append(self._widget(MORE))
                parts[-1].param.update(options={"More…": "", **absent}, value="")
        parts += [] if self.section in SINGLE else [self._widget(REMOVE)]
        if parts != self._boxes.objects:
            self._boxes.objects = parts
        below = paragraph(error, "error") or self._typeset(cells)
        self._below.param.update(object=below, visible=bool(below))

    def _filled(self, field: str, cells: Row) -> Any:
        widget = self._widget(field)
        is_locked = IN_PYTHON in cells and (field == "formula" or (self.section == "variables" and field != "name"))
        text = "(set in Python)" if is_locked and field in ("formula", "description") else cells.get(field, "")
        widget.disabled = is_locked
        if field == "mean":
            widget.label = "Value" if cells.get("family") == "constant" else "Mean"
        if text != self._texts.get(field):  # never write back what the user is typing
            self._texts[field] = text
            widget.param.update({"value": text} if field == "family" else {"value": text, "value_input": text})
        return widget

    def _widget(self, field: str) -> Any:
        if field not in self.widgets:
            self.widgets[field] = self._made(field)
        return self.widgets[field]

    def _made(self, field: str) -> Any:
        if field == REMOVE:
            return button("Remove", lambda: self._edit(self, REMOVE, ""))
        if field == MORE:
            widget = pn.widgets.Select(label="Add a field", width=72, css_classes=["unlabelled"])
        elif field == "family":
            families = {family.replace("_", " "): family for family in rc.FAMILIES}
            widget = pn.widgets.Select(label="Distribution", options=families, width=112)
        else:
            box = _box_of(self.section, field)
            styles = {"flex": f"1 1 {box.width}px"} if box.grows else {}
            widget = pn.widgets.TextInput(label=box.label, placeholder=box.example, width=box.width, styles=styles)
        # A name takes effect once it is whole, since all its uses are renamed with it.
        watched = ["value"] if field in (MORE, "family", "name") else ["value", "value_input"]
        widget.param.watch(functools.partial(self._on_edit, field), watched)
        return styled(widget)

    def _on_edit(self, field: str, *events: Any) -> None:
        text = events[-1].new
        if not self._showing and (field == MORE or text != self._texts.get(field)):
            self._texts[field] = text
            self._edit(self, field, text)

    def _typeset(self, cells: Row) -> str:
        if self.section in _TYPESET and cells.get("formula"):
            with contextlib.suppress(rc.ProblemError):
                return f'<div class="typeset">{rc.typeset(cells.get("name") or "cost", cells["formula"])}</div>'
        return ""
