"""One epoch of dual ascent, in rounds between which the threads average their weights.

The threads meet inside the kernel. Waking one from Python costs about as much as a whole round.
"""

from typing import NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.jit import compiled, inline, kernel
from asyncopt_cli.lowlevel.oscalls import nanoseconds, yield_core
from asyncopt_cli.problem.losses.table import loss_dual_step
from asyncopt_cli.problem.rows import Row, Rows

_WOVEN_BITS = 4  # the rows of two to this power runs take turns
_NEAR = 2**18  # words of a copy that need no prefetching
_BLOCK = 256  # words that are averaged at a time
_SPIN = 200_000  # nanoseconds that a thread waits for the others before it offers its core
_ARRIVED = 8  # in the middle of a 16-word array, on a cache line of its own


@compiled
class Order(NamedTuple):
    """The rows to visit: runs of consecutive ones, which memory delivers far faster than others.

    Taken one after another, a run's rows would act as one long row, which on correlated data
    doubles the epochs. So several runs take turns, and each goes round from a random row.
    """

    starts: Ints  # each run's first row to be visited
    bits: int  # a run has two to this power rows

    def size(self) -> int:
        return len(self.starts) << self.bits

    def row(self, place: int) -> int:
        """A number past the last row means that there is none at this place."""
        turn, within = place >> _WOVEN_BITS, (1 << self.bits) - 1
        run = (turn >> self.bits << _WOVEN_BITS) + (place & ((1 << _WOVEN_BITS) - 1))
        start = self.starts[np.uintp(run)]
        return (start & ~within) | ((start + turn) & within)  # type: ignore[no-any-return]

    def near(self, place: int, n: int) -> int:
        """For prefetching: that row, or any other if there is none."""
        return min(self.row(min(place, self.size() - 1)), n - 1)


def shuffled(n: int, bits: int, share: float, random: np.random.Generator) -> Order:
    """About this share of the n rows, each once."""
    count = -(-n >> bits)
    runs = random.permutation(count)[: int(np.ceil(share * count))]
    runs = np.append(runs, np.full(-len(runs) % (1 << _WOVEN_BITS), count))
    return Order(runs << bits | random.integers(1 << bits, size=len(runs)), bits)


class State(NamedTuple):
    duals: Floats  # (n,)
    slacks: Floats  # (n,) as each row's last step found it
    squared_norms: Floats  # (n,)
    copies: Floats  # (threads, d)
    gain: float  # a unit of a dual variable takes this times its row off a copy
    relaxation: float
    l1: float  # over l2; the weights are a copy, soft-thresholded by this


@compiled
class Rounds(NamedTuple):
    averaged: Ints  # for each round, how many of the first features are averaged after it
    words: Ints
    stop: Ints

    def meet(self, arrivals: int) -> None:
        """Wait until the threads have arrived this many times in all, or are told to stop."""
        atomics.arrive(self.words, _ARRIVED)
        patience = nanoseconds() + _SPIN
        while atomics.acquire(self.words, _ARRIVED) < arrivals and not atomics.load(self.stop, 0):
            if nanoseconds() > patience:
                yield_core()


def rounds(averaged: list[int], stop: Ints) -> Rounds:
    return Rounds(np.array(averaged, np.int64), np.zeros(2 * _ARRIVED, np.int64), stop)


@inline
def _term(row: Row, k: int, copy: Floats, l1: float) -> float:
    j, a = row.entry(k)
    value: float = copy[np.uintp(j)]
    return a * (value - min(max(value, -l1), l1) if l1 else value)


@inline
def _times(row: Row, copy: Floats, l1: float) -> float:
    """The row times the soft-thresholded copy, in four sums. Vector gathers are a third slower."""
    first = second = third = fourth = 0.0
    if row.dense():
        for k in row.span():
            first += _term(row, k, copy, l1)
        return first
    rest = row.stop - ((row.stop - row.start) & 3)
    for k in range(row.start, rest, 4):
        first += _term(row, k, copy, l1)
        second += _term(row, k + 1, copy, l1)
        third += _term(row, k + 2, copy, l1)
        fourth += _term(row, k + 3, copy, l1)
    for k in range(rest, row.stop):
        first += _term(row, k, copy, l1)
    return (first + second) + (third + fourth)


@inline
def _ascend(rows: Rows, state: State, order: Order, first: int, last: int, copy: Floats) -> float:
    """Step on the rows at these places. Returns the sum of the slacks that it met."""
    duals, n, total = state.duals, len(state.duals), 0.0
    for place in range(first, last):
        later = order.near(place + 12, n)
        rows.fetch_bounds(later)
        atomics.prefetch_to_write(duals, later)
        atomics.prefetch_to_write(state.slacks, later)
        atomics.prefetch_to_l2(state.squared_norms, later)
        rows.fetch_entries(order.near(place + 6, n))
        if len(copy) > _NEAR and not rows.row(later).dense():
            soon = rows.row(order.near(place + 2, n))
            for k in soon.span():
                atomics.prefetch_to_l2(copy, soon.entry(k)[0])
        number = order.row(place)
        if number >= n:
            continue

        row, i = rows.row(number), np.uintp(number)
        margin = _times(row, copy, state.l1) if state.l1 else _times(row, copy, 0.0)
        old, q = duals[i], state.gain * state.squared_norms[i] / state.relaxation
        duals[i], slack = loss_dual_step(rows.loss, margin, rows.labels[i], old, q)
        total += slack
        state.slacks[i] = slack
        if duals[i] != old:
            row.add_to(copy, state.gain * (old - duals[i]))
    return total


@inline
def _average(copies: Floats, first: int, last: int) -> None:
    mean, share = copies[0], 1 / len(copies)
    for start in range(first, last, _BLOCK):
        block = range(np.uintp(start), np.uintp(min(start + _BLOCK, last)))
        for k in range(1, len(copies)):
            for j in block:
                mean[j] += copies[k, j]
        for k in range(len(copies) - 1, -1, -1):
            for j in block:
                copies[k, j] = mean[j] * share


@inline
def _all_rounds(rows: Rows, state: State, order: Order, rounds: Rounds, worker: int) -> float:
    copies, workers, total = state.copies, len(state.copies), 0.0
    parts = len(rounds.averaged) * workers
    for turn in range(len(rounds.averaged)):
        part, hot = turn * workers + worker, rounds.averaged[turn]
        first, last = order.size() * part // parts, order.size() * (part + 1) // parts
        total += _ascend(rows, state, order, first, last, copies[worker])
        if workers > 1:
            rounds.meet((2 * turn + 1) * workers)
            _average(copies, hot * worker // workers, hot * (worker + 1) // workers)
            rounds.meet((2 * turn + 2) * workers)
        if atomics.load(rounds.stop, 0):
            break
    return total


@kernel(exact=True)  # or LLVM would reorder the sums into gathers
def _on_sparse(rows: Rows, state: State, order: Order, rounds: Rounds, worker: int) -> float:
    return _all_rounds(rows, state, order, rounds, worker)


@kernel
def _on_dense(rows: Rows, state: State, order: Order, rounds: Rounds, worker: int) -> float:
    return _all_rounds(rows, state, order, rounds, worker)


def ascend(rows: Rows, state: State, order: Order, rounds: Rounds, worker: int) -> float:
    """One thread's part of every round, with a thread for each copy. Returns its slacks' sum."""
    return (_on_dense if rows.width else _on_sparse)(rows, state, order, rounds, worker)
