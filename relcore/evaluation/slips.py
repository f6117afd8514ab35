"""Limit states that are no margins: a flag or a ratio gives a figure that looks right and is not."""

from __future__ import annotations

import dataclasses

import numpy as np

from relcore.arrays import Array
from relcore.case.response import Stage
from relcore.evaluation import proofs
from relcore.evaluation.evaluator import Evaluator
from relcore.evaluation.scales import written_out
from relcore.formula import Formula, bare
from relcore.notices import Code, Notice

FLAG = Notice(
    Code.NOT_A_MARGIN,
    "g was only ever 0 or 1, and 0 counts as failure. If 1 is meant as failure, the figure is upside down.",
    "Write a margin, such as R - S.",
)
_FEWEST_FOR_A_FLAG = 3
_MOST_VARIABLES = 100  # the test of a function takes a call for each
_ORDINARY = 5.0  # a variable within this factor of its mean has not made a ratio small by nearing 0
_LARGEST_FACTOR = 30  # of safety, that anyone would work out
_SHRINK = 0.9


def _seen(model: Evaluator, column: int) -> tuple[Array, Array]:
    """The first points of this analysis, and a limit state at them as the user wrote it."""
    now = model.snapshot
    x = [np.empty((0, now.dimension))]
    g = [np.empty(0)]
    for snapshot, points, margins in model.ledger.seen:
        if (snapshot.response.names, snapshot.joint.names) == (now.response.names, now.joint.names):
            x.append(points)
            g.append(margins[:, column] * (1 if snapshot.response.scales is None else snapshot.response.scales[column]))
    return np.vstack(x), np.concatenate(g)


def is_flag(model: Evaluator, column: int) -> bool:
    g = _seen(model, column)[1]
    return len(g) >= _FEWEST_FOR_A_FLAG and bool((g == 0).any() and ((g == 0) | np.isclose(g, 1)).all())


def ratio_warning(model: Evaluator, column: int, far_from_failure: bool) -> Notice | None:
    margin = model.snapshot.response.margins[column]
    if isinstance(margin, Formula) and proofs.is_ratio(model.snapshot, margin, far_from_failure):
        stated = list(model.snapshot.response.limit_states.values())[column]
        written = stated.text if isinstance(stated, Formula) else ""
        text = bare(written) if 0 < len(written) <= 60 and "," not in written else "ratio"
    elif _is_a_functions_own(margin, model) and _acts_as_ratio(model, column):
        text = "ratio"
    else:
        return None
    return Notice(
        Code.NOT_A_MARGIN,
        "g looks like a ratio, but failure is g <= 0, which it reaches only if a variable changes sign.",
        f"For a safety factor write {text} - 1; for a utilisation, 1 - ({text}).",
    )


def _is_a_functions_own(margin: Formula | Stage, model: Evaluator) -> bool:
    """Whether g is what a function returns, with no formula on top that could be read instead."""
    response = model.snapshot.response
    if isinstance(margin, Stage):
        return not margin.function.derived
    steps = written_out(margin, response.definitions).steps
    return bool(response.model and len(steps) == 1 and steps[0].value in response.model.outputs)


def _acts_as_ratio(model: Evaluator, column: int) -> bool:
    """A ratio is a power of any factor that shrinks its strengths and raises its loads. A margin is not.

    The calls for this are spent only if g is of the size of a ratio, and came near 0 only where a variable did.
    """
    joint = model.snapshot.joint
    known = model.ledger.ratios
    name = model.snapshot.response.names[column]
    signed = np.flatnonzero(proofs.kept_signs(model.snapshot))
    if name in known or not 0 < len(signed) <= min(_MOST_VARIABLES, model.remaining - 3):
        return known.get(name, False)
    x, g = _seen(model, column)
    factors = x[:, signed] / joint.means[signed]
    g = g[((factors > 1 / _ORDINARY) & (factors < _ORDINARY)).all(axis=1)]
    if not (len(g) and 1 / _LARGEST_FACTOR < np.median(g) < _LARGEST_FACTOR and g.min() > np.median(g) / _ORDINARY**3):
        return False
    probe = dataclasses.replace(model, on_error="failure")
    moved = np.tile(joint.means, (len(signed), 1))
    moved[np.arange(len(signed)), signed] *= _SHRINK
    with np.errstate(all="ignore"):
        centre, *others = np.log(probe(np.vstack([joint.means, moved]))[:, column])
        powers = (np.array(others) - centre) / np.log(_SHRINK)
        worse = np.tile(joint.means, (2, 1))
        worse[:, signed] *= _SHRINK ** np.outer([1, 2], np.sign(powers))
        has_loads = np.isfinite(powers).all() and powers[powers < 0].sum() < -0.3
        first, second = np.diff([centre, *np.log(probe(worse)[:, column])]) if has_loads else (0, 0)
    known[name] = bool(abs(first - second) < 0.02 * abs(first))
    return known[name]
