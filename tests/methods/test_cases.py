"""Small inputs that trip reliability software, put to every method."""

import math

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore.methods.estimators import METHODS
from tests.support import assert_agrees, counting, resistance_and_load, standard

N = rc.Normal
every_method = pytest.mark.parametrize("method", METHODS)
GUMBEL = {"X": rc.Gumbel(location=10, scale=2)}
UNIFORM = {"X": rc.Uniform(lower=0, upper=1)}
LOGNORMALS = {"R": rc.Lognormal(mean=200, cov=0.15), "S": rc.Lognormal(mean=100, cov=0.3)}
UNUSED = {"t": N(mean=0.156, std=0.003666), "d": N(mean=0.063, std=0.0276486), "z": N(mean=1, std=1, size=6)}
NO_SCATTER = {"K": N(mean=8, std=0), "X": N(mean=0, std=1), "Y": N(mean=0, std=1)}
NEGATIVE = {"R": N(mean=1.47, std=0.147), "S": rc.Gumbel(mean=-1, cov=0.1)}
# name: (problem, Pf, how far FORM and SORM may be from it)
CASES = {
    "unused variables": (rc.Problem(UNUSED, {"g": "t - d"}), 4.2733e-4, 1e-3),
    "no scatter": (rc.Problem(NO_SCATTER, {"g": "K - 3 - X - Y"}), 2.0348e-4, 1e-3),
    "negative mean with a cov": (rc.Problem(NEGATIVE, {"g": "R - 2 - S"}), 7.3667e-3, 0.25),
    "own parameters": (rc.Problem(GUMBEL, {"g": "20 - X"}), 6.7153e-3, 1e-3),
    "the mean fails": (rc.Problem(UNIFORM, {"g": "X - 0.9"}), 0.9, 1e-3),
    "correlated lognormals": (rc.Problem(LOGNORMALS, {"g": "R - S"}, correlation={("R", "S"): 0.5}), 2.0661e-3, 1e-3),
}


@every_method
@pytest.mark.parametrize("case", CASES)
def test_the_right_probability(case, method):
    problem, pf, tolerance = CASES[case]
    estimate = rc.analyze(problem, method)["g"]
    assert estimate.status == "ok"
    assert estimate.beta == pytest.approx(stats.norm.isf(estimate.pf))
    assert len(estimate.history) and estimate.history.pf[-1] == pytest.approx(estimate.pf, rel=1e-3)
    if method in ("form", "sorm"):
        assert (estimate.cov, estimate.interval) == (None, None)
        assert estimate.pf == pytest.approx(pf, rel=tolerance)
    else:
        assert_agrees(estimate, pf)
        assert estimate.interval[0] <= estimate.pf <= estimate.interval[1]


@every_method
def test_the_far_tail_is_reached_or_bounded(method):
    options = {"samples": 60_000} if method == "subset" else {}  # its error grows with each of 22 levels
    estimate = rc.analyze(rc.Problem(GUMBEL, {"g": "110 - X"}), method, **options)["g"]
    if method in ("mc", "wsm", "rwmc"):
        assert estimate.status != "ok" and estimate.interval[0] <= 1.9287e-22 <= estimate.interval[1]
    elif method in ("form", "sorm"):
        assert estimate.beta == pytest.approx(9.6748, abs=1e-4)
    else:
        assert_agrees(estimate, 1.9287e-22)


@every_method
@pytest.mark.slow_if(when=lambda method: method == "rwmc")
def test_impossible_failure_is_never_a_bare_zero(method):
    estimate = rc.analyze(rc.Problem(UNIFORM, {"g": lambda X: X + 1}), method)["g"]
    assert estimate.warnings
    if method in ("form", "sorm"):
        assert estimate.status == "not_converged" and math.isnan(estimate.pf)
    else:
        assert estimate.status == "no_failures" and 0 < estimate.interval[1] < 0.2


@every_method
def test_certain_failure_is_1(method):
    estimate = rc.analyze(rc.Problem(UNIFORM, {"g": "X - 2"}), method)["g"]
    if method in ("form", "sorm"):
        assert estimate.status == "not_converged"
    else:
        assert estimate.pf == pytest.approx(1, abs=4 * estimate.cov + 1e-9)


@every_method
def test_no_gradient_at_the_start(method):
    estimate = rc.analyze(standard("3 - X*Y"), method)["g"]
    if method == "form":
        assert [point.beta for point in estimate.design_points] == pytest.approx([2.4495] * 2, abs=1e-4)
        assert "2 design points" in estimate.warnings[0]
    elif method == "sorm":
        assert estimate.pf == pytest.approx(9.8193e-3, rel=0.05)
    else:
        assert_agrees(estimate, 9.8193e-3)


@pytest.mark.parametrize("method", ["form", "sorm", "is"])
def test_a_search_cut_short_is_not_built_on(method):
    estimate = rc.analyze(rc.load("quartic"), method, max_iterations=1)["g"]
    assert "did not converge" in " ".join(estimate.warnings) and not estimate.design_points
    assert method == "is" or estimate.status == "not_converged"


@every_method
@pytest.mark.slow_if(when=lambda method: method == "kriging")
def test_undefined_counts_as_failure_and_says_so(method):
    estimate = rc.analyze(rc.Problem({"X": N(mean=1, std=1)}, {"g": "sqrt(X) - 0.5"}), method)["g"]
    assert estimate.pf == pytest.approx(0.2266, rel=4 * (estimate.cov or 1e-3))
    if estimate.cov:
        assert_agrees(estimate, 0.2266)
        assert "undefined" in " ".join(estimate.warnings)
    if estimate.cov and method != "kriging":
        share = float(estimate.warnings[-1].split("failure: ")[1].split()[0])
        assert share == pytest.approx(0.159, rel=5 * estimate.cov)


@every_method
def test_a_negligible_undefined_share_raises_no_warning(method):
    assert not rc.analyze(rc.Problem({"X": N(mean=4.5, std=1)}, {"g": "sqrt(X) - 1.7"}), method)["g"].warnings


@every_method
def test_the_units_of_g_do_not_matter(method):
    problem = rc.load("roof-truss")
    formula = problem.limit_states["g"].formula
    small, large = (
        rc.analyze(problem.replace(limit_states={"g": f"{k}*({formula})"}), method)["g"] for k in (1e-9, 1e9)
    )
    assert small.beta == pytest.approx(large.beta, abs=0.02 if method == "kriging" else 2e-3)


@pytest.mark.parametrize("function", [lambda R, S: math.sqrt(R**2) - S, lambda R, S: np.min(np.abs(R) - S)])
@every_method
def test_a_function_of_one_point_is_never_broadcast(method, function):
    options = {"samples": 300} if "samples" in METHODS[method].options() else {}
    by_points = rc.analyze(resistance_and_load(function).replace(variables=CLOSE), method, **options)["g"]
    in_blocks = resistance_and_load(lambda R, S: np.abs(R) - S).replace(variables=CLOSE)
    assert by_points.pf == pytest.approx(rc.analyze(in_blocks, method, **options)["g"].pf, rel=1e-3)


CLOSE = {"R": N(mean=150, std=20), "S": N(mean=100, std=30)}


@every_method
def test_calls_are_counted_and_the_seed_decides_all(method):
    model, sizes = counting(lambda R, S: R - S)
    state = np.random.get_state()[1].copy()
    result = rc.analyze(resistance_and_load(model), method, seed=3)
    assert result.calls == sum(sizes)
    assert result.to_dict() == rc.analyze(resistance_and_load(model), method, seed=3).to_dict()
    assert (np.random.get_state()[1] == state).all()


@every_method
@pytest.mark.parametrize("most", [1, 7, 60, 1100, 2500])
def test_max_calls_is_never_passed_and_a_poor_answer_is_not_ok(method, most):
    result = rc.analyze(rc.load("plastic-moment"), method, max_calls=most)
    assert result.calls <= most
    assert result["g"].pf == pytest.approx(1.178e-3, rel=0.3) if result["g"].status == "ok" else result["g"].warnings


@every_method
@pytest.mark.parametrize("system", ["series", "parallel", [["a", "b"], ["c"]]])
def test_every_method_handles_a_system_or_says_that_it_cannot(method, system):
    a, b, c = stats.norm.sf([1, 1.2, 1.5])
    truth = {"series": 1 - (1 - a) * (1 - b) * (1 - c), "parallel": a * b * c}.get(
        str(system), 1 - (1 - a * b) * (1 - c)
    )
    problem = standard("X", "XYZ").replace(limit_states={"a": "1 - X", "b": "1.2 - Y", "c": "1.5 - Z"}, system=system)
    estimate = rc.analyze(problem, method)["system"]
    if method == "sorm" and system != "series":
        assert estimate.status == "not_converged" and "cannot" in estimate.warnings[0]
    elif estimate.cov is None:
        assert estimate.pf == pytest.approx(truth, rel=2e-3)
    else:
        assert_agrees(estimate, truth)


@every_method
def test_an_option_that_a_method_lacks_is_an_error(method):
    with pytest.raises(rc.ProblemError, match=f"method {method}: unknown option 'magnify'"):
        rc.analyze(standard("3 - X"), method, magnify=0.5)


@every_method
def test_a_problem_with_no_scatter_is_settled_in_one_call(method):
    result = rc.analyze(rc.Problem({"X": N(mean=1, std=0)}, {"safe": "X", "failed": "-X"}), method)
    assert (result.calls, result["safe"].status, result["failed"].pf) == (1, "no_failures", 1)
