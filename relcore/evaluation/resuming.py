"""Whether a store's runs are still this model's: a stored point is run again.

That catches a change in the code, in its data, in a library or in the solver alike.
"""

from __future__ import annotations

import functools
import hashlib
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from relcore.arrays import Array
from relcore.case.response import Stage
from relcore.case.snapshot import Snapshot
from relcore.errors import ModelError
from relcore.evaluation.runs import Runs, described
from relcore.evaluation.store import Store
from relcore.formula import Formula
from relcore.solvers.external import refuse_no_room
from relcore.solvers.python_model import PythonModel, Values

_CANDIDATES = 2000
_AFTER_AN_EDIT = 5  # points: an edit may bear on one region only
# Solvers on several threads differ from run to run: by this share of an output's scatter, or in its last digits.
_OF_SCATTER = 1e-4
_OF_VALUE = 2e-6


def check(store: Store, snapshot: Snapshot, charge: Callable[[int], None], run: Callable[..., list[Any]]) -> None:
    """Refuse the store, or enter the functions that it has not yet been checked for.

    `run` runs tasks where the model runs, and `charge` counts them.
    """

    def difference(stage: Stage, runs: Runs, count: int) -> str | None:
        rows = telling_rows(runs, count)
        charge(len(rows))
        points = [_point(snapshot, stage, runs.inputs[[row]]) for row in rows]
        for row, outputs in zip(rows, run(functools.partial(_rerun, stage.function), points), strict=True):
            if isinstance(outputs, str):
                return f"a stored point now fails with {outputs}"
            if (column := first_difference(outputs, runs.outputs, row)) is not None:
                then = runs.outputs[row, column]
                return f"a stored point gave {stage.outputs[column]} = {then:.7g}, and now gives {outputs[column]:.7g}"
        return None

    upgraded = False
    if store.answers_from_format_1 is None:
        old = store.runs_of_format_1(snapshot)
        cause = "a name differs" if old is None else difference(_whole(snapshot), old, 1)
        if upgraded := store.is_format_1:
            if cause or old is None:
                raise store.refusal(str(cause))
            store.upgrade(_recovered(snapshot, old))
        store.answers_from_format_1 = not cause
    for stage in snapshot.response.stages:
        if store.key(stage) not in store.checked:
            source = _digest(stage.function)
            count = 1 if store.source_of(stage) in (None, source) else _AFTER_AN_EDIT
            if not upgraded and (cause := difference(stage, store.runs(stage, _CANDIDATES), count)):
                raise store.refusal(cause)
            store.enter(stage, source)


def _point(snapshot: Snapshot, stage: Stage, inputs: Array) -> Values:
    """As the function gets it in an analysis, where a constant is a plain number."""
    usual = snapshot.values_at(np.empty((0, snapshot.dimension)))
    constants = {name for name, value in usual.items() if not value.ndim}
    return {name: value[0] if name in constants else value for name, value in stage.values(inputs).items()}


def telling_rows(runs: Runs, count: int) -> list[int]:
    """Runs to try again: the last one, which lies where a method's search ended, and then ever farther ones."""
    rows = np.flatnonzero(np.isfinite(runs.outputs).all(axis=1))
    if not len(rows):
        return []
    points = runs.inputs[rows] / np.maximum(np.ptp(runs.inputs[rows], axis=0), 1e-300)
    chosen = [len(rows) - 1]
    distance = np.full(len(rows), np.inf)
    while len(chosen) < min(count, len(rows)):
        distance = np.minimum(distance, np.abs(points - points[chosen[-1]]).sum(axis=1))
        chosen.append(int(distance.argmax()))
    return rows[chosen].tolist()


def first_difference(outputs: Array, stored: Array, row: int) -> int | None:
    """The first output that is not what the store has in this row."""
    scatter = np.std(stored[np.isfinite(stored).all(axis=1)], axis=0)
    same = np.abs(outputs - stored[row]) <= _OF_SCATTER * scatter + _OF_VALUE * np.abs(stored[row])
    return None if same.all() else int(same.argmin())


def _rerun(function: PythonModel, values: Values) -> Array | str:
    try:
        with np.errstate(all="ignore"):
            return np.concatenate(function._run(values, 1))
    except ModelError:  # of the disk, and no sign of another model
        raise
    except Exception as error:
        refuse_no_room(error)
        return described(error)


def _digest(function: PythonModel) -> str:
    """Of the text that the user may have edited: a template, or the source where there is one."""
    try:
        text = getattr(function, "template", None) or inspect.getsource(function.function)
    except (OSError, TypeError):
        text = ""
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def _whole(snapshot: Snapshot) -> Stage:
    """The whole response as one function, which is what format 1 kept."""
    response = snapshot.response
    names = [f"g{column}" for column in range(len(response.names))]
    function = PythonModel(lambda **values: response(values, 1).T.reshape(len(names)), names, vectorized=True)
    return Stage("", function, tuple(response.inputs.items()), tuple(f"g:{name}" for name in response.names))


def _recovered(snapshot: Snapshot, old: Runs) -> dict[str, Runs]:
    """The runs of each function whose inputs are the problem's own and whose outputs are limit states."""
    response = snapshot.response
    labels = [m.text.strip() if isinstance(m, Formula) else m.outputs[0] for m in response.margins]
    return {
        stage.name: Runs(
            old.inputs[:, [snapshot.inputs.index(name) for name in stage.columns]],
            old.outputs[:, [labels.index(name) for name in stage.outputs]],
        )
        for stage in response.stages
        if set(stage.columns) <= set(snapshot.inputs) and set(stage.outputs) <= set(labels)
    }
