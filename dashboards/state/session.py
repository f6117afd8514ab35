"""One visitor's problem and settings, with undo and redo."""

from __future__ import annotations

import contextlib
import os
import tempfile
import threading
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import param
from param.parameterized import batch_call_watchers

import relcore as rc
from dashboards.state import limits
from dashboards.state.calls import PROBLEM, Call, Results
from dashboards.state.jobs import Job
from dashboards.state.settings import SETTINGS, SharedSettings, assign
from dashboards.state.variables import as_family

Source = rc.Problem | str | os.PathLike[str] | None
EXAMPLE = "floor-beam"
RUN_OPTIONS = ("workers", "executor", "store", "on_error", "progress", "cancel")
_UNDO_DEPTH = 100
_RESULTS_KEPT = 12  # they hold their points


class Instant:
    """A copy of the problem that a worker's thread may read, and what has been computed for it."""

    def __init__(self, problem: rc.Problem) -> None:
        self.problem = problem.copy()
        self._computed: dict[str, Any] = {}  # by the call's expression

    def knows(self, call: Call) -> bool:
        return call.expression in self._computed

    def run(self, call: Call, results: Results, run_options: Mapping[str, Any]) -> Any:
        """Each call is made once, so that a control which only changes the drawing is quick."""
        result = self._computed.pop(call.expression, None)
        if result is None:
            result = call.run({"problem": self.problem, **results}, run_options)
        if call.repeatable:
            self._computed[call.expression] = result
        for oldest in list(self._computed)[:-_RESULTS_KEPT]:
            self._computed.pop(oldest, None)
        return result


class _Step(NamedTuple):
    problem: rc.Problem
    before: rc.Problem  # a copy of it as it was
    original: rc.Problem  # what Reset goes back to
    source: str
    draft: dict[str, Any] | None
    typing_in: Hashable


class Session(SharedSettings):
    """`changed` fires once for every change to the problem, in place or whole, to its draft, or to a setting."""

    problem: Any = param.ClassSelector(class_=rc.Problem)
    method_settings = param.Dict({}, doc="The headline method's own options, where they are not its defaults.")
    result = param.ClassSelector(class_=rc.Result, doc="The headline's.")
    dark = param.Boolean(False, label="Dark")
    changed = param.Event()

    def __init__(self, problem: Source = None, **options: Any) -> None:
        super().__init__()
        self.run_options = {name: value for name, value in options.items() if name in RUN_OPTIONS}
        self.source = ""  # the problem's name in the catalogue
        self.draft: dict[str, Any] | None = None  # the editor's text, while it is not yet a problem
        self.baseline: rc.Problem | None = None
        self.stored: rc.Result | None = None  # the last run of a slow model
        self.result_call: Call | None = None
        self.known_slow = False
        self._original: rc.Problem
        self._undo: list[_Step] = []
        self._redo: list[_Step] = []
        self._watcher: Any = None
        self._instant: Instant | None = None
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        self._last_random: dict[str, Any] = {}
        self._open_source(EXAMPLE if problem is None else problem)
        for name, value in options.items():
            if name in SETTINGS:
                assign(self, name, value)
            elif name not in RUN_OPTIONS:
                raise rc.ProblemError(f"unknown option {name!r}. Choose from {', '.join(SETTINGS + RUN_OPTIONS)}.")
        if self.run_options:
            _check_run_options(self.run_options)
        if self.limit_state not in ("", *self.targets):
            raise rc.ProblemError(f"unknown limit state {self.limit_state!r}. Choose from {', '.join(self.targets)}.")
        self.param.watch(self._on_method, "method")
        self.param.watch(self.announce, [*SETTINGS, "method_settings"])

    # The problem

    def _open_source(self, source: Source) -> None:
        if isinstance(source, rc.Problem):
            self.open(source)
        elif isinstance(source, str | os.PathLike):
            self.open(rc.load(source), str(source) if source in limits.catalogue() else "")
        else:
            raise rc.ProblemError(f"expected a Problem, a catalogue name or a path, not {source!r:.60}.")

    def open(self, problem: rc.Problem, source: str = "") -> None:
        """Work on another problem; `source` is its name in the catalogue, if it has one."""
        if self.problem is not None:
            self.remember()
        self._original = problem.copy()
        self.baseline = self.stored = self._scratch = None
        self._last_random.clear()
        self._attach(problem, source, None)

    def _attach(self, problem: rc.Problem, source: str, draft: dict[str, Any] | None) -> None:
        self.close()
        self.source = source
        self.problem = problem
        self._watcher = problem.param.watch(lambda _: self._on_problem(), "revision")
        self._on_problem(draft)

    def close(self) -> None:
        """Stop following the problem, which may outlive this session."""
        if self._watcher:
            self._watcher.inst.param.unwatch(self._watcher)
            self._watcher = None

    def _on_problem(self, draft: dict[str, Any] | None = None) -> None:
        self._instant = None
        self.draft = draft
        self.announce()

    def _on_method(self, _: object) -> None:
        with param.discard_events(self):
            self.method_settings = {}

    def announce(self, *_: object) -> None:
        self.param.trigger("changed")

    @property
    def targets(self) -> dict[str, float | None]:
        return dict(self.problem.targets)

    @property
    def limit_state_name(self) -> str:
        """The chosen limit state; by default the system, or else the first."""
        targets = self.targets
        return next(name for name in (self.limit_state, "system", *targets) if name in targets)

    @property
    def target_beta(self) -> float | None:
        return self.targets[self.limit_state_name]

    # Undo and redo

    @property
    def can_undo(self) -> bool:
        return bool(self._undo)

    @property
    def can_redo(self) -> bool:
        return bool(self._redo)

    def _step(self, typing_in: Hashable = None) -> list[_Step]:
        """The present state; or nothing, halfway through an edit made from Python."""
        try:
            return [_Step(self.problem, self.problem.copy(), self._original, self.source, self.draft, typing_in)]
        except rc.ProblemError:
            return []

    def remember(self, typing_in: Hashable = None) -> None:
        """Note the present state for `undo`. Changes in a row to one field count as one step."""
        if typing_in is None or self._redo or not self._undo or self._undo[-1].typing_in != typing_in:
            self._undo = [*self._undo[1 - _UNDO_DEPTH :], *self._step(typing_in)]
        self._redo.clear()

    @contextlib.contextmanager
    def _undoable(self, typing_in: Hashable) -> Iterator[None]:
        """A change that is refused leaves no step behind."""
        steps = self._undo, list(self._redo)
        self.remember(typing_in)
        try:
            yield
        except rc.ProblemError:
            self._undo, self._redo = steps
            raise

    def undo(self) -> None:
        self._travel(self._undo, self._redo)

    def redo(self) -> None:
        self._travel(self._redo, self._undo)

    def _travel(self, ahead: list[_Step], behind: list[_Step]) -> None:
        if not ahead:
            return
        behind += self._step()
        step = ahead.pop()
        self.close()
        self._original = step.original
        _overwrite(step.problem, step.before.given)
        self._attach(step.problem, step.source, step.draft)

    def reset(self) -> None:
        self.rewrite(self._original.copy().given)

    # Changes. They are made in place, so that a notebook's own reference to the problem stays true.

    def rewrite(self, fields: Mapping[str, Any], typing_in: Hashable = None) -> None:
        checked = rc.Problem(**fields)
        self.remember(typing_in)
        _overwrite(self.problem, checked.given)

    def set_draft(self, draft: dict[str, Any] | None, typing_in: Hashable = None) -> None:
        self.remember(typing_in)
        self.draft = draft
        self.announce()

    def set_value(self, name: str, **changes: float) -> None:
        """Move a constant's `value`, or fields of a variable."""
        with self._undoable(name):
            if name in self.problem.constants:
                self.problem.constants[name] = changes["value"]
            else:
                self._move(self.problem.variables[name], changes)

    def _move(self, variable: rc.Distribution, changes: Mapping[str, float]) -> None:
        """A slider is a whole edit, so a value that puts a correlation out of reach is refused at once."""
        with batch_call_watchers(self.problem), variable.param.update(**changes) as undo:
            self.problem.warnings  # noqa: B018  any use checks the whole
            undo.pop_all()

    def set_family(self, name: str, family: str) -> None:
        """A variable that passes through "constant" comes back with the scatter that it had."""
        variable = self.problem.variables[name]
        if variable.family != "constant":
            self._last_random[name] = variable.replace()
        elif earlier := self._last_random.get(name):
            variable = earlier if earlier.mean == variable.mean else earlier.replace(mean=variable.mean)
        changed = variable if variable.family == family else as_family(variable, family)
        self.rewrite(self.problem.given | {"variables": self.problem.variables | {name: changed}})

    def set_target(self, beta: float | None) -> None:
        """Of the chosen limit state if it has a target of its own or inherits none, else of the problem."""
        state = self.problem.limit_states.get(self.limit_state_name)
        inherits = state is None or (state.target_beta is None and self.problem.system in (None, "series"))
        with self._undoable("target"):
            (self.problem if inherits else state).target_beta = beta

    # What the studies need

    def instant(self) -> Instant:
        if self._instant is None:
            self._instant = Instant(self.problem)
        return self._instant

    def is_slow(self, problem: rc.Problem) -> bool:
        """For a worker's thread, since a model may have to be timed."""
        self.known_slow = rc.is_slow(problem)
        return self.known_slow

    def settings_for(self, *methods: str) -> dict[str, Any]:
        """The sidebar's settings that any of these methods takes. "auto" needs none."""
        known = {option for method in methods if method != "auto" for option in rc.METHODS[method].options()}
        if "samples" in known:
            limits.check_samples(self.problem, self.samples)
        return {name: getattr(self, name) for name in ("samples", "magnification") if name in known}

    def own_options(self) -> dict[str, Any]:
        """The params of the headline's method, but for those that the sidebar's own settings stand for."""
        options = rc.METHODS[self.method].options()
        shared = {"samples", "magnification"}
        if "samples" in options and self.method != "auto":
            shared.add("target_cov")  # the samples are fixed
        return {name: declared for name, declared in options.items() if name not in shared}

    def analysis(self, *, slow: bool = False) -> Call:
        """The call that gives the headline."""
        method = "kriging" if slow and self.method == "auto" and self.max_calls is None else self.method
        options = self.settings_for(method) | (self.method_settings if method == self.method else {})
        limits.check_samples(self.problem, options.get("level_samples") or 0)
        return Call("result", "analyze", PROBLEM, method, seed=self.seed, max_calls=self.max_calls, **options)

    def options_for(self, job: Job) -> dict[str, Any]:
        """Run options. All studies of a slow model share one store, so that none repeats another's runs."""
        options = self.run_options | {"cancel": job.cancel, "progress": job.report}
        if job.asked and "store" not in options:
            self._scratch = self._scratch or tempfile.TemporaryDirectory(prefix="relcore-")
            options["store"] = os.path.join(self._scratch.name, "runs.sqlite")
        return options


def _check_run_options(run_options: Mapping[str, Any]) -> None:
    """Refuse a bad option now, by an analysis that is cancelled before its first model call."""
    cancelled = threading.Event()
    cancelled.set()
    with contextlib.suppress(rc.Cancelled):
        rc.analyze(rc.load(EXAMPLE), "mc", **{**run_options, "cancel": cancelled})


def _overwrite(problem: rc.Problem, fields: Mapping[str, Any]) -> None:
    problem.update(**{**dict.fromkeys(problem.given), **fields})
