"""Ranking: the importance factors side by side, the densities behind them, and the swarm at work."""

from __future__ import annotations

import contextlib
from typing import Any

import param

import relcore as rc
from dashboards.state.calls import PROBLEM, Call, Drawing, Results
from dashboards.views.base import PlotView
from dashboards.widgets.controls import control, offer

_FACTORS = {"Importance factors": "factors"}
_OF_THE_SWARM = {"Where each density fails": "densities", "The swarm at work": "swarm"}


class Ranked(PlotView):
    """A view of `relcore.rank`."""

    _by_kriging = True

    simulate = param.Boolean(False, label="Check by simulation")
    max_iterations = param.Integer(None, bounds=(1, 10_000), label="Most iterations")

    def _rank(self, **options: Any) -> Call:
        return Call("ranking", "rank", PROBLEM, max_iterations=self.max_iterations, **options, **self._shared)

    def _controls(self) -> list[Any]:
        self._iterations = control(self.param.max_iterations, slider=False, visible=False)
        return [control(self.param.simulate), self._iterations]

    def _on_results(self, results: Results) -> None:
        advised = "ranking" in results and any(each.code == "no_design_point" for each in results["ranking"].warnings)
        self._iterations.visible = advised or self.max_iterations is not None

    def _studies(self) -> list[Call]:
        return [self._rank(rough=True), self._rank(simulate=self.simulate or None)]

    def _slow_studies(self) -> list[Call]:
        return [self._rank(method="kriging", simulate=self.simulate or None)]


class Ranking(Ranked):
    """Which variables matter, by four measures, with their design values and partial factors."""

    _hint = "Long bars matter. They belong to variables whose most probable failure point lies far out in a tail."
    _tables = ("ranking",)

    kind: Any = param.Selector(objects=_FACTORS | _OF_THE_SWARM, label="Show")
    iteration = param.Integer(10, bounds=(0, 80), label="Swarm iteration")

    def _adapt(self) -> None:
        if self._sidebar:  # until the view is open, any kind may be asked for
            with contextlib.suppress(rc.ProblemError):  # halfway through an edit made from Python
                refused = rc.refusal(self.problem, "most_probable_point")
                offer(self, "kind", _FACTORS if refused else _FACTORS | _OF_THE_SWARM)

    def _controls(self) -> list[Any]:
        swarm = self.param.kind.rx() == "swarm"
        iteration = control(self.param.iteration, visible=swarm, styles={"width": "340px"})
        return [control(self.param.kind), iteration, *super()._controls()]

    def _drawings(self) -> list[Drawing]:
        if self.kind == "swarm":
            return [Drawing("ranking.swarm", iteration=self.iteration)]
        return [Drawing("ranking", self.kind)]
