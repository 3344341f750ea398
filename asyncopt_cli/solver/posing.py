"""From the arrays that `solve` is given to a problem, and to the threads that it is worth."""

from typing import Any

import numpy as np
from scipy import sparse

from asyncopt_cli.data.arrays import from_arrays, labelled
from asyncopt_cli.data.preprocess import checked_bias, with_bias
from asyncopt_cli.lowlevel.team import THREADS_FROM, Team
from asyncopt_cli.problem.array import array_problem, as_dataset
from asyncopt_cli.problem.layout import DENSE_FROM
from asyncopt_cli.problem.losses.table import loss_named
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import LossName
from asyncopt_cli.system.machine import usable_cores

_ROW_WORK = 20  # a row's loss and derivative take as long as this many sparse entries
_MOSTLY_ZEROS = 0.05  # below this share of nonzeros, an array is far faster as a sparse matrix
_LOOKED_AT = 64  # rows that tell that share


def work(X: Any) -> int:
    """The time of a pass, in sparse entries."""
    return int(X.nnz if sparse.issparse(X) else X.size // 2) + _ROW_WORK * int(X.shape[0])


def threads_for(X: Any) -> int:
    """As many as each have enough of a pass to repay being woken for it."""
    worthwhile = 2 * work(X) // THREADS_FROM
    return min(worthwhile, usable_cores()) if worthwhile > 1 else 1


def compacted(X: Any) -> Any:
    """X, or its few nonzeros as a sparse matrix if it is a large array of little else."""
    if sparse.issparse(X) or X.size < DENSE_FROM:
        return X
    if np.mean(X[:: len(X) // _LOOKED_AT + 1] != 0) > _MOSTLY_ZEROS:
        return X
    rows, columns = np.divmod(np.flatnonzero(X != 0), X.shape[1])
    indptr = np.searchsorted(rows, np.arange(len(X) + 1))
    return sparse.csr_matrix((X[rows, columns].astype(np.float64), columns, indptr), X.shape)


def posed(X: Any, y: Any, loss: LossName, bias: float, team: Team, dense: bool) -> Problem:
    """The problem without its regulariser. With `dense`, an array's zeros count as entries."""
    binary = loss_named(loss).classifies
    if sparse.issparse(X) or not dense:
        return Problem(with_bias(from_arrays(X, y, binary, team.size), bias), loss, team=team)
    return array_problem(labelled(as_dataset(X, checked_bias(bias), team), y, binary), loss, team)
