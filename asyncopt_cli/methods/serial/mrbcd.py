"""MRBCD: mini-batch randomised block coordinate descent, with variance reduction.

Zhao, Yu, Wang, Arora and Liu (2014), as Pedregosa, Leblond and Lacoste-Julien (2017) run it in
Appendix F.1. It is proximal SVRG in which a step samples some rows and one block of coordinates,
and moves only that block. The last iterate of a round is the next snapshot.
"""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.lowlevel.streams import below, stream_key
from asyncopt_cli.methods.base.method import Option
from asyncopt_cli.methods.base.proximal import Descent, block_bounds, descent
from asyncopt_cli.methods.base.rounds import Rounds
from asyncopt_cli.methods.base.sampled import EVERY_SAMPLING
from asyncopt_cli.methods.base.serial import Serial
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.rows import Row, Rows


@compiled
class Update(NamedTuple):
    x: Floats  # (d,)
    gradient: Floats  # (d,) the loss's, at the snapshot
    at_snapshot: Floats  # (n,) each row's derivative
    descent: Descent
    bounds: Ints  # (blocks + 1,)
    key: int
    rows: Rows
    batch: Ints  # the rows of this step so far
    changes: Floats  # and how far each one's derivative is from the snapshot's, times its weight

    def apply(self, row: Row, t: int) -> None:
        size = len(self.batch)
        step, place = divmod(t, size)
        self.batch[place] = row.i
        change = row.derivative(row.times(self.x)) - self.at_snapshot[row.i]
        self.changes[place] = row.weight * change
        if place == size - 1:
            block = below(self.key, step, len(self.bounds) - 1)
            first, last = self.bounds[block], self.bounds[block + 1]
            for b in range(size):
                member = self.rows.row(self.batch[b])
                self.descent.add_row(self.x, member, self.changes[b] / size, first, last)
            self.descent.move(self.x, self.gradient, first, last)

    def fetch(self, i: int) -> None:
        atomics.prefetch(self.at_snapshot, i)


class Mrbcd(Rounds, Serial):
    name = "mrbcd"
    label = "MRBCD"
    source = "pedregosa2017, Appendix F.1"
    penalties = ("none", "l1", "group-lasso", "box")
    sampling = EVERY_SAMPLING
    options: ClassVar[Mapping[str, Option]] = {
        "blocks": Option(int, 4, "blocks of coordinates; d gives one each", minimum=1),
        "batch": Option(int, 1, "rows in one step", minimum=1),
        "round_length": Option(
            int,
            None,
            "steps between two snapshots (default: 2n times blocks over batch)",
            minimum=1,
        ),
    }

    def prepare(self) -> Update:
        problem, self.batch = self.problem, self.option("batch")
        bounds = block_bounds(problem, self.option("blocks"))
        self.m = self.option("round_length") or -(-2 * problem.n * (len(bounds) - 1) // self.batch)
        self.x, self.gradient = problem.start(), np.zeros(problem.d)
        self.at_snapshot = np.zeros(problem.n)
        return Update(
            self.x,
            self.gradient,
            self.at_snapshot,
            descent(problem, self.step),
            bounds,
            stream_key(self.settings.seed, "blocks"),
            problem.rows,
            np.zeros(self.batch, np.int64),
            np.zeros(self.batch),
        )

    def begin_round(self) -> int:
        self.gradient[:] = self.full_gradient(self.x, self.at_snapshot)
        return int(self.m * self.batch)

    def _count(self) -> None:
        super()._count()
        self.iteration //= self.batch

    def solution(self) -> Floats:
        return self.x.copy()

    @classmethod
    def auto_step(cls, problem: Problem, settings: Settings) -> float:
        """The step of Appendix F.1."""
        return 1 / (3 * problem.L)
