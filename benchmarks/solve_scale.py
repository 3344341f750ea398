"""The time and peak memory of `solve` on the KDD2010 shape, at a tenth of its size and in full.

Usage: python benchmarks/solve_scale.py [ROWS ...]
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from harness import table, table_row
from scipy import sparse

from asyncopt_cli import solve
from asyncopt_cli.data.load import load
from asyncopt_cli.data.source import Source

ROWS = [1_926_410, 19_264_097]


def generate(rows: int) -> None:
    load(Source("kdd2010-like", rows=rows))


def measure(rows: int) -> list[str]:
    """The matrix is mapped from the cache, and counts towards the peak."""
    data = load(Source("kdd2010-like", rows=rows))
    arrays = data.values, data.indices.view("int32"), data.indptr.astype("int32")
    X = sparse.csr_matrix(arrays, shape=(data.n, data.d))
    began = time.perf_counter()
    result = solve(X, data.labels, cores=2)
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return [
        f"{data.n:,} × {data.d:,}",
        f"{(12 * data.nnz + 4 * data.n) / 1e9:.2f} GB",
        f"{seconds:.1f} s",
        f"{peak / 1e9:.1f} GB",
        f"{result.trace.epoch.iloc[-1]:.0f}",
        f"{result.gap:.0e}",
    ]


if __name__ == "__main__":
    table(["kdd2010-like (generated)", "as SciPy CSR", "`solve`", "peak memory", "epochs", "gap"])
    context = multiprocessing.get_context("spawn")
    for count in map(int, sys.argv[1:] or ROWS):
        with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as fresh:
            fresh.submit(generate, count).result()
            table_row(fresh.submit(measure, count).result())
