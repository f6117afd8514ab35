"""Telling a row that sums up the measurements from one that is a measurement.

A summary has four signs: its word, its arithmetic, a label unlike those of the series, and a summary beside it.
Two of them prove it. With one, the user is told.
"""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from relcore.files.tables.headings import heading_of, key_of
from relcore.files.tables.numbers import Amount, is_meant_as_number
from relcore.files.tables.record import Log, question
from relcore.files.tables.sheets import SAMPLED, Cell, Row, lines_with, text_of

# For each statistic its words, and its abbreviations, which may as well be names: SD is also South Dakota.
_LABELS = {
    "mean": ("mean|average|avg|overall|mittelwerte?|moyenne|promedio|gemiddelde", "av|ave|media|mittel|mw|[mxμ]|xbar"),
    "standard deviation": (r"(?:standard|std?)dev(?:iation)?|std|standardabw\w*|ecarttype|desviacion\w*", "sd|[sσ]"),
    "sum": ("total|sum|summe", ""),
    "scatter": (r"cov|coef+(?:icient)?(?:of)?var\w*|variationskoef\w*|variance|standarderror", "cv|rsd|v|var|sem?"),
    "extreme": ("minimum|maximum|median", "min|max|range"),
    "count": (r"count|samplesize|(?:number|no)of\w+", "n"),
    "other": (r"characteristic|skewness|kurtosis|\w*(?:fractile|quantile|percentile)", ""),
}
FEWEST_IN_SERIES = 3  # rows that show what the others should look like
_MOST_UNLABELLED = 4  # summary rows under a series


class Entry(NamedTuple):
    """A row with the amount in its chosen column, or else with nan and its fault."""

    row: Row
    amount: Amount
    fault: str = ""


class _Label(NamedTuple):
    statistic: str
    has_word: bool  # and not only an abbreviation
    is_whole: bool  # the word is all of it, as it is not in "Mean of lot A" or "Total Bay"


@functools.lru_cache(maxsize=1024)
def label_in(cell: Cell) -> _Label | None:
    words = [] if is_meant_as_number(cell) else list(map(key_of, re.split(r"[\s_/-]+", heading_of(cell).words)))
    whole = re.sub(r"^(?:sample(?!size)|arithmetic|grand|sub|batch|group)|values?$", "", "".join(words))
    parts = ["".join(words[:count]) for count in (1, 2, 3)] + words[-1:]
    for statistic, (word, abbreviation) in _LABELS.items() if whole else ():
        is_whole = bool(re.fullmatch(f"(?:{word})s?", whole))
        has_word = is_whole or any(re.fullmatch(word, part) for part in parts)
        if has_word or re.fullmatch(abbreviation, whole):
            return _Label(statistic, has_word, is_whole)
    return None


def is_inline(text: str) -> bool:
    """Whether it is a summary with its label, such as "Mean 30.98" or "n = 5"."""
    match = re.fullmatch(r"([^\d:=]{1,40}?)\s*([:= ])\s*[-+−]?\d.*", text)
    if not match or not (label := label_in(match[1])):
        return False
    return label.is_whole or match[2] != " " or (len(match[1]) > 1 and not label.has_word)


def may_be_measurement(row: Row) -> bool:
    label = label_in(row.filled[0])
    return not (label and label.has_word)


def is_far(value: float, series: Sequence[float], times: float = 2) -> bool:
    """Whether a value is of another size than all of a positive series."""
    return min(series) > 0 and not min(series) / times <= value <= times * max(series)


def _statistics(entries: Sequence[Entry]) -> dict[str, list[float]]:
    data = np.array([amount.value for _, amount, fault in entries if not fault])
    if len(data) < 2:
        return {}
    with np.errstate(all="ignore"):
        stds = np.array([data.std(ddof=1), data.std()])
        covs = stds / abs(data.mean())
        scatter = [*covs, *100 * covs, *stds**2, *stds / np.sqrt(len(data))]
        extremes = [data.min(), data.max(), np.median(data), np.ptp(data)]
        statistics = [[data.mean()], [*stds], [data.sum()], scatter, extremes, [len(data)], []]
    return dict(zip(_LABELS, statistics, strict=True))


def _decimals(entry: Entry) -> int:
    return len(np.format_float_positional(entry.amount.value, trim="-").partition(".")[2])


def _equalled(entry: Entry, statistics: dict[str, list[float]]) -> list[str]:
    """The statistics that a value is, to the digits that it shows."""
    value = entry.amount.value
    half_digit = 0.5001 * 10.0 ** -_decimals(entry) + 1e-9 * abs(value)
    return [name for name, values in statistics.items() if any(abs(value - x) <= half_digit for x in values)]


def _kind(cell: Cell) -> str:
    text = text_of(cell)
    return "number" if re.search(r"\d", text) else "letter" if len(text) == 1 else "word" if text else "blank"


def _is_unlike(kind: str, series: Sequence[Entry], column: int) -> bool:
    """Whether a label is of another kind than all those of a series, such as a word among numbers."""
    kinds = {_kind(entry.row.shown(column)) for entry in series[:SAMPLED]}
    return kind not in kinds and (kind == "blank" or kinds == {"number"} or (kinds == {"letter"} and kind == "word"))


def _label_of(row: Row, above: Row, index: int) -> tuple[int, _Label] | None:
    """A summary's label, and its column. After a label of the row's own, "average" is a grade."""
    for column, cell in enumerate(row.cells):
        if column != index and cell != "":
            if label := label_in(cell):
                return column, label
            if cell != above.shown(column) and (column < index or not is_meant_as_number(cell)):
                break
    return None


def without_labelled(entries: list[Entry], index: int, keep: Collection[int], log: Log) -> list[Entry]:
    rows = [entry.row for entry in entries]
    lines = lines_with(rows, label_in) - set(keep)
    if not lines:
        return entries
    labels = [_label_of(row, rows[i - 1], index) if row.line in lines else None for i, row in enumerate(rows)]
    plain = [entry for entry, label in zip(entries, labels, strict=True) if not label]
    of_all = _statistics(plain)
    kept: list[Entry] = []
    start = 0  # of the rows since the last summary
    follows_summary = False
    for entry, found in zip(entries, labels, strict=True):
        is_summary = False
        if found:
            column, label = found
            is_footer = not plain or entry.row.line > plain[-1].row.line
            is_own = any(other.row[column] == entry.row[column] for other in kept[:SAMPLED])  # as M for male is
            is_placed = label.has_word or ((is_footer or follows_summary) and not is_own)
            groups = itertools.chain([of_all], map(_statistics, (kept[start : start + SAMPLED], kept[:SAMPLED])))
            agrees = is_placed and any(label.statistic in _equalled(entry, group) for group in groups)
            kind = "word" if label.has_word else _kind(entry.row[column])
            is_unlike = is_placed and _is_unlike(kind, plain, column)
            is_beside = (follows_summary and is_placed) or (agrees and is_footer and entry is not entries[-1])
            signs = label.has_word + agrees + is_unlike + is_beside
            leads = entry.row[column] == entry.row.filled[0]
            is_summary = signs > 1 or (label.is_whole and leads)
            if signs == 1 and not entry.fault and (leads or agrees):
                other = "a measurement" if is_summary else "a summary"
                log.doubt([entry.row], other, is_read=not is_summary, can_keep=True)
        if is_summary:
            log.skip([entry.row], "a summary")
        else:
            start = len(kept) if follows_summary else start
            kept.append(entry)
        follows_summary = is_summary
    below = [entry.row for entry in kept[start:] if not entry.fault and entry.row.line not in keep]
    is_footer = start >= FEWEST_IN_SERIES > len(below) > 0 and not follows_summary
    if is_footer and all(_kind(row.filled[0]) == "word" for row in below):
        raise question(below, "another summary, like the one above it")
    return kept


def without_unlabelled(entries: list[Entry], index: int, keep: Collection[int], log: Log) -> list[Entry]:
    """Drop the last rows if they have no place in the series, and arithmetic shows what they are."""
    for count in range(min(_MOST_UNLABELLED, len(entries) - FEWEST_IN_SERIES), 0, -1):
        body, tail = entries[:-count], entries[-count:]
        rows = [entry.row for entry in tail]
        statistics = _statistics(body)
        equalled = [_equalled(entry, statistics) for entry in tail]
        # A measurement often equals another's least, greatest or median value, so those open no summary.
        first = next((name for name in equalled[0] if name in ("mean", "standard deviation", "sum")), None)
        if not first or not all(equalled) or any(row.line in keep for row in rows):
            continue
        ends = statistics["extreme"][:2]
        is_finer = _decimals(tail[0]) > max(map(_decimals, body[:SAMPLED]))
        has_spread = count > 1 and any(is_far(entry.amount.value, ends) for entry in tail)
        if all(_is_stranger(row, body, index) for row in rows) or (is_finer and has_spread):
            log.skip(rows, "a summary, by its value")
            if first == "mean" and not (is_finer or has_spread or rows[0][0] == ""):  # it may be so by chance
                log.doubt(rows, "a measurement", can_keep=True)
            return body
        is_numbered = len(rows[0].filled) > 1 and _kind(rows[0].filled[0 if index else 1]) == "number"
        is_sum = first == "sum" and len(body) > FEWEST_IN_SERIES and min(ends) > 0
        is_apart = rows[0].after_gap and not body[-1].row.after_gap
        if is_sum or (not is_numbered and (is_finer or has_spread or is_apart)):
            raise question(rows, f"the {first} of the values above it")
    return entries


def _is_stranger(row: Row, series: Sequence[Entry], index: int) -> bool:
    first = next(column for column, cell in enumerate(series[0].row.cells) if cell != "")
    return first < index and _is_unlike(_kind(row.shown(first)), series, first)


def check_strangers(entries: list[Entry], index: int, log: Log) -> None:
    """Ask about rows at either end that are not labelled like the series, and warn of subtotals within it."""
    for ordered in (entries[::-1], entries):
        for count in range(min(2 * _MOST_UNLABELLED, len(ordered) - FEWEST_IN_SERIES), 0, -1):
            rows = [entry.row for entry in ordered[:count]]
            if all(_is_stranger(row, ordered[count : count + SAMPLED], index) for row in rows):
                raise question(rows, "a summary or a limit, since it is not labelled like the others")
    odd = [position for position, entry in enumerate(entries[:SAMPLED]) if _is_stranger(entry.row, entries[:2], index)]
    groups = (_statistics(entries[start + 1 : end]) for start, end in itertools.pairwise([-1, *odd]))
    if all({"mean", "sum"} & {*_equalled(entries[end], group)} for end, group in zip(odd, groups, strict=True)):
        log.doubt([entries[end].row for end in odd], "a summary", is_read=True, can_keep=True)
