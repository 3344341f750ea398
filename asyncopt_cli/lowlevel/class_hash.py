"""The hash of a method's class: from its files, or from its bytecode if it has none of its own."""

import contextlib
import dis
import hashlib
import inspect
import pickle
from collections.abc import Iterator, Mapping
from types import CodeType
from typing import Any

from asyncopt_cli.lowlevel.code_hash import hashed, modules_hash
from asyncopt_cli.lowlevel.sources import module_file


def _typed_in(module: str) -> bool:
    """Whether the module is a notebook or a script, which holds much besides the method."""
    return module == "__main__" or module_file(module) is None


class _LiveCode:
    """Describes a class that has no file of its own by its bytecode, and all that it refers to."""

    def __init__(self, home: str) -> None:
        self.home = home
        self.modules: set[str] = set()  # of this package, to be hashed from their files
        self._seen: list[object] = []

    def describe(self, value: Any) -> Iterator[str]:
        for wrapper in ("py_func", "__func__", "fget", "func"):  # kernels and kinds of method
            value = getattr(value, wrapper, value)
        if inspect.isclass(value) or inspect.isfunction(value):
            yield from self._definition(value)
        elif isinstance(value, Mapping | list | tuple):
            for item in value.items() if isinstance(value, Mapping) else value:
                yield from self.describe(item)
        elif isinstance(value, set | frozenset):
            yield from sorted(map(repr, value))
        elif inspect.ismodule(value):
            yield value.__name__
        elif value is None or isinstance(value, int | float | str):
            yield repr(value)
        else:
            with contextlib.suppress(Exception):  # what cannot be pickled holds no numbers
                yield hashlib.sha256(pickle.dumps(value)).hexdigest()

    def _definition(self, value: Any) -> Iterator[str]:
        yield value.__qualname__
        if value.__module__ != self.home:
            self.modules.update([value.__module__] * value.__module__.startswith("asyncopt_cli"))
        elif value not in self._seen:
            self._seen.append(value)
            if inspect.isclass(value):
                own = {k: v for k, v in sorted(vars(value).items()) if _written(k, v)}
                yield from self.describe([value.__bases__, own])
            else:
                captured = [each.cell_contents for each in value.__closure__ or ()]
                yield from self.describe([value.__defaults__, value.__kwdefaults__, captured])
                yield from self._code(value.__code__, value.__globals__, value.__doc__)

    def _code(self, code: CodeType, names: dict[str, Any], doc: str | None) -> Iterator[str]:
        yield code.co_code.hex()
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                yield from self._code(constant, names, None)
            else:
                yield from self.describe(None if constant is doc else constant)
        yield from code.co_names
        used = (each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL")
        yield from self.describe([names.get(name) for name in used])


def _written(name: str, value: object) -> bool:
    """Whether a class's author wrote this attribute, and not Python."""
    if name.startswith("__"):
        return inspect.isfunction(value)
    return name != "_abc_impl" and type(value).__name__ != "_tuplegetter"


def class_hash(cls: type) -> str:
    """Hash a class and its bases."""
    modules = {base.__module__ for base in cls.__mro__} - {"builtins", "abc", "typing"}
    parts: list[str] = []
    for home in sorted(filter(_typed_in, modules)):
        live = _LiveCode(home)
        parts += live.describe([base for base in cls.__mro__ if base.__module__ == home])
        modules = modules - {home} | live.modules
    if "<locals>" in cls.__qualname__:  # made by a function, perhaps from its arguments
        parts += _LiveCode(cls.__module__).describe(cls)
    return hashed([modules_hash(*modules), *parts])
