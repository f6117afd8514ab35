"""The errors that relcore raises, and the checks that word them."""

from __future__ import annotations

import difflib
import math
import numbers
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class ProblemError(ValueError):
    """Bad input. The message names the place and the cause."""


class ModelError(ProblemError):
    """A run of the user's model crashed or timed out at `inputs`."""

    def __init__(self, message: str, inputs: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.inputs = inputs or {}


class Cancelled(Exception):
    """The `cancel` event of an analysis was set."""


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put `place` before the message of any ProblemError raised inside."""
    try:
        yield
    except ProblemError as error:
        error.args = (f"{place}: {error}",)
        raise


def quote(value: object) -> str:
    """A value as it stands in a message: never longer than a line."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def unknown(kind: str, name: object, known: Iterable[str]) -> ProblemError:
    """The error for a name that is not among `known`, with the likeliest fix."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(name)[:100].lower(), by_lower_case, n=1)
    if close:
        hint = f" Did you mean {by_lower_case[close[0]]!r}?"
    elif choices:
        hint = f" Choose from {', '.join(choices[:16])}{', ...' if len(choices) > 16 else '.'}"
    else:
        hint = ""
    return ProblemError(f"unknown {kind} {quote(name)}.{hint}")


def number(value: Any, name: str, *, infinite: bool = False) -> float:
    """`value` as a float, or an error that names it."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ProblemError(f"{name} must be a number, not {quote(value)}.")
    try:
        result = float(value)
    except OverflowError:
        raise ProblemError(f"{name} is too large.") from None
    if math.isnan(result) or (math.isinf(result) and not infinite):
        raise ProblemError(f"{name} must be a finite number, not {result}.")
    return result


def whole(value: Any, name: str, least: int = 0) -> int:
    """`value` as an int; 1e6 counts as a whole number."""
    if number(value, name) != int(value) or value < least:
        raise ProblemError(f"{name} must be a whole number of at least {least}, not {quote(value)}.")
    return int(value)


def text(value: Any, name: str) -> str:
    if not isinstance(value, str):
        raise ProblemError(f"{name} must be text, not {quote(value)}.")
    return value


def require(condition: object, message: str) -> None:
    if not condition:
        raise ProblemError(message)
