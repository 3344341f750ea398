"""Scale a dataset's rows or columns, or add a constant one."""

import dataclasses
import math
import numbers

import numpy as np

from asyncopt_cli.arrays import Floats, Indices, Ints
from asyncopt_cli.data.dataset import Dataset
from asyncopt_cli.data.rowwise import over_rows
from asyncopt_cli.data.sizes import matrix_bytes, readable, require_memory
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.jit import kernel

# Past both bounds, a dense copy is a mistake even where it would fit.
_WIDE_BYTES = 10**9
_WIDE_DENSITY = 0.01


@kernel(exact=True)
def scale_rows(indptr: Ints, values: Floats) -> int:
    """Give rows unit length in place, and count the values that underflow to zero."""
    zeros = 0
    for i in range(len(indptr) - 1):
        row = values[indptr[i] : indptr[i + 1]]
        largest = squares = 0.0
        for value in row:
            largest = max(largest, abs(value))
        for k in range(len(row)):
            row[k] /= largest  # so that no square overflows
            squares += row[k] * row[k]
        norm = math.sqrt(squares)
        for k in range(len(row)):
            row[k] /= norm
            zeros += row[k] == 0
    return zeros


@kernel(exact=True)
def _fill(
    indptr: Ints,
    indices: Indices,
    values: Floats,
    unit: Floats,
    shift: Floats,
    scale: Floats,
    out: Floats,
) -> None:
    """Set the dense rows `out` to `(row / unit - shift) * scale`."""
    for i in range(len(out)):
        out[i, :] = 0.0
        for k in range(indptr[i], indptr[i + 1]):
            out[i, indices[k]] = values[k] / unit[indices[k]]
        for j in range(len(shift)):
            out[i, j] = (out[i, j] - shift[j]) * scale[j]


@kernel(exact=True)
def _moments(
    n: int,
    indices: Indices,
    values: Floats,
    unit: Floats,
    mean: Floats,
    variance: Floats,
    count: Floats,
) -> None:
    """Each column's largest magnitude, and its mean and variance in that unit.

    The unit keeps squares from overflowing, and gives a constant column a variance of exactly 0.
    """
    for k, j in enumerate(indices):
        unit[j] = max(unit[j], abs(values[k]))
        count[j] += 1
    for k, j in enumerate(indices):
        mean[j] += values[k] / unit[j]
    for column in range(len(mean)):
        mean[column] /= n
        variance[column] = (n - count[column]) * mean[column] ** 2 / n
    for k, j in enumerate(indices):
        variance[j] += (values[k] / unit[j] - mean[j]) ** 2 / n


@kernel
def _squeeze(indptr: Ints, indices: Indices, values: Floats) -> None:
    kept = start = 0
    for i in range(1, len(indptr)):
        for k in range(start, indptr[i]):
            indices[kept], values[kept] = indices[k], values[k]
            kept += values[k] != 0
        start, indptr[i] = indptr[i], kept


def without_zeros(data: Dataset) -> Dataset:
    indptr = np.require(data.indptr, requirements="W")
    indices = np.require(data.indices, requirements="W")
    values = np.require(data.values, requirements="W")
    _squeeze(indptr, indices, values)
    nnz = indptr[-1]
    return dataclasses.replace(data, indptr=indptr, indices=indices[:nnz], values=values[:nnz])


def from_dense(name: str, matrix: Floats, labels: Floats) -> Dataset:
    """A dataset that takes over a C-ordered matrix, and overwrites it if it holds zeros."""
    n, d = matrix.shape
    indptr, indices = d * np.arange(n + 1), np.tile(np.arange(d, dtype=np.uint32), n)
    data = Dataset(name, indptr, indices, matrix.ravel(), labels, d, "")
    return data if matrix.all() else without_zeros(data)


def _require_room_for_dense(data: Dataset, what: str) -> None:
    needed = matrix_bytes(data.n, data.n * data.d)
    what = f"{what} makes {data.name} dense ({data.n:,} rows by {data.d:,} columns), which"
    fix = "use `normalize`, which keeps it sparse, or take fewer `rows`"
    if needed > _WIDE_BYTES and data.nnz < _WIDE_DENSITY * data.n * data.d:
        sparse = readable(matrix_bytes(data.n, data.nnz))
        raise InputError(f"{what} needs about {readable(needed)} of memory, not {sparse}; {fix}")
    require_memory(what, needed + 48 * data.d, fix)


def _dense(data: Dataset, unit: Floats, shift: Floats, scale: Floats) -> Dataset:
    matrix = np.empty((data.n, data.d))

    def fill(first: int, last: int) -> None:
        bounds = data.indptr[first : last + 1]
        _fill(bounds, data.indices, data.values, unit, shift, scale, matrix[first:last])

    over_rows(fill, data.n, matrix.size)
    dense = from_dense(data.name, matrix, data.labels)
    return dataclasses.replace(
        data, indptr=dense.indptr, indices=dense.indices, values=dense.values
    )


def standardize(data: Dataset, fitted_on: Dataset | None = None) -> Dataset:
    """Give each column zero mean and unit variance. A constant column becomes zero.

    `fitted_on`, a set of the same width, supplies the means and variances in place of `data`.
    """
    fit = fitted_on or data
    _require_room_for_dense(data, "standardize")
    unit, mean, variance, count = np.zeros((4, data.d))
    _moments(fit.n, fit.indices, fit.values, unit, mean, variance, count)
    unit[count == 0] = 1
    # A variance that rounding alone could give is none, by the bound that scikit-learn uses.
    varies = variance > (fit.n * np.finfo(float).eps * mean) ** 2
    scale = np.divide(1, np.sqrt(variance), out=np.zeros(data.d), where=varies)
    return _dense(data, unit, mean, scale)


def add_to_every_entry(data: Dataset, amount: float) -> Dataset:
    _require_room_for_dense(data, "adding to every entry")
    return _dense(data, np.ones(data.d), np.full(data.d, -amount), np.ones(data.d))


def normalize(data: Dataset) -> Dataset:
    """Give each row unit length. Writable values are scaled in place; empty rows stay empty."""
    if not data.values.flags.writeable:
        require_memory(f"normalizing {data.name}", data.values.nbytes, "take fewer `rows`")
        data = dataclasses.replace(data, values=data.values.copy())
    zeros = over_rows(
        lambda a, b: scale_rows(data.indptr[a : b + 1], data.values), data.n, data.nnz
    )
    return without_zeros(data) if any(zeros) else data


def checked_bias(bias: float | None) -> float:
    if bias is not None and not (isinstance(bias, numbers.Real) and 0 <= bias < math.inf):
        raise InputError(f"bias must be a number of at least 0, such as 1, not {bias!r}")
    return float(bias or 0)


def with_bias(data: Dataset, bias: float | None) -> Dataset:
    """A copy with one more column, which holds `bias` in every row. 0 and None add none."""
    if not (bias := checked_bias(bias)):
        return data
    needed = matrix_bytes(data.n, data.nnz + data.n) + data.nnz
    require_memory(f"adding a bias to {data.name}", needed, "take fewer rows")
    ends = data.indptr[1:]
    return dataclasses.replace(
        data,
        indptr=data.indptr + np.arange(data.n + 1),
        indices=np.insert(data.indices, ends, data.d),
        values=np.insert(data.values, ends, bias),
        d=data.d + 1,
    )


def with_label_values(data: Dataset, values: tuple[float, float], larger: float) -> Dataset:
    """Rows on which a classification loss sees `values` in place of -1 and +1.

    Such a loss depends only on the label times the margin, so scaling a row scales its label.
    """
    factors = np.where(data.labels == larger, values[1], -values[0])
    return dataclasses.replace(data, values=data.values * np.repeat(factors, np.diff(data.indptr)))
