"""Processor instructions that numba lacks. Each works in kernels only, on a 1-D array.

Indices are not checked, and cannot be negative. Ordering is relaxed, except that `publish`,
`arrive` and `acquire` order the accesses around them.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from asyncopt_cli.lowlevel.oscalls import _call

_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic
_I32 = ir.IntType(32)


def _on_word(result: Any, array: Any, index: Any, values: int, emit: Callable[..., Any]) -> Any:
    """The signature and code of an instruction on `array[index]`, with operands of its type."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        outcome = emit(builder, builder.gep(data, [args[1]]), *args[2:])
        return context.get_dummy_value() if result is types.void else outcome

    if not isinstance(array, types.Array) or not isinstance(index, types.Integer):
        return None
    return result(array, types.intp, *[array.dtype] * values), generate


@_intrinsic
def fetch_add(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Add to a word, and return what it held before."""
    operation = "fadd" if isinstance(array.dtype, types.Float) else "add"
    return _on_word(
        array.dtype, array, index, 1, lambda b, p, v: b.atomic_rmw(operation, p, v, "monotonic")
    )


@_intrinsic
def exchange(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Store a value, and return the one that it displaced."""
    return _on_word(
        array.dtype, array, index, 1, lambda b, p, v: b.atomic_rmw("xchg", p, v, "monotonic")
    )


@_intrinsic
def compare_and_swap(typing: Any, array: Any, index: Any, expected: Any, value: Any) -> Any:
    """Store a value if the word still holds the very bits expected, and say whether it did."""

    def emit(builder: Any, pointer: Any, old: Any, new: Any) -> Any:
        bits = ir.IntType(array.dtype.bitwidth)
        operands = builder.bitcast(old, bits), builder.bitcast(new, bits)
        pointer = builder.bitcast(pointer, bits.as_pointer())
        return builder.extract_value(builder.cmpxchg(pointer, *operands, "monotonic"), 1)

    return _on_word(types.boolean, array, index, 2, emit)


def _load(array: Any, index: Any, ordering: str) -> Any:
    size = array.dtype.bitwidth // 8
    return _on_word(array.dtype, array, index, 0, lambda b, p: b.load_atomic(p, ordering, size))


@_intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Read a word that other threads write. The compiler may hoist a plain read out of a loop."""
    return _load(array, index, "monotonic")


@_intrinsic
def acquire(typing: Any, array: Any, index: Any) -> Any:
    """Read a word, and see everything written before the `publish` that stored it."""
    return _load(array, index, "acquire")


@_intrinsic
def publish(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Store a value after all of this thread's earlier writes."""
    size = array.dtype.bitwidth // 8
    return _on_word(
        types.void, array, index, 1, lambda b, p, v: b.store_atomic(v, p, "release", size)
    )


@_intrinsic
def arrive(typing: Any, array: Any, index: Any) -> Any:
    """Add one to an integer, after all of this thread's earlier writes."""
    one = ir.IntType(array.dtype.bitwidth)(1)
    return _on_word(
        types.void, array, index, 0, lambda b, p: b.atomic_rmw("add", p, one, "acq_rel")
    )


def _prefetch(array: Any, index: Any, to_write: int, locality: int = 3) -> Any:
    def emit(builder: Any, pointer: Any) -> None:
        address = builder.bitcast(pointer, cgutils.voidptr_t)
        hints = _I32(to_write), _I32(locality), _I32(1)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, *hints)

    return _on_word(types.void, array, index, 0, emit)


@_intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start loading a word's cache line. An index past the end is harmless."""
    return _prefetch(array, index, 0)


@_intrinsic
def prefetch_to_l2(typing: Any, array: Any, index: Any) -> Any:
    """Like `prefetch`, but only as far as the second-level cache. Use it for many lines at once.

    The first level can wait for only a few lines at a time, and the core stalls when it is full.
    """
    return _prefetch(array, index, 0, locality=2)


@_intrinsic
def prefetch_to_write(typing: Any, array: Any, index: Any) -> Any:
    """Like `prefetch`, but also take the line from any other core that holds it."""
    return _prefetch(array, index, 1)


@_intrinsic
def select(typing: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """One of two integers, with no branch for the processor to mispredict."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        choice = builder.select(*args)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    return types.int64(types.boolean, types.int64, types.int64), generate


@_intrinsic
def registers(typing: Any) -> Any:
    """Sixteen integers, zero at first, that last as long as the kernel which asks for them.

    Nothing can alias them, so at constant indices the compiler keeps them out of memory.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = ir.IntType(64)
        words = cgutils.alloca_once(builder, ir.ArrayType(word, 16), zfill=True)
        return builder.bitcast(words, word.as_pointer())

    return types.CPointer(types.int64)(), generate
