"""PIAG: the proximal incremental aggregated gradient method.

Aytekin, Feyzmahdavian and Johansson (2016). The server takes IAG's step along the mean of the
stored gradients, and then the proximal step of the penalty.
"""

from typing import NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.cluster.plan import Plan, Prox
from asyncopt_cli.engines.cluster.protocol import Message
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.methods.base.server import ParameterServer, descend


@compiled
class ProximalAggregate(NamedTuple):
    mean: Floats  # (d,) of the blocks' stored gradients
    l2: float
    blocks: int
    prox: Prox

    def update(self, x: Floats, message: Message) -> None:
        share = 1 / self.blocks
        for k in range(len(x)):
            self.mean[k] += share * message.gradient[k]
        descend(x, message.step, self.mean, self.l2)
        self.prox.apply(x, message.step)


class Piag(ParameterServer):
    name = "piag"
    label = "PIAG"
    source = "Aytekin, Feyzmahdavian and Johansson (2016)"
    penalties = ("none", "l1", "group-lasso", "box")
    replies_first = sends_change = True

    @classmethod
    def rule(cls, plan: Plan) -> ProximalAggregate:
        return ProximalAggregate(np.zeros(plan.d), plan.l2, plan.blocks, plan.prox)
