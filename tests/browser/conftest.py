import pytest

from tests.browser import driving


@pytest.fixture(scope="package")
def browser():
    pytest.importorskip("playwright.sync_api").expect.set_options(timeout=1000 * driving.PATIENCE)
    if not driving.chromium_path():
        pytest.skip("no Chromium on PATH or in RELCORE_CHROMIUM: the browser tests did not run")
    with driving.chromium() as browser:
        yield browser


@pytest.fixture(scope="package")
def server(browser):
    with driving.app() as server:
        yield server
        assert not server.faults


@pytest.fixture
def page(browser):
    page = driving.new_page(browser)
    yield page
    page.context.close()
    assert not page.faults
