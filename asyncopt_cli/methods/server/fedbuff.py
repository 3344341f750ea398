"""FedBuff: workers take local steps and never wait, and the server applies their moves in batches.

Nguyen, Malik, Zhan, Yousefpour, Rabbat, Malek and Huba (2022). A stale move gets less weight.
"""

import math
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.protocol import GATHERED, Message
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.methods.base.federated import FederatedSgd
from asyncopt_cli.methods.base.method import Option
from asyncopt_cli.methods.base.server import descend
from asyncopt_cli.problem.problem import Problem


@compiled
class Buffer(NamedTuple):
    total: Floats  # (d,)
    held: Ints  # (1,) the moves in it
    batch: int
    server_step: float

    def update(self, x: Floats, message: Message) -> int | None:
        move, weight = message.gradient, 1 / math.sqrt(1 + message.delay)
        for k in range(len(x)):
            self.total[k] += weight * move[k]
        self.held[0] += 1
        if self.held[0] < self.batch:
            return GATHERED
        descend(x, -self.server_step / self.batch, self.total, 0.0)
        self.total[:], self.held[0] = 0.0, 0
        return None


class FedBuff(FederatedSgd):
    name = "fedbuff"
    label = "FedBuff"
    source = "Nguyen, Malik, Zhan, Yousefpour, Rabbat, Malek and Huba (2022)"
    options: ClassVar[Mapping[str, Option]] = {
        **FederatedSgd.options,
        "batch": Option(int, 10, "moves in a step", 1),
    }

    @classmethod
    def rule(cls, plan: Plan) -> Buffer:
        batch, step = min(plan.options["batch"], 2**62), plan.options["server_step"]
        return Buffer(np.zeros(plan.d), np.zeros(1, np.int64), batch, step)

    @classmethod
    def auto_step(cls, problem: Problem, settings: Settings) -> float:
        """About cores / batch steps of the server pass during a job."""
        steps, batch = (int(settings.options[name] or 1) for name in ("local_steps", "batch"))
        return cls.step_for(problem, settings, steps * math.ceil(settings.cores / batch))
