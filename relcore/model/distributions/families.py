"""The named families of variables."""

from __future__ import annotations

import math
from typing import Any

import param

from relcore.errors import require, whole
from relcore.model import laws
from relcore.model.declared import Fields
from relcore.model.distributions.base import MOMENTS, Distribution, optional
from relcore.model.fields import NumberField, typed
from relcore.model.laws import Law
from relcore.model.laws.base import allowed

_SHIFT = "Where the variable starts, in place of 0. Unlike `lower`, it moves the whole curve and cuts nothing."


class _Estimable(Distribution):
    """A family whose two parameters may be estimates from a sample."""

    sample_size: int | None = typed(
        param.Integer(None, precedence=-6, doc="The parameters are estimates from this many measurements.")
    )

    def _template_of(self, given: Fields) -> Law:
        if "sample_size" not in given:
            return self._template
        given["sample_size"] = whole(given["sample_size"], "sample_size", 2)
        return laws.Predictive(self._template, given["sample_size"])

    @classmethod
    def _with_own(cls, template: Any, values: Fields) -> Law:
        if isinstance(template, laws.Predictive):
            return laws.Predictive(super()._with_own(template.fitted, values), template.count)
        return super()._with_own(template, values)


class _Shiftable(_Estimable):
    """A family of positive values, which a third parameter can move."""

    shift: NumberField = optional(_SHIFT, 3)

    @classmethod
    def _with_own(cls, template: Any, values: Fields) -> Law:
        law = super()._with_own(template, values)
        return laws.Shifted(law, values["shift"]) if "shift" in values else law


class Normal(_Estimable):
    """Normal (Gaussian) variable."""

    family = "normal"
    _template = laws.NormalLaw()


class Lognormal(_Shiftable):
    """Lognormal variable; its own parameters are the mean and std of its logarithm."""

    log_mean: NumberField = optional("Mean of ln X.")
    log_std: NumberField = optional("Standard deviation of ln X.")
    family = "lognormal"
    _template = laws.LognormalLaw()
    _own = ("log_mean", "log_std")


class Gumbel(_Estimable):
    """Gumbel variable of largest values (extreme value type I)."""

    location: NumberField = optional("The mode.")
    scale: NumberField = optional("std·√6/π.")
    family = "gumbel"
    _template = laws.GumbelLaw()
    _own = ("location", "scale")


class GumbelMin(_Estimable):
    """Gumbel variable of smallest values."""

    location: NumberField = optional("The mode.")
    scale: NumberField = optional("std·√6/π.")
    family = "gumbel_min"
    _template = laws.GumbelLaw(side=-1)
    _own = ("location", "scale")


class Weibull(_Shiftable):
    """Weibull variable of smallest values: F = 1 − exp(−(x/scale)^shape)."""

    shape: NumberField = optional("The exponent.")
    scale: NumberField = optional("The 63% quantile.")
    family = "weibull"
    _template = laws.WeibullLaw()
    _own = ("shape", "scale")


class Frechet(_Shiftable):
    """Fréchet variable of largest values: F = exp(−(x/scale)^−shape)."""

    shape: NumberField = optional("The exponent.")
    scale: NumberField = optional("The 37% quantile.")
    family = "frechet"
    _template = laws.WeibullLaw(side=-1)
    _own = ("shape", "scale")


class Gamma(_Shiftable):
    """Gamma variable with mean shape·scale."""

    shape: NumberField = optional("1/cov².")
    scale: NumberField = optional("std²/mean.")
    family = "gamma"
    _template = laws.GammaLaw()
    _own = ("shape", "scale")


class Beta(Distribution):
    """Beta variable between `lower` and `upper` (0 and 1 unless given)."""

    shape_a: NumberField = optional("Shape at the lower end.")
    shape_b: NumberField = optional("Shape at the upper end.")
    family = "beta"
    _template = laws.BetaLaw()
    _own = ("shape_a", "shape_b")
    _beside = ("lower", "upper")


class Uniform(Distribution):
    """Uniform variable between `lower` and `upper`."""

    family = "uniform"
    _template = laws.UniformLaw()
    _own = ("lower", "upper")


class Exponential(Distribution):
    """Exponential variable that starts at mean − std, or at `lower` (0 unless given) with a `rate`."""

    rate: NumberField = optional("1/std.")
    family = "exponential"
    _template = laws.ExponentialLaw()
    _own = ("rate", "lower")
    _natural_cov = 1.0


class TruncatedNormal(Distribution):
    """Normal variable cut at `lower`, `upper` or both.

    `mean` and `std` are those of the variable itself; `location` and `scale` those before the cut.
    """

    location: NumberField = optional("Mean before the cut.")
    scale: NumberField = optional("Standard deviation before the cut.")
    family = "truncated_normal"
    _template = laws.NormalLaw()
    _own = ("location", "scale")

    def _read_from(self, law: Law, given: Fields) -> Fields:
        return {"lower": -math.inf, "upper": math.inf} | super()._read_from(law, given)


class Triangular(Distribution):
    """Triangular variable that rises from `lower` to `mode` and falls to `upper`.

    Stated by mean and scatter it is symmetric, unless `peak` says otherwise.
    """

    mode: NumberField = optional("The most likely value.")
    peak: NumberField = optional("The part of the range that lies below the mode; 0.5 unless given.")
    family = "triangular"
    _template = laws.TriangularLaw()
    _own = ("lower", "mode", "upper")
    _beside = ("peak",)

    @classmethod
    def _with_own(cls, template: Any, values: Fields) -> Law:
        if "mode" not in values:
            return super()._with_own(template, values)
        require("peak" not in values, "give mode or peak, not both.")
        span = laws.UniformLaw(values["lower"], values["upper"])
        peak = (values["mode"] - span.lower) / span.width
        peak = allowed(
            peak, (peak >= 0) & (peak <= 1), "the mode ({:g}) must lie between lower and upper.", values["mode"]
        )
        return laws.TriangularLaw(span.lower, span.upper, peak)

    def _merged(self, changes: Fields) -> Fields:
        """It keeps its shape when its mean or scatter moves."""
        merged = super()._merged(changes)
        if "mode" not in merged:
            return {"peak": self.peak} | merged if self.peak not in (None, 0.5) and "peak" not in changes else merged
        merged.pop("peak", None)
        if changes.get("peak") is not None:
            merged["mode"] = merged["lower"] + changes["peak"] * (merged["upper"] - merged["lower"])
        return merged


class Rayleigh(Distribution):
    """Rayleigh variable: F = 1 − exp(−(x − shift)²/(2·scale²)). The mean alone fixes one that starts at 0."""

    scale: NumberField = optional("From the start to the mode.")
    shift: NumberField = optional(_SHIFT, 3)
    family = "rayleigh"
    _template = laws.RayleighLaw()
    _own = ("scale", "shift")
    _natural_cov = math.sqrt(4 / math.pi - 1)

    @classmethod
    def _with_own(cls, template: Any, values: Fields) -> Law:
        return laws.RayleighLaw(shift=values.get("shift", 0.0), factor=values.get("scale", 1.0))

    @classmethod
    def _own_of(cls, law: Any) -> Fields:
        return {"scale": law.factor, "shift": law.shift} if isinstance(law, laws.RayleighLaw) else {}


class GEV(Distribution):
    """Generalised extreme value variable: F = exp(−(1 + shape·(x − location)/scale)^(−1/shape)).

    A positive `shape` gives a heavy upper tail, 0 a Gumbel variable, and a negative one an upper bound.
    scipy's `c` has the opposite sign.
    """

    location: NumberField = optional("The 37% quantile.")
    scale: NumberField = optional("The width.")
    shape: NumberField = optional("ξ: positive for a heavy upper tail, negative for an upper bound.")
    family = "gev"
    _template = laws.ExtremeValueLaw()
    _own = ("location", "scale")
    _beside = _signed = ("shape",)

    def _check_ways(self, given: Fields) -> None:
        require("shape" in given, "give the shape: positive for a heavy upper tail, negative for an upper bound.")
        super()._check_ways(given)


class Poisson(Distribution):
    """The number of events that come at random: 0, 1, 2, … Give its `mean`, or if it is cut its `rate`."""

    rate: NumberField = optional("The mean before any cut.")
    family = "poisson"
    _template = laws.PoissonLaw()
    _own = ("rate",)

    def _check_ways(self, given: Fields) -> None:
        require(not given.keys() & {"std", "cov"}, "a Poisson variable's std is the root of its mean: give only that.")
        require(len(given.keys() & {"mean", "rate"}) == 1, "give its mean.")
        require("rate" in given or not given.keys() & self._cut_by(), "give rate, which holds before the cut.")

    @classmethod
    def _law_of(cls, template: Law, values: Fields) -> Law:
        if "mean" not in values:
            return super()._law_of(template, values)
        mean = values["mean"]
        return laws.PoissonLaw(allowed(mean, mean > 0, "the mean of a count must be positive, not {:g}.", mean))

    def _merged(self, changes: Fields) -> Fields:
        merged = super()._merged(changes)
        return merged if "std" in changes else {name: value for name, value in merged.items() if name != "std"}


class Constant(Distribution):
    """A variable with no scatter."""

    value: NumberField = optional("The value.")
    family = "constant"
    _template = laws.Fixed(0.0)
    _own = ("value",)

    def __init__(self, value: float | str | None = None, **fields: Any) -> None:
        super().__init__(**{"value": value, **fields})

    def _check_ways(self, given: Fields) -> None:
        require(len(given.keys() & {"value", "mean", "characteristic"}) == 1, "give a constant its value.")
        scatter = given.get("std") or given.get("cov") or given.keys() & self._cut_by()
        require(not scatter, "a constant has no scatter. Choose another family.")

    @classmethod
    def _law_of(cls, template: Law, values: Fields) -> Law:
        return super()._law_of(template, values | {"std": 0.0} if values.keys() & MOMENTS else values)
