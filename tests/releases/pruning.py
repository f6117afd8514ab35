"""Take out of a release's tests and pages whatever was never promised.

A top-level statement goes if it touches a submodule of relcore or dashboards, an attribute that starts with an
underscore, or the browser, or if it uses a helper or a fixture that went. The rest of its file stays.
"""

import ast
import functools
import re

# cli.main is the command itself, and arrays.Array only annotates the helpers that state problems.
INTERNAL = re.compile(r"(relcore|dashboards)\.(?!cli\.main$|arrays\.Array$)\w+\.|playwright\b")


def prune(root):
    """Rewrite the tree, and return the names of the tests and examples that went."""
    left_out = []

    def is_gone(dotted):
        module, _, name = dotted.rpartition(".")
        return bool(INTERNAL.match(dotted)) or name in gone_from(root / f"{module.replace('.', '/')}.py")

    @functools.cache
    def gone_from(path):
        if not path.is_file() or not path.resolve().is_relative_to(root.resolve()):
            return set()
        text = path.read_text("utf-8")
        fixtures = gone_from(path.with_name("conftest.py")) if path.name.startswith("test_") else set()
        gone, edits = _sift(ast.parse(text).body, is_gone, fixtures)
        lines = text.split("\n")
        for node, replacement in edits.items():  # line numbers stay, so that a traceback fits the release's file
            first = min(part.lineno for part in [node, *getattr(node, "decorator_list", [])])
            lines[first - 1 : node.end_lineno] = [replacement] + [""] * (node.end_lineno - first)
        path.write_text("\n".join(lines), "utf-8")
        left_out.extend(f"{path.relative_to(root)}::{name}" for name in sorted(gone) if name.startswith("test_"))
        return gone

    for path in sorted(root.glob("tests/**/*.py")):
        gone_from(path)
    for page in [root / "README.md", *root.glob("docs/*.md")]:
        text = page.read_text("utf-8")
        for block in re.finditer(r"```python\n(.*?)```", text, re.S):
            if any(map(is_gone, _imports(ast.parse(block[1])).values())):
                text = text.replace(block[0], "")
                left_out.append(f"an example in {page.relative_to(root)}")
        page.write_text(text, "utf-8")
    return left_out


def _sift(statements, is_gone, fixtures):
    """The names that a file loses, and what stands in for each statement that goes."""
    gone, edits, modules = set(fixtures), {}, {}
    imports = [node for node in statements if isinstance(node, ast.Import | ast.ImportFrom)]
    for node in imports:
        modules |= _imports(node)
        if lost := {name for name, dotted in _imports(node).items() if is_gone(dotted)}:
            gone |= lost
            node.names = [alias for alias in node.names if (alias.asname or alias.name) not in lost]
            edits[node] = ast.unparse(node) if node.names else ""

    def is_internal(node):
        if isinstance(node, ast.Attribute):
            owner = getattr(node.value, "id", None)
            private = node.attr.startswith("_") and not node.attr.endswith("_")  # unlike __name__ and _repr_html_
            return (private and owner != "self") or (owner in modules and is_gone(f"{modules[owner]}.{node.attr}"))
        return isinstance(node, ast.Import | ast.ImportFrom) and any(map(is_gone, _imports(node).values()))

    def goes(statement):
        return _used(statement) & gone or any(map(is_internal, ast.walk(statement)))

    while going := [node for node in statements if node not in imports and node not in edits and goes(node)]:
        for node in going:
            edits[node] = ""
            gone |= {node.name} if hasattr(node, "name") else _names(node, ast.Store)
    return gone, edits


def _imports(tree):
    """The dotted path behind each name that is imported."""
    return {
        alias.asname or alias.name: f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
        for node in ast.walk(tree)
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    }


def _names(tree, context):
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and isinstance(node.ctx, context)}


def _used(statement):
    """The outside names that a statement needs. A function's arguments count, since they may be fixtures."""
    if not isinstance(statement, ast.FunctionDef):
        return _names(statement, ast.expr_context)
    return _names(statement, ast.Load) - _names(statement, ast.Store) | {each.arg for each in statement.args.args}
