"""python -m docs.supports: rewrite the manual's table of what each study needs and refuses, from the code's own."""

from __future__ import annotations

import re
from pathlib import Path

from relcore.studies.support import SUPPORTS, Features, Support

PAGE = Path(__file__).parent / "api.md"


def _words(features: Features) -> str:
    return "; ".join(feature.value for feature in features).capitalize()


def table() -> str:
    alike: dict[Support, list[str]] = {}
    for study, support in SUPPORTS.items():
        alike.setdefault(support._replace(instead=()), []).append(f"`{study}`")
    lines = ["| Study | Needs | Refuses | With Kriging, also refuses |", "|---|---|---|---|"]
    for support, studies in alike.items():
        by_kriging = tuple(feature for feature in support.not_by_kriging if feature not in support.refuses)
        cells = [", ".join(studies), *map(_words, (support.needs, support.refuses, by_kriging))]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


if __name__ == "__main__":
    block = f"<!-- supports -->\n\n{table()}\n\n<!-- /supports -->"
    PAGE.write_text(
        re.sub("<!-- supports -->.*<!-- /supports -->", block, PAGE.read_text("utf-8"), flags=re.S), "utf-8"
    )
