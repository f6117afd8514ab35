"""One load case in the place of a period, for the figures that need one variable for each load.

It is the worst of Turkstra's cases, at the worse end of the period. With t, the leading load's span is then shortened
until the case has the period's β. It gives α, design values and densities, and never says what can be fixed.
"""

from __future__ import annotations

import contextlib
import math
from typing import NamedTuple

from relcore import formatting as show
from relcore.case.case import Case, Feature
from relcore.evaluation.evaluator import OutOfCalls
from relcore.methods.form import Form
from relcore.notices import Code, Notice
from relcore.studies.lifetime.combination import spans_of, turkstra_pulses
from relcore.studies.ranking.factors import Factors, against_form
from relcore.studies.study import Study

CASE_COV = 0.05  # enough to tell which case governs
_FARTHEST_CASE = 0.5  # in β: a case further than this from the period's own β does not stand for it
_MATCHING_ROUNDS = 2


class LeadingCase(NamedTuple):
    """The `study` of the case, its `beta`, the period's `exact` β, and the case in `words`."""

    study: Study
    beta: float
    exact: float
    words: str

    @property
    def stands_for_period(self) -> bool:
        return self.beta == self.exact or abs(self.beta - self.exact) <= _FARTHEST_CASE

    def notice(self, figures: str) -> Notice:
        cause = (
            f"{figures} are for one load case ({self.words}), whose β is {show.index(self.beta)} by simulation. "
            f"The period's own β is {show.index(self.exact)}."
        )
        return Notice(Code.ONE_MOMENT, cause, "Use `analyze()` for the verdict.")


def leading_case(study: Study, exact: float) -> LeadingCase:
    """Of a study whose period is followed step by step, and has the β `exact`."""
    case = study.case
    timeline = case.statement.timeline
    loads = case.statement.loads
    assert timeline

    def beta_of(changed: Case) -> float:
        beta = study.estimate(changed, "auto", target_cov=CASE_COV).beta
        if math.isnan(beta) and study.model.max_calls < math.inf:
            raise OutOfCalls
        return beta

    times = [timeline.period, float(timeline.ends[0])] if case.statement.timed else [timeline.period]
    leads = [(load, turkstra_pulses(timeline, loads, load)) for load in loads] or [("", {})]
    tried = [(beta_of(case.at_maxima(pulses, t)), t, leading, pulses) for t in times for leading, pulses in leads]
    beta, time, leading, pulses = min(tried, key=lambda trial: trial[0])
    if leading and case.statement.timed and beta < exact:
        alone = beta_of(case.at_maxima(pulses | {leading: 1}, time))
        for _ in range(_MATCHING_ROUNDS if beta < alone < math.inf else 0):  # β is nearly linear in log(pulses)
            share = max((alone - exact) / max(alone - beta, 1e-3), 0)
            pulses = pulses | {leading: min(round(pulses[leading] ** share, 1), timeline.pulses(leading))}
            beta = beta_of(case.at_maxima(pulses, time))
    parts = [f"{name} at its largest over {span:g}" for name, span in spans_of(timeline, pulses).items()]
    parts += [f"t = {time:g}"] if case.statement.timed else []
    return LeadingCase(study.with_case(case.at_maxima(pulses, time)), beta, exact, ", ".join(parts))


def design_point_factors(own: Factors, form: Form | None, rough: bool) -> tuple[Factors, tuple[Notice, ...]]:
    """The factors that give α: those of the load case, with its warning, where the period needs one and has one."""
    case = own.case
    if case.stepwise and not (case.has(Feature.CORRELATED_LOADS, Feature.DISCRETE) or against_form(case)):
        with contextlib.suppress(OutOfCalls):
            leading = leading_case(own.study, own.beta)
            if leading.stands_for_period:
                notice = leading.notice("α, the design values, the density factors and the predicted errors")
                return Factors(leading.study, form, CASE_COV, rough), (notice,)
    return own, ()
