"""What-if: β as means and scatters change, the value that reaches the target, and a pinned state to compare with."""

from __future__ import annotations

from typing import Any

import param

import relcore as rc
from dashboards.state.calls import PROBLEM, Call, Drawing, Named, Results
from dashboards.state.session import Session
from dashboards.state.variables import differences, sweepable
from dashboards.views.base import PlotView
from dashboards.widgets.controls import button, control, offer
from dashboards.widgets.part import Part
from dashboards.widgets.style import SNUG, row
from dashboards.widgets.text import Html, paragraph, table_of_rows

_FACTORS = [0.75, 0.85, 0.95, 1.0, 1.05, 1.15, 1.25]
_DRAWN = 8


class _Pin(Part):
    """Two buttons, and a `table` of how the present state differs from the pinned one."""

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


class WhatIf(PlotView):
    """Sweeps of means, scatters and constants, and the present state against a pinned one."""

    _hint = "Steep lines and wide bars are the levers. Pin this state, then change anything to compare."
    _tables = ("needed",)
    _by_kriging = True

    kind: Any = param.Selector(objects={"Tornado": "tornado", "Curves": "curves"}, label="All at once as")
    parameter: Any = param.Selector(
        objects={"Means and constants": "mean", "Standard deviations": "std"}, label="Sweep"
    )
    detail: Any = param.Selector(objects=[], check_on_set=False, label="In detail")

    def _adapt(self) -> None:
        offer(self, "detail", sweepable(self.problem, self.parameter))

    def _obstacle(self) -> str:
        return "" if self.detail else "No variable of this problem has such a value to sweep."

    def _controls(self) -> list[Any]:
        self._pin = _Pin(self._session)
        choices = [control(self.param[name], width=160) for name in ("parameter", "kind", "detail")]
        return [*choices, self._pin]

    def _extras(self) -> list[Any]:
        return [self._pin.table]

    def _sweeps(self, **options: Any) -> list[Call]:
        options |= self._shared
        return [
            Call("levers", "sweep_all", PROBLEM, self.parameter, _FACTORS, steepest=_DRAWN, **options),
            Call("one", "sweep", PROBLEM, self.detail, self.parameter, **options),
        ]

    def _needed(self, **options: Any) -> list[Call]:
        call = Call("needed", "solve_for", PROBLEM, self.detail, self.parameter, **options, **self._shared)
        return [] if self._session.target_beta is None else [call]

    def _studies(self) -> list[Call]:
        pinned = Call("pinned", "analyze", Named("baseline"), seed=self._session.seed, target_cov=0.02)
        return [
            *self._sweeps(rough=True),
            *([pinned] if self._session.baseline else []),
            *self._sweeps(),
            *self._needed(),
        ]

    def _slow_studies(self) -> list[Call]:
        return [*self._sweeps(method="kriging"), *self._needed(method="kriging")]

    def _stored_studies(self) -> list[Call]:
        pinned = Call("pinned", "what_if", Named("stored"), Named("baseline"))
        return [*self._sweeps(reuse=Named("stored")), *([pinned] if self._session.baseline else [])]

    def _drawings(self) -> list[Drawing]:
        return [Drawing("levers", self.kind), Drawing("one")]

    def _on_results(self, results: Results) -> None:
        self._pin.show(results.get("pinned"))
