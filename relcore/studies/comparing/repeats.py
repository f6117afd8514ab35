"""The true scatter and bias of methods, seen by running each again and again with other seeds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relcore import formatting as show
from relcore.arrays import Array
from relcore.errors import whole
from relcore.methods.estimators import METHODS
from relcore.methods.results import OK, Estimate
from relcore.model.problem import Problem
from relcore.results.base import Column, exported
from relcore.studies.comparing.comparison import CALLS_EACH, in_words, options_by_method
from relcore.studies.study import StudyResult, opened
from relcore.studies.support import case_of

LONG_RUN_COV = 0.01  # small beside the scatter of any run that is held against it
_METHODS = ("auto", "mc", "wsm", "rwmc", "ce")
_SAMPLES = 2000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Repeats(StudyResult):
    """The figures of many runs of each method. Its frame has `bias` (mean ÷ reference) and the relative `rms_error`.

    Attributes
    ----------
    pf
        For each method, the Pf of each run: 0 where nothing failed, NaN where there was no answer.
    mean_calls
        For each method, the model calls of an average run.
    reference
        The estimate of one long run, against which bias and error are measured.
    """

    pf: dict[str, Array]
    mean_calls: dict[str, float]
    reference: Estimate

    _exported = "limit_state seed calls reference"

    @property
    def times(self) -> int:
        return len(next(iter(self.pf.values())))

    def _statistics(self, method: str, pf: Array) -> dict[str, Any]:
        answered = pf[~np.isnan(pf)]
        ratios = answered / self.reference.pf if answered.size and self.reference.pf > 0 else np.array([math.nan])
        return {
            "method": method,
            "bias": float(ratios.mean()),
            "rms_error": float(np.sqrt(np.mean((ratios - 1) ** 2))),
            "zeros": int(np.sum(answered == 0)),
            "unanswered": len(pf) - answered.size,
            "calls": self.mean_calls[method],
        }

    def to_dict(self) -> dict[str, Any]:
        methods = {row.pop("method"): row for row in self._records()}
        for method, pf in self.pf.items():
            methods[method]["pf"] = pf
        return super().to_dict() | {"methods": exported(methods)}

    def _heading(self) -> str:
        return f"{self.limit_state}: {show.counted(self.times, 'run')} of each method"

    def _columns(self) -> list[Column]:
        return [
            Column("method", "Method", in_words),
            Column("bias", "Mean ÷ long run", lambda bias: show.short(bias, 3)),
            Column("rms_error", "Typical error", show.percent),
            Column("zeros"),
            Column("unanswered"),
            Column("", "Runs with no figure", of=lambda row: row["zeros"] + row["unanswered"]),
            Column("calls", "Calls a run", "{:,.0f}".format),
        ]

    def _rows(self) -> list[dict[str, Any]]:
        return [self._statistics(method, pf) for method, pf in self.pf.items()]

    def _notes(self) -> list[str]:
        note = f"A long run gives Pf {self.reference.as_text()['Pf']}. The typical error is the root-mean-square one."
        return [note, *(self.reference._notes() if self.reference.status != OK else ())]


def repeat(
    problem: Problem,
    methods: Sequence[str] | None = None,
    times: int = 100,
    *,
    limit_state: str | None = None,
    seed: int | None = 0,
    **options: Any,
) -> Repeats:
    """Run each method many times with different seeds, to see its true scatter and its bias.

    Parameters
    ----------
    problem
    methods
        By default auto, mc, rwmc and ce, and wsm where the variables have a density of their own.
    times
        The number of runs of each method.
    limit_state
        By default the system, or the only limit state.
    seed
        That of the long run. The repeated runs take the seeds that follow it.
    **options
        As for `compare`. Each run draws 2,000 `samples`, unless that or `target_cov` is given.

    Returns
    -------
    Repeats

    Examples
    --------
    >>> import relcore as rc
    >>> repeats = rc.repeat(rc.load("convex"), ["mc", "rwmc"], 50, samples=500)
    >>> bool(repeats.to_frame().loc["rwmc", "bias"] > 3)
    True
    """
    times = whole(times, "times", 1)
    joint = case_of(problem).joint
    methods = methods or [name for name in _METHODS if joint.has_density or name != "wsm"]
    run_options, plan = options_by_method(repeat, methods, options)
    calls_each = whole(run_options.pop("max_calls", None) or CALLS_EACH, "max_calls", 1)
    pf = {}
    mean_calls = {}
    with opened(repeat, problem, limit_state, seed, run_options) as study:
        reference = study.limited(calls_each).estimate(target_cov=LONG_RUN_COV)
        for method, own in plan.items():
            if "samples" in METHODS[method].options() and not (own.get("samples") or own.get("target_cov")):
                own["samples"] = _SAMPLES
            before = study.calls
            runs = (replace(study, seed=study.seed + 1 + turn).limited(calls_each) for turn in range(times))
            pf[method] = np.array([run.estimate(method=method, **own).pf for run in runs])
            mean_calls[method] = (study.calls - before) / times
        return Repeats(pf=pf, mean_calls=mean_calls, reference=reference, **study.result_fields)
