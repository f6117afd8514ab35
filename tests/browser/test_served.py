import asyncio
import random
import re
from concurrent.futures import ThreadPoolExecutor

import panel.models  # noqa: F401 - so that a pulled document can be read
import psutil
import pytest
from bokeh.client import pull_session
from bokeh.models import ImportedStyleSheet

import relcore as rc
from dashboards.state import link
from dashboards.state.session import Session
from tests.browser.driving import (
    PLOTTED,
    Server,
    app,
    dimmed,
    new_page,
    open_view,
    raise_load,
    right_edge,
    settle,
    type_value,
    wait_for_address,
    wait_for_plots,
    wait_until,
)
from tests.support import alive

expect = pytest.importorskip("playwright.sync_api").expect

HOSTILE = "<img src=x onerror='window.hacked=1'></script>$$x$$"
FOCUSED = "() => { let at = document.activeElement; while (at.shadowRoot?.activeElement) at = at.shadowRoot.activeElement; return at.textContent }"  # noqa: E501


def saved(page, label, path):
    button = page.get_by_role("button", name=label)
    expect(button).to_be_enabled()
    with page.expect_download() as download:
        button.click()
    download.value.save_as(path)
    return path


@pytest.mark.slow
def test_under_panel_serve_a_slider_changes_the_figure_and_the_plot(page):
    with Server("panel", "serve", "app.py", "--address", "127.0.0.1", "--port", "{port}") as server:
        page.goto(server.url + "app")
        expect(page.locator("#beta")).to_have_text(re.compile(r"^2\."))
        raise_load(page, "Mean of Q")
        assert not server.faults


def test_a_slider_changes_the_figure_and_the_plot(page, server):
    page.goto(server.url)
    raise_load(page, "Mean of Q")


@pytest.mark.slow
def test_the_opening_page_by_keyboard_in_the_dark_and_on_a_phone(page, server):
    page.goto(server.url)
    expect(page.locator("#beta")).to_have_text(re.compile(r"2\.4\d\d"))  # refined while idle
    expect(page.locator(".headline")).to_contain_text("about 1 in 1", use_inner_text=True)
    expect(page.locator(".headline")).not_to_contain_text(re.compile(r"\bok\b"), use_inner_text=True)
    wait_for_plots(page)
    expect(page.get_by_role("button", name="Define")).to_be_visible()
    page.keyboard.press("Tab")
    assert page.evaluate(FOCUSED) == "Define"
    page.get_by_role("button", name="Dark").press("Enter")
    for part in (page.locator("#pf"), page.get_by_label("Seed"), page.locator("h3").last, page.locator("td").first):
        expect(part).to_have_css("color", "rgb(230, 232, 234)")
    wait_until(page, lambda: not dimmed(page))

    page.set_viewport_size({"width": 390, "height": 844})
    canvases = page.locator("canvas")
    wait_until(page, lambda: canvases.count() and right_edge(canvases) <= 390)

    def stays_scrolled_to_the_seed():
        """The plots above it may still be taking their new height, which moves it."""
        page.get_by_label("Seed").scroll_into_view_if_needed()
        settle(page)
        box = page.get_by_label("Seed").bounding_box()
        return 0 <= box["y"] <= 844 - box["height"]

    wait_until(page, stays_scrolled_to_the_seed)
    for part in (page.locator("#verdict"), page.get_by_role("button", name="Compare"), page.get_by_label("Seed")):
        expect(part).to_be_in_viewport(ratio=1)


@pytest.mark.slow
def test_a_bad_value_a_constant_and_a_cancelled_job_lose_nothing(page, server):
    page.goto(server.url)
    wait_for_plots(page)
    plotted = page.evaluate(PLOTTED)
    type_value(page, "CoV of G", "-5%")
    expect(page.get_by_role("alert")).to_contain_text("negative")
    assert page.evaluate(PLOTTED) == plotted

    page.get_by_label("Family of Q").select_option("constant")
    expect(page.get_by_label("CoV of Q, exact")).to_have_count(0)
    page.get_by_label("Family of Q").select_option("gumbel")
    expect(page.get_by_label("CoV of Q, exact")).to_have_value("30%")

    type_value(page, "Samples", "1000000")
    page.get_by_label("Show").select_option("Repeat 100 times")
    wait_for_address(page, lambda _, options: options.get("Convergence", {}).get("show") == "Repeat 100 times")
    page.get_by_role("button", name="Cancel").last.click()
    page.get_by_text("Cancelled.").wait_for()


@pytest.mark.slow
def test_the_optimum_of_a_long_search_can_be_adopted(page, server):
    page.goto(server.url + "?problem=cantilever&view=Design")
    page.get_by_role("button", name="Make the optimum the current problem").click()
    expect(page.get_by_label("Value of w, exact")).to_have_value(re.compile(r"2\.4\d+"))


@pytest.mark.slow
def test_methods_are_not_said_to_agree_while_one_is_far_out(page, server):
    session = Session("hundred-lognormals")
    page.goto(server.url + link.address_of(session, "Convergence", {"Convergence": {"chosen": "wsm"}}))
    notes = page.locator(".table")
    expect(notes).to_contain_text("Weighted simulation")
    expect(notes).not_to_contain_text("agree within")


def test_a_long_link_survives_a_reload_and_never_reaches_the_server_in_a_request(page, server):
    session = Session("plastic-moment", method="form")
    session.problem.description = random.Random(0).randbytes(4000).hex()
    requested = []
    page.on("request", lambda request: requested.append(len(request.url.partition("#")[0])))
    page.goto(server.url + link.address_of(session, "Share", {}))
    beta = f"{rc.analyze(session.problem, 'form')['g'].beta:.3f}"
    expect(page.locator("#beta")).to_have_text(beta)
    page.get_by_label("Method").select_option("SORM")
    wait_for_address(page, lambda restored, _: restored.method == "sorm")
    page.reload()
    expect(page.locator(".headline")).to_contain_text("SORM")
    expect(page.locator("#link")).to_have_text(re.compile(r"#[\w-]{5500,}$"))
    assert max(requested) < 300


@pytest.mark.slow
def test_users_text_stays_text_in_the_views_and_in_an_offline_report(browser, page, server, tmp_path):
    variables = {name: rc.Normal(mean=1, std=1, unit=HOSTILE, description=HOSTILE) for name in "XY"}
    problem = rc.Problem(variables, {HOSTILE: "7 - X - Y", "b": "6 - X"}, title=HOSTILE, description=HOSTILE)
    page.goto(server.url + link.address_of(Session(problem), "Convergence", {}))
    for view in (None, "Limit states", "Weight map", "What matters?", "Omission", "What-if"):
        open_view(page, view)
        wait_for_plots(page)
        settle(page, 0.4)
        assert not page.locator("img, .error").count() and not dimmed(page)
    open_view(page, "Share")
    report = saved(page, "Save report", tmp_path / "report.html")
    assert saved(page, "Results as CSV", tmp_path / "results.csv").stat().st_size
    page.context.grant_permissions(["clipboard-read"])
    expect(page.locator("#script")).to_contain_text("rc.sweep_all(")
    page.get_by_role("button", name="Copy as Python").click()
    wait_until(page, lambda: "rc.sweep_all(" in page.evaluate("navigator.clipboard.readText()"))
    assert not page.evaluate("window.hacked")

    other = new_page(browser)
    other.context.set_offline(True)
    other.goto(report.as_uri())
    other.locator("canvas").first.wait_for()
    expect(other.locator("h1")).to_have_text(HOSTILE)
    assert not other.evaluate("window.hacked")
    other.context.close()
    assert not other.faults


def test_a_process_that_never_sent_the_html_serves_its_own_stylesheets(server):
    def stylesheets():
        with asyncio.Runner(), pull_session(url=server.url) as session:
            return [sheet.url for sheet in session.document.select({"type": ImportedStyleSheet})]

    with ThreadPoolExecutor() as thread:  # Playwright's event loop runs in this one
        urls = thread.submit(stylesheets).result()
    assert urls and all(url.startswith("static/") for url in urls)


@pytest.mark.slow
def test_several_processes_listen_on_loopback_only_and_end_with_the_command(page):
    with app("--processes", "2") as server:
        page.goto(server.url + "?problem=convex&view=Share")
        page.locator("#pf").wait_for()
        workers = psutil.Process(server.process.pid).children()
        listening = [each for worker in workers for each in worker.net_connections() if each.status == "LISTEN"]
        assert len(workers) == 2 and {each.laddr.ip for each in listening} == {"127.0.0.1"}
    wait_until(page, lambda: not any(alive(worker.pid) for worker in workers))
