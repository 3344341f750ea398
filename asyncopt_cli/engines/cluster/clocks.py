"""The simulated workers' clocks: how long a message takes, and whose arrives next."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.cluster import speeds
from asyncopt_cli.engines.cluster.draws import exponential, normal
from asyncopt_cli.engines.cluster.partition import Blocks
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.settings import DISTRIBUTIONS, Cluster, MeasuredTimes
from asyncopt_cli.lowlevel.atomics import select
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.lowlevel.streams import below, stream_key

Records = NDArray[Any]

# The first five are in the order of `DISTRIBUTIONS`.
_EXPONENTIAL, _FIXED, _LOGNORMAL, _PARETO, _HALF_NORMAL, _IN_ORDER, _RESAMPLED = range(7)
_DEFAULT_SHAPES = {"lognormal": 1.0, "pareto": 2.5}
_NEVER = 0x7FF0000000000000  # the bits of infinity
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
        ("undrawn", "?"),  # `end` is not known yet, and `shifted` stands in for it
    ],
    align=True,
)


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
            return (1 - 1 / self.shape) * math.exp(exponential(self.key, position) / self.shape)
        return exponential(self.key, position)


@compiled
class Tournament(NamedTuple):
    """Finds the earliest of m times, and follows a change to one of them in log2(m) steps.

    Node k holds the earlier of nodes 2k and 2k + 1, so node 1 holds the earliest of all, and the
    second half of the nodes are the workers. A tie goes to the lower worker. The loops have no
    branch on a time, which would be mispredicted half of the time.
    """

    when: Floats
    bits: Ints  # the same memory: times of at least 0 are in the order of their bits
    who: Ints
    ranks: bool  # False keeps the workers' nodes alone, for a server that waits for all of them

    def enter(self, j: int, time: float) -> None:
        node, one = np.uintp(len(self.when) // 2 + j), np.uintp(1)
        self.when[node], self.who[node] = time, j
        bits = self.bits[node]
        while node > one and self.ranks:
            rival_bits, rival = self.bits[node ^ one], self.who[node ^ one]
            loses = rival_bits < bits + np.int64(node & one)
            bits, j = select(loses, rival_bits, bits), select(loses, rival, j)
            node >>= one
            if (self.bits[node] ^ bits) | (self.who[node] ^ j) == 0:
                return
            self.bits[node], self.who[node] = bits, j

    def time_of(self, j: int) -> float:
        return float(self.when[np.uintp(len(self.when) // 2 + j)])

    def winner(self) -> int:
        return int(self.who[1])

    def runner_up(self) -> int:
        """Whose time is the next after the winner's, or the winner if there is nobody."""
        one, bits, j = np.uintp(1), _NEVER, self.who[1]
        node = np.uintp(len(self.when) // 2 + j)
        while node > one:
            rival_bits, rival = self.bits[node ^ one], self.who[node ^ one]
            leads = rival_bits < bits
            bits, j = select(leads, rival_bits, bits), select(leads, rival, j)
            node >>= one
        return int(j)


@compiled
class Clocks(NamedTuple):
    """When the server will hear from each worker."""

    work: Work
    blocks: Blocks
    per_row: bool
    may_put_off: bool  # the draw of a job that is likely to be cancelled before it matters
    each: Records  # (workers,) of `_CLOCK`
    due: Tournament

    def start(self, j: int, job: Any, gradients: int, free: float) -> None:
        """Worker j begins this job once the order has reached it, and not before `free`."""
        clock, fixed = self.each[np.uintp(j)], gradients
        if self.per_row:
            fixed = self.blocks.rows(j, job.number, gradients)
        begin = max(job.ordered + (clock.latency if job.repeats else clock.down), free)
        clock.shifted = clock.end = begin + clock.slowdown * fixed * clock.shift
        clock.deadline, clock.undrawn = begin + job.limit, True

    def draw(self, j: int, job: Any, gradients: int) -> None:
        """Add the random part of the job's time."""
        clock, drawn, number = self.each[np.uintp(j)], 0.0, job.number
        while number < job.number + gradients:
            size = self.blocks.rows(j, number, 1) if self.per_row else 1
            drawn += size * self.work.draw(j, number)
            number += 1
        clock.end, clock.undrawn = clock.shifted + clock.slowdown * (drawn / clock.rate), False

    def enter(self, j: int) -> None:
        """The server is to get the job's message, or the news that it was cut off."""
        clock = self.each[np.uintp(j)]
        heard = clock.deadline + clock.latency if self.cut_off(j) else clock.end + clock.up
        self.due.enter(j, min(clock.end, clock.deadline) if clock.undrawn else heard)

    def cut_off(self, j: int) -> bool:
        """Whether worker j's job meets its time limit before its end."""
        clock = self.each[np.uintp(j)]
        return bool(clock.end > clock.deadline)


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
    when = np.full(nodes, np.inf)
    due = Tournament(when, when.view(np.int64), np.full(nodes, m, np.int64), not plan.synchronous)
    may_put_off = not (plan.synchronous or cluster.redraw_every)
    work, per_row = _work(cluster, m, plan.seed), cluster.per == "row"
    return Clocks(work, plan.cut(), per_row, may_put_off, each, due)
