"""SCAFFOLD: local SGD in which control variates keep each worker from drifting to its own rows.

Karimireddy et al. (2020). A worker sends its move alone, since the change in c_i follows from it.
"""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.protocol import Job, Message, Workers
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.methods.base.federated import FederatedSgd
from asyncopt_cli.methods.base.method import Option


@compiled
class Corrected(NamedTuple):
    c: Floats  # (m, d) each worker's c_i
    gradients: int
    l2: float

    def work(self, x: Floats, job: Job) -> None:
        own, c = self.c[job.worker], job.sent_with_x
        for _ in range(self.gradients):
            gradient = job.gradient(x)
            for k in range(len(x)):
                x[k] -= job.step * (gradient[k] + self.l2 * x[k] - own[k] + c[k])
        for k in range(len(x)):
            x[k] -= job.point[k]
        move = job.send(x)
        for k in range(len(x)):
            own[k] -= c[k] + move[k] / (self.gradients * job.step)


@compiled
class Controlled(NamedTuple):
    sent_with_x: Floats  # (d,) c, the mean of the c_i
    clients: int
    m: int
    local_steps: int
    server_step: float

    def update(self, x: Floats, message: Message) -> None:
        moves, c = message.gradient, self.sent_with_x
        for k in range(len(x)):
            x[k] += self.server_step / self.clients * moves[k]
            c[k] -= (self.clients * c[k] + moves[k] / (self.local_steps * message.step)) / self.m

    def first_jobs(self, workers: Workers) -> None:
        for j in workers.drawn(self.clients):
            workers.start(j)

    def next_jobs(self, workers: Workers, sender: int) -> None:
        self.first_jobs(workers)


class Scaffold(FederatedSgd):
    name = "scaffold"
    label = "SCAFFOLD"
    source = "Karimireddy et al. (2020)"
    synchronous = True
    options: ClassVar[Mapping[str, Option]] = {
        **FederatedSgd.options,
        "clients": Option(int, None, "workers drawn for a round; default: all", 1),
    }
    at_most_workers = ("clients",)

    @classmethod
    def rule(cls, plan: Plan) -> Controlled:
        m, steps = plan.workers, (plan.options["local_steps"], plan.options["server_step"])
        return Controlled(np.zeros(plan.d), plan.options["clients"] or m, m, *steps)

    @classmethod
    def worker_rule(cls, plan: Plan) -> Corrected:
        return Corrected(np.zeros((plan.workers, plan.d)), plan.options["local_steps"], plan.l2)
