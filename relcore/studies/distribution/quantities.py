"""Any quantity of a problem, stated as a limit state so that it can be sampled and analysed like one."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np
from scipy import special
from scipy.stats import qmc

from relcore import limits
from relcore.arrays import Array, effective_size
from relcore.case.case import Case, Feature
from relcore.case.response import Response
from relcore.case.statement import Statement
from relcore.errors import require, unknown, whole
from relcore.evaluation.checks import prepared
from relcore.formula import Formula, parse, variable_of
from relcore.methods.conditioning import weighted_sample
from relcore.methods.results import Estimate
from relcore.model.limit_state import SYSTEM
from relcore.model.problem import Problem
from relcore.notices import Code, Notice
from relcore.studies.distribution import sobol
from relcore.studies.distribution.body import Body
from relcore.studies.distribution.tails import Tail, descend
from relcore.studies.distribution.wrappers import WhereDefined, WithDefinitions
from relcore.studies.study import Study
from relcore.studies.support import case_of

_EXCESS = parse("side*quantity - level")
_SAMPLES = 65_536
_FEWEST_SAMPLES = 16
_BODY_NUMBERS = 8_000_000  # fewer samples serve where there are hundreds of variables
_SOBOL_NUMBERS = 200_000_000
_FEWEST_PAIRS = 128  # for Sobol indices
_ROUGH_INDEX = 0.05  # a standard error
_NUDGE = 1e-6  # in u. It draws rounding errors anew, and hardly moves anything else
_FINE_NUDGE = 1e-11  # for a scatter that is not small, which may be a fast oscillation
_NUDGED = 16  # points
_ROUNDING = 1e-14  # of a value: a smaller scatter is rounding
_MOST_ROUNDING = 1e-6  # of the values and inputs: a larger scatter in a function may be a solver's own noise
_CLEARANCE = 1e3  # times the rounding errors that were seen: the tails are sought beyond this
_TAIL = 0.02  # the chance at which each tail starts
SEEN = 10  # points must lie beyond a value before its chance counts as known
_TAIL_SAMPLES = 16_384  # for each analysis: its points must serve for one more decade
_TAIL_CALLS = 100_000
_THRIFTY_CALLS = 200_000  # with fewer calls to spare, an analysis draws only what it must


class Quantity:
    """A limit state, a definition, a model's output or a variable. It is the only limit state of `case`."""

    def __init__(self, problem: Problem, name: str | None) -> None:
        self.name = _chosen(problem, name)
        self.is_margin = self.name in problem.limit_states
        self.case = case = _as_limit_state(problem, self.name)
        self.unit = "" if self.is_margin else case.snapshot.units.get(variable_of(self.name), "")
        self.warnings = case.snapshot.warnings
        self.undefined = 0.0  # the chance of that, as far as it has been found
        if not self.is_margin and variable_of(self.name) in case.statement.moving and not case.has(Feature.SURVIVAL):
            cause = f"{self.name} changes within the period, and there are observations."
            require(not problem.observations, cause, "Remove them.")
            self.case = Case.plain(case.stated)
            cause = f"{self.name} is taken at one moment: at the period's end, with one pulse of each load."
            self.warnings += (Notice(Code.ONE_MOMENT, cause),)

    def _at(self, study: Study, x: Array) -> Array:
        """The quantity at these points; −∞ where it is undefined."""
        return study.event.margin(prepared(study.model, rescale=False)(x))

    def body(self, study: Study, samples: int | None) -> Body:
        joint = self.case.joint
        if samples is None:  # a part of the calls is kept for the Sobol indices and for the tails
            calls = study.model.remaining
            share = max(calls / (joint.dimension + 4), min(calls / 2, 2 * _FEWEST_PAIRS))
            affordable = min(_BODY_NUMBERS // self.case.response.width, share)
            samples = int(np.clip(affordable, _FEWEST_SAMPLES, _SAMPLES))
        power = int(math.log2(whole(samples, "samples", _FEWEST_SAMPLES)))
        limits.require_room("samples", samples, self.case.response.width)
        halves = None
        if self.case.observed or not joint.dimension:
            x, weights = weighted_sample(self.case, study.model, study.seed, 2**power)
        else:
            net = qmc.Sobol(2 * joint.dimension, rng=study.seed, bits=53).random_base2(power - 1)
            halves = np.array(np.hsplit(special.ndtri(net), 2))
            x = joint.to_x(halves.reshape(-1, joint.dimension))
            weights = np.full(len(x), 1 / len(x))
        values = self._at(study, x)
        defined = np.isfinite(values)
        require(defined.any(), f"{self.name} is undefined at every point. Check its formula.")
        self.undefined = float(weights[~defined].sum())
        weights = weights[defined] / weights[defined].sum()
        if self._is_rounding(study, x[defined], values[defined]):
            self.warnings += (Notice(Code.NO_SCATTER, f"{self.name} is constant, but for rounding errors."),)
            return Body(np.full(len(weights), np.median(values[defined])), weights, rounding=np.ptp(values[defined]))
        return Body(values[defined], weights, None if halves is None else (halves, values.reshape(2, -1)))

    def _is_rounding(self, study: Study, x: Array, values: Array) -> bool:
        """Whether the values scatter, but by next to nothing, or as much for a nudge of the variables as in all."""
        size = np.abs(values).max()
        if np.ptp(values) <= _ROUNDING * size:
            return bool(np.ptp(values))
        small = np.ptp(values) <= _MOST_ROUNDING * max(size, np.abs(x).max())
        if (self.case.response.functions and not small) or study.model.remaining < _NUDGED:
            return False
        deviations = np.abs(values - np.median(values))
        farthest = np.argsort(-deviations)[: np.count_nonzero(deviations)][:_NUDGED]
        joint = self.case.joint
        nudged = self._at(study, joint.to_x(joint.to_u(x[farthest]) + (_NUDGE if small else _FINE_NUDGE)))
        return bool(np.median(np.abs(nudged - values[farthest]) / deviations[farthest]) > 0.5)

    def sobol_indices(self, study: Study, body: Body) -> tuple[dict[str, sobol.Indices], list[Notice]]:
        """By variable, with warnings. A vector counts as one variable."""
        joint = self.case.joint
        if self.case.observed or joint.tied or joint.dependent:
            cause = "There are no Sobol indices, since the variables are not independent."
            return {}, [Notice(Code.CAVEAT, cause, "See `rank()` instead.")]
        if body.halves is None or np.ptp(body.values) == 0:
            return {}, []
        halves, values = body.halves
        groups: dict[str, list[int]] = {}
        for column, element in enumerate(joint.names):
            groups.setdefault(variable_of(element), []).append(column)
        affordable = min(_SOBOL_NUMBERS // self.case.response.width, 0.7 * study.model.remaining) / len(groups)
        pairs = min(2 ** int(math.log2(max(affordable, 1))), halves.shape[1])
        if pairs < _FEWEST_PAIRS:
            remedy = "Raise `max_calls` and `samples`, or see `rank()`."
            return {}, [Notice(Code.OUT_OF_CALLS, "There were too few points for Sobol indices.", remedy)]
        defined = np.flatnonzero(np.isfinite(values[:, :pairs]).all(axis=0))
        x = np.array([joint.to_x(half[defined]) for half in halves])
        found = len(defined) > 1 and sobol.by_group(lambda ab: self._at(study, ab), x, values[:, defined], groups)
        if not found:
            cause = f"There are no Sobol indices, since {self.name} is undefined in places."
            return {}, [Notice(Code.UNDEFINED, cause, "Bound its variables.")]
        error = max(indices.error for indices in found.values())
        rough = Notice(Code.LARGE_ERROR, f"The Sobol indices are rough, to about ±{2 * error:.2f}.", "Raise `samples`.")
        return found, [rough] if error > _ROUGH_INDEX else []

    def at_or_below(self, study: Study, level: float, side: int = 1, safe: float = 0.0) -> Estimate:
        """The chance that side·quantity ≤ level. Where it is undefined that holds, unless a `safe` margin is given."""
        response = self.case.response
        if level or side < 0 or safe:
            name, margin = next(iter(response.limit_states.items()))
            assert isinstance(margin, Formula)
            excess = _EXCESS.substitute(side=side, quantity=margin, level=level)
            if safe:
                whole = Statement(base=self.case.snapshot)
                margins = whole.margins | {name: WhereDefined(excess, safe)}
                response = Response(whole.sizes, response.model, whole.definitions(), margins)
            else:
                response = response.with_formula(name, excess)
        settings: dict[str, Any] = {"samples": _TAIL_SAMPLES} if study.model.remaining > _THRIFTY_CALLS else {}
        return study.limited(_TAIL_CALLS).estimate(study.case.with_response(response), **settings)

    def tail(self, study: Study, body: Body, side: int, smallest: float) -> Tail:
        """The lower tail of side·quantity, where that is defined."""
        values, chances = body._replace(values=side * body.values).distribution_function()
        seen = min(SEEN / effective_size(body.weights), 0.4)
        if not self.case.joint.dimension:
            return Tail(values[:1], chances[:1], 0.0)
        if smallest >= _TAIL:
            return Tail(values[:1], chances[:1], seen)
        start = np.searchsorted(values, values[np.searchsorted(chances, max(_TAIL, seen))])

        def analyse(level: float) -> Estimate:
            level -= _CLEARANCE * body.rounding
            estimate = self.at_or_below(study, level, side, (np.ptp(values) or 1) if self.undefined else 0)
            points = estimate._points
            if points is None:
                return estimate
            margin = points.margin.copy()
            if self.case.observed:  # the margins are mixed with those of the observations
                margin[points.failed] = np.minimum(side * self._at(study, points.x[points.failed]) - level, 0)
            if not self.undefined and (undefined := np.exp(points.log_weight[margin == -np.inf]).sum()):
                self.undefined = float(undefined)
                return analyse(level)
            pf = estimate.pf / (1 - self.undefined)
            return dataclasses.replace(estimate, pf=pf, _points=dataclasses.replace(points, margin=margin))

        found = descend(analyse, values[start], chances[start], smallest)
        if body.rounding and not found.obstacle and len(found.values) == 1:  # nothing lies beyond the constant
            return found._replace(reach=0.0)
        # Where the ladder gained nothing, the ordinary points serve as far as they go.
        return found if found.reach < seen else Tail(values[:1], chances[:1], seen, found.obstacle)


def _chosen(problem: Problem, name: str | None) -> str:
    stated = case_of(problem).stated
    states = problem.limit_states
    require(
        name is not None or len(states) == 1, f"the problem has several limit states: name one of {', '.join(states)}."
    )
    name = next(iter(states)) if name is None else name
    sizes = stated.response.sizes
    known = [*states, *(other for other in sizes if not sizes[other]), *stated.variables]
    if name not in known:
        require(
            name != SYSTEM,
            f"a system has no margin of its own, free of its members' units. Name one of {', '.join(states)}.",
        )
        require(name not in [*sizes], f"{name} is a vector. Name an element, as {name}[0], or define a sum of them.")
        raise unknown("quantity", name, known)
    return name


def _as_limit_state(problem: Problem, name: str) -> Case:
    model = problem.model
    formula = problem.limit_states[name].formula if name in problem.limit_states else name
    if not isinstance(formula, str):  # a function becomes the model, so that a level can be taken from it
        require(model is None, f"{name} is a function beside the problem's model. Make it an output of the model.")
        model = WithDefinitions.around(formula, case_of(problem).stated)
        formula = model.outputs[0]
    alone = {"system": None, "design": None, "calibration": None}
    case = problem.replace(limit_states={"quantity": formula}, model=model, **alone)._case()
    return case.only(dataclasses.replace(case.event(), name=name, target_beta=problem.targets.get(name)))
