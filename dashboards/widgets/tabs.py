"""The tabs: the user's questions, and the views that answer the open one."""

from __future__ import annotations

from typing import Any

import panel as pn
import param

from dashboards.state.session import Session
from dashboards.views import TABS, Tab
from dashboards.widgets.part import Guard, Part
from dashboards.widgets.style import row, styled

_MORE = "More…"


class Tabs(Part):
    """Sets and follows the `view` of its owner. A view that the problem does not call for has no tab."""

    def __init__(self, owner: param.Parameterized, session: Session) -> None:
        super().__init__()
        self._owner: Any = owner
        self._session = session
        self._following = Guard()
        self._more = False
        self._groups = styled(pn.widgets.RadioButtonGroup(css_classes=["groups"]), "tabs")
        self._members = styled(pn.widgets.RadioButtonGroup(css_classes=["members"], margin=(3, 0)), "tabs")
        self.layout = row(self._groups, self._members, styles={"justify-content": "space-between", "gap": "0 10px"})
        self._follow()
        self._groups.param.watch(lambda event: self._open(self._views_of(event.new)[0]), "value")
        self._members.param.watch(lambda event: self._open(event.new), "value")
        owner.param.watch(self._follow, "view")
        session.param.watch(self._follow, "changed")

    def _views_of(self, group: str) -> list[str]:
        """A group that has nothing for this problem shows its first view, which says what is lacking."""
        problem = self._session.problem

        def shown(name: str, tab: Tab) -> object:
            asked_for = name == self._owner.view or (tab.on_request and self._more)
            return asked_for or (tab.wanted(problem) and tab.suits(problem))

        members = {name: tab for name, tab in TABS.items() if tab.group == group}
        return [name for name, tab in members.items() if shown(name, tab)] or list(members)[:1]

    def _open(self, view: str) -> None:
        if view == _MORE:
            self._more = True
            self._follow()
        elif not self._following:
            self._owner.view = view

    def _follow(self, *_: object) -> None:
        view = self._owner.view
        group = TABS[view].group
        members = {TABS[name].title: name for name in self._views_of(group)}
        if any(tab.group == group and tab.on_request and tab.title not in members for tab in TABS.values()):
            members[_MORE] = _MORE
        with self._following:
            self._groups.param.update(options=list(dict.fromkeys(tab.group for tab in TABS.values())), value=group)
            self._members.param.update(options=members, value=view, visible=len(members) > 1)
