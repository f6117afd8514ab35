"""Slips and awkward models that must never give a confident wrong figure."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import relcore as rc
from relcore.methods.estimators import METHODS
from tests.support import DATA, assert_agrees, standard

N, LN, U = rc.Normal, rc.Lognormal, rc.Uniform
RS = {"R": N(mean=300, std=30), "S": N(mean=180, std=40)}
some_methods = pytest.mark.parametrize("method", ["auto", "mc", "form", "kriging"])


def analysed(variables, margin, method="auto", **options):
    options |= {"samples": 5000} if method == "mc" else {}
    return rc.analyze(rc.Problem(variables, {"g": margin}, target_beta=3.8), method, **options)["g"]


@pytest.mark.parametrize("method", ["auto", "form", "is", "ce"])
@pytest.mark.parametrize(
    "function",
    [
        lambda R, S: 4 * np.mean(R) - S,
        lambda R, S: np.sum(R) - S,
        lambda R, S: np.cumsum(R)[-1] - S,
        lambda R, S: np.sum(R * np.ones(4)) - S,
        lambda R, S: R.sum(axis=0) - S,
        lambda R, S: R[:, :].sum(axis=0) - S,
    ],
)
def test_a_function_is_read_as_it_was_meant_for_one_point_or_for_blocks(function, method):
    estimate = analysed({"R": N(mean=10, std=1, size=4), "S": N(mean=30, std=2)}, function, method)
    assert estimate.pf == pytest.approx(2.035e-4, rel=4 * (estimate.cov or 1e-3)) and estimate.verdict == "missed"
    assert (estimate.cov or 0) <= 0.1


def test_sorting_one_point_is_not_sorting_a_block():
    estimate = analysed({"R": N(mean=3, std=1, size=3)}, lambda R: np.sort(R)[0])
    assert_agrees(estimate, 1 - stats.norm.cdf(3) ** 3)


def test_a_function_wrongly_declared_vectorised_is_run_point_by_point_and_named():
    model = rc.PythonModel(lambda R, S: np.sum(R) - S, vectorized=True)
    estimate = analysed({"R": N(mean=10, std=1, size=4), "S": N(mean=30, std=2)}, model, "form")
    assert estimate.pf == pytest.approx(2.035e-4, rel=1e-3) and "declared vectorised" in estimate.warnings[0]


@some_methods
@pytest.mark.parametrize(
    "margin", ["R/S", "0.9*R/(0.5*S + 90)", "min(R/S, 500 - S)", "S/R", "R*S^-1", "R*tan(S/900)/S", lambda R, S: R / S]
)
@pytest.mark.slow_if(when=lambda margin, method: method == "kriging" and margin != "S/R")
def test_a_ratio_is_named_and_never_met(margin, method):
    estimate = analysed(RS, margin, method, max_calls=25 if method == "kriging" and not callable(margin) else None)
    assert "looks like a ratio" in " ".join(estimate.warnings) and estimate.verdict != "met"
    assert margin != "R/S" or "R/S - 1" in " ".join(estimate.warnings)


@pytest.mark.parametrize("method", ["auto", "mc"])
@pytest.mark.parametrize(
    "margin",
    ["R/S - 1", "(R - S)/S", "ln(R/S)", "(R - 200)/1000", "R - S/4", lambda R, S: R - S / 4, lambda R, S: 5 - S / R],
)
def test_a_margin_is_not_taken_for_a_ratio(margin, method):
    assert "ratio" not in " ".join(analysed(RS, margin, method).warnings)


@some_methods
@pytest.mark.parametrize("margin", ["where(R<S, 1, 0)", "(R<S)*1", lambda R, S: int(R < S)])
def test_a_flag_is_named(margin, method):
    assert "only ever 0 or 1" in " ".join(
        analysed(RS, margin, method, max_calls=5000 if method != "kriging" else 30).warnings
    )


@some_methods
def test_a_flipped_sign_is_named(method):
    assert "sign" in " ".join(analysed(RS, "S - R", method).warnings)


@pytest.mark.parametrize("digits", [7, 6, 4])
@pytest.mark.parametrize("hidden", [False, True])
def test_few_printed_digits_lengthen_the_step(digits, hidden):
    def margin(P, E, b):
        if hidden:  # the rounding no longer shows in g's own digits
            return math.log(1.1 / float(f"{P / (E * b):.{digits}g}"))
        return float(f"{1.1 - P / (E * b):.{digits}g}")

    variables = {"P": LN(mean=100, cov=0.2), "E": LN(mean=200, cov=0.1), "b": LN(mean=1, cov=0.05)}
    (point,) = analysed(variables, margin, "form").design_points
    assert (point.beta, point.alpha["P"]) == pytest.approx((3.5276, 0.871), abs=0.005)


def solver(least):
    def margin(P, E):
        if np.any(least >= E):
            raise ValueError("the modulus is too low")
        return 1.4 - P / E

    return margin


LOADED = {"P": N(mean=100, std=10), "E": N(mean=130, std=20)}


def test_a_solver_may_reject_the_absurd():
    result = rc.analyze(rc.Problem(LOADED, {"g": solver(0)}))
    assert_agrees(result["g"], 2.908e-3)
    assert result["g"].status == "ok" and bool(result.failed_runs) == (
        "unlikely points" in " ".join(result["g"].warnings)
    )


@pytest.mark.parametrize("least", [60, 100])
def test_a_crash_where_there_is_probability_stops_the_run(least):
    with pytest.raises(rc.ModelError, match="modulus is too low"):
        analysed(LOADED, solver(least))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "margin", ["R - S", "R*R - 2*R*S + S*S - 0.5", "sqrt(R - S) + sin(R)^2", "where(S > 20, ln(-S), 1)"]
)
def test_what_cannot_fail_is_proved_so(margin, method):
    estimate = analysed({"R": U(lower=10, upper=12), "S": U(lower=5, upper=9)}, margin, method)
    assert (estimate.pf, estimate.verdict, estimate.status) == (0, "met", "no_failures")
    assert "interval arithmetic" in estimate.warnings[0]


@pytest.mark.parametrize("margin", ["R - S - 1.001", "max(R - S - 2, 0)", "sqrt(R - S - 1.5) + 1", "1/(R - 11)^3 + 5"])
def test_what_can_fail_is_not(margin):
    assert "cannot_fail" not in analysed({"R": U(lower=10, upper=12), "S": U(lower=5, upper=9)}, margin, "mc").details


@pytest.mark.parametrize("method", ["form", "sorm"])
@pytest.mark.parametrize("member", ["R + S", lambda R, S: R + S])
def test_a_member_that_cannot_fail_does_not_spoil_its_system(member, method):
    variables = {"R": LN(mean=10, cov=0.1), "S": LN(mean=6, cov=0.2)}
    problem = rc.Problem(variables, {"a": "R - S", "b": member}, system="series")
    assert rc.analyze(problem, method)["system"].beta == pytest.approx(2.3697, abs=1e-3)


@pytest.mark.parametrize("method", ["auto", "form", "sorm", "is", "ce"])
@pytest.mark.parametrize("beta", [39, 60])
def test_very_safe_is_an_answer(beta, method):
    estimate = analysed({"R": N(mean=beta, std=0.6), "S": N(mean=0, std=0.8)}, "R - S", method)
    assert (estimate.beta, estimate.verdict) == (pytest.approx(beta, abs=0.02), "met")
    assert estimate.as_text()["Pf"].startswith("10⁻")


MEMBERS = ("2.5 - X - 0.1*Y^2", "2.2 - 0.6*X - 0.8*Y")
KINDS = {
    "series": lambda a, b: {"limit_states": {"a": a, "b": b}, "system": "series"},
    "parallel": lambda a, b: {"limit_states": {"a": a, "b": b}, "system": "parallel"},
    "min": lambda a, b: {"limit_states": {"g": f"min({a}, {b})"}},
    "max by name": lambda a, b: {"limit_states": {"g": "2*m"}, "definitions": {"a": a, "m": f"max(a, {b})"}},
}


def same_within_errors(first, second):
    assert first.status == second.status
    noise = math.hypot(first.cov or 0, second.cov or 0)
    assert first.pf == pytest.approx(second.pf, rel=4 * noise + 2e-3, nan_ok=True)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=2)
@given(powers=st.tuples(st.integers(2, 9), st.integers(-9, 0)), swapped=st.booleans())
@pytest.mark.slow_if(when=lambda method, kind: kind != "min" or method in ("kriging", "subset"))
def test_the_scale_of_a_member_means_nothing(method, kind, powers, swapped):
    def estimate(a, b):
        problem = standard("X").replace(**KINDS[kind](f"{a}*({MEMBERS[0]})", f"{b}*({MEMBERS[1]})"))
        return list(rc.analyze(problem, method, max_calls=60 if method == "kriging" else 30_000).values())[-1]

    same_within_errors(estimate(1, 1), estimate(*(10.0**power for power in powers[:: -1 if swapped else 1])))


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=2)
@given(order=st.permutations("RST"), powers=st.tuples(*[st.integers(-6, 6).filter(bool)] * 3))
def test_the_order_of_the_variables_and_their_units_mean_nothing(method, order, powers):
    def estimate(names, r, s, t):
        variables = {"R": LN(mean=9 * r, cov=0.1), "S": rc.Gumbel(mean=3 * s, cov=0.2), "T": N(mean=2 * t, cov=0.1)}
        problem = rc.Problem({name: variables[name] for name in names}, {"g": f"R/{r} - S/{s}*T/{t} + 1"})
        return rc.analyze(problem, method, max_calls=100_000)["g"]

    same_within_errors(estimate("RST", 1, 1, 1), estimate(order, *(10.0**power for power in powers)))


@pytest.mark.parametrize("name", ["fifty-years", "five-barriers"])
def test_cross_entropy_says_when_its_one_density_misses_a_region(name):
    estimate = rc.analyze(rc.load(DATA / f"practice/{name}.toml").replace(target_beta=4.6), "ce")["g"]
    assert estimate.status != "ok" and estimate.verdict != "met"


@pytest.mark.parametrize(
    ("function", "formula"),
    [
        (lambda R, S: R - S - (50 if np.any(S > 270) else 0), "R - S - 50*(S > 270)"),
        (lambda R, S: R - S - np.max(np.maximum(S - R + 20, 0)), "R - S - max(S - R + 20, 0)"),
    ],
)
def test_a_function_that_mixes_its_points_in_the_tails_only(function, formula):
    assert analysed(RS, function, "mc").pf == analysed(RS, formula, "mc").pf


def test_rwmc_counts_a_parameter_out_of_its_range_as_failure():
    variables = {"s": N(mean=1, std=0.5), "x": N(mean=50, std="s")}
    assert_agrees(analysed(variables, "x", "rwmc", samples=20_000), stats.norm.sf(2))
