"""`simulation.handoff_ns`: a model of the cache lines that pass between simulated cores.

It sees every access that a method makes to its slots, and knows for each line which cores hold a
copy and which of them took it last. A core that has to take a line from another waits:

- briefly in its read, and in a fold of buffered writes, where many such loads overlap;
- far longer in its write, which stalls on each. A line serves one such transfer at a time.

What a write cost is known only once it is made, so a core serves all its waiting between its next
read and the write after that. There is no memory bus, no socket, and no limit to a cache's size.
"""

from typing import Any, NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.lowlevel.slots import Folds, Policy

LINE = 8  # doubles
TICK_NS = 4.0  # a tick on one core with atomic writes: the median that the benchmark measures


class Costs(NamedTuple):
    """Fitted to two real cores by benchmarks/handoff.py."""

    overlapped: float = 0.2  # handoffs for a line that is loaded along with others
    stalled: float = 0.35  # handoffs for a line that a write waits for ...
    retry_ns: float = 40.0  # ... plus this for the core to drop its work and begin it again


COSTS = Costs()

_HOLDERS, _TAKER = 0, 1  # a line's words: a bit for each core, modulo 64; the last to take it
_LOADS, _STALLS, _QUEUED, _TRANSFERS = range(4)  # the words of `Caches.meter`


@compiled
class Caches(NamedTuple):
    """All times are in ticks."""

    lines: Ints  # (lines, 2)
    free_at: Floats  # (lines,) when a line has served the writes that wait for it
    meter: Floats  # (4,) the current event's loads, stalls and longest queue; all transfers so far
    owed: Floats  # (cores,) the waiting that each has yet to serve
    shift: int  # a line holds two to this power slots
    load: float
    stall: float

    def watch(self, memory: Policy, folds: Folds, now: float, writing: bool) -> "Tracked":
        """A worker's memory for one phase of an update."""
        return Tracked(memory, self, folds.hot(), now, writing, memory.worker)

    def touch(self, line: int, core: int, now: float, writes: bool, stalls: bool) -> None:
        at, bit = np.uintp(line), 1 << (core & 63)
        holders, taker = self.lines[at, _HOLDERS], self.lines[at, _TAKER]
        lacks = taker != core if writes else holders & bit == 0
        taken = lacks & (holders != 0)  # a line that no core holds comes from memory, as for one
        self.lines[at, _HOLDERS] = bit if writes else holders | bit
        self.lines[at, _TAKER] = taker + (core - taker) * lacks  # with no branch to mispredict
        if not stalls:
            self.meter[_LOADS] += taken
        elif taken:
            start = max(now, self.free_at[at])
            self.free_at[at] = start + self.stall
            self.meter[_STALLS] += 1
            self.meter[_QUEUED] = max(self.meter[_QUEUED], start - now)

    def fold(self, folds: Folds, tiers: int, core: int, writes: bool) -> None:
        """The core has gone through these tiers of hot features, given as a bit each."""
        tier = 0
        while tiers >> tier:
            first, last = folds.tier(tier)
            if (tiers >> tier) & 1 and first < last:
                for line in range(first >> self.shift, ((last - 1) >> self.shift) + 1):
                    self.touch(line, core, 0.0, writes, False)
            tier += 1

    def charge(self, core: int) -> None:
        """The core's event is over. Its queues ran side by side, so only the longest counts."""
        meter = self.meter
        self.owed[core] += meter[_LOADS] * self.load + meter[_STALLS] * self.stall + meter[_QUEUED]
        meter[_TRANSFERS] += meter[_LOADS] + meter[_STALLS]
        meter[_LOADS] = meter[_STALLS] = meter[_QUEUED] = 0.0

    def wait(self, core: int) -> float:
        """All that the core owes, which it now serves."""
        owed, self.owed[core] = self.owed[core], 0.0
        return owed  # type: ignore[no-any-return]


@compiled
class Tracked(NamedTuple):
    """Passes every access on to a write policy, and tells the caches of it."""

    inner: Policy
    caches: Caches
    hot: int  # the features below this are in the worker's private copy
    now: float
    writing: bool  # whether the phase is `write`
    worker: int

    def touch(self, j: int, writes: bool) -> None:
        if j >= self.hot:
            self.caches.touch(j >> self.caches.shift, self.worker, self.now, writes, self.writing)

    def get(self, j: int, field: int) -> float:
        self.touch(j, False)
        return self.inner.get(j, field)

    def add(self, j: int, field: int, increment: float) -> None:
        self.touch(j, True)
        self.inner.add(j, field, increment)

    def replace(self, j: int, field: int, old: float, new: float) -> bool:
        self.touch(j, new != old)  # an atomic swap that changes nothing is skipped
        return self.inner.replace(j, field, old, new)

    def fetch(self, j: int) -> None:
        """This speeds up the simulator itself, and is no access."""
        self.inner.fetch(j)
        atomics.prefetch_to_l2(self.caches.lines, 2 * (j >> self.caches.shift))


@compiled
class NoCaches(NamedTuple):
    """Without the model, sharing is free."""

    unused: int = 0

    def watch(self, memory: Policy, folds: Folds, now: float, writing: bool) -> Any:
        return memory

    def fold(self, folds: Folds, tiers: int, core: int, writes: bool) -> None:
        pass

    def charge(self, core: int) -> None:
        pass

    def wait(self, core: int) -> float:
        return 0.0


def model_caches(handoff_ns: float | None, cores: int, table: Floats) -> Caches | NoCaches:
    """Empty caches, for a table with a row for each slot."""
    if handoff_ns is None:
        return NoCaches()
    shift = (LINE // table.shape[1]).bit_length() - 1
    count = (len(table) >> shift) + 1
    lines = np.zeros((count, 2), np.int64)
    lines[:, _TAKER] = -1
    load = COSTS.overlapped * handoff_ns / TICK_NS
    stall = (COSTS.stalled * handoff_ns + COSTS.retry_ns) / TICK_NS
    return Caches(lines, np.zeros(count), np.zeros(4), np.zeros(cores), shift, load, stall)


def transfers(caches: Caches) -> float:
    """The lines that any core has taken from another so far."""
    return float(caches.meter[_TRANSFERS])
