"""Fields that are tables of names: how they are checked, and how an edit reaches their owner."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, MutableMapping
from typing import Any

import param

from relcore import limits
from relcore.errors import at, number, quote, require, require_known
from relcore.formula import check_name
from relcore.model.declared import Declared, Fields


class NamedTable(MutableMapping[Any, Any]):
    """A mapping field whose edits pass through its owner's checks and reach its watchers."""

    def __init__(self, owner: Declared, field: str) -> None:
        self._owner = owner
        self._field = field

    @property
    def _items(self) -> dict[Any, Any]:
        return self._owner._given.get(self._field, {})

    def __getitem__(self, key: Any) -> Any:
        return self._items[key]

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(key, tuple) and key[::-1] in self._items:
            key = key[::-1]
        self._owner.update(**{self._field: {**self._items, key: value}})

    def __delitem__(self, key: Any) -> None:
        rest = dict(self._items)
        del rest[key]
        self._owner.update(**{self._field: rest})

    def __iter__(self) -> Iterator[Any]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __or__(self, other: Mapping[Any, Any]) -> dict[Any, Any]:
        return {**self._items, **other}

    def __repr__(self) -> str:
        return repr(self._items)


def table_field(doc: str) -> Any:
    """The param that holds a `NamedTable`. No widget can edit one, so `pn.Param` leaves it out."""
    return param.ClassSelector(class_=MutableMapping, doc=doc, precedence=-1)


def check_label(name: Any) -> None:
    """For what no formula refers to, and so can go by any short text."""
    require(
        isinstance(name, str) and name.strip() and name.isprintable() and len(name) <= limits.NAME_LENGTH,
        f"{quote(name)} is not a name of 1 to {limits.NAME_LENGTH} printable characters.",
    )


def converted(
    table: Any,
    field: str,
    convert: Callable[[Any], Any],
    *,
    limit: int = limits.VARIABLES,
    check: Callable[[Any], Any] = check_name,
) -> Fields:
    """The table with each name checked and each value converted. An error names its place."""
    require(isinstance(table, Mapping), f"{field} must be a table of names, not {quote(table)}.")
    require(len(table) <= limit, f"{field}: there are more than the limit of {limit:,}.")
    entries = {}
    for name, value in table.items():
        with at(field):
            check(name)
        with at(f"{field}.{name}"):
            entries[name] = convert(value)
    return entries


def checked_bounds(pair: Any, advice: str = "") -> tuple[float, float]:
    """The `advice` is for bounds that leave no room."""
    require(isinstance(pair, list | tuple) and len(pair) == 2, "give two numbers: [lower, upper].")
    lower = number(pair[0], "lower")
    upper = number(pair[1], "upper")
    require(lower < upper, f"lower ({lower:g}) must be below upper ({upper:g}). {advice}".strip())
    return lower, upper


def built(kind: Any, value: Any) -> Any:
    """An object of the Declared class `kind`: from itself, from a table of its fields, or from its first field."""
    if isinstance(value, kind):
        return value
    if not isinstance(value, Mapping):
        return kind(value)
    require_known("field", kind._field_names(), *value)
    return kind(**value)
