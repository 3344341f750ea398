"""Ringmaster ASGD: asynchronous SGD that discards a gradient once it is too stale.

Maranjyan, Tyurin and Richtárik (2025), Algorithm 4. Either way, the worker starts again from the
current iterate. With `cancel`, a job is restarted as soon as it is too stale.
"""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.protocol import DISCARDED, Message, Workers
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.methods.base.method import Option
from asyncopt_cli.methods.base.server import ServerSgd, descend
from asyncopt_cli.problem.problem import Problem


@compiled
class Gate(NamedTuple):
    l2: float
    threshold: int

    def update(self, x: Floats, message: Message) -> int | None:
        if message.delay >= self.threshold:
            return DISCARDED
        descend(x, message.step, message.gradient, self.l2)
        return None


@compiled
class Cancelling(NamedTuple):
    l2: float
    threshold: int

    def update(self, x: Floats, message: Message) -> None:
        descend(x, message.step, message.gradient, self.l2)

    def next_jobs(self, workers: Workers, sender: int) -> None:
        workers.start(sender)
        while workers.delay(workers.oldest()) >= self.threshold:
            workers.start(workers.oldest())


class Ringmaster(ServerSgd):
    name = "ringmaster"
    label = "Ringmaster ASGD"
    source = "Maranjyan, Tyurin and Richtárik (2025), Algorithm 4"
    assumes_shared_rows = True
    options: ClassVar[Mapping[str, Option]] = {
        **ServerSgd.options,
        "threshold": Option(
            int, None, "discard gradients of this delay or more; default: cores", 1
        ),
        "cancel": Option(bool, False, "restart a job once its delay reaches the threshold"),
    }

    @classmethod
    def rule(cls, plan: Plan) -> Gate | Cancelling:
        threshold = plan.options["threshold"] or plan.workers
        return (Cancelling if plan.options["cancel"] else Gate)(plan.l2, min(threshold, 2**62))

    @classmethod
    def auto_step(cls, problem: Problem, settings: Settings) -> float:
        threshold = int(settings.options["threshold"] or settings.cores)
        return cls.step_for(problem, settings, min(threshold, settings.cores))
