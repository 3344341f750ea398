"""AHSVRG: KroMagnon with rounds of random length, so that there is none to tune.

Leblond, Pedregosa and Lacoste-Julien (2018), Algorithm 4, after Hofmann et al. (2015).
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.lowlevel.streams import stream_key
from asyncopt_cli.methods.base.method import Option
from asyncopt_cli.methods.lockfree.asaga import Asaga
from asyncopt_cli.methods.lockfree.kromagnon import Kromagnon
from asyncopt_cli.problem.problem import Problem


class Ahsvrg(Kromagnon):
    name = "ahsvrg"
    label = "AHSVRG"
    source = "leblond2018, Algorithm 4"
    aliases = ()
    sampling = Kromagnon.sampling
    options: ClassVar[Mapping[str, Option]] = {}

    def round_length(self) -> int:
        """Lines 6 to 8: each draw ends the round with probability 1/n, whichever worker makes it.

        Workers share one sequence of tickets, so the first such draw can be found beforehand.
        """
        chance = np.random.default_rng(stream_key(self.settings.seed, f"round {self.rounds}"))
        return int(chance.geometric(1 / max(self.problem.n, 2))) - 1

    @classmethod
    def theory_step(cls, problem: Problem, settings: Settings) -> float:
        """Section 4.2: ASAGA's theorem carries over."""
        return Asaga.theory_step(problem, settings)

    @classmethod
    def speedup_limit(cls, problem: Problem) -> float:
        return Asaga.speedup_limit(problem)
