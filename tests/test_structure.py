"""No module of the package reads another's private names. pyproject.toml has the layers."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "fe_chaindamage"
NAMED_TUPLE_METHODS = ("_replace", "_make")  # public, despite their names


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in NAMED_TUPLE_METHODS


def foreign_private_names(source):
    """Private names that are imported, or read from an object without being defined in this source."""
    nodes = list(ast.walk(ast.parse(source)))
    own = {n.name for n in nodes if isinstance(n, ast.FunctionDef | ast.ClassDef)}
    own |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    attributes = [n for n in nodes if isinstance(n, ast.Attribute)]
    own |= {n.attr for n in attributes if isinstance(n.ctx, ast.Store) and ast.unparse(n.value) == "self"}
    used = {n.attr for n in attributes} - own
    used |= {alias.name for n in nodes if isinstance(n, ast.ImportFrom) for alias in n.names}
    return sorted(filter(is_private, used))


def test_the_check_sees_imports_and_attributes():
    source = "from a import _b\nclass C:\n def f(self, x):\n  self._o = x._other\n  return x._o, x.__doc__"
    assert foreign_private_names(source) == ["_b", "_other"]


def test_no_module_uses_the_private_names_of_another():
    found = {str(path): foreign_private_names(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}
    assert len(found) > 50 and not {path: names for path, names in found.items() if names}
