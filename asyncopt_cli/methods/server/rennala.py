"""Rennala SGD: minibatch SGD whose batch is filled by whichever workers are quickest.

Tyurin and Richtárik (2023). The server keeps only gradients of the current iterate, and steps along
their mean once it has `batch` of them. With `cancel`, a step restarts every worker.
"""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.protocol import DISCARDED, GATHERED, Message, Workers
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.methods.base.method import Option
from asyncopt_cli.methods.base.server import ServerSgd, descend
from asyncopt_cli.problem.problem import Problem


@compiled
class Gather(NamedTuple):
    mean: Floats  # (d,) the gradients so far, each over `batch`
    held: Ints  # (1,) how many they are
    batch: int
    l2: float
    cancel: bool

    def update(self, x: Floats, message: Message) -> int | None:
        if message.delay > 0:
            return DISCARDED
        gradient = message.gradient
        for k in range(len(x)):
            self.mean[k] += gradient[k] / self.batch
        self.held[0] += 1
        if self.held[0] < self.batch:
            return GATHERED
        descend(x, message.step, self.mean, self.l2)
        self.mean[:] = 0.0
        self.held[0] = 0
        return None

    def next_jobs(self, workers: Workers, sender: int) -> None:
        if workers.delay(sender) == 0:
            workers.repeat(sender)
        elif self.cancel:
            for j in range(workers.size):
                workers.start(j)
        else:
            workers.start(sender)


class Rennala(ServerSgd):
    name = "rennala"
    label = "Rennala SGD"
    source = "Tyurin and Richtárik (2023)"
    assumes_shared_rows = True
    options: ClassVar[Mapping[str, Option]] = {
        **ServerSgd.options,
        "batch": Option(int, None, "gradients in a step; default: cores", 1),
        "cancel": Option(bool, False, "restart every worker at each step"),
    }

    @classmethod
    def rule(cls, plan: Plan) -> Gather:
        batch = min(plan.options["batch"] or plan.workers, 2**62)
        held = np.zeros(1, np.int64)
        return Gather(np.zeros(plan.d), held, batch, plan.l2, plan.options["cancel"])

    @classmethod
    def auto_step(cls, problem: Problem, settings: Settings) -> float:
        """That of minibatch SGD, which steps along a sum where this method takes the mean."""
        batch = int(settings.options["batch"] or settings.cores)
        return batch * cls.step_for(problem, settings, batch)
