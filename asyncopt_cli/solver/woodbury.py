"""Invert a Hessian with few rows and many features, through a matrix of rows by rows."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse

from asyncopt_cli.arrays import Floats
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.solver.envelope import PenaltyHessian, group_sums
from asyncopt_cli.solver.gram import BLAS_GAIN, factor_cost, pass_cost

_LEAST = 1e-10  # of the data's diagonal: a smaller added one would be lost in the subtraction


def _multiplications(problem: Problem) -> tuple[float, float]:
    """By pairs of entries that share a column, and by BLAS at the price of the former."""
    pairs = float(np.square(problem.layout.counts, dtype=np.float64).sum())
    return pairs, problem.n * problem.d * (1 + problem.n / 2 / BLAS_GAIN)


def woodbury_cost(problem: Problem) -> float:
    """In passes. It is infinite unless there are few rows, and more features."""
    factoring = factor_cost(problem, problem.n) if problem.n < problem.d else math.inf
    if factoring == math.inf:
        return factoring
    return factoring + min(_multiplications(problem)) / pass_cost(problem)


def _matrix(problem: Problem) -> Any:
    values, shape = problem.dataset.values, (problem.n, problem.d)
    if problem.layout.width:
        return values.reshape(shape)
    matrix = sparse.csr_array((values, problem.layout.indices, problem.rows.indptr), shape)
    pairs, blocks = _multiplications(problem)
    return matrix.toarray() if blocks < pairs else matrix


def _inverse_root(problem: Problem, diagonal: Floats, radial: Floats | None) -> Any:
    """An F whose `F F'` is the inverse of a `PenaltyHessian`."""
    root = sparse.diags_array(diagonal**-0.5, format="csr")
    if radial is None or (starts := problem.group_starts) is None:
        return root
    tilted = radial / diagonal  # the Sherman-Morrison formula, group by group
    tilted /= np.sqrt(np.maximum(1 - group_sums(radial * tilted, starts), _LEAST))
    groups = sparse.csc_array((tilted, np.arange(problem.d), starts))
    return sparse.hstack([root, groups], format="csr")


def inverse(
    problem: Problem, weights: Floats, diagonal: Floats, added: PenaltyHessian
) -> Callable[[Floats], Floats]:
    """Nearly that of `A' diag(weights) A / n + added`, whose first term has this diagonal."""
    root = _inverse_root(problem, added.diagonal + _LEAST * diagonal, added.radial)
    scaled, roots = _matrix(problem) @ root, np.sqrt(weights / problem.n)
    inner = scaled @ scaled.T
    inner = (inner.toarray() if sparse.issparse(inner) else inner) * np.outer(roots, roots)
    np.fill_diagonal(inner, inner.diagonal() * (1 + 1e-14) + 1)
    factor = linalg.lu_factor(inner, overwrite_a=True, check_finite=False)

    def times(v: Floats) -> Floats:
        u = root.T @ v
        u -= scaled.T @ (roots * linalg.lu_solve(factor, roots * (scaled @ u), check_finite=False))
        return np.asarray(root @ u)

    return times
