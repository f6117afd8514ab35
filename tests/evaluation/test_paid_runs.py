"""No run that was paid for is lost: not to Ctrl-C, a full disk, a locked store or another run's crash."""

import contextlib
import errno
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import psutil
import pytest

import relcore as rc
from relcore.evaluation import database
from tests.support import DATA, alive, resistance_and_load, soon

# Its solver notes that it has started, and prints its answer once the file "go" is there.
CALLER = """
import os, pathlib, signal, subprocess, sys, time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
import relcore as rc

signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell ignores it for what it runs in the background
here = os.getcwd()
solver = ["sh", "-c", f"touch {here}/started-$$; until [ -e {here}/go ]; do sleep 0.05; done; echo 7"]

def in_python(R):
    pathlib.Path(f"started-{os.getpid()}").touch()
    while not os.path.exists("go"):
        time.sleep(0.05)
    return 7

def wrapping(R):
    return float(subprocess.run(solver, capture_output=True).stdout or -1)

functions = {"python": in_python, "wrapping": wrapping}
kind, options = sys.argv[1], eval(f"dict({sys.argv[2]})")
model = rc.PythonModel(functions[kind], vectorized=False) if kind in functions else rc.ExternalModel(
    solver, "{{R}}", scratch=here)
try:
    rc.analyze(rc.Problem({"R": rc.Normal(mean=1, std=1)}, {"g": model}), "mc", samples=20, **options)
except KeyboardInterrupt:
    sys.exit(130)
"""


@contextlib.contextmanager
def interrupted(folder, kind, options, under_way):
    """A program that has had one Ctrl-C. As from a terminal, that goes to its whole group, which is made here."""
    command = [sys.executable, "-c", CALLER, kind, options]
    with open(folder / "errors", "w") as errors:
        caller = subprocess.Popen(command, cwd=folder, stderr=errors, start_new_session=True)
    try:
        assert soon(lambda: len(started(folder)) == under_way or caller.poll())
        os.killpg(caller.pid, signal.SIGINT)
        assert "store" not in options or soon(lambda: "second Ctrl-C" in (folder / "errors").read_text())
        yield caller
        assert caller.wait(60) == 130 and "Traceback" not in (folder / "errors").read_text()
        assert len(started(folder)) == under_way
    finally:
        caller.kill()
        caller.wait()


def started(folder):
    return [int(path.name.partition("-")[2]) for path in folder.glob("started-*")]


@pytest.mark.parametrize(
    ("kind", "options", "under_way"),
    [
        ("external", "workers=2", 2),
        ("external", "", 1),
        ("python", "", 1),
        ("wrapping", "workers=2", 2),
        ("external", "executor=ThreadPoolExecutor(2)", 2),
        ("python", "executor=ProcessPoolExecutor(2, __import__('multiprocessing').get_context('fork'))", 2),
    ],
)
@pytest.mark.slow_if(when=lambda kind, options: (kind, options) != ("external", "workers=2"))
def test_ctrl_c_starts_no_run_and_stores_those_under_way(tmp_path, kind, options, under_way):
    with interrupted(tmp_path, kind, f"store='runs', {options}", under_way):
        (tmp_path / "go").touch()
    assert rc.read_store(tmp_path / "runs")["g:g"].tolist() == [7] * under_way


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "under_way"),
    [("store='runs', workers=2", 2), ("store='runs'", 1), ("store='runs', executor=ThreadPoolExecutor(2)", 2)],
)
def test_a_second_ctrl_c_ends_the_solvers(tmp_path, options, under_way):
    with interrupted(tmp_path, "external", options, under_way) as caller:
        family = [child.pid for child in psutil.Process(caller.pid).children(recursive=True)]
        os.killpg(caller.pid, signal.SIGINT)
    assert soon(lambda: not any(map(alive, family))) and rc.read_store(tmp_path / "runs").empty


@pytest.mark.slow
def test_with_no_store_the_first_ctrl_c_ends_the_solvers(tmp_path):
    with interrupted(tmp_path, "external", "workers=2", 2):
        pass
    assert soon(lambda: not any(map(alive, started(tmp_path))))


@pytest.mark.slow
def test_what_a_function_makes_of_its_interrupted_program_is_not_stored(tmp_path):
    with interrupted(tmp_path, "wrapping", "store='runs', on_error='retry'", 1):
        pass
    assert rc.read_store(tmp_path / "runs").empty


@pytest.mark.parametrize(("fault", "words"), [("death", "worker process died"), ("crash", "singular")])
def test_the_run_beside_one_that_fails_is_stored(tmp_path, fault, words):
    def solve(R, S):
        (tmp_path / f"started-{os.getpid()}").touch()
        while len(pids := sorted(path.name for path in tmp_path.glob("started-*"))) < 2:
            time.sleep(0.02)
        if pids[0] == f"started-{os.getpid()}":
            if fault == "death":
                os._exit(1)
            raise RuntimeError("singular")
        time.sleep(0.5)
        return R - S

    problem = resistance_and_load(rc.PythonModel(solve, vectorized=False))
    with pytest.raises(rc.ModelError, match=words):
        rc.analyze(problem, "mc", samples=2, workers=2, store=tmp_path / "runs")
    assert rc.read_store(tmp_path / "runs")["g:g"].count() == 1


def paying(paid, then=lambda: None):
    def solve(R, S):
        paid.append(float(R))
        then()
        return R - S

    return resistance_and_load(rc.PythonModel(solve, vectorized=False))


def assert_resumes(paid, store, samples, on_disk=True):
    assert not on_disk or sorted(rc.read_store(store).R) == sorted(paid)
    result = rc.analyze(paying(paid), "mc", samples=samples, store=store)
    assert len(paid) == samples + 1 == result.calls  # one is run again, to check the store
    assert len(rc.read_store(store)) == samples and [path.name for path in store.parent.iterdir()] == [store.name]


def test_the_solver_is_not_run_again_for_a_function_that_uses_its_output(tmp_path):
    paid = []
    solver = rc.PythonModel(lambda S: paid.append(S) or 2 * S, ["stress"], vectorized=False)

    def analysed(margin, **options):
        problem = resistance_and_load(rc.PythonModel(margin, vectorized=False), model=solver)
        return rc.analyze(problem, "mc", samples=20, **options)["g"]

    with pytest.raises(rc.ModelError, match="KeyError"):
        analysed(lambda R, stress: {}["slip"], on_error="retry", store=tmp_path / "runs")
    assert len(paid) == 1
    mended = analysed(lambda R, stress: R - stress, store=tmp_path / "runs")
    assert len(paid) == 20 + 1 and mended.pf == analysed(lambda R, stress: R - stress).pf > 0


def test_an_error_in_progress_loses_no_run(tmp_path):
    paid = []
    with ThreadPoolExecutor(3) as threads, pytest.raises(ZeroDivisionError):
        options = {"executor": threads, "store": tmp_path / "runs", "progress": lambda report: 1 / (report.calls < 2)}
        rc.analyze(paying(paid, lambda: time.sleep(0.02)), "mc", samples=12, **options)
    assert_resumes(paid, tmp_path / "runs", 12)


@pytest.mark.parametrize("threads", [0, 3])
def test_a_store_that_gets_locked_says_so_and_keeps_the_last_runs(tmp_path, monkeypatch, threads):
    monkeypatch.setattr(database, "_LOCK_SECONDS", 0)
    paid, store, once = [], tmp_path / "runs [1].sqlite", threading.Lock()
    with contextlib.closing(sqlite3.connect(store, check_same_thread=False)) as other:
        problem = paying(paid, lambda: len(paid) > 4 and once.acquire(False) and other.execute("BEGIN EXCLUSIVE"))
        with ThreadPoolExecutor(3) as pool, pytest.raises(rc.ProblemError, match="has locked it.*kept in .*spare"):
            rc.analyze(problem, "mc", samples=30, store=store, executor=pool if threads else None)
        for opening in (lambda: rc.read_store(store), lambda: rc.analyze(problem, store=store)):
            with pytest.raises(rc.ProblemError, match="has locked it"):
                opening()
    assert_resumes(paid, store, 30)


def test_a_short_lock_is_waited_for(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "runs", check_same_thread=False)) as other:
        other.execute("BEGIN EXCLUSIVE")
        threading.Timer(0.8, other.rollback).start()
        rc.analyze(paying([]), "mc", samples=3, store=tmp_path / "runs")
    assert len(rc.read_store(tmp_path / "runs")) == 3


@contextlib.contextmanager
def limit_on_size():
    """A function that sets the size past which this process can write no file."""
    resource = pytest.importorskip("resource")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    try:
        with mock.patch("sys.dont_write_bytecode", True):  # or an import might leave half a .pyc file
            yield lambda size: resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@pytest.mark.parametrize(("size", "place"), [(40_000, "spare, and will join"), (0, "memory only")])
def test_a_full_disk_is_named_and_the_same_call_resumes(tmp_path, size, place):
    paid, store = [], tmp_path / "runs"
    with pytest.raises(rc.ProblemError, match=f"disk is full.*{place}"), limit_on_size() as limit:
        rc.analyze(paying(paid, lambda: len(paid) == 3 and limit(size)), "mc", samples=90, store=store)
    assert_resumes(paid, store, 90, on_disk=size > 0)


def test_a_spare_goes_to_the_temporary_folder_if_it_must_and_serves_once_it_is_moved(tmp_path, monkeypatch):
    for name in ("work", "temporary"):
        (tmp_path / name).mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "temporary"))
    paid, store = [], tmp_path / "work/runs"
    problem = paying(paid, lambda: len(paid) == 3 and store.parent.rename(tmp_path / "away"))
    with pytest.raises(rc.ProblemError, match="cannot be (written|opened).*move that file beside the store"):
        rc.analyze(problem, "mc", samples=5, store=store)
    (spare,) = (tmp_path / "temporary").iterdir()
    spare.rename(tmp_path / "away" / spare.name)
    assert_resumes(paid, tmp_path / "away/runs", 5)


@pytest.mark.parametrize("newer", [False, True])
def test_a_spare_is_a_store_and_one_of_a_newer_format_is_left_alone(tmp_path, newer):
    store, spare = tmp_path / "runs", tmp_path / "runs.1a2b3c4d.spare"
    shutil.copy(DATA / "formats/store-2.sqlite", spare)
    if newer:
        with contextlib.closing(sqlite3.connect(spare)) as db:
            db.execute("PRAGMA user_version = 3")
    with pytest.raises(rc.ProblemError, match="spare: it has format 3") if newer else contextlib.nullcontext():
        rc.analyze(paying([]), "mc", samples=2, store=store)
        assert len(rc.read_store(store)) == 6 + 2
    assert spare.exists() == newer


def test_ctrl_c_during_the_wait_for_a_lock_loses_no_run(tmp_path):
    paid, store = [], tmp_path / "runs"
    with contextlib.closing(sqlite3.connect(store)) as other, pytest.raises(KeyboardInterrupt):
        problem = paying(paid, lambda: len(paid) == 3 and other.execute("BEGIN EXCLUSIVE"))
        cancel = mock.Mock(is_set=lambda: other.in_transaction and signal.default_int_handler(signal.SIGINT, None))
        rc.analyze(problem, "mc", samples=5, store=store, cancel=cancel)
    assert_resumes(paid, store, 5)


@pytest.mark.parametrize(("platform", "stored"), [("linux", 2), ("win32", 1)])
def test_a_function_of_this_process_finishes_only_where_its_programs_can_be_seen(tmp_path, platform, stored):
    paid, usual = [], signal.signal(signal.SIGINT, signal.default_int_handler)
    problem = paying(paid, lambda: len(paid) == 2 and signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt), mock.patch("relcore.evaluation.evaluator.sys", platform=platform):
        rc.analyze(problem, "mc", samples=5, store=tmp_path / "runs")
    assert signal.signal(signal.SIGINT, usual) is signal.default_int_handler
    assert (len(paid), len(rc.read_store(tmp_path / "runs"))) == (2, stored)


def test_a_study_that_goes_on_past_errors_still_tells_of_the_store(tmp_path):
    paid = []
    with pytest.raises(rc.ProblemError, match="disk is full"), limit_on_size() as limit:
        rc.compare(paying(paid, lambda: len(paid) == 3 and limit(0)), store=tmp_path / "runs")
    assert len(paid) == 3


def test_a_model_with_no_room_for_its_files_is_no_failure_and_no_other_model(tmp_path):
    def no_room():
        raise OSError(errno.ENOSPC, "No space left on device")

    rc.analyze(paying([]), "mc", samples=2, store=tmp_path / "runs")
    for options in ({"on_error": "failure"}, {"store": tmp_path / "runs"}):
        with pytest.raises(rc.ModelError, match="no room for its files"):
            rc.analyze(paying([], no_room), "mc", samples=5, **options)


@pytest.mark.parametrize(("size", "words"), [(0, "input cannot be written"), (1000, "no room for its files")])
def test_a_solver_on_a_full_disk_is_no_failure(tmp_path, size, words):
    model = rc.ExternalModel(["seq", "1000"], "{{R}}", scratch=tmp_path)
    with pytest.raises(rc.ModelError, match=words), limit_on_size() as limit:
        limit(size)
        rc.analyze(resistance_and_load(model), "mc", samples=2, on_error="failure")


def test_a_store_in_a_missing_folder_is_refused_before_any_run(tmp_path):
    paid = []
    with pytest.raises(rc.ProblemError, match="cannot be opened.*folder"):
        rc.analyze(paying(paid), store=tmp_path / "missing/runs")
    assert not paid
