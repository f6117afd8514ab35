"""The headline: Pf, β, the interval, the verdict and any warning, whatever view is open."""

from __future__ import annotations

import functools
from collections.abc import Iterator

from dashboards.parts import markup
from dashboards.parts.form import Form
from dashboards.parts.host import Host
from dashboards.parts.live import Live
from dashboards.state.jobs import Job
from dashboards.state.session import Frozen, Session

_SLOW = "This model is slow, so it runs only when you press Run. After that, sliders answer from its stored runs."


class Headline:
    def __init__(self, session: Session, host: Host) -> None:
        self.session, self._figures = session, ""
        self.live = Live(session, host, lambda frozen: functools.partial(self._compute, frozen), self._draw)
        self.form = Form(self._build, margin=(10, 10, 4, 10))
        session.param.watch(lambda _: self.live.refresh(), "changed")

    def _compute(self, frozen: Frozen, job: Job) -> Iterator[str]:
        if job.asked or self.session.stored is not None or not self.session.is_slow(frozen.snapshot):
            yield markup.headline(self.session.current_result(frozen, job), frozen.event.name)
        else:
            yield markup.paragraph(_SLOW)

    def _draw(self, figures: str | None) -> None:
        self._figures = figures or self._figures
        self.form.redraw()

    def _build(self, form: Form) -> str:
        figures = f'<div class="grow{" stale" * self.live.status.stale}">{self._figures}</div>'
        return f'<div class="top">{figures}{self.live.controls(form)}</div>'
