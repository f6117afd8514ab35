"""The public functions that read a table."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Collection, Mapping
from typing import Any, Literal

from relcore import limits
from relcore.arrays import Array
from relcore.errors import ProblemError, checking_keywords, quote, require, text, unknown, whole
from relcore.files import storage
from relcore.files.tables import choosing, measurements, variables, workbooks
from relcore.files.tables.record import Choices, Log, TableRecord
from relcore.files.tables.roles import ROLES
from relcore.files.tables.separators import NONE
from relcore.files.tables.sheets import SPACE, Sheet
from relcore.files.tables.text import sheet_of
from relcore.model.distributions import Distribution

Source = storage.FilePath | bytes
_SEPARATORS = {"tab": "\t", "space": SPACE, "comma": ",", "semicolon": ";"}


@checking_keywords
def read_table(
    source: Source,
    kind: Literal["variables", "measurements"] | None = None,
    *,
    column: str | None = None,
    sheet: str | int | None = None,
    roles: Mapping[str, str] | None = None,
    skip: Collection[int] = (),
    keep: Collection[int] = (),
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> TableRecord:
    """Read a table, and give the record of what was used, converted and left out.

    Parameters
    ----------
    source
        A path, a file's bytes, or pasted text. It may be CSV or other text, .xlsx, .xls or .ods.
    kind
        "variables" or "measurements". Without it, the header decides.
    column
        The column of measurements, where there are several. "all" pools them.
    sheet
        A workbook's sheet, by its name or by its position from 0. Without it, the first that has such a table.
    roles
        The role of a column by its heading, as in ``{"Nominal": "mean", "Skew": "ignore"}``.
    skip, keep
        Lines to leave out, and lines to take as measurements though they look like a summary. The first line is 1.
    separator
        What parts the cells of text: one character, or "tab", "space" or "none".
    decimal
        "." or ",".
    encoding
        Of text that is not Unicode, such as "cp1253".

    Returns
    -------
    TableRecord
        It prints as a table, and holds the `variables` or the `values`. A table that is in doubt raises nothing
        here: the record has the `question`, beside what had been found by then.

    Examples
    --------
    >>> read_table("No,Strength\\n1,31.2 MPa\\n2,29.8 MPa\\n3,33.1 MPa\\nMean,31.4 MPa")
    Read 3 measurements
    <BLANKLINE>
    Column    Role    Count  Range
    No        label   4
    Strength  values  3      29.8 to 33.1 MPa
    <BLANKLINE>
    Skipped line 5 (a summary): Mean 31.4 MPa
    """
    if kind not in (None, "variables", "measurements"):
        raise unknown("kind", kind, ["variables", "measurements"])
    is_source = isinstance(source, str | bytes | os.PathLike)
    require(is_source, f"expected a path, bytes or pasted text, not {quote(source)}.")
    require(decimal in (None, ".", ","), 'decimal must be "." or ",".')
    require(roles is None or isinstance(roles, Mapping), "roles must be a dict from headings to roles.")
    if separator is not None:
        separator = _SEPARATORS.get(text(separator, "separator"), separator)
        is_known = separator == NONE or (len(separator) == 1 and separator not in '"\r\n')
        require(is_known, 'separator must be one character, or "tab", "space" or "none".')
    column = text(column, "column") if column else None
    roles = {text(name, "a heading in roles"): text(role, "a role") for name, role in (roles or {}).items()}
    choices = Choices(column, sheet, roles, _lines(skip, "skip"), _lines(keep, "keep"), separator, decimal, encoding)
    return _read(source, kind, choices)


@checking_keywords
def read_variables(
    source: Source,
    *,
    sheet: str | int | None = None,
    roles: Mapping[str, str] | None = None,
    skip: Collection[int] = (),
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> dict[str, Distribution]:
    """Read variables from a table with the columns name, distribution, mean, and std or cov.

    A doubt gives a warning, or raises a ProblemError that names both readings.

    Parameters
    ----------
    source, sheet, roles, skip, separator, decimal, encoding
        As for `read_table`, which also gives the record of the reading.

    Returns
    -------
    dict
        The variables by name, ready for a `Problem`.

    Examples
    --------
    >>> read_variables("Name;Type;Mean;CoV\\nR;Log-Normal;300,5;10%")
    {'R': Lognormal(mean=300.5, cov=0.1)}
    """
    options: dict[str, Any] = {"roles": roles, "separator": separator, "decimal": decimal, "encoding": encoding}
    return _announced(read_table(source, "variables", sheet=sheet, skip=skip, **options)).variables


@checking_keywords
def read_measurements(
    source: Source,
    column: str | None = None,
    *,
    sheet: str | int | None = None,
    roles: Mapping[str, str] | None = None,
    skip: Collection[int] = (),
    keep: Collection[int] = (),
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Array:
    """Read one column of measurements from a table, without its titles, specimen numbers and summary rows.

    A doubt gives a warning, or raises a ProblemError that names both readings.

    Parameters
    ----------
    source, column, sheet, roles, skip, keep, separator, decimal, encoding
        As for `read_table`, which also gives the record of the reading.

    Returns
    -------
    numpy.ndarray
        The values, in the order of the table.

    Examples
    --------
    >>> read_measurements("Specimen;Strength\\nA;31,5\\nB;29,8").tolist()
    [31.5, 29.8]
    """
    options: dict[str, Any] = {"roles": roles, "separator": separator, "decimal": decimal, "encoding": encoding}
    record = read_table(source, "measurements", column=column, sheet=sheet, skip=skip, keep=keep, **options)
    return _announced(record).values


def _read(source: Source, kind: str | None, choices: Choices) -> TableRecord:
    is_path = not _is_content(source)
    log = Log()
    content: Any = None
    question = ""
    try:
        data: Any = storage.read_bytes(source, limits.TABLE_FILE_BYTES) if is_path else source  # type: ignore[arg-type]
        sheets = _sheets(data, choices, log)
        kind = kind or ("variables" if not choices.column and variables.are_in(sheets) else "measurements")
        content = (variables if kind == "variables" else measurements).read(sheets, choices, log)
    except ProblemError as error:
        question = f"{source!s}: " + str(error) if is_path else str(error)
    return TableRecord(
        kind=kind or "measurements",
        sheet=log.sheet,
        sheets=log.sheets,
        columns=tuple(log.columns.values()),
        roles=ROLES if kind == "variables" else choosing.ROLES,
        skipped=tuple(sorted(set(log.skipped))),
        notes=tuple(dict.fromkeys(log.notes)),
        warnings=tuple(dict.fromkeys(log.warnings)),
        question=question,
        _content=content,
    )


def _announced(record: TableRecord) -> TableRecord:
    for warning in () if record.question else record.warnings:
        warnings.warn(str(warning), stacklevel=4)
    return record


def _lines(lines: Collection[int], name: str) -> set[int]:
    require(isinstance(lines, Collection) and not isinstance(lines, str), f"{name} must be a list of line numbers.")
    return {whole(line, f"a line in {name}", 1) for line in lines}


def _is_content(source: Source) -> bool:
    """Several lines are pasted text, and so is one line of numbers that names no file."""
    if not isinstance(source, str):
        return isinstance(source, bytes)
    is_numbers = re.fullmatch(r"[-+−\d.,;\seE]+", source) and not os.path.exists(source)
    return bool(is_numbers or re.search("[\r\n]", source))


def _sheets(data: str | bytes, choices: Choices, log: Log) -> list[Sheet]:
    """The sheets to look in."""
    storage.check_size(len(data), limits.TABLE_FILE_BYTES)
    if isinstance(data, str) or not data.startswith(workbooks.SIGNATURES):
        if isinstance(data, bytes) and not choices.encoding and not storage.encoding_of(data).startswith("utf"):
            log.code_page = storage.encoding_of(data)
            log.notes.append(f"The text is not Unicode, and was read as {log.code_page}.")
        require(choices.sheet is None, "it is text, which has no sheets. Leave sheet out.")
        return [sheet_of(storage.decode(data, choices.encoding), choices.separator, choices.decimal)]
    sheets = {str(sheet.name): sheet for sheet in workbooks.worksheets(data)}
    log.sheets = tuple(sheets)
    if choices.sheet is None:
        return [sheet for sheet in sheets.values() if not sheet.hidden]
    spellings = {str(position): name for position, name in enumerate(sheets)}
    if isinstance(choices.sheet, str):
        spellings |= {name.strip().casefold(): name for name in sheets} | {name: name for name in sheets}
    log.sheet = spellings.get(str(choices.sheet)) or spellings.get(str(choices.sheet).strip().casefold())
    if log.sheet is None:
        raise unknown("sheet", choices.sheet, sheets)
    return [sheets[log.sheet]]
