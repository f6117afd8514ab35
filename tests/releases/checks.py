"""Names, flags, routes and docstrings. This joins a release's own tests, which run its pages and examples."""

import asyncio
import doctest
import importlib
import json
import subprocess
import sys
from pathlib import Path

import pytest

import relcore as rc


def released(config):
    return json.loads((config.rootpath / "release.json").read_text())["interface"]


def pytest_generate_tests(metafunc):
    if "documented" in metafunc.fixturenames:
        metafunc.parametrize("documented", sorted(released(metafunc.config)["examples"]))


@pytest.fixture(scope="module")
def interfaces(pytestconfig):
    from interface import describe

    return released(pytestconfig), describe()


def test_this_checkout_is_what_runs_here_and_in_a_subprocess(pytestconfig, tmp_path):
    code = "import relcore, dashboards; print(relcore.__file__, dashboards.__file__, sep='\\n')"
    paths = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).splitlines()
    assert all(pytestconfig.rootpath.samefile(Path(path).parents[1]) for path in [rc.__file__, *paths])


def test_every_name_and_argument_is_still_there(interfaces):
    then, now = (interface["names"] for interface in interfaces)
    assert not then.keys() - now.keys()
    for name, old in then.items():
        assert now[name]["positional"][: len(old["positional"])] == old["positional"], name
        assert "**" in now[name]["keyword"] or set(old["keyword"]) <= set(now[name]["keyword"]), name


def test_every_command_and_flag_is_still_there(interfaces):
    then, now = (interface["flags"] for interface in interfaces)
    assert "--method" in then["relcore run"]
    assert not [(command, flag) for command in then for flag in then[command] if flag not in now.get(command, [])]


def test_an_address_still_opens_its_problem_and_each_view(pytestconfig):
    import panel  # noqa: F401  (its models are in the page)
    from bokeh.client import pull_session
    from bokeh.models import RadioButtonGroup, Select

    from tests.browser.driving import app

    def open_tabs(url, view):
        with asyncio.Runner(), pull_session(url=url, arguments={"problem": "four-branch", "view": view}) as session:
            page = session.document
            assert "four-branch" in [select.value for select in page.select({"type": Select})]
            return frozenset(tabs.labels[tabs.active or 0] for tabs in page.select({"type": RadioButtonGroup}))

    names = released(pytestconfig)["names"]
    views = {name.split(".")[1] for name in names if name.startswith("dashboards.")} - {"Workbench"}
    with app() as server:
        assert len({open_tabs(server.url, view) for view in views}) == len(views)
        assert not server.faults


def test_a_docstring_example_prints_what_it_did(documented, pytestconfig, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    package = importlib.import_module(documented.partition(".")[0])
    names = {name: getattr(package, name) for name in package.__all__}
    example = doctest.DocTestParser().get_doctest(
        released(pytestconfig)["examples"][documented], names, documented, "", 0
    )
    assert not doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(example).failed
