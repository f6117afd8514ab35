import math
import pickle

import numpy as np
import pytest
from scipy import special, stats

import relcore as rc
from relcore.case.case import Case
from relcore.model.correlation import Correlation, Field, pearson_of
from relcore.model.dependence import Joint
from tests.support import assert_agrees

U = np.random.default_rng(0).standard_normal((50, 3))


def snapshot(variables, g=None, **fields):
    return rc.Problem(variables, {"g": g or " + ".join(variables)}, **fields)._snapshot()


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        (rc.Normal, {"mean": "p", "cov": 0.1}),
        (rc.Normal, {"mean": 1, "std": "p", "sample_size": 6}),
        (rc.Lognormal, {"characteristic": "p", "fractile": 0.05, "cov": 0.1}),
        (rc.Lognormal, {"log_mean": 0, "log_std": 1, "upper": "p"}),
        (rc.Gumbel, {"characteristic": 5, "fractile": 0.98, "std": "p"}),
        (rc.Weibull, {"mean": 9, "std": "p", "shift": 1}),
        (rc.Frechet, {"mean": 9, "std": "p"}),
        (rc.Gamma, {"shape": "p", "scale": 2}),
        (rc.Beta, {"mean": "p", "std": 0.5, "upper": 9}),
        (rc.Uniform, {"lower": 0, "upper": "p"}),
        (rc.Exponential, {"mean": "p"}),
        (rc.TruncatedNormal, {"location": "p", "scale": 2, "lower": 0}),
        (rc.Triangular, {"lower": 0, "mode": "p", "upper": 9}),
        (rc.Rayleigh, {"scale": "p"}),
        (rc.GEV, {"mean": 5, "std": "p", "shape": 0.1}),
        (rc.Poisson, {"mean": "p"}),
        (rc.Scipy, {"source": "logistic", "mean": "p"}),
    ],
    ids=lambda value: getattr(value, "family", ""),
)
def test_a_child_has_its_familys_law_at_its_parents_value(kind, fields):
    joint = snapshot({"p": rc.Lognormal(mean=3, cov=0.2), "x": kind(**fields)}, "x").joint
    u = U[:4, :2]
    x = joint.to_x(u)
    for (parent, child), (_, normal), log_density in zip(x, u, joint.logpdf(x), strict=True):
        alone = kind(**{name: parent if value == "p" else value for name, value in fields.items()})
        assert child == pytest.approx(alone.quantile(special.ndtr(normal)))
        assert math.exp(log_density) == pytest.approx(alone.pdf(child) * rc.Lognormal(mean=3, cov=0.2).pdf(parent))
    assert joint.to_x(joint.to_u(x)) == pytest.approx(x)


def test_five_tests_as_a_hierarchy_give_students_pf():
    variables = {
        "h": rc.Gamma(shape=2, scale="1/(2*s^2)"),
        "M": rc.Normal(mean=3.57614, std="1/sqrt(5*h)"),
        "R": rc.Lognormal(log_mean="M", log_std="1/sqrt(h)"),
        "S": rc.Gumbel(mean=15, std=3),
    }
    problem = rc.loads(rc.dumps(rc.Problem(variables, {"g": "R - S"}, constants={"s": 0.10722})))
    estimate = rc.analyze(problem, target_cov=0.02)["g"]
    assert_agrees(estimate, 1.79944e-3)
    assert not estimate.warnings
    joint = pickle.loads(pickle.dumps(problem._snapshot())).joint
    assert joint.laws[2].at(special.ndtri(0.05)) == pytest.approx(27.8198, rel=0.01)


def test_a_long_ancestry():
    variables = {"x0": rc.Normal(mean=0, std=1), "x1": rc.Normal(mean="x0", std=1)}
    variables |= {f"x{i}": rc.Normal(mean=f"x{i - 1} + 0*x{i - 2}", std=1) for i in range(2, 49)}
    assert rc.analyze(rc.Problem(variables, {"g": "21 - x48"}), "form")["g"].beta == pytest.approx(3, abs=1e-4)


def test_a_constant_reaches_the_parameters_and_characteristic_values_that_use_it():
    problem = rc.Problem({"Q": rc.Normal(mean="2*k", std=1, fractile=0.95)}, {"g": "k*char(Q) - Q"}, constants={"k": 1})
    points = rc.sweep(problem, "k", values=[1, 2], method="form").points
    assert [point.estimate.beta for point in points] == pytest.approx([1.64485, 2 * 5.64485 - 4], abs=1e-4)


def test_a_parameter_that_leaves_its_range_fails_with_a_warning():
    variables = {"s": rc.Normal(mean=1, std=0.5), "x": rc.Normal(mean=0, std="s")}
    result = rc.analyze(rc.Problem(variables, {"g": "50 - x"}), "mc", samples=20_000)
    assert_agrees(result["g"], special.ndtr(-2))
    assert any("x is out of its range with a probability of about 0.02" in text for text in result["g"].warnings)


@pytest.mark.parametrize(
    ("child", "fields", "words"),
    [
        (rc.Normal(mean="b", std=1), {}, "b is not above it"),
        (rc.Normal(mean="x", std=1), {}, "x is not above it"),
        (rc.Normal(mean="aa", std=1), {}, "variables.x: mean: column 1: unknown name 'aa'"),
        (rc.Normal(mean=1, std="-a"), {}, "with a at the mean: std cannot be negative"),
        (rc.Normal(mean="a", std=0), {}, "Make it a definition"),
        (rc.Normal(mean="a", std=1, lower=0), {}, "cut variable cannot depend"),
        (rc.Normal(mean="a", std=1), {"correlation": {("x", "b"): 0.5}}, "cannot also have a correlation"),
        (rc.Poisson(mean=2), {"correlation": {("x", "b"): 0.5}}, "mass at one value has no correlation"),
    ],
)
def test_what_a_parameter_cannot_be(child, fields, words):
    with pytest.raises(rc.ProblemError, match=words):
        snapshot({"a": rc.Normal(mean=5, std=1), "x": child, "b": rc.Normal(mean=5, std=1)}, **fields)


def test_the_chain_rule_passes_through_correlation_and_parents():
    variables = {"a": rc.Gumbel(mean=5, std=1), "b": rc.Lognormal(mean=1, cov=0.3), "x": rc.Weibull(mean="a", std="b")}
    joint = snapshot(variables, correlation={("a", "b"): 0.6}).joint
    slopes = np.array([1.0, -2, 3])
    moved = [(joint.to_x(U + step) - joint.to_x(U - step)) @ slopes / 2e-5 for step in 1e-5 * np.eye(3)]
    assert joint.pull_back(U, np.tile(slopes, (len(U), 1))) == pytest.approx(np.transpose(moved), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(("rho", "std"), [(1, 3), (-1, 1)])
def test_a_full_correlation(rho, std):
    variables = {"a": rc.Normal(mean=10, std=1), "b": rc.Normal(mean=10, std=2)}
    problem = rc.Problem(variables, {"g": "30 - a - b"}, correlation={("a", "b"): rho})
    assert rc.analyze(problem, "form")["g"].beta == pytest.approx(10 / std)
    with pytest.raises(rc.ProblemError, match="joint density"):
        rc.analyze(problem, "wsm")


def test_a_smooth_field_is_the_same_by_its_length_or_by_its_pairs():
    along = rc.Normal(mean=3.5, std=1, size=20, correlation_length=100, spacing=10, correlation_shape="gaussian")
    pairs = {(f"R[{i}]", f"R[{j}]"): math.exp(-(((i - j) / 10) ** 2)) for i in range(20) for j in range(i)}
    by_pairs = snapshot({"R": rc.Normal(mean=3.5, std=1, size=20)}, "min(R)", correlation=pairs).joint
    problem = rc.Problem({"R": along}, {"g": "min(R)"})
    assert problem._snapshot().joint.cholesky == pytest.approx(by_pairs.cholesky, abs=1e-7)
    estimate = rc.analyze(problem)["g"]
    assert_agrees(estimate, 1.157e-3)


@pytest.mark.parametrize("shape", ["exponential", "gaussian"])
def test_a_skewed_field_has_the_correlations_that_were_asked_for(shape):
    law = rc.Lognormal(mean=1, cov=0.3)._law
    field = Field(size=60, length=8, shape=shape)
    joint = Joint({f"x[{index}]": law for index in range(60)}, Correlation({}, {"x": field}))
    normal = (joint.cholesky @ joint.cholesky.T)[30, 30:45]
    assert [pearson_of(law, law, min(rho, 1)) for rho in normal] == pytest.approx(field.by_distance()[:15], abs=2e-3)


def test_a_known_value_moves_and_narrows_the_variables_that_are_correlated_with_it():
    variables = {"h": rc.Lognormal(log_mean=0, log_std=0.5), "R": rc.Normal(mean=10, std=2)}
    joint = Case.plain(snapshot(variables, "R", correlation={("h", "R"): 0.5})).given("h", math.e).joint
    rho = 0.5 * math.sqrt(math.expm1(0.25)) / 0.5
    conditional = stats.norm(10 + 2 * rho * 2, 2 * math.sqrt(1 - rho**2))
    x = joint.to_x(U[:, :1])
    assert x[:, 0] == pytest.approx(conditional.ppf(special.ndtr(U[:, 0])))
    assert joint.logpdf(x) == pytest.approx(conditional.logpdf(x[:, 0]))


def test_a_known_child_moves_and_narrows_a_parent_that_matters_elsewhere():
    variables = {"M": rc.Normal(mean=0, std=1), "h": rc.Normal(mean="M", std=1)}
    assert Case.plain(snapshot(variables, "h")).given("h", 1).joint.dimension == 0
    (parent,) = Case.plain(snapshot(variables)).given("h", 1).joint.laws
    assert parent.moments == pytest.approx((0.5, 0.5**0.5), rel=1e-4)


@pytest.mark.parametrize(
    "variable", [rc.Gumbel(mean=10, std=2), rc.Gamma(mean=10, std=2), rc.Frechet(mean=10, std=0.1)]
)
def test_beta_60_is_reported_for_a_variable_that_is_not_normal(variable):
    problem = rc.Problem({"S": variable}, {"g": "R - S"}, constants={"R": variable._law.at(60)})
    assert rc.analyze(problem, "form")["g"].beta == pytest.approx(60, abs=1e-3)
