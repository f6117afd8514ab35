"""Warnings. Each is a string with a code, so that no program need read its sentence."""

from __future__ import annotations

import enum
from typing import Any

from relcore.phrases import Phrase, advised, marked


class Code(enum.StrEnum):
    """What a warning is about. The manual's page on choosing a method explains each."""

    # The problem
    SUSPECT_INPUT = enum.auto()
    UNLIKELY_OBSERVATION = enum.auto()
    NOT_A_MARGIN = enum.auto()
    MEAN_FAILS = enum.auto()
    ALL_FAIL = enum.auto()
    UNDEFINED = enum.auto()
    CRASHED = enum.auto()
    NO_SCATTER = enum.auto()
    CANNOT_FAIL = enum.auto()
    # The estimate
    OUT_OF_CALLS = enum.auto()
    LARGE_ERROR = enum.auto()
    NO_FAILURE = enum.auto()
    MISSED_REGION = enum.auto()
    NO_DESIGN_POINT = enum.auto()
    POOR_APPROXIMATION = enum.auto()
    SURROGATE_IN_DOUBT = enum.auto()
    DECLINED = enum.auto()
    # The study
    FIRST_GUESS = enum.auto()
    NOT_SETTLED = enum.auto()
    TARGET_MISSED = enum.auto()
    ON_A_BOUND = enum.auto()
    NOT_UNIQUE = enum.auto()
    ONE_MOMENT = enum.auto()
    PAST_CHANGED = enum.auto()
    CAVEAT = enum.auto()
    TABLE = enum.auto()


class Notice(Phrase):
    """A warning: its `cause`, and then a `remedy` whose terms stand in backquotes. Text put before it keeps its `code`.

    >>> notice = "g: " + Notice(Code.OUT_OF_CALLS, "The calls ran out.", "Raise `max_calls`.")
    >>> notice, notice.code == "out_of_calls", notice.remedy
    ('g: The calls ran out. Raise max_calls.', True, 'Raise max_calls.')
    """

    code: Code
    cause: str
    remedy: Phrase

    def __new__(cls, code: Code, cause: str, remedy: str = "") -> Notice:
        notice: Any = super().__new__(cls, advised(cause, remedy))
        notice.code = code
        notice.cause = cause
        notice.remedy = marked(remedy)
        return notice

    def __radd__(self, other: str) -> Notice:
        return Notice(self.code, other + self.cause, self.remedy) if isinstance(other, str) else NotImplemented

    def __reduce__(self) -> tuple[Any, ...]:
        return Notice, (self.code, self.cause, self.remedy)


# Remedies that many warnings share.
MORE_CALLS = "Raise `max_calls`."
USE_AUTO = 'Use `method "auto"`.'
IN_FULL = "`Pass rough=False`."
