"""Send a worker's accesses to hot features to its copy, which sits after the shared slots."""

from typing import NamedTuple

from asyncopt_cli.arrays import Floats
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.lowlevel.slots import CONSTANT, Atomic, Merges, Plain, Racy, word


@compiled
class Kinks(NamedTuple):
    """Where a prox pins a coordinate. A move to such a value is neither scaled nor summed."""

    lower: float
    upper: float

    def hold(self, value: float) -> bool:
        return (value == 0) | (value == self.lower) | (value == self.upper)  # with no branch


@compiled
class Copied(NamedTuple):
    """Every feature is hot, so every access goes to the worker's copy."""

    words: Floats
    merges: Merges
    copies: int  # the slot at which worker 0's copy starts
    stride: int  # slots from one worker's copy to the next
    boost: float  # a change to field 0 is this many times what the method asks
    kinks: Kinks
    worker: int = 0

    def place(self, j: int) -> int:
        return j + self.copies + self.worker * self.stride

    def get(self, j: int, field: int) -> float:
        return self.words[word(self.place(j), field, len(self.merges))]  # type: ignore[no-any-return]

    def check(self, field: int) -> None:
        """Folds would lose a write to a constant field. Fields 0 and 1 need no test."""
        if 1 < field < len(self.merges) and self.merges[field] == CONSTANT:
            raise InputError(
                "the method writes a field that its `written` does not list, and buffered writes "
                "would lose that; list the field there, or use writes: atomic"
            )

    def add(self, j: int, field: int, increment: float) -> None:
        self.check(field)
        scale = self.boost if field == 0 else 1.0
        self.words[word(self.place(j), field, len(self.merges))] += increment * scale

    def boosted(self, field: int, old: float, new: float) -> float:
        self.check(field)
        moved = old + (new - old) * self.boost
        return new if (field != 0) | self.kinks.hold(new) else moved

    def replace(self, j: int, field: int, old: float, new: float) -> bool:
        self.words[word(self.place(j), field, len(self.merges))] = self.boosted(field, old, new)
        return True

    def seen_by(self, worker: int, now: float) -> "Copied":
        words, merges, copies, stride, boost, kinks, _ = self
        return Copied(words, merges, copies, stride, boost, kinks, worker)

    def fetch(self, j: int) -> None:
        atomics.prefetch_to_l2(self.words, word(self.place(j), 0, len(self.merges)))


@compiled
class Buffered(NamedTuple):
    """Sends a hot feature to the worker's copy, and any other to shared memory by plain writes.

    Both take one path, since a branch here would often be mispredicted.
    """

    inner: Plain | Racy
    copy: Copied
    hot: int  # the features below this are hot
    worker: int = 0

    def place(self, j: int) -> int:
        return j + self.copy.place(0) * (j < self.hot)

    def get(self, j: int, field: int) -> float:
        return self.inner.get(self.place(j), field)

    def add(self, j: int, field: int, increment: float) -> None:
        self.copy.check(field)
        scale = self.copy.boost if (field == 0) & (j < self.hot) else 1.0
        self.inner.add(self.place(j), field, increment * scale)

    def replace(self, j: int, field: int, old: float, new: float) -> bool:
        boosted = self.copy.boosted(field, old, new)
        return self.inner.replace(self.place(j), field, old, boosted if j < self.hot else new)

    def seen_by(self, worker: int, now: float) -> "Buffered":
        inner, copy = self.inner.seen_by(worker, now), self.copy.seen_by(worker, now)
        return Buffered(inner, copy, self.hot, worker)

    def fetch(self, j: int) -> None:
        # A plain prefetch leaves a line shared, and the write then waits for the other core.
        atomics.prefetch_to_write(self.inner.words, word(self.place(j), 0, len(self.copy.merges)))


@compiled
class BufferedAtomic(NamedTuple):
    """`Buffered`, with atomic writes to shared memory.

    As a flag of that class it would double the instructions in a plain write's loop.
    """

    buffered: Buffered
    shared: Atomic
    worker: int = 0

    def get(self, j: int, field: int) -> float:
        return self.buffered.get(j, field)

    def add(self, j: int, field: int, increment: float) -> None:
        if j < self.buffered.hot:
            self.buffered.copy.add(j, field, increment)
        else:
            self.shared.add(j, field, increment)

    def replace(self, j: int, field: int, old: float, new: float) -> bool:
        if j < self.buffered.hot:
            return self.buffered.copy.replace(j, field, old, new)
        return self.shared.replace(j, field, old, new)

    def seen_by(self, worker: int, now: float) -> "BufferedAtomic":
        return BufferedAtomic(self.buffered.seen_by(worker, now), self.shared, worker)

    def fetch(self, j: int) -> None:
        self.buffered.fetch(j)
