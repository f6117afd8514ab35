"""Models of every kind, their errors, and the places where they run."""

import math
import os
import pickle
import signal
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pytest

import relcore as rc
from relcore.evaluation import local
from tests.support import alive, assert_agrees, resistance_and_load, soon

RUNS = [("mc", {"samples": 70_000}), ("auto", {}), ("form", {}), ("kriging", {"batch": 2})]


def fragile(R, S):
    if S > 140:
        raise RuntimeError("no equilibrium")
    return R - S


def test_one_run_that_gives_several_limit_states_is_one_call():
    runs = []

    def solve(R, S):
        runs.append(float(R))
        return {"low": R - S, "high": 400 - R}

    problem = resistance_and_load().replace(limit_states=rc.PythonModel(solve, ["high", "low"], vectorized=False))
    result = rc.analyze(problem, "form", starts=1)
    assert (result["low"].beta, result["high"].beta, result.calls) == pytest.approx((3, 3.75, len(runs)))


def test_a_function_gets_vectors_constants_and_copies_that_it_may_spoil():
    def margin(x, c):
        x -= 1
        return c - x.sum(axis=0)

    problem = rc.Problem({"x": rc.Normal(mean=1, std=1, size=4)}, {"a": margin, "b": "10 - sum(x)"}, constants={"c": 6})
    assert [e.beta for e in rc.analyze(problem, "form").values()] == pytest.approx([3, 3])


def test_a_math_domain_error_means_undefined():
    estimate = rc.analyze(rc.Problem({"X": rc.Normal(mean=1, std=1)}, {"g": lambda X: math.sqrt(X) - 0.5}), "mc")["g"]
    assert_agrees(estimate, 0.2266)
    assert "undefined" in estimate.warnings[0]


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda R, S: R > S, "True or False"),
        (lambda R, S: None, "real numbers"),
        (lambda R, S: (R, S), "outputs="),
        (rc.PythonModel(lambda R, S: 1.0, vectorized=True), "vectorized=False"),
    ],
)
def test_a_wrong_return_value_is_named(model, words):
    with pytest.raises(rc.ProblemError, match=words):
        rc.analyze(resistance_and_load(model))


def test_a_crash_stops_with_its_input_or_counts_as_failure():
    problem = resistance_and_load(fragile)
    with pytest.raises(rc.ModelError, match="no equilibrium") as caught:
        rc.analyze(problem, "mc", samples=200)
    assert caught.value.inputs["S"] > 140
    result = rc.analyze(problem, "mc", samples=200, on_error="failure")
    assert result["g"].pf * 200 >= len(result.failed_runs) > 5 and "crashed" in result["g"].warnings[-1]


def test_retry_gets_past_a_passing_fault():
    attempts = iter(range(10**6))

    def flaky(R, S):
        if next(attempts) % 3 == 0:
            raise OSError("licence server busy")
        return R - S

    problem = resistance_and_load(rc.PythonModel(flaky, vectorized=False))
    assert rc.analyze(problem, "form", on_error="retry")["g"].beta == pytest.approx(3)


def test_progress_is_reported_and_cancel_stops():
    cancel, seen = threading.Event(), []

    def progress(report):
        seen.append(report.calls)
        if len(seen) > 2:
            cancel.set()

    with pytest.raises(rc.Cancelled):
        rc.analyze(resistance_and_load(), "mc", samples=10**10, progress=progress, cancel=cancel)
    assert seen == sorted(seen) and 0 < seen[-1] < 10**8


def assert_equal_to_serial(**where):
    for problem in (resistance_and_load(), resistance_and_load(lambda R, S: R - S)):
        for method, options in RUNS:
            serial = rc.analyze(problem, method, workers=1, **options).to_dict()
            assert rc.analyze(problem, method, **options, **where).to_dict() == serial


def test_default_threads_and_workers_equal_serial():
    assert_equal_to_serial()
    assert_equal_to_serial(workers=2)


@pytest.mark.parametrize("make", [lambda: ThreadPoolExecutor(3), lambda: ProcessPoolExecutor(2, get_context("spawn"))])
def test_any_executor_equals_serial_even_with_a_lambda(make):
    with make() as executor:
        assert_equal_to_serial(executor=executor)


def test_workers_run_a_function_of_a_served_script_and_of_a_module_beside_it(tmp_path, monkeypatch):
    from bokeh.document import Document
    from panel.io.handlers import ScriptHandler

    (tmp_path / "beside_it.py").write_text("def load(S):\n    return S")
    (tmp_path / "app.py").write_text(
        "import beside_it\nclass Beam:\n    factor = 1\n"
        "def margin(R, S):\n    return Beam.factor * R - beside_it.load(S)"
    )
    document, handler, before = Document(), ScriptHandler(filename=tmp_path / "app.py"), set(sys.modules)
    handler.modify_document(document)
    (script,) = (sys.modules[name] for name in set(sys.modules) - before if name.startswith("bokeh_app"))
    assert rc.analyze(resistance_and_load(script.margin), "form", workers=2)["g"].beta == pytest.approx(3)


def test_workers_find_a_module_whose_folder_was_added_after_they_started(tmp_path, monkeypatch):
    rc.analyze(resistance_and_load(lambda R, S: R - S), "form", workers=2)
    (tmp_path / "added_later.py").write_text("def margin(R, S):\n    return R - S")
    monkeypatch.syspath_prepend(tmp_path)
    problem = resistance_and_load(__import__("added_later").margin)
    assert rc.analyze(problem, "form", workers=2)["g"].beta == pytest.approx(3)


def test_a_model_that_cannot_be_sent_is_not_called_a_crash():
    lock = threading.Lock()
    with pytest.raises(rc.ProblemError, match="cannot be sent to other processes"):
        rc.analyze(resistance_and_load(lambda R, S: R - S + lock.locked()), workers=2)


@pytest.mark.parametrize("counts", [(2, 2, 2), (1, 1), (1, 2)])
def test_analyses_at_once_share_the_count_of_workers(tmp_path, counts):
    def licensed(R, S):
        (licence := tmp_path / f"{os.getpid()}-{threading.get_ident()}").touch()
        time.sleep(0.05)
        taken = len(list(tmp_path.iterdir()))
        licence.unlink()
        assert taken <= max(counts), "no licence left"
        return R - S

    problem = resistance_and_load(rc.PythonModel(licensed, vectorized=False))
    with ThreadPoolExecutor() as jobs:
        results = list(jobs.map(lambda count: rc.analyze(problem, "mc", samples=8, workers=count), counts))
    assert [result.calls for result in results] == [8] * len(counts)


def test_a_model_may_make_an_analysis_of_its_own_with_the_one_licence():
    def nested(R, S):
        return R - S + rc.analyze(resistance_and_load(lambda R, S: R - S), "form", starts=1, workers=1)["g"].beta

    problem = resistance_and_load(rc.PythonModel(nested, vectorized=False))
    assert rc.analyze(problem, "form", starts=1, workers=1)["g"].beta == pytest.approx(153 / 50)


@pytest.mark.slow
def test_a_death_is_noticed_after_a_pause_in_which_the_workers_left(monkeypatch):
    monkeypatch.setattr(local, "_IDLE_SECONDS", 0.5)
    monkeypatch.setattr(local, "_idle", [])
    worker = local.on_worker(lambda _: os.getpid(), None)
    assert soon(lambda: not alive(worker))
    time.sleep(0.2)  # for its pool to settle
    deadline = time.monotonic() + 30
    monkeypatch.setattr(local.processes, "check_wanted", lambda: time.monotonic() < deadline or pytest.fail("it hangs"))
    with pytest.raises(BrokenExecutor):
        local.on_worker(os._exit, 1)


def test_a_large_monte_carlo_run_sends_seeds_and_gets_counts_back():
    sizes = []

    class Weighing(ThreadPoolExecutor):
        def submit(self, task, job):
            sizes.append(len(pickle.dumps((job, task(job)))))
            return super().submit(task, job)

    with Weighing(2) as executor:
        rc.analyze(resistance_and_load(), "mc", samples=10_000_000, executor=executor)
    assert max(sizes[-8:]) < 3000  # the first blocks also bring back their failures, for what-ifs


@pytest.fixture(scope="module")
def client():
    dask = pytest.importorskip("dask")
    distributed = pytest.importorskip("distributed")
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.slow
def test_cancel_on_dask_keeps_every_run_that_had_started(client, tmp_path):
    started = tmp_path / "started"
    started.mkdir()

    def slow(R, S):
        (started / repr(float(R))).touch()
        time.sleep(0.1 + 0.2 * (R > 250))
        return R - S

    cancel = threading.Event()
    problem = resistance_and_load(rc.PythonModel(slow, vectorized=False))
    options = {"executor": client, "store": tmp_path / "runs", "cancel": cancel}
    with pytest.raises(rc.Cancelled):
        rc.analyze(problem, "mc", samples=200, progress=lambda report: report.calls > 12 and cancel.set(), **options)
    assert set(rc.read_store(tmp_path / "runs")["R"]) == {float(path.name) for path in started.iterdir()}
    assert len(list(started.iterdir())) < 100


@pytest.mark.slow
def test_dask_equals_serial_with_a_worker_ended_mid_run(client):
    problem = resistance_and_load(lambda R, S: R - S)
    serial = rc.analyze(problem, "form", starts=1)
    assert rc.analyze(problem, "form", starts=1, executor=client).to_dict() == serial.to_dict()
    victims = list(client.run(os.getpid).values())[:1]

    def end_a_worker(report):
        if report.calls > 4_000_000 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    result = rc.analyze(problem, "mc", samples=12_000_000, executor=client, progress=end_a_worker)
    assert not victims and result.to_dict() == rc.analyze(problem, "mc", samples=12_000_000).to_dict()


@pytest.mark.parametrize("place", ["dask", "workers"])
@pytest.mark.slow_if(when=lambda place: place == "dask")
def test_a_worker_that_keeps_dying_gives_a_model_error(request, place):
    where = {"executor": request.getfixturevalue("client")} if place == "dask" else {"workers": 2}
    caller = os.getpid()
    deadly = rc.PythonModel(lambda R, S: R - S if os.getpid() == caller else os._exit(1), vectorized=False)
    with pytest.raises(rc.ModelError, match="worker process died"):
        rc.analyze(resistance_and_load(deadly), "mc", samples=2, **where)
