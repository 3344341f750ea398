"""Random numbers that are a pure function of a key and a position.

No thread holds generator state: whoever takes ticket t visits the same row, on any engine.
"""

import hashlib
from typing import NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.lowlevel.jit import compiled, inline, kernel

_U = np.uint64
_FEWEST_RUNS = 2**14  # a small matrix sits in cache, and is shuffled row by row
_LONGEST_RUN_BITS = 5


def stream_key(seed: int, purpose: str) -> int:
    """The key of one of a seed's independent streams."""
    return int.from_bytes(hashlib.sha256(f"{seed} {purpose}".encode()).digest()[:7], "little")


@inline
def random_bits(key: int, position: int) -> np.uint64:
    """Output number `position` of SplitMix64 (Steele, Lea and Flood, 2014)."""
    z = _U(key) + _U(position + 1) * _U(0x9E3779B97F4A7C15)
    z = (z ^ (z >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> _U(27))) * _U(0x94D049BB133111EB)
    return z ^ (z >> _U(31))


@inline
def uniform(key: int, position: int) -> float:
    """A draw from [0, 1)."""
    return float(np.int64(random_bits(key, position) >> _U(11))) * 2.0**-53


@inline
def below(key: int, position: int, count: int) -> int:
    """A draw from 0 to count - 1."""
    return min(int(uniform(key, position) * count), count - 1)


@inline
def _permuted(secret: np.uint64, place: np.uint64, count: int, bits: int) -> np.uint64:
    """Permute `range(count)` by a keyed bijection on `bits` bits, repeated until in range."""
    mask, half = (_U(1) << _U(bits)) - _U(1), _U(bits // 2 + 1)
    while True:
        for turn in range(4):
            place = ((place + (secret >> _U(11 * turn))) * _U(0x2545F4914F6CDD1D)) & mask
            place ^= place >> half
        if place < _U(count):
            return place


@compiled
class Sampler(NamedTuple):
    """Maps tickets 0, 1, 2 ... to rows: independent draws, or a new permutation every n tickets.

    The permutation is computed, not stored, so no serial shuffle holds workers up between epochs.
    It moves runs of consecutive rows, which memory delivers twice as fast as scattered ones.
    """

    key: int
    n: int
    shuffle: bool
    run_bits: int  # a run has two to this power rows
    bits: int  # enough to number the runs

    def pick(self, ticket: int) -> int:
        if not self.shuffle:
            return below(self.key, ticket, self.n)
        epoch, place = divmod(ticket, self.n)
        run, runs = place >> self.run_bits, self.n >> self.run_bits
        if run < runs:
            moved = _permuted(random_bits(self.key, 2 * epoch), _U(run), runs, self.bits)
            place += (int(np.int64(moved)) - run) << self.run_bits
        place += below(self.key, 2 * epoch + 1, self.n)  # so that runs start elsewhere each epoch
        return place - self.n * (place >= self.n)


def sampler(seed: int, n: int, sampling: str = "uniform") -> Sampler:
    run_bits = min(max(n // _FEWEST_RUNS, 1).bit_length() - 1, _LONGEST_RUN_BITS)
    bits = ((n >> run_bits) - 1).bit_length()
    return Sampler(stream_key(seed, "rows"), n, sampling == "shuffle", run_bits, bits)


@compiled
class Weighted(NamedTuple):
    """Maps tickets to independent draws with given chances, by Walker's alias method."""

    key: int
    n: int
    aliases: Floats  # (2n,) for each row, the chance of keeping it and the row to take otherwise

    def pick(self, ticket: int) -> int:
        i = below(self.key, 2 * ticket, self.n)
        kept, other = self.aliases[np.uintp(2 * i)], self.aliases[np.uintp(2 * i + 1)]
        return i if uniform(self.key, 2 * ticket + 1) < kept else int(other)


@kernel(exact=True)
def _pair_up(table: Floats, order: Ints, short: int) -> None:
    """Top up the first `short` rows in `order`, which have under a fair share, from the others.

    A giver that falls short in its turn joins the queue of those that wait.
    """
    giver = short
    for place in range(len(order)):
        if not place < giver < len(order):
            break
        row, other = order[place], order[giver]
        table[row, 1] = other
        table[other, 0] -= 1 - table[row, 0]
        giver += table[other, 0] < 1


def alias_table(chances: Floats) -> Floats:
    shares = chances * len(chances)
    table = np.column_stack([shares, np.arange(len(shares))])
    _pair_up(table, np.argsort(shares >= 1, kind="stable"), int(np.count_nonzero(shares < 1)))
    return table.ravel()


@kernel
def _pick_all(order: Sampler | Weighted, first: int, out: Ints) -> None:
    for t in range(len(out)):
        out[t] = order.pick(first + t)


def picks(order: Sampler | Weighted, count: int, first: int = 0) -> Ints:
    """The rows of `count` consecutive tickets."""
    out = np.empty(count, np.int64)
    _pick_all(order, first, out)
    return out
