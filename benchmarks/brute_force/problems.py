"""Random problems: a member of size z, or a few, against dead and live loads, with some features mixed in."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
import tomli_w
from scipy import special

import relcore as rc
from benchmarks.brute_force.simulation import FUNCTIONS, Simulation, Tables, as_python, evaluate, step_ends

_SIZING_POINTS = 4000


class Sample(NamedTuple):
    """A problem as the tables of its file, and the features that went into it."""

    tables: Tables
    features: tuple[str, ...]

    def problem(self, tables: Tables | None = None) -> rc.Problem:
        """As relcore gets it, or gets these changed tables."""
        tables = tables or self.tables
        problem = rc.loads(tomli_w.dumps(tables))
        if "function" not in self.features:
            return problem
        functions = {name: _as_function(formula) for name, formula in tables["limit_states"].items()}
        return problem.replace(limit_states=functions)


def _as_function(formula: str) -> Callable[..., Any]:
    names = sorted(set(re.findall(r"\b[A-Za-z_]\w*", formula)) - FUNCTIONS.keys())
    return eval(f"lambda {', '.join(names)}: {as_python(formula)}", dict(FUNCTIONS))


def _short(value: float) -> float:
    return float(f"{value:.4g}")


def _plain(family: str, mean: float | str, cov: float) -> Tables:
    return {"distribution": family, "mean": mean, "cov": cov}


class Sketch:
    """A problem in the making. Each feature is a method that changes it."""

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.variables = {
            "B": _plain("lognormal", 1.0, self.between(0.04, 0.12)),
            "R": self.strength(),
            "G": _plain("normal", self.between(10, 30), 0.12),
            "Q": self.load(self.between(20, 40)),
        }
        self.definitions: dict[str, str] = {}
        self.tables: Tables = {"constants": {"z": 1.0, "w": 1.0}, "variables": self.variables}
        self.tables["definitions"] = self.definitions
        self.ordinary = list(self.variables)  # no feature has changed these yet
        self.dead, self.live = ["G"], ["Q"]
        self.members = {"g": "R"}  # the strength in each limit state
        self.tested = "R"  # the strength that observations see
        self.size, self.wear, self.effect = "z", "", "{live}"

    def pick(self, *options: Any) -> Any:
        return options[self.rng.integers(len(options))]

    def between(self, low: float, high: float) -> float:
        return _short(self.rng.uniform(low, high))

    def strength(self) -> Tables:
        return _plain(self.pick("lognormal", "lognormal", "normal", "weibull"), 100.0, self.between(0.06, 0.16))

    def load(self, mean: float) -> Tables:
        family = self.pick("gumbel", "gumbel", "gamma", "lognormal", "normal", "weibull", "frechet")
        return _plain(family, mean, self.between(0.1, 0.25 if family in ("normal", "frechet") else 0.4))

    def take(self, *names: str) -> str:
        """One of these that is still ordinary, or else a new dead load."""
        if free := [name for name in names if name in self.ordinary]:
            name = self.pick(*free)
            self.ordinary.remove(name)
            return name
        name = f"G{len(self.dead) + 1}"
        self.variables[name] = _plain("normal", self.between(8, 15), 0.2)
        self.dead.append(name)
        return name

    def restate(self, name: str, law: Tables) -> None:
        self.variables[name] = law | {key: value for key, value in self.variables[name].items() if key == "every"}

    def correlate(self, first: str, second: str, value: float) -> None:
        self.tables.setdefault("correlation", []).append([first, second, value])

    # Time

    def period(self) -> None:
        self.tables.setdefault("period", self.pick(6, 8, 10, 12))
        for name in self.live:
            self.variables[name].setdefault("every", self.pick(1, 1, 1, 2, 3, 5))

    def loads(self) -> None:
        for name in ("W", "E")[: self.pick(1, 1, 2)]:
            self.variables[name] = self.load(self.between(5, 25))
            self.live.append(name)
            self.ordinary.append(name)
        self.period()

    def correlated_loads(self) -> None:
        self.period()
        self.variables["V"] = self.load(self.between(5, 25)) | {"every": self.variables["Q"]["every"]}
        self.live.append("V")
        self.correlate(self.take("Q"), "V", self.pick(-0.3, 0.3, 0.6))

    def rare_load(self) -> None:
        self.variables["A"] = _plain(self.pick("gumbel", "lognormal", "gamma"), self.between(15, 50), 0.3)
        self.variables["A"]["chance"] = self.pick(0.02, 0.1, 0.4)
        self.live.append("A")
        self.period()

    def stated_maximum(self) -> None:
        self.period()
        if (name := self.take(*self.live)) in self.live:
            self.variables[name]["maximum_over"] = self.pick(5, 10, 50)

    def decay(self) -> None:
        self.period()
        self.variables["k"] = _plain("lognormal", self.between(0.005, 0.02), 0.4)
        self.variables["T"] = _plain("lognormal", 4.0, 0.5)
        forms = ("1 - k*t*T/4", "exp(-2*k*max(t - T, 0))", "where(t > T, 1 - 10*k, 1)", "1 - k*sqrt(t*T)")
        self.definitions["left"] = self.pick(*forms)
        self.wear = "*left"

    # Variables

    def full_correlation(self) -> None:
        self.variables["B"]["distribution"] = "normal"
        self.correlate(self.take("B"), self.take("G"), 1)

    def correlation(self) -> None:
        once = ("B", "R", "G", *(() if "period" in self.tables else self.live))
        self.correlate(self.take(*once), self.take(*once), self.pick(-0.4, 0.3, 0.6))

    def vector(self) -> None:
        name, size = self.take("R"), self.pick(3, 4, 6)
        if name != "R":
            self.variables[name]["size"] = size
            self.dead[self.dead.index(name)] = f"max({name})"
            return
        self.variables["R"] |= {"size": size} | self.pick({}, {"correlation_length": self.between(0.7, 4)})
        self.members["g"] = self.pick("min(R)", "min(R)", f"(sum(R)/{size})", "max(R)", "min(R[0], max(R[1], R[2]))")
        self.tested = self.pick("R[0]", f"(sum(R)/{size})", "min(R)")

    def dependent(self) -> None:
        name = self.take("R", "R", *self.live)
        mean = self.variables[name]["mean"]
        by_mean = _plain(self.pick("lognormal", "gumbel"), f"{mean}*B", self.between(0.06, 0.2))
        by_both = {"distribution": "normal", "mean": f"{mean}*sqrt(B)", "std": f"{mean}*0.1*B^2"}
        self.restate(name, self.pick(by_mean, by_mean, by_both))

    def discrete(self) -> None:
        name = self.take("R", "G", *self.live)
        mean = self.variables[name]["mean"]
        values = [_short(mean * (1 + 0.12 * steps)) for steps in (-2, -0.5, 0.5, 3)]
        listed = {"distribution": "discrete", "values": values, "chances": [0.05, 0.45, 0.48, 0.02]}
        self.restate(name, self.pick(listed, {"distribution": "poisson", "mean": mean}))

    def odd_law(self) -> None:
        name = self.take("R", "G", *self.live)
        mean, cov = self.variables[name]["mean"], self.variables[name]["cov"]
        components = [_plain("lognormal", mean, cov / 2), _plain("normal", mean * self.pick(0.6, 1.6), cov / 2)]
        law = self.pick(
            {"distribution": "mixture", "components": components, "weights": [0.95, 0.05]},
            {"distribution": "lognormal", "log_mean": math.log(mean), "log_std": cov, "lower": mean * (1 - 1.5 * cov)},
            {"distribution": "gumbel", "location": mean, "scale": mean * cov, "upper": mean * (1 + 4 * cov)},
            _plain(self.pick("lognormal", "weibull", "gamma"), mean, cov) | {"shift": 0.4 * mean},
            _plain("normal", mean, cov / 2) | {"sample_size": self.pick(8, 15)},
            {"distribution": "uniform", "lower": mean * (1 - 1.5 * cov), "upper": mean * (1 + 2 * cov)},
        )
        self.restate(name, law)

    def characteristic(self) -> None:
        name = self.take("G", *self.live)
        self.variables[name]["fractile"] = 0.95
        self.definitions["area"] = f"z*(30 + 1.5*char({name}))/80"
        self.size = "area"

    # Limit states

    def branches(self) -> None:
        self.effect = self.pick(
            "1.5*abs({live} - 1.6*G)",
            "max({live}, 1.5*G)",
            "sqrt(({live})^2 + G^2)",
            "where(B > 1.08, 1.4, 1)*({live})",
            "interp({live}, [0, 30, 50, 90, 200], [0, 35, 40, 100, 180])",
            "8*(B - 0.95)*({live})",
            "({live})^2/40",
        )

    def system(self) -> None:
        for name in ("R2", "R3")[: self.pick(1, 2)]:
            self.variables[name] = self.strength()
            self.members[f"g{name[1]}"] = name
        mixed = ([["g"], ["g2", "g3"]], [["g", "g2"], ["g", "g3"], ["g2", "g3"]]) if "g3" in self.members else ()
        self.tables["system"] = self.pick("series", "series", "parallel", *mixed)

    def function(self) -> None:
        """`Sample.problem` hands the limit states over as Python functions, which take no vector whole."""
        for name, strength in self.members.items():
            self.definitions[f"strength_{name}"] = strength
            self.members[name] = f"strength_{name}"
        self.definitions["dead"] = " + ".join(self.dead)
        self.dead = ["dead"]

    def size_members(self) -> None:
        """For a Pf that plain simulation can see. The target lies a little above or below."""
        formulas = self.tables["limit_states"] = {}
        for name, strength in self.members.items():
            live = " + ".join(f"{self.between(0.6, 1.2)}*{load}" for load in self.live)
            demand = f"{' + '.join(self.dead)} + w*{self.effect.format(live=f'({live})')}"
            capacity = f"{self.size}*B*{strength}{self.wear}"
            formulas[name] = self.pick(*2 * [f"{capacity} - ({demand})"], f"1 - ({demand})/max({capacity}, 1)")
        wanted, low, high = 10 ** self.rng.uniform(-2, -1), 0.05, 20
        for _ in range(9):
            z = self.tables["constants"]["z"] = _short(math.sqrt(low * high))
            low, high = (z, high) if Simulation(self.tables, _SIZING_POINTS).pf().value > wanted else (low, z)
        self.tables["target_beta"] = _short(-special.ndtri(wanted) + self.pick(-0.3, 0.2, 0.4))
        self.tables["design"] = {"minimize": "z", "bounds": {"z": [self.pick(0.0, z / 3), z * self.pick(3, 30)]}}

    # Observations, invented from a typical structure

    def observe(self, name: str, formula: str, measured: bool) -> None:
        when = {"t": self.pick(3, 5)} if "left" in formula else {}
        x = evaluate(formula, Simulation(self.tables, _SIZING_POINTS).values_at(when.get("t", 0)))

        def typical(low: float, high: float) -> float:
            return _short(np.quantile(x, self.rng.uniform(low, high)))

        if measured:
            std = _short(np.std(x) * self.rng.uniform(0.4, 1.2))
            error = self.pick({"std": std}, {"cov": _short(std / np.mean(x))})
            readings = self.pick(typical(0.1, 0.7), [typical(0.1, 0.6), typical(0.2, 0.7)])
            seen = {"formula": formula, "measured": readings} | error
        else:
            held = f"{formula} > {typical(0.02, 0.3) - 1e-3:.6g}"
            seen = {"formula": self.pick(held, held, f"{formula} < {typical(0.5, 0.9) + 1e-3:.6g}")}
        self.tables.setdefault("observations", {})[name] = seen | when

    def core(self) -> None:
        self.observe("core", self.pick(self.tested, self.tested, "B"), self.pick(True, True, False))

    def proof_load(self) -> None:
        self.observe("proof", self.pick(f"{self.size}*B*{self.tested}{self.wear} - G", f"B*{self.tested}"), False)

    def gauge(self) -> None:
        self.observe("gauge", self.pick(f"B*{self.tested}{self.wear}", f"{self.tested} - G"), True)

    def survived(self) -> None:
        ends = step_ends(self.tables)
        end = self.pick(*ends[: max(2 * len(ends) // 3, 1)])
        self.tables.setdefault("observations", {})["so_far"] = {"survived": float(end)}


# Each in the order in which it is mixed in.
OF_TIME = ("period", "loads", "correlated_loads", "rare_load", "stated_maximum", "decay")
OF_VARIABLES = ("full_correlation", "correlation", "vector", "dependent", "discrete", "odd_law", "characteristic")
OF_LIMIT_STATES = ("branches", "system", "function")
OF_OBSERVATIONS = ("core", "proof_load", "gauge", "survived")
FEATURES = (*OF_TIME, *OF_VARIABLES, *OF_LIMIT_STATES, *OF_OBSERVATIONS)


def generate(seed: int, wanted: Collection[str] = (), most_others: int = 3) -> Sample:
    """A problem with the `wanted` features, and some others."""
    sketch = Sketch(seed)
    features = {*wanted, *sketch.rng.choice(FEATURES, sketch.rng.integers(most_others + 1), replace=False)}
    if "survived" in features:
        features.add("period")
    for feature in (*OF_TIME, *OF_VARIABLES, *OF_LIMIT_STATES):
        if feature in features:
            getattr(sketch, feature)()
    sketch.size_members()
    for feature in OF_OBSERVATIONS:
        if feature in features:
            getattr(sketch, feature)()
    return Sample(sketch.tables, tuple(feature for feature in FEATURES if feature in features))
