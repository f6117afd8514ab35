"""The whole dashboard: sidebar, headline, and the views grouped by the user's questions."""

from __future__ import annotations

import contextlib
from typing import Any

import panel as pn
import param

import dashboards
import relcore as rc
from dashboards.host import Host
from dashboards.notebook import InCell
from dashboards.state import link
from dashboards.state.session import Session, Source
from dashboards.state.settings import SETTINGS, SharedSettings, assign
from dashboards.views import TABS
from dashboards.views.base import PlotView, View
from dashboards.widgets.frame import frame
from dashboards.widgets.headline import Headline
from dashboards.widgets.sidebar import Sidebar
from dashboards.widgets.style import column
from dashboards.widgets.tabs import Tabs
from dashboards.widgets.text import Text

_ADDRESS_DELAY = 0.4  # seconds, so that a dragged slider does not flood the browser's history


class Workbench(SharedSettings, InCell):
    """The dashboard, in a notebook cell or as a served page.

    All arguments but `problem` and the run options are params: set them, watch them, or bind your own widgets to them.

    Parameters
    ----------
    problem
        A Problem, a catalogue name or a path; a worked example if None. The views redraw when the
        problem is changed from Python, and the sliders change it in turn.
    view
        The name of the view to open, such as "Ranking".
    method
        The method of the headline.
    samples, magnification
        The points that each sampling method draws, and the α of random-weighted Monte Carlo.
    seed
        The same seed gives the same figures.
    target_beta
        The target of the limit state on show. Like the slider, it changes the problem.
    limit_state
        The one on show. By default the system, or else the first.
    max_calls
        A ceiling on the model calls of each analysis.
    **run_options
        `workers`, `executor`, `store` and `on_error`, as for `relcore.analyze`.

    Attributes
    ----------
    result
        The headline's Result. In a script or a cell it is there as soon as the line that changed it returns.
        It is None while there are no figures: until a served page has loaded, or a slow model has been run.

    Examples
    --------
    >>> bench = Workbench("floor-beam", seed=3)
    >>> bench.result["bending"].verdict
    'missed'
    >>> bench.target_beta = 2
    >>> bench.result["bending"].verdict
    'met'
    """

    view: Any = param.Selector(objects=list(TABS), default="Convergence", doc="The open view.")
    target_beta = param.Number(None, softbounds=(0, 6), step=0.1, label="Target β", doc="Of the limit state on show.")
    result = param.ClassSelector(class_=rc.Result, constant=True, doc="The headline's result.")

    def __init__(
        self,
        problem: Source = None,
        *,
        view: str = "Convergence",
        method: str = "auto",
        samples: int = 4000,
        magnification: float = 0.2,
        seed: int = 0,
        target_beta: float | None = None,
        limit_state: str = "",
        max_calls: int | None = None,
        **run_options: Any,
    ) -> None:
        super().__init__()
        assign(self, "view", view)
        self._host = Host()
        self._session = Session(
            problem,
            method=method,
            samples=samples,
            magnification=magnification,
            seed=seed,
            limit_state=limit_state,
            max_calls=max_calls,
            **run_options,
        )
        if target_beta is not None:
            self._session.set_target(target_beta)
        self._session.dark = pn.config.theme == "dark"
        self._views: dict[str, View] = {}
        self._saved_options: dict[str, Any] = {}  # from a link, for views that are not made yet
        self._last_plotted = "Convergence"
        self._link_fault = Text(kind="error")
        self._main = column()
        self._sidebar: Sidebar | None = None
        self._whole: Any = None
        self._headline = Headline(self._session, self._host)
        self._follow()
        self._session.param.watch(self._follow, ["changed", "result"])
        self.param.watch(self._lead, [*SETTINGS, "target_beta"])
        self.param.watch(self._open, "view")
        self._host.on_close(self._session.close)
        arguments = self._host.arguments()
        self._awaits_fragment = arguments.get("state") == link.IN_FRAGMENT
        if self._awaits_fragment:
            self._host.on_fragment(lambda packed: self._start({"state": packed}))
        else:
            self._start(arguments)

    @property
    def problem(self) -> rc.Problem:
        """The problem on show: the one passed in, until another is picked or uploaded."""
        return self._session.problem

    def __panel__(self) -> Any:
        if self._whole is None:
            self._sidebar = Sidebar(self._session)
            top = [self._headline, Tabs(self, self._session), self._link_fault]
            self._whole = frame(self._session, self._host, top=top, main=self._main, side=self._sidebar)
            self._open()
        return self._whole

    def _preview(self) -> Any:
        return self._headline.still()

    def _start(self, arguments: dict[str, str]) -> None:
        try:
            view, self._saved_options = link.restore(self._session, arguments)
            self.view = view if view in TABS else self.view
        except rc.ProblemError as error:
            self._link_fault.text = str(error)
        self._awaits_fragment = False
        self._headline.refresh()
        self._open()
        self.param.watch(self._write_address_soon, "view")
        self._session.param.watch(self._write_address_soon, ["changed", "dark"])

    def _follow(self, *_: object) -> None:
        session = self._session
        settings = {name: getattr(session, name) for name in (*SETTINGS, "target_beta")}
        self.param.update(**settings)
        if session.result is not self.result:
            with param.edit_constant(self):
                self.result = session.result

    def _lead(self, *events: Any) -> None:
        session = self._session
        changes = {event.name: event.new for event in events if event.new != getattr(session, event.name)}
        settings = {name: value for name, value in changes.items() if name in SETTINGS}
        try:
            session.param.update(**settings)
            if "target_beta" in changes:
                session.set_target(changes["target_beta"])
        except rc.ProblemError:
            self._follow()
            raise

    def _view(self, name: str) -> Any:
        if name not in self._views:
            view = self._views[name] = getattr(dashboards, name)(self._session)
            view._workbench = self
            saved = self._saved_options.pop(name, None)
            for option in view._option_names():
                view.param.watch(self._write_address_soon, option)
                if isinstance(saved, dict) and option in saved:
                    with contextlib.suppress(ValueError, TypeError):  # a link's setting that no longer applies
                        setattr(view, option, saved[option])
        return self._views[name]

    def _open(self, *_: object) -> None:
        if self._sidebar is None or self._awaits_fragment:
            return
        for other in self._views.values():
            other._close()
        view = self._view(self.view)
        if isinstance(view, PlotView):
            self._last_plotted = self.view
        self._main.objects = [view._open(self._sidebar, self._headline)]

    def _address(self, view_name: str) -> str:
        options = {name: {o: getattr(view, o) for o in view._option_names()} for name, view in self._views.items()}
        return link.address_of(self._session, view_name, self._saved_options | options)

    def _write_address_soon(self, *_: object) -> None:
        if self._host.document:
            self._host.post_after_pause(_ADDRESS_DELAY, self._write_address)

    def _write_address(self) -> None:
        try:
            address = self._address(self.view)
            self._link_fault.text = ""
        except rc.ProblemError as error:
            address = ""  # an old address would bring back an old problem
            self._link_fault.text = str(error) + " A reload would lose it."
        self._host.write_address(address)
