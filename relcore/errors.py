"""The errors that relcore raises, and the checks that word them."""

from __future__ import annotations

import difflib
import functools
import inspect
import math
import numbers
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

from relcore.phrases import Phrase, advised

Function = TypeVar("Function", bound=Callable[..., Any])


class ProblemError(ValueError):
    """Bad input. The message names the place and the cause."""

    unknown: object = None  # the name that was not known, where that is the cause

    def __str__(self) -> str:
        """A message with advice stays a `Phrase`, for the terminal and the page to word."""
        return self.args[0] if self.args and isinstance(self.args[0], Phrase) else super().__str__()


class UnknownKeyword(ProblemError, TypeError):
    """Python's own refusal of a keyword is a TypeError, and a program may catch that."""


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
        error.args = (f"{place}: " + str(error),)
        raise


def quote(value: object) -> str:
    """A value as it stands in a message: never longer than a line."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def nearest(name: object, known: Iterable[str]) -> str:
    """The likeliest fix for a name that is not among `known`, as a sentence to append."""
    choices = list(dict.fromkeys(known))
    by_lower_case = {choice.lower(): choice for choice in choices}
    if close := difflib.get_close_matches(str(name)[:100].lower(), by_lower_case, n=1):
        return f" Did you mean {by_lower_case[close[0]]!r}?"
    return f" Choose from {', '.join(choices[:16])}{', ...' if len(choices) > 16 else '.'}" if choices else ""


def unknown(kind: str, name: object, known: Iterable[str]) -> ProblemError:
    error = ProblemError(f"unknown {kind} {quote(name)}.{nearest(name, known)}")
    error.unknown = name
    return error


def require_known(kind: str, known: Collection[str], *names: object) -> None:
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise unknown(kind, name, known)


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


def require(condition: object, message: str, remedy: str = "") -> None:
    """The `remedy` has its terms in backquotes."""
    if not condition:
        raise ProblemError(advised(message, remedy) if remedy else message)


def keywords_of(function: Callable[..., Any]) -> list[str]:
    arguments = inspect.signature(function).parameters.values()
    return [
        argument.name for argument in arguments if argument.kind != argument.VAR_KEYWORD and argument.name != "self"
    ]


def checking_keywords(function: Function) -> Function:
    """For a public function with no ``**options``: suggest the nearest keyword, as those with them do."""
    known = keywords_of(function)

    @functools.wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        for name in keywords.keys() - known:
            raise UnknownKeyword(str(unknown("option", name, known)))
        return function(*arguments, **keywords)

    return cast(Function, checked)
