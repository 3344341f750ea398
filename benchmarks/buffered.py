"""Buffered writes to 1e-10: seconds on 2 real cores, or epochs on many simulated ones.

Usage: python benchmarks/buffered.py [--simulated] [--l1] [DATASET ...]
"""

import argparse
import statistics
from typing import Any, NamedTuple

import numpy as np
from harness import LARGE, large, table, table_row

from asyncopt_cli.engines.settings import Settings, Stop
from asyncopt_cli.execution.run.loop import run
from asyncopt_cli.methods.registry import lookup
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import Penalty
from asyncopt_cli.solver.optimum import certified_optimum

TARGET, EPOCHS = 1e-10, 40
REPEATS = 3
L1 = 1e-6
SIMULATED = (8, 40)


class Cost(NamedTuple):
    seconds: float
    epochs: float
    handoff_ns: float
    disturbed: bool


def cost(problem: Problem, **choices: Any) -> Cost:
    """What it takes to reach the target, interpolated in log suboptimality."""
    method = lookup("asaga" if problem.penalty.kind == "none" else "proxasaga")
    settings, stop = Settings(sampling="shuffle", **choices), Stop(TARGET, epochs=EPOCHS)
    outcome = run(method, problem, settings, stop, certified_optimum(problem))
    ends = outcome.trace[:-3:-1]
    logs = np.log([max(row.suboptimality, 1e-17) for row in ends])
    seconds, epochs = (
        float(np.interp(np.log(TARGET), logs, spent)) if outcome.status == "converged" else np.inf
        for spent in ([row.seconds or 0.0 for row in ends], [row.epoch for row in ends])
    )
    handoffs = [ns for ns in (outcome.handoff_before_ns, outcome.handoff_after_ns) if ns]
    return Cost(seconds, epochs, statistics.fmean(handoffs or [np.nan]), bool(outcome.disturbed))


def on_threads(problem: Problem) -> list[str]:
    """One core and two take turns. The speedup is the median over those pairs."""
    pairs = [
        (cost(problem, writes="plain"), cost(problem, writes="buffered", cores=2))
        for _ in range(REPEATS)
    ]
    speedups = [one.seconds / two.seconds for one, two in pairs]
    medians = (np.median(runs, axis=0) for runs in zip(*pairs, strict=True))
    return [
        *(f"{seconds:.2f} s, {epochs:.1f} epochs" for seconds, epochs, *_ in medians),
        f"{statistics.median(speedups):.2f}×",
        ", ".join(
            f"{speedup:.2f}× at {two.handoff_ns:.0f} ns"
            + " (disturbed)" * (one.disturbed or two.disturbed)
            for speedup, (one, two) in zip(speedups, pairs, strict=True)
        ),
    ]


def on_simulated_cores(problem: Problem) -> list[str]:
    serial = cost(problem, writes="plain").epochs
    many = (cost(problem, writes="buffered", engine="simulated", cores=p).epochs for p in SIMULATED)
    return [
        f"{serial:.1f}",
        *(f"{e:.1f} ({e / serial:.2f}×)" if e < np.inf else f"over {EPOCHS}" for e in many),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("datasets", nargs="*", default=list(LARGE))
    parser.add_argument("--simulated", action="store_true", help="count epochs on many cores")
    parser.add_argument("--l1", action="store_true", help=f"ProxASAGA with l1 = {L1:g}, not ASAGA")
    given = parser.parse_args()
    if given.simulated:
        header = ["epochs, serial", *(f"{p} simulated cores" for p in SIMULATED)]
    else:
        header = ["1 core, plain", "2 cores, buffered", "speedup", "each pair, with its handoff_ns"]
    table(["generated data" + f", l1 = {L1:g}" * given.l1, *header])
    for name in given.datasets:
        data = large(name)
        problem = Problem(data, l2=1 / data.n, penalty=Penalty(l1=L1 * given.l1))
        table_row([name, *(on_simulated_cores if given.simulated else on_threads)(problem)])


if __name__ == "__main__":
    main()
