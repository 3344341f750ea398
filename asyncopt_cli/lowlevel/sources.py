"""The source behind imported modules, the hash that keys the kernel cache, and users' files.

A hash must describe the code that was imported, and not a later edit. So installed files and this
package's are read once, and a user's each time that their module is imported or reloaded.
"""

import builtins
import contextlib
import functools
import hashlib
import importlib
import struct
import sys
import traceback
import weakref
from collections.abc import Iterable, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.imports import beside, is_installed, is_ours, own_imports, user_imports

_FILE_MODULE = "asyncopt_method_"  # begins the module's name for a file that a spec names
# These find and keep machine code, and put nothing into it.
_KEEPERS = (__name__, "asyncopt_cli.lowlevel.cache")


class Source(NamedTuple):
    module: str  # empty for a file that a spec names, since nothing imports it by name
    path: Path
    text: str
    digest: str  # of the text, whatever its line ends


def _read(module: str, path: Path) -> Source:
    if path.suffix == ".py":
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    else:  # an extension module, which a line of Python stands for
        text = f"binary = {hashlib.sha256(path.read_bytes()).hexdigest()!r}"
    return Source(module, path, text, hashlib.sha256(text.encode()).hexdigest())


own_source = functools.cache(_read)


def _source(module: str, path: Path) -> Source:
    return (own_source if is_ours(module) or is_installed(path) else _read)(module, path)


def _editable(sources: Iterable[Source]) -> dict[str, Source]:
    """The helpers that may change while Python runs."""
    named = (each for each in sources if each.module and not is_ours(each.module))
    return {each.module: each for each in named if not is_installed(each.path)}


def _digest(sources: Iterable[Source]) -> str:
    parts = sorted({f"{each.module} {each.digest}" for each in sources})
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]


def module_file(module: str) -> Path | None:
    """The module's source with links resolved, or None for code from a prompt or a notebook."""
    name = getattr(sys.modules.get(module), "__file__", None)
    return Path(name).resolve() if name and name.endswith(".py") and Path(name).is_file() else None


class _Snapshot(NamedTuple):
    spec: object  # the module's, which a reload replaces
    sources: frozenset[Source]


_snapshots: weakref.WeakKeyDictionary[ModuleType, _Snapshot] = weakref.WeakKeyDictionary()


def _remembered(name: str) -> frozenset[Source] | None:
    module = sys.modules.get(name)
    snapshot = _snapshots.get(module) if isinstance(module, ModuleType) else None
    return snapshot.sources if module and snapshot and snapshot.spec is module.__spec__ else None


def _gathered(first: Source, folder: Path | None = None) -> frozenset[Source]:
    """A file and all that it imports: as imported, or with a `folder` as they are on disk now."""
    found, seen, pending = {first}, {first.module}, [first]
    while pending:
        module, path, text, _ = pending.pop()
        imports = own_imports(text) if is_ours(module) else user_imports(module, path, text, folder)
        for name in imports.keys() - seen - {*_KEEPERS}:
            seen.add(name)
            if not folder and (known := _remembered(name)):
                found |= known
            else:
                pending.append(_source(name, imports[name]))
                found.add(pending[-1])
                if not folder and module_file(name) == imports[name]:
                    found |= _earlier_version(name, imports[name])
    return frozenset(found)


def _earlier_version(name: str, path: Path) -> set[Source]:
    """A stand-in for a module's text, if its file was edited between the import and this look.

    Python's cached bytecode begins with the time and the size of the file that it imported.
    """
    spec = getattr(sys.modules.get(name), "__spec__", None)
    ordinary = spec and type(spec.loader) is SourceFileLoader and not sys.dont_write_bytecode
    if spec and ordinary and spec.cached and not is_ours(name) and not is_installed(path):
        with contextlib.suppress(OSError, struct.error):
            flags, *then = struct.unpack("<4x3I", Path(spec.cached).read_bytes()[:16])
            if not flags and then != [int(path.stat().st_mtime) % 2**32, path.stat().st_size]:
                return {Source(name, path, f"imported = {then}", str(then))}
    return set()


def _snapshot(name: str) -> frozenset[Source]:
    if known := _remembered(name):
        return known
    if not (path := module_file(name)):
        return frozenset()
    sources = _gathered(_source("" if name.startswith(_FILE_MODULE) else name, path))
    sources |= _earlier_version(name, path)
    _snapshots[sys.modules[name]] = _Snapshot(sys.modules[name].__spec__, sources)
    return sources


def sources_behind(module: str) -> frozenset[Source]:
    """The file of an imported module, and those of this package and the user's that it imports.

    A helper that was reloaded since is there twice, for the module may use either version.
    """
    sources = _snapshot(module)
    helpers = _editable(sources).values()
    return sources.union(*(_snapshot(h.module) for h in helpers if module_file(h.module) == h.path))


def source_hash(*modules: str) -> str:
    return _digest(each for module in modules for each in sources_behind(module))


class _FromSource(SourceFileLoader):
    """Ignores Python's bytecode cache, which misses an edit made within a second of the last."""

    def get_code(self, fullname: str) -> CodeType:
        _snapshot(fullname)
        return compile(self.get_data(self.path), self.path, "exec", dont_inherit=True)


class _Helpers:
    """Finds the helpers of users' files. Unlike an entry in `sys.path`, it exposes nothing else."""

    def __init__(self) -> None:
        self.folders: dict[str, Path | None] = {}  # by top-level name; None is Python's own path

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        if (top := name.partition(".")[0]) not in self.folders:
            return None
        folder = self.folders[top]
        spec = PathFinder.find_spec(name, path or ([str(folder)] if folder else None))
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _FromSource(name, spec.origin)
        return spec


_helpers = _Helpers()


def _refresh(sources: frozenset[Source], folder: Path) -> bool:
    """See that `import` gives these helpers as they are now. Returns whether it did already."""
    helpers = _editable(sources)
    if helpers and _helpers not in sys.meta_path:
        sys.meta_path.insert(0, _helpers)
    stale = set()
    for name in helpers:
        top = name.partition(".")[0]
        home = folder if beside(top, folder) else None
        edited = any(helpers.get(each.module, each) != each for each in _snapshot(name))
        if edited or _helpers.folders.get(top, home) != home:
            stale.add(top)
        _helpers.folders[top] = home
    for name in [name for name in sys.modules if name.partition(".")[0] in stale]:
        del sys.modules[name]
    return not stale


def _builtins(sources: frozenset[Source], folder: Path) -> dict[str, Any]:
    """With these, an `import` inside a function finds its own helper, and not another folder's."""
    tops = {name.partition(".")[0] for name in _editable(sources)}
    homes = {top: _helpers.folders[top] for top in tops}

    def importing(*arguments: Any, **keywords: Any) -> ModuleType:
        if not homes.items() <= _helpers.folders.items():
            _refresh(sources, folder)
        return builtins.__import__(*arguments, **keywords)

    return vars(builtins) | {"__import__": importing} if homes else vars(builtins)


def import_file(path: Path) -> ModuleType:
    """A user's file as a module. An edit to it, or to a helper that it imports, makes a new one."""
    importlib.invalidate_caches()
    path = path.resolve()
    try:
        code, sources = path.read_bytes(), _gathered(_read("", path), path.parent)
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
    name = _FILE_MODULE + _digest(each for each in sources if not is_ours(each.module))
    if _refresh(sources, path.parent) and _digest(_remembered(name) or ()) == _digest(sources):
        sys.modules[name].__file__ = str(path)  # an earlier copy may have been edited or removed
        _snapshots[sys.modules[name]] = _Snapshot(None, sources)
    else:
        module = sys.modules[name] = ModuleType(name)
        vars(module).update(__file__=str(path), __builtins__=_builtins(sources, path.parent))
        try:
            exec(compile(code, path, "exec"), vars(module))
        except Exception as error:
            del sys.modules[name]
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == str(path)]
            place = f", line {lines[-1]}," if lines else ""
            raise InputError(
                f"{path}{place} failed to load: {type(error).__name__}: {error}"
            ) from None
        _snapshots.pop(module, None)  # the file may have added to Python's path as it ran
        _snapshot(name)
    return sys.modules[name]


def files_to_send(module: str) -> dict[str, bytes]:
    """The helpers beside a module's file, by their paths from its folder, for another process."""
    file = module_file(module)
    return {
        each.path.relative_to(file.parent).as_posix(): each.path.read_bytes()
        for each in sorted(_snapshot(module))
        if file and each.module and each.path.is_relative_to(file.parent)
        if beside(each.module.partition(".")[0], file.parent)
    }
