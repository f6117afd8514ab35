"""How a period is best turned into ordinary limit states. There are three ways, all exact.

1. One load and no t, with every g falling as the load rises: its largest pulse decides, whose law is Fⁿ.
2. Loads in which every g crosses 0 once are integrated out, behind one standard normal (see `stepping`).
3. Any other load gets a variable for each pulse, and the margin is the least g over the steps.

A system fails when all the members of one cut set are failing in the same step.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from relcore import limits
from relcore.case.events import Cuts, Event
from relcore.case.response import Margin, Response
from relcore.case.statement import Statement
from relcore.case.time import trends
from relcore.case.time.stepping import Lifetime, Load, Walk, is_smooth, pulses_name
from relcore.case.time.timeline import TIME, Timeline
from relcore.errors import require
from relcore.formula import Formula, elements
from relcore.formula.trends import Shape, Trend, extreme
from relcore.model.correlation import Correlation
from relcore.model.dependent import Dependent
from relcore.model.laws import Law, NormalLaw
from relcore.model.laws.combined import Intermittent
from relcore.model.limit_state import SYSTEM
from relcore.solvers.external import ExternalModel

_LEAST_COV = 0.15  # of a load that can be absent: with less, its step falls between the quadrature's nodes
# Integrating a slow load costs evaluations of g at each point; drawing it costs points.
_CHEAP_EVALUATIONS = 5000
_POINTS = 3000  # about what an analysis takes with no drawn pulse
_POINTS_A_PULSE = 600  # and about what each drawn pulse adds


@dataclass
class Parts:
    """What a Snapshot is made of, while the period and then the observations are worked in."""

    laws: dict[str, Law]  # unresolved, as `Laws` takes them
    correlation: Correlation
    sizes: dict[str, int | None]
    definitions: dict[str, Formula]
    margins: dict[str, Margin]
    events: tuple[Event, ...]
    with_model: bool = True
    hidden: set[str] = field(default_factory=set)  # loads that are no longer variables

    def add_variable(self, name: str, law: Law, size: int | None = None) -> None:
        self.sizes[name] = size
        self.laws |= dict.fromkeys(elements(name, size), law)

    def add_margin(self, name: str, margin: Margin) -> int:
        """Returns its column."""
        while name in self.margins:
            name += "′"
        self.margins[name] = margin
        return len(self.margins) - 1


@dataclass(frozen=True, eq=False)
class Plan:
    statement: Statement
    timeline: Timeline

    @cached_property
    def _shapes(self) -> dict[str, list[Shape]]:
        """For each load, the shape of each limit state in it."""
        response = self.statement.base.response
        laws = self.statement.pulse_laws
        signs = {
            name: _common_sign([laws[element] for element in elements(name, size)])
            for name, size in response.inputs.items()
        }
        if self.statement.has_time:
            signs[TIME] = 1
        return {load: trends.shapes(response, signs, load) for load in self.statement.loads}

    def _shape(self, load: str, cuts: Cuts) -> Shape:
        return extreme([extreme([self._shapes[load][member] for member in cut]) for cut in cuts])

    @cached_property
    def _survived(self) -> float:
        """The time until which nothing failed, or 0."""
        observations = self.statement.observations.values()
        return max((seen.time or 0 for seen in observations if seen.kind == "survival"), default=0)

    @cached_property
    def stepwise(self) -> bool:
        """False if nothing changes with time, or if the largest pulse of one load decides."""
        statement = self.statement
        if statement.timed or statement.by_steps or self.timeline.start or self._survived or len(statement.loads) > 1:
            return True
        return any(shape.trend not in (Trend.FALLS, Trend.FLAT) for each in self._shapes.values() for shape in each)

    def _can_integrate(self, load: str) -> bool:
        law = _present(self.statement.pulse_laws[load])[0]
        plain = law.continuous and not isinstance(law, Dependent) and not self.statement.base.correlation.ties(load)
        crosses_once = all(self._shape(load, e.cuts).trend is not Trend.UNKNOWN for e in self.statement.base.events)
        return plain and crosses_once and self.timeline.nests(load)

    def _suits_quadrature(self, load: str) -> bool:
        """The rule for a slow load is split at one crossing, so the integrand may turn sharply only there.

        Each t and each branch of g would bring another turn, and so would a load with a bound or with two sizes.
        """
        statement = self.statement
        response = statement.base.response
        if statement.timed and self.timeline.steps_a_pulse(load) > 1:
            return False
        if any(self._turns_sharply(name, load) for name in statement.loads[statement.loads.index(load) :]):
            return False
        if len(self._moving_members.intersection(statement.base.events[-1].members)) > 1:
            return False
        moving = statement.resting_on([load])
        formulas = [*response.needed_definitions.values(), *(m for m in response.margins if isinstance(m, Formula))]
        return not any(f.names & moving and any(step.value in ("min", "max") for step in f.steps) for f in formulas)

    def _turns_sharply(self, name: str, slow: str) -> bool:
        """It ends towards failure; or has several peaks; or is 0 at times, and else hardly varies in a slow pulse."""
        law, chance = _present(self.statement.pulse_laws[name])
        helps = any(shape.trend is Trend.RISES for shape in self._shapes[name])
        if math.isfinite(law.support[0 if helps else 1]) or not is_smooth(law):
            return True
        if chance == 1 or name == slow:
            return False
        peak = law.maximum_of(max(chance * self.timeline.every[slow] / self.timeline.every[name], 1))
        return (peak.at(1) - peak.at(-1)) / 2 < _LEAST_COV * abs(peak.at(0))

    @cached_property
    def _moving_members(self) -> set[int]:
        statement = self.statement
        return {m for m, margin in enumerate(statement.margins.values()) if statement.uses(margin, statement.moving)}

    @cached_property
    def integrated(self) -> tuple[str, ...]:
        """The fastest loads, as many as can be integrated out and are worth it."""
        loads = self.statement.loads
        if self._survived and len(self.statement.margins) > 1:
            return ()  # one auxiliary variable cannot say which member failed when
        if not self.timeline.loads or not self.timeline.nests(self.timeline.loads[-1][0]):
            return ()
        costs: dict[tuple[str, ...], int] = {}
        for first in reversed(range(len(loads))):
            if not self._can_integrate(loads[first]) or (costs and not self._suits_quadrature(loads[first])):
                break
            chosen = tuple(loads[first:])
            evaluations = max(self._walk(event.cuts, chosen).evaluations for event in self.statement.base.events)
            points = _POINTS + _POINTS_A_PULSE * sum(map(self.timeline.pulses, loads[:first]))
            costs[chosen] = 0 if not first and evaluations <= _CHEAP_EVALUATIONS else evaluations * points
        return min(costs, key=costs.__getitem__, default=())

    @property
    def drawn(self) -> list[str]:
        return [load for load in self.statement.loads if load not in self.integrated]

    @property
    def auxiliary(self) -> str:
        return f"pulses of {', '.join(self.integrated)}"

    @cached_property
    def _model_moves(self) -> bool:
        return bool(self.statement.moving.intersection(self.statement.outputs))

    def walk(self, cuts: Cuts) -> Walk:
        """The event of these cut sets of the user's limit states, through the period."""
        return self._walk(cuts, self.integrated)

    def _walk(self, cuts: Cuts, integrated: tuple[str, ...]) -> Walk:
        members = Event("", cuts).members
        response = self._response(members)
        loads = [
            Load(name, *_present(self.statement.pulse_laws[name]), self._shape(name, cuts).linear)
            for name in integrated
            if name in response.inputs
        ]
        return Walk(
            response=response,
            event=Event("", tuple(tuple(members.index(member) for member in cut) for cut in cuts)),
            timeline=self.timeline,
            integrated=tuple(loads),
            drawn=tuple(name for name in self.statement.loads if name in response.inputs and name not in integrated),
            timed=self.statement.has_time and TIME in response.inputs,
        )

    def _response(self, members: Sequence[int]) -> Response:
        """Of some limit states at one step. A model that does not move has been run before, once for all steps."""
        statement = self.statement
        named = list(statement.margins.items())
        margins = dict(named[member] for member in members)
        from_model = statement.resting_on(statement.outputs)
        if self._model_moves and any(statement.uses(margin, from_model) for margin in margins.values()):
            return Response(statement.sizes, statement.base.response.model, statement.definitions(), margins)
        return Response(statement.sizes | dict.fromkeys(statement.outputs), None, statement.definitions(), margins)

    def lifetime(self, cuts: Cuts, until: float, survival: bool = False) -> Lifetime:
        walk = self.walk(cuts)
        steps = self.timeline.steps_until(until)
        require(
            not any(isinstance(function, ExternalModel) for function in walk.response.functions),
            f"model: it takes t or a load that is drawn anew, so each point would need {steps:,} runs of the solver. "
            "Let it return a capacity or the effect of a unit load, and bring in t and the loads by formulas.",
        )
        if survival or not self._survived:
            return Lifetime(walk, steps, self.auxiliary, survival)
        if walk.integrated:
            return Lifetime(walk, steps, self.auxiliary, survived=min(self.timeline.steps_until(self._survived), steps))
        last = self.statement.base.events[-1]
        if self._survived < until and (last.name != SYSTEM or set(cuts) <= set(last.cuts)):
            # It cannot have failed in those years, and their steps would only mislead a search.
            walk = dataclasses.replace(walk, timeline=dataclasses.replace(self.timeline, start=self._survived))
        return Lifetime(walk, steps, self.auxiliary)

    def apply(self, parts: Parts) -> None:
        """Make `parts` stand for the whole period."""
        if not self.stepwise:
            for load in self.statement.loads:
                parts.laws[load] = parts.laws[load].maximum_of(self.timeline.pulses(load))
            return
        self._add_variables(parts)
        parts.with_model = not self._model_moves
        parts.definitions = self.statement.definitions(parts.with_model)
        for member, name in enumerate(self.statement.margins):
            if member in self._moving_members:
                parts.margins[name] = self.lifetime(((member,),), self.timeline.period)
        parts.events = tuple(
            dataclasses.replace(event, cuts=self._system(event.cuts, parts)) if event.name == SYSTEM else event
            for event in parts.events
        )

    def _add_variables(self, parts: Parts) -> None:
        parts.hidden = set(self.statement.loads)
        if self.integrated:
            parts.add_variable(self.auxiliary, NormalLaw())
        count = sum(map(self.timeline.pulses, self.drawn))
        require(
            count <= limits.VARIABLES,
            f"period: the pulses of {', '.join(self.drawn)} cannot be integrated out, and as {count:,} variables they "
            f"pass the limit of {limits.VARIABLES:,}. State the largest value over a longer time, with a longer every.",
        )
        pairs = dict(parts.correlation)
        for load in self.drawn:
            parts.add_variable(pulses_name(load), parts.laws[load], self.timeline.pulses(load))
        for (a, b), rho in parts.correlation.items():
            if a in self.drawn and b in self.drawn:
                together = (elements(pulses_name(name), self.timeline.pulses(name)) for name in (a, b))
                pairs |= dict.fromkeys(zip(*together, strict=True), rho)  # type: ignore[arg-type]
        parts.correlation = Correlation(pairs, parts.correlation.fields, parts.correlation.known)

    def _system(self, cuts: Cuts, parts: Parts) -> Cuts:
        """The system's cut sets over the new margins. Members that do not move stay as they are."""
        period = self.timeline.period
        moving = self._moving_members
        found = []
        for cut in cuts:
            together = tuple(member for member in cut if member in moving)
            if len(together) > 1:
                name = " and ".join(list(parts.margins)[member] for member in together)
                together = (parts.add_margin(name, self.lifetime((together,), period)),)
            found.append((*(member for member in cut if member not in moving), *together))
        # The cut sets share one auxiliary variable, so their union is too small. The whole contains each of them
        # and is exact; they stay beside it because they show a search where each failure mode lies.
        loaded = tuple(cut for cut in cuts if self.walk((cut,)).integrated)
        if len(loaded) > 1:
            found.append((parts.add_margin(SYSTEM, self.lifetime(loaded, period)),))
        return tuple(found)


def _common_sign(laws: Sequence[Law]) -> int:
    signs = {trends.sign_of(law) for law in set(laws)}
    return signs.pop() if len(signs) == 1 else 0


def _present(law: Law) -> tuple[Law, float]:
    """The law of a pulse that is there, and the chance of that."""
    return (law.base, law.chance) if isinstance(law, Intermittent) else (law, 1.0)
