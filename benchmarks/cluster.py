"""The parameter server: what a simulated message costs, and on MPI, stragglers and memory.

    python benchmarks/cluster.py [--only messages]

The data is generated. On MPI each method gets the step that suits it best at each slowdown, from a
grid around its `auto` step. A row is marked where the ranks outnumber the cores: a slowed worker
sleeps, so the comparison still shows what waiting costs, but it is no measure of speedup.
"""

import argparse
import dataclasses
import functools
import math
import time

from harness import medians, table, table_row

from asyncopt_cli.data.load import load
from asyncopt_cli.data.source import Source
from asyncopt_cli.engines.cluster.mpi.launcher import oversubscribed
from asyncopt_cli.engines.cluster.mpi.rank_group import IdleRanks
from asyncopt_cli.engines.cluster.settings import Cluster
from asyncopt_cli.engines.settings import Settings, Stop
from asyncopt_cli.execution.run.loop import run
from asyncopt_cli.lowlevel.team import Caller
from asyncopt_cli.methods.registry import lookup
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.solver.optimum import Optimum, certified_optimum

METHODS = {
    "adsaga": ("adsaga", {}),
    "adsaga, rate-aware": ("adsaga", {"variant": "rate-aware"}),
    "iag": ("iag", {}),
    "minibatch-saga": ("minibatch-saga", {}),
}
STEPS = (1, 2, 0.5, 4, 0.25, 0.125)  # times the auto step for equal workers
BLOCK = 200  # the paper's


def message_timer(name: str, problem: Problem, workers: int):
    """A function that gives the CPU nanoseconds of a message, over the next five epochs."""
    method, cluster = lookup(name), Cluster("shuffled" if name == "adsaga" else "shared")
    settings = Settings(cores=workers, engine="simulated", cluster=cluster)
    solver = method(problem, method.resolve(problem, settings), Caller())
    solver.advance(1)

    def nanoseconds() -> float:
        done, began = solver.iteration, time.thread_time_ns()
        solver.advance(solver.epoch + 5)
        return (time.thread_time_ns() - began) / (solver.iteration - done)

    return nanoseconds


def messages() -> None:
    problem = Problem(load(Source("gaussian", rows=10_000, features=100)), "squared")
    counts = (10, 100, 1000, 10_000)
    print("\nCPU nanoseconds per simulated message; generated least squares, 10000 x 100")
    table(["method", *(f"{workers:,} workers" for workers in counts), "10,000 over 10"])
    for name in ("adsaga", "ringmaster"):
        timers = {workers: message_timer(name, problem, workers) for workers in counts}
        costs = medians(timers, repeats=15)
        cells = (f"{cost:.0f}" for cost in costs.values())
        table_row([name, *cells, f"{costs[10_000] / costs[10]:.2f}"])


def seconds_to_target(method, problem, optimum, settings, limit=20.0) -> float:
    stop = Stop(suboptimality=None, distance=1e-10, epochs=None, seconds=limit)
    outcome = run(method, problem, settings, stop, optimum)
    if outcome.status in ("failed", "interrupted"):
        raise SystemExit(outcome.message or outcome.status)
    return outcome.trace[-1].seconds if outcome.status == "converged" else math.inf


def tuned(label, problem, optimum, workers, slowdown):
    """A function that times the method at its best step."""
    name, options = METHODS[label]
    method = lookup(name)
    even = Settings(cores=workers, engine="mpi", options=options | {"block": BLOCK})
    auto = method.resolve(problem, even).step_size
    timer = functools.partial(seconds_to_target, method, problem, optimum)
    fastest, best = 20.0, None
    for factor in STEPS:
        trial = dataclasses.replace(
            even, step_size=auto * factor, cluster=Cluster(slowdown=(slowdown,))
        )
        if (seconds := timer(trial, fastest)) < fastest or best is None:
            fastest, best = min(seconds, fastest), trial
    return functools.partial(timer, best)


def stragglers(rows: int, features: int, workers: int, repeats: int) -> None:
    problem = Problem(load(Source("gaussian", rows=rows, features=features)), "squared")
    optimum = certified_optimum(problem)
    print(f"\nSeconds to a squared distance of 1e-10; generated least squares, {rows} x {features}")
    table(["workers", "slowdown of one", *METHODS, "synchronous over adsaga"])
    crowded = " (oversubscribed)" if oversubscribed(workers) else ""
    for slowdown in (1, 4, 16):
        timers = {label: tuned(label, problem, optimum, workers, slowdown) for label in METHODS}
        times = medians(timers, repeats)
        ratio = times["minibatch-saga"] / times["adsaga"]
        cells = (f"{seconds:.3g}" for seconds in (*times.values(), ratio))
        table_row([f"{workers}{crowded}", slowdown, *cells])


def disturbed(runs: int = 20) -> None:
    """On an idle machine, every mark is a false one."""
    problem = Problem(load(Source("gaussian", rows=6000, features=300)), "squared")
    unknown, stop = Optimum(problem.start(), 0.0, math.inf), Stop(None, epochs=None, seconds=0.3)
    settings = Settings(cores=1, engine="mpi", options={"block": BLOCK})
    marks = [run(lookup("adsaga"), problem, settings, stop, unknown).disturbed for _ in range(runs)]
    print(f"\nMarked disturbed: {marks.count(True)} of {runs} runs of 0.3 s on one MPI worker")


def memory(rows: int) -> None:
    problem = Problem(load(Source("rcv1-like", rows=rows)), "logistic", 1 / rows)
    unknown = Optimum(problem.start(), 0.0, math.inf)
    print(f"\nPeak resident memory; generated rcv1-like, {rows} rows, {problem.nnz} nonzeros")
    table(["workers", "MB of rows per worker", "peak MB of the largest worker"])
    for workers in (1, 2, 4, 8):
        IdleRanks.end()  # fresh ranks, which hold nothing of an earlier run
        settings = Settings(cores=workers, engine="mpi")
        outcome = run(lookup("adsaga"), problem, settings, Stop(epochs=1), unknown)
        share, peak = 12 * problem.nnz / workers, outcome.details["worker_peak_bytes"]
        table_row([workers, f"{share / 1e6:.0f}", f"{peak / 1e6:.0f}"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=12_000, help="of the least-squares problem")
    parser.add_argument("--features", type=int, default=500)
    parser.add_argument("--workers", type=int, default=4)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--sparse-rows", type=int, default=400_000, help="for the memory table")
    parser.add_argument("--only", choices=["messages", "stragglers", "disturbed", "memory"])
    args = parser.parse_args()
    if args.only in (None, "messages"):
        messages()
    if args.only in (None, "stragglers"):
        stragglers(args.rows, args.features, args.workers, args.repeats)
    if args.only in (None, "disturbed"):
        disturbed()
    if args.only in (None, "memory"):
        memory(args.sparse_rows)
