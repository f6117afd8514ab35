"""Telling a row that sums up the measurements from one that is a measurement, by its label and by arithmetic."""

from __future__ import annotations

import dataclasses
import functools
import re
from collections.abc import Collection, Sequence

import numpy as np

from relcore.errors import ProblemError, quote
from relcore.files.tables.headings import heading_of, key_of
from relcore.files.tables.layout import LETTER, WORD, label_shape
from relcore.files.tables.numbers import YEARS, Amount, is_meant_as_number
from relcore.files.tables.record import Log
from relcore.files.tables.sheets import SAMPLED, Cell, Row, text_of
from relcore.phrases import advised

# Labels that mean a summary wherever they stand.
_SURE = re.compile(
    r"(?:sample|arithmetic|overall|grand|sub|batch|group)?"
    r"(?:mean|average|avg|total|median|standarddev|stddev|stdev|standarderr|variance|coef+(?:icient)?(?:of)?var|"
    r"characteristic|overall|skewness|kurtosis|numberof|noof|samplesize|mittelwert|standardabw|variationskoef|moyenne|ecarttype|"
    r"promedio|desviacion|gemiddelde).*|.*(?:fractile|quantile|percentile)|sum|summe|count|minimum|maximum|std|cov"
)
# Labels that may as well be a place or a specimen: SD is also South Dakota.
_POSSIBLE = re.compile(r"sd|cv|rsd|se|sem|var|av|ave|min|max|range|media|mittel|mw|[snmxvμσ]|xbar|(?:min|max)\w*value")
_FEWEST = 2  # values that have a mean and a deviation
_FEWEST_IN_SERIES = 3  # rows that show what the others should look like
_MOST_UNLABELLED = 4  # summary rows under a series
_CODES = (-99, -999, -9999, -999.9, -99.9, -99.99, 999, 9999, 99999, 999.9)  # what loggers write for "no value"


def _key(label: str) -> str:
    return _key_of_shape(re.sub(r"\d+", "9", label))  # S1 to S9999 are then looked up once


@functools.lru_cache(maxsize=1024)
def _key_of_shape(label: str) -> str:
    return key_of(heading_of(label).words)


def is_sure_label(label: str) -> bool:
    return bool(_SURE.fullmatch(_key(label)))


def is_possible_label(label: str) -> bool:
    return is_sure_label(label) or bool(_POSSIBLE.fullmatch(_key(label)))


def decimals_of(value: float) -> int:
    return len(np.format_float_positional(value, trim="-").partition(".")[2])


def statistic_of(value: float, values: Sequence[float], *, extremes: bool = False) -> str | None:
    """The statistic of `values` that `value` is, to the digits that it shows.

    A measurement often equals another's least, greatest or median value, so those count only with `extremes`.
    """
    if len(values) < _FEWEST:
        return None
    data = np.asarray(values)
    with np.errstate(all="ignore"):
        std = data.std(ddof=1)
        statistics = [("mean", data.mean()), ("standard deviation", std), ("standard deviation", data.std())]
        statistics.append(("sum", data.sum()))
        if extremes:
            cov = std / abs(data.mean())
            statistics += [("least", data.min()), ("greatest", data.max()), ("median", np.median(data))]
            statistics += [("count", len(data)), ("range", np.ptp(data)), ("variance", std**2)]
            statistics += [("cov", cov), ("cov", 100 * cov), ("standard error", std / np.sqrt(len(data)))]
    half_digit = 0.5001 * 10.0 ** -decimals_of(value) + 1e-12 * abs(value)
    return next((name for name, statistic in statistics if abs(value - statistic) <= half_digit), None)


@dataclasses.dataclass
class Entry:
    """A cell of the chosen column, with its quantity or else its fault."""

    row: Row
    index: int
    quantity: Amount | None
    fault: str = ""

    @property
    def value(self) -> float:
        return self.quantity.value if self.quantity else np.nan

    @property
    def others(self) -> list[Cell]:
        return [cell for index, cell in enumerate(self.row.cells) if index != self.index and cell != ""]


def may_be_measurement(row: Row) -> bool:
    return not is_sure_label(text_of(row.filled[0]))


def without_labelled(entries: list[Entry], keep: Collection[int], log: Log) -> list[Entry]:
    """Drop the rows that are labelled as summaries."""
    labels = ["" if entry.row.line in keep else _summary_label(entry) for entry in entries]
    last_plain = max((position for position, label in enumerate(labels) if not label), default=-1)
    kept: list[Entry] = []
    group_start = 0
    follows_summary = False
    for position, (entry, label) in enumerate(zip(entries, labels, strict=True)):
        leads = label == entry.row.filled[0]
        if not label:
            is_summary = False
        elif leads and (is_sure_label(label) or (follows_summary and len(label) > 1)):
            is_summary = True
        else:
            is_placed = position > last_plain if leads else is_sure_label(label) and not _has_own_number(entry, kept)
            groups = ([each.value for each in group if each.quantity] for group in (kept, kept[group_start:]))
            is_summary = is_placed and any(statistic_of(entry.value, values, extremes=leads) for values in groups)
        if is_summary:
            log.skip([entry.row], "a summary")
        else:
            group_start = len(kept) if follows_summary else group_start
            kept.append(entry)
        follows_summary = is_summary
    below = [entry for entry in kept[group_start:] if entry.quantity and entry.row.line not in keep]
    is_footer = group_start >= _FEWEST_IN_SERIES and 0 < len(below) < _FEWEST_IN_SERIES and not follows_summary
    if is_footer and all(label_shape(entry.row) == WORD for entry in below):
        raise _doubt(below, "another summary, like the one above it")
    return kept


def _summary_label(entry: Entry) -> str:
    texts = (cell for cell in entry.others if isinstance(cell, str) and not is_meant_as_number(cell))
    return next(filter(is_possible_label, texts), "")


def _has_own_number(entry: Entry, above: list[Entry]) -> bool:
    """Whether a row starts with a specimen's number, and so "average" further on is a grade."""
    first = entry.others[0]
    return bool(re.search(r"\d", text_of(first))) and not (above and first in above[-1].others)


def without_unlabelled(entries: list[Entry], keep: Collection[int], log: Log) -> list[Entry]:
    """Drop the last rows if they have no place in the series, and arithmetic shows what they are."""
    for count in range(_MOST_UNLABELLED, 0, -1):
        body = entries[:-count]
        tail = entries[-count:]
        if len(body) < _FEWEST_IN_SERIES or any(entry.row.line in keep for entry in tail):
            continue
        values = [entry.value for entry in body]
        first = statistic_of(tail[0].value, values)
        if not first or not all(statistic_of(entry.value, values, extremes=True) for entry in tail):
            continue
        is_finer = decimals_of(tail[0].value) > max(map(decimals_of, values[:SAMPLED]))
        has_spread = count > 1 and any(_is_far(entry.value, values) for entry in tail)
        if all(_is_stranger(entry, body) for entry in tail) or (is_finer and has_spread):
            log.skip((entry.row for entry in tail), "a summary, by its value")
            return body
        is_unnumbered = not any(re.search(r"\d", text_of(cell)) for cell in tail[0].others[:1])
        is_sum = first == "sum" and len(body) > _FEWEST_IN_SERIES and min(values) > 0
        is_apart = tail[0].row.after_gap and not body[-1].row.after_gap
        if is_sum or (is_unnumbered and (is_finer or has_spread or is_apart)):
            raise _doubt(tail, f"the {first} of the values above it")
    return entries


def _is_far(value: float, values: list[float]) -> bool:
    return min(values) > 0 and not min(values) / 2 <= value <= 2 * max(values)


def _is_stranger(entry: Entry, body: list[Entry]) -> bool:
    """Whether a row lacks the kind of label that all the others have."""
    rows = [other.row for other in body[:SAMPLED]]
    if not all(len(row.filled) > 1 for row in rows):
        return False
    first = rows[0].cells.index(rows[0].filled[0])
    if entry.row.shown(first) == "":
        return all(row[first] != "" for row in rows)
    shape = label_shape(entry.row)
    if all(re.search(r"\d", text_of(row.filled[0])) for row in rows):
        return shape in (WORD, LETTER)
    return shape == WORD and all(label_shape(row) == LETTER for row in rows)


def check_strangers(entries: list[Entry], keep: Collection[int]) -> None:
    """Ask about rows at either end that are not of the series, and about codes for a missing value."""
    unsettled = [entry for entry in entries if entry.row.line not in keep]
    for ordered in (unsettled[::-1], unsettled):
        for count in range(min(2 * _MOST_UNLABELLED, len(ordered) - _FEWEST_IN_SERIES), 0, -1):
            if all(_is_stranger(entry, ordered[count : count + SAMPLED]) for entry in ordered[:count]):
                raise _doubt(ordered[:count], "a summary or a limit, since it is not labelled like the others")
    ordinary = [entry.value for entry in entries if entry.value not in _CODES]
    if len(ordinary) < _FEWEST_IN_SERIES:
        return
    reach = 10 * (max(ordinary) - min(ordinary))
    for code in (code for code in _CODES if not min(ordinary) - reach <= code <= max(ordinary) + reach):
        if coded := [entry for entry in unsettled if entry.value == code]:
            raise _doubt(coded, "a code for a missing value")
    first, *rest = (entry.value for entry in entries)
    is_title = entries[0].row.line == 1 and (first == len(rest) or first in YEARS) and _is_far(first, rest)
    if is_title and 1 not in keep:
        raise _doubt(entries[:1], "a heading that gives their year or their number")


def _doubt(entries: list[Entry], other_reading: str) -> ProblemError:
    rows = sorted((entry.row for entry in entries[:SAMPLED]), key=lambda row: row.line)
    lines = [row.line for row in rows]
    cause = f"{rows[0].place}: {quote(rows[0].text)} could be a measurement, or {other_reading}."
    return ProblemError(advised(cause, f"`Pass keep={lines}` or `skip={lines}`."))
