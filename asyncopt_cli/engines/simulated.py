"""`engine: simulated`: virtual cores in a seeded event loop, running the threads' own phases.

A core reads at one instant, then writes its row in two parts at later instants. Another core that
reads in between sees half of that update, as it can on real hardware. The loop can pause between
any two events and go on as if it had not, so a checkpoint leaves the updates in flight.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.caches import Caches, NoCaches
from asyncopt_cli.engines.overlap import Histogram, Overlap
from asyncopt_cli.engines.phases import AHEAD, ENDLESS, QUEUE, Moment, Workload, fetch_ahead, write
from asyncopt_cli.engines.timing import BARRIER, FIRST_PART, READ, SECOND_PART, START, Clock, Timing
from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.jit import inline, kernel
from asyncopt_cli.lowlevel.team import Team

# The columns of `Cores.counts` and `Cores.values`, and the words of `Cores.totals`.
_EVENT, _ROW, _TICKET, _LABELS_BEFORE, _FINISHED_BEFORE, _ITERATION, _MADE = range(7)
_SCALAR, _LENGTH = range(2)
_FINISHED, _STARTED, _LABELS, _WRITES = range(4)


class Cores(NamedTuple):
    """The virtual cores, with a binary heap of them by the time of their next event."""

    times: Floats  # (cores + 1,) in heap order, then infinity, as for a core at a barrier
    heap: Ints  # (cores + 1,)
    counts: Ints  # (cores, 7)
    values: Floats  # (cores, 2)
    totals: Ints  # (4,) over all cores
    queue: Ints  # the rows of the next tickets
    clock: Floats  # (1,) when the latest update finished


class Until(NamedTuple):
    """When the event loop returns."""

    gauge: Ints  # once the first word of this ...
    goal: int  # ... has reached this;
    limit: int  # or once no ticket below this is left, and
    barrier: bool  # ... if this is set, every update has finished


@inline
def _reschedule(times: Floats, heap: Ints, time: float) -> None:
    """Move the core at the top of the heap to its next event's time."""
    core, place, size = heap[0], 0, len(heap) - 1
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += times[np.uintp(child + 1)] < times[np.uintp(child)]
        if times[np.uintp(child)] >= time:
            break
        times[np.uintp(place)] = times[np.uintp(child)]
        heap[np.uintp(place)] = heap[np.uintp(child)]
        place = child
    times[np.uintp(place)], heap[np.uintp(place)] = time, core


@kernel
def _simulate(
    work: Workload,
    timing: Timing,
    cores: Cores,
    model: Caches | NoCaches,
    until: Until,
    horizon: float,
    stop: Ints,
    tally: Histogram,
) -> bool:
    """Returns True if it was cut short, because its next event lies beyond the horizon."""
    times, heap, totals, queue = cores.times, cores.heap, cores.totals, cores.queue
    caches, writes = model.using(atomics.registers()), totals[_WRITES]
    if times[0] == np.inf:  # all cores leave a barrier, staggered, which is already in heap order
        p = len(cores.counts)
        for core in range(p):
            times[core], heap[core] = cores.clock[0] + timing.typical * core / p, core
            cores.counts[core, _EVENT], cores.counts[core, _MADE] = START, 0
            caches.fold(work.folds, work.folds.begin(core), core, False)
            caches.charge(core, writes)
        for ticket in range(totals[_STARTED], totals[_STARTED] + AHEAD):
            queue[ticket % QUEUE] = work.order.pick(ticket)
        totals[_LABELS] = 0
    while times[0] < np.inf and until.gauge[0] < until.goal and not atomics.load(stop, 0):
        now, core = times[0], heap[0]
        state, values = cores.counts[core], cores.values[core]
        event, writes = state[_EVENT], totals[_WRITES]
        if event == START and totals[_STARTED] >= until.limit:
            if not until.barrier:
                break
            caches.fold(work.folds, work.folds.end(core), core, True)
            caches.charge(core, writes)
            state[_EVENT], wait = BARRIER, caches.wait(core)
            _reschedule(times, heap, now + wait if wait else np.inf)
            continue
        if now > horizon:
            return True
        if event == BARRIER:  # the core has had to wait for cache lines on its way there
            cores.clock[0] = now
            _reschedule(times, heap, np.inf)
            continue
        memory = work.memory.seen_by(core, now)
        if event == START:
            ticket = totals[_STARTED]
            queue[(ticket + AHEAD) % QUEUE] = work.order.pick(ticket + AHEAD)
            fetch_ahead(work, caches.watch(memory, work.folds, now, False, writes), queue, ticket)
            row = work.rows.row(queue[ticket % QUEUE])
            state[_ROW], state[_TICKET] = row.i, ticket
            state[_LABELS_BEFORE], state[_FINISHED_BEFORE] = totals[_LABELS], totals[_FINISHED]
            length = timing.length(core, ticket, row.stop - row.start)
            values[_LENGTH] = length * caches.brevity(writes)
            totals[_STARTED] += 1
        elif event == READ:
            slots = caches.watch(memory, work.folds, now, False, writes)
            values[_SCALAR] = work.phases.read(work.rows.row(state[_ROW]), slots)
            caches.close(slots)
            totals[_LABELS] += 1
        else:
            row = work.rows.row(state[_ROW])
            first, last = (row.start + row.stop) // 2, row.stop
            if event == FIRST_PART:
                first, last = row.start, first
                state[_ITERATION] = totals[_WRITES]
                totals[_WRITES] += 1
            moment = Moment(state[_ITERATION], state[_ITERATION] - state[_FINISHED_BEFORE])
            slots = caches.watch(memory, work.folds, now, True, writes)
            write(work.phases, row.part(first, last), slots, values[_SCALAR], moment)
            caches.close(slots)
        if event == SECOND_PART:
            state[_MADE] += 1
            hidden = work.folds.hidden(core, totals[_LABELS], state[_MADE])
            tally.record(totals[_LABELS] - state[_LABELS_BEFORE] - 1 + hidden)
            caches.fold(work.folds, work.folds.after(core, state[_MADE]), core, True)
            caches.charge(core, writes)
            totals[_FINISHED] += 1
            state[_EVENT], cores.clock[0] = START, now
        else:
            state[_EVENT] = event + 1
            caches.charge(core, writes)
            now += caches.wait(core) if event == READ else 0.0
            _reschedule(times, heap, now + timing.wait(event + 1, state[_TICKET], values[_LENGTH]))
    return False


class Simulator:
    """Work that meets `time_limit` calls `at_limit`, and goes on if that has moved the limit."""

    def __init__(
        self,
        clock: Clock,
        team: Team,
        overlap: Overlap,
        at_limit: Callable[[], None],
        caches: Caches | NoCaches,
    ) -> None:
        self.clock, self._team, self._tally = clock, team, overlap.tally()
        self.time_limit, self._at_limit = math.inf, at_limit
        self._caches, self._counted = caches, _FINISHED
        p = len(clock.timing.slowness)
        self._totals = np.zeros(4, np.int64)
        self._cores = Cores(
            np.full(p + 1, np.inf),
            np.zeros(p + 1, np.int64),
            np.zeros((p, 7), np.int64),
            np.zeros((p, 2)),
            self._totals,
            np.zeros(QUEUE, np.int64),
            clock.ticks,
        )

    @property
    def in_flight(self) -> bool:
        """False only at a barrier."""
        return bool(self._cores.times[0] < np.inf)

    @property
    def finished(self) -> int:
        return int(self._totals[_FINISHED])

    @property
    def made(self) -> int:
        """The updates so far, as the latest `run` counts them."""
        return int(self._totals[self._counted])

    def counts(self) -> dict[str, float]:
        """Under the model of caches, the lines that an update takes from other cores."""
        caches = self._caches
        return {"transfers": self._mean(sum(caches.counts()))} if isinstance(caches, Caches) else {}

    def details(self) -> dict[str, float]:
        """Of those, the ones that stall a write."""
        caches = self._caches
        return {"stalls": self._mean(caches.counts()[1])} if isinstance(caches, Caches) else {}

    def _mean(self, total: float) -> float:
        return total / max(self.finished, 1)

    def run(self, work: Workload, start: int, count: int, then: int | None) -> int:
        """Make up to `count` updates, from number `start` on. Returns how many were made.

        The next barrier comes `then` updates later. Where that is not known, no core may run
        ahead, so an update counts as made once it has started.
        """
        end, self._counted = start + count, _STARTED if then is None else _FINISHED
        if then is None:
            self._run(work, Until(self._totals, ENDLESS, end, False))
            return min(self.made, end) - start
        self._run(work, Until(self._totals, end if then else ENDLESS, end + then, True))
        return max(self.made - start, 0)

    def run_until(self, work: Workload, gauge: Ints, goal: int) -> None:
        """Make updates until they have raised `gauge[0]` to `goal`."""
        self._run(work, Until(gauge, goal, ENDLESS, False))

    def finish(self, work: Workload) -> None:
        """A barrier: let the updates in flight finish, and start no more."""
        self._run(work, Until(self._totals, ENDLESS, 0, True))

    def make_pass(self) -> None:
        """Let the time of a pass over the data go by, at a barrier."""
        while not self.clock.pass_ends_by(self.time_limit):
            self._at_limit()
        self.clock.charge_pass()

    def _run(self, work: Workload, until: Until) -> None:
        clock, team = self.clock, self._team

        def simulate(_: int) -> bool:
            horizon = clock.horizon(self.time_limit)
            return _simulate(
                work,
                clock.timing,
                self._cores,
                self._caches,
                until,
                horizon,
                team.stop,
                self._tally,
            )

        while team.run(simulate, 1)[0]:
            self._at_limit()
            if team.stopped:
                return
