"""Pf takes t at the end of each step. This finds where g is lower inside a step, and tells if that matters."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
import sys
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from relcore.arrays import Array
from relcore.case.case import Case
from relcore.case.response import Response
from relcore.case.time.stepping import walks_of
from relcore.case.time.timeline import TIME
from relcore.errors import ModelError, ProblemError
from relcore.evaluation.evaluator import Evaluator, OutOfCalls
from relcore.evaluation.runs import Runner
from relcore.formatting import index, probability
from relcore.methods import precision
from relcore.methods.base import Method
from relcore.methods.results import OK, Estimate, Result
from relcore.notices import Code, Notice

_JUST_BEGUN = 1e-6  # of a step, which is open at its start: where(t > 50, …) holds all through the step after 50
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly, and keep time with no wave
_STEPS = 250  # that are looked into
_MOMENTS = 1000  # in all of those together
_POINTS = 16
_FEWEST_CALLS = 5  # for a function of time: four moments in each step, and its end
_SHARE_OF_CALLS = 0.1  # of the analysis, for a function of one point
_FAR = 4.5  # standard deviations: here a rare load is present, and the branches that failure takes are reached
_KEPT = 6  # moments of each step, for the second analysis
_NOTABLE = 1.25  # times Pf


def with_worst_moments(case: Case, model: Evaluator, estimator: Method, analyse: Callable[..., Result]) -> Result:
    """The result of `analyse(case, model)`, in doubt wherever each step's worst moment gives a notably higher Pf."""
    timeline = case.statement.timeline
    if not (timeline and case.statement.timed and case.snapshot.dimension):
        return analyse(case, model)
    result = analyse(case, _with_calls_kept(model.of(case.snapshot), estimator))
    within: tuple[float, ...] = ()
    if not all(math.isnan(estimate.beta) for estimate in result.values()):
        with contextlib.suppress(OutOfCalls, ModelError):
            within = _worse_moments(case, model)
    if within:
        worst: dict[str, Estimate] = {}
        with contextlib.suppress(ProblemError, ModelError):
            worst = dict(analyse(case.restated(timeline=dataclasses.replace(timeline, within=within)), model).items())
        where = f"Up to t = {timeline.period:g}, g is looked at only at steps of {timeline.ends[0]:g}"
        estimates = {name: _judged(estimate, worst.get(name), where) for name, estimate in result.items()}
        result = dataclasses.replace(result, _estimates=estimates)
    return dataclasses.replace(result, calls=model.calls)


def _with_calls_kept(model: Evaluator, estimator: Method) -> Evaluator:
    """Less the calls that a look inside the steps takes, unless the method cannot spare them."""
    response = model.snapshot.response
    needed = _FEWEST_CALLS * any(walk.response.functions for walk in walks_of(response)) + bool(response.model)
    if not needed or model.max_calls == math.inf or model.remaining <= 2 * needed:
        return model
    fewer = model.limited(model.remaining - needed)
    return fewer if estimator.replacement(fewer) == estimator.replacement(model) else model


def _judged(estimate: Estimate, worst: Estimate | None, where: str) -> Estimate:
    found = "Pf may be higher"
    if worst and not math.isnan(worst.beta):
        noise = min(math.hypot(estimate.cov or 0, worst.cov or 0), 0.1)
        if special.log_ndtr(-worst.beta) > special.log_ndtr(-estimate.beta) + math.log(_NOTABLE) + 2 * noise:
            found = f"at each step's worst moment, Pf is {probability(worst.pf)} and β {index(worst.beta)}"
        elif worst.status == OK or _upper(worst) <= _NOTABLE * _upper(estimate):
            return estimate
    warning = Notice(
        Code.ONE_MOMENT,
        f"{where}, at their ends. It is lower inside them, as with a strength that grows: {found}.",
        "For shorter steps, give a load a shorter every, with its old one as maximum_over. With no such load, state "
        "the period and t in a smaller unit of time.",
    )
    others = tuple(other for other in estimate.warnings if other.code != Code.ONE_MOMENT)
    return precision.incomplete(dataclasses.replace(estimate, warnings=others), warning)


def _upper(estimate: Estimate) -> float:
    return estimate.interval[1] if estimate.interval else estimate.pf


def _worse_moments(case: Case, model: Evaluator) -> tuple[float, ...]:
    """The shares of a step at which g is most often lowest, and lower than at its end. It tries a few points."""
    assert case.plan
    members = sorted({member for event in case.events for member in case.stated.event(event.name).members})
    walk = case.plan.walk((tuple(members),))
    response, ends = walk.response, walk.timeline.ends
    in_blocks = bool(model.ledger.in_blocks) and all(model.ledger.in_blocks.values())
    outputs = _outputs(case, model) if response.inputs.keys() & set(case.statement.outputs) else {}
    calls = model.remaining if response.functions else sys.maxsize  # each is one point through all the steps
    if response.functions and not in_blocks:
        calls = min(calls, max(int(_SHARE_OF_CALLS * model.calls), _FEWEST_CALLS))
    steps = np.unique(np.linspace(0, len(ends) - 1, _STEPS).astype(int))
    count = max(min(_MOMENTS // len(steps), calls - 1), 1)
    shares = np.r_[np.sort(np.arange(count) * _GOLDEN % 1 + _JUST_BEGUN), 1]
    times = (ends[steps, None] - np.diff(ends, prepend=0)[steps, None] * (1 - shares)).ravel()
    points = [point | outputs for point in _points(case, max(min(calls // len(shares), _POINTS), 1))]
    if response.functions:
        model.charge(math.ceil(len(points) * len(times) / len(ends)))
    task = functools.partial(_through_time, response, in_blocks, times)
    g = np.array(model.run_checks(task, points) if response.functions else [task(point) for point in points])
    g = g.reshape(-1, len(shares))
    inside = np.where(g == -np.inf, np.inf, g)[:, :-1]  # a formula need have no value between the ends
    lower = (inside.min(axis=1) < g[:, -1]) & ~np.isclose(inside.min(axis=1), g[:, -1], rtol=1e-9, atol=0)
    return tuple(sorted(float(shares[at]) for at, _ in Counter(inside[lower].argmin(axis=1)).most_common(_KEPT)))


def _points(case: Case, count: int) -> list[dict[str, Any]]:
    """The variables at their medians with the loads high, and then at points spread widely."""
    stated = case.stated
    u = np.clip(_FAR / 1.5 * np.random.default_rng(0).standard_normal((count, stated.dimension)), -_FAR, _FAR)
    u[0] = _FAR * np.isin(stated.joint.names, case.statement.loads)
    return [stated.values_at(x[None]) for x in stated.joint.to_x(u)]


def _outputs(case: Case, model: Evaluator) -> dict[str, Any]:
    """Of a model that does not move with time: one run serves all the points."""
    pilot = model.of(case.snapshot).remembering()
    pilot.at_u(np.zeros((1, case.snapshot.dimension)))
    stage = case.snapshot.response.stages[0]
    return dict(zip(stage.outputs, pilot.runs(stage).outputs.ravel(), strict=False))


def _through_time(response: Response, in_blocks: bool, times: Array, point: dict[str, Any]) -> Array:
    """g with shape (limit states, times). A function may be written for the ends of steps alone, and fail between."""
    values = {name: np.repeat(value, len(times), -1) if np.ndim(value) else value for name, value in point.items()}
    runner = Runner([stage.name for stage in response.stages if in_blocks])
    try:
        return response(values | {TIME: times}, len(times), runner).T
    except Exception:
        return np.full((len(response.names), len(times)), -np.inf)
