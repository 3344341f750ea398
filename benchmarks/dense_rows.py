"""The cost of an epoch on dense rows, against a loop that is written by hand to vectorise.

Usage: python benchmarks/dense_rows.py
"""

import numba
import numpy as np
from harness import medians, table, table_row, timed

from asyncopt_cli.data.arrays import from_arrays
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.methods.registry import lookup
from asyncopt_cli.problem.problem import Problem

SHAPES = [(581_012, 54), (100_000, 300), (60_000, 784), (2000, 100)]  # the last stays in cache
UPDATES, REPEATS = 100_000, 9


@numba.njit(fastmath=True)
def by_hand(A, b, x, mean, memory, step, l2, updates):  # type: ignore[no-untyped-def]
    """Dense SAGA in two loops over a row, both of which vectorise."""
    n, d = A.shape
    for _ in range(updates):
        i = np.random.randint(n)  # noqa: NPY002 (numba's own generator)
        a, margin = A[i], 0.0
        for j in range(d):
            margin += a[j] * x[j]
        derivative = -b[i] / (1.0 + np.exp(b[i] * margin))
        change, memory[i] = derivative - memory[i], derivative
        for j in range(d):
            x[j] -= step * (change * a[j] + mean[j] + l2 * x[j])
            mean[j] += change / n * a[j]


def measure(n: int, d: int) -> dict[str, float]:
    """Nanoseconds for an update."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((n, d))
    problem = Problem(from_arrays(A, np.sign(A[:, 0] + rng.standard_normal(n))), l2=1 / n)
    state = np.zeros(d), np.zeros(d), np.zeros(n), 1 / (3 * problem.L), problem.l2
    contenders = {"by hand": timed(lambda: by_hand(A, problem.labels, *state, UPDATES))}
    with Team(1) as team:
        for name in ("saga-dense", "asaga"):
            method = lookup(name)
            solver = method(problem, method.resolve(problem, Settings(writes="plain")), team)
            contenders[name] = timed(lambda solver=solver: solver.update(UPDATES))
        return {name: 1e9 * s / UPDATES for name, s in medians(contenders, REPEATS).items()}


if __name__ == "__main__":
    table(["generated rows", "by hand", "`saga-dense`", "ASAGA, plain writes"])
    for n, d in SHAPES:
        hand, *ours = measure(n, d).values()
        cells = [f"{ns:.0f} ns ({ns / hand:.2f}×)" for ns in ours]
        table_row([f"{n:,} × {d}", f"{hand:.0f} ns", *cells])
