"""What each study says of a problem, put as claims that a simulation can refute."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

import relcore as rc
from benchmarks.brute_force import laws
from benchmarks.brute_force.problems import Sample
from benchmarks.brute_force.simulation import Simulation, Tables, Truth, stated_means, survived

PRECISION = {"target_cov": 0.03}
FORM_SHARE = 0.05  # of β: the manual lets FORM stand in for a simulation only this near to it
COST_SHARE = 0.01
# A result that has no status is flagged by a warning with one of these codes.
DOUBTS = ("out_of_calls", "large_error", "not_settled", "missed_region", "target_missed")

Simulate = Callable[..., Simulation]  # takes changed tables, or none, and the options of a Simulation


class Claim(NamedTuple):
    """The `truth` lies from `low` to `high`, give or take the standard `error`; unless the result has `flagged` it."""

    label: str
    truth: Callable[[Simulate], Truth]
    low: float
    high: float
    error: float = 0.0
    flagged: bool = False


def figure(label: str, truth: Callable[[Simulate], Truth], value: float, error: float, flagged: bool = False) -> Claim:
    """A figure that is withheld, as NaN, counts as flagged."""
    return Claim(label, truth, value, value, error, flagged or math.isnan(value))


def estimated(label: str, truth: Callable[[Simulate], Truth], estimate: Any) -> Claim:
    if estimate.status == "no_failures":
        return Claim(label, truth, 0, estimate.interval[1])
    return figure(label, truth, estimate.pf, estimate.pf * (estimate.cov or 0), estimate.status != "ok")


def pf_of(tables: Tables | None = None, event: str | None = None, **options: Any) -> Callable[[Simulate], Truth]:
    return lambda simulate: simulate(tables, **options).pf(event)


def beta_of(tables: Tables | None = None, **options: Any) -> Callable[[Simulate], Truth]:
    return lambda simulate: simulate(tables, **options).pf().as_beta()


def doubts(result: Any) -> bool:
    return any(warning.code in DOUBTS for warning in result.warnings)


def changed(tables: Tables, name: str, value: float, parameter: str = "mean") -> Tables:
    tables = copy.deepcopy(tables)
    if name in tables["constants"]:
        tables["constants"][name] = value
    else:
        tables["variables"][name][parameter] = value
    return tables


def stated_by_moments(tables: Tables) -> list[str]:
    """The variables whose mean and cov are plain numbers."""
    return [name for name, spec in tables["variables"].items() if "cov" in spec and not isinstance(spec["mean"], str)]


def one_of(names: Iterable[str], sample: Sample) -> str:
    """It differs from one problem to the next."""
    names = list(names)
    return names[round(sample.tables["constants"]["z"] * 1e4) // 10 % len(names)]


# One analysis, or several


def analyze(sample: Sample) -> Iterator[Claim]:
    for name, estimate in rc.analyze(sample.problem(), **PRECISION).estimates.items():
        yield estimated(name, pf_of(event=name), estimate)


def compare(sample: Sample) -> Iterator[Claim]:
    comparison = rc.compare(sample.problem(), ["mc", "ce", "subset"], max_calls=100_000)
    for method, estimate in comparison.estimates.items():
        yield estimated(method, pf_of(), estimate)


def repeat(sample: Sample) -> Iterator[Claim]:
    repeats = rc.repeat(sample.problem(), ["mc"], times=8)
    yield estimated("long run", pf_of(), repeats.reference)
    yield figure("mean of the runs", pf_of(), repeats.pf["mc"].mean(), repeats.pf["mc"].std(ddof=1) / 2)


def sweep_magnification(sample: Sample) -> Iterator[Claim]:
    """Its curves are there to show a method's bias, so only their reference claims to be right."""
    yield estimated("long run", pf_of(), rc.sweep_magnification(sample.problem(), [0.5], samples=200).reference)


def fit(sample: Sample) -> Iterator[Claim]:
    data = np.random.default_rng(0).lognormal(math.log(100), 0.1, 40)
    best = rc.fit(data, sample.problem(), "R", families="lognormal", **PRECISION).candidates[0]
    tables = copy.deepcopy(sample.tables)
    kept = {key: given for key, given in tables["variables"]["R"].items() if key in ("size", "correlation_length")}
    tables["variables"]["R"] = best.distribution.to_dict() | kept
    if best.estimate:
        yield estimated("with the fit", pf_of(tables), best.estimate)


# Which variables matter


def _fixing(sample: Sample, names: Iterable[str]) -> Callable[[Simulate], Truth]:
    """β with these variables at their stated means, and no longer correlated with the others."""
    means = stated_means(sample.tables)
    return beta_of(held={name: means[name] for name in names})


def _beta_claim(label: str, truth: Callable[[Simulate], Truth], beta: float, by_form: bool, flagged: bool) -> Claim:
    slack = FORM_SHARE * abs(beta) if by_form and math.isfinite(beta) else 0
    return Claim(label, truth, beta - slack, beta + slack, 0.01, flagged or math.isnan(beta))


def rank(sample: Sample) -> Iterator[Claim]:
    ranking = rc.rank(sample.problem())
    flagged = doubts(ranking)
    for name, row in ranking.variables.items():
        if name in sample.tables["variables"]:
            yield _beta_claim(f"β with {name} fixed", _fixing(sample, [name]), row["beta_fixed"], True, flagged)
    before = next(iter(ranking.variables.values()))["beta_before"]
    yield _beta_claim("β", beta_of(), before, True, flagged)
    reduced = ranking.reduced()

    def change(simulate: Simulate) -> Truth:
        held = {name: reduced.variables[name].mean for name in ranking.fixable}
        whole, fixed = beta_of()(simulate), beta_of(held=held)(simulate)
        return Truth(fixed.value / whole.value - 1, math.hypot(whole.error, fixed.error) / abs(whole.value))

    yield Claim("change in β of reduced()", change, -ranking.tolerance, ranking.tolerance, 0.003, flagged)


def omit(sample: Sample) -> Iterator[Claim]:
    names = list(dict.fromkeys(["G", one_of(sample.tables["variables"], sample)]))
    study = rc.omit(sample.problem(), names)
    by_form = study.source == "form"
    yield _beta_claim("β", beta_of(), study.beta, by_form, doubts(study))
    yield _beta_claim(f"β with {names} fixed", _fixing(sample, names), study.beta_fixed, by_form, doubts(study))


def most_probable_point(sample: Sample) -> Iterator[Claim]:
    """The point fails. And no failed point is denser, where the density is a plain product."""
    point = rc.most_probable_point(sample.problem())
    tables = sample.tables
    flagged = point.status != "ok" or any(warning.code == "one_moment" for warning in point.warnings)
    held = {}
    for name, spec in tables["variables"].items():
        elements = [f"{name}[{index}]" for index in range(spec["size"])] if "size" in spec else [name]
        held[name] = np.squeeze([point.x.get(element, 1.0) for element in elements])[..., None]

    def margin(simulate: Simulate) -> Truth:
        scatter = np.std(list(simulate().margins.values())[-1])
        return Truth(list(Simulation(tables, 1, held).margins.values())[-1].min() / scatter, 0)

    def lead(simulate: Simulate) -> Truth:
        def log_density(x: Tables) -> np.ndarray:
            logs = (laws.log_density(spec, np.atleast_2d(x[name])) for name, spec in tables["variables"].items())
            return sum(log.sum(axis=0) for log in logs)

        whole = simulate()
        return Truth(log_density(held).item() - log_density(whole.drawn)[whole.fails()].max(), 0)

    yield Claim("g at the point", margin, -math.inf, 0, 1e-3, flagged)
    if not tables.keys() & {"period", "correlation", "observations"} and "correlation_length" not in str(tables):
        yield Claim("its lead in log density", lead, 0, math.inf, 0.01, flagged)


# Changes


def what_if(sample: Sample) -> Iterator[Claim]:
    name = one_of(stated_by_moments(sample.tables), sample)
    spec = sample.tables["variables"][name]
    problem = sample.problem()
    result = rc.analyze(problem, target_cov=0.02)
    for parameter, factor in (("mean", 1.04), ("cov", 1.15)):
        value = factor * spec[parameter]
        edited = problem.copy()
        edited.variables[name].update(**{parameter: value})
        for event, estimate in rc.what_if(result, edited).estimates.items():
            if estimate.has("declined"):
                raise rc.ProblemError(estimate.warnings[0])
            truth = pf_of(changed(sample.tables, name, value, parameter), event)
            yield estimated(f"{event} with {name}'s {parameter} at {value:g}", truth, estimate)


def _of_points(sample: Sample, points: Iterable[Any], parameter: str = "mean") -> Iterator[Claim]:
    for point in points:
        truth = pf_of(changed(sample.tables, point.name, point.value, parameter))
        yield estimated(f"{point.name}'s {parameter} at {point.value:g}", truth, point.estimate)


def sweep(sample: Sample) -> Iterator[Claim]:
    name = one_of(stated_by_moments(sample.tables), sample)
    for parameter, factors in (("mean", (0.9, 1.07)), ("cov", (0.6, 1.3))):
        values = [factor * sample.tables["variables"][name][parameter] for factor in factors]
        found = rc.sweep(sample.problem(), name, parameter, values, **PRECISION)
        yield from _of_points(sample, found.points, parameter)


def sweep_all(sample: Sample) -> Iterator[Claim]:
    points = rc.sweep_all(sample.problem(), factors=[0.93], **PRECISION).points
    plain = [*stated_by_moments(sample.tables), *sample.tables["constants"]]
    yield from _of_points(sample, [point for point in points if point.name in plain])


def solve_for(sample: Sample) -> Iterator[Claim]:
    name = one_of(["z", "w", *{"R", "Q"}.intersection(stated_by_moments(sample.tables))], sample)
    target = special.ndtr(-sample.tables["target_beta"])
    try:
        solution = rc.solve_for(sample.problem(), name)
    except rc.ProblemError:
        stated = stated_means(sample.tables)[name]
        low, high = sorted(Simulation(changed(sample.tables, name, k * stated), 60_000).pf() for k in (0.3, 3))
        assert not low.value + 4 * low.error < target < high.value - 4 * high.error, "the target can be reached"
        raise
    truth = pf_of(changed(sample.tables, name, solution.value))
    flagged = solution.estimate.status != "ok" or doubts(solution.estimate)
    yield figure(f"Pf with {name} at {solution.value:g}", truth, target, 0.015 * target, flagged)


def fragility(sample: Sample) -> Iterator[Claim]:
    name = one_of([name for name in "RRBQ" if "size" not in sample.tables["variables"][name]], sample)
    drawn = np.atleast_2d(Simulation(sample.tables, 2000).drawn[name]).max(axis=0)
    values = np.unique(np.quantile(drawn, [0.05, 0.3, 0.7, 0.95], method="nearest"))
    curve = rc.fragility(sample.problem(), name, values.tolist(), **PRECISION)

    def given(value: float) -> Callable[[Simulate], Truth]:
        return lambda simulate: simulate().pf_given(name, value)

    yield estimated("total", pf_of(), curve.total)
    for point in curve.points:
        yield estimated(f"{name} = {point.value:g}", given(point.value), point.estimate)
    if "discrete" not in sample.features:
        between = float(np.quantile(drawn, 0.15))
        chance = curve.probability(between)
        yield figure(f"read at {name} = {between:g}", given(between), chance, 0.05 * chance, doubts(curve))
        if not math.isnan(curve.median_capacity):
            yield figure(f"the median, {curve.median_capacity:g}", given(curve.median_capacity), 0.5, 0.01)


def distribution(sample: Sample) -> Iterator[Claim]:
    found = rc.distribution(sample.problem(), "g", samples=2**14, tail=1e-3)
    flagged = doubts(found)

    def least(simulation: Simulation) -> np.ndarray:
        return simulation.margins["g"].min(axis=0)

    def below(value: float, simulate: Simulate) -> Truth:
        return simulate().mean(1.0 * (least(simulate()) <= value))

    def total_share(name: str, simulate: Simulate) -> Truth:
        g = least(simulate())
        return simulate().mean((g - least(simulate(redrawn=[name]))) ** 2 / (2 * g.var()))

    yield figure("mean", lambda simulate: simulate().mean(least(simulate())), found.mean, 0.01 * found.std, flagged)
    yield figure("std", lambda simulate: simulate().std(least(simulate())), found.std, 0.015 * found.std, flagged)
    for p in (0.002, 0.05, 0.5, 0.998):
        yield figure(f"quantile {p}", partial(below, found.quantile(p)), p, 0.04 * min(p, 1 - p, 0.15), flagged)
    if not sample.tables.get("observations"):  # with them, a redrawn variable has another weight
        for name, share in found.sobol_total.items():
            yield figure(f"Sobol index of {name}", partial(total_share, name), share, 0.005 + 0.02 * share, flagged)


# Time and observations


def service_life(sample: Sample) -> Iterator[Claim]:
    life = rc.service_life(sample.problem(), **PRECISION)
    flagged = life.status != "ok"

    def failed_by(t: float, lasted: float, simulate: Simulate) -> Truth:
        whole = simulate()
        return whole.mean(1.0 * whole.fails(until=t), whole.weights() * ~whole.fails(until=lasted))

    for row, t in enumerate(life.t):
        pf, hazard = life.pf[row], life.pf_given_survival[row]
        yield figure(f"Pf by {t:g}", partial(failed_by, t, 0), pf, pf * life.cov[row], flagged)
        if row:
            error = hazard * life.cov_given_survival[row]
            yield figure(f"Pf in step {t:g}", partial(failed_by, t, life.t[row - 1]), hazard, error, flagged)


def combine_loads(sample: Sample) -> Iterator[Claim]:
    combination = rc.combine_loads(sample.problem(), **PRECISION)
    yield estimated("exact", pf_of(), combination.exact)
    for case in (*combination.cases, combination.all_at_maxima):
        tables = copy.deepcopy(sample.tables)
        tables["constants"]["t"] = tables.pop("period")
        for name, span in case.spans.items():
            spec = tables["variables"][name]
            spec["largest_of"] = math.ceil(span / spec["every"] - 1e-9)
        yield estimated(case.name, pf_of(tables), case.estimate)


def updating(sample: Sample) -> Iterator[Claim]:
    found = rc.updating(sample.problem(), **PRECISION)
    names = list(sample.tables["observations"])

    def pf_knowing(known: list[str], simulate: Simulate) -> Truth:
        whole = simulate()
        return whole.mean(1.0 * whole.fails(since=survived(sample.tables) or -1), whole.weights(known))

    def chance_of(name: str, simulate: Simulate) -> Truth:
        whole = simulate()
        return whole.mean(whole.likelihoods[name], whole.weights(set(names) - {name}))

    def moment(which: str, name: str, simulate: Simulate) -> Truth:
        return getattr(simulate(), which)(simulate().drawn[name])

    yield estimated("before", partial(pf_knowing, []), found.before)
    yield estimated("after", pf_of(), found.after)
    for name, estimate in found.each.items():
        yield estimated(f"given {name}", partial(pf_knowing, [name]), estimate)
    for name, chance in found.chances.items():
        yield figure(f"chance of {name}", partial(chance_of, name), chance, 0.003 * chance)
    for name, moved in found.variables.items():
        if not sample.tables["variables"].get(name, {"size": 0}).keys() & {"every", "size"}:
            yield figure(f"mean of {name}", partial(moment, "mean", name), moved.mean, 0.01 * moved.std)
            yield figure(f"std of {name}", partial(moment, "std", name), moved.std, 0.02 * moved.std)


# Design


def _of_optimum(sample: Sample, optimum: Any, target_beta: float) -> Iterator[Claim]:
    """It meets the target, which the bounds always allow; and a design that costs a little less does not."""
    target = special.ndtr(-target_beta)
    z = optimum.design["z"]

    def pf_at(size: float) -> Callable[[Simulate], Truth]:
        return pf_of(changed(sample.tables, "z", size), as_it_stood=sample.tables["constants"])

    flagged = not optimum.feasible or doubts(optimum)
    yield estimated(f"its Pf at z = {z:g}", pf_at(z), list(optimum.estimates.values())[-1])
    yield Claim(f"Pf at z = {z:g}", pf_at(z), 0, target, flagged=flagged)
    if not optimum.on_bounds:
        yield Claim("Pf of a cheaper design", pf_at(z * (1 - COST_SHARE)), target, 1, flagged=flagged)


def optimize(sample: Sample) -> Iterator[Claim]:
    yield from _of_optimum(sample, rc.optimize(sample.problem()), sample.tables["target_beta"])


def cost_curve(sample: Sample) -> Iterator[Claim]:
    for target, optimum in rc.cost_curve(sample.problem(), [1.8, 2.4]).optima.items():
        yield from _of_optimum(sample, optimum, target)


def calibrate(sample: Sample) -> Iterator[Claim]:
    z, target = sample.tables["constants"]["z"], sample.tables["target_beta"]
    found = rc.calibrate(sample.problem(), [{"w": 0.85}, {"w": 1.15}], {"z": (z / 2, 2 * z)}, **PRECISION)
    factor = found.factors["z"]

    def tables_of(situation: Any, size: float) -> Tables:
        return changed(changed(sample.tables, "w", situation.constants["w"]), "z", size)

    def penalty(size: float, simulate: Simulate) -> Truth:
        betas, errors = np.transpose([beta_of(tables_of(each, size))(simulate) for each in found.situations])
        return Truth(np.mean((betas - target) ** 2), np.linalg.norm((betas - target) * errors))

    def gain(size: float, simulate: Simulate) -> Truth:
        here, there = penalty(factor, simulate), penalty(size, simulate)
        return Truth(here.value - there.value, math.hypot(here.error, there.error))

    for each in found.situations:
        yield estimated(f"{each.name} before", pf_of(tables_of(each, z)), each.before)
        yield estimated(f"{each.name} after", pf_of(tables_of(each, factor)), each.after)
    for size in (0.97 * factor, 1.03 * factor):
        yield Claim(f"gain from z = {size:g}", partial(gain, size), -math.inf, 0, flagged=found.status != "ok")


CHECKS = {
    check.__name__: check
    for check in (
        *(analyze, compare, repeat, sweep_magnification, fit, rank, omit, most_probable_point),
        *(what_if, sweep, sweep_all, solve_for, fragility, distribution),
        *(service_life, combine_loads, updating, optimize, cost_curve, calibrate),
    )
}
