"""`simulation.handoff_ns`: a model of the cache lines that pass between simulated cores.

It sees every access that a method makes to its slots, and knows for each line which cores hold a
copy and which of them took it last. A core that has to take a line from another waits:

- briefly in its read, and in a fold of buffered writes, where many such loads overlap;
- far longer in its write, which stalls on each. A line serves one such transfer at a time, and a
  core that had to queue for it keeps it for one entry only.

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

# A line's words: a bit for each core that holds it, modulo 64; the core that took it last; and when
# it has served the writes that wait for it.
_HOLDERS, _TAKER, _FREE_AT = range(3)
_NOBODY = -1
_FINE = 2**16  # those times are in whole parts of a tick, this many to one
# What is counted: lines loaded, lines stalled on, writes, those of them that reach shared memory,
# and features folded.
_LOADS, _STALLS, _WRITES, _SHARED, _FOLDED = range(5)
# An event also has its longest wait in a queue, what a stall takes, and the entry under way: its
# slot plus one, and whether that has been written.
_QUEUED, _STALL, _SLOT, _DIRTY = range(5, 9)


class Prices(NamedTuple):
    """In nanoseconds."""

    load: float
    stall: float
    row: float  # an update on an average row, but for its atomic writes
    lock: float  # more for a write that reaches shared memory, under this run's policy


@compiled
class Caches(NamedTuple):
    """Every access passes through here, so its counts stay in registers and it seldom branches."""

    lines: Ints  # (lines, 3)
    total: Ints  # (4,) the first four counts, over all events so far
    owed: Floats  # (cores,) the ticks of waiting that each has yet to serve
    shift: int  # a line holds two to this power slots
    prices: Prices
    length: float  # in ticks, of an update on an average row
    event: Any = None  # the words of the event under way

    def counts(self) -> tuple[int, int]:
        """The lines taken so far: by overlapping loads, and by writes that stalled."""
        return int(self.total[_LOADS]), int(self.total[_STALLS])

    def using(self, event: Any) -> "Caches":
        lines, total, owed, shift, prices, length, _ = self
        return Caches(lines, total, owed, shift, prices, length, event)

    def ticks_per_ns(self, updates: int) -> float:
        """By what one core would have taken for the updates so far, with atomic writes."""
        writes = self.total[_WRITES] / max(updates, 1)
        return float(self.length / (self.prices.row + LOCKED_NS * writes))

    def brevity(self, updates: int) -> float:
        """The share of that time which is left where fewer writes are atomic."""
        locks = LOCKED_NS * self.total[_WRITES]
        saved = locks - self.prices.lock * self.total[_SHARED]
        return float(1 - saved / (self.prices.row * max(updates, 1) + locks))

    def watch(self, memory: Policy, folds: Folds, now: float, writing: bool, updates: int) -> Any:
        """A worker's memory for one phase of an update, which `close` ends."""
        self.event[_STALL] = int(self.prices.stall * self.ticks_per_ns(updates) * _FINE)
        return Tracked(memory, self, folds.hot(), int(now * _FINE), writing, memory.worker)

    def close(self, slots: "Tracked") -> None:
        slots.leave_slot()

    def load(self, j: int, core: int, writes: bool) -> None:
        """An access to slot j that overlaps with others."""
        at, bit = np.uintp(j >> self.shift), 1 << (core & 63)
        holders, taker = self.lines[at, _HOLDERS], self.lines[at, _TAKER]
        lacks = taker != core if writes else holders & bit == 0
        self.lines[at, _HOLDERS] = bit if writes else holders | bit
        self.lines[at, _TAKER] = atomics.select(lacks, core, taker)
        self.event[_LOADS] += lacks & (holders != 0)  # with no holder it comes from memory

    def stall(self, j: int, core: int, writes: bool, now: int) -> None:
        """An access to slot j that nothing can overtake."""
        at, bit, event = np.uintp(j >> self.shift), 1 << (core & 63), self.event
        holders, taker = self.lines[at, _HOLDERS], self.lines[at, _TAKER]
        lacks = taker != core if writes else holders & bit == 0
        taken, free_at = lacks & (holders != 0), self.lines[at, _FREE_AT]
        queued = atomics.select(taken & (free_at > now), free_at - now, 0)
        self.lines[at, _HOLDERS] = bit if writes else holders | bit
        taker = atomics.select(lacks, core, taker)
        self.lines[at, _TAKER] = atomics.select(queued > 0, _NOBODY, taker)
        self.lines[at, _FREE_AT] = atomics.select(taken, now + queued + event[_STALL], free_at)
        event[_QUEUED] = max(event[_QUEUED], queued)
        event[_STALLS] += taken

    def fold(self, folds: Folds, tiers: int, core: int, writes: bool) -> None:
        """The core has gone through these tiers of hot features, given as a bit each."""
        tier = 0
        while tiers >> tier:
            if (tiers >> tier) & 1:
                first, last = folds.tier(tier)
                self.event[_FOLDED] += last - first
                for j in range(first, last):
                    self.load(j, core, writes)
            tier += 1

    def charge(self, core: int, updates: int) -> None:
        """The core's event is over, and this many updates have begun to write."""
        event, total, prices = self.event, self.total, self.prices
        waiting = event[_LOADS] * prices.load + event[_STALLS] * prices.stall
        working = event[_FOLDED] * (ENTRY_NS + LOCKED_NS)
        # Its queues ran side by side, so only the longest counts.
        self.owed[core] += (waiting + working) * self.ticks_per_ns(updates) + event[_QUEUED] / _FINE
        total[_LOADS] += event[_LOADS]
        total[_STALLS] += event[_STALLS]
        total[_WRITES] += event[_WRITES]
        total[_SHARED] += event[_SHARED]
        event[_LOADS] = event[_STALLS] = event[_WRITES] = event[_SHARED] = 0
        event[_FOLDED] = event[_QUEUED] = 0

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
    now: int  # in fine parts of a tick
    writing: bool  # whether the phase is `write`
    worker: int

    def touch(self, j: int, writes: bool) -> None:
        """Accesses to one slot in a row are one entry, which is settled when the next begins."""
        event = self.caches.event
        if event[_SLOT] != j + 1:
            self.leave_slot()
            event[_SLOT] = j + 1
        event[_DIRTY] |= writes
        event[_WRITES] += writes
        event[_SHARED] += writes & (j >= self.hot)

    def leave_slot(self) -> None:
        event = self.caches.event
        j, writes = event[_SLOT] - 1, event[_DIRTY] != 0
        if j >= self.hot:
            if self.writing:
                self.caches.stall(j, self.worker, writes, self.now)
            else:
                self.caches.load(j, self.worker, writes)
        event[_SLOT] = event[_DIRTY] = 0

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
        atomics.prefetch_to_l2(self.caches.lines, 3 * (j >> self.caches.shift))


@compiled
class NoCaches(NamedTuple):
    """Without the model, sharing is free."""

    unused: int = 0

    def using(self, event: Any) -> "NoCaches":
        return self

    def watch(self, memory: Policy, folds: Folds, now: float, writing: bool, updates: int) -> Any:
        return memory

    def brevity(self, updates: int) -> float:
        return 1.0

    def close(self, slots: Policy) -> None:
        pass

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
    lines = np.zeros(((slots >> shift) + 1, 3), np.int64)
    lines[:, _TAKER] = _NOBODY
    entries = max(float(rows.indptr[-1]) / (len(rows.indptr) - 1), 1.0)
    prices = Prices(
        load=COSTS.overlapped * handoff,
        stall=COSTS.stalled * handoff + COSTS.restart_ns,
        row=ENTRY_NS * entries,
        lock=LOCKED_NS if memory.atomic else 0.0,
    )
    return Caches(
        lines=lines,
        total=np.zeros(4, np.int64),
        owed=np.zeros(settings.cores),
        shift=shift,
        prices=prices,
        length=OVERHEAD + 2 * entries,
    )
