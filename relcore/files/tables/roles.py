"""The role of each column in a table of variables, and the doubts that its headings can raise."""

from __future__ import annotations

import re

from relcore.errors import ProblemError, require
from relcore.files.tables.headings import family_in, heading_of, is_heading_word, key_of, scale_in
from relcore.files.tables.layout import Table
from relcore.files.tables.numbers import is_meant_as_number, is_number
from relcore.files.tables.record import IGNORE, Choices, Log
from relcore.files.tables.sheets import SAMPLED, is_missing, text_of
from relcore.formula import NAME
from relcore.phrases import advised

_NUMBER_ROLES = (
    "mean std cov variance characteristic bias fractile lower upper mode median log_mean log_std location scale shape "
    "rate shift every maximum_over chance size correlation_length spacing sample_size"
).split()
ROLES = ("name", "distribution", "unit", "description", *_NUMBER_ROLES, IGNORE)
_OPEN_ROLES = ("value", "scatter", "minimum", "maximum")  # their meaning depends on the row, which settles it or asks
NUMERIC = {*_NUMBER_ROLES, *_OPEN_ROLES}
UNKNOWN = "not understood"
NEEDED = "It needs the columns name, distribution, mean, and std or cov."
# What a heading's bracket may say that changes the numbers, though not plainly enough to act on.
_UNCLEAR = re.compile(r"(?i)\b(?:log|lg|ln)|[×‰]|\bx ?\d|000(?! ?[a-z])|^e[-+]?\d|^(?:k|bn|mn|ppm)$|²$")


def family_column(table: Table) -> int | None:
    """The column that most looks like the families. A name such as N or U may pass for one, so headings count too."""
    merits = {}
    for index, name in enumerate(table.names[:SAMPLED]):
        role = heading_of(name).role
        count = sum(not is_meant_as_number(cell) and bool(family_in(cell)) for cell in table.cells_of(index))
        if count and role not in ("name", "symbol", "unit"):
            merits[index] = (role == "distribution", count)
    return max(merits, key=merits.__getitem__, default=None)


def _roles(table: Table, given: dict[int, str]) -> dict[int, str]:
    """The role of each column that holds anything: from the user, else from its heading and what stands under it."""
    used = [i for i in range(len(table.names)) if i not in given and (table.is_headed(i) or table.cells_of(i))]
    roles = {index: IGNORE if (role := _role(table, index)) in given.values() else role for index in used}
    present = {*roles.values(), *given.values()}
    is_bias = present & {"characteristic", "value"}
    meanings = {"lambda": "log_mean" if "log_std" in present else "bias" if is_bias else UNKNOWN}
    if "correlation_length" not in present:  # they may then be a bar's size and spacing
        meanings |= {"size": UNKNOWN, "spacing": UNKNOWN}
    roles = {index: meanings.get(role, role) for index, role in roles.items()}
    if "distribution" not in given.values() and (family := family_column(table)) in roles:
        roles = {i: IGNORE if role == "distribution" else role for i, role in roles.items()} | {family: "distribution"}

    def merit(index: int) -> tuple[bool, bool]:
        return roles[index] == "symbol", all(re.fullmatch(NAME, text_of(cell)) for cell in table.cells_of(index))

    # Of several columns that name the variables, the symbols are the names, and the words describe them.
    naming = sorted((index for index in roles if roles[index] in ("name", "symbol")), key=merit, reverse=True)
    spare = [i for i in roles if roles[i] in (IGNORE, "description") and not any(map(is_number, table.cells_of(i)))]
    roles |= dict.fromkeys(naming, IGNORE if "description" in present else "description")
    if "name" not in given.values():
        roles |= dict.fromkeys((naming + spare)[:1], "name")
    for role in ("unit", "description"):
        roles |= dict.fromkeys([index for index in roles if roles[index] == role][1:], IGNORE)
    return dict(sorted((roles | given).items()))


def _role(table: Table, index: int) -> str:
    heading = heading_of(table.names[index])
    role = heading.role
    cells = table.cells_of(index)
    if not any(map(is_meant_as_number, cells)):  # as in "Shape: I-beam"
        return IGNORE if role in (None, "shape", "mode", "location", "scale", "size", "spacing", "rate") else str(role)
    if role == "fractile" and re.search(r"\d", heading.text):
        return "characteristic"
    if role in ("name", "symbol", None) and all(map(is_meant_as_number, cells)):
        is_counted = index == 0 and all(text_of(cell).rstrip(".") == str(n) for n, cell in enumerate(cells, 1))
        return IGNORE if heading.is_label or is_counted else "variance" if key_of(heading.words) == "var" else UNKNOWN
    return role or (IGNORE if re.match(r"ref|source|citation", heading.words.lower()) else UNKNOWN)


def columns_of(table: Table, choices: Choices, log: Log) -> dict[str, int]:
    """The column of each role. What is not understood is asked about where it could change the meaning."""
    given = choices.roles_by_index(table.names, (*ROLES, *_OPEN_ROLES))
    roles = _roles(table, given)
    for index, role in roles.items():
        log.list_column(table.names, table.rows, index, role)
    columns: dict[str, int] = {}
    for index, role in roles.items():
        if role not in (IGNORE, UNKNOWN) and columns.setdefault(role, index) != index:
            first = table.names[columns[role]]
            cause = f"two columns both mean {role}: {first!r} and {table.names[index]!r}."
            raise ProblemError(advised(cause, f"Remove one, or `pass roles={ {first: role} }` for the one to use."))
    strange = [table.names[index] for index, role in roles.items() if role == UNKNOWN]
    lacking = [role for role in ("name", "distribution") if role not in columns]
    lacking += ["mean"] if NUMERIC.isdisjoint(columns) else []
    example = f"roles={{{strange[0]!r}: 'mean'}}" if strange else "roles"
    cause = f"no column gives the {' or the '.join(lacking)}. {NEEDED}"
    require(not lacking, cause, f"Rename the columns, or `pass {example}`.")
    for index, role in roles.items():
        if index not in given and table.is_headed(index) and (doubt := _doubt(table, index, role, columns)):
            raise ProblemError(advised(doubt[0], f"{doubt[1]}, or `pass roles={ {table.names[index]: doubt[2]} }`."))
    for name in strange:
        log.warn(f"the column {name!r} was not understood, and was left out.", "Give it a role, or 'ignore'.")
    return columns


def _doubt(table: Table, index: int, role: str, columns: dict[str, int]) -> tuple[str, str, str] | None:
    """A column's two readings, how to write the one, and the role that gives the other."""
    heading = heading_of(table.names[index])
    name = f"the column {heading.text!r}"
    texts = [text_of(cell) for cell in table.cells_of(index)]
    unclear = next(filter(_UNCLEAR.search, heading.remarks), "")
    if unclear and role in ("mean", "std", "cov", "value", "characteristic"):
        other = "that of its logarithm" if re.search("log|lg|ln", unclear.lower()) else f"changed by its {unclear!r}"
        return f"{name} could be the plain {role}, or {other}.", "Write it as in Mean (ln X) or Mean (×10^3)", role
    are_powers = all(re.fullmatch(r"10*|0[.,]0*1", text) or scale_in(text, is_unit=True)[0] != 1 for text in texts)
    if role in (UNKNOWN, "scale") and "mean" in columns and are_powers and set(texts) - {"1"}:
        return f"{name} could multiply the numbers, or have no bearing on them.", "Write 10^3 kN as the unit", IGNORE
    if role == UNKNOWN and "value" in columns and all(re.fullmatch(r"[01]([.,]\d+)?", text) for text in texts):
        return f"{name} could be a bias that multiplies the value, or have no bearing on it.", "Remove it", "bias"
    first_unit = columns.get("unit", index) if role == IGNORE and heading.role == "unit" else index
    if any(not is_missing(row[index]) and row[index] != row[first_unit] for row in table.rows):
        return "there are two columns of units, and they differ.", "Write the unit in its cell, as in 10 mm", IGNORE
    # Brackets with neither a known unit nor a symbol may hold units all the same.
    mean = heading_of(table.names[columns.get("mean", index)])
    of_mean, own = ({r for r in each.remarks if not is_heading_word(r)} - {"M", "S", "x̄"} for each in (mean, heading))
    if role == "std" and own and (of_mean or mean.unit) and own != of_mean:
        return f"{mean.text!r} and {heading.text!r} could be in two units, or in one.", "Write both in one unit", role
    return None
