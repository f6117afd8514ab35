import inspect
import os

import pytest
from hypothesis import Phase, settings

# Two test processes on two cores: spinning BLAS threads would only slow them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# No shrinking: where an example is a whole analysis, it takes minutes.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=100, database=None, phases=[Phase.explicit, Phase.generate]
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        for mark in item.iter_markers("slow_if"):
            condition = mark.kwargs["when"]
            if condition(*(item.callspec.params[name] for name in inspect.signature(condition).parameters)):
                item.add_marker(pytest.mark.slow)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI everything is installed, so a skip means that something went untested."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr}"
    return report
