"""What the page's own components are built on."""

from __future__ import annotations

from typing import Any

import panel as pn


class Part(pn.viewable.Viewer):
    """A component that makes its `layout` once, and then changes it in place."""

    layout: Any

    def __panel__(self) -> Any:
        return self.layout


class Guard:
    """True inside its `with` block. A watcher asks it, to tell a component's own changes from the user's."""

    _held = False

    def __enter__(self) -> None:
        self._held = True

    def __exit__(self, *_: object) -> None:
        self._held = False

    def __bool__(self) -> bool:
        return self._held
