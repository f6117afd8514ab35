"""The whole dashboard: sidebar, headline, and the views grouped by the user's questions."""

from __future__ import annotations

import contextlib
import functools
from typing import Any

import panel as pn
import param

import dashboards
from dashboards.parts import layout, markup
from dashboards.parts.form import WIDE, Form
from dashboards.parts.headline import Headline
from dashboards.parts.host import Host
from dashboards.parts.sidebar import Sidebar
from dashboards.parts.view import PlotView, View
from dashboards.state import link
from dashboards.state.session import Session
from relcore.errors import ProblemError, unknown

_GROUP_OF = {name: group for name, (_, group) in dashboards._VIEWS.items()}
_ADDRESS_DELAY = 0.4


class Workbench(pn.viewable.Viewer):
    """The dashboard, in a notebook cell or as a served page.

    Parameters
    ----------
    problem
        A Problem, a catalogue name or a path; a worked example if None. The views redraw when the
        problem is changed from Python, and the sliders change it in turn.
    view
        The name of the view to open, such as "Ranking".
    **run_options
        `workers`, `executor`, `store`, `on_error` and `max_calls`, as for `relcore.analyze`.
    """

    view = param.Selector(objects=list(_GROUP_OF), default="Convergence", doc="The open view.")

    def __init__(self, problem: Any = None, *, view: str = "Convergence", **run_options: Any) -> None:
        if view not in _GROUP_OF:
            raise unknown("view", view, _GROUP_OF)
        super().__init__(view=view)
        self._host, self._session = Host(), Session(problem, **run_options)
        self._views: dict[str, View] = {}
        self._saved_options: dict[str, Any] = {}
        self._last_plotted, self._link_fault = "Convergence", ""
        self._session.dark, served = pn.config.theme == "dark", bool(self._host.document)
        if served:
            self._read_address()
        self._headline, self._sidebar = Headline(self._session, self._host), Sidebar(self._session)
        self._tabs, self._main = Form(self._navigation), pn.Column(**WIDE)
        self._whole = layout.frame(
            self._session, self._sidebar.form, self._headline.form, self._tabs, self._main, page=served
        )
        self._headline.live.refresh(wait=not served)
        self._open(wait=not served)
        self.param.watch(lambda _: self._open(), "view")
        self.param.watch(self._write_address_soon, "view")
        self._session.param.watch(self._write_address_soon, ["changed", "dark"])
        self._host.on_close(self._session.close)

    @property
    def problem(self) -> Any:
        """The problem on show: the one passed in, until another is picked or uploaded."""
        return self._session.problem

    def __panel__(self) -> Any:
        return self._whole

    def _view(self, name: str) -> View:
        if name not in self._views:
            view = self._views[name] = getattr(dashboards, name)(self._session)
            view._workbench, saved = self, self._saved_options.pop(name, None)
            for option, value in saved.items() if isinstance(saved, dict) else ():
                with contextlib.suppress(ValueError, TypeError):  # a link's setting that no longer applies
                    if option in view._option_names():
                        setattr(view, option, value)
            if view._option_names():
                view.param.watch(self._write_address_soon, view._option_names())
        return self._views[name]

    def _open(self, wait: bool = False) -> None:
        for other in self._views.values():
            other._close()
        view = self._view(self.view)
        self._last_plotted = self.view if isinstance(view, PlotView) else self._last_plotted
        self._main.objects = [view._body]
        self._tabs.redraw()
        view._open(self._sidebar, self._headline, wait)

    def _navigation(self, form: Form) -> str:
        def tab(label: str, name: str, kind: str, pressed: bool) -> str:
            return form.button(
                label, functools.partial(setattr, self, "view", name), kind, id=f"{kind} {label}", pressed=pressed
            )

        group, firsts = _GROUP_OF[self.view], {group: name for name, group in reversed(_GROUP_OF.items())}
        groups = [tab(each, firsts[each], "group", each == group) for each in dict.fromkeys(_GROUP_OF.values())]
        members = [
            tab(getattr(dashboards, n)._title, n, "member", n == self.view) for n in _GROUP_OF if _GROUP_OF[n] == group
        ]
        tabs = "".join(f"<div>{''.join(level)}</div>" for level in (groups, members) if len(level) > 1)
        return f'<nav aria-label="Views">{tabs}</nav>' + markup.error(self._link_fault)

    def _read_address(self) -> None:
        arguments = {name: values[0].decode(errors="replace") for name, values in pn.state.session_args.items()}
        try:
            view, self._saved_options = link.restore(self._session, arguments)
            self.view = view if view in _GROUP_OF else self.view
        except ProblemError as error:
            self._link_fault = str(error)

    def _query(self, view_name: str) -> str:
        options = {name: {o: getattr(view, o) for o in view._option_names()} for name, view in self._views.items()}
        return (
            link.query_of(self._session, view_name, self._saved_options | options) + "&theme=dark" * self._session.dark
        )

    def _write_address_soon(self, *_: Any) -> None:
        """After a pause, so that a dragged slider does not flood the browser's history."""
        self._host.post_after_pause(_ADDRESS_DELAY, self._write_address)

    def _write_address(self) -> None:
        try:
            query, self._link_fault = self._query(self.view), ""
        except ProblemError as error:
            query, self._link_fault = (
                "",
                f"{error} A reload would lose it.",
            )  # an old address would bring back an old problem
        self._tabs.redraw()
        if pn.state.location:
            pn.state.location.search = query
