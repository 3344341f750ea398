"""ProxASAGA: ASAGA with a penalty. On one core it is Sparse Proximal SAGA.

Pedregosa, Leblond and Lacoste-Julien (2017), Algorithm 2, with the prox of equation 79: its step
is scaled by D, block by block, over the blocks that the row touches.
"""

import math
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.phases import Phases
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.lowlevel.slots import Slots
from asyncopt_cli.methods.base.lockfree import D, X
from asyncopt_cli.methods.base.method import Option
from asyncopt_cli.methods.base.sampled import EVERY_SAMPLING
from asyncopt_cli.methods.lockfree.asaga import MEAN, Asaga, remember
from asyncopt_cli.problem.penalties import Separable, group_shrinkage, separable
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.rows import Row
from asyncopt_cli.problem.spec import LossName, PenaltyName


@compiled
class Update(NamedTuple):
    """For a separable penalty, where every coordinate is a block."""

    memory: Floats  # (n,)
    step: float
    l2: float
    penalty: Separable

    def read(self, row: Row, slots: Slots) -> float:
        return remember(self.memory, row, row.dot(slots, X))  # 9 and 20

    def moved(self, slots: Slots, j: int, x: float, sparse_part: float) -> float:
        """Where the proximal step takes coordinate j from x (lines 10 and 11)."""
        scaled = self.step * slots.get(j, D)
        dense_part = slots.get(j, MEAN) + self.l2 * x
        return self.penalty.prox(x - self.step * sparse_part - scaled * dense_part, scaled)

    def write(self, row: Row, slots: Slots, change: float) -> None:
        weighted, mean_change = row.weight * change, change / len(self.memory)
        for k in row.span():
            j, a = row.entry(k)
            while True:
                x = slots.get(j, X)
                if slots.replace(j, X, x, self.moved(slots, j, x, weighted * a)):  # 14
                    break
            slots.add(j, MEAN, mean_change * a)  # 16

    def fetch(self, i: int) -> None:
        atomics.prefetch_to_write(self.memory, i)


@compiled
class StaleUpdate(NamedTuple):
    """As the paper prints it: the prox starts from the value that the worker read."""

    rule: Update
    stale: Floats  # (workers, longest row)

    def read(self, row: Row, slots: Slots) -> float:
        for k in row.span():
            self.stale[slots.worker, k - row.start] = slots.get(row.entry(k)[0], X)  # 6
        return self.rule.read(row, slots)

    def write(self, row: Row, slots: Slots, change: float) -> None:
        weighted, mean_change = row.weight * change, change / len(self.rule.memory)
        for k in row.span():
            j, a = row.entry(k)
            x = self.stale[slots.worker, k - row.start]
            slots.add(j, X, self.rule.moved(slots, j, x, weighted * a) - x)  # 14
            slots.add(j, MEAN, mean_change * a)  # 16

    def fetch(self, i: int) -> None:
        self.rule.fetch(i)


@compiled
class GroupUpdate(NamedTuple):
    """For the group lasso. A group is written by the part of the row that holds its first entry."""

    memory: Floats  # (n,)
    step: float
    l2: float
    weight: float
    starts: Ints  # (groups + 1,)
    group: Ints  # (d,)
    scratch: Floats  # (workers, 2, largest group) a group as it was read, and after its step

    def read(self, row: Row, slots: Slots) -> float:
        return remember(self.memory, row, row.dot(slots, X))

    def write(self, row: Row, slots: Slots, change: float) -> None:
        for k in row.span():
            group = self.group[row.entry(k)[0]]
            if k == row.start or self.group[row.entry(k - 1)[0]] != group:
                self.write_group(row.part(k, row.stop), slots, change, group)

    def write_group(self, rest: Row, slots: Slots, change: float, group: int) -> None:
        first, size = self.starts[group], self.starts[group + 1] - self.starts[group]
        read, moved = self.scratch[slots.worker, 0], self.scratch[slots.worker, 1]
        scaled = self.step * slots.get(first, D)
        for b in range(size):  # the extended support: the whole group, not only the row's entries
            read[b] = x = slots.get(first + b, X)
            moved[b] = x - scaled * (slots.get(first + b, MEAN) + self.l2 * x)
        for k in rest.span():
            j, a = rest.entry(k)
            if self.group[j] != group:
                break
            moved[j - first] -= self.step * rest.weight * change * a
            slots.add(j, MEAN, change * a / len(self.memory))
        squares = 0.0
        for b in range(size):
            squares += moved[b] ** 2
        shrinkage = group_shrinkage(math.sqrt(squares), scaled * self.weight)
        for b in range(size):
            # Line 14 adds the change. Where no write came between, a swap does so without rounding.
            if not slots.replace(first + b, X, read[b], shrinkage * moved[b]):
                slots.add(first + b, X, shrinkage * moved[b] - read[b])

    def fetch(self, i: int) -> None:
        atomics.prefetch_to_write(self.memory, i)


class ProxAsaga(Asaga):
    name = "proxasaga"
    label = "ProxASAGA"
    source = "pedregosa2017, Algorithm 2"
    aliases = ("sparse-proximal-saga",)
    penalties = ("none", "l1", "group-lasso", "box")
    sampling = EVERY_SAMPLING
    options: ClassVar[Mapping[str, Option]] = {
        "prox_at": Option(
            str,
            "current",
            "the value of a coordinate that the prox starts from; the paper prints stale",
            choices=("current", "stale"),
        )
    }

    def update_rule(self) -> Phases:
        problem, starts = self.problem, self.problem.group_starts
        common = self.memory, self.step, problem.l2
        if starts is not None:
            sizes = np.diff(starts)
            group = np.repeat(np.arange(len(sizes)), sizes)
            scratch = np.zeros((self.workers, 2, sizes.max() + 16))
            return GroupUpdate(*common, float(problem.penalty.group_lasso), starts, group, scratch)
        update = Update(*common, separable(problem.penalty))
        if self.option("prox_at") == "current":
            return update
        longest = np.diff(problem.rows.indptr).max()
        return StaleUpdate(update, np.zeros((self.workers, longest + 16)))

    def solution(self) -> Floats:
        """Feasible, and exactly zero wherever the next step would be, given the stored mean."""
        x, problem = super().solution(), self.problem
        raced_groups = problem.group_starts is not None and self.settings.engine == "threads"
        swapped = self.option("prox_at") == "current" and self.settings.writes == "atomic"
        if self.workers == 1 or (swapped and not raced_groups):
            return x  # every coordinate is the output of a prox already
        scaled = self.step * self.slots[:, D]
        moved = problem.prox(x - scaled * (self.slots[:, MEAN] + problem.l2 * x), scaled)
        return np.where(moved == 0, 0.0, np.clip(x, *problem.penalty.box))

    @classmethod
    def check(cls, settings: Settings, loss: LossName, penalty: PenaltyName) -> None:
        super().check(settings, loss, penalty)
        if settings.options.get("prox_at") == "stale" and (
            penalty == "group-lasso" or settings.writes == "buffered"
        ):
            raise InputError(
                "prox_at: stale takes neither a group lasso nor buffered writes", key="prox_at"
            )

    @classmethod
    def theory_step(cls, problem: Problem, settings: Settings) -> float:
        """Theorem 2, which holds for tau up to `speedup_limit`."""
        tau, kappa = settings.assumed_tau, problem.Ls / problem.l2
        return min(1, 6 * kappa / tau if tau else 1) / (36 * problem.Ls)

    @classmethod
    def speedup_limit(cls, problem: Problem) -> float:
        """Corollary 1. Its delta counts the rows that touch a block."""
        return 1 / (10 * math.sqrt(problem.layout.counts[0] / problem.n))
