"""The simulated workers' clocks: how long a message takes, and whose arrives next."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.cluster import speeds
from asyncopt_cli.engines.cluster.partition import Blocks
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.settings import DISTRIBUTIONS, Cluster, MeasuredTimes
from asyncopt_cli.lowlevel.jit import compiled, inline, kernel
from asyncopt_cli.lowlevel.streams import below, stream_key, uniform

Records = NDArray[Any]

# The first five are in the order of `DISTRIBUTIONS`.
_EXPONENTIAL, _FIXED, _LOGNORMAL, _PARETO, _HALF_NORMAL, _IN_ORDER, _RESAMPLED = range(7)
_DEFAULT_SHAPES = {"lognormal": 1.0, "pareto": 2.5}
_CLOCK = np.dtype(
    [
        ("slowdown", "f8"),
        ("rate", "f8"),
        ("shift", "f8"),
        ("latency", "f8"),
        ("down", "f8"),  # how long x takes to reach the worker
        ("up", "f8"),  # and its message to reach the server
        ("shifted", "f8"),  # when the fixed part of its current work ends
        ("end", "f8"),  # when all of it does
        ("deadline", "f8"),  # when that work is cut off
    ],
    align=True,
)


@inline
def _exponential(key: int, position: int) -> float:
    return -math.log1p(-uniform(key, position))


@inline
def normal(key: int, position: int) -> float:
    """A standard normal draw, by the method of Box and Muller."""
    angle = 2 * math.pi * uniform(key + 1, position)
    return math.sqrt(2 * _exponential(key, position)) * math.cos(angle)


@compiled
class Work(NamedTuple):
    """`cluster.work`. A draw depends on the worker and the gradient's number, and on no history."""

    kind: int
    key: int
    shape: float
    workers: int
    measured: Floats  # the times in a file, worker after worker
    starts: Ints  # (workers in the file + 1,) places in `measured`

    def draw(self, j: int, number: int) -> float:
        position = number * self.workers + j
        if self.kind == _FIXED:
            return 1.0
        if self.kind == _HALF_NORMAL:
            return abs(normal(self.key, position))
        if self.kind == _RESAMPLED:
            return float(self.measured[below(self.key, position, len(self.measured))])
        if self.kind == _IN_ORDER:
            own = j % (len(self.starts) - 1)
            first, count = self.starts[own], self.starts[own + 1] - self.starts[own]
            return float(self.measured[first + number % count])
        if self.kind == _LOGNORMAL:
            return math.exp(self.shape * (normal(self.key, position) - self.shape / 2))
        if self.kind == _PARETO:
            return (1 - 1 / self.shape) * math.exp(_exponential(self.key, position) / self.shape)
        return _exponential(self.key, position)


@compiled
class Tournament(NamedTuple):
    """Finds the earliest of m times, and follows a change to one of them in log2(m) steps.

    Node k holds the earlier of nodes 2k and 2k + 1, so node 1 holds the earliest of all, and the
    second half of the nodes are the workers. A tie goes to the lower worker.
    """

    when: Floats
    who: Ints

    def enter(self, j: int, time: float) -> None:
        node = np.uintp(len(self.when) // 2 + j)
        one = np.uintp(1)
        self.when[node], self.who[node] = time, j
        while node > one:
            rival_time, rival = self.when[node ^ one], self.who[node ^ one]
            # Without `or` and `and`: a branch here would be mispredicted half of the time.
            loses = (rival_time < time) | ((rival_time == time) & (rival < j))
            time, j = min(time, rival_time), j + (rival - j) * loses
            node >>= one
            if (self.when[node] == time) & (self.who[node] == j):
                return
            self.when[node], self.who[node] = time, j

    def time_of(self, j: int) -> float:
        return float(self.when[len(self.when) // 2 + j])

    def winner(self) -> int:
        return int(self.who[1])

    def runner_up(self) -> int:
        """Whose time is the next after the winner's, or the winner if there is nobody."""
        one, time, j = np.uintp(1), math.inf, self.who[1]
        node = np.uintp(len(self.when) // 2 + j)
        while node > one:
            rival_time = self.when[node ^ one]
            time, j = min(time, rival_time), j + (self.who[node ^ one] - j) * (rival_time < time)
            node >>= one
        return int(j)


@compiled
class Clocks(NamedTuple):
    """When the server will hear from each worker."""

    work: Work
    blocks: Blocks
    per_row: bool
    each: Records  # (workers,) of `_CLOCK`
    due: Tournament

    def start(self, j: int, job: Any, gradients: int, free: float) -> None:
        """Worker j begins this job once the order has reached it, and not before `free`."""
        clock, fixed, drawn = self.each[j], 0.0, 0.0
        for number in range(job.number, job.number + gradients):
            size = self.blocks.rows(j, number) if self.per_row else 1
            fixed += size
            drawn += size * self.work.draw(j, number)
        begin = max(job.ordered + (clock.latency if job.repeats else clock.down), free)
        clock.shifted = begin + clock.slowdown * fixed * clock.shift
        clock.end = clock.shifted + clock.slowdown * (drawn / clock.rate)
        clock.deadline = begin + job.limit
        self.enter(j)

    def cut_off(self, j: int) -> bool:
        """Whether worker j's job meets its time limit before its end."""
        return bool(self.each[j].end > self.each[j].deadline)

    def enter(self, j: int) -> None:
        clock = self.each[j]
        heard = clock.deadline + clock.latency if self.cut_off(j) else clock.end + clock.up
        self.due.enter(j, heard)


@kernel(exact=True)
def redraw(clocks: Clocks, now: float, key: int, turn: int, low: float, high: float) -> None:
    """Give every worker a new rate, at which it also does what is left of its current work."""
    for j in range(len(clocks.each)):
        clock, rate = clocks.each[j], low + (high - low) * uniform(key, turn * len(clocks.each) + j)
        since = max(now, clock.shifted)
        if clocks.due.time_of(j) < math.inf and min(clock.end, clock.deadline) > since:
            clock.end = since + (clock.end - since) * clock.rate / rate
            clocks.enter(j)
        clock.rate = rate


def _work(cluster: Cluster, m: int, seed: int) -> Work:
    work, key = cluster.work, stream_key(seed, "work times")
    if isinstance(work, MeasuredTimes):
        starts = np.cumsum([0, *map(len, work.by_worker)], dtype=np.int64)
        kind = _IN_ORDER if work.in_order else _RESAMPLED
        return Work(kind, key, 0.0, m, np.concatenate(work.by_worker), starts)
    shape = float(cluster.shape or _DEFAULT_SHAPES.get(work, 0))
    return Work(DISTRIBUTIONS.index(work), key, shape, m, np.zeros(0), np.zeros(1, np.int64))


def new_clocks(plan: Plan, numbers_down: int, numbers_up: int) -> Clocks:
    """For messages of these sizes, to a worker and from one."""
    cluster, m = plan.cluster, plan.workers
    each = np.zeros(m, _CLOCK)
    each["slowdown"], each["rate"] = speeds.slowdowns(cluster, m), speeds.rates(cluster, m)
    each["shift"] = speeds.shifts(cluster, m)
    for name, numbers in (("latency", 0), ("down", numbers_down), ("up", numbers_up)):
        each[name] = speeds.link_times(cluster, m, numbers)
    nodes = 2 << (m - 1).bit_length()
    due = Tournament(np.full(nodes, np.inf), np.full(nodes, m, np.int64))
    return Clocks(_work(cluster, m, plan.seed), plan.cut(), cluster.per == "row", each, due)
