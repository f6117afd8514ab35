"""Variables made from a table or from scipy. A mean or a scatter shifts and stretches them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import param

from relcore.errors import number, quote, require, require_known, unknown
from relcore.model.declared import Fields
from relcore.model.distributions.base import Distribution
from relcore.model.laws import Law, table_law

_ROUNDED = 5e-3  # chances typed to a few digits, as 0.333, add up to 1 within this
# scipy's newer objects that have a classic twin, under whose name a file can hold them.
_TWINS = {
    "Normal": lambda source: ("norm", {"loc": source.mu, "scale": source.sigma}),
    "StandardNormal": lambda source: ("norm", {}),
    "Uniform": lambda source: ("uniform", {"loc": source.a, "scale": source.b - source.a}),
    "Logistic": lambda source: ("logistic", {}),
    "Binomial": lambda source: ("binom", {"n": source.n, "p": source.p}),
}


class Composite(Distribution):
    def _check_ways(self, given: Fields) -> None:
        """Any of the moments may be given, or none."""


def _numbers(values: Any, name: str) -> tuple[float, ...]:
    require(
        isinstance(values, Iterable) and not isinstance(values, str | Mapping), f"give {name} as a list of numbers."
    )
    return tuple(number(value, f"each of the {name}") for value in values)


class Discrete(Composite):
    """A variable that takes each of its `values` with some chance.

    Examples
    --------
    >>> Discrete([1, 2, 4], [0.5, 0.25, 0.25]).mean
    2.0
    """

    values: Any = param.Parameter(None, precedence=2, doc="The values that it can take.")
    chances: Any = param.Parameter(None, precedence=2, doc="Their probabilities; equal unless given.")
    family = "discrete"

    def __init__(
        self, values: Iterable[float] | None = None, chances: Iterable[float] | None = None, **fields: Any
    ) -> None:
        super().__init__(**{"values": values, "chances": chances, **fields})

    def _template_of(self, given: Fields) -> Law:
        if isinstance(given.get("values"), Mapping) and "chances" not in given:
            given["chances"] = list(given["values"].values())
            given["values"] = list(given["values"])
        values = given["values"] = _numbers(given.get("values"), "values")
        require(values, "give at least one value.")
        if "chances" not in given:
            return table_law(values, [1.0] * len(values))
        chances = given["chances"] = _numbers(given["chances"], "chances")
        require(len(chances) == len(values), f"there are {len(values)} values, but {len(chances)} chances.")
        require(min(chances) >= 0, "a chance cannot be negative.")
        total = math.fsum(chances)
        require(abs(total - 1) <= _ROUNDED, f"the chances add up to {total:g}, not to 1.")
        return table_law(values, chances)


class Scipy(Composite):
    """Any distribution of scipy.stats: ``Scipy(stats.t(5))``, ``Scipy("t", {"df": 5})`` or ``Scipy(stats.Normal())``.

    A `mean` or a scatter, if given, shifts and stretches it.
    """

    source: Any = param.Parameter(None, precedence=-2, doc="Its name in scipy.stats.")
    parameters: Any = param.Dict(None, precedence=2, doc="Shapes, loc and scale, by name.")
    family = "scipy"

    def __init__(self, source: Any = None, parameters: Mapping[str, float] | None = None, **fields: Any) -> None:
        super().__init__(**{"source": source, "parameters": parameters, **fields})

    def _template_of(self, given: Fields) -> Law:
        from relcore.model.laws.adapted import scipy_law

        source: Any = given.get("source")
        if hasattr(source, "icdf"):
            require(not isinstance(source, type), "give scipy's distribution its parameters, as in stats.Normal().")
            require(not given.get("parameters"), "this distribution holds its parameters already.")
            require(
                np.ndim(source.median()) == 0, "give one distribution, not an array of them. Use size for a vector."
            )
            twin = _TWINS.get(type(source).__name__) if type(source).__module__.endswith("_new_distributions") else None
            if twin is None:
                return scipy_law(source, source)
            given["source"], parameters = twin(source)
            given["parameters"] = {name: float(value) for name, value in parameters.items()}
        kind, values = _classic(given)
        if hasattr(kind, "xk"):
            return table_law((kind.xk + values.get("loc", 0.0)).tolist(), kind.pk.tolist())
        frozen = kind(**values)
        require(np.less_equal(*frozen.support()), f"scipy's {kind.name} does not take {quote(values)}.")
        return scipy_law((given["source"], *sorted(values.items())), frozen)

    def to_dict(self) -> Fields:
        require(
            isinstance(self.source, str),
            "only a distribution that scipy.stats has by name can be written to a file, not an object of your own.",
        )
        return super().to_dict()


def _classic(given: Fields) -> tuple[Any, dict[str, float]]:
    """scipy's family and its parameters, which are written back into `given` in their plainest form."""
    from scipy import stats

    kinds: Any = stats.rv_continuous | stats.rv_discrete
    known: Fields = {name: kind for name, kind in vars(stats).items() if isinstance(kind, kinds)}
    source: Any = given.get("source")
    kind: Any = known[source] if isinstance(source, str) and source in known else getattr(source, "dist", source)
    if not isinstance(kind, kinds):
        raise unknown("scipy distribution", source, known)
    shapes = (kind.shapes or "").replace(",", " ").split()
    names = [*shapes, "loc", "scale"] if isinstance(kind, stats.rv_continuous) else [*shapes, "loc"]
    values = given.get("parameters", {})
    require(isinstance(values, Mapping), "parameters must be a table of names and numbers.")
    if hasattr(source, "dist"):
        values = dict(zip(names, source.args, strict=False)) | source.kwds | dict(values)
    require_known("parameter", names, *values)
    require(values.keys() >= set(shapes), f"{kind.name} needs the parameters {', '.join(shapes)}.")
    given["parameters"] = {name: number(value, name, infinite=True) for name, value in values.items()}
    in_scipy = isinstance(known.get(kind.name), type(kind))
    given["source"] = kind.name if in_scipy else kind
    return kind, given["parameters"]
