"""The names that formulas use: a vector x has the elements x[0], x[1] and so on."""

from __future__ import annotations


def elements(name: str, size: int | None) -> list[str]:
    return [f"{name}[{index}]" for index in range(size)] if size else [name]


def variable_of(element: str) -> str:
    """The x of x[2]. Any other name is its own variable."""
    return element.partition("[")[0]
