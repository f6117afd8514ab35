"""One row's numbers as a variable: each cell in its unit and scale, and then what they say together."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

from relcore.errors import ProblemError, at, quote, require
from relcore.files.tables import units
from relcore.files.tables.headings import Heading, family_in, heading_of
from relcore.files.tables.numbers import Amount, Numbers, is_number, rounded
from relcore.files.tables.record import Log
from relcore.files.tables.sheets import Cell
from relcore.model.distributions import Constant, Distribution, Lognormal, as_distribution, family_of
from relcore.phrases import advised

# The roles that are in the variable's own unit, the one that sets the unit first.
_IN_UNITS = "mean value characteristic median mode location lower upper minimum maximum scale shift std scatter".split()
_SCATTERS = {"std", "cov", "variance", "scatter", "log_std"}
_OWN = ("log_mean", "log_std", "location", "scale", "shape", "rate", "median", "mode")
_SPARE = (*_OWN, "characteristic", "bias", "fractile")  # beside a mean and a scatter
_BOUNDED = ("uniform", "beta", "triangular", "truncated_normal", "exponential")
_SHIFTABLE = ("lognormal", "weibull", "frechet", "gamma")
_CENTRES = ("mean", "characteristic")
_LARGEST_COV = 3  # above it, a coefficient of variation was surely meant in per cent
_ROUNDING = 0.03  # how far two printed figures for one thing may differ
_USUAL_COVS = (0.002, 1.0)


class Parameters:
    """The numbers of one row. `values` has them by role as they were read, and `fields` as the variable takes them."""

    def __init__(self, name: str, cells: Mapping[str, Cell], headings: Mapping[str, Heading], log: Log) -> None:
        self.values: dict[str, float] = {}
        self.fields: dict[str, float] = {}
        self._cells = cells
        self._headings = headings
        self._note = lambda text: log.notes.append(f"{name}: {text}")
        self._warn = lambda text: log.warn(f"{name}: {text}")

    def read(self, numbers: Numbers, stated: Heading) -> str:
        """Bring the numbers to one unit, which is returned if the row `stated` it or a cell needed it."""
        amounts = {}
        for role, cell in self._cells.items():
            if role in _SPARE and "mean" in self._cells and self._cells.keys() & {"std", "cov"} and not is_number(cell):
                self._warn(f"{role} {quote(cell)} is not a number, and was left out.")
                continue
            with at(role):
                amounts[role] = numbers.read(cell, stated.unit)
            if amounts[role].footnote:
                self._warn(f"{quote(cell)} has a footnote mark, and was read without it.")
        in_units = [role for role in _IN_UNITS if role in amounts]
        written = list(filter(None, (amounts[role].unit or self._headings[role].unit for role in in_units)))
        unit = stated.unit or next(iter(written), "")
        in_percent = {role for role in in_units if amounts[role].percent or self._headings[role].percent}
        relative = in_percent & {"std", "scatter"} if not in_percent & set(in_units[:1]) - {"std", "scatter"} else set()
        for role, amount in amounts.items():
            with at(role):
                self._take("cov" if role in relative else role, amount, self._headings[role], stated.scale, unit)
        if "std" in self.values and self.values.get(in_units[0]):
            self._check_scale(self.values[in_units[0]], self._headings[in_units[0]], self._headings["std"])
        is_needed = stated.unit or len(set(written)) > 1 or any(amounts[role].unit for role in in_units)
        return unit if is_needed else "%" if stated.percent else ""

    def _take(self, role: str, amount: Amount, heading: Heading, scale: float, unit: str) -> None:
        factor = heading.scale / (100 if heading.percent and not amount.percent else 1)
        if role in (*_IN_UNITS, "variance"):
            require(scale == 1 or heading.scale == 1, "both its row and its column have a scale. Keep one.")
            given = amount.unit or heading.unit or unit
            ratio = 1 if role == "variance" else units.ratio(given, unit) or 0
            require(ratio, f"it is in {given}, which cannot be converted to {unit}. Use one unit.")
            if ratio != 1:
                self._note(f"{role} was converted from {given} to {unit}.")
            factor *= ratio * (scale**2 if role == "variance" else scale)
        elif not (role in ("every", "maximum_over") and amount.unit.startswith("y")):
            require(not amount.unit, f"it is a plain number, and takes no unit such as {amount.unit}.")
        value = amount.value if factor == 1 else rounded(amount.value * factor)
        if not amount.percent and not heading.percent:
            require(role != "cov" or value < _LARGEST_COV, f"{value:g} is very large. For per cent, write {value:g}%.")
            value = rounded(value / 100) if role == "fractile" and value > 1 else value
        require(math.isclose(self.values.get(role, value), value, rel_tol=_ROUNDING), "it is given twice. Keep one.")
        self.values[role] = self.fields[role] = value

    def _check_scale(self, centre: float, scaled: Heading, own: Heading) -> None:
        """A scale that stands over the mean alone may be meant for the deviation too."""
        std, other = self.values["std"], self.values["std"] * scaled.scale
        if scaled.scale != 1 == own.scale and not own.unit and "10^0" not in own.text:
            cause = f"std could be {std:g}, or {other:g} if the scale of {scaled.text!r} holds for it too."
            is_usual = _USUAL_COVS[0] <= other / abs(centre) <= _USUAL_COVS[1]
            require(not is_usual, f"{cause} Write its scale in its own heading, with (×10^0) for none.")

    def variable(self, family: str, unit: str, description: str) -> Distribution:
        texts: dict[str, Any] = {field: text for field, text in (("unit", unit), ("description", description)) if text}
        has_scatter = any(map(self.fields.get, _SCATTERS))
        if not family:
            is_random = has_scatter or self._has("lower", "upper", "minimum", "maximum", "scale", "shape", "rate")
            require(self.fields and not is_random, "its distribution is missing.")
            self._note("it has no distribution and no scatter, so it is a constant.")
        kind = (family_in(family) or family_of(family)) if family else Constant
        if kind is Constant:
            require(not has_scatter, "a constant has no scatter. Choose another family.")
            return Constant(self._constant(self.fields), **texts)
        if kind.family in _SHIFTABLE and re.search(r"(?i)shifted|(?:3|three)\W*p", family) and self._has(*_CENTRES):
            fault = "its family is a shifted one, but no column says where it starts."
            require(self._has("shift"), f"{fault} Head that column Shift, with 0 for none.")
        self._settle_open_roles(self.fields, kind)
        self._settle_scatter(self.fields)
        self._settle_characteristic(self.fields)
        self._settle_own(self.fields, kind)
        return as_distribution({"distribution": kind.family, **self.fields, **texts})

    def _has(self, *roles: str) -> bool:
        return any(role in self.fields for role in roles)

    def _leave_out(self, roles: Iterable[str], reason: str) -> None:
        for role in filter(self._has, list(roles)):
            self._note(f"{role} {self.fields.pop(role):g} was left out, since {reason}.")

    def _ask(self, role: str, first: str, second: str, doubt: str) -> NoReturn:
        heading = self._headings[role].text
        raise ProblemError(advised(doubt, f"`Pass roles={ {heading: first} }` or `roles={ {heading: second} }`."))

    def _constant(self, fields: dict[str, float]) -> float:
        role = next(filter(self._has, ("mean", "value", "characteristic", "median")), "")
        require(role, "give a constant its value.")
        value = fields.pop(role) if role in ("mean", "median") else rounded(fields.pop(role) * fields.pop("bias", 1))
        self._leave_out(fields.keys() - _SCATTERS, "it is a constant")
        return value

    def _settle_open_roles(self, fields: dict[str, float], kind: type[Distribution]) -> None:
        """Papers also put a family's own parameters in the columns of the moments, as under "Mean (lower)"."""
        moments = [role for role in ("mean", "std", "cov") if role in fields and role in self._headings]
        second = {heading_of(remark).role for role in moments for remark in self._headings[role].remarks}
        is_uniform = kind.family == "uniform" and len(moments) == 2 and not self._has("lower", "minimum")
        may_be_bounds = is_uniform and abs(fields.get("mean", 0)) <= fields.get("std", -1)
        if is_uniform and second & {"lower", "minimum"} and second & {"upper", "maximum"}:
            fields["lower"], fields["upper"] = map(fields.pop, moments)
        elif may_be_bounds or second & {*kind._own} - {"lower", "upper"}:
            self._warn("its numbers were read as a mean and a scatter. Bounds or parameters need columns of their own.")
        if "scatter" in fields:
            self._ask("scatter", "std", "cov", f"{fields['scatter']:g} could be a std or a cov.")
        if "value" in fields:
            role = "characteristic" if self._has("bias", "fractile") else "mean"
            if role in fields:
                self._ask("value", "characteristic", "ignore", f"it has a value beside its {role}.")
            fields[role] = fields.pop("value")
        for role, bound in (("minimum", "lower"), ("maximum", "upper")):
            if role in fields and (kind.family not in _BOUNDED or bound in fields):
                doubt = f"{fields[role]:g} could be a bound that cuts the distribution, or the {role} that was seen."
                self._ask(role, bound, "ignore", doubt)
            fields |= {bound: fields.pop(role)} if role in fields else {}
        if kind.family not in _BOUNDED and self._has("lower", "upper"):
            self._note("the distribution is cut at its bounds, and its mean and scatter are those after the cut.")

    def _settle_scatter(self, fields: dict[str, float]) -> None:
        if "variance" in fields:
            require(fields["variance"] >= 0, "variance cannot be negative.")
            std = math.sqrt(fields.pop("variance"))
            _check_agree("std", fields.setdefault("std", std), "variance gives", std)
        centre = abs(fields.get("mean", fields.get("characteristic", math.nan) * fields.get("bias", math.nan)))
        if fields.keys() >= {"std", "cov"} and not math.isnan(centre):
            _check_agree("std", fields["std"], "cov gives", fields.pop("cov") * centre, slack=0.0005 * centre)

    def _settle_characteristic(self, fields: dict[str, float]) -> None:
        nominal, mean = fields.get("characteristic"), fields.get("mean")
        if nominal is None:
            require("bias" not in fields or mean is not None, "a bias needs a nominal value or a mean beside it.")
        elif mean is not None:
            bias = mean / nominal if nominal else 0
            if "bias" not in fields and 0.5 <= mean <= 1.5 and bias > 0 and not 0.1 < bias < 10:
                doubt = f"{mean:g} could be the mean, or its ratio to the nominal {nominal:g}."
                self._ask("mean", "bias", "mean", doubt)
            if not math.isclose(fields.get("bias", bias), bias, rel_tol=_ROUNDING):
                self._warn(f"its mean {mean:g} was used, though bias × nominal is {fields['bias'] * nominal:g}.")
            self._leave_out([] if bias > 0 else ["characteristic", "bias"], "the mean is given")
            if fields.pop("characteristic", None):
                fields["bias"] = rounded(bias)
        elif not self._has("bias", "fractile"):
            heading = self._headings["characteristic"].text
            level = re.findall(r"(\d+(?:[.,]\d+)?)\s*(?:%|th\b)", heading)
            cause = f"{nominal:g} could be the mean, or a value that needs a bias or a fractile beside it."
            require(level, cause, f"Add one of those, or `pass roles={ {heading: 'mean'} }`.")
            fields["fractile"] = rounded(float(level[0].replace(",", ".")) / 100)
        elif "bias" in fields and 0 < fields.get("std", 0) < min(1, _USUAL_COVS[0] * abs(nominal)):
            self._warn(f"its std of {fields['std']:g} is so small that it may be that of the bias.")
        self._leave_out(["fractile"] if "bias" in fields else [], "the bias ties the mean to the characteristic value")

    def _settle_own(self, fields: dict[str, float], kind: type[Distribution]) -> None:
        """A table may give a family's own parameters beside its moments, or in their place."""
        if kind.family in ("uniform", "triangular") and fields.keys() >= {"lower", "upper", "mean"}:
            corners = {role: fields[role] for role in ("lower", "upper", "mode") if role in fields}
            ends = as_distribution({"distribution": kind.family, **corners})
            for role, slack in (("mean", _ROUNDING * ends.std), ("std", 0), ("cov", 0.005)):
                implied = getattr(ends, role) or 0
                _check_agree(role, fields.pop(role, implied), "the bounds give", implied, slack)
        elif self._has(*_CENTRES) and self._has("std", "cov"):
            self._leave_out(_OWN, "the mean and the scatter are given")
        elif kind is not Lognormal:
            fault = f"its column is for ln X, but it is {kind.family}. Give it a plain mean and scatter."
            require(not self._has("log_mean", "log_std"), fault)
        elif not self._has(*_CENTRES):
            if "median" in fields:
                require(fields["median"] > 0, "the median of a lognormal variable must be positive.")
                fields.setdefault("log_mean", math.log(fields.pop("median")))
            if fields.keys() >= {"log_mean", "cov"} and "log_std" not in fields:
                fields["log_std"] = math.sqrt(math.log1p(min(fields.pop("cov"), 1e100) ** 2))
        elif "log_std" in fields and "log_mean" not in fields:
            fields["cov"] = math.sqrt(math.expm1(min(fields.pop("log_std"), 20) ** 2))


def _check_agree(name: str, value: float, other: str, implied: float, slack: float = 0.0) -> None:
    agrees = math.isclose(value, implied, rel_tol=_ROUNDING, abs_tol=slack)
    require(agrees, f"{name} is {value:g} but {other} {implied:g}. Keep one of them.")
