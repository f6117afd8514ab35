"""The problem file: TOML. It is data, and can never cause code to run."""

from __future__ import annotations

import os
import re
import tomllib
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from relcore import catalog, limits
from relcore.catalog.truss import BUILT_IN_MODELS
from relcore.errors import ProblemError, at, checking_keywords, quote, require, require_known, unknown
from relcore.files import storage
from relcore.files.comments import TOKEN, with_comments
from relcore.formatting import printable
from relcore.model.constants import with_labels
from relcore.model.declared import Declared, Fields
from relcore.model.problem import Problem

# Format 2 has periods, observations and the newer kinds of variable; 3 has constants with a unit or a description.
FORMAT = 3
_TOP = ("title", "description", "system", "target_beta", "target_pf", "period", "model", "correlation")
_TABLES = ("constants", "variables", "definitions", "limit_states", "observations")
_KEYS = (*_TOP, *_TABLES, "design", "calibration")
# tomllib takes quadratic time over a key with thousands of dots.
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){20}""")
_FENCE = "```"
_NOT_DATA = "a Python function cannot be written to a problem file, which holds formulas only. Keep the script."


@checking_keywords
def load(source: storage.FilePath) -> Problem:
    """Read a problem from the catalogue or from a file.

    Parameters
    ----------
    source
        A name from `catalogue`, or the path of a problem file.

    Returns
    -------
    Problem
        Suspect input, such as a cov of 10, gives a UserWarning and stands in its `warnings`.

    Examples
    --------
    >>> load("roof-truss").title
    'Roof truss deflection'
    """
    require(isinstance(source, str | os.PathLike), f"expected a catalogue name or a path, not {quote(source)}.")
    if isinstance(source, str) and source in catalog.names():
        return _read(catalog.text_of(source))
    if not os.path.exists(source) and not Path(source).suffix and Path(source).name == str(source):
        raise ProblemError(f"{unknown('problem', str(source), catalog.names())} There is no such file either.")
    with at(str(source)):
        return _read(storage.read_bytes(source, limits.PROBLEM_FILE_BYTES))


@checking_keywords
def loads(content: str | bytes, *, check: Callable[[Fields], Any] | None = None) -> Problem:
    """Read a problem from the content of a problem file.

    Parameters
    ----------
    content
        Its text, or its bytes in any usual encoding.
    check
        Gets the file's tables before the problem is built, and may raise an error. A server can
        refuse in this way what would take it too long.

    Returns
    -------
    Problem

    Examples
    --------
    >>> problem = loads('''
    ... variables.R = { distribution = "normal", mean = 3, std = 1 }
    ... limit_states.g = "R"
    ... ''')
    >>> problem.variables["R"].mean
    3.0
    """
    return _read(content, check)


def _read(content: str | bytes, check: Callable[[Fields], Any] | None = None) -> Problem:
    text = _text_of(content)
    document = _parsed(text)
    if check:
        check(document)
    problem = from_document(document)
    problem._file_text = text if "#" in text else None
    for warning in problem.warnings:
        warnings.warn(printable(warning), UserWarning, stacklevel=4)
    return problem


def _text_of(content: str | bytes) -> str:
    """As TOML takes it: with quotes about keys such as σ, and without what pasting from a page brings along."""
    require(isinstance(content, str | bytes), f"expected the text of a problem file, not {quote(content)}.")
    storage.check_size(len(content), limits.PROBLEM_FILE_BYTES)
    text = storage.decode(content)
    if text.lstrip().startswith(_FENCE) and text.rstrip().endswith(f"\n{_FENCE}"):
        text = "\n" + text.strip().partition("\n")[2].removesuffix(_FENCE)  # errors keep their line numbers

    def mended(token: re.Match[str]) -> str:
        if token["space"]:
            return " "
        return token[0] if token["key"] is None or token[0].isascii() else f'"{token[0]}"'

    return text if text.isascii() else TOKEN.sub(mended, text)


def _parsed(text: str) -> Fields:
    require(not _LONG_KEY.search(text), "a key has too many parts.")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ProblemError("the file is nested too deeply.") from None
    except ValueError as error:
        raise ProblemError(
            f"it is not valid TOML: {str(error)[:200]}. Text needs straight quotes, and decimals a point."
        ) from None


def from_document(document: Mapping[str, Any]) -> Problem:
    fields = dict(document)
    version = fields.pop("format", FORMAT)
    require(type(version) is int and version >= 1, f"format must be a whole number from 1, not {quote(version)}.")
    require(version <= FORMAT, f"format {version} is newer than this relcore reads ({FORMAT}). Upgrade relcore.")
    require_known("key", _KEYS, *fields)
    _check_misplaced(fields)
    if "model" in fields:
        if not isinstance(fields["model"], str) or fields["model"] not in BUILT_IN_MODELS:
            raise ProblemError(
                f"model: a file can name only a built-in model ({', '.join(BUILT_IN_MODELS)}). Set up others in Python."
            )
        fields["model"] = BUILT_IN_MODELS[fields["model"]]
    return Problem(**fields)


def _check_misplaced(fields: Fields) -> None:
    """In TOML a key belongs to the table above it, and a target read as a constant would be lost in silence."""
    for table in _TABLES:
        for key in ("target_beta", "target_pf"):
            misplaced = isinstance(fields.get(table), dict) and key in fields[table]
            require(not misplaced, f"{table}.{key}: put {key} at the top of the file, above the first table.")


def _format_of(problem: Problem) -> int:
    """The oldest that can hold the problem."""
    fully_correlated = any(abs(rho) == 1 for rho in problem.correlation.values())
    new_variables = any(variable._is_new for variable in problem.variables.values())
    new_fields = problem.period or problem.observations or problem.calibration
    return 3 if problem.labels else 2 if new_fields or new_variables or fully_correlated else 1


def to_document(problem: Problem) -> Fields:
    given = problem.given
    document: Fields = {"format": _format_of(problem)}
    document |= {key: given[key] for key in _TOP if given.get(key) not in (None, "", {})}
    if problem.model:
        named = [name for name, model in BUILT_IN_MODELS.items() if model._identity() == problem.model._identity()]
        require(named, f"model: {_NOT_DATA}")
        document["model"] = named[0]
    if problem.correlation:
        document["correlation"] = [[*pair, rho] for pair, rho in problem.correlation.items()]
    if isinstance(problem.system, list | tuple):
        document["system"] = [list(cut) for cut in problem.system]
    tables: Fields = {
        "constants": with_labels(given),
        "variables": {},
        "definitions": dict(problem.definitions),
        "limit_states": {},
        "observations": {name: _entry(observation) for name, observation in problem.observations.items()},
    }
    for name, variable in problem.variables.items():
        with at(f"variables.{name}"):
            tables["variables"][name] = variable.to_dict()
    for name, state in problem.limit_states.items():
        require(isinstance(state.formula, str), f"limit_states.{name}: {_NOT_DATA}")
        tables["limit_states"][name] = _entry(state)
    if problem.design:
        require(isinstance(problem.design.minimize, str), f"design.minimize: {_NOT_DATA}")
        bounds = {name: list(pair) for name, pair in problem.design.bounds.items()}
        tables["design"] = {"minimize": problem.design.minimize, "bounds": bounds}
    if problem.calibration:
        tables["calibration"] = problem.calibration.to_dict()
    return document | {name: table for name, table in tables.items() if table}


def _entry(part: Declared) -> Any:
    """A formula alone stands for its table."""
    return part.given["formula"] if list(part.given) == ["formula"] else part.given


@checking_keywords
def dumps(problem: Problem, *, comments: bool = True) -> str:
    """Write a problem as the text of a problem file.

    Parameters
    ----------
    problem
        It may hold no Python function.
    comments
        Keep the comments and the layout of the file that it was read from, if that had comments.

    Returns
    -------
    str

    Examples
    --------
    >>> loads(dumps(load("roof-truss"))).title
    'Roof truss deflection'
    """
    document = to_document(problem)
    text = _plain_text(document)
    return with_comments(problem._file_text, document, text, inline) if comments and problem._file_text else text


def _plain_text(document: Fields) -> str:
    sections = [("", {key: value for key, value in document.items() if key in ("format", *_TOP)})]
    sections += [(f"[{name}]\n", document[name]) for name in _TABLES if name in document]
    if "design" in document:
        sections += [
            ("[design]\n", {"minimize": document["design"]["minimize"]}),
            ("[design.bounds]\n", document["design"]["bounds"]),
        ]
    if "calibration" in document:
        sections.append(("[calibration]\n", {"factors": document["calibration"]["factors"]}))
        sections += [("[[calibration.situations]]\n", each) for each in document["calibration"]["situations"]]
    return "\n".join(head + "".join(f"{_pair(*item)}\n" for item in table.items()) for head, table in sections)


def _pair(key: str, value: Any) -> str:
    return f"{tomli_w.dumps({key: 0}).rpartition(' = ')[0]} = {inline(value)}"


def inline(value: Any) -> str:
    """One entry to a line, in the user's order; tomli-w would move tables to the end."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_pair(*item) for item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(inline, value)) + "]"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e6:
        value = int(value)
    return tomli_w.dumps({"v": value})[4:-1]


def save(problem: Problem, path: storage.FilePath) -> None:
    storage.write_bytes(path, dumps(problem).encode())
