"""Panel's widgets, made from params."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import panel as pn
import param

import relcore as rc
from dashboards.state.settings import assign
from dashboards.widgets.part import Guard, Part
from dashboards.widgets.style import WIDE, row, styled
from dashboards.widgets.text import Text

_FEWEST_STEPS = 40  # along a slider, whose step is a power of ten


class Slider(pn.widgets.FloatSlider):
    """Answers at once. Panel would wait 50 ms for further moves, which the jobs skip anyway."""

    _debounce = 1


def button(label: str, action: Callable[[], object], **options: Any) -> pn.widgets.Button:
    return styled(pn.widgets.Button(label=label, on_click=lambda _: action(), **options))


def control(declared: Any, **options: Any) -> Any:
    """The widget for a param. Each follows the other."""
    if isinstance(declared, param.ListSelector):
        return styled(pn.widgets.MultiChoice.from_param(declared, description=None, width=330, **options))
    if isinstance(declared, param.Selector):
        return styled(pn.widgets.Select.from_param(declared, description=None, **{"width": 245} | options))
    if isinstance(declared, param.Boolean):
        return styled(pn.widgets.Checkbox.from_param(declared, margin=(0, 0, 5, 0), **options))
    return Number.from_param(declared, **options).layout


def offer(owner: param.Parameterized, name: str, choices: Iterable[str] | Mapping[str, Any]) -> None:
    """Give a selector new choices, and keep its value if that is among them."""
    labelled = dict(choices) if isinstance(choices, Mapping) else {choice: choice for choice in choices}
    declared: Any = owner.param[name]
    values = list(labelled.values())
    value = getattr(owner, name)
    if isinstance(declared, param.ListSelector):
        value = [item for item in value if item in values]
    elif value not in values:
        value = next(iter(values), None)
    if list(declared.objects) != values:
        declared.objects = labelled
    setattr(owner, name, value)


def typed_number(text: str) -> tuple[float | None, bool]:
    """The number in a box, None if it is empty, and whether it was written as a percentage."""
    cleaned = text.strip().replace("−", "-")
    if not cleaned:
        return None, False
    try:
        value = float(cleaned.removesuffix("%"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise rc.ProblemError(f"{text!r:.40} is not a number. Write decimals with a point, as in 1.5.")
    return (value / 100, True) if cleaned.endswith("%") else (value, False)


class Number(Part):
    """A slider with a box for an exact value. A value that is refused gets its reason, and changes nothing.

    `apply` gets each new value, and whether it is a percentage.
    """

    def __init__(
        self,
        label: str,
        apply: Callable[[Any, bool], None],
        *,
        slider: bool = True,
        log: bool = False,
        whole: bool = False,
        **options: Any,
    ) -> None:
        super().__init__()
        self._apply = apply
        self._log = log
        self._least_step = 1 if whole and not log else 0
        self._showing = Guard()
        self._percent = False
        self._value: float | None = None
        self._refusal = Text(kind="error", styles={"flex-basis": "100%"})
        self.box = styled(pn.widgets.TextInput(label=label, width=72 if slider else 140))
        self.box.param.watch(self._on_box, "value")
        self.slider: Any = None
        if slider:
            self.slider = styled(Slider(label=label, show_value=False, align="center", height=27, **WIDE), "slider")
            self.slider.param.watch(self._on_slider, "value")
            self.box.param.update(label=f"{label}, exact", css_classes=["unlabelled"])
        parts = [self.slider, self.box, self._refusal] if slider else [self.box, self._refusal]
        self.layout = row(*parts, **({} if slider else {"styles": {"width": "140px"}}) | options)

    @classmethod
    def from_param(cls, declared: Any, **options: Any) -> Number:
        """With a slider if the param has bounds, hard or soft."""
        owner, name = declared.owner, declared.name
        bounds = declared.get_soft_bounds()
        options = {"slider": None not in bounds, "whole": isinstance(declared, param.Integer)} | options
        number = cls(declared.label, lambda value, _: assign(owner, name, value), **options)
        number.show(getattr(owner, name), bounds)
        owner.param.watch(lambda event: number.show(event.new, bounds), name)
        return number

    def _position(self, value: float) -> float:
        return round(math.log10(value), 2) if self._log and value > 0 else value

    def show(self, value: float | None, bounds: tuple[Any, Any] = (None, None), *, percent: bool = False) -> None:
        """Follow a value that has changed. The slider takes `bounds` only if the value has left its range."""
        with self._showing:
            if self.slider is not None:
                self._move_slider(value, bounds, afresh=self._value is None or percent != self._percent)
            if value != self._value or percent != self._percent:
                self._refusal.text = ""
            self._value = value
            self._percent = percent
            if not self._refusal.text:
                self.box.value = "" if value is None else f"{100 * value:.6g}%" if percent else f"{value:.7g}"

    def _move_slider(self, value: float | None, bounds: tuple[Any, Any], afresh: bool) -> None:
        position = self._position(bounds[0] if value is None else value)
        changes = {"value": position}
        if afresh or not self.slider.start <= position <= self.slider.end:
            start, end = min(self._position(bounds[0]), position), max(self._position(bounds[1]), position)
            step = max(10 ** math.floor(math.log10((end - start) / _FEWEST_STEPS)), self._least_step)
            changes |= {"start": math.floor(start / step + 1e-9) * step, "end": end, "step": step}
        self.slider.param.update(**changes)

    def _on_slider(self, event: Any) -> None:
        value = float(f"{10**event.new:.2g}") if self._log else float(f"{event.new:.12g}")
        self._attempt(lambda: (value, self._percent))

    def _on_box(self, event: Any) -> None:
        self._attempt(lambda: typed_number(event.new))

    def _attempt(self, read: Callable[[], tuple[float | None, bool]]) -> None:
        if self._showing:
            return
        try:
            self._apply(*read())
            self._refusal.text = ""
        except rc.ProblemError as error:
            self._refusal.text = str(error)
