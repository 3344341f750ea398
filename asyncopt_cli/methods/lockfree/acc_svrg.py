"""Accelerated sparse SVRG: SS-Acc-SVRG on one core, AS-Acc-SVRG on more.

Zhou, So and Cheng (2022), Algorithms 1 and 2, with the parameters of Theorem 2. The step size
stands for 1/L in those formulas.
"""

import dataclasses
import math
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.jit import compiled, kernel
from asyncopt_cli.lowlevel.slots import Slots
from asyncopt_cli.lowlevel.streams import stream_key
from asyncopt_cli.methods.base.lockfree import D, LockFree
from asyncopt_cli.methods.base.method import EVERY_LOSS, DualPoint, Option
from asyncopt_cli.methods.base.rounds import ROUND_LENGTH, Rounds
from asyncopt_cli.methods.base.sampled import EVERY_SAMPLING
from asyncopt_cli.methods.lockfree.asaga import Asaga
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.rows import Row

Z, GRADIENT, ANCHOR = 0, 1, 3  # z; the loss's gradient at the snapshot; y less its share of z


@compiled
class Update(NamedTuple):
    at_snapshot: Floats  # (n,) each row's derivative
    theta: float
    eta: float
    l2: float

    def y(self, slots: Slots, j: int) -> float:
        return self.theta * slots.get(j, Z) + slots.get(j, ANCHOR)  # 7 and 8

    def read(self, row: Row, slots: Slots) -> float:
        margin = 0.0
        for k in row.span():
            j, a = row.entry(k)
            margin += a * self.y(slots, j)
        return row.weight * (row.derivative(margin) - float(self.at_snapshot[row.i]))

    def write(self, row: Row, slots: Slots, change: float) -> None:
        for k in row.span():
            j, a = row.entry(k)
            dense_part = slots.get(j, GRADIENT) + self.l2 * self.y(slots, j)
            slots.add(j, Z, -self.eta * (change * a + slots.get(j, D) * dense_part))  # 9 and 11

    def fetch(self, i: int) -> None:
        atomics.prefetch(self.at_snapshot, i)


@kernel
def _couple(
    slots: Floats,
    snapshot: Floats,
    gradient: Floats,
    theta: float,
    phi: float,
    l2: float,
    correct: bool,
) -> None:
    """The terms of line 8 that stay fixed for a round. Its D is the variance correction."""
    for j in range(len(snapshot)):
        full = (gradient[j] + l2 * snapshot[j]) * (slots[j, D] if correct else 1.0)
        slots[j, GRADIENT], slots[j, ANCHOR] = gradient[j], (1 - theta) * snapshot[j] - phi * full


class AccSvrg(Rounds, LockFree):
    name = "acc-svrg"
    label = "Acc-SVRG"
    source = "zhou2022, Algorithms 1 and 2"
    aliases = ("as-acc-svrg", "ss-acc-svrg")
    losses = EVERY_LOSS
    sampling = EVERY_SAMPLING
    needs_l2 = True
    whole_rounds = True
    options: ClassVar[Mapping[str, Option]] = {
        "omega": Option(float, 50.0, "how rarely to restart", minimum=1),
        "correction": Option(bool, True, "the sparse variance correction"),
        "overlap_factor": Option(
            float, None, "the constant 1 + 2 sqrt(delta) tau (default: 1; `theory` computes it)", 1
        ),
        "round_length": ROUND_LENGTH,
    }

    def prepare(self) -> Update:
        problem, factor = self.problem, self.option("overlap_factor") or 1.0
        self.m: int = self.option("round_length") or 2 * problem.n
        kappa = factor / (self.step * problem.l2)
        self.theta = math.sqrt(self.m) / (math.sqrt(kappa) + math.sqrt(self.m))
        self.phi = (1 - self.theta) * self.step
        self.rounds_per_restart = math.ceil(2 * self.option("omega") * math.sqrt(kappa / self.m))
        self._dual: DualPoint | None = None
        self.at_snapshot = np.zeros(problem.n)
        self._chance = np.random.default_rng(stream_key(self.settings.seed, "snapshots"))
        self.restart(problem.start())
        return Update(self.at_snapshot, self.theta, self.phi / (self.theta * factor), problem.l2)

    def restart(self, x: Floats) -> None:
        self.slots[:, Z] = self.snapshot = x  # 2
        self._sum, self._summed = np.zeros(len(x)), 0

    def begin_round(self) -> int:
        """Also makes the updates up to the one whose y is the next snapshot."""
        gradient = self.full_gradient(self.snapshot, self.at_snapshot)  # 4
        self._dual = DualPoint(self.snapshot, self.at_snapshot, gradient)
        weights = self.theta, self.phi, self.problem.l2, self.option("correction")
        _couple(self.slots, self.snapshot, gradient, *weights)

        chosen = int(self._chance.integers(self.m))  # 14, drawn beforehand
        self._make_all(chosen, then=0)
        self.snapshot = self.theta * self.slots[:, Z] + self.slots[:, ANCHOR]
        return self.m - chosen

    def end_round(self) -> None:
        self._sum += self.snapshot
        self._summed += 1
        if self._summed == self.rounds_per_restart:
            self.restart(self._sum / self._summed)  # 16

    def solution(self) -> Floats:
        return self.snapshot.copy()

    def dual_point(self) -> DualPoint | None:
        return self._dual

    def details(self) -> dict[str, float]:
        epochs = self.rounds_per_restart * (1 + self.m / self.problem.n)
        return super().details() | {"restart_epochs": epochs}

    @classmethod
    def resolve(cls, problem: Problem, settings: Settings) -> Settings:
        resolved = super().resolve(problem, settings)
        if settings.step_size != "theory" or resolved.options["overlap_factor"]:
            return resolved
        delta = problem.sampled_by(settings.sampling).delta
        factor = 1 + 2 * math.sqrt(delta) * settings.assumed_tau
        return dataclasses.replace(resolved, options={**resolved.options, "overlap_factor": factor})

    @classmethod
    def auto_step(cls, problem: Problem, settings: Settings) -> float:
        return cls.stable_step(problem, settings, 1 / problem.Ls)

    @classmethod
    def theory_step(cls, problem: Problem, settings: Settings) -> float:
        """Theorem 2, where tau enters through `overlap_factor`."""
        return 1 / problem.Ls

    @classmethod
    def speedup_limit(cls, problem: Problem) -> float:
        """Corollary 2.1, the same condition as ASAGA's."""
        return Asaga.speedup_limit(problem)
