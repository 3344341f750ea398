"""Ways to compile: `kernel` for entry points, `inline` for helpers, `compiled` for classes."""

import functools
import inspect
import itertools
import uuid
from collections.abc import Callable
from typing import Any, TypeVar, overload

import numba
from numba import extending, types
from numba.core.registry import cpu_target
from numba.core.typing import templates

from asyncopt_cli.lowlevel.cache import UNSAVED, KernelCache
from asyncopt_cli.lowlevel.pipelines import HelperPipeline, KernelPipeline
from asyncopt_cli.lowlevel.sources import module_file, source_hash

__all__ = ["compiled", "inline", "kernel", "source_hash", "typed"]

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T", bound=type)

# Everything but the flags that assume away NaN and infinity, which is how divergence shows.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
# Helpers inherit fast-math and the runtime switch from the kernel that calls them.
_HELPER = {
    "forceinline": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "pipeline_class": HelperPipeline,
}


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, exact: bool = False, allocates: bool = False) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, *, exact: bool = False, allocates: bool = False) -> Any:
    """Compile a function that Python calls: cached on disk, and free of the GIL.

    `exact` turns fast-math off. Unless `allocates` is set, the kernel cannot create arrays: numba's
    runtime is left out, because threads would fight over the reference counts of shared arrays.
    """
    if function is None:
        return functools.partial(kernel, exact=exact, allocates=allocates)
    dispatcher = numba.njit(
        nogil=True,
        error_model="numpy",
        fastmath=False if exact else _FAST_MATH,
        no_cfunc_wrapper=True,
        _nrt=allocates,
        pipeline_class=KernelPipeline,
    )(function)
    dispatcher._cache = KernelCache(function)
    return dispatcher


def typed(choose: Callable[..., Any]) -> Callable[[F], F]:
    """Give a function a compiled body that depends on its arguments' types.

    `choose` receives the numba types and returns the function to compile in its place.
    """

    def register(function: F) -> F:
        extending.overload(function, jit_options=_HELPER, strict=False)(choose)
        return function

    return register


def _always(body: Callable[..., Any]) -> Callable[..., Any]:
    """A chooser with the body's own signature, which picks that body whatever the types."""
    return functools.wraps(body)(lambda *args, **kwargs: body)


def inline(function: F) -> F:
    """Let kernels call a function, at no cost. From Python it stays an ordinary function."""
    return typed(_always(function))(function)


_bodies: dict[tuple[type, str], Callable[..., Any]] = {}
_serial = itertools.count()


@functools.cache
def _declared(cls: type, name: str) -> str:
    """Declare a method to numba, which does that for all tuples at once, under an alias of its own.

    This waits for its first use, since numba tries every declared method at each `tuple.field`.
    """
    alias = f"_asyncopt_{next(_serial)}_{name}"
    declare = extending.overload_method(
        types.BaseNamedTuple, alias, jit_options=_HELPER, strict=False
    )
    declare(_always(_bodies[cls, name]))
    cpu_target.typing_context.refresh()
    return alias


@templates.infer_getattr
class _Methods(templates.AttributeTemplate):  # type: ignore[misc]
    key = types.BaseNamedTuple

    def generic_resolve(self, owner: Any, name: str) -> Any:
        if (owner.instance_class, name) not in _bodies:
            return None
        return self.context.resolve_getattr(owner, _declared(owner.instance_class, name))


def compiled(cls: T) -> T:
    """Let kernels call the methods of a `NamedTuple` class.

    A kernel is compiled afresh for each class it is handed, with the methods inlined, so generic
    code runs as fast as a hand-fused loop. Unlike a jitclass, the result can be cached.
    """
    for name, body in vars(cls).items():
        if inspect.isfunction(body) and not name.startswith("_"):
            _bodies[cls, name] = body
    # numba tells named tuples apart by name alone, so the name has to stand for the code.
    module = cls.__module__
    if module_file(module) and "<locals>" not in cls.__qualname__:
        cls.__name__ += f"_{module}_{source_hash(module)}".replace(".", "_")
    else:
        cls.__name__ += UNSAVED + uuid.uuid4().hex
    return cls
