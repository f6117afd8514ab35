"""Whether a model is too slow to run at every move of a slider."""

from __future__ import annotations

import threading
import time
import weakref

import numpy as np

from relcore.errors import checking_keywords
from relcore.evaluation.evaluator import Evaluator
from relcore.model.problem import Problem
from relcore.solvers.python_model import PythonModel

SLOW_SECONDS = 0.02  # for one call: an analysis makes some tens of them
BLOCK_SIZES = (1, 64)  # the block shows a function that loops over its points

_timed: weakref.WeakKeyDictionary[PythonModel, bool] = weakref.WeakKeyDictionary()
_timing = threading.Lock()


@checking_keywords
def is_slow(problem: Problem) -> bool:
    """Whether the problem's model is slow, so that "kriging" is the method for it.

    A function that does not say is timed, once, at the median of the variables.

    Parameters
    ----------
    problem
        The problem to ask about.

    Returns
    -------
    bool
        False for formulas. True for an external program, for a function with ``slow=True`` or
        ``vectorized=False``, and for one that takes over 20 ms.

    Examples
    --------
    >>> import relcore as rc
    >>> rc.is_slow(rc.load("floor-beam"))
    False
    """
    snapshot = problem._snapshot()
    functions = snapshot.response.functions
    if any(function.slow for function in functions):
        return True
    undeclared = [function for function in functions if function.slow is None]
    with _timing:
        if any(function not in _timed for function in undeclared):
            model = Evaluator(snapshot)
            slow = any(_seconds(model, size) > SLOW_SECONDS for size in BLOCK_SIZES)
            _timed.update(dict.fromkeys(undeclared, slow))
        return any(_timed[function] for function in undeclared)


def _seconds(model: Evaluator, size: int) -> float:
    started = time.perf_counter()
    model.at_u(np.zeros((size, model.snapshot.dimension)))
    return time.perf_counter() - started
