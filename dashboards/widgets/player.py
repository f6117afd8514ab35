"""A player for the steps of a method."""

from __future__ import annotations

from typing import Any

import panel as pn
import param

from dashboards.widgets.part import Guard, Part
from dashboards.widgets.style import styled

_MILLISECONDS_A_STEP = 900


class StepPlayer(Part):
    """Drives a param that counts steps from 0. None stands for the `last`, however many there come to be."""

    last = param.Integer(0)

    def __init__(self, declared: Any) -> None:
        super().__init__()
        self._owner = declared.owner
        self._name = declared.name
        self._following = Guard()
        self.layout = styled(
            pn.widgets.Player(
                start=0,
                end=1,
                interval=_MILLISECONDS_A_STEP,
                loop_policy="loop",
                show_loop_controls=False,
                visible_buttons=["first", "previous", "play", "pause", "next", "last"],
                width=330,
                height=46,
            ),
            "player",
        )
        self.layout.param.watch(self._on_player, "value")
        self._owner.param.watch(self._follow, self._name)
        self.param.watch(self._follow, "last")

    def _follow(self, *_: object) -> None:
        step = getattr(self._owner, self._name)
        with self._following:
            self.layout.param.update(end=max(self.last, 1), value=self.last if step is None else min(step, self.last))

    def _on_player(self, event: Any) -> None:
        if not self._following:
            setattr(self._owner, self._name, None if event.new >= self.last else event.new)
