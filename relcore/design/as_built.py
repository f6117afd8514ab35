"""What was observed was observed on the structure as it stood, so a new design must not rewrite it.

The problem is restated. Each name that moves with the design gets a twin, such as A_before, which the observations use.
With years survived, the limit states use A_now = where(t > 50, A, A_before). A variable whose mean is chosen remains
the same piece, scaled or shifted, so that what was learnt of it still holds.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from relcore.case.case import Case
from relcore.design.space import NO_MEAN
from relcore.errors import require
from relcore.formula import elements, parse
from relcore.formula.parser import NAME
from relcore.model.laws import Fixed
from relcore.model.problem import Problem
from relcore.solvers.external import ExternalModel
from relcore.solvers.python_model import PythonModel

_NAMES = re.compile(rf"(?i:char)\s*\(\s*(?P<of>{NAME})\s*\)|(?<![\w.])(?P<name>{NAME})(?![\w.]*\s*\()")
_U = np.array([-2.0, 0.0, 1.0, 3.0])  # where two laws are compared


def with_design(problem: Problem, design: Mapping[str, float]) -> Problem:
    variables = {name: v.replace(mean=design[name]) if name in design else v for name, v in problem.variables.items()}
    constants = {name: design.get(name, value) for name, value in problem.constants.items()}
    return problem.replace(variables=variables, constants=constants)


def with_past_kept(problem: Problem) -> Problem:
    """The same problem at the stated values, in which other values leave the observations as they were."""
    return _Restatement(problem).restated() if problem.design and problem.observations else problem


def with_names(formula: str, new_name: Callable[[str], str]) -> str:
    """Only names change, so the text keeps its dialect."""

    def replaced(match: re.Match[str]) -> str:
        name = match["name"] or f"char({match['of']})"
        return match[0] if (new := new_name(name)) == name else new

    return _NAMES.sub(replaced, formula)


def _not_carried_over(name: str, why: str) -> tuple[str, str]:
    return (
        f"design: the observations rest on {name}, {why}, so what was seen cannot be carried over.",
        f"Leave {name} as it stood, and bound a constant k that multiplies it in the limit states.",
    )


class Rerouted(PythonModel):
    """A user's function, run once for each of `routes`, which give the name that feeds each of its arguments.

    Those names may be among `definitions`, which a model cannot get from the problem.
    """

    def __init__(
        self,
        inner: PythonModel,
        routes: Sequence[Mapping[str, str]],
        outputs: Sequence[str],
        definitions: Mapping[str, str],
    ) -> None:
        require(
            not isinstance(inner, ExternalModel),
            "model: the observations rest on a solver that takes the design, so each point would need two runs of it.",
            "Let it return a capacity or the effect of a unit load, and bring in the design by formulas.",
        )
        super().__init__(self._rerouted, outputs, vectorized=inner.vectorized, slow=inner.slow, version=inner.version)
        self.inner = inner
        self.routes = routes
        self.definitions = {name: parse(text) for name, text in definitions.items()}

    def _inputs(self, known: Collection[str]) -> tuple[str, ...]:
        used = {name for formula in self.definitions.values() for name in formula.names if name in known}
        return tuple(sorted(used.union(*(route.values() for route in self.routes)) - self.definitions.keys()))

    def _rerouted(self, **values: Any) -> Any:
        for name, formula in self.definitions.items():
            values[name] = formula(values)
        found = []
        for route in self.routes:
            # Copies, since a function may change its arguments in place.
            returned = self.inner.function(**{argument: 1 * values[name] for argument, name in route.items()})
            if isinstance(returned, Mapping):
                found += [returned[name] for name in self.inner.outputs]
            else:
                found += list(returned) if len(self.inner.outputs) > 1 else [returned]
        return found if len(found) > 1 else found[0]


class _Restatement:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.statement = statement = problem._case().statement
        self.variables = dict(problem.variables)
        self.constants = dict(problem.constants)
        self.definitions = dict(problem.definitions)
        self.model = problem.model
        self.survived = max(seen.survived or 0 for seen in problem.observations.values())
        moving = set(problem.design.bounds)
        for name, variable in problem.variables.items():
            if name in moving or moving.intersection(getattr(variable._law, "names", ())):
                moving |= {name, f"char({name})"}
        self.moving = statement.resting_on(moving)
        self._before: dict[str, str] = {}
        self._now: dict[str, str] = {}

    def restated(self) -> Problem:
        problem = self.problem
        if self.model and self.moving.intersection(self.model.outputs) and self._model_was_seen():
            self._run_model_twice()
        observations = {
            label: seen if seen.survived else seen.replace(formula=with_names(seen.formula, self.before))
            for label, seen in problem.observations.items()
        }
        states = {
            label: state.replace(formula=self._through_time(state.formula)) if self.survived else state
            for label, state in problem.limit_states.items()
        }
        return problem.replace(
            variables=self.variables,
            constants=self.constants,
            definitions=self.definitions,
            observations=observations,
            limit_states=states,
            model=self.model,
        )

    def before(self, name: str) -> str:
        """The name of its value as the structure stood."""
        if name in self.moving and name not in self._before:
            if name in self.definitions:
                twin = self._add(self.definitions, name, "before", with_names(self.definitions[name], self.before))
            elif name in self.variables:
                twin = self._add(self.definitions, name, "before", self._same_piece(name))
            else:
                twin = self._add_constant(name, self.statement.base.laws[name].mean)
            self._before[name] = twin
        return self._before.get(name, name)

    def now(self, name: str) -> str:
        """The name of its value at the time t."""
        if name in self.moving and name not in self._now:
            require(
                self.statement.has_time,
                "design: it acts only after the time survived, but t is a name of your own here. Rename that t.",
            )
            formula = f"where(t > {self.survived!r}, {name}, {self.before(name)})"
            self._now[name] = self._add(self.definitions, name, "now", formula)
        return self._now.get(name, name)

    def _add(self, table: dict[str, Any], name: str, suffix: str, value: Any) -> str:
        new = f"{name.replace('(', '_').rstrip(')')}_{suffix}"
        while any(new in taken for taken in (self.statement.base.response.sizes, self.constants, self.definitions)):
            new += "_"
        table[new] = value
        return new

    def _add_constant(self, name: str, value: float) -> str:
        label = self.problem._label(name.removeprefix("char(").removesuffix(")"))
        fields = {"value": value, "unit": label.unit, "description": f"{name} as it stood when it was observed"}
        return self._add(self.constants, name, "before", fields)

    def _same_piece(self, name: str) -> str:
        """The formula for a variable as it stood, from the variable as it is designed."""
        variable = self.variables[name]
        stood, *moved = (
            getattr(law := case.stated_laws[elements(name, variable.size)[0]], "typical", law)
            for case in (self.problem._case(), *self._nearby_cases)
        )
        if all(isinstance(law, Fixed) for law in (stood, *moved)):
            return f"0*{name} + {stood.centre!r}"
        old, new = stood.from_u(_U), np.array([law.from_u(_U) for law in moved])
        means = np.array([[law.mean] for law in moved])
        shifts = np.allclose(old - stood.mean, new - means, atol=1e-6 * np.ptp(old)) and variable.chance is None
        scales = np.allclose(old * means, new * stood.mean, rtol=1e-6, atol=0)
        require(shifts or scales, *_not_carried_over(name, "whose distribution changes its shape with the design"))
        level = self._level(name)
        self.moving.add(level)
        if scales and (not shifts or "cov" in variable.given):
            return f"{name}*{self.before(level)}/{level}"
        bias = 1 if isinstance(variable.given.get("mean"), str) else variable.given.get("bias", 1)
        return f"{name} + {bias!r}*({self.before(level)} - {level})"

    def _level(self, name: str) -> str:
        """The name of a value that scales or shifts as the variable does."""
        variable = self.variables[name]
        for field in ("mean", "characteristic"):
            if isinstance(formula := variable.given.get(field), str):
                return self._add(self.definitions, name, "level", formula)
        level = f"char({name})"  # a formula has no name for a mean, but the characteristic value follows it
        if level not in self.statement.base.laws:
            self.variables[name] = variable.replace(bias=1)
            laws = self.problem.replace(variables=self.variables)._case().statement.base.laws
            require(level in laws, *_not_carried_over(name, "whose parameters follow the design and other variables"))
            self._before[level] = self._add_constant(level, laws[level].mean)
        return level

    @functools.cached_property
    def _nearby_cases(self) -> list[Case]:
        """With each design variable moved alone, since the effects of two may cancel."""
        cases = []
        for name, (lower, upper) in self.problem.design.bounds.items():
            value = self.constants[name] if name in self.constants else self.problem.variables[name].mean
            require(isinstance(value, float), f"design.bounds.{name}: {NO_MEAN}")
            step = np.sign(lower + upper - 2 * value or 1) * 0.05 * min(abs(value) or 1, upper - lower)
            cases.append(with_design(self.problem, {name: value + step})._case())
        return cases

    def _through_time(self, margin: str | PythonModel) -> str | PythonModel:
        if isinstance(margin, str):
            return with_names(margin, self.now)
        route = {name: self.now(name) for name in margin._inputs(self.statement.base.response.sizes)}
        return Rerouted(margin, [route], margin.outputs, {}) if self.moving.intersection(route) else margin

    def _model_was_seen(self) -> bool:
        from_model = self.statement.resting_on(self.statement.outputs)
        formulas = [parse(seen.formula) for seen in self.problem.observations.values() if not seen.survived]
        return bool(self.survived) or any(formula.names & from_model for formula in formulas)

    def _run_model_twice(self) -> None:
        """For the design, and for the structure as it stood."""
        model = self.model
        inputs = model._inputs(self.statement.sizes)
        routes = [{name: name for name in inputs}, {name: self.before(name) for name in inputs}]
        added = {name: text for name, text in self.definitions.items() if name not in self.problem.definitions}
        self._before |= {name: self._add({}, name, "before", None) for name in model.outputs}
        self.model = Rerouted(model, routes, [*model.outputs, *map(self.before, model.outputs)], added)
