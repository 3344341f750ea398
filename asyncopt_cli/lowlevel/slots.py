"""Shared memory, and the write policies that decide how an increment reaches it.

Each feature has a slot of four doubles or eight, half a cache line or a whole one, so that an
update touches one line per feature.
"""

from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.jit import compiled, inline

WIDTH = 4  # fields in a slot, unless a method asks for twice as many

# For each field of a slot, how buffered writes merge the workers' copies of it. The length of a
# tuple is part of its type, so a kernel is compiled for one width.
Merges: TypeAlias = tuple[int, ...]
CONSTANT, SUM, LAST = range(3)  # workers do not write it; add up their changes; the last fold wins
USUAL: Merges = (SUM, SUM, CONSTANT, CONSTANT)


def aligned_zeros(count: int) -> Floats:
    """Zeros that start on a cache line."""
    block = np.zeros(count + 8)
    skip = -block.ctypes.data % 64 // 8
    return block[skip : skip + count]


@inline
def word(j: int, field: int, width: int = WIDTH) -> np.uintp:
    """Unsigned, so that indexing needs no test for a negative index."""
    if not 0 <= field < width:  # settled while compiling, since a field is usually a constant
        raise InputError("the method uses a field that its slots lack; set its `fields`, up to 8")
    return np.uintp(width * j + field)


class Slots(Protocol):
    """What a method's phases see of shared memory."""

    @property
    def worker(self) -> int:
        """The number of the core that is running the phase."""

    def get(self, j: int, field: int) -> float:
        """Read a field of feature j."""

    def add(self, j: int, field: int, increment: float) -> None:
        """Add to a field of feature j."""

    def replace(self, j: int, field: int, old: float, new: float) -> bool:
        """Turn the value just read into a new one. False means that another write came first."""


class Policy(Slots, Protocol):
    """What an engine sees of it."""

    def seen_by(self, worker: int, now: float) -> "Policy":
        """The memory as one worker uses it, at a moment of simulated time."""

    def fetch(self, j: int) -> None:
        """Start loading feature j's slot."""


class Folds(Protocol):
    """What an engine tells the write policy about a worker's progress through a stretch of work.

    `begin`, `after` and `end` return the tiers of buffered features that they read, a bit each.
    """

    def hot(self) -> int:
        """The features below this are buffered."""

    def tier(self, number: int) -> tuple[int, int]:
        """The first feature of a tier, and the one after its last."""

    def begin(self, worker: int) -> int:
        """The worker is about to make its first update."""

    def after(self, worker: int, made: int) -> int:
        """It has finished its update number `made`."""

    def end(self, worker: int) -> int:
        """It has finished its last."""

    def hidden(self, worker: int, total: int, own: int) -> int:
        """Of `total` updates so far, `own` of them its own, how many it cannot yet see in full."""


@compiled
class Unbuffered(NamedTuple):
    """Every write goes straight to shared memory, so there is nothing to fold."""

    unused: int = 0

    def hot(self) -> int:
        return 0

    def tier(self, number: int) -> tuple[int, int]:
        return 0, 0

    def begin(self, worker: int) -> int:
        return 0

    def after(self, worker: int, made: int) -> int:
        return 0

    def end(self, worker: int) -> int:
        return 0

    def hidden(self, worker: int, total: int, own: int) -> int:
        return 0


@compiled
class Atomic(NamedTuple):
    """The papers' writes: no update is ever lost."""

    words: Floats
    merges: Merges = USUAL
    worker: int = 0

    def get(self, j: int, field: int) -> float:
        return atomics.load(self.words, word(j, field, len(self.merges)))  # type: ignore[no-any-return]

    def add(self, j: int, field: int, increment: float) -> None:
        atomics.fetch_add(self.words, word(j, field, len(self.merges)), increment)

    def replace(self, j: int, field: int, old: float, new: float) -> bool:
        return new == old or atomics.compare_and_swap(
            self.words, word(j, field, len(self.merges)), old, new
        )

    def seen_by(self, worker: int, now: float) -> "Atomic":
        return Atomic(self.words, self.merges, worker)

    def fetch(self, j: int) -> None:
        atomics.prefetch_to_write(self.words, word(j, 0, len(self.merges)))


@compiled
class Plain(NamedTuple):
    """A load, an add and a store: a write by another thread in between is lost."""

    words: Floats
    merges: Merges = USUAL
    worker: int = 0

    def get(self, j: int, field: int) -> float:
        return self.words[word(j, field, len(self.merges))]  # type: ignore[no-any-return]

    def add(self, j: int, field: int, increment: float) -> None:
        self.words[word(j, field, len(self.merges))] += increment

    def replace(self, j: int, field: int, old: float, new: float) -> bool:
        self.words[word(j, field, len(self.merges))] = new
        return True

    def seen_by(self, worker: int, now: float) -> "Plain":
        return Plain(self.words, self.merges, worker)

    def fetch(self, j: int) -> None:
        atomics.prefetch_to_l2(self.words, word(j, 0, len(self.merges)))


@compiled
class Racy(NamedTuple):
    """Plain writes on simulated cores: a write undoes another core's from under `window` ago."""

    words: Floats
    merges: Merges
    history: Floats  # (words, 3): a word's last write, as its time, writer and earlier value
    window: float
    worker: int = 0
    now: float = 0.0

    def get(self, j: int, field: int) -> float:
        return self.words[word(j, field, len(self.merges))]  # type: ignore[no-any-return]

    def add(self, j: int, field: int, increment: float) -> None:
        self.replace(j, field, self.get(j, field), self.get(j, field) + increment)

    def replace(self, j: int, field: int, old: float, new: float) -> bool:
        history, at = self.history, word(j, field, len(self.merges))
        if self.now - history[at, 0] < self.window and history[at, 1] != self.worker:
            new += history[at, 2] - old
        else:
            history[at, 0], history[at, 2] = self.now, old
        history[at, 1] = self.worker
        self.words[at] = new
        return True

    def seen_by(self, worker: int, now: float) -> "Racy":
        return Racy(self.words, self.merges, self.history, self.window, worker, now)

    def fetch(self, j: int) -> None:
        atomics.prefetch_to_l2(self.words, word(j, 0, len(self.merges)))


def racy(words: Floats, merges: Merges, window: float) -> Racy:
    return Racy(words, merges, np.full((len(words), 3), -np.inf), float(window))
