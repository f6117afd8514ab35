"""What can be fixed, and the β that is then left, are about the user's own problem."""

import math

import holoviews as hv
import numpy as np
import pytest
from scipy import special, stats

import relcore as rc

R = rc.Lognormal(mean=300, cov=0.1)
G = rc.Normal(mean=10, std=2)
Q = rc.Gumbel(mean=130, std=22, every=1)
SURVIVED = {"so far": {"survived": 50}}


def member(formula="R - G - Q", period=80, **fields):
    return rc.Problem({"R": R, "G": G, "Q": Q} | fields.pop("variables", {}), {"g": formula}, period=period, **fields)


def by_quadrature(decay=0.0, proof=-math.inf, r_scatter=1, g_mean=10, q_mean=130, q_std=22):
    """β of `member` from year 50 to 80, given that it survived until then and that R − G passed a proof load."""
    u = np.linspace(-7, 7, 561)
    log_std = r_scatter * math.sqrt(math.log1p(0.01))
    r = 300 * np.exp(log_std * u - log_std**2 / 2)[:, None]
    nodes, weights = np.polynomial.hermite_e.hermegauss(21)
    g = g_mean + 2 * nodes
    scale = q_std * math.sqrt(6) / math.pi
    years = np.arange(1, 81)[:, None, None]
    hazards = np.exp(-(r * (1 - decay * years) - g - q_mean) / scale - np.euler_gamma)
    known = stats.norm.pdf(u)[:, None] * weights * (r - g > proof) * np.exp(-hazards[:50].sum(axis=0))
    return -special.ndtri(np.average(-np.expm1(-hazards[50:].sum(axis=0)), weights=known))


def beta_of(problem, limit_state="g"):
    return rc.analyze(problem, target_cov=0.02)[limit_state].beta


def test_a_load_that_a_load_case_would_let_go_stays_in_the_reduced_problem():
    variables = {"R": rc.Lognormal(mean=300, cov=0.3), "S": rc.Gumbel(mean=60, std=5, every=0.5)}
    ranking = rc.rank(rc.Problem(variables, {"g": "R*(1 - 0.002*t) - S"}, period=50))
    log_std = math.sqrt(math.log1p(0.09))
    assert ranking["S"]["beta_fixed"] == pytest.approx(math.log(270 / 60) / log_std - log_std / 2, abs=0.02)
    assert ranking.fixable == () and beta_of(ranking.reduced()) == pytest.approx(4.12, abs=0.02)


def test_the_exact_betas_of_the_corroding_bridge_are_those_that_fixing_gives():
    problem = rc.load("corroding-bridge")
    ranking = rc.rank(problem)
    assert (ranking["Q"]["beta_fixed"], ranking["rate"]["beta_fixed"]) == pytest.approx((4.79, 3.68), abs=0.02)
    assert ranking.beta == pytest.approx(3.08, abs=0.02) and ranking.fixable == ("G",)
    assert beta_of(rc.loads(rc.dumps(ranking.reduced()))) == pytest.approx(ranking["G"]["beta_fixed"], abs=0.02)


@pytest.mark.parametrize("formula", ["R - Q", "R - Q + 0*t", lambda R, Q: R - Q], ids=["largest", "steps", "function"])
@pytest.mark.parametrize("load", [Q, Q.replace(chance=0.3), Q.replace(maximum_over=4)])
def test_a_load_is_fixed_at_its_stated_mean_however_the_period_is_followed(formula, load):
    study = rc.omit(member(formula, period=3, variables={"Q": load, "R": R.replace(cov=0.25)}), ["Q"])
    log_std = math.sqrt(math.log1p(0.0625))
    assert study.beta_fixed == pytest.approx(math.log(300 / 130) / log_std - log_std / 2, abs=0.02)


@pytest.mark.parametrize(("decay", "proof"), [(0, -math.inf), (0.001, -math.inf), (0.001, 260)])
@pytest.mark.slow_if(when=lambda decay: decay)
def test_a_structure_that_has_survived_is_ranked(decay, proof):
    observations = SURVIVED | ({"proof": f"R - G > {proof}"} if proof > 0 else {})
    ranking = rc.rank(member(f"R*(1 - {decay}*t) - G - Q" if decay else "R - G - Q", observations=observations))

    def truth(**changes):
        return by_quadrature(decay, proof, **changes)

    assert ranking.beta == pytest.approx(truth(), abs=0.02)
    assert ranking["R"]["beta_fixed"] == pytest.approx(truth(r_scatter=0), abs=0.03)
    assert "G" in ranking.fixable and "Q" not in ranking.fixable and math.isnan(ranking["Q"]["alpha"])
    assert beta_of(ranking.reduced()) == pytest.approx(truth(), rel=ranking.tolerance)
    assert ranking["Q"]["dbeta_dmean"] == pytest.approx((truth(q_mean=131) - truth(q_mean=129)) / 2, abs=0.004)
    assert ranking["Q"]["dbeta_dstd"] == pytest.approx(truth(q_std=22.5) - truth(q_std=21.5), rel=0.08)
    assert ranking["G"]["dbeta_dmean"] == pytest.approx((truth(g_mean=11) - truth(g_mean=9)) / 2, abs=0.01)
    assert all(ranking.plot(kind) for kind in ("factors", "omission", "densities", "swarm"))


def test_survival_tells_of_a_variable_through_another_limit_state():
    problem = member("R - G - Q", observations=SURVIVED, variables={"X": rc.Normal(mean=0, std=30)})
    assert rc.omit(problem, ["X"], max_calls=1).within
    problem.limit_states["other"] = "R + X - Q"
    assert rc.omit(problem, ["X"], "g", max_calls=1).undecided


def test_loads_with_correlated_pulses_are_fixed_one_at_a_time():
    variables = {"A": rc.Normal(mean=0, std=3, every=1), "B": rc.Normal(mean=0, std=4, every=1)}
    study = rc.omit(rc.Problem(variables, {"g": "16 - A - B"}, period=3, correlation=[["A", "B", 0.5]]), ["A"])
    over_three = [rc.convert_beta(16 / spread, 1, 3) for spread in (37**0.5, 4)]
    assert (study.beta, study.beta_fixed) == pytest.approx(over_three, abs=0.02)
    assert "drops its correlation" in study.warnings[0]


@pytest.mark.slow
def test_the_reduced_problem_keeps_the_steps_that_a_survival_ends_with():
    loads = {"Q": Q.replace(every=2), "W": rc.Normal(mean=1, std=0.1, every=0.5)}
    ranking = rc.rank(member("R - Q - W", period=4, variables=loads, observations={"so far": {"survived": 0.5}}))
    assert "W" in ranking.fixable and beta_of(ranking.reduced()) == pytest.approx(ranking.beta, rel=0.05)


@pytest.mark.parametrize("formula", ["250 - G - Q", "R - G - Q"])
def test_a_variable_whose_mean_was_ruled_out_is_never_fixable(formula):
    ranking = rc.rank(member(formula, period=2, observations={"proof": "R > 310"}))
    assert ranking.fixable == ("G",) and not ranking.undecided and math.isnan(ranking["R"]["beta_fixed"])
    assert any("With R fixed" in warning and "proof" in warning for warning in ranking.warnings)


def test_a_characteristic_value_that_no_constant_can_have_keeps_its_variable():
    variables = {"R": R, "W": rc.Normal(mean=0, std=0.1, fractile=0.98)}
    ranking = rc.rank(rc.Problem(variables, {"g": "R + char(W) - W - 220"}))
    assert beta_of(ranking.reduced()) == pytest.approx(ranking.beta, rel=0.05)


@pytest.mark.parametrize("max_calls", [1, 2000])
def test_with_few_calls_a_variable_outside_the_formula_is_fixable_and_the_rest_undecided(max_calls):
    problem = rc.load("floor-beam")
    ranking = rc.rank(problem, "bending", max_calls=max_calls)
    assert (ranking.fixable, ranking.undecided) == (("E",), ("f", "Q", "G"))
    assert ranking["E"]["omission_exact"] == ranking["E"]["dbeta_dmean"] == 0
    assert str(ranking).count("could not tell") == 4 and ranking.to_dict()["undecided"] == ["f", "Q", "G"]
    notes = [
        text for labels in ranking.plot("omission").traverse(specs=hv.Labels) for text in labels.columns().values()
    ]
    assert str(notes).count("could not tell") == 3
    assert rc.omit(problem, ["E"], "bending", max_calls=max_calls).within
    assert "could not tell" in str(rc.omit(problem, ["G"], "bending", max_calls=max_calls))


@pytest.mark.parametrize(
    ("problem", "max_calls"),
    [
        (member("R - sum(G) - Q", period=2, variables={"G": G.replace(mean=1, size=15)}), 2000),
        (member(lambda R, G, Q: R - G - Q, period=10, observations={"so far": {"survived": 5}}), 2000),
        (rc.Problem({"R": R, "a": G, "b": G}, {"g": "R - 9*a - 9*b"}, correlation=[["a", "b", 1]]), 150),
    ],
    ids=["interchangeable", "survival", "full correlation"],
)
def test_calls_that_run_out_at_any_stage_leave_an_answer(problem, max_calls):
    problem.variables["idle"] = G
    ranking = rc.rank(problem, max_calls=max_calls)
    assert "idle" in ranking.fixable and ranking.undecided and ranking.calls <= max_calls


def test_a_load_outside_the_formula_takes_no_simulation():
    problem = member("R*(1 - 0.002*t) - G - Q", period=5)
    calls = rc.rank(problem, rough=True).calls
    problem.variables["idle"] = Q
    assert rc.rank(problem, rough=True).calls == pytest.approx(calls, rel=0.25)


def test_more_calls_settle_what_few_could_not():
    ranking = rc.rank(rc.load("floor-beam"), "bending", max_calls=100_000)
    assert (ranking.fixable, ranking.undecided) == (("G", "E"), ())


def test_a_first_guess_fixes_no_load():
    variables = {"R": R.replace(cov=0.3), "Q": rc.Gumbel(mean=60, std=5, every=0.5)}
    ranking = rc.rank(member("R - Q", period=50, variables=variables), rough=True)
    assert ranking["Q"]["omission_predicted"] < 0.05 and (ranking.fixable, ranking.undecided) == (("G",), ("Q",))


def test_form_gives_way_where_fixing_leaves_a_curved_surface():
    variables = {name: rc.Normal(mean=0, std=1) for name in "xyz"}
    study = rc.omit(rc.Problem(variables, {"g": "3 - x - 3*z - 0.15*y^2*exp(-4*z^2)"}), ["z"])
    y, weights = np.polynomial.hermite_e.hermegauss(61)
    truth = -special.ndtri(np.average(special.ndtr(0.15 * y**2 - 3), weights=weights))
    assert study.source == "simulation" and study.beta_fixed == pytest.approx(truth, abs=0.02)


def test_omit_by_kriging_takes_few_runs():
    variables = {name: rc.Normal(mean=0, std=1) for name in "xyz"}
    study = rc.omit(rc.Problem(variables, {"g": lambda x, y, z: 9 - x - 2 * y - 2 * z}), ["x", "y"], method="kriging")
    assert (study.beta, study.beta_fixed) == pytest.approx((3, 4.5), abs=0.05) and study.calls < 60


def test_turkstra_is_no_bound_where_a_slower_pulse_cuts_one_short():
    loads = {"S": Q.replace(every=5), "W": Q.replace(every=3), "Q": Q}
    combination = rc.combine_loads(member("2*R - S - W - Q", period=15, variables=loads), target_cov=0.3)
    assert combination.cut_short == ("W",) and "lower bound" not in str(combination)
