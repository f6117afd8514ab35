"""The first-order reliability method (FORM).

In standard normal space, the design point u* is the failure point nearest to the origin. With the surface g = 0
replaced by its tangent plane there,

    β = ‖u*‖,    Pf = Φ(−β).

A system's Pf is that of the union and intersection of its members' tangent planes.

References
----------
.. [1] FORM and the Hasofer–Lind index, in the manual of UQpy,
   https://github.com/SURGroup/UQpy/blob/master/docs/source/reliability/form.rst
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import param
from scipy import special

from relcore.arrays import Array, normalised, pf_of
from relcore.case.events import Event
from relcore.case.snapshot import Snapshot
from relcore.evaluation.evaluator import Evaluator
from relcore.formatting import counted, probability
from relcore.methods import precision
from relcore.methods.base import Findings, Method, Settings
from relcore.methods.results import Estimate, History
from relcore.methods.sampling.densities import Gaussian, GaussianMixture, Stream
from relcore.methods.search import polyhedra
from relcore.methods.search.design_points import Search, find_design_points
from relcore.methods.search.planes import Plane
from relcore.methods.search.surface import Surface
from relcore.notices import USE_AUTO, Code, Notice

Cut = tuple[int, ...]
Found = dict[Cut, list[Plane]]


def cells_of(planes: Sequence[Plane]) -> list[polyhedra.Cell]:
    """The linearised failure region of one cut set, as a union of intersections of half-spaces."""
    if planes[0].beta < 0 and not planes[0].sides:  # the origin fails: safety lies beyond any one plane
        return [planes]
    return [plane.sides or (plane,) for plane in planes]


def system_beta(cut_sets: Iterable[Sequence[Plane]]) -> float:
    """The β of all the tangent planes together."""
    cells = [cell for planes in cut_sets for cell in cells_of(planes)]
    if len(cells) == len(cells[0]) == 1:
        return cells[0][0].beta
    return -float(special.ndtri_exp(polyhedra.log_union_probability(cells)))


def first_order(snapshot: Snapshot, event: Event, found: Found) -> Estimate:
    """A limit state's β is that of its nearest design point; a system's, that of all its tangent planes."""
    if not all(found[cut] for cut in event.cuts):
        return precision.unanswered(event, NO_DESIGN_POINT)
    planes = nearest_first(event, found)
    is_system = len(event.cuts) > 1 or bool(planes[0].sides)
    beta = system_beta(found[cut] for cut in event.cuts) if is_system else planes[0].beta
    path = planes[0].path
    if is_system:
        path = [(max(plane.path[-1][0] if plane.path else 0 for plane in planes), beta)]
    return Estimate(
        event.name,
        pf_of(beta),
        history=History.of([(calls, pf_of(each), math.nan, math.nan) for calls, each in path]),
        design_points=tuple(plane.described(snapshot) for plane in planes),
        _beta=beta,
    )


def nearest_first(event: Event, found: Found) -> list[Plane]:
    return sorted((plane for cut in event.cuts for plane in found[cut]), key=lambda plane: abs(plane.beta))


NO_DESIGN_POINT = Notice(
    Code.NO_DESIGN_POINT,
    "The search for a design point did not converge: g may have a step or a kink, or failure may be impossible.",
    'Use `method "auto"`, or raise `max_iterations` or `max_calls`.',
)
_SPOT_CHECK = 128  # points
_CLOSER_CHECK = 1024  # for formulas, which are cheap, where those leave a doubt
_CLOSE_CALL = 0.25  # in β, above the target
_FAR_OFF = 2.0  # a factor in Pf that is worth a warning in any case
_OFF = 1.1  # and one that is worth it where it would turn the verdict
_INTEGRATION_ERROR = 0.01
_BEYOND_MATTERING = 3.0  # a cut set that holds this much farther out than the design points adds nothing


class Searching(Settings):
    """The settings of the design-point search, for every method that builds on it."""

    starts = param.Integer(
        8,
        bounds=(1, 100),
        label="Starts",
        doc="The most starting points; 1 starts at the median only and skips the spot check.",
    )
    max_iterations = param.Integer(100, bounds=(1, 10_000), label="Most iterations", doc="For each start.")

    @property
    def checked_for_poles(self) -> bool:
        return bool(self.starts > 1)  # one start asks for one design point, and quickly

    def search(
        self, model: Evaluator, known: Mapping[Cut, Sequence[Array]] | None = None, for_sampling: bool = False
    ) -> dict[Cut, Search]:
        """Search every cut set, first from its `known` points."""
        searches = {}
        for cut in dict.fromkeys(cut for event in model.snapshot.events for cut in event.cuts):
            surface = Surface(model, Event("", (cut,)))
            points = known.get(cut, ()) if known else ()
            searches[cut] = find_design_points(surface, self.starts, self.max_iterations, points, for_sampling)
        return searches


class Approximation(Searching, Method):
    """A figure from the design points alone, with a spot check on it. Implement `approximate`."""

    @classmethod
    def suits(cls, snapshot: Snapshot) -> bool:
        return not snapshot.joint.discrete

    def approximate(self, model: Evaluator, event: Event, found: Found) -> Estimate:
        raise NotImplementedError

    def summary(self, found: Found) -> str:
        raise NotImplementedError

    def run(self, model: Evaluator, rng: np.random.Generator) -> Findings:
        model.snapshot.joint.require_smooth(self.title)
        searches = self.search(model)
        found = {cut: search.planes for cut, search in searches.items()}
        estimates = []
        for whole in model.snapshot.events:
            event = _without_remote_cuts(model, whole, found)
            estimate = self.approximate(model, event, found)
            if self.starts > 1 and math.isfinite(estimate.beta) and model.remaining >= _SPOT_CHECK:
                estimate = _spot_checked(Surface(model, event), found, estimate)
            doubts = [searches[cut].warning for cut in whole.cuts]
            if event != whole:
                cause = "A member has no design point and was left out, since it held far out."
                doubts.append(Notice(Code.MISSED_REGION, cause, 'Check with `method "auto"`.'))
            for doubt in dict.fromkeys(filter(None, doubts)):
                estimate = precision.incomplete(estimate, doubt)
            estimates.append(estimate)
        return Findings(estimates, self.summary(found))


class Form(Approximation):
    """Several starts look for every design point, and a few samples check the figure."""

    title = "FORM"

    def summary(self, found: Found) -> str:
        return f"Found {counted(sum(map(len, found.values())), 'design point')}; Pf is a first-order approximation."

    def approximate(self, model: Evaluator, event: Event, found: Found) -> Estimate:
        estimate = first_order(model.snapshot, event, found)
        if not estimate.design_points:
            return estimate
        cut_sets = [found[cut] for cut in event.cuts]
        if len(cut_sets) > 1 or cut_sets[0][0].sides:
            return _with_bounds(estimate, polyhedra.bounds([cell for planes in cut_sets for cell in cells_of(planes)]))
        beta = system_beta(cut_sets)
        if abs(special.log_ndtr(-abs(beta)) - special.log_ndtr(-abs(estimate.beta))) < 0.02:
            return estimate
        cause = (
            f"There are {len(cut_sets[0])} design points and this figure counts the nearest only; "
            f"together they give about {probability(pf_of(beta))}."
        )
        return _questioned(estimate, event, beta, cause, details={"pf_all_points": pf_of(beta)})


def _with_bounds(estimate: Estimate, bounds: tuple[float, float]) -> Estimate:
    """Narrow bounds are more exact than the integration, whose own small error they may correct."""
    pf = float(np.clip(estimate.pf, *bounds))
    if pf != estimate.pf and math.isclose(pf, estimate.pf, rel_tol=_INTEGRATION_ERROR):
        estimate = dataclasses.replace(estimate, pf=pf, _beta=None)
    return dataclasses.replace(estimate, bounds=bounds)


def _questioned(estimate: Estimate, event: Event, other_beta: float, cause: str, **fields: Any) -> Estimate:
    """With a warning; and never "met" if the other figure would miss the target."""
    overturns = event.target_beta is not None and other_beta < event.target_beta
    warned = precision.with_warning(estimate, Notice(Code.POOR_APPROXIMATION, cause, USE_AUTO))
    return dataclasses.replace(warned, _incomplete=estimate._incomplete or overturns, **fields)


def _without_remote_cuts(model: Evaluator, event: Event, found: Found) -> Event:
    """A cut set with no design point need not spoil its system, if it holds all round far beyond the others'."""
    planes = nearest_first(event, found)
    lost = Event("", tuple(cut for cut in event.cuts if not found[cut]))
    if not planes or not lost.cuts or model.remaining < 2 * _SPOT_CHECK:
        return event
    u = Stream(model.snapshot.dimension, np.random.default_rng(0)).take(_SPOT_CHECK)[0]
    radii = np.linspace(0, abs(planes[0].beta) + _BEYOND_MATTERING, _SPOT_CHECK)[:, None]
    widths = np.maximum(radii / np.linalg.norm(u, axis=1, keepdims=True), radii / _BEYOND_MATTERING)
    if np.any(Surface(model, lost)(widths * u) <= 0):
        return event
    return dataclasses.replace(event, cuts=tuple(cut for cut in event.cuts if found[cut]))


def spot_check(surface: Surface, cut_sets: Sequence[Sequence[Plane]], count: int) -> tuple[float, float]:
    """β by a few samples about the design points, and the share of its Pf where g is undefined.

    The model and the tangent planes are judged on the same points, so a flat surface gives exactly their β.
    """
    parts = [Gaussian.around(plane.u) for planes in cut_sets for plane in planes]
    density = GaussianMixture.of(parts).with_defensive_component(0.3)
    u, log_weight = density.weighted(np.random.default_rng(0), count)
    margin = surface(u)
    failed = margin <= 0
    undefined = float(normalised(log_weight[failed]) @ (margin[failed] == -np.inf)) if failed.any() else 0.0
    cells = [cell for planes in cut_sets for cell in cells_of(planes)]
    flat = np.any([np.all([u @ side.alpha >= side.beta for side in cell], axis=0) for cell in cells], axis=0)
    beta = system_beta(cut_sets)
    side = 1 if beta > 0 else -1  # the check is of whichever is rarer, failure or survival
    actual, linear = (special.logsumexp(np.where(fails == (side > 0), log_weight, -np.inf)) for fails in (failed, flat))
    if linear > -np.inf:
        beta = -side * float(special.ndtri_exp(min(special.log_ndtr(-side * beta) + actual - linear, 0)))
    return beta, undefined


def _spot_checked(surface: Surface, found: Found, estimate: Estimate) -> Estimate:
    """Warn where the samples show the approximation to be far off, or off by enough to turn its verdict."""
    event = surface.event
    model = surface.model
    cut_sets = [found[cut] for cut in event.cuts]
    to_spare = math.inf if event.target_beta is None else estimate.beta - event.target_beta
    side = 1 if estimate.beta > 0 else -1

    def log_factor(beta: float) -> float:
        return side * float(special.log_ndtr(-side * beta) - special.log_ndtr(-side * estimate.beta))

    count = _SPOT_CHECK
    beta, undefined = spot_check(surface, cut_sets, count)
    in_doubt = 0 <= to_spare < _CLOSE_CALL or abs(log_factor(beta)) > math.log(_FAR_OFF) / 2
    if in_doubt and not model.snapshot.response.stages and model.remaining >= _CLOSER_CHECK:
        count = _CLOSER_CHECK
        beta, undefined = spot_check(surface, cut_sets, count)
    estimate = precision.with_undefined_share(estimate, undefined * estimate.pf)
    is_far_off = abs(log_factor(beta)) >= math.log(_FAR_OFF)
    turns_verdict = log_factor(beta) > math.log(_OFF) and 0 <= to_spare < estimate.beta - beta
    if not (is_far_off or turns_verdict):
        return estimate
    direction = ("much " if is_far_off else "") + ("higher" if log_factor(beta) > 0 else "lower")
    return _questioned(estimate, event, beta, f"A spot check of {count:,} points suggests a {direction} Pf.")
