"""The matrix as kernels see it."""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.jit import compiled, typed
from asyncopt_cli.lowlevel.slots import Slots
from asyncopt_cli.problem.losses.table import loss_derivative


@compiled
class RowValues(NamedTuple):
    """In place of the value array where each row repeats one value, as binary data does."""

    each: Floats  # (n,)


@typed(lambda v, i: (lambda v, i: v) if isinstance(v, types.Array) else lambda v, i: v.each[i])
def _of_row(v: Floats | RowValues, i: int) -> Floats | float:
    return v.each[i] if isinstance(v, RowValues) else v


@typed(
    lambda v, k: (lambda v, k: np.float64(v[k])) if isinstance(v, types.Array) else lambda v, k: v
)
def _of_entry(v: Floats | float, k: np.uintp) -> float:
    return v if isinstance(v, float) else float(v[k])


@typed(lambda w, i: (lambda w, i: 1.0) if w == types.none else lambda w, i: w[np.uintp(i)])
def _weight(w: Floats | None, i: int) -> float:
    return 1.0 if w is None else float(w[i])


@typed(lambda width: (lambda width: 0) if width == types.none else lambda width: width)
def _or_zero(width: int | None) -> int:
    return width or 0


@typed(lambda width: (lambda width: False) if width == types.none else lambda width: True)
def _is_set(width: int | None) -> bool:
    """A constant once compiled, so that a kernel keeps only the branch for its own layout."""
    return width is not None


def _choose_fetch(values: Any, i: Any, start: Any, stop: Any) -> Any:
    def entries(values: Floats, i: int, start: int, stop: int) -> None:
        line = 64 // values.itemsize
        for k in range(start, stop + line - 1, line):
            atomics.prefetch_to_l2(values, k)

    def one(values: RowValues, i: int, start: int, stop: int) -> None:
        atomics.prefetch_to_l2(values.each, i)

    return entries if isinstance(values, types.Array) else one


@typed(_choose_fetch)
def _fetch_values(values: Floats | RowValues, i: int, start: int, stop: int) -> None:
    """Start loading a row's values."""


@typed(
    lambda w, i: (
        (lambda w, i: None) if w == types.none else lambda w, i: atomics.prefetch_to_l2(w, i)
    )
)
def _fetch_weight(w: Floats | None, i: int) -> None:
    """Start loading a row's weight, if it has one."""


@compiled
class Row(NamedTuple):
    """Row i, whose entries are numbered from `start` to `stop`.

    A simulated core writes a row in parts, so a phase covers only the entries in `span()`.
    """

    i: int
    start: int
    stop: int
    first: int
    last: int
    indices: NDArray[Any]
    values: Floats | float
    labels: Floats
    loss: int
    width: int | None = None  # as in `Rows`
    weight: float = 1.0  # one over n times the chance of drawing this row

    def dense(self) -> bool:
        return _is_set(self.width)

    def span(self) -> range:
        return range(self.first, self.last)

    def entry(self, k: int) -> tuple[int, float]:
        """Entry k's feature and value."""
        j = k - self.start if _is_set(self.width) else np.int64(self.indices[np.uintp(k)])
        return j, _of_entry(self.values, np.uintp(k))  # type: ignore[return-value]

    def dot(self, slots: Slots, field: int) -> float:
        """The inner product with one field of shared memory."""
        total = 0.0
        for k in self.span():
            j, a = self.entry(k)
            total += a * slots.get(j, field)
        return total

    def times(self, x: Floats) -> float:
        """The inner product with a vector."""
        total = 0.0
        for k in self.span():
            j, a = self.entry(k)
            total += a * x[np.uintp(j)]
        return total

    def add_to(self, out: Floats, weight: float) -> None:
        """Add a multiple of the row to a vector."""
        for k in self.span():
            j, a = self.entry(k)
            out[np.uintp(j)] += weight * a

    def derivative(self, margin: float) -> float:
        """The derivative of this row's loss. The row's gradient is this times the row."""
        return loss_derivative(self.loss, margin, self.labels[self.i])

    def part(self, first: int, last: int) -> "Row":
        i, start, stop, _, _, indices, values, labels, loss, width, weight = self
        return Row(i, start, stop, first, last, indices, values, labels, loss, width, weight)


@compiled
class Rows(NamedTuple):
    """A CSR matrix with its labels and loss. Indices have 16 or 32 bits.

    With a `width` it is dense: each row holds that many features, in order. Kernels then read no
    index, and their loops over a row compile to vector instructions.
    """

    indptr: Ints
    indices: NDArray[Any]
    values: Floats | RowValues
    labels: Floats
    loss: int
    width: int | None = None
    weights: Floats | None = None  # (n,) under importance sampling, each row's `weight`

    def bounds(self, i: int) -> tuple[int, int]:
        if _is_set(self.width):
            return np.int64(i) * _or_zero(self.width), np.int64(i + 1) * _or_zero(self.width)  # type: ignore[return-value]
        return self.indptr[np.uintp(i)], self.indptr[np.uintp(i + 1)]

    def row(self, i: int) -> Row:
        _, indices, stored, labels, loss, width, weights = self
        start, stop = self.bounds(i)
        values, weight = _of_row(stored, i), _weight(weights, i)
        return Row(i, start, stop, start, stop, indices, values, labels, loss, width, weight)

    def fetch_bounds(self, i: int) -> None:
        """Start loading what `fetch_entries` reads, a few updates before that is called."""
        if not _is_set(self.width):
            atomics.prefetch_to_l2(self.indptr, i)
            atomics.prefetch_to_l2(self.indptr, i + 1)

    def fetch_entries(self, i: int) -> None:
        """Start loading row i. The hardware takes over on a long row."""
        start, stop = self.bounds(i)
        stop = min(stop, start + 256)
        if not _is_set(self.width):
            line = 64 // self.indices.itemsize
            for k in range(start, stop + line - 1, line):
                atomics.prefetch_to_l2(self.indices, k)
        _fetch_values(self.values, i, start, stop)
        atomics.prefetch_to_l2(self.labels, i)
        _fetch_weight(self.weights, i)


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """A read-only view, so that mapped and allocated arrays share one compiled kernel."""
    view = np.ascontiguousarray(array).view(np.ndarray)
    view.flags.writeable = False
    return view
