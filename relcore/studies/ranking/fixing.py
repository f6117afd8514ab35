"""What fixing variables at their stated means does to β, in the user's own problem.

A new analysis for each of n variables takes a time that grows as n². Interchangeable variables share one. Among
many different variables only the most important get one, and for each of the others one model call at the
design point u* gives the first step of the new search:

    β ≈ (Σ_{j ≠ i} αⱼ·u*ⱼ + g(u* with variable i at its mean) / |∇g|) / √(1 − αᵢ²)
"""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from relcore.arrays import Array
from relcore.case.events import Event
from relcore.errors import ModelError, ProblemError
from relcore.evaluation.evaluator import OutOfCalls
from relcore.formula import variable_of
from relcore.methods.results import NO_FAILURES, OK, Estimate
from relcore.methods.search.planes import Plane
from relcore.notices import MORE_CALLS, Code, Notice
from relcore.studies.ranking.factors import COSTLY, COSTLY_COV, LEAST_BETA, Factors

MAX_ANALYSES = 24  # different variables: up to here, each can have a new analysis of its own
_AMONG_MANY = 8  # analyses, where there are more
_BETA_ERROR = 0.0025  # as a share of β: enough for each further simulation through the steps of a period
_BLOCK_NUMBERS = 250_000  # in one block of points: 2 MB
_OUT_OF_CALLS = Notice(Code.OUT_OF_CALLS, "The calls ran out.", MORE_CALLS)


def one_step_betas(u: Array, alpha: Array, g: Array) -> Array:
    """The formula above for each variable, with g in units of |∇g|."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return (alpha @ u - alpha * u + g) / np.sqrt(1 - alpha**2)


class FixedAnalysis(NamedTuple):
    """β before and after some variables are fixed, both from one `source`: "form" or "simulation".

    Attributes
    ----------
    doubt
        Half the width of the 95% interval of the change in β.
    settled
        The answer where it takes no figure: yes if β does not rest on the variables, no if they cannot be fixed at all.
    """

    before: float
    after: float
    source: str
    doubt: float = 0.0
    settled: bool | None = None

    @property
    def error(self) -> float:
        """The change as a fraction of β. Infinite where nothing can fail any more."""
        if self.settled or self.after == self.before:
            return 0.0
        if self.after == math.inf and math.isfinite(self.before):
            return math.inf
        return self.after / self.before - 1 if LEAST_BETA < abs(self.before) < math.inf else math.nan

    def within(self, tolerance: float) -> bool | None:
        """None where the figures could not tell."""
        if self.settled is not None:
            return self.settled
        slack = self.doubt / max(abs(self.before), LEAST_BETA)
        return True if abs(self.error) + slack <= tolerance else False if abs(self.error) - slack > tolerance else None


def _figures(estimate: Estimate) -> tuple[float, float]:
    """β and half the width of its interval. That nothing failed counts only after a search of the tails."""
    if estimate.status == NO_FAILURES:
        return (math.inf, 0.0) if estimate.details.get("tails_searched", True) else (math.nan, math.inf)
    lowest, highest = estimate.beta_interval or (0.0, 0.0)
    return estimate.beta, math.inf if estimate._incomplete else (highest - lowest) / 2 if highest > lowest else 0.0


class Omissions:
    """New analyses of the problem of `factors`, each with some variables fixed. None is made twice.

    Attributes
    ----------
    stand_ins
        For each of the factors' `names`, the twin whose new analysis serves for it too.
    many
        Whether there are too many different variables to analyse again for each.
    can_simulate
        Whether a simulation for each variable can be afforded in the place of FORM.
    """

    def __init__(self, factors: Factors) -> None:
        self.factors = factors
        joint = factors.joint
        twins = {name: joint.names[twin] for name, twin in zip(joint.names, factors.twins, strict=True)}
        laws = factors.case.stated_laws  # twins as they are drawn may have been stated with different means
        alike = {name: twin for name, twin in twins.items() if laws.get(name) == laws.get(twin)}
        self.stand_ins = {name: alike.get(name, name) for name in factors.names}
        self.many = len(set(self.stand_ins.values())) > MAX_ANALYSES
        self.can_simulate = not self.many and joint.dimension < COSTLY
        self._searched = functools.cache(lambda fixed: factors.form_beta(fixed, spot_checked=self.can_simulate))
        self._simulated = functools.cache(self._simulate)
        self._troubles: dict[frozenset[str], Notice] = {}

    def of(self, names: Collection[str], simulate: bool = False) -> FixedAnalysis:
        """By FORM where it converges both times and is near the truth; else by two simulations, never by one of each.

        With many variables even a rough FORM serves, unless `simulate` is set.
        """
        factors = self.factors
        fixed = frozenset(factors.bearing.intersection(names))
        by_form = factors.by_form and not simulate and not (self.can_simulate and factors.form_is_rough)
        if not fixed:
            beta = factors.beta if by_form else factors.simulated.beta
            return FixedAnalysis(beta, beta, "form" if by_form else "simulation", settled=True)
        before, doubt_before = _figures(factors.simulated)
        try:
            if by_form and not math.isnan(after := self._searched(fixed)):
                return FixedAnalysis(factors.beta, after, "form")
            estimate = self._simulated(fixed)
        except OutOfCalls:
            self._troubles[fixed] = _OUT_OF_CALLS
            return FixedAnalysis(before, math.nan, "simulation")
        except ModelError:
            raise
        except ProblemError as error:  # such as for a mean that a proof load has ruled out
            cause = f"The problem is refused ({str(error).partition('. ')[0].rstrip('.')})."
            self._troubles[fixed] = Notice(Code.CAVEAT, cause, "Keep it random.")
            return FixedAnalysis(before, math.nan, "simulation", settled=False)
        after, doubt = _figures(estimate)
        if estimate.status != OK and after != math.inf:
            self._troubles[fixed] = next(factors.warnings_of(estimate))
        return FixedAnalysis(before, after, "simulation", math.hypot(doubt_before, doubt))

    def _simulate(self, fixed: frozenset[str]) -> Estimate:
        factors = self.factors
        cov = factors.cov
        if factors.case.stepwise:  # the error of β is about cov/β
            cov = max(cov, min(COSTLY_COV, _BETA_ERROR * factors.beta**2))
        return factors.study.estimate(factors.case.fixing(fixed), "auto", target_cov=cov)

    def each(self, simulate: bool = False) -> dict[str, FixedAnalysis]:
        """For each of the factors' `names`, fixed alone."""
        factors = self.factors
        chosen = [name for name in dict.fromkeys(self.stand_ins.values()) if name in factors.bearing]
        found = dict.fromkeys(chosen, FixedAnalysis(factors.simulated.beta, math.nan, "simulation"))
        if self.many:
            steps = len(factors.points) * factors.joint.dimension
            importance = {name: np.nan_to_num(factor) for name, factor in factors.combined_factor.items()}
            if factors.by_form and not simulate and factors.model.remaining >= steps:
                betas = factors.snapshot.by_variable(_stepped(factors), math.nan)
                found = {name: FixedAnalysis(factors.beta, beta, "form") for name, beta in betas.items()}
                importance = {name: np.nan_to_num(abs(beta - factors.beta), nan=np.inf) for name, beta in betas.items()}
            chosen = sorted(chosen, key=lambda name: -importance[name])[:_AMONG_MANY]
        found |= {name: self.of([name], simulate) for name in chosen}
        idle = self.of([], simulate)
        return {name: found[twin] if twin in factors.bearing else idle for name, twin in self.stand_ins.items()}

    def warnings(self, names: Collection[str]) -> Iterator[Notice]:
        """About the analyses so far, which fixed some of these variables."""
        joints = self.factors.joint, self.factors.case.stated.joint  # the second has the loads
        tied = {joint.names[column] for joint in joints for column in joint.tied}
        if dropped := " or ".join(dict.fromkeys(variable_of(name) for name in names if name in tied)):
            cause = f"Fixing {dropped} drops its correlation: the other variables keep their own distributions."
            yield Notice(Code.CAVEAT, cause, "To condition them on a value instead, draw a fragility curve.")
        sets: dict[Notice, dict[str, None]] = {}
        for fixed, trouble in self._troubles.items():
            sets.setdefault(trouble, {})[" and ".join(sorted(set(map(variable_of, fixed))))] = None
        yield from (f"With {', or '.join(labels)} fixed: " + trouble for trouble, labels in sets.items())


def _stepped(factors: Factors) -> Array:
    """β with each variable fixed, from one step of each plane."""
    moved = {point: _stepped_plane(factors, cut, point) for cut, points in factors.found.items() for point in points}
    if len(factors.event.cuts) == 1 and not factors.points[0].sides:  # FORM's β is that of the nearest point
        betas = np.array(list(moved.values()))
        return np.take_along_axis(betas, np.nan_to_num(np.abs(betas), nan=np.inf).argmin(axis=0)[None], axis=0)[0]
    # Each plane's probability changes by a factor; the event's changes by their weighted mean.
    ratios = [np.exp(np.minimum((point.beta**2 - betas**2) / 2, 50)) for point, betas in moved.items()]
    with np.errstate(divide="ignore", invalid="ignore"):
        change = -2 * np.log(np.average(ratios, axis=0, weights=[factors.weight_of(point) for point in moved]))
        return np.copysign(np.sqrt(factors.beta**2 + change), factors.beta)


def _stepped_plane(factors: Factors, cut: tuple[int, ...], point: Plane) -> Array:
    joint = factors.joint
    x = joint.to_x(point.u[None])
    centres = np.array([factors.case.stated_laws[name].centre for name in joint.names])
    if point.sides:  # g has a kink at a joint design point, so the tangent plane stands in for it
        g = point.alpha * (point.u - joint.to_u(centres[None])[0])
    else:
        g = np.empty(joint.dimension)
        for columns in np.array_split(np.arange(joint.dimension), math.ceil(joint.dimension**2 / _BLOCK_NUMBERS)):
            trials = np.repeat(x, len(columns), axis=0)
            trials[np.arange(len(columns)), columns] = centres[columns]
            g[columns] = Event("", (cut,)).margin(factors.model(trials)) / point.slope
    return one_step_betas(point.u, point.alpha, g)
