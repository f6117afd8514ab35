"""Pf over a period, against quadrature on scipy's laws and against simulating every pulse."""

import math

import numpy as np
import pytest
from scipy import special, stats

import relcore as rc
from relcore.case.response import Response
from relcore.case.time import stepping, trends
from relcore.case.time.timeline import Timeline, pulse_length
from relcore.case.time.trends import Trend
from relcore.formula import parse
from tests.support import assert_agrees
from tests.time.problems import degrading, gumbel, lognormal, two_loads

SIMULATED = 60_000


def test_a_target_converts_between_periods_and_back():
    assert rc.convert_beta(4.7, 1, 50) == pytest.approx(3.82631, abs=1e-5)
    assert rc.convert_beta(rc.convert_beta(12, 1, 100), 100, 1) == pytest.approx(12)
    with pytest.raises(rc.ProblemError, match="to_period must be positive"):
        rc.convert_beta(4, 1, 0)


def test_steps_end_wherever_a_pulse_does():
    timeline = Timeline(7, (("S", 3), ("W", 2)))
    assert timeline.ends.tolist() == [2, 3, 4, 6, 7]
    assert timeline.pulse_of_step("S").tolist() == [0, 0, 1, 1, 2]
    assert timeline.pulses("W") == 4 and not timeline.nests("W")
    assert [pulse_length(every) for every in (0.0833, 0.3, 5)] == [1 / 12, 0.3, 5]


@pytest.mark.parametrize(
    ("formula", "trend", "linear"),
    [
        ("R - 2*W - W/R", Trend.FALLS, True),
        ("R - c*W", Trend.EITHER, True),
        ("c*W + R*W", Trend.EITHER, True),
        ("R/W - 1", Trend.FALLS, False),
        ("R - sqrt(W)*W^2", Trend.FALLS, False),
        ("R - max(W, c)", Trend.FALLS, False),
        ("log(W) - c", Trend.RISES, False),
        ("R - c", Trend.FLAT, True),
        ("R - (W - 3)^2", Trend.UNKNOWN, False),
        ("R - abs(W - c)", Trend.UNKNOWN, False),
        ("W - W^2", Trend.UNKNOWN, False),
        ("R - 1/(W - c)", Trend.UNKNOWN, False),
        ("where(W > 3, R, c)", Trend.UNKNOWN, False),
        ("min(x*W)", Trend.UNKNOWN, False),
    ],
)
def test_a_trend_is_claimed_only_where_it_is_certain(formula, trend, linear):
    response = Response({"R": None, "W": None, "c": None, "x": 3}, None, {}, {"g": parse(formula)})
    (shape,) = trends.shapes(response, {"R": 1, "W": 1}, "W")
    assert (shape.trend, shape.linear) == (trend, linear)


@pytest.mark.parametrize("split", [-2, 0.5, 4.5])
@pytest.mark.parametrize("width", [0.02, 0.3, 1])
def test_the_quadrature_follows_a_step_of_any_width(split, width):
    nodes, weights = stepping.quadrature(np.array([split]))
    found = np.sum(weights * special.ndtr((nodes - split) / width))
    assert found == pytest.approx(special.ndtr(-split / math.hypot(1, width)), rel=2e-3)


@pytest.mark.parametrize(("period", "pf"), [(1, 4.95545e-5), (50, 2.02662e-3)])
def test_two_nested_loads(period, pf):
    result = rc.analyze(two_loads(period=period))
    assert_agrees(result["g"], pf)
    assert result.calls < 10_000


def test_three_nested_loads_with_a_chance_match_quadrature_at_each_strength():
    variables = {
        "R": rc.Normal(mean=300, std=20),
        "S": rc.Lognormal(mean=30, cov=0.5, every=5),
        "W": rc.Gumbel(mean=50, std=12.5, every=1),
        "X": rc.Weibull(shape=2, scale=28, every=0.25, chance=0.3),
    }
    walk = rc.Problem(variables, {"g": "R - S - W - X"}, period=12)._case().plan.walk(((0,),))
    strengths = np.array([200.0, 280.0, 400.0])
    grid = np.arange(0.25, 700, 0.5)
    of_s = lognormal(30, 0.5).pdf(grid) * 0.5
    of_w = gumbel(50, 12.5).pdf(grid) * 0.5
    for strength, found in zip(strengths, walk.failure_chances({"R": strengths}, 3, np.array([48]))[0], strict=True):
        left = strength - grid[:, None] - grid
        quarter = np.where(left == 0, 0.65, np.where(left > 0, 0.3 * np.exp(-((left / 28) ** 2)), 1))
        year = np.where(left == 0, (2 - 0.7**4) / 2, 1 - (1 - quarter) ** 4) @ of_w
        five, two = ((1 - (1 - year) ** years) @ of_s for years in (5, 2))
        assert found == pytest.approx(1 - (1 - five) ** 2 * (1 - two), rel=3e-3)


def test_one_load_becomes_its_maximum_however_it_is_stated():
    def beta(load):
        return rc.analyze(rc.Problem({"R": 160, "Q": load}, {"g": "R - Q"}, period=50), "form")["g"].beta

    of_fifty = stats.gamma(1 / 0.09, scale=80 * 0.09)
    stated = rc.Gamma(mean=80, cov=0.3, every=5, maximum_over=50)
    assert beta(stated) == pytest.approx(stats.norm.isf(of_fifty.sf(160)), abs=1e-3)
    assert beta(stated.replace(maximum_over=None, every=7)) == pytest.approx(
        stats.norm.ppf(of_fifty.cdf(160) ** 8), abs=1e-3
    )


def test_degradation_counts_every_year_and_not_just_the_last():
    assert_agrees(rc.analyze(degrading())["g"], 0.0203756)


def simulated(problem, margin):
    """Every pulse drawn by itself, with the steps listed by hand."""
    rng = np.random.default_rng(1)
    lengths = {name: v.every for name, v in problem.variables.items() if v.every}
    ends = {min(k * e, problem.period) for e in lengths.values() or [1] for k in range(1, int(problem.period / e) + 2)}

    def draw(variable):
        return variable.quantile(rng.random(SIMULATED)) * (rng.random(SIMULATED) < (variable.chance or 1))

    values = {name: draw(variable) for name, variable in problem.variables.items()}
    failed = np.zeros(SIMULATED, bool)
    for t in sorted(ends):
        failed |= margin(t=t, **values) <= 0
        values |= {name: draw(problem.variables[name]) for name, every in lengths.items() if t % every == 0}
    return failed.mean()


R = rc.Lognormal(mean=150, cov=0.12)
S = rc.Lognormal(mean=30, cov=0.5, every=5)
W = rc.Gumbel(mean=50, std=12.5, every=1)
EITHER_WAY = rc.Normal(mean=10, std=55, every=1)
TWO_PEAKS = rc.Mixture([rc.Normal(mean=10, std=2), rc.Normal(mean=120, std=2)], [0.98, 0.02], every=5)
TWINS = {
    "steps that do not divide": (S.replace(every=3), W.replace(every=2), "R - S - W", lambda t, R, S, W: R - S - W),
    "two loads and t": (S, W, "R*(1 - 0.01*t) - S - W", lambda t, R, S, W: R * (1 - 0.01 * t) - S - W),
    "a rare slow load": (S.replace(mean=70, chance=0.1), W, "R - S - W", lambda t, R, S, W: R - S - W),
    "a slow load with two peaks": (TWO_PEAKS, W, "R - S - W", lambda t, R, S, W: R - S - W),
    "a square": (S, W, "R - S - W^2/70", lambda t, R, S, W: R - S - W**2 / 70),
    "failure on both sides": (5, EITHER_WAY, "R - abs(W)", lambda t, R, S, W: R - abs(W)),
    "a load that helps": (rc.Normal(mean=150, std=10), W, "R + W - S", lambda t, R, S, W: R + W - S),
    "an uncertain sign": (rc.Normal(mean=0.6, std=0.6), W, "R - S*W", lambda t, R, S, W: R - S * W),
    "t alone": (110, 0, "R - S*sin(t/3)", lambda t, R, S, W: R - S * np.sin(t / 3)),
    "a function": (S, W, lambda R, S, W: R - S - W, lambda t, R, S, W: R - S - W),
}


@pytest.mark.parametrize("name", TWINS)
def test_a_period_agrees_with_simulating_every_pulse(name):
    slow, fast, formula, margin = TWINS[name]
    problem = rc.Problem({"R": R, "S": slow, "W": fast}, {"g": formula}, period=10.5).copy()
    truth = simulated(problem, margin)
    assert_agrees(rc.analyze(problem, target_cov=0.03)["g"], truth, 1 / math.sqrt(truth * SIMULATED))


@pytest.mark.parametrize(
    ("system", "margin"),
    [
        ("parallel", lambda t, R, S, W: np.max([R - 3 * S, R - 2 * W, R - 160], axis=0)),
        ([["a"], ["b", "c"]], lambda t, R, S, W: np.minimum(R - 3 * S, np.maximum(R - 2 * W, R - 160))),
    ],
)
def test_a_system_fails_when_a_cut_set_fails_in_one_step(system, margin):
    states = {"a": "R - 3*S", "b": "1000*(R - 2*W)", "c": "R - 160"}
    problem = rc.Problem({"R": R, "S": S, "W": W}, states, system=system, period=6).copy()
    truth = simulated(problem, margin)
    assert_agrees(rc.analyze(problem, target_cov=0.03)["system"], truth, 1 / math.sqrt(truth * SIMULATED))


def test_correlated_pulses_stay_correlated():
    load = rc.Normal(mean=0, std=1, every=1)
    problem = rc.Problem({"A": load, "B": load}, {"g": "5 - A - B"}, correlation={("A", "B"): 0.5}, period=4)
    assert_agrees(rc.analyze(problem)["g"], 1 - stats.norm.cdf(5 / math.sqrt(3)) ** 4)


@pytest.mark.parametrize("formula", ["3.5 - W", "3.5 - W + 0*t"])
def test_pulses_share_a_parent_that_is_drawn_once(formula):
    variables = {"m": rc.Normal(mean=0, std=0.6), "W": rc.Normal(mean="m", std=0.8, every=1)}
    u, weights = special.roots_hermitenorm(60)
    truth = np.average(1 - special.ndtr((3.5 - 0.6 * u) / 0.8) ** 8, weights=weights)
    assert_agrees(rc.analyze(rc.Problem(variables, {"g": formula}, period=8))["g"], truth)


def test_a_model_that_takes_no_load_runs_once_a_point():
    runs = []

    def capacity(R):
        runs.append(np.size(R))
        return R

    problem = two_loads("c - S - W", model=rc.PythonModel(capacity, outputs="c", vectorized=True))
    result = rc.analyze(problem)
    assert_agrees(result["g"], 2.02662e-3)
    assert sum(runs) == result.calls


def test_turkstras_cases_lie_below_the_exact_figure_and_all_maxima_far_above():
    combination = rc.combine_loads(two_loads())
    for case, pf in zip(combination.rows, [2.02662e-3, 1.60545e-3, 1.43203e-3, 1.00084e-2], strict=True):
        assert_agrees(case.estimate, pf)
    assert combination.governing.spans == {"S": 50, "W": 5}
    assert combination.plot() and len(combination.to_frame()) == 4


def test_the_ranking_of_a_period_has_the_loads_and_names_its_case():
    ranking = rc.rank(degrading())
    assert ranking["S"]["alpha"] > 0.5 and ranking["k"]["alpha"] > 0.5 and ranking["R"]["alpha"] < 0
    assert any("one load case" in warning and "t = 50" in warning for warning in ranking.warnings)


def test_a_sweep_moves_the_pulse_and_not_its_maximum():
    (point,) = rc.sweep(two_loads(), "W", "mean", [60], method="sorm").points
    moved = two_loads()
    moved.variables["W"].mean = 60
    assert point.estimate.beta == pytest.approx(rc.analyze(moved, "sorm")["g"].beta, abs=1e-3)
    assert math.isnan(rc.what_if(rc.analyze(two_loads()), moved)["g"].pf)


def test_a_users_own_t_stays_theirs():
    problem = rc.Problem({"t": rc.Normal(mean=3, std=1)}, {"g": "t"}, period=50)
    assert rc.analyze(problem, "form")["g"].beta == pytest.approx(3)
    assert "name of your own" in problem.warnings[0]


def test_pulses_without_a_period_are_not_passed_off_as_a_lifetime():
    assert "for one pulse" in rc.analyze(two_loads(period=None), "form")["g"].warnings[-1]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"period": -1}, "period must be positive"),
        ({"period": None, "limit_states": {"g": "R - t"}}, "give the problem a period"),
        ({"period": 1e9}, "limit"),
        ({"correlation": {("R", "W"): 0.3}}, "same every"),
        ({"variables": {"R": R, "S": S, "W": rc.Normal(mean="S", std=1)}}, "drawn anew"),
        ({"variables": {"R": R, "S": S, "W": W.replace(mean="50 + t")}}, "cannot change with time"),
        ({"variables": {"R": R, "W": W.replace(size=2)}, "limit_states": {"g": "R - sum(W)"}}, "vector"),
        ({"period": 10_000, "limit_states": {"g": lambda R, W: R - W}}, "cannot be integrated out"),
    ],
)
def test_what_cannot_be_followed_through_time_is_refused(changes, words):
    with pytest.raises(rc.ProblemError, match=words):
        two_loads().replace(**changes)


@pytest.mark.parametrize(("slow", "fast"), [(10, 1), (10, 10), (10, 0.01)])
@pytest.mark.parametrize("index", [7, 13, 25])
def test_a_slow_load_is_integrated_closely_however_safe_the_member(slow, fast, index):
    strength = index * math.hypot(slow, fast)
    u, step = np.linspace(-8, 37, 200_001, retstep=True)
    one_pulse = -np.expm1(5 * special.log_ndtr((strength - slow * u) / fast)) @ stats.norm.pdf(u) * step
    variables = {"S": rc.Normal(mean=0, std=slow, every=5), "W": rc.Normal(mean=0, std=fast, every=1)}
    found = rc.analyze(rc.Problem(variables, {"g": f"{strength} - S - W"}, period=50), "form")["g"]
    assert found.pf / one_pulse == pytest.approx(10, rel=0.01)


def test_turkstra_is_not_called_a_bound_where_the_period_cuts_a_slow_pulse_short():
    combination = rc.combine_loads(two_loads(period=6))
    assert combination.governing.estimate.pf > 1.2 * combination.exact.pf
    assert "lower bound" not in str(combination)


@pytest.mark.parametrize(
    ("margin", "load", "words"),
    [
        ("130 - W*(1 + 0.2*sin(2*pi*t))", {}, "only at steps of 1"),
        ("130 - W*(1 + 0.2*sin(2*pi*t))", {"every": 1 / 12}, None),
        ("130 - W*cos(0.3) - t", {}, None),
        ("130 - W", {"every": 1, "sample_size": 8}, "all pulses share it"),
    ],
)
def test_what_the_steps_cannot_follow_is_warned_of(margin, load, words):
    problem = rc.Problem({"W": rc.Gumbel(mean=50, std=12, **load)}, {"g": margin}, period=3)
    warnings = rc.analyze(problem)["g"].warnings
    assert [words in warning for warning in warnings] == ([True] if words else [])
