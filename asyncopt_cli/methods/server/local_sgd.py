"""Local SGD, or federated averaging: workers step on their own, and the server averages the moves.

McMahan, Moore, Ramage, Hampson and Agüera y Arcas (2017), with a step size for the server too.
"""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.protocol import Job, Message, Rule, WorkerRule, Workers
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.methods.base.method import Option
from asyncopt_cli.methods.base.server import ServerSgd, descend
from asyncopt_cli.problem.problem import Problem


@compiled
class LocalSteps(NamedTuple):
    gradients: int
    l2: float

    def work(self, x: Floats, job: Job) -> None:
        for _ in range(self.gradients):
            descend(x, job.step, job.gradient(x), self.l2)
        for k in range(len(x)):
            x[k] -= job.point[k]
        job.send(x)


@compiled
class Average(NamedTuple):
    clients: int
    server_step: float

    def update(self, x: Floats, message: Message) -> None:
        descend(x, -self.server_step / self.clients, message.gradient, 0.0)

    def first_jobs(self, workers: Workers) -> None:
        for j in workers.drawn(self.clients):
            workers.start(j)

    def next_jobs(self, workers: Workers, sender: int) -> None:
        self.first_jobs(workers)


class LocalSgd(ServerSgd):
    name = "local-sgd"
    label = "Local SGD"
    aliases = ("fedavg",)
    source = "McMahan, Moore, Ramage, Hampson and Agüera y Arcas (2017)"
    synchronous = True
    options: ClassVar[Mapping[str, Option]] = {
        **ServerSgd.options,
        "local_steps": Option(int, 10, "steps that a worker takes for each message", 1),
        "clients": Option(int, None, "workers drawn for a round; default: all", 1),
        "server_step": Option(float, 1.0, "x gains this times the mean move", 0),
    }
    at_most_workers = ("clients",)

    @classmethod
    def rule(cls, plan: Plan) -> Rule:
        return Average(plan.options["clients"] or plan.workers, plan.options["server_step"])

    @classmethod
    def worker_rule(cls, plan: Plan) -> WorkerRule:
        return LocalSteps(plan.options["local_steps"], plan.l2)

    @classmethod
    def auto_step(cls, problem: Problem, settings: Settings) -> float:
        return cls.step_for(problem, settings, int(settings.options["local_steps"] or 1))
