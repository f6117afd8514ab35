"""Plain signs for an output that lacks β or ×10⁻³, as a file or a pipe does on Windows."""

from __future__ import annotations

import codecs
import re
import sys
import unicodedata
from typing import Any

_ERRORS = "relcore.plain"
_POWER = re.compile("((?:×|(?<![0-9.]))10)?([⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+)")
_LETTER = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?(\w+)")
_PLAIN = dict(
    pair.split(":")
    for pair in """−:- –:- —:- ×:x ·:* ⋅:* ÷:/ ⁄:/ ±:+/- ∓:-/+ ≤:<= ≥:>= ≠:!= ≈:~ ∞:inf √:sqrt ∂:d →:-> ←:<- ‖:|| ′:'
    “:" ”:" „:" ‘:' ’:' °:deg ‰:permille λ:lambda ß:ss ø:o Ø:O""".split()
)


def plain(text: str, encoding: str = "") -> str:
    """The text as standard output can take it, or else as this `encoding` can.

    >>> plain("β ≥ 3.1, Pf 9.7×10⁻⁴, in N/mm²", "ascii")
    'beta >= 3.1, Pf 9.7e-4, in N/mm^2'
    """
    encoding = encoding or getattr(sys.stdout, "encoding", "")
    if text.isascii() or not _lacks_signs(encoding):
        return text

    def power(match: re.Match[str]) -> str:
        return match[0] if match[0].encode(encoding, "ignore").decode(encoding) == match[0] else _power(match)

    return _POWER.sub(power, text).encode(encoding, _ERRORS).decode(encoding)


def fit(stream: Any) -> None:
    """Let the stream write plain signs for those that it lacks."""
    if hasattr(stream, "reconfigure") and _lacks_signs(stream.encoding):
        stream.reconfigure(errors=_ERRORS)


def _lacks_signs(encoding: object) -> bool:
    return isinstance(encoding, str) and not encoding.lower().startswith("utf")


def _power(match: re.Match[str]) -> str:
    return {"×10": "e", "10": "1e", None: "^"}[match[1]] + unicodedata.normalize("NFKC", match[2]).replace("−", "-")


def _sign(character: str) -> str:
    if character.isascii() or character in _PLAIN:
        return _PLAIN.get(character, character)
    if (parts := unicodedata.normalize("NFKD", character)) != character:  # é, ᵢ, ½ and the like
        return "".join(map(_sign, parts))
    if letter := _LETTER.match(unicodedata.name(character, "")):
        return letter[2].lower() if letter[1] == "SMALL" else letter[2].title()
    # An escape keeps two names in another script apart, as question marks would not.
    return "" if unicodedata.combining(character) else character.encode("ascii", "backslashreplace").decode()


def _replace(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    if power := _POWER.match(error.object, error.start):
        return _power(power), power.end()
    return _sign(error.object[error.start]), error.start + 1


codecs.register_error(_ERRORS, _replace)
# Warnings are plain strings, which a user prints in any way. So only the stream can save print() from an error.
if getattr(sys.stdout, "errors", None) in ("strict", "surrogateescape"):
    fit(sys.stdout)
