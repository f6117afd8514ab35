"""Sizing problems in series, with careless bounds and starts, against least costs that scipy alone finds.

Given one shared variable the modes of each problem are independent, so its exact Pf is a single integral.
"""

from __future__ import annotations

import functools
import math
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special, stats

import relcore as rc
from relcore.design.as_built import with_design
from relcore.notices import Code

_U = np.linspace(-8, 8, 1601)
_WEIGHTS = stats.norm.pdf(_U) / stats.norm.pdf(_U).sum()
_SEEDS = 10


def _gumbel(mean: float, std: float, years: int = 1) -> Any:
    """The values of the largest of so many years, at the nodes."""
    scale = std * math.sqrt(6) / math.pi
    return mean - scale * (np.euler_gamma + np.log(-special.log_ndtr(_U) / years))


def _below(demand: Any, mean: float, cov: float) -> Any:
    """The chance that a lognormal strength is below the demand."""
    return special.ndtr(np.log(demand * math.hypot(1, cov) / mean) / math.sqrt(math.log1p(cov**2)))


def _any_of(*chances: Any) -> float:
    return float(_WEIGHTS @ (1 - functools.reduce(np.multiply, [1 - chance for chance in chances])))


@dataclass(frozen=True)
class Sizing:
    """`pf`, `cost` and the `rules` (margins with no scatter) take the design variables in the order of the bounds."""

    problem: rc.Problem
    pf: Callable[..., float]
    cost: Callable[..., float]
    guess: Sequence[float]  # for scipy: near the optimum. A size of 0 stays 0
    rules: Callable[..., Sequence[float]] = lambda *_: []

    def beta(self, design: Sequence[float]) -> float:
        if min(self.rules(*design), default=1) <= 0:
            return -math.inf
        with np.errstate(all="ignore"):
            return float(stats.norm.isf(self.pf(*design)))

    @functools.cached_property
    def least_cost(self) -> float:
        def design(z: Any) -> Any:
            return np.array(self.guess) * np.exp(z / 30)  # short first steps, since β soon has no slope

        def margins(z: Any) -> list[float]:
            beta = stats.norm.isf(np.clip(self.pf(*design(z)), 1e-300, 1 - 1e-15))
            return [beta - self.problem.target_beta, *self.rules(*design(z))]

        found = optimize.minimize(
            lambda z: math.log(self.cost(*design(z))),
            np.zeros(len(self.guess)),
            constraints={"type": "ineq", "fun": margins},
            options={"ftol": 1e-10, "maxiter": 500},
        )
        assert found.success, found.message
        return float(self.cost(*design(found.x)))


def _series(variables: Any, margins: Any, cost: Any, bounds: Any, target: float, **fields: Any) -> rc.Problem:
    design = rc.Design(minimize=cost, bounds=bounds)
    return rc.Problem(variables, margins, system="series", target_beta=target, design=design, **fields)


def sawn_beam() -> Sizing:
    """Two means with little scatter, so that the safe region has sharp corners."""

    def pf(b: float, h: float) -> float:
        width = b + _U
        least = np.maximum(np.sqrt(2.4e6 / width), np.cbrt(5e8 / width))
        return float(_WEIGHTS @ np.minimum(special.ndtr(least - h) + special.ndtr(h - 4 * width), 1))

    problem = _series(
        {"b": rc.Normal(mean=100, std=1), "h": rc.Normal(mean=250, std=1)},
        {"stress": "1 - 6*8e6/(b*h^2)/20", "shape": "1 - h/b/4", "sag": "1 - 5e8/(b*h^3)"},
        *("b*h", {"b": (0, 300), "h": (0, 800)}, 3),
    )
    return Sizing(problem, pf, lambda b, h: b * h, [56, 217])


def joist() -> Sizing:
    """One of its limit states has no scatter at all."""
    q = _gumbel(4, 1)
    problem = _series(
        {"f": rc.Lognormal(mean=30, cov=0.2), "E": rc.Lognormal(mean=11e3, cov=0.13), "q": rc.Gumbel(mean=4, std=1)},
        {"bending": "f - 12e6*q/(b*h^2)", "sag": "20 - 4e13*q/(E*b*h^3)", "shape": "4*b - h"},
        *("b*h", {"b": (0, 1e4), "h": (0, 1e4)}, 3.8),
        constants={"b": 10, "h": 900},
    )
    return Sizing(
        problem,
        lambda b, h: _any_of(_below(12e6 * q / (b * h**2), 30, 0.2), _below(2e12 * q / (b * h**3), 11e3, 0.13)),
        lambda b, h: b * h,
        [78, 310],
        lambda b, h: [4 - h / b],
    )


def chain() -> Sizing:
    """Six areas that start a hundred times too small."""
    load = _gumbel(100, 20)
    forces, lengths, covs = [1, 0.5, 2, 0.1, 1.5, 3], [3, 1, 2, 8, 0.2, 1], [0.05, 0.1, 0.15, 0.2, 0.1, 0.07]
    problem = _series(
        {f"f{i}": rc.Lognormal(mean=30, cov=cov) for i, cov in enumerate(covs)} | {"P": rc.Gumbel(mean=100, std=20)},
        {f"bar{i}": f"A{i}*f{i} - {force}*P" for i, force in enumerate(forces)},
        " + ".join(f"{length}*A{i}" for i, length in enumerate(lengths)),
        *({f"A{i}": (0, 5000) for i in range(6)}, 3.5),
        constants={f"A{i}": 0.05 for i in range(6)},
    )
    return Sizing(
        problem,
        lambda *areas: _any_of(*(_below(n * load / a, 30, v) for n, a, v in zip(forces, areas, covs, strict=True))),
        lambda *areas: float(np.dot(lengths, areas)),
        [8.5 * force for force in forces],
    )


def tube() -> Sizing:
    """Python functions in metres and pascals, which divide by zero at the bounds."""
    load = _gumbel(5e5, 1e5)
    variables = {"fy": rc.Lognormal(mean=4e8, cov=0.07), "P": rc.Gumbel(mean=5e5, std=1e5)}
    variables |= {"E": rc.Lognormal(mean=2e11, cov=0.1), "k": rc.Lognormal(mean=1e10, cov=0.25)}
    margins = {
        "yield": lambda fy, P, D, w: fy - P / (np.pi * D * w),
        "euler": lambda E, P, D, w: 1 - P * 512 / (np.pi**3 * E * D**3 * w),
        "wall": lambda k, P, w: np.log(k * np.pi * w**2 / P),
    }
    bounds = {"D": (0, 20), "w": (0, 1)}
    problem = _series(variables, margins, lambda D, w: 24660 * D * w, bounds, 3.8, constants={"D": 5, "w": 0.5})

    def pf(d: float, w: float) -> float:
        euler = _below(load * 512 / (np.pi**3 * d**3 * w), 2e11, 0.1)
        return _any_of(_below(load / (np.pi * d * w), 4e8, 0.07), euler, _below(load / (np.pi * w**2), 1e10, 0.25))

    return Sizing(problem, pf, lambda d, w: 24660 * d * w, [0.24, 0.008])


def tie() -> Sizing:
    """It starts on a bound at which g has no value."""
    load = _gumbel(80, 16)
    problem = _series(
        {"fy": rc.Lognormal(mean=28, cov=0.07), "fu": rc.Lognormal(mean=43, cov=0.12), "N": rc.Gumbel(mean=80, std=16)},
        {"gross": "ln(A*fy/N)", "net": "ln((A - 2)*fu/N)"},
        *("A", {"A": (0, 1e6)}, 4.2),
        constants={"A": 0},
    )
    return Sizing(problem, lambda a: _any_of(_below(load / a, 28, 0.07), _below(load / (a - 2), 43, 0.12)), float, [7])


def three_grades() -> Sizing:
    """Means of lognormal strengths, one far too high at the start and one far too low."""
    load = _gumbel(100, 15)
    problem = _series(
        {
            "R1": rc.Lognormal(mean=9000, cov=0.08),
            "R2": rc.Lognormal(mean=20, cov=0.15),
            "R3": rc.Lognormal(mean=300, cov=0.25),
            "S": rc.Gumbel(mean=100, std=15),
        },
        {"a": "R1 - S", "b": "R2/S - 1", "c": "1 - 0.5*S/R3"},
        *("R1^1.5 + 30*R2 + 4*R3", dict.fromkeys(["R1", "R2", "R3"], (0, 1e5)), 3.3),
    )
    return Sizing(
        problem,
        lambda a, b, c: _any_of(_below(load, a, 0.08), _below(load, b, 0.15), _below(load / 2, c, 0.25)),
        lambda a, b, c: a**1.5 + 30 * b + 4 * c,
        [210, 220, 180],
    )


def footing() -> Sizing:
    """Its punching formula is undefined for a depth under the cover, as at the start."""
    load = _gumbel(900, 150)
    problem = _series(
        {
            "q": rc.Lognormal(mean=400, cov=0.3),
            "v": rc.Lognormal(mean=900, cov=0.15),
            "N": rc.Gumbel(mean=900, std=150),
        },
        {"soil": "q*B^2 - N", "punching": "v*4*(0.4 + h)*sqrt(h - 0.08)^2 - N"},
        *("150*B^2*h + 40*B^2", {"B": (0, 100), "h": (0, 100)}, 3.8),
        constants={"B": 1, "h": 0.05},
    )
    return Sizing(
        problem,
        lambda b, h: _any_of(_below(load / b**2, 400, 0.3), _below(load / (4 * (0.4 + h) * (h - 0.08)), 900, 0.15)),
        lambda b, h: 150 * b**2 * h + 40 * b**2,
        [2.9, 0.7],
    )


def clearance() -> Sizing:
    """Only a ten-thousandth of the range is safe, and the range holds both signs."""
    problem = _series(
        {"c": rc.Normal(mean=-300, std=0.03), "shaft": rc.Normal(mean=40, std=0.02)},
        {"jams": "c - shaft", "rattles": "0.4 - (c - shaft)"},
        *("c - 39", {"c": (-1000, 1000)}, 3),
    )
    spread = math.hypot(0.03, 0.02)
    return Sizing(
        problem,
        lambda c: special.ndtr((40 - c) / spread) + special.ndtr((c - 40.4) / spread),
        lambda c: c - 39,
        [40.11],
    )


def plated_girder() -> Sizing:
    """Five sizes, of which a plate is not worth its cost, and so ends at 0."""
    load = _gumbel(50, 10)
    covs = {"m": 0.08, "v": 0.1, "s": 0.2, "r": 0.15}
    problem = _series(
        {name: rc.Lognormal(mean=1, cov=cov) for name, cov in covs.items()} | {"q": rc.Gumbel(mean=50, std=10)},
        {
            "moment": "m*0.3*(Af + Ap)*h - 18000*q",
            "shear": "v*0.18*h*tw - 6*q",
            "web": "s*9000*tw^3/h - 6*q",
            "bearing": "r*0.3*As - 6*q",
        },
        "2*Af + 3*Ap + h*tw + 0.2*As",
        *({"Af": (0, 1e6), "Ap": (0, 1e6), "h": (0, 2e4), "tw": (0, 500), "As": (0, 1e6)}, 3.8),
        constants={"Af": 2000, "Ap": 2000, "h": 400, "tw": 20, "As": 100},
    )

    def pf(flange: float, plate: float, h: float, web: float, stiffener: float) -> float:
        effects = [6e4 / ((flange + plate) * h), 6 / (0.18 * h * web), h / (1500 * web**3), 20 / stiffener]
        return _any_of(*(_below(load * effect, 1, cov) for effect, cov in zip(effects, covs.values(), strict=True)))

    return Sizing(problem, pf, lambda a, p, h, w, s: 2 * a + 3 * p + h * w + 0.2 * s, [4400, 0, 1500, 7, 3200])


def vessel() -> Sizing:
    """One function with three outputs, of which the volume has no scatter."""
    pressure = _gumbel(2e6, 2e5)

    def stresses(p: Any, r: Any, L: Any, s: Any, e: Any) -> tuple[Any, ...]:
        return p * r / s, p * r / (2 * e), np.pi * r**2 * (L + 4 * r / 3) + 0 * p

    def cost(r: float, length: float, shell: float, end: float) -> float:
        return 2 * r * length * shell + 12 * r**2 * end + 0.004 * length

    problem = _series(
        {
            "f": rc.Lognormal(mean=3e8, cov=0.08),
            "fe": rc.Lognormal(mean=2.5e8, cov=0.12),
            "p": rc.Gumbel(mean=2e6, std=2e5),
        },
        {"shell": "f - hoop", "ends": "fe - cap", "holds": "volume - 30"},
        "2*r*L*s + 12*r^2*e + 0.004*L",
        *({"r": (0, 50), "L": (0, 500), "s": (0, 1), "e": (0, 1)}, 4.2),
        constants={"r": 0.5, "L": 2, "s": 0.1, "e": 0.001},
        model=rc.PythonModel(stresses, outputs=("hoop", "cap", "volume")),
    )
    return Sizing(
        problem,
        lambda r, _, s, e: _any_of(_below(pressure * r / s, 3e8, 0.08), _below(pressure * r / (2 * e), 2.5e8, 0.12)),
        cost,
        [0.85, 12, 0.011, 0.007],
        lambda r, length, *_: [np.pi * r**2 * (length + 4 * r / 3) / 30 - 1],
    )


def bracket() -> Sizing:
    """It starts at its upper bounds, where each ratio has stopped telling anything."""
    load = _gumbel(20e3, 4e3)
    variables = {name: rc.Lognormal(mean=mean, cov=0.1) for name, mean in {"fw": 250, "fb": 500, "fp": 300}.items()}
    problem = _series(
        variables | {"F": rc.Gumbel(mean=20e3, std=4e3)},
        {"weld": "1 - 900*F/(a*l^2*fw)", "bolt": "1 - 400*F/(d^2*l*fb)", "plate": "1 - 1800*F/(s*l^2*fp)"},
        "8*a^2*l + 300*d^2 + s*l^2/2 + 400*l",
        *(dict.fromkeys(["a", "l", "d", "s"], (0, 1e5)), 3.1),
        constants=dict.fromkeys(["a", "l", "d", "s"], 1e5),
    )

    def pf(a: float, length: float, d: float, s: float) -> float:
        weld, plate = _below(900 * load / (a * length**2), 250, 0.1), _below(1800 * load / (s * length**2), 300, 0.1)
        return _any_of(weld, _below(400 * load / (d**2 * length), 500, 0.1), plate)

    return Sizing(problem, pf, lambda a, n, d, s: 8 * a**2 * n + 300 * d**2 + s * n**2 / 2 + 400 * n, [4, 200, 14, 7])


def hanger() -> Sizing:
    """A constant and a mean, under fifty years of a yearly load."""
    load = _gumbel(60, 12, years=50)
    variables = {"f": rc.Lognormal(mean=0.4, cov=0.08), "anchor": rc.Lognormal(mean=50, cov=0.2)}
    problem = _series(
        variables | {"Q": rc.Gumbel(mean=60, std=12, every=1)},
        {"rod": "f*pi*d^2/4 - Q", "pull_out": "anchor - Q"},
        *("d^2 + 0.5*anchor", {"d": (0, 2000), "anchor": (0, 1e5)}, 3.8),
        constants={"d": 300},
        period=50,
    )
    return Sizing(
        problem,
        lambda d, anchor: _any_of(_below(4 * load / (np.pi * d**2), 0.4, 0.08), _below(load, anchor, 0.2)),
        lambda d, anchor: d**2 + 0.5 * anchor,
        [25, 300],
    )


SIZINGS = {
    make.__name__: make
    for make in (
        *(sawn_beam, joist, chain, tube, tie, three_grades),
        *(footing, clearance, plated_girder, vessel, bracket, hanger),
    )
}


def outcome(sizing: Sizing, optimum: Any) -> str:
    """Right is safe, called feasible, and within 1% of the least cost. Anything else must say that it falls short."""
    safe = sizing.beta(list(optimum.design.values())) >= sizing.problem.target_beta
    if optimum.feasible and safe and optimum.cost <= 1.01 * sizing.least_cost:
        return "Right"
    codes = {warning.code for warning in optimum.warnings}
    unsettled = bool(codes & {Code.NOT_SETTLED, Code.OUT_OF_CALLS})
    # Every target here can be reached, so an optimiser that reaches targets must not settle on a miss.
    gave_up = rc.OPTIMISERS[optimum.method].reaches_targets and Code.TARGET_MISSED in codes and not unsettled
    return "Wrong" if gave_up or (optimum.feasible and not (safe and unsettled)) else "Flagged"


def started(sizing: Sizing, seed: int) -> rc.Problem:
    """With an odd seed, each design variable starts up to a hundred times off its guess."""
    if not seed % 2:
        return sizing.problem
    bounds = sizing.problem.design.bounds
    factors = 100 ** np.random.default_rng(seed).uniform(-1, 1, len(bounds))
    start = np.clip(factors * sizing.guess, *np.transpose(list(bounds.values())))
    return with_design(sizing.problem, dict(zip(bounds, start.tolist(), strict=True)))


def measure() -> Iterator[dict[str, Any]]:
    for name, make in SIZINGS.items():
        sizing = make()
        began = time.process_time()
        optima = [rc.optimize(started(sizing, seed), seed=seed) for seed in range(_SEEDS)]
        seconds = (time.process_time() - began) / _SEEDS
        counts = Counter(outcome(sizing, optimum) for optimum in optima)
        yield {
            "Sizing in series": name.replace("_", " "),
            "Design variables": len(sizing.guess),
            **{kind: counts[kind] for kind in ("Right", "Flagged", "Wrong")},
            "Cost error, worst": f"{max(optimum.cost for optimum in optima) / sizing.least_cost - 1:+.2%}",
            "Seconds": f"{seconds:.1f}",
        }
