"""Whole files as people write them, each of which misleads a reader that guesses."""

import pytest

import relcore as rc
from tests.support import DATA

SIX = [31.2, 29.8, 33.1, 30.4, 28.9, 32.5]
SITES = [31.2, 29.8, 33.1, 30.5, 32.4, 28.9]
R = {"R": ("lognormal", 300, 30)}
S = {"S": ("gumbel", 150, 30)}
NORMAL = {"R": ("normal", 300, 30)}
# By file, what it holds, and then any options.
READ = {
    "m-comma-in-header.txt": (SIX[:5], {"column": "Strength"}),
    "m-cover-sheet.xlsx": (SIX,),
    "m-formatted-last-row.xlsx": ([30, 31, 32, 33, 34, 35],),
    "m-grid.txt": ([*SIX, 30, 31.7, 29.1], {"column": "all"}),
    "m-index-space.txt": ([355, 362, 348, 371, 359, 366],),
    "m-one-line.txt": (SIX,),
    "m-preamble.csv": (SIX,),
    "m-r-table.tsv": (SIX, {"column": "strength"}),
    "m-state-sd.csv": ([31, 44, 29, 41, 30],),
    "m-summary-rows.csv": (SIX,),
    "m-thousands-paste.txt": ([1250.5, 1310.2, 985.4, 1190, 1275.8], {"column": "Load"}),
    "m-units-in-cells.csv": (SIX,),
    "m-year-comma.csv": ([42, 52, 61, 56, 41, 52], {"separator": ","}),
    "direction_north_last.csv": ([22, 31, 27, 25, 31],),
    "heading_1000h.csv": (SIX[:3],),
    "heading_specimen_size2.csv": (SIX[:3],),
    "savetxt_comma.csv": (SITES, {"column": "strength"}),
    "stations_total.csv": (SITES,),
    "v-aligned-gap.txt": (R | S,),
    "v-bias-nominal.csv": ({"R": ("lognormal", 336, 33.6)},),
    "v-bias-value.csv": ({"R": ("lognormal", 336, 33.6), "Q": ("gumbel", 60, 21)},),
    "v-dash-dist.csv": ({"L": ("constant", 6, 0)} | NORMAL,),
    "v-ditto.tsv": (NORMAL | {"G": ("normal", 50, 5), "Q": ("gumbel", 150, 30)},),
    "v-greek-1253.csv": ({"γ": ("normal", 18, 0.9), "φ": ("lognormal", 30, 3)}, {"encoding": "cp1253"}),
    "v-log-moments.csv": ({"R": ("lognormal", 300.3655, 30.1118)},),
    "v-markdown-aligned.md": (R,),
    "v-merged-dist.xlsx": ({"R": ("lognormal", 300.0, 30.0), "S": ("lognormal", 150.0, 30.0)},),
    "v-name1.tsv": ({"fy": ("lognormal", 30, 1.5)},),
    "v-name3.tsv": ({"fc": ("lognormal", 30, 1.5)},),
    "v-number0.tsv": ({"E": ("lognormal", 2e11, 1e10)},),
    "v-number9.tsv": ({"E": ("lognormal", 300, 15)},),
    "v-pdf-paste.txt": (R | S,),
    "v-percent-mean.xlsx": ({"zeta": ("lognormal", 0.05, 0.01)},),
    "v-plural-heading.csv": (NORMAL,),
    "v-scale-in-header.csv": ({"E": ("lognormal", 210_000, 10_500)},),
    "v-transposed.csv": (R | S,),
    "v-units-differ.csv": ({"d": ("normal", 0.45, 0.01)},),
    "hash_header.csv": (R | S,),
    "latex_commented_row.tex": (R | S,),
    "latex_frac.tex": (R | {"k": ("normal", 1 / 3, 0.03)},),
    "latex_si_mixed.tex": ({"L": ("normal", 6, 0.01)} | S,),
    "uniform_in_mean_std.csv": (R | {"x": ("uniform", 75, 10 / 12**0.5)},),
    "v_name_fatigue.csv": ({"Fatigue_strength_at_10_6_cycles": ("lognormal", 200, 20)} | S,),
}
# By file, words of the warning or the question that it brings.
TOLD = {
    "m-grid.txt": 'column="all"',
    "m-uncached.xlsx": "save it again",
    "m-year-comma.csv": "one number, or the cells 1990 and 42",
    "v-greek-1253.csv": "could be the Greek γ",
    "code_999_one_column.csv": "line 4: '-999' was read, but may be a code",
    "code_99_ndbc.csv": "line 4: '1992  99.00' was read, but may be a code",
    "formula_constant.csv": "line 4: 'Area  b*h' was left out",
    "heading_1000yr.csv": "was not scaled",
    "latex_textsuperscript.tex": "'300¹' has a footnote mark",
    "runout_last_text.csv": "line 6: 'no failure at 2000000' was left out",
    "several_names_with_unit.csv": "'E1, E2 (Pa)' was read as the one variable E1",
    "tab_last_row_spaces.tsv": "line 3: 'S Gumbel 150 0.2' was left out",
    "tab_mid_row_spaces_m.tsv": "line 4: '3 33.1' was left out",
    "unfinished_word_row.csv": "line 4: 'Snow' was left out",
}


def test_every_file_is_listed():
    assert {path.name for path in (DATA / "tables").iterdir()} == READ.keys() | TOLD.keys()


@pytest.mark.parametrize("name", READ)
def test_a_file_is_read_with_no_warning(name):
    content, options = (*READ[name], {})[:2]
    record = rc.read_table(DATA / "tables" / name, **options)
    assert not record.warnings
    if isinstance(content, list):
        assert record.values.tolist() == content
    else:
        assert list(record.variables) == list(content)
        for variable, (family, mean, std) in zip(record.variables.values(), content.values(), strict=True):
            assert variable.family == family
            assert (variable.mean, variable.std) == pytest.approx((mean, std), rel=1e-5)


@pytest.mark.parametrize("name", TOLD)
def test_a_file_in_doubt_says_so(name):
    record = rc.read_table(DATA / "tables" / name)
    assert TOLD[name] in " ".join([record.question, *record.warnings])
