"""At fixed intervals, a worker folds the changes in its copy into the shared slots."""

from typing import NamedTuple

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.buffered.copies import Kinks
from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.lowlevel.slots import CONSTANT, LAST, Merges, word

SHORTEST_INTERVAL = 8  # every interval is this times a power of two
FOLDED, SEEN = 0, 1  # the columns of `Buffers.ledger`


@compiled
class Buffers(NamedTuple):
    """Hot features come in tiers, each with its own interval."""

    words: Floats
    merges: Merges
    copies: int
    stride: int
    base: Floats  # (workers, hot, fields up to the last written one) as at the worker's last fold
    bounds: Ints  # (tiers + 1,) tier t holds the features from entry t up to entry t + 1
    intervals: Ints  # (tiers,) a worker's updates between folds; the last is the longest
    share: float  # the part of a worker's change to field 0 that is folded in
    kinks: Kinks
    ledger: Ints  # (workers + 1, 16) updates folded in full; the last row is for all workers

    def hot(self) -> int:
        return self.bounds[-1]  # type: ignore[no-any-return]

    def tier(self, number: int) -> tuple[int, int]:
        return self.bounds[number], self.bounds[number + 1]

    def begin(self, worker: int) -> int:
        words, own, width = self.words, self.copies + worker * self.stride, len(self.merges)
        for j in range(self.hot()):
            for field in range(width):
                words[word(own + j, field, width)] = atomics.load(words, word(j, field, width))
            for field in range(self.base.shape[2]):
                self.base[worker, j, field] = words[word(own + j, field, width)]
        return (1 << len(self.intervals)) - 1

    def after(self, worker: int, made: int) -> int:
        if made % SHORTEST_INTERVAL:
            return 0
        workers, tiers, folded = len(self.base), len(self.intervals), 0
        for tier in range(tiers):
            turns = self.intervals[tier] // SHORTEST_INTERVAL
            if (made // SHORTEST_INTERVAL + turns * worker // workers) & (turns - 1):
                continue  # workers take turns, evenly spread over the interval
            self.fold(worker, tier)
            folded |= 1 << tier
            if tier == tiers - 1:
                own = self.ledger[worker]
                before = atomics.fetch_add(self.ledger[workers], FOLDED, made - own[FOLDED])
                own[SEEN], own[FOLDED] = before - own[FOLDED], made
        return folded

    def end(self, worker: int) -> int:
        for tier in range(len(self.intervals)):
            self.fold(worker, tier)
        return (1 << len(self.intervals)) - 1

    def hidden(self, worker: int, total: int, own: int) -> int:
        return max(total - own - int(self.ledger[worker, SEEN]), 0)

    def fold(self, worker: int, tier: int) -> None:
        """Merge the worker's changes into shared memory atomically, and take up everyone else's."""
        words, own, base = self.words, self.copies + worker * self.stride, self.base[worker]
        width = len(self.merges)
        for j in range(self.bounds[tier], self.bounds[tier + 1]):
            atomics.prefetch_to_write(words, word(j + 32, 0, width))
            for field in range(width):
                if field > 1 and self.merges[field] == CONSTANT:
                    continue
                shared, value = word(j, field, width), words[word(own + j, field, width)]
                change = (value - base[j, field]) * (self.share if field == 0 else 1.0)
                if change == 0:
                    value = atomics.load(words, shared)
                elif self.kinks.hold(value) if field == 0 else self.merges[field] == LAST:
                    atomics.exchange(words, shared, value)
                else:
                    value = atomics.fetch_add(words, shared, change) + change
                words[word(own + j, field, width)] = base[j, field] = value
