"""The design situations of a code calibration, and the partial factors that it may change."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from types import MappingProxyType
from typing import Any

import param

from relcore.errors import at, number, quote, require, text, unknown
from relcore.model.declared import Declared, Fields
from relcore.model.named import checked_bounds

_MOST_SITUATIONS = 1_000
_MOST_FACTORS = 20
_OWN_KEYS = ("weight", "name")


class CalibrationPlan(Declared):
    """What `calibrate` works on, as a problem holds it.

    Examples
    --------
    >>> plan = CalibrationPlan(situations=[{"chi": 0.2, "weight": 3}, {"chi": 0.8}], factors={"gamma_Q": (1, 2)})
    >>> plan.weights
    [0.75, 0.25]
    """

    situations: Any = param.Parameter(None, doc="Each has values of constants, and may have a weight and a name.")
    factors: Any = param.Parameter(None, doc="The constants to choose, each with its lower and upper bound.")

    def _resolve(self, given: Fields) -> Fields:
        situations = given.get("situations")
        factors = given.get("factors")
        require(
            isinstance(situations, Iterable) and not isinstance(situations, str | Mapping),
            'situations: give a list of tables of constants, such as [{"chi": 0.3, "weight": 2}].',
        )
        require(
            isinstance(factors, Mapping) and 0 < len(factors) <= _MOST_FACTORS,
            f'factors: give 1 to {_MOST_FACTORS} constants with their bounds, such as {{"gamma_Q": (1, 2)}}.',
        )
        factors = given["factors"] = {name: _bounds(name, pair) for name, pair in given["factors"].items()}
        situations = given["situations"] = [
            _situation(place, situation, factors) for place, situation in enumerate(given["situations"], 1)
        ]
        require(0 < len(situations) <= _MOST_SITUATIONS, f"situations: give 1 to {_MOST_SITUATIONS:,}.")
        require(any(situation.get("weight", 1) for situation in situations), "situations: all their weights are 0.")
        return {"situations": tuple(map(MappingProxyType, situations)), "factors": MappingProxyType(factors)}

    @property
    def weights(self) -> list[float]:
        """Of the situations, as shares of 1."""
        weights = [situation.get("weight", 1.0) for situation in self.situations]
        return [weight / sum(weights) for weight in weights]

    @property
    def constants(self) -> list[dict[str, float]]:
        """What each situation sets."""
        return [{name: value for name, value in each.items() if name not in _OWN_KEYS} for each in self.situations]

    def check(self, constants: Collection[str]) -> None:
        """Refuse a name that is not among the problem's `constants`."""
        for place, names in {"factors": [self.factors], "situations": self.constants}.items():
            with at(place):
                for name in (name for each in names for name in each if name not in constants):
                    raise unknown("constant", name, constants)

    def to_dict(self) -> Fields:
        """The plan as it stands in a problem file."""
        factors = {name: list(pair) for name, pair in self.factors.items()}
        return {"factors": factors, "situations": [dict(situation) for situation in self.situations]}


def _bounds(name: Any, pair: Any) -> tuple[float, float]:
    with at(f"factors.{name}"):
        return checked_bounds(pair, "To hold a factor, leave it out.")


def _situation(place: int, situation: Any, factors: Collection[str]) -> Fields:
    with at(f"situation {place}"):
        require(isinstance(situation, Mapping), f"expected a table of constants, not {quote(situation)}.")
        checked = {name: (text if name == "name" else number)(value, name) for name, value in situation.items()}
        require(situation.get("weight", 1) >= 0, "its weight cannot be negative.")
        for name in checked:
            require(name not in factors, f"{name} is a factor, which is the same in all situations.")
    return checked
