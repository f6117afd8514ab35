"""Check the model before trusting it. Every method and study passes here, and the calls are counted."""

from __future__ import annotations

import dataclasses
import functools
from typing import Any

import numpy as np

from relcore.arrays import Array
from relcore.case.response import Stage
from relcore.case.snapshot import Snapshot
from relcore.evaluation import scales
from relcore.evaluation.evaluator import Evaluator
from relcore.evaluation.runs import Runner, Runs
from relcore.notices import Code, Notice

_PILOT_POINTS = 12
_ALONE = 2  # points run both alone and in a block
_REACHES = (5.0, 1.0)  # standard deviations; the second is for a model that rejects the first
_LEAST_BUDGET = 50  # with fewer calls than this, none is spent on checks
_TOLERANCE = 1e-4  # of an output's range: iterative solvers converge a little differently in a block


def prepared(model: Evaluator, *, thrifty: bool = False, rescale: bool = True) -> Evaluator:
    """The evaluator to work with. Calling this on its result again costs nothing.

    Parameters
    ----------
    thrifty
        Every run counts, so spend none on a function. A function not declared vectorised then gets one point at a time.
    rescale
        Put the members of a system, and the arguments of a deciding min or max, on one scale.
    """
    model.check_store()
    response = model.snapshot.response
    if not model.snapshot.dimension or model.remaining < _LEAST_BUDGET:
        return model
    if thrifty:  # a surrogate of a function's outputs needs no common scale, but one of a whole formula does
        return _on_one_scale(model) if rescale and not response.stages and scales.has_choices(response) else model
    _check_blocks(model)
    return _on_one_scale(model) if rescale else model


def _ordinary_points(snapshot: Snapshot, count: int) -> Array:
    u = np.random.default_rng(0).standard_normal((count, snapshot.dimension))
    return snapshot.joint.to_x(np.clip(u, -2.5, 2.5))


def _mixed_block(snapshot: Snapshot, reach: float) -> Array:
    """Ordinary points, and then corners that put every two variables on the same side and on opposite sides.

    The corners set off what acts in the tails only, such as ``if np.any(S > 270)``.
    """
    columns = np.arange(snapshot.dimension)
    signs = np.array([1 - 2 * (columns >> bit & 1) for bit in range((snapshot.dimension - 1).bit_length() + 1)])
    corners = snapshot.joint.to_x(reach * np.vstack([signs, -signs]))
    ordinary = _ALONE
    while ordinary + len(corners) in snapshot.response.sizes.values():  # that would hide a mix-up of the two axes
        ordinary += 1
    return np.vstack([_ordinary_points(snapshot, ordinary), corners])


def _check_blocks(model: Evaluator) -> None:
    """A function written for one point, with np.mean(R) in it, may take a block and mix its points."""
    snapshot = model.snapshot
    ledger = model.ledger
    # With a store, a run of unknown cost goes alone in any case, so that it is saved the moment it ends.
    doubtful = [
        stage
        for stage in snapshot.response.stages
        if stage.name not in ledger.in_blocks
        and (stage.function.vectorized or (stage.function.vectorized is None and not model.store))
    ]
    if not doubtful or any(function.vectorized is False for function in snapshot.response.functions):
        return
    task = functools.partial(_attempt, snapshot, frozenset(stage.name for stage in doubtful))
    for reach in _REACHES:
        x = _mixed_block(snapshot, reach)
        if together := model.run_checks(task, [x])[0]:
            break
    alone = model.run_checks(task, np.split(x[:_ALONE], _ALONE)) if together else []
    model.charge(len(x) + len(alone) if together else 0)
    for stage in doubtful:
        if not (together and all(alone)):  # a crash or a wrong shape, which the analysis will meet and name
            ledger.in_blocks[stage.name] = bool(stage.function.vectorized)
            continue
        apart = np.vstack([runs[stage.name].outputs for runs in alone])
        ledger.in_blocks[stage.name] = agree(together[stage.name].outputs, apart)
        if stage.function.vectorized and not ledger.in_blocks[stage.name]:
            cause = (
                f"{stage.name} is declared vectorised, but a point gives another value alone than in a block, so it "
                "was run point by point."
            )
            remedy = "Give axis=0 to np.sum, np.mean and the like, or pass vectorized=False."
            ledger.warnings.append(Notice(Code.SUSPECT_INPUT, cause, remedy))


def _attempt(snapshot: Snapshot, in_blocks: frozenset[str], x: Array) -> dict[str, Runs] | None:
    runner = Runner(in_blocks, recording=True)
    try:
        snapshot.response(snapshot.values_at(x), len(x), runner)
    except Exception:
        return None
    return runner.runs


def agree(together: Array, alone: Array) -> bool:
    """Whether the first rows of a block's outputs are what those points gave alone."""
    margin = _TOLERANCE * np.ptp(np.where(np.isfinite(alone), alone, 0.0), axis=0)
    return bool(np.isclose(together[: len(alone)], alone, rtol=1e-9, atol=margin, equal_nan=True).all())


def _on_one_scale(model: Evaluator) -> Evaluator:
    snapshot = model.snapshot
    response = model.snapshot.response
    compared = any(len(event.members) > 1 for event in snapshot.events)
    if response.scales is not None or not (compared or scales.has_choices(response)):
        return model
    x = _ordinary_points(snapshot, _PILOT_POINTS)
    if model.store and model.store.answers_from_format_1:  # it holds g alone, as the user wrote it
        new = response.rescaled(response.margins, np.array([scales.scale_of(column) for column in model(x).T]))
        return model.of(dataclasses.replace(snapshot, response=new))
    pilot = model.remembering()
    g = pilot(x)

    def replay(stage: Stage, values: Any, count: int) -> Array:
        return pilot.runs(stage).outputs.T

    values = response.quantities(snapshot.values_at(x), len(x), replay)
    return model.of(dataclasses.replace(snapshot, response=scales.rescaled(response, values, g)))
