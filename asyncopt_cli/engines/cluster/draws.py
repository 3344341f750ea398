"""Random draws that are a pure function of a key and a position, and a stream of them for rules."""

import math
from typing import NamedTuple

import numpy as np

from asyncopt_cli.arrays import Ints
from asyncopt_cli.lowlevel.jit import compiled, inline
from asyncopt_cli.lowlevel.streams import below, random_bits, uniform


@inline
def job_key(key: int, worker: int, number: int) -> int:
    """The key of one job's own stream."""
    return np.int64(random_bits(random_bits(key, worker), number))  # type: ignore[arg-type, return-value]


@inline
def exponential(key: int, position: int) -> float:
    return -math.log1p(-uniform(key, position))


@inline
def normal(key: int, position: int) -> float:
    """A standard normal draw, by the method of Box and Muller."""
    angle = 2 * math.pi * uniform(key + 1, position)
    return math.sqrt(2 * exponential(key, position)) * math.cos(angle)


@compiled
class Random(NamedTuple):
    """A stream of random numbers that the run's seed decides."""

    key: int
    drawn: Ints  # (1,)

    def position(self) -> int:
        self.drawn[0] += 1
        return int(self.drawn[0])

    def uniform(self) -> float:
        """A draw from [0, 1)."""
        return uniform(self.key, self.position())

    def normal(self) -> float:
        return normal(self.key, self.position())

    def below(self, count: int) -> int:
        """A draw from 0 to count - 1."""
        return below(self.key, self.position(), count)
