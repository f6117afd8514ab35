"""Warnings have codes, and each reader words their remedies in its own terms."""

import copy
import json
import pickle
from pathlib import Path

import pytest
import yaml

import relcore as rc
from dashboards.state.wording import in_page_words
from dashboards.views import TABS
from dashboards.widgets.text import table
from relcore.cli import main
from relcore.notices import Code
from relcore.phrases import marked
from relcore.terminal import in_flags
from tests.support import resistance_and_load

AWKWARD = 'Depth (is): Raise max_calls, or use method "auto" by mc: `seed`'


def test_a_warning_is_a_string_that_keeps_its_code():
    estimate = rc.analyze(resistance_and_load(), "subset", max_calls=60)["g"]
    (warning,) = estimate.warnings
    assert warning == "The calls ran out before the last level. Raise max_calls."
    for same in (warning, pickle.loads(pickle.dumps(warning)), copy.deepcopy(warning), "g: " + warning):
        assert (same.code, same.remedy) == ("out_of_calls", "Raise max_calls.")
        assert in_page_words(same).endswith("Raise “Most model calls”.")
    assert estimate.has("out_of_calls") and not estimate.has("undefined")
    assert type(estimate.to_dict()["warnings"][0]) is str and json.dumps(estimate.warnings)


@pytest.mark.parametrize("dump", [yaml.safe_dump, yaml.dump])
def test_yaml_takes_a_warning_as_plain_text(dump):
    (warning,) = rc.analyze(resistance_and_load(), "subset", max_calls=60)["g"].warnings
    assert dump([warning, warning.remedy]) == dump([str(warning), "Raise max_calls."])


def test_the_page_and_the_terminal_word_one_remedy_each_in_its_own_way():
    remedy = marked('Use `method "ce"` or `"mc"`, or `service_life()`. `Pass simulate=True`.')
    assert remedy == 'Use method "ce" or "mc", or service_life. Pass simulate=True.'
    assert in_page_words(remedy) == (
        "Use method “Cross-entropy” or “Monte Carlo”, or “Pf over the years” (under Service life). "
        "Tick “Check by simulation”."
    )
    assert remedy.worded(in_flags(["method", "simulate"], {"service_life": "life"})) == (
        "Use --method ce or mc, or relcore life. Pass --simulate."
    )


def test_a_setting_may_hold_any_heading():
    heading = "it's `odd`, {1}"
    remedy = marked(f"`Pass roles={ {heading: 'mean'} }`.")
    assert remedy.parts[1].value == {heading: "mean"} and remedy == f"Pass roles={ {heading: 'mean'} }."


def test_the_users_text_is_never_reworded(tmp_path, capsys):
    variables = {"R": rc.Normal(mean=250, std=40, description=AWKWARD), "S": rc.Normal(mean=100, std=30)}
    problem = rc.Problem(variables, {AWKWARD: "R - S", "ok": "R - 2*S"})
    escaped = AWKWARD.replace('"', "&quot;")
    assert table(problem).count(escaped) == 2
    shown = table(rc.analyze(problem, "mc", samples=50))
    assert f"Warning ({escaped})" in shown and "Raise “Samples”" in shown and "<b>Monte Carlo, seed 0" in shown
    assert ">ok</td>" in shown and ">nothing failed</td>" in shown
    problem.save(tmp_path / "p.toml")
    main(["run", str(tmp_path / "p.toml"), "--method", "mc", "--samples", "50"])
    printed = capsys.readouterr().out
    assert f"Warning ({AWKWARD})" in printed and "Raise --samples" in printed


def test_a_name_of_the_users_does_not_pass_for_a_warning():
    flipped = resistance_and_load("S - R", observations={"the sign of wear": "R > 450"})
    assert rc.analyze(flipped, "form")["g"].has("mean_fails")


def test_solving_blames_the_calls_only_where_they_ran_out():
    with pytest.raises(rc.ProblemError, match="the calls ran out"):
        rc.solve_for(resistance_and_load(), "R", target_beta=4, method="form", max_calls=30)
    with pytest.raises(rc.ProblemError, match="no value gives"):
        rc.solve_for(resistance_and_load("where(R > S, 1, -1)"), "R", target_beta=4, method="form", max_calls=10**6)


def test_the_manual_explains_every_code():
    page = (Path(__file__).parent.parent / "docs/choosing.md").read_text("utf-8")
    assert [code for code in Code if f"| `{code}` |" not in page] == []


def test_a_tab_is_offered_where_its_study_takes_the_problem():
    bridge = rc.load("corroding-bridge")
    survived = bridge.replace(observations={"so far": {"survived": 40}})
    assert {name for name, tab in TABS.items() if not tab.suits(bridge)} == {"Distribution", "Design", "Calibration"}
    assert all(TABS[name].suits(survived) for name in ("Ranking", "Omission"))
