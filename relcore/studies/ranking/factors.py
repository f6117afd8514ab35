"""Importance factors of one event, and the error in β from fixing variables at their means.

References
----------
.. [1] Yang, Zhang and Huang (2013). A new sensitivity factor for structural reliability.
   doi:10.6052/j.issn.1000-4750.2012.02.0088. In Chinese.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relcore.arrays import Array
from relcore.case.case import Case
from relcore.case.events import Event
from relcore.case.snapshot import Snapshot
from relcore.evaluation.checks import prepared
from relcore.evaluation.evaluator import OutOfCalls
from relcore.formula import variable_of
from relcore.methods.conditioning import observed_points
from relcore.methods.form import Form, first_order
from relcore.methods.results import NO_FAILURES, NOT_CONVERGED, OK, Estimate
from relcore.methods.search.design_points import Search
from relcore.methods.search.planes import Plane
from relcore.methods.search.surface import Surface
from relcore.methods.search.symmetry import interchangeable
from relcore.notices import Code, Notice
from relcore.studies.ranking import derivatives
from relcore.studies.study import Study

Cut = tuple[int, ...]

_NOTHING_LEFT = 1e-6  # of g's variance: less is the design-point search's own error
_LEAST_BETA = 1e-3  # a change relative to a smaller β means nothing


def sigma_factors(stds: Array, dbeta_dstd: Array) -> Array:
    """Sᵢ = σᵢ·∂Pf/∂σᵢ ÷ (2·Σₖ σₖ·∂Pf/∂σₖ) of [1]. β serves for Pf, since ∂Pf = −φ(β)·∂β and the factor cancels."""
    terms = stds * dbeta_dstd
    total = np.nansum(terms)
    return terms / (2 * total) if abs(total) > _LEAST_BETA else terms * math.nan


def combined_factors(stds: Array, dbeta_dmean: Array, dbeta_dstd: Array) -> Array:
    """σᵢ·√((∂Pf/∂μᵢ)² + (∂Pf/∂σᵢ)²), scaled to sum to 1."""
    terms = stds * np.hypot(dbeta_dmean, dbeta_dstd)
    return terms / (np.nansum(terms) or math.nan)


def omission_from(share: Array) -> Array:
    """1/√(1 − share) − 1: the relative rise in β when this share of g's variance, such as αᵢ², is taken away."""
    left = 1 - share
    return np.where(left < _NOTHING_LEFT, np.inf, 1 / np.sqrt(np.maximum(left, _NOTHING_LEFT)) - 1)


def partial_factor(design_value: float, characteristic: float, alpha: float) -> float:
    """γ = x_d/x_k for a load and x_k/x_d for a strength. A load is what grows in size towards failure."""
    if alpha == 0 or not design_value * characteristic > 0:
        return math.nan
    return design_value / characteristic if alpha * characteristic > 0 else characteristic / design_value


class FixedAnalysis(NamedTuple):
    """β before and after some variables are fixed, both from one `source`: "form" or "simulation"."""

    before: float
    after: float
    source: str

    @property
    def error(self) -> float:
        """The change as a fraction of β. Infinite where nothing can fail any more."""
        if self.after == self.before:
            return 0.0
        if self.after == math.inf and math.isfinite(self.before):
            return math.inf
        return self.after / self.before - 1 if _LEAST_BETA < abs(self.before) < math.inf else math.nan


def dropped_correlations(snapshot: Snapshot, names: Collection[str]) -> list[Notice]:
    """A warning, if fixing these variables takes a correlation out of the problem."""
    joint = snapshot.joint
    tied = dict.fromkeys(variable_of(joint.names[column]) for column in joint.tied if joint.names[column] in names)
    if not tied:
        return []
    cause = f"Fixing {' or '.join(tied)} drops its correlation: the other variables keep their own distributions."
    return [Notice(Code.CAVEAT, cause, "To condition them on a value instead, draw a fragility curve.")]


_MAX_FOR_ALL_STARTS = 20  # variables: past this, a new search starts from the known design points and the origin
MAX_ANALYSES = 24  # different variables: up to here, each can have a new analysis of its own
_FORM_IS_ROUGH = 0.05  # its distance from the simulated β, as a share of β
_COSTLY = 100  # variables, from which a simulation takes seconds
_COSTLY_COV = 0.03  # of such a simulation: about 0.3% of β
_MAX_KNOWN = 12  # design points from which a search starts again


def against_form(case: Case) -> str | None:
    """Why a search for design points would mislead, if it would."""
    if case.observed:
        return "FORM cannot serve observations on several variables"
    return "FORM cannot serve a variable with a mass" if case.joint.discrete else None


def _approximation(snapshot: Snapshot, event: Event, searches: Mapping[Cut, Search]) -> Estimate:
    """FORM's estimate, or none where a step or a corner fails that its planes do not show."""
    blind = any(search.warning and not search.ran_out for search in searches.values())
    return first_order(snapshot, event, {cut: [] if blind else search.planes for cut, search in searches.items()})


class Factors:
    """Rests on FORM where its search converges (`by_form`), and on simulation where it does not.

    Unless it is `rough`, the search also starts from the failure regions that a simulation has found.
    """

    def __init__(self, study: Study, form: Form | None = None, cov: float = 0.02, rough: bool = False) -> None:
        # With observations nothing is searched, and each simulation prepares the model for itself.
        self.study = study if study.case.observed else study.with_model(prepared(study.model))
        self.model = self.study.model
        self.case = self.study.case
        self.snapshot = self.case.snapshot
        self.joint = self.case.joint
        self.event = event = study.event
        self.form = form or Form()
        self.cov = cov if self.joint.dimension < _COSTLY else max(cov, _COSTLY_COV)
        self._simulations: dict[frozenset[str], Estimate] = {}
        known = [] if rough else [point.u for point in self.simulated().design_points[:_MAX_KNOWN]]
        self.searches = self._search(self.case, self.form.starts, dict.fromkeys(event.cuts, known))
        self.found = {cut: search.planes for cut, search in self.searches.items() if search.planes}
        self.approximation = _approximation(self.snapshot, event, self.searches)
        self.by_form = self.approximation.status != NOT_CONVERGED

    def _search(self, case: Case, starts: int, known: Mapping[Cut, Sequence[Array]]) -> dict[Cut, Search]:
        if against_form(case):
            return dict.fromkeys(known, Search([]))
        return Form(starts=starts, max_iterations=self.form.max_iterations).search(self.model.of(case.snapshot), known)

    @cached_property
    def twins(self) -> Array:
        """For each variable, the column of the first that is interchangeable with it: they have the same factors."""
        first = np.arange(self.joint.dimension)
        if not (self.joint.tied or self.joint.dependent or self.case.observed):
            for group in interchangeable(Surface(self.model, self.event), self.snapshot, np.random.default_rng(0)):
                first[group] = group[:, :1]
        return first

    @property
    def many(self) -> bool:
        """Whether there are too many different variables to analyse again for each."""
        return len(np.unique(self.twins)) > MAX_ANALYSES

    @property
    def form_is_rough(self) -> bool:
        simulated = self.simulated()
        return simulated.status == OK and abs(simulated.beta - self.beta) > _FORM_IS_ROUGH * max(abs(self.beta), 1)

    @property
    def prefers_simulation(self) -> bool:
        """Whether FORM is far out, and a simulation for each variable can be afforded in its place."""
        return not self.many and self.joint.dimension < _COSTLY and self.form_is_rough

    def _shared(self, values: Array) -> Array:
        """The mean over interchangeable variables, which makes up for the equal design points that were not found."""
        return np.bincount(self.twins, values)[self.twins] / np.bincount(self.twins)[self.twins]

    @property
    def source(self) -> str:
        return "form" if self.by_form else "simulation"

    @property
    def beta(self) -> float:
        return self.approximation.beta if self.by_form else self.simulated().beta

    @property
    def points(self) -> list[Plane]:
        """The design points, nearest first."""
        return sorted((plane for planes in self.found.values() for plane in planes), key=lambda p: abs(p.beta))

    def simulated(self, fixed: Collection[str] = ()) -> Estimate:
        key = frozenset(fixed).intersection(self.joint.names)
        if key not in self._simulations:
            self._simulations[key] = self.study.estimate(self.case.fixing(key), "auto", target_cov=self.cov)
        return self._simulations[key]

    @cached_property
    def influences(self) -> dict[Plane, float]:
        return derivatives.influences(self.event, self.found)

    @cached_property
    def alpha(self) -> Array:
        """With several design points, the root mean square over them, weighted by their effect on β."""
        if not self.by_form:
            return np.full(self.joint.dimension, math.nan)
        weights = np.array([sum(self.influences[side] for side in point.sides or [point]) for point in self.points])
        alphas = np.array([point.alpha for point in self.points])
        squares = self._shared(weights @ alphas**2 / weights.sum())
        return np.copysign(np.sqrt(squares), self._shared(weights @ alphas + 1e-9 * alphas[0]))

    @cached_property
    def slopes(self) -> Array:
        """Rows of ∂β/∂μ and ∂β/∂σ."""
        return np.array([self._shared(row) for row in self._own_slopes()])

    def _own_slopes(self) -> Array:
        if self.by_form and self.joint.singular:  # x cannot stay where it is while one law moves
            return derivatives.by_shift(self.case, lambda new: self.shifted_beta(new) - self.beta, self.model.step)
        if self.by_form:
            return derivatives.first_order(self.case, self.influences)
        estimate = self.simulated()
        if estimate._points is None and 0 < estimate.pf < 1:
            estimate = self.study.estimate(method="mc", samples=100_000)
        if estimate._points is None or not math.isfinite(estimate.beta) or self.joint.singular:
            return np.full((2, self.joint.dimension), math.nan)
        slopes = derivatives.by_score(self.case, estimate._points, estimate.beta)
        if self.case.observed:  # ∂ log Pf = ∂ log P(F ∩ Z) − ∂ log P(Z)
            slopes -= derivatives.by_score(
                self.case, observed_points(self.case, self.model, self.study.seed), estimate.beta
            )
        return slopes

    @cached_property
    def moments(self) -> Array:
        """Rows of the means and the standard deviations to which `slopes` refer."""
        return derivatives.stated_moments(self.case)

    @property
    def sigma_factor(self) -> Array:
        return sigma_factors(self.moments[1], self.slopes[1])

    @property
    def combined_factor(self) -> Array:
        return combined_factors(self.moments[1], *self.slopes)

    def predicted(self, fixed: Collection[str]) -> float:
        """The error in β that the tangent plane predicts from fixing these variables."""
        marked = np.isin(self.joint.names, list(fixed))
        left = np.where(marked, 0.0, self.alpha)
        if marked[tied := self.joint.tied].any():
            left[tied] = np.where(marked[tied], 0.0, self._tied_slopes) @ self.joint.cholesky
        return float(omission_from(1 - left @ left))

    @property
    def predicted_alone(self) -> Array:
        """The same for each variable by itself."""
        shares = self.alpha**2
        if tied := self.joint.tied:
            # Var(Σ c·z) loses 2·cᵢ·Cov(zᵢ, Σ c·z) − cᵢ² with the term of zᵢ.
            shares[tied] = 2 * self._tied_slopes * (self.joint.cholesky @ self.alpha[tied]) - self._tied_slopes**2
        return omission_from(shares)

    @cached_property
    def _tied_slopes(self) -> Array:
        """The tangent plane's slopes c along the correlated normals z. With full correlation, α does not tell them."""
        alpha = self.alpha[self.joint.tied]
        return alpha * math.nan if self.joint.singular else np.linalg.inv(self.joint.cholesky.T) @ alpha

    @property
    def gamma(self) -> Array:
        """α's counterpart for correlated variables, which does not depend on their order."""
        gamma = self.alpha.copy()
        if self.joint.tied:
            gamma[self.joint.tied] = self._tied_slopes
            gamma /= np.linalg.norm(gamma)
        return gamma

    def exact(self, fixed: Collection[str], simulate: bool = False) -> float:
        """The error in β by a new analysis with these variables at their means."""
        return self.omission(fixed, simulate).error

    def omission(self, fixed: Collection[str], simulate: bool = False) -> FixedAnalysis:
        """By FORM where it converges both times and is near the truth; else by two simulations, never by one of each.

        With many variables even a rough FORM serves, unless `simulate` is set.
        """
        if self.by_form and not simulate and not self.prefers_simulation:
            after = self._form_beta(fixed)
            if not math.isnan(after):
                return FixedAnalysis(self.beta, after, "form")
        before = self.simulated().beta
        try:
            estimate = self.simulated(fixed)
        except OutOfCalls:
            return FixedAnalysis(before, math.nan, "simulation")
        return FixedAnalysis(before, math.inf if estimate.status == NO_FAILURES else estimate.beta, "simulation")

    def _form_beta(self, fixed: Collection[str]) -> float:
        """The search starts from the design points that are known, so that it loses none."""
        if set(fixed).isdisjoint(self.joint.names):
            return self.beta
        case = self.case.fixing(fixed)
        snapshot = case.snapshot
        if not snapshot.dimension:
            return math.nan
        columns = {name: column for column, name in enumerate(self.joint.names)}
        if not columns.keys() >= set(snapshot.joint.names):  # fixing a load has changed how the period is modelled
            return math.nan
        kept = [columns[name] for name in snapshot.joint.names]
        known = {
            cut: list(
                snapshot.joint.to_u(self.joint.to_x(np.array([plane.u for plane in planes[:_MAX_KNOWN]]))[:, kept])
            )
            for cut, planes in self.found.items()
        }
        starts = self.form.starts if snapshot.dimension <= _MAX_FOR_ALL_STARTS else 1
        searches = self._search(case, starts, known)
        return _approximation(snapshot, self.event, searches).beta

    def shifted_beta(self, changed: Case) -> float:
        """β of a slightly changed problem, to first order: each plane moves by the change in g at its design point."""
        model = self.model.of(changed.snapshot)
        shift = 0.0
        for cut in self.event.cuts:
            for point in self.found[cut]:
                change = (model.at_u(point.u[None]) - self.model.at_u(point.u[None]))[0, list(cut)]
                sides = zip(point.sides or [point], change, strict=False)
                shift += sum(self.influences[side] * moved / side.slope for side, moved in sides)
        return float(self.beta + shift)
