"""The base of the serial baselines: one thread, which sees the rows that a lock-free run would."""

from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.phases import AHEAD, NEAR, QUEUE, fetch_ahead
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.jit import compiled, kernel
from asyncopt_cli.lowlevel.slots import aligned_zeros
from asyncopt_cli.lowlevel.streams import Sampler, Weighted
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.methods.base.method import EVERY_LOSS
from asyncopt_cli.methods.base.sampled import Sampled
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.rows import Row, Rows


class Step(Protocol):
    """One update, as a `compiled` named tuple."""

    def apply(self, row: Row, t: int) -> None:
        """Make update number t."""

    def fetch(self, i: int) -> None:
        """Start loading whatever the method keeps for row i."""


@compiled
class Table(NamedTuple):
    """A method's state, feature by feature, so that an update touches one cache line for each."""

    words: Floats
    shift: int  # a feature has two to this power fields

    def get(self, j: int, field: int) -> float:
        return self.words[np.uintp((j << self.shift) + field)]  # type: ignore[no-any-return]

    def put(self, j: int, field: int, value: float) -> None:
        self.words[np.uintp((j << self.shift) + field)] = value

    def fetch(self, j: int) -> None:
        atomics.prefetch_to_l2(self.words, j << self.shift)


class _Workload(NamedTuple):
    """What `fetch_ahead` reads of a lock-free method's work."""

    phases: Step
    rows: Rows
    order: Sampler | Weighted
    far: bool


@kernel
def _work(work: Any, table: Any, start: int, end: int, stop: Ints, queue: Ints) -> int:
    """Make the updates from `start` to `end`. Returns the number of the next."""
    for t in range(start, start + AHEAD):
        queue[t % QUEUE] = work.order.pick(t)
    for t in range(start, end):
        if atomics.load(stop, 0):
            return t
        queue[(t + AHEAD) % QUEUE] = work.order.pick(t + AHEAD)
        fetch_ahead(work, table, queue, t)
        work.phases.apply(work.rows.row(queue[t % QUEUE]), t)
    return end


class Serial(Sampled):
    serial = True
    losses = EVERY_LOSS
    fields: ClassVar[int] = 0  # of each feature in `table`: 0, 4 or 8

    def __init__(self, problem: Problem, settings: Settings, team: Team) -> None:
        super().__init__(problem, settings, team)
        self.table = Table(aligned_zeros(problem.d * self.fields), self.fields.bit_length() - 1)
        self.slots = self.table.words.reshape(problem.d, self.fields)
        self._queue = np.zeros(QUEUE, np.int64)
        self.rule = self.prepare()
        self._work = _Workload(self.rule, self._rows, self._order, self.slots.size > NEAR)
        self._make(0, 0, 0)  # compiles the kernel and starts the thread, before any clock runs

    @abstractmethod
    def prepare(self) -> Step:
        """Allocate the method's own state, and return its update."""

    def _make(self, first: int, count: int, then: int | None) -> int:
        arguments = self._work, self.table, first, first + count, self.team.stop, self._queue
        return self.team.run(lambda _: _work(*arguments))[0] - first

    @classmethod
    def memory_needed(cls, problem: Problem, settings: Settings) -> int:
        return 24 * problem.n + 8 * (cls.fields + 8) * problem.d
