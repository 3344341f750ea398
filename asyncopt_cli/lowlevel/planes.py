"""Plain writes for dense rows, where each field of the slots is an array of its own.

A dense row visits every feature in order. With a field's values side by side, and not a feature's,
the loops of an update compile to vector instructions.
"""

from typing import NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.lowlevel.slots import aligned_zeros, word

_LINE, _MOST_FIELDS = 8, 8  # doubles in a cache line, and planes


@compiled
class Planes(NamedTuple):
    """The write policy. As with `Plain`, another thread's write may be lost."""

    words: Floats
    stride: int  # from one field to the next
    worker: int = 0

    def place(self, j: int, field: int) -> np.uintp:
        return np.uintp(np.int64(word(0, field, _MOST_FIELDS)) * self.stride + j)

    def get(self, j: int, field: int) -> float:
        return self.words[self.place(j, field)]  # type: ignore[no-any-return]

    def add(self, j: int, field: int, increment: float) -> None:
        self.words[self.place(j, field)] += increment

    def replace(self, j: int, field: int, old: float, new: float) -> bool:
        self.words[self.place(j, field)] = new
        return True

    def seen_by(self, worker: int, now: float) -> "Planes":
        return Planes(self.words, self.stride, worker)

    def fetch(self, j: int) -> None:
        """The processor loads consecutive words ahead by itself."""


def planes(slots: int, fields: int) -> tuple[Planes, Floats]:
    """Zeroed memory, and a view of it with a row for each slot."""
    stride = -(-slots // _LINE) * _LINE
    words = aligned_zeros(fields * stride)
    return Planes(words, stride), words.reshape(fields, stride)[:, :slots].T
