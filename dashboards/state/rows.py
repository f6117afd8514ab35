"""The parts of a problem as the editor's rows of text, and each row as a part again."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import relcore as rc
from dashboards.state.cells import as_percentage, is_number, number_in, value_in, written
from dashboards.state.limits import require

Row = dict[str, str]
# The boxes that every row of a section has. "about", "system" and "cost" have one row each.
COLUMNS = {
    "about": ("title", "description"),
    "variables": ("name", "family", "unit", "description"),
    "constants": ("name", "value", "unit", "description"),
    "definitions": ("name", "formula"),
    "limit_states": ("name", "formula", "target", "description"),
    "system": ("system",),
    "correlation": ("first", "second", "value"),
    "observations": ("name", "formula", "description"),
    "cost": ("formula",),
    "bounds": ("name", "lower", "upper"),
    "factors": ("name", "lower", "upper"),
    "situations": ("constants", "weight", "title"),
}
SINGLE = ("about", "system", "cost")
RANGES = ("bounds", "factors")  # their names are those of constants or variables above
IN_PYTHON = "python"  # the key under which a row holds its name in the problem, if only Python can state it
_FURTHER = {"about": ("period",), "observations": ("measured", "std", "cov", "t", "survived")}


def rows_of(problem: rc.Problem) -> dict[str, list[Row]]:
    system = problem.system or ""
    rows = {
        "about": [_texts({name: problem.given.get(name) for name in ("title", "description", "period")})],
        "variables": [variable_row(*item) for item in problem.variables.items()],
        "constants": [_constant_row(name, problem) for name in problem.constants],
        "definitions": [{"name": name, "formula": text} for name, text in problem.definitions.items()],
        "limit_states": [_limit_state_row(*item) for item in problem.limit_states.items()],
        "system": [{"system": system if isinstance(system, str) else " | ".join(map(" & ".join, system))}],
        "correlation": [_texts({"first": a, "second": b, "value": r}) for (a, b), r in problem.correlation.items()],
        "observations": [_texts({"name": name, **seen.given}) for name, seen in problem.observations.items()],
    }
    if problem.design:
        rows["cost"] = [_formula_row(problem.design.minimize, "cost")]
        rows["bounds"] = _range_rows(problem.design.bounds)
    if plan := problem.calibration:
        rows["factors"] = _range_rows(plan.factors)
        rows["situations"] = list(map(_situation_row, plan.situations, plan.constants))
    return rows


def further_fields(section: str, row: Row) -> list[str]:
    """The fields that a row can have beyond its section's `COLUMNS`, in the order of their boxes."""
    if section != "variables":
        return list(_FURTHER.get(section, ()))
    if IN_PYTHON in row or row.get("family") not in rc.FAMILIES:
        return []
    if row["family"] == "constant":
        return ["mean", "size"]
    declared = rc.FAMILIES[row["family"]].param.objects(instance=False)
    others = [field for field in declared if field not in ("revision", "std", *COLUMNS["variables"])]
    return list(dict.fromkeys(["mean", "characteristic", "fractile", "bias", "scatter", *others]))


def _texts(fields: Mapping[str, Any]) -> Row:
    return {field: written(value) for field, value in fields.items() if value is not None}


def stripped(row: Row) -> Row:
    return {field: text if field == "description" else text.strip() for field, text in row.items() if text.strip()}


def _constant_row(name: str, problem: rc.Problem) -> Row:
    label = problem.labels[name].given if name in problem.labels else {}
    return _texts({"name": name, "value": problem.constants[name], **label})


def _formula_row(formula: Any, name: str) -> Row:
    return {"formula": formula} if isinstance(formula, str) else {IN_PYTHON: name}


def _range_rows(ranges: Mapping[str, Any]) -> list[Row]:
    return [_texts({"name": name, "lower": lower, "upper": upper}) for name, (lower, upper) in ranges.items()]


def _situation_row(situation: Mapping[str, Any], constants: Mapping[str, float]) -> Row:
    text = "; ".join(f"{name} = {written(value)}" for name, value in constants.items())
    return _texts({"constants": text, "weight": situation.get("weight"), "title": situation.get("name")})


def situation_in(row: Row) -> dict[str, Any]:
    pairs = [part.partition("=") for part in re.split(r";|,(?=\s*[^\W\d])", row.get("constants", "")) if part.strip()]
    require(pairs and all(sign for _, sign, _ in pairs), "write its constants as in: chi = 0.3; L = 6")
    situation: dict[str, Any] = {name.strip(): number_in(text.strip(), name.strip()) for name, _, text in pairs}
    situation |= {"weight": number_in(row["weight"], "weight")} if "weight" in row else {}
    return situation | ({"name": row["title"]} if "title" in row else {})


def _limit_state_row(name: str, state: Any) -> Row:
    target = f"Pf {written(state.target_pf)}" if "target_pf" in state.given else written(state.target_beta)
    return {"name": name, **_formula_row(state.formula, name), "target": target, "description": state.description}


def variable_row(name: str, variable: Any) -> Row:
    try:
        fields = variable.to_dict()
    except rc.ProblemError:
        return {"name": name, "family": variable.family, IN_PYTHON: name}
    fields |= {"name": name, "family": fields.pop("distribution")}
    if "value" in fields:
        fields["mean"] = fields.pop("value")
    if "std" in fields:
        fields["scatter"] = fields.pop("std")
    elif isinstance(fields.get("cov"), float):
        fields["scatter"] = as_percentage(fields.pop("cov"))
    return _texts(fields)


def variable_table(row: Row) -> dict[str, Any]:
    """A variable's row as its table in a problem file. Text in a field that its family lacks is passed over."""
    require(row.get("family") in rc.FAMILIES, "choose its distribution.")
    shown = (*further_fields("variables", row), "unit", "description")
    table = {field: value_in(field, text) for field, text in stripped(row).items() if field in shown}
    if "scatter" in table:
        is_relative = is_number(row["scatter"].strip()) and "%" in row["scatter"]
        require(not is_relative or "cov" not in table, "give the CoV once.")
        table["cov" if is_relative else "std"] = table.pop("scatter")
    if row["family"] == "constant" and "mean" in table:
        table["value"] = table.pop("mean")
    return {"distribution": row["family"], **table}


def variable_from(table: Mapping[str, Any]) -> Any:
    fields = dict(table)
    return rc.FAMILIES[fields.pop("distribution")](**fields)


def part_in(section: str, row: Row, base: rc.Problem) -> Any:
    kept = getattr(base, section, {}).get(row.get(IN_PYTHON))
    require(kept is not None or IN_PYTHON not in row, "it was set in Python, and is no longer there. Remove it.")
    if section == "variables":
        return kept or variable_table(row)
    if section == "constants":
        label = {field: row.get(field) for field in ("unit", "description")}
        return {"value": number_in(row.get("value", ""), "value"), **label}
    if section in RANGES:
        return [number_in(row.get(end, ""), f"{end} bound") for end in ("lower", "upper")]
    if section == "definitions":
        return row.get("formula", "")
    if section == "observations":
        numbers = {field: value_in(field, row[field]) for field in _FURTHER[section] if field in row}
        return {"formula": row.get("formula"), "description": row.get("description"), **numbers}
    state = {"formula": kept.formula if kept else row.get("formula", ""), "description": row.get("description")}
    if target := row.get("target", "").lower():
        field = "target_pf" if target.startswith("pf") else "target_beta"
        state[field] = number_in(target.removeprefix("pf").strip(" ="), "target")
    return state
