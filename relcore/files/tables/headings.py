"""What a heading says: the column's role, and the unit and scale of the numbers under it."""

from __future__ import annotations

import dataclasses
import functools
import re
from collections.abc import Sequence

from relcore.errors import ProblemError
from relcore.files.tables import units
from relcore.files.tables.numbers import FOOTNOTE, POWER_OF_TEN, is_bare_number, plain
from relcore.files.tables.sheets import SAMPLED, Cell, text_of
from relcore.model.distributions import Distribution, family_of
from relcore.model.distributions.names import plain_key as key_of

SURE = 3  # the score of a header that is surely one of variables
_CENTRES = {"mean", "value", "characteristic", "median", "log_mean", "lambda", "lower", "minimum", "scale"}
_LONGEST = 120  # characters of a heading that are looked at
# Headings in lower case, without spaces, accents or punctuation.
_WORDS = {
    "symbol": "symbol notation symbole simbolo formelzeichen zeichen",
    "name": "name variable variablename var parameter param randomvariable basicvariable quantity rv property input "
    "inputvariable inputparameter designvariable stochasticvariable randomparameter uncertainparameter item "
    "nom nombre nome grosse basisvariable variabile variavel variabele parametre parametro",
    "distribution": "distribution dist distr distrib distributiontype disttype distrtype type family law pdf cdf model "
    "probabilitydistribution typeofdistribution distributionfunction distributionlaw statisticaldistribution marginal "
    "probabilitymodel probabilisticmodel marginaldistribution distributionform distributionname distributionfamily "
    "probabilitydensityfunction verteilung verteilungstyp loi distribucion distribuzione distribuicao verdeling",
    "mean": "mean meanvalue meanval average averagevalue avg mu μ μx mx ex expectedvalue expectation "
    "mittelwert mittel erwartungswert moyenne media gemiddelde",
    "value": "value wert valeur valor",
    "std": "std sd stdev stddev stdv stdd sdev standarddeviation stddeviation standarddev standdev deviation sigma "
    "σ σx standardabweichung stdabw ecarttype desviacionestandar desviaciontipica deviazionestandard desviopadrao",
    "variance": "variance varianz varianza σ2",
    "cov": "cov cv coefficientofvariation coeffofvariation coefofvariation coeffofvar coefofvar coefficientofvar "
    "coeffvar coefvar cofv variationcoefficient varcoeff variation v vx δ δx σμ stdmean sdmean rsd "
    "relativestandarddeviation relativestd "
    "variationskoeffizient coefficientdevariation coeficientedevariacion",
    "scatter": "stdorcov sdorcov covorstd covorsd stdcov sdcov covstd covsd scatter dispersion",
    "characteristic": "characteristic characteristicvalue charvalue nominal nominalvalue nom specifiedvalue xk xn "
    "nennwert charakteristischerwert valeurcaracteristique",
    "bias": "bias biasfactor biasratio biascoefficient meannominal meantonominal meannominalratio meantonominalratio "
    "meancharacteristic meantocharacteristic meantocharacteristicratio ratioofmeantonominal μxk μxn",
    "fractile": "fractile quantile percentile fractilelevel",
    "median": "median medianvalue",
    "log_mean": "logmean lnmean meanlog meanln meanlnx meanofln meanoflnx meanoflog meanoflogs meanoflogarithm "
    "logarithmicmean μln μlnx μlog mulog muln mulnx",
    "log_std": "logstd logsd lnstd lnsd sdlog stdlog sdln stdln stdlnx sdlnx stdofln stdoflnx sdoflnx stdoflog sdoflog "
    "logarithmicstandarddeviation logstandarddeviation standarddeviationoflnx σln σlnx σlog sigmalog sigmaln "
    "sigmalnx ζ zeta",
    "lambda": "λ lambda",
    "lower": "lower lowerbound lowerlimit lb",
    "upper": "upper upperbound upperlimit ub",
    "minimum": "min minimum minvalue minimumvalue",
    "maximum": "max maximum maxvalue maximumvalue",
    "mode": "mode mostlikely mostlikelyvalue peak",
    "shape": "shape shapeparameter",
    "scale": "scale scaleparameter",
    "location": "location loc locationparameter",
    "every": "every renewedevery renewalinterval renewalperiod",
    "maximum_over": "maximumover maxover",
    "size": "size copies",
    "unit": "unit units dimension dim einheit unite unidad unita eenheid",
    "description": "description meaning definition comment note remark designation beschreibung bezeichnung "
    "bemerkung descripcion",
}
_ROLE_OF = {word: role for role, words in reversed(_WORDS.items()) for word in words.split()}
_ROLE_OF |= {key_of(role): role for role in ("rate", "chance", "shift", "correlation_length", "spacing")}
# Headings of columns that name or date a row, and measure nothing.
_NUMBERED = "specimen|sample|test|core|cube|cylinder|coupon|batch|lot|run|trial|row|record|serial|obs|site"
_NUMBERED += "|station|borehole|probe|prufkorper|versuch|essai|eprouvette|muestra|probeta|ensayo"
_LABEL = re.compile(
    rf"(?:(?:{_NUMBERED}|spec|item|case|reading|sl|sr|s|lfd|observation|measurement|point|heat|member)?"
    rf"(?:no|nr|num|number|id|ref|code|name|label)|{_NUMBERED}|index|idx|i|sn|unnamed0"
    r"|year|yr|wateryear|jahr|annee|ano|date|datum|month|timestamp)s?"
)
_SCALE = re.compile(
    rf"(?:(?:[×*·⋅]|(?<![^\W\d])[xX])\s*)?(?<![0-9.])(?:{POWER_OF_TEN}|1[eE](?P<exponent>[-+]?[0-9]{{1,2}}))"
    r"|(?:[×*]|\b[xX])\s*1(?P<zeros>(?:[ ,]?0)+)(?![0-9.])"
    r"|(?P<word>(?:\b[Ii]n )?\b(?:(?i:thousands?|millions?)\b|(?<![0-9.,])(?:1,?)?000['’]?s\b)(?: of\b)?"
    r"|(?<![0-9])['’]000\b|(?<=[^\W\d])/1,?000(?![0-9.])(?! ?\w))|(?P<bare>(?<![/0-9.,])\b1,?000(?= \w|[)\]]))"
)
# What stands before a number that is a size or a condition of the test: "100 x 100", "after 1000 h", "N = 10^6".
_CONDITION = re.compile(
    r"(?i)(?:(?:(?<![\w^])(?!1\b)|[øφ]|\b[dm]\d)\d+ ?(?:[cm]?m|in)?|\b(?:at|after|per|for|to|under)|[@=<>≤≥]) *$"
)
_LIFE = re.compile(r"life|time|period|duration|cycles|endurance|\bage\b|^N(?:_?f)?\b", re.IGNORECASE)
_RAISED_MARK = re.compile(r"(?<=[A-Za-z]{4})[²³⁴-⁹]|(?<=[A-Za-z]{2})¹|(?<=\.)[¹²³⁴-⁹]")  # a footnote, and no power
_PERCENT = re.compile(r"(?i)(?:\bin )?(?:(?<![0-9])(?<![0-9] )%|\bper ?cent\b|\bpct\b)(?: of(?: the)? mean)?")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_LOGARITHM = re.compile(r"(?i)(?:of )?(?:ln|log ?e|natural log\w*)(?:[ _]?\w)?|(?:in )?ln.(?:space|units|scale)")


@dataclasses.dataclass(frozen=True)
class Heading:
    text: str
    words: str = ""  # without unit, scale and remarks
    unit: str = ""
    scale: float = 1.0
    percent: bool = False
    remarks: tuple[str, ...] = ()  # what else stands in brackets
    doubt: str = ""  # a number in it that may or may not be a scale

    @property
    def role(self) -> str | None:
        """The role in a table of variables, by the words alone."""
        role = _role_of(self.words) or (None if self.words else next(filter(None, map(_role_of, self.remarks)), None))
        if role in ("mean", "std") and any(map(_LOGARITHM.fullmatch, self.remarks)):
            return f"log_{role}"
        remarked = {"cov" if key_of(remark) in ("rel", "relative") else _role_of(remark) for remark in self.remarks}
        if role == "std" and "cov" in remarked:
            return "cov" if any(remark.lower().startswith("rel") for remark in self.remarks) else "scatter"
        if role == "value" and ("characteristic" in remarked or re.search(r"\d\s*%", self.text)):
            return "characteristic"
        return role

    @property
    def is_label(self) -> bool:
        return self.words.endswith(("#", "№")) or bool(_LABEL.fullmatch(key_of(self.words)))


def is_heading_word(text: str) -> bool:
    return key_of(text) in _ROLE_OF


def _role_of(words: str) -> str | None:
    """Plurals will do, and so will a symbol beside the words, as in "Std. dev. σ"."""
    if re.fullmatch(r"\d+(?:th)?(?:fractile|quantile|percentile)(?:value)?", key_of(words)):
        return "characteristic"
    head, _, last = map(key_of, words.rpartition(" "))
    is_symbol = len(last) == 1 or _ROLE_OF.get(head) == _ROLE_OF.get(last) in ("mean", "std", "cov")
    keys = [spelling for key in (head + last, head * is_symbol) for spelling in (key, key.removesuffix("s"))]
    return next((_ROLE_OF[key] for key in keys if key in _ROLE_OF), None)


def scale_in(text: str, *, is_unit: bool = False) -> tuple[float, str, str]:
    """The factor that "×10³" or "in thousands" states, the text without it, and its words if they are in doubt."""
    text = plain(text)
    match = next((found for found in _SCALE.finditer(text) if not _CONDITION.search(text[: found.start()])), None)
    if not match or (re.match(r"[xX]10+\b", text) and not is_unit):  # X10 is a name
        return 1.0, text, ""
    before, after = text[: match.start()], text[match.end() :]
    unit = re.split(r"[,;()\[\]]", after)[0].strip(" -")
    # "Wind (1000 yr)" and "Strength (10^6 cycles)" state a condition, but "Life (10^6 cycles)" a scale.
    is_span = units.is_duration(unit) or unit.lower().startswith("cycle")
    is_count = match["bare"] and not units.is_unit(unit)
    has_no_sign = match[0][0].isdigit() or before.rstrip().endswith("1")
    if (is_span or is_count) and has_no_sign and not is_unit and not _LIFE.search(before):
        return 1.0, text, match[0]
    in_words = 6 if "million" in match[0].lower() else 3
    power = match["power"] or match["exponent"] or (match["zeros"] or "").count("0") or in_words
    may_be_name = re.match(r"X|Thousand$|Million$", match[0]) and not re.search(r"[(\[]", before)  # the steel X100
    is_unsure = not is_unit and (match["bare"] or may_be_name)
    closes_bracket = match[0].endswith(")") and "(" not in match[0]
    return float(f"1e{power}"), before + (")" if closes_bracket else " ") + after, match[0] if is_unsure else ""


@functools.lru_cache(maxsize=1024)
def heading_of(text: str) -> Heading:
    scale, rest, doubt = scale_in(FOOTNOTE.sub("", _RAISED_MARK.sub("", plain(" ".join(text[:_LONGEST].split())))))
    rest, per_mille = re.subn(r"(?:\bin )?(?:‰|\bper ?mill?e\b)", " ", rest)
    scale = scale / 1000 if per_mille else scale
    rest, percents = _PERCENT.subn(" ", rest)
    rest = re.sub(r"\b(ln|log)\s*\((\w)\)", r"\1 \2", rest)
    remarks = [part.strip().removeprefix("in ") for part in re.split("[,;]", ",".join(_BRACKETS.findall(rest)))]
    words = " ".join(_BRACKETS.sub(" ", rest).split()).strip(" ,:")
    unit = next(filter(units.is_unit, remarks), "")
    # A unit may end the words, but the m of "Mean m" is a symbol, and "at 28 days" a condition.
    for mark in re.finditer(r" in |\s*[,/]\s*|(?:_|(?<!\b\d)(?<!\d\d) )(?=..)", "" if unit else words):
        if units.is_unit(words[mark.end() :]) and not _LABEL.fullmatch(key_of(words)):
            words, unit = words[: mark.start()], words[mark.end() :]
            break
    others = tuple(remark for remark in remarks if key_of(remark) and remark != unit)
    return Heading(text, words, unit, scale, bool(percents), others, doubt)


def is_annotation(text: str) -> bool:
    """Whether a cell under a heading gives only its unit or scale: "MPa", "[kN]", "%", "×10³" or "-"."""
    heading = heading_of(f"({text})" if text[:1] not in "([" else text)
    return not heading.words and (text[:1] in "([" or not heading.remarks)


def pair_in(heading: str) -> list[str]:
    """The two headings in "Mean ± SD (MPa)" or "Mean (COV)"; or the one that any other is."""
    match = re.fullmatch(r"(.+?)\s*(?:(?:±|\+/-|\+-)\s*([^(\[]+)|\(([^()]+)\))\s*(.*)", heading[:_LONGEST])
    second = (match[2] or match[3]).strip() if match else ""
    if not match or heading_of(match[1]).role != "mean" or heading_of(second).role not in ("std", "cov"):
        return [heading]
    shared = match[4] if heading_of(second).role == "std" else ""
    return [f"{match[1]} {match[4]}".strip(), f"{second} {shared}".strip()]


def score(cells: Sequence[Cell]) -> int:
    """How many of the name, the distribution, the centre and the scatter of a variable these cells would head."""
    texts = [text_of(cell) for cell in cells[:SAMPLED] if not is_bare_number(cell)]
    roles = {heading_of(part).role for text in texts for part in pair_in(text)}
    has_name = bool(roles & {"name", "symbol"}) or (len(cells) > 2 and cells[0] == "")
    return sum([has_name, "distribution" in roles, bool(roles & _CENTRES), bool(roles & {"std", "cov"})])


def is_header(cells: Sequence[Cell]) -> bool:
    """Whether these cells surely head a table of variables."""
    return len(cells) >= SURE and score(cells) >= SURE and not any(map(is_bare_number, cells))


@functools.lru_cache(maxsize=1024)
def family_in(cell: Cell) -> type[Distribution] | None:
    try:
        return family_of(FOOTNOTE.sub("", text_of(cell)[:80]).rstrip("¹²³⁴"))
    except ProblemError:
        return None
