"""Share: the report, the results as files, the link, and the script that reproduces the figures."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from html import escape
from typing import Any

import panel as pn

import dashboards
from dashboards.parts import markup
from dashboards.parts.form import Download, Form, copy_button
from dashboards.parts.live import Live
from dashboards.parts.view import View
from dashboards.report import report, sections_for
from dashboards.state.jobs import Job, Work
from dashboards.state.session import Frozen
from relcore.errors import ProblemError
from relcore.files.export import WRITERS
from relcore.files.script import script

_FILES = {
    "report.html": "Save report",
    "results.csv": "Results as CSV",
    "results.xlsx": "Results as xlsx",
    "results.json": "Results as JSON",
}


class Share(View):
    """Take the work away: as a report, as tables, as a link or as Python."""

    _title = "Share"
    _hint = "Everything here follows the present problem and settings."
    _uses = ()
    _live: Live

    def _set_up(self) -> None:
        self._files: dict[str, bytes] = {}
        self._live = Live(self._session, self._host, self._prepare, self._draw)
        self._body = Form(self._build)

    def _plotted(self, name: str) -> Any:
        view = self._workbench._view(name) if self._workbench else getattr(dashboards, name)(self._session)
        view._adapt()
        return view

    def _refresh(self, wait: bool = False) -> None:
        self._draw({})
        super()._refresh(wait)

    def _prepare(self, frozen: Frozen) -> Work:
        session = self._session
        works = {name: self._plotted(name)._prepare(frozen) for name in sections_for(session)}

        def work(job: Job) -> Iterator[dict[str, bytes]]:
            result = session.current_result(frozen, job)
            files = {f"results{suffix}": write(result) for suffix, write in WRITERS.items()}
            yield files
            yield files | {"report.html": report(frozen, result, {} if session.known_slow else works, job).encode()}

        return work

    def _draw(self, files: dict[str, bytes] | None) -> None:
        self._files = self._files if files is None else files
        self._body.redraw()

    def _python(self) -> str:
        frozen = self._session.frozen()
        call = ", ".join(f"{name}={value!r}" for name, value in self._session.headline_call(frozen).items())
        last = self._plotted(self._workbench._last_plotted)._script(frozen) if self._workbench else []
        return script(frozen.problem, [f"result = rc.analyze(problem, {call})", "print(result)", *last])

    def _link(self) -> str:
        return str(pn.state.location.href.partition("?")[0] + self._workbench._query(self._workbench._last_plotted))

    def _build(self, form: Form) -> str:
        def section(title: str, content: str) -> str:
            return f"{markup.section(title)}<div>{content}</div>"

        def copyable(label: str, id: str, make: Any) -> str:
            try:
                text = make()
            except ProblemError as error:
                return markup.warnings([str(error)])
            return markup.row(copy_button(label, text)) + f'<pre id="{id}" tabindex="0">{escape(text)}</pre>'

        buttons = [
            form.button(
                label,
                functools.partial(Download, name, self._files.get(name, b"")),
                "primary" * name.endswith("html"),
                enabled=name in self._files,
            )
            for name, label in _FILES.items()
        ]
        served = self._host.document and self._workbench and pn.state.location
        return "".join(
            [
                self._top(form),
                section("One HTML report that opens offline, and the results as tables", markup.row(*buttons)),
                section("A link that holds the problem and the settings", copyable("Copy link", "link", self._link))
                if served
                else "",
                section("A script that gives the same figures", copyable("Copy as Python", "script", self._python)),
            ]
        )
