"""What the controls offer for a problem's variables: which can be moved, by which fields, and into which families."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import relcore as rc

CHOOSABLE = (
    "normal lognormal gumbel gumbel_min weibull frechet gamma beta uniform exponential truncated_normal constant"
).split()
_LABELS = ("unit", "description", "size")
# These mean the same in any family.
_KEPT = "characteristic fractile bias every maximum_over chance correlation_length correlation_shape spacing".split()
_BOUNDED = ("uniform", "triangular", "beta", "truncated_normal")  # of the others, lower and upper are a cut
_REACH = {"beta": 4, "truncated_normal": 3}  # bounds, in standard deviations, wide enough to keep the moments
_DEFAULT_COV = 0.1  # for a constant that never had a scatter
_LOCATIONS = ("characteristic", "mean", "value")
SCATTERS = ("std", "cov")
_NOT_SLID = {"size", "sample_size", "lower", "upper", *_KEPT} - {"characteristic"}
WORDS = ("unit", "description", "source", "correlation_shape")  # any other text is a formula


def adjustable(variable: Any) -> list[str]:
    """The fields that get a slider: a place and a scatter if the variable has them, else the numbers that state it."""
    given = variable.given
    numbers = [name for name, value in given.items() if isinstance(value, int | float) and name not in _NOT_SLID]
    if given.keys() & {*_LOCATIONS, *SCATTERS}:
        return [name for name in (*_LOCATIONS, *SCATTERS) if name in numbers]
    if any(isinstance(given.get(name), str) for name in given.keys() - WORDS):
        return numbers  # moments would replace the formulas
    if variable.family == "discrete":  # its values are a table
        return []
    try:
        variable.replace(mean=variable.mean, std=variable.std)
    except rc.ProblemError:
        return numbers
    return ["mean", "std"]


def as_family(variable: Any, family: str) -> Any:
    """The variable in `family`, with its mean or characteristic value and its scatter kept."""
    given = variable.given
    fields = {name: given[name] for name in _LABELS if name in given}
    if not (_is_number(variable.mean) and _is_number(variable.std)):
        raise rc.ProblemError("this variable has no fixed mean and std to carry over. Change it under Define.")
    if family == "constant":
        return rc.Constant(value=variable.mean, **fields)
    std = variable.std or _DEFAULT_COV * abs(variable.mean) or 1.0
    fields |= {name: given[name] for name in _KEPT if name in given}
    fields |= {"cov": given["cov"]} if given.get("cov") else {"std": std}
    if "characteristic" not in fields:
        fields["mean"] = given.get("mean", variable.mean)
    if variable.family not in _BOUNDED and family not in _BOUNDED:
        fields |= {name: given[name] for name in ("lower", "upper") if name in given}
    if "shift" in given and "shift" in rc.FAMILIES[family].param:
        fields["shift"] = given["shift"]
    if family in _REACH:
        fields["lower"] = variable.mean - _REACH[family] * std
        fields["upper"] = variable.mean + _REACH[family] * std
    return rc.FAMILIES[family](**fields)


def _is_number(value: Any) -> bool:
    """A field can also be a formula, or have no value."""
    return isinstance(value, int | float) and math.isfinite(value)


def random_names(problem: rc.Problem) -> list[str]:
    return [name for name, variable in problem.variables.items() if variable.std != 0]


def random_elements(problem: rc.Problem) -> list[str]:
    """As `random_names`, with a vector by its elements."""
    names = []
    for name in random_names(problem):
        size = problem.variables[name].size
        names += [f"{name}[{index}]" for index in range(size)] if size else [name]
    return names


def hazards(problem: rc.Problem) -> list[str]:
    """The variables that look like a hazard: loads that come again, and extremes of a year or with a heavy tail."""

    def is_hazard(variable: Any) -> object:
        yearly = variable.family == "gumbel" and re.search("year|annual", variable.description, re.IGNORECASE)
        return variable.every or yearly or variable.family in ("frechet", "gev")

    return [name for name, variable in problem.variables.items() if not variable.size and is_hazard(variable)]


def sweepable(problem: rc.Problem, parameter: str) -> list[str]:
    """The names whose "mean" or "std" can be swept."""
    movable = [name for name, variable in problem.variables.items() if set(adjustable(variable)) & set(_LOCATIONS)]
    if parameter == "mean":
        return [*movable, *problem.constants]
    return [name for name in movable if _is_number(problem.variables[name].std) and problem.variables[name].std]


def differences(pinned: rc.Problem, now: rc.Problem) -> list[list[str]]:
    """A row for each field that differs: its name, and its value in each."""
    old, new = dict(_facts("", pinned)), dict(_facts("", now))
    return [[name, old.get(name, "–"), new.get(name, "–")] for name in old | new if old.get(name) != new.get(name)]


def _facts(name: str, value: Any) -> Iterator[tuple[str, str]]:
    if hasattr(value, "family"):
        yield f"{name}: family", value.family
    if hasattr(value, "given"):
        for field, part in value.given.items():
            yield from _facts(f"{name}: {field}" if name else field, part)
    elif isinstance(value, Mapping):
        for key, part in value.items():
            yield from _facts(f"ρ({', '.join(key)})" if isinstance(key, tuple) else key, part)
    else:
        yield name, rc.formatting.short(value, 7) if _is_number(value) else str(value)
