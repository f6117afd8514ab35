"""Which separator a text has. A comma or a space may part two cells, or stand inside a number."""

from __future__ import annotations

import itertools
import re

from relcore.errors import ProblemError, quote
from relcore.files.tables.headings import heading_of, is_annotation, is_header
from relcore.files.tables.numbers import counts_up, is_bare_number, is_meant_as_number, is_number
from relcore.files.tables.sheets import SAMPLED, SPACE, Row, Sheet
from relcore.phrases import advised

NONE = "none"
_MARKS = ("\t", ";", "|", "&", ",")  # the surest first
_FEWEST_LISTED = 3
_WITH_COMMA = re.compile(
    r"[-+−]?(?:(?:[0-9]+|[0-9]{1,3}(?:[.'’\u00a0\u202f][0-9]{3})+),[0-9]+(?:[eE][-+]?[0-9]+)?"
    r"|[1-9][0-9]{0,2}(?:,[0-9]{2,3})*,[0-9]{3}(?:\.[0-9]+)?)(?:%|[*†]|[A-Za-z°][^,]*)?"
)


def one_list(text: str) -> Sheet | None:
    """A lone line of numbers, as in "fc: 31.2, 29.8, 33.1" or "x = [31.2 29.8 33.1];", turned into a column."""
    match = re.fullmatch(r"(?:([^\n:=]{1,80})[:=] *)?(?:c?\(|[\[{])?([^\n()\[\]{}]+?)[)\]}]?;?", text.strip())
    if not match:
        return None
    marks = r"\s*[;\t]\s*" if re.search("[;\t]", match[2]) else r",\s+" if ", " in match[2] else r"\s+"
    items = re.split(marks, match[2].strip(" ,;"))
    if len(items) < _FEWEST_LISTED or not all(map(is_number, items)):
        return None
    if marks == r"\s+" and re.fullmatch(r"(?:[0-9]{1,2} [0-9]{3}(?:[.,][0-9]+)? )+", " ".join(items) + " "):
        raise _doubt(" ".join(items[:2]), SPACE)
    rows = [Row(number, [item.strip()], turned=True) for number, item in enumerate([match[1], *items]) if item]
    return Sheet(rows, separator=";" if ";" in match[2] else None)


def separator_of(lines: list[str], decimal: str | None) -> str:
    """The mark that parts a header of variables, or else most of the lines that hold a number."""
    for mark in _MARKS:
        if any(is_header(line.split(mark)) for line in lines[:SAMPLED] if mark in line):
            return mark
    runs = [(has_number, list(run)) for has_number, run in itertools.groupby(lines, _holds_number)]
    data = [line for has_number, run in runs if has_number for line in run]
    for mark in _MARKS[:-1]:
        parted = [line for line in data if mark in line and (mark in "|&" or _parts_a_number(line, mark))]
        if 2 * len(parted) > len(data):
            return mark
    longest = max(reversed(range(len(runs))), key=lambda index: runs[index][0] * len(runs[index][1]), default=0)
    heading = runs[longest - 1][1][-1].strip() if longest else ""
    data = [line.strip() for line in data]
    # A line in words, such as "Mean: 30,98" or a title, says nothing about how the numbers are laid out.
    numeric = [line for line in data if re.match(r"[-+−]?\.?[0-9]", line) and not re.search(r"[^\W\d]{5}", line)]
    data = numeric if 2 * len(numeric) > len(data) else data
    if any("," in line for line in data) and _commas_separate(data, heading, decimal):
        return ","
    has_header = any(is_header(line.split()) for line in lines[:SAMPLED]) and not any(map(is_number, data))
    return SPACE if has_header or _spaces_separate(data, heading) else NONE


def _parts_a_number(line: str, marks: str) -> bool:
    return any(is_meant_as_number(cell.strip(' "$\\')) for cell in re.split(marks, line))


def _holds_number(line: str) -> bool:
    has_word = is_bare_number(line.split()[-1]) or re.search(r" -?\d+[.,]\d+ |(?:^| )-?\d+ +\d\S* ", line)
    return bool(has_word) or is_meant_as_number(line.strip()) or _parts_a_number(line, r"[\t;|&,]")


def _commas_separate(data: list[str], heading: str, decimal: str | None) -> bool:
    first, *others = [title.strip() for title in re.split(r",(?![^(\[]*[)\]])", heading)]
    lines = [line for line in data if "," in line]
    # A comma is sure if it cannot be part of a number, and sets one apart.
    outside = [line for line in lines if any("," in word and not _WITH_COMMA.fullmatch(word) for word in line.split())]
    sure = sum(_parts_a_number(line, r"(?<![0-9]),|,(?![0-9]+ +[-0-9])") for line in outside)
    is_counted = counts_up([float(match[0]) for line in data if (match := re.match("[0-9]{1,15}(?=,)", line))])
    if 2 * sure > len(lines) or (others and (sure or heading_of(first).is_label or (is_counted and decimal != ","))):
        return 2 * len(lines) >= len(data) or bool(others and sure)
    has_two = any(line.count(",") > 1 and "." not in line for line in data)
    if lines != data or any(" " in line and not is_number(line) for line in data) or (decimal == "," and not has_two):
        return False
    if others and is_annotation(others[-1]):
        return False
    is_grouped = all(re.search(r",[0-9]{3}(?![0-9])", line) for line in data)
    is_told = decimal == "." and (others or not is_grouped)
    if is_told or (others and ", " not in heading) or (has_two and len(data) == 1):
        return True
    if others or is_counted or (has_two and not heading):
        raise _doubt(data[0], ",")
    return False


def _spaces_separate(data: list[str], heading: str) -> bool:
    spaced = [line for line in data if " " in line]
    if 2 * sum(not is_meant_as_number(line) or _has_two_numbers(line) for line in spaced) > len(data):
        return True
    grouped = [line for line in spaced if re.match(r"[0-9]{1,15} [0-9]{3}", line) and is_number(line)]
    titles = heading_of(heading).words.split()
    if len(grouped) < 2 or len(titles) == 1:
        return False
    leading = [float(line.split()[0]) for line in grouped]
    if counts_up(leading) or (titles and heading_of(titles[0]).is_label and len(grouped) == len(data)):
        return True
    is_few_thousands = max(leading) < 10 and leading != sorted(set(leading))
    if len(grouped) < len(data) or is_few_thousands or all(line.endswith("00") for line in grouped):
        return False
    raise _doubt(grouped[0], SPACE)


def _has_two_numbers(line: str) -> bool:
    words = line.split()
    is_grouped = is_number(line) and re.fullmatch(r"[-+−]?[0-9]{1,3}|.*[×x*·]", words[0]) or "×" in line
    return sum(map(is_bare_number, words)) > 1 and not is_grouped and "±" not in line


def _doubt(line: str, mark: str) -> ProblemError:
    parts = " and ".join(line.split(mark))
    remedy = f'Add a header, or `pass separator="none"` for one number or `separator="{mark}"` for cells.'
    return ProblemError(advised(f"{quote(line)} could be one number, or the cells {parts[:60]}.", remedy))
