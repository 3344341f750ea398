"""How often a timed run is marked `disturbed`: on this machine as it is, and beside busy loops.

Run it on an idle machine, where every mark in the first table is a false one. A line under each
table says how idle the machine really was. It takes under a minute once the kernels are compiled.
"""

import contextlib
import itertools
import statistics
import subprocess
import sys
import time
from collections import defaultdict

import numpy as np
import psutil

from asyncopt_cli.data.load import load
from asyncopt_cli.data.source import Source
from asyncopt_cli.engines.settings import Settings, Stop
from asyncopt_cli.execution.run import loop
from asyncopt_cli.methods.registry import lookup
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.solver.optimum import Optimum
from asyncopt_cli.system.machine import cpu_name, usable_cores

ROWS = 20_000
SECONDS = 20  # for each of the two tables
# A method, its threads and its epochs. FISTA waits at barriers, which must not count.
RUNS = [
    ("asaga", 1, 2),
    ("asaga", 1, 30),
    ("asaga", 2, 2),
    ("asaga", 2, 30),
    ("fista", 2, 60),
]


@contextlib.contextmanager
def busy_loops(count):
    # Each ends by itself, even if this script is killed.
    code = f"import time\nend = time.time() + {2 * SECONDS}\nwhile time.time() < end: pass"
    loops = [subprocess.Popen([sys.executable, "-c", code]) for _ in range(count)]
    try:
        yield
    finally:
        for each in loops:
            each.kill()
            each.wait()


def run(problem, name, cores, epochs):
    unknown = Optimum(problem.start(), 0.0, 0.0)  # the budget ends each run
    return loop.run(lookup(name), problem, Settings(cores=cores), Stop(None, None, epochs), unknown)


def cpu_seconds():
    """The machine's CPU time so far: in all, used by other programs, and stolen."""
    times = psutil.cpu_times()
    used = times.user + times.nice + times.system
    return np.array([sum(times), used - time.process_time(), times.steal])


def table(title, problem, runs):
    outcomes, end, before = defaultdict(list), time.monotonic() + SECONDS, cpu_seconds()
    for each in itertools.takewhile(lambda _: time.monotonic() < end, itertools.cycle(runs)):
        outcomes[each].append(run(problem, *each))
    print(f"\n{title}\n\n| method | threads | median ms | runs | marked |\n|---|---|---|---|---|")
    for (name, cores, _), own in outcomes.items():
        ms = 1000 * statistics.median(outcome.trace[-1].seconds for outcome in own)
        marked = sum(bool(outcome.disturbed) for outcome in own)
        print(f"| {name} | {cores} | {ms:.0f} | {len(own)} | {marked} |")
    marks = [bool(outcome.disturbed) for own in outcomes.values() for outcome in own]
    print(f"| all | | | {len(marks)} | {sum(marks)} ({statistics.mean(marks):.1%}) |")
    total, others, stolen = cpu_seconds() - before
    print(
        f"\nMeanwhile other programs used {max(others, 0) / total:.0%} of the CPUs, "
        f"and a hypervisor took {stolen / total:.0%}."
    )


def main():
    cores = usable_cores()
    problem = Problem(load(Source("rcv1-like", rows=ROWS)), l2=1 / ROWS)
    runs = [each for each in RUNS if each[1] <= cores]
    if None in [run(problem, *each).disturbed for each in runs]:  # this also compiles them
        sys.exit("This system does not say how long a thread waits for a core.")
    print(f"{cpu_name()}, {cores} cores; {ROWS:,} generated rows of the RCV1 shape")
    table("Idle", problem, runs)
    with busy_loops(cores):
        table(f"Beside {cores} busy loops", problem, runs)


if __name__ == "__main__":
    main()
