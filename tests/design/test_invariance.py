"""No design and no ranking depends on the scale of a limit state, the units of a variable, or their order."""

import functools

import numpy as np
import pytest
from scipy import optimize, stats

import relcore as rc

FORMS = ("series", "min", "parallel", "max")


def pair(form, seed=None):
    """Two modes, a − x and b − y, of standard normal x and y. A seed restates them in other units and order."""
    rng = np.random.default_rng(seed)
    first, second, x, y, a, b, money = (10 ** rng.uniform(-6, 6, 7)).tolist() if seed else [1.0] * 7
    variables = {"x": rc.Normal(mean=0, std=x), "y": rc.Normal(mean=0, std=y)}
    margins = {"p": f"{first}*(a/{a} - x/{x})", "q": f"{second}*(b/{b} - y/{y})"}
    bounds = {"a": (1 * a, 6 * a), "b": (1 * b, 6 * b)}
    if seed:
        variables, margins, bounds = (dict(reversed(table.items())) for table in (variables, margins, bounds))
    whole = form in ("min", "max")
    problem = rc.Problem(
        variables,
        {"g": f"{form}({', '.join(margins.values())})"} if whole else margins,
        system=None if whole else form,
        constants={"a": 3.2 * a, "b": 3.5 * b},
        target_beta=3,
        design=rc.Design(minimize=f"{money}*((a/{a})^2 + 2*(b/{b})^2)", bounds=bounds),
    )
    return problem, money


@functools.cache
def least_cost(form):
    def log_pf(design):
        both = stats.norm.sf(design).prod()
        return np.log(stats.norm.sf(design).sum() - both if form in ("series", "min") else both)

    constraint = {"type": "ineq", "fun": lambda design: stats.norm.logsf(3) - log_pf(design)}
    return optimize.minimize(lambda d: d**2 @ [1, 2], [3, 3], bounds=[(1, 6)] * 2, constraints=constraint).fun


@pytest.mark.parametrize(("seed", "form"), list(enumerate(FORMS, 1)))
@pytest.mark.parametrize(
    ("method", "options", "error"), [("auto", {}, 0.005), ("wsdm", {"samples": 8192, "stages": 16}, 0.03)]
)
def test_the_simulating_optimisers_reach_the_true_cost_in_any_units(method, options, error, seed, form):
    problem, money = pair(form, seed)
    optimum = rc.optimize(problem, method, **options)
    assert optimum.feasible and optimum.cost / money == pytest.approx(least_cost(form), rel=error)


@pytest.mark.parametrize("form", ["series", "min"])
@pytest.mark.slow
def test_wsdms_single_box_reaches_it_too(form):
    problem, money = pair(form, 11)
    assert rc.optimize(problem, "wsdm").cost / money == pytest.approx(least_cost(form), rel=0.03)


@pytest.mark.parametrize(("seed", "form"), [(5, "series"), (6, "parallel")])
@pytest.mark.parametrize("method", ["ria", "pma", "sla", "sora"])
def test_the_first_order_optimisers_give_forms_optimum_in_any_units(method, seed, form):
    problem, money = pair(form, seed)
    # FORM holds each mode of a series system to 3, and a parallel pair to a² + b² = 9.
    assert rc.optimize(problem, method).cost / money == pytest.approx(27 if form == "series" else 10, rel=2e-3)


def test_a_function_that_hides_a_min_of_unlike_units_gets_the_same_design():
    problem = pair("min")[0].replace(limit_states={"g": lambda a, b, x, y: np.minimum(a - x, 1e4 * (b - y))})
    assert rc.optimize(problem).cost == pytest.approx(least_cost("min"), rel=0.01)


@pytest.mark.parametrize(("seed", "form"), list(enumerate(FORMS, 7)))
def test_a_ranking_is_the_same_in_any_units(seed, form):
    keys = ["alpha", "density_factor", "sigma_factor", "combined_factor", "dbeta_dstd_times_std", "omission_exact"]
    plain, restated = (rc.rank(pair(form, each)[0]).to_frame().loc[["x", "y"], keys] for each in (None, seed))
    assert restated.to_numpy() == pytest.approx(plain.to_numpy(), abs=0.01, nan_ok=True)
