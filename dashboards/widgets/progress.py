"""The jobs that keep a part of the page up to date, and their status line with Run and Cancel."""

from __future__ import annotations

from collections.abc import Callable
from html import escape
from typing import Any

import relcore as rc
from dashboards.host import Host
from dashboards.state.jobs import Status, Work, failure
from dashboards.state.session import Session
from dashboards.widgets.controls import button
from dashboards.widgets.part import Part
from dashboards.widgets.style import SNUG, row
from dashboards.widgets.text import Html, Text

UNFINISHED = (
    "The editor holds an unfinished problem, so there are no figures yet. Finish it under Define, or press Undo."
)
# Over the top right corner of its place, so that nothing jumps when work begins or ends.
_FLOATING = SNUG | {
    "position": "absolute",
    "inset": "0 0 auto auto",
    "z-index": "4",
    "flex-wrap": "nowrap",
    "align-items": "center",
    "padding": "0 0 0 8px",
    "background": "var(--paper)",
}


class JobLine(Part):
    """`prepare` returns the work for the present state. `draw` gets each frame, or None if only `status` changed."""

    def __init__(self, session: Session, host: Host, prepare: Callable[[], Work], draw: Callable[[Any], None]) -> None:
        super().__init__()
        self.status = Status()
        self.runner = host.runner(self.show)
        self._session = session
        self._prepare = prepare
        self._draw = draw
        self._work = Html(styles=SNUG)
        self._busy = row(self._work, button("Cancel", self.runner.stop), styles=_FLOATING, visible=False)
        self._failure = Text(kind="error")
        self._run = button("Run", lambda: self.refresh(asked=session.known_slow), color="primary")
        self._idle = row(self._run, self._failure, styles={"flex": "1 1 100%", "align-items": "center"}, visible=False)
        self.layout = row(self._busy, self._idle, styles={"display": "contents"})

    def refresh(self, *, asked: bool = False, wait: bool = False) -> None:
        try:
            work = self._prepare()
        except rc.ProblemError as error:  # set from Python, the problem can be at odds with itself
            self.runner.stop()
            self.show(None, failure(str(error)))
        else:
            self.runner.submit(work, asked=asked, wait=wait)

    def show(self, frame: Any, status: Status) -> None:
        self.status = status
        self._draw(frame)
        self._work.object = _work(status) if status.busy else ""
        self._busy.visible = status.busy
        self._failure.text = status.text if status.failed else ""
        self._idle.visible = not status.busy and (status.failed or self._session.known_slow)


def _work(status: Status) -> str:
    value = "" if status.fraction is None else f' value="{status.fraction:.2f}"'
    return f'<progress aria-label="Progress" style="width: 90px"{value}></progress> {escape(status.text)}'
