"""Every study on every feature: it runs, or it is refused as the table says, with advice that works."""

import inspect
import math
import re

import pytest

import relcore as rc
from docs import supports
from relcore.case.case import Feature
from relcore.studies.support import SUPPORTS, Support
from tests.support import resistance_and_load

R = rc.Lognormal(mean=300, cov=0.1)
G = rc.Normal(mean=40, std=6)
Q = rc.Gumbel(mean=130, std=22)
PLAIN = rc.Problem(
    {"R": R, "G": G, "Q": Q},
    {"g": "k*R - G - Q"},
    constants={"k": 1},
    target_beta=3,
    design={"minimize": "k", "bounds": {"k": (0.5, 2)}},
    calibration={"situations": [{}], "factors": {"k": (0.5, 2)}},
)
LASTING = PLAIN.replace(variables={"R": R, "G": G, "Q": Q.replace(every=1)}, period=4)
DECAYING = LASTING.replace(limit_states={"g": "k*R*(1 - 0.01*t) - G - Q"})
PROBLEMS = {
    "plain": PLAIN,
    "bare": PLAIN.replace(variables={"R": 300, "G": 40, "Q": 130}, design=None, calibration=None),
    "largest pulse": LASTING,
    "decay": DECAYING,
    "survived": LASTING.replace(observations={"so far": {"survived": 2}}),
    "decay, survived and a test": DECAYING.replace(
        observations={"so far": {"survived": 2}, "test": {"formula": "R*(1 - 0.01*t) - G > 200", "t": 1}}
    ),
    "correlated loads": LASTING.replace(
        variables={"R": R, "G": G.replace(every=1), "Q": Q.replace(every=1)}, correlation=[["G", "Q", 0.4]]
    ),
    "proof load": PLAIN.replace(observations={"test": "R - G > 220"}),
    "proof load, discrete": PLAIN.replace(
        variables={"R": R, "G": rc.Poisson(mean=40), "Q": Q}, observations={"test": "R - G > 220"}
    ),
    "core": PLAIN.replace(observations={"core": {"formula": "R", "measured": 290, "std": 20}}),
    "discrete": PLAIN.replace(variables={"R": R, "G": rc.Poisson(mean=40), "Q": Q}),
    "dependent": PLAIN.replace(variables={"R": R, "G": G, "Q": rc.Gumbel(mean="3*G", cov=0.15)}),
    "full correlation": PLAIN.replace(
        variables={"R": R, "G": G, "Q": rc.Normal(mean=130, std=22)}, correlation=[["G", "Q", 1]]
    ),
}
QUICK = {"target_cov": 0.2}
CALLS = {
    "analyze": lambda p, **o: rc.analyze(p, **QUICK, **o),
    "compare": lambda p, **o: rc.compare(p, max_calls=3000, **o),
    "repeat": lambda p, **o: rc.repeat(p, times=1, samples=100, **o),
    "sweep_magnification": lambda p, **o: rc.sweep_magnification(p, [0.5], samples=50, **o),
    "rank": lambda p, **o: rc.rank(p, rough=True, **o),
    "omit": lambda p, **o: rc.omit(p, ["G"], **o),
    "most_probable_point": lambda p, **o: rc.most_probable_point(p, particles=10, iterations=2, **o),
    "what_if": lambda p, **o: rc.what_if(rc.analyze(p), p, **o),
    "sweep": lambda p, **o: rc.sweep(p, "R", values=[310], **QUICK, **o),
    "sweep_all": lambda p, **o: rc.sweep_all(p, factors=[1.05], steepest=1, rough=True, **o),
    "solve_for": lambda p, **o: rc.solve_for(p, "k", **QUICK, **o),
    "fragility": lambda p, **o: rc.fragility(p, "R", [250], **QUICK, **o),
    "distribution": lambda p, **o: rc.distribution(p, samples=256, tail=0.1, **o),
    "fit": lambda p, **o: rc.fit([280, 310, 295, 330, 270], p, "R", families="normal", **QUICK, **o),
    "service_life": lambda p, **o: rc.service_life(p, rough=True, **o),
    "combine_loads": lambda p, **o: rc.combine_loads(p, **QUICK, **o),
    "updating": lambda p, **o: rc.updating(p, **QUICK, **o),
    "optimize": lambda p, **o: rc.optimize(p, rough=True, **o),
    "cost_curve": lambda p, **o: rc.cost_curve(p, [3], rough=True, **o),
    "calibrate": lambda p, **o: rc.calibrate(p, **QUICK, **o),
}
CELLS = [(study, name) for study in SUPPORTS for name in PROBLEMS]
REFUSED = [cell for cell in CELLS if rc.refusal(PROBLEMS[cell[1]], cell[0])]
TAKEN = [
    pytest.param(*cell, marks=() if cell[1] in ("plain", "decay") else pytest.mark.slow)
    for cell in CELLS
    if cell not in REFUSED and cell != ("solve_for", "bare")  # with no scatter, no value gives a finite β
]


def followed(advice, study, problem, options):
    """Each way round that the advice offers, as a study, a problem and options."""
    ways = [(other, problem, {}) for other in re.findall(r"(?:[Uu]se|with) (\w+)", advice) if other in CALLS]
    if 'method "auto"' in advice:
        ways.append((study, problem, {}))
    if removal := re.search("[Rr]emove (.*)", advice):
        changes = {field: None for field in ("observations", "period") if f"the {field}" in removal[1]}
        if "make t a constant" in advice:
            changes["constants"] = {**problem.constants, "t": 1}
        ways.append((study, problem.replace(**changes), options))
    return ways


def test_every_public_study_has_a_row_and_the_manual_has_the_table():
    takes_options = {
        name
        for name in rc.__all__
        if inspect.isfunction(function := getattr(rc, name))
        and inspect.signature(function).parameters.keys() & {"options", "settings"}
    }
    assert takes_options | {"what_if"} == SUPPORTS.keys() == CALLS.keys()
    assert supports.table() in supports.PAGE.read_text("utf-8"), "run: python -m docs.supports"


@pytest.mark.parametrize(("study", "name"), TAKEN)
def test_a_study_runs_on_what_the_table_allows_and_its_warnings_have_codes(study, name):
    result = CALLS[study](PROBLEMS[name])
    assert str(result)
    estimates = result.values() if isinstance(result, rc.Result) else ()
    assert all(warning.code for each in (result, *estimates) for warning in getattr(each, "warnings", ()))


@pytest.mark.parametrize(("study", "name"), REFUSED)
def test_a_refusal_is_the_tables_and_its_advice_works(study, name):
    problem = PROBLEMS[name]
    message = rc.refusal(problem, study)
    if study == "what_if":  # it declines, so that a slider goes on moving
        estimate = CALLS[study](problem)["g"]
        assert math.isnan(estimate.pf) and estimate.has("declined")
        return
    with pytest.raises(rc.ProblemError) as raised:
        CALLS[study](problem)
    assert str(raised.value) == message
    if "cannot take" in message:
        ways = followed(message.partition(". ")[2], study, problem, {})
        assert ways and all(not rc.refusal(changed, other) and CALLS[other](changed) for other, changed, _ in ways)


@pytest.mark.parametrize(
    ("study", "name"),
    [
        ("rank", "decay"),
        ("rank", "proof load"),
        ("omit", "survived"),
        ("optimize", "proof load"),
        ("calibrate", "survived"),
    ],
)
def test_kriging_is_refused_before_any_run_with_a_way_round(study, name):
    problem = PROBLEMS[name]
    runs = []
    names = ["G"] if study == "omit" else []
    with pytest.raises(rc.ProblemError, match=f"{study} by Kriging cannot take") as raised:
        getattr(rc, study)(problem, *names, method="kriging", progress=runs.append)
    ways = followed(str(raised.value).partition(". ")[2], study, problem, {"method": "kriging"})
    assert not runs and len(ways) == 2
    assert not any(rc.refusal(changed, other, **options) for other, changed, options in ways)


def test_the_manuals_recipe_gives_a_whole_study(monkeypatch):
    page = supports.PAGE.with_name("architecture.md").read_text("utf-8")
    recipe = {"__name__": __name__}
    exec(page.partition("## Adding a study")[2].split("```")[1].removeprefix("python"), recipe)
    monkeypatch.setitem(SUPPORTS, "halve", Support(needs=(Feature.SCATTER,)))
    halved = recipe["halve"](resistance_and_load(), ["R"], method="form")
    assert halved.to_frame().beta["R"] == pytest.approx(150 / math.hypot(20, 30))
    assert halved.to_dict()["rows"][0]["status"] == "ok" and "4.160" in str(halved)
    with pytest.raises(rc.ProblemError, match="any scatter"):
        recipe["halve"](PROBLEMS["bare"], ["R"])


def test_the_way_round_asks_no_more_than_the_quantity_needs():
    with pytest.raises(rc.ProblemError, match="Remove the observations to study"):
        rc.distribution(DECAYING.replace(observations={"so far": {"survived": 2}}), "R")


@pytest.mark.parametrize("name", ["correlated loads", "dependent"])
def test_a_warning_advises_a_study_that_takes_the_problem(name):
    problem = PROBLEMS[name].replace(definitions={"load": "G + Q"})
    warnings = rc.distribution(problem, "load", samples=256, tail=0.1).warnings
    assert "no Sobol indices" in warnings[-1] and "rank" in warnings[-1].remedy and not rc.refusal(problem, "rank")


def test_a_load_that_no_pulse_decides_is_refused_with_a_way_round():
    with pytest.raises(rc.ProblemError, match="new value at each pulse") as raised:
        rc.fragility(DECAYING, "Q")
    ((_, changed, _),) = followed(str(raised.value), "fragility", DECAYING, {})
    assert rc.fragility(changed, "Q", [200], method="form").points[0].estimate.status == "ok"


@pytest.mark.parametrize("study", CALLS)
def test_a_study_refuses_an_unknown_keyword_and_suggests_the_nearest(study):
    typed, meant = ("chnged", "changed") if study == "what_if" else ("max_cals", "max_calls")
    with pytest.raises(rc.ProblemError, match=f"'{typed}'. Did you mean '{meant}'"):
        CALLS[study](DECAYING.replace(observations={"core": "R > 200"}), **{typed: 1})


@pytest.mark.parametrize(
    ("call", "meant"),
    [
        (lambda: rc.fit([1, 2, 3, 4, 6], family="gumbel"), "families"),
        (lambda: rc.rank(PLAIN, tolerence=0.1), "tolerance"),
        (lambda: rc.sweep(PLAIN, "R", rough=True, value=[1]), "values"),
        (lambda: rc.optimize(PLAIN, target=3), "target_pf"),
        (lambda: rc.compare(PLAIN, method=["mc"]), "methods"),
        (lambda: rc.PythonModel(print, vectorised=True), "vectorized"),
        (lambda: rc.ExternalModel("solver", time_out=3), "timeout"),
        (lambda: rc.Estimate("g", 0.1).has("out_of_call"), "out_of_calls"),
        (lambda: rc.read_measurements(b"1\n2", colum="a"), "column"),
    ],
)
def test_the_nearest_keyword_may_be_the_functions_own(call, meant):
    with pytest.raises(rc.ProblemError, match=f"Did you mean '{meant}'"):
        call()


def test_the_option_of_another_method_is_taken_for_no_slip():
    with pytest.raises(rc.ProblemError, match="method form: unknown option 'samples'. Choose from starts"):
        rc.sweep(PLAIN, "R", method="form", samples=100)


def test_a_first_guess_of_a_design_takes_no_surrogate_but_checks_its_options():
    assert not rc.optimize(PROBLEMS["proof load"], "kriging", rough=True, batch=2).checked
    with pytest.raises(rc.ProblemError, match="method kriging: batch"):
        rc.optimize(PLAIN, "kriging", rough=True, batch=-4)


@pytest.mark.parametrize("name", [name for name in rc.__all__ if inspect.isfunction(getattr(rc, name))])
def test_every_public_function_refuses_an_unknown_keyword(name):
    if name in CALLS:
        with pytest.raises(rc.ProblemError, match="'censored'"):
            CALLS[name](PLAIN, censored=[1])
    else:
        with pytest.raises(TypeError, match="unknown option 'censored'"):
            getattr(rc, name)(censored=[1])
