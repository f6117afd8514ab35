import math

import numpy as np
import pytest
from scipy import optimize, stats

import relcore as rc
from benchmarks.designs import PRACTICE, PUBLISHED
from relcore.design.checking import meets
from relcore.methods import precision
from tests.support import counting, resistance_and_load

FIRST_ORDER = ["ria", "pma", "sla", "sora"]


def governing_margin(optimum):
    return min(e.beta - e.target_beta for e in optimum.estimates.values() if e.target_beta is not None)


def sized(margin="R - S", bounds=(100, 500), **fields):
    return resistance_and_load(margin, target_beta=3.5, design=rc.Design(minimize="R", bounds={"R": bounds}), **fields)


@pytest.mark.parametrize("row", [*PUBLISHED, *PRACTICE], ids=lambda row: f"{row.name} {row.target}")
@pytest.mark.slow_if(when=lambda row: row.name in ("ten-bar-truss", "speed-reducer", "welded-beam"))
def test_auto_reaches_the_true_optimum(row):
    optimum = rc.optimize(row.problem, **row.target)
    assert optimum.feasible and governing_margin(optimum) > -0.02
    assert optimum.cost == pytest.approx(row.true_cost, rel=0.003)


@pytest.mark.parametrize("row", [PUBLISHED[0], *PUBLISHED[3:6]], ids=lambda row: row.name)
@pytest.mark.slow
def test_wsdm_in_one_box_at_the_published_counts(row):
    optima = [rc.optimize(row.problem, "wsdm", seed=seed, samples=row.samples, **row.target) for seed in range(10)]
    assert all(optimum.feasible and optimum._details["cloud"].centre is None for optimum in optima)
    assert np.median([optimum.cost for optimum in optima]) == pytest.approx(row.true_cost, rel=0.02)
    target = next(iter(optima[0].estimates.values())).target_beta
    assert abs(np.median([governing_margin(optimum) for optimum in optima])) < 0.02 * target
    assert optima[0].rounds[0].keys() >= {"design", "cost", "beta_with_scatter", "beta", "error"}


@pytest.mark.parametrize("row", [PUBLISHED[7], PRACTICE[2]], ids=lambda row: row.name)
@pytest.mark.slow_if(when=lambda row: row.name == "ten-bar-truss")
def test_wsdm_in_stages_designs_what_one_box_cannot(row):
    optimum = rc.optimize(row.problem, "wsdm", samples=row.samples)
    assert optimum.feasible and optimum.search_calls == row.samples
    assert optimum.cost == pytest.approx(row.true_cost, rel=0.02)
    one_box = rc.optimize(row.problem, "wsdm", samples=5000, local_samples=0, stages=1)
    assert "out of its depth" in " ".join(one_box.warnings)


def test_the_plain_shift_rule_aims_for_the_target_less_the_gap():
    design = rc.Design(minimize="k", bounds={"k": (0.5, 3)})
    problem = resistance_and_load("k*R - S", constants={"k": 1}, target_beta=3.5, design=design)
    first, second, *_ = rc.optimize(problem, "wsdm", samples=8192, scatter=0.05, shift="plain").rounds
    assert second["beta_with_scatter"] == pytest.approx(3.5 - (first["beta"] - first["beta_with_scatter"]), abs=0.01)


def test_wsdm_reuses_its_points_for_a_new_target_and_a_new_distribution():
    model, sizes = counting(lambda R, S: R - S)
    problem = sized(model)
    first = rc.optimize(problem, "wsdm", samples=8192)
    assert first.search_calls == 8192 and first.calls == sum(sizes)
    sizes.clear()
    problem.variables["S"].mean = 110
    second = rc.optimize(problem, "wsdm", target_beta=2.5, reuse=first)
    assert (second.search_calls, second.check_calls) == (0, sum(sizes))
    assert second.design["R"] == pytest.approx(235, abs=1)
    problem.variables["S"].mean = 250
    with pytest.raises(rc.ProblemError, match="S would reach outside"):
        rc.optimize(problem, "wsdm", reuse=first)


@pytest.mark.parametrize("method", FIRST_ORDER)
def test_first_order_methods_are_exact_where_form_is_and_caught_where_it_is_not(method):
    assert rc.optimize(rc.load("cantilever"), method).cost == pytest.approx(9.5202, rel=1e-3)
    two_sided = rc.optimize(
        sized("R - abs(S)").replace(variables={"R": rc.Normal(mean=200, std=5), "S": rc.Normal(mean=0, std=50)}), method
    )
    assert not two_sided.feasible and two_sided.conflicts == ("g",)


@pytest.mark.parametrize("method", ["auto", "wsdm", *FIRST_ORDER])
def test_a_mix_of_random_and_deterministic_design_variables(method):
    design = rc.Design(minimize="R + 200*k", bounds={"R": (100, 400), "k": (0.5, 3)})
    optimum = rc.optimize(resistance_and_load("k*R - S", constants={"k": 1}, target_beta=3, design=design), method)
    truth = optimize.minimize_scalar(lambda k: (100 + 3 * math.hypot(40 * k, 30)) / k + 200 * k, bounds=(0.5, 3)).fun
    assert optimum.feasible and optimum.cost == pytest.approx(truth, rel=0.02 if method == "wsdm" else 1e-3)
    assert (
        optimum.problem.constants["k"] == optimum.design["k"]
        and optimum.problem.variables["R"].mean == optimum.design["R"]
    )


def test_each_limit_state_keeps_its_own_target():
    problem = sized().replace(limit_states={"strict": rc.LimitState("R - S", target_beta=4), "loose": "R - S - 10"})
    assert rc.optimize(problem).design["R"] == pytest.approx(300, abs=0.3)
    assert rc.optimize(problem, target_beta=2).design["R"] == pytest.approx(210, abs=0.3)


@pytest.mark.parametrize("system", ["series", "parallel"])
def test_a_system_is_held_to_the_target(system):
    variables = {name: rc.Normal(mean=0, std=1) for name in "XY"}
    design = rc.Design(minimize="a + b", bounds={"a": (0, 8), "b": (0, 8)})
    problem = rc.Problem(
        variables, {"x": "a - X", "y": "b - Y"}, constants={"a": 3, "b": 4}, system=system, target_beta=3, design=design
    )
    optimum, pf = rc.optimize(problem), stats.norm.sf(3)
    each = 1 - math.sqrt(1 - pf) if system == "series" else math.sqrt(pf)
    assert optimum.feasible and optimum.cost <= 2 * stats.norm.isf(each) * 1.003


def test_auto_copes_with_a_limit_state_that_has_no_slope():
    optimum = rc.optimize(sized("where(R > S, 1, -1)"))
    assert optimum.feasible and optimum.design["R"] == pytest.approx(275, abs=1)


def test_no_feasible_design_gives_the_closest_and_names_the_conflict():
    optimum = rc.optimize(rc.load("suspension-road-holding"), target_pf=0.05)
    assert not optimum.feasible and "road_holding" in optimum.conflicts and len(optimum.conflicts) > 1
    assert "No feasible design" in optimum.warnings[0] and governing_margin(optimum) > -0.62


@pytest.mark.parametrize("method", ["auto", "wsdm", *FIRST_ORDER])
def test_an_optimum_on_a_bound_is_said_to_be(method):
    options = {"samples": 4096} if method == "wsdm" else {}
    slack, short = (rc.optimize(sized(bounds=bounds), method, **options) for bounds in ((320, 500), (100, 200)))
    assert (slack.design, slack.on_bounds, slack.feasible) == ({"R": 320}, {"R": "lower"}, True)
    assert (short.on_bounds, short.feasible) == ({"R": "upper"}, False)


def test_a_problem_without_a_design_or_a_target_is_refused():
    with pytest.raises(rc.ProblemError, match="has none"):
        rc.optimize(resistance_and_load(target_beta=3))
    with pytest.raises(rc.ProblemError, match="no limit state has a target"):
        rc.optimize(sized().replace(target_beta=None))


@pytest.mark.parametrize("calls", [1000, 20_000])
@pytest.mark.slow_if(when=lambda calls: calls == 1000)
def test_running_out_of_calls_is_not_blamed_on_the_problem(calls):
    optimum = rc.optimize(PRACTICE[3].problem, max_calls=calls)
    assert optimum.calls <= calls
    assert "calls ran out" in optimum.warnings[0] and "No feasible design" not in str(optimum)
    assert not optimum.feasible or optimum.cost > 0.997 * PRACTICE[3].true_cost


def test_an_estimate_from_a_search_cut_short_never_meets_its_target():
    estimate = rc.analyze(resistance_and_load(target_beta=2))["g"]
    assert meets(estimate) and not meets(precision.incomplete(estimate, "Raise max_calls."))


def test_a_rough_optimum_is_never_called_feasible():
    optimum = rc.optimize(rc.load("cantilever"), rough=True)
    assert optimum.cost == pytest.approx(9.5202, rel=1e-3) and optimum.calls < 1000
    assert not optimum.feasible and str(optimum).startswith("Unchecked") and optimum.verdicts["stress"] == "not shown"


def test_a_limit_state_that_cannot_fail_meets_any_target():
    problem = rc.Problem(
        {"S": rc.Uniform(lower=0, upper=1)},
        {"g": "d - S"},
        constants={"d": 3},
        design=rc.Design(minimize="d", bounds={"d": (2, 4)}),
        target_beta=5,
    )
    optimum = rc.optimize(problem)
    assert optimum.feasible and optimum.design == {"d": 2}


def load_and_factor(margin, load, strength=None, design=None, **fields):
    variables = {"R": strength or rc.Lognormal(mean=300, cov=0.1), "S": load}
    design = design or rc.Design(minimize="A", bounds={"A": (0.3, 5)})
    return rc.Problem(variables, {"g": margin}, constants={"A": 2}, design=design, target_beta=3.5, **fields)


STRENGTH = stats.lognorm(math.sqrt(math.log(1.01)), scale=300 / math.sqrt(1.01))
LOAD = stats.gumbel_r(100 - 0.5772157 * 15.59394, 15.59394)  # mean 100, std 20


@pytest.mark.parametrize(
    ("problem", "chance", "refusing"),
    [
        (load_and_factor("A*R - S", rc.Gumbel(mean=100, std=20, chance=0.3)), lambda r: 0.3 * LOAD.sf(r), "mass"),
        (load_and_factor("A*R - S", rc.Poisson(mean=100)), stats.poisson(100).sf, "mass"),
        (
            load_and_factor("A*R - S", rc.Gumbel(mean=100, std=20, every=1), period=50),
            lambda r: -np.expm1(50 * LOAD.logcdf(r)),
            None,
        ),
        (
            load_and_factor("R - S", rc.Gumbel(mean=100, std=20), rc.Lognormal(mean="300*A", cov=0.1)),
            LOAD.sf,
            "R changes with the design",
        ),
    ],
    ids=["mass", "discrete", "period", "parameter"],
)
@pytest.mark.slow_if(when=lambda problem: problem.period is not None)
def test_a_design_takes_in_each_kind_of_variable_or_wsdm_refuses(problem, chance, refusing):
    strengths = STRENGTH.ppf((np.arange(200_000) + 0.5) / 200_000)
    for method in ("auto",) if refusing else ("auto", "wsdm"):
        optimum = rc.optimize(problem, method)
        assert stats.norm.isf(chance(optimum.design["A"] * strengths).mean()) == pytest.approx(3.5, abs=0.025)
    if refusing:
        with pytest.raises(rc.ProblemError, match=refusing):
            rc.optimize(problem, "wsdm")


def test_the_characteristic_value_follows_a_designed_mean():
    strength = rc.Normal(characteristic=200, fractile=0.05, std=40)
    design = rc.Design(minimize="char(R)", bounds={"R": (100, 900)})
    optimum = rc.optimize(load_and_factor("R - S", rc.Normal(mean=100, std=30), strength, design))
    assert optimum.cost == pytest.approx(275 - 1.644854 * 40, abs=0.3)
    assert optimum.problem.variables["R"].characteristic == pytest.approx(optimum.cost)


def test_a_design_with_a_proof_load_is_held_to_the_conditional_pf():
    variables = {name: rc.Normal(mean=0, std=1) for name in "XY"}
    design = rc.Design(minimize="a", bounds={"a": (0, 8)})
    problem = rc.Problem(
        variables, {"g": "a - X"}, constants={"a": 5}, observations={"held": "X + Y < 1"}, design=design, target_beta=3
    )
    a = rc.optimize(problem).design["a"]
    pf = stats.norm.expect(lambda x: stats.norm.cdf(1 - x), lb=a) / stats.norm.cdf(1 / math.sqrt(2))
    assert stats.norm.isf(pf) == pytest.approx(3, abs=0.02)
