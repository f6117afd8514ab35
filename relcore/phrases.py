"""Text that Python, the terminal and the page each word in their own terms.

A `Phrase` is a string in Python's words that knows which of its parts are terms: the option that Python calls max_calls
is --max-calls in a terminal, and “Most model calls” on the page. All else, such as the user's own text, stays as it is.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import yaml

_QUOTED = r"""(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
_OPTION = rf"""(?P<option>\w+)(?:=(?P<value>(?:{_QUOTED}|[^`'"])+))?"""
_MARK = re.compile(rf'`(?P<text>(?P<lead>[Pp]ass |method )?(?:"(?P<method>\w+)"|{_OPTION}))(?P<call>\(\))?`')


class Term(NamedTuple):
    """`text` is Python's wording, and `lead` the word in it that comes before the name, such as "Pass ".

    A "setting" is an option with a `value`. A "method" is one to choose, and a "title" one that is only mentioned.
    """

    kind: Literal["option", "setting", "method", "title", "study", "status"]
    name: str
    text: str
    lead: str = ""
    value: Any = None


Words = Callable[[Term], str]


def in_python(term: Term) -> str:
    return term.text


class Phrase(str):
    """It stays one when text is added to it with +."""

    parts: tuple[str | Term, ...]

    def __new__(cls, *parts: str | Term) -> Phrase:
        flat = tuple(inner for part in parts for inner in (part.parts if isinstance(part, Phrase) else [part]))
        phrase = super().__new__(cls, "".join(part.text if isinstance(part, Term) else part for part in flat))
        phrase.parts = flat
        return phrase

    def worded(self, words: Words) -> str:
        return "".join(words(part) if isinstance(part, Term) else part for part in self.parts)

    def __add__(self, other: str) -> Phrase:
        return Phrase(self, other) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> Phrase:
        return Phrase(other, self) if isinstance(other, str) else NotImplemented

    def __reduce__(self) -> tuple[Any, ...]:
        return Phrase, self.parts


# Users write warnings to YAML as the strings that they are, and PyYAML goes by the exact type.
for _representer in (yaml.representer.SafeRepresenter, yaml.representer.Representer):
    _representer.add_multi_representer(Phrase, lambda dumper, phrase: dumper.represent_str(str(phrase)))


def worded(text: str, words: Words) -> str:
    return text.worded(words) if isinstance(text, Phrase) else text


def marked(advice: str) -> Phrase:
    """From advice of our own, which has its terms in backquotes. A study is written as a call: `rank()`.

    >>> advice = marked('Raise `samples`, use `method "ce"` or `"mc"`, or `pass skip=[7]`.')
    >>> advice
    'Raise samples, use method "ce" or "mc", or pass skip=[7].'
    >>> advice.worded(lambda term: term.kind.upper())
    'Raise OPTION, use METHOD or METHOD, or SETTING.'
    """
    if isinstance(advice, Phrase):
        return advice
    parts: list[str | Term] = []
    position = 0
    for mark in _MARK.finditer(advice):
        kind: Any = (
            "method" if mark["method"] else "setting" if mark["value"] else "study" if mark["call"] else "option"
        )
        value = mark["value"] and ast.literal_eval(mark["value"])
        term = Term(kind, mark["method"] or mark["option"], mark["text"], mark["lead"] or "", value)
        parts += [advice[position : mark.start()], term]
        position = mark.end()
    return Phrase(*parts, advice[position:])


def advised(cause: str, remedy: str) -> Phrase:
    """What is wrong, and then what to do. Only the remedy has marks, so the user's text belongs in the cause."""
    return Phrase(cause, " " if cause and remedy else "", marked(remedy))


def title_of(method: str, text: str | None = None) -> Phrase:
    """A mention of a method: in Python by its name, or by `text`."""
    return Phrase(Term("title", method, text or method))


def status_of(status: str) -> Phrase:
    return Phrase(Term("status", status, status))
