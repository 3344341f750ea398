"""Which files a source file imports, worked out from its text and without running anything."""

import ast
import functools
import importlib.util
import itertools
import os
import re
import sys
from collections.abc import Iterator
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, PathFinder
from pathlib import Path

from asyncopt_cli.system.paths import PACKAGE

_OWN_IMPORT = re.compile(
    r"^\s*(?:from|import) (asyncopt_cli[\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE
)
_PLAIN_IMPORT = re.compile(
    r"^[ \t]*(from [\w.]+ import (?:\([^)]*\)|(?:.*\\\n)*.*)|import .*)", re.MULTILINE
)
_LIBRARY_FILES = 100  # an installed package with more is a library, and no helper of the user's


def is_ours(module: str) -> bool:
    return module.partition(".")[0] == PACKAGE.name


@functools.cache
def own_file(module: str) -> Path | None:
    """The file of one of this package's modules."""
    base = PACKAGE.joinpath(*module.split(".")[1:])
    return next(filter(Path.is_file, (Path(f"{base}.py"), base / "__init__.py")), None)


def _own(module: str, names: list[str]) -> Iterator[tuple[str, Path]]:
    """Where `from module import name` leads: to a module of that name, or else to `module`."""
    for name in names or ["_"]:
        found = f"{module}.{name}" if own_file(f"{module}.{name}") else module
        if found != PACKAGE.name and (file := own_file(found)):
            yield found, file


@functools.cache
def own_imports(text: str) -> dict[str, Path]:
    """What one of this package's files imports from it. A pattern is quicker than the parser."""
    found = _OWN_IMPORT.findall(text)
    return dict(each for module, names in found for each in _own(module, re.findall(r"\w+", names)))


@functools.cache
def statements(text: str, package: str) -> list[tuple[str, list[str]]]:
    """Every import in the text, also inside functions: the module, and the names taken from it."""
    try:
        nodes = list(ast.walk(ast.parse(text)))
    except (SyntaxError, ValueError):  # which importing the file reports
        return []
    found: list[tuple[str, list[str]]] = []
    for node in nodes:
        match node:
            case ast.Import(names):
                found += [(each.name, []) for each in names]
            case ast.ImportFrom(module, names, level) if level <= len(
                package and package.split(".")
            ):
                absolute = importlib.util.resolve_name("." * level + (module or ""), package)
                found.append((absolute, [each.name for each in names]))
            case ast.Call(function, [ast.Constant(str(module)), *_]):
                if ast.unparse(function).endswith(("import_module", "__import__")):
                    relative = module.startswith(".")
                    found.append((package + module if relative else module, []))
    return found


def is_installed(path: Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


@functools.cache
def _is_library(folder: str) -> bool:
    beyond = itertools.islice(Path(folder).rglob("*.py"), _LIBRARY_FILES, None)
    installed = is_installed(Path(folder)) or any(Path(folder).parent.glob("*.dist-info"))
    return installed and any(beyond)


def is_library(top: str) -> bool:
    """Whether this top-level module is Python's own or a large installed one, such as NumPy."""
    if top in sys.stdlib_module_names:
        return True
    spec = _on_path(top)
    return any(map(_is_library, (spec and spec.submodule_search_locations) or ()))


def library_files(top: str) -> list[Path]:
    """The source of a large installed package, and nothing for any other module."""
    spec = _on_path(top) if top not in sys.stdlib_module_names else None
    folders = filter(_is_library, (spec and spec.submodule_search_locations) or ())
    return sorted(file for folder in folders for file in Path(folder).rglob("*.py"))


def _on_path(top: str) -> ModuleSpec | None:
    try:
        return importlib.util.find_spec(top) if top else None
    except (ImportError, ValueError):
        return None


def beside(top: str, folder: Path) -> bool:
    """Whether `import top` in a file of this folder means a neighbour. No library is shadowed."""
    if is_ours(top) or is_library(top):
        return False
    if (folder / f"{top}.py").is_file() or (folder / top / "__init__.py").is_file():
        return True
    return any((folder / top).glob("*.py")) and not getattr(_on_path(top), "origin", None)


def _along(module: str, taken: list[str], folder: Path | None) -> Iterator[tuple[str, Path]]:
    """The files that `from a.b import c` runs: those of `a`, `a.b` and perhaps `a.b.c`."""
    name, *rest = module.split(".")
    near = [str(folder)] if folder and beside(name, folder) else None
    spec = (folder and PathFinder.find_spec(name, near)) or _on_path(name)
    file, places = spec and spec.origin, list((spec and spec.submodule_search_locations) or ())
    if file and Path(file).is_file():
        yield name, _resolved(file)
    for part in rest:
        name += f".{part}"
        yield from _within(places, name)
        places = [str(Path(place, part)) for place in places if Path(place, part).is_dir()]
    if "*" in taken:
        taken = [each.stem for place in places for each in Path(place).iterdir()]
    for part in taken:
        yield from _within(places, f"{name}.{part}")


def _within(places: list[str], module: str) -> list[tuple[str, Path]]:
    name = module.rpartition(".")[2]
    endings = ["/__init__.py", *EXTENSION_SUFFIXES, ".py"]
    files = (f"{place}/{name}{ending}" for place in places for ending in endings)
    return [(module, _resolved(file)) for file in filter(os.path.isfile, files)][:1]


@functools.cache
def _resolved(file: str) -> Path:
    return Path(file).resolve()


def user_imports(module: str, path: Path, text: str, folder: Path | None) -> dict[str, Path]:
    """What a user's file imports, but for libraries. `folder` is searched before Python's path."""
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    found: dict[str, Path] = {}
    texts = _PLAIN_IMPORT.findall(text) if is_installed(path) else [text]  # which may be long
    wanted = {package: list[str]()}
    for name, taken in (each for part in texts for each in statements(part, package)):
        wanted.setdefault(name, []).extend(taken)
    for name, taken in wanted.items():
        top = name.partition(".")[0]
        if is_ours(name):
            found.update(_own(name, taken))
        elif top and (top == module.partition(".")[0] or not is_library(top)):
            found.update(_along(name, taken, folder))
    return found
