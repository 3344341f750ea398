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
from asyncopt_cli.engines.memory import Memory
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.engines.timing import OVERHEAD
from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.lowlevel.slots import Folds, Policy
from asyncopt_cli.problem.rows import Rows

LINE = 8  # doubles
# What one core takes for an update, which sets the worth of a nanosecond in simulated time.
ENTRY_NS = 4.0  # to read and write an entry of a row
LOCKED_NS = 3.0  # more for each atomic write


class Costs(NamedTuple):
    """Of taking a line from another core. benchmarks/handoff.py fits them to two real cores."""

    overlapped: float = 0.025  # handoffs for a line that is loaded along with others
    stalled: float = 0.35  # handoffs for a line that a write waits for ...
    restart_ns: float = 35.0  # ... plus this, whatever the handoff


COSTS = Costs()

_HOLDERS, _TAKER = 0, 1  # a line's words: a bit for each core, modulo 64; the last to take it
# The words of `Caches.meter`. The first five are of the event under way, and the rest of the run.
_LOADS, _STALLS, _WRITES, _FOLDED, _QUEUED, _ALL_LOADS, _ALL_STALLS, _ALL_WRITES, _TICKS = range(9)


class Prices(NamedTuple):
    """In nanoseconds."""

    load: float
    stall: float
    row: float  # an update on an average row, but for its atomic writes
    usual_lock: float  # a write to shared memory, if that is atomic on one core too
    extra_lock: float  # the same, if it is atomic only because there are many


@compiled
class Caches(NamedTuple):
    """Times are in ticks, and `meter[_TICKS]` of them make a nanosecond."""

    lines: Ints  # (lines, 2)
    free_at: Floats  # (lines,) when a line has served the writes that wait for it
    meter: Floats
    owed: Floats  # (cores,) the waiting that each has yet to serve
    shift: int  # a line holds two to this power slots
    prices: Prices
    length: float  # of an update on an average row

    def counts(self) -> tuple[float, float]:
        """The lines taken so far: by overlapping loads, and by writes that stalled."""
        return float(self.meter[_ALL_LOADS]), float(self.meter[_ALL_STALLS])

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
            self.free_at[at] = start + self.prices.stall * self.meter[_TICKS]
            self.meter[_STALLS] += 1
            self.meter[_QUEUED] = max(self.meter[_QUEUED], start - now)

    def fold(self, folds: Folds, tiers: int, core: int, writes: bool) -> None:
        """The core has gone through these tiers of hot features, given as a bit each."""
        tier = 0
        while tiers >> tier:
            first, last = folds.tier(tier)
            if (tiers >> tier) & 1 and first < last:
                self.meter[_FOLDED] += last - first
                for line in range(first >> self.shift, ((last - 1) >> self.shift) + 1):
                    self.touch(line, core, 0.0, writes, False)
            tier += 1

    def charge(self, core: int, updates: int) -> None:
        """The core's event is over, and this many updates have begun to write."""
        meter, prices = self.meter, self.prices
        meter[_ALL_LOADS] += meter[_LOADS]
        meter[_ALL_STALLS] += meter[_STALLS]
        meter[_ALL_WRITES] += meter[_WRITES]
        alone = prices.row + prices.usual_lock * meter[_ALL_WRITES] / max(updates, 1)
        meter[_TICKS] = self.length / alone
        waiting = meter[_LOADS] * prices.load + meter[_STALLS] * prices.stall
        working = meter[_WRITES] * prices.extra_lock + meter[_FOLDED] * (ENTRY_NS + LOCKED_NS)
        # Its queues ran side by side, so only the longest counts.
        self.owed[core] += (waiting + working) * meter[_TICKS] + meter[_QUEUED]
        for word in range(_QUEUED + 1):
            meter[word] = 0.0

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
            if writes:
                self.caches.meter[_WRITES] += 1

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

    def charge(self, core: int, updates: int) -> None:
        pass

    def wait(self, core: int) -> float:
        return 0.0


def model_caches(settings: Settings, memory: Memory, rows: Rows) -> Caches | NoCaches:
    """Empty caches for this memory, if the settings ask for the model."""
    handoff = settings.simulation.handoff_ns
    if handoff is None:
        return NoCaches()
    slots, width = memory.table.shape
    shift = (LINE // width).bit_length() - 1
    count = (slots >> shift) + 1
    lines = np.zeros((count, 2), np.int64)
    lines[:, _TAKER] = -1
    entries = max(float(rows.indptr[-1]) / (len(rows.indptr) - 1), 1.0)
    lock = LOCKED_NS if memory.atomic else 0.0
    prices = Prices(
        COSTS.overlapped * handoff,
        COSTS.stalled * handoff + COSTS.restart_ns,
        ENTRY_NS * entries,
        *((lock, 0.0) if settings.writes == "atomic" else (0.0, lock)),
    )
    meter, owed = np.zeros(_TICKS + 1), np.zeros(settings.cores)
    return Caches(lines, np.zeros(count), meter, owed, shift, prices, OVERHEAD + 2 * entries)
