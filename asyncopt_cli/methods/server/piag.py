"""PIAG: the proximal incremental aggregated gradient method.

Aytekin, Feyzmahdavian and Johansson (2016). The server takes IAG's step along the mean of the
stored gradients, and then the proximal step of the penalty.
"""

from typing import NamedTuple

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.cluster.plan import Plan, Prox
from asyncopt_cli.engines.cluster.protocol import Message
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.methods.base.server import ParameterServer
from asyncopt_cli.methods.server.iag import Aggregate, Iag


@compiled
class ProximalAggregate(NamedTuple):
    aggregate: Aggregate
    prox: Prox

    def update(self, x: Floats, message: Message) -> None:
        self.aggregate.update(x, message)
        self.prox.apply(x, message.step)


class Piag(ParameterServer):
    name = "piag"
    label = "PIAG"
    source = "Aytekin, Feyzmahdavian and Johansson (2016)"
    penalties = ("none", "l1", "group-lasso", "box")
    replies_first = sends_change = True

    @classmethod
    def rule(cls, plan: Plan) -> ProximalAggregate:
        return ProximalAggregate(Iag.rule(plan), plan.prox)
