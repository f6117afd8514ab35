"""Cells that only spaces part: aligned columns, or words from a PDF, where one cell may be several words."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator

from relcore.files.tables import remarks, units
from relcore.files.tables.headings import family_in, heading_of, is_annotation, is_header, is_heading_word, score
from relcore.files.tables.numbers import has_number, is_bare_number, is_meant_as_number, is_number
from relcore.files.tables.sheets import SAMPLED, Row, check_cells, is_missing, tidied, usual_width
from relcore.files.tables.summaries import label_in

_WIDE = re.compile(r"[^ ]+(?: [^ ]+)*")
_WORD = r"(?:\([^()]*\)|\[[^\[\]]*\]|[^ ])+"
_INNER_SPACE = r"(?<=[×±·]) | (?=[×±·%(\[])|(?:(?<= at)|(?<= after)) (?=\d)"  # "2 × 10^5", "Mean (kN)" and "at 28"
_NARROW = re.compile(rf'"[^"]+"|{_WORD}(?:(?:{_INNER_SPACE}){_WORD})*')
_MOST_WORDS = 100  # in a line that is searched for phrases
_LONGEST_PHRASE = 6  # words in a heading or in the name of a family


def is_aligned(lines: list[str]) -> bool:
    """Whether wide gaps part the cells, so that a single space does not."""
    wide, narrow = (tidied(spaced(dict(enumerate(lines[:SAMPLED])), narrow)) for narrow in (False, True))
    data = list(filter(has_number, wide))
    has_two = any(all(map(is_bare_number, text.split())) and not is_number(text) for row in data for text in row.filled)
    best = max((score(row.cells) for row in wide), default=0)
    has_better_header = any(is_header(row.cells) and score(row.cells) > best for row in narrow)
    return 2 * sum(len(row.filled) > 1 for row in data) > len(data) and not has_two and not has_better_header


def spaced(lines: dict[int, str], narrow: bool) -> Iterator[Row]:
    """Each word of a short row goes in the one column that it stands under, if there is one."""
    found = {number: list((_NARROW if narrow else _WIDE).finditer(line.expandtabs())) for number, line in lines.items()}
    check_cells(sum(map(len, found.values())))
    counts = Counter(len(words) for words in found.values())
    longest = max((len(words) for words in found.values() if any(is_number(w[0]) for w in words[::-1])), default=0)
    width = max((count for count in counts if counts[count] > 1 or count <= longest + 2), default=0)
    columns = zip(*(words for words in found.values() if len(words) == width), strict=True)
    spans = [(min(word.start() for word in column), max(word.end() for word in column)) for column in columns]
    for number, words in found.items():
        texts = [word[0] if word[0] == '"' else word[0].strip('"') for word in words]
        cells = _with_phrases(texts) if narrow else texts
        if cells == texts and len(words) < width and re.search(r"^ |\S  +\S|\t", lines[number]):
            under = [[i for i, (start, end) in enumerate(spans) if w.start() < end and start < w.end()] for w in words]
            placed = {indices[0]: text for indices, text in zip(under, texts, strict=True) if len(indices) == 1}
            cells = [placed.get(index, "") for index in range(width)] if len(placed) == len(words) else cells
        yield Row(number, [*cells], unaligned=len(cells) < width)


def _with_phrases(words: list[str]) -> list[str]:
    """Put together "31.2 MPa" and "Extreme type I", or in a header of variables "Standard deviation"."""
    if len(words) > _MOST_WORDS:
        return words
    if any(map(is_meant_as_number, words[::-1])):
        is_plain = all(map(is_bare_number, words[1:]))
        start = int(len(words[0]) <= 2 and len(words) > 3)  # "L N 6 1" is no LN, and row "1 t" no tonne
        return words if is_plain else words[:start] + _joined(words[start:], _is_one_cell)
    headings = _joined(words, _is_heading)
    return headings if is_header(headings) else words


def _joined(words: list[str], is_phrase: Callable[[list[str]], bool]) -> list[str]:
    phrases = []
    while words:
        lengths = range(min(_LONGEST_PHRASE, len(words)), 1, -1)
        length = next((length for length in lengths if is_phrase(words[:length])), 1)
        phrases.append(" ".join(words[:length]))
        words = words[length:]
    return phrases


def _is_one_cell(words: list[str]) -> bool:
    if is_bare_number(words[0]):
        return len(words) == 2 and units.is_unit(words[1])
    if is_bare_number(words[-1]) or any(map(is_missing, words)):
        return False
    label = None if any(map(is_bare_number, words)) else label_in(" ".join(words))
    return bool(family_in(" ".join(words)) or (label and label.is_whole))


def _is_heading(words: list[str]) -> bool:
    whole = heading_of(" ".join(words))
    own = [heading_of(word).role for word in words]
    if all(own):  # "Mean value" is one heading, but "Std COV" and "Mean V" are two
        return whole.role == own[0] and (is_heading_word(whole.words) or len(set(own)) == 1)
    return whole.role is not None and (is_heading_word(whole.words) or own[-1] in (None, whole.role))


def fit(headings: list[str], rows: list[Row], narrow: bool) -> list[str]:
    """Give the rows and the header as many cells as each other, where single spaces have split or joined some."""
    is_fitting = 3 * sum(len(row.cells) == len(headings) for row in rows) > len(rows) > 3
    width = len(headings) if is_fitting else usual_width(rows)
    if not narrow and len(headings) < width == len(" ".join(headings).split()):
        headings = " ".join(headings).split()
    elif narrow and len(headings) > width and not is_header(headings):
        headings = _joined(list(filter(None, headings)), _is_title)
        if len(headings) > width == 2 and heading_of(headings[0]).is_label:
            headings = [headings[0], " ".join(headings[1:])]
        headings = headings if len(headings) == width else []
    if narrow:
        _regroup(rows, headings or [""] * width)
    for row in rows:
        is_grid_end = not headings and row is rows[-1] and all(map(is_bare_number, row.cells))
        row.unaligned = row.unaligned and len(row.cells) < (len(headings) or width) and not is_grid_end
    return headings


def _regroup(rows: list[Row], headings: list[str]) -> None:
    roles = [heading_of(heading).role for heading in headings]
    of_variables = is_header(headings)
    for row in rows:
        is_subheading = of_variables and not has_number(row) and not any(map(family_in, row.cells))
        if is_subheading or (remarks.is_marked(row) and row.filled[0][0].isalpha()):
            row.cells = [" ".join(row.filled)]
        elif "unit" in roles:  # the unit was taken for a part of the number before it
            row.cells = [part for text in row.filled for part in (text.rsplit(" ", 1) if is_number(text) else [text])]
        if len(row.filled) > len(headings):
            row.cells = [*_shortened(row, headings, roles if of_variables else [])]


def _is_title(words: list[str]) -> bool:
    return all(word[0].islower() or is_annotation(word) for word in words[1:]) or heading_of(" ".join(words)).is_label


def _shortened(row: Row, headings: list[str], roles: list[str | None]) -> list[str]:
    """Spare words before the first number or family are of the label, and any others are of a remark."""
    words = row.filled
    if not roles and (len(words) > len(headings) + 1 or has_number(row)) and not remarks.may_hold_value(row):
        return [" ".join(words)]
    first = next((i for i, role in enumerate(roles) if role not in ("name", "symbol", "description", "unit", None)), 1)
    opens = family_in if roles and any(map(family_in, words[first:])) else is_missing
    spare = next((i for i, word in enumerate(words[first:]) if is_meant_as_number(word) or opens(word)), len(words))
    if opens is family_in and any(map(family_in, words[first + spare + 1 : first + spare + 2])):  # a variable named N
        spare += 1
    if not spare and not roles and heading_of(headings[0]).is_label and words[1].isdigit():  # "Core 1"
        spare = 1
    label = next((roles.index(role) for role in ("description", "name") if role in roles[:first]), 0)
    remark = roles.index("description", first) if "description" in roles[first:] else len(headings) - 1
    for start, most in ((label, spare), (remark, len(words) * (remark > 0))):
        end = start + 1 + min(most, len(words) - len(headings))
        if not is_meant_as_number(words[start]):
            words[start:end] = [" ".join(words[start:end])]
    return words
