"""OpenTURNS on relcore's problems."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
import openturns as ot

from relcore.evaluation.evaluator import Evaluator, OutOfCalls

ot.Log.Show(ot.Log.NONE)
MOST_CALLS = 200_000


def estimate(problem: Any, name: str, method: str, seed: int) -> tuple[float, int]:
    """Pf and the calls, by "ce" or "subset" with 4,000 points a level, in standard normal space. 0 if it gives up."""
    snapshot = problem._snapshot()
    model, event = Evaluator(snapshot, MOST_CALLS), snapshot.event(name)

    def margin(u: Any) -> Any:
        return np.clip(event.margin(model.at_u(np.array(u))), -1e30, 1e30)[:, None]

    function = ot.PythonFunction(snapshot.dimension, 1, func_sample=margin)
    vector = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(snapshot.dimension)))
    failure = ot.ThresholdEvent(vector, ot.LessOrEqual(), 0.0)
    ot.RandomGenerator.SetSeed(seed)
    algorithm = (
        ot.SubsetSampling(failure) if method == "subset" else ot.StandardSpaceCrossEntropyImportanceSampling(failure)
    )
    algorithm.setMaximumOuterSampling(4)
    algorithm.setBlockSize(1000)
    try:
        algorithm.run()
    except (RuntimeError, TypeError, ValueError, OutOfCalls):
        return 0.0, model.calls
    return float(np.nan_to_num(algorithm.getResult().getProbabilityEstimate())), model.calls


def monte_carlo(problem: Any, samples: int) -> float:
    """Crude Monte Carlo on OpenTURNS's own distributions and symbolic function."""
    families = {
        "normal": lambda v: ot.Normal(v.mean, v.std),
        "lognormal": lambda v: ot.LogNormal(v.log_mean, v.log_std),
        "gumbel": lambda v: ot.Gumbel(v.scale, v.location),
        "weibull": lambda v: ot.WeibullMin(v.scale, v.shape),
        "uniform": lambda v: ot.Uniform(v.lower, v.upper),
        "exponential": lambda v: ot.Exponential(v.rate, v.lower),
    }
    aliases = {name: f"v_{index}" for index, name in enumerate([*problem.variables, *problem.definitions])}

    def translated(text: str) -> str:
        return re.sub(r"\w+", lambda word: aliases.get(word[0], word[0]), text)

    steps = "".join(f"var {aliases[name]} := {translated(text)}; " for name, text in problem.definitions.items())
    code = f"{steps}g := {translated(problem.limit_states['g'].formula)};"
    function = ot.SymbolicFunction([aliases[name] for name in problem.variables], ["g"], code)
    joint = ot.JointDistribution([families[v.family](v) for v in problem.variables.values()])
    failure = ot.ThresholdEvent(ot.CompositeRandomVector(function, ot.RandomVector(joint)), ot.LessOrEqual(), 0.0)
    algorithm = ot.ProbabilitySimulationAlgorithm(failure, ot.MonteCarloExperiment())
    algorithm.setBlockSize(10_000)
    algorithm.setMaximumOuterSampling(math.ceil(samples / 10_000))
    algorithm.setMaximumCoefficientOfVariation(0)
    algorithm.run()
    return float(algorithm.getResult().getProbabilityEstimate())
