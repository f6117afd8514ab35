import math

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from tests.support import assert_agrees, standard
from tests.time.problems import gumbel, lognormal

STRENGTHS = np.linspace(120, 520, 4001)
DENSITY = lognormal(300, 0.1).pdf(STRENGTHS)
PULSE = gumbel(130, 22)
STOOD = {"stood": {"survived": 50}}


def bridge(margin="R - Q", every=1, period=80, observations=STOOD, **pulses):
    variables = {"R": rc.Lognormal(mean=300, cov=0.1), "Q": rc.Gumbel(mean=130, std=22, every=every, **pulses)}
    return rc.Problem(variables, {"g": margin}, period=period, observations=observations)


def failing(safe, weights=1):
    return np.average(1 - safe, weights=DENSITY * weights)


def test_before_and_after_are_for_the_same_years_and_name_them():
    found = rc.updating(bridge(), target_cov=0.01)
    safe = PULSE.cdf(STRENGTHS)
    assert failing(safe**30) == pytest.approx(3.07e-3, rel=0.003)
    assert_agrees(found.before, failing(safe**30))
    assert_agrees(found.after, failing(safe**30, safe**50))
    assert found.span == (50, 80) and found.to_dict()["span"] == [50, 80]
    assert all("from t = 50 to 80" in text for text in (repr(found), found._repr_html_(), found.plot().opts["title"]))


@pytest.mark.parametrize(
    ("problem", "safe"),
    [
        (bridge("R*(1 - 0.003*t) - Q"), [PULSE.cdf(STRENGTHS * (1 - 0.003 * t)) for t in range(51, 81)]),
        (bridge("R - Q - where(t <= 10, 60, 0)"), [PULSE.cdf(STRENGTHS) ** 30]),
        (bridge(every=10, period=75, chance=0.3), [(0.7 + 0.3 * PULSE.cdf(STRENGTHS)) ** 3]),
        (bridge(lambda R, Q, t: R - t - Q, every=25, period=100), [PULSE.cdf(STRENGTHS - t) for t in (75, 100)]),
    ],
    ids=["decay", "a hard youth", "a load that can be absent", "a function"],
)
def test_before_is_for_the_years_to_come_and_not_for_as_many_from_new(problem, safe):
    assert_agrees(rc.updating(problem).before, failing(np.prod(safe, axis=0)))


def test_a_slow_pulse_that_is_under_way_still_counts():
    variables = {"S": rc.Normal(mean=0, std=1, every=4), "W": rc.Normal(mean=0, std=0.01, every=1)}
    problem = rc.Problem(variables, {"g": "3 - S - W"}, period=6, observations={"stood": {"survived": 3}})
    assert_agrees(rc.updating(problem).before, 1 - stats.norm.cdf(3) ** 2, 0.02)


def test_a_redundant_member_may_have_failed_in_the_past():
    pair = bridge(period=4, observations={"stood": {"survived": 2}})
    pair = pair.replace(limit_states={"a": "R - Q", "b": "R + 30 - Q"}, system="parallel")
    assert rc.updating(pair, "a", target_cov=0.2).span == (0, 4)
    assert rc.updating(pair, target_cov=0.2).span == (2, 4)


@pytest.mark.parametrize("first", [True, False])
def test_the_chance_of_passing_a_proof_load_is_given_the_years_survived(first):
    proof = {"proof": "R > 270"}
    found = rc.updating(bridge(observations=proof | STOOD if first else STOOD | proof))
    safe = PULSE.cdf(STRENGTHS)
    assert found.chances["proof"] == pytest.approx(0.8457, abs=0.001)
    assert 1 - found.chances["stood"] == pytest.approx(failing(safe**50, STRENGTHS > 270), rel=0.1)
    assert_agrees(found.each["proof"], failing(safe**30, STRENGTHS > 270))


@pytest.mark.parametrize("measured", ["X", "X + 0*Y"], ids=["in the law", "beside the failure"])
def test_the_chance_of_passing_is_given_a_measurement(measured):
    seen = {"proof": "X > 0", "core": rc.Observation(measured, measured=-1, std=1)}
    found = rc.updating(standard("3 + X + Y", observations=seen))
    assert found.chances == {"proof": pytest.approx(stats.norm(-0.5, math.sqrt(0.5)).sf(0), rel=0.012)}


def test_an_earlier_survival_is_certain_and_its_span_is_named():
    found = rc.updating(bridge(observations=STOOD | {"young": {"survived": 20}}))
    assert found.chances["young"] == pytest.approx(1, abs=1e-3) and "longer span: from t = 20" in repr(found)
