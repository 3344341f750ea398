"""What numba has to be taught for the objects that rules are handed.

A message's gradient is computed when compiled code first reads it, if it ever does. And a method
may return an array, which numba otherwise refuses in a kernel that cannot allocate.
"""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from numba import extending, types
from numba.core import cgutils
from numba.core.datamodel import models
from numba.core.typing import templates

from asyncopt_cli.engines.cluster.linking import call
from asyncopt_cli.lowlevel.jit import inline

P = ParamSpec("P")
T = TypeVar("T")

_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


def _typed_call(typing: Any, function: Any, kinds: Any) -> tuple[Any, Any]:
    """The numba type of an `inline` function, and its signature for such arguments."""
    callee = typing.resolve_value_type(function)
    return callee, callee.get_call_type(typing, tuple(kinds), {})


def _emit_call(context: Any, builder: Any, function: Any, kinds: Any, values: Any) -> Any:
    callee, signature = _typed_call(context.typing_context, function, kinds)
    return context.get_function(callee, signature)(builder, values)


class _Lazy(types.NamedTuple):  # type: ignore[misc]
    """The same tuple under a type of its own, which has its own meaning of `.gradient`."""

    def __init__(self, message: Any) -> None:
        super().__init__(message.types, message.instance_class)
        # An error message shows a compiled class's name up to `_asyncopt_`.
        self.name = message.name.replace("(", "_asyncopt_lazy(", 1)


extending.register_model(_Lazy)(models.TupleModel)


@_intrinsic
def lazy(typing: Any, message: Any) -> Any:
    """The message's `pending` holds the routine that fills in its gradient, and a `flag`."""
    return _Lazy(message)(message), lambda context, builder, signature, args: args[0]


@_intrinsic
def flag(typing: Any, value: Any) -> Any:
    """A pointer to a word on the stack.

    The compiler can follow such a word, so it moves the test out of a loop over `gradient[k]`.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once_value(builder, args[0])

    return types.CPointer(types.int64)(types.int64), generate


@inline
def _compute(message: Any) -> None:
    evaluate, done = message.pending
    if not done[0]:
        call(evaluate, ())
    done[0] = 1


@extending.lower_getattr(_Lazy, "gradient")  # type: ignore[untyped-decorator]
def _gradient(context: Any, builder: Any, kind: Any, message: Any) -> Any:
    _emit_call(context, builder, _compute, [kind], [message])
    return builder.extract_value(message, 0)


class _ArrayMethod(templates.AbstractTemplate):  # type: ignore[misc]
    """A subclass stands for one method, which is its `body`. `this` is the type of its tuple."""

    def generic(self, args: Any, keywords: Any) -> Any:
        signature = _typed_call(self.context, type(self).body, (self.this, *args))[1]
        return templates.signature(signature.return_type[0], *signature.args[1:], recvr=self.this)


@templates.infer_getattr
class _ArrayMethods(templates.AttributeTemplate):  # type: ignore[misc]
    key = types.BaseNamedTuple

    def generic_resolve(self, owner: Any, name: str) -> Any:
        method = getattr(owner.instance_class, name, None)
        found = isinstance(method, type) and issubclass(method, _ArrayMethod)
        return types.BoundFunction(method, owner) if found else None


def unwrapped(body: Callable[P, tuple[T]]) -> Callable[P, T]:
    """For a method that returns an array inside a tuple. Kernels that call it get the array."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_value(_emit_call(context, builder, body, signature.args, args), 0)

    key = f"{body.__module__}.{body.__qualname__}"
    extending.lower_builtin(key, types.VarArg(types.Any))(lower)
    return type(body.__name__, (_ArrayMethod,), {"key": key, "body": inline(body)})
