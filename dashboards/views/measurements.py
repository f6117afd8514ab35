"""Measurements: from a column of test results to a variable."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import panel as pn
import param

import relcore as rc
from dashboards.state import limits
from dashboards.state.calls import PROBLEM, Call, Drawing, Results
from dashboards.state.jobs import Job, Work
from dashboards.views.base import PlotView
from dashboards.widgets.controls import button, offer
from dashboards.widgets.style import WIDE, column, row, styled
from dashboards.widgets.table_input import TableInput
from dashboards.widgets.text import Text


class Measurements(PlotView):
    """Fit distributions to test results, and see how much β depends on the choice and on their number."""

    _hint = "A family fits where its line follows the points, above all at the end where failure lies."
    _uses = ()
    _tables = ("fits",)
    _record: rc.TableRecord | None = None
    _data: list[float] | None = None  # in the variable's unit
    _chosen: str | None = None  # the family that the user picked, if not the best

    variable: Any = param.Selector(objects=[], check_on_set=False, label="The data describe")

    def _adapt(self) -> None:
        offer(self, "variable", list(self.problem.variables))
        if self._record:
            self._convert(self._record)

    def _convert(self, read: rc.TableRecord) -> None:
        record = read.in_unit(self.problem.variables[self.variable].unit)
        values = record.values
        self._data = values.tolist()
        names = ", ".join(each.name for each in record.columns if each.role == "values")
        origin = f"{len(values):,} measurements of {names}, from {values.min():.6g} to {values.max():.6g}."
        self._origin.text = " ".join([origin, *record.notes[len(read.notes) :], *record.warnings[len(read.warnings) :]])

    def _obstacle(self) -> str:
        return "Paste test results above, or open a file of them." if self._data is None else ""

    def _studies(self) -> list[Call]:
        return [
            Call("fits", "fit", self._data),
            Call("fits", "fit", self._data, PROBLEM, self.variable, **self._shared),
        ]

    def _drawings(self) -> list[Drawing]:
        unit = self.problem.variables[self.variable].unit
        options = {"family": self._chosen, "label": f"{self.variable} ({unit})" if unit else self.variable}
        return [Drawing("fits", **options), Drawing("fits", "density", **options)]

    def _prepare(self, *, rough: bool = True) -> Work:
        """Only β needs the model. While that waits for Run, the fits are shown without it."""
        work = super()._prepare(rough=rough)
        data = None if self._session.draft else self._data

        def frames(job: Job) -> Iterator[Any]:
            for frame in work(job):
                yield ({"fits": rc.fit(data)}, self._drawings()) if data and isinstance(frame, str) else frame

        return frames

    def _build(self) -> Any:
        self._input = TableInput("measurements", "Paste test results: a column of numbers, or a table", self._take)
        self._origin = Text(kind="quiet")
        return column(self._input, self._origin, super()._build())

    def _extras(self) -> list[Any]:
        self._family = styled(pn.widgets.Select(label="Family", width=150))
        self._predictive = styled(
            pn.widgets.Checkbox(label="Allow for the size of the sample (predictive)", value=True, margin=(0, 0, 5, 0))
        )
        self._family.param.watch(self._on_family, "value")
        self._use = button("Use this fit", self._use_fit, color="primary")
        self._outcome = Text(**WIDE)
        self._refusal = Text(kind="error")
        return [row(self._family, self._predictive, self._use), self._outcome, self._refusal]

    def _take(self, record: rc.TableRecord) -> None:
        limit = limits.MEASUREMENTS
        limits.require(len(record.values) <= limit, f"the dashboard takes at most {limit:,} measurements.")
        self._record = record
        self._chosen = None
        self._convert(record)
        self._refresh()

    def _on_results(self, results: Results) -> None:
        if "fits" in results:
            labels = [candidate.label for candidate in results["fits"].candidates]
            self._family.param.update(options=labels, value=self._chosen or labels[0])
            self._use.label = f"Use this fit for {self.variable}"
            self._describe()

    def _on_family(self, event: Any) -> None:
        if event.new != (self._chosen or self._family.values[0]):
            self._chosen = event.new
            self._refresh()

    def _candidate(self) -> Any:
        candidates = self._results["fits"].candidates if "fits" in self._results else ()
        return next((each for each in candidates if each.label == self._family.value), None)

    def _describe(self) -> None:
        """Both βs of the chosen family, side by side."""
        candidate = self._candidate()
        self._refusal.text = ""
        self._predictive.disabled = candidate is None or candidate.predictive is None
        estimates = {
            "allowing for the size of the sample": candidate and candidate.predictive_estimate,
            "with the fitted parameters taken as exact": candidate and candidate.estimate,
        }
        betas = [f"{rc.formatting.index(each.beta)} {words}" for words, each in estimates.items() if each]
        self._outcome.text = f"β is {', and '.join(betas)}." if betas else ""

    def _use_fit(self) -> None:
        candidate = self._candidate()
        if candidate is None:
            return
        variables = self.problem.variables
        try:
            fitted = candidate.in_place_of(variables[self.variable], predictive=self._predictive.value)
            self._session.rewrite(self.problem.given | {"variables": {**variables, self.variable: fitted}})
        except rc.ProblemError as error:
            self._refusal.text = str(error)
