"""Find the objective that `problem.model` names."""

import inspect
import re
from pathlib import Path

from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.sources import import_file
from asyncopt_cli.objectives.classifiers import Mlp, Softmax
from asyncopt_cli.objectives.objective import Objective
from asyncopt_cli.objectives.quadratic import Quadratic
from asyncopt_cli.spelling import hint

BUILT_IN: dict[str, type[Objective]] = {cls.name: cls for cls in (Quadratic, Softmax, Mlp)}


def _usable(cls: type, origin: str) -> type[Objective]:
    if not issubclass(cls, Objective):
        raise InputError(f"{origin} is not a subclass of asyncopt_cli.extend.Objective")
    if inspect.isabstract(cls):
        raise InputError(f"{origin} lacks {', '.join(sorted(cls.__abstractmethods__))}")
    return cls


def _from_file(path: Path, wanted: str | None) -> type[Objective]:
    module = import_file(path)
    found = {
        cls.__name__: cls
        for cls in vars(module).values()
        if inspect.isclass(cls) and issubclass(cls, Objective) and cls.__module__ == module.__name__
    }
    complete = [name for name, cls in found.items() if not inspect.isabstract(cls)]
    chosen = [wanted] if wanted else complete or list(found)
    if len(chosen) != 1 or chosen[0] not in found:
        held = f"write {path.name}:CLASS with one of {', '.join(found)}"
        held = held if found else "it defines no subclass of asyncopt_cli.extend.Objective"
        raise InputError(f"cannot tell which objective in {path} is meant: {held}")
    return _usable(found[chosen[0]], f"{path}: {chosen[0]}")


def objective_named(name: str | type, folder: Path | None = None) -> type[Objective] | None:
    """By name or class, or as `file.py` or `file.py:Class`. The linear model is None."""
    if not isinstance(name, str):
        return _usable(name, name.__name__)
    if file := re.fullmatch(r"(.+\.py)(?::(\w+))?", name):
        return _from_file(((folder or Path()) / Path(file[1]).expanduser()).resolve(), file[2])
    if name != "linear" and name not in BUILT_IN:
        names = ["linear", *BUILT_IN]
        known = f"use {', '.join(names)} or a .py file"
        raise InputError(f"unknown model {name}; {hint(name, names, known)}")
    return BUILT_IN.get(name)


def name_of(cls: type[Objective]) -> str:
    """What tables and figures call it."""
    return next((name for name in BUILT_IN if BUILT_IN[name] is cls), cls.__name__)
