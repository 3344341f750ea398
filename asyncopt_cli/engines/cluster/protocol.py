"""What a method's rules are handed: see docs/server-method.md. Both engines run this code.

A rule is a `@compiled` named tuple. Kernels in this package are compiled without fast-math, so that
the engines agree to the last bit.
"""

import math
from typing import Any, NamedTuple, Protocol

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.cluster.clocks import Records
from asyncopt_cli.engines.cluster.draws import Random
from asyncopt_cli.engines.cluster.extensions import unwrapped
from asyncopt_cli.engines.cluster.jobs import QUEUE, REPEAT, START, STOP, Seniority, copy
from asyncopt_cli.engines.cluster.linking import Routine, call
from asyncopt_cli.errors import RunError
from asyncopt_cli.lowlevel.jit import compiled

# What `update` returns if it leaves x alone. Neither adds to the delay of other messages.
GATHERED = 1  # kept for a later step
DISCARDED = 2  # of no use, so it is left out of tau
STEPPED = 0


class Message(NamedTuple):
    """What `update` is given. A synchronous round is one message, from worker 0."""

    gradient: Floats  # (d,) without l2, and computed when first read; the rule may overwrite it
    worker: int  # from 0
    delay: int  # the server's steps since the iterate that it was computed at
    time: float  # simulated time, or on MPI the seconds on the run's clock
    epoch: float  # the rows in all earlier messages, over n
    step: float  # `step_size`, after any `decay`
    rate_ratio: float  # the slowest worker's rate over this one's, as the `cluster` key sets them
    point: Any = None  # (d,) that iterate, read-only
    cut_off: int = 0  # the jobs in it that met their time limit, and so add nothing to `gradient`
    random: Any = None  # a `Random`
    pending: Any = None  # for the engine: how to compute `gradient`


@compiled
class Workers(NamedTuple):
    """What `first_jobs` and `next_jobs` are given. A worker without a job waits."""

    size: int
    random: Random
    # The rest is for the engine.
    order: Routine
    totals: Records
    states: Records
    jobs: Records
    seniority: Seniority
    shuffled: Ints

    def start(self, j: int, limit: float = math.inf) -> None:
        """Cancel worker j's jobs, and start it at the current x."""
        call(self.order, (START, j, limit))

    def repeat(self, j: int, limit: float = math.inf) -> None:
        """Cancel worker j's jobs, and start it at the point of its last one."""
        call(self.order, (REPEAT, j, limit))

    def queue(self, j: int, limit: float = math.inf) -> None:
        """Give worker j a job at the current x, to do after those that it has."""
        call(self.order, (QUEUE, j, limit))

    def stop(self, j: int) -> None:
        """Cancel worker j's jobs."""
        call(self.order, (STOP, j, math.inf))

    def busy(self, j: int) -> bool:
        return bool(self.states[j].busy)

    def delay(self, j: int) -> int:
        """The server's steps since the point of worker j's job."""
        return int(self.totals[0].steps - self.jobs[j].steps)

    def oldest(self) -> int:
        """The busy worker that began its job first, or -1."""
        return self.seniority.first()

    @unwrapped
    def drawn(self, count: int) -> tuple[Ints]:
        """This many different workers, drawn uniformly. The next call overwrites the array."""
        if not 0 <= count <= self.size:
            raise RunError("workers.drawn was asked for more workers than there are")
        for k in range(count):
            other = k + self.random.below(self.size - k)
            self.shuffled[k], self.shuffled[other] = self.shuffled[other], self.shuffled[k]
        return (self.shuffled[:count],)


@compiled
class Job(NamedTuple):
    """What a worker's rule is given."""

    worker: int
    step: float
    point: Floats  # (d,) the x that the server sent, read-only
    sent_with_x: Floats  # likewise
    random: Random  # this job's own
    # The rest is for the engine.
    number: int
    gradients: int
    calls: Ints  # (2,) of `gradient` and of `send`
    evaluate: Routine
    compress: Routine
    buffer: Floats
    message: Floats

    @unwrapped
    def gradient(self, x: Floats) -> tuple[Floats]:
        """A fresh stochastic gradient at x, without l2. The next call overwrites it."""
        if self.calls[0] == self.gradients:
            raise RunError("a worker's rule took more gradients than its field gradients says")
        if len(x) != len(self.buffer):
            raise RunError("job.gradient needs a vector as long as x")
        call(self.evaluate, (self.worker, self.number + self.calls[0], self.step, x, self.buffer))
        self.calls[0] += 1
        return (self.buffer,)

    @unwrapped
    def send(self, vector: Floats) -> tuple[Floats]:
        """Make this the message. Returns it as the server will get it, after any compression."""
        if len(vector) != len(self.message):
            raise RunError("job.send needs a vector as long as x")
        self.calls[1] += 1
        copy(vector, self.message)
        if self.compress.code:
            call(self.compress, (self.worker, self.number, self.message))
        return (self.message,)


class Rule(Protocol):
    """The server's. It may also have `first_jobs`, `next_jobs`, `sent_with_x` and `most_queued`."""

    def update(self, x: Floats, message: Message) -> int | None: ...


class WorkerRule(Protocol):
    """A worker's. It may also have the fields `gradients` and `numbers`."""

    def work(self, x: Floats, job: Job) -> None: ...
