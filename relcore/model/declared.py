"""The base of the model's param objects: checked as a whole, and true to what the user gave."""

from __future__ import annotations

import inspect
import math
import weakref
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, nullcontext
from typing import TYPE_CHECKING, Any, ClassVar, Self, dataclass_transform

import param
from param.parameterized import ParameterizedMetaclass, Parameters, batch_call_watchers, discard_events

from relcore.arrays import beta_of, pf_of
from relcore.errors import number, require, unknown
from relcore.model.fields import NumberField, Span, span_about

Fields = dict[str, Any]

_UNCHECKED = ("name", "revision")
_BETAS = (0.0, 6.0)  # the targets of all codes lie within these


class _Signed(ParameterizedMetaclass):
    """Shows `help` and a notebook's editor the fields that a constructor's ``**fields`` stands for."""

    @property
    def __signature__(cls: Any) -> inspect.Signature:  # type: ignore[override]
        _, *arguments = inspect.signature(cls.__init__).parameters.values()
        named = {argument.name: argument for argument in arguments if argument.kind != argument.VAR_KEYWORD}
        for name in sorted(cls._field_names(), key=lambda name: abs(cls.param[name].precedence or 0)):
            named.setdefault(name, inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=getattr(cls, name)))
        return inspect.Signature(list(named.values()))


class _WholeUpdates(Parameters):
    """The `param` namespace of a Declared object. Its `update`, which widgets call, is all or nothing too."""

    def update(self, arg: Any = (), /, **changes: Any) -> Any:
        owner: Any = self.self
        changes = dict(arg, **changes)
        undo = ExitStack()  # param's own update can be used in a `with`, which then undoes it
        if all(name in _UNCHECKED or getattr(owner, name, undo) is value for name, value in changes.items()):
            with batch_call_watchers(owner):  # as from `trigger`: a derived field must not become a given one
                for name, value in changes.items():
                    object.__setattr__(owner, name, value)
        else:
            undo.callback(owner._accept, owner.given)
            owner.update(**changes)
        return undo


class _Namespace:
    def __get__(self, owner: Any, kind: Any) -> Parameters:
        return (
            vars(param.Parameterized)["param"].__get__(None, kind) if owner is None else _WholeUpdates(kind, self=owner)
        )


@dataclass_transform(kw_only_default=True, eq_default=False)
class Declared(param.Parameterized, metaclass=_Signed):
    """Keeps the fields that were given, and derives the other parameters from them.

    A change is checked before anything moves, so a refused value leaves the object as it was.
    No watcher runs until the object, and all that it is a part of, have taken the change in.
    `revision` rises with every change, which gives views one thing to watch.
    """

    revision = param.Integer(0, precedence=-1)
    # Fields that say the same thing in other terms: setting one drops the others.
    _alternatives: ClassVar[tuple[tuple[str, ...], ...]] = ()
    if not TYPE_CHECKING:
        param = _Namespace()

    def __init__(self, **fields: Any) -> None:
        super().__init__(name=type(self).__name__)
        self._owners: weakref.WeakSet[Declared] = weakref.WeakSet()  # a part must not keep its problems alive
        self._followed: list[Declared] = []
        self._check_names(fields)
        self._accept({name: value for name, value in fields.items() if value is not None})

    def _resolve(self, given: Fields) -> Fields:
        """Check `given`, normalising it in place, and return the values derived from it."""
        raise NotImplementedError

    def _parts(self) -> Iterable[Declared]:
        """The objects whose changes are changes of this one too."""
        return ()

    def _check_part(self, part: Declared, given: Fields) -> None:
        """Refuse, if need be, that one of the parts takes these fields."""

    def _part_changed(self) -> None:
        self._touch()

    def _lapses(self, name: str) -> bool:
        """Whether this field may lose its value without telling its watchers: a slider cannot show None."""
        return False

    def _span(self, name: str, value: float) -> Span:
        """The range of a slider for the field `name`."""
        return span_about(value)

    @classmethod
    def _field_names(cls) -> list[str]:
        if "_names" not in vars(cls):
            type.__setattr__(cls, "_names", [name for name in cls.param if name not in _UNCHECKED])
        return vars(cls)["_names"]

    def _check_names(self, fields: Fields) -> None:
        for name in fields:
            if name not in self._field_names():
                own_first = sorted(self._field_names(), key=lambda field: field not in vars(type(self)))
                raise unknown("field", name, own_first)

    def _merged(self, changes: Fields) -> Fields:
        dropped = {name for group in self._alternatives if changes.keys() & group for name in group}
        merged = {name: value for name, value in self._given.items() if name not in dropped} | changes
        return {name: value for name, value in merged.items() if value is not None}

    def _accept(self, given: Fields) -> None:
        for group in self._alternatives:
            require(len(given.keys() & group) < 2, f"give {' or '.join(group)}, not both.")
        for owner in self._owners:
            owner._check_part(self, given)
        values = self._resolve(given)
        self._given: Fields = given
        with ExitStack() as held_back:
            for changed in self._with_owners():
                held_back.enter_context(batch_call_watchers(changed))
            self._store(given | values)
            self._follow(self._parts())
            self._touch()

    def _with_owners(self) -> Iterator[Declared]:
        yield self
        for owner in self._owners:
            yield from owner._with_owners()

    def _store(self, values: Fields) -> None:
        defaults = type(self).param.objects(instance=False)
        changed = {}
        for name in self._field_names():
            value = values.get(name, defaults[name].default)
            if value is not getattr(self, name):
                changed[name] = value
                with discard_events(self) if value is None and self._lapses(name) else nullcontext():
                    object.__setattr__(self, name, value)
        for name, value in changed.items():
            if isinstance(defaults[name], NumberField) and value is not None:
                self._suit_widget(name, value)

    def _suit_widget(self, name: str, value: float | str) -> None:
        """A field with a negative precedence stays out of `pn.Param` until it holds a number."""
        field: Any = self.param[name]
        if isinstance(value, str) or not math.isfinite(value):
            field.precedence = -abs(field.precedence or 1)
        else:
            if (field.precedence or 0) < 0:
                field.precedence = -field.precedence
            field.follow(value, self._span(name, value))

    def _touch(self) -> None:
        object.__setattr__(self, "revision", self.revision + 1)
        for owner in list(self._owners):
            owner._part_changed()

    def _follow(self, parts: Iterable[Declared]) -> None:
        for part in self._followed:
            part._owners.discard(self)
        self._followed = list(parts)
        for part in self._followed:
            part._owners.add(self)

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("_") or name in _UNCHECKED:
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

    def __str__(self) -> str:
        return repr(self)


def fields_in(arguments: Fields) -> Fields:
    """The fields among the `locals()` of a constructor that names them and ends in ``**unknown_fields``."""
    named = {name: value for name, value in arguments.items() if name not in ("self", "__class__", "unknown_fields")}
    return named | arguments["unknown_fields"]


def _rebuild(kind: type[Declared], fields: Fields) -> Declared:
    return kind(**fields)


class Targeted(Declared):
    """Has a reliability target, given as β or as Pf and readable as both."""

    target_beta: NumberField = NumberField(
        "The least acceptable reliability index.", label="Target β", softbounds=_BETAS, step=0.05
    )
    target_pf: NumberField = NumberField(
        "The largest acceptable failure probability.", label="Target Pf", bounds=(0, None)
    )
    _alternatives = (("target_beta", "target_pf"),)

    def _span(self, name: str, value: float) -> Span:
        if name == "target_beta":
            return min(value - 1, _BETAS[0]), max(value + 1, _BETAS[1])
        if name == "target_pf":
            return 0, math.inf  # it spans decades, so it gets a box and no slider
        return super()._span(name, value)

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
