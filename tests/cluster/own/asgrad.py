"""Random asynchronous SGD: the next job goes to a drawn worker, and waits if that one is busy."""

from typing import NamedTuple

from asyncopt_cli.extend import ServerSgd, compiled, descend


@compiled
class Assign(NamedTuple):
    l2: float
    most_queued: int

    def update(self, x, message):
        descend(x, message.step, message.gradient, self.l2)

    def next_jobs(self, workers, sender):
        workers.queue(workers.random.below(workers.size))


class AsGrad(ServerSgd):
    name = "asgrad"

    @classmethod
    def rule(cls, plan):
        return Assign(plan.l2, plan.workers)
