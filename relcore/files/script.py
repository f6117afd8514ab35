"""A problem as the Python that builds it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from relcore.errors import checking_keywords
from relcore.files.problem_file import dumps
from relcore.model.declared import Declared
from relcore.model.distributions import Constant
from relcore.model.limit_state import LimitState
from relcore.model.observation import Observation
from relcore.model.problem import Problem
from relcore.model.situations import CalibrationPlan


def _source(value: Any) -> str:
    """Users' text passes through repr alone, so it cannot break out of its quotes."""
    if isinstance(value, LimitState | Observation) and list(value.given) == ["formula"]:
        return _source(value.formula)
    if isinstance(value, CalibrationPlan):
        return _source(value.to_dict())
    if isinstance(value, Declared):
        return f"rc.{type(value).__name__}({', '.join(f'{name}={_source(v)}' for name, v in value.given.items())})"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {_source(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_source, value)) + "]"
    return f"float('{value}')" if isinstance(value, float) and math.isinf(value) else repr(value)


@checking_keywords
def script(problem: Problem, calls: Sequence[str] = ()) -> str:
    """Write a problem as a Python script.

    Parameters
    ----------
    problem
        It may hold no Python function. The script builds it under the name ``problem``.
    calls
        Lines to run after that.

    Returns
    -------
    str

    Examples
    --------
    >>> import relcore as rc
    >>> script(rc.load("convex"), ["rc.analyze(problem)"]).splitlines()[-1]
    'rc.analyze(problem)'
    """
    text = dumps(problem, comments=False)  # refuses a Python function, which cannot be written out
    if problem.model:
        lines = ["problem = rc.loads(", *(f"    {line!r}" for line in text.splitlines(keepends=True)), ")"]
    else:
        lines = ["problem = rc.Problem("]
        labelled = {name: Constant(problem.constants[name], **label.given) for name, label in problem.labels.items()}
        for name, value in (problem.given | {"constants": {**problem.constants, **labelled}, "labels": {}}).items():
            if isinstance(value, Mapping) and value:
                lines += [f"    {name}={{", *(f"        {key!r}: {_source(v)}," for key, v in value.items()), "    },"]
            elif value not in ({}, ""):
                lines.append(f"    {name}={_source(value)},")
        lines.append(")")
    return "\n".join(["import relcore as rc", "", *lines, *calls, ""])
