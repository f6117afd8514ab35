"""A problem as the user states it, with its period and observations, before they are worked into a Snapshot."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relcore.case.response import Margin
from relcore.case.snapshot import Snapshot
from relcore.case.time.timeline import TIME, Timeline
from relcore.formula import Formula
from relcore.model.dependent import Laws
from relcore.model.laws import Fixed, Law, one_draw
from relcore.model.observation import Evidence

_TRIALS = 512  # points that show whether a constant acts
_TRIAL_SPREAD = 3.0  # in standard deviations, so that they reach the branches which matter only in the tails


class Draw(NamedTuple):
    """The stated law is that of the largest of so many `pulses`, each of which is there with this `chance`."""

    pulses: float
    chance: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Statement:
    """`base` has the laws as they are stated and the user's own response, with t at the end of the period.

    Attributes
    ----------
    timeline
        None without a period. Its loads are those that have several pulses and that a limit state uses.
    has_time
        Whether t is the time, and not a name of the user's own.
    by_steps
        Follow the steps even where the largest pulse would settle the whole period.
    maxima
        In place of a timeline: each of these loads stands at the largest of so many pulses.
    """

    base: Snapshot
    draws: Mapping[str, Draw] = field(default_factory=dict)
    timeline: Timeline | None = None
    has_time: bool = False
    observations: Mapping[str, Evidence] = field(default_factory=dict)
    by_steps: bool = False
    maxima: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def pulse_laws(self) -> Laws:
        """The laws at one moment."""
        stated = self.base.laws
        return stated | {name: one_draw(stated.declared[name], *draw) for name, draw in self.draws.items()}

    @cached_property
    def loads(self) -> list[str]:
        """Those of the timeline that have any scatter, from the slowest to the fastest."""
        names = self.timeline.every if self.timeline else ()
        return [name for name in names if not isinstance(self.pulse_laws[name], Fixed)]

    @cached_property
    def moving(self) -> set[str]:
        """Every name whose value changes from step to step."""
        return self.resting_on([*self.loads, TIME] if self.has_time else self.loads)

    @property
    def timed(self) -> bool:
        """Whether a limit state uses the time."""
        return self.has_time and TIME in self.base.response.inputs

    @cached_property
    def margins(self) -> dict[str, Margin]:
        return self.base.response.limit_states

    @cached_property
    def outputs(self) -> tuple[str, ...]:
        model = self.base.response.model
        return model.outputs if model else ()

    @cached_property
    def sizes(self) -> dict[str, int | None]:
        """Of the variables and constants."""
        response = self.base.response
        derived = {*response.definitions, *self.outputs}
        return {name: size for name, size in response.sizes.items() if name not in derived}

    def base_with(self, changed: Mapping[str, Law]) -> Snapshot:
        """Characteristic values follow their laws, but that of a variable held at one value: the design rests on it."""
        base = self.base
        moved = {
            name: Fixed(rule.of(law))
            for name, rule in base.characteristics.items()
            if (law := changed.get(rule.variable)) is not None and law.std > 0
        }
        return replace(base, laws=base.laws | (moved | dict(changed)))

    def draws_but(self, held: Collection[str]) -> dict[str, Draw]:
        """Without the pulses of the variables that are to stand still."""
        return {name: draw for name, draw in self.draws.items() if name not in held}

    def resting_on(self, names: Iterable[str]) -> set[str]:
        """These names, and the model's outputs and the definitions that use any of them."""
        found = set(names)
        response = self.base.response
        if response.model and found.intersection(response.model._inputs(self.sizes)):
            found.update(self.outputs)
        for name, formula in response.definitions.items():
            if formula.names & found:
                found.add(name)
        return found

    def observations_on(self, name: str) -> list[str]:
        """The observations that a change of this constant or load would rewrite."""
        affected = self.resting_on([name])
        return [
            label
            for label, seen in self.observations.items()
            if (self.uses(seen.formula, affected) if seen.formula else self._acts_by(name, seen.time or 0))
        ]

    def how_to_change_since(self, labels: Iterable[str]) -> str:
        """The advice that keeps a change apart from these observations."""
        survivals = [seen.time or 0 for label in labels if (seen := self.observations[label]).kind == "survival"]
        if survivals:
            factor = f"where(t > {max(survivals):g}, k, 1)"
            return f"Write a later change as a factor {factor}, and find the constant k with `solve_for()`."
        return "Give them a constant of their own, with the value that it had then."

    def _acts_by(self, name: str, time: float) -> bool:
        """Whether it moves a limit state up to this time. The k of where(t > 40, k, 1) does not, up to 40."""
        base = self.base
        response = base.response
        if any(name in getattr(law, "names", ()) for law in base.laws.declared.values()):
            return True
        if name not in response.inputs or response.functions or not (self.timeline and self.timed):
            return name in response.inputs
        times = self.timeline.ends[np.linspace(0, self.timeline.steps_until(time) - 1, _TRIALS).astype(int)]
        u = _TRIAL_SPREAD * np.random.default_rng(0).standard_normal((_TRIALS, base.dimension))
        values = base.values_at(base.joint.to_x(u)) | {TIME: times}
        moved = values | {name: 2 * values[name] + 0.5}
        return not np.array_equal(response(values, _TRIALS), response(moved, _TRIALS), equal_nan=True)

    def uses(self, margin: Margin, names: Collection[str]) -> bool:
        """Whether the margin itself names any of these."""
        own = margin.names if isinstance(margin, Formula) else margin._inputs(self.base.response.sizes)
        return any(name in names for name in own)

    def definitions(self, with_outputs: bool = True) -> dict[str, Formula]:
        left_out = set() if with_outputs else self.resting_on(self.outputs)
        return {name: f for name, f in self.base.response.definitions.items() if name not in left_out}
