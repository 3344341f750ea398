"""What each worker is doing: its job, the jobs that wait behind it, and the iterates that they use.

Nothing is computed when a job starts. It only notes its point, so a cancelled job costs next to
nothing, and the jobs that start between two steps share one copy of x.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.cluster.clocks import Clocks, Records
from asyncopt_cli.engines.cluster.linking import state_at
from asyncopt_cli.errors import RunError
from asyncopt_cli.lowlevel.jit import compiled, inline, kernel

START, REPEAT, QUEUE, STOP, NEXT_IN_QUEUE, DRAW = range(6)  # the orders
NONE = -1  # in place of a point, a worker or a place in the queue

JOB = np.dtype(
    [
        ("worker", "i8"),
        ("point", "i8"),  # its row of `Points`
        ("steps", "i8"),  # those of the server that went into that point
        ("number", "i8"),  # of its first gradient, among its worker's
        ("step", "f8"),  # the step size when it was ordered
        ("ordered", "f8"),  # and the time
        ("limit", "f8"),
        ("repeats", "?"),  # the worker has the point already
        ("cut_off", "?"),
        ("behind", "i4"),  # the place in the queue of the job that waits behind it
    ],
    align=True,
)
WORKER = np.dtype(
    [
        ("gradients", "i8"),  # in each of its jobs
        ("begun", "i8"),  # gradients, in all its jobs so far
        ("messages", "i8"),  # received from it
        ("rate_ratio", "f8"),
        ("busy", "?"),
    ],
    align=True,
)
TOTALS = np.dtype(
    [
        ("iteration", "i8"),  # messages received
        ("rows", "i8"),  # that went into them
        ("steps", "i8"),
        ("jobs", "i8"),  # begun
        ("busy", "i8"),  # workers
        ("cut_off", "i8"),  # jobs, since the last message
        ("verdict", "i8"),  # what the rule's last `update` returned
        ("now", "f8"),
        ("step", "f8"),  # the step size, after any decay
        ("latest", "i8"),  # the point that last equalled x
        ("current", "?"),  # and whether it is known to still do so
    ],
    align=True,
)


@compiled
class Stack(NamedTuple):
    """The free places of a table. The last one freed is taken first, since it is still in cache."""

    words: Ints  # how many, and then the places

    def take(self) -> int:
        top = self.words[0]
        self.words[0] = top - 1
        return int(self.words[np.uintp(top)])

    def give(self, place: int) -> None:
        self.words[0] += 1
        self.words[np.uintp(self.words[0])] = place


def _stack(size: int) -> Stack:
    return Stack(np.arange(size, -1, -1))


@inline
def copy(source: Floats, target: Floats) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@inline
def _equal(a: Floats, b: Floats) -> bool:
    differences = 0
    for k in range(len(a)):
        differences += a[k] != b[k]
    return differences == 0


@compiled
class Points(NamedTuple):
    """The iterates that jobs use. Each is followed by whatever else the server sends with x."""

    rows: Floats
    users: Ints
    free: Stack
    totals: Records

    def now(self, x: Floats, extra: Floats) -> int:
        """A point that equals x."""
        totals = self.totals[0]
        point = totals.latest
        if point != NONE and not totals.current:  # the rule ran, and said that it took no step
            row = self.rows[np.uintp(point)]
            if not (_equal(x, row) and _equal(extra, row[len(x) :])):
                point = NONE
        if point == NONE:
            point = self.free.take()
            row = self.rows[np.uintp(point)]
            copy(x, row)
            if len(extra):
                copy(extra, row[len(x) :])
        totals.latest, totals.current = point, True
        self.users[np.uintp(point)] += 1
        return int(point)

    def release(self, point: int) -> None:
        if point != NONE:
            self.users[np.uintp(point)] -= 1
            if not self.users[np.uintp(point)]:
                self.free.give(point)
                if self.totals[0].latest == point:
                    self.totals[0].latest = NONE


@compiled
class Seniority(NamedTuple):
    """The busy workers in the order in which they began: a ring through one extra node."""

    before: NDArray[np.uint32]  # (workers + 1,), or empty if no rule asks
    after: NDArray[np.uint32]

    def first(self) -> int:
        j = np.int64(self.after[-1])
        return NONE if j == len(self.after) - 1 else int(j)

    def append(self, j: int) -> None:
        if len(self.after):
            end = np.uintp(len(self.after) - 1)
            last = self.before[end]
            self.before[np.uintp(j)], self.after[np.uintp(j)] = last, end
            self.after[last] = self.before[end] = j

    def remove(self, j: int) -> None:
        if len(self.after):
            before, after = self.before[np.uintp(j)], self.after[np.uintp(j)]
            self.after[before], self.before[after] = after, before


@compiled
class Jobs(NamedTuple):
    x: Floats
    extra: Floats  # the rule's `sent_with_x`
    totals: Records  # (1,) of `TOTALS`
    workers: Records  # (workers,) of `WORKER`
    current: Records  # (workers,) of `JOB`; an idle worker's is its last
    queued: Records  # of `JOB`
    free: Stack  # in `queued`
    points: Points
    seniority: Seniority
    clocks: Clocks
    in_rounds: bool  # all jobs share one point, and an idle worker keeps none

    def mark_idle(self, j: int) -> None:
        worker = self.workers[np.uintp(j)]
        if worker.busy:
            worker.busy = False
            self.totals[0].busy -= 1
            self.seniority.remove(j)
            if self.in_rounds:
                self.points.release(self.current[j].point)
                self.current[j].point = NONE

    def cancel(self, j: int) -> None:
        self.mark_idle(j)
        job = self.current[np.uintp(j)]
        while job.behind != NONE:
            dropped = self.queued[job.behind]
            self.points.release(dropped.point)
            self.free.give(job.behind)
            job.behind = dropped.behind

    def append(self, j: int) -> Any:
        """A new job at the end of worker j's queue."""
        if not self.free.words[0]:
            raise RunError(
                "more jobs wait at busy workers than the rule's field most_queued allows"
            )
        last = self.current[j]
        while last.behind != NONE:
            last = self.queued[last.behind]
        last.behind = self.free.take()
        job = self.queued[last.behind]
        job.worker, job.point, job.behind = j, NONE, NONE
        return job

    def fill(self, job: Any, repeats: bool, limit: float) -> None:
        totals = self.totals[0]
        if not repeats:
            old, job.point = job.point, self.points.now(self.x, self.extra)
            self.points.release(old)
            job.steps = totals.steps
        elif job.point == NONE:
            raise RunError(
                "workers.repeat needs an earlier job, in a method that is not synchronous"
            )
        job.step, job.ordered, job.limit, job.repeats = totals.step, totals.now, limit, repeats

    def begin(self, j: int, free: float) -> None:
        totals, worker, job = self.totals[0], self.workers[np.uintp(j)], self.current[np.uintp(j)]
        job.number, worker.busy = worker.begun, True
        worker.begun += worker.gradients
        totals.jobs += 1
        totals.busy += 1
        self.seniority.append(j)
        self.clocks.start(j, job, worker.gradients, free)

    def carry_out(self, what: int, j: int, limit: float) -> None:
        own = np.uintp(j)
        job, clocks, free, put_off = self.current[own], self.clocks, 0.0, False
        if what == NEXT_IN_QUEUE:  # it began as soon as the worker was free
            place, free = job.behind, min(clocks.each[own].end, clocks.each[own].deadline)
            self.points.release(job.point)
            self.current[j] = self.queued[place]
            self.free.give(place)
        elif what != DRAW:
            busy = self.workers[own].busy
            waits = busy and what == QUEUE
            if waits:
                job = self.append(j)
            else:
                self.cancel(j)
            if what == STOP:
                clocks.due.enter(j, math.inf)
                return
            self.fill(job, what == REPEAT, limit)
            if waits:
                return
            # If the last job did not outlive the fixed part of its time, this one may not either.
            put_off = busy and clocks.may_put_off and clocks.each[own].shifted > self.totals[0].now
        if what != DRAW:
            self.begin(j, free)
        if not put_off:
            clocks.draw(j, job, self.workers[own].gradients)
        clocks.enter(j)


@kernel(exact=True)
def order(address: Any, what: int, j: int, limit: float) -> None:
    """A routine that carries out one order for worker j."""
    jobs: Jobs = state_at(address)
    if not 0 <= j < len(jobs.workers):
        raise RunError("the rule named a worker that does not exist; they count from 0")
    if not limit > 0:
        raise RunError("the rule gave a job a time limit that is not above 0")
    jobs.carry_out(what, j, limit)


def new_jobs(
    x: Floats, extra: Floats, gradients: Ints, most_queued: int, ordered: bool, clocks: Clocks
) -> Jobs:
    """Idle workers, whose jobs will have this many gradients. `ordered` keeps `Seniority`."""
    m, totals = len(gradients), np.zeros(1, TOTALS)
    totals["latest"] = NONE
    workers, current = np.zeros(m, WORKER), np.zeros(m, JOB)
    workers["gradients"], current["worker"] = gradients, np.arange(m)
    current["point"] = current["behind"] = NONE
    in_rounds = not clocks.due.ranks
    # One more for the message in hand, and one for a point that replaces another.
    size = 2 + (0 if in_rounds else m + most_queued)
    rows = np.empty((size, len(x) + len(extra)))
    return Jobs(
        x=x,
        extra=extra,
        totals=totals,
        workers=workers,
        current=current,
        queued=np.zeros(most_queued, JOB),
        free=_stack(most_queued),
        points=Points(rows, np.zeros(size, np.int64), _stack(size), totals),
        seniority=Seniority(*np.full((2, m + 1 if ordered else 0), m, np.uint32)),
        clocks=clocks,
        in_rounds=in_rounds,
    )
