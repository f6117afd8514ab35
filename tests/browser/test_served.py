import psutil
import pytest

import relcore as rc
from dashboards.state import link
from dashboards.state.session import Session
from tests.browser.driving import PLOTTED, Server, app, dimmed, move_slider, new_page, open_view, settle

HOSTILE = "<img src=x onerror='window.hacked=1'></script>$$x$$"


@pytest.fixture(scope="module")
def server(browser):
    with app() as server:
        yield server
        assert not server.faults


def saved(page, label, path):
    with page.expect_download() as download:
        page.get_by_role("button", name=label).click()
    download.value.save_as(path)
    return path


def test_under_panel_serve_a_slider_changes_the_figure_and_the_plot(page):
    with Server("panel", "serve", "app.py", "--address", "127.0.0.1", "--port", "{port}") as server:
        page.goto(server.url + "app")
        assert page.locator("#beta").inner_text().startswith("2.3")
        before, after = move_slider(page, "Mean of q")
        assert after > before and not server.faults


def test_from_an_empty_editor_to_a_file_a_link_and_a_report(browser, page, server, tmp_path):
    from playwright.sync_api import expect

    page.goto(server.url)
    open_view(page, "Define")
    page.get_by_role("button", name="New", exact=True).click()
    expect(page.get_by_role("group", name="variables 1")).to_have_count(0)
    for number, cells in enumerate([("R", "250", "40"), ("S", "100", "30%")], 1):
        page.get_by_role("button", name="Add variable").click()
        for label, text in zip(("Name", "Mean", "Std or CoV"), cells, strict=True):
            page.get_by_role("group", name=f"variables {number}").get_by_label(label).fill(text)
    page.get_by_role("button", name="Add limit state").click()
    row = page.get_by_role("group", name="limit states 1")
    row.get_by_label("Formula").press_sequentially("R - s")
    expect(row.get_by_role("alert")).to_contain_text("Did you mean 'S'")
    row.get_by_label("Formula").fill("R - S")
    page.get_by_label("Headline method").select_option("form")
    expect(page.locator("#beta")).to_have_text("3.000")
    expect(row.locator("math")).to_be_visible()
    file = saved(page, "Download problem file", tmp_path / "mine.toml")
    assert rc.load(file).variables["S"].given == {"mean": 100, "cov": 0.3}

    settle(page)
    page.reload()
    expect(page.locator("#beta")).to_have_text("3.000", timeout=20_000)
    open_view(page, "Share")
    address, report = page.locator("#link").inner_text(), saved(page, "Save report", tmp_path / "report.html")

    other = new_page(browser)
    other.goto(server.url + "?view=Editor")
    assert other.locator("#beta").inner_text().startswith("2.3")  # nothing of the first visitor's
    other.get_by_label("Open problem file").set_input_files(file)
    other.get_by_label("Headline method").select_option("form")
    expect(other.locator("#beta")).to_have_text("3.000")
    other.goto(address)
    expect(other.locator("#beta")).to_have_text("3.000", timeout=20_000)
    other.context.set_offline(True)
    other.goto(report.as_uri())
    expect(other.locator("#beta")).to_have_text("3.000")
    expect(other.locator("canvas").first).to_be_visible()
    other.context.close()
    assert not other.faults


def test_users_text_stays_text_in_every_view_and_in_the_report(page, server, tmp_path):
    variables = {name: rc.Normal(mean=1, std=1, unit=HOSTILE, description=HOSTILE) for name in "XY"}
    problem = rc.Problem(variables, {HOSTILE: "7 - X - Y", "b": "6 - X"}, title=HOSTILE, description=HOSTILE)
    page.goto(server.url + link.query_of(Session(problem), "Convergence", {}))
    for group, views in {
        "How likely?": ["Compare", "Limit states", "Weight map"],
        "What matters?": [None, "Omission", "What-if"],
    }.items():
        open_view(page, group)
        for view in views:
            open_view(page, None, view)
            settle(page, 0.4)
            page.locator("canvas").first.wait_for()
            assert not page.locator("img, .error").count()
    for group in ("Define", "Share"):
        open_view(page, group)
        settle(page, 0.4)
    assert not page.evaluate("window.hacked")
    page.goto(saved(page, "Save report", tmp_path / "report.html").as_uri())
    page.locator("canvas").first.wait_for()
    assert page.locator("h1").inner_text() == HOSTILE and not page.evaluate("window.hacked")


def test_a_bad_value_leaves_the_plots_and_long_work_can_be_cancelled(page, server):
    page.goto(server.url)
    settle(page)
    plotted = page.evaluate(PLOTTED)
    page.get_by_label("Std of q, exact").fill("-5")
    page.keyboard.press("Enter")
    assert "negative" in page.get_by_role("alert").inner_text() and page.evaluate(PLOTTED) == plotted
    page.get_by_label("Samples, exact").fill("500000")
    page.keyboard.press("Enter")
    page.get_by_label("Show").select_option("Repeat 100 times")
    page.get_by_role("button", name="Cancel").click()
    page.get_by_text("Cancelled.").wait_for()


def test_the_server_listens_on_loopback_only(server):
    sockets = psutil.Process(server.process.pid).net_connections()
    assert {socket.laddr.ip for socket in sockets if socket.status == "LISTEN"} == {"127.0.0.1"}


def test_a_view_is_not_left_greyed_out_once_its_answer_is_drawn(page, server):
    page.goto(server.url + "?view=Omission")
    settle(page)
    for view in ("What-if", "Omission"):
        open_view(page, view)
        settle(page, most=30)
        assert page.locator("canvas").count() and not dimmed(page)


def test_text_turns_light_in_the_dark_theme(page, server):
    from playwright.sync_api import expect

    page.goto(server.url)
    settle(page)
    page.get_by_role("button", name="Dark").click()
    for part in (page.locator("#pf"), page.get_by_label("Seed"), page.locator("h3").last, page.locator("td").first):
        expect(part).to_have_css("color", "rgb(230, 232, 234)")
