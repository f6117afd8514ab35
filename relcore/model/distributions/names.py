"""The usual names of the families, as papers and spreadsheets write them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from typing import Any

from relcore.errors import ProblemError, quote, text, unknown

# A family needs a row only if it goes by other names too. A refusal lists the families in this order first.
_SYNONYMS = {
    "normal": "gaussian gauss norm nor n",
    "lognormal": "lognorm logn ln lgn loggaussian logarithmicnormal galton",
    "gumbel": "gumbelr gum gumb",
    "gumbel_min": "gumbell",
    "weibull": "weib wbl",
    "frechet": "",
    "gamma": "gam",
    "beta": "",
    "uniform": "rectangular rect unif uni u",
    "exponential": "exp expon negativeexponential",
    "truncated_normal": "truncnorm truncnormal truncatedgaussian normaltruncated tnormal",
    "triangular": "triangle triang tri",
    "gev": "generalisedextremevalue generalizedextremevalue generalisedextreme generalizedextreme",
    "constant": "deterministic determ fixed const det",
    "rayleigh": "",
    "discrete": "categorical",
}
_SPELLINGS = {word: family for family, words in _SYNONYMS.items() for word in words.split()}
# Words that say how many parameters a family has, or nothing at all.
_FILLER = r"distribut(ion|ed)|dist$|(2|3|two|three)(parameters?|param|par|p)|^shifted|(?<=weibull)2$"
_NUMERALS = {"1": 1, "i": 1, "one": 1, "2": 2, "ii": 2, "two": 2, "3": 3, "iii": 3, "three": 3}
# An extreme-value family by its type, and by whether it is of the largest values, the smallest, or is not said to be.
_EXTREMES = {
    (1, None): "gumbel",
    (1, "largest"): "gumbel",
    (1, "smallest"): "gumbel_min",
    (2, None): "frechet",
    (2, "largest"): "frechet",
    (3, None): "weibull",
    (3, "smallest"): "weibull",
}
_EXTREME_WORD = re.compile(
    r"(?P<named>gumbel|frechet|weibull)|(?P<largest>largest|max(?:im(?:um|a|al))?)|(?P<smallest>smallest|min(?:im(?:um|a|al))?)"
    r"|(?P<kind>extrem(?:al|es?)|fishertippett|type|typ|evd|ev|ext)|values?|of|for|the|(?P<numeral>iii|ii|i|one|two|three|[123])"
)


def plain_key(name: str) -> str:
    """A name without its letter case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name).casefold())


def _extreme_family(key: str) -> str | None:
    """Reads names such as "Gumbel (Type I)", "Extreme II" and "Type I smallest", in any order of their words."""
    words = list(_EXTREME_WORD.finditer(key))
    if sum(len(word[0]) for word in words) < len(key) or not any(word["named"] or word["kind"] for word in words):
        return None
    types = {_NUMERALS[word["numeral"]] for word in words if word["numeral"]}
    types |= {1 + ["gumbel", "frechet", "weibull"].index(word["named"]) for word in words if word["named"]}
    if not types and "extrem" in key:
        types = {1}
    sides: set[str | None] = {word.lastgroup for word in words if word.lastgroup in ("largest", "smallest")}
    return _EXTREMES.get((*types, *(sides or [None])))  # type: ignore[arg-type]


def _family_named(name: str, families: Collection[str]) -> str | None:
    key = re.sub(_FILLER, "", plain_key(name))
    by_key = {family.replace("_", ""): family for family in families}
    return _SPELLINGS.get(key) or by_key.get(key) or _extreme_family(key)


def family_name(name: Any, families: Collection[str]) -> str:
    """The one of the `families` that `name` stands for, in any usual spelling.

    Examples
    --------
    >>> from relcore import FAMILIES
    >>> [family_name(name, FAMILIES) for name in ("Log-Normal", "Gumbel (Type I)", "Extreme II", "Normal (Gaussian)")]
    ['lognormal', 'gumbel', 'frechet', 'normal']
    """
    whole = _family_named(text(name, "distribution")[:200], families)
    if whole:
        return whole
    # Two names for it, one in brackets or after a stroke, which must then agree.
    found = {_family_named(part, families) for part in re.split(r"[()\[\]/,;]", name[:200]) if part.strip()}
    if len(found) > 1 and None not in found:
        raise ProblemError(f"{quote(name)} names {' and '.join(sorted(map(str, found)))} at once. Choose one.")
    family = found.pop() if len(found) == 1 else None
    if family is None:
        raise unknown("distribution", name, [*_SYNONYMS, *families])
    return family
