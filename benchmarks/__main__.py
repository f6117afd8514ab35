"""python -m benchmarks [SECTION ...]: measure, and rewrite those tables of docs/benchmarks.md."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from benchmarks import accuracy, classroom, designs, feel, speed, tour

PAGE = Path(__file__).parent.parent / "docs/benchmarks.md"
SECTIONS = {
    "accuracy": accuracy.of_auto,
    "kriging": accuracy.of_kriging,
    "speed": speed.beside_openturns,
    "scaling": speed.scaling,
    "design": designs.measure,
    "feel": feel.measure,
    "classroom": classroom.measure,
    "tour": tour.measure,
}


def markdown(rows: Iterable[dict[str, Any]]) -> str:
    """Rows with other columns than the one before start a new table."""
    lines, columns = [], None
    for row in rows:
        if list(row) != columns:
            columns = list(row)
            lines += ["", f"| {' | '.join(columns)} |", "|" + "---|" * len(columns)]
        lines.append(f"| {' | '.join(map(str, row.values()))} |")
        print(lines[-1], flush=True)
    return "\n".join(lines)


def main(names: list[str]) -> None:
    if set(names) - SECTIONS.keys():
        sys.exit(f"The sections are {', '.join(SECTIONS)}.")
    for name in names or SECTIONS:
        block = f"<!-- {name} -->\n{markdown(SECTIONS[name]())}\n\n<!-- /{name} -->"
        before, _, after = re.split(f"(<!-- {name} -->.*<!-- /{name} -->)", PAGE.read_text("utf-8"), flags=re.S)
        PAGE.write_text(before + block + after, "utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
