"""What every variable has: its fields, their checks, and the way from them to a law."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, ClassVar

import numpy as np
import param
from numpy.typing import ArrayLike
from scipy import special

from relcore import limits
from relcore.arrays import floats
from relcore.errors import ProblemError, at, number, quote, require, text, unknown, whole
from relcore.formula import elements, parse
from relcore.model import laws
from relcore.model.correlation import SHAPES, Field
from relcore.model.declared import Declared, Fields
from relcore.model.dependent import Dependent
from relcore.model.distributions.recipe import (
    POSITIVE,
    Recipe,
    characteristic_of,
    in_range,
    stated_characteristic,
    std_of,
    with_stated_moments,
)
from relcore.model.fields import NumberField, Span, span_about, typed
from relcore.model.laws import Fixed, Law
from relcore.model.laws.tails import u_at_most
from relcore.notices import Code, Notice
from relcore.results.base import Plottable

MOMENTS = ("mean", "std", "cov", "characteristic")
_TIES = ("fractile", "bias")
_RANGE = ("lower", "upper")
_IN_TIME = ("every", "maximum_over", "chance")
_ALONG = ("correlation_length", "spacing")
# What a problem file of format 1 can hold: these families, with their own parameters and these fields.
_FIRST_FAMILIES = {
    *("normal", "lognormal", "gumbel", "gumbel_min", "weibull", "frechet", "gamma", "beta", "uniform", "exponential"),
    *("truncated_normal", "constant", "mixture", "scipy"),
}
_FIRST_FIELDS = {"mean", "std", "cov", "size", "unit", "description", "components", "weights", "source", "parameters"}
_PERCENT = 2.0  # a cov of this or more is far likelier a percentage than meant


def optional(doc: str, place: int = 2, **options: Any) -> NumberField:
    """A field that has a widget only once it has a value."""
    return NumberField(doc, precedence=-place, **options)


class Distribution(Plottable, Declared):
    """A random variable.

    Give `mean` with `std` or `cov` (the std as a share of the mean), or the family's own parameters. All of them
    can then be read and set. When the mean moves, whichever of `std` and `cov` was given stays.
    A scatter of zero makes the variable a constant.

    Parameters
    ----------
    characteristic, fractile, bias
        A characteristic value may stand in for the mean, tied to it by F(characteristic) = fractile,
        or by mean = bias·characteristic.
    lower, upper
        Cut the variable: values beyond them are left out. The mean and scatter are those of the variable
        that remains; the family's own parameters are those before the cut.
    every, maximum_over, chance
        A load is drawn anew `every` so often, is there with some `chance`, and may be stated by its
        maximum over a longer time.
    size, correlation_length, spacing, correlation_shape
        A vector, whose elements are independent unless they have a correlation length.

    Notes
    -----
    A parameter may be a formula of the problem's constants and of the variables above this one.

    Examples
    --------
    >>> import relcore as rc
    >>> R = rc.Lognormal(mean=300, cov=0.1)
    >>> R.mean = 320
    >>> R.std
    32.0
    >>> round(rc.Lognormal(characteristic=355, fractile=0.05, cov=0.07).mean, 2)
    399.24
    """

    mean: NumberField = NumberField("Expected value.", precedence=1)
    std: NumberField = NumberField("Standard deviation.", bounds=(0, None), precedence=1)
    cov: NumberField = NumberField(
        "Coefficient of variation: std ÷ |mean|.", label="CoV", bounds=(0, None), precedence=1
    )
    lower: NumberField = optional("Least value.", 3)
    upper: NumberField = optional("Greatest value.", 3)
    characteristic: NumberField = optional("The value that a code works with.", 4, label="Characteristic value")
    fractile: NumberField = optional("The probability of staying at or below the characteristic value.", 4)
    bias: NumberField = optional("Mean ÷ characteristic value.", 4)
    every: NumberField = optional("The time after which the load is drawn anew.", 5, label="Drawn every")
    maximum_over: NumberField = optional("The distribution is that of the maximum over this time.", 5)
    chance: NumberField = optional("The probability that the load is there; otherwise it is 0.", 5)
    size: int | None = typed(param.Integer(None, precedence=-6, doc="Makes the variable a vector of this many."))
    correlation_length: NumberField = optional("The distance at which two elements' correlation falls to 1/e.", 7)
    spacing: NumberField = optional("The distance between neighbouring elements; 1 unless given.", 7)
    correlation_shape: str = typed(
        param.Selector(objects=list(SHAPES), precedence=-7, doc="exp(−distance/length), or exp(−(distance/length)²).")
    )
    unit: str = typed(param.String("", precedence=9, doc="Shown beside the name, as in kN."))
    description: str = typed(param.String("", precedence=9, doc="What the variable stands for."))

    family: ClassVar[str]
    _template: ClassVar[Any]
    _own: ClassVar[tuple[str, ...]] = ()  # the alternative to mean and scatter
    _beside: ClassVar[tuple[str, ...]] = ()  # the family's parameters that stand beside either
    _signed: ClassVar[tuple[str, ...]] = ()  # those that may be negative, whatever their name suggests
    _natural_cov: ClassVar[float | None] = None  # of a family whose own parameters are a scale and a start (0)
    _alternatives = (("std", "cov"), ("mean", "characteristic"), _TIES)

    # From the fields to a law

    def _resolve(self, given: Fields) -> Fields:
        self._check_fields(given)
        self._check_ways(given)
        template = self._template_of(given)
        parameters = {name: given[name] for name in self._parameter_names() if name in given}
        formulas = tuple((name, value) for name, value in parameters.items() if isinstance(value, str))
        numbers = tuple((name, value) for name, value in parameters.items() if not isinstance(value, str))
        recipe = Recipe(type(self)._law_of, template, numbers, self._signed)
        if formulas:
            in_range(dict(numbers), self._signed)
            self._law: Law = Dependent(recipe, formulas)
            return {}
        law = recipe({})
        derived = self._read_from(law, given)
        self._law = law
        return derived | given

    @classmethod
    def _parameter_names(cls) -> list[str]:
        """The fields that shape the law, each of which may be a formula."""
        plain = (*_IN_TIME, *_ALONG)
        fields = cls.param.objects(instance=False)
        return [name for name in cls._field_names() if isinstance(fields[name], NumberField) and name not in plain]

    def _check_fields(self, given: Fields) -> None:
        parameters = self._parameter_names()
        for name in (name for name in (*parameters, *_IN_TIME, *_ALONG) if name in given):
            if name in parameters and _is_formula(given[name]):
                with at(name):
                    parse(given[name])
                continue
            open_ended = name in self._cut_by()
            value = given[name] = number(given[name], name, infinite=open_ended)
            require(open_ended or abs(value) < 1e150, f"{name} is too large ({value:g}).")
        in_range({name: given[name] for name in (*_IN_TIME, *_ALONG) if name in given})
        for name in given.keys() & {"unit", "description"}:
            text(given[name], name)
        if "size" in given:
            given["size"] = whole(given["size"], "size", 1)
            require(given["size"] <= limits.VARIABLES, f"size is past the limit of {limits.VARIABLES:,} variables.")
        if text(given.get("correlation_shape", "exponential"), "correlation_shape") not in SHAPES:
            raise unknown("correlation_shape", given["correlation_shape"], SHAPES)
        for name, needed in (
            ("maximum_over", "every"),
            ("correlation_length", "size"),
            ("spacing", "correlation_length"),
            ("correlation_shape", "correlation_length"),
        ):
            require(name not in given or needed in given, f"{name} says nothing without {needed}. Give that too.")
        require(
            "characteristic" not in given or given.keys() & _TIES,
            "tie the characteristic value to the mean: give its fractile (0.05 for a strength, 0.98 for a yearly "
            "load) or its bias (1 if it is the mean).",
        )

    def _check_ways(self, given: Fields) -> None:
        """That the variable is stated in one way, and wholly."""
        own = given.keys() & self._own
        ways = "give mean with std or cov" + (f", or {' and '.join(self._own)}" if self._own else "")
        if not given.keys() & MOMENTS:
            require(own and own >= set(self._own[:1] if self._natural_cov else self._own), f"{ways}.")
            return
        if self._natural_cov and given.keys() & {*MOMENTS, *self._own} == {"mean", self._own[1]}:
            mean = number(given["mean"], "mean")
            start = number(given.pop(own.pop()), self._own[1])
            require(mean > start, f"the mean ({mean:g}) must lie above {self._own[1]} ({start:g}).")
            require(not given.keys() & self._cut_by(), f"give {self._own[0]}, which holds before the cut.")
            given["std"] = self._natural_cov * (mean - start)
        require(not own, f"{ways}, not both.")
        if self._natural_cov and not given.keys() & {"std", "cov"}:
            require(not given.keys() & self._cut_by(), f"give {self._own[0]}, which holds before the cut.")
            given["cov"] = self._natural_cov
        require(given.keys() & {"mean", "characteristic"} and given.keys() & {"std", "cov"}, f"{ways}.")

    def _template_of(self, given: Fields) -> Law:
        """A law of the family, which its parameters then move."""
        return self._template

    @classmethod
    def _cut_by(cls) -> list[str]:
        return [name for name in _RANGE if name not in cls._own + cls._beside]

    @classmethod
    def _with_own(cls, template: Any, values: Fields) -> Law:
        """The law before any cut."""
        changes = {name: values[name] for name in cls._own + cls._beside if name in values}
        return dataclasses.replace(template, **changes) if changes else template

    @classmethod
    def _law_of(cls, template: Law, values: Fields) -> Law:
        """The values are numbers, or arrays for a variable that depends on others."""
        bounds = {name: values[name] for name in cls._cut_by() if name in values}
        widened = template if bounds and isinstance(template, laws.Predictive) else None  # within its bounds
        law = cls._with_own(widened.fitted if widened else template, values)
        by_moments = values.keys() & MOMENTS
        if bounds and by_moments:
            law = laws.Cut(bounds.get("lower", -math.inf), bounds.get("upper", math.inf), law)
        elif bounds:
            law = laws.cut(law, **bounds)
        if widened:
            law = laws.Predictive(law, widened.count)
        try:
            return with_stated_moments(law, values) if by_moments else law
        except laws.OutOfReach as error:
            own = " and ".join(cls._own) or "truncated_normal its location and scale"
            family = cls.family.removeprefix("truncated_")
            raise ProblemError(
                f"no {family} {error}. Lower the scatter, or give {own}: these hold before the cut."
            ) from None

    @classmethod
    def _own_of(cls, law: Any) -> Fields:
        """The family's parameters, read from the law before any cut, shift or allowance for a small sample."""
        while isinstance(law, laws.Cut | laws.Shifted | laws.Predictive):
            law = law.fitted if isinstance(law, laws.Predictive) else law.base
        return {name: getattr(law, name, None) for name in cls._own + cls._beside}

    def _read_from(self, law: Law, given: Fields) -> Fields:
        """The fields that follow from the law. Those that were asked for are kept clear of rounding."""
        mean, std = law.moments
        if "mean" in given or ("characteristic" in given and "bias" in given):
            mean = given["mean"] if "mean" in given else given["bias"] * given["characteristic"]
        if given.keys() & {"std", "cov"}:
            std = std_of(given, mean, law)
        derived = {"mean": mean, "std": std, "cov": std / abs(mean) if mean and math.isfinite(mean) else None}
        if given.keys() & _TIES:
            derived["characteristic"] = characteristic_of(law, given)
        derived |= self._own_of(law.base if isinstance(law, laws.Cut) else law)
        return {name: value if value is None else float(value) for name, value in derived.items()}

    def _merged(self, changes: Fields) -> Fields:
        """Change over between moments and own parameters, keeping what the change does not name."""
        merged = super()._merged(changes)
        named = {name for name, value in changes.items() if value is not None}
        if named & set(self._own) and not named & set(MOMENTS):
            kept = {name: getattr(self, name) for name in self._own if getattr(self, name) is not None}
            return kept | {name: value for name, value in merged.items() if name not in MOMENTS}
        if (named | self._given.keys()) & changes.keys() & set(MOMENTS) and not named & set(self._own):
            groups = {"mean": {"mean", "characteristic"}, "std": {"std", "cov"}}
            kept = {name: getattr(self, name) for name, group in groups.items() if not merged.keys() & group}
            kept = {name: value for name, value in kept.items() if value is not None}
            return kept | {name: value for name, value in merged.items() if name not in self._own}
        return merged

    # What a problem reads

    def _laws(self, name: str) -> dict[str, Law]:
        """The variable's entries among a problem's laws: its elements, and its characteristic value."""
        entries = dict.fromkeys(elements(name, self.size), self._law)
        if isinstance(self.characteristic, str):
            entries[f"char({name})"] = Dependent(stated_characteristic, (("characteristic", self.characteristic),))
        elif self.characteristic is not None:
            entries[f"char({name})"] = Fixed(self.characteristic)
        elif isinstance(self._law, Dependent) and self._given.keys() & _TIES:
            recipe: Any = self._law.recipe
            entries[f"char({name})"] = Dependent(recipe.characteristic, self._law.formulas)
        return entries

    @property
    def _field(self) -> Field | None:
        if self.correlation_length is None or self.size is None:
            return None
        return Field(self.size, self.correlation_length / (self.spacing or 1), self.correlation_shape)

    @property
    def _is_new(self) -> bool:
        """Whether it says anything that a problem file of format 1 cannot."""
        if self.family not in _FIRST_FAMILIES or isinstance(self._law, Dependent):
            return True
        known = {*_FIRST_FIELDS, *self._own, *self._beside, *(_RANGE if self.family == "truncated_normal" else ())}
        return bool(self._given.keys() - known) or not (self._law.continuous or isinstance(self._law, Fixed))

    @property
    def _warnings(self) -> tuple[Notice, ...]:
        cov = self._given.get("cov")
        if isinstance(cov, float) and cov >= _PERCENT:
            cause = f"A cov of {cov:g} is a scatter of {100 * cov:,g}% of the mean."
            return (Notice(Code.SUSPECT_INPUT, cause, f"For {cov:g}%, write {cov / 100:g}."),)
        return ()

    # Widgets

    def _lapses(self, name: str) -> bool:
        """As cov does when the mean is dragged through 0."""
        return name in MOMENTS or name in self._own

    def _span(self, name: str, value: float) -> Span:
        if name in ("std", "cov"):
            return 0, 3 * (value or 0.1 * (abs(self._law.mean) if name == "std" else 1) or 1)
        if name in ("fractile", "chance", "peak"):
            return min(0.005, value), 0.995 if name == "fractile" else 1
        if name in POSITIVE and name not in self._signed:
            return value / 4, 2 * value
        if name in ("log_mean", "shape"):
            return value - 0.5, value + 0.5
        if isinstance(self._law, Dependent):
            return span_about(value)
        spread = self._law.at(1) - self._law.at(-1)
        if name in (*_RANGE, "shift", "mode"):
            return span_about(value, spread / 2) if not spread else (value - spread / 2, value + spread / 2)
        start, end = span_about(value, 1.5 * spread)
        if name not in MOMENTS or not spread or self._natural_cov or "lower" in self._own:
            return start, end
        least, greatest = self._law.support  # which stay as the mean moves
        return max(start, 0.9 * least + 0.1 * value), min(end, 0.9 * greatest + 0.1 * value)

    # Public

    def quantile(self, p: ArrayLike) -> Any:
        """The value that the variable, as it is stated, stays at or below with probability `p`.

        Examples
        --------
        >>> import relcore as rc
        >>> round(rc.Normal(mean=10, std=2).quantile(0.05), 3)
        6.71
        """
        chances = _array(p, "p")
        require(np.all((chances >= 0) & (chances <= 1)), f"p must lie between 0 and 1, not {quote(p)}.")
        law = self._known_law()
        lower, upper = law.support
        inside = law.from_u(u_at_most(np.where((chances > 0) & (chances < 1), chances, 0.5), law.continuous))
        return _shaped_as(p, np.select([chances == 0, chances == 1], [lower, upper], inside))

    def cdf(self, x: ArrayLike) -> Any:
        """The probability that the variable, as it is stated, is at most `x`."""
        values = _array(x, "x")
        return _shaped_as(x, np.where(np.isnan(values), np.nan, special.ndtr(self._known_law().to_u(values))))

    def pdf(self, x: ArrayLike) -> Any:
        """The density at `x`; at a value that has a mass of its own, that mass."""
        values = _array(x, "x")
        with np.errstate(all="ignore"):
            density = np.exp(self._known_law().logpdf(values))
        return _shaped_as(x, np.select([np.isinf(values), np.isnan(values)], [0, np.nan], density))

    def _known_law(self) -> Law:
        require(
            not isinstance(self._law, Dependent),
            "this variable's parameters are formulas, which only its problem can work out. "
            "Use rc.distribution(problem, name).",
        )
        return self._law

    def to_dict(self) -> Fields:
        """The variable as it stands in a problem file."""
        fields = {name: list(value) if isinstance(value, tuple) else value for name, value in self._given.items()}
        return {"distribution": self.family, **fields}

    def __str__(self) -> str:
        fields = self.param.objects(instance=False)
        shown = {name: getattr(self, name) for name in ("mean", "std", *self._given)}
        parts = [
            f"{name} {value}" if isinstance(value, str) else f"{name} {value:.6g}"
            for name, value in shown.items()
            if value is not None and isinstance(fields[name], param.Number)
        ]
        unit = f" [{self.unit}]" if self.unit else ""
        description = f": {self.description}" if self.description else ""
        return f"{type(self).__name__}({', '.join(parts)}){unit}{description}"


def _is_formula(value: Any) -> bool:
    """A number in quotes is a slip, not a formula."""
    try:
        float(value)
    except ValueError:
        return isinstance(value, str)
    except (TypeError, OverflowError):
        pass
    return False


def _array(value: ArrayLike, name: str) -> Any:
    return np.atleast_1d(floats(value, name))


def _shaped_as(argument: ArrayLike, result: Any) -> Any:
    return result if np.ndim(argument) else float(result[0])
