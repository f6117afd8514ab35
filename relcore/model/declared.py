"""The base of the model's param objects: checked as a whole, and true to what the user gave."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterable
from typing import Any, Self

import param
from param.parameterized import batch_call_watchers

from relcore.arrays import beta_of, pf_of
from relcore.errors import number, require, unknown

Fields = dict[str, Any]


class Declared(param.Parameterized):
    """Keeps the fields that were given, and derives the other parameters from them.

    A change is checked before anything moves, so a refused value leaves the object as it was.
    `revision` rises with every change, which gives views one thing to watch.
    """

    revision = param.Integer(0, precedence=-1)
    # Fields that say the same thing in other terms: setting one drops the others.
    _alternatives: tuple[tuple[str, ...], ...] = ()

    def __init__(self, **fields: Any) -> None:
        super().__init__()
        self._followed: list[Any] = []
        self._check_names(fields)
        self._accept({name: value for name, value in fields.items() if value is not None})

    def _resolve(self, given: Fields) -> Fields:
        """Check `given`, normalising it in place, and return the values derived from it."""
        raise NotImplementedError

    @classmethod
    def _field_names(cls) -> list[str]:
        if "_names" not in vars(cls):
            type.__setattr__(cls, "_names", [name for name in cls.param if name not in ("name", "revision")])
        return vars(cls)["_names"]

    def _check_names(self, fields: Fields) -> None:
        for name in fields:
            if name not in self._field_names():
                raise unknown("field", name, self._field_names())

    def _merged(self, changes: Fields) -> Fields:
        dropped = {name for group in self._alternatives if changes.keys() & group for name in group}
        merged = {name: value for name, value in self._given.items() if name not in dropped} | changes
        return {name: value for name, value in merged.items() if value is not None}

    def _accept(self, given: Fields) -> None:
        for group in self._alternatives:
            require(len(given.keys() & group) < 2, f"give {' or '.join(group)}, not both.")
        values = self._resolve(given)
        self._given: Fields = given
        values = given | values
        with batch_call_watchers(self):
            for name in self._field_names():
                value = values.get(name, getattr(type(self), name))
                if value is not getattr(self, name):
                    object.__setattr__(self, name, value)
            self._touch()

    def _touch(self, *_: object) -> None:
        object.__setattr__(self, "revision", self.revision + 1)

    def _follow(self, parts: Iterable[Declared], on_change: Callable[[], Any]) -> None:
        """Call `on_change` when one of `parts` changes, and stop following earlier parts."""
        for watcher in self._followed:
            watcher.inst.param.unwatch(watcher)
        method = weakref.WeakMethod(on_change)  # a part must not keep alive every problem that it was in
        self._followed = [part.param.watch(lambda _: (alive := method()) and alive(), "revision") for part in parts]

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("_") or name in ("name", "revision"):
            object.__setattr__(self, name, value)
        else:
            self.update(**{name: value})

    def update(self, **changes: Any) -> None:
        """Change several fields at once, or none if the outcome is not valid."""
        self._check_names(changes)
        self._accept(self._merged(changes))

    def replace(self, **changes: Any) -> Self:
        """A copy with these fields changed."""
        self._check_names(changes)
        return type(self)(**self._merged(changes))

    @property
    def given(self) -> Fields:
        """The fields as they were given, without those derived from them."""
        return dict(self._given)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self.given)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self._given.items())})"


def _rebuild(kind: type[Declared], fields: Fields) -> Declared:
    return kind(**fields)


class Targeted(Declared):
    """Has a reliability target, given as β or as Pf and readable as both."""

    target_beta: Any = param.Parameter(None, doc="The least acceptable reliability index.")
    target_pf: Any = param.Parameter(None, doc="The largest acceptable failure probability.")
    _alternatives = (("target_beta", "target_pf"),)

    @staticmethod
    def _targets(given: Fields) -> Fields:
        if "target_pf" in given:
            pf = given["target_pf"] = number(given["target_pf"], "target_pf")
            require(0 < pf < 1, f"target_pf must lie between 0 and 1, not {pf:g}.")
            return {"target_beta": beta_of(pf)}
        if "target_beta" in given:
            beta = given["target_beta"] = number(given["target_beta"], "target_beta")
            require(abs(beta) <= 30, f"target_beta must lie between -30 and 30, not {beta:g}.")
            return {"target_pf": pf_of(beta)}
        return {}
