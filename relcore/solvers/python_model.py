"""Python functions as models: called on whole blocks where they allow it, else point by point."""

from __future__ import annotations

import contextlib
import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from relcore.arrays import Array, floats
from relcore.errors import ProblemError, checking_keywords, quote, require, unknown
from relcore.formula import check_name

Values = Mapping[str, Any]


class PythonModel:
    """A Python function of the problem's variables and constants, taken by name.

    Parameters
    ----------
    function
        Returns one value, or one for each of `outputs` as a mapping or in order.
    outputs
        Names for what one run returns. Pass the model as ``Problem(model=...)`` to use them in
        formulas, or as ``Problem(limit_states=...)`` to make each a limit state.
    vectorized
        True if the function takes arrays of points, False if it takes one point. If None, it gets
        arrays only once a few points have given the same values alone and in a block. A vector
        variable arrives with shape (size, points), or (size,) for one point.
    slow
        True keeps the dashboard from running the model when a slider moves. If None, a model of
        one point is slow, and any other is timed.
    version
        A name for this state of the model. A run store refuses a model of another version.

    Examples
    --------
    >>> beam = PythonModel(lambda P, L: (P * L / 4, P / 2), outputs=("moment", "shear"))
    """

    gradient_step = 1e-5
    derived = False  # True where relcore made the function from formulas: it is cheap, exact and needs no check

    @checking_keywords
    def __init__(
        self,
        function: Callable[..., Any],
        outputs: Sequence[str] = ("g",),
        *,
        vectorized: bool | None = None,
        slow: bool | None = None,
        version: str | None = None,
    ) -> None:
        require(callable(function), f"a model needs a function, not {quote(function)}.")
        self.function = function
        self.vectorized = vectorized
        self.version = version
        self.slow = True if slow is None and vectorized is False else slow
        self.outputs = tuple(map(check_name, [outputs] if isinstance(outputs, str) else outputs))
        require(0 < len(set(self.outputs)) == len(self.outputs), "a model needs outputs with distinct names.")

    def _inputs(self, known: Collection[str]) -> tuple[str, ...]:
        try:
            parameters = inspect.signature(self.function).parameters.values()
        except (TypeError, ValueError):
            raise ProblemError("the function has no named arguments. Wrap it in a lambda that has.") from None
        for p in parameters:
            require(
                p.kind not in (p.VAR_POSITIONAL, p.POSITIONAL_ONLY) or p.default is not p.empty,
                "the function must take the variables by name, as in lambda R, S: R - S.",
            )
            if p.name not in known and p.default is p.empty and p.kind != p.VAR_KEYWORD:
                raise unknown("argument", p.name, known)
        if any(p.kind == p.VAR_KEYWORD for p in parameters):
            return tuple(known)
        return tuple(p.name for p in parameters if p.name in known)

    def _identity(self) -> Any:
        """Equal for two models only if they are the same one."""
        return self.outputs, self.version or self.function

    def _run(self, values: Values, count: int) -> list[Array]:
        """One array of `count` values for each output, in the safest way that the function allows."""
        if self.vectorized:
            return self._run_block(values, count)
        points = ({name: _at(value, row) for name, value in values.items()} for row in range(count))
        return list(np.hstack([self._run_point(point) for point in points]))

    def _run_block(self, values: Values, count: int) -> list[Array]:
        # Copies, since a function may change its arguments in place.
        return self._shaped(self.function(**{name: _own(value) for name, value in values.items()}), count)

    def _run_point(self, values: Values) -> list[Array]:
        """`values` is a block of one point. The function gets plain numbers, unless it turns out to need arrays."""
        point = {name: _own(value[..., 0])[()] if np.ndim(value) else value for name, value in values.items()}
        try:
            return self._shaped(self.function(**point), 1)
        except (ZeroDivisionError, OverflowError, ValueError, TypeError, IndexError, AttributeError) as error:
            # math raises where numpy returns NaN; both mean that g is undefined here.
            if isinstance(error, ArithmeticError) or str(error).startswith(_DOMAIN_ERRORS):
                return [np.full(1, np.nan) for _ in self.outputs]
            if self.vectorized is None:
                with contextlib.suppress(Exception):  # the first error tells more
                    return self._run_block(values, 1)
            raise

    def _shaped(self, returned: Any, count: int) -> list[Array]:
        if isinstance(returned, Mapping):
            missing = [name for name in self.outputs if name not in returned]
            require(not missing, f"the model returned no {', '.join(missing)}. Name what it returns in outputs=.")
            returned = [returned[name] for name in self.outputs]
        elif len(self.outputs) == 1:
            returned = [returned]
        require(
            hasattr(returned, "__len__") and len(returned) == len(self.outputs),
            f"the model must return one value for each of {', '.join(self.outputs)}.",
        )
        columns = [np.asanyarray(values) for values in returned]
        for column in columns:
            require(column.dtype.kind != "b", "the model returned True or False. Return a margin, such as R - S.")
            if column.dtype.kind not in "fiu":  # quoting a whole block is slow, so not by `require`
                raise ProblemError(f"the model must return real numbers, not {quote(column.tolist())}.")
            require(
                column.size == count,
                f"the model returned {column.size} value(s) for {count} point(s). If it takes one point at a time, "
                "use PythonModel(function, vectorized=False); if it returns several values, name them in outputs=.",
            )
        return [np.array(floats(column, "the model's output")).reshape(count) for column in columns]


_DOMAIN_ERRORS = ("math domain error", "expected a nonnegative", "expected a positive", "expected a number in range")


def _own(value: Any) -> Any:
    return np.array(value) if isinstance(value, np.ndarray) else value


def _at(value: Any, row: int) -> Any:
    return value[..., row : row + 1] if np.ndim(value) else value
