"""Several methods on one problem: where they disagree, and why."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from scipy import special

from relcore import formatting as show
from relcore.errors import keywords_of, nearest, require
from relcore.evaluation.evaluator import RUN_OPTIONS
from relcore.methods.base import configured, seed_of
from relcore.methods.estimators import METHODS
from relcore.methods.results import OK, Estimate, Labelled, Result, estimate_columns, labelled
from relcore.model.problem import Problem
from relcore.notices import Code
from relcore.phrases import Phrase, title_of
from relcore.results.base import Column, Exportable
from relcore.studies.study import opened
from relcore.studies.support import case_of

CALLS_EACH = 200_000
_NUMBERS_EACH = 4_000_000  # rwmc holds all its points, so with many variables it gets fewer calls
# Two figures disagree when they are three standard errors apart, within these limits on the logarithm of their ratio.
_ALWAYS_CLOSE = 0.1
_NEVER_CLOSE = math.log(2)  # however wide a method's interval, a figure out by this much does not "agree"


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Exportable):
    """`results` by method, for one `limit_state`, and `notes` that explain each disagreement."""

    limit_state: str
    results: dict[str, Result]

    _exported = "limit_state notes results"

    @property
    def estimates(self) -> dict[str, Estimate]:
        return {method: result[self.limit_state] for method, result in self.results.items()}

    @property
    def reference(self) -> str | None:
        """The method that the others are held against: "auto" or the most precise, of those that can be trusted."""
        trusted = {name: e for name, e in self.estimates.items() if e.status == OK and e.interval}
        return "auto" if "auto" in trusted else min(trusted, key=lambda name: trusted[name].cov or 0, default=None)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(_explain(self.estimates, self.reference))

    def _heading(self) -> str:
        return f"Methods compared on {self.limit_state}"

    def _columns(self) -> list[Column]:
        calls = Column("calls", "Calls", "{:,}".format, of=lambda row: self.results[row.name].calls)
        return [Column("method", "Method", in_words, of="name"), *estimate_columns(target=Column("")), calls]

    def _rows(self) -> list[Labelled]:
        return labelled(self.estimates)

    def _notes(self) -> list[str]:
        warnings = (warning for estimate in self.estimates.values() for warning in estimate.warnings)
        suspect = dict.fromkeys(warning for warning in warnings if warning.code == Code.SUSPECT_INPUT)
        return [*self.notes, *("Warning: " + warning for warning in suspect)]


def compare(
    problem: Problem,
    methods: Sequence[str] | None = None,
    *,
    limit_state: str | None = None,
    seed: int | None = 0,
    **options: Any,
) -> Comparison:
    """Run several methods on one limit state, and explain where they disagree.

    Parameters
    ----------
    problem
    methods
        By default, all that suit the problem.
    limit_state
        By default the system, or the only limit state.
    seed
        Every method gets the same.
    **options
        Those of `analyze`. `max_calls` (200,000 unless given) applies to each method, and a setting such as
        `samples` goes to the methods that have it.

    Returns
    -------
    Comparison
        Its plots are "intervals" and "convergence".

    Examples
    --------
    >>> import relcore as rc
    >>> print(rc.compare(rc.load("concave"), ["auto", "form"]).notes[0])  # doctest: +ELLIPSIS
    FORM gives ... There are 2 design points: FORM sees one.
    """
    snapshot = case_of(problem).snapshot
    seed = seed_of(seed)
    methods = methods or [name for name, method in METHODS.items() if method.suits(snapshot)]
    run_options, plan = options_by_method(compare, methods, options)
    results = {}
    for method, settings in plan.items():  # each has a budget of its own, and pays for its own checks
        held = snapshot.dimension if method == "rwmc" and not settings.get("samples") else 1
        budget = {"max_calls": run_options.get("max_calls") or min(CALLS_EACH, _NUMBERS_EACH // max(held, 1))}
        with opened(compare, problem, limit_state, seed, run_options | budget | settings, method=method) as study:
            results[method] = study.analyse()
    return Comparison(limit_state=study.event.name, results=results)


def options_by_method(
    function: Callable[..., Any], methods: Sequence[str], options: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """The options of the run; and for each method, those of the settings that it has."""
    require(not isinstance(methods, str), 'methods must be a list, such as ["auto", "form"].')
    known = {method: configured(METHODS, method, {}).options() for method in methods}
    allowed = [*itertools.chain(*known.values()), *RUN_OPTIONS]
    for name in options:
        hint = "" if name in allowed else nearest(name, [*allowed, *keywords_of(function)])
        require(not hint, f"none of these methods has an option {name!r}.{hint}")
    plan = {method: {name: options[name] for name in options if name in known[method]} for method in methods}
    return {name: options[name] for name in options if name in RUN_OPTIONS}, plan


def in_words(method: str) -> str:
    """The method's title, with the name to call it by: "Cross-entropy (ce)"."""
    title = METHODS[method].title
    return title_of(method, title if title.lower() == method else f"{title} ({method})")


def _explain(estimates: dict[str, Estimate], reference: str | None) -> list[str]:
    """The disagreements, or else who agrees; then what each method that is not `ok` says of itself."""
    doubts = {name: Phrase(*e.warnings[:1]) for name, e in estimates.items() if e.status != OK}
    if reference is None:
        verdicts = [_without_reference(estimates)]
    else:
        best = estimates[reference]
        regions = max(best.details.get("regions", 1), *(len(e.design_points) for e in estimates.values()))
        verdicts = [
            Phrase(in_words(name), f" {_difference(estimate, best)} ", in_words(reference), ". ")
            + (doubts.pop(name) if name in doubts else _cause(name, estimate, best, regions))
            for name, estimate in estimates.items()
            if _disagrees(estimate, best)
        ]
        verdicts = verdicts or [_agreement(estimates, reference)]
    return [*verdicts, *(in_words(name) + ": " + doubt for name, doubt in doubts.items())]


def _log_ratio(beta: float, reference_beta: float) -> float:
    """Of the two Pfs, or of the chances of survival where failure is the more likely. It holds where Pf underflows."""
    side = -1 if reference_beta > 0 else 1
    return (
        0.0
        if beta == reference_beta
        else float(special.log_ndtr(side * beta) - special.log_ndtr(side * reference_beta))
    )


def _disagrees(estimate: Estimate, best: Estimate) -> bool:
    if math.isnan(estimate.beta):
        return False
    if math.isinf(estimate.beta) and estimate.interval and best.interval:  # it gives only a bound
        return estimate.interval[1] < best.interval[0] or estimate.interval[0] > best.interval[1]
    noise = math.hypot(estimate.cov or 0, best.cov or 0) * max(best.pf / max(1 - best.pf, 1e-300), 1)
    return abs(_log_ratio(estimate.beta, best.beta)) > min(max(3 * noise, _ALWAYS_CLOSE), _NEVER_CLOSE)


def _difference(estimate: Estimate, best: Estimate) -> str:
    if estimate.pf > 0 and 1e-300 < best.pf < 0.5:
        return f"gives {_factor(estimate.pf / best.pf)} times the Pf of"
    return f"gives β {estimate.as_text()['β']}, against {best.as_text()['β']} by"


def _factor(ratio: float) -> str:
    return f"{float(f'{ratio:.2g}'):,g}" if 1e-3 <= ratio < 1e6 else f"{ratio:.1e}"


def _agreement(estimates: dict[str, Estimate], reference: str) -> str:
    with_figure = [name for name, estimate in estimates.items() if math.isfinite(estimate.beta) or name == reference]
    if len(with_figure) == 1:
        return "Only " + in_words(reference) + " reached a figure, so there is nothing to hold it against."
    if len(with_figure) == len(estimates):
        return "The methods agree within their errors."
    _, *listed = (part for name in with_figure for part in (", ", in_words(name)))
    return Phrase("Only some methods reached a figure. They agree within their errors: ", *listed, ".")


def _without_reference(estimates: dict[str, Estimate]) -> str:
    note = "No sampling method reached a trusted figure, so there is nothing to hold the others against."
    pfs = [estimate.pf for estimate in estimates.values() if estimate.pf > 0]
    if pfs and math.log(max(pfs) / min(pfs)) > _NEVER_CLOSE:
        return f"{note} Their figures run from {show.probability(min(pfs))} to {show.probability(max(pfs))}."
    return note


def _cause(name: str, estimate: Estimate, best: Estimate, regions: int) -> str:
    low = estimate.beta > best.beta
    found = len(estimate.design_points)
    if low and name == "form" and found > 1 and estimate.bounds is None:
        return f"There are {found} design points: FORM sees one."
    if low and 0 < found < regions:
        return f"There are {regions} failure regions, and it found {found}."
    if estimate.interval is None:
        shape = "a plane" if name == "form" else "a paraboloid"
        return f"The surface bends {'towards' if low else 'away from'} the origin more than {shape} can follow."
    if low and regions > 1:
        return f"There are {regions} failure regions, and it may have missed one."
    return "That is more than chance explains. Run both with more samples, and trust the higher figure meanwhile."
