import math
import pickle

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore.catalog.truss import PlaneTruss
from relcore.model.correlation import normal_correlation
from tests.support import resistance_and_load, standard


def test_watchers_hear_of_every_kind_of_change_once():
    problem, heard = resistance_and_load("R - c*S", constants={"c": 1}), []
    problem.param.watch(heard.append, "revision")
    problem.variables["R"].mean = 300
    problem.constants["c"] = 2
    problem.variables["S"] = rc.Normal(mean=50, std=15)
    problem.variables["S"].std = 15
    assert len(heard) == 4
    assert rc.analyze(problem, "form")["g"].beta == pytest.approx(4)


def test_a_copy_is_independent_and_a_refused_change_is_none():
    problem = resistance_and_load()
    problem.copy().variables["R"].mean = 0
    with pytest.raises(rc.ProblemError, match="unknown name 'S'"):
        del problem.variables["S"]
    assert pickle.loads(pickle.dumps(problem)).to_dict() == resistance_and_load().to_dict()


def test_targets_read_as_both_and_redundant_members_do_not_inherit():
    states = {"a": "3 - X", "b": rc.LimitState("3 - Y", target_beta=2), "c": "4 + X"}
    problem = standard("X").replace(limit_states=states, system=[["a", "b"], ["c"]], target_pf=stats.norm.sf(3))
    targets = {name: estimate.target_beta for name, estimate in rc.analyze(problem, "form").items()}
    assert targets == {"a": None, "b": 2, "c": pytest.approx(3), "system": pytest.approx(3)}


def test_nataf_matches_the_closed_forms_up_to_a_correlation_near_1():
    law, uniform = rc.Lognormal(mean=1, cov=0.5)._law, rc.Uniform(lower=0, upper=1)._law
    assert normal_correlation(law, law, 0.999) == pytest.approx(0.999104, abs=1e-6)
    assert normal_correlation(law, uniform, 1e-30) == pytest.approx(0, abs=1e-12)
    assert normal_correlation(uniform, uniform, -0.6) == pytest.approx(2 * math.sin(-0.1 * math.pi), abs=1e-6)


def test_drawn_variables_have_the_stated_pearson_correlation():
    variables = {"a": rc.Gumbel(mean=5, std=2), "b": rc.Normal(mean=0, std=1), "c": rc.Exponential(rate=1)}
    joint = rc.Problem(variables, {"g": "a + b + c"}, correlation={("c", "a"): 0.6})._snapshot().joint
    x = joint.draw(np.random.default_rng(0), 200_000)
    assert np.corrcoef(x.T)[0] == pytest.approx([1, 0, 0.6], abs=4 / math.sqrt(len(x)))


def test_correlations_out_of_reach_name_the_variables():
    with pytest.raises(rc.ProblemError, match=r"A and B.*-0\.5"):
        rc.Problem({n: rc.Lognormal(mean=1, cov=1) for n in "AB"}, {"g": "A - B"}, correlation={("A", "B"): -0.9})
    with pytest.raises(rc.ProblemError, match="X, Y, Z"):
        standard("X", "XYZ", correlation=dict.fromkeys([("X", "Y"), ("Y", "Z"), ("X", "Z")], -0.9))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"constants": {"R": 1}}, "also a variable"),
        ({"definitions": {"a": "b", "b": "R"}}, "defined above"),
        ({"correlation": {("R", "T"): 0.1}}, "unknown variable 'T'"),
        ({"system": "serial"}, "Did you mean 'series'"),
        ({"system": [["g", "h"]]}, "unknown limit state 'h'"),
        ({"limit_states": {"system": "R"}}, "kept for"),
        ({"limit_states": {"g": lambda R, T: R}}, "unknown argument 'T'"),
        ({"target_pf": 2}, "between 0 and 1"),
        ({"design": {"minimize": "Q", "bounds": {"R": [1, 2]}}}, "design.minimize"),
        ({"design": {"minimize": "R", "bounds": {"R": [2, 1]}}}, "below upper"),
    ],
)
def test_a_fault_is_named(fields, words):
    with pytest.raises(rc.ProblemError, match=words):
        resistance_and_load().replace(**fields)


def test_the_stiffness_method_solves_a_wall_bracket_as_by_hand():
    # A 3-4-5 bracket: the strut carries −4P/3 over length 4, and the tie 5P/3 over length 5.
    bracket = PlaneTruss({1: (4, 0), 2: (0, 0), 3: (0, 3)}, [(2, 1), (3, 1)], pinned=(2, 3), loaded=(1,), watched=1)
    strut, tie = np.array([2.0, 1.0]), np.array([5.0, 3.0])
    by_virtual_work = 90 / 200 * ((4 / 3) ** 2 * 4 / strut + (5 / 3) ** 2 * 5 / tie)
    assert bracket.function(P=90.0, E=200.0, A1=strut, A2=tie) == pytest.approx(by_virtual_work)


def test_html_of_a_problem_and_a_result_keeps_users_text_as_text():
    problem = standard("3 - X").replace(title="<img src=x>", limit_states={"<b>": "3 - X"})
    for shown in (problem, rc.analyze(problem), rc.rank(problem)):
        assert "&lt;b&gt;" in shown._repr_html_() and "<img" not in shown._repr_html_()


def test_one_distribution_under_two_names_gives_two_variables():
    problem = rc.Problem(dict.fromkeys("XY", rc.Normal(mean=0, std=1)), {"g": "3 - X - Y"})
    problem.variables["X"].mean = 1
    assert problem.variables["Y"].mean == 0


def test_a_watcher_on_any_part_sees_the_new_problem():
    problem = resistance_and_load()
    betas = []
    rc.analyze(problem, "form")
    for part, field in [(problem.variables["R"], "mean"), (problem.limit_states["g"], "formula"), (problem, "title")]:
        part.param.watch(lambda _: betas.append(rc.analyze(problem, "form")["g"].beta), field)
    problem.variables["R"].mean = 300
    problem.limit_states["g"].formula = "R - S + 50"
    problem.update(title="Weaker", limit_states={"g": "R - S - 150"})
    assert betas == pytest.approx([4, 5, 1])


def test_an_edit_may_take_several_steps():
    problem = resistance_and_load()
    problem.limit_states["g"].formula = "m*R - k*S"
    problem.constants["m"] = 2
    with pytest.raises(rc.ProblemError, match="limit_states.g: column 7: unknown name 'k'"):
        rc.analyze(problem)
    with pytest.raises(rc.ProblemError, match="unknown variable 'Z'"):
        problem.correlation["R", "Z"] = 0.5
    with pytest.raises(rc.ProblemError, match="must be a number"):
        problem.constants["k"] = "two"
    problem.constants["k"] = 2
    assert rc.analyze(problem, "form")["g"].beta == pytest.approx(3)
    with pytest.raises(rc.ProblemError, match="unknown name 'k'"):
        del problem.constants["k"]


def test_a_half_edited_problem_does_not_overwrite_its_file(tmp_path):
    problem = resistance_and_load()
    problem.save(tmp_path / "p.toml")
    problem.limit_states["g"].formula = "m*R - S"
    with pytest.raises(rc.ProblemError, match="unknown name 'm'"):
        problem.save(tmp_path / "p.toml")
    assert rc.load(tmp_path / "p.toml").limit_states["g"].formula == "R - S"


def test_a_scatter_may_move_before_the_correlation_that_it_puts_out_of_reach():
    variables = {name: rc.Lognormal(mean=1, cov=0.1) for name in "AB"}
    problem = rc.Problem(variables, {"g": "A - B"}, correlation={("A", "B"): -0.9})
    problem.variables["A"].cov = 1.9
    with pytest.raises(rc.ProblemError, match="out of reach"):
        rc.analyze(problem)
    problem.correlation["A", "B"] = -0.2
    assert rc.analyze(problem, "form")["g"].status == "ok"


def test_a_correlation_of_one_is_taken_where_it_can_hold():
    variables = {"a": rc.Normal(mean=10, std=1), "b": rc.Normal(mean=10, std=2)}
    problem = rc.Problem(variables, {"g": "30 - a - b"}, correlation={("a", "b"): 1})
    assert rc.analyze(problem, "form")["g"].pf == pytest.approx(4.291e-4, rel=1e-3)
    with pytest.raises(rc.ProblemError, match="between -1 and 1"):
        problem.correlation["a", "b"] = 1.01


def test_a_characteristic_value_follows_a_sweep_but_not_an_omission():
    load = rc.Normal(characteristic=12, fractile=stats.norm.cdf(2), std=1)
    problem = rc.Problem({"R": rc.Normal(mean=0, std=1), "Q": load}, {"g": "char(Q) + R - Q"})
    assert rc.sweep(problem, "Q", "mean", [20], method="form").points[0].estimate.beta == pytest.approx(math.sqrt(2))
    assert problem._case().fixing(["Q"]).stated_laws["char(Q)"].mean == 12


def test_a_problem_prints_as_tables():
    text = str(rc.load("corroding-bridge"))
    assert "Heaviest traffic of a year; every 1" in text and "loss measured as 2, std 0.3, at t = 40" in text
    assert "Reference period: 75" in text and "Design: minimise" in str(rc.load("cantilever"))
