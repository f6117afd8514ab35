"""A pinned state of the problem, and how the present one differs from it."""

from __future__ import annotations

import relcore as rc
from dashboards.state.session import Session
from dashboards.state.variables import differences
from dashboards.widgets.controls import button
from dashboards.widgets.part import Part
from dashboards.widgets.style import SNUG, row
from dashboards.widgets.text import Html, paragraph, table_of_rows


class Pin(Part):
    """Two buttons; `table` is for the view to place."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._pinned: rc.Result | None = None
        self._unpin = button("Unpin", lambda: self._pin(None), disabled=True)
        self.layout = row(button("Pin this state", lambda: self._pin(session.problem.copy())), self._unpin, styles=SNUG)
        self.table = Html()
        session.param.watch(lambda _: self.show(self._pinned), "result")

    def _pin(self, baseline: rc.Problem | None) -> None:
        self._session.baseline = baseline
        self._session.announce()

    def show(self, pinned: rc.Result | None) -> None:
        """`pinned` is the result for the pinned state."""
        session = self._session
        self._pinned = pinned
        self._unpin.disabled = session.baseline is None
        if session.baseline is None:
            self.table.object = ""
            return
        rows = differences(session.baseline, session.problem)
        if not rows:
            self.table.object = paragraph("Pinned. Nothing differs yet.")
            return
        name = session.limit_state_name
        if pinned and session.result and name in pinned and name in session.result:
            before, now = pinned[name].as_text(), session.result[name].as_text()
            rows = [*([figure, before[figure], now[figure]] for figure in ("Pf", "β")), *rows]
        self.table.object = table_of_rows(["What differs", "Pinned", "Now"], rows)
