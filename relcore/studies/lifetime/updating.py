"""What the observations have changed: Pf before and after, and the variables' means and scatters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relcore import formatting as show
from relcore.case.case import Case, Feature
from relcore.formula import variable_of
from relcore.methods.conditioning import chance_of_observations, weighted_sample
from relcore.methods.results import Estimate, Labelled, estimate_columns, labelled
from relcore.model.dependent import Dependent
from relcore.model.problem import Problem
from relcore.results.base import Column
from relcore.studies.study import Study, StudyResult, opened

_VARIABLES_SHOWN = 12
_CHANCE_COV = 0.002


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
        For each inequality and each survival, the probability that it had of being seen.
    """

    before: Estimate
    each: dict[str, Estimate]
    after: Estimate
    variables: dict[str, Moved]
    chances: dict[str, float]

    _exported = "limit_state chances calls seed variables before each after"

    @property
    def rows(self) -> dict[str, Estimate]:
        alone = {f"Given {name} alone": estimate for name, estimate in self.each.items() if len(self.each) > 1}
        return {"Before": self.before, **alone, "After": self.after}

    def _heading(self) -> str:
        return f"Updating of {self.limit_state}, seed {self.seed}, {show.counted(self.calls, 'model call')}"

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
        notes += [f"{name} had a probability of {show.probability(p, 0.01)}." for name, p in self.chances.items()]
        return notes + ["Warning: " + text for text in dict.fromkeys((*self.after.warnings, *self.before.warnings))]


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
        names = list(problem.observations)
        after = study.estimate()
        return Updating(
            after=after,
            before=study.estimate(case.knowing([])),
            each={name: study.estimate(case.knowing([name])) if len(names) > 1 else after for name in names},
            variables=_moved(study),
            chances=_chances(study),
            **study.result_fields,
        )


def _touched(case: Case) -> list[str]:
    """The variables that the observations name, their parents, and all that are tied to those or depend on them."""
    statement = case.statement
    laws = case.snapshot.laws
    if case.has(Feature.SURVIVAL):
        return list(case.joint.names)
    named = set().union(*(seen.formula.names for seen in statement.observations.values() if seen.formula))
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
    """Where one rests on the user's model it is left out, since it would take an analysis of its own."""
    chances = {}
    for name, seen in study.case.statement.observations.items():
        alone = study.case.knowing([name]).restated(absorbing=False)
        if seen.kind != "measurement" and not alone.evidence().response.functions:
            chances[name] = chance_of_observations(alone, study.model, study.seed, _CHANCE_COV).pf
    return chances
