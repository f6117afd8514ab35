"""What has been seen of the structure: an inequality that held, a measurement, or years survived.

Each becomes a formula. An inequality is a margin that is 0 or less where it holds. A measurement is a
residual z, in standard deviations of its error, and its likelihood is in proportion to exp(−z²/2).
"""

from __future__ import annotations

import math
import re
import statistics
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import param

from relcore.errors import ProblemError, number, require, text
from relcore.formula import Formula, parse
from relcore.formula.operations import COMPARISONS
from relcore.model.declared import Declared, Fields, fields_in
from relcore.model.fields import NumberField, typed
from relcore.solvers.python_model import PythonModel

_SEVERAL = re.compile(r"[<>≤≥][^(),<>≤≥]*[<>≤≥]|\sand\s|&")  # as in 90 < R < 120
_ONE_AT_A_TIME = (
    'give each inequality as an observation of its own, such as "R > 90" and "R < 120". They all hold together.'
)
_TINY = 1e-300  # makes > and < strict, which matters for a discrete variable; keeps a logarithm defined
_MARGIN = parse("smaller - larger")
_STRICT_MARGIN = parse("smaller - larger + tiny")
_RESIDUAL = parse("(x - centre)/error")
_LOG_RESIDUAL = parse("(log(max(x, tiny)) - centre)/error")


class Evidence(NamedTuple):
    """An observation as analyses take it. A survival has a `time` and no formula. A study may add a function."""

    kind: Literal["inequality", "measurement", "survival"]
    formula: Formula | PythonModel | None
    time: float | None = None


class Observation(Declared):
    """Something that has been seen. All results of a problem are conditional on its observations.

    Parameters
    ----------
    formula
        An inequality that was found to hold, such as ``"R - G > 90"`` after a proof load. With
        `measured`, the quantity that was measured.
    measured
        The value read, or a list of independent readings of the same quantity.
    std, cov
        The error of one reading: normal and added, or lognormal with mean 1 and multiplied.
    t
        The time of the observation, where its formula uses t.
    survived
        In place of a formula: nothing had failed by this time of the problem's period.
    description
        What was done.

    Examples
    --------
    >>> print(Observation("R - G > 90"))
    R - G > 90
    >>> print(Observation("rate*t", measured=1.2, std=0.2, t=20))
    rate*t measured as 1.2, std 0.2, at t = 20
    """

    formula: str = typed(param.String("", doc="An inequality that held, or the quantity that was measured."))
    measured: Any = typed(param.Parameter(None, doc="The value read, or a list of readings."))
    std: NumberField = NumberField("Standard deviation of an error that adds.", bounds=(0, None), precedence=-1)
    cov: NumberField = NumberField("CoV of an error that multiplies.", label="CoV", bounds=(0, None), precedence=-1)
    t: NumberField = NumberField("The time of the observation.", label="Time t", bounds=(0, None), precedence=-1)
    survived: NumberField = NumberField("The time until which nothing failed.", bounds=(0, None), precedence=-1)
    description: str = typed(param.String("", doc="What was done."))
    _alternatives = (("std", "cov"),)

    def __init__(
        self,
        formula: str | None = None,
        *,
        measured: float | Sequence[float] | None = None,
        std: float | None = None,
        cov: float | None = None,
        t: float | None = None,
        survived: float | None = None,
        description: str | None = None,
        **unknown_fields: Any,
    ) -> None:
        super().__init__(**fields_in(locals()))

    def _resolve(self, given: Fields) -> Fields:
        text(given.get("description", ""), "description")
        for name in given.keys() & {"std", "cov", "t", "survived"}:
            given[name] = number(given[name], name)
            require(given[name] >= 0, f"{name} cannot be negative ({given[name]:g}).")
        if "survived" in given:
            require(given.keys() <= {"survived", "description"}, "survived stands alone, as in { survived = 20 }.")
            require(given["survived"] > 0, "survived must be a time after 0.")
            self._evidence = Evidence("survival", None, given["survived"])
            return {}
        require("formula" in given, 'give a formula, such as "R - G > 90", or survived.')
        formula = text(given["formula"], "the formula")
        if "measured" in given:
            self._evidence = Evidence("measurement", _residual(parse(formula), given), given.get("t"))
        else:
            require(not given.keys() & {"std", "cov"}, "give the value that was read, as measured.")
            self._evidence = Evidence("inequality", _margin(formula), given.get("t"))
        return {}

    def __str__(self) -> str:
        if self.survived:
            return f"no failure until t = {self.survived:g}"
        parts = [self.formula]
        if self.measured is not None:
            parts[0] += f" measured as {', '.join(f'{reading:g}' for reading in _listed(self.measured))}"
            parts.append(f"std {self.std:g}" if self.std else f"cov {self.cov:g}")
        if self.t is not None:
            parts.append(f"at t = {self.t:g}")
        return ", ".join(parts)


def _listed(measured: Any) -> list[Any]:
    return list(measured) if isinstance(measured, list | tuple) else [measured]


def _margin(written: str) -> Formula:
    """The formula that is 0 or less where the inequality holds."""
    try:
        inequality = parse(written)
    except ProblemError:
        require(not _SEVERAL.search(written), _ONE_AT_A_TIME)
        raise
    sign = inequality.operation or ""
    require(
        sign not in ("==", "!="),
        "an exact value has no probability. Give it as measured, with the std or cov of its error. "
        "For a discrete variable, give two observations, with >= and <=.",
    )
    require(sign in COMPARISONS or sum(step.value in COMPARISONS for step in inequality.steps) < 2, _ONE_AT_A_TIME)
    require(
        sign in COMPARISONS,
        'write one inequality that held, such as "R - G > 90", or give the value that was read as measured.',
    )
    smaller, larger = inequality.operands if sign.startswith("<") else inequality.operands[::-1]
    margin = _MARGIN if sign.endswith("=") else _STRICT_MARGIN
    return margin.substitute(smaller=smaller, larger=larger, tiny=_TINY)


def _residual(quantity: Formula, given: Fields) -> Formula:
    """Several readings tell as much as their mean with an error √n times smaller."""
    require(
        quantity.operation not in COMPARISONS,
        "with measured, the formula is the quantity that was measured, not a comparison.",
    )
    measured = given["measured"].compressed() if np.ma.isMaskedArray(given["measured"]) else given["measured"]
    measured = measured.tolist() if hasattr(measured, "tolist") else measured
    readings = [number(reading, "measured") for reading in _listed(measured)]
    require(readings, "measured holds no reading.")
    given["measured"] = readings if isinstance(measured, list | tuple) else readings[0]
    require(
        given.get("std") or given.get("cov"),
        "a measurement needs the std or the cov of its error, above 0: an exact value has no probability.",
    )
    root_count = math.sqrt(len(readings))
    if "std" in given:
        return _RESIDUAL.substitute(x=quantity, centre=statistics.fmean(readings), error=given["std"] / root_count)
    require(min(readings) > 0, "an error that multiplies needs positive readings. Give std instead.")
    log_std = math.sqrt(math.log1p(given["cov"] * given["cov"]))
    require(0 < log_std < math.inf, f"a cov of {given['cov']:g} cannot be computed with.")
    centre = statistics.fmean(map(math.log, readings)) + log_std**2 / 2  # the error has mean 1, not median 1
    return _LOG_RESIDUAL.substitute(x=quantity, tiny=_TINY, centre=centre, error=log_std / root_count)
