"""The editor and the measurements view, driven through their widgets without a browser."""

import json
from unittest.mock import Mock

import pytest
from scipy import stats

import relcore as rc
from dashboards import Editor, Measurements
from dashboards.state.draft import Draft
from tests.support import DATA, EXAMPLES, resistance_and_load

TABLE = "Name,Distribution,Mean,COV\nR,Lognormal,300,0.1\nS,Gumbel,150,0.2\nT,Normal,5,0.1\n"
EVERYTHING = """
title = "All that a file can hold"
period = 50
target_pf = 1e-3
correlation = [["fy", "G", 0.2]]
[constants]
A = 3.0
gamma_Q = 1.5
chi = 0.5
[variables]
fy = { distribution = "lognormal", characteristic = 355, fractile = 0.05, cov = 0.07 }  # from the mill
G = { distribution = "normal", characteristic = 400, bias = 1.05, cov = 0.1, lower = 0 }
M = { distribution = "normal", mean = 3.57, std = 0.05 }
fc = { distribution = "lognormal", log_mean = "M", log_std = 0.11 }
k = { distribution = "normal", mean = "A/1000", cov = "chi/5" }
W = { distribution = "gamma", mean = 80, cov = 0.3, every = 5, maximum_over = 50 }
n = { distribution = "discrete", values = [1, 2.5], chances = [0.25, 0.75] }
z = { distribution = "normal", mean = 1, std = 0.1, size = 3, correlation_length = 2, correlation_shape = "gaussian" }
s = { distribution = "scipy", source = "t", parameters = { df = 5 } }
m = { distribution = "mixture", components = [{ distribution = "normal", mean = 1, std = 1 }], weights = [1] }
[limit_states]
g = { formula = "A*fy*(1 - k*t) - G - W - gamma_Q*char(G)*chi/100", target_pf = 1e-4, description = "Bending" }
[observations]
proof = "A*fy - G > 300"
cores = { formula = "fc", measured = [34, 36.5], cov = 0.1 }
[calibration]
factors = { gamma_Q = [1, 2] }
situations = [{ chi = 0.2, weight = 3, name = "light" }, { chi = 0.8 }]
"""


def opened(view):
    """Without the headline and the sidebar, which would analyse the problem at each edit."""
    view._open(Mock(), None)
    return view


@pytest.fixture
def editor():
    return opened(Editor("cantilever"))


def box(editor, place):
    section, position, field = place.split()
    return editor._sections[section].entries[int(position)].widgets[field]


def fill(editor, texts):
    for place, text in texts.items():
        box(editor, place).value = text


def paste(table, text):
    table.area.value_input = text


@pytest.mark.parametrize("name", [*rc.catalogue(), DATA / "formats/problem-1.toml", None], ids=str)
def test_a_problem_passes_through_the_editors_text_unchanged(name):
    problem = rc.load(name) if name else rc.loads(EVERYTHING)
    travelled = json.loads(json.dumps(Draft.of(problem).to_dict()))
    assert Draft.from_dict(travelled).problem(problem).to_dict() == problem.to_dict()


def test_every_part_can_be_added_and_a_rename_follows_through(editor):
    editor._add("definitions")
    editor._add("correlation")
    fill(
        editor,
        {
            "definitions 0 formula": "Y*w",
            "correlation 0 first": "Y",
            "correlation 0 second": "Z",
            "correlation 0 value": "0,3",
            "system 0 system": "stress & displacement",
            "limit_states 1 target": "2",
            "variables 1 name": "load",
            "constants 0 name": "b",
            "limit_states 0 name": "yield",
        },
    )
    saved = editor.problem.to_dict()
    assert saved["definitions"] == {"d1": "load*b"}
    assert saved["correlation"] == [["load", "Z", 0.3]]
    assert saved["system"] == [["yield", "displacement"]]
    assert saved["limit_states"]["displacement"]["target_beta"] == 2
    assert saved["design"] == {"minimize": "b*t", "bounds": {"b": [1, 5], "t": [1, 5]}}


def test_a_rename_reaches_parameters_observations_and_situations_and_the_comments_stay():
    editor = opened(Editor(rc.loads(EVERYTHING)))
    fill(editor, {"variables 2 name": "mu", "variables 1 name": "dead", "constants 2 name": "ratio"})
    saved = editor.problem.to_dict()
    assert saved["variables"]["fc"]["log_mean"] == "mu"
    assert "char(dead)" in saved["limit_states"]["g"]["formula"]
    assert saved["observations"]["proof"] == "A*fy - dead > 300"
    assert saved["calibration"]["situations"][1] == {"ratio": 0.8}
    assert b"# from the mill" in editor._file().read()


def test_the_newer_fields_are_added_from_the_more_menu():
    editor = opened(Editor(resistance_and_load()))
    assert "fractile" not in editor._sections["variables"].entries[0].widgets
    fill(editor, {"variables 0 more": "characteristic", "variables 0 fractile": "5%"})
    fill(editor, {"variables 1 more": "every", "variables 1 every": "1", "about 0 period": "50"})
    editor._add("observations")
    fill(editor, {"observations 0 formula": "R", "observations 0 more": "measured"})
    fill(editor, {"observations 0 measured": "210; 190", "observations 0 std": "15"})
    problem = editor.problem
    assert problem.variables["R"].quantile(0.05) == pytest.approx(resistance_and_load().variables["R"].mean)
    assert (problem.variables["S"].every, problem.period) == (1, 50)
    assert list(problem.observations["seen1"].measured) == [210, 190]


@pytest.mark.parametrize(
    ("place", "text", "words"),
    [
        ("limit_states 0 formula", "R - y", "Did you mean 'Y'"),
        ("limit_states 0 formula", "9^9^9^9", "no finite value"),
        ("variables 0 scatter", "lots", "lots"),
        ("variables 0 mean", "40,000", "could be 40.000 or 40000"),
        ("variables 0 name", "Y", "already in use"),
        ("bounds 0 lower", "9", "below upper"),
        ("cost 0 formula", "w*q", "unknown name 'q'"),
        ("system 0 system", "serial", "Did you mean 'series'"),
    ],
)
def test_an_error_stands_under_its_own_row_and_the_problem_is_kept(editor, place, text, words):
    fill(editor, {place: text})
    assert words in editor._draft.errors[place.split()[0], 0]
    assert editor.problem.to_dict() == rc.load("cantilever").to_dict()


def test_typing_in_one_box_is_one_step_to_undo(editor):
    for text in ("4", "4e", "4e4", "4.5e4"):
        box(editor, "variables 0 mean").value_input = text
    fill(editor, {"constants 0 value": "3"})
    editor._undo.clicks += 1
    assert (editor.problem.constants["w"], editor.problem.variables["R"].mean) == (2.5, 45000)
    editor._undo.clicks += 1
    assert box(editor, "variables 0 mean").value == "40000"


def test_a_new_problem_leaves_the_notebooks_own_alone():
    mine = rc.load("cantilever")
    editor = opened(Editor(mine))
    editor._start_empty()
    paste(editor._table, TABLE)
    editor._table.take()
    editor._add("limit_states")
    fill(editor, {"limit_states 0 formula": "R - S"})
    assert list(editor.problem.variables) == ["R", "S", "T"]
    assert editor.problem.target_beta is None
    assert mine.to_dict() == rc.load("cantilever").to_dict()


def test_passing_through_every_family_loses_nothing(editor):
    before = editor.problem.to_dict()
    for family in [*rc.FAMILIES, "normal"]:
        fill(editor, {"variables 0 family": family})
    assert editor.problem.to_dict() == before


def test_a_table_changes_nothing_until_it_is_taken_and_its_doubts_are_settled_in_place(editor):
    table = editor._table
    paste(table, TABLE.replace("Mean", "Nominal"))
    assert "set the role of “Nominal” to mean" in table._question.text
    table.take()
    table.menus["Nominal"].value = "mean"
    assert "Replaces R" in table._outcome.object
    assert editor.problem.variables["R"].mean == 40000
    table.take()
    assert list(editor.problem.variables) == ["R", "Y", "Z", "E", "S", "T"]
    assert editor.problem.variables["R"].mean == 300


def test_files_go_in_and_out_and_a_bad_one_loses_nothing(editor):
    editor._open_file((EXAMPLES / "my-problem.toml").read_bytes(), "mine")
    saved = editor._file().read()
    editor._open_file(b"not = [toml", "theirs")
    assert "theirs: it is not valid TOML" in editor._refusal.text
    assert rc.loads(saved).to_dict() == editor.problem.to_dict() == rc.load(EXAMPLES / "my-problem.toml").to_dict()


def test_what_only_python_can_state_survives_edits_and_renames():
    class Own(stats.rv_continuous):
        _ppf = staticmethod(lambda p: p)
        _cdf = staticmethod(lambda x: x)
        _pdf = staticmethod(lambda x: 1 + 0 * x)

    problem = resistance_and_load(lambda R, S: R - S)
    problem.variables["U"] = Own(a=0, b=1, name="own")()
    editor = opened(Editor(problem))
    fill(editor, {"limit_states 0 name": "margin", "variables 2 name": "V", "variables 0 mean": "300"})
    assert list(problem.variables) == ["R", "S", "V"]
    assert rc.analyze(problem, "form")["margin"].beta == pytest.approx(4)


@pytest.mark.parametrize(
    "state",
    [{"rows": 3}, {"rows": {"variables": [{"name": 1, "family": "x"}, {"name": "A", "python": "B"}], "x": [1]}}],
)
def test_a_damaged_draft_from_a_link_can_still_be_edited(editor, state):
    editor._session.set_draft(state)
    editor._add("variables")
    assert editor._session.draft["rows"]["variables"][-1]["name"] == "X1"


def test_rows_past_the_first_page_are_reached_and_their_errors_are_seen():
    editor = opened(Editor(rc.Problem({f"x{n}": rc.Normal(mean=n, std=1) for n in range(12)}, {"g": "x1 + 3"})))
    editor._add("variables")
    fill(editor, {"variables 4 scatter": "-1"})
    editor._sections["variables"]._pager.page = 0
    assert editor._sections["variables"]._elsewhere.text.startswith("X1 (on another page)")
    assert box(editor, "variables 0 name").value == "x0"


def test_measurements_show_both_betas_and_put_the_predictive_variable_in_the_problem():
    problem = rc.Problem({"R": rc.Normal(mean=30, std=3, unit="MPa"), "S": rc.Gumbel(mean=15, std=3)}, {"g": "R - S"})
    view = opened(Measurements(problem, variable="R"))
    paste(view._input, "No,fc\n1,31.2\n2,35.8\n3,38.1\n4,33.4\n5,41.0\nMean,35.9\n")
    view._input.take()
    view._family.value = "lognormal"
    predictive, plain = (float(word) for word in view._outcome.text.split() if word[0].isdigit())
    assert predictive == pytest.approx(2.91, abs=0.06)
    assert plain > predictive + 0.4
    view._use.clicks += 1
    assert rc.analyze(problem)["g"].beta == pytest.approx(2.91, abs=0.06)
    assert problem.variables["R"].unit == "MPa"


@pytest.mark.slow
def test_a_fit_on_the_page_keeps_the_variables_shift_bound_and_timing():
    kept = {"shift": 25, "upper": 90, "every": 1, "unit": "kN"}
    variables = {"R": rc.Normal(mean=70, std=5), "S": rc.Gamma(mean=35, std=3, **kept)}
    problem = rc.Problem(variables, {"g": "R - S"}, period=2)
    view = opened(Measurements(problem, variable="S"))
    paste(view._input, "S\n31.2\n35.8\n38.1\n33.4\n41.0\n")
    view._input.take()
    view._use.clicks += 1
    assert problem.variables["S"].given.items() >= (kept | {"sample_size": 5}).items()


def test_measurements_are_converted_to_the_unit_of_the_variable_that_they_describe():
    variables = {"R": rc.Normal(mean=0.3, std=0.03, unit="MN"), "S": rc.Normal(mean=200, std=30, unit="kN")}
    problem = rc.Problem(variables, {"g": "1000*R - S"})
    view = opened(Measurements(problem, variable="S"))
    paste(view._input, "F (kN)\n280\n335\n301\n296\n318\n")
    view._input.take()
    assert "converted" not in view._origin.text
    view.variable = "R"
    assert "converted to MN" in view._origin.text
    view._use.clicks += 1
    assert problem.variables["R"].mean == pytest.approx(0.306, rel=0.01)
