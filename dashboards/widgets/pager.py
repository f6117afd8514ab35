"""A long list of names, a page at a time."""

from __future__ import annotations

from typing import Any

import panel as pn
import param

from dashboards.widgets.controls import button
from dashboards.widgets.part import Part
from dashboards.widgets.style import SNUG, row, styled
from dashboards.widgets.text import Text

PAGE = 8  # names, whose rows have widgets at one time


class Pager(Part):
    """`shown` is the open page of those `names` that match the search. It is hidden while all fit on one."""

    names = param.List([])
    shown = param.List([])
    search = param.String("", label="Find")
    page = param.Integer(0)

    def __init__(self, **params: Any) -> None:
        super().__init__(**params)
        search = styled(pn.widgets.TextInput(label=self.param.search.label, width=80))
        search.link(self, value_input="search")
        self._place = Text(kind="quiet", styles=SNUG)
        self._back = button("‹ Back", lambda: self.param.update(page=self.page - 1))
        self._next = button("Next ›", lambda: self.param.update(page=self.page + 1))
        self.layout = row(search, self._back, self._next, self._place)
        self._turn()

    @param.depends("names", "search", "page", watch=True)
    def _turn(self) -> None:
        long = len(self.names) > PAGE
        wanted = self.search.strip().lower() if long else ""
        found = [name for name in self.names if wanted in str(name).lower()]
        last = max(len(found) - 1, 0) // PAGE
        if not 0 <= self.page <= last:
            self.page = min(max(self.page, 0), last)
            return
        start = self.page * PAGE
        self.shown = found[start : start + PAGE]
        self._place.text = f"{start + 1}–{start + len(self.shown)} of {len(found)}" if found else "None found"
        self._back.disabled = self.page == 0
        self._next.disabled = self.page == last
        self.layout.visible = long
