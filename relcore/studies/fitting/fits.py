"""From measurements to a variable: fit the families, rank them, and see how much β depends on the choice.

Families are ranked by the Bayesian information criterion, BIC = k·ln n − 2·ln L. One that claims more about
the tail than the data can show must lead by a margin.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from relcore import formatting as show
from relcore.arrays import Array
from relcore.errors import ProblemError, number, require, require_known
from relcore.methods.base import configured
from relcore.methods.estimators import METHODS
from relcore.methods.results import Estimate
from relcore.model.distributions import Distribution, family_of
from relcore.model.problem import Problem
from relcore.notices import Code
from relcore.results.base import Column, Exportable, exported
from relcore.studies.analysis import analyze
from relcore.studies.fitting import fitters, margins
from relcore.studies.fitting.sample import Sample, limits_of, measurements
from relcore.studies.study import check_keywords
from relcore.studies.support import case_of

_FORMULA_COV = 0.015  # where calls are cheap: it holds the second decimal of each β
_FEW = 100  # under this many measurements, the doubt about the parameters shows in β
_MOST_PEAKS = 3
# Fields that say what a variable is for, and so outlast a change of its distribution.
_KEPT = (
    *("unit", "description", "fractile", "every", "maximum_over", "chance"),
    *("size", "correlation_length", "spacing", "correlation_shape"),
)


class Candidate(NamedTuple):
    """One family's fit. `distribution` takes its parameters as exact; `predictive` allows for the sample's size."""

    label: str
    distribution: Distribution
    bic: float
    ks: float  # the Kolmogorov–Smirnov distance
    estimate: Estimate | None = None
    predictive: Distribution | None = None
    predictive_estimate: Estimate | None = None
    characteristic: float = math.nan
    sample: Sample | None = None

    def in_place_of(self, old: Distribution, predictive: bool = True) -> Distribution:
        """This fit with `old`'s shift, bounds, unit, size, timing and fractile or nominal value, for its problem."""
        fit = self._knowing(old)
        new = (predictive and fit.predictive) or fit.distribution
        fields = {name: old.given[name] for name in _KEPT if name in old.given}
        kept = fit.sample.limits if fit.sample else {}
        fields |= {
            name: at for name, at in limits_of(old).items() if name in kept and new.given.get(name) == kept[name]
        }
        nominal = old.characteristic
        if old.bias and isinstance(nominal, float) and 0 < new.mean * nominal < math.inf:
            fields["bias"] = new.mean / nominal
        return new.replace(**fields)

    def _knowing(self, old: Distribution) -> Candidate:
        """Fitted again within `old`'s limits, if it was fitted without the problem."""
        if not self.sample or self.sample.limits or self.sample.lost or not limits_of(old):
            return self
        sample = Sample.of(self.sample.values, old, {})
        fit = _candidate(self.label, sample, 0.5)
        for note in fit._on_the_limits():
            warnings.warn(note, UserWarning, stacklevel=3)
        return fit

    def _on_the_limits(self) -> Iterator[str]:
        if sample := self.sample:
            yield from sample.lost
            if "shift" in sample.limits and self.distribution.quantile(0) < sample.shift:
                yield f"The {self.label} fit has no shift, and gives values below {sample.shift:g}."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fits(Exportable):
    """The `candidates`, best first, and the families that are `missing`, each with the reason.

    Attributes
    ----------
    data
        The measurements, sorted.
    fractile
        That of the characteristic values.
    rounded
        The value that stands for each zero in the data, if they were taken as rounded.
    """

    data: Array
    candidates: tuple[Candidate, ...]
    missing: Mapping[str, str]
    fractile: float
    rounded: float | None = None

    _exported = "fractile missing notes"

    @property
    def best(self) -> Distribution:
        """The best fit, with its parameters taken as exact."""
        return self.candidates[0].distribution

    @property
    def predictive(self) -> Distribution:
        """The best fit, widened for the size of the sample where its family allows: the one to put in a problem."""
        return self.candidates[0].predictive or self.best

    @property
    def characteristic(self) -> float:
        """The predictive variable's value at `fractile`."""
        return self.candidates[0].characteristic

    @property
    def plausible(self) -> tuple[Candidate, ...]:
        """The best, and those that the data cannot tell from it."""
        return tuple(each for each in self.candidates if each.bic - self.candidates[0].bic <= margins.PLAUSIBLE)

    @property
    def notes(self) -> list[str]:
        """What to bear in mind, in sentences."""
        best = self.candidates[0]
        warned = best.estimate.warnings if best.estimate else ()
        suspect = ["Warning: " + warning for warning in warned if warning.code == Code.SUSPECT_INPUT]
        return [*suspect, *best._on_the_limits(), *self._on_the_choice(), *self._on_the_sample()]

    def to_dict(self) -> dict[str, Any]:
        rows = [
            exported(row | {"variable": each.distribution, "predictive": each.predictive})
            for row, each in zip(self._records(), self.candidates, strict=True)
        ]
        return {"count": len(self.data), **super().to_dict(), "candidates": rows}

    def _heading(self) -> str:
        return f"Fits to {len(self.data):,} measurements, best first"

    def _columns(self) -> list[Column]:
        short = partial(show.short, digits=4)
        analysed = any(each.estimate for each in self.candidates)
        return [
            Column("family", "Family", of="label"),
            Column("mean", "Mean", short, of="distribution.mean"),
            Column("std", "Std", short, of="distribution.std"),
            Column("", f"{100 * self.fractile:g}% value", short, of="characteristic"),
            Column("bic", "ΔBIC", lambda bic: show.index(bic - self.candidates[0].bic, 1)),
            Column("ks", "KS distance", "{:.3f}".format),
            Column("beta", "β as fitted" if analysed else "", show.index, of=lambda each: _beta(each.estimate)),
            Column(
                "beta_predictive",
                "β predictive" if analysed else "",
                show.index,
                of=lambda each: _beta(each.predictive_estimate),
            ),
            Column("characteristic"),
        ]

    def _rows(self) -> tuple[Candidate, ...]:
        return self.candidates

    def _notes(self) -> list[str]:
        return self.notes

    def _on_the_choice(self) -> Iterator[str]:
        best = self.candidates[0]
        if len(self.plausible) > 1:
            yield f"The data cannot tell {', '.join(each.label for each in self.plausible)} apart."
        betas = [_beta(each.predictive_estimate or each.estimate) for each in self.plausible]
        betas = [beta for beta in betas if not math.isnan(beta)]
        if len(betas) > 1:
            yield f"Among them β runs from {show.index(min(betas))} to {show.index(max(betas))}."
        if passed_over := [each.label for each in self.candidates if each.bic < best.bic]:
            shifted = ", or for dropping the shift" if best.sample and "shift" in best.sample.limits else ""
            yield (
                f"The slightly better fit of {', '.join(passed_over)} is too little evidence for a bound or a short "
                f"tail{shifted}. If you know the family, name it in families."
            )
            if best.estimate is None and self.fractile <= 0.5 and {"gumbel", "frechet"}.intersection(passed_over):
                yield "A load's lower tail does not matter: for a load, give the problem or a fractile of 0.98."
        if best.label in fitters.BOUNDED:
            yield f"The {best.label} fit rules out values beyond its bounds. Use it only if they are real."
        if best.ks > 1.36 / math.sqrt(len(self.data)):
            yield "Even the best family fits badly. Look at the probability plot before you use it."
        yield "Failure lies in the tail, beyond the data, where the families differ most."

    def _on_the_sample(self) -> Iterator[str]:
        best = self.candidates[0]
        if len(self.data) < _FEW and best.predictive is None:
            yield "This fit takes its parameters as exact, which with so few measurements makes Pf too low."
        elif len(self.data) < _FEW and best.estimate and not best.predictive_estimate:
            yield (
                "A correlated variable cannot be a predictive one, so β takes the parameters as exact, which with so "
                "few measurements makes Pf too low. Put the fit in with predictive=False, or drop the correlation."
            )
        elif len(self.data) < _FEW:
            yield (
                f"{len(self.data)} measurements leave the parameters in doubt. Use the predictive variable, which "
                f"allows for that, as the {100 * self.fractile:g}% value does."
            )
        yield from (best.sample or Sample(self.data, {})).on_rounding()
        for reason in dict.fromkeys(self.missing.values()):
            labels = ", ".join(label for label, own in self.missing.items() if own == reason)
            yield f"Not fitted ({labels}): {reason}"


def _beta(estimate: Estimate | None) -> float:
    return math.nan if estimate is None else estimate.beta


def fit(
    data: ArrayLike,
    problem: Problem | None = None,
    name: str | None = None,
    *,
    families: Iterable[str] | str | None = None,
    fractile: float | None = None,
    limit_state: str | None = None,
    **options: Any,
) -> Fits:
    """Fit each family to measurements, and mixtures of normals for several peaks.

    Parameters
    ----------
    data
        At least five measurements. Those under a mask are left out.
    problem, name
        With a problem and the name of one of its variables, also find β with each fit in that variable's place.
        The fits keep its shift and its bounds.
    families
        Fit only these, and rank them by BIC alone. Otherwise a family with a hard bound is best only on clear evidence.
    fractile
        Of the characteristic value. By default the variable's own, or else 0.05.
    limit_state
        By default the system, or else the only limit state.
    **options
        The options of `analyze`.

    Returns
    -------
    Fits
        With the `best` fit, its `predictive` variable and its `characteristic` value.

    Examples
    --------
    >>> fits = fit([31.2, 35.8, 38.1, 33.4, 41.0], families="lognormal")
    >>> round(fits.best.quantile(0.05), 1), round(fits.characteristic, 1)
    (30.5, 27.8)
    """
    settings = configured(METHODS, options.get("method", "auto"), {}).options()
    check_keywords(fit, options, [*settings, "method", "seed", "samples", "target_cov"])
    x = measurements(data)
    require((problem is None) == (name is None), "give both the problem and the variable's name, or neither.")
    old = None
    if problem is not None:
        limit_state = case_of(problem).event(limit_state).name
        require_known("variable", problem.variables, name)
        old = problem.variables[str(name)]
    if fractile is None:
        fractile = old.fractile if old is not None and isinstance(old.fractile, float) else 0.05
    require(0 < number(fractile, "fractile") < 1, f"fractile must lie between 0 and 1, as 0.05 for 5%, not {fractile}.")

    sample = Sample.of(x, old, problem.constants if problem else {})
    candidates = []
    missing = {}
    for label in _labels(len(x), families):
        try:
            candidates.append(_candidate(label, sample, fractile))
        except ProblemError as error:
            missing[label] = str(error)
    require(candidates, f"no family could be fitted: {' '.join(dict.fromkeys(missing.values()))}")
    candidates.sort(key=lambda each: each.bic)
    if not families:
        tails: tuple[str, ...] = ("upper",) if fractile > 0.5 else margins.TAILS
        if problem and (trial := _with_fit(problem, str(name), candidates[0], predictive=False)):
            tails = margins.failing_tails(trial, str(name), str(limit_state), options)
        candidates.sort(key=lambda c: c.bic + margins.margin(c.distribution, old, tails, "shift" in sample.limits))
    if problem is not None:
        candidates = [_analysed(each, problem, str(name), str(limit_state), options) for each in candidates]
    rounded = sample.rounded_zero and sample.shift + sample.rounded_zero
    return Fits(data=x, candidates=tuple(candidates), missing=missing, fractile=fractile, rounded=rounded)


def _labels(count: int, families: Iterable[str] | str | None) -> list[str]:
    known = [*fitters.FITTERS, "mixture"]
    names = [families] if isinstance(families, str) else families or known
    labels = []
    for family in dict.fromkeys(family_of(name).family for name in names):
        require(family in known, f"{family} cannot be fitted. Choose from {', '.join(known)}.")
        if family != "mixture":
            labels.append(family)
            continue
        max_peaks = min(count // fitters.VALUES_PER_PEAK, _MOST_PEAKS)
        require(max_peaks > 1 or not families, f"a mixture needs at least {2 * fitters.VALUES_PER_PEAK} measurements.")
        labels += [f"mixture of {peaks}" for peaks in range(2, max_peaks + 1)]
    return labels


def _candidate(label: str, sample: Sample, fractile: float) -> Candidate:
    count = len(sample.values)
    if label in fitters.POSITIVE:
        sample.check_above_shift()
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            fitted = fitters.fitted(label, sample)
            likelihood = sample.log_likelihood(fitted._law)
    except ProblemError:
        raise
    except (ValueError, RuntimeError, ArithmeticError):
        raise ProblemError("the search for the parameters failed.") from None
    require(math.isfinite(likelihood), "some of the measurements are impossible under the fit.")
    parameters = 3 * len(fitted.given["components"]) - 1 if fitted.family == "mixture" else 2
    predictive = fitters.predictive(fitted, count)
    return Candidate(
        label=label,
        distribution=fitted,
        bic=parameters * math.log(count) - 2 * likelihood,
        ks=sample.distance(fitted),
        predictive=predictive,
        characteristic=(predictive or fitted).quantile(fractile),
        sample=sample,
    )


def _with_fit(problem: Problem, name: str, candidate: Candidate, predictive: bool) -> Problem | None:
    try:
        variable = candidate.in_place_of(problem.variables[name], predictive)
        return problem.replace(variables={**problem.variables, name: variable})
    except ProblemError:  # this variable cannot have the problem's correlations
        return None


def _analysed(candidate: Candidate, problem: Problem, name: str, event: str, options: dict[str, Any]) -> Candidate:
    if not (options.keys() & {"method", "samples", "target_cov"} or problem._snapshot().response.functions):
        options = options | {"target_cov": _FORMULA_COV}

    def estimate(predictive: bool) -> Estimate | None:
        changed = _with_fit(problem, name, candidate, predictive)
        return analyze(changed, **options)[event] if changed else None

    fitted = candidate._replace(estimate=estimate(False))
    return fitted._replace(predictive_estimate=estimate(True)) if candidate.predictive else fitted
