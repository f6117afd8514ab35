"""The editor and the preview of a table, in a real browser."""

import pytest

from tests.browser import driving
from tests.files.workbooks import xlsx

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.slow

TABLE = "Name\tDistribution\tMean\tCOV\nR\tLognormal\t300\t0.1\nS\tGumbel\t150\t0.2\nT\tNormal\t5\t0.1\n"
MARKUP = "<img src=x onerror=alert(1)>"


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def names(page):
    return page.locator(".entry.variables").get_by_label("Name")


def test_a_new_draft_survives_undo_redo_and_a_reload_and_is_never_shown_as_the_old_problem(server, page):
    page.goto(f"{server.url}?view=Editor")
    expect(names(page).first).to_be_visible()
    press(page, "New")
    expect(names(page)).to_have_count(0)
    page.get_by_label("paste a table").fill(TABLE)
    press(page, "Use these variables")
    expect(names(page)).to_have_count(3)
    press(page, "Remove")
    expect(names(page)).to_have_count(2)
    press(page, "Undo")
    expect(names(page)).to_have_count(3)
    press(page, "Redo")
    expect(names(page).first).to_have_value("S")

    page.get_by_label("Mean").first.fill("1,5e")
    driving.wait_for_address(page, lambda restored, _: "1,5e" in str(restored.draft))
    driving.open_view(page, "How likely?")
    expect(page.locator(".notice")).to_contain_text("unfinished problem")
    expect(page.locator("#pf")).to_have_count(0)

    page.reload()
    driving.open_view(page, "Define")
    expect(page.get_by_label("Mean").first).to_have_value("1,5e")
    page.get_by_label("Mean").first.fill("150")
    press(page, "Add limit state")
    page.get_by_label("Formula").press_sequentially("200 - S", delay=30)
    expect(page.get_by_label("Formula")).to_have_value("200 - S")
    expect(page.locator("#beta")).to_contain_text("1.")  # 1.53 for this Gumbel


def test_the_scatter_outlasts_constant_and_a_workbook_is_previewed_as_text(server, page):
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(f"{server.url}?problem=cantilever&view=Editor")
    first = page.locator(".entry.variables").first
    scatter = first.get_by_label("Std or CoV")
    expect(scatter).not_to_be_empty()
    before = scatter.input_value()
    first.get_by_label("Distribution").select_option(label="constant")
    expect(scatter).to_have_count(0)
    first.get_by_label("Distribution").select_option(label="gumbel")
    expect(scatter).to_have_value(before)

    rows = [["Name", "Distribution", MARKUP, "Std", "Description"], ["R", "Normal", "1,250", 30, MARKUP]]
    book = xlsx({"First": [["Name", "Distribution", "Mean", "Std"], ["A", "Normal", 1, 1]], MARKUP[:30]: rows})
    page.get_by_label("Or open").set_input_files({"name": "a.xlsx", "mimeType": "application/zip", "buffer": book})
    preview = page.locator(".preview")
    expect(preview.get_by_text("Adds A")).to_be_visible()
    preview.get_by_label("Sheet").select_option(index=2)
    preview.get_by_label("Role of <img").select_option("mean")
    expect(preview.get_by_role("alert")).to_contain_text("“Decimal mark” to Point")
    preview.get_by_label("Decimal mark").select_option(label="Point")
    expect(preview.get_by_text("Replaces R")).to_contain_text(MARKUP)
    expect(first.get_by_label("Mean")).to_have_value("40000")
    press(page, "Use these variables")
    expect(first.get_by_label("Mean")).to_have_value("1250")
    assert page.locator("img[src=x]").count() == 0
    driving.wait_until(page, lambda: 0 < driving.right_edge(first.locator("input")) <= 390)
