"""A digest of a model that changes when its code or its data does, and not from one process to the next."""

from __future__ import annotations

import ast
import dis
import functools
import hashlib
import inspect
import textwrap
import types
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

import numpy as np

_MUTATORS = ("append", "extend", "add", "update", "setdefault")


def fingerprint(identity: Any) -> str:
    return hashlib.sha256("\n".join(_words(identity, set())).encode()).hexdigest()


def _words(value: Any, seen: set[int]) -> Iterator[str]:
    if isinstance(value, str | bytes | int | float | complex | PurePath | None):
        yield str(value)
    elif isinstance(value, np.ndarray | np.generic):
        yield str(value.tolist())
    elif isinstance(value, tuple | list):
        yield "("
        for item in value:
            yield from _words(item, seen)
        yield ")"
    elif isinstance(value, dict):
        yield from _words(sorted(value.items(), key=lambda item: str(item[0])), seen)
    elif isinstance(value, set | frozenset):
        yield from sorted(map(str, value))
    elif isinstance(value, types.CodeType):
        yield from _words((value.co_code, value.co_consts, value.co_names), seen)
    elif id(value) not in seen:
        seen.add(id(value))
        yield from _words(_parts(value), seen)


def _parts(value: Any) -> Any:
    if isinstance(value, functools.partial):
        return value.func, value.args, value.keywords
    if isinstance(value, types.MethodType):
        return value.__func__, getattr(value.__self__, "__dict__", None)
    if isinstance(value, types.FunctionType):
        return _code_of(value), value.__defaults__, value.__kwdefaults__, _surroundings(value)
    if callable(value) and isinstance(inspect.getattr_static(value, "__call__", None), types.FunctionType):
        return value.__call__
    return getattr(value, "__name__", type(value).__name__)


def _code_of(function: types.FunctionType) -> Any:
    """The source without comments and layout where there is one: byte code changes with Python's version."""
    if function.__name__ != "<lambda>":  # a lambda's source is the whole line around it
        try:
            return ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(function))))
        except (OSError, SyntaxError):
            pass
    return function.__code__


def _names(code: types.CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(c) for c in code.co_consts if isinstance(c, types.CodeType)))


def _surroundings(function: types.FunctionType) -> dict[str, Any]:
    """The values and helper functions that it reads from outside itself.

    Paths, counters that it rebinds and containers that it may write to are left out: models log to them.
    """
    code = function.__code__
    found = {name: function.__globals__[name] for name in _names(code) if name in function.__globals__}
    found |= inspect.getclosurevars(function).nonlocals
    steps = list(dis.get_instructions(code))
    written = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    writes_items = any(step.opname == "STORE_SUBSCR" or step.argval in _MUTATORS for step in steps)

    def counts(name: str, value: Any) -> bool:
        if isinstance(value, types.FunctionType):
            return value.__module__ == function.__module__ or name in code.co_freevars
        if isinstance(value, list | set | dict):
            return not writes_items
        return name not in written and not isinstance(value, PurePath)

    return {name: value for name, value in found.items() if counts(name, value)}
