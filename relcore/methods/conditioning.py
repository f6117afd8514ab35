"""Conditioning on observations, for every estimator at once.

With Z the event that was observed, Pf = P(F ∩ Z)/P(Z). Both are ordinary probabilities, so an estimator works on
each without knowing what it is for. Their errors are independent, and add in quadrature.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from scipy import special

from relcore.arrays import Array, normalised
from relcore.case.case import OBSERVED, Case
from relcore.case.snapshot import Snapshot
from relcore.errors import ProblemError
from relcore.evaluation.checks import prepared
from relcore.evaluation.evaluator import Evaluator
from relcore.formatting import probability
from relcore.methods import precision
from relcore.methods.base import Method, Sampler, configured
from relcore.methods.estimators import METHODS
from relcore.methods.form import Searching
from relcore.methods.moments import with_worst_moments
from relcore.methods.results import IMPRECISE, NO_FAILURES, OK, Estimate, History, Points, Result
from relcore.methods.running import run
from relcore.methods.sampling.densities import Stream
from relcore.notices import USE_AUTO, Code, Notice

# Of the error allowed, for P(Z) and for P(F ∩ Z): their squares add up to 1.
_EVIDENCE_SHARE = 0.28
_JOINT_SHARE = 0.96
_EVIDENCE_COV = 0.005  # where no error was asked for
_LEAST_COV = 1e-4  # that a sampler takes
_UNLIKELY = 1e-4  # inequalities that had less chance than this to hold are worth a second look
_INCREDIBLE = 1e-22  # and with less than this, which is ten standard deviations, they are refused
_PRECISION = 1e-3  # each measurement may cost this factor more, for being precise
_OFTEN = 0.1  # observations that ordinary points meet this often need no importance sampling
_SAMPLES = 2**15
_SAMPLES_OF_A_MODEL = 2**10  # where each runs the user's function
_NORMAL_QUANTILE = 1.96


def _index(beta: float, log_factor: float) -> float:
    """The β of Φ(−β) times a factor, even where that is below the smallest float."""
    return float(-special.ndtri_exp(min(special.log_ndtr(-beta) + log_factor, 0)))


def quotient(joint: Estimate, evidence: Estimate) -> Estimate:
    """The estimate of P(F | Z), from those of P(F ∩ Z) and P(Z)."""
    pf = min(joint.pf / evidence.pf, 1.0)
    cov = None if joint.cov is None else math.hypot(joint.cov, evidence.cov or 0)
    widening = math.exp(_NORMAL_QUANTILE * (cov - joint.cov)) if cov and joint.cov and math.isfinite(cov) else 1.0

    def divided(values: Any, factor: float = 1.0) -> Any:
        return np.minimum(np.asarray(values) * factor / evidence.pf, 1.0)

    def index(beta: float) -> float:
        return _index(beta, -math.log(evidence.pf))

    history = joint.history
    points = joint._points
    interval = joint.interval and (divided(joint.interval[0], 1 / widening), divided(joint.interval[1], widening))
    warnings = [warning for warning in joint.warnings if not (joint._undefined and warning.code == Code.UNDEFINED)]
    if interval:
        warnings = [precision.no_failure(interval[1], w.remedy) if w.code == Code.NO_FAILURE else w for w in warnings]
    estimate = dataclasses.replace(
        joint,
        warnings=tuple(warnings),
        pf=pf,
        cov=cov,
        interval=interval and (float(interval[0]), float(interval[1])),
        bounds=joint.bounds and tuple(divided(joint.bounds).tolist()),
        history=History(history.calls, divided(history.pf), divided(history.lower), divided(history.upper)),
        _points=points and dataclasses.replace(points, log_weight=points.log_weight - math.log(evidence.pf)),
        _beta=None if joint._beta is None else index(joint._beta),
        _beta_interval=joint._beta_interval and (index(joint._beta_interval[0]), index(joint._beta_interval[1])),
    )
    return precision.with_undefined_share(estimate, float(divided(joint._undefined)))


def analyse(case: Case, model: Evaluator, method: str, seed: int, **settings: Any) -> Result:
    """Pf of each of the case's events, given its observations. The calls are counted on `model`."""
    by_method = functools.partial(_conditional, method=method, seed=seed, settings=settings)
    return with_worst_moments(case, model.afresh(), configured(METHODS, method, settings), by_method)


def _conditional(case: Case, model: Evaluator, method: str, seed: int, settings: dict[str, Any]) -> Result:
    model = model.of(case.snapshot)
    if not case.observed:
        return dataclasses.replace(run(model, method, seed, **settings), _case=case)
    estimator: Method = configured(METHODS, method, settings)
    model = model.afresh()
    cov = _EVIDENCE_COV
    for_evidence = for_joint = settings
    if isinstance(estimator, Sampler) and not estimator.samples:
        cov = max(_EVIDENCE_SHARE * estimator.required_cov, _LEAST_COV)
        for_evidence = settings | {"target_cov": cov}
        left = estimator.required_cov * _JOINT_SHARE
        for_joint = settings | {"target_cov": max(left, _LEAST_COV)}
    evidence = chance_of_observations(case, model, seed, cov, method, **for_evidence)
    result = run(model, method, seed, **for_joint)
    measured = _measured(case)
    estimates = {}
    for event in case.events:
        estimate = result[event.name]
        if math.isnan(evidence.pf):
            estimate = precision.unanswered(event, evidence.warnings[0])
        elif measured and estimate.cov is None and not isinstance(estimator, Sampler):
            cause = f"The measurement {measured[0]} involves several variables, which tangent planes cannot follow."
            estimate = precision.unanswered(event, Notice(Code.DECLINED, cause, USE_AUTO))
        else:
            estimate = _with_warnings(quotient(estimate, evidence), evidence, len(measured))
        if measured and isinstance(estimator, Searching) and not math.isnan(estimate.pf):
            doubt = f"The measurement {measured[0]} leaves a thin band, which a density on a design point covers badly."
            estimate = precision.incomplete(estimate, Notice(Code.MISSED_REGION, doubt, USE_AUTO))
        estimates[event.name] = dataclasses.replace(estimate, target_beta=event.target_beta)
    summary = f"{result.summary} It is conditional on {', '.join(case.statement.observations)}."
    return dataclasses.replace(result, calls=model.calls, _estimates=estimates, summary=summary, _case=case)


def chance_of_observations(
    case: Case, model: Evaluator, seed: int, cov: float, method: str = "auto", **settings: Any
) -> Estimate:
    """P(Z). Where it costs no call it is sampled to `cov`; else it is left to `method` with its `settings`."""
    alone = case.evidence()
    evaluator = _evaluator(model, alone)
    if alone.response.functions:
        estimate = run(evaluator.limited(model.remaining / 2), method, seed + 1, **settings)[OBSERVED]
    else:
        estimate = run(evaluator, "auto", seed + 1)[OBSERVED]  # often enough: what was seen is mostly likely
        if cov < (estimate.cov or 0) < math.inf:
            estimate = run(evaluator, "auto", seed + 2, target_cov=cov)[OBSERVED]
    if estimate.status == NO_FAILURES or estimate.pf <= _INCREDIBLE * _PRECISION ** len(_measured(case)):
        raise _impossible(case)
    return estimate


def with_joint_targets(case: Case, model: Evaluator, seed: int) -> Case:
    """For an optimiser, which works on the snapshot's F ∩ Z: each target Pf is multiplied by P(Z)."""
    if not case.observed:
        return case
    log_chance = math.log(chance_of_observations(case, model, seed, _EVIDENCE_COV).pf)
    events = [
        event
        if event.target_beta is None
        else dataclasses.replace(event, target_beta=_index(event.target_beta, log_chance))
        for event in case.events
    ]
    return case.only(*events)


def _evaluator(model: Evaluator, evidence: Snapshot) -> Evaluator:
    """Observations that are formulas alone cost no call of the model, and so count against no budget."""
    return model.of(evidence) if evidence.response.functions else Evaluator(evidence, cancel=model.cancel)


def _measured(case: Case) -> list[str]:
    return [name for name in case.observed if case.statement.observations[name].kind == "measurement"]


def _impossible(case: Case) -> ProblemError:
    return ProblemError(
        f"observations: what was seen in {', '.join(case.observed)} is impossible with these variables, or as good "
        "as impossible. Check its sign and units, and widen the distributions if those are right."
    )


def weighted_sample(case: Case, model: Evaluator, seed: int, count: int | None = None) -> tuple[Array, Array]:
    """Points of the case's joint that follow the observations, and their weights, which add up to 1.

    Of `count` points, by default enough for means and derivatives, those that contradict an observation are left out.
    """
    count = count or (_SAMPLES_OF_A_MODEL if case.observed and case.evidence().response.functions else _SAMPLES)
    u, _ = Stream(case.joint.dimension, np.random.default_rng(seed)).take(count)
    x = case.joint.to_x(u)
    if not case.observed:
        return x, np.full(count, 1 / count)
    evidence = prepared(_evaluator(model, case.evidence(all_variables=True)))
    seen = evidence.snapshot.event().margin(evidence(x)) <= 0
    if seen.mean() < _OFTEN:
        points = run(evidence, "auto", seed, samples=count)[OBSERVED]._points
        if points is not None and points.failed.any():
            return points.x[points.failed], normalised(points.log_weight[points.failed])
    if not seen.any():
        raise _impossible(case)
    return x[seen], np.full(seen.sum(), 1 / seen.sum())


def observed_points(case: Case, model: Evaluator, seed: int) -> Points:
    """The same as `Points` in which every one counts as failed, for the derivatives of P(Z)."""
    x, weights = weighted_sample(case, model, seed)
    return Points(x, np.zeros(len(x)), np.log(weights), len(x), 0.0)


def _with_warnings(estimate: Estimate, evidence: Estimate, measurements: int) -> Estimate:
    if evidence.status != OK and (evidence._incomplete or (evidence.cov or 0) > (estimate.cov or 0) / 2):
        warning = "The probability of the observations is itself in doubt. " + evidence.warnings[0]
        estimate = precision.with_warning(estimate, warning, IMPRECISE)
    if evidence.has(Code.UNDEFINED):
        cause = "An observation's formula is undefined in places, where it counts as seen."
        warning = Notice(Code.UNDEFINED, cause, "Bound its variables.")
        estimate = precision.with_warning(estimate, warning, IMPRECISE)
    if evidence.pf < _UNLIKELY * _PRECISION**measurements:
        warning = Notice(
            Code.UNLIKELY_OBSERVATION,
            f"The observations had a probability of only {probability(evidence.pf)}, so the distributions may not "
            "describe this structure.",
            "Check their signs and units.",
        )
        estimate = precision.with_warning(estimate, warning)
    return estimate
