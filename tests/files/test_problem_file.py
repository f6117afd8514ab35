import pickle
import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import relcore as rc
from relcore.files.problem_file import dumps
from relcore.files.script import script
from tests.support import DATA, EXAMPLES, resistance_and_load

SAMPLE = DATA / "formats/problem-1.toml"
SAMPLE_2 = DATA / "formats/problem-2.toml"
BODY = '[variables]\nR = { distribution = "normal", mean = 3, std = 1 }\n[limit_states]\ng = "R"\n'


def test_format_1_opens_whole_and_saves_without_loss(tmp_path):
    problem = rc.load(SAMPLE)
    problem.save(tmp_path / "again.toml")
    assert tomllib.loads((tmp_path / "again.toml").read_text("utf-8")) == tomllib.loads(SAMPLE.read_text("utf-8"))
    assert problem.variables["m"].mean == 1 and rc.analyze(problem, "mc", samples=1000)["stress"].pf > 0.1


@pytest.mark.parametrize("name", [*rc.catalogue(), EXAMPLES / "my-problem.toml", SAMPLE, SAMPLE_2], ids=str)
def test_files_and_scripts_give_back_the_same_problem(name):
    problem, scope = rc.load(name), {}
    exec(script(problem, []), scope)
    assert rc.loads(dumps(problem)).to_dict() == scope["problem"].to_dict() == problem.to_dict()


def test_the_catalogue_is_whole_and_described():
    assert len(rc.catalogue()) >= 28 and all(len(rc.load(name).description) > 60 for name in rc.catalogue())


words = st.text(st.characters(exclude_categories=["Cs"]), min_size=1, max_size=12)
variables = st.builds(
    lambda kind, mean, scatter, cov, unit: kind(
        mean=mean, unit=unit, **{scatter: cov * mean if scatter == "std" else cov}
    ),
    st.sampled_from(
        [rc.Normal, rc.Lognormal, rc.Gumbel, rc.GumbelMin, rc.Weibull, rc.Frechet, rc.Gamma, rc.Uniform, rc.Exponential]
    ),
    st.floats(1e-9, 1e12),
    st.sampled_from(["std", "cov"]),
    st.floats(0.01, 0.6),
    words,
)


@given(
    st.dictionaries(st.from_regex("[A-Zαβγ][a-z0-9_]{0,3}", fullmatch=True), variables, min_size=1, max_size=4),
    words,
    st.floats(0.1, 5),
)
def test_a_random_problem_survives_the_round_trip(variables, title, target):
    states = {"z": rc.LimitState(" + ".join(variables), target_beta=target), "a": "1"}
    problem = rc.Problem(variables, states, title=title)
    again = rc.loads(dumps(problem).encode())
    assert again.to_dict() == problem.to_dict() and list(again.limit_states) == ["z", "a"]
    assert [v._law for v in again.variables.values()] == [v._law for v in variables.values()]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_files_as_windows_saves_them(encoding):
    assert rc.loads(f'title = "Träger"\n{BODY}'.replace("\n", "\r\n").encode(encoding)).title == "Träger"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"format = 4\n{BODY}", "newer"),
        (f"titel = 'x'\n{BODY}", "Did you mean 'title'"),
        (BODY.replace("mean", "meen"), r"variables\.R: unknown field 'meen'. Did you mean 'mean'"),
        (BODY.replace("normal", "Log-Normal").replace("3", "-1"), r"variables\.R: .*positive"),
        (BODY.replace("normal", "nromal"), "Did you mean 'normal'"),
        (f"[constants]\ntarget_beta = 3\n{BODY}", "top of the file"),
        (f"model = 'os.system'\n{BODY}", "only a built-in model"),
        (BODY.replace("std = 1", "std = 1, size = 1000000000"), "limit"),
        (BODY.replace("= 3", "= 3,5"), "line 2"),
        pytest.param("a = " + "[" * 5000, "nested", id="deep"),
        pytest.param("a." * 50_000 + "a = 1", "too many parts", id="dotted"),
        pytest.param("#" * 1_000_001, "limit", id="large"),
    ],
)
def test_a_bad_file_names_the_place_and_the_cause(text, words):
    with pytest.raises(rc.ProblemError, match=words):
        rc.loads(text)


def test_a_problem_that_cannot_be_saved_leaves_the_old_file_whole(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text("precious")
    with pytest.raises(rc.ProblemError, match="Python function"):
        resistance_and_load(lambda R, S: R - S).save(path)
    assert path.read_text() == "precious" and list(tmp_path.iterdir()) == [path]


def test_format_2_opens_whole_and_saves_without_loss():
    problem = rc.load(SAMPLE_2)
    assert tomllib.loads(dumps(problem)) == tomllib.loads(SAMPLE_2.read_text("utf-8"))
    assert problem.calibration.weights == [0.75, 0.25] and not problem.warnings


def test_a_problem_that_uses_nothing_new_is_saved_as_format_1():
    problem = rc.loads(f"format = 2\nperiod = 5\n{BODY.replace('std = 1', 'std = 1, every = 1')}")
    problem.period = None
    assert problem.to_dict()["format"] == 2
    problem.variables["R"].every = None
    assert problem.to_dict()["format"] == 1


def test_a_cov_in_percent_loads_with_a_warning_that_results_repeat():
    with pytest.warns(UserWarning, match="variables.R: A cov of 10 .* write 0.1"):
        problem = rc.loads(BODY.replace("std = 1", "cov = 10"))
    assert problem.warnings[0] in rc.analyze(problem, "form")["g"].warnings
    problem.variables["R"].cov = 0.1
    assert not problem.warnings


def test_names_in_any_script_need_no_quotes():
    text = """title = "σ = F/A"  # τ = 0
    [variables.Δ]
    distribution = "normal"
    mean = 1
    std = 1
    [constants]
    γ_M=2
    [limit_states]
    Bruchlast_ü = "γ_M - Δ"
    [design]
    minimize = "γ_M"
    bounds = { γ_M = [1, 5] }"""
    problem = rc.loads(text)
    assert problem.title == "σ = F/A" and list(problem.design.bounds) == ["γ_M"]
    assert "# τ = 0" in dumps(problem) and rc.loads(dumps(problem)).to_dict() == problem.to_dict()


def test_a_file_pasted_from_a_page_loads():
    pasted = "```toml\ntitle = 'a\u00a0b'\n" + BODY.replace(" ", "\u00a0").replace("g\u00a0", "γ\u00a0") + "```\n"
    problem = rc.loads(pasted)
    assert problem.title == "a\u00a0b" and list(problem.limit_states) == ["γ"]


COMMENTED = """# Checked against drawing 12
format = 1
title = "Tie # 4"  # the longest

[constants]  # all in kN
c = 1.50  # from the code

[variables]
# mill certificates
R = { distribution = "normal", mean = 3e2, std = 30 }  # 12 tests
# traffic counts
S = { distribution = "normal", mean = 100, std = 20 }  # 1998

# What can go wrong
[limit_states]
g = "R - S"  # yield
# the end
"""
COMMENTS = re.findall(r"# (?!4).*", COMMENTED)


def test_saving_an_unchanged_problem_gives_the_same_text():
    assert dumps(rc.loads(COMMENTED)) == COMMENTED


@pytest.mark.parametrize(
    "edit",
    [
        lambda p: p.variables["R"].update(mean=320),
        lambda p: p.variables.update(T=rc.Gumbel(mean=1, std=1)),
        lambda p: p.update(variables=dict(reversed(list(p.variables.items())))),
        lambda p: p.update(variables={"R": p.variables["R"], "Q": p.variables["S"]}, limit_states={"g": "R - Q"}),
        lambda p: p.update(period=50, observations={"proof": "R > 200"}, limit_states={"g": "R - S - t"}),
        lambda p: p.update(design={"minimize": "c", "bounds": {"c": (1, 2)}}, target_beta=3),
        lambda p: p.limit_states["g"].update(target_beta=3),
    ],
)
def test_comments_outlive_edits_and_copies(edit, tmp_path):
    problem = pickle.loads(pickle.dumps(rc.loads(COMMENTED).copy()))
    edit(problem)
    problem.save(tmp_path / "edited.toml")
    text = (tmp_path / "edited.toml").read_text("utf-8")
    assert all(comment in text for comment in COMMENTS)
    assert "# mill certificates\nR = " in text and "# What can go wrong\n[limit_states]" in text
    assert dumps(rc.loads(text), comments=False) == dumps(problem, comments=False)


@pytest.mark.parametrize(
    "text",
    [
        '# one\nvariables.R.distribution = "normal"  # two\nvariables.R.mean = 3\nvariables.R.std = 1\n'
        'limit_states = { g = "R" }  # three',
        '# one\n[variables.R]  # two\ndistribution = "normal"\nmean = 3  # three\nstd = 1\n[limit_states]\ng = "R"',
        '[variables.R]  # one\ndistribution = "normal"\nmean = 3\nstd = 1\n[limit_states]  # two\ng = "R"\n'
        '[variables.S]  # three\ndistribution = "constant"\nvalue = 1',
    ],
    ids=["dotted keys", "a table each", "spread over the file"],
)
def test_no_layout_loses_a_comment(text):
    problem = rc.loads(text)
    problem.update(variables={"Q": 2, **problem.variables}, limit_states={"g": "R - Q", "h": "R"})
    problem.variables["R"].update(mean=4, cov=0.2)
    saved = dumps(problem)
    assert all(comment in saved for comment in ("# one", "# two", "# three"))
    assert dumps(rc.loads(saved), comments=False) == dumps(problem, comments=False)
