"""The Problem: variables, limit states and all else that the user states."""

from __future__ import annotations

import html
import os
from collections.abc import Iterable, Mapping, MutableMapping, Sequence
from typing import Any, Self

import param

from relcore import limits
from relcore.case.case import Case
from relcore.case.events import events_of
from relcore.case.freezing import freeze, own_names
from relcore.case.snapshot import Snapshot
from relcore.errors import ProblemError, at, number, quote, require, text
from relcore.formatting import counted, html_notes, html_table, paragraphs, short, text_table
from relcore.model.constants import Label, separate_labels
from relcore.model.cost import Design
from relcore.model.declared import Declared, Fields, Targeted, fields_in
from relcore.model.distributions import as_distribution
from relcore.model.fields import NumberField, Span, typed
from relcore.model.limit_state import LimitState, check_limit_state_name, written
from relcore.model.named import NamedTable, built, check_label, converted, table_field
from relcore.model.observation import Observation
from relcore.model.situations import CalibrationPlan
from relcore.notices import Notice
from relcore.phrases import Words, in_python, worded
from relcore.results.base import Plottable, problem_files
from relcore.solvers.python_model import PythonModel

_TABLES = ("variables", "constants", "labels", "definitions", "limit_states", "correlation", "observations")
_TABLES_OF_PARTS = ("variables", "limit_states", "observations")
_LONE_PARTS = {"design": Design, "calibration": CalibrationPlan}
Table = tuple[list[str], list[list[str]]]


class Problem(Plottable, Targeted):
    """A reliability problem. Its fields, and those of its parts, can be changed and watched.

    A change to a part is checked in itself alone, so an edit may take several steps: a formula first, and then the
    constant that it names. What is still at odds with the whole is reported when the problem is next used.

    Parameters
    ----------
    variables
        Names and their distributions. A number is a constant; a scipy distribution serves too.
    limit_states
        Names and their margins: formulas, Python functions or `LimitState` objects. Failure is g <= 0.
        A model here makes each of its outputs a limit state.
    constants
        Named numbers. One with a label is given as ``Constant(100, unit="mm", description="Width")``, or as a table
        of those fields. It is read as a number all the same.
    labels
        The `unit` and `description` of each constant that has any. They stay while its name does.
    definitions
        Named formulas that later formulas can use.
    correlation
        Pearson correlations of the variables themselves, by pairs of names.
    system
        "series", "parallel", or cut sets such as ``[["a", "b"], ["c"]]``.
    target_beta, target_pf
        The target of the system, and of each limit state that has none and can fail it alone.
    period
        The reference period. Pf is then that of failing at any time within it: a variable with
        `every` is drawn anew that often, and formulas may use the time t.
    observations
        Names and what was seen: inequalities that held, or `Observation` objects. All results
        are conditional on them.
    design
        A `Design`, for `optimize`.
    calibration
        The `situations` and `factors`, for `calibrate`.
    model
        A `PythonModel` or an `ExternalModel` whose outputs the formulas use.
    title, description
        Shown above results and in reports.

    Examples
    --------
    >>> import relcore as rc
    >>> problem = rc.Problem(
    ...     variables={"R": rc.Lognormal(mean=300, cov=0.1), "S": rc.Gumbel(mean=150, std=30)},
    ...     limit_states={"g": "R - S"},
    ... )
    >>> problem.variables["R"].mean = 320
    >>> print(problem)
    Variable  Distribution  Mean  Std
    R         lognormal     320   32
    S         gumbel        150   30
    <BLANKLINE>
    Limit state  Fails at 0 or less
    g            R - S
    """

    title: str = typed(param.String("", doc="Shown above results and in reports."))
    description: str = typed(param.String("", doc="What the problem stands for."))
    variables: MutableMapping[str, Any] = table_field("The random variables, by name.")
    constants: MutableMapping[str, Any] = table_field("Named numbers.")
    labels: MutableMapping[str, Any] = table_field("The unit and description of the constants that have any.")
    definitions: MutableMapping[str, str] = table_field("Named formulas, each above its first use.")
    limit_states: MutableMapping[str, Any] = table_field("The margins, which fail at 0 or less, by name.")
    correlation: MutableMapping[tuple[str, str], float] = table_field("Pearson correlations, by pairs of names.")
    observations: MutableMapping[str, Any] = table_field("What has been seen of the structure, by name.")
    system: Any = typed(
        param.ClassSelector(class_=(str, list, tuple), doc='"series", "parallel", or cut sets of limit states.')
    )
    period: NumberField = NumberField(
        "Pf is that of failing at any time within it.", label="Reference period", bounds=(0, None), precedence=-1
    )
    design: Any = typed(param.ClassSelector(class_=Design, precedence=-1, doc="What to minimise, within which bounds."))
    calibration: Any = typed(
        param.ClassSelector(class_=CalibrationPlan, precedence=-1, doc="The design situations and partial factors.")
    )
    model: Any = typed(param.ClassSelector(class_=PythonModel, precedence=-1, doc="Gives outputs for the formulas."))

    def __init__(
        self,
        variables: Mapping[str, Any] | None = None,
        limit_states: Mapping[str, Any] | PythonModel | None = None,
        *,
        constants: Mapping[str, Any] | None = None,
        labels: Mapping[str, Any] | None = None,
        definitions: Mapping[str, str] | None = None,
        correlation: Mapping[tuple[str, str], float] | Sequence[Sequence[Any]] | None = None,
        system: str | Sequence[Sequence[str]] | None = None,
        target_beta: float | None = None,
        target_pf: float | None = None,
        period: float | None = None,
        observations: Mapping[str, Observation | str | Mapping[str, Any]] | None = None,
        design: Design | Mapping[str, Any] | None = None,
        calibration: CalibrationPlan | Mapping[str, Any] | None = None,
        model: PythonModel | None = None,
        title: str | None = None,
        description: str | None = None,
        **unknown_fields: Any,
    ) -> None:
        # The order of the fields is the one in which `repr` and `script` write them.
        super().__init__(**dict.fromkeys(["variables", "limit_states", "title", "description"]) | fields_in(locals()))
        self._file_text: str | None = None  # of the file that it was read from, whose comments a save keeps

    def _resolve(self, given: Fields) -> Fields:
        _normalise(given)
        targets = self._targets(given)
        try:
            freeze(given, (targets | given).get("target_beta"))
        except ProblemError as error:
            if not self._is_further_step(given, error):
                raise
            events_of(given["limit_states"], given.get("system"), None)  # `targets` must hold all the same
        return targets | {field: NamedTable(self, field) for field in _TABLES}

    def _parts(self) -> Iterable[Declared]:
        parts = [part for field in _TABLES_OF_PARTS for part in self._given[field].values()]
        return parts + [self._given[field] for field in _LONE_PARTS if field in self._given]

    def _is_further_step(self, given: Fields, error: ProblemError) -> bool:
        """Whether the problem is halfway through an edit, and this change adds a name or else no fault of its own."""
        if not hasattr(self, "_given"):
            return False
        try:
            self._case()
        except ProblemError as earlier:
            return str(error) == str(earlier) or own_names(given) > own_names(self._given)
        return False

    def _span(self, name: str, value: float) -> Span:
        return (value / 50, 2 * value) if name == "period" else super()._span(name, value)

    def _touch(self) -> None:
        self._frozen: Case | None = None
        super()._touch()

    def _case(self) -> Case:
        if self._frozen is None:
            self._frozen = freeze(self._given, self.target_beta)
        return self._frozen

    def _snapshot(self) -> Snapshot:
        return self._case().snapshot

    @property
    def targets(self) -> dict[str, float | None]:
        """The target β, or None, of each estimate that `analyze` gives: the limit states, then "system"."""
        return {event.name: event.target_beta for event in events_of(self.limit_states, self.system, self.target_beta)}

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """About input that is valid but probably not what was meant. Results repeat them."""
        return self._snapshot().warnings

    def replace(self, **changes: Any) -> Self:
        """An independent copy with these fields changed."""
        self._check_names(changes)
        fields = self._merged(changes)
        for field in _TABLES_OF_PARTS:
            if isinstance(fields.get(field), Mapping):
                fields[field] = {name: _copy(part) for name, part in fields[field].items()}
        other = type(self)(**fields | {field: _copy(fields.get(field)) for field in _LONE_PARTS})
        other._file_text = self._file_text
        return other

    def copy(self) -> Self:
        """An independent copy."""
        return self.replace()

    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), self._file_text

    def __setstate__(self, file_text: str) -> None:
        self._file_text = file_text

    def to_dict(self) -> Fields:
        """The content of the problem's file."""
        return problem_files().to_document(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the problem file, with the comments of the file that it was read from.

        An existing file is replaced only once the new one is whole.
        """
        self._case()  # halfway through an edit, the file could not be read again
        problem_files().save(self, path)

    def _label(self, name: str) -> Label:
        """Of a constant or a variable."""
        variable = self.variables.get(name)
        return Label(variable.unit, variable.description) if variable else self.labels.get(name, Label())

    def _stated(self, name: str, value: float) -> str:
        """Such as "120 mm"."""
        unit = self._label(name).unit
        return short(value) if unit in ("", "-") else f"{short(value)} {unit}"

    def _legend(self, names: Iterable[str]) -> list[str]:
        """A result's note on what these names stand for, if any is described."""
        described = {name: words for name in names if (words := self._label(name).description)}
        return ["; ".join(f"{name}: {words}" for name, words in described.items())] if described else []

    def _tables(self) -> list[Table]:
        variables = [
            [f"{name} ×{v.size}" if v.size else name, v.family, _cell(v.mean), _cell(v.std), v.unit, _remarks(v)]
            for name, v in self.variables.items()
        ]
        for name, value in self.constants.items():
            variables.append([name, "constant", short(value), "", *self._label(name)])
        targets = {name: "" if beta is None else short(beta, 3) for name, beta in self.targets.items()}
        states = [[name, written(s.formula), targets[name], s.description] for name, s in self.limit_states.items()]
        observations = [[name, str(seen), seen.description] for name, seen in self.observations.items()]
        tables = [
            (["Variable", "Distribution", "Mean", "Std", "Unit", "Description"], variables),
            (["Definition", "Formula"], [list(pair) for pair in self.definitions.items()]),
            (["Limit state", "Fails at 0 or less", "Target β", "Description"], states),
            (["Observation", "What was seen", "Description"], observations),
        ]
        return [_without_empty_columns(header, rows) for header, rows in tables if rows]

    def _notes(self) -> list[str]:
        notes = []
        if self.period:
            notes.append(f"Reference period: {self.period:g}")
        if self.correlation:
            notes.append("Correlation: " + ", ".join(f"ρ({a}, {b}) = {r:g}" for (a, b), r in self.correlation.items()))
        if self.system:
            cuts = [self.system] if isinstance(self.system, str) else [" and ".join(cut) for cut in self.system]
            target = "" if self.target_beta is None else f", target β {self.target_beta:.3g}"
            notes.append(f"System: {'; or '.join(cuts)}{target}")
        if self.design:
            notes.append(f"Design: {self.design}")
        if plan := self.calibration:
            notes.append(f"Calibration: {', '.join(plan.factors)} over {counted(len(plan.situations), 'situation')}")
        return notes + ["Warning: " + warning for warning in self.warnings]

    def __str__(self) -> str:
        tables = [text_table(*table) for table in self._tables()]
        return paragraphs(self.title, self.description, *tables, "\n".join(self._notes()))

    def _repr_html_(self, words: Words = in_python) -> str:
        tables = "".join(html_table(*table) for table in self._tables())
        notes = html_notes(worded(note, words) for note in self._notes())
        title = html.escape(self.title or "Problem")
        return f"<div><b>{title}</b><p>{html.escape(self.description)}</p>{tables}{notes}</div>"


def _cell(value: float | str | None) -> str:
    return value if isinstance(value, str) else short(value)


def _remarks(variable: Any) -> str:
    """The description, and whatever was given beyond the mean and the scatter."""
    shown = ("mean", "std", "cov", "size", "unit", "description", "value")
    extras = {name: value for name, value in variable.given.items() if name not in shown}
    listed = ", ".join(f"{name} {_cell(value)}" for name, value in extras.items() if isinstance(value, float | str))
    return "; ".join(filter(None, [variable.description, listed]))


def _without_empty_columns(header: list[str], rows: list[list[str]]) -> Table:
    kept = [column for column in range(len(header)) if any(row[column] for row in rows)]
    return [header[column] for column in kept], [[row[column] for column in kept] for row in rows]


def _copy(part: Any) -> Any:
    return part.replace() if isinstance(part, Declared) else part


def _normalise(given: Fields) -> None:
    for field in ("title", "description"):
        text(given.get(field, ""), field)
    if isinstance(given.get("limit_states"), PythonModel):
        require("model" not in given, "give the model as limit_states or as model, not both.")
        given["model"] = given["limit_states"]
        given["limit_states"] = {name: name for name in given["model"].outputs}
    require(isinstance(given.get("model"), PythonModel | None), "model must be a PythonModel or an ExternalModel.")

    def convert(field: str, conversion: Any, **options: Any) -> None:
        given[field] = converted(given.get(field, {}), field, conversion, **options)

    convert("variables", as_distribution)
    separate_labels(given)
    convert("definitions", lambda value: text(value, "the formula"), limit=limits.DEFINITIONS)
    convert("limit_states", lambda v: built(LimitState, v), limit=limits.LIMIT_STATES, check=check_limit_state_name)
    convert("observations", lambda v: built(Observation, v), limit=limits.LIMIT_STATES, check=check_label)
    require(given["variables"], "variables: the problem needs at least one.")
    require(given["limit_states"], "limit_states: the problem needs at least one.")
    _separate(given["variables"])
    with at("correlation"):
        given["correlation"] = _pairs(given.get("correlation", {}))
    if isinstance(given.get("system"), str):
        given["system"] = given["system"].strip().lower()
    if "period" in given:
        given["period"] = number(given["period"], "period")
        require(given["period"] > 0, f"period must be positive, not {given['period']:g}.")
    for field, kind in _LONE_PARTS.items():
        if field in given:
            with at(field):
                require(isinstance(given[field], (kind, Mapping)), f"expected a table, not {quote(given[field])}.")
                given[field] = built(kind, given[field])


def _separate(variables: Fields) -> None:
    """One object under two names would move both, so the second gets a copy."""
    seen = set()
    for name, variable in variables.items():
        if id(variable) in seen:
            variables[name] = variable.replace()
        seen.add(id(variable))


def _pairs(correlation: Any) -> dict[tuple[str, str], float]:
    shape = 'give pairs of names with a value: {("R", "S"): 0.3}, or [["R", "S", 0.3]] in a file.'
    if isinstance(correlation, Mapping):
        require(all(isinstance(pair, tuple) for pair in correlation), shape)
        correlation = [[*pair, rho] for pair, rho in correlation.items()]
    require(isinstance(correlation, list | tuple), shape)
    require(len(correlation) <= limits.CORRELATIONS, f"there are more than the limit of {limits.CORRELATIONS:,}.")
    pairs: dict[tuple[str, str], float] = {}
    for row in correlation:
        require(isinstance(row, list | tuple) and len(row) == 3 and all(isinstance(n, str) for n in row[:2]), shape)
        a, b, rho = row
        with at(f"{a[: limits.NAME_LENGTH]} and {b[: limits.NAME_LENGTH]}"):
            require(a != b, "a variable cannot be correlated with itself.")
            require((a, b) not in pairs and (b, a) not in pairs, "this pair is given twice.")
            require(abs(number(rho, "the value")) <= 1, f"{rho:g} must lie between -1 and 1.")
        pairs[a, b] = float(rho)
    return pairs
