"""A number is dropped, scaled or changed only where that is proved. Otherwise the user is told."""

import ast
import re

import odfdo
import openpyxl
import pytest
import xlwt
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import Font

import relcore as rc
from tests.files.workbooks import saved

FIVE = [41.3, 38.6, 44.2, 39.7, 42.9]
SITES = ["Oslo", "Bergen", "Bodo", "Alta", "Hamar"]
HEAD = "Name,Distribution,Mean,SD\n"
LATEX = "Name & Distribution & Mean & SD \\\\\n"


def table(labels=range(1, 6), values=FIVE, heading="No,fc", separator=","):
    lines = [heading, *(f"{label},{value}" for label, value in zip(labels, values, strict=True))]
    return "".join(line.replace(",", separator) + "\n" for line in lines)


def silently(source, **options):
    record = rc.read_table(source, **options)
    assert not record.question and not record.warnings
    return record.values.tolist() if record.kind == "measurements" else record.variables


def told(source, words):
    """The record, after checking that each line number which its warning advises puts an end to it."""
    record = rc.read_table(source)
    (warning,) = record.warnings
    assert words in warning
    for option, lines in re.findall(r"(skip|keep)=(\[.*?\])", warning.remedy):
        silently(source, **{option: ast.literal_eval(lines)})
    return record


@pytest.mark.parametrize("position", [0, 2, 4])
@pytest.mark.parametrize(
    "site", ["Meanwood", "Totalview", "Averagetown", "Mediana", "Summerville", "Overallt", "N", "Max"]
)
def test_a_place_that_begins_like_a_summary_is_a_measurement(site, position):
    assert silently(table([*SITES[:position], site, *SITES[position + 1 :]], heading="Site,v")) == FIVE


@pytest.mark.parametrize(
    ("last", "values", "words"),
    [
        ("Total Bay,35.5", [*FIVE, 35.5], "was read, but may be a summary"),
        ("Mean Creek,35.5", [*FIVE, 35.5], "was read, but may be a summary"),
        ("Max,44.2", [*FIVE, 44.2], "was read, but may be a summary"),
        ("Total,35.5", FIVE, "was left out, but may be a measurement"),
    ],
)
def test_one_sign_of_a_summary_gives_a_warning(last, values, words):
    assert told(table(SITES, heading="Site,v") + last, words).values.tolist() == values


@pytest.mark.parametrize(
    "last", ["Mean of all sites,41.34", "Site average,41.3", "Total,206.7", "Min,38.6\nMax,44.2\nn,5"]
)
def test_two_signs_prove_a_summary(last):
    assert silently(table(SITES, heading="Site,v") + last) == FIVE


def test_a_row_that_may_equal_the_mean_by_chance_is_warned_of():
    assert told(table() + "Retest,41.3", "may be a measurement").values.tolist() == FIVE
    told(table([1, 2, "", 3, 4], [40, 43, 41.5, 39, 38]), "line 4: '41.5' was read, but may be a summary")


@pytest.mark.parametrize("position", [0, 2, 4])
@pytest.mark.parametrize("labels", [range(1, 6), SITES, ["S1", "S2", "S3", "S4", "S5"]])
@pytest.mark.parametrize(("usual", "other"), [("\t", " "), (";", ","), (",", ";"), (",", "\t"), (",", " "), ("|", " ")])
def test_a_row_with_another_separator_is_not_lost_in_silence(usual, other, labels, position):
    lines = table(labels, separator=usual).split("\n")
    lines[position + 1] = lines[position + 1].replace(usual, other)
    told("\n".join(lines), f"line {position + 2}:")


@pytest.mark.parametrize("position", [1, 2, 3])
@pytest.mark.parametrize(
    "row", ["W Gumbel 50 5", "W;Gumbel;50;5", "W\tGumbel\t50\t5", "Snow,,,", "Area,,b*h,", "Snow load,,,kN"]
)
def test_a_row_that_may_be_a_variable_is_not_lost_in_silence(row, position):
    lines = [HEAD.strip(), "R,Normal,300,30", "S,Normal,150,30"]
    lines.insert(position, row)
    assert list(told("\n".join(lines), f"line {position + 1}:").variables) == ["R", "S"]


@pytest.mark.parametrize(
    "text", ["runout", "stopped at 1e7", "did not fail", "survived 2000 cycles", "intact after 500 h"]
)
def test_words_in_the_place_of_the_last_value_are_warned_of(text):
    assert told(f"Life\n120\n340\n560\n{text}", "line 5:").values.tolist() == [120, 340, 560]


def test_words_in_the_place_of_the_first_value_are_warned_of():
    told("Life\nno failure at 2000000\n120\n340\n560\n", "line 2:")


@pytest.mark.parametrize("cell", ["failed", "ca. 35", "about 35.5", "35-36", "3l.5", "O.35"])
def test_a_first_result_that_is_no_number_does_not_pass_for_the_header_in_silence(cell):
    assert told(table(SITES, heading=f"Site,v\nYork,{cell}"), "line 2:").values.tolist() == FIVE


@pytest.mark.parametrize("first", ["20-22", "21/22", "20 to 22", "1 1/2\n1 3/4"])
def test_ranges_and_fractions_at_the_top_of_one_column_are_warned_of(first):
    assert told(f"d (in)\n{first}\n32.5\n37\n41\n35\n", "line 2:").values.tolist() == [32.5, 37, 41, 35]


def test_a_column_with_fractions_is_asked_about_by_its_line():
    assert "line 2: '1 1/2' is not a number" in rc.read_table("No,d\n1,1 1/2\n2,1 3/4\n3,2\n4,1.25\n").question


def test_settings_as_long_as_the_table_do_not_hide_its_header():
    assert silently("Cast 2021\nRate,0.5\nSize,150\n\nYear,fc\n1990,45\n1991,58\n1992,39\n") == [45, 58, 39]


@pytest.mark.parametrize("heading", ["Rp0.2", "28-day", "28d"])
def test_a_heading_with_digits_may_stand_under_a_title(heading):
    assert silently(table(heading=f"Tensile tests\nNo,{heading}")) == FIVE


def test_a_short_table_with_the_same_heading_is_warned_of():
    told(table() + "\nRetest,fc\nfirst,22\nsecond,25", "another table begins at line 8")


@pytest.mark.parametrize("code", [-999, -99.9, -9, -1, 999, 999.9, 9999, -32768, 1e30])
def test_a_code_for_a_missing_value_is_warned_of(code):
    record = rc.read_table(table(values=[120, 340, code, 80, 210]))
    assert "code for a missing value" in " ".join([record.question, *record.warnings])


@pytest.mark.parametrize("values", [[85, 97, 99, 91, 88], [420, 999, 1310, 760, 1105], [-12, 3, -1, 2, -9]])
def test_a_value_that_only_looks_like_a_code_is_not(values):
    assert silently(table(values=values)) == values


@pytest.mark.parametrize(
    "heading",
    [
        "Strength at 10^6 cycles (MPa)",
        "Strength after 2 million cycles",
        "Strength at 2×10⁶ cycles",
        "Load on 100 mm × 100 mm",
        "Cubes 150x100",
        "Cylinder Ø50 x 100 mm",
        "Bolt M20 x 100",
        "Creep for 1000 h",
        "Stress (N = 10^7)",
        "Flaws per 1000 m",
        "X10 (mm)",
    ],
)
def test_a_condition_in_a_heading_is_no_scale(heading):
    assert silently(table(heading=f"No,{heading}")) == FIVE


@pytest.mark.parametrize(
    ("heading", "scale"),
    [
        ("Flood (1000 years)", 1),
        ("Strength (10^7 cycles)", 1),
        ("fc (1000 cubes)", 1),
        ("Stress (1 million cycles)", 1),
        ("Load (1000 kN)", 1e3),
    ],
)
def test_a_number_that_may_be_a_scale_is_warned_of(heading, scale):
    record = told(table(heading=f"No,{heading}"), "may or may not be a scale")
    assert record.values == pytest.approx([scale * x for x in FIVE])


def test_a_scale_is_applied_in_a_heading_and_warned_of_in_a_title():
    assert silently(table(heading="No,Life (10^6 cycles)")) == pytest.approx([1e6 * x for x in FIVE])
    assert silently(table(heading="No,E (N/mm^2 ×10^3)")) == pytest.approx([1e3 * x for x in FIVE])
    assert told("Loads in thousands\n" + table(), "may be a scale").values.tolist() == FIVE


@pytest.mark.parametrize("mark", ["# ", "// "])
def test_a_comment_is_a_header_only_where_it_fits_the_rows(mark):
    assert silently(f"{mark}rig,4\n{mark}" + table() + f"{mark}rig 5", column="fc") == FIVE
    assert rc.read_table(f"{mark}0,12.5\n" + table().partition("\n")[2]).values.tolist() == FIVE


@pytest.mark.parametrize("separator", [",", "\t", " "])
def test_a_comment_that_fits_the_table_is_warned_of(separator):
    text = table(["# 1", "# 2", "C3", "C4", "C5"], heading="Core,fc", separator=separator)
    assert told(text, "line 2:").values.tolist() == FIVE[2:]


@pytest.mark.parametrize("text", [table() + "#6,40.5", table() + "%6,40.5", HEAD + "R,Normal,3,1\n#S,Normal,2,1"])
def test_a_row_that_may_be_commented_out_is_warned_of(text):
    told(text, "may be commented out")


@pytest.mark.parametrize(
    ("cells", "mean", "std"),
    [
        (r"\textbf{300} & $\mathrm{30}$ \\ % was 25", 300, 30),
        (r"$\dfrac{3}{4}$ & \num{1e-2} \\ \hline \end{tabular}", 0.75, 0.01),
        (r"\qty{0.3}{\giga\pascal} & \SI{30}{\newton\per\milli\metre\squared}", 0.3, 0.03),
        (r"$3\times10^{2}$ & $3\cdot10^1$ \\[2pt]", 300, 30),
        (r"300 & 10 % \\ % S & Normal & 2 & 1", 300, 30),
        (r"$30^\circ$ & \phantom{0}3", 30, 3),
        (r"\multicolumn{1}{c}{300} & 10\%", 300, 30),
    ],
)
def test_latex_is_read_as_it_prints(cells, mean, std):
    variable = silently(f"{LATEX}$R$ & Normal & {cells}")["R"]
    assert (variable.mean, variable.std) == pytest.approx((mean, std))


@pytest.mark.parametrize(
    "cell",
    [r"\sqrt{2}", r"2\pi", r"\textminus 3", r"1\frac{1}{2}", r"300\cite{a}", "300$^{2}$", r"300\tnote{1}", r"\leq 3"],
)
def test_latex_never_changes_a_number_in_silence(cell):
    record = rc.read_table(f"{LATEX}R & Normal & {cell} & 0.1")
    assert record.question or (record.warnings and record.variables["R"].mean == 300)


def test_a_label_that_begins_like_a_note_or_a_comment_keeps_its_row():
    assert silently("Place v\nEnd span 41.3\nMiddle 38.6\nPier 44.2\nDeck 39.7\n") == FIVE[:4]
    assert list(told(HEAD + "R,Normal,3,1\n% sand & silt,Normal,40,4", "commented out").variables) == ["R", "sand_silt"]


def test_words_from_a_pdf_are_grouped_into_their_cells():
    assert silently("Name PDF Mean ± SD\nE Log normal 300 ± 30\n")["E"].family == "lognormal"
    variables = silently("No. Name Description Type Mean SD\n1 t Wall thickness LN 9 1\n2 d Bar size N 20 1\n")
    assert list(variables) == ["t", "d"]
    assert list(silently("Description Name Type Mean SD\nAxial force N LN 9 1\n")) == ["N"]
    assert silently("Site B, batch 7\nOslo 41.3\nNew Haven 38.6\nBodo 44.2\n") == FIVE[:3]


@pytest.mark.parametrize("gap", ["", "\n"])
@pytest.mark.parametrize("settings", ["Rate,0.5\nDiameter,150", "Rate,0.5\nAge,7"])
def test_settings_above_a_table_with_no_header_are_warned_of(settings, gap):
    record = told(settings + gap + table(SITES, heading=""), "may be a setting")
    assert "skip=[1, 2]" in record.warnings[0]


def test_a_spaced_row_that_is_short_of_a_cell_is_warned_of():
    record = rc.read_table("Site Mass fc\nOslo 7.6 41.3\nNew Haven 7.7\nBodo 7.5 38.6\nAlta 7.1 44.2", column="fc")
    assert "line 3: 'New  Haven  7.7' was read, but may be short of a cell" in record.warnings[0]


def test_row_numbers_that_pass_for_the_digits_before_a_decimal_comma_are_warned_of():
    text = "Core 1,36\nCore 2,41\nCore 3,34\n"
    told(text, 'pass separator=","')
    assert silently(text, separator=",") == [36, 41, 34]


def test_whole_numbers_with_a_word_after_them_are_not_lost_in_silence():
    assert silently("No. fy Remarks\n1 374 good\n2 387 good\n3 366 poor\n") == [374, 387, 366]
    told("Depth,N\n1.5,12 blows\n3,15 blows\n4.5,9 blows", "'N' has some numbers")
    told("N\n12 blows\n22\n17\n25", "line 2: '12 blows' was left out")


def test_two_latex_rows_on_one_line_are_both_read():
    assert list(silently(LATEX + r"R & Normal & 3 & 1 \\ S & Normal & 2 & 1 \\")) == ["R", "S"]


def test_the_bounds_of_a_uniform_variable_under_mean_and_std_are_warned_of():
    told(HEAD + "x,Uniform,70,80", "Bounds or parameters need columns of their own")
    told("Name,Distribution,Mean (scale),SD (shape)\nx,Weibull,9,2", "Bounds or parameters")


def rich_xlsx(rows):
    """In these three, a cell that is a tuple has every second part as a superscript."""
    book = openpyxl.Workbook()
    up = InlineFont(vertAlign="superscript")
    for row in rows:
        parts = ([TextBlock(up, text) if i % 2 else text for i, text in enumerate(cell)] for cell in row)
        book.active.append([CellRichText(each) for each in parts])
    return saved(book)


def rich_xls(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("S")
    fonts = [xlwt.easyfont(""), xlwt.easyfont("escapement superscript")]
    for line, row in enumerate(rows):
        for column, cell in enumerate(row):
            sheet.write_rich_text(line, column, [(text, fonts[i % 2]) for i, text in enumerate(cell)])
    return saved(book)


def rich_ods(rows):
    book = odfdo.Document("spreadsheet")
    style = odfdo.Style("text", name="up")
    style.set_properties({"style:text-position": "super 58%"})
    book.insert_style(style, automatic=True)
    xml = ""
    for row in rows:
        spans = (
            "".join(f'<text:span text:style-name="up">{t}</text:span>' if i % 2 else t for i, t in enumerate(cell))
            for cell in row
        )
        cells = "".join(f"<table:table-cell><text:p>{text}</text:p></table:table-cell>" for text in spans)
        xml += f"<table:table-row>{cells}</table:table-row>"
    book.body.clear()
    book.body.append(odfdo.Element.from_tag(f'<table:table table:name="S">{xml}</table:table>'))
    return saved(book)


@pytest.mark.parametrize("workbook", [rich_xlsx, rich_xls, rich_ods])
def test_a_superscript_by_formatting_is_read_like_the_unicode_sign(workbook):
    lives = [[("Life",)], [("10", "7")], [("2×10", "-1")], [("355", "1")], [("356", "a)")]]
    assert told(workbook(lives), "footnote mark").values.tolist() == [1e7, 0.2, 355, 356]
    header = [("Name",), ("Distribution", "1"), ("Mean (10", "3", " N/mm", "2", ")"), ("COV",)]
    variable = silently(workbook([header, [("E",), ("Normal", "b"), ("210",), ("0.1",)]]))["E"]
    assert (variable.mean, variable.std) == (210_000, 21_000)


def formatted_xlsx(row):
    book = openpyxl.Workbook()
    book.active.append(HEAD.strip().split(","))
    book.active.append(["d", "Normal"])
    for column, (value, number_format) in enumerate(row, 3):
        book.active.cell(2, column, value).number_format = number_format
    return saved(book)


def formatted_xls(row):
    book = xlwt.Workbook()
    sheet = book.add_sheet("S")
    for index, text in enumerate([*HEAD.strip().split(","), "d", "Normal"]):
        sheet.write(*divmod(index, 4), text)
    for column, (value, number_format) in enumerate(row, 2):
        sheet.write(1, column, value, xlwt.easyxf(num_format_str=number_format))
    return saved(book)


@pytest.mark.parametrize("workbook", [formatted_xlsx, formatted_xls])
@pytest.mark.parametrize(
    ("row", "figures"),
    [
        ([(0.45, '0.00" m"'), (10, r"0\ \m\m")], (0.45, 0.01, "m")),
        ([(300, '#,##0.0 "kN";[Red]-0.0 "kN"'), (30, "General")], (300, 30, "kN")),
        ([(300, "0.0_%"), (0.5, "0.0_%")], (300, 0.5, "")),
        ([(300, "0.0"), (10, '0"%"')], (300, 30, "")),
        ([(300_000, '0,"kN"'), (30_000, '0,"kN"')], (300_000, 30_000, "")),
    ],
)
def test_a_number_format_gives_its_unit(workbook, row, figures):
    variable = silently(workbook(row))["d"]
    assert (variable.mean, variable.std, variable.unit) == figures


def struck_xlsx():
    book = openpyxl.Workbook()
    for value in FIVE:
        book.active.append([value])
    book.active["A3"].font = Font(strike=True)
    return saved(book)


def struck_xls():
    book = xlwt.Workbook()
    sheet = book.add_sheet("S")
    for line, value in enumerate(FIVE):
        sheet.write(line, 0, value, xlwt.easyxf("font: struck_out on" if line == 2 else ""))
    return saved(book)


def struck_ods():
    book = odfdo.Document("spreadsheet")
    style = odfdo.Style("table-cell", name="out")
    style.set_properties({"style:text-line-through-style": "solid"}, area="text")
    book.insert_style(style, automatic=True)
    sheet = odfdo.Table("S")
    for line, value in enumerate(FIVE):
        sheet.set_cell((0, line), odfdo.Cell(value, style="out" if line == 2 else None))
    book.body.clear()
    book.body.append(sheet)
    return saved(book)


@pytest.mark.parametrize("workbook", [struck_xlsx, struck_xls, struck_ods])
def test_a_number_that_is_struck_through_is_warned_of(workbook):
    assert told(workbook(), "line 3: '44.2' was read, but may be ruled out").values.tolist() == FIVE


def test_an_ods_cell_gives_the_unit_that_it_shows():
    book = odfdo.Document("spreadsheet")
    sheet = odfdo.Table("S")
    for line, (value, text) in enumerate([(1.5, "1.5 kN"), (900, "900 N"), (1.2, "1.2 kN")]):
        sheet.set_cell((0, line), odfdo.Cell(value, text=text))
    book.body.clear()
    book.body.append(sheet)
    assert silently(saved(book)) == [1.5, 0.9, 1.2]


@pytest.mark.parametrize(
    ("table", "doubted"),
    [("fc\n20-22\n\n31\n35\n33", "20-22"), ("Load (×10³ kN)\n1.2\n1.4 MN\n1.3", "1.4 MN")],
    ids=["a range above a gap", "a unit of its own under a scale"],
)
def test_a_cell_that_is_dropped_or_scaled_without_proof_is_named(table, doubted):
    assert any(doubted in warning for warning in rc.read_table(table).warnings)
