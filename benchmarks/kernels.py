"""The cost of an ASAGA epoch: against a textbook loop, with the overlap meters, and simulated.

Usage: python benchmarks/kernels.py [DATASET ...]
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numba
import numpy as np
from harness import LARGE, as_scipy, large, medians, table, table_row, timed

from asyncopt_cli.data.arrays import from_arrays
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.engines.threads import Threads
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.methods.lockfree.asaga import Asaga
from asyncopt_cli.problem.problem import Problem

REPEATS = 7


@numba.njit
def textbook_epoch(indptr, indices, values, b, D, x, mean, memory, step, l2):  # type: ignore[no-untyped-def]
    """Sparse SAGA as one would first write it."""
    n = len(b)
    for _ in range(n):
        i = np.random.randint(n)  # noqa: NPY002 (numba's own generator)
        margin = 0.0
        for k in range(indptr[i], indptr[i + 1]):
            margin += values[k] * x[indices[k]]
        derivative = -b[i] / (1.0 + np.exp(b[i] * margin))
        change = derivative - memory[i]
        memory[i] = derivative
        for k in range(indptr[i], indptr[i + 1]):
            j = indices[k]
            x[j] -= step * (change * values[k] + D[j] * (mean[j] + l2 * x[j]))
            mean[j] += change * values[k] / n


def epoch(problem: Problem, **choices: Any) -> Callable[[], float]:
    settings = Asaga.resolve(problem, Settings(**choices))
    solver = Asaga(problem, settings, Team(settings.cores if settings.engine == "threads" else 1))
    return timed(lambda: solver.update(problem.n))


def meter_costs(problem: Problem) -> dict[str, float]:
    """How much longer the same updates take with each overlap meter than with none.

    The cost of atomic writes on 2 cores drifts by far more than the counter adds. So one solver
    switches between the meters, in random order, every few milliseconds.
    """
    settings = Asaga.resolve(problem, Settings(cores=2, overlap="exact"))
    solver = Asaga(problem, settings, Team(2))
    stretch, rng = timed(lambda: solver.update(10_000)), np.random.default_rng(0)
    seconds: dict[str, list[float]] = {"off": [], "counter": [], "exact": []}
    for _ in range(200):
        for mode in rng.permutation(list(seconds)):
            solver._engine = Threads(replace(settings, overlap=mode), solver.team, solver.overlap)
            seconds[mode].append(stretch())
    off = np.array(seconds.pop("off"))
    return {mode: float(np.median(times / off)) - 1 for mode, times in seconds.items()}


def measure(name: str) -> dict[str, str]:
    data = large(name)
    X = as_scipy(data)
    problem = Problem(from_arrays(X, np.array(data.labels)), l2=1 / data.n)
    state = problem.expand(problem.D), np.zeros(data.d), np.zeros(data.d), np.zeros(data.n)
    arguments = X.indptr, X.indices, X.data, problem.labels, *state, 1 / problem.Ls, problem.l2
    contenders = {
        "textbook loop": timed(lambda: textbook_epoch(*arguments)),
        "plain, 1 core": epoch(problem, writes="plain"),
        "plain, 1 core, shuffled": epoch(problem, writes="plain", sampling="shuffle"),
        "buffered, 2 cores, shuffled": epoch(
            problem, cores=2, writes="buffered", sampling="shuffle"
        ),
        "atomic, 1 core": epoch(problem),
        "atomic, 2 cores": epoch(problem, cores=2),
        "40 simulated cores": epoch(problem, cores=40, engine="simulated"),
    }
    seconds = medians(contenders, REPEATS)
    return (
        {kind: f"{value:.3f} s" for kind, value in seconds.items()}
        | {ratio: f"{seconds[a] / seconds[b]:.2f}×" for ratio, (a, b) in RATIOS.items()}
        | {f"cost of `overlap: {mode}`": f"{c:+.1%}" for mode, c in meter_costs(problem).items()}
    )


RATIOS = {
    "textbook over plain, 1 core": ("textbook loop", "plain, 1 core"),
    "textbook over shuffled, 1 core": ("textbook loop", "plain, 1 core, shuffled"),
    "simulated over plain, 1 core": ("40 simulated cores", "plain, 1 core"),
}

if __name__ == "__main__":
    results = {name: measure(name) for name in sys.argv[1:] or LARGE}
    table(["an epoch, on generated data", *results])
    for kind in next(iter(results.values())):
        table_row([kind, *(column[kind] for column in results.values())])
