"""Which study supports which feature: the one source of refusals, their advice, the manual's table and the tabs."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from relcore.case.case import Case, Feature
from relcore.case.time.timeline import TIME
from relcore.errors import ProblemError, checking_keywords, quote, require, require_known
from relcore.model.problem import Problem
from relcore.phrases import advised, marked

Features = tuple[Feature, ...]


class Support(NamedTuple):
    """A study `needs` some features and `refuses` others; with Kriging it also refuses those `not_by_kriging`.

    `instead` has the studies that come nearest to its question. A refusal advises the first that takes the problem.
    """

    needs: Features = ()
    refuses: Features = ()
    not_by_kriging: Features = ()
    instead: tuple[str, ...] = ()


_SCATTER = (Feature.SCATTER,)
_EVIDENCE = (Feature.SURVIVAL, Feature.JOINT_EVIDENCE)
_NO_LOAD_CASE = (Feature.SURVIVAL, Feature.CORRELATED_LOADS)  # a case has no past, and its maxima no correlation
NO_DENSITY = {
    Feature.JOINT_EVIDENCE: "the observations tie several variables together",
    Feature.DISCRETE: "{} has a mass at single values, and so no density",
    Feature.DEPENDENT: "the density of {} depends on other variables",
    Feature.FULL_CORRELATION: "fully correlated variables have no joint density",
}
NO_SHARED_SURROGATE = (*_EVIDENCE, Feature.STEPS)

SUPPORTS = {
    "analyze": Support(),
    "compare": Support(),
    "repeat": Support(),
    "sweep_magnification": Support(_SCATTER, _EVIDENCE, instead=("repeat",)),
    "rank": Support(_SCATTER, not_by_kriging=NO_SHARED_SURROGATE),
    "omit": Support(_SCATTER, not_by_kriging=NO_SHARED_SURROGATE),
    "most_probable_point": Support(_SCATTER, (*_NO_LOAD_CASE, *NO_DENSITY), instead=("rank",)),
    "what_if": Support(refuses=_EVIDENCE, instead=("analyze",)),
    "sweep": Support(),
    "sweep_all": Support(),
    "solve_for": Support(),
    "fragility": Support(),
    "distribution": Support(refuses=(Feature.SURVIVAL, Feature.STEPS), instead=("service_life",)),
    "fit": Support(),
    "service_life": Support((Feature.PERIOD,)),
    "combine_loads": Support((Feature.LOADS,), _NO_LOAD_CASE, instead=("service_life",)),
    "updating": Support((Feature.OBSERVATIONS,)),
    "optimize": Support((Feature.DESIGN,), not_by_kriging=_EVIDENCE),
    "cost_curve": Support((Feature.DESIGN,), not_by_kriging=_EVIDENCE),
    "calibrate": Support((Feature.CALIBRATION,), not_by_kriging=_EVIDENCE),
}

_LACKING = {
    Feature.SCATTER: "no variable of the limit states has any scatter. Give one a std or a cov.",
    Feature.PERIOD: "period: the problem has none. Give it one, as in period = 50.",
    Feature.LOADS: "no load is drawn anew within a period. Give the problem a period, and a load its every.",
    Feature.OBSERVATIONS: 'observations: the problem has none. Add one, such as proof = "R - G > 90".',
    Feature.DESIGN: "design: the problem has none. Give the cost to minimize and the bounds.",
    Feature.CALIBRATION: 'situations: give a list of tables of constants, such as [{"chi": 0.3}], and the factors.',
}
_GIVES = {
    "analyze": "a new figure",
    "repeat": "the scatter and the bias of a method",
    "rank": "the other importance factors",
    "service_life": "the whole period",
}
_FIELDS = dict.fromkeys(_EVIDENCE, "observations") | dict.fromkeys((Feature.STEPS, Feature.CORRELATED_LOADS), "period")
_NAMES_SHOWN = 5


def case_of(problem: Any) -> Case:
    """Also the check that it is a problem at all."""
    require(isinstance(problem, Problem), f"expected a Problem, not {quote(problem)}. rc.load reads one by name.")
    return problem._case()


@checking_keywords
def refusal(problem: Problem, study: str, method: str = "auto") -> str:
    """Why a study cannot take this problem, and what to do about it. It runs nothing.

    Parameters
    ----------
    problem
    study
        The name of a function, such as "rank".
    method
        "auto", or "kriging", with which some studies take fewer problems.

    Returns
    -------
    str
        The message that the study would raise; empty if the problem has all that it needs, and nothing that it refuses.
        The study's other arguments are not judged: it may still refuse a name, a method or a missing target.

    Examples
    --------
    >>> import relcore as rc
    >>> rc.refusal(rc.load("floor-beam"), "service_life")
    'period: the problem has none. Give it one, as in period = 50.'
    """
    require_known("study", SUPPORTS, study)
    require_known("method", ["auto", "kriging"], method)
    return refusal_of(study, problem, method)


def refusal_of(study: str, problem: Problem, method: str, case_from: Callable[[Problem], Case] = case_of) -> str:
    """`case_from` gives the case that the study works on."""
    case = case_from(problem)
    for feature in _obstacles(study, problem, case, method):
        if feature in SUPPORTS[study].needs:
            return _LACKING[feature]
        names = _names_with(feature, problem, case)
        who = marked(f"`{study}()`" if feature in SUPPORTS[study].refuses else f"`{study}()` by Kriging")
        if feature in _FIELDS:
            cause = f"{_FIELDS[feature]}: " + who + f" cannot take {feature.value} ({', '.join(names[:_NAMES_SHOWN])})."
        else:
            cause = "variables: " + who + f" cannot take this problem: {NO_DENSITY[feature].format(names[0])}."
        first = 'Use `method "auto"`, which takes it.' if method == "kriging" and takes(study, problem) else ""
        ways = ways_round(study, problem, lambda new: not any(_obstacles(study, new, case_from(new), method)), first)
        return advised(cause, ways)
    return ""


def _obstacles(study: str, problem: Problem, case: Case, method: str) -> Iterator[Feature]:
    support = SUPPORTS[study]
    refused = (*support.refuses, *(support.not_by_kriging if method == "kriging" else ()))
    yield from (feature for feature in support.needs if not _names_with(feature, problem, case))
    yield from (feature for feature in refused if _names_with(feature, problem, case))


def takes(study: str, problem: Problem) -> bool:
    return not any(_obstacles(study, problem, problem._case(), "auto"))


def _names_with(feature: Feature, problem: Problem, case: Case) -> list[str]:
    if feature is Feature.CALIBRATION:
        return list(problem.calibration.factors) if problem.calibration else []
    if feature is Feature.DESIGN:
        return list(problem.design.bounds) if problem.design else []
    return case.names_with(feature)


def ways_round(study: str, problem: Problem, would_run: Callable[[Problem], bool], first: str = "") -> str:
    """Advice: the `first` way, or else another study; and a simpler problem on which this one `would_run`.

    Each is held against the table, so none leads to another refusal.
    """
    others = (f"Use `{other}()` for {_GIVES[other]}." for other in SUPPORTS[study].instead if takes(other, problem))
    simpler = (words for words, changed in _simplifications(problem) if would_run(changed))
    return " Another way: ".join(filter(None, [first or next(others, ""), next(simpler, "")]))


def _simplifications(problem: Problem) -> Iterator[tuple[str, Problem]]:
    """The problem without its observations, its period or both, as far as those are problems; each with its advice."""
    ways: list[tuple[str, dict[str, Any]]] = []
    if problem.observations:
        ways.append(("the observations to study the structure as it was before them", {"observations": None}))
    if problem.period:
        at_end = {"period": None, "constants": {**problem.constants, TIME: problem.period}}
        moments: list[tuple[str, dict[str, Any]]] = [
            ("the period to study one moment", {"period": None}),
            ("the period, and make t a constant, to study one moment", at_end),
        ]
        ways += moments + [(f"the observations and {words}", {"observations": None} | way) for words, way in moments]
    for words, changes in ways:
        try:
            yield f"Remove {words}.", problem.replace(**changes)
        except ProblemError:  # such as with a formula that uses t
            continue
