"""The largest set of variables that can be fixed together, and the problem that is then left."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from relcore.formula import elements, variable_of
from relcore.model.distributions import Constant, Normal
from relcore.model.problem import Problem
from relcore.studies.ranking.fixing import FixedAnalysis, Omissions


class Choice(NamedTuple):
    """The `fixable` variables, the `error` in β with them all fixed, and those of which the figures could not tell."""

    fixable: tuple[str, ...]
    error: float
    undecided: tuple[str, ...]


def with_fixed(problem: Problem, names: Collection[str]) -> Problem:
    """The problem with these variables made constants. Their correlations go."""
    variables = {**problem.variables, **{name: _constant(problem, name) for name in names}}
    correlation = {
        pair: rho for pair, rho in problem.correlation.items() if all(variable_of(n) not in names for n in pair)
    }
    return problem.replace(variables=variables, correlation=correlation)


def _constant(problem: Problem, name: str) -> Any:
    """The variable with no scatter. None if a formula uses its characteristic value, and no constant can have that."""
    case = problem._case()
    old = problem.variables[name]
    value = case.stated_laws[elements(name, old.size)[0]].centre
    about = {"unit": old.unit or None, "description": old.description or None, "size": old.size}
    about["every"] = old.every if problem.period else None  # so that the period keeps its steps
    characteristic = case.stated_laws.get(f"char({name})")
    if characteristic and value * characteristic.mean > 0:
        return Normal(characteristic=characteristic.mean, bias=value / characteristic.mean, std=0, **about)
    return None if characteristic and f"char({name})" in case.statement.sizes else Constant(value, **about)


def fixable(
    problem: Problem,
    omissions: Omissions,
    alone: Mapping[str, FixedAnalysis],
    guesses: Mapping[str, float],
    tolerance: float,
    check: bool = True,
) -> Choice:
    """Variables are taken from the least important up, for as long as β holds. Those that it does not rest on are free.

    `alone` has each one's own analysis, and `guesses` a stand-in for its error. With `check`, new analyses say how long
    β holds, and a simulation has the last word. Without it the guesses are added up.
    """
    groups = {name: elements(name, v.size) for name, v in problem.variables.items() if _can_be_constant(problem, name)}
    idle = {name for name, group in groups.items() if omissions.factors.bearing.isdisjoint(group)}

    def together(*names: str, simulate: bool = False) -> FixedAnalysis:
        fixed = [element for name in names for element in groups[name]]
        if check:
            return omissions.of(fixed, simulate)
        return FixedAnalysis(1.0, 1 + sum(guesses[element] for element in fixed), "form")

    # Each of many equal loads can be fixed at no error while the others stay, so a vector is judged whole.
    own = {
        name: alone[group[0]] if check and len(group) == 1 else together(name)
        for name, group in groups.items()
        if name not in idle
    }
    sizes = {name: abs(each.error) for name, each in own.items()}
    if omissions.many:  # most have had no analysis of their own
        sizes |= {name: abs(guesses[name]) for name in sizes if math.isnan(sizes[name]) and name in guesses}
    order = sorted((name for name in own if sizes[name] <= 2 * tolerance), key=sizes.__getitem__)
    count, last_refused = _longest_run(order, [sizes[name] for name in order], together, tolerance)
    in_doubt = last_refused is not None and last_refused.within(tolerance) is None
    chosen = idle.union(order[:count])
    answers = {name: each.within(tolerance) for name, each in own.items() if name not in chosen}
    return Choice(
        tuple(name for name in groups if name in chosen),
        together(*order[:count], simulate=True).error if check else math.nan,
        tuple(name for name, answer in answers.items() if answer is None or (answer and in_doubt)),
    )


def _can_be_constant(problem: Problem, name: str) -> bool:
    """And is not one already."""
    needs_characteristic = f"char({name})" in problem._case().statement.sizes
    return problem.variables[name].std != 0 and not (needs_characteristic and _constant(problem, name) is None)


def _longest_run(
    order: list[str], sizes: list[float], together: Callable[..., FixedAnalysis], tolerance: float
) -> tuple[int, FixedAnalysis | None]:
    """How many from the start of `order` can be fixed together, and the analysis that ruled out any more."""
    count = bisect.bisect_left(range(len(order)), True, key=lambda n: not together(*order[: n + 1]).within(tolerance))
    refused = together(*order[: count + 1]) if count < len(order) else None
    totals = np.cumsum([0, *sizes])
    while not (checked := together(*order[:count], simulate=True)).within(tolerance):
        refused = checked
        # Errors about add up, so the list is cut back in proportion.
        share = tolerance / max(abs(checked.error), tolerance) if math.isfinite(checked.error) else 0.5
        count = min(int(np.searchsorted(totals, share * totals[count], side="right")) - 1, count - max(count // 8, 1))
    return count, refused
