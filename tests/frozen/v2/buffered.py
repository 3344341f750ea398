from typing import NamedTuple

import numpy as np

from asyncopt_cli.extend import DISCARDED, GATHERED, Option, ServerSgd, compiled, descend


@compiled
class Buffer(NamedTuple):
    total: np.ndarray  # the weighted sum of the gradients so far
    held: np.ndarray  # how many; a tuple's fields are fixed, so what changes is an array
    batch: int
    limit: int
    l2: float

    def update(self, x, message):
        if message.delay > self.limit:
            return DISCARDED
        weight = 1 / (self.batch * np.sqrt(1 + message.delay))
        for k in range(len(x)):
            self.total[k] += weight * message.gradient[k]
        self.held[0] += 1
        if self.held[0] < self.batch:
            return GATHERED
        descend(x, message.step, self.total, self.l2)
        self.total[:] = 0
        self.held[0] = 0


class BufferedSgd(ServerSgd):
    name = "buffered-sgd"
    label = "Buffered SGD"
    options = {**ServerSgd.options, "batch": Option(int, 4, "gradients in a step", 1)}

    @classmethod
    def rule(cls, plan):
        batch = plan.options["batch"]
        return Buffer(np.zeros(plan.d), np.zeros(1), batch, 4 * plan.workers, plan.l2)
