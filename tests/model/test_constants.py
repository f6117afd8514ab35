import copy
import math
import pickle
from pathlib import Path

import pytest

import relcore as rc
from dashboards.state import link
from dashboards.state.draft import Draft
from dashboards.state.session import Session
from dashboards.state.variables import differences

SAMPLE = Path(__file__).parents[1] / "data/formats/problem-3.toml"
LABELS = {"b": ("mm", "Width"), "h": ("mm", ""), "k": ("", "Loss at the holes")}


def run_script(problem):
    exec(rc.script(problem), names := {})
    return names["problem"]


def through_a_link(problem):
    session = Session()
    link.restore(session, {"state": link.address_of(Session(problem), "", {}).partition("state=")[2]})
    return session.problem


def test_format_3_opens_whole_and_saves_without_loss():
    problem = rc.load(SAMPLE)
    assert dict(problem.constants) == {"b": 100, "h": 12.5, "k": 0.9, "n": 2}
    assert {type(value) for value in problem.constants.values()} == {float}
    assert (problem.labels["b"].unit, problem.labels["b"].description) == ("mm", "Width")
    assert rc.analyze(problem, "form")["g"].beta == pytest.approx(225_000 / math.hypot(45_000, 60_000))
    assert rc.dumps(problem) == SAMPLE.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "again",
    [
        rc.Problem.copy,
        copy.deepcopy,
        run_script,
        through_a_link,
        lambda problem: pickle.loads(pickle.dumps(problem)),
        lambda problem: rc.loads(rc.dumps(problem)),
        lambda problem: rc.loads(rc.dumps(problem, comments=False)),
        lambda problem: rc.Problem(**problem.given),
        lambda problem: eval(repr(problem), {name: getattr(rc, name) for name in dir(rc)}),
        lambda problem: problem.replace(constants=problem.constants | {"n": 2}),
        lambda problem: Draft.of(problem).problem(problem),
    ],
)
def test_labels_outlast_a_new_value_and_every_kind_of_copy(again):
    problem = rc.load(SAMPLE)
    problem.constants["b"] = 120
    other = again(problem)
    assert (dict(other.labels), other.constants["b"]) == (LABELS, 120)


def test_labels_are_set_as_a_variables_are_and_go_with_their_constant():
    problem = rc.Problem({"R": rc.Normal(mean=3, std=1)}, {"g": "R"}, constants={"a": rc.Constant(1, unit="m"), "c": 2})
    problem.constants["c"] = {"value": 3, "description": "Cover"}
    problem.labels["a"] = {"unit": "mm"}
    assert dict(problem.labels) == {"a": ("mm", ""), "c": ("", "Cover")}
    problem = problem.replace(constants={"c": 4})
    assert (dict(problem.constants), list(problem.labels), problem.to_dict()["format"]) == ({"c": 4}, ["c"], 3)
    del problem.labels["c"]
    assert problem.to_dict() | {"format": 1, "constants": {"c": 4}} == problem.to_dict()


@pytest.mark.parametrize(
    ("constant", "words"),
    [
        ({"unit": "mm"}, "give its value"),
        ({"value": 1, "units": "mm"}, "Did you mean 'unit'"),
        ({"value": 1, "unit": 5}, "unit must be text"),
        ({"value": "2*a"}, "must be a number"),
        ({"distribution": "normal", "mean": 1, "std": 1}, "among the variables"),
        (rc.Constant(1, size=3), "unknown field 'size'"),
        (rc.Normal(mean=1, std=1), "must be a number"),
    ],
)
def test_a_bad_constant_is_named_and_changes_nothing(constant, words):
    problem = rc.load(SAMPLE)
    with pytest.raises(rc.ProblemError, match=f"constants.b: .*{words}"):
        problem.constants["b"] = constant
    assert (dict(problem.labels), problem.constants["b"]) == (LABELS, 100)


def test_a_problem_shows_them_as_text():
    problem = rc.load(SAMPLE)
    problem.labels["n"] = {"description": "<b>Plates</b>"}
    assert "b constant 100 mm Width" in " ".join(str(problem).split())
    assert "&lt;b&gt;Plates" in problem._repr_html_()


def test_the_editor_renames_and_clears_them():
    problem = rc.load(SAMPLE)
    draft = Draft.of(problem)
    draft.rename("constants", 0, "mm")
    draft.rows["constants"][1]["unit"] = ""
    assert dict(draft.problem(problem).labels) == {"mm": LABELS["b"], "k": LABELS["k"]}


def test_a_pinned_problem_differs_by_value_and_by_unit():
    changed = rc.load(SAMPLE)
    changed.constants["h"] = rc.Constant(1.25, unit="cm")
    assert differences(rc.load(SAMPLE), changed) == [["h", "12.5", "1.25"], ["h: unit", "mm", "cm"]]


def test_their_units_are_checked_but_a_pure_number_may_convert():
    variables = {"R": rc.Normal(mean=3, std=1, unit="MN"), "S": rc.Normal(mean=1, std=1, unit="kN")}
    problem = rc.Problem(variables, {"g": "k*R - S"}, constants={"k": rc.Constant(1.1, unit="-")})
    assert "different units" in problem.warnings[0]
    problem.constants["k"] = 1000
    assert not problem.warnings
    problem.labels["k"] = {"unit": "kN/MN"}
    assert not problem.warnings
    problem.labels["k"] = {"unit": "m"}
    assert "measure different things" in problem.warnings[0]


def test_the_catalogue_describes_every_constant():
    problems = map(rc.load, rc.catalogue())
    assert all(problem.labels[name].description for problem in problems for name in problem.constants)


def test_a_sweep_and_its_solution_show_them():
    problem = rc.load(SAMPLE)
    sweep = rc.sweep(problem, "b", values=[90, 110], method="form")
    assert "b 90 mm" in " ".join(str(sweep).split()) and "b: Width" in str(sweep)
    assert " mm for b" in str(rc.solve_for(problem, "b", target_beta=3.5, method="form"))
