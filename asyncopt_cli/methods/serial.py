"""The base of the serial baselines: one thread, which sees the rows that a lock-free run would."""

import math
from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.phases import AHEAD, QUEUE, fetch_ahead
from asyncopt_cli.engines.settings import Sampling, Settings
from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.jit import compiled, kernel
from asyncopt_cli.lowlevel.slots import aligned_zeros
from asyncopt_cli.lowlevel.streams import Sampler, sampler
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.methods.base import Method
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.rows import Row, Rows

_NEAR = 2**17  # doubles that stay in a core's own cache


class Step(Protocol):
    """One update, as a `compiled` named tuple."""

    def apply(self, row: Row, t: int) -> None:
        """Make update number t."""

    def fetch(self, i: int) -> None:
        """Start loading whatever the method keeps for row i."""


@compiled
class Table(NamedTuple):
    """A method's state, feature by feature, so that an update touches one cache line for each."""

    cells: Floats
    shift: int  # a feature has two to this power fields

    def get(self, j: int, field: int) -> float:
        return self.cells[np.uintp((j << self.shift) + field)]  # type: ignore[no-any-return]

    def put(self, j: int, field: int, value: float) -> None:
        self.cells[np.uintp((j << self.shift) + field)] = value

    def fetch(self, j: int) -> None:
        atomics.prefetch_to_write(self.cells, j << self.shift)


class _Work(NamedTuple):
    """What `fetch_ahead` reads of a lock-free method's work."""

    phases: Step
    rows: Rows
    order: Sampler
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


class Serial(Method):
    serial = True
    sampling: ClassVar[tuple[Sampling, ...]] = ("uniform", "shuffle")
    fields: ClassVar[int] = 0  # of each feature in `table`: 0, 4 or 8

    def __init__(self, problem: Problem, settings: Settings, team: Team) -> None:
        super().__init__(problem, settings, team)
        self.visits = self._passes = 0  # rows sampled, and full passes
        self.table = Table(aligned_zeros(problem.d * self.fields), self.fields.bit_length() - 1)
        self.slots = self.table.cells.reshape(problem.d, self.fields)
        self._queue = np.zeros(QUEUE, np.int64)
        order = sampler(settings.seed, problem.n, settings.sampling)
        self.update = self.prepare()
        self._work = _Work(self.update, problem.rows, order, self.slots.size > _NEAR)
        self.visit(0)  # compiles the kernel and starts the thread, before any clock runs

    @abstractmethod
    def prepare(self) -> Step:
        """Allocate the method's own state, and return its update."""

    def advance(self, epoch: float) -> None:
        self.visit(self.visits_until(epoch))

    def visits_until(self, epoch: float) -> int:
        return max(math.ceil((epoch - self.epoch) * self.problem.n - 1e-6), 0)

    def visit(self, count: int) -> int:
        """Update on the next `count` rows. Returns how many, which is fewer after a stop."""
        start = self.visits
        arguments = self._work, self.table, start, start + count, self.team.stop, self._queue
        self.iteration = self.visits = self.team.run(lambda _: _work(*arguments))[0]
        self.epoch = self._passes + self.visits / self.problem.n
        return self.visits - start

    def full_gradient(self, x: Floats, derivatives: Floats) -> Floats:
        """The loss's gradient at x, charged as an epoch. Each row's derivative is stored too."""
        _, derivatives[:], gradient = self.problem.loss_gradient(x, self.team, with_loss=False)
        self._passes += 1
        self.epoch += 1
        return gradient

    @classmethod
    def memory_needed(cls, problem: Problem, settings: Settings) -> int:
        return 24 * problem.n + 8 * (cls.fields + 8) * problem.d
