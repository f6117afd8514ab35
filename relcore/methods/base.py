"""The shape that every estimator has."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np
import param

from relcore import limits
from relcore.case.snapshot import Snapshot
from relcore.errors import Function, ProblemError, at, number, quote, require, require_known, unknown, whole
from relcore.evaluation.evaluator import RUN_OPTIONS, Evaluator
from relcore.methods.results import Estimate

_SUMS = 4  # numbers for each point: its weight, and the running sums of an estimate


class Findings(NamedTuple):
    """What an estimator returns: an estimate for each event, and a sentence on what it did."""

    estimates: list[Estimate]
    summary: str
    surrogate: Any = None


class Settings(param.Parameterized):
    """A method's param declarations are its options, in Python, on the command line and on screen."""

    title: ClassVar[str]

    def __init__(self, **options: Any) -> None:
        super().__init__()
        for name, value in options.items():
            if name not in self.options():
                raise unknown("option", name, [*self.options(), "seed", *RUN_OPTIONS])
            if value is not None:
                setattr(self, name, checked(self.param[name], name, value))

    @classmethod
    def options(cls) -> dict[str, Any]:
        return {name: cls.param[name] for name in cls.param if name != "name"}

    @classmethod
    def described(cls) -> dict[str, str]:
        """Each option that a person would set, with what it does, its choices and its default."""
        descriptions = {}
        for name, declared in cls.options().items():
            if (declared.precedence or 0) >= 0:
                choices = f" One of {', '.join(declared.objects)}." if isinstance(declared, param.Selector) else ""
                default = "" if declared.default is None else f" Default: {declared.default}."
                descriptions[name] = f"{declared.doc}{choices}{default}"
        return descriptions


def documenting(methods: Mapping[str, type[Settings]]) -> Callable[[Function], Function]:
    """Put the methods' settings into a function's docstring, as Notes above its Examples."""
    lines = ["Notes", "-----", "The methods and their settings are:", ""]
    for name, method in methods.items():
        lines += [f'``"{name}"``: {method.title}']
        lines += [f"    - `{option}`: {description}" for option, description in method.described().items()]
        lines += [""]

    def document(function: Function) -> Function:
        function.__doc__ = (inspect.getdoc(function) or "").replace("Examples\n", "\n".join([*lines, "Examples\n"]), 1)
        return function

    return document


def checked(declared: Any, name: str, value: Any) -> Any:
    if isinstance(declared, param.Selector):
        require_known(name, declared.objects, value)
    elif isinstance(declared, param.Number):
        lower, upper = cast(Any, declared.bounds)
        value = whole(value, name, lower) if isinstance(declared, param.Integer) else number(value, name)
        span = f"be at least {lower:g}" if upper is None else f"lie between {lower:g} and {upper:g}"
        require(value >= lower and (upper is None or value <= upper), f"{name} must {span}, not {value:g}.")
    elif isinstance(declared, param.Boolean) and not isinstance(value, bool):
        raise ProblemError(f"{name} must be true or false, not {quote(value)}.")
    return value


class Method(Settings):
    """An estimator. Implement `run`, and add a line to `METHODS` in estimators.py."""

    thrifty: ClassVar[bool] = False  # every run counts, so none is spent on checking the model
    by_sign: ClassVar[bool] = False  # only the sign of g matters to it, so limit states need no common scale

    def run(self, model: Evaluator, rng: np.random.Generator) -> Findings:
        """One estimate for each of `model.snapshot.events`, evaluating only through `model`."""
        raise NotImplementedError

    @property
    def checked_for_poles(self) -> bool:
        """Whether its figure should be held against the thin bands of failure beside a formula's poles."""
        return True

    def replacement(self, model: Evaluator) -> str | None:
        """The name of a method that should run in this one's place."""
        return None

    @classmethod
    def suits(cls, snapshot: Snapshot) -> bool:
        """Whether a comparison should include the method unasked."""
        return True


class Sampler(Method):
    """An estimator that draws `samples` points, or else goes on until it reaches `target_cov`."""

    keeps_points: ClassVar[bool] = False  # all that it draws, and not just their weights

    samples = param.Integer(None, bounds=(2, None), label="Samples", doc="Draw exactly this many points.")
    target_cov = param.Number(
        None, bounds=(1e-4, 1), label="Target error", doc="Coefficient of variation of Pf to reach (default 0.05)."
    )

    @property
    def required_cov(self) -> float:
        """The largest coefficient of variation that is still `ok`."""
        return float(self.target_cov or (0.1 if self.samples else 0.05))

    def held(self, snapshot: Snapshot) -> int:
        """How many numbers it keeps in memory for each of its `samples`."""
        return snapshot.dimension + len(snapshot.response.names) if self.keeps_points else _SUMS

    def check_size(self, model: Evaluator) -> None:
        count = min(self.samples or 0, model.remaining)
        limits.require_room("samples", count, self.held(model.snapshot), ' Or use `method "mc"`, which keeps none.')

    def max_samples(self, model: Evaluator, default: int) -> int:
        """How many points may be drawn: `max_calls` lifts the default ceiling as well as lowering it."""
        room = limits.HELD_NUMBERS // held if (held := self.held(model.snapshot)) else model.remaining
        return min(self.samples or (default if model.max_calls == np.inf else room), model.remaining)


def configured(methods: Mapping[str, Any], name: Any, options: dict[str, Any]) -> Any:
    require_known("method", methods, name)
    with at(f"method {name}"):
        return methods[name](**options)


def seed_of(seed: Any) -> int:
    """None asks for a fresh seed, which the result records."""
    return int(np.random.SeedSequence().generate_state(1)[0]) if seed is None else whole(seed, "seed")
