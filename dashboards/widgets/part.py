"""What the page's own components are built on."""

from __future__ import annotations

from typing import Any

import panel as pn


class Part(pn.viewable.Viewer):
    """A component that makes its `layout` once, and then changes it in place."""

    layout: Any

    def __panel__(self) -> Any:
        return self.layout
