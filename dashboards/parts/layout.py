"""The frame round a view: a sidebar and a main column, filling a page or sitting in a cell."""

from __future__ import annotations

from typing import Any

import panel as pn

from dashboards.parts.form import WIDE
from dashboards.state.session import Session


def _theme(dark: bool) -> dict[str, str]:
    ink = "#e6e8ea" if dark else "#1f2429"
    return {
        "background": "#16191d" if dark else "#ffffff",
        "color": ink,
        "--design-background-text-color": ink,  # from which Panel colours each component anew
        "color-scheme": "dark" if dark else "light",
        "--side": "#20252b" if dark else "#f3f5f7",
        "--accent": "#56b4e9" if dark else "#0072b2",
    }


def frame(session: Session, sidebar: Any, *main: Any, page: bool) -> pn.Row:
    scrolling = {"overflow-y": "auto", "height": "100vh" if page else "780px"}
    left = pn.Column(sidebar, width=330, margin=0, styles=scrolling | {"background": "var(--side)"})
    right = pn.Column(*main, margin=0, styles=scrolling | {"min-width": "380px", "padding": "0 10px"}, **WIDE)
    whole = pn.Row(left, right, margin=0, styles=_theme(session.dark), **WIDE)
    session.param.watch(lambda event: setattr(whole, "styles", _theme(event.new)), "dark")
    return whole


def tile(*parts: Any) -> pn.Column:
    """A chart's place in a FlexBox: two in a row where there is room, or else one."""
    return pn.Column(*parts, styles={"flex": "1 1 max(400px, 40%)", "min-width": "360px", "width": "auto"}, **WIDE)


def dim(part: Any, stale: bool) -> None:
    part.styles = {"opacity": "0.35" if stale else "1"}  # the browser keeps a style that is merely left out
