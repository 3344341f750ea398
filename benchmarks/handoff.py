"""The model of cache lines beside real threads, at every core count that this machine has.

One core and p cores take turns on a stretch of work, and the handoff between the cores is measured
around each turn. The model is then given that handoff, and asked for the same speedup. It is the
speedup in time for an epoch, so it leaves out any change in the epochs needed.

Usage: python benchmarks/handoff.py [--real DIR] [--fit] [--keep FILE] [DATASET ...]
"""

import argparse
import contextlib
import csv
import dataclasses
import functools
import itertools
import math
import statistics
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from cases import COVTYPE, NEWS20, RCV1
from harness import table, table_row
from scipy import optimize

from asyncopt_cli.data.load import load
from asyncopt_cli.data.source import Source
from asyncopt_cli.engines import caches
from asyncopt_cli.engines.settings import Settings, Simulation, Writes
from asyncopt_cli.lowlevel.handoff import handoff_ns
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.methods.base.method import Method
from asyncopt_cli.methods.registry import lookup
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.system.machine import usable_cores


def _real(file: str, **keys: Any) -> Source:
    return Source(path=(Path(file),), **keys)


FITTED = {
    "covtype-standardised": _real(COVTYPE, rows=30_000, standardize=True),
    "covtype-scaled": _real("covtype.libsvm.binary.scale.bz2", rows=60_000),
    "a9a": _real("a9a"),
    "w8a": _real("w8a"),
    "criteo-rows": _real("criteo_tiny_hashed.svm"),
    "url-rows": _real("url_sample.svm.xz"),
    "rcv1-rows": _real(RCV1),
    "news20": _real(NEWS20, rows=5_000),
    "rcv1-like": Source("rcv1-like", rows=20_000),
    "real-sim-like": Source("real-sim-like", rows=30_000),
    "url-like": Source("url-like", rows=15_000),
    "kdd2010-like": Source("kdd2010-like", rows=50_000),
    "kdd2010-raw-like": Source("kdd2010-raw-like", rows=100_000),
    "kdd2012-like": Source("kdd2012-like", rows=100_000),
    "criteo-like": Source("criteo-like", rows=40_000),
    "avazu-site-like": Source("avazu-site-like", rows=80_000),
}
FURTHER = {  # other shapes, which had no part in choosing the model's form or its costs
    "mnist": _real("mnist_test.npz", positive=(0, 1, 2, 3, 4), normalize=True),
    "identity": Source("identity", rows=100_000),
    "gaussian-10": Source("gaussian", rows=50_000, features=10),
    "gaussian-300": Source("gaussian", rows=5_000, features=300),
}
SETS = FITTED | FURTHER
METHODS = ("asaga", "hogwild", "kromagnon")
WRITES: tuple[Writes, ...] = ("atomic", "buffered")
ROUND = 3  # epochs in a round of KroMagnon, of which every stretch is a whole number
ENTRIES = 4_000_000  # the fewest in a stretch
SLOW = 100  # nanoseconds; a machine may flip between a handoff below this and one above
STEADY = 1.5  # a turn is dropped if the handoffs before and after it differ by this factor
SHIPPED = caches.COSTS


class Case(NamedTuple):
    dataset: str
    method: str
    writes: Writes
    cores: int


class Timing(NamedTuple):
    handoff_ns: float
    speedup: float
    entry_ns: float  # what the one core takes for an entry


class Point(NamedTuple):
    """The median timing of a case in one state of the machine."""

    case: Case
    state: str
    real: Timing


@functools.cache
def posed(name: str, folder: Path) -> Problem:
    source = SETS[name]
    data = load(dataclasses.replace(source, path=tuple(folder / file for file in source.path)))
    return Problem(data, "squared" if source.name == "gaussian" else "logistic", 1 / data.n)


@contextlib.contextmanager
def started(problem: Problem, case: Case, handoff: float | None = None) -> Iterator[Method]:
    """On threads, unless a handoff is given. A handoff of 0 is the simulator without the model."""
    method, threads = lookup(case.method), handoff is None
    settings = Settings(
        cores=case.cores,
        writes=case.writes,
        engine="threads" if threads else "simulated",
        simulation=Simulation(handoff_ns=handoff or None),
    )
    with Team(case.cores if threads else 1) as team:
        if threads:
            team.settle()
        yield method(problem, method.resolve(problem, settings), team)


def stretch(solver: Method) -> float:
    """Work on for a while. Returns the seconds for an epoch."""
    epochs = ROUND * math.ceil(ENTRIES / ROUND / solver.problem.nnz)
    before, began = solver.epoch, time.perf_counter()
    solver.advance(before + epochs)
    return (time.perf_counter() - began) / (solver.epoch - before)


def timings(problem: Problem, case: Case, repeats: int) -> Iterator[Timing]:
    with started(problem, case._replace(cores=1)) as one, started(problem, case) as many:
        for solver in one, many:
            solver.advance(ROUND)  # the first round also pays for fresh pages of memory
        for _ in range(repeats):
            alone, before = stretch(one), handoff_ns(many.team)
            together, after = stretch(many), handoff_ns(many.team)
            if before and after and max(before, after) < STEADY * min(before, after):
                yield Timing((before + after) / 2, alone / together, 1e9 * alone / problem.nnz)


class Modelled(NamedTuple):
    speedup: float
    loads: float  # the lines that an update takes while it reads or folds ...
    stalls: float  # ... and while it writes


@functools.cache
def simulated(problem: Problem, case: Case, handoff: float, costs: caches.Costs) -> Modelled:
    """With the epochs in a unit of simulated time in place of the speedup."""
    caches.COSTS = costs
    with started(problem, case, handoff) as solver:
        solver.advance(ROUND if case.method == "kromagnon" else 1)  # fills the caches
        epoch, began = solver.epoch, solver.simulated_time or 0.0
        solver.advance(2 * epoch)
        pace = (solver.epoch - epoch) / ((solver.simulated_time or 0.0) - began)
        stalls = solver.details().get("stalls", 0.0)
        return Modelled(pace, solver.engine_counts().get("transfers", 0.0) - stalls, stalls)


def modelled(point: Point, folder: Path, costs: caches.Costs | None) -> Modelled:
    """Without costs, this is the plain simulated clock."""
    problem, handoff = posed(point.case.dataset, folder), point.real.handoff_ns if costs else 0
    alone = simulated(problem, point.case._replace(cores=1), SLOW if costs else 0, SHIPPED)
    together = simulated(problem, point.case, handoff, costs or SHIPPED)
    return together._replace(speedup=together.speedup / alone.speedup)


def fitted(points: list[Point], folder: Path) -> caches.Costs:
    """The costs with the least squared error in the logarithm of the two-core speedup.

    On two cores the time lost is in proportion to the price of the lines taken, and their number
    hardly depends on that price. So one simulation of each case serves the whole fit.
    """
    speedup, loads, stalls = np.array([modelled(point, folder, SHIPPED) for point in points]).T
    handoff, real, _ = np.array([point.real for point in points]).T
    amounts = np.array([loads * handoff, stalls * handoff, stalls])
    lost = (2 / speedup - 1) / (SHIPPED @ amounts)

    def misses(costs: np.ndarray) -> Any:
        return np.log(real * (1 + lost * (costs @ amounts)) / 2)

    found = optimize.least_squares(misses, np.ones(3), bounds=(0, np.inf), x_scale="jac").x
    return caches.Costs(*map(float, found))


def errors(found: list[tuple[Point, float]]) -> str:
    """The median and the worst of the factors by which these speedups miss the real ones."""
    factors = [(max(s / p.real.speedup, p.real.speedup / s), p.case) for p, s in found]
    worst, case = max(factors)
    median = statistics.median(factor for factor, _ in factors)
    return f"{median:.2f}, {worst:.2f} ({case.dataset}, {case.method})"


def report(points: list[Point], folder: Path, fit: bool) -> None:
    models = {"no model": [modelled(point, folder, None).speedup for point in points]}
    models["model"] = [modelled(point, folder, SHIPPED).speedup for point in points]
    if fit:
        basis = [p for p in points if p.case.dataset in FITTED and p.case[2:] == ("atomic", 2)]
        print(f"\nFitted on two cores with atomic writes: {fitted(basis, folder)}")
        for method in METHODS:
            alone = statistics.median(p.real.entry_ns for p in basis if p.case.method == method)
            print(f"One core takes {alone:.1f} ns for an entry of {method}")
        others = {
            name: fitted([point for point in basis if point.case.dataset != name], folder)
            for name in {point.case.dataset for point in points}
        }
        models["left out"] = [modelled(p, folder, others[p.case.dataset]).speedup for p in points]
    table([*Case._fields, "handoff_ns", "real speedup", *models])
    for point, *speedups in zip(points, *models.values(), strict=True):
        cells = (f"{speedup:.2f}" for speedup in (point.real.speedup, *speedups))
        table_row([*point.case, f"{point.real.handoff_ns:.0f}", *cells])

    groups = defaultdict(list)
    for at, point in enumerate(points):
        kind = "fitted" if point.case.dataset in FITTED else "further"
        groups[point.case.writes, kind, point.case.cores, point.state].append(at)
    header = ["writes", "shapes", "cores", "state", "sets", "cases"]
    table([*header, *(f"{name}: median, worst" for name in models)])
    for group, members in sorted(groups.items()):
        sets = len({points[at].case.dataset for at in members})
        missed = (errors([(points[at], model[at]) for at in members]) for model in models.values())
        table_row([*group, sets, len(members), *missed])


def own_cost(names: list[str], folder: Path) -> None:
    """What the model adds to the simulator's own running time."""
    table(["seconds for a modelled epoch over a plain one", *(f"{m}, 20 cores" for m in METHODS)])
    for name in names:
        ratios = []
        for method in METHODS:
            problem, case = posed(name, folder), Case(name, method, "atomic", 20)
            with started(problem, case, 0) as plain, started(problem, case, SLOW) as model:
                ratios.append(statistics.median(stretch(model) / stretch(plain) for _ in range(3)))
        table_row([name, *(f"{ratio:.2f}" for ratio in ratios)])


def medians(rows: list[list[str]], names: list[str]) -> list[Point]:
    grouped = defaultdict(list)
    for dataset, method, writes, cores, *numbers in rows:
        timing = Timing(*map(float, numbers))
        state = "slow" if timing.handoff_ns > SLOW else "fast"
        if dataset in names:
            grouped[Case(dataset, method, writes, int(cores)), state].append(timing)  # type: ignore[arg-type]
    return [
        Point(*key, Timing(*map(float, np.median(found, axis=0))))
        for key, found in sorted(grouped.items())
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("datasets", nargs="*", help=f"of {', '.join(SETS)}")
    parser.add_argument("--real", type=Path, default=Path(), help="the folder of the real files")
    parser.add_argument("--cores", type=int, nargs="+", help="default: from 2 to all")
    parser.add_argument("--writes", nargs="+", choices=WRITES, default=WRITES)
    parser.add_argument("--repeats", type=int, default=3, help="0 only reads the file of --keep")
    parser.add_argument("--keep", type=Path, help="add the timings to this CSV, and use all in it")
    parser.add_argument("--time-only", action="store_true", help="leave the model for later")
    parser.add_argument("--fit", action="store_true", help="refit the costs without each set")
    parser.add_argument("--cost", action="store_true", help="time the model itself instead")
    given = parser.parse_args()
    at_hand = [name for name in SETS if all((given.real / f).is_file() for f in SETS[name].path)]
    names = given.datasets or at_hand
    if unknown := set(names) - set(at_hand):
        parser.error(f"neither generated nor in the folder of --real: {', '.join(unknown)}")
    if given.cost:
        own_cost(names, given.real)
        return
    counts = given.cores or range(2, usable_cores() + 1)
    rows = []
    timed = names if given.repeats else []
    for case in itertools.starmap(Case, itertools.product(timed, METHODS, given.writes, counts)):
        found = timings(posed(case.dataset, given.real), case, given.repeats)
        rows += [[*map(str, case), *map(str, timing)] for timing in found]
    if given.keep:
        with given.keep.open("a+", newline="") as file:
            csv.writer(file).writerows(rows)
            file.seek(0)
            rows = list(csv.reader(file))
    if not (points := medians(rows, names)):
        parser.error("nothing was timed: that takes two idle cores")
    if (
        given.fit
        and len({p.case.dataset for p in points if p.case[2:] == ("atomic", 2)} & {*FITTED}) < 3
    ):
        parser.error("--fit needs three sets or more, on two cores with atomic writes")
    if not given.time_only:
        report(points, given.real, given.fit)


if __name__ == "__main__":
    main()
