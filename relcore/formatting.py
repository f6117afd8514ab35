"""Numbers and tables for people: no more digits than the error allows, and text kept as text."""

from __future__ import annotations

import html
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from relcore.signs import plain

_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
MISSING = "–"


def probability(value: float | None, cov: float | None = 0.05) -> str:
    """1.2×10⁻³, with the last digit about the size of the standard error."""
    if value is None or math.isnan(value):
        return MISSING
    if not 0 < value < 1:
        return f"{value:g}"
    exponent = math.floor(math.log10(value))
    digits = 3 if not cov else min(max(exponent - math.floor(math.log10(2 * min(cov, 1) * value)) + 1, 1), 4)
    if value >= 0.095:
        nines = math.ceil(-math.log10(1 - value))  # so that 0.9996 is not shown as 1.00
        return f"{value:.{max(digits, nines)}f}"
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}×10{str(int(power)).translate(_SUPERSCRIPT)}"


def tail(beta: float) -> str:
    """Φ(−β) as a power of ten, where it is too small for a float."""
    from scipy.special import log_ndtr

    exponent = log_ndtr(-beta) / math.log(10)
    return f"10{str(round(exponent)).translate(_SUPERSCRIPT)}" if math.isfinite(exponent) else "0"


def index(beta: float | None, decimals: int = 2) -> str:
    if beta is None or math.isnan(beta):
        return MISSING
    return ("∞" if beta > 0 else "−∞") if math.isinf(beta) else f"{beta:.{decimals}f}".replace("-", "−")


def short(value: float | None, digits: int = 5) -> str:
    return MISSING if value is None or math.isnan(value) else f"{value + 0.0:.{digits}g}"


def percent(value: float | None) -> str:
    if value is None or not math.isfinite(value):
        return index(value)
    return f"{round(100 * value, 1) + 0.0:.1f}%".replace("-", "−")


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def html_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        style = "text-align:left;padding:3px 14px 3px 0;border-bottom:1px solid #8884;vertical-align:top"
        return "<tr>" + "".join(f'<{tag} style="{style}">{html.escape(cell)}</{tag}>' for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    # The classes keep a notebook's MathJax away from dollar signs in users' text.
    return (
        '<table class="tex2jax_ignore mathjax_ignore" style="border-collapse:collapse;margin:6px 0">'
        f"<thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
    )


def html_notes(notes: Iterable[str]) -> str:
    return "".join(f'<p style="margin:4px 0">{html.escape(note)}</p>' for note in notes)


def text_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [list(map(plain, line)) for line in (header, *rows)]  # before the widths are taken
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def printable(text: str) -> str:
    """Text from a file, without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def paragraphs(*parts: str) -> str:
    """The parts that are not empty, as text for standard output."""
    return plain(printable("\n\n".join(filter(None, parts))))


def strict(value: Any) -> Any:
    """Plain lists, dicts and numbers for strict JSON: None where a number is not finite."""
    if isinstance(value, Mapping):
        return {key: strict(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, str):  # a warning is a subclass
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def odds(pf: float | None) -> str:
    """A probability in words, such as "about 1 in 130"; empty where that would not help."""
    if pf is None or not 1e-15 < pf <= 0.5:
        return ""
    chances = float(f"{1 / pf:.2g}")
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if chances >= size:
            return f"about 1 in {chances / size:g} {word}"
    return f"about 1 in {chances:,.0f}"
