"""What the federated methods share: a worker takes SGD steps, and sends how far it moved."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.protocol import Job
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


class FederatedSgd(ServerSgd):
    """A subclass defines `rule`, whose `message.gradient` is a worker's move."""

    options: ClassVar[Mapping[str, Option]] = {
        **ServerSgd.options,
        "local_steps": Option(int, 10, "steps that a worker takes for each message", 1),
        "server_step": Option(float, 1.0, "x gains this times the mean move", 0),
    }

    @classmethod
    def worker_rule(cls, plan: Plan) -> Any:
        return LocalSteps(plan.options["local_steps"], plan.l2)

    @classmethod
    def auto_step(cls, problem: Problem, settings: Settings) -> float:
        return cls.step_for(problem, settings, int(settings.options["local_steps"] or 1))
