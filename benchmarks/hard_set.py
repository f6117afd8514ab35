"""Problems built to defeat reliability methods, each with a reference that owes nothing to relcore.

Every reference is a closed form or a one-dimensional integral.
"""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from scipy import integrate, special, stats

import relcore as rc


class Case(NamedTuple):
    problem: Any
    truth: dict[str, float]
    smooth: bool = False


def tail(beta: float) -> float:
    return float(special.ndtr(-beta))


def over_normal(conditional: Callable[[float], float], lower: float = -12, upper: float = 12) -> float:
    """∫ P(failure | t)·φ(t) dt, in pieces short enough that no narrow peak is stepped over."""
    edges = [lower + (upper - lower) * i / 96 for i in range(97)]
    return sum(
        integrate.quad(lambda t: conditional(t) * math.exp(-t * t / 2), a, b, epsabs=0, epsrel=1e-7, full_output=1)[0]
        for a, b in zip(edges, edges[1:], strict=False)
    ) / math.sqrt(2 * math.pi)


def either(*probabilities: float) -> float:
    return -math.expm1(sum(math.log1p(-p) for p in probabilities))


def normal(size: int, formula: str, pf: float, smooth: bool = False) -> Case:
    return Case(rc.Problem({"x": rc.Normal(mean=0, std=1, size=size)}, {"g": formula}), {"g": pf}, smooth)


def _several_regions() -> dict[str, Case]:
    def product_above(level: float) -> float:
        return 2 * over_normal(lambda t: tail(level / t), 1e-9)

    return {
        "two-sided": normal(2, "4 - abs(x[0] + x[1])/sqrt(2)", 2 * tail(4)),
        "hyperbola": normal(2, "3 - x[0]*x[1]", product_above(3), True),
        "four-corners": normal(2, "11 - abs(x[0]*x[1])", 2 * product_above(11)),
        "unequal-pair": normal(6, "min(3.5 - x[0], 3.9 + x[3]) + 0*sum(x)", either(tail(3.5), tail(3.9))),
        "ten-faces": normal(5, "4.2 - max(abs(x))", either(*[2 * tail(4.2)] * 5)),
        "two-islands": normal(
            2,
            "min((x[0] - 4)^2 + x[1]^2 - 1, (x[0] + 2.4)^2 + (x[1] - 3.2)^2 - 0.64)",
            stats.ncx2.cdf(1, 2, 16) + stats.ncx2.cdf(0.64, 2, 16),
        ),
        "wavy": normal(
            2, "3.5 + 0.6*sin(3*x[0]) - x[1]", over_normal(lambda t: tail(3.5 + 0.6 * math.sin(3 * t))), True
        ),
        "two-sums-50": normal(50, "3.7 - abs(sum(x))/sqrt(50)", 2 * tail(3.7)),
    }


def _misleading_slopes() -> dict[str, Case]:
    return {
        "far-step": normal(3, "where(x[0] + x[1] > 4.5*sqrt(2), -1, 1)", tail(4.5)),
        "step-behind-slope": normal(4, "where(x[2] < -3.8, -1, 4.6 - x[0])", either(tail(3.8), tail(4.6))),
        "wrong-way-first": normal(2, "min(5.5 - x[0], 12*(4 - x[1]))", either(tail(5.5), tail(4))),
        "hidden-step-30": normal(30, "where(x[7] > 3.6, -1, 4 - x[0])", either(tail(3.6), tail(4))),
    }


def _narrow_and_curved() -> dict[str, Case]:
    return {
        "wedge": normal(2, "3 + 8*abs(x[0]) - x[1]", over_normal(lambda t: tail(3 + 8 * abs(t)))),
        "corner-5": normal(5, "max(1.5 - x)", tail(1.5) ** 5),
        "thin-band": normal(2, "abs((x[0] + x[1])/sqrt(2) - 3) - 0.02", tail(2.98) - tail(3.02)),
        "two-thin-bands": normal(3, "abs(abs(x[0]) - 2.5) - 0.01", 2 * (tail(2.49) - tail(2.51))),
        "needle": normal(2, "3.5 + 20*x[0]^2 - x[1]", over_normal(lambda t: tail(3.5 + 20 * t * t)), True),
        "bowl": normal(2, "5 - 0.5*x[0]^2 - x[1]", over_normal(lambda t: tail(5 - 0.5 * t * t)), True),
        "paraboloid-10": normal(
            10,
            "2.5 + 0.3*(sum(x^2) - x[0]^2) - x[0]",
            over_normal(lambda t: stats.chi2.cdf((t - 2.5) / 0.3, 9), 2.5),
            True,
        ),
        "ring": normal(2, "20 - sum(x^2)", math.exp(-10), True),
        "sphere-10": normal(10, "36 - sum(x^2)", stats.chi2.sf(36, 10), True),
    }


def _many_variables() -> dict[str, Case]:
    exponentials = rc.Problem({"x": rc.Exponential(rate=1, size=20)}, {"g": "sum(x) - 8"})
    return {
        "sum-100": normal(100, "45 - sum(x)", tail(4.5)),
        "radius-100": normal(100, "160 - sum(x^2)", stats.chi2.sf(160, 100)),
        "small-radius-100": normal(
            100, "0.1*(sum(x^2) - x[0]^2) - 4.2 - x[0]", over_normal(lambda t: stats.chi2.cdf(10 * (t + 4.2), 99), -4.2)
        ),
        "exponentials-20": Case(exponentials, {"g": stats.gamma.cdf(8, 20)}),
    }


def _extremes_and_dependence() -> dict[str, Case]:
    lognormals = {"R": rc.Lognormal(mean=200, cov=0.15), "S": rc.Lognormal(mean=60, cov=0.3)}
    r, s = math.log1p(0.15**2), math.log1p(0.3**2)
    beta = (math.log(200 / 60) - r / 2 + s / 2) / math.sqrt(r + s - 2 * math.log1p(0.5 * 0.15 * 0.3))
    uniforms = rc.Problem({"x": rc.Uniform(lower=0, upper=1, size=3)}, {"g": "2.9 - sum(x)"})
    gumbel = rc.Problem({"X": rc.Gumbel(location=10, scale=2)}, {"g": "100 - X"})
    return {
        "one-in-1e20": normal(4, "9.26*2 - sum(x)", tail(9.26), True),
        "gumbel-tail": Case(gumbel, {"g": math.exp(-45)}, True),
        "nearly-certain": normal(2, "x[0] + x[1] - 4", tail(-4 / math.sqrt(2)), True),
        "correlated": Case(
            rc.Problem(lognormals, {"g": "R - S"}, correlation={("R", "S"): 0.5}), {"g": tail(beta)}, True
        ),
        "uniform-corner": Case(uniforms, {"g": 0.1**3 / 6}, True),
    }


def _systems() -> dict[str, Case]:
    x, p = {"x": rc.Normal(mean=0, std=1, size=3)}, [tail(2.5), tail(2.8), tail(4.1)]
    states = {"a": "2.5 - x[0]", "b": "2.8 - x[1]", "c": "4.1 - x[2]"}
    each = dict(zip(states, p, strict=True))
    return {
        "parallel-3": Case(rc.Problem(x, states, system="parallel"), each | {"system": math.prod(p)}, True),
        "cut-sets": Case(
            rc.Problem(x, states, system=[["a", "b"], ["c"]]), each | {"system": either(p[0] * p[1], p[2])}, True
        ),
    }


def hard_set() -> dict[str, Case]:
    kinds = (
        _several_regions,
        _misleading_slopes,
        _narrow_and_curved,
        _many_variables,
        _extremes_and_dependence,
        _systems,
    )
    return {name: case for kind in kinds for name, case in kind().items()}


def catalogue_set() -> dict[str, Case]:
    """The catalogue problems with a reference, from 4 million importance samples each."""
    references = json.loads((Path(__file__).parent.parent / "tests/data/reference.json").read_text())
    return {
        name: Case(rc.load(name), {state: value["pf"] for state, value in states.items()}, True)
        for name, states in references.items()
    }
