import json

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore.studies.lifetime.service_life import cumulative, given_survival, stretch_of
from tests.time.problems import degrading, degrading_curve, existing


def assert_follows(life, truth, before=0.0, max_cov=0.1):
    """Every year within four of its own standard errors, both ways of counting."""
    assert np.max([life.cov, life.cov_given_survival]) <= max_cov
    hazards = np.diff(truth, prepend=before) / (1 - np.r_[before, truth[:-1]])
    assert np.all(np.abs(np.log(life.pf * (1 - before) / (truth - before))) <= 4 * life.cov + 2e-3)
    assert np.all(np.abs(np.log(life.pf_given_survival / hazards)) <= 4 * life.cov_given_survival + 2e-3)


def test_the_steps_on_two_points_worked_by_hand():
    stretch = stretch_of(np.array([0.75, 0.25]), np.array([[0.2, 1.0], [1.0, 1.0]]), total=0.5, total_cov=0.0)
    assert stretch.pf == pytest.approx([0.2, 0.5])
    assert stretch.cov == pytest.approx([np.hypot(0.15, 0.15) / 0.4, 0])
    assert given_survival(stretch) == pytest.approx([0.2, 0.375])
    assert cumulative(np.array([0.2, 0.375])) == pytest.approx([0.2, 0.5])


def test_the_early_years_are_as_good_as_the_last(tmp_path):
    truth = degrading_curve()
    assert truth[[0, 9, 24, 49]] == pytest.approx([3.42172e-5, 4.61404e-4, 2.18001e-3, 2.03756e-2], rel=1e-4)
    life = rc.service_life(degrading(target_beta=2.5))
    assert_follows(life, truth)
    assert life.cov.max() <= 0.03 and life.status == "ok"
    assert (life.met_until(), life.met_until(3.3, given_survival=True)) == (36, 35)
    assert (life.met_until(5), life.met_until(1)) == (0, 50)
    assert list(life.to_frame())[:3] == ["t", "pf", "pf_given_survival"] and life.plot()
    life.save(tmp_path / "life.json")
    assert json.loads((tmp_path / "life.json").read_text())["met_until"] == 36


def test_a_rough_curve_is_cheap_and_knows_its_error():
    life = rc.service_life(degrading(), rough=True)
    assert_follows(life, degrading_curve(), max_cov=0.17)
    assert life.pf == pytest.approx(degrading_curve(), rel=0.25) and life.calls < 6000


def test_survival_stays_precise_where_failure_is_likely():
    assert_follows(rc.service_life(degrading("R*(1 - 4*k*t) - S"), target_cov=0.03), degrading_curve(speed=4))


def test_years_that_were_survived_are_left_out():
    truth = degrading_curve()
    life = rc.service_life(degrading(observations={"so far": {"survived": 30}}), target_cov=0.03)
    assert life.t[0] == 31
    assert_follows(life, truth[30:], truth[29])


def test_an_inspection_in_a_given_year_moves_the_whole_curve():
    inspection = rc.Observation("left", measured=240, std=15, t=20)
    problem = degrading("left - S", definitions={"left": "R*(1 - k*t)"}, observations={"inspection": inspection})
    truth = degrading_curve(lambda R, k: stats.norm.pdf(240, R * (1 - 20 * k), 15))
    assert_follows(rc.service_life(problem, target_cov=0.04), truth)


def test_a_function_with_no_load_gives_the_closed_form():
    problem = rc.Problem({"R": rc.Normal(mean=10, std=1)}, {"g": lambda R, t: R - 1.5 * t}, period=5)
    assert_follows(rc.service_life(problem, target_cov=0.05), stats.norm.cdf(1.5 * np.arange(1, 6) - 10))


def test_short_pulses_are_reported_by_the_year():
    problem = rc.Problem({"W": rc.Normal(mean=0, std=1, every=0.25)}, {"g": "3 - W"}, period=2.5)
    life = rc.service_life(problem)
    assert life.t.tolist() == [1, 2, 2.5]
    assert_follows(life, 1 - stats.norm.cdf(3) ** np.array([4, 8, 10]))


def test_a_service_life_needs_a_period():
    with pytest.raises(rc.ProblemError, match="period"):
        rc.service_life(existing(proof="R > 100"))


def test_a_member_that_wears_out_is_not_told_to_check_its_sign():
    variables = {"k": rc.Lognormal(mean=0.1, cov=0.3)}
    worn, flipped = (
        rc.service_life(rc.Problem(variables, {"g": margin}, period=5), target_cov=0.1)
        for margin in ("0.2 - k*t", "k*t - 2")
    )
    assert worn.pf[-1] > 0.95 and not worn.warnings
    assert any("sign" in warning for warning in flipped.warnings)
