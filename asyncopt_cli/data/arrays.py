"""A dataset from the arrays that a scikit-learn user holds. They are never changed."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from asyncopt_cli.arrays import Floats, Indices, Ints
from asyncopt_cli.data.dataset import Dataset
from asyncopt_cli.data.labels import REAL, Labels, has_two_classes, listing, parsed, require_numbers
from asyncopt_cli.data.preprocess import from_dense
from asyncopt_cli.data.rowwise import over_rows
from asyncopt_cli.data.sizes import matrix_bytes, require_memory
from asyncopt_cli.data.source import MAX_INDEX
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.jit import kernel

_NAME = "X"


@kernel
def _flaws(indptr: Ints, indices: Indices, bits: NDArray[np.uint64], d: int) -> int:
    """Nonzero if the rows are unsorted, or hold a repeat, a stray index, a zero, NaN or infinity.

    It runs along the whole span and takes the row starts off afterwards, so that it vectorises.
    """
    start, stop = indptr[0], indptr[len(indptr) - 1]
    columns, patterns = indices[start:stop], bits[start:stop]
    flaws = 0
    for k in range(len(patterns)):
        # Without its sign, a double's bits lie strictly between those of zero and of infinity.
        magnitude = patterns[k] << np.uint64(1)
        flaws += magnitude - np.uint64(1) >= np.uint64(0xFFDFFFFFFFFFFFFF)
    later = columns[1:]
    for k in range(len(later)):
        flaws += later[k] <= columns[k]
    for i in range(len(indptr) - 1):
        first, last = indptr[i], indptr[i + 1]
        if first < last:
            flaws += indices[last - 1] >= d
            flaws -= first > start and indices[first] <= indices[first - 1]
    return flaws


def not_finite(value: float, row: int, column: int) -> InputError:
    return InputError(f"X[{row}, {column}] is {value}; remove or replace it")


def _as_dataset(matrix: Any, labels: Floats) -> Dataset:
    """A CSR matrix's own arrays, wherever their types allow."""
    indptr, nnz = np.ascontiguousarray(matrix.indptr, np.int64), int(matrix.indptr[-1])
    indices = np.ascontiguousarray(matrix.indices[:nnz])
    indices = indices.view(np.uint32) if indices.dtype == np.int32 else indices.astype(np.uint32)
    values = np.ascontiguousarray(matrix.data[:nnz], np.float64)
    return Dataset(_NAME, indptr, indices, values, labels, int(matrix.shape[1]), "")


def _is_canonical(data: Dataset, cores: int | None) -> bool:
    bits = data.values.view(np.uint64)

    def flaws(first: int, last: int) -> int:
        return _flaws(data.indptr[first : last + 1], data.indices, bits, data.d)

    return not any(over_rows(flaws, data.n, data.nnz, cores=cores))


def _from_sparse(X: Any, labels: Floats, cores: int | None) -> Dataset:
    if X.format == "coo":  # converting sums duplicates, which must not round or wrap
        X = sparse.coo_matrix((X.data.astype(np.float64), (X.row, X.col)), X.shape)
    matrix = X.tocsr()
    bounds, stored = matrix.indptr, min(len(matrix.indices), len(matrix.data))
    if bounds[0] != 0 or bounds[-1] > stored or np.any(bounds[1:] < bounds[:-1]):
        raise InputError("X is not a valid CSR matrix: its row pointers do not match its entries")
    data = _as_dataset(matrix, labels)
    if _is_canonical(data, cores):
        return data
    if data.indices.max() >= data.d:
        raise InputError(f"X is not a valid CSR matrix: it has an index outside {data.d} columns")
    arrays = (data.values, data.indices.view(np.int32), data.indptr)
    matrix = sparse.csr_matrix(arrays, matrix.shape, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not (finite := np.isfinite(matrix.data)).all():
        k = finite.argmin()
        row = int(np.searchsorted(matrix.indptr, k, "right")) - 1
        raise not_finite(matrix.data[k], row, matrix.indices[k])
    return _as_dataset(matrix, labels)


def _from_table(X: NDArray[Any], labels: Floats) -> Dataset:
    if not (finite := np.isfinite(X)).all():
        row, column = divmod(int(finite.argmin()), X.shape[1])
        raise not_finite(X[row, column], row, column)
    nnz = np.count_nonzero(X)
    shared = nnz == X.size and X.dtype == np.float64 and X.flags.c_contiguous
    needed = matrix_bytes(len(X), X.size) - shared * X.nbytes
    require_memory("X as a sparse matrix", needed, "pass fewer rows, or a SciPy sparse matrix")
    return from_dense(_NAME, X if shared else np.array(X, np.float64, order="C"), labels)


def _unmasked(array: Any, name: str) -> Any:
    """`np.asarray` would drop a mask, and with it the news that values are missing."""
    if np.ma.isMaskedArray(array) and np.ma.is_masked(array):
        at = ", ".join(map(str, np.argwhere(array.mask)[0]))
        raise InputError(f"{name}[{at}] is masked; remove or replace it")
    return array


def numeric(X: Any) -> Any:
    X = _unmasked(X, "X")
    try:
        X = X if sparse.issparse(X) else np.asarray(X)
        X = X.astype(np.float64) if X.dtype.kind == "O" else X
    except (TypeError, ValueError) as error:
        raise InputError(f"X must be a matrix of numbers: {error}") from None
    if X.dtype.kind not in REAL:
        raise InputError(f"X must hold real numbers, not {X.dtype}")
    if X.ndim != 2 or 0 in X.shape:
        raise InputError(f"X must have rows and columns, but its shape is {X.shape}")
    if X.shape[1] > MAX_INDEX:
        raise InputError(f"X has {X.shape[1]:,} columns, above the limit of {MAX_INDEX:,}")
    return X


def matrix_of(X: Any, cores: int | None = None) -> Dataset:
    """X as a dataset whose labels are yet to be set. Canonical float64 CSR is not copied."""
    X = numeric(X)
    labels = np.empty(X.shape[0])
    return _from_sparse(X, labels, cores) if sparse.issparse(X) else _from_table(X, labels)


def label_column(y: Any, n: int) -> NDArray[Any]:
    if sparse.issparse(y):
        raise InputError("y must be dense, not a sparse matrix; pass y.toarray().ravel()")
    y = _unmasked(y, "y")
    try:
        # NumPy would make a word of a NaN among words, and pad each to the length of the longest.
        words = isinstance(y, list | tuple) and any(isinstance(label, str | list) for label in y)
        given = np.array(y, object) if words else np.asarray(y)
    except (TypeError, ValueError) as error:
        raise InputError(f"y must hold one label for each row: {error}") from None
    if given.shape not in ((n,), (n, 1)):
        raise InputError(f"X has {n} rows, so y needs {n} labels, but its shape is {given.shape}")
    return given.ravel()


def _two_classes(labels: Labels, given: NDArray[Any]) -> tuple[Any, ...]:
    """The caller's own two labels, of which the first counts as -1."""
    values = labels.values
    if has_two_classes(values):
        return tuple(given[[values.argmin(), values.argmax()]].tolist())
    seen = labels.distinct()[0]
    if len(seen) == 1:
        raise InputError(f"classification needs two classes, but y has only {listing(seen)}")
    numbers = "" if labels.words else ', or loss="squared" for a regression'
    raise InputError(
        f"classification needs two classes, but y has {len(seen):,}: {listing(seen)}. For one "
        f"against the rest, pass np.asarray(y) == {given[[values.argmax()]].tolist()[0]!r}{numbers}"
    )


def labelled(data: Dataset, y: Any, binary: bool | None) -> Dataset:
    """The rows with the labels y. `binary` says whether the loss classifies."""
    given = label_column(y, data.n)
    labels = parsed(given, "y", "y[{}]".format)
    if binary is False:
        require_numbers(labels.words, "y")
    classes = _two_classes(labels, given) if binary or labels.words else None
    values = 2 * labels.values - 1 if labels.words else labels.values
    return dataclasses.replace(data, labels=values, classes=classes)


def from_arrays(X: Any, y: Any, binary: bool | None = None, cores: int | None = None) -> Dataset:
    """The dataset of a SciPy sparse or dense matrix.

    Duplicate entries are summed, as SciPy does. The fingerprint is empty, so nothing is cached.
    """
    return labelled(matrix_of(X, cores), y, binary)
