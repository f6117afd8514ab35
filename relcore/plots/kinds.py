"""Which plots each kind of result has."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from relcore.errors import keywords_of, require, require_known

Plot = TypeVar("Plot", bound=Callable[..., Any])
KINDS: dict[type, dict[str, Callable[..., Any]]] = {}


def plot_of(subject: type, kind: str, *, default: bool = False) -> Callable[[Plot], Plot]:
    """Make a function what ``subject.plot(kind)`` draws. A lone plot is the default without being told."""

    def register(function: Plot) -> Plot:
        others = KINDS.get(subject, {})
        KINDS[subject] = {kind: function} | others if default else others | {kind: function}
        return function

    return register


def draw(subject: Any, kind: str | None = None, **options: Any) -> Any:
    kinds = next((KINDS[base] for base in type(subject).__mro__ if base in KINDS), {})
    require(kinds, f"a {type(subject).__name__} has no plot. Print it to see its table.")
    if kind is not None:
        require_known("kind of plot", kinds, kind)
    function = kinds[kind or next(iter(kinds))]
    known = keywords_of(function)[1:]
    require_known("option", known, *options)
    return function(subject, **options)
