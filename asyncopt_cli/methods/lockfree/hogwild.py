"""Hogwild: lock-free stochastic gradient descent with a constant or decaying step.

Leblond, Pedregosa and Lacoste-Julien (2018), Algorithm 5, after Niu, Recht, Ré and Wright (2011).
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

from asyncopt_cli.engines.phases import Moment
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.lowlevel.slots import Slots
from asyncopt_cli.methods.base.lockfree import D, LockFree, X
from asyncopt_cli.methods.base.method import EVERY_LOSS, Option
from asyncopt_cli.methods.base.sampled import EVERY_SAMPLING
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.rows import Row


@compiled
class Update(NamedTuple):
    step: float
    l2: float

    def read(self, row: Row, slots: Slots) -> float:
        return row.weight * row.derivative(row.dot(slots, X))

    def write(self, row: Row, slots: Slots, derivative: float) -> None:
        for k in row.span():
            j, a = row.entry(k)
            gradient = derivative * a + self.l2 * slots.get(j, D) * slots.get(j, X)
            slots.add(j, X, -self.step * gradient)

    def fetch(self, i: int) -> None:
        pass


@compiled
class Decaying(NamedTuple):
    """Apart from `Update`, since threads must count their writes to know the epoch."""

    first: Update
    decay: float
    n: int

    def read(self, row: Row, slots: Slots) -> float:
        return self.first.read(row, slots)

    def write(self, row: Row, slots: Slots, derivative: float, moment: Moment) -> None:
        step = self.first.step / (1 + moment.iteration / self.n) ** self.decay
        Update(step, self.first.l2).write(row, slots, derivative)

    def fetch(self, i: int) -> None:
        pass


class Hogwild(LockFree):
    name = "hogwild"
    label = "Hogwild"
    source = "leblond2018, Algorithm 5"
    aliases = ("sgd",)
    losses = EVERY_LOSS
    sampling = EVERY_SAMPLING
    exact = False
    options: ClassVar[Mapping[str, Option]] = {
        "decay": Option(float, 0.0, "the step is step_size / (1 + epoch)^decay", minimum=0)
    }

    def prepare(self) -> Any:
        update, decay = Update(self.step, self.problem.l2), self.option("decay")
        return Decaying(update, decay, self.problem.n) if decay else update

    @classmethod
    def auto_step(cls, problem: Problem, settings: Settings) -> float:
        return cls.stable_step(problem, settings, 1 / (10 * problem.Ls))

    @classmethod
    def theory_step(cls, problem: Problem, settings: Settings) -> float:
        """Theorem 21."""
        tau, root, kappa = settings.assumed_tau, math.sqrt(problem.delta), problem.Ls / problem.l2
        xi = math.sqrt(1 + min(1 / root, tau) / (2 * kappa))
        return min(1 / (5 * (1 + 2 * tau * root) * xi), kappa / tau if tau else 1) / problem.Ls

    @classmethod
    def speedup_limit(cls, problem: Problem) -> float:
        """Corollary 22."""
        return min(1 / math.sqrt(problem.delta), problem.kappa)
