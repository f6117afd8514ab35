"""Which separator a text of measurements has. A comma or a space may part two cells, or stand inside a number."""

from __future__ import annotations

import re

from relcore.errors import ProblemError, quote
from relcore.files.tables import text as texts
from relcore.files.tables.headings import heading_of, is_annotation
from relcore.files.tables.numbers import counts_up, is_bare_number, is_meant_as_number, is_number
from relcore.files.tables.sheets import Row, Sheet
from relcore.phrases import advised

_FEWEST_LISTED = 3
_SPACED = r"[0-9]{1,2} [0-9]{3}(?:[.,][0-9]+)?"  # may be one number with a space for its thousands
_SAMPLED = 2_000  # lines, which are enough to tell


def split_measurements(text: str, separator: str | None, decimal: str | None) -> Sheet:
    lines = [line for line in text.split("\n")[:_SAMPLED] if line.strip() and not texts.is_comment(line)]
    if not separator and (listed := _one_list(text)):
        return listed
    separator = separator or _separator(lines, decimal)
    if separator != texts.SPACE:
        return texts.split(text, separator)
    wide = texts.split(text, separator)
    data = [row for row in wide.rows[:_SAMPLED] if any(map(is_meant_as_number, row.cells))]
    is_aligned = 2 * sum(len(row.filled) > 1 for row in data) > len(data) and not any(
        re.search(r"[0-9] [-+]?[0-9]", str(cell)) and not is_number(cell) for row in data for cell in row.cells
    )
    return wide if is_aligned else texts.split(text, separator, narrow=True)


def _one_list(text: str) -> Sheet | None:
    """A lone line of numbers, as in "fc: 31.2, 29.8, 33.1" or "x = [31.2 29.8 33.1];", turned into a column."""
    match = re.fullmatch(r"(?:([^\n:=]{1,80})[:=] *)?(?:c?\(|[\[{])?([^\n()\[\]{}]+?)[)\]}]?;?", text.strip())
    if not match:
        return None
    marks = r"\s*[;\t]\s*" if re.search("[;\t]", match[2]) else r",\s+" if ", " in match[2] else r"\s+"
    items = re.split(marks, match[2].strip(" ,;"))
    if len(items) < _FEWEST_LISTED or not all(map(is_number, items)):
        return None
    if marks == r"\s+" and len(items) % 2 == 0 and all(re.fullmatch(_SPACED, pair) for pair in _pairs(items)):
        raise _doubt(" ".join(items[:2]), " ")
    heading = [Row(0, [match[1].strip()], turned=True)] if match[1] else []
    rows = [Row(number, [item], turned=True) for number, item in enumerate(items, 1)]
    return Sheet(heading + rows, separator=";" if ";" in match[2] else None)


def _pairs(items: list[str]) -> list[str]:
    return [" ".join(items[start : start + 2]) for start in range(0, len(items), 2)]


def _separator(lines: list[str], decimal: str | None) -> str:
    data = [line for line in lines if _holds_number(line)]
    for mark in texts.MARKS[:-1]:
        if 2 * sum(mark in line for line in data) > len(data):
            return mark
    heading = lines[lines.index(data[0]) - 1].strip() if data and data[0] != lines[0] else ""
    data = [line.strip() for line in data]
    # A line in words, such as "Mean: 30,98" or a title, says nothing about how the numbers are laid out.
    numeric = [line for line in data if re.match(r"[-+−]?\.?[0-9]", line) and not re.search(r"[^\W\d]{5}", line)]
    if 2 * len(numeric) > len(data):
        data = numeric
    if any("," in line for line in data) and _commas_separate(data, heading, decimal):
        return ","
    return texts.SPACE if _spaces_separate(data, heading) else texts.NONE


def _holds_number(line: str) -> bool:
    if is_meant_as_number(line.strip()):
        return True
    if any(is_meant_as_number(cell.strip(' "')) for cell in re.split(r"[\t;|&,]", line)):
        return True
    return is_bare_number(line.split()[-1]) or any(re.fullmatch(r"-?\d+\.\d+", word) for word in line.split())


def _commas_separate(data: list[str], heading: str, decimal: str | None) -> bool:
    words = [word for line in data for word in line.split() if "," in word]
    if 2 * sum(not _is_one_number(word) for word in words) > len(words) or any('"' in line for line in data):
        return 2 * sum("," in line for line in data) >= len(data) or "," in heading
    titles = [title.strip() for title in re.split(r",(?![^(\[]*[)\]])", heading)]
    if len(titles) > 1 and not all(map(_is_one_number, words)) and all("," in line for line in data):
        return True
    if any(len(line.split()) > 1 and not is_number(line) for line in data) or not all("," in line for line in data):
        return False
    if len(data) == 1:
        return len(titles) > 1 or data[0].count(",") > 1
    is_counted = counts_up([float(match[0]) for line in data if (match := re.match("[0-9]{1,15}(?=,)", line))])
    if len(titles) > 1:
        if decimal == "." and not is_annotation(titles[-1]) or heading_of(titles[0]).is_label:
            return True
        if is_annotation(titles[-1]) or decimal == ",":
            return is_counted and decimal != ","
        if is_counted or ", " not in heading:
            return True
    elif decimal == "," and all(line.count(",") == 1 for line in data):
        return False
    elif decimal == "." and not all(re.search(r",[0-9]{3}(?![0-9])", line) for line in data):
        return True
    elif not is_counted and (heading or not any(line.count(",") > 1 and "." not in line for line in data)):
        return False
    raise _doubt(data[0], ",")


def _is_one_number(word: str) -> bool:
    return bool(
        re.fullmatch(
            r"[-+−]?(?:(?:[0-9]+|[0-9]{1,3}(?:[.'’\u00a0\u202f][0-9]{3})+),[0-9]+(?:[eE][-+]?[0-9]+)?"
            r"|[1-9][0-9]{0,2}(?:,[0-9]{2,3})*,[0-9]{3}(?:\.[0-9]+)?)(?:%|[*†]|[A-Za-z°][^,]*)?",
            word,
        )
    )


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
    raise _doubt(grouped[0], " ")


def _has_two_numbers(line: str) -> bool:
    words = line.split()
    is_grouped = is_number(line) and re.fullmatch(r"[-+−]?[0-9]{1,3}|.*[×x*·]", words[0]) or "×" in line
    return sum(map(is_bare_number, words)) > 1 and not is_grouped and "±" not in line


def _doubt(line: str, mark: str) -> ProblemError:
    parts = " and ".join(line.split(mark))
    remedy = f'Add a header, or `pass separator="none"` for one number or `separator="{mark}"` for cells.'
    return ProblemError(advised(f"{quote(line)} could be one number, or the cells {parts[:60]}.", remedy))
