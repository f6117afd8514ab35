"""A page that is open while its problem is edited from Python, in steps that do not each suit the whole."""

import pytest

import relcore as rc
from dashboards import Workbench
from dashboards.state.session import Session
from dashboards.views import TABS
from tests.support import resistance_and_load


@pytest.mark.parametrize("view", TABS)
def test_the_page_has_no_figure_between_two_steps_and_the_right_one_after(view):
    problem = resistance_and_load()
    bench = Workbench(problem, view=view, method="form")
    bench.__panel__()
    problem.limit_states["g"].formula = "m*R - 2*S"
    assert bench.result is None
    problem.constants["m"] = 2
    assert bench.result["g"].beta == pytest.approx(3)


def test_the_editor_can_mend_a_half_edited_problem():
    session = Session(resistance_and_load())
    session.problem.limit_states["g"].formula = "m*R - S"
    session.rewrite(resistance_and_load("R - 2*S").given)
    assert session.problem.limit_states["g"].formula == "R - 2*S"


def test_a_slider_that_puts_a_correlation_out_of_reach_is_refused_at_once():
    variables = {name: rc.Lognormal(mean=1, cov=0.1) for name in "AB"}
    session = Session(rc.Problem(variables, {"g": "A - B"}, correlation={("A", "B"): -0.9}))
    seen = []
    session.param.watch(lambda _: seen.append(session.problem.variables["A"].cov), "changed")
    with pytest.raises(rc.ProblemError, match="out of reach"):
        session.set_value("A", cov=1.9)
    assert session.problem.variables["A"].cov == 0.1 and 1.9 not in seen and not session.can_undo
