"""The price of safety: the least cost at each target β."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore import formatting as show
from relcore.design.optimize import OPTIMISERS, Optimum, optimize, with_target
from relcore.errors import keywords_of, number, require
from relcore.methods.base import configured, seed_of
from relcore.model.problem import Problem
from relcore.notices import Code
from relcore.results.base import Column, Exportable
from relcore.studies.study import check_keywords
from relcore.studies.support import case_of

TARGETS = (1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 5.0)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CostCurve(Exportable):
    """`optima` by target β, in rising order. One that is not `feasible` is only the closest design found."""

    method: str
    seed: int
    optima: dict[float, Optimum]

    _exported = "method seed calls"

    @property
    def calls(self) -> int:
        return sum(optimum.calls for optimum in self.optima.values())

    def to_dict(self) -> dict[str, Any]:
        optima = [{"target_beta": target, **optimum.to_dict()} for target, optimum in self.optima.items()]
        return super().to_dict() | {"optima": optima}

    def _heading(self) -> str:
        return f"Least cost against the target β, {show.counted(self.calls, 'model call')}"

    def _columns(self) -> list[Column]:
        first = next(iter(self.optima.values()))
        units = {name: first._problem._label(name).unit for name in first.design}
        return [
            Column("target_beta", "Target β", show.index),
            Column("cost", "Cost", show.short),
            Column("feasible", "Feasible", lambda feasible: "yes" if feasible else "no"),
            *(Column(f"design:{n}", f"{n} ({unit})" if unit else n, show.short) for n, unit in units.items()),
        ]

    def _rows(self) -> list[dict[str, Any]]:
        return [{"target_beta": target} | optimum._beside() for target, optimum in self.optima.items()]

    def _notes(self) -> list[str]:
        return [
            f"At β {show.index(target)}: " + optimum.warnings[0]
            for target, optimum in self.optima.items()
            if optimum.warnings and (not optimum.feasible or optimum.warnings[0].code != Code.ON_A_BOUND)
        ]


def cost_curve(
    problem: Problem, targets: Sequence[float] = TARGETS, method: str = "auto", *, seed: int | None = 0, **options: Any
) -> CostCurve:
    """Find the cheapest design for each target β.

    Parameters
    ----------
    problem
        It needs a `design`. Its common `target_beta` is what moves, and a limit state with a target of its own keeps
        that. Where no limit state goes by the common target, every one of them gets each of the `targets`.
    targets
    method, seed, **options
        As for `optimize`. `max_calls` applies to each target.

    Returns
    -------
    CostCurve

    Examples
    --------
    >>> import relcore as rc
    >>> curve = rc.cost_curve(rc.load("cantilever"), [2, 3])
    >>> curve.to_frame()["cost"].round(1).tolist()
    [8.9, 9.5]
    """
    case_of(problem)
    check_keywords(cost_curve, options, [*configured(OPTIMISERS, method, {}).options(), *keywords_of(optimize)])
    require(np.ndim(targets) == 1 and len(targets), "targets must be a list of values of β, such as [2, 3, 4].")
    seed = seed_of(seed)
    optima = {}
    for target in sorted({number(target, "a target") for target in targets}):
        optimum = optima[target] = optimize(_aimed_at(problem, target), method, seed=seed, **options)
        # The next search starts here, unless the stated values say how the structure stood when it was observed.
        if optimum.feasible and not problem.observations:
            problem = problem.replace(variables=optimum.problem.variables, constants=optimum.problem.constants)
    return CostCurve(method=method, seed=seed, optima=optima)


def _aimed_at(problem: Problem, target: float) -> Problem:
    inherited = problem.system or any(state.target_beta is None for state in problem.limit_states.values())
    if inherited and problem.target_beta is not None:
        return problem.replace(target_beta=target)
    return with_target(problem, target)
