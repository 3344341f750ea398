"""K-sync and K-async SGD: the server steps along the mean of the first k gradients to arrive.

Dutta, Joshi, Ghosh, Dube and Nagpurkar (2018). A worker that has sent waits for that step. K-sync
then restarts every worker. K-async restarts those k, and lets the others go on.
"""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.protocol import GATHERED, Message, Workers
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.methods.base.method import Option
from asyncopt_cli.methods.base.server import ServerSgd, descend
from asyncopt_cli.problem.problem import Problem


@compiled
class FirstK(NamedTuple):
    mean: Floats  # (d,) the gradients so far, each over k
    senders: Ints  # (k,)
    held: Ints  # (1,) how many have sent
    cancel: bool
    l2: float

    def update(self, x: Floats, message: Message) -> int | None:
        gradient, k = message.gradient, len(self.senders)
        for i in range(len(x)):
            self.mean[i] += gradient[i] / k
        self.senders[self.held[0]] = message.worker
        self.held[0] = (self.held[0] + 1) % k
        if self.held[0]:
            return GATHERED
        descend(x, message.step, self.mean, self.l2)
        self.mean[:] = 0.0
        return None

    def next_jobs(self, workers: Workers, sender: int) -> None:
        if self.held[0] == 0:
            for i in range(workers.size if self.cancel else len(self.senders)):
                workers.start(i if self.cancel else self.senders[i])


class KSync(ServerSgd):
    name = "k-sync"
    label = "K-sync SGD"
    source = "Dutta, Joshi, Ghosh, Dube and Nagpurkar (2018)"
    assumes_shared_rows = True
    cancels: ClassVar[bool] = True
    options: ClassVar[Mapping[str, Option]] = {
        **ServerSgd.options,
        "k": Option(int, None, "gradients in a step; default: half of cores", 1),
    }
    at_most_workers = ("k",)

    @classmethod
    def rule(cls, plan: Plan) -> FirstK:
        senders = np.zeros(plan.options["k"] or (plan.workers + 1) // 2, np.int64)
        return FirstK(np.zeros(plan.d), senders, np.zeros(1, np.int64), cls.cancels, plan.l2)

    @classmethod
    def auto_step(cls, problem: Problem, settings: Settings) -> float:
        k = int(settings.options["k"] or (settings.cores + 1) // 2)
        return k * cls.step_for(problem, settings, k if cls.cancels else settings.cores)


class KAsync(KSync):
    name = "k-async"
    label = "K-async SGD"
    cancels = False
