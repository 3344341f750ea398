"""A method in a form that another process, perhaps on another machine, can rebuild it from.

An installed method travels as its name, and one in a file of its own as that file. One from a
notebook or a script, which must not be run again, travels as a pickle of its code.
"""

import functools
import inspect
import io
import operator
import pickle
import pkgutil
import sys
import threading
from typing import Any, NamedTuple

import cloudpickle

from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.jit import compiled, inline
from asyncopt_cli.lowlevel.sources import module_file
from asyncopt_cli.methods.base.method import Method
from asyncopt_cli.methods.registry import available, kernel_hash, lookup
from asyncopt_cli.system.files import replacing
from asyncopt_cli.system.paths import data_folder

_OWN_FILE = "put it in a .py file of its own, and name that file as the algorithm"
_importing = threading.Lock()


class PortableMethod(NamedTuple):
    name: str
    kernel_hash: str  # of the code that the other process has to find for itself
    source: bytes | None = None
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


def _pickled(method: type[Method]) -> bytes:
    try:
        (survey := _Pickler(io.BytesIO())).dump(method)
        _Pickler(file := io.BytesIO()).dump((method, survey.copied))
    except Exception as error:
        raise InputError(
            f"{method.name} refers to something that cannot be sent to a worker ({error}); "
            f"run it without jobs or a scheduler, or {_OWN_FILE}"
        ) from None
    return file.getvalue()


def _installed_hash(method: type[Method]) -> str:
    bases = (base for base in method.__mro__ if base.__module__.startswith("asyncopt_cli."))
    return kernel_hash(next(bases))


def pack(method: type[Method]) -> PortableMethod:
    if available().get(method.name) is method:
        return PortableMethod(method.name, kernel_hash(method))
    if _is_global(method) and (file := module_file(method.__module__)):
        return PortableMethod(method.__name__, kernel_hash(method), source=file.read_bytes())
    return PortableMethod(method.name, _installed_hash(method), pickled=_pickled(method))


def _unpickled(packed: PortableMethod, pickled: bytes) -> type[Method]:
    if packed.python != sys.version_info[:2]:
        wanted = ".".join(map(str, packed.python))
        raise InputError(f"workers need Python {wanted} to run {packed.name}; or {_OWN_FILE}")
    try:
        loaded: tuple[type[Method], list[Any]] = pickle.loads(pickled)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"a worker lacks something that {packed.name} uses ({error}); install it there"
        ) from None
    method, copied = loaded
    for each in copied:  # which is harmless for those that no kernel calls
        if inspect.isclass(each):
            compiled(each)
        else:
            inline(each)
    return method


def _imported(packed: PortableMethod, source: bytes) -> type[Method]:
    path = data_folder() / "methods" / f"{packed.kernel_hash}.py"
    if not path.is_file() or path.read_bytes() != source:
        with replacing(path) as file:
            file.write(source)
    return lookup(f"{path}:{packed.name}")


@functools.cache
def unpack(packed: PortableMethod) -> type[Method]:
    with _importing:
        if packed.pickled:
            found = _installed_hash(method := _unpickled(packed, packed.pickled))
        else:
            method = _imported(packed, packed.source) if packed.source else lookup(packed.name)
            found = kernel_hash(method)
    if found != packed.kernel_hash:
        raise InputError(
            f"a worker has other code for {method.name} than this command; "
            "install the same asyncopt everywhere, and restart the workers"
        )
    return method
