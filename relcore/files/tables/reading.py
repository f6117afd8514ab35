"""The public functions that read a table."""

from __future__ import annotations

import contextlib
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
from relcore.files.tables.layout import Table
from relcore.files.tables.record import Choices, Log, TableRecord
from relcore.files.tables.roles import ROLES
from relcore.files.tables.separators import split_measurements
from relcore.files.tables.sheets import SAMPLED, Sheet
from relcore.files.tables.text import MARKS, NONE, SPACE, split
from relcore.model.distributions import Distribution
from relcore.phrases import advised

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
    require(
        isinstance(source, str | bytes | os.PathLike), f"expected a path, bytes or pasted text, not {quote(source)}."
    )
    if kind not in (None, "variables", "measurements"):
        raise unknown("kind", kind, ["variables", "measurements"])
    choices = _checked(column, roles, skip, keep, separator, decimal)
    is_path = not isinstance(source, bytes) and not _is_pasted(source)
    log = Log()
    names: list[str] = []
    content: Any = None
    question = ""
    try:
        data = source if isinstance(source, bytes) else _content_of(source)
        opened = _opened(data, encoding, log)
        if isinstance(opened, str):
            require(sheet is None, "it is text, which has no sheets. Leave sheet out.")
        else:
            names = [str(each.name) for each in opened]
            opened = _chosen_sheets(opened, sheet, log)
        kind = kind or ("variables" if not column and _has_variables(opened, choices) else "measurements")
        if kind == "variables":
            content = variables.read(_tables_of_variables(opened, choices), choices, log)
            _check_alphabet(content, data, encoding)
        else:
            sheets = [split_measurements(opened, choices.separator, decimal)] if isinstance(opened, str) else opened
            content = measurements.read(sheets, choices, log)
    except ProblemError as error:
        question = f"{source!s}: " + str(error) if is_path else str(error)
    return TableRecord(
        kind=kind or "measurements",
        sheet=log.sheet,
        sheets=tuple(names),
        columns=tuple(log.columns.values()),
        roles=ROLES if kind == "variables" else choosing.ROLES,
        skipped=tuple(sorted(set(log.skipped))),
        notes=tuple(dict.fromkeys(log.notes)),
        warnings=tuple(dict.fromkeys(log.warnings)),
        question=question,
        _content=content,
    )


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

    A doubt raises a ProblemError that names both readings. Numbers that were left out without being understood
    give a warning.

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
    record = read_table(
        source,
        "variables",
        sheet=sheet,
        roles=roles,
        skip=skip,
        separator=separator,
        decimal=decimal,
        encoding=encoding,
    )
    return _announced(record).variables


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

    A doubt raises a ProblemError that names both readings. Numbers that were left out without being understood
    give a warning.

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
    record = read_table(
        source,
        "measurements",
        column=column,
        sheet=sheet,
        roles=roles,
        skip=skip,
        keep=keep,
        separator=separator,
        decimal=decimal,
        encoding=encoding,
    )
    return _announced(record).values


def _announced(record: TableRecord) -> TableRecord:
    for warning in () if record.question else record.warnings:
        warnings.warn(str(warning), stacklevel=4)
    return record


def _checked(column: Any, roles: Any, skip: Any, keep: Any, separator: Any, decimal: Any) -> Choices:
    require(decimal in (None, ".", ","), 'decimal must be "." or ",".')
    require(roles is None or isinstance(roles, Mapping), "roles must be a dict from headings to roles.")
    for name, lines in (("skip", skip), ("keep", keep)):
        require(isinstance(lines, Collection) and not isinstance(lines, str), f"{name} must be a list of line numbers.")
    if separator is not None:
        separator = _SEPARATORS.get(text(separator, "separator"), separator)
        require(
            separator == NONE or (len(separator) == 1 and separator not in '"\r\n'),
            'separator must be one character, or "tab", "space" or "none".',
        )
    return Choices(
        column=text(column, "column") if column else None,
        roles={text(name, "a heading in roles"): text(role, "a role") for name, role in (roles or {}).items()},
        skip={whole(line, "a line in skip", 1) for line in skip},
        keep={whole(line, "a line in keep", 1) for line in keep},
        separator=separator,
        decimal=decimal,
    )


def _is_pasted(source: storage.FilePath) -> bool:
    """Several lines are pasted text, and so is one line of numbers that names no file."""
    if not isinstance(source, str):
        return False
    is_numbers = bool(re.fullmatch(r"[-+−\d.,;\seE]+", source)) and not os.path.exists(source)
    return is_numbers or bool(re.search("[\r\n]", source))


def _content_of(source: storage.FilePath) -> str | bytes:
    return str(source) if _is_pasted(source) else storage.read_bytes(source, limits.TABLE_FILE_BYTES)


def _opened(data: str | bytes, encoding: str | None, log: Log) -> str | list[Sheet]:
    storage.check_size(len(data), limits.TABLE_FILE_BYTES)
    if isinstance(data, bytes) and workbooks.is_workbook(data):
        return workbooks.worksheets(data)
    if isinstance(data, bytes) and not encoding and not storage.encoding_of(data).startswith("utf"):
        log.notes.append(f"The text is not Unicode, and was read as {storage.encoding_of(data)}.")
    return storage.decode(data, encoding)


def _chosen_sheets(sheets: list[Sheet], wanted: str | int | None, log: Log) -> list[Sheet]:
    if wanted is None:
        return [sheet for sheet in sheets if not sheet.hidden]
    by_name = {str(sheet.name): sheet for sheet in sheets}
    spellings = {str(position): sheet for position, sheet in enumerate(sheets)}
    if isinstance(wanted, str):
        spellings |= {name.strip().casefold(): sheet for name, sheet in by_name.items()} | by_name
    chosen = spellings.get(str(wanted)) or spellings.get(str(wanted).strip().casefold())
    if chosen is None:
        raise unknown("sheet", wanted, by_name)
    log.sheet = chosen.name
    return [chosen]


def _has_variables(opened: str | list[Sheet], choices: Choices) -> bool:
    top = "\n".join(opened.split("\n")[:SAMPLED]) if isinstance(opened, str) else opened
    return any(map(variables.is_sure, _tables_of_variables(top, choices)))


def _tables_of_variables(opened: str | list[Sheet], choices: Choices) -> list[Table]:
    if not isinstance(opened, str):
        return variables.find(opened)
    marks = [choices.separator] if choices.separator else [*(mark for mark in MARKS if mark in opened), SPACE]
    tables: list[Table] = []
    for mark in marks:
        if mark != SPACE:
            tables += variables.find([split(opened, mark)])
        else:
            tables += _spaced_tables(opened, choices)
        sure = list(filter(variables.is_sure, tables))
        if sure:
            return sure
    return tables


def _spaced_tables(opened: str, choices: Choices) -> list[Table]:
    """Wide gaps part the cells if that gives a table which can be read; otherwise every space does."""
    wide = variables.find([split(opened, SPACE)])
    with contextlib.suppress(ProblemError):
        variables.read(wide, choices, Log())
        return wide
    narrow = variables.find([split(opened, SPACE, narrow=True)])
    with contextlib.suppress(ProblemError):
        variables.read(narrow, choices, Log())
        return narrow
    return wide + narrow


def _check_alphabet(names: Collection[str], data: str | bytes, encoding: str | None) -> None:
    """A lone Greek letter in an old code page cannot be told from an accented Latin one."""
    if encoding or isinstance(data, str) or workbooks.is_workbook(data):
        return
    guess = storage.encoding_of(data)
    if guess.startswith("utf") or guess == "cp1253":
        return
    for name in names:
        stem = name.partition("_")[0]
        greek = name.encode(guess, errors="replace").decode("cp1253", errors="replace")
        if len(stem) <= 3 and re.search("[Α-ω]", greek):
            cause = f"the name {name} could be the Greek {greek}, since the file does not say how it is encoded."
            remedy = f'`Pass encoding="cp1253"` for {greek} or `encoding="{guess}"` for {name}, or save it as UTF-8.'
            raise ProblemError(advised(cause, remedy))
