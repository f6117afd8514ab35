"""The problem and the settings in the page's address. Format 1: JSON, deflated, in URL-safe base 64."""

from __future__ import annotations

import base64
import contextlib
import json
import zlib
from collections.abc import Mapping
from typing import Any

from dashboards.state import limits
from dashboards.state.session import SETTINGS, Session
from relcore import catalog
from relcore import limits as library_limits
from relcore.errors import ProblemError, at, require, unknown
from relcore.files.problem_file import dumps, load

FORMAT = 1


def query_of(session: Session, view: str, options: Mapping[str, Mapping[str, Any]]) -> str:
    """`options` holds each view's own settings."""
    state: dict[str, Any] = {"format": FORMAT, "view": view, "options": options, "source": session.source}
    state["settings"] = {name: getattr(session, name) for name in SETTINGS}
    with contextlib.suppress(ProblemError):  # a Python model cannot travel in a link; the server supplies it
        state["problem"] = dumps(session.problem)
        state["baseline"] = session.baseline and dumps(session.baseline)
    packed = base64.urlsafe_b64encode(zlib.compress(json.dumps(state).encode(), 9)).decode().rstrip("=")
    require(len(packed) <= limits.LINK_CHARACTERS, "This problem is too large for a link. Download its file instead.")
    return f"?state={packed}"


def _unpacked(packed: str) -> dict[str, Any]:
    require(len(packed) <= limits.LINK_CHARACTERS, f"it is past the limit of {limits.LINK_CHARACTERS:,} characters.")
    try:
        inflater = zlib.decompressobj()
        text = inflater.decompress(base64.urlsafe_b64decode(packed + "=="), library_limits.PROBLEM_FILE_BYTES)
        state: Any = json.loads(text) if inflater.eof else None
    except (ValueError, zlib.error, RecursionError):
        state = None
    shapes = {
        "format": int,
        "view": str,
        "source": str,
        "settings": dict,
        "options": dict,
        "problem": str,
        "baseline": str,
    }
    whole = isinstance(state, dict) and "format" in state
    require(
        whole and all(isinstance(state.get(key), kind | None) for key, kind in shapes.items()),
        "it is damaged or cut short.",
    )
    require((state["format"] or 0) <= FORMAT, "it was made by a newer relcore. Upgrade relcore.")
    return {key: value for key, value in state.items() if value is not None}


def restore(session: Session, arguments: Mapping[str, str]) -> tuple[str | None, dict[str, Any]]:
    """Apply an address's arguments. Returns the view that it names, and the views' settings."""
    with at("The link could not be opened"):
        if "state" not in arguments:
            if name := arguments.get("problem"):
                if name not in catalog.names():  # never a path
                    raise unknown("problem", name, catalog.names())
                session.open(load(name), name)
            return arguments.get("view"), {}
        state = _unpacked(arguments["state"])
        baseline = limits.problem_from(state["baseline"]) if "baseline" in state else None
        if "problem" in state:
            source = state.get("source", "")
            session.open(limits.problem_from(state["problem"]), source if source in catalog.names() else "")
        session.baseline = baseline
        for name, value in state.get("settings", {}).items():
            if name in SETTINGS and value is not None:
                try:
                    require(isinstance(value, str | int | float), "")
                    setattr(session, name, value)
                except ValueError:
                    raise ProblemError(f"its {name} is not allowed.") from None
        return state.get("view"), state.get("options", {})
