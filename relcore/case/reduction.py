"""From a statement with a period or observations to a Snapshot that any estimator can work on.

The period becomes ordinary limit states (see `time.plan`). Observations on a single variable become its law (see
`posterior`). The others become further margins, which together are an event Z, and then Pf = P(F ∩ Z)/P(Z).
Measurements join Z through one exponential variable E: Σz²/2 ≤ E has the probability exp(−Σz²/2), their likelihood.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from relcore.arrays import FARTHEST
from relcore.case.known import KnownValue
from relcore.case.posterior import Likelihood, posterior
from relcore.case.response import Margin, Response
from relcore.case.snapshot import Snapshot
from relcore.case.statement import Statement
from relcore.case.time.plan import Parts, Plan
from relcore.case.time.timeline import TIME
from relcore.errors import ProblemError, at, require
from relcore.formula import Formula, parse
from relcore.model.dependent import Dependent, Laws
from relcore.model.laws import ExponentialLaw, Fixed, Law
from relcore.model.limit_state import SYSTEM
from relcore.model.observation import Evidence
from relcore.notices import Code, Notice

_ERROR = "measurement_error"
_SURPRISING = 4.0  # standard deviations
_INCREDIBLE = 10.0
_SQUARE = parse("z^2")
_SUM = parse("a + b")
_MISFIT = parse("squares/2 - error")


class Reduction(NamedTuple):
    """The `snapshot` has the laws as they are drawn, and `laws` has them as they are stated.

    `observed` has the names of the observations that are not in the laws, each with its column of the response.
    """

    snapshot: Snapshot
    laws: Laws
    plan: Plan | None
    observed: Mapping[str, int]

    def with_laws(self, changed: Mapping[str, Law]) -> Reduction:
        """For variables that the reduction has added, of which the statement knows nothing."""
        snapshot = dataclasses.replace(self.snapshot, laws=self.snapshot.laws | changed)
        return self._replace(snapshot=snapshot, laws=self.laws | changed)


def reduced(statement: Statement) -> Reduction:
    base = statement.base
    if not (statement.draws or statement.timeline or statement.observations or statement.maxima):
        return Reduction(base, base.laws, None, {})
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
    formulas: dict[str, Margin] = {name: seen.formula for name, seen in statement.observations.items() if seen.formula}
    for name, evidence in statement.observations.items():
        if isinstance(evidence.formula, Formula):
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
    snapshot = Snapshot(
        laws=Laws(parts.laws),
        correlation=parts.correlation,
        response=response,
        events=parts.events,
        variables=tuple(name for name in (*base.variables, *added) if name not in parts.hidden),
        units=base.units,
        warnings=(*base.warnings, *warnings),
    )
    return Reduction(snapshot, base.laws | added, plan, observed)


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
    observations: Mapping[str, Margin], measured: set[str], statement: Statement, parts: Parts
) -> tuple[set[str], list[Notice]]:
    """Work into a variable's law the observations that bear on it alone. Returns their names, and warnings."""
    if not observations:
        return set(), []
    laws = statement.pulse_laws
    sizes = parts.sizes | dict.fromkeys(statement.outputs)
    groups: dict[str, dict[str, Margin]] = {}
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
        asked = any(isinstance(seen, KnownValue) for seen in group.values())  # a study may ask about any value
        if law.surprise > (FARTHEST if asked else _INCREDIBLE):
            continue  # the analysis searches further, and refuses what cannot happen
        if law.surprise > _SURPRISING and not asked:
            cause = (
                f"What was seen in {', '.join(group)} lies {law.surprise:.0f} standard deviations from what {variable} "
                "was thought to be."
            )
            remedy = f"Check its units, and the distribution of {variable}."
            warnings.append(Notice(Code.UNLIKELY_OBSERVATION, cause, remedy))
        parts.laws[variable] = law
        absorbed.update(group)
    return absorbed, warnings


def _add_margins(observations: Mapping[str, Margin], measured: set[str], parts: Parts) -> dict[str, int]:
    """Returns the column of each observation. All the measurements that are formulas share one."""
    columns = {}
    residuals = {}
    for name, seen in observations.items():
        if name in measured and isinstance(seen, Formula):
            residuals[name] = seen
        else:
            margin = seen.as_margin(_add_error(parts)) if isinstance(seen, KnownValue) else seen
            columns[name] = parts.add_margin(name, margin)
    if residuals:
        squares = (_SQUARE.substitute(z=residual) for residual in residuals.values())
        total = functools.reduce(lambda a, b: _SUM.substitute(a=a, b=b), squares)
        misfit = _MISFIT.substitute(squares=total, error=Formula.named(_add_error(parts)))
        columns |= dict.fromkeys(residuals, parts.add_margin(", ".join(residuals), misfit))
    return columns


def _add_error(parts: Parts) -> str:
    """Returns the name of the new exponential variable."""
    name = _ERROR
    while name in parts.sizes or name in parts.definitions:
        name += "_"
    parts.add_variable(name, ExponentialLaw())
    return name


def _add_survival(name: str, evidence: Evidence, plan: Plan, parts: Parts) -> int:
    """What survived is the system, or without one every limit state."""
    events = plan.statement.base.events
    cuts = events[-1].cuts if events[-1].name == SYSTEM else tuple(event.cuts[0] for event in events)
    return parts.add_margin(name, plan.lifetime(cuts, evidence.time or 0, survival=True))
