"""The controls of one variable or constant, and the list of them all."""

from __future__ import annotations

import functools
import math
from html import escape
from typing import Any

import panel as pn

import relcore as rc
from dashboards.state.session import Session
from dashboards.state.variables import CHOOSABLE, SCATTERS, WORDS, adjustable
from dashboards.widgets.controls import Number
from dashboards.widgets.pager import Pager
from dashboards.widgets.part import Part
from dashboards.widgets.style import column, row, styled
from dashboards.widgets.text import Html, Text

_RULED = {"border-top": "1px solid #8884", "padding": "5px 0 1px"}


def _around(value: float) -> tuple[float, float]:
    reach = 0.5 * abs(value) or 1.0
    return value - reach, value + reach


def _bounds(variable: Any, field: str) -> tuple[float, float]:
    soft: Any = getattr(variable.param[field], "get_soft_bounds", lambda: (None, None))()
    usable = all(end is not None and math.isfinite(end) for end in soft) and soft[0] < soft[1]
    return soft if usable else _around(getattr(variable, field))


class ConstantControl(Number):
    """A slider for a constant, under its unit and description if it has any."""

    def __init__(self, session: Session, name: str) -> None:
        super().__init__(f"Value of {name}", lambda value, _: session.set_value(name, value=value))
        self._session = session
        self._name = name
        self._title = Html(visible=False, styles=_RULED | {"flex-basis": "100%"})
        self.layout.insert(0, self._title)

    def follow(self) -> None:
        label = self._session.problem.labels.get(self._name)
        self._title.param.update(object=_titled(self._name, _words(label)) if label else "", visible=bool(label))
        value = self._session.problem.constants[self._name]
        self.show(value, _around(value))


class VariableControls(Part):
    """A menu of families, and sliders whose labels and ranges are those of the variable's params."""

    def __init__(self, session: Session, name: str) -> None:
        super().__init__()
        self._session = session
        self._name = name
        self._numbers: dict[str, Number] = {}
        self._title = Html()
        self._family = styled(pn.widgets.Select(label=f"Family of {name}", width=112, css_classes=["unlabelled"]))
        self._family.param.watch(self._on_family, "value")
        self._refusal = Text(kind="error")
        self._head = row(self._title, self._family, styles={"flex-wrap": "nowrap", "align-items": "center"})
        self.layout = column(gap=2, styles=dict(_RULED))

    def follow(self) -> None:
        variable = self._session.problem.variables[self._name]
        self._title.object = _titled(self._name, _about(variable))
        families = {family.replace("_", " "): family for family in (*CHOOSABLE, variable.family)}
        self._family.param.update(options=families, value=variable.family)
        fields = adjustable(variable)
        if fields != list(self._numbers) or not self.layout.objects:
            self._numbers = {field: self._numbers.get(field) or self._number(variable, field) for field in fields}
            self.layout.objects = [self._head, self._refusal, *self._numbers.values()]
        for field, number in self._numbers.items():
            number.show(getattr(variable, field), _bounds(variable, field), percent=field == "cov")

    def _number(self, variable: Any, field: str) -> Number:
        return Number(f"{variable.param[field].label} of {self._name}", functools.partial(self._apply, field))

    def _apply(self, field: str, value: float | None, percent: bool) -> None:
        if value is None:
            raise rc.ProblemError("give a number.")
        if field in SCATTERS:
            field = "cov" if percent else "std"
        self._session.set_value(self._name, **{field: value})

    def _on_family(self, event: Any) -> None:
        if event.new == self._session.problem.variables[self._name].family:
            return
        try:
            self._session.set_family(self._name, event.new)
            self._refusal.text = ""
        except rc.ProblemError as error:
            self._refusal.text = str(error)
            self._family.value = event.old


def _titled(name: str, words: list[str]) -> str:
    return f'<b>{escape(name)}</b> <span class="quiet">{escape(" ".join(filter(None, words)))}</span>'


def _words(label: Any) -> list[str]:
    return [label.unit and f"[{label.unit}]", label.description]


def _about(variable: Any) -> list[str]:
    formulas = [
        f"({name} = {value})" for name, value in variable.given.items() if isinstance(value, str) and name not in WORDS
    ]
    return [variable.size and f"×{variable.size}", *_words(variable), *formulas]


class Variables(Part):
    """All variables and constants. Only those on the open page have widgets."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._problem: rc.Problem | None = None
        self._shown: dict[tuple[type, str], Any] = {}
        self._pager = Pager()
        self._pager.param.watch(lambda _: self._fill(), "shown")
        self._list = column()
        self.layout = column(Text("Variables", "heading"), self._pager, self._list)

    def follow(self) -> None:
        problem = self._session.problem
        if problem is not self._problem:  # its sliders get ranges of their own
            self._problem = problem
            self._shown = {}
        self._pager.names = [*problem.variables, *problem.constants]
        self._fill()

    def _fill(self) -> None:
        constants = self._session.problem.constants
        keys = [(ConstantControl if name in constants else VariableControls, name) for name in self._pager.shown]
        changed = keys != list(self._shown)
        self._shown = {key: self._shown.get(key) or key[0](self._session, key[1]) for key in keys}
        for each in self._shown.values():
            each.follow()
        if changed:
            self._list.objects = list(self._shown.values())
