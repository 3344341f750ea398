"""The contract between a lock-free method and the engines that run it."""

import inspect
from typing import Any, NamedTuple, Protocol

from asyncopt_cli.arrays import Ints
from asyncopt_cli.lowlevel.jit import inline, typed
from asyncopt_cli.lowlevel.slots import Folds, Policy, Slots
from asyncopt_cli.lowlevel.streams import Sampler, Weighted
from asyncopt_cli.problem.rows import Row, Rows

QUEUE = 256  # rows drawn ahead; a power of two
AHEAD = 16  # of those, the ones whose memory is already being fetched
NEAR = 2**15  # doubles of a method's slots that stay in a core's own cache
ENDLESS = 2**61  # more updates than any run makes


class Phases(Protocol):
    """One update, as a `compiled` named tuple. Other cores may run between any two of its lines."""

    def read(self, row: Row, slots: Slots) -> float:
        """Read shared memory, and return the scalar that the write needs."""

    def write(self, row: Row, slots: Slots, scalar: float, /) -> None:
        """Apply the update to the entries in `row.span()`. A fourth parameter gets the `Moment`."""

    def fetch(self, i: int) -> None:
        """Start loading whatever the method keeps for row i."""


class Moment(NamedTuple):
    """Where a write stands among the others. It is the same for every part of one write."""

    iteration: int  # the writes that began before this one
    delay: int  # those of them that had not finished when this update began


def _takes_moment(phases: Any) -> bool:
    """Of the numba type of an update. Threads count their writes only for an update that asks."""
    method = getattr(getattr(phases, "instance_class", None), "write", None)
    return inspect.isfunction(method) and method.__code__.co_argcount == 5


@typed(lambda phases: (lambda phases: True) if _takes_moment(phases) else lambda phases: False)
def takes_moment(phases: Phases) -> bool:
    """A constant, once compiled."""
    raise NotImplementedError


def _choose_write(phases: Any, row: Any, slots: Any, scalar: Any, moment: Any) -> Any:
    if _takes_moment(phases):
        return lambda phases, row, slots, scalar, moment: phases.write(row, slots, scalar, moment)
    return lambda phases, row, slots, scalar, moment: phases.write(row, slots, scalar)


@typed(_choose_write)
def write(phases: Phases, row: Row, slots: Slots, scalar: float, moment: Moment) -> None:
    """Call an update's `write`, with the moment if it takes one."""


class Workload(NamedTuple):
    """What an engine is asked to run."""

    phases: Phases
    rows: Rows
    order: Sampler | Weighted
    memory: Policy
    folds: Folds
    far: bool  # whether rows pick scattered slots out of more than `NEAR`


@inline
def fetch_ahead(work: Workload, memory: Any, queue: Ints, head: int) -> None:
    """Start the loads of the updates after `queue[head]`, each stage as its addresses arrive."""
    last = queue[(head + AHEAD - 1) % QUEUE]
    work.rows.fetch_bounds(last)
    work.phases.fetch(last)
    work.rows.fetch_entries(queue[(head + 8) % QUEUE])
    if work.far:
        row = work.rows.row(queue[(head + 2) % QUEUE])
        for k in row.span():
            memory.fetch(row.entry(k)[0])
