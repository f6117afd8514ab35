"""Text on the page. Users' text passes through `Text` or `paragraph`, which escape it."""

from __future__ import annotations

from html import escape
from typing import Any

import panel as pn
import param

import relcore as rc
from dashboards.state.wording import in_page_words, page_words
from dashboards.widgets.part import Part
from dashboards.widgets.style import WIDE, sheet


def paragraph(text: str, kind: str = "") -> str:
    """`kind` is heading, or a class of text.css: quiet, error, warning or notice.

    A message of the library's comes out in the page's words. Add to one with +, since an f-string loses its terms.
    """
    text = in_page_words(text)
    if kind == "heading":
        return f"<h3>{escape(text)}</h3>"
    role = ' role="alert"' if kind == "error" else ""
    return f'<p class="{kind}"{role}>{escape(text)}</p>' if text else ""


def table(result: Any) -> str:
    """A result's own table, in which the library has escaped the text."""
    return f'<div class="table">{result._repr_html_(page_words)}</div>'


def table_of_rows(header: list[str], rows: list[list[str]]) -> str:
    return f'<div class="table">{rc.formatting.html_table(header, rows)}</div>'


class Html(pn.pane.HTML):
    """HTML that the library or the page has made. It runs, so it must never hold users' text unescaped."""

    def __init__(self, markup: str = "", *sheets: str, **options: Any) -> None:
        stylesheets = list(map(sheet, ("text", *sheets)))
        super().__init__(markup, stylesheets=stylesheets, disable_math=True, **WIDE | options)


class Text(Part):
    """A paragraph that stays text whatever it holds, and takes no room while it is empty."""

    text = param.String("")

    def __init__(self, text: str = "", kind: str = "", **options: Any) -> None:
        super().__init__(text=text)
        self._kind = kind
        self.layout = Html(**options)
        self._show()

    @param.depends("text", watch=True)
    def _show(self) -> None:
        self.layout.param.update(object=paragraph(self.text, self._kind), visible=bool(self.text))
