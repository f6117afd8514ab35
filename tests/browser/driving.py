"""A real server on loopback and a real Chromium, for the browser tests and benchmarks."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

from dashboards.state import link
from dashboards.state.session import Session
from dashboards.views import TABS

ROOT = Path(__file__).parent.parent.parent
PATIENCE = 120  # seconds that a wait may take: enough on a loaded machine, and spent only by a failure
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]

# What the plots hold, read from Bokeh's own models in the page.
PLOTTED = """() => JSON.stringify(Bokeh.documents.flatMap(d => [...d.all_models])
    .filter(m => m.type == "ColumnDataSource").map(m => Object.values(m.data).map(c => Array.from(c).slice(0, 50))))"""


def chromium_path():
    names = (os.environ.get("RELCORE_CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextlib.contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=FLAGS)
        yield browser
        browser.close()


class Server:
    """Runs `python -m ...`, with {port} filled in, until the block ends."""

    def __init__(self, *arguments, env=None):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url, self._log = f"http://localhost:{self.port}/", tempfile.TemporaryFile()
        command = [sys.executable, "-m", *(str(argument).format(port=self.port) for argument in arguments)]
        self.process = subprocess.Popen(
            command, cwd=ROOT, stdout=self._log, stderr=self._log, env=os.environ | (env or {})
        )

    @property
    def log(self):
        return os.pread(self._log.fileno(), 1_000_000, 0).decode(errors="replace")

    @property
    def faults(self):
        """Tracebacks in the log, but for those of a tab that closed while a message was on its way."""
        return [part for part in self.log.split("Traceback (most")[1:] if "ClosedError" not in part]

    def __enter__(self):
        for _ in range(1800):
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return self
            if self.process.poll() is not None:
                break
            time.sleep(0.1)
        self.process.kill()
        raise RuntimeError(f"the server did not start:\n{self.log}")

    def __exit__(self, *_):
        self.process.terminate()
        try:
            self.process.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            self.process.kill()


def app(*arguments):
    return Server("dashboards.cli", *arguments, "--no-browser", "--port", "{port}")


def new_page(browser, width=1366, height=768):
    """A page that notes script errors in `faults`, and notes and blocks requests that leave this machine."""
    page = browser.new_context(viewport={"width": width, "height": height}).new_page()
    page.faults = []
    page.set_default_timeout(1000 * PATIENCE)
    page.on("pageerror", lambda error: page.faults.append(f"script: {error}"))

    def block(route):
        page.faults.append(f"outside request: {route.request.url}")
        route.abort()

    page.route(lambda url: url.startswith("http") and not url.startswith("http://localhost:"), block)
    return page


def dimmed(page):
    """Whether any part is greyed out as out of date."""
    return page.locator("div").evaluate_all("parts => parts.some(part => getComputedStyle(part).opacity == '0.35')")


def busy(page):
    return bool(page.locator("progress").count()) or (dimmed(page) and not page.get_by_role("alert").count())


def wait_until(page, condition):
    """For what Playwright's `expect` cannot say."""
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "the page never came to this state"
        page.wait_for_timeout(100)


def wait_for_plots(page):
    """Wait until the headline and the open view are drawn, and up to date."""
    page.locator("#pf").first.wait_for()
    page.locator("canvas").first.wait_for()
    wait_until(page, lambda: not busy(page))


def wait_for_address(page, holds):
    """The address lags behind the page. Wait until `holds(session, options)` is true of what a reload would restore."""

    def written():
        address, session = urlsplit(page.url), Session()
        state = address.fragment or parse_qs(address.query).get("state", [""])[0]
        return state not in ("", link.IN_FRAGMENT) and holds(session, link.restore(session, {"state": state})[1])

    wait_until(page, written)


def settle(page, quiet=0.7, timeout=PATIENCE):
    """Give something that should not happen `quiet` idle seconds to happen in. This proves no work to be done."""
    page.locator("#pf").first.wait_for()
    started = calm = time.monotonic()
    while time.monotonic() - calm < quiet and time.monotonic() - started < timeout:
        page.wait_for_timeout(80)
        if busy(page):
            calm = time.monotonic()


def open_view(page, *labels):
    """Press these tabs, and wait for each one's view."""
    for label in filter(None, labels):
        page.get_by_role("button", name=label, exact=True).last.click()
        views = [f"[data-view={name}]" for name, tab in TABS.items() if label in (tab.group, tab.title)]
        page.locator(", ".join(views)).wait_for()


def right_edge(parts):
    return parts.evaluate_all("parts => Math.max(...parts.map(part => part.getBoundingClientRect().right))")


def shown_pf(page):
    return float(page.locator(".headline").get_attribute("data-pf"))


def slider(page, label):
    return page.locator(".bk-input-group", has_text=f"{label}:").get_by_role("slider")


def type_value(page, label, text):
    """In the box beside a slider."""
    box = page.get_by_label(f"{label}, exact")
    box.fill(text)
    box.press("Enter")


def raise_load(page, label):
    """Raise a load's slider by keyboard, and wait for new plots and for Pf to rise by more than refining moves it."""
    wait_for_plots(page)
    pf, plotted = shown_pf(page), page.evaluate(PLOTTED)
    slider(page, label).press("PageUp")
    wait_until(page, lambda: shown_pf(page) > 1.25 * pf)
    wait_until(page, lambda: page.evaluate(PLOTTED) != plotted)
