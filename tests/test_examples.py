import re

import nbclient
import nbformat
import pytest

import relcore as rc
from tests.support import EXAMPLES

ROOT = EXAMPLES.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs_without_a_complaint(path):
    if "solver" in path.stem:
        pytest.importorskip("Pynite")
    notebook = nbformat.read(path, 4)
    nbclient.NotebookClient(notebook, timeout=200, resources={"metadata": {"path": EXAMPLES}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("text/html" in output.get("data", {}) for output in outputs)
    assert not [output.text for output in outputs if output.get("name") == "stderr"]


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.stem)
def test_a_page_of_the_manual_has_working_examples_and_links(path, monkeypatch):
    monkeypatch.chdir(ROOT)
    text, names = path.read_text("utf-8"), {}
    for code in re.findall(r"```python\n(.*?)```", text, re.S):
        exec(code, names)
    for content in re.findall(r"```toml\n(.*?)```", text, re.S):
        assert all(estimate.status == "ok" for estimate in rc.analyze(rc.loads(content)).values())
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", text):
        assert (path.parent / target).exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in (path.parent / target).read_text("utf-8").lower().replace(
                "`", ""
            )


def test_the_readme_example_prints_what_it_says(capsys):
    code = re.search(r"```python\n(.*?)```", PAGES[0].read_text("utf-8"), re.S)[1]
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*# (.*)", code)
