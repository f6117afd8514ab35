"""From a statement with a period or observations to a Snapshot that any estimator can work on.

The period becomes ordinary limit states (see `time.plan`). Observations on a single variable become its law (see
`posterior`). The others become further margins, which together are an event Z, and then Pf = P(F ∩ Z)/P(Z).
Measurements join Z through one exponential variable E: Σz²/2 ≤ E has the probability exp(−Σz²/2), their likelihood.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relcore.arrays import Array
from relcore.case.events import Event
from relcore.case.posterior import Likelihood, posterior
from relcore.case.response import Response
from relcore.case.snapshot import Snapshot
from relcore.case.statement import Statement
from relcore.case.time.plan import Parts, Plan
from relcore.case.time.timeline import TIME
from relcore.errors import ProblemError, at, require
from relcore.formula import Formula, parse
from relcore.model.dependence import Joint, conditioned
from relcore.model.dependent import Dependent, Laws
from relcore.model.laws import ExponentialLaw, Fixed, Law
from relcore.model.limit_state import SYSTEM
from relcore.model.observation import Evidence
from relcore.notices import Code, Notice

OBSERVED = "observations"
_ERROR = "measurement_error"
_SURPRISING = 4.0  # standard deviations
_INCREDIBLE = 10.0
_SQUARE = parse("z^2")
_SUM = parse("a + b")
_MISFIT = parse("squares/2 - error")


@dataclass(frozen=True, eq=False, kw_only=True)
class Unfolded(Snapshot):
    """`laws` has the variables as they are stated, and changes go by those. `drawn` has what `joint` draws.

    `observed` has the names of the observations that are not in the laws, each with its column of the response.
    """

    statement: Statement
    plan: Plan | None
    drawn: Laws
    observed: Mapping[str, int]
    unfolded_as: Response

    @cached_property
    def stated(self) -> Snapshot:
        return dataclasses.replace(self.statement.base, laws=self.statement.pulse_laws)

    @property
    def stepwise(self) -> bool:
        return bool(self.plan and self.plan.stepwise)

    @property
    def conditional(self) -> bool:
        return bool(self.observed)

    @cached_property
    def joint(self) -> Joint:
        return Joint(self.drawn.behind(self.inputs), self.correlation)

    def values_at(self, x: Array) -> dict[str, Any]:
        if self.observed:
            raise ProblemError(
                f"observations: this study cannot take {', '.join(self.observed)} into account. Use analyze, sweep or "
                "rank, or remove the observations to study the structure as it was before them."
            )
        return super().values_at(x)

    def restated(self, **changes: Any) -> Unfolded:
        """With these fields of the statement changed, and the same events."""
        new = unfold(dataclasses.replace(self.statement, **changes))
        cuts = {event.name: event.cuts for event in new.events}
        events = (dataclasses.replace(event, cuts=cuts.get(event.name, event.cuts)) for event in self.events)
        return dataclasses.replace(new, events=tuple(events), response=self._carried_over(new.response))

    def _carried_over(self, new: Response) -> Response:
        """Since it was unfolded, the response may have been rescaled, or a surrogate put in the model's place."""
        if new.identity() == self.unfolded_as.identity():
            return self.response
        pairs = list(zip(self.unfolded_as.stages, self.response.stages, strict=False))
        swaps = {
            stage: now.function for stage in new.stages for first, now in pairs if first.function is stage.function
        }
        return new.replacing(swaps)

    def with_laws(self, changed: Mapping[str, Law]) -> Snapshot:
        base = self.statement.base
        new = self.restated(base=base.with_laws({name: law for name, law in changed.items() if name in base.laws}))
        added = {name: law for name, law in changed.items() if name not in base.laws}
        return dataclasses.replace(new, laws=new.laws | added, drawn=new.drawn | added) if added else new

    def _holding(self, names: Iterable[str]) -> Unfolded:
        """Without the pulses of these variables, which are to stand still."""
        held = set(names)
        return self.restated(draws={name: draw for name, draw in self.statement.draws.items() if name not in held})

    def fixing(self, names: Iterable[str]) -> Snapshot:
        centres = {name: Fixed(self.drawn[name].centre) for name in names}
        return self._holding(centres).with_laws(centres)

    def given(self, name: str, value: float) -> Snapshot:
        require(
            not (self.stepwise and name in self.statement.loads),
            f"{name} takes a new value at each pulse, and here no one of them decides. Choose a variable that is "
            "drawn once, or remove the period to study a single pulse.",
        )
        base = self.statement.base
        laws, correlation = conditioned(base.laws, base.correlation, name, value, self.inputs)
        return self._holding([name]).restated(base=dataclasses.replace(base, laws=laws, correlation=correlation))

    def knowing(self, names: Iterable[str]) -> Unfolded:
        """With only these of the observations."""
        return self.restated(observations={name: self.statement.observations[name] for name in names})

    def until(self, time: float) -> Unfolded:
        """Step by step through the period, as far as the step that ends at `time`."""
        assert self.statement.timeline
        return self.restated(timeline=dataclasses.replace(self.statement.timeline, period=time), by_steps=True)

    def at_maxima(self, pulses: Mapping[str, float], time: float) -> Unfolded:
        """One load case in place of the period: each load at the largest of so many pulses, and t at `time`."""
        statement = self.statement
        base = statement.base
        for name, evidence in statement.observations.items():
            require(evidence.kind != "survival", f"observations.{name}: a single load case has no past. Remove it.")
        for name in statement.loads:
            require(not base.correlation.ties(name), f"the pulses of {name} are correlated, and its maximum is not.")
        base = base.with_laws({TIME: Fixed(time)}) if statement.has_time else base
        return self.restated(base=base, timeline=None, maxima=pulses)

    def joined(self) -> Unfolded:
        """Each event F as F ∩ Z, over the same variables. It is no longer `conditional`."""
        columns = tuple(dict.fromkeys(self.observed.values()))
        events = (dataclasses.replace(e, cuts=tuple((*cut, *columns) for cut in e.cuts)) for e in self.events)
        statement = dataclasses.replace(self.statement, joined=True)
        return dataclasses.replace(self, statement=statement, events=tuple(events), observed={})

    def evidence(self, all_variables: bool = False) -> Snapshot:
        """The event Z alone, over its own variables or over all. It runs the model only if an observation needs it."""
        response = self.response
        statement = self.statement
        every = dataclasses.replace(statement, base=dataclasses.replace(statement.base, response=response))
        named = list(every.margins.items())
        margins = dict(named[column] for column in self.observed.values())
        with_model = any(every.uses(margin, every.resting_on(every.outputs)) for margin in margins.values())
        alone = Response(every.sizes, response.model if with_model else None, every.definitions(with_model), margins)
        if all_variables:
            alone.inputs = response.inputs
        event = Event(OBSERVED, (tuple(range(len(margins))),))
        return Snapshot(
            laws=self.drawn, correlation=self.correlation, response=alone, events=(event,), variables=self.variables
        )


def unfold(statement: Statement) -> Unfolded:
    base = statement.base
    parts = Parts(
        laws=dict(statement.pulse_laws.declared),
        correlation=base.correlation,
        sizes=dict(statement.sizes),
        definitions=statement.definitions(),
        margins=dict(statement.margins),
        events=base.events,
    )
    plan = Plan(statement, statement.timeline) if statement.timeline else None
    if plan:
        plan.apply(parts)
    for name, pulses in statement.maxima.items():
        parts.laws[name] = parts.laws[name].maximum_of(pulses)
    formulas = {}
    for name, evidence in statement.observations.items():
        if evidence.formula:
            with at(f"observations.{name}"):
                formulas[name] = _at_its_time(evidence.formula, evidence.time, statement, parts)
    measured = {name for name, evidence in statement.observations.items() if evidence.kind == "measurement"}
    absorbed, warnings = _absorb(formulas, measured, statement, parts)
    observed = _add_margins({name: seen for name, seen in formulas.items() if name not in absorbed}, measured, parts)
    for name, evidence in statement.observations.items():
        if plan and evidence.kind == "survival":
            observed[name] = _add_survival(name, evidence, plan, parts)
    added = {name: law for name, law in parts.laws.items() if name not in base.laws.declared}
    response = Response(
        parts.sizes, base.response.model if parts.with_model else None, parts.definitions, parts.margins
    )
    snapshot = Unfolded(
        laws=base.laws | added,
        correlation=parts.correlation,
        response=response,
        unfolded_as=response,
        events=parts.events,
        variables=tuple(name for name in (*base.variables, *added) if name not in parts.hidden),
        units=base.units,
        warnings=(*base.warnings, *warnings),
        statement=statement,
        plan=plan,
        drawn=Laws(parts.laws),
        observed=observed,
    )
    return snapshot.joined() if statement.joined else snapshot


def _at_its_time(formula: Formula, time: float | None, statement: Statement, parts: Parts) -> Formula:
    """An observation's formula with its own time in the place of t, there and in copies of the definitions."""
    from_model = statement.resting_on(statement.outputs)
    require(
        not (statement.moving.intersection(statement.outputs) and statement.uses(formula, from_model)),
        "it uses an output of the model, which changes with time. State it by a formula of the variables.",
    )
    timed = statement.resting_on([TIME]) if statement.has_time else set()
    if not statement.uses(formula, timed):
        return formula
    if time is None:
        raise ProblemError("its formula changes with time. Say when it was seen, as in t = 20.")
    copies = {name: f"{name}_at_{len(parts.definitions)}" for name in parts.definitions if name in timed}
    then: dict[str, Formula | float] = {TIME: time, **{name: Formula.named(copy) for name, copy in copies.items()}}
    for name, copy in copies.items():
        with at(f"definitions.{name}"):
            parts.definitions[copy] = parts.definitions[name].substitute(**then).checked()
    return formula.substitute(**then).checked()


def _absorb(
    observations: Mapping[str, Formula], measured: set[str], statement: Statement, parts: Parts
) -> tuple[set[str], list[Notice]]:
    """Work into a variable's law the observations that bear on it alone. Returns their names, and warnings."""
    if not (observations and statement.absorbing):
        return set(), []
    laws = statement.pulse_laws
    sizes = parts.sizes | dict.fromkeys(statement.outputs)
    groups: dict[str, dict[str, Formula]] = {}
    absorbed: set[str] = set()
    for name, formula in observations.items():
        response = Response(sizes, None, parts.definitions, {name: formula})
        random = [each for each, size in response.inputs.items() if size or not isinstance(laws.get(each), Fixed)]
        law = laws.get(random[0]) if len(random) == 1 else None
        if law and law.continuous and not isinstance(law, Dependent) and not parts.correlation.ties(random[0]):
            groups.setdefault(random[0], {})[name] = formula
        elif not random:  # as once a study has fixed its variable: it tells nothing, unless it is false
            values = {each: np.float64(laws[each].mean) for each in response.inputs}
            if name in measured or response(values, 1).item() <= 0:
                absorbed.add(name)
    warnings = []
    for variable, group in groups.items():
        response = Response(sizes, None, parts.definitions, group)
        likelihood = Likelihood(
            variable=variable,
            constants=tuple((name, laws[name].mean) for name in response.inputs if name != variable),
            measured=tuple(name in measured for name in group),
            formulas=repr(response.identity()),
            response=response,
        )
        law = posterior(laws[variable], likelihood)
        if law.surprise > _INCREDIBLE:
            continue  # the analysis searches further, and refuses what cannot happen
        if law.surprise > _SURPRISING:
            cause = (
                f"What was seen in {', '.join(group)} lies {law.surprise:.0f} standard deviations from what {variable} "
                "was thought to be."
            )
            remedy = f"Check its units, and the distribution of {variable}."
            warnings.append(Notice(Code.UNLIKELY_OBSERVATION, cause, remedy))
        parts.laws[variable] = law
        absorbed.update(group)
    return absorbed, warnings


def _add_margins(observations: Mapping[str, Formula], measured: set[str], parts: Parts) -> dict[str, int]:
    """Returns the column of each observation. All the measurements share one."""
    columns = {name: parts.add_margin(name, formula) for name, formula in observations.items() if name not in measured}
    residuals = {name: formula for name, formula in observations.items() if name in measured}
    if residuals:
        error = _ERROR
        while error in parts.sizes or error in parts.definitions:
            error += "_"
        parts.add_variable(error, ExponentialLaw())
        squares = (_SQUARE.substitute(z=residual) for residual in residuals.values())
        total = functools.reduce(lambda a, b: _SUM.substitute(a=a, b=b), squares)
        misfit = _MISFIT.substitute(squares=total, error=Formula.named(error))
        columns |= dict.fromkeys(residuals, parts.add_margin(", ".join(residuals), misfit))
    return columns


def _add_survival(name: str, evidence: Evidence, plan: Plan, parts: Parts) -> int:
    """What survived is the system, or without one every limit state."""
    events = plan.statement.base.events
    cuts = events[-1].cuts if events[-1].name == SYSTEM else tuple(event.cuts[0] for event in events)
    return parts.add_margin(name, plan.lifetime(cuts, evidence.time or 0, survival=True))
