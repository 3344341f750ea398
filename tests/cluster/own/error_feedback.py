"""Error feedback: a worker keeps what compression dropped, and adds it to its next message."""

from typing import NamedTuple

import numpy as np

from asyncopt_cli.extend import ServerSgd, compiled, descend


@compiled
class Remember(NamedTuple):
    errors: np.ndarray

    def work(self, x, job):
        error, gradient = self.errors[job.worker], job.gradient(x)
        for k in range(len(x)):
            error[k] += gradient[k]
        sent = job.send(error)
        for k in range(len(x)):
            error[k] -= sent[k]


@compiled
class Step(NamedTuple):
    l2: float

    def update(self, x, message):
        descend(x, message.step, message.gradient, self.l2)


class ErrorFeedback(ServerSgd):
    name = "error-feedback"

    @classmethod
    def rule(cls, plan):
        return Step(plan.l2)

    @classmethod
    def worker_rule(cls, plan):
        return Remember(np.zeros((plan.workers, plan.d)))
