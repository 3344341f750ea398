"""MindFlayer SGD: each worker gets a few trials at x, and a trial is cut off at a time limit."""

from typing import ClassVar, NamedTuple

import numpy as np

from asyncopt_cli.extend import GATHERED, Option, ServerSgd, compiled, descend


@compiled
class Trials(NamedTuple):
    total: np.ndarray
    left: np.ndarray  # each worker's trials in this round
    limit: float
    l2: float

    def update(self, x, message):
        for k in range(len(x)):
            self.total[k] += message.gradient[k]  # zero if the trial was cut off
        self.left[message.worker] -= 1
        if self.left.any():
            return GATHERED
        descend(x, message.step, self.total, self.l2)
        self.total[:] = 0

    def first_jobs(self, workers):
        self.left[:] = 2
        for j in range(workers.size):
            workers.start(j, self.limit)

    def next_jobs(self, workers, sender):
        if self.left[sender]:
            workers.repeat(sender, self.limit)
        elif not self.left.any():
            self.first_jobs(workers)


class MindFlayer(ServerSgd):
    name = "mindflayer"
    options: ClassVar = {**ServerSgd.options, "limit": Option(float, 1.0, "the time for a trial")}

    @classmethod
    def rule(cls, plan):
        return Trials(np.zeros(plan.d), np.zeros(plan.workers), plan.options["limit"], plan.l2)
