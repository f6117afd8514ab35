"""The role of each column in a table of variables, and the doubts that its headings can raise."""

from __future__ import annotations

import math
import re

from relcore.errors import ProblemError, require
from relcore.files.tables.header import cells_of, family_column
from relcore.files.tables.headings import Heading, heading_of, is_heading_word
from relcore.files.tables.layout import Table
from relcore.files.tables.numbers import is_meant_as_number
from relcore.files.tables.record import IGNORE, Choices, Log
from relcore.files.tables.sheets import is_missing, text_of
from relcore.formula import NAME
from relcore.phrases import advised

TEXT_ROLES = ("name", "distribution", "unit", "description")
NUMBER_ROLES = (
    *("mean", "std", "cov", "variance", "characteristic", "bias", "fractile", "lower", "upper", "mode", "median"),
    *("log_mean", "log_std", "location", "scale", "shape", "rate", "shift", "every", "maximum_over", "chance"),
    *("size", "correlation_length", "spacing", "sample_size"),
)
ROLES = (*TEXT_ROLES, *NUMBER_ROLES, IGNORE)
# Headings whose meaning depends on the row: each row settles it, or asks.
OPEN_ROLES = ("value", "scatter", "minimum", "maximum")
UNKNOWN = "not understood"
NEEDED = "It needs the columns name, distribution, mean, and std or cov."
# What a heading's bracket may say that changes the numbers, though not plainly enough to act on.
_UNCLEAR = re.compile(r"\b(?:log|lg|ln)|[×‰]|\b[xX] ?\d|000|^[eE][-+]?\d|^(?:k|K|bn|mn|ppm)$|²$", re.IGNORECASE)


def _is_numeric(table: Table, index: int) -> bool:
    return any(map(is_meant_as_number, cells_of(table, index)))


def roles_of(table: Table, choices: Choices) -> dict[int, str]:
    """The role of each column that holds anything: from the user, else from its heading and what stands under it."""
    given = choices.roles_by_index(table.names, (*ROLES, *OPEN_ROLES))
    used = [i for i, _ in enumerate(table.names) if table.is_headed(i) or cells_of(table, i)]
    if table.sheet.narrow and table.headings:  # its surplus words are joined up later
        used = [index for index in used if index < len(table.headings)]
    read = {index: _role(table, index) for index in used if index not in given}
    roles = {index: IGNORE if role in given.values() else role for index, role in read.items()}
    present = {*roles.values(), *given.values()}
    for index in (index for index, role in roles.items() if role == "lambda"):
        is_bias = bool(present & {"characteristic", "value"})
        roles[index] = "log_mean" if "log_std" in present else "bias" if is_bias else UNKNOWN
    if "correlation_length" not in present:  # they may then be a bar's size and spacing
        roles = {index: UNKNOWN if role in ("size", "spacing") else role for index, role in roles.items()}
    family = family_column(table)
    is_shifted = table.sheet.narrow and "distribution" in present  # its rows are not yet fitted to the header
    if "distribution" not in given.values() and family in roles and not is_shifted:
        roles = {index: IGNORE if role == "distribution" else role for index, role in roles.items()}
        roles[family] = "distribution"
    _settle_names(table, roles, given)
    for role in ("unit", "description"):
        for index in [index for index in roles if roles[index] == role][1:]:
            roles[index] = IGNORE
    return dict(sorted((roles | given).items()))


def _role(table: Table, index: int) -> str:
    heading = heading_of(table.names[index])
    role = heading.role
    if not _is_numeric(table, index):
        is_wording = role in ("shape", "mode", "location", "scale", "size", "spacing", "rate")  # "Shape: I-beam"
        return IGNORE if role is None or is_wording else role
    cells = [text_of(cell).rstrip(".") for cell in cells_of(table, index)]
    if role == "fractile" and re.search(r"\d", heading.text):
        return "characteristic"
    if role in ("name", "symbol", None) and all(map(is_meant_as_number, cells_of(table, index))):
        if heading.is_label or cells == [str(number + 1) for number in range(len(cells))] and index == 0:
            return IGNORE
        return "variance" if heading.words.lower().rstrip(".") == "var" else UNKNOWN
    is_citation = re.match(r"ref|source|citation", heading.words.lower())
    return role or (IGNORE if is_citation else UNKNOWN)


def _settle_names(table: Table, roles: dict[int, str], given: dict[int, str]) -> None:
    """Of several columns that name the variables, the symbols are the names, and the words describe them."""

    def merit(index: int) -> tuple[bool, bool]:
        return roles[index] == "symbol", all(re.fullmatch(NAME, text_of(cell)) for cell in cells_of(table, index))

    naming = [index for index, role in roles.items() if role in ("name", "symbol")]
    if "name" not in given.values():
        spare = [index for index, role in roles.items() if role == IGNORE and not _is_numeric(table, index)]
        described = [index for index, role in roles.items() if role == "description"]
        best = max(naming, key=merit, default=None) if naming else min(spare + described, default=None)
        if best is not None:
            roles[best] = "name"
            naming = [index for index in naming if index != best]
    for index in naming:
        roles[index] = IGNORE if "description" in (*roles.values(), *given.values()) else "description"


def columns_of(table: Table, roles: dict[int, str], choices: Choices, log: Log) -> dict[str, int]:
    """The column of each role. What is not understood is asked about where it could change the meaning."""
    columns: dict[str, int] = {}
    for index, role in roles.items():
        if role not in (IGNORE, UNKNOWN) and columns.setdefault(role, index) != index:
            first = table.names[columns[role]]
            cause = f"two columns both mean {role}: {first!r} and {table.names[index]!r}."
            raise ProblemError(advised(cause, f"Remove one, or `pass roles={ {first: role} }` for the one to use."))
    strange = [table.names[index] for index, role in roles.items() if role == UNKNOWN]
    lacking = [role for role in ("name", "distribution") if role not in columns]
    lacking += [] if columns.keys() & {*NUMBER_ROLES, *OPEN_ROLES} else ["mean"]
    if lacking:
        example = f"roles={{{strange[0]!r}: 'mean'}}" if strange else "roles"
        cause = f"no column gives the {' or the '.join(lacking)}. {NEEDED}"
        raise ProblemError(advised(cause, f"Rename the columns, or `pass {example}`."))
    settled = choices.roles_by_index(table.names, (*ROLES, *OPEN_ROLES))
    for index, role in roles.items():
        if index not in settled and table.is_headed(index):
            _check_column(table, index, role, columns)
    if "mean" in columns and "std" in columns and columns["std"] not in settled:
        _check_same_unit(heading_of(table.names[columns["mean"]]), heading_of(table.names[columns["std"]]))
    for name in strange:
        log.warn(f"the column {name!r} was not understood, and was left out.", "Give it a role, or 'ignore'.")
    return columns


def _check_column(table: Table, index: int, role: str, columns: dict[str, int]) -> None:
    name = table.names[index]
    heading = heading_of(name)
    texts = [text_of(cell) for cell in cells_of(table, index)]
    ignoring = f"roles={{{name!r}: 'ignore'}}"
    if role in ("mean", "std", "cov", "value", "characteristic"):
        for remark in filter(_UNCLEAR.search, heading.remarks):
            is_logarithm = re.search("log|lg|ln", remark.lower())
            other = "that of its logarithm" if is_logarithm else f"changed by its {remark!r}"
            remedy = f"Write the heading as in Mean (ln X), Mean (×10^3) or Variance, or `pass roles={ {name: role} }`."
            raise ProblemError(advised(f"the column {name!r} could be the plain {role}, or {other}.", remedy))
    if role in (UNKNOWN, "scale") and "mean" in columns and texts and all(map(_is_power_of_ten, texts)):
        require(
            set(texts) == {"1"},
            f"the column {name!r} could multiply the numbers, or have no bearing on them.",
            f"Write a scale in the unit, as in 10^3 kN, or `pass {ignoring}`.",
        )
    if role == UNKNOWN and "value" in columns:
        require(
            not all(re.fullmatch(r"[01]([.,]\d+)?", text) for text in texts),
            f"the column {name!r} could be a bias that multiplies the value, or have no bearing on it.",
            f"`Pass roles={{{name!r}: 'bias'}}` or `{ignoring}`.",
        )
    if role == IGNORE and heading.role == "unit" and "unit" in columns:
        require(
            all(is_missing(row[index]) or row[index] == row[columns["unit"]] for row in table.rows),
            "there are two columns of units, and they differ.",
            f"Write the unit in its cell, as in 10 mm, or `pass {ignoring}`.",
        )


def _is_power_of_ten(text: str) -> bool:
    if re.fullmatch(r"10*|0[.,]0*1|1[eE][-+]?\d+", text):
        return True
    heading = heading_of(text)
    return not heading.words and not math.isclose(heading.scale, 1)


def _check_same_unit(mean: Heading, std: Heading) -> None:
    """Brackets that hold neither a known unit nor a symbol may be units all the same."""
    unknown = [
        {remark for remark in heading.remarks if not is_heading_word(remark) and remark not in ("M", "S", "x̄")}
        for heading in (mean, std)
    ]
    require(
        not (unknown[0] or mean.unit) or not unknown[1] or unknown[0] == unknown[1],
        f"{mean.text!r} and {std.text!r} could be in two units, or in one.",
        f"Write both in one unit, or `pass roles={{{std.text!r}: 'std'}}` if they are.",
    )
