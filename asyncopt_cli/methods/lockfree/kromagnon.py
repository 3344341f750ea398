"""KroMagnon: asynchronous sparse SVRG. On one core it is Sparse SVRG.

Leblond, Pedregosa and Lacoste-Julien (2018), Algorithm 3, after Mania et al. (2017). Each row's
derivative at the snapshot is kept from the full gradient, so an update needs one inner product.
"""

import math
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.lowlevel.slots import Slots
from asyncopt_cli.methods.base.lockfree import D, LockFree, X
from asyncopt_cli.methods.base.method import EVERY_LOSS, Option
from asyncopt_cli.methods.base.rounds import ROUND_LENGTH, Rounds
from asyncopt_cli.methods.base.sampled import EVERY_SAMPLING
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.rows import Row

GRADIENT = 3  # the field that holds the loss's gradient at the snapshot


@compiled
class Update(NamedTuple):
    at_snapshot: Floats  # (n,) each row's derivative
    step: float
    l2: float

    def read(self, row: Row, slots: Slots) -> float:
        change = row.derivative(row.dot(slots, X)) - float(self.at_snapshot[row.i])  # 7
        return row.weight * change

    def write(self, row: Row, slots: Slots, change: float) -> None:
        for k in row.span():
            j, a = row.entry(k)
            dense_part = slots.get(j, GRADIENT) + self.l2 * slots.get(j, X)
            slots.add(j, X, -self.step * (change * a + slots.get(j, D) * dense_part))  # 8 and 10

    def fetch(self, i: int) -> None:
        atomics.prefetch(self.at_snapshot, i)


class Kromagnon(Rounds, LockFree):
    name = "kromagnon"
    label = "KroMagnon"
    source = "leblond2018, Algorithm 3"
    aliases: ClassVar[tuple[str, ...]] = ("svrg", "sparse-svrg")
    losses = EVERY_LOSS
    sampling = EVERY_SAMPLING
    options: ClassVar[Mapping[str, Option]] = {"round_length": ROUND_LENGTH}

    def prepare(self) -> Update:
        self.at_snapshot = np.zeros(self.problem.n)
        return Update(self.at_snapshot, self.step, self.problem.l2)

    def round_length(self) -> int:
        return self.option("round_length") or 2 * self.problem.n

    def begin_round(self) -> int:
        self.slots[:, GRADIENT] = self.full_gradient(self.solution(), self.at_snapshot)  # 3
        return self.round_length()  # 4

    def restart(self, x: Floats) -> None:
        super().restart(x)
        self.abandon_round()

    @classmethod
    def theory_step(cls, problem: Problem, settings: Settings) -> float:
        """Corollary 16. Its guarantee also asks for rounds of `8 / (step * l2)` updates."""
        tau, root, kappa = settings.assumed_tau, math.sqrt(problem.delta), problem.Ls / problem.l2
        return 1 / (16 * (1 + 2 * root * tau) * (1 + tau / (16 * kappa)) * problem.Ls)

    @classmethod
    def speedup_limit(cls, problem: Problem) -> float:
        """Corollary 17."""
        n, root = problem.n, math.sqrt(problem.delta)
        limit = min(n, max(1, n / problem.kappa) / root)
        return min(limit, math.sqrt(n / root)) if n >= problem.kappa else limit
