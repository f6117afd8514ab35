"""Every study against plain simulation, on a few random problems. The benchmark takes some hundreds."""

import math
import re

import pytest
from scipy import special

import relcore as rc
from benchmarks.brute_force.claims import CHECKS, Claim, figure, pf_of
from benchmarks.brute_force.judging import judge, sample_for, verdict_on
from benchmarks.brute_force.problems import FEATURES, generate
from benchmarks.brute_force.simulation import Simulation
from relcore.case.case import Feature
from relcore.studies.support import SUPPORTS

NEEDS = {"service_life": ["period"], "combine_loads": ["period"], "updating": ["core"]}
TIE = {
    "constants": {"z": 1.0},
    "variables": {
        "R": {"distribution": "normal", "mean": 200, "std": 40},
        "S": {"distribution": "normal", "mean": 100, "std": 30},
    },
    "definitions": {},
    "limit_states": {"g": "z*R - S"},
}
AGEING = TIE | {
    "period": 4,
    "variables": {"R": TIE["variables"]["R"] | {"std": 1e-9}, "S": TIE["variables"]["S"] | {"std": 50, "every": 1}},
}


@pytest.mark.slow_if(when=lambda study: study in ("optimize", "cost_curve", "calibrate"))
@pytest.mark.parametrize("study", CHECKS)
def test_a_study_is_right_on_the_plainest_problem_that_it_takes(study):
    assert judge(study, generate(0, NEEDS.get(study, []), most_others=0)) == ("right", "")


@pytest.mark.slow
@pytest.mark.parametrize(("study", "seed"), [(study, n + k) for n, study in enumerate(CHECKS) for k in (0, 7, 14)])
def test_a_study_is_never_wrong_and_refuses_with_a_way_round(study, seed):
    verdict = judge(study, sample_for(study, seed))
    assert verdict.outcome != "wrong", verdict.detail
    if verdict.outcome == "refused":
        assert re.search(r"\. (Use|Remove|Choose|Run|Solve) ", verdict.detail)


def test_the_checks_reach_every_cell_of_the_table():
    assert CHECKS.keys() == SUPPORTS.keys()
    cases = [sample_for("rank", seed).problem()._case() for seed in range(len(FEATURES))]
    named = {feature for support in SUPPORTS.values() for feature in (*support.refuses, *support.not_by_kriging)}
    assert {feature for feature in Feature if any(case.has(feature) for case in cases)} >= named


@pytest.mark.parametrize(
    ("tables", "options", "truth"),
    [
        (TIE, {}, special.ndtr(-2)),
        (TIE, {"held": {"S": 130}}, special.ndtr(-70 / 40)),
        (TIE | {"correlation": [["R", "S", -0.5]]}, {}, special.ndtr(-100 / math.sqrt(3700))),
        (
            TIE | {"observations": {"core": {"formula": "R", "measured": 150, "std": 40}}},
            {},
            special.ndtr(-75 / math.sqrt(800 + 900)),
        ),
        (AGEING, {}, 1 - special.ndtr(2) ** 4),
        (AGEING | {"observations": {"so far": {"survived": 3}}}, {}, special.ndtr(-2)),
        (AGEING | {"observations": {"so far": {"survived": 2}}}, {"as_it_stood": {"z": 0.7}}, 1 - special.ndtr(2) ** 2),
    ],
)
def test_the_simulation_agrees_with_closed_forms(tables, options, truth):
    pf = Simulation(tables, 400_000, **options).pf()
    assert abs(pf.value - truth) < 4 * pf.error < 0.15 * truth


def test_a_figure_that_is_15_per_cent_out_is_wrong_unless_it_is_flagged():
    pf = special.ndtr(-2)

    def outcome(claim):
        return verdict_on([claim], TIE).outcome

    assert outcome(figure("Pf", pf_of(), pf, 0)) == "right"
    assert outcome(figure("Pf", pf_of(), 1.15 * pf, 0.01 * pf)) == "wrong"
    assert outcome(figure("Pf", pf_of(), 1.15 * pf, 0.01 * pf, flagged=True)) == "flagged"
    assert outcome(figure("Pf", pf_of(), math.nan, 0)) == "flagged"
    assert outcome(Claim("Pf", pf_of(), 0, 0.8 * pf)) == "wrong"


def test_a_crash_is_wrong(monkeypatch):
    monkeypatch.setattr(rc, "analyze", lambda *_, **__: 1 / 0)
    assert judge("analyze", sample_for("analyze", 0)) == ("wrong", "ZeroDivisionError('division by zero')")
