"""SS-Acc-SVRG with dense gradients and lagged updates, in place of the sparse estimator.

Zhou, So and Cheng (2022), Algorithm 1 with D the identity, and the averaged snapshot of Appendices
H and K. Within a round y is `theta z` plus a constant, so the table follows y, and z is recovered
at the end. The numbers in the margin are the algorithm's lines.
"""

import math
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.methods.base.lagged_rounds import LaggedRounds
from asyncopt_cli.methods.base.lags import LAST, Powers, caught_up_margin, powers
from asyncopt_cli.methods.base.method import Option
from asyncopt_cli.methods.base.sampled import EVERY_SAMPLING
from asyncopt_cli.methods.base.serial import Table
from asyncopt_cli.methods.lockfree.acc_svrg import AccSvrg
from asyncopt_cli.problem.rows import Row

Y, GRADIENT, SUM = 0, 1, 2  # y; the loss's gradient at the snapshot; the sum of the round's y


@compiled
class Update(NamedTuple):
    table: Table
    powers: Powers
    at_snapshot: Floats  # (n,) each row's derivative
    step: float  # theta eta, as y moves theta times as far as z
    l2: float

    def skip(self, j: int, index: int) -> None:
        table, entry, y = self.table, self.powers, self.table.get(j, Y)
        dense_part = table.get(j, GRADIENT) + self.l2 * y
        missed = entry.entry(index, 1) * y + entry.entry(index, 2) * dense_part
        table.put(j, Y, y + entry.entry(index, 0) * dense_part)
        table.put(j, SUM, table.get(j, SUM) + missed)

    def point(self, j: int) -> float:
        return self.table.get(j, Y)

    def apply(self, row: Row, t: int) -> None:
        table, margin = self.table, caught_up_margin(self, row, t)
        change = row.weight * (row.derivative(margin) - self.at_snapshot[row.i])
        for k in row.span():
            j, a = row.entry(k)
            y, full = table.get(j, Y), table.get(j, GRADIENT)
            table.put(j, Y, y - self.step * (change * a + full + self.l2 * y))  # 8
            table.put(j, SUM, table.get(j, SUM) + y)
            table.put(j, LAST, t + 1)

    def fetch(self, i: int) -> None:
        atomics.prefetch(self.at_snapshot, i)


class AccSvrgLagged(LaggedRounds):
    name = "acc-svrg-lagged"
    label = "Lagged Acc-SVRG"
    source = "zhou2022, Algorithm 1 and Appendix H"
    options: ClassVar[Mapping[str, Option]] = {
        name: AccSvrg.options[name] for name in ("omega", "round_length")
    }
    fields = 4
    sampling = EVERY_SAMPLING

    def prepare(self) -> Update:
        l2 = self.problem.l2
        root = math.sqrt(1 / (self.step * l2 * self.m))  # of kappa over m
        self.theta = 1 / (1 + root)  # Theorem 1
        self.phi = phi = (1 - self.theta) * self.step
        self.rounds_per_restart = math.ceil(2 * self.option("omega") * root)
        self.z, self._snapshots = self.snapshot.copy(), np.zeros(self.problem.d)
        # On y, on the dense part `gradient + l2 y`, and on the sum.
        idle: list[list[float]] = [[0, -phi, 0], [0, -phi * l2, 0], [1, 0, 0]]
        return Update(self.table, powers(idle, [(0, 1), (2, 0), (2, 1)]), self.at_snapshot, phi, l2)

    def set_up(self, gradient: Floats) -> None:
        full = gradient + self.problem.l2 * self.snapshot  # 4
        self._anchor = (1 - self.theta) * self.snapshot - self.phi * full
        self.slots[:, Y] = self.theta * self.z + self._anchor  # 7
        self.slots[:, GRADIENT], self.slots[:, SUM] = gradient, 0

    def take_snapshot(self) -> None:
        self.snapshot = self.slots[:, SUM] / self.m  # 10, averaged
        self.z = (self.slots[:, Y] - self._anchor) / self.theta  # 11
        self._snapshots += self.snapshot
        if self.rounds % self.rounds_per_restart == 0:
            self.snapshot = self.z = self._snapshots / self.rounds_per_restart  # 13 and 2
            self._snapshots[:] = 0

    def details(self) -> dict[str, float]:
        epochs = self.rounds_per_restart * (1 + self.m / self.problem.n)
        return super().details() | {"restart_epochs": epochs}
