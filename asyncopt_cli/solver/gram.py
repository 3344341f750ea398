"""The whole matrix `A' diag(weights) A / n` of a narrow problem, or of some features."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.lowlevel.jit import kernel
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.problem import passes
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.rows import Rows

_WIDEST = 2000  # features
_BLAS_GAIN = 16  # BLAS makes this many multiplications in the time of one scattered one
_BLOCK_WORDS, _FEWEST_ROWS = 2**15, 256  # in a dense block of rows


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
        row, count = rows.row(i), 0
        for k in row.span():
            j, a = row.entry(k)
            place = places[np.uintp(min(j, beyond))]
            kept.places[np.uintp(count)], kept.values[np.uintp(count)] = place, a
            count += place >= 0
        _add_triangle(kept, count, weights[i], out)


@kernel
def _spread(rows: Rows, first: int, weights: Floats, block: Floats) -> None:
    """Write rows, times the roots of their weights, into a block of zeros."""
    for r in range(len(block)):
        rows.row(first + r).add_to(block[r], math.sqrt(weights[first + r]))


def _multiplications(problem: Problem, features: Ints | None) -> tuple[float, float]:
    """By pairs of entries, and by dense blocks of all features at the price of the former."""
    lengths, d = np.diff(problem.rows.indptr).astype(float), problem.d
    share = 1 if features is None else problem.layout.counts[features].sum() / problem.nnz
    pairs = share**2 * float(np.square(lengths).sum()) / 2
    return pairs, problem.n * d * (1 + d / 2 / _BLAS_GAIN) if d <= _WIDEST else math.inf


def gram_cost(problem: Problem, features: Ints | None = None) -> float:
    """The price of forming and factoring the matrix, in passes that gather and scatter."""
    if (size := problem.d if features is None else len(features)) > _WIDEST:
        return math.inf
    return (min(_multiplications(problem, features)) + size**3 / 6 / _BLAS_GAIN) / (2 * problem.nnz)


def gram(problem: Problem, weights: Floats, team: Team, features: Ints | None = None) -> Floats:
    """The matrix of these features, which are in order, or of all."""
    rows, d = problem.rows, problem.d
    pairs, blocks = _multiplications(problem, features)
    chosen = np.arange(d) if features is None else features
    size, places = len(chosen), np.full(chosen[-1] + 2, -1)
    places[chosen] = np.arange(size)

    def by_pairs(first: int, last: int, out: Floats) -> None:
        kept = _Kept(np.empty(size + 1, np.uint64), np.empty(size + 1))
        _add_pairs(rows, first, last, weights, places, kept, out.reshape(size, size))

    def by_blocks(first: int, last: int, out: Floats) -> None:
        height = max(_BLOCK_WORDS // d, _FEWEST_ROWS)
        for top in range(first, last, height):
            block = np.zeros((min(height, last - top), d))
            _spread(rows, top, weights, block)
            out += (block.T @ block).ravel()

    if blocks < pairs:
        return passes.scatter(rows, d * d, team, by_blocks).reshape(d, d)[np.ix_(chosen, chosen)]
    half = passes.scatter(rows, size**2, team, by_pairs).reshape(size, size)
    whole: Floats = half + half.T
    np.fill_diagonal(whole, half.diagonal())
    return whole
