"""The matrix by columns, with no temporary of its size."""

import numpy as np

from asyncopt_cli.arrays import Floats, Indices, Ints
from asyncopt_cli.lowlevel.jit import kernel
from asyncopt_cli.problem.rows import Rows, frozen


@kernel(exact=True)
def _tally(rows: Rows, counts: Ints, squares: Floats) -> None:
    for i in range(len(rows.labels)):
        row = rows.row(i)
        for k in row.span():
            j, a = row.entry(k)
            counts[np.uintp(j)] += 1
            squares[np.uintp(j)] += a * a


@kernel
def _deal(rows: Rows, places: Ints, indices: Indices, values: Floats) -> None:
    for i in range(len(rows.labels)):
        row = rows.row(i)
        for k in row.span():
            j, a = row.entry(k)
            place = np.uintp(places[np.uintp(j)])
            indices[place], values[place] = i, a
            places[np.uintp(j)] += 1


def squared_norms(rows: Rows, d: int) -> Floats:
    _tally(rows, np.zeros(d, np.int64), squares := np.zeros(d))
    return squares


def transposed(rows: Rows, d: int) -> Rows:
    """Its `labels` still go by the data's rows."""
    _tally(rows, counts := np.zeros(d, np.int64), np.zeros(d))
    indptr = np.concatenate([[0], np.cumsum(counts)])
    indices, values = np.empty(indptr[-1], np.uint32), np.empty(indptr[-1])
    _deal(rows, indptr[:-1].copy(), indices, values)
    width = len(rows.labels) if rows.width else None
    return Rows(frozen(indptr), frozen(indices), frozen(values), rows.labels, rows.loss, width)
