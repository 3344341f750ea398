"""Local SGD, or federated averaging: workers step on their own, and the server averages the moves.

McMahan, Moore, Ramage, Hampson and Agüera y Arcas (2017), with a step size for the server too.
"""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.protocol import Message, Workers
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.methods.base.federated import FederatedSgd
from asyncopt_cli.methods.base.method import Option
from asyncopt_cli.methods.base.server import descend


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


class LocalSgd(FederatedSgd):
    name = "local-sgd"
    label = "Local SGD"
    aliases = ("fedavg",)
    source = "McMahan, Moore, Ramage, Hampson and Agüera y Arcas (2017)"
    synchronous = True
    options: ClassVar[Mapping[str, Option]] = {
        **FederatedSgd.options,
        "clients": Option(int, None, "workers drawn for a round; default: all", 1),
    }
    at_most_workers = ("clients",)

    @classmethod
    def rule(cls, plan: Plan) -> Average:
        return Average(plan.options["clients"] or plan.workers, plan.options["server_step"])
