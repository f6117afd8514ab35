"""python pickles.py FILE: pickle each kind of problem and result of the relcore on the path, with its figures."""

import pickle
import sys

import cloudpickle
import scipy.stats

import relcore as rc

MARGIN = {"g": "R - S"}
PAIR = {"R": rc.Lognormal(mean=250, cov=0.15, unit="kN"), "S": rc.Gumbel(mean=100, std=25)}
STRENGTHS = [251, 263, 238, 270, 244, 259, 281, 233, 255, 249, 266, 241]


def problems():
    families = {
        "a": rc.Normal(mean=1, std=0.1, size=2),
        **{f"b{n}": getattr(rc, name)(mean=1, std=0.1) for n, name in enumerate(["GumbelMin", "Weibull", "Frechet"])},
        "c": rc.Gamma(mean=1, std=0.1),
        "d": rc.Beta(mean=1, std=0.1, lower=0, upper=2),
        "e": rc.Uniform(lower=0, upper=2),
        "f": rc.Exponential(mean=1),
        "h": rc.TruncatedNormal(location=1, scale=0.2, lower=0),
        "i": rc.Mixture([rc.Normal(mean=1, std=0.1), rc.Normal(mean=2, std=0.1)], weights=[0.7, 0.3]),
        "j": scipy.stats.logistic(1, 0.1),
        "k": rc.Constant(1),
    }
    total = {"total": "sum(a) + " + " + ".join(list(families)[1:])}
    yield "families", rc.Problem(PAIR | families, {"g": "R - S - total"}, definitions=total)
    both = {"g": rc.LimitState("R - S", target_beta=3), "h": "m*R - 150"}
    yield "system", rc.Problem(PAIR, both, constants={"m": 1}, system="series", correlation={("R", "S"): 0.2})
    yield "function", rc.Problem(PAIR, {"g": lambda R, S: R - S})
    yield "model", rc.Problem(PAIR, {"g": "R - M"}, model=rc.PythonModel(lambda S: 1.1 * S, ["M"]))
    yield "truss", rc.load("ten-bar-truss")
    yield "design", rc.load("cantilever")
    if not hasattr(rc, "Observation"):
        return
    yearly = PAIR | {"S": rc.Gumbel(mean=80, std=15, every=1)}
    seen = {"core": rc.Observation("R", measured=240, std=15), "proof": rc.Observation("R > 180")}
    yield "period", rc.Problem(yearly, {"g": "R*(1 - 0.004*t) - S"}, period=20)
    yield "loads", rc.Problem(yearly | {"W": rc.Gamma(mean=20, std=9, every=5)}, {"g": "R - S - W"}, period=20)
    yield "fitted", rc.Problem(PAIR | {"R": rc.fit(STRENGTHS).predictive}, MARGIN)
    yield "observed", rc.Problem(PAIR, MARGIN, observations=seen)
    yield (
        "inspected",
        rc.Problem(
            yearly,
            MARGIN,
            period=20,
            observations={"a": rc.Observation("R > 170", t=5), "b": rc.Observation(survived=5)},
        ),
    )
    more = {
        "R": rc.Lognormal(mean=300, cov="v", fractile=0.05),
        "a": rc.GEV(location=1, scale=0.1, shape=0.1),
        "b": rc.Discrete(values=[1, 2], chances=[0.5, 0.5]),
        "c": rc.Poisson(mean=2),
        "d": rc.Rayleigh(mean=1),
        "e": rc.Triangular(lower=0, mode=1, upper=2),
        "f": rc.Normal(mean="a", std=0.1),
    }
    margin = {"g": "R - S - a - b - c - d - e - f - char(R)/10"}
    yield "more families", rc.Problem(PAIR | more, margin, constants={"v": 0.1})
    plan = rc.CalibrationPlan(situations=[{"v": 0.1}, {"v": 0.15}], factors={"k": (0.1, 3)})
    stated = {"constants": {"k": 1, "v": 0.1}, "calibration": plan, "target_beta": 3}
    yield "calibrated", rc.Problem(PAIR | {"R": more["R"]}, {"g": "k*R - S"}, **stated)


def results(named):
    pair = rc.Problem(PAIR, MARGIN, target_beta=3)
    for name, problem in named.items():
        yield f"analysis of {name}", rc.analyze(problem, "mc" if name == "truss" else "auto", max_calls=20_000)
    for method in ("form", "sorm", "is", "ce", "rwmc", "subset", "wsm", "kriging"):
        yield method, rc.analyze(pair, method)
    yield "warned", rc.analyze(pair, "mc", samples=100)
    yield "estimate", rc.analyze(pair)["g"]
    yield "what_if", rc.what_if(rc.analyze(pair), pair.replace(variables=PAIR | {"S": PAIR["S"].replace(mean=102)}))
    yield "compare", rc.compare(pair, ["form", "mc"])
    yield "rank", rc.rank(pair)
    yield "most_probable_point", rc.most_probable_point(pair)
    yield "sweep", rc.sweep(pair, "S", "mean", [95, 105])
    yield "solve_for", rc.solve_for(pair, "R", "mean", 3.2)
    yield "fit", rc.fit(STRENGTHS, pair, "R")
    yield "optimize", rc.optimize(named["design"], "sora")
    yield "wsdm", rc.optimize(named["design"], "wsdm", samples=2000)
    if not hasattr(rc, "Observation"):
        return
    yield "read_table", rc.read_table("name;distribution;mean;std\nyield strength;normal;1,5;1")
    yield "repeat", rc.repeat(pair, ["mc"], 3, samples=5000)
    yield "sweep_magnification", rc.sweep_magnification(pair, [0.5, 0.9])
    yield "omit", rc.omit(pair, ["R"])
    yield "cost_curve", rc.cost_curve(named["design"], [2, 3], "sora")
    yield "service_life", rc.service_life(named["period"])
    yield "combine_loads", rc.combine_loads(named["loads"])
    yield "updating", rc.updating(named["observed"])
    yield "fragility", rc.fragility(pair, "S")
    yield "distribution", rc.distribution(pair, "g")
    yield "calibrate", rc.calibrate(named["calibrated"], method="form")


def samples():
    named = dict(problems())
    yield from named.items()
    yield (
        "external",
        rc.ExternalModel([sys.executable, "-c", "print(open('input.txt').read())"], "{{S}}", outputs=["M"]),
    )
    yield from results(named)


if __name__ == "__main__":
    saved = {
        name: (cloudpickle.dumps(value), value.to_dict() if hasattr(value, "to_frame") else None)
        for name, value in samples()
    }
    with open(sys.argv[1], "wb") as file:
        pickle.dump(saved, file)
