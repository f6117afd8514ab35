"""The views. A new one is a file here, a line in `TABS` and a line in dashboards/__init__.pyi."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import relcore as rc
from dashboards.state.variables import hazards

Test = Callable[[rc.Problem], object]


class Tab(NamedTuple):
    """Where a view stands in the Workbench. A problem gets its tab if the library's `study` takes that problem.

    It must also be `wanted` for the tab, or `reported` for a section of the report.
    """

    group: str
    title: str
    study: str = ""
    wanted: Test = lambda _: True
    reported: Test = lambda _: False
    on_request: bool = False  # "More…" shows its tab for any problem

    def suits(self, problem: rc.Problem) -> bool:
        try:
            return not (self.study and rc.refusal(problem, self.study))
        except rc.ProblemError:  # halfway through an edit made from Python
            return False


def _has_several(problem: rc.Problem) -> bool:
    return len(problem.limit_states) > 1


def _has_curve(problem: rc.Problem) -> bool:
    """Of its first hazard. Where a period's steps rule out a distribution, no one pulse of a load decides either."""
    names = hazards(problem)
    return bool(names) and not (problem.variables[names[0]].every and rc.refusal(problem, "distribution"))


def _always(_: rc.Problem) -> bool:
    return True


TABS = {
    "Editor": Tab("Define", "Editor"),
    "Measurements": Tab("Define", "Measurements", "fit"),
    "Convergence": Tab("How likely?", "Convergence", "compare"),
    "WeightMap": Tab("How likely?", "Weight map", "analyze"),
    "LimitStates": Tab("How likely?", "Limit states", "analyze", reported=_has_several),
    "Compare": Tab("How likely?", "Compare", "compare", reported=_always),
    "ServiceLife": Tab("How likely?", "Service life", "service_life", reported=_always),
    "Updating": Tab("How likely?", "Updating", "updating", reported=_always),
    "Ranking": Tab("What matters?", "Ranking", "rank", reported=_always, on_request=True),
    "Omission": Tab("What matters?", "Omission", "rank", on_request=True),
    "WhatIf": Tab("What matters?", "What-if", "sweep_all"),
    "Fragility": Tab("What matters?", "Fragility", "fragility", wanted=hazards, reported=_has_curve, on_request=True),
    "Distribution": Tab("What matters?", "Distribution", "distribution", wanted=lambda _: False, on_request=True),
    "Design": Tab("Design", "Design", "optimize", reported=_always),
    "Calibration": Tab("Design", "Calibration", "calibrate", reported=_always),
    "Share": Tab("Share", "Share"),
}
