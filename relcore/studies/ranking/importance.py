"""One table of every importance factor, and the variables that can be fixed."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from relcore import formatting as show
from relcore.errors import number, require, require_known
from relcore.formula import elements
from relcore.methods.base import configured
from relcore.methods.estimators import METHODS
from relcore.methods.form import Form
from relcore.methods.results import OK
from relcore.model.laws import NormalLaw
from relcore.model.problem import Problem
from relcore.notices import IN_FULL, MORE_CALLS, Code, Notice
from relcore.results.base import Column
from relcore.studies.lifetime.combination import on_leading_case
from relcore.studies.ranking.by_surrogate import learn_for_ranking
from relcore.studies.ranking.factors import (
    MAX_ANALYSES,
    Factors,
    FixedAnalysis,
    against_form,
    dropped_correlations,
    omission_from,
    partial_factor,
)
from relcore.studies.ranking.fixing import each_fixed, fixable, with_fixed
from relcore.studies.ranking.swarm import ProbablePoint, locate, not_located
from relcore.studies.study import Study, StudyResult, opened
from relcore.studies.support import NO_DENSITY

if TYPE_CHECKING:
    import pandas as pd

_TARGET_COV = 0.01  # of the simulations: an omission error of 1% must stand out from theirs
_ROUGH_COV = 0.05
_NOISE = 1e-5  # in standard deviations: the table shows less as 0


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
        The most variables that can be fixed at their means within `tolerance`, and the error in β
        that a new simulation found with them all fixed.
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
    _problem: Problem

    _exported = "limit_state beta source variables fixable fixable_error tolerance warnings calls seed"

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
        return [Column("variable", "Variable"), *(column for column in _COLUMNS if column.key in filled)]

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
        return 0.0 if key in ("most_probable_point", "design_value") and abs(value) < _NOISE * std < math.inf else value

    def _notes(self) -> list[str]:
        names = _listed(self.fixable) or "nothing"
        if self.fixable and not math.isnan(self.fixable_error):
            names += f" (a new simulation changes β by {show.percent(self.fixable_error)})"
        return [f"Can be fixed within {100 * self.tolerance:g}% of β: {names}.", *self.warnings]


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


def _listed(names: Any) -> str:
    return ", ".join(names) if len(names) <= 12 else f"{', '.join(names[:10])} and {len(names) - 10} more"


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
        by_surrogate = study.with_surrogate()
        warnings = learn_for_ranking(by_surrogate)
        ranking = _ranked(by_surrogate.on_best_guess(), form, tolerance, simulate, rough)
        swarm = dataclasses.replace(ranking.swarm, calls=0)
        return dataclasses.replace(ranking, calls=study.calls, swarm=swarm, warnings=(*warnings, *ranking.warnings))


def _ranked(study: Study, form: Form, tolerance: float, simulate: bool, rough: bool) -> Ranking:
    problem = study.problem
    study, case_warnings = on_leading_case(study)
    factors = Factors(study, form, _ROUGH_COV if rough else _TARGET_COV, rough)
    swarm = not_located(factors.snapshot) if rough else _swarm(factors)
    columns = _factors(problem, factors, swarm) | _omissions(factors, simulate, rough)
    table = {name: {key: values[name] for key, values in columns.items()} for name in factors.snapshot.variables}
    # Where there was no new analysis, the σ-based factor stands in: it is about the error while that is small.
    errors = {
        name: _first_number(row, "omission_exact", "omission_predicted", "sigma_factor") for name, row in table.items()
    }
    names, error = fixable(problem, factors, errors, tolerance, check=not rough)
    return Ranking(
        beta=factors.beta,
        source=factors.source,
        variables=table,
        fixable=names,
        fixable_error=math.nan if rough else float(error),
        tolerance=tolerance,
        swarm=swarm,
        warnings=(*_warnings(factors, table, simulate, rough), *swarm.warnings, *case_warnings),
        _problem=problem.copy(),
        **study.result_fields,
    )


def _swarm(factors: Factors) -> ProbablePoint:
    for feature, obstacle in NO_DENSITY.items():
        if names := factors.case.names_with(feature):
            cause = f"There are no density factors: {obstacle.format(names[0])}."
            return not_located(factors.snapshot, Notice(Code.CAVEAT, cause, "Go by the other factors."))
    starts = [factors.joint.to_x(point.u[None])[0] for point in factors.points]
    return locate(factors.model, factors.event, np.random.default_rng(factors.study.seed), starts=starts)


def _first_number(row: dict[str, float], *keys: str) -> float:
    return next((row[key] for key in keys if not math.isnan(row[key])), math.nan)


def _factors(problem: Problem, factors: Factors, swarm: ProbablePoint) -> dict[str, dict[str, float]]:
    """The columns that need no new analysis, each by variable."""
    snapshot = factors.snapshot
    joint = factors.joint
    by_mean, by_std = factors.slopes
    means, stds = factors.moments
    density_factor = swarm.density_factor
    by_density = omission_from(np.square([density_factor.get(name, math.nan) for name in joint.names]))
    arrays = {
        "alpha": factors.alpha,
        "gamma": factors.gamma,
        "sigma_factor": factors.sigma_factor,
        "combined_factor": factors.combined_factor,
        "dbeta_dmean": by_mean,
        "dbeta_dstd": by_std,
        "dbeta_dmean_times_std": by_mean * stds,
        "dbeta_dmean_times_mean": by_mean * means,
        "dbeta_dstd_times_std": by_std * stds,
        "dbeta_dstd_times_mean": by_std * means,
        "omission_predicted": factors.predicted_alone if factors.by_form else by_density,
        "omission_predicted_by_density": by_density,
    }
    columns = {"most_probable_point": swarm.x, "density_factor": density_factor}
    columns |= {key: snapshot.by_variable(values, 0.0) for key, values in arrays.items()}
    for name in set(snapshot.inputs).intersection(snapshot.variables).difference(joint.names):
        columns["dbeta_dmean"][name] = columns["dbeta_dmean_times_mean"][name] = math.nan  # its value still counts
    return columns | _design_values(problem, factors)


def _design_values(problem: Problem, factors: Factors) -> dict[str, dict[str, float]]:
    """FORM's nearest design point, against each variable's characteristic value."""
    snapshot = factors.snapshot
    joint = factors.joint
    values = dict.fromkeys(snapshot.variables, math.nan)
    roles = dict.fromkeys(snapshot.variables, 0.0)
    if factors.by_form:
        nearest = factors.points[0]
        values = snapshot.by_variable(joint.to_x(nearest.u[None])[0])
        # With correlation a strength can have a positive α, so there its role is read from the slope of β.
        sides = nearest.alpha.round(9)
        sides[joint.tied] = -factors.slopes[0, joint.tied]
        roles = snapshot.by_variable(np.nan_to_num(sides), 0.0)
    characteristic = dict.fromkeys(snapshot.variables, math.nan)
    for name, variable in problem.variables.items():
        law = snapshot.laws.get(f"char({name})")
        characteristic |= dict.fromkeys(elements(name, variable.size), law.mean if law else math.nan)
    return {
        "design_value": values,
        "characteristic": characteristic,
        "partial_factor": {name: partial_factor(values[name], characteristic[name], roles[name]) for name in values},
    }


def _omissions(factors: Factors, simulate: bool, rough: bool) -> dict[str, dict[str, float]]:
    """The columns that come from fixing each variable and analysing again."""
    snapshot = factors.snapshot
    skipped = [FixedAnalysis(factors.beta, math.nan, factors.source)] * snapshot.dimension
    exact = skipped if rough else each_fixed(factors)
    simulated = each_fixed(factors, simulate=True) if simulate else skipped
    return {
        "omission_exact": snapshot.by_variable(np.array([omission.error for omission in exact]), 0.0),
        "omission_simulated": snapshot.by_variable(
            np.array([omission.error for omission in simulated]), 0.0 if simulate else math.nan
        ),
        "beta_before": snapshot.by_variable(np.array([omission.before for omission in exact]), factors.beta),
        "beta_fixed": snapshot.by_variable(np.array([omission.after for omission in exact]), factors.beta),
    }


def _warnings(factors: Factors, table: dict[str, dict[str, float]], simulate: bool, rough: bool) -> Iterator[Notice]:
    if rough:
        yield Notice(Code.FIRST_GUESS, "This is a first guess, which no new analysis has checked.", IN_FULL)
    else:
        yield from _of_the_analyses(factors, simulate)
    yield from (Notice(Code.CAVEAT, *caveat) for caveat in _caveats(factors))
    yield from dropped_correlations(factors.snapshot, set(factors.joint.names))
    if vital := [name for name, row in table.items() if row["omission_exact"] == math.inf]:
        cause = f"With {' or '.join(vital)} fixed, no failure was found: it then seems impossible."
        yield Notice(Code.CAVEAT, cause, "Keep it random.")


def _caveats(factors: Factors) -> Iterator[tuple[str, str]]:
    """Where a factor does not mean what it usually does, each with what to go by instead."""
    joint = factors.joint
    if factors.by_form and len(factors.points) > 1:
        yield (
            f"α and the derivatives combine {len(factors.points)} design points, and the design values are those of "
            "the nearest.",
            "Rank each failure mode as a limit state of its own to tell them apart.",
        )
    if joint.tied or not all(isinstance(law, NormalLaw) for law in joint.laws):
        yield "The σ-based factor is derived for independent normal variables.", "Go by the exact omission errors."
    if joint.singular:
        yield "α cannot tell fully correlated variables apart.", "Go by the derivatives and the exact omission errors."
    elif joint.tied:
        yield "With correlation α depends on the order of the variables.", "Rank by γ."
    unmoved = [name for name, slope in zip(joint.names, factors.slopes[1], strict=True) if math.isnan(slope)]
    if 0 < len(unmoved) < joint.dimension:
        yield (
            f"There are no derivatives for {_listed(unmoved)}, so the σ-based and combined factors are shares among "
            "the others only.",
            "Go by the exact omission errors.",
        )
    if any(name.startswith("char(") for name in factors.snapshot.inputs):
        yield "The factors hold each characteristic value as it is.", "Sweep a variable to let its value follow."


def _of_the_analyses(factors: Factors, simulate: bool) -> Iterator[Notice]:
    simulated = factors.simulated()
    if not factors.by_form:
        obstacle = against_form(factors.case)
        yield Notice(
            Code.CAVEAT if obstacle else Code.NO_DESIGN_POINT,
            f"{obstacle or 'FORM did not converge'}, so there is no α and no design value. The derivatives come from "
            "stored samples, and the predicted errors from the density factor.",
            "Go by the exact errors, which come from simulation.",
        )
    elif factors.form_is_rough:
        remedy = "Go by the exact omission errors, which come from simulation."
        if not factors.prefers_simulation:
            remedy = "Go by the simulated omission errors." if simulate else "`Pass simulate=True`."
        cause = f"Simulation gives β = {simulated.beta:.2f}, so FORM's factors are rough here."
        yield Notice(Code.POOR_APPROXIMATION, cause, remedy)
    if factors.by_form and (ran_out := {search.ran_out for search in factors.searches.values()} - {None}):
        code, remedy = (
            (Code.OUT_OF_CALLS, MORE_CALLS) if "calls" in ran_out else (Code.MISSED_REGION, "Raise `starts`.")
        )
        yield Notice(code, "The search may have missed design points, and with them variables that matter.", remedy)
    if simulated.status != OK or not factors.by_form:
        yield from simulated.warnings
    if factors.many:
        others = "from one step of the search" if factors.by_form else "missing"
        yield Notice(
            Code.CAVEAT,
            f"With over {MAX_ANALYSES} variables only the most important were analysed again, and the others' exact "
            f"omission errors are {others}.",
            "Fix any one with `omit()` to check it.",
        )
