"""The library's terms in the page's words: advice names a control, and not an argument of Python's."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import relcore as rc
from dashboards.state.settings import SharedSettings
from dashboards.views import TABS

_LABELS = {name: declared.label for method in rc.METHODS.values() for name, declared in method.options().items()}
_LABELS |= {"max_calls": SharedSettings.param.max_calls.label, "target_beta": "Target β"}
_STUDIES = {tab.study: f"the view “{tab.title}”" for tab in reversed(TABS.values())} | {
    "analyze": "the headline",
    "omit": "the view “Omission”",
    "solve_for": "the view “What-if”",
    # These are choices within a view.
    "sweep_magnification": "“A curve for each α”",
    "repeat": "“Repeat 100 times”",
    "combine_loads": "“Turkstra's load cases”",
    "service_life": "“Pf over the years” (under Service life)",
}
# An "ok" beside "missed" would mislead.
STATUSES = {"ok": "no warning", "imprecise": "rough", "no_failures": "nothing failed", "not_converged": "no answer"}


def page_words(term: Any) -> str:
    """For one term of a message. What the page has no control for stays as Python has it."""
    match term.kind, term.name:
        case "option", name if name in _LABELS:
            return f"{term.lead}“{_LABELS[name]}”"
        case "method", name:
            return f"{term.lead}“{rc.METHODS[name].title}”"
        case "title", name:
            return (rc.METHODS.get(name) or rc.OPTIMISERS[name]).title
        case "study", name:
            return _STUDIES.get(name, f"Python's {name}")
        case "status", name if name in STATUSES:
            return STATUSES[name]
        case "setting", "simulate":
            return "Tick “Check by simulation”"
        case "setting", "rough":
            return "The full answer follows"
    return term.text


def in_page_words(message: Any, words: Callable[[Any], str] = page_words) -> str:
    """A warning, or the text of an error. One with no terms is a plain string."""
    return message.worded(words) if hasattr(message, "worded") else message
