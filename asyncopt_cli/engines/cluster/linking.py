"""Let one kernel call another, or Python, through an address.

The event loop is then compiled once, whatever the rule and the objective, and a rule compiles in a
fraction of a second. A call costs a few nanoseconds, and an exception passes through it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import extending, typeof, types
from numba.core import cgutils
from numba.core.registry import cpu_target

from asyncopt_cli.lowlevel.jit import kernel

_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


class Routine(NamedTuple):
    """A kernel `f(address, *arguments)` that returns nothing, and the address of its state."""

    code: int  # 0 if there is no such kernel
    state: int
    arguments: Any  # their numba types, as a `types.Tuple`


def missing(*example: Any) -> Routine:
    """What stands in for a routine that would take arguments like these, and is never called."""
    return Routine(0, 0, types.Tuple(tuple(map(typeof, example))))


class Linker:
    """Makes routines, and keeps alive what they point to. It has to outlive their last call."""

    def __init__(self) -> None:
        self._kept: list[object] = []

    def link(self, function: Any, state: Any, *example: Any) -> Routine:
        """Compile `function` for arguments like these. It gets `state` back from `state_at`."""
        kind, arguments = typeof(state), missing(*example).arguments
        context = cpu_target.target_context
        words = np.zeros(context.get_abi_sizeof(context.get_value_type(kind)) // 8 + 1, np.int64)
        bound(_store, words, state)(words, state)
        signature = (types.CPointer(kind), *arguments)
        function.compile(signature)
        result = function.overloads[signature]
        self._kept += [words, state]
        code = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
        return Routine(code, words.ctypes.data, arguments)

    def address_of(self, function: Callable[[], object]) -> int:
        """For `call_python`."""
        self._kept.append(function)
        return id(function)


def bound(function: Any, *example: Any) -> Any:
    """A kernel, compiled now for arguments like these. A call skips working out their types."""
    return function.compile(tuple(map(typeof, example)))


@_intrinsic
def _put(typing: Any, words: Any, state: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(words)(context, builder, args[0]).data
        builder.store(args[1], builder.bitcast(data, args[1].type.as_pointer()))
        return context.get_dummy_value()

    return types.none(words, state), generate


@kernel
def _store(words: Any, state: Any) -> None:
    _put(words, state)


def _load(builder: Any, pointer: Any, kind: Any) -> Any:
    """Word by word, and marked as constant, so that the compiler loads only what is used."""
    if not isinstance(kind, ir.Aggregate):
        word = builder.load(pointer)
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word
    whole = kind(ir.Undefined)
    for k, part in enumerate(kind.elements):
        place = cgutils.gep_inbounds(builder, pointer, 0, k)
        whole = builder.insert_value(whole, _load(builder, place, part), k)
    return whole


@_intrinsic
def state_at(typing: Any, address: Any) -> Any:
    """The state that a routine was linked with."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = context.get_value_type(address.dtype)
        return _load(builder, builder.bitcast(args[0], kind.as_pointer()), kind)

    return address.dtype(address), generate


@_intrinsic
def call(typing: Any, routine: Any, given: Any) -> Any:
    """Call a routine with a tuple of arguments."""
    wanted = (types.voidptr, *routine[2].instance_type)
    if len(given) + 1 != len(wanted) or not all(map(typing.can_convert, given, wanted[1:])):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        code, state, _ = cgutils.unpack_tuple(builder, args[0])
        values = [builder.inttoptr(state, cgutils.voidptr_t)]
        for k, (have, want) in enumerate(zip(given, wanted[1:], strict=True)):
            values.append(context.cast(builder, builder.extract_value(args[1], k), have, want))
        convention = context.call_conv
        kind = convention.get_function_type(types.none, wanted)
        function = builder.inttoptr(code, kind.as_pointer())
        status, _ = convention.call_function(builder, function, types.none, wanted, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.none(routine, given), generate


@_intrinsic
def call_python(typing: Any, address: Any) -> Any:
    """Call a Python function that takes no arguments. What it raises, the kernel raises."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        api = context.get_python_api(builder)
        lock = api.gil_ensure()
        result = api.call_function_objargs(builder.inttoptr(args[0], api.pyobj), [])
        api.decref(result)
        api.gil_release(lock)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(types.int64), generate
