"""Share: the report, the results as files, the link, and the script that reproduces the figures."""

from __future__ import annotations

import io
import tempfile
from collections.abc import Callable, Iterator
from html import escape
from pathlib import Path
from typing import Any

import panel as pn

import dashboards
import relcore as rc
from dashboards.report import report, sections_for
from dashboards.state.jobs import Job, Work
from dashboards.views.base import View
from dashboards.widgets.part import Part
from dashboards.widgets.progress import UNFINISHED, JobLine
from dashboards.widgets.style import column, row, styled
from dashboards.widgets.text import Html, Text, paragraph

_REPORT = "report.html"
_TABLES = {"results.csv": "Results as CSV", "results.xlsx": "Results as xlsx", "results.json": "Results as JSON"}
# navigator.clipboard is missing on a page served by plain http, as in a classroom.
_COPY = """
const area = document.body.appendChild(document.createElement("textarea"))
area.value = cb_obj.origin.tags[0]
area.select()
document.execCommand("copy")
area.remove()
"""


class _Copyable(Part):
    """Text with a button that copies it."""

    def __init__(self, heading: str, label: str, key: str) -> None:
        super().__init__()
        self._key = key
        self._button = styled(pn.widgets.Button(label=label))
        self._button.js_on_click(code=_COPY)
        self._shown = Html()
        self.layout = column(Text(heading, "heading"), self._button, self._shown)

    def show(self, make: Callable[[], str]) -> None:
        """Show what `make` returns, or why it cannot."""
        try:
            text = make()
            self._shown.object = f'<pre id="{self._key}" tabindex="0">{escape(text)}</pre>'
        except rc.ProblemError as error:
            text = ""
            self._shown.object = paragraph(str(error), "warning")
        self._button.param.update(tags=[text], disabled=not text)


class Share(View):
    """Take the work away: as a report, as tables, as a link or as Python."""

    _hint = "Everything here follows the present problem and settings."
    _uses = ()

    def _build(self) -> Any:
        self._files: dict[str, bytes] = {}
        self._downloads = {_REPORT: self._download(_REPORT, "Save report", color="primary")}
        self._downloads |= {name: self._download(name, label) for name, label in _TABLES.items()}
        self._progress = JobLine(self._session, self._host, self._prepare, self._offer)
        self._link = _Copyable("A link that holds the problem and the settings", "Copy link", "link")
        self._script = _Copyable("A script that gives the same figures and plots", "Copy as Python", "script")
        self._session.param.watch(self._on_change, "result")
        return column(
            Text("One HTML report that opens offline, and the results as tables", "heading"),
            row(*self._downloads.values(), self._progress),
            *([self._link] if self._host.document and self._workbench else []),
            self._script,
        )

    def _download(self, name: str, label: str, **options: Any) -> Any:
        def content() -> io.BytesIO:
            return io.BytesIO(self._files.get(name, b""))

        return styled(pn.widgets.FileDownload(callback=content, filename=name, label=label, disabled=True, **options))

    def _plotted(self, name: str) -> Any:
        view = self._workbench._view(name) if self._workbench else getattr(dashboards, name)(self._session)
        view._adapt()
        return view

    def _refresh(self) -> None:
        self._offer({})
        self._script.show(self._python)
        if self._host.document and self._workbench:
            self._link.show(lambda: self._host.page_address() + self._workbench._address(self._workbench._last_plotted))
        self._progress.refresh()

    def _python(self) -> str:
        session = self._session
        view = self._plotted(self._workbench._last_plotted)._script() if self._workbench else []
        return rc.script(session.problem, [str(session.result_call or session.analysis()), "print(result)", *view])

    def _prepare(self) -> Work:
        session = self._session
        if session.draft:
            raise rc.ProblemError(UNFINISHED)
        result, problem, name = session.result, session.instant().problem, session.limit_state_name
        works = {view: self._plotted(view)._prepare(rough=False) for view in sections_for(session)}

        def work(job: Job) -> Iterator[dict[str, bytes]]:
            if result is not None and name in result:
                files = {file: _saved(result, file) for file in _TABLES}
                yield files
                yield files | {_REPORT: report(problem, result, name, works, job).encode()}

        return work

    def _offer(self, files: dict[str, bytes] | None) -> None:
        if files is not None:
            self._files = files
            for name, download in self._downloads.items():
                download.disabled = name not in files


def _saved(result: rc.Result, name: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        result.save(Path(folder, name))
        return Path(folder, name).read_bytes()
