"""What the observations have changed: Pf before and after, and the variables' means and scatters."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relcore import formatting as show
from relcore.case.case import Case, Feature
from relcore.case.events import event_named
from relcore.case.posterior import Posterior
from relcore.formula import Formula, variable_of
from relcore.methods.conditioning import chance_of_observations, weighted_sample
from relcore.methods.precision import with_warning
from relcore.methods.results import Estimate, Labelled, estimate_columns, labelled
from relcore.model.dependent import Dependent
from relcore.model.limit_state import SYSTEM
from relcore.model.problem import Problem
from relcore.notices import Code, Notice
from relcore.results.base import Column
from relcore.studies.study import Study, StudyResult, opened

_VARIABLES_SHOWN = 12
_CHANCE_COV = 0.002
_ROUGH_CHANCE_COV = 0.01  # where it takes calls of the user's model. A chance with a larger error is left out


class Moved(NamedTuple):
    """A variable's mean and standard deviation, before and after the observations."""

    mean_before: float
    std_before: float
    mean: float
    std: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Updating(StudyResult):
    """The estimate `before` any observation, given `each` one alone, and `after` all of them.

    Attributes
    ----------
    variables
        For each variable that the observations bear on, its `mean` and `std` after and before them.
    chances
        For each inequality and each survival, the probability that it had of being seen, given all the other
        observations. For a proof load that is only planned, it is the chance of passing.
    span
        The times between which a failure counts, before as after: with `survived`, the rest of the period.
        None without a period.
    """

    before: Estimate
    each: dict[str, Estimate]
    after: Estimate
    variables: dict[str, Moved]
    chances: dict[str, float]
    span: tuple[float, float] | None = None

    _exported = "limit_state span chances calls seed variables before each after"

    @property
    def rows(self) -> dict[str, Estimate]:
        alone = {f"Given {name} alone": estimate for name, estimate in self.each.items() if len(self.each) > 1}
        return {"Before": self.before, **alone, "After": self.after}

    @property
    def _subject(self) -> str:
        return f"{self.limit_state} from t = {self.span[0]:g} to {self.span[1]:g}" if self.span else self.limit_state

    def _heading(self) -> str:
        return f"Updating of {self._subject}, seed {self.seed}, {show.counted(self.calls, 'model call')}"

    def _columns(self) -> list[Column]:
        return [Column("knowledge", "Knowledge", of="name"), *estimate_columns()]

    def _rows(self) -> list[Labelled]:
        return labelled(self.rows)

    def _notes(self) -> list[str]:
        notes = [
            f"{name}: mean {show.short(moved.mean_before, 4)} → {show.short(moved.mean, 4)}, "
            f"std {show.short(moved.std_before, 3)} → {show.short(moved.std, 3)}."
            for name, moved in list(self.variables.items())[:_VARIABLES_SHOWN]
        ]
        given = ", given the other observations" if len(self.each) > 1 else ""
        for name, chance in self.chances.items():
            notes.append(f"{name} had a probability of {show.probability(chance, _CHANCE_COV)}{given}.")
        warnings = (text for estimate in (self.after, *self.rows.values()) for text in estimate.warnings)
        return notes + ["Warning: " + text for text in dict.fromkeys(warnings)]


def updating(
    problem: Problem, limit_state: str | None = None, *, method: str = "auto", seed: int | None = 0, **options: Any
) -> Updating:
    """Show what the problem's observations have changed.

    Parameters
    ----------
    problem
        It needs `observations`.
    limit_state
        By default the system, or the only one.
    method, seed, **options
        As for `analyze`.

    Returns
    -------
    Updating

    Examples
    --------
    >>> import relcore as rc
    >>> problem = rc.Problem(
    ...     variables={"R": rc.Lognormal(mean=200, cov=0.2), "S": rc.Gumbel(mean=110, std=12)},
    ...     limit_states={"g": "R - S"},
    ...     observations={"core": rc.Observation("R", measured=170, std=15)},
    ... )
    >>> round(rc.updating(problem).variables["R"].mean, 1)
    173.2
    """
    with opened(updating, problem, limit_state, seed, options, method=method) as study:
        case = study.case
        seen = case.statement.observations
        survivals = {name: each.time or 0 for name, each in seen.items() if each.kind == "survival"}
        start = max(survivals.values(), default=0) if _ends_survival(case) else 0
        after = study.estimate()

        def given_alone(name: str) -> Estimate:
            if name not in survivals:
                return study.estimate(case.knowing([name]).since(start))
            estimate = study.estimate(case.knowing([name]))
            longer = Notice(Code.CAVEAT, f"Given {name} alone, Pf is for a longer span: from t = {survivals[name]:g}.")
            return with_warning(estimate, longer) if survivals[name] < start else estimate

        return Updating(
            after=after,
            before=study.estimate(case.knowing([]).since(start)),
            each={name: given_alone(name) if len(seen) > 1 else after for name in seen},
            variables=_moved(study),
            chances=_chances(study),
            span=(start, problem.period) if problem.period else None,
            **study.result_fields,
        )


def _ends_survival(case: Case) -> bool:
    """Whether the failure cannot have happened while all was well, as that of a redundant member can."""
    events = case.statement.base.events
    own, last = event_named(events, case.event().name), events[-1]
    return last.name != SYSTEM or all(any(set(fatal) <= set(cut) for fatal in last.cuts) for cut in own.cuts)


def _touched(case: Case) -> list[str]:
    """The variables that the observations name, their parents, and all that are tied to those or depend on them."""
    statement = case.statement
    laws = case.snapshot.laws
    if case.has(Feature.SURVIVAL):
        return list(case.joint.names)
    formulas = [seen.formula for seen in statement.observations.values() if isinstance(seen.formula, Formula)]
    named = set().union(*(formula.names for formula in formulas))
    seen = [name for name in laws if statement.resting_on([variable_of(name)]) & named]
    touched = set(laws.behind(seen))
    if any(map(case.snapshot.correlation.ties, touched)):
        touched.update(filter(case.snapshot.correlation.ties, case.joint.names))
    return [name for name in laws.behind(laws) if touched.intersection(laws.behind([name]))]


def _moments(study: Study, case: Case, names: list[str], sampled: list[str]) -> dict[str, tuple[float, float]]:
    moments = {name: case.snapshot.laws[name].moments for name in names}
    if sampled := [name for name in sampled if name in case.joint.names]:
        x, weights = weighted_sample(case, study.model, study.seed)
        for name in sampled:
            values = x[:, case.joint.names.index(name)]
            mean = float(np.nansum(weights * values))
            moments[name] = mean, float(np.sqrt(np.nansum(weights * np.square(values - mean))))
    return moments


def _moved(study: Study) -> dict[str, Moved]:
    """From the laws where the observations are all in them. Else from samples both times, which are then alike."""
    case = study.case
    names = [name for name in _touched(case) if name in case.stated.variables]
    sampled = [name for name in names if case.observed or isinstance(case.snapshot.laws[name], Dependent)]
    before = _moments(study, case.knowing([]), names, sampled)
    after = _moments(study, case, names, sampled)
    return {name: Moved(*before[name], *after[name]) for name in names}


def _chances(study: Study) -> dict[str, float]:
    """P(all) ÷ P(the others). One that rests on the user's model is left out: it would take analyses of its own."""
    observations = study.case.statement.observations
    settings = study.settings | ({"target_cov": _ROUGH_CHANCE_COV} if study.method == "auto" else {})

    @functools.cache
    def log_chance(without: str = "") -> float:
        case = study.case.knowing(name for name in observations if name != without)
        in_laws = sum(law.log_evidence for law in case.snapshot.laws.values() if isinstance(law, Posterior))
        if not case.observed:
            return in_laws
        found = chance_of_observations(case, study.model, study.seed, _CHANCE_COV, study.method, **settings)
        return in_laws + math.log(found.pf) if (found.cov or 0) <= _ROUGH_CHANCE_COV else math.nan

    def is_wanted(name: str) -> bool:
        alone = study.case.knowing([name])
        return observations[name].kind != "measurement" and not (alone.observed and alone.evidence().response.functions)

    chances = {name: math.exp(log_chance() - log_chance(name)) for name in filter(is_wanted, observations)}
    return {name: min(chance, 1.0) for name, chance in chances.items() if not math.isnan(chance)}
