"""How β moves with each variable's mean and standard deviation, mostly at no further model call.

By FORM, a design point stays where it is in x, and β changes by as much as it then moves along α in u: ∂β/∂θ = α·∂u/∂θ.
From samples, ∂Pf/∂θ = Pf·E[∂ log f/∂θ | failure], and ∂β = −∂Pf/φ(β).
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from relcore.arrays import LOG_ROOT_TWO_PI, Array, normalised
from relcore.case.case import Case
from relcore.case.events import Event
from relcore.errors import ModelError, ProblemError
from relcore.evaluation.evaluator import OutOfCalls
from relcore.methods.form import Found, cells_of
from relcore.methods.results import OK, Points
from relcore.methods.sampling.densities import Stream
from relcore.methods.search import polyhedra
from relcore.methods.search.planes import Plane
from relcore.model.dependence import Joint
from relcore.model.laws import Law
from relcore.studies.study import Study

_STEP = 1e-5  # of a variable's standard deviation
_MOVING_END_STEP = 0.015  # an end of the support that moves must pass over enough samples to be felt
_SIMULATED_STEP = 0.2  # likewise, so that the change stands out from the error of two simulations
_PLANE_STEP = 0.02  # in β
_LEAST_INFLUENCE = 1e-12  # so that the influences can serve as weights
_POINTS_ON_A_PLANE = 8192


def first_order(case: Case, planes: dict[Plane, float]) -> Array:
    """Rows of ∂β/∂μ and ∂β/∂σ, from the tangent planes with their influences on β."""
    joint = case.joint
    x = joint.to_x(np.array([plane.u for plane in planes]))
    u = joint.to_u(x)
    pulls = np.array([influence * plane.alpha for plane, influence in planes.items()])

    def change(column: int, law: Law) -> float:
        if other := _joint_with(case, column, law):
            return float(np.sum(pulls * (other.to_u(x) - u)))
        return float(pulls[:, column] @ (law.to_u(x[:, column]) - u[:, column]))

    return _inward_differences(case, change, lambda _: _STEP)


def by_score(case: Case, points: Points, beta: float) -> Array:
    """Rows of ∂β/∂μ and ∂β/∂σ, from the stored failures."""
    joint = case.joint
    x = points.x[points.failed]
    weights = normalised(points.log_weight[points.failed])
    pf_over_density = math.exp(special.log_ndtr(-beta) + beta**2 / 2 + LOG_ROOT_TWO_PI)

    def change(column: int, law: Law) -> float:
        if other := _joint_with(case, column, law):
            log_ratio = other.log_ratio(joint, x)
        else:
            log_ratio = law.logpdf(x[:, column]) - joint.laws[column].logpdf(x[:, column])
        return -pf_over_density * float(weights @ np.expm1(log_ratio))

    def step(law: Law) -> float:
        return _STEP if law.with_moments(law.mean, 0.99 * law.std).support == law.support else _MOVING_END_STEP

    return _inward_differences(case, change, step)


def by_shift(case: Case, shift: Callable[[Case], float], step: float) -> Array:
    """Rows of ∂β/∂μ and ∂β/∂σ, from a function that gives the shift in β of a slightly changed problem."""
    names = case.joint.names
    return _inward_differences(case, lambda column, law: shift(case.with_laws({names[column]: law})), lambda _: step)


def by_new_analyses(study: Study, name: str, cov: float) -> Array:
    """∂β/∂μ and ∂β/∂σ of a load that the steps of a period hide, by central differences."""
    case = study.case
    law = case.stated_laws[name]
    size = _SIMULATED_STEP * law.std
    held = {key: value for key, value in case.stated_laws.items() if key == f"char({name})"}

    def beta(by_mean: float, by_std: float) -> float:
        try:
            changed = case.with_laws({name: law.with_moments(law.mean + by_mean, law.std + by_std), **held})
            estimate = study.estimate(changed, "auto", target_cov=cov)
        except ModelError:
            raise
        except (ProblemError, ArithmeticError, OutOfCalls):  # such as a load at the edge of its family
            return math.nan
        return estimate.beta if estimate.status == OK else math.nan

    if not (law.continuous and math.isfinite(size)):
        return np.full(2, math.nan)
    return np.array([beta(size, 0) - beta(-size, 0), beta(0, size) - beta(0, -size)]) / (2 * size)


def _joint_with(case: Case, column: int, law: Law) -> Joint | None:
    """The joint with one variable's stated law changed; None where that law is all that changes in it."""
    joint = case.joint
    name = joint.names[column]
    if column in joint.tied or case.stated_laws[name] != joint.laws[column]:
        return case.with_laws({name: law}).joint
    return None


def _inward_differences(case: Case, change: Callable[[int, Law], float], step: Callable[[Law], float]) -> Array:
    """Rows of ∂β/∂μ and ∂β/∂σ from `change`, the shift in β when one variable's law is replaced.

    Both trial laws are narrower than the original, so they stay inside its support even where the
    support moves with the parameters, as a uniform variable's does.
    """
    rows = np.full((2, case.joint.dimension), math.nan)
    for column, name in enumerate(case.joint.names):
        if not case.joint.laws[column].continuous or name not in case.statement.base.laws:
            continue
        law = case.stated_laws[name]
        try:
            size = step(law) * law.std
            up = change(column, law.with_moments(law.mean + size, law.std - size))
            down = change(column, law.with_moments(law.mean - size, law.std - size))
        except (ProblemError, ArithmeticError):  # no finite moments, or at the edge of its family
            continue
        rows[:, column] = (up - down) / (2 * size), -(up + down) / (2 * size)
    return rows


def influences(event: Event, found: Found) -> dict[Plane, float]:
    """∂β/∂βₖ for every tangent plane of the event."""
    cells = [cell for cut in event.cuts for cell in cells_of(found[cut])]
    planes = [plane for cell in cells for plane in cell]
    if len(planes) == 1:
        return {planes[0]: 1.0}
    if all(len(cell) == 1 for cell in cells):
        return _of_union(planes)

    def beta(moved: Plane, by: float) -> float:
        return _beta([[dataclasses.replace(p, beta=p.beta + by) if p is moved else p for p in cell] for cell in cells])

    slopes = {plane: (beta(plane, _PLANE_STEP) - beta(plane, -_PLANE_STEP)) / (2 * _PLANE_STEP) for plane in planes}
    return {plane: slope if slope > _LEAST_INFLUENCE else _LEAST_INFLUENCE for plane, slope in slopes.items()}


def _beta(cells: Sequence[polyhedra.Cell]) -> float:
    return -float(special.ndtri_exp(polyhedra.log_union_probability(cells)))


def _of_union(planes: list[Plane]) -> dict[Plane, float]:
    """Moving one plane changes Pf by the density on the part of it that no other plane's region covers."""
    total = _beta([[plane] for plane in planes])
    normals = np.array([plane.alpha for plane in planes])
    betas = np.array([plane.beta for plane in planes])
    cosines = normals @ normals.T
    # Only the directions that the normals span can tell, however many variables there are.
    spanned = normals @ np.linalg.qr(normals.T).Q
    heights = spanned @ Stream(spanned.shape[1], np.random.default_rng(0)).take(_POINTS_ON_A_PLANE)[0].T
    shares = {}
    for row, plane in enumerate(planes):
        on_plane = heights + np.outer(cosines[row], plane.beta - heights[row])
        # Of two planes that coincide, the first counts as covering the second.
        limits = betas + np.where(np.arange(len(planes)) >= row, 1e-9, -1e-9)
        bare = np.all(on_plane < limits[:, None], axis=0).mean()
        density_ratio = math.exp(min((total**2 - plane.beta**2) / 2, 50))
        shares[plane] = max(bare * density_ratio, _LEAST_INFLUENCE)
    return shares
