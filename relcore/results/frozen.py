"""Results cannot be changed: the dicts, lists and arrays that they hand out are copies."""

from __future__ import annotations

import dataclasses
import operator
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore import moved

_CONTAINERS = (dict, list, tuple, np.ndarray)


def copied(value: Any) -> Any:
    """A plain, writable copy of a dict, list or array, and of those inside it or inside a tuple."""
    if isinstance(value, np.ndarray):
        return value.copy()
    if type(value) is dict:
        if set(map(type, value.values())) == {float}:  # a figure for each of thousands of variables
            return value.copy()
        return {key: copied(item) for key, item in value.items()}
    if type(value) is list:
        return list(map(copied, value))
    if isinstance(value, tuple):
        items = tuple(map(copied, value))
        if any(map(operator.is_not, items, value)):
            return getattr(value, "_make", tuple)(items)
    return value


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Frozen:
    """The base of frozen dataclasses. Each look at a public field copies it, so take it once before a long loop."""

    __setstate__ = moved.restore

    if not TYPE_CHECKING:  # a type checker would then allow any name

        def __getattribute__(self, name: str) -> Any:
            value = object.__getattribute__(self, name)
            return copied(value) if isinstance(value, _CONTAINERS) and not name.startswith("_") else value
