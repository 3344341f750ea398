"""A NumPy array as a dense problem's data: no indices, and as a rule no copy."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asyncopt_cli.arrays import Floats
from asyncopt_cli.data.arrays import not_finite
from asyncopt_cli.data.dataset import Dataset
from asyncopt_cli.data.sizes import require_memory
from asyncopt_cli.lowlevel.jit import kernel
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.problem.layout import dense_layout, nothing_to_fit
from asyncopt_cli.problem.losses.table import loss_named
from asyncopt_cli.problem.problem import LossGradient, Problem, signs
from asyncopt_cli.problem.rows import frozen
from asyncopt_cli.problem.spec import LossName

_COPIED_WORDS = 2**15  # at a time, so that turning columns into rows stays in cache


class Array(Dataset):
    """Its `values` are a whole matrix, zeros included, in single or double precision."""

    @property
    def nnz(self) -> int:
        return len(self.values)


def _by_rows(X: NDArray[Any], bias: float, team: Team) -> NDArray[Any]:
    """X itself if kernels can read it, and otherwise a copy in the narrowest exact precision."""
    single = np.can_cast(X.dtype, np.float32) and (not bias or float(np.float32(bias)) == bias)
    dtype, (n, d) = np.dtype(np.float32 if single else np.float64), X.shape
    if X.dtype == dtype and X.flags.c_contiguous and X.flags.aligned and not bias:
        return X
    if X.size > _COPIED_WORDS:
        require_memory("a copy of X", dtype.itemsize * n * (d + 1), "pass fewer rows")
    matrix, height = np.empty((n, d + bool(bias)), dtype), max(_COPIED_WORDS // d, 16)

    def copy(worker: int, first: int, last: int) -> None:
        for top in range(first, last, height):
            rows = slice(top, min(top + height, last))
            matrix[rows, :d], matrix[rows, d:] = X[rows], bias

    team.split(copy, n)
    return matrix


def as_dataset(X: NDArray[Any], bias: float, team: Team) -> Array:
    """With a last column of `bias`, unless that is 0. The labels are yet to be set."""
    matrix = _by_rows(X, bias, team)
    n, d = matrix.shape
    indptr, indices = np.arange(0, n * d + 1, d), np.zeros(0, np.uint32)
    return Array("X", indptr, indices, matrix.reshape(-1), np.empty(n), d, "")


@kernel
def _measure(
    matrix: NDArray[Any], weights: Floats, squares: Floats, sums: Floats, out: Floats
) -> None:
    """Fill in the rows' squared norms and sums, and add the rows to `out` with these weights."""
    for i in range(len(matrix)):
        square, total, weight = 0.0, 0.0, weights[i]
        for j in range(matrix.shape[1]):
            value = np.float64(matrix[i, j])
            square += value * value
            total += value
            out[j] += weight * value
        squares[i], sums[i] = square, total


def array_problem(data: Dataset, loss: LossName, team: Team) -> Problem:
    """One pass lays an `Array` out, finds any value that is not finite, and gives a gradient."""
    matrix, (squares, sums) = frozen(data.values).reshape(data.n, data.d), np.empty((2, data.n))
    row_loss = loss_named(loss)
    at_zero = row_loss.derivative(0.0, signs(data) if row_loss.classifies else data.labels)

    def measure(worker: int, first: int, last: int) -> Floats:
        rows, out = slice(first, last), np.zeros(data.d)
        _measure(matrix[rows], at_zero[rows], squares[rows], sums[rows], out)
        return out

    first, *others = team.split(measure, data.n)
    if not 0 < squares.max() < math.inf:
        if not matrix.any():
            raise nothing_to_fit(data.name)
        for row in np.flatnonzero(~np.isfinite(squares)):
            for column in np.flatnonzero(~np.isfinite(matrix[row])):
                raise not_finite(matrix[row, column], int(row), int(column))
    problem = Problem(data, loss, team=team, layout=dense_layout(data, squares, sums))
    problem.at_zero = LossGradient(problem.first_objective(), at_zero, sum(others, first) / data.n)
    return problem
