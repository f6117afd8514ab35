"""What following a period step by step could miss: the pulses of some steps, and the moments inside a step."""

import re

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore.notices import Code
from tests.support import assert_agrees
from tests.time.problems import degrading, gumbel, lognormal

U = np.linspace(-8, 8, 4001)


def by_quadrature(strength, exceeds):
    """`exceeds(r)` has, for each step, the chance of failing in it at each strength r."""
    chances = np.minimum(exceeds(strength.isf(stats.norm.sf(U))), 1 - 1e-16)
    return np.average(-np.expm1(np.log1p(-chances).sum(axis=0)), weights=stats.norm.pdf(U))


def with_a_rare_load(load, period, rate):
    variables = {"R": rc.Lognormal(mean=300, cov=0.1), "A": load}
    return rc.Problem(variables, {"g": lambda R, A, t: R * (1 - rate * t) - 70 - A}, period=period)


@pytest.mark.parametrize(
    ("mean", "std", "chance", "period", "rate"),
    [(60, 18, 0.01, 40, 0.002), (40, 12, 0.02, 50, 0.008), (130, 6, 1e-4, 40, 0.004), (150, 40, 1e-5, 30, 0.002)],
)
@pytest.mark.parametrize("seed", [1, 2])
def test_a_rare_load_in_a_function_of_time_counts_in_every_step(mean, std, chance, period, rate, seed):
    t = np.arange(1, period + 1)[:, None]
    truth = by_quadrature(lognormal(300, 0.1), lambda r: chance * gumbel(mean, std).sf(r * (1 - rate * t) - 70))
    load = rc.Gumbel(mean=mean, std=std, every=1, chance=chance)
    result = rc.analyze(with_a_rare_load(load, period, rate), seed=seed)
    assert_agrees(result["g"], truth)
    assert result["g"].status == "ok" and result.calls < 50_000


@pytest.mark.slow
def test_a_discrete_load_in_a_function_of_time_counts_in_every_step():
    left = 1 - 0.002 * np.arange(1, 41)[:, None]
    truth = by_quadrature(lognormal(300, 0.1), lambda r: 0.019 * (r * left < 130) + 0.001 * (r * left < 210))
    load = rc.Discrete([0, 60, 140], [0.98, 0.019, 0.001], every=1)
    assert_agrees(rc.analyze(with_a_rare_load(load, 40, 0.002))["g"], truth)


def hardening(margin="R*(1 - 0.5*exp(-t)) - S", load=None, **fields):
    variables = {"R": rc.Lognormal(mean=50, cov=0.1), "S": load or rc.Gumbel(mean=22, std=4, every=10)}
    return rc.Problem(variables, {"g": margin}, **{"period": 50, "target_beta": 2} | fields)


def hardening_pf(left):
    return by_quadrature(lognormal(50, 0.1), lambda r: gumbel(22, 4).sf(r * np.array(left)[:, None]))


def of_one_point(R, S, t):
    return float(R) * (1 - 0.5 * np.exp(-t)) - S


@pytest.mark.parametrize(
    ("problem", "worst"),
    [
        (hardening(), [0.5, 1, 1, 1, 1]),
        (hardening(lambda R, S, t: R * (1 - 0.5 * np.exp(-t)) - S), [0.5, 1, 1, 1, 1]),
        (hardening("c*(1 - 0.5*exp(-t)) - S", model=rc.PythonModel(lambda R: R, outputs="c")), [0.5, 1, 1, 1, 1]),
        (hardening("R*where(abs(t - 23) < 0.5, 0.7, 1) - S"), [1, 1, 0.7, 1, 1]),
        (hardening("R*(1 - 0.2*sin(pi*t)^2) - S"), [0.8] * 5),
    ],
)
def test_a_step_that_is_worse_inside_is_not_passed_off(problem, worst):
    estimate = rc.analyze(problem)["g"]
    assert_agrees(estimate, hardening_pf([1] * 5))
    assert estimate.status == "imprecise" and estimate.verdict != "met"
    (beta,) = re.findall(r"β (\d\.\d+)", estimate.warnings[-1])
    assert float(beta) == pytest.approx(stats.norm.isf(hardening_pf(worst)), abs=0.08)


@pytest.mark.parametrize("method", ["form", "mc"])
def test_any_method_tells_of_it_for_a_function_of_one_point(method):
    settings = {"samples": 300} if method == "mc" else {}
    estimate = rc.analyze(hardening(of_one_point), method, **settings)["g"]
    assert estimate.status != "ok" and estimate.has(Code.ONE_MOMENT)


@pytest.mark.parametrize(
    "problem",
    [
        hardening(of_one_point),
        hardening(lambda R, S, t: R * (1 - 0.5 * np.exp(-t)) - S),
        hardening("c*(1 - 0.5*exp(-t)) - S", model=rc.PythonModel(lambda R: R, outputs="c")),
        hardening(),
    ],
)
def test_it_is_told_of_where_the_analysis_uses_up_max_calls(problem):
    result = rc.analyze(problem, "mc", max_calls=400)
    assert result.calls <= 400 and result["g"].has(Code.ONE_MOMENT) and result["g"].verdict != "met"


def test_a_function_of_one_point_that_decays_costs_few_more_runs():
    times = []

    def decaying(R, S, t):
        times.append(float(t))
        return R * (1 - 0.002 * t) - S

    result = rc.analyze(hardening(decaying), "form", starts=1)
    assert result["g"].status == "ok" and 0 < np.mean(np.array(times) % 10 != 0) < 0.15


def test_a_service_life_tells_of_it_once():
    life = rc.service_life(hardening(), target_cov=0.05)
    assert life.status == "imprecise"
    assert [warning.code for warning in life.warnings].count(Code.ONE_MOMENT) == 1


def test_shorter_steps_settle_it_as_the_warning_says():
    load = rc.Gumbel(mean=22, std=4, every=0.02, maximum_over=10)
    assert rc.analyze(hardening(load=load, period=10))["g"].status == "ok"


@pytest.mark.parametrize(
    "margin",
    [
        "R*(1 - k*t) - S",
        "R*(1 - k*t) + where(t > 20, 30, 0) - S",
        "R*(1 - k*t)*(1 + 0.001*sin(7*t)) - S",
        "R*(1 - k*sqrt(t - 1)) - S",
        lambda R, k, S, t: R * (1 - k * np.vectorize({year: year for year in range(51)}.__getitem__)(t)) - S,
    ],
)
def test_a_figure_stands_where_the_end_of_a_step_is_as_bad_as_any_moment(margin):
    estimate = rc.analyze(degrading(margin, period=25 if isinstance(margin, str) else 4))["g"]
    assert estimate.status == "ok" and "worst moment" not in str(estimate.warnings)
