"""The most probable failure point by particle swarm, and the density factors that follow from it.

The point x* maximises the joint density over the failure region, in the variables' own space. That needs no
transformation and no gradient. For non-normal variables it is not FORM's design point.

References
----------
.. [1] Rashki, Miri and Azhdary Moghaddam, on ranking the importance of random variables for the failure probability of
   structures. In Persian.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relcore import formatting as show
from relcore import limits
from relcore.arrays import Array
from relcore.case.events import Event
from relcore.case.snapshot import Snapshot
from relcore.errors import whole
from relcore.evaluation.checks import prepared
from relcore.evaluation.evaluator import Evaluator, OutOfCalls
from relcore.formula import variable_of
from relcore.methods.results import NO_FAILURES, NOT_CONVERGED, OK
from relcore.model.dependence import Joint
from relcore.model.laws import UniformLaw
from relcore.model.problem import Problem
from relcore.notices import MORE_CALLS, Code, Notice
from relcore.results.base import Column, Tabular
from relcore.studies.ranking.landscape import Landscape
from relcore.studies.ranking.load_case import CASE_COV, leading_case
from relcore.studies.study import Study, opened

INERTIA = 0.75
OWN_PULL = 1.5
SWARM_PULL = 1.2


def next_velocity(velocity: Array, x: Array, own_best: Array, swarm_best: Array, r1: Array, r2: Array) -> Array:
    """v ← w·v + c₁·r₁·(own best − x) + c₂·r₂·(swarm's best − x), with each r uniform on [0, 1]."""
    return INERTIA * velocity + OWN_PULL * r1 * (own_best - x) + SWARM_PULL * r2 * (swarm_best - x)


def density_factors(log_density: Array, log_peak: Array) -> Array:
    """ᾱ = ζ/‖ζ‖, with ζᵢ = 1 − fᵢ(x*ᵢ)/fᵢ(modeᵢ). Where a density has no finite peak, ζ is 1."""
    with np.errstate(invalid="ignore"):
        zeta = np.where(log_peak == np.inf, 1.0, np.maximum(-np.expm1(log_density - log_peak), 0.0))
    return zeta / (np.linalg.norm(zeta) or 1)


MODE_FAILS = "mode_fails"
_WIDTHS = (2, 3, 4, 6, 9)  # of the first cloud of particles, in standard normal space: tried until enough fail
_UNSETTLED = Notice(Code.OUT_OF_CALLS, "The calls ran out before the swarm had settled.", MORE_CALLS)
_NONE_FOUND = Notice(
    Code.NO_FAILURE, "The swarm found no failure.", "Analyse the problem to see whether failure is possible."
)
_AT_MODE = Notice(Code.MEAN_FAILS, "The mode itself fails, so there are no density factors.", "Check the sign of g.")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ProbablePoint(Tabular):
    """The failed point `x` of highest joint density, and the density factors that follow from it.

    Attributes
    ----------
    status
        "ok", "no_failures", "mode_fails" or "not_converged".
    trail
        The particles at each iteration, with shape (iterations, particles, variables in `columns`).
    """

    x: dict[str, float]
    density_factor: dict[str, float]
    log_density: float
    status: str
    warnings: tuple[Notice, ...]
    calls: int
    columns: tuple[str, ...] = ()
    trail: Array = field(default_factory=lambda: np.empty((0, 0, 0)))
    _snapshot: Snapshot

    def _heading(self) -> str:
        return f"Most probable failure point ({self.status}, {show.counted(self.calls, 'model call')})"

    def _columns(self) -> list[Column]:
        factor = Column("factor", "Density factor", lambda factor: show.index(factor, 3))
        return [Column("name", "Variable"), Column("x", "Value", show.short), factor]

    def _rows(self) -> list[dict[str, Any]]:
        factors = self.density_factor
        return [{"name": name, "x": x, "factor": factors[name]} for name, x in self.x.items()]


def most_probable_point(
    problem: Problem,
    limit_state: str | None = None,
    *,
    particles: int = 80,
    iterations: int = 80,
    seed: int | None = 0,
    **options: Any,
) -> ProbablePoint:
    """Find the failed point of highest joint density. It needs no gradient, so it serves steps and systems.

    Parameters
    ----------
    problem
        The problem to study.
    limit_state
        By default the system, or else the only limit state.
    particles, iterations
        The size of the swarm, and the number of its moves.
    seed
        The same seed gives the same result.
    **options
        The options of `analyze` that hold for any method, such as `max_calls`.

    Returns
    -------
    ProbablePoint
        The point `x` and each variable's `density_factor`. For non-normal variables it is not FORM's design point.

    Examples
    --------
    >>> import relcore as rc
    >>> round(rc.most_probable_point(rc.load("plastic-moment")).x["x1"], 1)
    28.6
    """
    particles = whole(particles, "particles", 2)
    iterations = whole(iterations, "iterations", 1)
    with opened(most_probable_point, problem, limit_state, seed, options, until="the swarm had started") as study:
        limits.require_room("particles", particles, iterations * study.case.snapshot.dimension)
        leading, warnings = _on_one_case(study)
        found = locate(prepared(leading.model), leading.event, np.random.default_rng(study.seed), particles, iterations)
        return dataclasses.replace(found, calls=study.calls, warnings=(*found.warnings, *warnings))


def _on_one_case(study: Study) -> tuple[Study, tuple[Notice, ...]]:
    """The study with one variable for each load, and its warnings."""
    warnings = study.case.snapshot.warnings
    if not study.case.stepwise:
        return study, warnings
    leading = leading_case(study, study.estimate(study.case, "auto", target_cov=CASE_COV).beta)
    if not leading.stands_for_period:
        raise study.refuse_period(
            "period: this study needs one load case to stand for the period, and the worst has "
            f"β = {show.index(leading.beta)} against {show.index(leading.exact)}."
        )
    return leading.study, (*warnings, leading.notice("These figures"))


def not_located(snapshot: Snapshot, *warnings: Notice) -> ProbablePoint:
    """What is known before a swarm has flown."""
    unknown = dict.fromkeys(snapshot.variables, math.nan)
    return ProbablePoint(
        x=unknown,
        density_factor=unknown,
        log_density=math.nan,
        status=NOT_CONVERGED,
        warnings=warnings,
        calls=0,
        columns=snapshot.joint.names,
        _snapshot=snapshot,
    )


def locate(
    model: Evaluator,
    event: Event,
    rng: np.random.Generator,
    particles: int = 80,
    iterations: int = 80,
    starts: Sequence[Array] = (),
) -> ProbablePoint:
    """`most_probable_point` on an evaluator that is already open. `starts` are points near failure to climb from."""
    spent = model.calls
    land = Landscape(model, event)
    point = dataclasses.replace(not_located(model.snapshot.only(event)), status=OK)
    try:
        if land.margins(land.mode[None])[0] > 0:
            point = dataclasses.replace(point, trail=_fly(land, rng, particles, iterations))
            land.polish(rng, starts)
    except OutOfCalls:
        point = dataclasses.replace(point, status=NOT_CONVERGED, warnings=(_UNSETTLED,))
    point = dataclasses.replace(point, calls=model.calls - spent)
    if land.best is None:
        return dataclasses.replace(point, status=NO_FAILURES, warnings=(_NONE_FOUND,)) if point.status == OK else point
    point = dataclasses.replace(point, x=point._snapshot.by_variable(land.best), log_density=land.height)
    if land.height >= land.heights(land.mode[None])[0] - 1e-9:
        return dataclasses.replace(point, status=MODE_FAILS, warnings=(*point.warnings, _AT_MODE))
    pairs = zip(land.joint.laws, land.best, strict=True)
    log_density, log_peak = np.array([law.logpdf(np.array([value, law.mode])) for law, value in pairs]).T
    factors = point._snapshot.by_variable(density_factors(log_density, log_peak), 0.0)
    warnings = (*point.warnings, *_blind_spots(land.joint, log_peak))
    return dataclasses.replace(point, density_factor=factors, warnings=warnings)


def _fly(land: Landscape, rng: np.random.Generator, particles: int, iterations: int) -> Array:
    """The swarm's trail. A failed point beats a safe one; of two failed the denser wins, of two safe the lower g."""

    def merit(x: Array) -> tuple[Array, Array]:
        margins = land.margins(x)
        return margins <= 0, np.where(margins <= 0, land.heights(x), -margins)

    for width in _WIDTHS:
        x = land.inside(land.joint.to_x(width * rng.standard_normal((4 * particles, land.joint.dimension))))
        failed, score = merit(x)
        if failed.sum() >= particles / 4:
            break
    chosen = np.lexsort((-score, ~failed))[:particles]
    x = x[chosen]
    failed = failed[chosen]
    score = score[chosen]
    own_best = x.copy()
    velocity = np.zeros(x.shape)
    trail = np.empty((iterations + 1, *x.shape))
    trail[0] = x
    for iteration in range(1, iterations + 1):
        swarm_best = own_best[np.lexsort((-score, ~failed))[0]]
        moved = land.inside(x + next_velocity(velocity, x, own_best, swarm_best, *rng.random((2, *x.shape))))
        velocity = moved - x
        x = trail[iteration] = moved
        now_failed, now_score = merit(x)
        better = (now_failed & ~failed) | ((now_failed == failed) & (now_score > score))
        own_best[better] = x[better]
        failed[better] = now_failed[better]
        score[better] = now_score[better]
    return trail


def _blind_spots(joint: Joint, log_peak: Array) -> Iterator[Notice]:
    """Where the density factor says nothing of a variable's effect."""
    by_variable = zip(map(variable_of, joint.names), zip(joint.laws, log_peak, strict=True), strict=True)
    for name, (law, peak) in dict(by_variable).items():
        if peak == math.inf:
            cause = f"The density of {name} is unbounded at its mode, so its ζ is 1 whatever its effect."
            yield Notice(Code.CAVEAT, cause, "Rank it by α.")
        elif isinstance(law, UniformLaw):
            cause = f"{name} is uniform, so its density factor is 0 whatever its effect."
            yield Notice(Code.CAVEAT, cause, "Rank it by α.")
