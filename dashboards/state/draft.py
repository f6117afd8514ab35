"""The problem as the text in the editor's boxes, which need not be valid while it is typed.

A draft is rows of text and nothing else, so it can travel in the page's address. What it does not show, such as a
Python function or the target, it takes from the problem that it was made from.
"""

from __future__ import annotations

import contextlib
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import relcore as rc
from dashboards.state import limits
from dashboards.state.cells import TEXTS, number_in
from dashboards.state.limits import require
from dashboards.state.rows import (
    COLUMNS,
    IN_PYTHON,
    RANGES,
    SINGLE,
    Row,
    part_in,
    rows_of,
    situation_in,
    stripped,
    variable_from,
    variable_row,
    variable_table,
)
from dashboards.state.wording import in_page_words

_NAMED = ("variables", "constants", "definitions")  # they share one set of names, which formulas use
_STEMS = {"variables": "X", "constants": "c", "definitions": "d", "limit_states": "g", "observations": "seen"}
_STARTS = {"variables": {"family": "normal", "mean": "1", "scatter": "10%"}, "constants": {"value": "1"}}
_NEEDED = {
    "beta": ("lower", "upper"),
    "truncated_normal": ("lower", "upper"),
    "discrete": ("values", "chances"),
    "mixture": ("components", "weights"),
    "scipy": ("source", "parameters"),
}
_OWN = ("log_mean", "log_std", "location", "scale", "shape", "shape_a", "shape_b", "rate")
# How the library's messages name a row of each section. The first that fits holds.
_PLACES = (
    *((section, section + ".{name}: ") for section in _STEMS),
    ("bounds", "design: bounds.{name}: "),
    ("factors", "calibration: factors.{name}: "),
    ("situations", "calibration: situation {number}: "),
    ("correlation", "correlation: {first} and {second}: "),
    ("correlation", "correlation of {first} and {second}: "),
    ("correlation", "correlation: "),
    ("system", "system: "),
    *(("cost", place) for place in ("design: ", "design.minimize: ", "design.bounds: ")),
)
_MOST_ROWS = 5_000  # in a section of a draft that comes from a link


class Draft:
    """`rows` by section. `is_new` says that it was begun with New, and so takes nothing from the problem."""

    def __init__(self, rows: Mapping[str, list[Row]] | None = None, *, is_new: bool = False) -> None:
        given = rows or {}
        self.rows = {section: [dict(row) for row in given.get(section, [])] for section in COLUMNS}
        self.rows |= {section: self.rows[section][:1] or [{}] for section in SINGLE}
        self.is_new = is_new
        self.errors: dict[tuple[str, int], str] = {}  # by section and position
        self.error = ""  # one that belongs to no row

    @classmethod
    def of(cls, problem: rc.Problem) -> Draft:
        return cls(rows_of(problem))

    def to_dict(self) -> dict[str, Any]:
        return {"rows": Draft(self.rows).rows, "new": self.is_new}

    @classmethod
    def from_dict(cls, state: Mapping[str, Any]) -> Draft:
        """It may come from a link, so whatever is not rows of text is left out."""
        sections = state.get("rows")
        rows = {
            section: [{key: text for key, text in row.items() if isinstance(text, str)} for row in found[:_MOST_ROWS]]
            for section, found in (sections.items() if isinstance(sections, Mapping) else ())
            if isinstance(found, list) and all(isinstance(row, Mapping) for row in found)
        }
        return cls(rows, is_new=bool(state.get("new")))

    # Edits

    def add(self, section: str) -> None:
        row = dict(_STARTS.get(section, {}))
        if section in _STEMS:
            taken = {other.get("name") for part in (*_NAMED, section) for other in self.rows[part]}
            numbered = [f"{_STEMS[section]}{number}" for number in range(1, len(taken) + 2)]
            names = ["g", *numbered] if section == "limit_states" else numbered
            row["name"] = next(name for name in names if name not in taken)
        self.rows[section].append(row)

    def remove(self, section: str, position: int) -> None:
        """Remove a row, with the bounds and the correlations that name it."""
        name = self.rows[section].pop(position).get("name", "")
        if section in _NAMED:
            for part in RANGES:
                self.rows[part] = [row for row in self.rows[part] if row.get("name") != name]
            self.rows["correlation"] = [
                row
                for row in self.rows["correlation"]
                if name not in (row.get(end, "").partition("[")[0] for end in ("first", "second"))
            ]

    def merge(self, variables: Mapping[str, Any]) -> None:
        """Add imported variables. One whose name is taken replaces that variable or constant."""
        new = {name: variable_row(name, variable) for name, variable in variables.items()}
        self.rows["variables"] = [new.pop(row.get("name", ""), row) for row in self.rows["variables"]]
        self.rows["variables"] += new.values()
        self.rows["constants"] = [row for row in self.rows["constants"] if row.get("name") not in variables]

    def add_field(self, section: str, position: int, field: str) -> None:
        row = self.rows[section][position]
        row[field] = ""
        if field == "characteristic":  # it stands in for the mean, and needs a tie to it
            row[field] = row.pop("mean", "")
            row.update({} if row.keys() & {"bias", "fractile"} else {"fractile": ""})
        if field == "measured":
            row.setdefault("std", "")
        if field == "correlation_length":
            row.setdefault("size", "")
        if field == "every":
            self.rows["about"][0].setdefault("period", "")

    def set_family(self, position: int, family: str) -> None:
        """Keep all that was typed, so that passing through a family loses nothing."""
        row = self.rows["variables"][position]
        if not (row.get("mean") or row.get("characteristic")):  # a scale means something else in each family
            with contextlib.suppress(rc.ProblemError, TypeError):
                variable = variable_from(variable_table(row))
                row |= {"mean": f"{variable.mean:.10g}", "scatter": f"{variable.std:.10g}"}
                row |= dict.fromkeys(row.keys() & _OWN, "")
        for field in [field for field, text in row.items() if not text]:
            del row[field]
        row["family"] = family
        for field in (*(() if "characteristic" in row else ("mean",)), "scatter", *_NEEDED.get(family, ())):
            row.setdefault(field, "")

    def rename(self, section: str, position: int, new: str) -> None:
        """Rename a row, and every use of it."""
        row = self.rows[section][position]
        rivals = _NAMED if section in _NAMED else [section]
        require(new, "give a name.")
        require(
            all(other is row or other.get("name") != new for part in rivals for other in self.rows[part]),
            f"the name {new} is already in use.",
        )
        if section in _NAMED:
            require(
                re.fullmatch(r"[^\W\d]\w*", new), "a name starts with a letter and holds only letters, digits and _."
            )
        old = row.get("name", "")
        row["name"] = new
        if section == "limit_states":
            system = self.rows["system"][0]
            parts = re.split(r"(\s*[&|]\s*)", system.get("system", ""))
            system["system"] = "".join(new if part == old else part for part in parts)
        elif section in _NAMED and old:
            self._rename_uses(old, new)

    def _rename_uses(self, old: str, new: str) -> None:
        """In all text that can be a formula, also where it is half typed and so cannot be parsed."""
        use = re.compile(rf"(?<!\w)(?<!\d\.){re.escape(old)}(?![^\W²³]|\s*\()")
        for section in COLUMNS.keys() - {"system"}:
            texts = () if section in RANGES else (*TEXTS, IN_PYTHON, "target", "components", "parameters")
            for row in self.rows[section]:
                row |= {field: use.sub(new, text) for field, text in row.items() if field not in texts}

    # The problem

    def problem(self, base: rc.Problem) -> rc.Problem | None:
        """The problem, or None with each fault in `errors`, under the row where it lies."""
        self.errors = {}
        self.error = ""
        fields = self._fields(base)
        try:
            limits.check_document(fields)
            for position, row in enumerate(self.rows["variables"]):
                if ("variables", position) not in self.errors and IN_PYTHON not in row:
                    with self._blaming("variables", position):
                        fields["variables"][row["name"]] = variable_from(fields["variables"][row["name"]])
            hidden = {} if self.is_new else base.given
            return None if self.errors else rc.Problem(**hidden | fields)
        except rc.ProblemError as error:
            self._place(in_page_words(str(error)))
            return None

    def settle(self) -> None:
        """Note that the draft has become the problem, so that its Python parts now go by their present names."""
        self.is_new = False
        for row in (row for section in ("variables", "limit_states") for row in self.rows[section] if IN_PYTHON in row):
            row[IN_PYTHON] = row["name"]

    @contextlib.contextmanager
    def _blaming(self, section: str, position: int) -> Iterator[None]:
        try:
            yield
        except rc.ProblemError as error:
            self.errors[section, position] = str(error)

    def _fields(self, base: rc.Problem) -> dict[str, Any]:
        fields: dict[str, Any] = {section: {} for section in (*_STEMS, *RANGES)}
        for section, table in fields.items():
            for position, row in enumerate(self.rows[section]):
                with self._blaming(section, position):
                    require(row.get("name") and row["name"] not in table, "give a name that is not in use.")
                    table[row["name"]] = part_in(section, stripped(row), base)
        fields["correlation"] = []
        for position, row in enumerate(map(stripped, self.rows["correlation"])):
            with self._blaming("correlation", position):
                require(row.keys() >= {"first", "second"}, "name the two variables.")
                fields["correlation"].append([row["first"], row["second"], number_in(row.get("value", ""), "value")])
        about = stripped(self.rows["about"][0])
        cost = stripped(self.rows["cost"][0])
        fields |= {field: about.get(field) for field in COLUMNS["about"]}
        with self._blaming("about", 0):
            fields["period"] = number_in(about["period"], "period") if "period" in about else None
        bounds = fields.pop("bounds")
        minimize = base.design.minimize if IN_PYTHON in cost and base.design else cost.get("formula", "")
        fields["design"] = {"minimize": minimize, "bounds": bounds} if bounds else None
        plan = {"factors": fields.pop("factors"), "situations": []}
        for position, row in enumerate(map(stripped, self.rows["situations"])):
            with self._blaming("situations", position):
                plan["situations"].append(situation_in(row))
        fields["calibration"] = plan if any(plan.values()) else None
        system = self.rows["system"][0].get("system", "").strip()
        is_cut_sets = re.search("[&|]", system) or system in fields["limit_states"]
        cut_sets = [[name.strip() for name in cut.split("&")] for cut in system.split("|")]
        return fields | {"system": cut_sets if is_cut_sets else system or None}

    def _place(self, message: str) -> None:
        """Put the library's message under the row that it names."""
        for section, template in _PLACES:
            for position, row in reversed(list(enumerate(self.rows[section]))):
                place = template.format_map(defaultdict(str, row, number=str(position + 1)))
                if message.startswith(place):
                    self.errors[section, position] = message.removeprefix(place)
                    return
        self.error = message
