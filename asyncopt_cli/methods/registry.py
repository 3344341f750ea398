"""Find a method by its name: built in, from another package's entry point, or in a user's file."""

import functools
import importlib
import importlib.metadata
import inspect
import logging
import pkgutil
import re
from pathlib import Path
from types import ModuleType

from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.sources import import_file
from asyncopt_cli.methods.base.method import Method
from asyncopt_cli.spelling import hint

ENTRY_POINTS = "asyncopt.methods"

# The built-in methods of the first release. A name that came later may already belong to a user's
# method, which therefore keeps it.
_RESERVED = frozenset(
    """acc-svrg acc-svrg-lagged adsaga ahsvrg asaga async-sgd asyspcd fista hogwild iag icd katyusha
    kromagnon minibatch-saga minibatch-sgd mrbcd proxasaga saga-dense saga-lagged""".split()  # noqa: SIM905
)


def _defined_in(module: ModuleType) -> list[type[Method]]:
    return [
        cls
        for cls in vars(module).values()
        if inspect.isclass(cls)
        and issubclass(cls, Method)
        and cls.__module__ == module.__name__
        and "name" in vars(cls)
    ]


@functools.cache
def builtin() -> dict[str, type[Method]]:
    """Every named method that a module under this folder defines."""
    modules = pkgutil.walk_packages([str(Path(__file__).parent)], f"{__package__}.")
    found = [cls for m in modules for cls in _defined_in(importlib.import_module(m.name))]
    return {cls.name: cls for cls in sorted(found, key=lambda cls: cls.name)}


def available() -> dict[str, type[Method]]:
    """The built-in methods, and those that installed packages announce."""
    return builtin() | _announced()


def _announced() -> dict[str, type[Method]]:
    methods = {}
    for entry in importlib.metadata.entry_points(group=ENTRY_POINTS):
        try:
            cls = _usable(entry.load(), entry.value)
        except Exception as error:  # one broken package must not take the others down
            logging.getLogger("asyncopt").warning("cannot load method %s: %s", entry.name, error)
        else:
            methods[cls.name] = cls
    return methods


def _usable(cls: object, origin: str) -> type[Method]:
    if not (inspect.isclass(cls) and issubclass(cls, Method) and "name" in vars(cls)):
        raise InputError(f"{origin} is not a subclass of Method with a name of its own")
    if inspect.isabstract(cls):
        raise InputError(f"{origin}: {cls.name} lacks {', '.join(sorted(cls.__abstractmethods__))}")
    if (namesake := _match(cls.name, builtin())) and namesake.name in _RESERVED:
        raise InputError(f"{origin}: {cls.name} is the name of a built-in method; choose another")
    return cls


def _plain(name: str) -> str:
    return re.sub(r"[\s_!-]", "", name.lower())


def _match(name: str, methods: dict[str, type[Method]]) -> type[Method] | None:
    spellings = {_plain(s): cls for cls in methods.values() for s in (*cls.aliases, cls.name)}
    spellings |= {_plain(cls.name): cls for cls in methods.values()}  # a name beats an alias
    return spellings.get(_plain(name))


def _from_file(path: Path, wanted: str) -> type[Method]:
    found = _defined_in(import_file(path))
    chosen = [cls for cls in found if not wanted or wanted in (cls.__name__, cls.name)]
    if len(chosen) != 1:
        names = ", ".join(cls.__name__ for cls in found)
        held = f"write {path.name}:CLASS with one of {names}" if found else "it defines none"
        raise InputError(f"cannot tell which method in {path} is meant: {held}")
    return _usable(chosen[0], str(path))


def lookup(name: str | type, folder: Path | None = None) -> type[Method]:
    """The method that a spec names: by name, alias or class, or as `file.py` or `file.py:Class`."""
    if not isinstance(name, str):
        return name if name in builtin().values() else _usable(name, name.__name__)
    if file := re.fullmatch(r"(.+\.py)(?::([\w-]+))?", name):
        path = (folder or Path()) / Path(file[1]).expanduser()
        return _from_file(path.resolve(), file[2] or "")
    if (method := _match(name, builtin())) and method.name in _RESERVED:
        return method
    if method := _match(name, _announced()) or method:
        return method
    raise InputError(f"unknown algorithm {name}; {hint(name, available())}")
