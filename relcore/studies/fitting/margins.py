"""How far a family must lead to be chosen. One that claims a short tail where failure lies needs evidence for it.

Leads are differences of BIC. The odds between two families are about exp(difference/2).
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from relcore.errors import ModelError
from relcore.evaluation.evaluator import RUN_OPTIONS, OutOfCalls, evaluating
from relcore.formula import variable_of
from relcore.model.distributions import Distribution
from relcore.model.problem import Problem
from relcore.studies.fitting import fitters

TAILS = ("lower", "upper")
PLAUSIBLE = 6
_SOME_EVIDENCE = 2
_CLEAR_EVIDENCE = 10
_SHORT_TAILS = {
    "gumbel": ("lower", _SOME_EVIDENCE),
    "frechet": ("lower", PLAUSIBLE),  # it is all but a bound
    "gumbel_min": ("upper", _SOME_EVIDENCE),
    "weibull": ("upper", _SOME_EVIDENCE),
}
_TAIL = 3.5  # in u
_BACKGROUNDS = 64  # states of the other variables, where calls are free


def margin(fitted: Distribution, old: Distribution | None, tails: Collection[str], shifted: bool) -> float:
    """`tails` are those that may fail. The family that the problem has already needs no evidence for its own."""
    if fitted.family in fitters.BOUNDED or (shifted and fitted.family not in fitters.POSITIVE):
        return _CLEAR_EVIDENCE
    tail, lead = _SHORT_TAILS.get(fitted.family, ("", 0))
    return lead if tail in tails and not (old and old.family == fitted.family) else 0


def failing_tails(problem: Problem, name: str, limit_state: str, options: Mapping[str, Any]) -> tuple[str, ...]:
    """The tails of this variable in which a margin falls; both, if it is not seen to fall in either."""
    snapshot = problem.replace(correlation=None)._case().stated  # or the others would move with it
    columns = [column for column, element in enumerate(snapshot.joint.names) if variable_of(element) == name]
    if not columns:
        return TAILS
    count = 1 if snapshot.response.functions or options.get("max_calls") else _BACKGROUNDS
    backgrounds = np.random.default_rng(0).standard_normal((count, snapshot.dimension))
    backgrounds[0] = 0
    u = np.array([backgrounds] * 3)
    u[:, :, columns] = np.array([0, -_TAIL, _TAIL])[:, None, None]
    try:
        with evaluating(snapshot, {key: options[key] for key in options if key in RUN_OPTIONS}) as model:
            g = model.at_u(u.reshape(3 * count, -1))[:, snapshot.event(limit_state).members]
    except (ModelError, OutOfCalls):  # the analyses may never go where the model crashes
        return TAILS
    centre, *ends = np.split(g, 3)
    return tuple(tail for tail, end in zip(TAILS, ends, strict=True) if (end < centre).any()) or TAILS
