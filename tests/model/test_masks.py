import math

import numpy as np
import pytest

import relcore as rc

MASKED = np.ma.masked_equal([0.0, 1e20], 1e20)


def test_what_lies_under_a_mask_is_never_read():
    assert rc.Normal(mean=0, std=1).cdf(MASKED) == pytest.approx([0.5, math.nan], nan_ok=True)
    assert rc.Observation("R", measured=MASKED, std=1).measured == [0]
    with pytest.raises(rc.ProblemError, match="masked"):
        rc.Discrete(MASKED)


def test_a_models_masked_output_is_undefined():
    problem = rc.Problem({"a": rc.Normal(mean=1, std=1)}, {"g": lambda a: np.ma.sqrt(a) + 1})
    estimate = rc.analyze(problem, "mc", samples=10_000)["g"]
    assert estimate.has("undefined")
    assert estimate.pf == pytest.approx(0.15866, abs=4 * math.sqrt(0.15866 * 0.84134 / 10_000))
