"""Every sampler against the catalogue's references, and the coverage of its intervals."""

import math

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from tests.support import REFERENCE, assert_agrees, resistance_and_load, standard

RARE = 2e-4  # too rare for plain sampling
QUICK = ("floor-beam", "parallel-pair", "plastic-moment", "quartic")
FEW_VARIABLES = [name for name in REFERENCE if rc.load(name)._snapshot().dimension <= 4]


def enough_samples(name, method):
    """For a CoV well under 10%. Most methods see to that by default."""
    chances = [reference["pf"] for reference in REFERENCE[name].values()]
    if method in ("mc", "rwmc"):
        return max([100_000, *(round(200 / pf) for pf in chances if pf >= RARE)])
    return 200_000 if method == "subset" and min(chances) < 1e-15 else None


@pytest.mark.parametrize("name", REFERENCE)
@pytest.mark.parametrize("method", ["auto", "ce", "is", "subset", "mc", "rwmc"])
@pytest.mark.slow_if(when=lambda name, method: method != "auto" and name not in QUICK)
def test_the_catalogue_against_its_references(name, method):
    samples = enough_samples(name, method)
    result = rc.analyze(rc.load(name), method, samples=samples)
    for state, reference in REFERENCE[name].items():
        too_rare = method in ("mc", "rwmc") and reference["pf"] < RARE
        if too_rare and reference["pf"] * samples < 20:
            assert result[state].status != "ok"
        elif not too_rare or result[state].status == "ok":
            assert_agrees(result[state], reference["pf"], reference["cov"])
        assert method != "auto" or result[state].status == "ok"


@pytest.mark.parametrize("name", FEW_VARIABLES)
@pytest.mark.slow_if(when=lambda name: name not in QUICK)
def test_wsm_in_few_variables(name):
    result = rc.analyze(rc.load(name), "wsm", samples=2**17)
    for state, reference in REFERENCE[name].items():
        if reference["pf"] > 1e-6:
            assert_agrees(result[state], reference["pf"], reference["cov"])
        else:
            assert result[state].status == "no_failures" and result[state].interval[1] > reference["pf"]


@pytest.mark.parametrize("name", ["roof-truss", "composite-beam", "hundred-lognormals"])
def test_wsm_says_when_it_is_out_of_its_depth(name):
    estimate = rc.analyze(rc.load(name), "wsm")["g"]
    assert estimate.status != "ok" and "out of its depth" in estimate.warnings[0]


def test_wsm_reports_its_effective_size_and_what_lies_outside_the_box():
    details = rc.analyze(rc.load("convex"), "wsm", samples=8192)["g"].details
    assert details["effective_size"] == pytest.approx(8192 * 4 * math.pi / 100, rel=0.01)
    assert details["outside_box"] == pytest.approx(4 * stats.norm.sf(5))
    assert list(details["most_probable_point"].values()) == pytest.approx([0, 3], abs=0.25)


@pytest.mark.parametrize(
    ("reference", "alpha", "bias"), [("random", 0.2, 1), ("nearest", 0.2, 3.1), ("nearest", 0.8, 3.3)]
)
@pytest.mark.slow_if(when=lambda reference: reference == "nearest")
def test_rwmc_has_the_known_bias_and_an_honest_interval(reference, alpha, bias):
    problem, pf, options = (
        rc.load("convex"),
        2.271e-4,
        {"samples": 2000, "reference": reference, "magnification": alpha},
    )
    runs = [rc.analyze(problem, "rwmc", seed=seed, **options) for seed in range(200)]
    ratios = np.array([run["g"].pf / pf for run in runs])
    assert ratios.mean() == pytest.approx(bias, abs=4 * ratios.std() * math.sqrt(1 / 200 + 1 / 300))
    assert np.mean([run["g"].interval[0] <= pf <= run["g"].interval[1] for run in runs]) > 0.92
    # Two points are added at each step of the history at which the reference changes.
    assert all(2002 <= run.calls <= 2000 + 2 * len(run["g"].history) for run in runs)
    assert all(run["g"].status != "ok" for run in runs)


def test_rwmc_keeps_its_added_points_inside_the_support():
    problem = rc.Problem({"X": rc.Uniform(lower=0, upper=1)}, {"g": "0.99 - X"})
    assert rc.analyze(problem, "rwmc", samples=500, magnification=0.9)["g"].details["weighted_points"].x.max() <= 1


def test_ce_keeps_falling_levels_for_each_limit_state():
    result = rc.analyze(rc.load("three-scales"), "ce")
    levels = [[step["level"] for step in result[name].details["steps"]] for name in ("g1", "g2", "g3")]
    assert all(own == sorted(own, reverse=True) and own[-1] == 0 for own in levels)
    assert len(levels[0]) < len(levels[1]) < len(levels[2])


def test_mc_gives_the_exact_bound_when_nothing_fails():
    result = rc.analyze(standard("9 - X"), "mc", samples=50_001)
    assert result.calls == 50_001 and result["g"].interval == pytest.approx((0, 1 - 0.05 ** (1 / 50_001)))


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("auto", {}),
        ("ce", {}),
        ("is", {}),
        ("subset", {"samples": 1000}),
        ("mc", {"samples": 20_000}),
        ("wsm", {"samples": 4096}),
    ],
)
@pytest.mark.slow_if(when=lambda method: method in ("ce", "subset"))
def test_intervals_cover_the_truth(method, options):
    problem, runs = resistance_and_load(), 150
    intervals = [rc.analyze(problem, method, seed=seed, **options)["g"].interval for seed in range(runs)]
    assert sum(lower <= stats.norm.sf(3) <= upper for lower, upper in intervals) >= stats.binom.ppf(1e-3, runs, 0.95)


def test_compare_explains_each_kind_of_disagreement():
    assert "2 design points: FORM sees one" in rc.compare(rc.load("concave")).notes[0]
    assert "bends away from" in rc.compare(rc.load("convex"), ["auto", "form"]).notes[0]
    agreed = rc.compare(rc.load("linear-four"), ["auto", "form", "is"])
    assert "agree" in agreed.notes[0] and list(agreed.to_frame().index) == ["auto", "form", "is"]
