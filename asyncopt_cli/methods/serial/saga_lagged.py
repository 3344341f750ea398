"""SAGA with lagged updates: the iterates of dense SAGA, at a cost in proportion to the row.

Leblond, Pedregosa and Lacoste-Julien (2018), equation 7, implemented as in section 3.1 and
Appendix E.
"""

from typing import NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.methods.base.lags import LAST, Powers, catch_up_all, caught_up_margin, powers
from asyncopt_cli.methods.base.sampled import EVERY_SAMPLING
from asyncopt_cli.methods.base.serial import Table
from asyncopt_cli.methods.serial.saga_dense import SagaDense, swap_derivative
from asyncopt_cli.problem.rows import Row

X, MEAN = 0, 1


@compiled
class Update(NamedTuple):
    table: Table
    powers: Powers
    memory: Floats  # (n,)
    step: float
    l2: float

    def skip(self, j: int, index: int) -> None:
        x = self.table.get(j, X)
        dense_part = self.table.get(j, MEAN) + self.l2 * x
        self.table.put(j, X, x + self.powers.entry(index, 0) * dense_part)

    def point(self, j: int) -> float:
        return self.table.get(j, X)

    def apply(self, row: Row, t: int) -> None:
        table, change = (
            self.table,
            swap_derivative(self.memory, row, caught_up_margin(self, row, t)),
        )
        weighted, mean_change = row.weight * change, change / len(self.memory)
        for k in row.span():
            j, a = row.entry(k)
            x, mean = table.get(j, X), table.get(j, MEAN)
            table.put(j, X, x - self.step * (weighted * a + mean + self.l2 * x))
            table.put(j, MEAN, mean + mean_change * a)
            table.put(j, LAST, t + 1)

    def fetch(self, i: int) -> None:
        atomics.prefetch_to_write(self.memory, i)


class SagaLagged(SagaDense):
    name = "saga-lagged"
    label = "Lagged SAGA"
    source = "leblond2018, equation 7 and Appendix E"
    aliases = ("lagged-saga",)
    penalties = ("none",)
    sampling = EVERY_SAMPLING
    fields = 4
    rule: Update

    def prepare(self) -> Update:
        step, l2 = self.step, self.problem.l2
        idle = [[0, -step], [0, -step * l2]]  # on x, and on the dense part `mean + l2 x`
        self.memory = np.zeros(self.problem.n)
        return Update(self.table, powers(idle, [(0, 1)]), self.memory, step, l2)

    def solution(self) -> Floats:
        """Catches up a copy, so that checkpoints have no bearing on the rounding."""
        copy = self.table._replace(words=self.table.words.copy())
        catch_up_all(self.rule._replace(table=copy), self.iteration)
        return copy.words[X :: self.fields].copy()
