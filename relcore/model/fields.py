"""Numeric params that give a Panel slider a range and a step to suit the value they hold."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Self, overload

import param

Span = tuple[float, float]

_LEAST_STEPS = 100  # a slider has between this many steps and ten times as many


class NumberField(param.Number):
    """A number that may be absent. Its owner checks each value, so that a refusal is a ProblemError."""

    __slots__ = ()

    def __init__(self, doc: str | None = None, **options: Any) -> None:
        super().__init__(None, doc=doc, **options)

    def _validate(self, val: Any) -> None:
        """Nothing is left to check by the time that the owner stores a value."""

    def follow(self, value: float, span: Span) -> None:
        """Move the soft bounds to `span`, unless they hold `value` already.

        A dragged slider never leaves its range, so the range stands still under the hand.
        """
        start, end = self.softbounds or (math.inf, -math.inf)
        if start <= value <= end or not 1e-300 < span[1] - span[0] < math.inf:  # type: ignore[operator]
            return
        digits = -math.floor(math.log10((span[1] - span[0]) / _LEAST_STEPS))
        self.step = 10.0**-digits
        self.softbounds = (min(round(span[0], digits), value), max(round(span[1], digits), value))
        if self.watchers:  # Panel's widgets read the soft bounds again only when the hard ones change
            hard = self.bounds
            self.bounds = self.softbounds
            self.bounds = hard

    if TYPE_CHECKING:

        @overload  # type: ignore[override]
        def __get__(self, obj: None, objtype: Any = None) -> Self: ...
        @overload
        def __get__(self, obj: object, objtype: Any = None) -> float | Any: ...
        def __get__(self, obj: Any, objtype: Any = None) -> Any: ...
        def __set__(self, obj: Any, val: float | str | None) -> None: ...


def typed(parameter: param.Parameter[Any]) -> Any:
    """A param whose annotation is that of its value, which is what an editor then offers in the constructor."""
    return parameter


def span_about(value: float, reach: float = 0.0) -> Span:
    """A range of half the value's size to each side, or of `reach` if that is more."""
    reach = max(reach, abs(value) / 2) or 1.0
    return value - reach, value + reach
