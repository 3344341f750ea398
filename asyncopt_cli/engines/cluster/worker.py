"""A worker's side of a job: one gradient or the method's own rule, and then compression."""

from typing import Any, NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.cluster.compression import compressor
from asyncopt_cli.engines.cluster.draws import Random, job_key
from asyncopt_cli.engines.cluster.gradients import ARGUMENTS
from asyncopt_cli.engines.cluster.jobs import copy
from asyncopt_cli.engines.cluster.linking import Linker, Routine, state_at
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.protocol import Job, WorkerRule
from asyncopt_cli.errors import RunError
from asyncopt_cli.lowlevel.jit import compiled, kernel
from asyncopt_cli.lowlevel.streams import stream_key


class Workload(NamedTuple):
    """What the server has to know of a job before it is computed."""

    gradients: Ints  # (workers,)
    numbers: int  # in its message
    keeps_state: bool  # so it is computed whether or not the server reads it


def _holds_array(value: object) -> bool:
    return any(map(_holds_array, value)) if isinstance(value, tuple) else hasattr(value, "__len__")


def workload(plan: Plan, rule: WorkerRule | None) -> Workload:
    gradients = np.asarray(getattr(rule, "gradients", 1))
    numbers = getattr(rule, "numbers", plan.cluster.numbers_sent(plan.d))
    whole = gradients.dtype.kind in "iu" and gradients.shape in ((), (plan.workers,))
    if not whole or not 1 <= gradients.min() <= gradients.max() <= 10**7:
        raise RunError(
            "the gradients in a job must be a whole number from 1 to ten million, or an array with "
            "one for each worker"
        )
    if not isinstance(numbers, int | np.integer) or numbers < 0:
        raise RunError("the field numbers of a worker's rule must be a whole number of at least 0")
    if rule is not None and plan.sends_change:
        raise RunError("a method with a worker's rule cannot set sends_change")
    keeps_state = plan.sends_change or _holds_array(rule)
    return Workload(np.resize(gradients, plan.workers), int(numbers), keeps_state)


@compiled
class _OneGradient(NamedTuple):
    gradients: int

    def work(self, x: Floats, job: Job) -> None:
        job.send(job.gradient(x))


class _Worker(NamedTuple):
    rule: WorkerRule
    gradients: Ints
    key: int
    evaluate: Routine
    compress: Routine
    x: Floats
    buffer: Floats
    counters: Ints  # (3,) for a job's calls and its draws


@kernel(exact=True)
def _work(address: Any, j: int, number: int, step: float, point: Floats, out: Floats) -> None:
    rule, gradients, key, evaluate, compress, x, buffer, counters = state_at(address)
    d, calls = len(x), counters[:2]
    counters[0] = counters[1] = counters[2] = 0
    copy(point[:d], x)
    random = Random(job_key(key, j, number), counters[2:])
    job = Job(
        j, step, point[:d], point[d:], random,
        number, gradients[j], calls, evaluate, compress, buffer, out,
    )  # fmt: skip
    rule.work(x, job)
    if calls[1] != 1:
        raise RunError("a worker's rule must call job.send once in each job")


def new_worker(plan: Plan, linker: Linker, rule: WorkerRule | None, gradient: Routine) -> Routine:
    """A routine that does a whole job. It takes the arguments of the gradient's."""
    compress = compressor(plan, linker)
    if rule is None and not compress.code:
        return gradient
    state = _Worker(
        rule=_OneGradient(1) if rule is None else rule,
        gradients=workload(plan, rule).gradients.astype(np.int64),
        key=stream_key(plan.seed, "worker's rule"),
        evaluate=gradient,
        compress=compress,
        x=np.empty(plan.d),
        buffer=np.empty(plan.d),
        counters=np.zeros(3, np.int64),
    )
    return linker.link(_work, state, *ARGUMENTS)
