"""Malenia SGD: minibatch SGD in which a quick worker uses the wait to take more gradients.

Tyurin and Richtárik (2023). Each worker's mean has the same weight, so workers may own their rows.
The server steps as soon as it has heard from every worker.
"""

from typing import NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.protocol import GATHERED, Message, Workers
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.methods.base.server import ServerSgd, descend
from asyncopt_cli.problem.problem import Problem


@compiled
class Table(NamedTuple):
    G: Floats  # (m, d) the sum of each worker's gradients
    b: Ints  # (m,) how many they are
    heard: Ints  # (1,) the workers with any
    mean: Floats  # (d,)
    l2: float

    def update(self, x: Floats, message: Message) -> int | None:
        gradient, own, m = message.gradient, self.G[message.worker], len(self.b)
        for k in range(len(x)):
            own[k] += gradient[k]
        self.b[message.worker] += 1
        self.heard[0] += self.b[message.worker] == 1
        if self.heard[0] < m:
            return GATHERED
        self.mean[:] = 0.0
        for i in range(m):
            own, weight = self.G[i], 1 / (m * self.b[i])
            for k in range(len(x)):
                self.mean[k] += weight * own[k]
                own[k] = 0.0
            self.b[i] = 0
        self.heard[0] = 0
        descend(x, message.step, self.mean, self.l2)
        return None

    def next_jobs(self, workers: Workers, sender: int) -> None:
        if self.heard[0]:
            workers.repeat(sender)
        else:
            for i in range(workers.size):
                workers.start(i)


class Malenia(ServerSgd):
    name = "malenia"
    label = "Malenia SGD"
    source = "Tyurin and Richtárik (2023)"

    @classmethod
    def rule(cls, plan: Plan) -> Table:
        m, d = plan.workers, plan.d
        counts, heard = np.zeros(m, np.int64), np.zeros(1, np.int64)
        return Table(np.zeros((m, d)), counts, heard, np.zeros(d), plan.l2)

    @classmethod
    def auto_step(cls, problem: Problem, settings: Settings) -> float:
        """That of minibatch SGD, which steps along a sum where this method takes the mean."""
        return settings.cores * cls.step_for(problem, settings, settings.cores)
