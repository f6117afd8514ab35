"""What several test files share."""

import json
import math
import time
from pathlib import Path

import numpy as np
import psutil

import relcore as rc

DATA = Path(__file__).parent / "data"
EXAMPLES = Path(__file__).parent.parent / "examples"
REFERENCE = json.loads((DATA / "reference.json").read_text())


def standard(formula, names="XY", **fields):
    return rc.Problem({name: rc.Normal(mean=0, std=1) for name in names}, {"g": formula}, **fields)


def resistance_and_load(margin="R - S", **fields):
    """β is exactly 3."""
    return rc.Problem({"R": rc.Normal(mean=250, std=40), "S": rc.Normal(mean=100, std=30)}, {"g": margin}, **fields)


def assert_agrees(estimate, truth, truth_cov=0.0, max_cov=0.1):
    """Within four of the estimator's own standard errors: a sound one fails once in 15,000 times.

    That error has a ceiling, or an estimator could pass by growing vague.
    """
    assert estimate.pf > 0, estimate
    assert estimate.cov <= max_cov, (estimate, max_cov)
    tolerance = 4 * math.hypot(estimate.cov, truth_cov) + 1e-3
    assert tolerance < math.log(2), "this check would accept a factor of two"
    assert abs(math.log(estimate.pf / truth)) <= tolerance, (estimate, truth)


def counting(function):
    """A vectorised model of R and S, and the list that gets the size of each of its calls."""
    sizes = []

    def model(R, S):
        sizes.append(np.size(R))
        return function(R, S)

    return model, sizes


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def soon(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return bool(condition())
