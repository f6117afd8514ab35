"""Telling a unit from a word, and converting between two units."""

from __future__ import annotations

import re

from relcore.units import Unit, unit_in

_SMALL = {"g": "kg", "ms": "s"}  # a thousandth of each. Beside a table's number they are units, and no other symbol
_TIME = (0, 0, 1, 0)


def _unit(text: str) -> Unit | None:
    unit = unit_in(re.sub(r"^(?:g|ms)\b", lambda match: f"‰ {_SMALL[match[0]]}", text))
    return unit if re.search(r"[^\W\d]|°", text) and text[0] not in "[/" else None


def is_unit(text: str) -> bool:
    return bool(text and _unit(text))


def is_duration(text: str) -> bool:
    return getattr(_unit(text), "dimension", None) == _TIME


def ratio(given: str, wanted: str) -> float | None:
    """What to multiply by to go from one unit to another, if that is known. Temperatures differ in their zeros too."""
    source, target = _unit(given), _unit(wanted)
    if source and target and source.dimension == target.dimension and not source.dimension[3]:
        return source.size / target.size
    return 1.0 if given == wanted else None
