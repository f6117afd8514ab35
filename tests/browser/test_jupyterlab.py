import json
import os
import secrets

import nbformat

from tests.browser.driving import Server, figure_and_plot, move_slider, settle, wait_for_change

CELLS = [
    'import relcore as rc\nfrom dashboards import Workbench\nproblem = rc.load("roof-truss")\nWorkbench(problem)',
    'print("mean", problem.variables["q"].mean > 20000)\nproblem.variables["q"].mean = 15000',
]


def test_in_a_real_jupyterlab_sliders_and_python_both_redraw(page, tmp_path):
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(
        nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)), metadata=kernel),
        tmp_path / "try.ipynb",
    )
    settings = tmp_path / "settings/@jupyterlab/apputils-extension/notification.jupyterlab-settings"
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
        f"--ServerApp.root_dir={tmp_path}",
        "--LabApp.extension_manager=readonly",
    ]
    env = {name: str(tmp_path / folder) for name, folder in folders.items()} | {"JUPYTER_TOKEN": token}
    with Server("jupyterlab", *arguments, env=env) as server:
        page.set_viewport_size({"width": 1600, "height": 1200})
        page.goto(f"{server.url}lab/tree/try.ipynb?token={token}")
        page.get_by_text("| Idle").wait_for()
        page.locator(".jp-CodeCell .cm-content").first.press("Control+Enter")
        before, after = move_slider(page, "Mean of q")
        assert after > before
        settle(page)
        if folder := os.environ.get("RELCORE_SCREENSHOTS"):
            page.screenshot(path=f"{folder}/jupyterlab.png")
        state = figure_and_plot(page)
        page.locator(".jp-CodeCell .cm-content").last.press("Control+Enter")
        assert wait_for_change(page, state) < before / 10
        page.get_by_text("mean True").wait_for()
        page.get_by_role("button", name="What matters?").click()
        page.get_by_text("Can be fixed within").wait_for()
    # In a notebook Panel links a few of its own stylesheets, even inline. They were blocked, and all worked.
    page.faults[:] = [fault for fault in page.faults if not ("holoviz.org/panel" in fault and ".css" in fault)]
