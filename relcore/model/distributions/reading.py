"""A variable from whatever a user writes; and the mixture, whose components are written in any of those ways."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, Self

import param

import relcore.model.distributions.families as families
from relcore import limits
from relcore.errors import at, number, quote, require, unknown
from relcore.model import laws
from relcore.model.declared import Declared, Fields
from relcore.model.dependent import Dependent
from relcore.model.distributions.base import Distribution
from relcore.model.distributions.composite import Composite, Discrete, Scipy
from relcore.model.distributions.names import family_name
from relcore.model.laws import Law, table_law
from relcore.notices import Notice

_OF_THE_WHOLE = ("size", "every", "maximum_over", "chance")  # fields that a mixture may have, but not its parts


def as_distribution(value: Any, *, nested: bool = False) -> Distribution:
    """A variable from a Distribution, a number, a scipy distribution or its table in a problem file."""
    if isinstance(value, Mapping):
        fields = {str(name): field for name, field in value.items()}
        for name in fields.keys() & {"self", "name"}:
            raise unknown("field", name, Distribution._field_names())
        require("distribution" in fields, 'name its distribution, as in distribution = "normal".')
        kind = family_of(fields.pop("distribution"))
        require(not (nested and kind is Mixture), "a mixture cannot hold a mixture.")
        return kind(**fields)
    if isinstance(value, Distribution):
        require(not (nested and isinstance(value, Mixture)), "a mixture cannot hold a mixture.")
        return value
    if hasattr(value, "xk"):
        return Discrete(value.xk.tolist(), value.pk.tolist())
    if hasattr(value, "ppf") or hasattr(value, "icdf"):
        return Scipy(value)
    require(not isinstance(value, str | list), f"expected a distribution or a number, not {quote(value)}.")
    return families.Constant(value)


def family_of(name: Any) -> type[Distribution]:
    """The family that `name` stands for, in any usual spelling."""
    return FAMILIES[family_name(name, FAMILIES)]


class Mixture(Composite):
    """A weighted mixture of variables, for data with several peaks. A number among them is a mass at that value.

    A `mean` or a scatter, if given, shifts and stretches the whole.

    Examples
    --------
    >>> import relcore as rc
    >>> round(Mixture([0, rc.Gamma(mean=10, std=5)], [0.7, 0.3]).cdf(0), 9)
    0.7
    """

    components: Any = param.Parameter(None, precedence=-2, doc="The variables mixed.")
    weights: Any = param.Parameter(None, precedence=2, doc="Their shares; equal unless given.")
    family = "mixture"

    def __init__(self, components: Any = None, weights: Iterable[float] | None = None, **fields: Any) -> None:
        super().__init__(**{"components": components, "weights": weights, **fields})

    def _template_of(self, given: Fields) -> Law:
        parts: Any = given.get("components")
        limit = limits.MIXTURE_COMPONENTS
        require(isinstance(parts, list | tuple) and 0 < len(parts) <= limit, f"give 1 to {limit} components.")
        with at("components"):
            parts = given["components"] = tuple(map(_component, parts))
        weights = given.get("weights", [1.0] * len(parts))
        require(
            hasattr(weights, "__len__") and len(weights) == len(parts), "give one of the weights for each component."
        )
        weights = given["weights"] = tuple(number(weight, "a weight") for weight in weights)
        require(min(weights) > 0, "weights must be positive.")
        if all(isinstance(part._law, laws.Fixed) for part in parts):
            return table_law([part.mean for part in parts], weights)
        total = math.fsum(weights)
        return laws.MixtureLaw(tuple(part._law for part in parts), tuple(weight / total for weight in weights))

    def _parts(self) -> Iterable[Declared]:
        return self.components

    def _check_part(self, part: Declared, given: Fields) -> None:
        self.replace(components=[type(part)(**given) if other is part else other for other in self.components])

    def _part_changed(self) -> None:
        self.update()

    @property
    def _is_new(self) -> bool:
        return super()._is_new or any(part._is_new or part.std == 0 for part in self.components)

    @property
    def _warnings(self) -> tuple[Notice, ...]:
        return (*super()._warnings, *(warning for part in self.components for warning in part._warnings))

    def replace(self, **changes: Any) -> Self:
        return super().replace(**{"components": [part.replace() for part in self.components]} | changes)

    def to_dict(self) -> Fields:
        return super().to_dict() | {"components": [part.to_dict() for part in self.components]}


def _component(value: Any) -> Distribution:
    part = as_distribution(value, nested=True)
    for name in _OF_THE_WHOLE:
        require(name not in part.given, f"a component can have no {name}. Give that to the mixture.")
    require(not isinstance(part._law, Dependent), "a component's parameters must be numbers, not formulas.")
    return part


FAMILIES: dict[str, type[Distribution]] = {
    kind.family: kind
    for kind in (*vars(families).values(), Discrete, Mixture, Scipy)
    if isinstance(kind, type) and hasattr(kind, "family")
}
