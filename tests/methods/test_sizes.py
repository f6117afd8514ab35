"""Large input: it is refused with its limit, or it gives what small input would."""

import itertools

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore import limits
from relcore.methods import rwmc
from relcore.methods.sampling import sample
from relcore.methods.search import surface
from tests.support import assert_agrees, resistance_and_load, standard


@pytest.mark.parametrize("method", ["rwmc", "subset", "wsm", "auto", "is", "ce"])
def test_samples_that_cannot_be_held_are_refused_with_the_limit(method):
    with pytest.raises(rc.ProblemError, match=r"samples: .* limit of 250,000,000 .* at most"):
        rc.analyze(resistance_and_load(), method, samples=10**9)


@pytest.mark.parametrize("method", ["rwmc", "subset", "wsm", "auto"])
def test_samples_that_max_calls_cuts_short_need_no_room(method):
    assert rc.analyze(resistance_and_load(), method, samples=10**9, max_calls=5000).calls <= 5000


@pytest.mark.parametrize(("period", "every"), [(1e300, 1e-300), (50, 5e-324), (1e308, 0.1)])
def test_absurd_pulses_are_refused_with_the_limit(period, every):
    with pytest.raises(rc.ProblemError, match="limit of 1,000,000"):
        rc.Problem({"W": rc.Gumbel(mean=5, std=1, every=every)}, {"g": "20 - W"}, period=period)


def test_too_many_cut_sets_are_refused_with_a_way_that_works():
    variables = {f"x{i}": rc.Normal(mean=2, std=1) for i in range(20)}
    members = {f"g{i}": f"x{i}" for i in range(20)}
    with pytest.raises(rc.ProblemError, match=f"4,845 cut sets pass the limit of {limits.CUT_SETS}"):
        rc.Problem(variables, members, system=list(itertools.combinations(members, 4)))
    count = " + ".join(f"({margin} <= 0)" for margin in members.values())
    estimate = rc.analyze(rc.Problem(variables, {"g": f"4 - 0.5 - ({count})"}))["g"]
    assert_agrees(estimate, stats.binom(20, stats.norm.cdf(-2)).sf(3))


@pytest.mark.parametrize("method", ["auto", "form"])
def test_a_member_among_many_gives_the_same_apart_as_with_the_others(method, monkeypatch):
    variables = {f"R{i}": rc.Lognormal(mean=300 + i, cov=0.1) for i in range(8)} | {"S": rc.Gumbel(mean=120, std=20)}
    problem = rc.Problem(variables, {f"g{i}": f"{i + 1}*(R{i} - S)" for i in range(8)}, system="series")
    apart = rc.analyze(problem, method)
    monkeypatch.setattr(surface, "_SMALL_PART", 0)
    together = rc.analyze(problem, method)
    assert [e.pf for e in apart.values()] == pytest.approx([e.pf for e in together.values()], rel=1e-6)


def test_rwmc_keeps_every_failure_where_it_cannot_keep_every_point(monkeypatch):
    whole = rc.analyze(standard("2 - X - Y"), "rwmc", samples=5000)["g"]
    monkeypatch.setattr(rwmc, "_KEPT_NUMBERS", 2000)
    thinned = rc.analyze(standard("2 - X - Y"), "rwmc", samples=5000)["g"]
    points, all_points = (each.details["weighted_points"] for each in (thinned, whole))
    assert len(points.x) < 1000 and thinned.pf == whole.pf
    assert np.exp(points.log_weight[points.failed]).sum() == pytest.approx(whole.pf)
    assert (points.x[thinned.details["reference"]] == all_points.x[whole.details["reference"]]).all()


def test_a_sample_that_keeps_few_of_its_points_gives_the_same_estimate(monkeypatch):
    problem = standard("sqrt(3 - X) - Y/2")
    whole = rc.analyze(problem, "is", samples=20_000)["g"]
    monkeypatch.setattr(sample, "_BLOCK_NUMBERS", 1)
    monkeypatch.setattr(sample, "_KEPT_NUMBERS", 2000)
    thinned = rc.analyze(problem, "is", samples=20_000)["g"]
    assert len(thinned._points.x) == len(thinned._points.margin) < 2000
    assert (thinned.pf, thinned._undefined) == pytest.approx((whole.pf, whole._undefined))
    assert whole._undefined == pytest.approx(stats.norm.cdf(-3), rel=0.1)
