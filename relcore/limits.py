"""Sizes past which input is refused. They lie well above real use and keep a refusal quick."""

from relcore.errors import require

FORMULA_LENGTH = 50_000
FORMULA_NESTING = 100
ALL_FORMULAS_LENGTH = 200_000
NAME_LENGTH = 100
VARIABLES = 5_000
CORRELATIONS = 5_000
DEFINITIONS = 1_000
LIMIT_STATES = 200
CUT_SETS = 200
PULSES = 1_000_000  # hourly ones for a century
SWEEP_VALUES = 10_000
HELD_NUMBERS = 250_000_000  # 2 GB of samples
MIXTURE_COMPONENTS = 20
PROBLEM_FILE_BYTES = 1_000_000
TABLE_FILE_BYTES = 5_000_000
UNPACKED_WORKBOOK_BYTES = 20_000_000
TABLE_CELLS = 500_000


def require_room(option: str, count: int, numbers_each: int, other_way: str = "") -> None:
    """Refuse so many of something that would all be held in memory."""
    require(
        count * numbers_each <= HELD_NUMBERS,
        f"{option}: {count:,} of {numbers_each:,} numbers each pass the limit of {HELD_NUMBERS:,} numbers in memory.",
        f"Give `{option}` of at most {HELD_NUMBERS // max(numbers_each, 1):,}.{other_way}",
    )
