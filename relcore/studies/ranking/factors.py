"""Importance factors of one event.

References
----------
.. [1] Yang, Zhang and Huang (2013). A new sensitivity factor for structural reliability.
   doi:10.6052/j.issn.1000-4750.2012.02.0088. In Chinese.
"""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from relcore.arrays import Array
from relcore.case.case import Case, Feature
from relcore.case.events import Event
from relcore.case.posterior import Posterior
from relcore.case.response import Response
from relcore.case.snapshot import Snapshot
from relcore.evaluation.checks import prepared
from relcore.evaluation.evaluator import OutOfCalls
from relcore.methods.conditioning import observed_points
from relcore.methods.form import Form, first_order, spot_check
from relcore.methods.results import NOT_CONVERGED, OK, Estimate
from relcore.methods.search.design_points import Search
from relcore.methods.search.planes import Plane
from relcore.methods.search.surface import Surface
from relcore.methods.search.symmetry import interchangeable
from relcore.model.dependence import Joint
from relcore.notices import MORE_CALLS, Code, Notice
from relcore.studies.ranking import derivatives
from relcore.studies.study import Study

Cut = tuple[int, ...]

_NOTHING_LEFT = 1e-6  # of g's variance: less is the design-point search's own error
LEAST_BETA = 1e-3  # a change relative to a smaller β means nothing


def sigma_factors(stds: Array, dbeta_dstd: Array) -> Array:
    """Sᵢ = σᵢ·∂Pf/∂σᵢ ÷ (2·Σₖ σₖ·∂Pf/∂σₖ) of [1]. β serves for Pf, since ∂Pf = −φ(β)·∂β and the factor cancels."""
    terms = stds * dbeta_dstd
    total = np.nansum(terms)
    return terms / (2 * total) if abs(total) > LEAST_BETA else terms * math.nan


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


COSTLY = 100  # variables, from which a simulation takes seconds
COSTLY_COV = 0.03  # of such a simulation: about 0.3% of β
_FORM_IS_ROUGH = 0.05  # its distance from the simulated β, as a share of β
_SPOT_CHECK = 512  # points
_MAX_KNOWN = 12  # design points from which a search starts again
_MAX_FOR_ALL_STARTS = 20  # variables: past this, a new search starts from the known design points and the origin


def against_form(case: Case) -> str | None:
    """Why a search for design points would mislead, if it would."""
    if case.has(Feature.SURVIVAL):
        return "No one load case can stand for a structure that has survived"
    if case.observed:
        return "FORM cannot serve observations on several variables"
    return "FORM cannot serve a variable with a mass" if case.joint.discrete else None


def bearing_on(case: Case) -> set[str]:
    """The random variables on which the case's β rests: by its limit states, by what was seen, or as parameters.

    A variable whose mean contradicts an observation counts too, since the problem has no β with it fixed.
    """
    statement = case.statement
    base = statement.base
    margins = list(statement.margins.values())
    if not case.has(Feature.SURVIVAL):  # which is of them all
        margins = [margins[member] for member in base.event(case.event().name).members]
    margins += [formula for name in case.observed if (formula := statement.observations[name].formula)]
    with_model = any(statement.uses(margin, statement.resting_on(statement.outputs)) for margin in margins)
    response = Response(
        statement.sizes,
        base.response.model if with_model else None,
        statement.definitions(with_model),
        {str(place): margin for place, margin in enumerate(margins)},
    )
    updated = [name for name in base.variables if isinstance(case.snapshot.laws[name], Posterior)]
    ruled_out = [name for name in updated if case.fixing([name]).observed.keys() - case.observed.keys()]
    return {*base.laws.behind(dataclasses.replace(base, response=response).inputs), *ruled_out}


def _approximation(snapshot: Snapshot, event: Event, searches: Mapping[Cut, Search]) -> Estimate:
    """FORM's estimate, or none where a step or a corner fails that its planes do not show."""
    blind = any(search.warning and not search.ran_out for search in searches.values())
    return first_order(snapshot, event, {cut: [] if blind else search.planes for cut, search in searches.items()})


def _offset(simulated: float, by_form: float) -> float:
    return (simulated - by_form) / max(abs(by_form), 1)


class Factors:
    """Rests on FORM where its search converges (`by_form`), and on simulation where it does not.

    Unless it is `rough`, the search also starts from the failure regions that a simulation has found. Without
    `searching`, all rests on simulation.
    """

    def __init__(
        self, study: Study, form: Form | None = None, cov: float = 0.02, rough: bool = False, searching: bool = True
    ) -> None:
        # With observations nothing is searched, and each simulation prepares the model for itself.
        self.study = study if study.case.observed else study.with_model(prepared(study.model))
        self.model = self.study.model
        self.case = self.study.case
        self.snapshot = self.case.snapshot
        self.joint = self.case.joint
        self.event = event = study.event
        self.form = form or Form()
        self.searching = searching
        self.cov = cov if self.joint.dimension < COSTLY else max(cov, COSTLY_COV)
        known = [] if rough else [point.u for point in self.simulated.design_points[:_MAX_KNOWN]]
        self.searches = self._search(self.case, self.form.starts, dict.fromkeys(event.cuts, known))
        self.found = {cut: search.planes for cut, search in self.searches.items() if search.planes}
        self.points = sorted(itertools.chain(*self.found.values()), key=lambda point: abs(point.beta))  # nearest first
        self.approximation = _approximation(self.snapshot, event, self.searches)
        self.by_form = self.approximation.status != NOT_CONVERGED
        self.source = "form" if self.by_form else "simulation"

    def _search(self, case: Case, starts: int, known: Mapping[Cut, Sequence[Array]]) -> dict[Cut, Search]:
        if against_form(case) or not self.searching:
            return dict.fromkeys(known, Search([]))
        return Form(starts=starts, max_iterations=self.form.max_iterations).search(self.model.of(case.snapshot), known)

    @cached_property
    def simulated(self) -> Estimate:
        return self.study.estimate(self.case, "auto", target_cov=self.cov)

    @property
    def beta(self) -> float:
        return self.approximation.beta if self.by_form else self.simulated.beta

    @cached_property
    def names(self) -> list[str]:
        """The user's random variables. The joint lacks the loads that the steps hide, and has variables of its own."""
        random = self.bearing.union(self.joint.names, self.case.statement.loads)
        return [name for name in self.case.stated.variables if name in random]

    @cached_property
    def bearing(self) -> set[str]:
        return bearing_on(self.case)

    @cached_property
    def twins(self) -> Array:
        """For each variable, the column of the first that is interchangeable with it: they have the same factors."""
        first = np.arange(self.joint.dimension)
        if self.joint.dimension and not (self.joint.tied or self.joint.dependent or self.case.observed):
            with contextlib.suppress(OutOfCalls):
                for group in interchangeable(Surface(self.model, self.event), self.snapshot, np.random.default_rng(0)):
                    first[group] = group[:, :1]
        return first

    @property
    def form_is_rough(self) -> bool:
        return self.simulated.status == OK and abs(_offset(self.simulated.beta, self.beta)) > _FORM_IS_ROUGH

    def _shared(self, values: Array) -> Array:
        """The mean over interchangeable variables, which makes up for the equal design points that were not found."""
        return np.bincount(self.twins, values)[self.twins] / np.bincount(self.twins)[self.twins]

    def warnings_of(self, estimate: Estimate) -> Iterator[Notice]:
        """Those of a simulation, without the advice to change its settings, which are not the user's here."""
        remedy = MORE_CALLS if self.model.max_calls < math.inf else "Check the figure with `analyze()`."
        for warning in estimate.warnings:
            of_settings = warning.code in (Code.LARGE_ERROR, Code.MISSED_REGION, Code.SURROGATE_IN_DOUBT)
            yield Notice(warning.code, warning.cause, remedy) if of_settings else warning

    @cached_property
    def influences(self) -> dict[Plane, float]:
        return derivatives.influences(self.event, self.found)

    def weight_of(self, point: Plane) -> float:
        """A design point's effect on β, through all the planes that meet in it."""
        return sum(self.influences[side] for side in point.sides or [point])

    @cached_property
    def alpha(self) -> Array:
        """With several design points, the root mean square over them, weighted by their effect on β."""
        if not self.by_form:
            return np.full(self.joint.dimension, math.nan)
        weights = np.array([self.weight_of(point) for point in self.points])
        alphas = np.array([point.alpha for point in self.points])
        squares = self._shared(weights @ alphas**2 / weights.sum())
        return np.copysign(np.sqrt(squares), self._shared(weights @ alphas + 1e-9 * alphas[0]))

    @cached_property
    def slopes(self) -> Array:
        """Rows of ∂β/∂μ and ∂β/∂σ, by the joint's columns."""
        with contextlib.suppress(OutOfCalls):
            return np.array([self._shared(row) for row in self._own_slopes()])
        return np.full((2, self.joint.dimension), math.nan)

    def _own_slopes(self) -> Array:
        if self.by_form and self.joint.singular:  # x cannot stay where it is while one law moves
            return derivatives.by_shift(self.case, lambda new: self.shifted_beta(new) - self.beta, self.model.step)
        if self.by_form:
            return derivatives.first_order(self.case, self.influences)
        estimate = self.simulated
        if estimate._points is None and 0 < estimate.pf < 1:
            estimate = self.study.estimate(method="mc", samples=100_000)
        if estimate._points is None or not math.isfinite(estimate.beta) or self.joint.singular:
            return np.full((2, self.joint.dimension), math.nan)
        slopes = derivatives.by_score(self.case, estimate._points, estimate.beta)
        if self.case.observed:  # ∂ log Pf = ∂ log P(F ∩ Z) − ∂ log P(Z)
            observed = observed_points(self.case, self.model, self.study.seed)
            slopes -= derivatives.by_score(self.case, observed, estimate.beta)
        return slopes

    @cached_property
    def stated_slopes(self) -> Array:
        """The same by `names`. A load that the steps hide takes four simulations."""
        known = dict(zip(self.joint.names, self.slopes.T, strict=True))
        for name in self.case.statement.loads:
            if name in self.bearing and name not in known:
                known[name] = derivatives.by_new_analyses(self.study, name, max(self.cov, COSTLY_COV))
        return np.array([known[name] if name in self.bearing and name in known else (0, 0) for name in self.names]).T

    @cached_property
    def moments(self) -> Array:
        """Rows of the means and standard deviations of `names` as stated: of one load, not of its maximum."""
        stated = Joint({name: self.case.stated_laws[name] for name in self.names}, {})
        return np.array([stated.means, stated.stds])

    @cached_property
    def sigma_factor(self) -> dict[str, float]:
        return self.by_name(sigma_factors(self.moments[1], self.stated_slopes[1]))

    @property
    def combined_factor(self) -> dict[str, float]:
        return self.by_name(combined_factors(self.moments[1], *self.stated_slopes))

    def by_name(self, values: Array) -> dict[str, float]:
        """Figures in the order of `names`, for every variable of the problem. The others get 0."""
        return dict.fromkeys(self.case.stated.variables, 0.0) | dict(zip(self.names, values.tolist(), strict=True))

    @cached_property
    def _along_normals(self) -> Array:
        """The tangent plane's slopes c along the correlated normals z. With full correlation, α does not tell them."""
        slopes = self.alpha.copy()
        if tied := self.joint.tied:
            slopes[tied] = math.nan if self.joint.singular else np.linalg.inv(self.joint.cholesky.T) @ slopes[tied]
        return slopes

    @property
    def gamma(self) -> Array:
        """α's counterpart for correlated variables, which does not depend on their order."""
        return self._along_normals / np.linalg.norm(self._along_normals)

    def predicted(self, fixed: Collection[str]) -> float:
        """The error in β that the tangent plane predicts from fixing these variables."""
        marked = np.isin(self.joint.names, list(fixed))
        left = np.where(marked, 0.0, self.alpha)
        if marked[tied := self.joint.tied].any():
            left[tied] = np.where(marked, 0.0, self._along_normals)[tied] @ self.joint.cholesky
        return float(omission_from(1 - left @ left))

    @property
    def predicted_alone(self) -> Array:
        """The same for each variable by itself: Var(Σ c·z) loses 2·cᵢ·Cov(zᵢ, Σ c·z) − cᵢ² with the term of zᵢ."""
        covariances = self.alpha.copy()
        if tied := self.joint.tied:
            covariances[tied] = self.joint.cholesky @ self.alpha[tied]
        return omission_from(2 * self._along_normals * covariances - self._along_normals**2)

    def form_beta(self, fixed: Collection[str], spot_checked: bool) -> float:
        """FORM's β with these variables fixed. NaN where it has none, or where a simulation should take its place."""
        case = self.case.fixing(fixed)
        columns = {name: column for column, name in enumerate(self.joint.names)}
        if not case.snapshot.dimension or not columns.keys() >= set(case.joint.names):
            return math.nan
        kept = [columns[name] for name in case.joint.names]
        known = {}  # the search starts from these, so that it loses no design point
        for cut, planes in self.found.items():
            x = self.joint.to_x(np.array([plane.u for plane in planes[:_MAX_KNOWN]]))
            known[cut] = list(case.joint.to_u(x[:, kept]))
        searches = self._search(case, self.form.starts if len(kept) <= _MAX_FOR_ALL_STARTS else 1, known)
        beta = _approximation(case.snapshot, self.event, searches).beta
        if math.isfinite(beta) and spot_checked and self.model.remaining >= _SPOT_CHECK:
            surface = Surface(self.model.of(case.snapshot), self.event)
            checked, _ = spot_check(surface, [search.planes for search in searches.values()], _SPOT_CHECK)
            # FORM's error cancels from the change in β only if it is alike before and after.
            if abs(_offset(checked, beta) - _offset(self.simulated.beta, self.beta)) > _FORM_IS_ROUGH / 2:
                return math.nan
        return beta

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
