"""Becomes the top conftest.py of a release's tree: expects the listed failures, and sums up."""

import json

import pytest


def facts(config):
    return json.loads((config.rootpath / "release.json").read_text())


def pytest_collection_modifyitems(config, items):
    listed = facts(config)["listed"]
    for item in items:
        if item.nodeid in listed:
            item.add_marker(pytest.mark.xfail(reason=listed[item.nodeid], strict=True))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(call):
    """In CI a release's own conftest.py turns every skip into a failure, and pytest takes an xfail for a skip."""
    report = yield
    if hasattr(report, "wasxfail") and call.excinfo:
        report.outcome = "skipped"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_sessionfinish(session):
    yield
    config, known = session.config, facts(session.config)
    if hasattr(config, "workerinput"):
        return
    terminal = config.pluginmanager.get_plugin("terminalreporter")
    ran = {each.nodeid for kind in ("passed", "failed", "error", "xfailed") for each in terminal.stats.get(kind, [])}
    if config.get_verbosity() >= 0:
        terminal.line("\n".join(f"left out: {name}" for name in known["left_out"]))
    terminal.line(
        f"Release {known['release']}: {len(ran)} cases ran, of which {len(ran & set(known['listed']))} are listed. "
        f"{len(known['left_out'])} tests and examples of internals or the DOM were left out (-v names them)."
    )
    if session.exitstatus == pytest.ExitCode.OK and not (config.option.keyword or config.option.file_or_dir):
        for name in sorted(set(known["listed"]) - ran):
            terminal.line(f"releases.toml lists {name}, which did not run.", red=True)
            session.exitstatus = pytest.ExitCode.TESTS_FAILED
