import base64
import html

import pytest

import relcore as rc
from dashboards import Workbench
from dashboards.parts.typeset import typeset
from dashboards.state.draft import Draft
from tests.support import DATA, EXAMPLES, resistance_and_load


@pytest.fixture
def bench():
    return Workbench("cantilever", view="Editor")


def edit(bench, *steps):
    form = bench._views["Editor"]._body
    for step in steps:
        outcome = form.act(*([step] if isinstance(step, str) else step))
    return outcome or html.unescape(form.markup)


def upload(content):
    return {"name": "mine", "content": base64.b64encode(content).decode()}


@pytest.mark.parametrize("name", [*rc.catalogue(), DATA / "formats/problem-1.toml"], ids=str)
def test_a_problem_passes_through_the_editors_fields_unchanged(name):
    assert Draft(rc.load(name)).problem().to_dict() == rc.load(name).to_dict()


def test_every_part_can_be_added_and_a_rename_follows_through(bench):
    edit(
        bench,
        "Add definition",
        ("definitions 0 formula", "Y*w"),
        "Add correlation",
        ("correlation 0 first", "Y"),
        ("correlation 0 second", "Z"),
        ("correlation 0 value", "0,3"),
        ("system 0 system", "stress & displacement"),
        ("limit_states 1 target", "2"),
        ("variables 1 name", "load"),
        ("constants 0 name", "b"),
        ("limit_states 0 name", "yield"),
    )
    saved = bench.problem.to_dict()
    assert (saved["definitions"], saved["correlation"]) == ({"d1": "load*b"}, [["load", "Z", 0.3]])
    assert saved["system"] == [["yield", "displacement"]] and saved["limit_states"]["displacement"]["target_beta"] == 2
    assert saved["design"] == {"minimize": "b*t", "bounds": {"b": [1, 5], "t": [1, 5]}}


@pytest.mark.parametrize(
    ("control", "text", "words"),
    [
        ("limit_states 0 formula", "R - y", "Did you mean 'Y'"),
        ("limit_states 0 formula", "9^9^9^9", "no finite value"),
        ("variables 0 scatter", "lots", "not a number"),
        ("variables 0 more", "uper = 3", "unknown field"),
        ("variables 0 name", "Y", "already in use"),
        ("bounds 0 lower", "9", "below upper"),
        ("cost 0 formula", "w*q", "unknown name 'q'"),
        ("system 0 system", "serial", "Did you mean 'series'"),
    ],
)
def test_an_error_stands_under_its_own_row_and_the_problem_is_kept(bench, control, text, words):
    row = edit(bench, (control, text)).partition(f'data-id="{control}"')[2].partition('class="line"')[0]
    assert words in row and f'value="{text}"' in row
    assert bench.problem.to_dict() == rc.load("cantilever").to_dict()


def test_undo_and_reset(bench):
    edit(
        bench,
        ("variables 0 mean", "4"),
        ("variables 0 mean", "45000"),
        ("constants 0 value", "3"),
        "variables 3 remove",
        "Undo",
    )
    assert "E" in bench.problem.variables and bench.problem.constants["w"] == 3
    edit(bench, "Undo")
    assert (bench.problem.constants["w"], bench.problem.variables["R"].mean) == (2.5, 45000)
    edit(bench, "Reset")
    assert bench.problem.to_dict() == rc.load("cantilever").to_dict()


def test_files_and_tables_go_in_and_out_and_a_bad_one_loses_nothing(bench):
    edit(bench, ("Open CSV or xlsx", upload((EXAMPLES / "variables.csv").read_bytes())))
    assert (
        list(bench.problem.variables) == ["R", "Y", "Z", "E", "S", "k", "A"]
        and bench.problem.variables["R"].mean == 1300.5
    )
    saved = edit(bench, "Download problem file").content
    assert "mine: it is not valid TOML" in edit(bench, ("Open problem file", upload(b"not = [toml")))
    assert rc.loads(saved).to_dict() == bench.problem.to_dict()


def test_a_python_function_survives_an_edit():
    bench = Workbench(resistance_and_load(lambda R, S: R - S), view="Editor")
    edit(bench, ("variables 0 mean", "300"))
    assert rc.analyze(bench.problem, "form")["g"].beta == pytest.approx(4)


def test_typesetting_keeps_the_brackets_that_matter():
    assert [
        typeset("g", text).count("<mo>(") for text in ("a - (b - c)", "(a - b) - c", "(a + b)/c", "(-a)^2", "(a/b)^2")
    ] == [1, 0, 0, 1, 1]
