"""Which variables can be fixed at their means: the error from fixing each one, and the largest set that may be.

A new analysis for each of n variables takes a time that grows as n². Interchangeable variables share one. Among
many different variables only the most important get one, and for each of the others one model call at the
design point u* gives the first step of the new search:

    β ≈ (Σ_{j ≠ i} αⱼ·u*ⱼ + g(u* with variable i at its mean) / |∇g|) / √(1 − αᵢ²)
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Collection

import numpy as np

from relcore.arrays import Array
from relcore.case.events import Event
from relcore.formula import elements, variable_of
from relcore.methods.search.planes import Plane
from relcore.model.distributions import Constant, Normal
from relcore.model.problem import Problem
from relcore.studies.ranking.factors import Factors, FixedAnalysis

_AMONG_MANY = 8  # analyses, where there are many variables
_BLOCK_NUMBERS = 250_000  # in one block of points: 2 MB


def one_step_betas(u: Array, alpha: Array, g: Array) -> Array:
    """The formula above for each variable, with g in units of |∇g|."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return (alpha @ u - alpha * u + g) / np.sqrt(1 - alpha**2)


def with_fixed(problem: Problem, names: Collection[str]) -> Problem:
    """The problem with these variables made constants. Their correlations go."""
    fixed = [element for name in names for element in elements(name, problem.variables[name].size)]
    laws = problem._case().fixing(fixed).stated_laws
    variables = dict(problem.variables)
    for name in names:
        old = variables[name]
        value = laws[elements(name, old.size)[0]].mean
        about = {"unit": old.unit or None, "description": old.description or None, "size": old.size}
        characteristic = laws.get(f"char({name})")
        if characteristic and value * characteristic.mean > 0:  # formulas may still use char(Q)
            variables[name] = Normal(
                characteristic=characteristic.mean, bias=value / characteristic.mean, std=0, **about
            )
        else:
            variables[name] = Constant(value, **about)
    correlation = {
        pair: rho for pair, rho in problem.correlation.items() if all(variable_of(n) not in names for n in pair)
    }
    return problem.replace(variables=variables, correlation=correlation)


def each_fixed(factors: Factors, simulate: bool = False) -> list[FixedAnalysis]:
    """β before and after each variable of the joint is fixed alone."""
    names = factors.joint.names
    columns = np.unique(factors.twins)
    unknown = FixedAnalysis(factors.simulated().beta, math.nan, "simulation")
    omissions = dict.fromkeys(columns.tolist(), unknown)
    if factors.many:
        importance = np.nan_to_num(factors.combined_factor)
        if factors.by_form and not simulate:
            betas = _stepped(factors)
            omissions = {column: FixedAnalysis(factors.beta, float(betas[column]), "form") for column in omissions}
            importance = np.nan_to_num(np.abs(betas - factors.beta), nan=np.inf)
        columns = columns[np.argsort(-importance[columns], kind="stable")[:_AMONG_MANY]]
    omissions |= {column: factors.omission([names[column]], simulate) for column in columns.tolist()}
    return [omissions[column] for column in factors.twins.tolist()]


def _stepped(factors: Factors) -> Array:
    """β with each variable fixed, from one step of each plane."""
    event = factors.event
    found = factors.found
    moved = {point: _stepped_plane(factors, cut, point) for cut in event.cuts for point in found[cut]}
    if len(event.cuts) == 1 and not factors.points[0].sides:  # FORM's β is that of the nearest point
        betas = np.array(list(moved.values()))
        return np.take_along_axis(betas, np.nan_to_num(np.abs(betas), nan=np.inf).argmin(axis=0)[None], axis=0)[0]
    weights = [sum(factors.influences[side] for side in point.sides or [point]) for point in moved]
    # Each plane's probability changes by a factor; the event's changes by their weighted mean.
    ratios = [np.exp(np.minimum((point.beta**2 - betas**2) / 2, 50)) for point, betas in moved.items()]
    with np.errstate(divide="ignore", invalid="ignore"):
        change = -2 * np.log(np.average(ratios, axis=0, weights=weights))
        return np.copysign(np.sqrt(factors.beta**2 + change), factors.beta)


def _stepped_plane(factors: Factors, cut: tuple[int, ...], point: Plane) -> Array:
    joint = factors.joint
    x = joint.to_x(point.u[None])
    centres = joint.means
    if point.sides:  # g has a kink at a joint design point, so the tangent plane stands in for it
        g = point.alpha * (point.u - joint.to_u(centres[None])[0])
    else:
        g = np.empty(joint.dimension)
        for columns in np.array_split(np.arange(joint.dimension), math.ceil(joint.dimension**2 / _BLOCK_NUMBERS)):
            trials = np.repeat(x, len(columns), axis=0)
            trials[np.arange(len(columns)), columns] = centres[columns]
            g[columns] = Event("", (cut,)).margin(factors.model(trials)) / point.slope
    return one_step_betas(point.u, point.alpha, g)


def fixable(
    problem: Problem, factors: Factors, errors: dict[str, float], tolerance: float, *, check: bool = True
) -> tuple[tuple[str, ...], float]:
    """The most variables that can be fixed together, and the error in β with them all fixed.

    They are taken from the least important up, by their `errors` alone, for as long as β holds. With `check`, new
    analyses say how long that is, and a simulation has the last word.
    """
    groups = {name: elements(name, v.size) for name, v in problem.variables.items() if v.std != 0}
    groups = {name: group for name, group in groups.items() if group[0] in errors}

    def error(names: list[str], simulate: bool = False) -> float:
        fixed = [element for name in names for element in groups[name]]
        return factors.exact(fixed, simulate) if check and fixed else sum(errors[element] for element in fixed)

    # Each of many equal loads can be fixed at no error while the others stay, so a vector is judged whole.
    alone = {name: abs(error([name]) if len(group) > 1 else errors[group[0]]) for name, group in groups.items()}
    order = sorted((name for name in groups if alone[name] <= 2 * tolerance), key=alone.__getitem__)
    count = bisect.bisect_left(range(len(order)), True, key=lambda last: not abs(error(order[: last + 1])) <= tolerance)
    totals = np.cumsum([0, *(alone[name] for name in order)])
    while not abs(checked := error(order[:count], simulate=True)) <= tolerance:
        # Errors about add up, so the list is cut back in proportion.
        allowed = totals[count] * (tolerance / abs(checked) if math.isfinite(checked) else 0.5)
        count = min(int(np.searchsorted(totals, allowed, side="right")) - 1, count - max(count // 8, 1))
    chosen = set(order[:count])
    return tuple(name for name in groups if name in chosen), checked
