"""What holds for every result."""

import copy
import pickle

import numpy as np
import pytest

import relcore as rc
from tests.support import resistance_and_load


def test_a_dict_of_a_result_is_a_plain_copy():
    problem = resistance_and_load()
    point = rc.most_probable_point(problem)
    ranking = rc.rank(problem, rough=True)
    result = rc.analyze(problem, "form")
    for look in (
        lambda: point.x,
        lambda: ranking.variables["R"],
        lambda: ranking["R"],
        lambda: result.estimates,
        lambda: result["g"].design_points[0].alpha,
    ):
        before = repr(look())
        for own in (look(), copy.deepcopy(look()), pickle.loads(pickle.dumps(look()))):
            assert type(own) is dict and own
            own.clear()
        assert repr(look()) == before


def test_an_array_of_a_result_is_a_writable_copy():
    problem = resistance_and_load()
    estimate = rc.analyze(problem, "form")["g"]
    repeats = rc.repeat(problem, ["is"], 2, samples=200)
    for look in (lambda: estimate.design_points[0].u, lambda: estimate.history.pf, lambda: repeats.pf["is"]):
        own = look()
        own /= 2
        assert own.all() and np.array_equal(look(), 2 * own)


def test_a_dict_inside_a_row_is_a_copy_too():
    variables = {"R": rc.Normal(mean=250, std=40), "S": rc.Gumbel(mean=80, std=10, every=1)}
    cases = rc.combine_loads(rc.Problem(variables, {"g": "R - S"}, period=10), method="form")
    cases.cases[0].spans["S"] = 1
    assert cases.governing.spans == {"S": 10}
    with pytest.raises(AttributeError):
        cases.period = 1
