"""What treating several variables as constants, all at once, does to β."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from relcore import formatting as show
from relcore.errors import number, require, require_known, unknown
from relcore.formula import elements
from relcore.methods.results import OK
from relcore.model.problem import Problem
from relcore.notices import Notice
from relcore.results.base import Column
from relcore.studies.ranking.by_surrogate import on_learnt_surrogate
from relcore.studies.ranking.factors import Factors
from relcore.studies.ranking.fixing import Omissions
from relcore.studies.ranking.load_case import design_point_factors
from relcore.studies.study import StudyResult, opened

_TARGET_COV = 0.01  # of each simulation: the two βs then differ by chance far less than any tolerance


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OmissionStudy(StudyResult):
    """β before and after the variables in `names` are fixed at their stated means.

    Attributes
    ----------
    beta, beta_fixed, source
        Both come from the same `source`, "form" or "simulation". `beta_fixed` is infinite if nothing can then fail.
    error
        The relative change in β.
    predicted, sigma_factor
        That change as FORM's α predicts it, and as the sum of the σ-based factors does.
    undecided
        Whether the figures could not tell if the change is `within` the tolerance.
    """

    names: tuple[str, ...]
    beta: float
    beta_fixed: float
    source: str
    error: float
    predicted: float
    sigma_factor: float
    tolerance: float
    warnings: tuple[Notice, ...]
    undecided: bool = False

    _exported = (
        "limit_state names beta beta_fixed source error predicted sigma_factor tolerance within undecided warnings "
        "seed calls"
    )

    @property
    def within(self) -> bool:
        """Whether the change in β is known to be within the tolerance."""
        return abs(self.error) <= self.tolerance and not self.undecided

    def _heading(self) -> str:
        source = "FORM" if self.source == "form" else self.source
        return f"{self.limit_state} with {', '.join(self.names) or 'nothing'} fixed, by {source}"

    def _columns(self) -> list[Column]:
        answer = "could not tell" if self.undecided else "yes" if self.within else "no"
        return [
            Column("fixed", of=lambda _: ", ".join(self.names)),
            Column("beta", "β before", lambda beta: show.index(beta, 3)),
            Column("beta_fixed", "β after", lambda beta: show.index(beta, 3)),
            Column("source"),
            Column("error", "Change", show.percent),
            Column("predicted", "Predicted from α", show.percent),
            Column("sigma_factor", "Sum of σ-based factors", show.percent),
            Column("tolerance"),
            Column("within", f"Within {100 * self.tolerance:g}%", lambda _: answer),
        ]

    def _rows(self) -> list[OmissionStudy]:
        return [self]


def omit(
    problem: Problem,
    names: Sequence[str],
    limit_state: str | None = None,
    *,
    method: Literal["auto", "kriging"] = "auto",
    tolerance: float = 0.05,
    simulate: bool = False,
    seed: int | None = 0,
    **options: Any,
) -> OmissionStudy:
    """Fix several variables at their stated means, all at once, and find the error that this makes in β.

    Parameters
    ----------
    problem
    names
        Variables, or elements of a vector such as "x[0]".
    limit_state
        By default the system, or the only limit state.
    method
        "kriging" works on a surrogate, for an expensive model.
    tolerance
        The relative change in β that is allowed.
    simulate
        Find both βs by simulation. Otherwise FORM gives both, where it converges for both.
    seed
    **options
        Those of `analyze` that hold for any method, and the settings of "kriging".

    Returns
    -------
    OmissionStudy

    Examples
    --------
    >>> import relcore as rc
    >>> study = rc.omit(rc.load("six-factor"), ["x3", "x4", "x5", "x6"])
    >>> round(study.beta, 3), round(study.beta_fixed, 3), study.within
    (2.954, 3.016, True)
    """
    names = (names,) if isinstance(names, str) else tuple(dict.fromkeys(names))
    require(0 < number(tolerance, "tolerance") < 1, "tolerance is a fraction of β, such as 0.05.")
    require_known("method", ["auto", "kriging"], method)
    kriging = "kriging" if method == "kriging" else None
    with opened(omit, problem, limit_state, seed, options, method=kriging, until="both βs were found") as study:
        groups = {element: [element] for element in study.case.stated.variables}
        groups |= {name: elements(name, variable.size) for name, variable in problem.variables.items()}
        for name in names:
            if name not in groups:
                raise unknown("variable", name, problem.variables)
        fixed = list(dict.fromkeys(element for name in names for element in groups[name]))
        analysed, warnings = on_learnt_surrogate(study, {" and ".join(names): fixed}) if kriging else (study, [])
        factors = Factors(analysed, cov=_TARGET_COV, searching=not study.case.stepwise)
        omissions = Omissions(factors)
        omission = omissions.of(fixed, simulate)
        within = omission.within(tolerance)
        if within:  # a simulation has the last word
            checked = omissions.of(fixed, simulate=True)
            within = checked.within(tolerance)
            omission = omission if within or math.isnan(checked.after) else checked
        at_point, case_warnings = design_point_factors(factors, None, rough=False)
        warnings += omissions.warnings(fixed)
        if factors.simulated.status != OK:
            warnings += factors.warnings_of(factors.simulated)
        return OmissionStudy(
            names=names,
            beta=omission.before,
            beta_fixed=omission.after,
            source=omission.source,
            error=omission.error,
            predicted=at_point.predicted(fixed),
            sigma_factor=sum(factors.sigma_factor[element] for element in fixed),
            tolerance=tolerance,
            warnings=tuple(dict.fromkeys((*warnings, *study.case.snapshot.warnings, *case_warnings))),
            undecided=within is None,
            **study.result_fields,
        )
