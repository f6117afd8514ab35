from tests.releases.pruning import prune

FILES = {
    "tests/support.py": "def plain(): pass\ndef prying(problem): return problem._snapshot()\n",
    "tests/conftest.py": "def page():\n    import playwright\n",
    "tests/test_some.py": """\
from relcore.cli import main
from relcore.gone import internal
from tests.support import plain, prying
TABLE = [internal]
def test_public(): return plain(), main
def test_of_html(result): return result._repr_html_(), result.__doc__
def test_with_a_namesake(): internal = 1; return internal
@parametrize("row", TABLE)
def test_by_a_table(row): pass
def test_by_a_helper(): prying(1)
def test_by_a_fixture(page): pass
def test_by_an_import():
    from dashboards.state import link
""",
    "README.md": "```python\nimport relcore\n```\n```python\nfrom relcore.methods.base import Method\n```\n",
}


def test_only_what_touches_an_internal_is_left_out(tmp_path):
    (tmp_path / "tests").mkdir()
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    gone = [f"tests/test_some.py::test_by_{way}" for way in ("a_fixture", "a_helper", "a_table", "an_import")]
    assert prune(tmp_path) == [*gone, "an example in README.md"]
    kept = (tmp_path / "tests/test_some.py").read_text()
    assert kept.count("def test_") == 3 and "relcore.gone" not in kept and "import plain\n" in kept
    assert (tmp_path / "README.md").read_text().count("```python") == 1
