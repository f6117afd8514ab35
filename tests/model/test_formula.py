import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import relcore as rc
from relcore.formula import parse

VALUES = {"a": np.array([0.3, -1.7, 2.0, 0.0]), "λ": np.array([1.1, 0.4, -0.6, 3.0])}
BINARY = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
UNARY = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "ln": np.log,
    "cos": np.cos,
    "atan": np.arctan,
    "-": np.negative,
}


def _combine(parts):
    def binary(sign, left, right):
        return f"({left[0]} {sign} {right[0]})", lambda: BINARY[sign](left[1](), right[1]())

    def unary(name, inner):
        return f"{name}({inner[0]})", lambda: UNARY[name](inner[1]())

    def least(items):
        return f"min({', '.join(text for text, _ in items)})", lambda: np.min([f() for _, f in items], axis=0)

    return (
        st.builds(binary, st.sampled_from(list(BINARY)), parts, parts)
        | st.builds(unary, st.sampled_from(list(UNARY)), parts)
        | st.builds(least, st.lists(parts, min_size=1, max_size=3))
    )


leaves = st.tuples(st.sampled_from(list(VALUES)), st.floats(0, 100)).map(
    lambda pair: (f"({pair[0]}*{pair[1]!r})", lambda: VALUES[pair[0]] * pair[1])
)


@given(st.recursive(leaves, _combine, max_leaves=12))
def test_a_random_formula_equals_numpy(expression):
    text, by_numpy = expression
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(parse(text)(VALUES), by_numpy())


@given(st.text("aλ019.e+-*/^()[],<=> ²_minsqrtwhere'\\;", max_size=25) | st.text(max_size=12))
def test_any_text_is_either_refused_or_evaluates_to_floats(text):
    with contextlib.suppress(rc.ProblemError), np.errstate(all="ignore"):
        formula = parse(text)
        formula.size_in(dict.fromkeys(VALUES))
        assert np.asarray(formula(VALUES)).dtype == float


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4), ("-2**2", -4), ("2^3^2", 512), ("2^-1", 0.5), ("8/4/2", 1), ("8 - 4 - 2", 2), ("2*-3^2", -18),
        ("7 − 2 × 3", 1), ("3²", 9), ("1e−2", 0.01), ("where(1 < 2, 5, 6)", 5), ("max(1, 7, 3)", 7), ("cos(pi)", -1),
        ("log10(1000) + log(exp(2))", 5), ("(2 >= 2) + (1 != 1)", 1),
    ],
)  # fmt: skip
def test_precedence_and_spellings(text, value):
    assert parse(text)({}) == pytest.approx(value)


def test_users_names_win_over_built_in_ones_and_pythons():
    names = {"pi": 1.0, "lambda": 2.0, "E": 3.0, "gamma": 4.0, "sum": 5.0, "σ_y": 6.0}
    assert parse("pi + lambda + E + gamma + sum + sum(σ_y, 1)")(names) == 22


def test_vectors_have_elements_and_reduce():
    x = np.arange(6.0).reshape(3, 2)
    assert parse("sum(x^2) - x[1] + max(x) + sum(max(x, 4))")({"x": x}).tolist() == [34, 50]


def test_a_comparison_with_an_undefined_side_is_undefined():
    assert np.isnan(parse("where(a < 1, 1, 2)")({"a": np.array([np.nan]), "b": 0})).all()


def test_a_sum_of_thousands_of_terms_needs_no_recursion():
    assert parse(" + ".join(["a"] * 5000))({"a": 1.0}) == 5000


def test_substitution_leaves_functions_and_longer_names_alone():
    assert parse("min(min, min2) * min").substitute(min=3)({"min2": 2.0}) == 6


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("R - Z", r"limit_states\.g: column 5: unknown name 'Z'"),
        ("R - s", "Did you mean 'S'"),
        ("2R", r"column 2: .*2\*R"),
        ("sqr(R)", "Did you mean 'sqrt'"),
        ("(R - S", "should follow"),
        ("R - 1,5", "point"),
        ("R > S", "true or false"),
        ("g = R - S", "margin alone"),
        ("R[0]", "size"),
        ("where(R, S)", "3 arguments"),
        ("R - 9^9^9^9", "no finite value"),
        pytest.param("(" * 100_000 + "R" + ")" * 100_000, "limit of 50,000", id="long"),
        pytest.param("(" * 500 + "R" + ")" * 500, "nested", id="deep"),
        pytest.param("-" * 5000 + "R", "nested", id="signs"),
        ("__import__('os').system('true')", "unknown function"),
        ("R.__class__", "column 2"),
    ],
)
def test_slips_and_abuse_get_the_place_and_the_cause(text, words):
    with pytest.raises(rc.ProblemError, match=words):
        rc.Problem({"R": rc.Normal(mean=1, std=1), "S": 2}, {"g": text})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("=SQRT(9) + Abs(-1)", 4),
        ("=PI()*POWER(2, 3)", 8 * np.pi),
        ("IF(x > 1, 5, 6) + if(x = 2, 10, 20) + IF(x <> 2, 1, 2)", 17),
        ("=IF(AND(x > 1; x < 3); MAX(1.5; x); 0)", 2),
        ("x.^2 .* 3./x;", 6),
        ("-x.^2 + (x ~= 2)", -4),
        ("=LOG(8, 2) + LOG10(100) + LN(1)", 5),
        ("=5%*x", 0.1),
        ("=SIN(RADIANS(30)) + cosd(60)", 1),
        ("sign(-x) + sign(0)", -1),
        ("normcdf(x) + Phi(-x)", 1),
        ("=NORM.S.DIST(x, TRUE) - NORM.DIST(14, 10, 2, TRUE)", 0),
        ("=NORM.S.DIST(0, FALSE)", 0.3989422804),
        ("norminv(0.975) + NORM.INV(0.5, 7, 3)", 8.959963985),
        ("interp(x, [0, 1, 5], [0, -10, 30])", 0),
        ("interp(9, [5, 1, 0], [30, -10, 0])", 30),
        ("interp1([0 4], [1 -1], x + 1)", -0.5),
    ],
)
def test_excel_and_matlab_spellings(text, value):
    assert parse(text)({"x": np.array([2.0])}) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("LOG(x)", r"log10\(...\) or ln"),
        ("=log(x)", r"log10\(...\) or ln"),
        ("ATAN2(x, 1)", r"\(x, y\) in Excel"),
        ("=EXP(-x^2)", "brackets"),
        ("x.^2.^3", "brackets"),
        ("=MAX(1,5; x)", "decimals take a point"),
        ("interp(x, [0, 2, 1], [1, 2, 3])", "in order"),
        ("interp(x, [0, 1], [1])", "2 x and 1 y"),
        ("interp(x, 0, 1)", "write the table"),
        ("char(2*x)", "one variable"),
        ("min()", "1 argument"),
        ("interp1([0, 1], [0, 1], " * 30 + "x" + ")" * 30, "limit"),
    ],
)
def test_what_has_two_meanings_is_asked_about(text, words):
    with pytest.raises(rc.ProblemError, match=words):
        parse(text)


def test_matlabs_interpolation_is_undefined_past_its_table():
    with np.errstate(invalid="ignore"):
        assert np.isnan(parse("interp1([0 1], [0 1], x)")({"x": np.array([-0.1, 1.1])})).all()


def test_users_names_win_over_excels_and_are_substituted_inside_rewritten_functions():
    assert parse("PI + IF + PI()")({"PI": 1.0, "IF": 2.0}) == pytest.approx(3 + np.pi)
    assert parse("NORM.DIST(a, a, b, 1) + char(a)").substitute(a=parse("xy")).names == {"xy", "b", "char(a)"}
