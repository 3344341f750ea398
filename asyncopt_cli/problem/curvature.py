"""Estimates of curvature from a sample of the rows. Curvature limits how stale a read may be."""

import math

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.lowlevel.jit import kernel
from asyncopt_cli.lowlevel.streams import picks
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.rows import Rows

_ROWS = 2048  # sampled; the estimate errs upwards, by about L over this
_FEATURES = 2**16  # rarer features add next to nothing
_ITERATIONS = 6


@kernel
def _multiply(rows: Rows, sample: Ints, v: Floats, out: Floats, squares: Floats) -> None:
    """Add `A' A v` to `out` and the diagonal of `A' A` to `squares`, for the first columns."""
    for i in sample:
        row, margin = rows.row(i), 0.0
        for k in row.span():
            j, a = row.entry(k)
            margin += a * v[j] if j < len(v) else 0.0
        for k in row.span():
            j, a = row.entry(k)
            if j < len(v):
                out[j] += row.weight * a * margin
                squares[j] += row.weight * a * a


def _sample(problem: Problem) -> Ints:
    drawn = problem.n > _ROWS or problem.importance
    return picks(problem.sampler(0), _ROWS) if drawn else np.arange(problem.n)


def feature_weights(problem: Problem, count: int) -> Floats:
    """The share of the rows' squared norms that lies in each of the first `count` features."""
    sample, squares = _sample(problem), np.zeros(count)
    _multiply(problem.drawn_rows, sample, np.zeros(count), np.zeros(count), squares)
    weights = problem.importance.weights[sample] if problem.importance else 1.0
    return squares / max(float((weights * problem.layout.squared_norms[sample]).sum()), 1e-300)


def largest_curvature(problem: Problem, scales: Floats | None = None) -> float:
    """The smoothness constant of the objective as a whole, often far below one row's L.

    With `scales`, it is that of the problem whose columns are multiplied by them.
    """
    sample = _sample(problem)
    v = np.random.default_rng(0).normal(1.0, 1.0, min(problem.d, _FEATURES))
    by = 1.0 if scales is None else scales[: len(v)]
    for _ in range(_ITERATIONS):
        unit, v = v / max(math.sqrt(np.square(v).sum()), 1e-300), np.zeros(len(v))
        _multiply(problem.drawn_rows, sample, by * unit, v, np.zeros(len(v)))
        v *= by
    ridge = problem.l2 * float(np.max(by)) ** 2
    return problem.curvature * math.sqrt(np.square(v).sum()) / len(sample) + ridge
