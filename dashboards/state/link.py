"""The problem and the settings in the page's address. Format 1: JSON, deflated, in URL-safe base 64."""

from __future__ import annotations

import base64
import contextlib
import json
import zlib
from collections.abc import Mapping
from typing import Any

import relcore as rc
from dashboards.state import limits
from dashboards.state.limits import require
from dashboards.state.session import Session
from dashboards.state.settings import SETTINGS, assign

FORMAT = 1
# A query comes back twice in the headers of Bokeh's WebSocket, for which nginx by default has 4 kB. Longer states
# go in the fragment, which a browser never sends; the query then only says that the state will follow.
QUERY_CHARACTERS = 1_200
IN_FRAGMENT = "fragment"
_SHAPES = {
    "format": int,
    "view": str,
    "source": str,
    "settings": dict,
    "method_settings": dict,
    "options": dict,
    "problem": str,
    "baseline": str,
    "draft": dict,
}


def address_of(session: Session, view: str, options: Mapping[str, Mapping[str, Any]]) -> str:
    """What follows the page's path. `options` holds each view's own settings."""
    state: dict[str, Any] = {"format": FORMAT, "view": view, "options": options, "source": session.source}
    state["settings"] = {name: getattr(session, name) for name in SETTINGS}
    state["method_settings"] = session.method_settings
    state["draft"] = session.draft
    with contextlib.suppress(rc.ProblemError):  # a Python model cannot travel in a link; the server supplies it
        state["problem"] = rc.dumps(session.problem, comments=False)
        state["baseline"] = session.baseline and rc.dumps(session.baseline, comments=False)
    packed = base64.urlsafe_b64encode(zlib.compress(json.dumps(state).encode(), 9)).decode().rstrip("=")
    require(len(packed) <= limits.LINK_CHARACTERS, "This problem is too large for a link. Download its file instead.")
    start = "?theme=dark&" if session.dark else "?"
    if len(packed) <= QUERY_CHARACTERS:
        return f"{start}state={packed}"
    # A browser loads the page anew only if more than the fragment differs.
    return f"{start}state={IN_FRAGMENT}&id={zlib.crc32(packed.encode()):x}#{packed}"


def _unpacked(packed: str) -> dict[str, Any]:
    require(len(packed) <= limits.LINK_CHARACTERS, f"it is past the limit of {limits.LINK_CHARACTERS:,} characters.")
    try:
        inflater = zlib.decompressobj()
        text = inflater.decompress(base64.urlsafe_b64decode(packed + "=="), limits.LINK_BYTES)
        state: Any = json.loads(text) if inflater.eof else None
    except (ValueError, zlib.error, RecursionError):
        state = None
    whole = isinstance(state, dict) and "format" in state
    require(
        whole and all(isinstance(state.get(key), kind | None) for key, kind in _SHAPES.items()),
        "it is damaged or cut short.",
    )
    require((state["format"] or 0) <= FORMAT, "it was made by a newer relcore. Upgrade relcore.")
    return {key: value for key, value in state.items() if value is not None}


def restore(session: Session, arguments: Mapping[str, str]) -> tuple[str | None, dict[str, Any]]:
    """Apply an address's arguments. Returns the view that it names, and the views' settings."""
    try:
        if "state" in arguments:
            state = _unpacked(arguments["state"])
            _apply(session, state)
            return state.get("view"), state.get("options", {})
        if name := arguments.get("problem"):
            require(name in limits.catalogue(), f"unknown problem {name!r:.60}.")  # never a path
            session.open(rc.load(name), name)
        return arguments.get("view"), {}
    except rc.ProblemError as error:
        raise rc.ProblemError("The link could not be opened: " + str(error)) from None


def _apply(session: Session, state: Mapping[str, Any]) -> None:
    baseline = limits.problem_from(state["baseline"]) if "baseline" in state else None
    if "problem" in state:
        source = state.get("source", "")
        session.open(limits.problem_from(state["problem"]), source if source in limits.catalogue() else "")
    session.baseline = baseline
    for name, value in state.get("settings", {}).items():
        if name in SETTINGS and value is not None:
            require(isinstance(value, str | int | float), f"its {name} is not allowed.")
            assign(session, name, value)
    own = session.own_options()
    method_settings = {name: value for name, value in state.get("method_settings", {}).items() if name in own}
    method = rc.METHODS[session.method](**method_settings)  # refuses a bad value
    session.method_settings = {name: getattr(method, name) for name in method_settings}
    if "draft" in state:
        session.set_draft(state["draft"])
