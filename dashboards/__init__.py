"""The relcore dashboard: `Workbench` is the whole of it, and each view also works alone in a cell."""

from __future__ import annotations

import importlib
from typing import Any

# A new view is one file in dashboards/views and one line here: its class, its file and its group.
_VIEWS = {
    "Editor": ("editor", "Define"),
    "Measurements": ("measurements", "Define"),
    "Convergence": ("convergence", "How likely?"),
    "Compare": ("compare", "How likely?"),
    "LimitStates": ("limit_states", "How likely?"),
    "WeightMap": ("weight_map", "How likely?"),
    "Ranking": ("ranking", "What matters?"),
    "Omission": ("omission", "What matters?"),
    "WhatIf": ("what_if", "What matters?"),
    "Design": ("design", "Design"),
    "Share": ("share", "Share"),
}
__all__ = ["Workbench", *_VIEWS]  # noqa: F822


def __getattr__(name: str) -> Any:
    """Panel takes seconds to import, so it waits until a view is asked for."""
    if name not in __all__:
        raise AttributeError(f"module 'dashboards' has no attribute {name!r}")
    module = f"views.{_VIEWS[name][0]}" if name in _VIEWS else "workbench"
    return getattr(importlib.import_module(f"dashboards.{module}"), name)


def __dir__() -> list[str]:
    return __all__
