"""The hash of the code that decides a run's numbers, which goes into its identity.

Comments, docstrings, layout, the wording of errors and the places of files do not count. Where in
doubt, code counts: a run redone needlessly costs time, and one kept wrongly costs the truth.
"""

import ast
import functools
import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from asyncopt_cli.lowlevel.imports import is_ours
from asyncopt_cli.lowlevel.sources import own_source, sources_behind
from asyncopt_cli.system.paths import PACKAGE

# These decide no number. The data is hashed by its content, and the machine by its name.
_NO_BEARING = [
    PACKAGE / name
    for name in (
        *("arrays.py", "errors.py", "spelling.py", "data", "system"),
        *("lowlevel/cache.py", "lowlevel/sources.py"),
    )
]


def _is_text(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _declares_key(node: object) -> bool:
    """In a file of settings: a key with its default, or the check of the keys' values.

    A key's value is hashed where it departs from the default, and a released default never changes.
    """
    if isinstance(node, ast.FunctionDef):
        return node.name == "__post_init__"
    return isinstance(node, ast.AnnAssign) and node.value is not None


def _tokens(node: Any, settings: bool) -> Iterator[str]:
    """The syntax tree as text. Unlike `ast.dump`, it is the same in every version of Python."""
    if isinstance(node, list):
        for item in node:
            if not _is_text(item) and not (settings and _declares_key(item)):
                yield from _tokens(item, settings)
    elif isinstance(node, ast.ImportFrom) and (node.module or "").startswith("asyncopt_cli"):
        yield from (f"{each.name} as {each.asname}" for each in node.names if each.asname)
    elif isinstance(node, ast.Raise) and isinstance(node.exc, ast.Call):
        yield from ("Raise", *_tokens(node.exc.func, settings))
    elif isinstance(node, ast.AST):
        yield type(node).__name__
        for field, value in ast.iter_fields(node):
            if value is not None and value != [] and field not in ("annotation", "returns"):
                yield from (field, *_tokens(value, settings))
        yield "end"
    else:
        yield repr(node)


@functools.cache
def _text_hash(text: str, settings: bool) -> str:
    return hashed(_tokens(ast.parse(text), settings))


def hashed(parts: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]


def files_hash(files: Iterable[Path]) -> str:
    return hashed(sorted(_text_hash(own_source("", f).text, False) for f in files))


def modules_hash(*modules: str) -> str:
    """Hash these imported modules, with what they import from this package."""
    sources = {each for module in modules for each in sources_behind(module)}
    return hashed(
        sorted(
            _text_hash(each.text, each.path.name == "settings.py" and is_ours(each.module))
            for each in sources
            if not any(map(each.path.is_relative_to, _NO_BEARING))
        )
    )
