import re

import holoviews as hv
import pytest

import relcore as rc
from docs.pictures import run_examples
from tests.support import EXAMPLES

ROOT = EXAMPLES.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.fixture(scope="module")
def kernel():
    """One for all the notebooks, since the imports take longer than most of them."""
    from jupyter_client import AsyncKernelManager
    from jupyter_core.utils import run_sync

    manager = AsyncKernelManager()
    run_sync(manager.start_kernel)(cwd=str(EXAMPLES))
    yield manager
    run_sync(manager.shutdown_kernel)(now=True)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.ipynb")), ids=lambda path: path.stem)
@pytest.mark.slow
def test_a_notebook_runs_without_a_complaint(path, kernel):
    import nbclient  # here, to spare the quick tests its two seconds
    import nbformat

    if "solver" in path.stem:
        pytest.importorskip("Pynite")
    notebook = nbformat.read(path, 4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell("%reset -f"))
    client = nbclient.NotebookClient(notebook, km=kernel, timeout=600)
    try:
        client.execute()
    finally:
        client.kc.stop_channels()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("text/html" in output.get("data", {}) for output in outputs)
    assert not [output.text for output in outputs if output.get("name") == "stderr"]


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.stem)
@pytest.mark.slow_if(when=lambda path: path.stem == "gallery")
def test_a_page_of_the_manual_has_working_examples_and_links(path, capsys):
    text = path.read_text("utf-8")
    for plot, _ in run_examples(path):
        assert isinstance(plot, hv.core.Dimensioned)
    promised = re.findall(r"^print\(.*\)  # (.*)", text, re.M)
    assert set(promised) <= set(capsys.readouterr().out.splitlines())
    for content in re.findall(r"```toml\n(.*?)```", text, re.S):
        assert all(estimate.status == "ok" for estimate in rc.analyze(rc.loads(content)).values())
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", text):
        assert (path.parent / target).exists()
        if anchor:
            headings = re.findall("^#+ (.*)", (path.parent / target).read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
