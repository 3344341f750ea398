"""AsySPCD: asynchronous stochastic proximal coordinate descent.

Liu and Wright (2015), as Pedregosa, Leblond and Lacoste-Julien (2017) run it in section 4 and
Appendix E. Workers sample columns and share the margins `A x`, so this is the lock-free scheme on
the transposed matrix, with a slot per data row. An epoch is one update per feature in use.
"""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.settings import Settings, worker_count
from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.lowlevel.slots import Slots
from asyncopt_cli.methods.base.lockfree import LockFree
from asyncopt_cli.methods.base.method import EVERY_LOSS, Option
from asyncopt_cli.problem.curvature import largest_curvature
from asyncopt_cli.problem.losses.table import loss_derivative
from asyncopt_cli.problem.penalties import Separable, separable
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.rows import Row, Rows

MARGIN, LABEL = 0, 2


@compiled
class Update(NamedTuple):
    x: Floats  # (d,)
    steps: Floats  # (d,)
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
        step = self.steps[column.i]
        new = self.penalty.prox(x - step * partial, step)
        return new - atomics.exchange(self.x, column.i, new)  # type: ignore[no-any-return]

    def write(self, column: Row, slots: Slots, change: float) -> None:
        if change != 0:
            for k in column.span():
                i, a = column.entry(k)
                slots.add(i, MARGIN, change * a)

    def fetch(self, j: int) -> None:
        atomics.prefetch_to_write(self.x, j)
        atomics.prefetch(self.steps, j)


class AsySpcd(LockFree):
    name = "asyspcd"
    label = "AsySPCD"
    source = "pedregosa2017, section 4"
    losses = EVERY_LOSS
    penalties = ("none", "l1", "box")
    writes = ("atomic", "plain")
    explicit_barriers = True  # it has none
    options: ClassVar[Mapping[str, Option]] = {
        "lipschitz": Option(
            str,
            "largest",
            "own scales each coordinate's step by the largest smoothness constant over its own",
            choices=("largest", "own"),
        )
    }

    def matrix(self) -> tuple[Rows, int]:
        return self.problem.columns, self.problem.n

    def fill(self) -> None:
        self.x = self.problem.start()
        self.slots[:, MARGIN] = self.problem.times(self.x, self.team)
        self.slots[:, LABEL] = self.problem.labels

    def prepare(self) -> Update:
        problem, steps = self.problem, np.full(self.problem.d, self.step)
        if self.option("lipschitz") == "own":
            steps *= problem.Lc / problem.coordinate_smoothness
        return Update(self.x, steps, problem.l2, separable(problem.penalty))

    def advance(self, epoch: float) -> None:
        """x moves as an update reads, so a simulated update counts from its start."""
        self.update(self.updates_until(epoch))

    def solution(self) -> Floats:
        return self.x.copy()

    @classmethod
    def auto_step(cls, problem: Problem, settings: Settings) -> float:
        """1/Lc. On average, an update is a gradient step d times shorter."""
        others = worker_count(settings) - 1
        if settings.options.get("lipschitz") == "own" and others:
            # The same cap, on the problem in which every coordinate's constant is 1.
            curvature = largest_curvature(problem, 1 / np.sqrt(problem.coordinate_smoothness))
            return min(1.0, problem.d / (others * curvature)) / problem.Lc
        return problem.d * cls.stable_step(problem, settings, 1 / (problem.d * problem.Lc))

    @classmethod
    def speedup_limit(cls, problem: Problem) -> float:
        """The best case of Liu and Wright's condition, from Appendix E."""
        return float(problem.d**0.25)

    @classmethod
    def memory_needed(cls, problem: Problem, settings: Settings) -> int:
        return 12 * problem.nnz + 96 * problem.n + 56 * problem.d
