"""python -m benchmarks [SECTION ...]: measure, and rewrite those tables of the manual."""

from __future__ import annotations

import itertools
import pkgutil
import re
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

DOCS = Path(__file__).parent.parent / "docs"
SECTIONS = {
    "accuracy": "accuracy:of_auto",
    "growth": "growth:of_growth",
    "brute-force": "brute_force.judging:measure",
    "kriging": "expensive:measure",
    "questions": "expensive:of_other_questions",
    "speed": "speed:beside_openturns",
    "scaling": "speed:scaling",
    "design": "designs:measure",
    "sizing": "sizing:measure",
    "engineering": "engineering:measure",
    "calibration": "calibration:measure",
    "feel": "feel:measure",
    "classroom": "classroom:measure",
    "tour": "tour:measure",
}
_LONGEST_SUMMARY = 16  # rows; a longer table goes to a page of its own


def tables_of(rows: Iterable[dict[str, Any]]) -> list[list[str]]:
    """The lines of Markdown tables. Rows with other columns than the one before start a new one."""
    tables = []
    for columns, group in itertools.groupby(rows, list):
        tables.append([f"| {' | '.join(columns)} |", "|" + "---|" * len(columns)])
        for row in group:
            tables[-1].append(f"| {' | '.join(map(str, row.values()))} |")
            print(tables[-1][-1], flush=True)
    return tables


def rewrite(page: Path, name: str, tables: list[list[str]]) -> None:
    block = "\n\n".join([f"<!-- {name} -->", *("\n".join(table) for table in tables), f"<!-- /{name} -->"])
    text, count = re.subn(f"<!-- {name} -->.*<!-- /{name} -->", lambda _: block, page.read_text("utf-8"), flags=re.S)
    page.write_text(text if count or not tables else f"{text}\n## {name.title()}\n\n{block}\n", "utf-8")


def main(names: list[str]) -> None:
    if set(names) - SECTIONS.keys():
        sys.exit(f"The sections are {', '.join(SECTIONS)}.")
    for name in names or SECTIONS:
        started = time.perf_counter()
        tables = tables_of(pkgutil.resolve_name(f"benchmarks.{SECTIONS[name]}")())
        rewrite(DOCS / "benchmarks.md", name, [table for table in tables if len(table) - 2 <= _LONGEST_SUMMARY])
        rewrite(DOCS / "benchmark-tables.md", name, [table for table in tables if len(table) - 2 > _LONGEST_SUMMARY])
        print(f"{name}: {time.perf_counter() - started:.0f} s\n", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
