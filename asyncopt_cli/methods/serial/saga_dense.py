"""SAGA as first written, where every update moves every coordinate.

Defazio, Bach and Lacoste-Julien (2014), as equation 7 of Leblond, Pedregosa and Lacoste-Julien
(2018) and, with a penalty, equation 1 of Pedregosa, Leblond and Lacoste-Julien (2017). The l2 term
is exact in every update, and stays out of the memory.
"""

from typing import ClassVar, NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.jit import compiled, inline
from asyncopt_cli.lowlevel.slots import aligned_zeros
from asyncopt_cli.methods.base.proximal import Descent, descent
from asyncopt_cli.methods.base.sampled import EVERY_SAMPLING
from asyncopt_cli.methods.base.serial import Serial, Step
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.rows import Row
from asyncopt_cli.problem.spec import PenaltyName


@inline
def swap_derivative(memory: Floats, row: Row, margin: float) -> float:
    """Store the row's new derivative, and return its change."""
    before, memory[row.i] = memory[row.i], row.derivative(margin)
    return float(memory[row.i] - before)


@compiled
class Update(NamedTuple):
    x: Floats  # (d,)
    mean: Floats  # (d,) of the remembered gradients
    memory: Floats  # (n,)
    descent: Descent

    def apply(self, row: Row, t: int) -> None:
        change = swap_derivative(self.memory, row, row.times(self.x))
        weighted, mean_change = row.weight * change, change / len(self.memory)
        self.descent.move_with_row(self.x, self.mean, row, weighted, mean_change)

    def fetch(self, i: int) -> None:
        atomics.prefetch_to_write(self.memory, i)


class SagaDense(Serial):
    name = "saga-dense"
    label = "Dense SAGA"
    source = "leblond2018, equation 7; pedregosa2017, equation 1"
    aliases: ClassVar[tuple[str, ...]] = ("dense-saga",)
    penalties: ClassVar[tuple[PenaltyName, ...]] = ("none", "l1", "group-lasso", "box")
    sampling = EVERY_SAMPLING

    def prepare(self) -> Step:
        problem = self.problem
        self.x, self.memory = aligned_zeros(problem.d), np.zeros(problem.n)
        self.x[:] = problem.start()
        return Update(self.x, aligned_zeros(problem.d), self.memory, descent(problem, self.step))

    def solution(self) -> Floats:
        return self.x.copy()

    @classmethod
    def auto_step(cls, problem: Problem, settings: Settings) -> float:
        """The step of Pedregosa et al.'s Appendix F.1."""
        return 1 / (3 * problem.L)

    @classmethod
    def theory_step(cls, problem: Problem, settings: Settings) -> float:
        """Theorem 1 of either paper, on rows whose support is everything."""
        return 1 / (5 * problem.L)
