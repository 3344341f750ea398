"""ASAGA: asynchronous sparse SAGA. On one core it is Sparse SAGA.

Leblond, Pedregosa and Lacoste-Julien (2018), Algorithm 2, with the sparse l2 term of equation 52.
A row's gradient is a scalar times the row, so the memory is one scalar per row.
"""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.phases import ENDLESS, Phases
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.jit import compiled, inline
from asyncopt_cli.lowlevel.slots import Slots
from asyncopt_cli.methods.base.drift import DriftMeter
from asyncopt_cli.methods.base.lockfree import D, LockFree, X
from asyncopt_cli.methods.base.method import EVERY_LOSS, DualPoint
from asyncopt_cli.methods.base.sampled import EVERY_SAMPLING
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.rows import Row

MEAN = 1  # the field that holds the mean of the remembered gradients


@inline
def remember(memory: Floats, row: Row, margin: float) -> float:
    """Store the row's new derivative, and return its change (lines 8 and 12).

    The change is from the value displaced, not from an earlier read: if two workers draw one row,
    the mean then still equals the mean of the memory.
    """
    derivative = row.derivative(margin)
    return derivative - atomics.exchange(memory, row.i, derivative)  # type: ignore[no-any-return]


@compiled
class Update(NamedTuple):
    memory: Floats  # (n,)
    step: float
    l2: float

    def read(self, row: Row, slots: Slots) -> float:
        return remember(self.memory, row, row.dot(slots, X))

    def write(self, row: Row, slots: Slots, change: float) -> None:
        weighted, mean_change = row.weight * change, change / len(self.memory)
        for k in row.span():
            j, a = row.entry(k)
            dense_part = slots.get(j, MEAN) + self.l2 * slots.get(j, X)
            slots.add(j, X, -self.step * (weighted * a + slots.get(j, D) * dense_part))  # 9 and 11
            slots.add(j, MEAN, mean_change * a)  # 13

    def fetch(self, i: int) -> None:
        atomics.prefetch_to_write(self.memory, i)


class Asaga(LockFree):
    name = "asaga"
    label = "ASAGA"
    source = "leblond2018, Algorithm 2"
    aliases: ClassVar[tuple[str, ...]] = ("sparse-saga", "saga-sparse")
    losses = EVERY_LOSS
    sampling = EVERY_SAMPLING

    def prepare(self) -> Phases:
        self.memory = np.zeros(self.problem.n)
        # Only buffered writes repair lost updates: `plain` is there to show what they do.
        repairs = self.settings.writes == "buffered" and self.loses_updates
        self._drift = DriftMeter(self.problem, self.team) if repairs else None
        return self.update_rule()

    def update_rule(self) -> Phases:
        return Update(self.memory, self.step, self.problem.l2)

    def _until_barrier(self) -> int:
        drift = self._drift
        if drift is None:
            return ENDLESS
        if drift.too_large(self.memory, self.slots[:, MEAN], self.iteration):
            self.slots[:, MEAN] = self.problem.mean_row(self.memory, self.team)
            self.count_pass()
        return drift.due - self.iteration

    def dual_point(self) -> DualPoint:
        return DualPoint(self.solution(), self.memory, self.slots[:, MEAN].copy())

    def restart(self, x: Floats) -> None:
        super().restart(x)
        _, self.memory[:], self.slots[:, MEAN] = self.problem.loss_gradient(x, self.team)
        self.count_pass()

    @classmethod
    def theory_step(cls, problem: Problem, settings: Settings) -> float:
        """Theorem 7, which holds for tau below n / 10."""
        tau, root, kappa = settings.assumed_tau, math.sqrt(problem.delta), problem.Ls / problem.l2
        xi = math.sqrt(1 + min(1 / root, tau) / (8 * kappa))
        return 1 / (32 * (1 + tau * root) * xi * problem.Ls)

    @classmethod
    def speedup_limit(cls, problem: Problem) -> float:
        """Corollary 8."""
        return min(problem.n, max(1, problem.n / problem.kappa) / math.sqrt(problem.delta))
