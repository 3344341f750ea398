"""AsySPCD: asynchronous stochastic proximal coordinate descent.

Liu and Wright (2015), as Pedregosa, Leblond and Lacoste-Julien (2017) run it in section 4 and
Appendix E. Workers sample columns and share the margins `A x`, so this is the lock-free scheme on
the transposed matrix, with a slot per data row. An epoch is one update per feature in use.
"""

from typing import NamedTuple

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.lowlevel.slots import Slots
from asyncopt_cli.methods.base.lockfree import LockFree
from asyncopt_cli.methods.base.method import EVERY_LOSS
from asyncopt_cli.problem.losses.table import loss_derivative
from asyncopt_cli.problem.penalties import Separable, separable
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.rows import Row, Rows

MARGIN, LABEL = 0, 2


@compiled
class Update(NamedTuple):
    x: Floats  # (d,)
    step: float
    l2: float
    penalty: Separable

    def read(self, column: Row, slots: Slots) -> float:
        """Take a proximal gradient step on one coordinate, and return how far it moved."""
        total = 0.0
        for k in column.span():
            i, a = column.entry(k)
            total += a * loss_derivative(column.loss, slots.get(i, MARGIN), slots.get(i, LABEL))
        x = atomics.load(self.x, column.i)
        partial = total / len(column.labels) + self.l2 * x
        new = self.penalty.prox(x - self.step * partial, self.step)
        return new - atomics.exchange(self.x, column.i, new)  # type: ignore[no-any-return]

    def write(self, column: Row, slots: Slots, change: float) -> None:
        if change != 0:
            for k in column.span():
                i, a = column.entry(k)
                slots.add(i, MARGIN, change * a)

    def fetch(self, j: int) -> None:
        atomics.prefetch_to_write(self.x, j)


class AsySpcd(LockFree):
    name = "asyspcd"
    label = "AsySPCD"
    source = "pedregosa2017, section 4"
    losses = EVERY_LOSS
    penalties = ("none", "l1", "box")
    writes = ("atomic", "plain")
    explicit_barriers = True  # it has none

    def matrix(self) -> tuple[Rows, int]:
        return self.problem.columns, self.problem.n

    def fill(self) -> None:
        self.x = self.problem.start()
        self.slots[:, MARGIN] = self.problem.times(self.x, self.team)
        self.slots[:, LABEL] = self.problem.labels

    def prepare(self) -> Update:
        return Update(self.x, self.step, self.problem.l2, separable(self.problem.penalty))

    def advance(self, epoch: float) -> None:
        """x moves as an update reads, so a simulated update counts from its start."""
        self.update(self.updates_until(epoch))

    def solution(self) -> Floats:
        return self.x.copy()

    @classmethod
    def auto_step(cls, problem: Problem, settings: Settings) -> float:
        """1/Lc. On average, an update is a gradient step d times shorter."""
        return problem.d * cls.stable_step(problem, settings, 1 / (problem.d * problem.Lc))

    @classmethod
    def speedup_limit(cls, problem: Problem) -> float:
        """The best case of Liu and Wright's condition, from Appendix E."""
        return float(problem.d**0.25)

    @classmethod
    def memory_needed(cls, problem: Problem, settings: Settings) -> int:
        return 24 * problem.nnz + 96 * problem.n + 40 * problem.d
