"""A table by paste or by upload, with a preview of how it is read. Nothing changes until the user takes it."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable
from typing import Any, Literal

import panel as pn
import param

import relcore as rc
from dashboards.state.wording import in_page_words
from dashboards.widgets.controls import button, control, offer
from dashboards.widgets.part import Guard, Part
from dashboards.widgets.style import WIDE, column, row, styled
from dashboards.widgets.text import Html, Text, table

_FOUND = {"Find it": ""}
_SEPARATORS = _FOUND | {"Comma": ",", "Semicolon": ";", "Tab": "\t", "Space": " ", "None": "none"}
_ENCODINGS = _FOUND | {"Western": "cp1252", "Central European": "cp1250", "Greek": "cp1253", "Cyrillic": "cp1251"}
_DECIMALS = _FOUND | {"Point": ".", "Comma": ","}
_EXAMPLES = {
    "variables": "Name, Distribution, Mean, CoV\nR, Lognormal, 300, 10%",
    "measurements": "31.2\n35.8\n38.1",
}
_MENUS = ("sheet", "decimal", "separator", "encoding")
_MOST_MENUS = 24  # of roles, one for each column


def upload(label: str, accept: Callable[[bytes, str], None]) -> Any:
    """A labelled file box. `accept` gets the file's content and name; the same file can be chosen again."""
    box = styled(pn.widgets.FileInput(label=label, width=230))

    def on_file(_: object) -> None:
        content, name = box.value, box.filename
        if content is not None:
            box.param.update(value=None, filename=None)
            box.clear()
            accept(content, name or "")

    box.param.watch(on_file, "value")
    return box


class TableInput(Part):
    """`accept` gets the record when the user takes the table. `describe` says beforehand what that will do."""

    sheet: Any = param.Selector(objects=_FOUND, check_on_set=False, label="Sheet")
    decimal: Any = param.Selector(objects=_DECIMALS, label="Decimal mark")
    separator: Any = param.Selector(objects=_SEPARATORS, label="Separator")
    encoding: Any = param.Selector(objects=_ENCODINGS, label="Encoding")
    skip = param.String("", label="Skip lines")
    keep = param.String("", label="Keep lines")

    def __init__(
        self,
        kind: Literal["variables", "measurements"],
        prompt: str,
        accept: Callable[[rc.TableRecord], None],
        describe: Callable[[rc.TableRecord], str] = lambda _: "",
    ) -> None:
        super().__init__()
        self.record: rc.TableRecord | None = None
        self._kind = kind
        self._accept = accept
        self._describe = describe
        self._content: bytes | None = None
        self._roles: dict[str, str] = {}
        self._resetting = Guard()
        longest = rc.limits.TABLE_FILE_BYTES + 1  # so that what is too long is refused, and not cut short
        self.area = styled(
            pn.widgets.TextAreaInput(label=prompt, placeholder=_EXAMPLES[kind], rows=3, max_length=longest, **WIDE)
        )
        self.area.param.watch(lambda event: self.load(event.new.encode(errors="replace")), "value_input")
        self._settings = {name: control(self.param[name], width=112) for name in _MENUS}
        for name in ("skip", "keep") if kind == "measurements" else ("skip",):
            self._settings[name] = styled(
                pn.widgets.TextInput.from_param(self.param[name], width=92, placeholder="8, 9")
            )
        self.menus: dict[str, Any] = {}
        self._menus = row()
        self._question = Text(kind="error")
        self._outcome = Html()
        self._take = button(f"Use these {kind}", self.take, color="primary")
        self._preview = column(
            row(*self._settings.values()),
            self._menus,
            self._question,
            self._outcome,
            row(self._take, button("Discard", self.discard)),
            visible=False,
            css_classes=["preview"],
        )
        file = upload("Or open a CSV, xlsx, xls or ods file", lambda content, _: self.load(content))
        self.layout = column(self.area, file, self._preview)

    def load(self, content: bytes) -> None:
        """Preview another table. Roles and line numbers belonged to the last one."""
        self._content = content if content.strip() else None
        self._roles = {}
        with self._resetting:
            self.param.update(sheet="", decimal="", separator="", encoding="", skip="", keep="")
        self._read()

    @param.depends("sheet", "separator", "encoding", watch=True)
    def _on_layout(self) -> None:
        self._roles = {}  # the columns may be others now
        self._read()

    def _on_role(self, name: str, event: Any) -> None:
        if self._resetting:
            return
        if self._kind == "variables" and event.new != "ignore":  # only one column can be the mean
            self._roles = {other: role for other, role in self._roles.items() if role != event.new}
        self._roles[name] = event.new
        self._read()

    @param.depends("decimal", "skip", "keep", watch=True)
    def _read(self) -> None:
        if self._resetting:
            return
        self._preview.visible = self._content is not None
        if self._content is None:
            self.record = None
            return
        options: dict[str, Any] = {name: getattr(self, name) or None for name in _MENUS}
        options |= {name: list(map(int, re.findall(r"[1-9]\d{0,8}", getattr(self, name)))) for name in ("skip", "keep")}
        record = self.record = rc.read_table(self._content, self._kind, roles=self._roles, **options)
        offer(self, "sheet", _FOUND | {f"{number}. {name}": name for number, name in enumerate(record.sheets, 1)})
        self._settings["sheet"].visible = len(record.sheets) > 1
        self._settings["separator"].visible = not record.sheets
        self._settings["encoding"].visible = not record.sheets and not _is_unicode(self._content)
        self._show_roles(record)
        self._question.text = in_page_words(record.question, _as_menu)
        self._outcome.object = "" if record.question else table(record) + self._describe(record)
        self._take.disabled = bool(record.question)

    def _show_roles(self, record: rc.TableRecord) -> None:
        """A menu stays while its column does, so that the keyboard keeps its place."""
        if not record.columns and self._roles:
            return
        menus = {}
        for each in record.columns[:_MOST_MENUS]:
            menu = self.menus.get(each.name) or self._menu(each.name)
            with self._resetting:
                menu.param.update(options=list(dict.fromkeys([*record.roles, each.role])), value=each.role)
            menus[each.name] = menu
        if list(menus) != list(self.menus):
            self._menus.objects = list(menus.values())
        self.menus = menus

    def _menu(self, name: str) -> Any:
        menu = styled(pn.widgets.Select(label=f"Role of {name[:24]}", width=132))
        menu.param.watch(functools.partial(self._on_role, name), "value")
        return menu

    def take(self) -> None:
        if self.record is None or self.record.question:
            return
        try:
            self._accept(self.record)
        except rc.ProblemError as error:
            self._question.text = in_page_words(str(error), _as_menu)
        else:
            self.discard()

    def discard(self) -> None:
        self.area.param.update(value="", value_input="")
        self.load(b"")


def _is_unicode(content: bytes) -> bool:
    return "\ufffd" not in content.decode(errors="replace")


def _as_menu(term: Any) -> str:
    """A question names Python's arguments. Here they are the menus above it."""
    verb = {"Pass ": "Set ", "pass ": "set "}.get(term.lead, "")
    match term.name, term.value:
        case "columns", _:
            return "set the role “values” for one of"
        case "column", name:
            return f"{verb}each role to values" if name == "all" else f"{verb}the role of “{name}” to values"
        case "roles", dict(roles):
            return verb + ", ".join(f"the role of “{heading}” to {role}" for heading, role in roles.items())
        case "skip" | "keep", lines:
            return f"{verb}“{TableInput.param[term.name].label}” to {', '.join(map(str, lines))}"
        case "separator" | "decimal" | "encoding", value:
            menu = TableInput.param[term.name]
            label = next((label for label, choice in menu.names.items() if choice == value), value)
            return f"{verb}“{menu.label}” to {label}"
    return verb + term.name
