"""A cell as a number: either decimal mark, thousands marks, powers of ten, per cent, and a unit after it."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
import re
from collections.abc import Iterable, Sequence

from relcore.errors import ProblemError, quote, require
from relcore.files.tables import units
from relcore.files.tables.sheets import Cell, Row, shapes_of
from relcore.phrases import advised

YEARS = range(1800, 2200)
_SIMPLE = re.compile(r"-?[0-9]{1,20}(?:[.,][0-9]{1,20})?(?:[eE][-+]?[0-9]{1,2})?")  # as most are, so it is tried first
_LONGEST = 80  # characters in a cell that holds a number
_PLAIN = str.maketrans("−–‐０１２３４５６７８９．％\u00a0\u202f\u2009", "---0123456789.%   ")
SUPERSCRIPTS = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹", "-+0123456789")
POWER_OF_TEN = r"10\s*(?:\^|\*\*)\s*[({]?(?P<power>[-+]?[0-9]{1,3})[)}]?"
_NUMBER = re.compile(
    r"(?P<sign>[-+]?)(?P<digits>[0-9.,]*[0-9][.,]?)"
    rf"(?: ?[eEdD](?P<exponent>[-+]?[0-9]{{1,4}})|\s*[×xX*·⋅]\s*{POWER_OF_TEN})?"
    r"\s*(?P<percent>%?)\s*(?P<rest>.*)",
    re.DOTALL,
)
_GROUPED = {mark: re.compile(rf"[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{2,3}})*[{mark}][0-9]{{3}}") for mark in ".,"}
FOOTNOTE = re.compile(r"(?:\s*(?:[*†‡§ᵃᵇᶜᵈᵉ]|\^\{?[a-e]\}?|\[\d{1,3}\])|(?<=[0-9%)])(?<!\b10)(?:[¹²³⁴-⁹]|\^[a-z]))+$")
DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1(?:\d{1,2}|(?:19|20)\d\d)(?:[ T].*)?|\d{1,2}:\d\d.*|\d{4}[-/]\d{2,4}")
_ERROR = re.compile(r"#[A-Z/0]{3,}[!?]|Err:\d+|[-+]?inf|=[^=].*", re.IGNORECASE)


@dataclasses.dataclass(slots=True)
class Amount:
    value: float  # 10% is 0.1
    percent: bool = False
    unit: str = ""
    footnote: bool = False


def plain(text: str) -> str:
    """Plain signs and spaces, and powers of ten as 10^n."""
    text = text.translate(_PLAIN)
    text = re.sub(r"(?<![0-9])10([⁻⁺]?[⁰¹²³⁴-⁹]+)", lambda match: "10^" + match[1].translate(SUPERSCRIPTS), text)
    return re.sub(r"([×xX*·⋅] ?10)(?=-[0-9])", r"\1^", text)  # a superscript that was lost in pasting


@functools.lru_cache(maxsize=4096)
def _match(cell: str) -> re.Match[str] | None:
    if len(cell) > _LONGEST or DATE.fullmatch(cell):
        return None
    text = FOOTNOTE.sub("", plain(cell).lstrip("'"))
    text = re.sub(r'^="(.*)"$', r"\1", text)  # how an export keeps a spreadsheet from reformatting a number
    text = re.sub(r"(?<=[0-9])[ '’](?=[0-9]{3}(?![0-9]))", "", text)
    return _NUMBER.fullmatch(re.sub(r"^([-+]?)(?=10\s*(?:\^|\*\*))", r"\g<1>1×", text))


def unit_in(cell: Cell) -> str:
    """Whatever follows the number."""
    if isinstance(cell, float):
        return getattr(cell, "suffix", "").strip("%")
    match = _match(cell)
    return match["rest"] if match else ""


def is_bare_number(cell: Cell) -> bool:
    if isinstance(cell, float) or _SIMPLE.fullmatch(cell):
        return True
    return _match(cell) is not None and not unit_in(cell)


def is_number(cell: Cell) -> bool:
    """A number, alone or with a known unit."""
    return is_bare_number(cell) or units.is_unit(unit_in(cell))


def is_meant_as_number(cell: Cell) -> bool:
    """A number, or what stands where one should: "<5", "31.2 ± 0.4", "1.5 blows", "#DIV/0!" or a formula."""
    if isinstance(cell, float) or _SIMPLE.fullmatch(cell) or is_number(cell) or _ERROR.fullmatch(cell):
        return True
    match = _match(cell.lstrip("<>≤≥~≈=$€£( "))
    if not match:
        return False
    # After a whole number, words make a label: "3a", "1 North" or "28-day".
    return not (match["digits"].rstrip(".").isdigit() and re.match(r"[-_/]?[^\W_]|.*\w\s+[^\W\d]", match["rest"]))


def has_number(row: Row) -> bool:
    return any(map(is_meant_as_number, reversed(row.cells)))  # labels come first, and take longer to tell


def counts_up(values: Sequence[float]) -> bool:
    """Whether these look like the numbers of rows or like years, and not like measurements."""
    if len(values) < 2 or any(value != int(value) for value in values):
        return False
    steps = [after - before for before, after in itertools.pairwise(values)]
    mostly_by_one = 2 * sum(abs(step) == 1 for step in steps) > len(steps)
    if all(int(value) in YEARS for value in values):
        return (mostly_by_one or len(values) > 2) and (min(steps) > 0 or max(steps) < 0)
    is_unbroken = max(steps) == 1 and len(values) > (2 if values[0] > 100 else 3)
    return mostly_by_one and min(steps) > 0 and (values[0] in (0, 1) or is_unbroken)


def rounded(value: float) -> float:
    """Without the last bits that scaling leaves, so that 7% is 0.07."""
    return float(f"{value:.15g}")


def _decimal_shown(match: re.Match[str]) -> str | None:
    """The decimal mark that a number gives away, if it does."""
    digits = match["digits"]
    marks = [character for character in digits if character in ".,"]
    if not marks:
        return None
    if len(marks) == 1:
        has_power = match["exponent"] or match["power"]
        return None if _GROUPED[marks[0]].fullmatch(digits) and not has_power else marks[0]
    return {".": ",", ",": "."}[marks[0]] if len(set(marks)) == 1 else marks[-1]


class Numbers:
    """Reads numbers with the decimal mark that the table as a whole shows."""

    def __init__(
        self, cells: Iterable[Cell], separator: str | None, decimal: str | None, others: Iterable[Cell] = ()
    ) -> None:
        """The `others` are asked where the `cells` do not show it."""
        own, wider = ([match for shape in {*shapes_of(each)} if (match := _match(shape))] for each in (cells, others))
        shown = set(map(_decimal_shown, own)) - {None} or set(map(_decimal_shown, wider)) - {None}
        self.decimal = decimal or (next(iter(shown)) if len(shown) == 1 else None)
        shapes = {match["digits"].replace("1", "0") for match in own}
        straddles = "000" in shapes and shapes <= {"000", "0.000", "00.000"}  # 985 and 1.250 may be of one size
        self.point_is_usual = separator != ";" and not shown and not straddles
        self.notes = ["The decimal mark is the comma."] if self.decimal == "," else []
        self._is_settled = self.decimal or self.point_is_usual
        self._thousands = "." if self.decimal == "," else ","

    def read(self, cell: Cell, unit: str = "") -> Amount:
        """The cell's quantity. After the number there may stand a known unit, or else `unit`."""
        if isinstance(cell, float):
            require(math.isfinite(cell), f"{cell} is not a finite number.")
            return Amount(float(cell), getattr(cell, "suffix", "") == "%", unit_in(cell))
        if self._is_settled and self._thousands not in cell and _SIMPLE.fullmatch(cell):
            return Amount(float(cell.replace(",", ".")))
        match = _match(cell)
        if not match and cell.startswith("="):
            remedy = "Open the workbook in a spreadsheet program and save it again."
            raise ProblemError(f"the formula {quote(cell)} has no saved value. {remedy}")
        if not match or not (is_number(cell) or match["rest"] == unit):
            raise ProblemError(f"{quote(cell)} is not a number.")
        exponent = int(match["exponent"] or match["power"] or 0) - (2 if match["percent"] else 0)
        value = float(f"{match['sign']}{self._digits(match, cell)}e{exponent}")
        require(math.isfinite(value), f"{quote(cell)} is too large.")
        return Amount(value, bool(match["percent"]), match["rest"], footnote=bool(FOOTNOTE.search(plain(cell))))

    def _digits(self, match: re.Match[str], cell: str) -> str:
        digits = match["digits"]
        is_plain = "," not in digits and (self.point_is_usual or "." not in digits)
        decimal = self.decimal or _decimal_shown(match) or ("." if is_plain else None)
        if not decimal:
            readings = f"{digits.replace(',', '.')} or {re.sub('[.,]', '', digits)}"
            cause = f"{quote(cell)} could have a decimal mark or a thousands mark: it is {readings}."
            raise ProblemError(advised(cause, '`Pass decimal="."` or `decimal=","`.'))
        group = "," if decimal == "." else "."
        whole, _, fraction = digits.partition(decimal)
        if (group in whole and not _GROUPED[group].fullmatch(whole)) or fraction.strip("0123456789"):
            raise ProblemError(f"{quote(cell)} is not a number with {decimal!r} as its decimal mark.")
        return f"{whole.replace(group, '') or 0}.{fraction or 0}"
