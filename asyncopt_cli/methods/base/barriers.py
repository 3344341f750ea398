"""Infer the barriers of a method that has its own `advance` and does not state them.

Simulated cores still have updates in flight when `update(count)` returns. A method should call
`barrier()` before it looks at what they write, and set `explicit_barriers`. For one that does not,
each use of an array in `advance`, such as `self.slots[:, 3] = gradient`, counts as that call.
"""

import functools
import logging
from collections import UserDict, UserList, deque
from collections.abc import Callable, Iterator, Set
from types import ModuleType
from typing import Any

import numpy as np

from asyncopt_cli.methods.base.method import Method
from asyncopt_cli.problem.problem import Problem

_OPAQUE = (Method, Problem, type, ModuleType)  # not searched for arrays


class Watch:
    """Sees each attribute that the method's own code reads while updates are in flight."""

    def __init__(self, method: Method, barrier: Callable[[], None], inherited: Set[str]) -> None:
        """The `inherited` attributes belong to the base classes, and are not searched."""
        self._name, self._barrier = method.name, barrier
        attributes = vars(method)
        self._shared = list(_arrays((attributes["slots"], attributes["phases"]), set()))
        self._holders = {
            name for name in attributes.keys() - inherited if self._holds(attributes[name])
        }

    def attribute(self, name: str, value: Any) -> Any:
        if isinstance(value, np.ndarray) or name == "phases":
            self._barrier()
            return value
        return self.item(name, value) if name in self._holders else value

    def item(self, name: str, value: Any) -> Any:
        """A dict or a list may hold a counter beside an array, so it is watched item by item."""
        if not self._holds(value):
            return value
        if isinstance(value, dict | list):
            view = _DictView() if isinstance(value, dict) else _ListView()
            view.data, view.seen = value, functools.partial(self.item, name)
            return view
        if not isinstance(value, np.ndarray):
            _warn(self._name, name)
        self._barrier()
        return value

    def _holds(self, value: Any) -> bool:
        """Whether an array that the workers use is this value, or somewhere in it."""
        found = _arrays(value, set())
        return any(np.may_share_memory(own, shared) for own in found for shared in self._shared)


def watched_attribute(method: Any, name: str) -> Any:
    """The `__getattribute__` of a method whose barriers are inferred."""
    value, watch = object.__getattribute__(method, name), object.__getattribute__(method, "_watch")
    return watch.attribute(name, value) if watch else value


class _DictView(UserDict[Any, Any]):
    seen: Callable[[Any], Any]

    def __getitem__(self, key: Any) -> Any:
        return self.seen(self.data[key])


class _ListView(UserList[Any]):
    seen: Callable[[Any], Any]

    def __getitem__(self, index: Any) -> Any:
        return self.seen(self.data[index])


def _arrays(value: Any, visited: set[int]) -> Iterator[Any]:
    """The arrays in a value, through any nesting of containers and objects."""
    if isinstance(value, np.ndarray):
        yield value
    elif not isinstance(value, (int, float, str, *_OPAQUE)) and id(value) not in visited:
        visited.add(id(value))
        if isinstance(value, list | tuple | deque):
            parts = list(value)
        elif isinstance(value, dict):
            parts = list(value.values())
        else:
            parts = [getattr(value, slot, None) for slot in getattr(value, "__slots__", ())]
            parts += getattr(value, "__dict__", {}).values()
        for part in parts:
            yield from _arrays(part, visited)


@functools.cache
def _warn(method: str, attribute: str) -> None:
    logging.getLogger("asyncopt").warning(
        "%s keeps an array of its workers inside self.%s, so simulated cores wait at every use of "
        "that. To choose where they wait, call self.barrier() and set explicit_barriers = True",
        method,
        attribute,
    )
