"""One rule that does, or gets wrong, whatever its option `case` says. So it is compiled once."""

from typing import ClassVar, NamedTuple

import numpy as np

from asyncopt_cli.extend import GATHERED, Message, Option, ServerSgd, compiled, descend, inline

CASES = ("compensated", "rounds", "drift", "wait", "nobody", "queue", "no time", "cancel")
COMPENSATED, ROUNDS, DRIFT, WAIT, NOBODY, QUEUE, NO_TIME, CANCEL = range(len(CASES))


@inline
def step_along(x, message, l2):
    descend(x, message.step, message.gradient, l2)


@compiled
class Cases(NamedTuple):
    case: int
    gradient: np.ndarray
    held: np.ndarray
    m: int

    def update(self, x, message):
        if self.case == DRIFT:  # it moves x, and says that it did not
            step_along(x, message, 0.0)
            return GATHERED
        for k in range(len(x)):
            g = message.gradient[k]
            self.gradient[k] += g + (self.case == COMPENSATED) * g * g * (x[k] - message.point[k])
        self.held[0] = (self.held[0] + 1) % (self.m if self.case == ROUNDS else 1)
        if self.held[0]:
            return GATHERED
        step_along(x, Message(self.gradient, 0, 0, 0.0, 0.0, message.step, 1.0), 0.0)
        self.gradient[:] = 0

    def next_jobs(self, workers, sender):
        if self.case in (ROUNDS, CANCEL):
            for j in range(0 if self.held[0] else workers.size):
                workers.start(j)
        elif self.case == WAIT:
            workers.stop((sender + 1) % workers.size)
        elif self.case == QUEUE:
            workers.queue((sender + 1) % workers.size)
        else:
            limit = 0.0 if self.case == NO_TIME else np.inf
            workers.start(99 if self.case == NOBODY else sender, limit)


class Probe(ServerSgd):
    name = "probe"
    options: ClassVar = {**ServerSgd.options, "case": Option(str, None, "", choices=CASES)}

    @classmethod
    def rule(cls, plan):
        case = CASES.index(plan.options["case"])
        return Cases(case, np.zeros(plan.d), np.zeros(1, np.int64), plan.workers)
