"""What a study works on and changes: any problem, plain or with a period and observations, in one shape."""

from __future__ import annotations

import dataclasses
import enum
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relcore.case.events import Event, event_named
from relcore.case.known import KnownValue
from relcore.case.reduction import Reduction, reduced
from relcore.case.response import Response
from relcore.case.snapshot import Snapshot
from relcore.case.statement import Statement
from relcore.case.time.plan import Plan
from relcore.case.time.timeline import TIME
from relcore.errors import require
from relcore.model.correlation import Correlation
from relcore.model.dependence import Joint
from relcore.model.dependent import Dependent, Laws
from relcore.model.laws import Fixed, Law
from relcore.model.observation import Evidence

OBSERVED = "observations"  # the name of the event that was seen


class Feature(enum.Enum):
    """What a problem may have that a study needs, or cannot take. The values are their words in a message."""

    SCATTER = "a variable with scatter"
    PERIOD = "a period"
    LOADS = "a load that is drawn anew"
    OBSERVATIONS = "observations"
    STEPS = "a period that is followed step by step"
    CORRELATED_LOADS = "loads with correlated pulses"
    SURVIVAL = "an observation of survival"
    JOINT_EVIDENCE = "observations on several variables"
    DISCRETE = "a discrete variable"
    DEPENDENT = "a variable whose parameters depend on others"
    FULL_CORRELATION = "fully correlated variables"
    # These two are the problem's, and no case has them.
    DESIGN = "a design"
    CALIBRATION = "design situations"


@dataclass(frozen=True, eq=False)
class Case:
    """A `statement`, and the plain limit states that it reduces to. Each change gives a new case.

    Attributes
    ----------
    events
        The failures that are asked about.
    response
        The reduction's own, unless it has since been rescaled or a surrogate stands in for the model.
    """

    statement: Statement
    reduction: Reduction
    events: tuple[Event, ...]
    response: Response

    @classmethod
    def of(cls, statement: Statement) -> Case:
        reduction = reduced(statement)
        return cls(statement, reduction, reduction.snapshot.events, reduction.snapshot.response)

    @classmethod
    def plain(cls, snapshot: Snapshot) -> Case:
        return cls.of(Statement(base=snapshot))

    # What an estimator gets

    @cached_property
    def snapshot(self) -> Snapshot:
        """Each failure F together with Z, the observations that are not in the laws: Pf = P(F ∩ Z)/P(Z)."""
        built = self.reduction.snapshot
        events = self.events
        if seen := tuple(dict.fromkeys(self.observed.values())):
            events = tuple(dataclasses.replace(e, cuts=tuple((*cut, *seen) for cut in e.cuts)) for e in events)
        if events is built.events and self.response is built.response:
            return built
        return dataclasses.replace(built, events=events, response=self.response)

    def evidence(self, all_variables: bool = False) -> Snapshot:
        """The event Z alone, over its own variables or over all. It runs the model only if an observation needs it."""
        response = self.response
        every = Statement(base=self.snapshot)
        named = list(every.margins.items())
        margins = dict(named[column] for column in self.observed.values())
        with_model = any(every.uses(margin, every.resting_on(every.outputs)) for margin in margins.values())
        alone = Response(every.sizes, response.model if with_model else None, every.definitions(with_model), margins)
        if all_variables:
            alone.inputs = response.inputs
        event = Event(OBSERVED, (tuple(range(len(margins))),))
        return dataclasses.replace(self.snapshot, response=alone, events=(event,), warnings=())

    # What it is

    @property
    def stated_laws(self) -> Laws:
        """Changes go by these. The snapshot has them as they are drawn."""
        return self.reduction.laws

    @property
    def joint(self) -> Joint:
        return self.snapshot.joint

    @property
    def plan(self) -> Plan | None:
        return self.reduction.plan

    @property
    def observed(self) -> Mapping[str, int]:
        """The observations that make up Z, each with its column of the response."""
        return self.reduction.observed

    @property
    def stepwise(self) -> bool:
        """Whether the response follows the limit states through a period, which hides the loads from `joint`."""
        return bool(self.plan and self.plan.stepwise)

    @cached_property
    def stated(self) -> Snapshot:
        """The problem at one moment, with the user's own formulas and no observations."""
        base = self.statement.base
        return dataclasses.replace(base, laws=self.statement.pulse_laws) if self.statement.draws else base

    def event(self, name: str | None = None) -> Event:
        return event_named(self.events, name)

    def has(self, *features: Feature) -> bool:
        """Any of these."""
        return any(map(self.names_with, features))

    def names_with(self, feature: Feature) -> list[str]:
        """The variables or the observations that give the case this feature; none if it lacks it."""
        statement = self.statement
        match feature:
            case Feature.SCATTER:
                return list(self.joint.names)
            case Feature.PERIOD if statement.timeline:
                return [TIME]
            case Feature.LOADS:
                return statement.loads
            case Feature.OBSERVATIONS:
                return list(statement.observations)
            case Feature.STEPS if self.stepwise:
                return statement.loads or [TIME]
            case Feature.CORRELATED_LOADS if self.stepwise:
                return list(filter(statement.base.correlation.ties, statement.loads))
            case Feature.SURVIVAL | Feature.JOINT_EVIDENCE:
                survival = feature is Feature.SURVIVAL
                return [name for name in self.observed if (statement.observations[name].kind == "survival") == survival]
            case Feature.DISCRETE | Feature.DEPENDENT | Feature.FULL_CORRELATION:
                joint = self.stated.joint if self.stepwise else self.joint  # the steps hide the loads
                tied = joint.tied if joint.singular else ()
                columns = {Feature.DISCRETE: joint.discrete, Feature.DEPENDENT: joint.dependent}.get(feature, tied)
                return [joint.names[column] for column in columns]
        return []

    # Changes

    def only(self, *events: Event) -> Case:
        return dataclasses.replace(self, events=events)

    def with_response(self, response: Response) -> Case:
        return self if response is self.response else dataclasses.replace(self, response=response)

    def restated(self, **changes: Any) -> Case:
        """With these fields of the statement changed, and the same events."""
        new = Case.of(dataclasses.replace(self.statement, **changes))
        if new.response is self.reduction.snapshot.response:  # as for a plain problem, which is its own reduction
            return Case(new.statement, new.reduction, self.events, self.response)
        cuts = {event.name: event.cuts for event in new.events}
        events = tuple(dataclasses.replace(event, cuts=cuts.get(event.name, event.cuts)) for event in self.events)
        return Case(new.statement, new.reduction, events, self._carried_over(new.response))

    def _carried_over(self, new: Response) -> Response:
        """A new reduction's response, with the scales or the surrogate that this case has."""
        built = self.reduction.snapshot.response
        if new.identity() == built.identity():
            return self.response
        pairs = list(zip(built.stages, self.response.stages, strict=False))
        swaps = {
            stage: now.function for stage in new.stages for first, now in pairs if first.function is stage.function
        }
        return new.replacing(swaps)

    def with_laws(self, changed: Mapping[str, Law], **others: Any) -> Case:
        """With other laws for some variables or constants, and `others` changed in the statement."""
        stated = self.statement.base.laws
        own = {name: law for name, law in changed.items() if name in stated}
        new = self.restated(base=self.statement.base_with(own), **others)
        if added := {name: law for name, law in changed.items() if name not in stated}:  # variables of the reduction
            return dataclasses.replace(new, reduction=new.reduction.with_laws(added))
        return new

    def fixing(self, names: Iterable[str]) -> Case:
        """With these variables at the means that the user stated, whatever their pulses and the observations."""
        centres = {name: Fixed(self.stated_laws[name].centre) for name in names}
        return self.with_laws(centres, draws=self.statement.draws_but(centres))

    def given(self, name: str, value: float) -> Case:
        """With a variable known to have this value. Unlike a constant, it tells of those that it is tied to."""
        base = self.statement.base
        law = self.snapshot.laws[name]
        ties = Correlation(base.correlation)
        never = f"{name} never takes the value {value:g}, so the variables tied to it have no distribution there."
        if ties.ties(name) and not isinstance(law, Fixed):
            require(np.isfinite(law.to_u(np.array(value))), never)
            ties.known[name] = (law, value)
        base = dataclasses.replace(base, laws=base.laws | {name: Fixed(value)}, correlation=ties)
        case = self.restated(base=base, draws=self.statement.draws_but([name]))
        if not isinstance(law, Dependent):
            return case
        ancestors = case.snapshot.laws.behind(law.parents)
        if not any(parent in case.joint.names or ties.ties(parent) for parent in ancestors):
            return case
        known = KnownValue.among(Joint(ancestors, ties), law, value)
        require(np.isfinite(known.log_peak), never)
        return case.restated(observations={**case.statement.observations, f"of {name}": Evidence("measurement", known)})

    def knowing(self, names: Iterable[str]) -> Case:
        """With only these of the observations."""
        return self.restated(observations={name: self.statement.observations[name] for name in names})

    def until(self, time: float) -> Case:
        """Step by step through the period, as far as the step that ends at `time`."""
        assert self.statement.timeline
        return self.restated(timeline=dataclasses.replace(self.statement.timeline, period=time), by_steps=True)

    def since(self, time: float) -> Case:
        """Failure after `time`, whether or not there was one before. It takes no observation of survival."""
        timeline = self.statement.timeline
        if not (timeline and time):
            return self
        if not self.statement.timed and all(math.isclose(time / e, round(time / e)) for e in timeline.every.values()):
            return self.restated(timeline=dataclasses.replace(timeline, period=timeline.period - time))
        return self.restated(timeline=dataclasses.replace(timeline, start=time))

    def at_maxima(self, pulses: Mapping[str, float], time: float) -> Case:
        """One load case in place of the period: each load at the largest of so many pulses, and t at `time`."""
        return self.with_laws({TIME: Fixed(time)} if self.statement.has_time else {}, timeline=None, maxima=pulses)
