"""Controls as plain HTML, rebuilt from the state after every change.

A sidebar is one component rather than a hundred widgets. That halves the time to first paint, and
a redraw does not make Bokeh lay the plots out again.
"""

from __future__ import annotations

import base64
import binascii
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

import param
from panel.custom import JSComponent

from dashboards.parts import markup
from dashboards.state.draft import read_number
from relcore.errors import ProblemError, require
from relcore.files.storage import check_size
from relcore.methods.base import checked

WIDE = {"sizing_mode": "stretch_width"}
Action = Callable[[Any], Any]


class Download(NamedTuple):
    """What a button's action returns to hand the user a file."""

    name: str
    content: bytes


class Markup(JSComponent):
    """Shows what `markup`'s and Form's functions return; never raw text."""

    markup = param.String("")
    answered = param.Integer(0)
    _esm = Path(__file__).with_name("form.js").read_text(encoding="utf-8")

    def __init__(self, html: str = "", **layout: Any) -> None:
        super().__init__(markup=html, stylesheets=[markup.STYLE], **{"margin": (0, 10)} | WIDE | layout)


class Form(Markup):
    """`build(form)` returns the HTML, using the methods below for its controls.

    An action that raises ProblemError has its message shown beside its control. The browser can
    only reach the actions of the controls on show, and a choice only among those offered.
    """

    def __init__(self, build: Callable[[Form], str], **layout: Any) -> None:
        super().__init__(**layout)
        self._build, self._acting = build, False
        self._actions: dict[str, Action] = {}
        self._refusals: dict[str, tuple[Any, str]] = {}  # id: (the value refused, why)
        self._pages: dict[str, int] = {}
        self._spans: dict[str, tuple[float, float, float]] = {}

    def redraw(self, *_: Any, afresh: bool = False) -> None:
        if afresh:
            self._refusals, self._pages, self._spans = {}, {}, {}
        if not self._acting:
            self._actions = {}
            self.markup = self._build(self)

    def _handle_msg(self, message: Any) -> None:
        with param.parameterized.batch_call_watchers(self):
            try:
                if file := self.act(str(message["id"]), message["value"]):
                    self._send_msg({"name": file.name, "content": base64.b64encode(file.content).decode()})
            finally:
                self.answered = int(message["number"])

    def act(self, id: str, value: Any = None) -> Download | None:
        """Do what the user did to the control of this id."""
        self._refusals, self._acting, outcome = {}, True, None
        try:
            outcome = self._actions.get(id, lambda _: None)(value)
        except ProblemError as error:
            self._refusals[id] = value, str(error)
        finally:
            self._acting = False
            self.redraw()
        return outcome if isinstance(outcome, Download) else None

    def _tag(self, id: str, action: Action) -> str:
        self._actions[id] = action
        return f'data-id="{escape(id)}"' + ' aria-invalid="true"' * (id in self._refusals)

    def refusal(self, *ids: str) -> str:
        """Why the last action on one of these controls was refused. Place it beside them."""
        reasons = [self._refusals[id][1] for id in ids if id in self._refusals]
        return f"<div>{markup.error(''.join(reasons))}</div>"

    def button(
        self,
        label: str,
        action: Callable[[], Any],
        kind: str = "",
        *,
        id: str = "",
        enabled: bool = True,
        pressed: bool | None = None,
    ) -> str:
        state = "" if pressed is None else f' aria-pressed="{str(pressed).lower()}"'
        tag = self._tag(id or label, lambda _: action() if enabled else None)
        return f'<button class="{kind}" {tag}{state}{" disabled" * (not enabled)}>{escape(label)}</button>'

    def _input(self, id: str, value: str, action: Action, live: Action | bool = False) -> tuple[str, str]:
        """With `live` True every keystroke is the action; given a function, that checks each keystroke."""
        tag = self._tag(id, lambda typed: action(str(typed)))
        if callable(live):
            self._actions[f"{id} typing"] = lambda typed: live(str(typed))
        target = id if live is True else f"{id} typing"
        tag += f' data-live="{escape(target)}"' if live else ""
        return f'{tag} autocomplete="off" spellcheck="false"', escape(str(self._refusals.get(id, [value])[0]))

    def text(
        self,
        id: str,
        label: str,
        value: str,
        action: Action,
        kind: str = "",
        *,
        live: Action | bool = False,
        enabled: bool = True,
        hint: str = "",
    ) -> str:
        tag, shown = self._input(id, value, action, live)
        return _labelled(
            label,
            f'<input type="text" {tag} value="{shown}" placeholder="{escape(hint)}"{" disabled" * (not enabled)}>',
            kind,
        )

    def area(self, id: str, label: str, value: str, action: Action) -> str:
        tag, shown = self._input(id, value, action)
        return _labelled(label, f'<textarea rows="4" {tag}>\n{shown}</textarea>', "grow")

    def choice(self, id: str, label: str, options: Iterable[Any], value: Any, action: Action, kind: str = "") -> str:
        choices = dict(options) if isinstance(options, Mapping) else {str(option): option for option in options}
        items = "".join(
            f'<option value="{escape(text)}"{" selected" * (item == value)}>{escape(text)}</option>'
            for text, item in choices.items()
        )
        tag = self._tag(id, lambda text: action(choices[text]) if isinstance(text, str) and text in choices else None)
        return _labelled(label, f'<select {tag} aria-label="{escape(label)}">{items}</select>', kind)

    def ticks(self, id: str, label: str, options: Sequence[str], chosen: Sequence[str], action: Action) -> str:
        def box(name: str) -> str:
            tag = self._tag(
                f"{id} {name}", lambda on: action([o for o in options if (on if o == name else o in chosen)])
            )
            return f'<label><input type="checkbox" {tag}{" checked" * (name in chosen)}> {escape(name)}</label>'

        return f"<fieldset><legend>{escape(label)}</legend>{''.join(map(box, options))}</fieldset>"

    def number(
        self,
        id: str,
        label: str,
        value: float | None,
        span: tuple[float, float],
        action: Callable[[Any, bool], Any],
        *,
        step: float | None = None,
        percent: bool = False,
        log: bool = False,
        optional: bool = False,
        caption: str = "",
    ) -> str:
        """A slider for feel and a box for an exact value. `action` gets the value and whether it was in per cent."""
        at = span[0] if value is None else value
        # The span holds still while the value stays inside it, so that the handle does not jump.
        if label not in self._spans or not self._spans[label][0] <= at <= self._spans[label][1]:
            self._spans[label] = (*span, step) if step else _round_span(min(span[0], at), max(span[1], at))
        low, high, size = self._spans[label]
        scale = (math.log10(low), math.log10(high), 0.1, math.log10(at)) if log else (low, high, size, at)

        def slid(text: Any) -> Any:
            position = read_number(str(text), "value", ".")[0]
            return action(float(f"{10 ** min(position, 12):.2g}" if log else f"{position:.12g}"), percent)

        def typed(text: str) -> Any:
            return action(None, False) if optional and not text.strip() else action(*read_number(text, "value"))

        shown = "" if value is None else f"{100 * value:.6g}%" if percent else f"{value:.7g}"
        tag, boxed = self._input(f"{id} box", shown, typed)
        ends = " ".join(
            f'{name}="{number:.12g}"' for name, number in zip(("min", "max", "step", "value"), scale, strict=True)
        )
        return (
            f'<div class="number{" terse" * bool(caption)}"><span>{escape(caption or label)}</span>'
            f'<input type="range" {self._tag(id, slid)} {ends} aria-label="{escape(label)}" '
            f'aria-valuetext="{shown or "none"}">'
            f'<input type="text" {tag} value="{boxed}" placeholder="none" aria-label="{escape(label)}, exact"></div>'
        ) + self.refusal(id, f"{id} box")

    def setting(self, owner: param.Parameterized, name: str, *, log: bool = False) -> str:
        """The control for a declared param."""
        declared, value = owner.param[name], getattr(owner, name)

        def assign(new: Any, _: bool = False) -> None:
            if isinstance(declared, param.Number):
                new = checked(declared, declared.label, new)
            setattr(owner, name, new)

        if isinstance(declared, param.ListSelector):
            return self.ticks(name, declared.label, declared.objects, value, assign)
        if isinstance(declared, param.Selector):
            return self.choice(name, declared.label, declared.names or declared.objects, value, assign, "beside")
        return self.number(name, declared.label, value, declared.bounds, assign, step=declared.step or 1, log=log)

    def upload(self, label: str, accept: Callable[[bytes, str], Any], most: int) -> str:
        def received(file: Any) -> Any:
            try:
                check_size(len(file["content"]) * 3 // 4 - 2, most)
                content, name = base64.b64decode(file["content"]), str(file["name"])[:100]
            except (TypeError, KeyError, binascii.Error):
                raise ProblemError("the upload is damaged.") from None
            require(content, "the file is empty.")
            return accept(content, name)

        control = f'<input type="file" {self._tag(label, received)} data-most="{most}">'
        return f'<label class="button">{escape(label)}{control}</label>'

    def page(self, id: str, items: Sequence[Any], size: int) -> tuple[Sequence[Any], str]:
        """The items of the open page, and the buttons that turn it."""
        count = max(math.ceil(len(items) / size), 1)
        page = self._pages[id] = min(self._pages.get(id, 0), count - 1)
        turns = [
            self.button(label, lambda to=to: self.turn_to(id, to), "link", id=f"{id} {label}", enabled=0 <= to < count)  # type: ignore[misc]
            for label, to in (("‹ Previous", page - 1), ("Next ›", page + 1))
        ]
        place = f'<span class="small">{page * size + 1}–{min((page + 1) * size, len(items))} of {len(items)}</span>'
        return items[page * size : (page + 1) * size], markup.row(*([turns[0], place, turns[1]] if count > 1 else []))

    def turn_to(self, id: str, page: int) -> None:
        self._pages[id] = page


def copy_button(label: str, text: str) -> str:
    return f'<button data-copy="{escape(text)}"{" disabled" * (not text)}>{escape(label)}</button>'


def _labelled(label: str, control: str, kind: str) -> str:
    return f'<label class="field {kind}"><span>{escape(label)}</span>{control}</label>'


def _round_span(low: float, high: float) -> tuple[float, float, float]:
    """A slider's ends and step, on round numbers."""
    size = max((high - low) / 100, 1e-11 * max(abs(low), abs(high)), 1e-300)
    step = 10.0 ** math.floor(math.log10(size))
    step *= 5 if size >= 5 * step else 2 if size >= 2 * step else 1
    return math.floor(low / step) * step, math.ceil(high / step) * step, step


def offer(owner: param.Parameterized, name: str, choices: Sequence[str], default: int = 0) -> None:
    """Set what a selector offers, keeping the choice where it still stands."""
    declared, value = owner.param[name], getattr(owner, name)
    declared.objects = list(choices)
    if isinstance(declared, param.ListSelector):
        setattr(owner, name, [item for item in value or () if item in choices])
    elif value not in choices:
        setattr(owner, name, choices[min(default, len(choices) - 1)] if choices else None)
