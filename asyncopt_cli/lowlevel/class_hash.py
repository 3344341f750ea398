"""The hash of a class's code: from its files, or from its bytecode if it has none of its own."""

import contextlib
import dis
import functools
import hashlib
import importlib
import inspect
import pickle
import sys
from collections.abc import Iterable, Iterator, Mapping
from types import CodeType, ModuleType
from typing import Any

from asyncopt_cli.lowlevel.code_hash import Code, hashed
from asyncopt_cli.lowlevel.definitions import Choices, Name, is_private
from asyncopt_cli.lowlevel.imports import is_installed, is_library, is_ours
from asyncopt_cli.lowlevel.sources import module_file


def _typed_in(module: str) -> bool:
    """Whether the module is a notebook or a script, which holds much besides the method."""
    return module == "__main__" or module_file(module) is None


def _outermost(value: Any) -> str:
    return str(value.__qualname__).partition(".")[0]


class _LiveCode:
    """Describes classes and functions by their bytecode, and all that they refer to."""

    def __init__(self, files: Code) -> None:
        self._files = files
        self._seen: list[object] = []

    def describe(self, value: Any) -> Iterator[str]:
        if isinstance(value, functools.partial):
            value = [value.func, value.args, value.keywords]
        if not (inspect.ismodule(value) or inspect.isclass(value) or inspect.isfunction(value)):
            if inspect.ismethod(value):
                yield from self.describe(value.__self__)
            for wrapper in ("py_func", "__func__", "fget", "func", "__wrapped__"):
                if callable(inner := getattr(value, wrapper, None)) and _wraps(value):
                    value = inner
        if inspect.isclass(value) or inspect.isfunction(value):
            yield from self._definition(value)
        elif isinstance(value, Mapping | list | tuple):
            if type(value) not in (dict, list, tuple):
                yield from self.describe(type(value))
            for item in value.items() if isinstance(value, Mapping) else value:
                yield from self.describe(item)
        elif isinstance(value, set | frozenset):
            yield from sorted(map(repr, value))
        elif inspect.ismodule(value):
            yield value.__name__
            self._is_live(value.__name__)
        elif value is None or isinstance(value, int | float | str):
            yield repr(value)
        elif not any(value is each for each in self._seen):
            self._seen.append(value)
            yield from self._instance(value)

    def _instance(self, value: Any) -> Iterator[str]:
        yield from self._definition(type(value))
        if self._is_live(type(value).__module__, _outermost(type(value))) and hasattr(
            value, "__dict__"
        ):
            yield from self.describe(vars(value))
        elif is_ours(str(getattr(value, "__module__", ""))) and hasattr(value, "__qualname__"):
            self._is_live(value.__module__, _outermost(value))  # an intrinsic, such as `fetch_add`
        else:
            with contextlib.suppress(Exception):  # what cannot be pickled holds no numbers
                yield hashlib.sha256(pickle.dumps(value)).hexdigest()

    def _is_live(self, module: str, *names: str) -> bool:
        """Note the files behind these names, and say whether Python may hold other code for them.

        It may for a helper too: after `importlib.reload`, a name imported earlier is the old one.
        """
        if is_ours(module) or (module != "__main__" and is_library(module.partition(".")[0])):
            self._files.add_import(module, names)
            return False
        if _typed_in(module):
            return True
        self._files.add_module(module)
        return not any(map(is_installed, filter(None, [module_file(module)])))

    def _definition(self, value: Any) -> Iterator[str]:
        yield value.__qualname__
        if self._is_live(str(value.__module__), _outermost(value)):
            yield from self.contents(value)

    def contents(self, value: Any) -> Iterator[str]:
        if any(value is each for each in self._seen):
            return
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
        self._files.mentions.update(filter(is_private, code.co_names))
        self._files.sets_engine |= any(
            isinstance(c, tuple) and "engine" in c for c in code.co_consts
        )
        for each in dis.get_instructions(code):
            if each.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                yield from self._global(names.get(each.argval), code.co_names)
            elif each.opname == "IMPORT_NAME":
                with contextlib.suppress(ImportError, ValueError):
                    yield from self._global(importlib.import_module(each.argval), code.co_names)

    def _global(self, value: Any, attributes: Iterable[str]) -> Iterator[str]:
        """Of a helper module, also the attributes that the code may read, as they are now."""
        yield from self.describe(value)
        if isinstance(value, ModuleType) and self._is_live(value.__name__):
            yield from self.describe([vars(value).get(name) for name in attributes])


def _wraps(value: object) -> bool:
    """Whether this is a kernel or a kind of method, and not a user's object with such a field."""
    return is_library(type(value).__module__.partition(".")[0])


def _written(name: str, value: object) -> bool:
    """Whether a class's author wrote this attribute, and not Python."""
    if name.startswith("__"):
        return inspect.isfunction(value)
    return name != "_abc_impl" and type(value).__name__ != "_tuplegetter"


def class_hash(*roots: Any, engine: str | None = None, unused: Iterable[type] = ()) -> str:
    """Hash classes or functions, with their bases and all the code that they use.

    Given an `engine`, this package's code for the other engines does not count. Nor do its `unused`
    classes, where they are only listed in a table, named as a type, or tested for.
    """
    files, parts = Code(), list[str]()
    live = _LiveCode(files)
    for root in roots:
        parts.append(root.__qualname__)  # a file may hold several
        for each in getattr(root, "__mro__", [root]):
            module = each.__module__
            if is_ours(module):
                files.names.add(Name(module, _outermost(each)))
            elif module.partition(".")[0] in sys.stdlib_module_names and _is_global(each):
                continue
            elif not _typed_in(module):
                files.add_module(module)
            # One that a function made may hold that function's arguments.
            if _typed_in(module) or not _is_global(each):
                parts += live.contents(each)
    spare = frozenset(Name(each.__module__, each.__qualname__) for each in unused)
    return hashed([files.digest(Choices(engine, spare)), *parts])


def _is_global(value: Any) -> bool:
    return "<locals>" not in value.__qualname__ and (
        value.__module__ not in ("abc", "types")
        or hasattr(sys.modules[value.__module__], value.__name__)
    )
