"""The cost of an epoch on dense rows, against a loop that is written by hand to vectorise.

Given the Covtype file, it counts the epochs that importance sampling needs on it instead.

Usage: python benchmarks/dense_rows.py [COVTYPE]
"""

import sys
from pathlib import Path

import numba
import numpy as np
from harness import medians, table, table_row, timed

from asyncopt_cli.data.arrays import from_arrays
from asyncopt_cli.data.load import load
from asyncopt_cli.data.source import Source
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.methods.registry import lookup
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.solver.optimum import certified_optimum

SHAPES = [(581_012, 54), (100_000, 300), (60_000, 784), (2000, 100)]  # the last stays in cache
ENTRIES, REPEATS = 80_000_000, 9  # a timing is long beside the waking of a thread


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
    rng, updates = np.random.default_rng(0), ENTRIES // d
    A = rng.standard_normal((n, d))
    problem = Problem(from_arrays(A, np.sign(A[:, 0] + rng.standard_normal(n))), l2=1 / n)
    state = np.zeros(d), np.zeros(d), np.zeros(n), 1 / (3 * problem.L), problem.l2
    contenders = {"by hand": timed(lambda: by_hand(A, problem.labels, *state, updates))}
    with Team(1) as team:
        for name in ("saga-dense", "asaga"):
            method = lookup(name)
            solver = method(problem, method.resolve(problem, Settings(writes="plain")), team)
            contenders[name] = timed(lambda solver=solver: solver.update(updates))
        return {name: 1e9 * s / updates for name, s in medians(contenders, REPEATS).items()}


def importance(path: Path) -> None:
    data = load(Source(path=(path,), standardize=True))
    problem = Problem(data, l2=1 / data.n)
    optimum, method = certified_optimum(problem).value, lookup("asaga")
    table(["ASAGA on the standardised Covtype", "epochs", "suboptimality"])
    for cores, engine in ((1, "threads"), (10, "simulated")):
        asked = Settings(cores=cores, engine=engine, sampling="importance")
        with Team(1) as team:
            solver, error = method(problem, method.resolve(problem, asked), team), 1.0
            while error > 1e-10 and solver.epoch < 100:
                solver.advance(solver.epoch + 1)
                error = problem.objective(solver.solution(), team) - optimum
        table_row([f"cores: {cores}, engine: {engine}", f"{solver.epoch:.0f}", f"{error:.1e}"])


def costs() -> None:
    table(["generated rows", "by hand", "`saga-dense`", "ASAGA, plain writes"])
    for n, d in SHAPES:
        hand, *ours = measure(n, d).values()
        cells = [f"{ns:.0f} ns ({ns / hand:.2f}×)" for ns in ours]
        table_row([f"{n:,} × {d}", f"{hand:.0f} ns", *cells])


if __name__ == "__main__":
    importance(Path(sys.argv[1])) if sys.argv[1:] else costs()
