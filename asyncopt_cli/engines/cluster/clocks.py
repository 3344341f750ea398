"""The simulated workers' clocks: how long a message takes, and whose arrives next."""

import math
from typing import NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.cluster import speeds
from asyncopt_cli.engines.cluster.settings import DISTRIBUTIONS, Cluster, MeasuredTimes
from asyncopt_cli.lowlevel.jit import compiled, kernel
from asyncopt_cli.lowlevel.streams import below, stream_key, uniform

_EXPONENTIAL, _FIXED, _LOGNORMAL, _PARETO, _IN_ORDER, _RESAMPLED = range(6)  # as `DISTRIBUTIONS`
_DEFAULT_SHAPES = {"lognormal": 1.0, "pareto": 2.5}


@compiled
class Work(NamedTuple):
    """`cluster.work`. A draw depends on the worker and the message's number, and on no history."""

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
        if self.kind == _RESAMPLED:
            return float(self.measured[below(self.key, position, len(self.measured))])
        if self.kind == _IN_ORDER:
            own = j % (len(self.starts) - 1)
            first, count = self.starts[own], self.starts[own + 1] - self.starts[own]
            return float(self.measured[first + number % count])
        exponential = -math.log1p(-uniform(self.key, position))
        if self.kind == _EXPONENTIAL:
            return exponential
        if self.kind == _PARETO:
            return (1 - 1 / self.shape) * math.exp(exponential / self.shape)
        angle = 2 * math.pi * uniform(self.key + 1, position)
        normal = math.sqrt(2 * exponential) * math.cos(angle)  # Box and Muller
        return math.exp(self.shape * (normal - self.shape / 2))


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
            self.when[node], self.who[node] = time, j

    def time_of(self, j: int) -> float:
        return float(self.when[len(self.when) // 2 + j])

    def winner(self) -> int:
        return int(self.who[1])


@compiled
class Clocks(NamedTuple):
    work: Work
    due: Tournament  # when each worker's message arrives
    per_row: bool
    shift: float
    slowdown: Floats  # (workers,)
    rates: Floats  # (workers,)
    shifted: Floats  # (workers,) when the fixed part of the work ends
    now: Floats  # (1,)

    def start(self, j: int, number: int, rows: int) -> None:
        """Worker j begins its message of this number."""
        wait = self.work.draw(j, number) / self.rates[j]
        scale = self.slowdown[j] * (rows if self.per_row else 1)
        self.shifted[j] = self.now[0] + scale * self.shift
        self.due.enter(j, self.shifted[j] + scale * wait)


@kernel(exact=True)
def redraw(clocks: Clocks, key: int, turn: int, low: float, high: float) -> None:
    """Give every worker a new rate, at which it also does what is left of its current work."""
    for j in range(len(clocks.rates)):
        rate = low + (high - low) * uniform(key, turn * len(clocks.rates) + j)
        since = max(clocks.now[0], clocks.shifted[j])
        clocks.due.enter(j, since + (clocks.due.time_of(j) - since) * clocks.rates[j] / rate)
        clocks.rates[j] = rate


def _work(cluster: Cluster, m: int, seed: int) -> Work:
    work, key = cluster.work, stream_key(seed, "work times")
    if isinstance(work, MeasuredTimes):
        starts = np.cumsum([0, *map(len, work.by_worker)], dtype=np.int64)
        kind = _IN_ORDER if work.in_order else _RESAMPLED
        return Work(kind, key, 0.0, m, np.concatenate(work.by_worker), starts)
    shape = float(cluster.shape or _DEFAULT_SHAPES.get(work, 0))
    return Work(DISTRIBUTIONS.index(work), key, shape, m, np.zeros(0), np.zeros(1, np.int64))


def new_clocks(cluster: Cluster, m: int, seed: int) -> Clocks:
    nodes = 2 << (m - 1).bit_length()
    return Clocks(
        work=_work(cluster, m, seed),
        due=Tournament(np.full(nodes, np.inf), np.full(nodes, m, np.int64)),
        per_row=cluster.per == "row",
        shift=float(cluster.shift),
        slowdown=speeds.slowdowns(cluster, m),
        rates=speeds.rates(cluster, m),
        shifted=np.zeros(m),
        now=np.zeros(1),
    )
