"""One row's numbers as a variable: each cell in its unit and scale, and then what they say together."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

from relcore.errors import ProblemError, at, quote, require
from relcore.files.tables import units
from relcore.files.tables.headings import Heading
from relcore.files.tables.numbers import Amount, Numbers, is_number, rounded
from relcore.files.tables.sheets import Cell
from relcore.model.distributions import Constant, Distribution, Lognormal, as_distribution
from relcore.phrases import advised

# The roles that are in the variable's own unit, the one that sets the unit first.
IN_UNITS = (
    *("mean", "value", "characteristic", "median", "mode", "location", "lower", "upper", "minimum", "maximum"),
    *("scale", "shift", "std", "scatter"),
)
_SCATTERS = {"std", "cov", "variance", "scatter", "log_std"}
_OWN = ("log_mean", "log_std", "location", "scale", "shape", "rate", "median", "mode")
_SPARE = (*_OWN, "characteristic", "bias", "fractile")  # beside a mean and a scatter
_BOUNDED = ("uniform", "beta", "triangular", "truncated_normal", "exponential")
_LARGEST_COV = 3  # above it, a coefficient of variation was surely meant in per cent
_ROUNDING = 0.03  # how far two printed figures for one thing may differ
_USUAL_COVS = (0.002, 1.0)


class Parameters:
    """The numbers of one row, by role, brought to one unit."""

    def __init__(
        self, cells: Mapping[str, Cell], headings: Mapping[str, Heading], stated: Heading, numbers: Numbers
    ) -> None:
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._headings = headings
        quantities = {}
        is_stated = "mean" in cells and bool(cells.keys() & {"std", "cov"})
        for role, cell in cells.items():
            if is_stated and role in _SPARE and not is_number(cell):
                self.warnings.append(f"{role} {quote(cell)} is not a number, and was left out.")
                continue
            with at(role):
                quantities[role] = numbers.read(cell, stated.unit)
            if quantities[role].footnote:
                self.warnings.append(f"{quote(cell)} has a footnote mark, and was read without it.")
        self.values: dict[str, float] = {}
        in_units = [role for role in IN_UNITS if role in quantities]
        written = [quantities[role].unit or headings[role].unit for role in in_units]
        self._unit = stated.unit or next(filter(None, written), "")
        # A unit that stands only in a heading is the column's; the variable takes it once a cell needed it.
        is_needed = any(quantities[role].unit for role in in_units) or len(set(written) - {""}) > 1
        self.unit = self._unit if stated.unit or is_needed else ""
        centre = in_units[0] if in_units else None
        centre_in_percent = centre not in (None, "std", "scatter") and self._in_percent(centre, quantities)
        for role, quantity in quantities.items():
            is_relative = role in ("std", "scatter") and self._in_percent(role, quantities) and not centre_in_percent
            with at(role):
                self._take("cov" if is_relative else role, quantity, headings[role], stated)
        self._check_scales(centre)

    def _in_percent(self, role: Any, quantities: Mapping[str, Amount]) -> bool:
        return quantities[role].percent or self._headings[role].percent

    def _take(self, role: str, quantity: Amount, heading: Heading, stated: Heading) -> None:
        factor = heading.scale / (100 if heading.percent and not quantity.percent else 1)
        if role in IN_UNITS or role == "variance":
            require(stated.scale == 1 or heading.scale == 1, "both its row and its column have a scale. Keep one.")
            given = quantity.unit or heading.unit or self._unit
            ratio = units.ratio(given, self._unit) if role != "variance" else 1.0
            if not ratio:
                raise ProblemError(f"it is in {given}, which cannot be converted to {self._unit}. Use one unit.")
            if ratio != 1:
                self.notes.append(f"{role} was converted from {given} to {self._unit}.")
            factor *= ratio * (stated.scale**2 if role == "variance" else stated.scale)
        else:
            is_years = role in ("every", "maximum_over") and quantity.unit.startswith("y")
            require(not quantity.unit or is_years, f"it is a plain number, and takes no unit such as {quantity.unit}.")
        value = quantity.value if factor == 1 else rounded(quantity.value * factor)
        is_plain = not quantity.percent and not heading.percent
        require(
            role != "cov" or not is_plain or value < _LARGEST_COV,
            f"{value:g} is very large. For per cent, write {value:g}%.",
        )
        if role == "fractile" and is_plain and value > 1:
            value = rounded(value / 100)
        require(math.isclose(self.values.get(role, value), value, rel_tol=_ROUNDING), "it is given twice. Keep one.")
        self.values[role] = value

    def _check_scales(self, centre: str | None) -> None:
        """A scale that stands over the mean alone may be meant for the deviation too."""
        if centre in (None, "std") or not self.values.get(str(centre)) or "std" not in self.values:
            return
        scaled = self._headings[str(centre)]
        own = self._headings["std"]
        if scaled.scale == 1 or own.scale != 1 or own.unit or "10^0" in own.text:
            return
        std = self.values["std"]
        require(
            not _USUAL_COVS[0] <= std * scaled.scale / abs(self.values[str(centre)]) <= _USUAL_COVS[1],
            f"std could be {std:g}, or {std * scaled.scale:g} if the scale of {scaled.text!r} holds for it too. "
            "Write its scale in its own heading, with (×10^0) for none.",
        )

    @property
    def has_scatter(self) -> bool:
        bounds = {"lower", "upper", "minimum", "maximum", "scale", "shape", "rate"}
        return any(self.values[role] for role in self.values.keys() & _SCATTERS) or bool(self.values.keys() & bounds)

    def variable(self, kind: type[Distribution], **texts: str) -> Distribution:
        fields = dict(self.values)
        if kind is Constant:
            require(
                not any(fields.get(role) for role in _SCATTERS), "a constant has no scatter. Choose another family."
            )
            return Constant(self._constant(fields), **texts)
        self._settle_open_roles(fields, kind)
        self._settle_scatter(fields)
        self._settle_characteristic(fields)
        self._settle_own(fields, kind)
        return as_distribution({"distribution": kind.family, **fields, **texts})

    def _constant(self, fields: dict[str, float]) -> float:
        role = next((role for role in ("mean", "value", "characteristic", "median") if role in fields), None)
        if role is None:
            raise ProblemError("give a constant its value.")
        value = fields.pop(role)
        if role in ("value", "characteristic"):
            value = rounded(value * fields.pop("bias", 1))
        self._leave_out(fields, [role for role in fields if role not in _SCATTERS], "it is a constant")
        return value

    def _leave_out(self, fields: dict[str, float], roles: list[str], reason: str) -> None:
        self.notes += [f"{role} {fields.pop(role):g} was left out, since {reason}." for role in roles if role in fields]

    def _ask(self, role: str, first: str, second: str, doubt: str) -> ProblemError:
        heading = self._headings[role].text
        return ProblemError(advised(doubt, f"`Pass roles={ {heading: first} }` or `roles={ {heading: second} }`."))

    def _settle_open_roles(self, fields: dict[str, float], kind: type[Distribution]) -> None:
        if "scatter" in fields:
            raise self._ask("scatter", "std", "cov", f"{fields['scatter']:g} could be a std or a cov.")
        if "value" in fields:
            is_tied = bool(fields.keys() & {"bias", "fractile"})
            role = "characteristic" if is_tied or "mean" in fields else "mean"
            if role in fields or (role == "characteristic" and not is_tied):
                raise self._ask(
                    "value",
                    "characteristic",
                    "ignore",
                    f"it has a value beside its {role if role in fields else 'mean'}.",
                )
            fields[role] = fields.pop("value")
        for role, bound in (("minimum", "lower"), ("maximum", "upper")):
            if role in fields:
                if kind.family not in _BOUNDED or bound in fields:
                    doubt = (
                        f"{fields[role]:g} could be a bound that cuts the distribution, or the {role} that was seen."
                    )
                    raise self._ask(role, bound, "ignore", doubt)
                fields[bound] = fields.pop(role)
        if kind.family not in _BOUNDED and fields.keys() & {"lower", "upper"}:
            self.notes.append(
                "the distribution is cut at its bounds, and its mean and scatter are those after the cut."
            )

    def _settle_scatter(self, fields: dict[str, float]) -> None:
        if "variance" in fields:
            require(fields["variance"] >= 0, "variance cannot be negative.")
            std = math.sqrt(fields.pop("variance"))
            _check_agree("std", fields.setdefault("std", std), "variance", std)
        centre = fields.get("mean", fields.get("characteristic", math.nan) * fields.get("bias", math.nan))
        if fields.keys() >= {"std", "cov"} and not math.isnan(centre):
            _check_agree("std", fields["std"], "cov", fields.pop("cov") * abs(centre), slack=0.0005 * abs(centre))

    def _settle_characteristic(self, fields: dict[str, float]) -> None:
        if "characteristic" not in fields:
            require("bias" not in fields or "mean" in fields, "a bias needs a nominal value or a mean beside it.")
            self._leave_out(fields, ["fractile"] if "bias" in fields else [], "the bias gives the characteristic value")
            return
        heading = self._headings.get("characteristic")
        level = re.search(r"(\d+(?:[.,]\d+)?)\s*(?:%|th\b)", heading.text) if heading else None
        if level and not fields.keys() & {"bias", "fractile", "mean"}:
            fields["fractile"] = rounded(float(level[1].replace(",", ".")) / 100)
        nominal = fields["characteristic"]
        if "mean" not in fields:
            if not fields.keys() & {"bias", "fractile"}:
                cause = f"{nominal:g} could be the mean, or a value that needs a bias or a fractile beside it."
                roles = {self._headings["characteristic"].text: "mean"}
                raise ProblemError(advised(cause, f"Add one of those, or `pass roles={roles}`."))
            if "bias" in fields and 0 < fields.get("std", 0) < min(1, _USUAL_COVS[0] * abs(nominal)):
                self.warnings.append(f"its std of {fields['std']:g} is so small that it may be that of the bias.")
            self._leave_out(fields, ["fractile"] if "bias" in fields else [], "the bias gives the mean")
            return
        mean = fields["mean"]
        bias = mean / nominal if nominal else 0
        if "bias" not in fields and 0.5 <= mean <= 1.5 and bias > 0 and not 0.1 < bias < 10:
            raise self._ask(
                "mean", "bias", "mean", f"{mean:g} could be the mean, or its ratio to the nominal {nominal:g}."
            )
        if not math.isclose(fields.get("bias", bias), bias, rel_tol=_ROUNDING):
            self.warnings.append(f"its mean {mean:g} was used, though bias × nominal is {fields['bias'] * nominal:g}.")
        self._leave_out(fields, ["fractile"] if bias > 0 else ["characteristic", "bias"], "the mean is given")
        if bias > 0:
            del fields["characteristic"]
            fields["bias"] = rounded(bias)

    def _settle_own(self, fields: dict[str, float], kind: type[Distribution]) -> None:
        """A table may give a family's own parameters beside its moments, or in their place."""
        is_by_moments = bool(fields.keys() & {"mean", "characteristic"})
        if kind.family in ("uniform", "triangular") and fields.keys() >= {"lower", "upper"} and "mean" in fields:
            corners = {role: fields[role] for role in ("lower", "upper", "mode") if role in fields}
            ends = as_distribution({"distribution": kind.family, **corners})
            _check_agree("mean", fields.pop("mean"), "the bounds", ends.mean, slack=_ROUNDING * ends.std)
            for role in fields.keys() & {"std", "cov"}:
                _check_agree(
                    role, fields.pop(role), "the bounds", getattr(ends, role) or 0, slack=0.005 * (role == "cov")
                )
        elif is_by_moments and fields.keys() & {"std", "cov"}:
            self._leave_out(fields, list(_OWN), "the mean and the scatter are given")
        elif kind is Lognormal:
            if "median" in fields and not is_by_moments:
                require(fields["median"] > 0, "the median of a lognormal variable must be positive.")
                fields.setdefault("log_mean", math.log(fields.pop("median")))
            if is_by_moments and "log_std" in fields and "log_mean" not in fields:
                fields["cov"] = math.sqrt(math.expm1(min(fields.pop("log_std"), 20) ** 2))
            elif "log_mean" in fields and "cov" in fields and "log_std" not in fields:
                fields["log_std"] = math.sqrt(math.log1p(min(fields.pop("cov"), 1e100) ** 2))
        elif fields.keys() & {"log_mean", "log_std"}:
            raise ProblemError(f"its column is for ln X, but it is {kind.family}. Give it a plain mean and scatter.")


def _check_agree(name: str, value: float, other: str, implied: float, slack: float = 0.0) -> None:
    require(
        math.isclose(value, implied, rel_tol=_ROUNDING, abs_tol=slack),
        f"{name} is {value:g} but {other} {'give' if other.endswith('s') else 'gives'} {implied:g}. Keep one of them.",
    )
