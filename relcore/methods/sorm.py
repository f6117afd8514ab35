"""The second-order reliability method (SORM): FORM corrected for the principal curvatures κ at each design point.

With C(b) = Π (1 + b·κ)^(−1/2),

    Breitung:      Pf = Φ(−β)·C(β)
    Hohenbichler:  Pf = Φ(−β)·C(φ(β)/Φ(−β))
    Tvedt:         Pf = Φ(−β)·C(β) + (β·Φ(−β) − φ(β))·(C(β) − C(β + 1) + (β + 1)·(C(β) − Re C(β + i)))

Several design points, and the members of a series system, are combined as planes with those probabilities.

References
----------
.. [1] SORM, in the manual of the R package TesiproV, https://rdrr.io/cran/TesiproV/man/SORM.html, which lists the
   original papers, Breitung's of 1989 first.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import param
from scipy import linalg, special

from relcore.arrays import LOG_ROOT_TWO_PI, Array, pf_of
from relcore.case.events import Event
from relcore.case.snapshot import Snapshot
from relcore.evaluation.evaluator import Evaluator
from relcore.methods import precision
from relcore.methods.base import Findings
from relcore.methods.form import NO_DESIGN_POINT, Approximation, Found, nearest_first, system_beta
from relcore.methods.results import Estimate, History
from relcore.methods.search.planes import Plane
from relcore.methods.search.surface import Surface
from relcore.notices import USE_AUTO, Code, Notice

FORMULAS = ["tvedt", "hohenbichler", "breitung"]
_LEAST_TERM = 0.02  # as 1 + b·κ nears 0, the paraboloid closes on the origin and the formulas blow up


def curvature_factor(b: complex, curvatures: Array) -> float:
    """Re C(b); NaN where the surface bends too sharply towards the origin."""
    terms = 1 + b * curvatures
    return float(np.prod(terms**-0.5).real) if np.all(terms.real > _LEAST_TERM) else math.nan


def equivalent_beta(beta: float, curvatures: Array, formula: str) -> float:
    """The β of the half-space that has the second-order probability; NaN where the formula gives none."""
    if beta < 0:
        return -equivalent_beta(-beta, -curvatures, formula)
    log_tail = special.log_ndtr(-beta)
    hazard = math.exp(-0.5 * beta**2 - LOG_ROOT_TWO_PI - log_tail)  # φ(β)/Φ(−β)
    factor = curvature_factor(hazard if formula == "hohenbichler" else beta, curvatures)
    if formula == "tvedt":
        second = factor - curvature_factor(beta + 1, curvatures)
        third = (beta + 1) * (factor - curvature_factor(beta + 1j, curvatures))
        factor += (beta - hazard) * (second + third)
    return -float(special.ndtri_exp(log_tail + math.log(factor))) if factor > 0 else math.nan


@np.errstate(invalid="ignore")
def hessian_along(g: Callable[[Array], Array], point: Array, directions: Array, step: float) -> Array:
    """Second derivatives along unit directions, given as rows, by central differences.

    Along a + b the second derivative is H_aa + 2·H_ab + H_bb, which gives the mixed ones.
    """
    centre = g(point[None])[0]

    def second_derivatives(along: Array) -> Array:
        ahead, behind = g(point + step * np.vstack([along, -along])).reshape(2, -1)
        return (ahead - 2 * centre + behind) / step**2

    diagonal = second_derivatives(directions)
    hessian = np.diag(diagonal)
    for row in range(1, len(directions)):
        mixed = (second_derivatives(directions[row] + directions[:row]) - diagonal[row] - diagonal[:row]) / 2
        hessian[row, :row] = hessian[:row, row] = mixed
    return hessian


def principal_curvatures(surface: Surface, plane: Plane) -> Array:
    """The eigenvalues of the Hessian in the tangent plane ÷ |∇g|: positive where the surface bends away from safety."""
    if surface.dimension == 1:
        return np.empty(0)
    tangents = linalg.null_space(plane.alpha[None]).T
    hessian = hessian_along(surface, plane.u, tangents, max(_STEP, 10 * surface.step))
    return np.linalg.eigvalsh(hessian / plane.slope) if np.isfinite(hessian).all() else np.full(len(tangents), np.nan)


_STEP = 0.02  # in standard deviations
_MOST_VARIABLES = 200  # the Hessian takes their square in calls
_AGREEMENT = 1.25  # the factor in Pf by which the three formulas may differ


class Sorm(Approximation):
    """Gives one formula's figure, and warns where the three disagree."""

    title = "SORM"
    formula: param.Selector[str] = param.Selector(
        objects=FORMULAS, label="Formula", doc="Which formula gives pf; all three are in details."
    )

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._curvatures: dict[Plane, Array] = {}  # a member's serve its system too

    @classmethod
    def suits(cls, snapshot: Snapshot) -> bool:
        return super().suits(snapshot) and snapshot.dimension <= _MOST_VARIABLES

    def run(self, model: Evaluator, rng: np.random.Generator) -> Findings:
        if model.snapshot.dimension > _MOST_VARIABLES:
            warning = Notice(Code.DECLINED, f"SORM takes at most {_MOST_VARIABLES} variables.", USE_AUTO)
            return Findings([precision.unanswered(event, warning) for event in model.snapshot.events], "Declined.")
        return super().run(model, rng)

    def summary(self, found: Found) -> str:
        return f"Corrected FORM for curvature by {self.formula.title()}'s formula."

    def _beta(self, event: Event, found: Found, formula: str) -> float:
        moved = [
            [
                dataclasses.replace(plane, beta=equivalent_beta(plane.beta, self._curvatures[plane], formula))
                for plane in found[cut]
            ]
            for cut in event.cuts
        ]
        return system_beta(moved) if all(math.isfinite(p.beta) for planes in moved for p in planes) else math.nan

    def approximate(self, model: Evaluator, event: Event, found: Found) -> Estimate:
        if any(len(cut) > 1 for cut in event.cuts):
            cause = "SORM cannot treat limit states in parallel."
            return precision.unanswered(event, Notice(Code.DECLINED, cause, 'Use `method "form"` or `"auto"`.'))
        if not all(found[cut] for cut in event.cuts):
            return precision.unanswered(event, NO_DESIGN_POINT)
        for cut in event.cuts:
            for plane in set(found[cut]) - self._curvatures.keys():
                self._curvatures[plane] = principal_curvatures(Surface(model, Event("", (cut,))), plane)
        planes = nearest_first(event, found)
        betas = {formula: self._beta(event, found, formula) for formula in FORMULAS}
        details = {formula: pf_of(beta) for formula, beta in betas.items()}
        fields: dict[str, Any] = {
            "design_points": tuple(plane.described(model.snapshot) for plane in planes),
            "details": details | {"curvatures": self._curvatures[planes[0]], "form_beta": planes[0].beta},
        }
        beta = betas[self.formula]
        if math.isnan(beta):
            cause = f"The surface bends too sharply towards the origin for {self.formula.title()}'s formula."
            return precision.unanswered(event, Notice(Code.DECLINED, cause, USE_AUTO), **fields)
        history = History.of([(model.calls, pf_of(beta), math.nan, math.nan)])
        estimate = Estimate(event.name, pf_of(beta), history=history, _beta=beta, **fields)
        if not np.ptp(special.log_ndtr(-np.abs(list(betas.values())))) <= math.log(_AGREEMENT):
            cause = "The three formulas disagree, so the curvature is too strong for SORM."
            return precision.incomplete(estimate, Notice(Code.POOR_APPROXIMATION, cause, USE_AUTO))
        return estimate
