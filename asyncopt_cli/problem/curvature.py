"""Quick estimates of the largest curvature, which limits how stale a read may be."""

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.lowlevel.jit import kernel
from asyncopt_cli.lowlevel.streams import picks, sampler
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.rows import Rows

_ROWS = 2048  # sampled; the estimate errs upwards, by about L over this
_FEATURES = 2**16  # rarer features add next to nothing
_ITERATIONS = 6


@kernel
def _multiply(rows: Rows, sample: Ints, block: Ints, v: Floats, dots: Floats, out: Floats) -> None:
    """Add `B' B v` to `out` for every block B of columns at once."""
    for i in sample:
        row = rows.row(i)
        for b in range(len(dots)):
            dots[b] = 0.0
        for k in row.span():
            j, a = row.entry(k)
            if j < len(v):
                dots[block[j]] += a * v[j]
        for k in row.span():
            j, a = row.entry(k)
            if j < len(v):
                out[j] += a * dots[block[j]]


def block_curvatures(problem: Problem, bounds: Ints) -> Floats:
    """The loss's largest curvature within each run of features, by power iteration on a sample."""
    sample = picks(sampler(0, problem.n, "shuffle"), min(problem.n, _ROWS))
    block = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    v = np.random.default_rng(0).normal(1.0, 1.0, len(block))
    norms = np.sqrt(np.bincount(block, v * v))
    for _ in range(_ITERATIONS):
        unit, v = v / np.maximum(norms, 1e-300)[block], np.zeros(len(block))
        _multiply(problem.rows, sample, block, unit, np.empty(len(norms)), v)
        norms = np.sqrt(np.bincount(block, v * v))
    return problem.curvature * norms / len(sample) + problem.l2


def largest_curvature(problem: Problem) -> float:
    """The smoothness constant of the objective as a whole, often far below one row's L."""
    return float(block_curvatures(problem, np.array([0, min(problem.d, _FEATURES)]))[0])
