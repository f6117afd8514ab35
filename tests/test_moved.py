"""Whatever a release let a program import or unpickle still does."""

import ast
import importlib
import math
import pickle
import subprocess
import sys

import cloudpickle
import holoviews as hv
import pytest

import relcore as rc
from tests.releases import pickles
from tests.releases.history import RELEASES, ROOT, extract, run_in

# Gone, though something else has the same name now.
NAMESAKES = {
    "Run",
    "cells_of",
    "design_points",
    "joined",
    "kind",
    "name",
    "names",
    "opened",
    "table_of",
    "word",
    "words",
}
# The first release had no plots, and kept too little in these to draw them. A table's record has none.
NO_PLOT = {("3f8241d", "most_probable_point"), ("3f8241d", "sweep"), ("6672827", "read_table")}
# These have no R with a mean to set, or decline as a fresh result does.
NO_WHAT_IF = {"truss", "design", "fitted", "inspected", "more families"}


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param, numbered=False)
    try:
        extract(request.param, folder)
    except LookupError as error:
        pytest.skip(str(error))
    return folder


@pytest.fixture(scope="module")
def saved(release):
    """By name, each object that the release's own code pickled, and what its `to_dict` gave."""
    run_in(release, pickles.__file__, "saved.pickle")
    written = pickle.loads((release / "saved.pickle").read_bytes())
    return {name: (pickle.loads(data), figures) for name, (data, figures) in written.items()}


def defined_in(root):
    """The names that each module of the library defines, but for private ones."""
    modules = {}
    for path in root.glob("relcore/**/*.py"):
        names = set()
        for node in ast.parse(path.read_text("utf-8")).body:
            targets = getattr(node, "targets", [getattr(node, "target", node)])
            names |= {getattr(target, "id", getattr(target, "name", "_")) for target in targets}
        module = ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
        modules[module] = {name for name in names if not name.startswith("_")}
    return modules


def assert_holds(now, then, place):
    """Later releases may add keys, and reword the notes that are made from the figures."""
    if isinstance(then, dict):
        for key in then.keys() - {"notes"}:
            assert_holds(now[key], then[key], f"{place}.{key}")
    elif isinstance(then, list):
        for one, other in zip(now, then, strict=True):
            assert_holds(one, other, place)
    else:
        assert now == pytest.approx(then), place


def test_every_module_imports_and_has_those_of_its_names_that_still_exist(release):
    existing = set().union(*defined_in(ROOT).values()) - NAMESAKES
    old = {importlib.import_module(module): names & existing for module, names in defined_in(release).items()}
    lost = [f"{module.__name__}.{name}" for module in old for name in old[module] if not hasattr(module, name)]
    assert not lost, "give its new home in relcore/moved.py; or, if it is gone, add it to NAMESAKES"


def test_an_old_name_is_the_same_object_and_an_unknown_one_is_refused():
    assert importlib.import_module("relcore.sensitivity.ranking").rank is rc.rank
    assert importlib.import_module("relcore.studies.fitting").fit is rc.fit
    with pytest.raises(ImportError, match="nothing"):
        from relcore.sensitivity.ranking import nothing  # noqa: F401
    with pytest.raises(ModuleNotFoundError):
        import relcore.sensitivity.nothing  # noqa: F401


def test_old_names_cost_nothing_until_they_are_asked_for():
    code = "import sys, relcore.sensitivity.ranking, relcore.studies.ranking; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def test_a_pickled_problem_is_the_one_that_its_statement_gives_now(saved):
    for name, problem in pickles.problems():
        if name in saved:
            now, then = (rc.analyze(each, "mc", samples=2000).to_dict() for each in (problem, saved[name][0]))
            assert now == then, name
    solver = rc.Problem(pickles.PAIR, {"g": "M - 1000"}, model=saved["external"][0])
    assert rc.analyze(solver, "mc", samples=2)["g"].pf == 1


def test_a_pickled_result_keeps_its_figures_prints_and_can_be_pickled_again(saved):
    for name, (result, figures) in saved.items():
        assert repr(result), name
        if figures:
            assert_holds(result.to_dict(), figures, name)
            assert len(result.to_frame()) and result._repr_html_(), name
            assert repr(pickle.loads(cloudpickle.dumps(result))) == repr(result), name


def test_a_pickled_result_plots(release, saved):
    for name, (result, _) in saved.items():
        if hasattr(result, "plot") and (release.name, name) not in NO_PLOT:
            assert isinstance(result.plot(), hv.core.Dimensioned), name


def test_a_pickled_result_answers_a_what_if(saved):
    for name, _ in pickles.problems():
        if name in saved and name not in NO_WHAT_IF:
            problem, result = saved[name][0].copy(), saved[f"analysis of {name}"][0]
            strength = problem.variables["R"] = problem.variables["R"].replace(mean=0.99 * problem.variables["R"].mean)
            afresh = rc.analyze(problem, max_calls=20_000)["g"]
            # Two pickles of one function are two functions, so a changed problem serves for formulas only.
            for changed in [{"R": strength}] + [problem] * (name not in ("function", "model")):
                answer = rc.what_if(result, changed)["g"]
                assert answer.pf == pytest.approx(afresh.pf, rel=4 * math.hypot(answer.cov, afresh.cov)), name


def test_the_points_of_a_pickled_design_serve_again(saved):
    old = saved["wsdm"][0]
    again = rc.optimize(rc.load("cantilever"), "wsdm", samples=2000, reuse=old)
    assert again.cost == pytest.approx(old.cost, rel=0.1)


def test_an_analysis_looks_for_no_old_name_which_would_load_more_than_it_needs():
    script = "import sys, relcore as rc; rc.analyze(rc.load('roof-truss'), 'mc'); print('scipy.stats' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"
