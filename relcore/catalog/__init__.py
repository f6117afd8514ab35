"""The built-in problems, as ordinary problem files."""

from __future__ import annotations

import functools
import tomllib
from importlib import resources

from relcore.errors import checking_keywords


@functools.cache
def names() -> tuple[str, ...]:
    files = (entry.name for entry in resources.files(__name__).iterdir())
    return tuple(sorted(name.removesuffix(".toml") for name in files if name.endswith(".toml")))


def text_of(name: str) -> str:
    return resources.files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8")


@checking_keywords
def catalogue() -> dict[str, str]:
    """The names that `load` takes, each with its title."""
    return {name: tomllib.loads(text_of(name))["title"] for name in names()}
