"""One table of every importance factor, and the variables that can be fixed."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from relcore import formatting as show
from relcore.arrays import Array
from relcore.case.case import Case, Feature
from relcore.errors import number, require, require_known
from relcore.formula import variable_of
from relcore.methods.base import configured
from relcore.methods.estimators import METHODS
from relcore.methods.form import Form
from relcore.model.problem import Problem
from relcore.notices import Code, Notice
from relcore.results.base import Column
from relcore.studies.ranking.by_surrogate import on_learnt_surrogate
from relcore.studies.ranking.caveats import listed, warnings_of
from relcore.studies.ranking.factors import Factors, omission_from, partial_factor
from relcore.studies.ranking.fixable import fixable, with_fixed
from relcore.studies.ranking.fixing import FixedAnalysis, Omissions
from relcore.studies.ranking.load_case import design_point_factors
from relcore.studies.ranking.swarm import ProbablePoint, locate, not_located
from relcore.studies.study import Study, StudyResult, opened
from relcore.studies.support import NO_DENSITY

if TYPE_CHECKING:
    import pandas as pd

_TARGET_COV = 0.01  # of the simulations: an omission error of 1% must stand out from theirs
_ROUGH_COV = 0.05
_NOISE = 1e-5  # in standard deviations: the table shows less as 0
_SAMPLING_NOISE = 0.015  # in β for one standard deviation: a few standard errors of a simulated derivative


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Ranking(StudyResult):
    """Importance factors by variable; NaN where one does not apply.

    Attributes
    ----------
    beta, source
        β, and whether it and the derivatives come from "form" or from "simulation".
    variables
        For each variable a dict of factors. Omission errors are fractions of β, and infinite
        where fixing the variable leaves no way to fail.
    fixable, fixable_error
        The most variables that can be fixed at their stated means within `tolerance`, and the error in β
        that a new simulation found with them all fixed.
    undecided
        The variables of which the calls could not tell whether they can be fixed too.
    swarm
        The most probable failure point, from which the density factors come.
    """

    beta: float
    source: str
    variables: dict[str, dict[str, float]]
    fixable: tuple[str, ...]
    fixable_error: float
    tolerance: float
    swarm: ProbablePoint
    warnings: tuple[Notice, ...]
    undecided: tuple[str, ...] = ()
    _problem: Problem

    _exported = "limit_state beta source variables fixable fixable_error undecided tolerance warnings calls seed"

    def __getitem__(self, name: str) -> dict[str, float]:
        return dict(vars(self)["variables"][name])  # the field itself would copy every row

    def reduced(self) -> Problem:
        """The problem with the `fixable` variables made constants."""
        return with_fixed(self._problem, self.fixable)

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame.from_dict(self.variables, orient="index").rename_axis("variable")

    def _heading(self) -> str:
        source = "FORM" if self.source == "form" else self.source
        return (
            f"{self.limit_state}: β = {show.index(self.beta, 3)} by {source}, {show.counted(self.calls, 'model call')}"
        )

    def _columns(self) -> list[Column]:
        """Those that hold something. The frame has every factor."""
        filled = {key for row in self.variables.values() for key, value in row.items() if not math.isnan(value)}
        if not self._problem._snapshot().joint.tied:
            filled.discard("gamma")
        if "partial_factor" not in filled:
            filled.discard("design_value")
        answers = dict.fromkeys(self.fixable, "yes") | dict.fromkeys(self.undecided, "could not tell")
        answers |= {name: show.MISSING for name, variable in self._problem.variables.items() if variable.std == 0}
        return [
            Column("variable", "Variable"),
            *(column for column in _COLUMNS if column.key in filled),
            Column("", "Can be fixed", of=lambda row: answers.get(variable_of(row["variable"]), "no")),
        ]

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {"variable": name} | {key: self._shown(name, key, value) for key, value in row.items()}
            for name, row in self.variables.items()
        ]

    def _shown(self, name: str, key: str, value: float) -> float:
        """The value, without the dust that a search leaves in the place of 0."""
        std = self._problem._case().stated_laws[name].std
        if key.startswith("dbeta") and abs(value) * std < _NOISE * bool(std):
            return 0.0
        if key.startswith("dbeta") and self.source != "form" and 0 < abs(value) * std < _SAMPLING_NOISE:
            return math.nan  # not even its sign is known
        return 0.0 if key in ("most_probable_point", "design_value") and abs(value) < _NOISE * std < math.inf else value

    def _notes(self) -> list[str]:
        within = f"within {100 * self.tolerance:g}% of β"
        names = listed(self.fixable) or "nothing"
        if self.fixable and self.fixable_error and not math.isnan(self.fixable_error):
            names += f" (a new simulation changes β by {show.percent(self.fixable_error)})"
        notes = [f"Can be fixed {within}: {names}."] if self.fixable or not self.undecided else []
        if self.undecided:
            notes.append(f"The study could not tell whether these can be fixed {within}: {listed(self.undecided)}.")
        if self._problem._case().has(Feature.LOADS, Feature.OBSERVATIONS):
            notes.append("A fixed variable stands at its stated mean throughout, even if it is a load or was observed.")
        return [*notes, *self.warnings]


def _factor(value: float) -> str:
    return show.index(round(value, 3) + 0.0, 3)


def _change(error: float) -> str:
    return "over 1,000%" if 10 < abs(error) < math.inf else show.percent(error)


_COLUMNS = (
    Column("most_probable_point", "Probable point", show.short),
    Column("density_factor", "Density factor", _factor),
    Column("alpha", "α", _factor),
    Column("gamma", "γ", _factor),
    Column("design_value", "Design value", show.short),
    Column("partial_factor", "Partial factor", _factor),
    Column("sigma_factor", "σ factor", _factor),
    Column("combined_factor", "Combined", _factor),
    Column("dbeta_dmean", "∂β/∂μ", lambda value: show.short(value, 3)),
    Column("dbeta_dstd", "∂β/∂σ", lambda value: show.short(value, 3)),
    Column("omission_predicted", "Fixed: predicted", _change),
    Column("omission_exact", "Fixed: exact", _change),
    Column("omission_simulated", "Fixed: simulated", _change),
)


def rank(
    problem: Problem,
    limit_state: str | None = None,
    *,
    method: Literal["auto", "kriging"] = "auto",
    tolerance: float = 0.05,
    simulate: bool = False,
    rough: bool = False,
    starts: int | None = None,
    max_iterations: int | None = None,
    seed: int | None = 0,
    **options: Any,
) -> Ranking:
    """Rank the variables by their effect on a limit state, and find those that can be fixed.

    Parameters
    ----------
    problem
        The problem to study.
    limit_state
        By default the system, or else the only limit state.
    method
        "auto" uses FORM where its search converges, and simulation where it does not. "kriging" does the same on a
        surrogate, for an expensive model.
    tolerance
        The relative change in β that is allowed when variables are fixed.
    simulate
        Also find each variable's omission error by simulation, as ``omission_simulated``.
    rough
        Give FORM's factors at once, with no swarm and no new analysis. `fixable` then rests on the predictions.
    starts, max_iterations
        The settings of FORM's search.
    seed
        The same seed gives the same result.
    **options
        The options of `analyze` that hold for any method, such as `max_calls` and `store`; and the settings of
        "kriging".

    Returns
    -------
    Ranking
        The factors of each variable by name, and the variables that are `fixable`.

    Examples
    --------
    >>> import relcore as rc
    >>> ranking = rc.rank(rc.load("six-factor"))
    >>> round(ranking["x1"]["omission_exact"], 2), ranking.fixable
    (0.39, ('x3', 'x4', 'x5', 'x6'))
    """
    form = configured(METHODS, "form", {"starts": starts, "max_iterations": max_iterations})
    require_known("method", ["auto", "kriging"], method)
    require(0 < number(tolerance, "tolerance") < 1, "tolerance is a fraction of β, such as 0.05.")
    with opened(rank, problem, limit_state, seed, options, method="kriging" if method == "kriging" else None) as study:
        if method == "auto":
            return _ranked(study, form, tolerance, simulate, rough)
        on_surrogate, warnings = on_learnt_surrogate(study, {name: [name] for name in study.case.joint.names})
        ranking = _ranked(on_surrogate, form, tolerance, simulate, rough)
        swarm = dataclasses.replace(ranking.swarm, calls=0)
        return dataclasses.replace(ranking, calls=study.calls, swarm=swarm, warnings=(*warnings, *ranking.warnings))


def _ranked(study: Study, form: Form, tolerance: float, simulate: bool, rough: bool) -> Ranking:
    case = study.case
    factors = Factors(study, form, _ROUGH_COV if rough else _TARGET_COV, rough, searching=not case.stepwise)
    at_point, case_warnings = design_point_factors(factors, form, rough)
    omissions = Omissions(factors)
    swarm = _swarm(at_point, rough)
    skipped = dict.fromkeys(factors.names, FixedAnalysis(factors.beta, math.nan, factors.source))
    idle = dict.fromkeys(case.stated.variables, FixedAnalysis(factors.beta, factors.beta, factors.source, settled=True))
    alone = idle | (skipped if rough else omissions.each())
    simulated = idle | omissions.each(simulate=True) if simulate else {}
    columns = _factors(factors, at_point, swarm) | _design_values(at_point)
    columns |= {
        "omission_exact": {name: each.error for name, each in alone.items()},
        "omission_simulated": {name: simulated[name].error if simulate else math.nan for name in alone},
        "beta_before": {name: each.before for name, each in alone.items()},
        "beta_fixed": {name: each.after for name, each in alone.items()},
    }
    table = {name: {key: values[name] for key, values in columns.items()} for name in alone}
    choice = fixable(study.problem, omissions, alone, _guesses(case, table, rough), tolerance, check=not rough)
    warnings = warnings_of(omissions, at_point, columns["omission_exact"], simulate, rough)
    return Ranking(
        beta=factors.beta,
        source=factors.source,
        variables=table,
        fixable=choice.fixable,
        fixable_error=choice.error,
        undecided=choice.undecided,
        tolerance=tolerance,
        swarm=swarm,
        warnings=tuple(dict.fromkeys((*warnings, *swarm.warnings, *case.snapshot.warnings, *case_warnings))),
        _problem=study.problem.copy(),
        **study.result_fields,
    )


def _swarm(factors: Factors, rough: bool) -> ProbablePoint:
    case = factors.case
    snapshot = case.stated if case.stepwise or case.observed else case.snapshot
    if rough or case.stepwise:
        return not_located(snapshot)
    for feature, obstacle in NO_DENSITY.items():
        if names := case.names_with(feature):
            cause = f"There are no density factors: {obstacle.format(names[0])}."
            return not_located(snapshot, Notice(Code.CAVEAT, cause, "Go by the other factors."))
    starts = [factors.joint.to_x(point.u[None])[0] for point in factors.points]
    return locate(factors.model, factors.event, np.random.default_rng(factors.study.seed), starts=starts)


def _guesses(case: Case, table: dict[str, dict[str, float]], rough: bool) -> dict[str, float]:
    """Each variable's error with no new analysis: as predicted, or else its σ-based factor, which is about as large.

    Neither knows that a load or an observed variable moves as it is fixed, so there a `rough` ranking has no guess.
    """
    guesses = {}
    for name, row in table.items():
        moves = case.stepwise or case.observed or case.stated_laws[name] != case.snapshot.laws[name]
        guess = row["sigma_factor" if math.isnan(row["omission_predicted"]) else "omission_predicted"]
        guesses[name] = math.nan if rough and moves else guess
    return guesses


def _factors(factors: Factors, at_point: Factors, swarm: ProbablePoint) -> dict[str, dict[str, float]]:
    """The columns that come from the swarm, from the design points of `at_point`, and from the derivatives."""
    by_mean, by_std = factors.stated_slopes
    means, stds = factors.moments
    by_density = omission_from(np.square([swarm.density_factor[name] for name in factors.names]))

    def of_point(values: Array) -> dict[str, float]:
        known = dict(zip(at_point.joint.names, values, strict=True))
        return factors.by_name(np.array([known.get(name, math.nan) for name in factors.names]))

    columns = {
        "most_probable_point": swarm.x,
        "density_factor": swarm.density_factor,
        "alpha": of_point(at_point.alpha),
        "gamma": of_point(at_point.gamma),
        "sigma_factor": factors.sigma_factor,
        "combined_factor": factors.combined_factor,
        "dbeta_dmean": factors.by_name(by_mean),
        "dbeta_dstd": factors.by_name(by_std),
        "dbeta_dmean_times_std": factors.by_name(by_mean * stds),
        "dbeta_dmean_times_mean": factors.by_name(by_mean * means),
        "dbeta_dstd_times_std": factors.by_name(by_std * stds),
        "dbeta_dstd_times_mean": factors.by_name(by_std * means),
        "omission_predicted": of_point(at_point.predicted_alone) if at_point.by_form else factors.by_name(by_density),
        "omission_predicted_by_density": factors.by_name(by_density),
    }
    stated = factors.case.stated
    for name in {*stated.inputs, *factors.snapshot.inputs}.intersection(stated.variables).difference(factors.names):
        columns["dbeta_dmean"][name] = columns["dbeta_dmean_times_mean"][name] = math.nan  # its value still counts
    return columns


def _design_values(factors: Factors) -> dict[str, dict[str, float]]:
    """FORM's nearest design point, against each variable's characteristic value."""
    snapshot = factors.snapshot
    joint = factors.joint
    values = dict.fromkeys(factors.case.stated.variables, math.nan)
    roles = dict.fromkeys(values, 0.0)
    if factors.by_form:
        nearest = factors.points[0]
        values = snapshot.by_variable(joint.to_x(nearest.u[None])[0])
        # With correlation a strength can have a positive α, so there its role is read from the slope of β.
        sides = nearest.alpha.round(9)
        sides[joint.tied] = -factors.slopes[0, joint.tied]
        roles = snapshot.by_variable(np.nan_to_num(sides), 0.0)
    laws = {name: snapshot.laws.get(f"char({variable_of(name)})") for name in values}
    characteristic = {name: law.mean if law else math.nan for name, law in laws.items()}
    return {
        "design_value": values,
        "characteristic": characteristic,
        "partial_factor": {name: partial_factor(values[name], characteristic[name], roles[name]) for name in values},
    }
