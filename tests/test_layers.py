"""Imports run one way, down the table in docs/architecture.md."""

import ast
import graphlib
import re

from asyncopt_cli.system.paths import PACKAGE

TABLE = (PACKAGE.parent / "docs" / "architecture.md").read_text("utf-8")
LAYERS = re.findall(r"^\| `(\w+)(?:/|\.py)` \|", TABLE, re.M)  # highest first
FILES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if not path.stem.startswith("__") or path.parent != PACKAGE
}
del FILES["store.speedup"]  # a released path to `asyncopt_cli.speedups`, which nothing here imports


def imports(path):
    """The package's modules that a file imports anywhere, be it lazily or for types alone."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        for name in names:
            top, _, rest = name.partition(".")
            if top == "asyncopt_cli" and rest != "__version__":
                yield rest if rest in FILES else rest.rpartition(".")[0]


GRAPH = {name: set(imports(path)) for name, path in FILES.items()}


def level(module):
    return LAYERS.index(module.partition(".")[0])


def test_the_table_names_every_layer():
    assert set(LAYERS) == {name.partition(".")[0] for name in FILES}


def test_nothing_imports_from_above():
    assert [(a, b) for a in GRAPH for b in GRAPH[a] if level(b) < level(a)] == []


def test_no_modules_import_each_other():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(FILES)
