"""The headline: Pf, β, the interval, the verdict and any warning, whatever view is open."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape
from typing import Any

import relcore as rc
from dashboards.host import Host
from dashboards.state.calls import PROBLEM, Call
from dashboards.state.jobs import Job, Status, Work
from dashboards.state.session import Instant, Session
from dashboards.state.wording import STATUSES
from dashboards.widgets.part import Part
from dashboards.widgets.progress import UNFINISHED, JobLine
from dashboards.widgets.style import dim, row
from dashboards.widgets.text import Html, paragraph

REFINED_COV = 0.01
_IDLE_SECONDS = 1.0
_REFINING_CALLS = 2_000_000  # a second or two of a formula
_MOST_WARNINGS = 4
_SLOW = "This model is slow, so it runs only when you press Run. After that, sliders answer from its stored runs."
_VERDICTS = {"met": "✓ met", "missed": "✕ missed", None: "none set"}


class Headline(Part):
    """Keeps `session.result` up to date, and shows it. A frame is a result with its call, or a message."""

    def __init__(self, session: Session, host: Host) -> None:
        super().__init__()
        self._session = session
        self._host = host
        self._stored_for: Instant | None = None
        self._figures = Html("", "headline", styles={"flex": "1 1 340px"})
        self.progress = JobLine(session, host, self._prepare, self._draw)
        self._refiner = host.runner(self._draw_refined)
        self.layout = row(self._figures, self.progress, styles={"align-items": "flex-start"})
        session.param.watch(lambda _: self.refresh(), "changed")

    def refresh(self) -> None:
        self._refiner.stop()
        self.progress.refresh(wait=self._host.waits)
        self._host.post_after_pause(_IDLE_SECONDS, self._refine)

    def _prepare(self) -> Work:
        session = self._session
        if session.draft:
            return lambda _: iter([UNFINISHED])
        instant = session.instant()
        quick_call, slow_call = session.analysis(), session.analysis(slow=True)

        def work(job: Job) -> Iterator[Any]:
            if not session.is_slow(instant.problem):
                yield instant.run(quick_call, {}, session.options_for(job)), quick_call
                return
            if job.asked:
                session.stored = slow_call.run({"problem": instant.problem}, session.options_for(job))
                self._stored_for = instant
            if session.stored is None:
                yield _SLOW
            elif self._stored_for is instant:
                yield session.stored, slow_call
            else:
                yield rc.what_if(session.stored, instant.problem), slow_call

        return work

    def _draw(self, frame: Any) -> None:
        session, status = self._session, self.progress.status
        dim(self._figures, status.stale)
        if isinstance(frame, str):
            self._figures.object = paragraph(frame, "warning" if session.draft else "")
            session.result = None
        elif frame is not None:
            result, session.result_call = frame
            if session.limit_state_name in result:  # else another problem has been opened meanwhile
                self._figures.object = headline(result, session.limit_state_name)
            session.result = result
        elif status.failed and status.stale:
            session.result = None

    def _refine(self) -> None:
        """While the user is idle, bring a formula's figures to about 1%."""
        session = self._session
        if self.progress.runner.busy:
            self._host.post_after_pause(_IDLE_SECONDS, self._refine)
            return
        untouched = session.method == "auto" and not session.method_settings and session.max_calls is None
        formulas = all(isinstance(state.formula, str) for state in session.problem.limit_states.values())
        if not (untouched and formulas and session.problem.model is None and session.result):
            return
        instant = session.instant()
        options = {"seed": session.seed, "target_cov": REFINED_COV, "max_calls": _REFINING_CALLS}
        call = Call("result", "analyze", PROBLEM, "auto", **options)

        def work(job: Job) -> Iterator[Any]:
            yield instant.run(call, {}, session.options_for(job)), call, instant

        self._refiner.submit(work)

    def _draw_refined(self, frame: Any, _: Status) -> None:
        session = self._session
        if frame is None or session.result is None or self.progress.runner.busy:
            return
        result, call, instant = frame
        current = instant is session.instant() and (result.method, result.seed) == (session.method, session.seed)
        if current and all(result[name].status in ("ok", rough.status) for name, rough in session.result.items()):
            self._draw((result, call))

    def still(self) -> Html:
        """The present figures, for a page that cannot follow them."""
        result, name = self._session.result, self._session.limit_state_name
        figures = headline(result, name, live=False) if result and name in result else self._figures.object
        return Html(figures + paragraph("The controls and plots appear while a kernel runs.", "quiet"), "headline")


def headline(result: rc.Result, name: str, *, live: bool = True) -> str:
    """The figures of one limit state, as HTML. Only `live` figures have an id."""
    named = "id" if live else "data-id"

    def figure(label: str, value: str, key: str, kind: str = "", aside: str = "") -> str:
        small = f'<small class="quiet" {named}="{key}-aside">{escape(aside)}</small>' if aside else ""
        return f'<div class="{kind}"><span>{escape(label)}</span><b {named}="{key}">{escape(value)}</b>{small}</div>'

    estimate = result[name]
    cells = estimate.as_text()
    approximate = estimate.interval is None and estimate.status == "ok"
    undecided = "? too close to call" if estimate.status == "ok" else "? not known"
    verdict = _VERDICTS.get(estimate.verdict, undecided)
    target = "Target" if estimate.target_beta is None else f"Target β ≥ {rc.formatting.index(estimate.target_beta)}"
    calls = "from its stored runs" if result.reweighted else rc.formatting.counted(result.calls, "call")
    figures = [
        figure(
            f"Failure probability Pf of {name}" if len(result) > 1 else "Failure probability Pf",
            cells["Pf"],
            "pf",
            aside=rc.formatting.odds(estimate.pf) if estimate.status == "ok" else STATUSES.get(estimate.status, ""),
        ),
        figure("Reliability index β", cells["β"], "beta"),
        figure(target, verdict, "verdict", f"minor verdict {estimate.verdict or ''}"),
        figure(
            "95% interval of Pf",
            "none: an approximation" if approximate else cells["95% interval"],
            "interval",
            "minor detail",
        ),
        figure(rc.METHODS[result.method].title, calls, "calls", "minor detail"),
    ]
    warnings = "".join(paragraph(text, "warning") for text in _warnings(result, name))
    return (
        f'<div class="headline" role="status" data-pf="{estimate.pf!r}">{"".join(figures)}</div>'
        f'<div class="warnings">{warnings}</div>'
    )


def _warnings(result: rc.Result, name: str) -> list[str]:
    others = [estimate for estimate in result.values() if estimate.name != name]
    own = result[name].warnings
    theirs = [f"{other.name}: " + text for other in others for text in other.warnings[:1] if text not in own]
    warnings: list[str] = [*own, *theirs]
    del warnings[_MOST_WARNINGS:]
    missed = [other.name for other in others if other.verdict == "missed"]
    if missed and result[name].verdict != "missed":
        warnings.append(f"The target is missed by {', '.join(missed)}.")
    return warnings
