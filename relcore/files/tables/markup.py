"""Superscripts, Markdown and LaTeX, as the plain text that they print."""

from __future__ import annotations

import re

from relcore.errors import require
from relcore.files.tables.numbers import SUPERSCRIPTS, is_meant_as_number

_LONGEST = 5_000  # characters in a line of LaTeX
_RAISED = {plain: raised for raised, plain in SUPERSCRIPTS.items()} | {ord("−"): "⁻", ord("–"): "⁻"}
_GREEK = "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
_UNITS = (
    "giga=G mega=M kilo=k centi=c milli=m micro=μ metre=m meter=m newton=N pascal=Pa gram=g kilogram=kg tonne=t "
    "second=s hour=h degree=° percent=% per=/ squared=² cubed=³ kN=kN kPa=kPa MPa=MPa GPa=GPa mm=mm cm=cm m=m kg=kg"
)
_SIGNS = "varphi=φ varepsilon=ε Delta=Δ times=× cdot=· pm=± ln=ln log=log circ=° dagger=† ldots=… dots=… sout=~~"
_PRINTED = dict(zip(_GREEK.split(), "αβγδεζηθκλμνξπρστφχψω", strict=True))
_PRINTED |= dict(pair.split("=") for pair in f"{_UNITS} {_SIGNS}".split())
_STYLES = "text textbf textit textrm textnormal emph underline mbox bf it rm bm small mathbf mathit mathrm boldsymbol"
_PRINTED |= dict.fromkeys(f"{_STYLES} bfseries num si unit quad qquad approx sim left right".split(), "")
_ARGUMENT = r"\{((?:[^{}]|\{[^{}]*\})*)\}"
_CITATION = re.compile(rf"\\(?:cite\w*|footnote\w*|tnote)(?:\[.*?\])?(?:{_ARGUMENT})?")
_SUPERSCRIPT = re.compile(rf"(?:\\textsuperscript|\^){_ARGUMENT}|\^([0-9°])(?![0-9])")
_FRACTION = re.compile(r"^ *\\[dt]?frac\{(\d{1,9})\}\{([1-9]\d{0,8})\} *$")
_RULES_AND_COLOURS = re.compile(
    r"\\begin\{tabular.*\}(?=[^&]*$)|\\begin\{\w+\*?\}(?:\[\w+\])?(?:\{(?:[^{}]|\{[^{}]*\})*\})*|\\(?:hline|\w+rule)\b"
    r"(?:\(\w+\))?(?:\{[\d-]+\})?|\\(?:end|label|cline|\w*color|h?phantom|[hv]space)(?:\[\w+\])?\{[^{}]*\}|\\centering"
)


def raised(text: str) -> str:
    """Text that is set as a superscript, in signs that cannot run into the number before it."""
    mark = text.strip(" ()")
    if re.fullmatch(r"[-+−–]?[0-9]+", mark):
        return mark.translate(_RAISED)
    if mark in ("o", "°"):
        return "°"
    return f"^{mark}" if re.search(r"[0-9]|^[a-z]$", mark) else text


def from_markdown(cell: str) -> str:
    cell = re.sub(r"^(\*\*|\*|`)(.+)\1$", r"\2", cell.strip())
    cell = re.sub(r"<sup>(.*?)</sup>", lambda match: raised(match[1]), cell)
    cell = cell.replace("<sub>", "_").replace("</sub>", "")
    return from_latex(cell) if "$" in cell else cell


def latex_rows(line: str) -> list[list[str]]:
    """The rows on one line of a tabular."""
    require(len(line) <= _LONGEST, f"a row of a LaTeX table is past the limit of {_LONGEST:,} characters.")
    line = re.sub(r"(?:^|(?<=\\\\))\s*%.*", "", _RULES_AND_COLOURS.sub("", line))  # "10 %" is meant as per cent
    line = re.sub(rf"\\multirow\{{.*?\}}\{{.*?\}}{_ARGUMENT}", r"\1", line)
    spanning = rf"\\multicolumn\{{(\d\d?)\}}{_ARGUMENT}{_ARGUMENT}"
    line = re.sub(spanning, lambda match: match[3] + "&" * (int(match[1]) - 1), line)
    rows = re.split(r"\\\\(?:\[[^\]]*\])?|\\tabularnewline", line)
    return [list(map(from_latex, re.split(r"(?<!\\)&", row))) for row in rows if row.strip()]


def from_latex(cell: str) -> str:
    """A command that is not known is dropped from words. In a number it stays, so that the number is asked about."""
    cell = re.sub(r"\\[,;! ]|~", " ", cell.replace("$", "").replace("\\circ", "°"))
    cell = _SUPERSCRIPT.sub(lambda match: raised(match[1] or match[2] or ""), _CITATION.sub("*", cell))
    cell = _FRACTION.sub(lambda match: str(int(match[1]) / int(match[2])), cell)
    cell = re.sub(r"\\(?:SI|qty)(?:\[.*?\])?\{([^{}]*)\}", r"\1 ", cell)
    cell = re.sub(r"\\([A-Za-z]+)", lambda command: _PRINTED.get(command[1], command[0]), cell)
    words = re.sub(r"\\[A-Za-z]+|[{}\\]", "", cell).strip()
    has_command = re.search(r"\\[A-Za-z]|[0-9]\}\{[0-9]", cell)
    return cell if has_command and (not words or is_meant_as_number(words)) else words
