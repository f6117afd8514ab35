"""A part of the page that a job keeps up to date, and its status line with Run and Cancel."""

from __future__ import annotations

from collections.abc import Callable
from html import escape
from typing import Any

from dashboards.parts import markup
from dashboards.parts.form import Form
from dashboards.parts.host import Host
from dashboards.state.jobs import Status, Work
from dashboards.state.session import Frozen, Session
from relcore.errors import ProblemError


class Live:
    """`prepare` returns the work for an instant. `draw` gets each frame, or None if only `status` changed."""

    def __init__(
        self, session: Session, host: Host, prepare: Callable[[Frozen], Work], draw: Callable[[Any], None]
    ) -> None:
        self.session, self._prepare, self._draw = session, prepare, draw
        self.status, self.runner = Status(), host.runner(self._show)

    def refresh(self, *, asked: bool = False, wait: bool = False) -> None:
        try:
            work = self._prepare(self.session.frozen())
        except ProblemError as error:  # set from Python, the problem can be at odds with itself
            self.runner.stop()
            self._show(None, Status(str(error), stale=True, failed=True))
        else:
            self.runner.submit(work, asked=asked, wait=wait)

    def outdate(self) -> None:
        """What is on screen was drawn for earlier settings."""
        self._show(None, Status(stale=True))

    def _show(self, frame: Any, status: Status) -> None:
        self.status = status
        self._draw(frame)

    def controls(self, form: Form) -> str:
        status = self.status
        value = "" if status.fraction is None else f' value="{status.fraction:.2f}"'
        parts = [markup.error(status.text) if status.failed else f'<span class="small">{escape(status.text)}</span>']
        if status.busy:
            parts = [
                f'<progress aria-label="Progress"{value}></progress>',
                *parts,
                form.button("Cancel", self.runner.stop, "link"),
            ]
        elif status.failed or self.session.known_slow:
            parts.insert(0, form.button("Run", lambda: self.refresh(asked=self.session.known_slow), "primary"))
        return f'<div class="status">{"".join(parts)}</div>'
