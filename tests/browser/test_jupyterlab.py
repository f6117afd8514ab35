"""One notebook in a real JupyterLab. The tests follow one another, as a user's steps would."""

import json
import os
import re
import secrets

import pytest

from tests.browser.driving import Server, new_page, raise_load, settle, type_value, wait_for_plots, wait_until

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.slow

CELLS = [
    'import relcore as rc\nfrom dashboards import Workbench\nproblem = rc.load("floor-beam")',
    'bench = Workbench(problem, method="form")\nbench',
    'seen = []\nproblem.variables["f"].param.watch(lambda event, seen=seen: seen.append(round(event.new)), "mean")\n'
    'for mean in (31, 36, 33, 34, 40):\n    problem.variables["f"].mean = mean\n'
    "print(f\"β is {bench.result['bending'].beta:.2f}\")",
    'print("seen", seen)',
]


@pytest.fixture(scope="module")
def lab(browser, tmp_path_factory):
    import nbformat  # here, to spare the quick tests its two seconds

    folder = tmp_path_factory.mktemp("lab")
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    cells = list(map(nbformat.v4.new_code_cell, CELLS))
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), folder / "try.ipynb")
    settings = folder / "settings/@jupyterlab/apputils-extension/notification.jupyterlab-settings"
    settings.parent.mkdir(parents=True)
    settings.write_text(json.dumps({"fetchNews": "false", "checkForUpdates": False}))
    folders = {
        "JUPYTERLAB_SETTINGS_DIR": "settings",
        "JUPYTERLAB_WORKSPACES_DIR": "spaces",
        "JUPYTER_RUNTIME_DIR": "run",
        "JUPYTER_CONFIG_DIR": "config",
    }
    token = secrets.token_hex()
    arguments = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port={port}",
        f"--ServerApp.root_dir={folder}",
        "--LabApp.extension_manager=readonly",
        "--LabApp.expose_app_in_browser=True",
    ]
    env = {name: str(folder / inner) for name, inner in folders.items()} | {"JUPYTER_TOKEN": token}
    with Server("jupyterlab", *arguments, env=env) as server:
        page = new_page(browser, 1600, 1400)
        page.goto(f"{server.url}lab/tree/try.ipynb?token={token}")
        page.get_by_text("| Idle").wait_for()
        yield page
        if pictures := os.environ.get("RELCORE_SCREENSHOTS"):
            page.screenshot(path=f"{pictures}/jupyterlab.png")
        page.context.close()
    # In a notebook Panel links a few of its own stylesheets, even inline. They were blocked, and all worked.
    assert not [fault for fault in page.faults if not ("holoviz.org/panel" in fault and ".css" in fault)]


def command(page, name):
    page.evaluate("name => jupyterapp.commands.execute(name).then(() => null)", name)


def select_cell(page, number):
    page.evaluate("number => { jupyterapp.shell.currentWidget.content.activeCellIndex = number }", number)


def run_cell(page, number):
    select_cell(page, number)
    command(page, "notebook:run-cell")


def test_after_run_all_in_a_slow_browser_the_page_shows_what_a_later_cell_set(lab):
    throttle = lab.context.new_cdp_session(lab)
    throttle.send("Emulation.setCPUThrottlingRate", {"rate": 3})
    command(lab, "notebook:run-all-cells")
    lab.locator("#beta").wait_for()
    throttle.send("Emulation.setCPUThrottlingRate", {"rate": 1})
    beta = float(lab.locator(".jp-OutputArea-output").get_by_text("β is").text_content().split()[-1])

    def current():
        return float(lab.locator("#beta").text_content()) == pytest.approx(beta, abs=0.006)

    wait_until(lab, current)
    settle(lab, 1.5)  # for an older value to come back
    assert current() and beta > 3
    expect(lab.get_by_label("Mean of f, exact")).to_have_value("40")


def test_enter_in_a_value_box_and_a_slider_both_act(lab):
    type_value(lab, "Mean of f", "30")
    expect(lab.locator("#beta")).to_have_text(re.compile(r"^2\.4"))
    raise_load(lab, "Mean of Q")


def test_the_browser_never_hands_an_old_value_back_to_python(lab):
    run_cell(lab, 2)
    expect(lab.get_by_label("Mean of f, exact")).to_have_value("40")
    settle(lab)  # for an older value to come back
    run_cell(lab, 3)
    lab.get_by_text("seen [31, 36, 33, 34, 40]").wait_for()


def test_a_cell_run_twice_saved_and_reloaded_runs_again(lab):
    run_cell(lab, 1)
    wait_for_plots(lab)
    command(lab, "docmanager:save")
    lab.reload()
    lab.get_by_text("| Idle").wait_for()
    run_cell(lab, 1)
    wait_for_plots(lab)
    type_value(lab, "Mean of f", "15")
    expect(lab.locator("#verdict")).to_have_text("✕ missed")
    expect(lab.locator("#beta")).to_have_text(re.compile(r"^−?0\."))
    expect(lab.locator("canvas").first).to_be_visible()


def test_a_second_view_of_the_output_has_controls_and_the_present_values(lab):
    select_cell(lab, 1)
    command(lab, "notebook:create-output-view")
    second = lab.locator(".jp-LinkedOutputView")
    expect(second.get_by_label("Mean of f, exact")).to_have_value("15")
    type_value(second, "Mean of f", "60")
    expect(lab.locator("#verdict")).to_have_text(["✓ met", "✓ met"])
