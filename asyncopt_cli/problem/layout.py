"""Lay a dataset out for speed: number its features by falling frequency, and drop unused ones.

Ties go by first appearance, so that consecutive rows find their rare features side by side. Where
every row holds every feature, that is the file's own order, and the layout is dense.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asyncopt_cli.arrays import Floats, Indices, Ints
from asyncopt_cli.data.dataset import Dataset
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.jit import kernel
from asyncopt_cli.lowlevel.team import Caller, Team
from asyncopt_cli.problem.rows import RowValues, frozen

# Narrow indices and per-row values need kernels of their own, which only a large matrix repays.
NARROW_FROM = 4_000_000
DENSE_FROM = 100_000  # entries; the dense layout too has kernels of its own
_SHARE = 2**20  # columns that are worth a thread of their own
_MOSTLY_UNUSED = 8  # with this many columns for each entry, only those in use get a counter
_CACHED = 2**17  # columns whose counters stay in a core's own cache
_AHEAD = 64  # entries between a prefetch and its use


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
    pairs: float  # of entries that share a row
    width: int | None = None  # d, where the layout is dense


@kernel
def _count(indices: Indices, counts: Indices, met: Indices) -> int:
    """Count each column's entries, and list the columns in `met` as they first appear."""
    found = 0
    if len(counts) <= _CACHED:  # new columns are then rare, so a branch is well predicted
        for j in indices:
            if not counts[j]:
                met[np.uintp(found)] = j
                found += 1
            counts[j] += 1
        return found
    for k in range(len(indices)):
        atomics.prefetch_to_l2(counts, indices[min(k + _AHEAD, len(indices) - 1)])
        j = indices[k]
        met[np.uintp(found)] = j
        found += counts[j] == 0
        counts[j] += 1
    return found


@kernel
def _count_groups(indptr: Ints, indices: Indices, group: Ints, counts: Indices) -> None:
    for i in range(len(indptr) - 1):
        previous = -1
        for k in range(indptr[i], indptr[i + 1]):
            counts[group[indices[k]]] += group[indices[k]] != previous
            previous = group[indices[k]]


@kernel
def _rank(counts: Indices, met: Indices, place: Ints, columns: Indices, ranked: Indices) -> None:
    """A stable counting sort of the columns in `met`, commonest first, that skips repeats.

    `place` starts as the number of columns with each count. Counts move to `ranked`.
    """
    ahead = 0
    for count in range(len(place) - 1, 0, -1):
        place[count], ahead = ahead, ahead + place[count]
    for k in range(len(met)):
        atomics.prefetch_to_l2(counts, met[min(k + _AHEAD, len(met) - 1)])
        j, count = met[k], counts[met[k]]
        if count:
            columns[place[count]], ranked[place[count]], counts[j] = j, count, 0
            place[count] += 1


@kernel
def _histogram(counts: Indices, out: Ints) -> None:
    for count in counts:
        out[count] += 1


@kernel
def _invert(columns: Indices, first: int, last: int, number: Indices) -> None:
    for j in range(first, last):
        number[columns[np.uintp(j)]] = j


@kernel
def _renumber(indices: Indices, number: Indices, out: NDArray[Any]) -> None:
    for k in range(len(indices)):
        if len(number) > _CACHED:
            atomics.prefetch_to_l2(number, indices[min(k + _AHEAD, len(indices) - 1)])
        out[k] = number[indices[k]]


@kernel
def _measure(indptr: Ints, values: Floats, squares: Floats, sums: Floats, each: Floats) -> bool:
    """Fill in the rows' squared norms, sums and first values; say if all repeat their first."""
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


def _group_of(columns: NDArray[Any], groups: int | tuple[int, ...], width: int) -> Ints:
    """The groups of these rising columns, numbered from 0 with no gaps."""
    if isinstance(groups, int):
        group = columns.astype(np.int64) // groups
    elif sum(groups) == width:
        group = np.searchsorted(np.cumsum(groups), columns, "right")
    else:
        raise InputError(
            f"the sizes in groups add up to {sum(groups)}, but the data has {width} columns"
        )
    return np.cumsum(np.diff(group, prepend=group[0]) > 0)


def _for_columns(count: int, team: Team) -> Team:
    """A loop over few columns is over before a thread has woken."""
    return team if count > _CACHED else Caller()


def _tally(indices: Indices, width: int, team: Team) -> tuple[Indices, Indices]:
    """Each column's count, and the used columns in order of first appearance, with repeats."""

    def count(worker: int, first: int, last: int) -> tuple[Indices, Indices]:
        part, met = np.zeros(width, np.uint32), np.empty(min(width, last - first) + 1, np.uint32)
        return part, met[: _count(indices[first:last], part, met)]

    parts = team.split(count, len(indices), most=max(2, len(indices) // (4 * width + 1)))
    counts = parts[0][0]

    def add(worker: int, first: int, last: int) -> None:
        for part, _ in parts[1:]:
            counts[first:last] += part[first:last]

    _for_columns(width, team).split(add, width, most=width // _SHARE + 1)
    return counts, np.concatenate([met for _, met in parts])


def _columns_by_count(counts: Indices, team: Team) -> Ints:
    size = int(counts.max(initial=0)) + 1

    def part(worker: int, first: int, last: int) -> Ints:
        _histogram(counts[first:last], histogram := np.zeros(size, np.int64))
        return histogram

    most = len(counts) // max(_SHARE, size) + 1
    first, *others = _for_columns(len(counts), team).split(part, len(counts), most)
    return sum(others, first)


def dense_layout(dataset: Dataset, squares: Floats, sums: Floats) -> Layout:
    """For rows that hold every column, given their squared norms and their sums."""
    n, d = dataset.n, dataset.d
    columns, counts = np.arange(d, dtype=np.uint32), np.full(d, n, np.uint32)
    indices, values = frozen(dataset.indices), frozen(dataset.values)
    return Layout(indices, values, columns, counts, n, n, None, squares, sums, n * d * d / 2, d)


def _measured(dataset: Dataset, team: Team) -> tuple[Floats, Floats, Floats | None]:
    """The rows' squared norms and sums, and their values if every row repeats a single one."""
    indptr, values = frozen(dataset.indptr), frozen(dataset.values)
    squares, sums, each = (np.empty(dataset.n) for _ in range(3))
    repeats = team.split(
        lambda _, a, b: _measure(indptr[a : b + 1], values, squares[a:b], sums[a:b], each[a:b]),
        dataset.n,
    )
    return squares, sums, each if all(repeats) else None


def nothing_to_fit(name: str) -> InputError:
    return InputError(f"{name} has no nonzero feature value, so there is nothing to fit")


def lay_out(dataset: Dataset, groups: int | tuple[int, ...] | None, team: Team) -> Layout:
    if dataset.nnz == 0:
        raise nothing_to_fit(dataset.name)
    if DENSE_FROM <= dataset.nnz == dataset.n * dataset.d and groups is None:
        return dense_layout(dataset, *_measured(dataset, team)[:2])
    indptr, indices, width, used = frozen(dataset.indptr), frozen(dataset.indices), dataset.d, None
    if width > _MOSTLY_UNUSED * dataset.nnz:
        used, places = np.unique(indices, return_inverse=True)
        indices, width = frozen(places.astype(np.uint32)), len(used)
    counts, met = _tally(indices, width, team)
    histogram = _columns_by_count(counts, team)
    d = width - int(histogram[0])
    rarest, commonest = int((histogram[1:] > 0).argmax()) + 1, len(histogram) - 1
    if groups is not None:
        group = _group_of(np.arange(width) if used is None else used, groups, dataset.d)
        group_counts = np.zeros(group[-1] + 1, np.uint32)
        _count_groups(indptr, indices, group, group_counts)
        counts = np.where(counts > 0, group_counts[group], np.uint32(0))
        met, histogram = np.flatnonzero(counts).astype(np.uint32), _columns_by_count(counts, team)

    columns, ranked = np.empty(d, np.uint32), np.empty(d, np.uint32)
    _rank(counts, met, histogram, columns, ranked)
    number = counts  # spent, and as long as the table of new numbers needs to be
    _for_columns(d, team).split(lambda _, a, b: _invert(columns, a, b, number), d)
    narrow = dataset.nnz >= NARROW_FROM
    renumbered = np.empty(dataset.nnz, np.uint16 if narrow and d <= 2**16 else np.uint32)
    team.split(lambda _, a, b: _renumber(indices[a:b], number, renumbered[a:b]), dataset.nnz)

    squares, sums, each = _measured(dataset, team)
    starts = None
    if groups is not None:
        starts = np.flatnonzero(np.diff(group[columns], prepend=-1, append=-1))
    dense = rarest == dataset.n and dataset.nnz >= DENSE_FROM
    repeated = RowValues(frozen(each)) if narrow and not dense and each is not None else None
    return Layout(
        frozen(renumbered),
        repeated or frozen(dataset.values),
        columns if used is None else used[columns],
        ranked,
        rarest,
        commonest,
        starts,
        squares,
        sums,
        float(np.square(np.diff(indptr), dtype=np.float64).sum()) / 2,
        d if dense else None,
    )
