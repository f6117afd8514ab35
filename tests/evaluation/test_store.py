import json
import shutil
import signal
import sqlite3
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import relcore as rc
from relcore.evaluation.evaluator import evaluating
from tests.support import DATA, counting, resistance_and_load

CHILD = """
import json, os, signal, sys
import relcore as rc

def solve(R, S):
    with open("runs.log", "a+") as log:
        log.seek(0)
        if len(log.readlines()) == int(sys.argv[1]):
            os.kill(os.getpid(), signal.SIGKILL)
        log.write(f"{R} {S}\\n")
    return R - S - S**2/1000

problem = rc.Problem({"R": rc.Lognormal(mean=300, cov=0.1), "S": rc.Gumbel(mean=150, std=30)},
                     {"g": rc.PythonModel(solve, vectorized=False)})
print(json.dumps(rc.analyze(problem, "kriging", store=sys.argv[2]).to_dict()))
"""


@pytest.mark.slow
def test_a_killed_run_resumes_and_repeats_one_finished_call_only(tmp_path):
    (tmp_path / "child.py").write_text(CHILD)

    def child(dies_after, store):
        return subprocess.run([sys.executable, "child.py", str(dies_after), store], cwd=tmp_path, capture_output=True)

    assert child(11, "runs.sqlite").returncode == -signal.SIGKILL
    assert len(rc.read_store(tmp_path / "runs.sqlite")) == 11
    resumed = json.loads(child(-1, "runs.sqlite").stdout)
    runs = (tmp_path / "runs.log").read_text().splitlines()
    assert len(runs) == len(set(runs)) + 1 == resumed["calls"]  # one is run again, to check the store
    assert resumed["estimates"] == json.loads(child(-1, "unbroken.sqlite").stdout)["estimates"]


def test_a_second_call_runs_one_point_and_other_distributions_are_welcome(tmp_path):
    model, sizes = counting(lambda R, S: R - S)
    problem, store = resistance_and_load(model), tmp_path / "runs.sqlite"
    first = rc.analyze(problem, "form", store=store)
    sizes.clear()
    assert rc.analyze(problem, "form", store=store)["g"].to_dict() == first["g"].to_dict() and sizes == [1]
    problem.variables["R"].mean = 300
    assert rc.analyze(problem, "form", store=store)["g"].beta == pytest.approx(4)


def scaled(factor):
    return lambda R, S: R - factor * S


def tabled(table):
    return lambda R, S: R - table["k"] * S


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (lambda R, S: R - S, lambda R: R - 100),
        (lambda R, S: R - S, lambda R, S: R - 2 * S),
        (scaled(1), scaled(2)),
        (tabled({"k": 1}), tabled({"k": 2})),
        (rc.PythonModel(scaled(1), version="1"), rc.PythonModel(scaled(1), version="2")),
    ],
)
def test_another_model_is_refused_and_the_store_kept(tmp_path, first, second):
    store = tmp_path / "runs.sqlite"
    rc.analyze(resistance_and_load(first), "mc", samples=5, store=store)
    with pytest.raises(rc.ProblemError, match="another model"):
        rc.analyze(resistance_and_load(second), "mc", samples=5, store=store)
    assert len(rc.read_store(store)) == 5


def test_a_crash_is_recorded_with_its_input_and_error(tmp_path):
    def broken(R, S):
        raise RuntimeError("mesh failed")

    with pytest.raises(rc.ModelError):
        rc.analyze(resistance_and_load(broken), "form", store=tmp_path / "runs.sqlite")
    ((_, run),) = rc.read_store(tmp_path / "runs.sqlite").iterrows()
    assert (run.R, run.S) == (250, 100) and "mesh failed" in run.error


def test_other_files_are_refused_untouched(tmp_path):
    (tmp_path / "notes.txt").write_text("my notes " * 50)
    with sqlite3.connect(tmp_path / "other.db") as other:
        other.execute("CREATE TABLE mine (x)")
    for path in tmp_path.iterdir():
        before = path.read_bytes()
        with pytest.raises(rc.ProblemError, match="not a run store"):
            rc.analyze(resistance_and_load(), store=path)
        assert path.read_bytes() == before


def sample_model(R, S):
    return R - S


def test_a_store_of_format_1_opens_and_a_newer_one_is_refused(tmp_path):
    store = shutil.copy(DATA / "formats/store-1.sqlite", tmp_path)
    runs = rc.read_store(store)
    assert len(runs) == 6 and runs["g:g"].tolist() == (runs.R - runs.S).tolist()
    assert rc.analyze(resistance_and_load(sample_model), "form", starts=1, store=store)["g"].beta == pytest.approx(3)
    with sqlite3.connect(store) as db:
        db.execute("PRAGMA user_version = 3")
    with pytest.raises(rc.ProblemError, match="format 3"):
        rc.read_store(store)


def test_a_change_in_data_that_the_function_reads_is_caught(tmp_path):
    section = {"W": 1.0}

    def margin(R, S):
        g = np.empty(np.shape(R))
        g[...] = section["W"] * R - S
        return g

    rc.analyze(resistance_and_load(margin), "form", store=tmp_path / "runs.sqlite")
    section["W"] = 1.001
    with pytest.raises(rc.ProblemError, match="another model: a stored point gave"):
        rc.analyze(resistance_and_load(margin), "form", store=tmp_path / "runs.sqlite")


def test_an_edit_that_bears_on_one_region_is_caught(tmp_path):
    def before(R, S):
        return R - S

    def after(R, S):
        return R - S - 5 * (R > 300)

    rc.analyze(resistance_and_load(before), "mc", samples=200, store=tmp_path / "runs.sqlite")
    with pytest.raises(rc.ProblemError, match="another model"):
        rc.analyze(resistance_and_load(after), "mc", samples=200, store=tmp_path / "runs.sqlite")


def stressed(allowable, runs, formula="allowable - stress"):
    def stress(P, A):
        runs.append(P)
        return P / A

    model = rc.PythonModel(stress, ["stress"], vectorized=False)
    return rc.Problem(
        {"P": rc.Normal(mean=100, std=20)}, {"g": formula}, model=model, constants={"A": 2, "allowable": allowable}
    )


def test_formulas_and_their_constants_change_at_the_cost_of_one_run(tmp_path):
    runs, store = [], tmp_path / "runs.sqlite"
    rc.analyze(stressed(70, runs), "mc", samples=300, store=store)
    runs.clear()
    changed = stressed(3600, runs, "allowable - stress^2")
    estimate = rc.analyze(changed, "mc", samples=300, store=store)["g"]
    assert len(runs) == 1
    assert estimate.pf == rc.analyze(changed, "mc", samples=300)["g"].pf
    stored = rc.read_store(store)
    assert len(stored) == 300
    assert stored.stress.tolist() == (stored.P / 2).tolist() and stored["g:g"].tolist() == (70 - stored.stress).tolist()


def test_a_store_of_format_1_answers_after_its_upgrade_and_refuses_a_changed_model(tmp_path):
    store = shutil.copy(DATA / "formats/store-1.sqlite", tmp_path)
    before = rc.read_store(store)
    with pytest.raises(rc.ProblemError, match="another model"):
        rc.analyze(resistance_and_load(scaled(2)), "form", store=store)
    assert (DATA / "formats/store-1.sqlite").read_bytes() == Path(store).read_bytes()
    model, sizes = counting(sample_model)
    for formula in (model, "R - S", model):
        with evaluating(resistance_and_load(formula)._snapshot(), {"store": store}) as evaluator:
            assert evaluator(before[["R", "S"]].to_numpy())[:, 0].tolist() == before["g:g"].tolist()
    assert len(sizes) <= 3 and rc.read_store(store).equals(before)


def decaying(period, rate=0.02):
    model = rc.PythonModel(lambda R, S, t: R * (1 - rate * t) - S, vectorized=True)
    return rc.Problem({"R": rc.Normal(mean=300, std=20), "S": rc.Normal(mean=100, std=20)}, {"g": model}, period=period)


def test_a_function_of_time_keeps_its_runs_apart_for_each_span(tmp_path):
    store = tmp_path / "runs"
    for period in (30, 31, 30):
        stored, plain = (rc.analyze(decaying(period), "mc", samples=300, store=at)["g"] for at in (store, None))
        assert stored.pf == plain.pf
    stored, plain = (rc.service_life(decaying(30), target_cov=0.3, store=at) for at in (store, None))
    assert stored.pf == pytest.approx(plain.pf, rel=1e-6, abs=0) and stored.pf[0] > 0
    with pytest.raises(rc.ProblemError, match="another model"):
        rc.analyze(decaying(31, rate=0.03), store=store)


@pytest.mark.slow
def test_a_model_of_time_follows_its_loads_and_formulas_with_a_store(tmp_path):
    model = rc.PythonModel(lambda R, t: R * (1 - 0.03 * t), ["capacity"], vectorized=True)

    def loaded(mean, formula="capacity - Q"):
        variables = {"R": rc.Lognormal(mean=300, cov=0.1), "Q": rc.Gumbel(mean=mean, std=22, every=1)}
        return rc.Problem(variables, {"g": formula}, model=model, period=4)

    store = tmp_path / "runs"
    for problem in (loaded(200), loaded(220), loaded(220, "1.1*capacity - Q")):
        stored, plain = (rc.analyze(problem, "form", starts=1, store=at)["g"] for at in (store, None))
        assert stored.beta == pytest.approx(plain.beta)
    stored, plain = (rc.rank(loaded(200), rough=True, store=at).to_dict()["variables"]["Q"] for at in (store, None))
    assert stored["sigma_factor"] == pytest.approx(plain["sigma_factor"]) != 0


def test_the_runs_of_a_function_of_time_serve_where_the_store_has_them_under_its_bare_name(tmp_path):
    store = tmp_path / "runs"
    rc.analyze(decaying(30), "mc", samples=5, store=store)
    with sqlite3.connect(store) as db:  # as release 0.2 wrote it
        db.execute("UPDATE models SET name = 'limit_states.g'")
        db.execute("UPDATE outputs SET model = 'limit_states.g'")
    rc.analyze(decaying(30), "mc", samples=5, store=store)
    assert db.execute("SELECT DISTINCT model FROM outputs").fetchall() == [("limit_states.g",)]


def test_a_store_of_format_2_opens_and_resumes(tmp_path):
    runs, store = [], shutil.copy(DATA / "formats/store-2.sqlite", tmp_path)
    stored = rc.read_store(store)
    assert list(stored) == ["A", "P", "allowable", "g:g", "stress", "error"] and len(stored) == 6
    with evaluating(stressed(80, runs)._snapshot(), {"store": store}) as evaluator:
        assert evaluator(stored[["P"]].to_numpy())[:, 0].tolist() == (80 - stored.P / 2).tolist()
    assert len(runs) <= 5 and len(rc.read_store(store)) == 6
