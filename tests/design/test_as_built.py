"""A design for a structure that has been observed: the observations stay those of the structure as it stood."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import relcore as rc
from relcore.design.as_built import with_names, with_past_kept
from relcore.formula import parse

U = np.linspace(-8, 8, 200_001)
DENSITY = stats.norm.pdf(U)


def lognormal(mean, cov):
    return mean / math.hypot(1, cov) * np.exp(math.sqrt(math.log1p(cov**2)) * U)


def gumbel(mean, std):
    scale = std * math.sqrt(6) / math.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def least(chance, likelihood, target, bounds):
    """The value at which β meets the target, for a chance of failure and a likelihood that are given at U."""
    weights = DENSITY * likelihood / (DENSITY * likelihood).sum()
    return optimize.brentq(lambda value: weights @ chance(value) - stats.norm.sf(target), *bounds)


def assert_optimum(problem, truth, method="auto"):
    """Returns the optimum, whose own problem must have the β that it states."""
    optimum = rc.optimize(problem, method)
    assert optimum.feasible and next(iter(optimum.design.values())) == pytest.approx(truth, rel=0.005)
    again = rc.analyze(optimum.problem, target_cov=0.02, seed=5)["g"]
    assert again.beta == pytest.approx(optimum["g"].beta, abs=0.025) and again.verdict != "missed"
    return optimum


F, Q = lognormal(30, 0.2), gumbel(100, 12)
TIE = rc.Problem(
    {"f": rc.Lognormal(mean=30, cov=0.2), "Q": rc.Gumbel(mean=100, std=12)},
    {"g": "A*f - Q"},
    constants={"A": 6},
    observations={"proof": "A*f > 160"},
    target_beta=3.3,
    design={"minimize": "A", "bounds": {"A": (2, 10)}},
)
PROVED = least(lambda area: Q.sf(area * F), 6 * F > 160, 3.3, (2, 10))
MEASURED = least(lambda area: Q.sf(area * F), stats.norm.pdf(6 * F, 170, 10), 3.3, (2, 10))
BY_A_MODEL = {"model": rc.PythonModel(lambda A, f: A * f, "R"), "limit_states": {"g": "R - Q"}}
TWINS = {
    "a proof load": ({}, PROVED),
    "a measurement": ({"observations": {"test": {"formula": "A*f", "measured": 170, "std": 10}}}, MEASURED),
    "definitions": (
        {"definitions": {"a": "A/2", "R": "2*a*f"}, "limit_states": {"g": "R - Q"}, "observations": {"p": "R > 160"}},
        PROVED,
    ),
    "a function": ({"limit_states": {"g": lambda A, f, Q: A * f - Q}}, PROVED),
    "a model": (BY_A_MODEL | {"observations": {"proof": "R > 160"}}, PROVED),
    "a parameter": (
        {
            "variables": {"R": rc.Lognormal(mean="30*A", cov=0.2), "Q": TIE.variables["Q"]},
            "limit_states": {"g": "R - Q"},
            "observations": {"proof": "R > 160"},
        },
        PROVED,
    ),
}


@pytest.mark.parametrize("name", TWINS)
@pytest.mark.slow_if(when=lambda name: name != "a proof load")
def test_a_test_was_made_on_the_member_as_it_stood(name):
    changes, truth = TWINS[name]
    assert assert_optimum(TIE.replace(**changes), truth).problem.constants["A_before"] == 6


def test_the_optimums_problem_can_be_saved_and_designed_again(tmp_path):
    assert pytest.approx(5.59, abs=2e-3) == PROVED
    rc.optimize(TIE, target_beta=2).problem.save(tmp_path / "tie.toml")
    assert_optimum(rc.load(tmp_path / "tie.toml").replace(target_beta=3.3), PROVED)
    assert TIE.observations["proof"].formula == "A*f > 160"


def test_every_point_of_a_cost_curve_has_the_same_past():
    curve = rc.cost_curve(TIE, [2, 3.3])
    assert curve.optima[3.3].cost == pytest.approx(PROVED, rel=0.003)


def test_the_constant_that_keeps_the_past_has_a_free_name_and_the_same_unit():
    kept = with_past_kept(TIE.replace(constants={"A": {"value": 6, "unit": "cm2"}, "A_before": 1}))
    assert kept.constants == {"A": 6, "A_before": 1, "A_before_": 6}
    assert kept.labels["A_before_"] == ("cm2", "A as it stood when it was observed")


@pytest.mark.slow
def test_a_solver_that_takes_the_design_is_refused_with_advice_that_works():
    def tested(template, capacity):
        solver = rc.ExternalModel(["awk", "{print $1*$2}", "input.txt"], template, outputs=["R"])
        return TIE.replace(model=solver, limit_states={"g": f"{capacity} - Q"}, observations={"p": f"{capacity} > 160"})

    with pytest.raises(rc.ProblemError, match="bring in the design by formulas"):
        rc.optimize(tested("{{A}} {{f}}", "R"))
    optimum = rc.optimize(tested("1 {{f}}", "A*R"), max_calls=300)
    assert optimum.feasible and PROVED < optimum.cost < 1.2 * PROVED


def strength(variable, **changes):
    fields = {"observations": {"proof": "R > 160"}, "design": {"minimize": "R", "bounds": {"R": (0, 1000)}}} | changes
    return TIE.replace(variables={"R": variable, "Q": TIE.variables["Q"]}, limit_states={"g": "R - Q"}, **fields)


@pytest.mark.parametrize("tie", [{}, {"fractile": 0.05}, {"bias": 1.2}], ids=str)
@pytest.mark.slow_if(when=lambda tie: bool(tie))
def test_a_designed_mean_scales_or_shifts_the_piece_that_was_tested(tie):
    scaled = assert_optimum(strength(rc.Lognormal(mean=180, cov=0.2, **tie)), 30 * PROVED)
    assert scaled.problem.variables["R"].mean == scaled.design["R"]
    shifted = least(lambda mean: Q.sf(mean + 30 * U), 180 + 30 * U > 160, 3.3, (100, 400))
    assert_optimum(strength(rc.Normal(mean=180, std=30, **tie)), shifted)


@pytest.mark.slow
def test_an_optimum_of_a_vectors_mean_can_be_designed_again():
    changes = {"observations": {"proof": "R[1] > 160"}, "design": {"minimize": "R[1]", "bounds": {"R": (0, 1000)}}}
    variables = {"R": rc.Lognormal(mean=180, cov=0.2, size=2), "Q": TIE.variables["Q"]}
    first = rc.optimize(TIE.replace(variables=variables, limit_states={"g": "R[1] - Q"}, **changes), target_beta=2)
    assert_optimum(first.problem.replace(target_beta=3.3), 30 * PROVED)


BY_PARAMETERS = {
    "a scale": (rc.Weibull(scale="32*A", shape=6), lambda A: 32 * A * (-stats.norm.logsf(U)) ** (1 / 6)),
    "two ends": (rc.Uniform(lower="20*A", upper="40*A"), lambda A: 20 * A * (1 + stats.norm.cdf(U))),
    "a logarithm": (rc.Lognormal(log_mean="log(30*A)", log_std=0.2, fractile=0.05), lambda A: 30 * A * np.exp(U / 5)),
    "a shift": (rc.Uniform(lower="30*A - 50", upper="30*A + 50"), lambda A: 30 * A - 50 + 100 * stats.norm.cdf(U)),
}


@pytest.mark.parametrize("name", BY_PARAMETERS)
@pytest.mark.slow
def test_a_familys_own_parameters_may_follow_the_design(name):
    variable, values = BY_PARAMETERS[name]
    truth = least(lambda area: Q.sf(values(area)), values(6) > 160, 3.3, (2, 10))
    assert_optimum(strength(variable, design=TIE.design), truth)


def test_two_design_variables_whose_effects_cancel_still_scale_the_piece():
    design = {"minimize": "A + B", "bounds": {"A": (1, 20), "B": (1, 20)}}
    both = {"constants": {"A": 6, "B": 6}, "design": design}
    kept = with_past_kept(strength(rc.Weibull(scale="192*A/B", shape=6), **both))
    assert kept.definitions["R_before"] == "R*char_R_before/char(R)"
    with pytest.raises(rc.ProblemError, match="changes its shape"):
        rc.optimize(strength(rc.Lognormal(mean="30*A", std="6*B"), **both))


def test_parameters_that_follow_other_variables_too_are_refused_with_that_cause():
    problem = TIE.replace(variables={**TIE.variables, "R": rc.Weibull(scale="A*f", shape=6)})
    with pytest.raises(rc.ProblemError, match="follow the design and other variables"):
        rc.optimize(problem.replace(limit_states={"g": "R - Q"}, observations={"proof": "R > 160"}))


def test_a_mean_that_changes_the_shape_is_refused_with_advice_that_works():
    problem = strength(rc.Lognormal(mean=180, std=36))
    with pytest.raises(rc.ProblemError, match="bound a constant k that multiplies it"):
        rc.optimize(problem)
    design = {"minimize": "k", "bounds": {"k": (0, 5)}}
    assert_optimum(problem.replace(constants={"k": 1}, limit_states={"g": "k*R - Q"}, design=design), PROVED / 6)


R, YEARLY = lognormal(300, 0.1), gumbel(130, 22)
BRIDGE = rc.Problem(
    {"R": rc.Lognormal(mean=300, cov=0.1), "Q": rc.Gumbel(mean=130, std=22, every=1)},
    {"g": "R + where(t > 50, Ap, 0) - Q"},
    constants={"Ap": 0},
    period=80,
    observations={"so far": {"survived": 50}},
    target_beta=3.8,
    design={"minimize": "Ap", "bounds": {"Ap": (0, 300)}},
)
PLATE = least(lambda plate: -np.expm1(30 * YEARLY.logcdf(R + plate)), YEARLY.cdf(R) ** 50, 3.8, (0, 300))
FACTOR = least(lambda factor: -np.expm1(30 * YEARLY.logcdf(R * factor)), YEARLY.cdf(R) ** 50, 3.8, (1, 3))
PLAIN = {"limit_states": {"g": "R - Q"}}
STRENGTHENED = {
    "as the user writes it": ({}, PLATE),
    "with no time in the formula": ({"limit_states": {"g": "R + Ap - Q"}}, PLATE),
    "a mean": (PLAIN | {"design": {"minimize": "R", "bounds": {"R": (0, 3000)}}}, 300 * FACTOR),
    "a mean that a model takes": (
        {
            "model": rc.PythonModel(lambda R: 2 * R, "C"),
            "limit_states": {"g": "C/2 - Q"},
            "design": {"minimize": "R", "bounds": {"R": (0, 3000)}},
        },
        300 * FACTOR,
    ),
    "a load": (PLAIN | {"design": {"minimize": "-Q", "bounds": {"Q": (0, 300)}}}, 130 - PLATE),
    "a load by its parameters": (
        PLAIN
        | {
            "variables": {
                "R": BRIDGE.variables["R"],
                "Q": rc.Gumbel(location=f"{YEARLY.args[0]} - Ap", scale=YEARLY.args[1], every=1),
            }
        },
        PLATE,
    ),
}


@pytest.mark.parametrize("name", STRENGTHENED)
@pytest.mark.slow
def test_a_design_acts_after_the_years_survived(name):
    changes, truth = STRENGTHENED[name]
    assert pytest.approx(63.92, abs=0.01) == PLATE
    assert_optimum(BRIDGE.replace(**changes), truth)


def test_a_function_gets_the_old_value_for_the_years_survived():
    short = {"period": 3, "observations": {"so far": {"survived": 2}}}
    kept = with_past_kept(BRIDGE.replace(limit_states={"g": lambda R, Ap, Q: R + Ap - 1.5 * Q}, **short))
    load = gumbel(195, 33)
    weights = DENSITY * load.cdf(R) ** 2
    estimate = rc.analyze(kept.replace(constants={**kept.constants, "Ap": -40}))["g"]
    assert estimate.pf == pytest.approx(weights @ load.sf(R - 40) / weights.sum(), rel=4 * estimate.cov)


def test_only_whole_names_are_renamed():
    new = {"e": "x", "char(e)": "y", "sqrt": "z"}
    written = "=SQRT(e) + 1e-3*e² + 2.e3*ee + CHAR( e ) + sqrt(e.*(e))"
    assert with_names(written, lambda name: new.get(name, name)) == "=SQRT(x) + 1e-3*x² + 2.e3*ee + y + sqrt(x.*(x))"


@pytest.mark.parametrize(
    "written",
    [
        "1e3*e3 + 1.e3*e3 + 1E+3*E + .5e3",
        "log*log(log) + max(max, min) + char*char(char)",
        "R[0] + sum(R) + R [1]²",
        "σ_y*φ² − γ₁×x",
        "=IF(A = 1; NORM.S.DIST(s; 1); norm + dist)",
        "A.*(f)./B.^2;",
    ],
)
def test_renaming_agrees_with_the_parser(written):
    new = {name: f"new{number}" for number, name in enumerate(parse(written).names)}
    wanted = parse(written).substitute(**{name: parse(other) for name, other in new.items()})
    renamed = parse(with_names(written, new.__getitem__))
    assert [step[:3] for step in renamed.steps] == [step[:3] for step in wanted.steps]
