"""The shape that every view has."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Iterator
from typing import Any, ClassVar

import panel as pn

import relcore as rc
from dashboards.host import Host
from dashboards.notebook import InCell
from dashboards.state.calls import Call, Drawing, Results, final
from dashboards.state.jobs import Job, Status, Work
from dashboards.state.session import Session, Source
from dashboards.state.settings import assign
from dashboards.widgets.controls import control
from dashboards.widgets.frame import frame
from dashboards.widgets.headline import Headline
from dashboards.widgets.part import Guard
from dashboards.widgets.plot import Plot
from dashboards.widgets.progress import UNFINISHED, JobLine
from dashboards.widgets.sidebar import Sidebar
from dashboards.widgets.style import column, dim, row
from dashboards.widgets.text import Html, Text, paragraph, table

_SLOW = "The model is slow, so this view waits for its own Run button."
_THOUSANDS = " Its methods take thousands of model runs."
_UNANCHORED = {"position": "static"}  # so that the job line floats over the hint, and hides no control


class View(InCell):
    """A view's params are its settings. Alone in a cell, it brings its own sidebar and headline.

    Parameters
    ----------
    problem
        A Problem, a catalogue name or a path; a worked example if None.
    **options
        The view's own params, and the settings and run options that `Workbench` takes.
    """

    _hint: ClassVar[str]  # one line on how to read it
    _uses: tuple[str, ...] = ("variables",)  # the parts of the sidebar that act on it
    _progress: JobLine  # of a view that computes

    def __init__(self, problem: Source | Session = None, **options: Any) -> None:
        super().__init__()
        own = {name: options.pop(name) for name in self._option_names() if name in options}
        self._host = Host()
        self._session = problem if isinstance(problem, Session) else Session(problem, **options)
        self._workbench: Any = None
        self._sidebar: Sidebar | None = None  # set while the view is open
        self._headline: Headline | None = None
        self._adapting = Guard()
        self._whole: Any = None
        self._adapt()
        for name, value in own.items():
            assign(self, name, value)
        self._session.param.watch(self._on_change, ["changed", "dark"])
        if self._option_names():
            self.param.watch(self._on_change, self._option_names())

    @property
    def problem(self) -> rc.Problem:
        """The problem on show."""
        return self._session.problem

    @classmethod
    def _option_names(cls) -> list[str]:
        return [name for name in cls.param if name != "name"]

    def _adapt(self) -> None:
        """Fit the view's own choices, such as lists of variables, to the problem."""

    def _build(self) -> Any:
        """Make the view's part of the page."""
        raise NotImplementedError

    def _refresh(self) -> None:
        """Bring the page up to date. Only the open view is asked to."""
        raise NotImplementedError

    @functools.cached_property
    def _body(self) -> Any:
        hint = Html(f'<div data-view="{type(self).__name__}">{paragraph(self._hint, "quiet")}</div>')
        return column(hint, self._build())

    def _on_change(self, *_: object) -> None:
        if not self._sidebar or self._adapting:
            return
        with self._adapting:
            self._adapt()
        self._sidebar.serve(self._uses)
        self._refresh()

    def _open(self, sidebar: Sidebar, headline: Headline) -> Any:
        """Start to follow the session, and return the view's part of the page."""
        self._headline = headline
        body = self._body
        self._sidebar = sidebar
        self._on_open()
        self._on_change()
        return body

    def _on_open(self) -> None:
        """What the view holds was made for an earlier state."""

    def _close(self) -> None:
        if self._sidebar and hasattr(self, "_progress"):
            self._progress.runner.stop()
        self._sidebar = None

    def _preview(self) -> Any:
        return self._headline and self._headline.still()

    def __panel__(self) -> Any:
        if self._whole is None:
            session = self._session
            session.dark = pn.config.theme == "dark"
            headline = Headline(session, self._host)
            headline.refresh()
            sidebar = Sidebar(session, picker=False)
            body = self._open(sidebar, headline)
            self._whole = frame(session, self._host, top=[headline], main=body, side=sidebar)
            self._host.on_close(session.close)
        return self._whole


class PlotView(View):
    """Name the library's calls in `_studies`, and their plots in `_drawings`. The rest is done here."""

    _tables: tuple[str, ...] = ()  # the results whose tables stand under the plots
    _by_kriging = False  # whether `_studies` has a way of its own with a slow model

    def _studies(self) -> list[Call]:
        """In order. A rough call comes first, and a later one takes over its name."""
        raise NotImplementedError

    def _slow_studies(self) -> list[Call]:
        """What Run starts for a slow model."""
        return final(self._studies())

    def _stored_studies(self) -> list[Call]:
        """What can be said of a slow model from the headline's run alone, which is ``Named("stored")``."""
        return []

    def _drawings(self) -> list[Drawing]:
        raise NotImplementedError

    def _obstacle(self) -> str:
        """Why there is nothing to draw for this problem, and what to do about it."""
        return ""

    def _controls(self) -> list[Any]:
        return [control(self.param[name]) for name in self._option_names()]

    def _extras(self) -> list[Any]:
        """What stands between the plots and the tables."""
        return []

    def _on_results(self, results: Results) -> None:
        """Let the view's own controls follow what has been computed."""

    @property
    def _shared(self) -> dict[str, Any]:
        """The arguments that most studies take."""
        session = self._session
        return {"limit_state": session.limit_state_name, "seed": session.seed, "max_calls": session.max_calls}

    def _script(self) -> list[str]:
        """The lines of Python that give what is on show."""
        if self._obstacle():
            return []
        calls = self._slow_studies() if self._session.known_slow else final(self._studies())
        printed = [f"print({call.name})" for call in calls if call.name in self._tables]
        return [*map(str, calls), *printed, f"figure = {' + '.join(map(str, self._drawings()))}"]

    def _build(self) -> Any:
        self._results: Results = {}
        self._plots: list[Plot] = []
        self._drawn: dict[int, list[Any]] = {}
        self._notice = Text(kind="notice")
        self._figures = row(styles={"align-items": "flex-start"})
        self._table = Html()
        controls = self._controls()
        self._output = column(self._figures, *self._extras(), self._table)
        self._progress = JobLine(self._session, self._host, self._prepare, self._draw)
        if self._headline:
            self._progress.runner.give_way_to(self._headline.progress.runner)
        top = row(*controls, self._progress, styles=_UNANCHORED)
        return column(top, self._notice, self._output, styles=_UNANCHORED)

    def _on_open(self) -> None:
        self._progress.show(None, Status("Computing", busy=True, stale=True))

    def _refresh(self) -> None:
        self._progress.refresh()

    def _prepare(self, *, rough: bool = True) -> Work:
        """A frame is the results so far with their drawings, or a message."""
        session = self._session
        if obstacle := UNFINISHED if session.draft else self._obstacle():
            return lambda _: iter([obstacle])
        instant = session.instant()
        studies = self._studies() if rough else final(self._studies())
        slow_studies = self._slow_studies()
        stored_studies = self._stored_studies()
        drawings = self._drawings()
        known = {"problem": instant.problem, "baseline": session.baseline and session.baseline.copy()}

        def work(job: Job) -> Iterator[Any]:
            results = known | {"stored": session.stored}
            calls = studies
            if session.is_slow(instant.problem):
                ready = job.asked or all(map(instant.knows, slow_studies))
                calls = slow_studies if ready else stored_studies if session.stored else []
            if not calls:
                yield _SLOW if self._by_kriging else _SLOW + _THOUSANDS
            settled = {call.name: call for call in final(calls) if instant.knows(call)}
            calls = [call for call in calls if settled.get(call.name, call) is call]
            for call, following in itertools.zip_longest(calls, calls[1:]):
                try:
                    results = results | {call.name: instant.run(call, results, session.options_for(job))}
                except rc.ProblemError:
                    if call.rough:  # the full study may have another way
                        continue
                    raise
                if following is None or not (instant.knows(following) or (call.rough and following.rough)):
                    yield results, drawings

        return work

    def _draw(self, news: Any) -> None:
        if news is not None:
            message = news if isinstance(news, str) else ""
            self._notice.text = message
            self._output.visible = not message
            self._results, drawings = ({}, []) if message else news
            try:
                self._plot(drawings)
            except rc.ProblemError as error:
                self._notice.text = str(error)
                self._output.visible = False
                self._drawn = {}
            self._table.object = self._tables_of(self._results)
            self._on_results(self._results)
        dim(self._output, self._progress.status.stale)

    def _tables_of(self, results: Results) -> str:
        return "".join(table(results[name]) for name in self._tables if name in results)

    def _plot(self, drawings: list[Drawing]) -> None:
        if drawings and len(drawings) != len(self._plots):
            self._plots = [Plot(styles={"flex": "1 1 400px"}) for _ in drawings]
            self._figures.objects = list(self._plots)
            self._drawn = {}
        frames = {}
        for place, drawing in enumerate(drawings):
            ready = drawing.ready(self._results)
            dim(self._plots[place].layout, not ready)
            inputs = drawing.inputs(self._results)
            state = [str(drawing), self._session.dark, *map(id, inputs)]
            if ready and state != self._drawn.get(place, [None])[:-1]:
                frames[place] = drawing.draw(self._results)
                self._drawn[place] = [*state, inputs]  # kept alive, so that their ids stay theirs
        with self._host.one_recount() if frames else contextlib.nullcontext():
            for place, picture in frames.items():
                self._plots[place].show(picture, self._session.dark)
