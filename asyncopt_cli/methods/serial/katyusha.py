"""Katyusha, with lagged updates.

Allen-Zhu (2017), with the parameters of Zhou, So and Cheng (2022), Appendix L. The l2 term is the
proximal part. With v the SVRG estimate of the loss's gradient at x, one update is

    x = tau1 z + tau2 snapshot + (1 - tau1 - tau2) y
    z = (z - alpha v) / (1 + alpha l2)
    y = (3 L x - v) / (3 L + l2)

and the next snapshot is the mean of the round's y, update k weighted by `(1 + alpha l2)^k`. The
table holds z, y and that sum as offsets from the snapshot, so their rounding shrinks with them.
"""

import math
from typing import NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.methods.base.lagged_rounds import LaggedRounds
from asyncopt_cli.methods.base.lags import LAST, Powers, caught_up_margin, powers
from asyncopt_cli.methods.base.sampled import EVERY_SAMPLING
from asyncopt_cli.methods.base.serial import Table
from asyncopt_cli.problem.rows import Row

Z, Y, SUM, GRADIENT, SNAPSHOT = 0, 1, 2, 4, 5  # the gradient is at the snapshot, l2 included


@compiled
class Update(NamedTuple):
    table: Table
    powers: Powers
    at_snapshot: Floats  # (n,) each row's derivative
    tau1: float
    tau3: float  # 1 - tau1 - tau2
    z_step: float  # alpha / (1 + alpha l2)
    y_step: float  # 1 / (3 L + l2)
    l2: float

    def skip(self, j: int, index: int) -> None:
        table, p = self.table, self.powers
        z, y, total, g = table.get(j, Z), table.get(j, Y), table.get(j, SUM), table.get(j, GRADIENT)
        total += p.entry(index, 0) * total + p.entry(index, 5) * z
        table.put(j, SUM, total + p.entry(index, 6) * y + p.entry(index, 7) * g)
        table.put(j, Y, y + p.entry(index, 2) * z + p.entry(index, 3) * y + p.entry(index, 4) * g)
        table.put(j, Z, z + p.entry(index, 0) * z + p.entry(index, 1) * g)

    def x(self, j: int) -> float:
        return self.tau1 * self.table.get(j, Z) + self.tau3 * self.table.get(j, Y)

    def point(self, j: int) -> float:
        return self.table.get(j, SNAPSHOT) + self.x(j)

    def apply(self, row: Row, t: int) -> None:
        table, margin = self.table, caught_up_margin(self, row, t)
        change = row.weight * (row.derivative(margin) - self.at_snapshot[row.i])
        for k in row.span():
            j, a = row.entry(k)
            x, z, total = self.x(j), table.get(j, Z), table.get(j, SUM)
            v = change * a + table.get(j, GRADIENT)
            y = x - self.y_step * (v + self.l2 * x)
            table.put(j, Z, z - self.z_step * (v + self.l2 * z))
            table.put(j, Y, y)
            table.put(j, SUM, total - self.z_step * self.l2 * total + y)  # older weights decay
            table.put(j, LAST, t + 1)

    def fetch(self, i: int) -> None:
        atomics.prefetch(self.at_snapshot, i)


class Katyusha(LaggedRounds):
    name = "katyusha"
    label = "Katyusha"
    source = "zhou2022, Appendices H and L"
    fields = 8
    sampling = EVERY_SAMPLING

    def prepare(self) -> Update:
        L, l2 = 1 / self.step, self.problem.l2
        tau1 = min(math.sqrt(self.m * l2 / (3 * L)), 0.5)
        tau3, alpha = 0.5 - tau1, 1 / (3 * tau1 * L)
        z_step, y_step = alpha / (1 + alpha * l2), 1 / (3 * L + l2)
        self._total_weight = -math.expm1(-self.m * math.log1p(alpha * l2)) / (z_step * l2)
        from_z, from_y = (1 - y_step * l2) * tau1, (1 - y_step * l2) * tau3
        idle: list[list[float]] = [  # on z, y, the sum and the gradient
            [-z_step * l2, 0, 0, -z_step],
            [from_z, from_y - 1, 0, -y_step],
            [from_z, from_y, -z_step * l2, -y_step],
            [0, 0, 0, 0],
        ]
        table = powers(idle, [(0, 0), (0, 3), (1, 0), (1, 1), (1, 3), (2, 0), (2, 1), (2, 3)])
        return Update(self.table, table, self.at_snapshot, tau1, tau3, z_step, y_step, l2)

    def set_up(self, gradient: Floats) -> None:
        self.slots[:, GRADIENT] = gradient + self.problem.l2 * self.snapshot

    def take_snapshot(self) -> None:
        moved = self.slots[:, SUM] / self._total_weight
        self.slots[:, SNAPSHOT] = self.snapshot = self.snapshot + moved
        self.slots[:, Z : Y + 1] -= moved[:, np.newaxis]
        self.slots[:, SUM] = 0
