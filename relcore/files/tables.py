"""Variables and measurements from tables, as people really save them."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from relcore import limits
from relcore.arrays import Array
from relcore.errors import ProblemError, at, require, unknown
from relcore.files.sheets import Cell, Numbers, Row, Sheet, Source, is_number, opened
from relcore.model.distributions import Constant, Distribution, family_of, plain_key
from relcore.model.formula import check_name

_HEADINGS = {
    "name": "symbol name variable variablename var parameter randomvariable basicvariable quantity",
    "distribution": "distribution dist distr distributiontype type family law pdf probabilitydistribution",
    "mean": "mean meanvalue average avg mu μ expectedvalue expectation value",
    "std": "std sd stdev stddev stdv standarddeviation stddeviation standarddev sigma σ",
    "cov": "cov cv coefficientofvariation coeffofvariation coefofvariation coeffofvar variationcoefficient v δ",
    "lower": "lower lowerbound lowerlimit min minimum",
    "upper": "upper upperbound upperlimit max maximum",
    "unit": "unit units dimension",
    "description": "description meaning comment comments note notes remark remarks",
}
_FIELD_OF = {word: field for field, words in _HEADINGS.items() for word in words.split()}
_NUMERIC = ("mean", "std", "cov", "lower", "upper")
_EMPTY = {"", "-", "–", "—", "n/a", "na", "#n/a", "nan", "null", "none"}
_SUMMARIES = set(
    "total sum mean average median std sd stdev standarddeviation cov cv min max minimum maximum count".split()
)
_TITLE_ROWS = 30


def _is_empty(cell: Cell) -> bool:
    return str(cell).lower() in _EMPTY


def read_variables(
    source: Source, *, decimal: str | None = None, encoding: str | None = None
) -> dict[str, Distribution]:
    """Read variables from CSV, xlsx or pasted text with columns name, distribution, mean, and std or cov.

    Separator, encoding and decimal mark are found from the table. Where it cannot tell, as with a lone
    "1,250", the error says so: then give `decimal`. Columns unit, description, lower and upper are optional.

    Examples
    --------
    >>> read_variables("Name;Type;Mean;CoV\\nR;Log-Normal;300,5;10%")
    {'R': Lognormal(mean=300.5, cov=0.1)}
    """
    with opened(source, encoding) as sheets:
        sheet, header, columns = _find_header(sheets)
        rows = [row for row in sheet.rows if row.line > header.line and row.cells != header.cells]
        # A lone cell with spaces in it is a note or a subheading; a lone name is a variable left unfinished.
        rows = [row for row in rows if sum(cell != "" for cell in row.cells) > 1 or " " not in str(row.cells[-1])]
        rows = [row for row in rows if not _is_units(row, columns)]
        require(rows, f"there are no variables under the header in line {header.line}.")
        require(len(rows) <= limits.VARIABLES, f"there are more than the limit of {limits.VARIABLES:,} variables.")
        records = [{field: row.cells[i] if i < len(row.cells) else "" for field, i in columns.items()} for row in rows]
        numbers = Numbers((r[field] for r in records for field in _NUMERIC if field in r), sheet.separator, decimal)
        in_percent = {field for field, i in columns.items() if re.search("%|per ?cent", str(header.cells[i]).lower())}
        variables: dict[str, Distribution] = {}
        for row, record in zip(rows, records, strict=True):
            with at(f"line {row.line}"):
                require(
                    len(row.cells) <= len(header.cells) or sheet.separator not in (",", " "),
                    "it has more cells than the header. Put quotes round text or numbers that hold a comma.",
                )
                name = check_name(record.pop("name"))
                require(name not in variables, f"{name} is given twice.")
                with at(name):
                    variables[name] = _variable(record, numbers, in_percent)
        return variables


def _is_units(row: Row, columns: dict[str, int]) -> bool:
    """A second header line, such as "[kN]" under each heading. One with "%" changes the meaning, so it is refused."""
    unnamed = len(row.cells) <= columns["name"] or str(row.cells[columns["name"]])[:1] in "([-"
    return unnamed and not any(is_number(cell) or "%" in str(cell) for cell in row.cells)


def _find_header(sheets: Iterator[Sheet]) -> tuple[Sheet, Row, dict[str, int]]:
    closest = ""
    for sheet in sheets:
        for row in sheet.rows[:_TITLE_ROWS]:
            keys = [_heading_key(str(cell)) for cell in row.cells[:100]]
            found = [(_FIELD_OF[key], column) for column, key in enumerate(keys) if key in _FIELD_OF]
            columns = dict(reversed(found))
            missing = [
                f
                for f in ("name", "distribution", "mean")
                if f not in columns and (f != "mean" or "lower" not in columns)
            ]
            if missing:
                closest = closest or (f" Line {row.line} lacks {' and '.join(missing)}." if len(columns) > 1 else "")
                continue
            for field in ("distribution", *_NUMERIC):
                require(
                    sum(f == field for f, _ in found) < 2,
                    f"line {row.line}: two columns both mean {field}. Remove one.",
                )
            if "symbol" in keys and columns["name"] != keys.index("symbol"):
                columns = {"description": columns["name"]} | columns | {"name": keys.index("symbol")}
            return sheet, row, columns
    raise ProblemError(f"no header was found. It needs the columns name, distribution, mean, and std or cov.{closest}")


def _heading_key(heading: str) -> str:
    """ "Std. dev. σ [MPa]" gives "stddev": brackets go, and so does a symbol after the words."""
    words = re.sub(r"[(\[][^)\]]*[)\]]|\bin %|%", " ", heading[:100]).split()
    whole = plain_key("".join(words))
    return whole if whole in _FIELD_OF or not words or len(words[-1]) > 1 else plain_key("".join(words[:-1]))


def _variable(record: dict[str, Cell], numbers: Numbers, in_percent: set[str]) -> Distribution:
    require(not _is_empty(record["distribution"]), "its distribution is missing.")
    kind = family_of(str(record["distribution"]))
    fields: dict[str, Any] = {f: str(record[f]) for f in ("unit", "description") if not _is_empty(record.get(f, ""))}
    values: dict[str, float] = {}
    for field in (field for field in _NUMERIC if not _is_empty(record.get(field, ""))):
        with at(field):
            value, percent = numbers(record[field])
            value = float(f"{value / 100:.15g}") if field in in_percent and not percent else value
            require(
                field != "cov" or percent or field in in_percent or value < 3,
                f"{value:g} is very large. For per cent, write {value:g}%.",
            )
        # A standard deviation in per cent is a share of the mean, unless the mean is in per cent too.
        relative = (
            field == "std"
            and (percent or field in in_percent)
            and "%" not in str(record.get("mean"))
            and "mean" not in in_percent
        )
        values["cov" if relative else field] = value
    if values.keys() >= {"mean", "std", "cov"}:
        implied = values.pop("cov") * abs(values["mean"])
        require(
            math.isclose(implied, values["std"], rel_tol=0.03, abs_tol=0.0005 * abs(values["mean"])),
            f"std is {values['std']:g} but cov gives {implied:g}. Keep one of them.",
        )
    if kind is Constant and "mean" in values and not values.get("std") and not values.get("cov"):
        return Constant(values["mean"], **fields)
    return kind(**values, **fields)


def read_measurements(
    source: Source, column: str | None = None, *, decimal: str | None = None, encoding: str | None = None
) -> Array:
    """Read one column of numbers from CSV, xlsx or pasted text. With several columns, name the one.

    Examples
    --------
    >>> read_measurements("Specimen;Strength\\nA;31,5\\nB;29,8").tolist()
    [31.5, 29.8]
    """
    with opened(source, encoding) as sheets:
        columns, separator = _numeric_columns(sheets)
        names = {plain_key(name): name for name in columns}
        require(
            column or len(columns) == 1,
            f"there are several columns of numbers: name one of {', '.join(columns)[:300]}.",
        )
        if column and column not in columns and plain_key(column) not in names:
            raise unknown("column", column, columns)
        cells = (
            columns[column if column in columns else names[plain_key(column)]]
            if column
            else next(iter(columns.values()))
        )
        numbers, values = Numbers((cell for _, cell in cells), separator, decimal), []
        for line, cell in cells:
            with at(f"line {line}"):
                values.append(numbers(cell)[0])
        is_total = len(values) > 4 and min(values) > 0 and math.isclose(values[-1], sum(values[:-1]), rel_tol=1e-6)
        require(not is_total, f"line {cells[-1][0]}: this is the sum of the values above it. Remove it.")
        return np.array(values)


def _numeric_columns(sheets: Iterator[Sheet]) -> tuple[dict[str, list[tuple[int, Cell]]], str | None]:
    for sheet in sheets:
        head = sheet.rows[: 2 * _TITLE_ROWS]
        first = next(
            (i for i, row in enumerate(head) if any(map(is_number, row.cells)) and not _is_title(head, i)), None
        )
        if first is None:
            continue
        if first > 1 and _is_spoilt(head[first - 2], head[first - 1], head[first]):
            first -= 1
        header, rows = sheet.rows[first - 1].cells if first else [], sheet.rows[first:]
        rows = [
            row for row in rows if row.cells != header and not _SUMMARIES & {plain_key(str(c)) for c in row.cells[:2]}
        ]
        if not rows:
            continue
        width = max(len(row.cells) for row in rows)
        require(
            width * len(rows) <= limits.TABLE_CELLS, f"the table is past the limit of {limits.TABLE_CELLS:,} cells."
        )
        if sheet.separator == "," and len(header) < width == 2 and all(_halves_of_a_decimal(row) for row in rows):
            counting = [row.cells[0] for row in rows] == [str(n + 1) for n in range(len(rows))]
            require(header or not counting, "the commas could be decimal marks or separators. Add a header.")
            continue
        columns = {}
        for index in range(width):
            cells = [
                (row.line, row.cells[index])
                for row in rows
                if index < len(row.cells) and not _is_empty(row.cells[index])
            ]
            if sum(is_number(cell) for _, cell in itertools.islice(cells, 50)) > min(len(cells), 50) / 2:
                name = str(header[index]) if index < len(header) and header[index] != "" else f"column {index + 1}"
                columns[name if name not in columns else f"{name} (column {index + 1})"] = cells
        if columns:
            return columns, sheet.separator
    raise ProblemError(f"no column of numbers was found in the first {2 * _TITLE_ROWS} rows.")


def _is_title(rows: list[Row], index: int) -> bool:
    """A row with a number in it, such as "Batch; 12", that stands above a header of words alone."""
    below = rows[index + 1 : index + 4]
    return not all(map(is_number, rows[index].cells)) and any(
        len(r.cells) > 1 and not any(map(is_number, r.cells)) and not _is_empty(r.cells[-1]) for r in below
    )


def _is_spoilt(above: Row, row: Row, below: Row) -> bool:
    """Whether `row` is a first measurement with a slip in it, and so not the header: `above` is."""
    slip = any(re.search(r"\d[.,]\d|^#|^-?inf", str(cell).lower()) or _is_empty(cell) for cell in row.cells[-1:])
    return len(above.cells) == len(below.cells) and (slip or len(row.cells) < len(below.cells))


def _halves_of_a_decimal(row: Row) -> bool:
    return all(re.fullmatch(r"[-−]?[0-9.]+(?:[eE][-+]?[0-9]+)?", str(cell)) for cell in row.cells) and "." not in str(
        row.cells[-1]
    )
