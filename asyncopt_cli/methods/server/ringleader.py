"""Ringleader ASGD: gather as Malenia SGD does, and then take one step for each worker.

Maranjyan and Richtárik. Once a worker has been served a step, its row of the table no longer
changes, and lives on in `mean` alone. So that row holds its part of the second table.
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
class Tables(NamedTuple):
    G: Floats  # (m, d) the sum of each worker's gradients since it was last served
    b: Ints  # (m,) how many they are
    owed: Ints  # (m,) 1 for a worker that has yet to be served in this round
    heard: Ints  # (1,) the workers that have sent since they were served
    mean: Floats  # (d,) of G / b, over the first table
    l2: float

    def update(self, x: Floats, message: Message) -> int | None:
        j, m, gradient = message.worker, len(self.b), message.gradient
        own, count = self.G[j], self.b[j] + 1
        if self.owed[j]:
            for k in range(len(x)):
                self.mean[k] += (gradient[k] - own[k] / (count - 1)) / (m * count)
        else:
            for k in range(len(x)):
                own[k] += gradient[k]
            self.b[j] = count
            self.heard[0] += count == 1
            if self.heard[0] < m:
                return GATHERED
            self.mean[:], self.owed[:], self.heard[0] = 0.0, 1, 0
            for i in range(m):
                row, weight = self.G[i], 1 / (m * self.b[i])
                for k in range(len(x)):
                    self.mean[k] += weight * row[k]
        descend(x, message.step, self.mean, self.l2)
        own[:], self.b[j], self.owed[j] = 0.0, 0, 0
        return None

    def next_jobs(self, workers: Workers, sender: int) -> None:
        if self.b[sender]:
            workers.repeat(sender)
        else:
            workers.start(sender)


class Ringleader(ServerSgd):
    name = "ringleader"
    label = "Ringleader ASGD"
    source = "Maranjyan and Richtárik"

    @classmethod
    def rule(cls, plan: Plan) -> Tables:
        m, d = plan.workers, plan.d
        b, owed, heard = (np.zeros(size, np.int64) for size in (m, m, 1))
        return Tables(np.zeros((m, d)), b, owed, heard, np.zeros(d), plan.l2)

    @classmethod
    def auto_step(cls, problem: Problem, settings: Settings) -> float:
        """A round's m steps go as far as Malenia's one, whatever the speeds."""
        return cls.step_for(problem, settings, settings.cores)
