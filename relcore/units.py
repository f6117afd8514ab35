"""The units that engineers write, read as they mean them. Text that could mean two things is no known unit.

A general library reads kNm as a yarn count and kip-ft as a difference, and takes longer to load than an analysis.
"""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from dataclasses import dataclass

_GRAVITY = 9.80665
_POUND = 4.4482216152605
_INCH = 0.0254
_FOOT = 0.3048
_DAY = 86_400.0
_YEAR = 365.25 * _DAY
_LONGEST = 40  # characters


@dataclass(frozen=True)
class Unit:
    """Its `size` in SI, and its `dimension`: the powers of force, length, time and temperature."""

    size: float = 1.0
    dimension: tuple[float, ...] = (0, 0, 0, 0)

    def __mul__(self, other: Unit) -> Unit:
        powers = zip(self.dimension, other.dimension, strict=True)
        return Unit(self.size * other.size, tuple(round(a + b, 9) for a, b in powers))

    def __pow__(self, power: float) -> Unit:
        return Unit(self.size**power, tuple(round(each * power, 9) for each in self.dimension))


def _symbols(dimension: tuple[int, ...], *tables: dict[str, float]) -> dict[str, Unit]:
    """Each key holds the spellings of one unit."""
    return {name: Unit(size, dimension) for table in tables for names, size in table.items() for name in names.split()}


_LENGTHS = _symbols(
    (0, 1, 0, 0),
    {"m": 1, "km": 1e3, "dm": 0.1, "cm": 1e-2, "mm": 1e-3, "μm um": 1e-6},
    {"in inch inches": _INCH, "ft foot feet": _FOOT, "yd": 3 * _FOOT, "mile miles": 5280 * _FOOT},
)
_FORCES = _symbols(
    (1, 0, 0, 0),
    {"N": 1, "daN": 10, "kN KN kn Kn": 1e3, "MN": 1e6, "GN": 1e9, "kgf": _GRAVITY, "tf": 1e3 * _GRAVITY},
    {"lb lbs lbf": _POUND, "kip kips Kip Kips": 1e3 * _POUND},
)
_MASSES = _symbols((1, -1, 2, 0), {"kg": 1, "t tonne tonnes": 1e3})
_SYMBOLS = {
    **_LENGTHS,
    **_FORCES,
    **_MASSES,
    **_symbols(
        (1, -2, 0, 0),
        {"Pa": 1, "hPa": 1e2, "kPa KPa kpa Kpa KPA": 1e3, "MPa mpa Mpa MPA": 1e6, "GPa gpa Gpa GPA": 1e9},
        {"bar": 1e5, "mbar": 1e2, "psi": _POUND / _INCH**2, "ksi": 1e3 * _POUND / _INCH**2},
        {"psf": _POUND / _FOOT**2, "ksf": 1e3 * _POUND / _FOOT**2},
    ),
    **_symbols((1, -1, 0, 0), {"plf": _POUND / _FOOT, "klf": 1e3 * _POUND / _FOOT}),
    **_symbols((1, -3, 0, 0), {"pcf": _POUND / _FOOT**3, "kcf": 1e3 * _POUND / _FOOT**3}),
    **_symbols((1, 1, 0, 0), {"J": 1, "kJ KNM": 1e3, "MJ": 1e6}),
    **_symbols((1, 1, -1, 0), {"kW": 1e3, "MW": 1e6}),
    **_symbols(
        (0, 0, 1, 0),
        {"s sec": 1, "min": 60, "h hr hour hours": 3600, "d day days": _DAY, "week weeks": 7 * _DAY},
        {"month months": _YEAR / 12, "yr yrs year years": _YEAR},
    ),
    **_symbols((0, 0, -1, 0), {"Hz": 1, "kHz": 1e3}),
    **_symbols((0, 1, -1, 0), {"mph": 0.44704, "knots": 1852 / 3600}),
    **_symbols((0, 0, 0, 1), {"°C": 1, "°F": 5 / 9}),  # as differences: their zeros differ too
    **_symbols((0, 0, 0, 0), {"rad": 1, "mrad ‰": 1e-3, "%": 1e-2, "° deg degree degrees": math.pi / 180}),
}
_SHORT = {"kilo": "k", "mega": "M", "giga": "G", "centi": "c", "milli": "m", "micro": "μ"}
_SHORT |= {"metre": "m", "meter": "m", "newton": "N", "pascal": "Pa"}
_SPELT_OUT = re.compile(f"({'|'.join(_SHORT)})s?", re.IGNORECASE)
_NO_UNIT = ("-", "–", "—", "1")
# A power belongs to the length alone: kNm2 is a bending stiffness, and Nmm-2 a stress.
_FORCE_AND_LENGTH = re.compile(f"({'|'.join(_FORCES)})({'|'.join(_LENGTHS)})")
_FACTOR = re.compile(r"(√?)([^\W\d]+|°[CF]?|[%‰])(?:\^?(-?\d(?:\.5)?))?(?:[\s·⋅∙*×.]+|-|$|(?=√))")


@functools.lru_cache(maxsize=1024)
def unit_in(text: str, weights: bool = False) -> Unit | None:
    """The unit that `text` names, if it is known. With `weights`, kg and t are forces, as in kg/cm2.

    >>> unit_in("kN-m") == unit_in("kNm"), unit_in("N/mm²").size, unit_in("kN/m·s")
    (True, 1000000.0, None)
    """
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").replace("**", "^").strip("[] ")
    plain = _SPELT_OUT.sub(lambda word: _SHORT.get(word[1].lower(), ""), plain)
    if plain in _NO_UNIT:
        return Unit()
    if not 0 < len(plain) <= _LONGEST:
        return None
    unit = Unit()
    for position, part in enumerate(map(str.strip, plain.split("/"))):
        if position == 0 and part in ("", "1"):
            continue
        factors = _factors(part.strip("()"))
        if not factors or (position and len(factors) > 1 and not part.startswith("(")):  # is a/b·c (a/b)·c?
            return None
        for symbol, power in factors:
            weighed = weights and symbol in _MASSES
            factor = _SYMBOLS[symbol] * Unit(_GRAVITY, (0, 1, -2, 0)) if weighed else _SYMBOLS[symbol]
            unit *= factor ** (-power if position else power)
    return unit


def _factors(product: str) -> list[tuple[str, float]] | None:
    """The symbols in such as kN·m2, with their powers."""
    factors = []
    position = 0
    while position < len(product):
        match = _FACTOR.match(product, position)
        if not match:
            return None
        root, symbol, power = match.groups()
        if joined := _FORCE_AND_LENGTH.fullmatch(symbol):
            factors.append((joined[1], 1.0))
            symbol = joined[2]
        if symbol not in _SYMBOLS:
            return None
        factors.append((symbol, float(power or 1) / (2 if root else 1)))
        position = match.end()
    return factors
