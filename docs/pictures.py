"""python -m docs.pictures [PAGE ...]: draw the manual's pictures from the examples above them."""

from __future__ import annotations

import ast
import contextlib
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

DOCS = Path(__file__).parent
_EXAMPLE = re.compile(r"```python\n(.*?)```(?:\s*!\[[^\]]*\]\(((?:docs/)?images/[^)]+)\))?", re.S)


def run_examples(page: Path) -> Iterator[tuple[Any, Path]]:
    """Run a page's examples as a notebook would. Yields the value and the file of each that has a picture."""
    names: dict[str, Any] = {"__name__": "__main__"}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # examples may write files
        Path("examples").symlink_to(DOCS.parent / "examples")
        for code, picture in _EXAMPLE.findall(page.read_text("utf-8")):
            cell = ast.parse(code)
            last = cell.body.pop() if picture else None
            exec(compile(cell, str(page), "exec"), names)
            if last:
                yield eval(ast.unparse(last), names), page.parent / picture


def main(stems: list[str]) -> None:
    import holoviews as hv

    for page in [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]:
        if not stems or page.stem in stems:
            for plot, path in run_examples(page):
                path.parent.mkdir(exist_ok=True)
                hv.save(plot, path, backend="matplotlib", dpi=80)


if __name__ == "__main__":
    main(sys.argv[1:])
