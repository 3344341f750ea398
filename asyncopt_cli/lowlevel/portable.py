"""A method's or an objective's class, in a form that another process can rebuild it from.

An installed class travels as its name. One in a user's file travels as that file with its helpers,
which a process on another machine falls back on. One from a notebook or a script, which must not
be run again, travels as a pickle of its code.
"""

import contextlib
import functools
import hashlib
import importlib
import inspect
import io
import operator
import pickle
import pkgutil
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle

from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.class_hash import class_hash
from asyncopt_cli.lowlevel.imports import is_ours
from asyncopt_cli.lowlevel.jit import compiled, inline
from asyncopt_cli.lowlevel.sources import files_to_send, import_file, module_file
from asyncopt_cli.system.files import replacing
from asyncopt_cli.system.paths import data_folder

_OWN_FILE = "put it in a .py file of its own, and name that file in the spec"
_importing = threading.Lock()


class Portable(NamedTuple):
    name: str  # for messages
    code: str  # hashes what the other process has to find for itself
    qualname: str = ""
    module: str = ""  # empty for a file that a spec names
    path: str = ""  # of a user's file, where the command found it
    files: tuple[tuple[str, bytes], ...] = ()  # that file and its helpers, from its folder
    pickled: bytes | None = None
    python: tuple[int, ...] = sys.version_info[:2]


def _is_global(value: Any) -> bool:
    """Whether another process gets this object by importing its module."""
    module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
    if not isinstance(module, str) or not isinstance(name, str) or module == "__main__":
        return False
    try:
        return operator.attrgetter(name)(sys.modules[module]) is value
    except (KeyError, AttributeError):
        return False


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes the functions and tuple classes that it copies: numba knows only the originals."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.copied: list[Any] = []

    def reducer_override(self, value: Any) -> Any:
        if not _is_global(value):
            if inspect.isfunction(value) or (inspect.isclass(value) and issubclass(value, tuple)):
                self.copied.append(value)
        elif value.__module__.startswith("asyncopt_cli."):  # numba would copy a kernel whole
            return pkgutil.resolve_name, (f"{value.__module__}:{value.__qualname__}",)
        return super().reducer_override(value)


def _pickled(cls: type, name: str) -> bytes:
    try:
        (survey := _Pickler(io.BytesIO())).dump(cls)
        _Pickler(file := io.BytesIO()).dump((cls, survey.copied))
    except Exception as error:
        raise InputError(
            f"{name} refers to something that cannot be sent to a worker ({error}); "
            f"run it in one process, or {_OWN_FILE}"
        ) from None
    return file.getvalue()


def _installed_hash(cls: type) -> str:
    return class_hash(next(base for base in cls.__mro__ if is_ours(base.__module__)))


def pack(cls: type) -> Portable:
    name, module = str(getattr(cls, "name", cls.__name__)), cls.__module__
    if not (_is_global(cls) and (file := module_file(module))):
        return Portable(name, _installed_hash(cls), pickled=_pickled(cls, name))
    packed = Portable(name, class_hash(cls), cls.__qualname__, module)
    if is_ours(module):
        return packed
    files = files_to_send(module) | {file.name: file.read_bytes()}
    module = module if sys.modules[module].__spec__ else ""
    return packed._replace(module=module, path=str(file), files=tuple(files.items()))


def _unpickled(packed: Portable, pickled: bytes) -> type:
    if packed.python != sys.version_info[:2]:
        wanted = ".".join(map(str, packed.python))
        raise InputError(f"workers need Python {wanted} to run {packed.name}; or {_OWN_FILE}")
    try:
        loaded: tuple[type, list[Any]] = pickle.loads(pickled)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"a worker lacks something that {packed.name} uses ({error}); install it there"
        ) from None
    cls, copied = loaded
    for each in copied:  # which is harmless for those that no kernel calls
        if inspect.isclass(each):
            compiled(each)
        else:
            inline(each)
    return cls


def _holds(path: Path, content: bytes) -> bool:
    try:
        return path.read_bytes() == content
    except OSError:
        return False


def _modules(packed: Portable) -> Iterator[ModuleType]:
    """Where the class may be: in an installed module, in the user's folder, or in a copy of it."""
    if packed.module:
        with contextlib.suppress(ImportError):
            yield importlib.import_module(packed.module)
    if not packed.files:
        return
    path = Path(packed.path)
    if all(_holds(path.parent / name, content) for name, content in packed.files):
        yield import_file(path)
    folder = (
        data_folder() / "methods" / hashlib.sha256(repr(packed.files).encode()).hexdigest()[:16]
    )
    for name, content in packed.files:
        if not _holds(folder / name, content):
            with replacing(folder / name) as file:
                file.write(content)
    yield import_file(folder / path.name)


@functools.cache
def unpack(packed: Portable) -> type:
    with _importing:
        cls = _unpickled(packed, packed.pickled) if packed.pickled else None
        if cls and _installed_hash(cls) == packed.code:
            return cls
        for module in _modules(packed):
            with contextlib.suppress(AttributeError):
                found: type = operator.attrgetter(packed.qualname)(module)
                if class_hash(found) == packed.code:
                    return found
    raise InputError(
        f"a worker has other code for {packed.name} than this command; install the same asyncopt "
        "and the same helper packages everywhere, and restart the workers"
    )
