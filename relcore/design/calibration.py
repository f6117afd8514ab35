"""Code calibration: the partial factors that bring many design situations nearest to one target.

The problem's own formulas size the member from the factors, so that it just meets the code's equation. The
factors γ then minimise the penalty Σ w·(β(γ) − β_target)² over the situations.

A sampled β is too rough to search on. So the search runs on FORM's β plus an offset for each situation,
and the chosen method sets those offsets afresh at each optimum until they stand still.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relcore import formatting as show
from relcore.arrays import Array
from relcore.case.response import Response
from relcore.design.penalty import NO_CHANGE, Betas, least_penalty, penalty_of, slopes, steps_from
from relcore.errors import ProblemError, at, number, require
from relcore.evaluation.checks import prepared
from relcore.methods.results import Estimate
from relcore.model.laws import Fixed
from relcore.model.problem import Problem
from relcore.model.situations import CalibrationPlan
from relcore.notices import Code, Notice
from relcore.phrases import Phrase, title_of
from relcore.results.base import Column, Exportable
from relcore.studies.study import Study, opened
from relcore.studies.support import case_of
from relcore.studies.sweeping.sweepers import rewritten_past

_TARGET_COV = 0.01  # puts β within about 0.002, and so a factor within about 0.002
_MOST_ROUNDS = 6
_SMOOTH_STEP = 1e-3  # relative, for slopes: well above FORM's own tolerance
_ROUGH_STEP = 0.04  # and well above a sampler's noise
_FLAT = 3e-3  # a direction along which β changes less than this share of the most is not determined
_FAR = 40.0  # stands for the β of a situation that cannot fail


class Situation(NamedTuple):
    """One design situation, with its estimate under the present factors and under the calibrated ones."""

    name: str
    constants: Mapping[str, float]
    weight: float
    before: Estimate
    after: Estimate

    @property
    def beta_before(self) -> float:
        return self.before.beta

    @property
    def beta_after(self) -> float:
        return self.after.beta


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration(Exportable):
    """The calibrated `factors`, and how near they bring each situation to the target.

    Attributes
    ----------
    factors, factors_before
        By name: as calibrated, and as the problem has them.
    penalty, penalty_before
        Σ w·(β − target_beta)², with weights that add up to 1.
    situations
        Each has its `constants`, `weight`, and the estimates `before` and `after`.
    status
        "ok"; "not_unique" if other factors do just as well; or that of an estimate that is not "ok".
    """

    factors: Mapping[str, float]
    factors_before: Mapping[str, float]
    penalty: float
    penalty_before: float
    situations: tuple[Situation, ...]
    target_beta: float
    method: str
    status: str
    warnings: tuple[Notice, ...]
    calls: int
    _problem: Problem

    _exported = "factors factors_before penalty penalty_before situations target_beta method status warnings calls"
    _listed = "situations"

    @property
    def beta_before(self) -> tuple[float, ...]:
        return tuple(situation.beta_before for situation in self.situations)

    @property
    def beta_after(self) -> tuple[float, ...]:
        return tuple(situation.beta_after for situation in self.situations)

    @property
    def problem(self) -> Problem:
        """A copy of the problem with the calibrated factors."""
        return self._problem.replace(constants={**self._problem.constants, **self.factors})

    def _records(self) -> list[dict[str, Any]]:
        """With each situation's own constants after its name."""
        pairs = zip(self.situations, super()._records(), strict=True)
        return [{"situation": each.name, **each.constants} | record for each, record in pairs]

    def _heading(self) -> str:
        factors = ", ".join(f"{name} = {value:.3f}" for name, value in self.factors.items())
        return Phrase(f"Calibrated to β = {self.target_beta:.3g} by ", title_of(self.method), f": {factors}")

    def _columns(self) -> list[Column]:
        return [
            Column("situation", "Situation", of="name"),
            Column("weight", "Weight", show.percent),
            Column("beta_before", "β before", show.index),
            Column("beta_after", "β after", show.index),
        ]

    def _notes(self) -> list[str]:
        before = ", ".join(f"{name} = {value:g}" for name, value in self.factors_before.items())
        return [
            f"The penalty goes from {show.short(self.penalty_before, 3)} ({before}) to {show.short(self.penalty, 3)}.",
            *self._problem._legend(self.factors),
            *("Warning: " + warning for warning in self.warnings),
        ]


def calibrate(
    problem: Problem,
    situations: Iterable[Mapping[str, Any]] | None = None,
    factors: Mapping[str, tuple[float, float]] | None = None,
    *,
    target_beta: float | None = None,
    method: str = "auto",
    limit_state: str | None = None,
    seed: int | None = 0,
    **options: Any,
) -> Calibration:
    """Choose partial factors so that β is as near as it can be to a target in all design situations.

    Parameters
    ----------
    problem
        Its definitions size the member from the factors, as the code does; ``char(Q)`` is Q's characteristic value.
    situations
        Each sets some constants, and may have a `weight` (1 unless given) and a `name`.
    factors
        The constants to choose, each with its bounds. This and `situations` default to the problem's `calibration`.
    target_beta
        By default the problem's own.
    method
        "auto" calibrates the exact β, and "form" that of FORM. Any method of `analyze` serves; with
        "kriging", all situations share the runs of one surrogate.
    limit_state
        By default the system, or else the only limit state.
    seed
        The same seed gives the same result.
    **options
        The options of `analyze`.

    Returns
    -------
    Calibration
        The `factors`, the `penalty`, and β in each situation before and after.

    Examples
    --------
    >>> import relcore as rc
    >>> problem = rc.Problem(
    ...     variables={"R": rc.Lognormal(mean=1, cov=0.1), "S": rc.Lognormal(mean=1, cov="v", fractile=0.98)},
    ...     constants={"gamma": 1.5, "v": 0.2},
    ...     limit_states={"g": "gamma*char(S)*R - S"},
    ... )
    >>> found = calibrate(problem, [{"v": 0.1}, {"v": 0.3}], {"gamma": (1, 3)}, target_beta=3.8, method="form")
    >>> round(found.factors["gamma"], 2)
    1.46
    """
    case_of(problem)
    given = {name: value for name, value in {"situations": situations, "factors": factors}.items() if value is not None}
    own = problem.calibration
    planned = problem.replace(calibration=CalibrationPlan(**(own.given if own else {}) | given)) if given else problem
    if method == "auto" and "samples" not in options:
        options.setdefault("target_cov", _TARGET_COV)
    with opened(calibrate, planned, limit_state, seed, options, method=method) as study:
        target_beta = study.event.target_beta if target_beta is None else target_beta
        require(target_beta is not None, "there is no target to calibrate to.", "Give `target_beta`.")
        require(
            method != "kriging" or not _reaches_a_model(planned.calibration, study.case.response),
            "with Kriging, factors and situations may act on what the model returns, but not on what it is given.",
            'Use `method "form"`, or apply them in a formula on its outputs.',
        )
        return _Calibrator(study, number(target_beta, "target_beta")).calibration(problem.copy())


def _reaches_a_model(plan: CalibrationPlan, response: Response) -> bool:
    """A surrogate that has seen only the present design knows nothing of the others."""
    moved = set(plan.factors).union(*plan.constants)
    for name, formula in response.definitions.items():
        if formula.names & moved:
            moved.add(name)
    return any(moved.intersection(stage.inputs) for stage in response.stages)


class _Calibrator:
    def __init__(self, study: Study, target_beta: float) -> None:
        if study.method == "kriging":
            study = study.with_surrogate()
            study.estimate()  # the first runs are made about the problem as it stands
        elif not study.case.observed:
            study = study.with_model(prepared(study.model))
        self.study = self.guide = study  # FORM runs on the guide: the surrogate's best guess, if there is one
        self.plan = plan = study.problem.calibration
        self.target_beta = target_beta
        self.weights = np.array(plan.weights)
        self.bounds = np.array(list(plan.factors.values())).T
        self.present = np.array([study.problem.constants[name] for name in plan.factors])
        self.names = [
            situation.get("name") or ", ".join(f"{name} = {value:g}" for name, value in constants.items()) or "as given"
            for situation, constants in zip(plan.situations, plan.constants, strict=True)
        ]
        self.by_form = True  # whether FORM guides the search
        self._known: dict[tuple[Any, ...], list[Estimate]] = {}

    def estimates(self, factors: Array, guiding: bool = False) -> list[Estimate]:
        by_form = guiding and self.by_form
        key = (by_form, *factors)
        if key not in self._known:
            chosen = dict(zip(self.plan.factors, factors.tolist(), strict=True))
            self._known[key] = [
                self._estimate(name, constants | chosen, by_form)
                for name, constants in zip(self.names, self.plan.constants, strict=True)
            ]
            if self.study.surrogate and not by_form:
                self.guide = self.study.on_best_guess()
                self._known = {key: known for key, known in self._known.items() if not key[0]}  # FORM's are stale
        return self._known[key]

    def _estimate(self, name: str, constants: Mapping[str, float], by_form: bool) -> Estimate:
        study = self.guide if by_form else self.study
        with at(f"situation {name}"):
            case = study.case.with_laws({constant: Fixed(value) for constant, value in constants.items()})
        return study.estimate(case, "form", starts=1) if by_form else study.estimate(case)

    def betas(self, factors: Array, guiding: bool = False) -> Array:
        estimates = self.estimates(factors, guiding)
        for name, estimate in zip(self.names, estimates, strict=True):
            if math.isnan(estimate.beta):
                raise ProblemError(Phrase(f"situation {name} has no β. ", *estimate.warnings[:1]))
        return np.clip([estimate.beta for estimate in estimates], -_FAR, _FAR)

    def search(self) -> tuple[Array, bool]:
        """The best factors, and whether the offsets stood still there."""
        factors = start = np.clip(self.present, *self.bounds)
        offsets = self.offsets(start)
        for _ in range(_MOST_ROUNDS):
            factors = least_penalty(self._misses(offsets), factors, self.bounds, self.step)
            earlier, offsets = offsets, self.offsets(factors)
            if self._same(offsets, earlier, factors):
                return factors, True
        return factors, False

    def _misses(self, offsets: Array) -> Betas:
        return lambda trial: np.sqrt(self.weights) * (self.betas(trial, guiding=True) + offsets - self.target_beta)

    def offsets(self, factors: Array) -> Array:
        return self.betas(factors) - self.betas(factors, guiding=True)

    def _same(self, offsets: Array, others: Array, factors: Array) -> bool:
        noise = np.nan_to_num([(e.cov or 0) / max(e.beta, 1) for e in self.estimates(factors)], posinf=0)
        return bool(np.all(np.abs(offsets - others) <= NO_CHANGE + 3 * noise))

    def _form_misleads(self, factors: Array) -> bool:
        """An offset corrects FORM's β but not its slopes, on which the optimum rests as well."""
        if self.study.surrogate:  # each further case would cost runs
            return False
        nearby = factors + np.diag(steps_from(factors, self.bounds, _ROUGH_STEP))
        return not all(self._same(self.offsets(moved), self.offsets(factors), factors) for moved in nearby)

    @property
    def step(self) -> float:
        return _SMOOTH_STEP if self.by_form else _ROUGH_STEP

    def calibration(self, problem: Problem) -> Calibration:
        self.betas(self.present)
        try:
            factors, settled = self.search()
            self.by_form = not self._form_misleads(factors)
        except ProblemError:
            if self.study.method == "form":
                raise
            self.by_form = False  # FORM refuses the variables, or finds no design point
        if not self.by_form:
            factors, settled = self.search()
        before = self.estimates(self.present)
        after = self.estimates(factors)
        status, warnings = self._review(factors, settled)
        return Calibration(
            factors=dict(zip(self.plan.factors, factors.tolist(), strict=True)),
            factors_before=dict(zip(self.plan.factors, self.present.tolist(), strict=True)),
            penalty=penalty_of(self.betas(factors), self.weights, self.target_beta),
            penalty_before=penalty_of(self.betas(self.present), self.weights, self.target_beta),
            situations=tuple(
                Situation(name=name, constants=dict(constants), weight=weight, before=old, after=new)
                for name, constants, weight, old, new in zip(
                    self.names, self.plan.constants, self.plan.weights, before, after, strict=True
                )
            ),
            target_beta=self.target_beta,
            method=self.study.method,
            status=status,
            warnings=tuple(warnings),
            calls=self.study.calls,
            _problem=problem,
        )

    def _review(self, factors: Array, settled: bool) -> tuple[str, list[Notice]]:
        status = "ok" if settled else "not_converged"
        unsettled = Notice(
            Code.NOT_SETTLED, "The factors had not settled when the search ended.", "Lower `target_cov`."
        )
        warnings = [] if settled else [unsettled]
        warnings += filter(None, (rewritten_past(self.study.problem, self.study.case, n) for n in self.plan.factors))
        for name, value, bounds in zip(self.plan.factors, factors, self.bounds.T, strict=True):
            if np.abs(value - bounds).min() < 1e-3 * min(np.ptp(bounds), abs(value) + 1):
                cause = f"{name} stands on its bound, {value:.4g}."
                warnings.append(Notice(Code.ON_A_BOUND, cause, "Widen its bounds if the code allows."))
        if loose := ", ".join(self._undetermined(factors)):
            status = "not_unique"
            cause = f"Other values of {loose} give the same β in every situation, so these factors are not unique."
            remedy = "Hold one of them by leaving it out of factors, or add situations that tell them apart."
            warnings.append(Notice(Code.NOT_UNIQUE, cause, remedy))
        first_met: dict[Notice, str] = {}
        for name, estimate in zip(self.names, self.estimates(factors), strict=True):
            status = estimate.status if status == "ok" else status
            if estimate.warnings:
                first_met.setdefault(estimate.warnings[0], name)
        return status, [*warnings, *(f"In situation {name}: " + warning for warning, name in first_met.items())]

    def _undetermined(self, factors: Array) -> list[str]:
        """The factors that can change together, as γM against γG and γQ, while no β does."""
        jacobian = slopes(lambda trial: self.betas(trial, guiding=True), factors, self.bounds, self.step)
        scaled = np.sqrt(self.weights)[:, None] * jacobian * np.maximum(np.abs(factors), 0.1 * np.ptp(self.bounds, 0))
        _, sizes, directions = np.linalg.svd(scaled)
        flat = directions[np.count_nonzero(sizes > _FLAT * self.step / _SMOOTH_STEP * sizes[0]) :]
        return [name for name, shares in zip(self.plan.factors, flat.T, strict=True) if np.any(np.abs(shares) > 0.1)]
