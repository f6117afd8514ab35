"""The sidebar: the problem, the settings that act on the open view, and the variables."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import param

import relcore as rc
from dashboards.state import limits
from dashboards.state.session import Session
from dashboards.widgets.controls import Number, button, control, offer
from dashboards.widgets.part import Guard, Part
from dashboards.widgets.style import WIDE, column, row
from dashboards.widgets.text import Html, Text
from dashboards.widgets.variable import Variables

_OWN = "Your own problem"
_TARGETS = (0, 6)
_DESCRIPTION_CHARACTERS = 600
_STRETCHED = WIDE | {"width": None}


class Sidebar(Part):
    """`uses` names the parts that act on the open view: variables, samples and magnification."""

    source: Any = param.Selector(objects=[], check_on_set=False, label="Problem")
    limit_state: Any = param.Selector(objects=[], check_on_set=False, label="Limit state")

    def __init__(self, session: Session, *, picker: bool = True) -> None:
        super().__init__()
        self._session = session
        self._uses: Collection[str] = ()
        self._following = Guard()
        self._method = ""
        self._theme = button("Dark", lambda: session.param.update(dark=not session.dark))
        self._about = Text(kind="quiet")
        self._chooser = control(self.param.limit_state, **_STRETCHED)
        self._target = Number("Target β", lambda beta, _: session.set_target(beta))
        self._samples = control(session.param.samples, log=True)
        self._magnification = control(session.param.magnification)
        self._variables = Variables(session)
        self._method_settings = row()
        self.layout = column(
            row(Html("<h1>relcore</h1>"), self._theme),
            control(self.param.source, visible=picker, **_STRETCHED),
            self._about,
            self._chooser,
            self._target,
            self._samples,
            self._magnification,
            self._variables,
            Text("The headline's analysis", "heading"),
            control(session.param.method, **_STRETCHED),
            row(control(session.param.seed, slider=False), control(session.param.max_calls)),
            self._method_settings,
        )
        session.param.watch(lambda _: self._follow(), ["changed", "dark"])

    def serve(self, uses: Collection[str]) -> None:
        self._uses = uses
        self._follow()

    def _follow(self) -> None:
        session = self._session
        with self._following:
            own = {} if session.source else {_OWN: ""}
            offer(self, "source", own | {f"{title} ({name})": name for name, title in limits.catalogue().items()})
            offer(self, "limit_state", list(session.targets))
            self.param.update(source=session.source, limit_state=session.limit_state_name)
        title = f"{session.problem.title}. " if session.problem.title and not session.source else ""
        self._about.text = "" if session.draft else title + session.problem.description[:_DESCRIPTION_CHARACTERS]
        self._theme.label = "Light" if session.dark else "Dark"
        self._chooser.visible = len(session.targets) > 1 and not session.draft
        self._target.show(session.target_beta, _TARGETS)
        self._target.layout.visible = not session.draft
        uses = {*self._uses, *(rc.METHODS[session.method].options() if session.method != "auto" else ())}
        self._samples.visible = "samples" in uses
        self._magnification.visible = "magnification" in uses
        self._variables.layout.visible = "variables" in uses and not session.draft
        if "variables" in uses:
            self._variables.follow()
        if session.method != self._method:
            self._method = session.method
            self._offer_method_settings()

    def _offer_method_settings(self) -> None:
        session = self._session
        method = rc.METHODS[session.method](**session.method_settings)
        names = list(session.own_options())

        def keep(event: Any) -> None:
            session.method_settings = session.method_settings | {event.name: event.new}

        def widget(name: str) -> Any:
            declared = method.param[name]
            method.param.watch(keep, name)
            return control(declared, slider=False) if isinstance(declared, param.Number) else control(declared)

        self._method_settings.objects = list(map(widget, names))

    @param.depends("source", watch=True)
    def _on_source(self) -> None:
        if self.source and not self._following:
            self._session.open(rc.load(self.source), self.source)

    @param.depends("limit_state", watch=True)
    def _on_limit_state(self) -> None:
        if not self._following:
            self._session.limit_state = self.limit_state
