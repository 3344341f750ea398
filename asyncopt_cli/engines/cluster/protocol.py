"""A server and a worker, apart from how their messages travel. Both engines run this code.

A method supplies the server's rule: a `@compiled` named tuple whose `update(x, message)` changes x
in place. Kernels here are compiled without fast-math, so that the engines agree to the last bit.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numba import types

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.speeds import frequencies, rate_ratios
from asyncopt_cli.engines.overlap import Histogram
from asyncopt_cli.lowlevel.jit import compiled, typed
from asyncopt_cli.lowlevel.streams import below, stream_key
from asyncopt_cli.problem.rows import Rows

# A packet is one buffer: the gradient, then its block's number and the rows in it. On MPI there
# follow the seconds that it took, and those in which its worker has been kept from computing.
BLOCK, ROWS, SECONDS, LOST = -4, -3, -2, -1
TRAILER = 4

# What `update` returns if it leaves x alone. Neither adds to the delay of other messages.
GATHERED = 1  # kept for a later step
DISCARDED = 2  # of no use, so it is left out of tau
_STEPPED = 0


class Message(NamedTuple):
    """What a rule is given. A synchronous round is one message, from worker 0."""

    gradient: Floats  # (d,) summed over the rows, without l2; the rule may overwrite it
    worker: int  # from 0
    delay: int  # the server's steps since the iterate that it was computed at
    time: float  # simulated time, or on MPI the seconds on the run's clock
    epoch: float  # the rows in all earlier messages, over n
    step: float  # `step_size`, after any `decay`
    rate_ratio: float  # the slowest worker's rate over this one's, as the `cluster` key sets them


class Rule(Protocol):
    def update(self, x: Floats, message: Message) -> int | None: ...


class Totals(NamedTuple):
    iteration: int  # messages received
    rows: int  # that went into them
    steps: int  # that the server has taken


def _choose_fate(returned: Any) -> Callable[[Any], Any]:
    if isinstance(returned, types.NoneType):
        return lambda returned: _STEPPED
    return lambda returned: _STEPPED if returned is None else returned + 0  # not optional any more


@typed(_choose_fate)
def _fate(returned: int | None) -> int:
    """A rule that has stepped returns nothing."""
    return returned or _STEPPED


@compiled
class Worker(NamedTuple):
    """Turns an iterate into a packet. In the simulator, one of these stands for every worker."""

    rows: Rows
    order: Ints
    parts: Ints  # (workers, 2) places in `order`
    block: int
    key: int
    draws: Ints  # (workers,) blocks drawn so far
    # (rows,) each row's last loss derivative, where workers send the change; otherwise empty. A
    # row's gradient is that scalar times the row.
    stored: Floats

    def next_block(self, j: int) -> int:
        blocks = (self.parts[j, 1] - self.parts[j, 0] + self.block - 1) // self.block
        return below(self.key, self.draws[j] * len(self.draws) + j, blocks)

    def next_rows(self, j: int) -> int:
        left = self.parts[j, 1] - self.parts[j, 0] - self.next_block(j) * self.block
        return int(min(self.block, left))

    def fetch_next(self, j: int) -> None:
        """Start loading the first row that worker j will draw."""
        self.rows.fetch_entries(self.order[self.parts[j, 0] + self.next_block(j) * self.block])

    def work(self, j: int, x: Floats, packet: Floats) -> None:
        """The labels are those of Glasgow and Wootters (2022), Algorithm 1."""
        chosen = self.next_block(j)  # M.1
        self.draws[j] += 1
        first = self.parts[j, 0] + chosen * self.block
        last = min(first + self.block, self.parts[j, 1])
        for k in range(len(x)):
            packet[k] = 0.0
        for place in range(first, last):
            if place + 2 < last:
                self.rows.fetch_entries(self.order[place + 2])
            row = self.rows.row(self.order[place])
            weight = row.derivative(row.times(x))  # M.2
            if len(self.stored):
                weight, self.stored[row.i] = weight - self.stored[row.i], weight  # M.3
            row.add_to(packet, weight)
        packet[BLOCK], packet[ROWS] = chosen, last - first


@compiled
class Server(NamedTuple):
    """Holds x, hands packets to the rule, and counts."""

    rule: Rule
    x: Floats
    packets: Floats  # (workers, d + TRAILER) each worker's latest
    # (blocks, d) each block's last gradient, where the rule wants changes and the rows are shared.
    # No worker could keep it, since any of them may draw the block next. Otherwise empty.
    stored: Floats
    replies_first: bool
    step: float
    decay: float
    n: int
    rate_ratios: Floats  # (workers,)
    sent: Ints  # (workers,) the steps that went into the x that each worker holds
    counts: Ints  # (workers,) messages received
    totals: Ints  # a `Totals`
    tally: Histogram

    def answer(self, j: int, reply: Floats, time: float) -> None:
        """Take worker j's packet, and give that worker an iterate."""
        delay = self.totals[2] - self.sent[j]
        if self.replies_first:
            self.send(j, reply)  # C.2
        self.swap(j)
        self.record(j, delay, self.apply(j, delay, time))
        if not self.replies_first:
            self.send(j, reply)

    def finish_round(self, time: float) -> None:
        """Take all workers' packets as one, summed in a fixed order."""
        total = self.packets[0]
        self.swap(0)
        for j in range(1, len(self.packets)):
            self.swap(j)
            packet = self.packets[j]
            for k in range(len(self.x)):
                total[k] += packet[k]
        fate = self.apply(0, 0, time)
        for j in range(len(self.packets)):
            self.record(j, 0, fate)

    def send(self, j: int, reply: Floats) -> None:
        for k in range(len(self.x)):
            reply[k] = self.x[k]
        self.sent[j] = self.totals[2]

    def swap(self, j: int) -> None:
        """Where the server stores the gradients, store this one and leave the change."""
        if len(self.stored):
            packet = self.packets[j]
            last = self.stored[int(packet[BLOCK])]
            for k in range(len(last)):
                packet[k], last[k] = packet[k] - last[k], packet[k]  # M.3

    def apply(self, j: int, delay: int, time: float) -> int:
        gradient, epoch = self.packets[j][:-TRAILER], self.totals[1] / self.n
        step = self.step / (1 + epoch) ** self.decay if self.decay else self.step
        message = Message(gradient, j, delay, time, epoch, step, self.rate_ratios[j])
        fate = _fate(self.rule.update(self.x, message))
        self.totals[2] += fate == _STEPPED
        return fate

    def record(self, j: int, delay: int, fate: int) -> None:
        if fate != DISCARDED:
            self.tally.record(float(delay))
        self.counts[j] += 1
        self.totals[0] += 1
        self.totals[1] += int(self.packets[j, ROWS])


def new_worker(plan: Plan, rows: Rows, order: Ints, parts: Ints) -> Worker:
    draws = np.zeros(plan.workers, np.int64)
    stored = np.zeros(len(order) if plan.sends_change and not plan.shared else 0)
    return Worker(rows, order, parts, plan.block, stream_key(plan.seed, "blocks"), draws, stored)


def new_server(rule: Rule, plan: Plan, tally: Histogram) -> Server:
    m = plan.workers
    return Server(
        rule=rule,
        x=np.full(plan.d, plan.start),
        packets=np.zeros((m, plan.d + TRAILER)),
        stored=np.zeros((plan.blocks if plan.sends_change and plan.shared else 0, plan.d)),
        replies_first=plan.replies_first,
        step=plan.step,
        decay=plan.decay,
        n=plan.n,
        rate_ratios=rate_ratios(frequencies(plan.cluster, m)),
        sent=np.zeros(m, np.int64),
        counts=np.zeros(m, np.int64),
        totals=np.zeros(3, np.int64),
        tally=tally,
    )
