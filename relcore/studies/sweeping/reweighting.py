"""What-ifs that cost no model call: the stored points keep their g, and only their weights change.

    Pf′ = Σ I·w·f′(x)/f(x)

where w is a point's stored weight, f the old joint density and f′ the new one.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from relcore.arrays import Array, beta_of, effective_size, log_sum, normalised, pf_of
from relcore.case.case import Case
from relcore.case.events import Event
from relcore.case.snapshot import Snapshot
from relcore.errors import at, checking_keywords, quote, require, unknown
from relcore.formatting import probability
from relcore.formula import elements
from relcore.methods import kriging, precision, wsm
from relcore.methods.results import OK, Estimate, History, Points, Result
from relcore.model.dependence import Joint
from relcore.model.distributions import as_distribution
from relcore.model.laws import Law
from relcore.model.problem import Problem
from relcore.notices import Code, Notice
from relcore.studies.support import SUPPORTS, case_of

_FEWEST_EFFECTIVE = 30  # failures: with fewer, the error estimate is itself too rough
_TARGET_COV = 0.1  # as for a fixed number of samples
_MAX_OUTSIDE = 0.05  # of Pf, that may lie where no point could be drawn
_PASSED_OVER = 1e-3  # of Pf: a failure region that held less may have got no points
_TRIALS = 256  # of the formulas, in the tails that no point reaches
_CLEARLY = 0.3  # the failures' mean u, from which a variable has a safe side
_FAILING_SHARE = 0.2  # of a tail that cannot be tried, which is taken to fail
_MAX_GAIN = 30  # in weight, of a point that nearly fails over any failed one
_SKEW = 4  # new weights are skewed, so their spread is known as if from this many times fewer points
_OBSERVED = "The observations would have another probability, which the stored points cannot give."
_ANEW = "Run a new analysis."
_BEYOND_A_LAW = {"every", "maximum_over", "chance", "correlation_length"}  # fields that only a problem can work in


def reweighted_estimate(log_weights: Array, log_ratios: Array, count: int) -> tuple[float, float, float]:
    """log Pf′, its coefficient of variation and the effective number of failures, from the failed of `count` points."""
    log_terms = log_weights + log_ratios
    effective = effective_size(np.exp(log_terms - log_terms.max(initial=-1e300)))
    if effective == 0:
        return -math.inf, math.inf, 0.0
    return min(float(log_sum(log_terms)), 0.0), math.sqrt(max(1 / effective - 1 / count, 0)), effective


def _changed(old: Joint, new: Joint) -> list[int]:
    return [column for column, law in enumerate(new.laws) if law != old.laws[column]]


def _beyond(law: Law, low: float, high: float) -> dict[int, float]:
    """The probability past each end that is finite, by its side: −1 or 1."""
    return {
        side: pf_of(side * law.to_u(np.array([end]))[0]) for side, end in ((-1, low), (1, high)) if np.isfinite(end)
    }


def uncovered(old: Joint, new: Joint) -> float:
    """The probability that the new distribution puts outside the old one's support."""
    return sum(sum(_beyond(new.laws[column], *old.laws[column].support).values()) for column in _changed(old, new))


def _fails_unseen(event: Event, points: Points, old: Joint, new: Snapshot, allowed: float) -> bool:
    """Whether more than the `allowed` Pf may lie in the changed variables' tails, where no point or search has been.

    Formulas are tried there. For a function, a share of the tail counts unless failure lies clearly the other way.
    """
    log_weights = points.log_weight[points.failed]
    ordinary = np.ptp(points.log_weight) < 1e-9  # as Monte Carlo's are, with no search behind them
    reach = 0.0 if ordinary else beta_of(_PASSED_OVER * math.exp(log_sum(log_weights)))
    tails = []
    for column in _changed(old, new.joint):
        before, x = old.laws[column], points.x[:, column]
        masses = _beyond(new.joint.laws[column], min(x.min(), before.at(-reach)), max(x.max(), before.at(reach)))
        lean = normalised(log_weights) @ before.to_u(x[points.failed]) if new.response.functions else 0
        tails += [(column, side, mass) for side, mass in masses.items() if mass and not side * lean < -_CLEARLY]
    if sum(mass for *_, mass in tails) <= allowed:
        return False
    columns, sides, chances = map(np.array, zip(*tails, strict=True))
    if new.response.functions:
        return _FAILING_SHARE * chances.max() > allowed
    rng = np.random.default_rng(0)
    chosen = rng.choice(len(tails), _TRIALS, p=chances / chances.sum())
    u = rng.standard_normal((_TRIALS, new.dimension))
    u[np.arange(_TRIALS), columns[chosen]] = -sides[chosen] * special.ndtri(chances[chosen] * rng.random(_TRIALS))
    return chances.sum() * np.mean(event.margin(new.margins(new.joint.to_x(u))) <= 0) > allowed


@checking_keywords
def what_if(result: Result, changed: Problem | Mapping[str, Any]) -> Result:
    """Answer for other means, scatters, families or correlations, with no new model call.

    Parameters
    ----------
    result
        From `auto`, `mc`, `wsm`, `ce` or `is`, whose points are reweighted, or from `kriging`,
        whose surrogate is sampled.
    changed
        The changed problem, or new distributions by name.

    Returns
    -------
    Result
        Where the stored points cannot answer, the estimate declines: its status is
        "not_converged", its `pf` is NaN and its warning says why.

    Examples
    --------
    >>> import relcore as rc
    >>> problem = rc.load("plastic-moment")
    >>> result = rc.analyze(problem, target_cov=0.02)
    >>> problem.variables["x3"].mean = 1100
    >>> answer = rc.what_if(result, problem)
    >>> answer.calls, round(answer["g"].beta, 1)
    (0, 2.7)
    """
    require(isinstance(result, Result), f"expected the result of an analysis, not {quote(result)}.")
    if not isinstance(changed, Mapping):
        return reweight(result, case_of(changed))
    old = case_behind(result)
    response = old.stated.response
    laws: dict[str, Law] = {}
    for name, value in changed.items():
        if name not in response.sizes or name in response.definitions:
            raise unknown("variable", name, old.stated_laws)
        with at(name):
            variable = as_distribution(value)
            require(
                _BEYOND_A_LAW.isdisjoint(variable._given), "this changes more than a law. Pass the changed problem."
            )
            laws |= variable._laws(name) | dict.fromkeys(elements(name, response.sizes[name]), variable._law)
    return reweight(result, old.with_laws({name: law for name, law in laws.items() if name in old.stated_laws}))


def case_behind(result: Result) -> Case:
    return result._case or Case.plain(result._snapshot)


def reweight(result: Result, case: Case) -> Result:
    """`what_if` for a case."""
    new = case.snapshot
    refused = any(each.has(*SUPPORTS["what_if"].refuses) for each in (case_behind(result), case))
    estimates = {}
    for event in new.events:
        answer = _OBSERVED if refused else (kriging.what_if if result._surrogate else _from_points)(result, new, event)
        if isinstance(answer, str):
            answer = precision.unanswered(event, Notice(Code.DECLINED, f"Reweighting declined. {answer}", _ANEW))
        warnings = tuple(dict.fromkeys((*answer.warnings, *new.warnings)))
        estimates[event.name] = dataclasses.replace(answer, target_beta=event.target_beta, warnings=warnings)
    source = "surrogate" if result._surrogate else "points"
    return Result(
        method=result.method,
        seed=result.seed,
        calls=0,
        summary=f"Answered from the stored {source} of {result.method}, with no new model call.",
        reweighted=True,
        _estimates=estimates,
        _snapshot=new,
        _case=case,
    )


def _obstacle(old: Snapshot, new: Snapshot) -> str | None:
    """Why no stored point can speak for the new problem, if none can."""
    if old.response.identity() != new.response.identity():
        return "The model has changed, so the stored values of g no longer hold."
    before, after = old.joint, new.joint
    if before.names != after.names:
        return "A variable has gained or lost its scatter."
    constants = (name for name in new.inputs if name not in after.names)
    if moved := next((name for name in constants if old.laws[name] != new.laws[name]), None):
        return f"The constant {moved} has changed, so the stored values of g no longer hold."
    changed = set(_changed(before, after))
    if odd := changed.intersection([*before.discrete, *after.discrete, *before.dependent, *after.dependent]):
        return f"{after.names[min(odd)]} has changed, and has no density of its own to weigh by."
    ties_change = before.correlation != after.correlation or changed.intersection(after.tied)
    if (before.singular or after.singular) and (ties_change or after.dependent):
        return "Fully correlated variables have no joint density to weigh by."
    return None


def _from_points(result: Result, new: Snapshot, event: Event) -> Estimate | str:
    """The estimate, or the reason why there is none."""
    old = result._snapshot
    if obstacle := _obstacle(old, new):
        return obstacle
    if event.cuts != {stored.name: stored.cuts for stored in old.events}.get(event.name):
        return "The system has changed."
    before = result[event.name]
    if before._points is None:
        return "This result holds no weighted points."
    estimate = _reweighted(event, before._points, old.joint, new)
    if isinstance(estimate, str):
        return estimate
    if before.status != OK:
        warning = f"The stored result was {before.status}: " + before.warnings[0]
        estimate = precision.with_warning(estimate, warning, before.status)
    incomplete = before._incomplete or estimate._incomplete
    return dataclasses.replace(estimate, history=History.of([]), _points=None, _incomplete=incomplete)


def _reweighted(event: Event, points: Points, old: Joint, new: Snapshot) -> Estimate | str:
    log_ratio = new.joint.log_ratio(old, points.x)
    failed = points.failed
    log_pf, cov, effective = reweighted_estimate(points.log_weight[failed], log_ratio[failed], points.count)
    if effective < _FEWEST_EFFECTIVE:
        return f"The stored failures are worth only {effective:.0f} points under the new distribution."
    log_weight = points.log_weight + log_ratio
    if points.box:
        outside = wsm.mass_outside(new.joint, *points.box)
        moved = dataclasses.replace(points, log_weight=log_weight - log_sum(log_weight))
        estimate = wsm.from_box(event, moved, new, _TARGET_COV)
    else:
        near = ~failed & (points.margin <= points.typical_margin / 3)
        if log_ratio[near].max(initial=-np.inf) > log_ratio[failed].max() + math.log(_MAX_GAIN):
            return "The new distribution moves towards a failure region that the points barely reach."
        if _fails_unseen(event, points, old, new, _MAX_OUTSIDE * math.exp(log_pf)):
            return "The new distribution moves into a tail that the stored points do not reach."
        outside = uncovered(old, new.joint)
        undefined = float(normalised(log_weight[failed])[points.margin[failed] == -np.inf].sum())
        estimate = _estimate(event, log_pf, cov, effective, outside)
        estimate = precision.with_error_warnings(estimate, _TARGET_COV, undefined * estimate.pf, _ANEW)
    if outside > _MAX_OUTSIDE * estimate.pf:
        return f"The new distribution puts {probability(outside)} outside the stored points."
    return estimate


def _estimate(event: Event, log_pf: float, cov: float, effective: float, outside: float) -> Estimate:
    """In logarithms, so that β stays known where Pf underflows. The probability `outside` joins the upper end."""
    half = float(special.stdtrit(max(effective / _SKEW - 1, 2), 0.975)) * cov
    log_upper = np.logaddexp(log_pf + half, math.log(outside) if outside else -math.inf)
    logs = np.minimum([log_pf, log_pf - half, log_upper], 0)
    pf, lower, upper = np.exp(logs).tolist()
    beta, highest, lowest = (-special.ndtri_exp(logs)).tolist()
    return Estimate(
        name=event.name,
        pf=pf,
        cov=cov,
        interval=(lower, upper),
        details={"effective_failures": effective},
        _beta=beta,
        _beta_interval=(lowest, highest),
    )
