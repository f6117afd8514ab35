"""Text with a button that copies it."""

from __future__ import annotations

from collections.abc import Callable
from html import escape

import panel as pn

import relcore as rc
from dashboards.widgets.part import Part
from dashboards.widgets.style import column, styled
from dashboards.widgets.text import Html, Text, paragraph

# navigator.clipboard is missing on a page served by plain http, as in a classroom.
_COPY = """
const area = document.body.appendChild(document.createElement("textarea"))
area.value = cb_obj.origin.tags[0]
area.select()
document.execCommand("copy")
area.remove()
"""


class Copyable(Part):
    def __init__(self, heading: str, label: str, key: str) -> None:
        super().__init__()
        self.text = ""
        self._key = key
        self._button = styled(pn.widgets.Button(label=label))
        self._button.js_on_click(code=_COPY)
        self._shown = Html()
        self.layout = column(Text(heading, "heading"), self._button, self._shown)

    def show(self, make: Callable[[], str]) -> None:
        """Show what `make` returns, or why it cannot."""
        try:
            self.text = make()
            self._shown.object = f'<pre id="{self._key}" tabindex="0">{escape(self.text)}</pre>'
        except rc.ProblemError as error:
            self.text = ""
            self._shown.object = paragraph(str(error), "warning")
        self._button.param.update(tags=[self.text], disabled=not self.text)
