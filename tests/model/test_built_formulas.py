"""Formulas that the library builds from a user's: each part keeps the dialect that it was written in."""

import pickle

import numpy as np
import pytest

import relcore as rc
from relcore.formula import Formula, parse
from relcore.plots.densities import resistance_and_load

VARIABLES = {
    "R": rc.Lognormal(mean=120, cov=0.1),
    "G": rc.Lognormal(mean=100, cov=0.1),
    "S": rc.Gumbel(mean=60, std=10),
}


def problem_with(margin="R - S", **fields):
    return rc.Problem(variables=VARIABLES, limit_states={"g": margin}, **fields)


def outcome(observations, **fields):
    result = rc.analyze(problem_with(observations=dict(zip("ab", observations, strict=False)), **fields))
    assert 0 < result["g"].pf < 1
    return result["g"].pf, result.calls


def test_substitution_is_of_all_names_at_once_and_needs_no_brackets():
    built = parse("a*b - c^2").substitute(a=parse("b + 1"), b=parse("a - 1"), c=-3)
    assert built({"a": 5.0, "b": 2.0}) == 3 * 4 - 9
    assert built.names == {"a", "b"}


def test_any_name_can_be_substituted():
    assert parse("char(Q) + self").substitute(**{"char(Q)": 2, "self": Formula.named("x")})({"x": 1.0}) == 3


def test_a_fold_needs_no_recursion():
    assert parse("+".join(["a"] * 5000)).fold(lambda _, depths: 1 + max(depths, default=0)) == 5000


def test_operands_are_those_of_the_outermost_step():
    operands = parse("(MAX(a - 1; 2; x[1]*a))").operands
    assert [each({"a": 5.0, "x": np.array([0, 3.0])}) for each in operands] == [4, 2, 15]


def test_identity_is_the_text_or_else_what_is_computed():
    def built(text, number):
        return parse("x/k").substitute(x=parse(text), k=number)

    assert parse("R - S").identity == "R - S"
    assert built("SQRT(R)", 2).identity == pickle.loads(pickle.dumps(built(" sqrt( R )", 2.0))).identity
    assert len({built(*each).identity for each in [("R", 2), ("R", 3), ("S", 2), ("R[2]", 2), ("R^2", 2)]}) == 5


@pytest.mark.parametrize(
    ("foreign", "plain", "fields"),
    [
        (["SQRT(R*G)"], ["sqrt(R*G)"], {"measured": 105, "cov": 0.1}),
        (["=SQRT(R*R)"], ["sqrt(R*R)"], {"measured": 105, "cov": 0.1}),
        (["MAX(R;G)"], ["max(R, G)"], {"measured": 125, "cov": 0.1}),
        (["MAX(R;G)", "min(R,G)"], ["max(R, G)", "min(R, G)"], {"measured": 110, "std": 10}),
        (["SQRT(R*G)", "exp(log(R*G)/2)"], ["sqrt(R*G)", "exp(log(R*G)/2)"], {"measured": 110, "std": 10}),
        (["R.*G/100;", "G*R^1^2/100"], ["R*G/100", "G*R^(1^2)/100"], {"measured": 110, "std": 10}),
        (["=(MAX(R;G) ≥ 110)", "min(R,G) < 110;"], ["max(R, G) >= 110", "110 > min(R, G)"], {}),
        (["IF(R>G;R;G) > 110"], ["where(R > G, R, G) > 110"], {}),
        (["IF(R<>G;G<R;0) > 0.5"], ["where(R != G, G < R, 0) > 0.5"], {}),
    ],
)
def test_an_observation_reads_alike_in_every_dialect(foreign, plain, fields):
    first, second = (outcome([rc.Observation(text, **fields) for text in texts]) for texts in (foreign, plain))
    assert first == second


def test_dialects_are_kept_at_the_time_of_an_observation():
    def at_20(left, *texts):
        seen = [rc.Observation(text, measured=105, cov=0.1, t=20) for text in texts]
        return outcome(seen, margin="left - S", definitions={"left": left}, period=30)

    foreign = at_20("=R*POWER(0.998;t)", "MAX(left;G)", "min(left,G + t/10)")
    assert foreign == at_20("R*0.998^t", "max(left, G)", "min(left, G + t/10)")
    assert foreign[0] == pytest.approx(at_20("R*0.998^t", "max(R*0.998^20, G)", "min(R*0.998^20, G + 2)")[0])


@pytest.mark.parametrize("foreign", ["=MIN(R;G) - S", "min(R,G) - S;"])
def test_a_distribution_keeps_the_dialects_of_its_quantity_and_of_the_observations(foreign):
    def tails(margin, seen):
        observations = {"a": rc.Observation(seen, measured=105, cov=0.1)}
        found = rc.distribution(problem_with(margin, observations=observations), samples=1024, tail=1e-3)
        return found.quantile(1e-3), found.quantile(1 - 1e-3)

    assert tails(foreign, "SQRT(G*G)") == tails("min(R, G) - S", "sqrt(G*G)")


@pytest.mark.parametrize(
    ("text", "fields", "message"),
    [
        ("  =90 < R*Gg", {}, "column 11: unknown name 'Gg'"),
        ("SQRT(R*Gg)", {"measured": 105, "cov": 0.1}, "column 8: unknown name 'Gg'"),
        (" =R > 2 G", {}, "column 9: an operator is missing"),
        ("R*ln(t)", {"measured": 105, "cov": 0.1, "t": 0}, "column 3: these numbers give no finite value"),
    ],
)
def test_an_error_names_the_column_that_the_user_wrote(text, fields, message):
    with pytest.raises(rc.ProblemError, match=message):
        problem_with(observations={"a": rc.Observation(text, **fields)}, period=30)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("=MAX(R;G) - SQRT(S) + 1", ["MAX(R;G) + 1", "SQRT(S)"]),
        (" ((-2*S + R - (G - S) - -G));", ["R + G", "2*S + (G - S)"]),
        ("NORM.INV(0.05; R; G) - S", ["NORM.INV(0.05; R; G)", "S"]),
        ("=(R - G) - S", ["(R - G)", "S"]),
    ],
)
def test_resistance_less_load_is_the_margin(text, labels):
    values = {"R": 7.0, "G": 3.0, "S": 4.0}
    resistance, load = resistance_and_load(text, {})
    assert [resistance.label, load.label] == labels
    assert resistance.formula(values) - load.formula(values) == pytest.approx(parse(text)(values))


def test_two_inequalities_in_one_function_are_to_be_given_apart():
    with pytest.raises(rc.ProblemError, match="an observation of its own"):
        rc.Observation("AND(R>90;G>R)")
