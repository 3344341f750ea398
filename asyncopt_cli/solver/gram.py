"""The whole matrix `A' diag(weights) A / n` of a narrow problem, or of some features."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.lowlevel.jit import inline, kernel
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.problem import passes
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.rows import Row, Rows

_WIDEST = 2000  # features
BLAS_GAIN = 16  # BLAS makes this many multiplications in the time of one scattered one
_BLOCK_WORDS, _TALLEST = 2**15, 1536  # a dense block has these words at least, or these rows


class _Chosen(NamedTuple):
    features: Ints
    places: Ints  # as in `_add_pairs`


class _Kept(NamedTuple):
    """Room for one row's entries among the chosen features."""

    places: NDArray[np.uint64]
    values: Floats


@kernel
def _add_triangle(kept: _Kept, count: int, weight: float, out: Floats) -> None:
    """Four lines at a time share their loads, and the mispredicted end of a short loop."""
    at, a = kept
    odd = count % 4
    for k in range(odd):
        for other in range(k + 1):
            out[at[k], at[other]] += weight * a[k] * a[other]
    for top in range(odd, count, 4):
        k0, k1, k2, k3 = np.uintp(top), np.uintp(top + 1), np.uintp(top + 2), np.uintp(top + 3)
        j0, j1, j2, j3 = at[k0], at[k1], at[k2], at[k3]
        w0, w1, w2, w3 = weight * a[k0], weight * a[k1], weight * a[k2], weight * a[k3]
        for other in range(top + 1):
            j, value = at[np.uintp(other)], a[np.uintp(other)]
            out[j0, j] += w0 * value
            out[j1, j] += w1 * value
            out[j2, j] += w2 * value
            out[j3, j] += w3 * value
        out[j1, j1] += w1 * a[k1]
        out[j2, j1] += w2 * a[k1]
        out[j3, j1] += w3 * a[k1]
        out[j2, j2] += w2 * a[k2]
        out[j3, j2] += w3 * a[k2]
        out[j3, j3] += w3 * a[k3]


@kernel
def _add_pairs(
    rows: Rows, first: int, last: int, weights: Floats, places: Ints, kept: _Kept, out: Floats
) -> None:
    """Add each pair of a row's entries to one of its two places in a square matrix.

    Feature j is number `places[j]` in it. The last place is -1, and stands for all later features.
    """
    beyond = len(places) - 1
    for i in range(first, last):
        if weights[i] == 0:
            continue
        row, count = rows.row(i), 0
        for k in row.span():
            j, a = row.entry(k)
            place = places[np.uintp(min(j, beyond))]
            kept.places[np.uintp(count)], kept.values[np.uintp(count)] = place, a
            count += place >= 0
        _add_triangle(kept, count, weights[i], out)


@inline
def _write(row: Row, factor: float, chosen: _Chosen, out: NDArray[Any]) -> None:
    """Set `out` to a multiple of the row's chosen features."""
    if not row.dense():
        out[:] = 0
        for k in row.span():
            j, a = row.entry(k)
            place = chosen.places[np.uintp(min(j, len(chosen.places) - 1))]
            if place >= 0:
                out[np.uintp(place)] = factor * a
    elif len(out) == row.stop - row.start:
        for column in range(len(out)):
            out[column] = factor * row.entry(row.start + column)[1]
    else:
        for number in range(len(out)):
            out[number] = factor * row.entry(row.start + chosen.features[number])[1]


@kernel
def _fill(
    rows: Rows,
    first: int,
    last: int,
    sign: float,
    weights: Floats,
    chosen: _Chosen,
    block: NDArray[Any],
) -> tuple[int, int]:
    """Fill a block with the rows whose weights have this sign, times the roots of their sizes.

    Returns the next row, and how many it took.
    """
    count = 0
    for i in range(first, last):
        if count == len(block):
            return i, count
        if sign * weights[i] > 0:
            _write(rows.row(i), math.sqrt(sign * weights[i]), chosen, block[count])
            count += 1
    return last, count


def _multiplications(problem: Problem, features: Ints | None) -> tuple[float, float]:
    """By pairs of entries, and by dense blocks at the price of the former."""
    size = problem.d if features is None else len(features)
    share = 1 if features is None else problem.layout.counts[features].sum() / problem.nnz
    pairs = math.inf if problem.layout.width else share**2 * problem.layout.pairs
    return pairs, problem.n * size * (1 + size / 2 / BLAS_GAIN)


def pass_cost(problem: Problem) -> float:
    """A pass that gathers and scatters, in scattered multiplications."""
    return problem.nnz if problem.layout.width else 2 * problem.nnz


def factor_cost(problem: Problem, size: int) -> float:
    """The price of factoring a matrix of this size, in passes."""
    return size**3 / 6 / BLAS_GAIN / pass_cost(problem) if size <= _WIDEST else math.inf


def forming_cost(problem: Problem, features: Ints | None = None, single: bool = False) -> float:
    """The price of forming the matrix from every row, in passes."""
    pairs, blocks = _multiplications(problem, features)
    return (blocks / (1 + single) if blocks < pairs else pairs / 2) / pass_cost(problem)


def gram_cost(problem: Problem, features: Ints | None = None) -> float:
    """The price of forming and factoring the matrix, in passes."""
    cost = factor_cost(problem, problem.d if features is None else len(features))
    return (
        cost + min(_multiplications(problem, features)) / pass_cost(problem)
        if cost < math.inf
        else cost
    )


def gram(
    problem: Problem,
    weights: Floats,
    team: Team,
    features: Ints | None = None,
    single: bool = False,
) -> Floats:
    """The matrix of these features, which are in order, or of all. Rows of weight 0 cost nothing.

    With `single`, BLAS multiplies in single precision: twice as fast, and good to six digits.
    """
    rows, (pairs, blocks) = problem.rows, _multiplications(problem, features)
    features = np.arange(problem.d) if features is None else features
    size, places = len(features), np.full(features[-1] + 2, -1)
    places[features] = np.arange(size)

    def by_pairs(first: int, last: int, out: Floats) -> None:
        kept = _Kept(np.empty(size + 1, np.uint64), np.empty(size + 1))
        _add_pairs(rows, first, last, weights, places, kept, out.reshape(size, size))

    def by_blocks(first: int, last: int, out: Floats) -> None:
        height = min(max(_BLOCK_WORDS // size, min(2 * size, _TALLEST)), last - first)
        block = np.empty((height, size), np.float32 if single else np.float64)
        with np.errstate(all="ignore"):
            for sign, add in ((1.0, np.add), (-1.0, np.subtract)):
                i = first
                while i < last:
                    i, count = _fill(rows, i, last, sign, weights, _Chosen(features, places), block)
                    if count:
                        add(out, (block[:count].T @ block[:count]).ravel(), out)

    if blocks < pairs:
        return passes.scatter(rows, size**2, team, by_blocks).reshape(size, size)
    half = passes.scatter(rows, size**2, team, by_pairs).reshape(size, size)
    whole: Floats = half + half.T
    np.fill_diagonal(whole, half.diagonal())
    return whole
