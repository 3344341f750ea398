"""Lay a dataset out for speed: number its features by falling frequency, and drop unused ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asyncopt_cli.arrays import Floats, Indices, Ints
from asyncopt_cli.data.dataset import Dataset
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.jit import kernel
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.problem.rows import RowValues, frozen

# Narrow indices and per-row values need kernels of their own, which only a large matrix repays.
NARROW_FROM = 4_000_000


@dataclass(frozen=True, eq=False)
class Layout:
    """A row's entries keep the file's order, so the dataset's values serve without a copy."""

    indices: NDArray[Any]  # (nnz,) renumbered
    values: Floats | RowValues
    columns: Indices  # (d,) each feature's column in the file
    counts: Indices  # (d,) the rows that hold each feature, or any feature of its group
    rarest: int  # the fewest and the most rows that hold one feature
    commonest: int
    group_starts: Ints | None  # (groups + 1,) a group's features are adjacent, in file order
    squared_norms: Floats  # (n,)
    sums: Floats  # (n,)


@kernel
def _count(indices: Indices, counts: Indices) -> None:
    for j in indices:
        counts[j] += 1


@kernel
def _count_groups(indptr: Ints, indices: Indices, group: Ints, counts: Indices) -> None:
    for i in range(len(indptr) - 1):
        previous = -1
        for k in range(indptr[i], indptr[i + 1]):
            counts[group[indices[k]]] += group[indices[k]] != previous
            previous = group[indices[k]]


@kernel
def _rank(counts: Indices, place: Ints, columns: Indices, number: Indices) -> None:
    """A stable counting sort of the used columns, commonest first. `place` starts as zeros."""
    for count in counts:
        place[count] += 1
    ahead = 0
    for count in range(len(place) - 1, 0, -1):
        place[count], ahead = ahead, ahead + place[count]
    for j in range(len(counts)):
        if counts[j]:
            number[j] = place[counts[j]]
            columns[number[j]] = j
            place[counts[j]] += 1


@kernel
def _renumber(indices: Indices, number: Indices, out: NDArray[Any]) -> None:
    for k in range(len(indices)):
        out[k] = number[indices[k]]


@kernel
def _measure(indptr: Ints, values: Floats, squares: Floats, sums: Floats, each: Floats) -> bool:
    """Fill in the rows' squared norms, sums and first values; say if every row repeats its first."""
    others = 0
    for i in range(len(indptr) - 1):
        first = values[indptr[i]] if indptr[i] < indptr[i + 1] else 0.0
        square = total = 0.0
        for k in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
            square += values[k] * values[k]
            total += values[k]
            others += values[k] != first
        squares[i], sums[i], each[i] = square, total, first
    return others == 0


def _group_of_column(groups: int | tuple[int, ...], width: int) -> Ints:
    if isinstance(groups, int):
        return np.arange(width) // groups
    if sum(groups) != width:
        raise InputError(
            f"the sizes in groups add up to {sum(groups)}, but the data has {width} columns"
        )
    return np.repeat(np.arange(len(groups)), groups)


def lay_out(dataset: Dataset, groups: int | tuple[int, ...] | None, team: Team) -> Layout:
    indptr, indices, values = map(frozen, (dataset.indptr, dataset.indices, dataset.values))

    def count(worker: int, first: int, last: int) -> Indices:
        part = np.zeros(dataset.d, np.uint32)
        _count(indices[first:last], part)
        return part

    counts, *parts = team.split(count, dataset.nnz, most=max(2, dataset.nnz // (4 * dataset.d + 1)))
    while parts:
        counts += parts.pop()
    d = int(np.count_nonzero(counts))
    if d == 0:
        raise InputError(f"{dataset.name} has no nonzero feature value, so there is nothing to fit")
    commonest, rarest = int(counts.max()), int(counts.min(where=counts > 0, initial=dataset.n))
    if groups is not None:
        group = _group_of_column(groups, dataset.d)
        group_counts = np.zeros(group[-1] + 1, np.uint32)
        _count_groups(indptr, indices, group, group_counts)
        counts = np.where(counts > 0, group_counts[group], np.uint32(0))

    columns, number = np.empty(d, np.uint32), np.zeros(dataset.d, np.uint32)
    _rank(counts, np.zeros(int(counts.max()) + 1, np.int64), columns, number)
    narrow = dataset.nnz >= NARROW_FROM
    renumbered = np.empty(dataset.nnz, np.uint16 if narrow and d <= 2**16 else np.uint32)
    team.split(lambda _, a, b: _renumber(indices[a:b], number, renumbered[a:b]), dataset.nnz)

    squares, sums, each = (np.empty(dataset.n) for _ in range(3))
    repeats = team.split(
        lambda _, a, b: _measure(indptr[a : b + 1], values, squares[a:b], sums[a:b], each[a:b]),
        dataset.n,
    )
    starts = None
    if groups is not None:
        starts = np.flatnonzero(np.diff(group[columns], prepend=-1, append=-1))
    stored = RowValues(frozen(each)) if narrow and all(repeats) else values
    return Layout(
        frozen(renumbered),
        stored,
        columns,
        counts[columns],
        rarest,
        commonest,
        starts,
        squares,
        sums,
    )
