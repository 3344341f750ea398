"""ADSAGA: asynchronous SAGA on data that is partitioned over the workers.

Glasgow and Wootters (2022), Algorithms 1 to 3, whose line labels the comments give. The paper's n
counts functions, which here are blocks of rows. The server adds the l2 term at its own x.
The worker's lines, M.1 to M.3, are in `engines.cluster.gradients`.
"""

import math
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.protocol import Message
from asyncopt_cli.engines.cluster.settings import MeasuredTimes
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.methods.base.method import Option
from asyncopt_cli.methods.base.server import ParameterServer
from asyncopt_cli.objectives.posed import AnyProblem
from asyncopt_cli.problem.curvature import largest_curvature
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import LossName, PenaltyName


@compiled
class Vanilla(NamedTuple):
    """The server of Algorithm 2. On shared rows it is the paper's ASAGA baseline."""

    mean: Floats  # (d,) alpha bar
    l2: float
    n: int

    def update(self, x: Floats, message: Message) -> None:
        h, share = message.gradient, 1 / self.n
        for k in range(len(x)):
            x[k] -= message.step * (h[k] + self.mean[k] + self.l2 * x[k])  # PS.1
            self.mean[k] += share * h[k]  # PS.2


@compiled
class Counts(NamedTuple):
    """Each worker's updates, plus one so that no rate is ever 0."""

    each: Ints  # (m,)
    fewest: Ints  # the lowest count, and how many workers have it

    def ratio(self, j: int) -> float:
        """Count an update by worker j, and estimate p_min / p_j."""
        self.fewest[1] -= self.each[j] == self.fewest[0]
        self.each[j] += 1
        if not self.fewest[1]:  # at most once in m updates
            self.fewest[0] += 1
            for count in self.each:
                self.fewest[1] += count == self.fewest[0]
        return float(self.fewest[0] / self.each[j])


@compiled
class RateAware(NamedTuple):
    """The server of Algorithm 1, with PS.1 as in Algorithm 3, which is the one analysed."""

    mean: Floats
    l2: float
    n: int
    u: Floats  # (m, d)
    counts: Counts
    estimate: bool

    def update(self, x: Floats, message: Message) -> None:
        h, j, m, share = message.gradient, message.worker, len(self.u), 1 / self.n
        u, ratio = self.u[j], self.counts.ratio(j) if self.estimate else message.rate_ratio
        for k in range(len(x)):
            u[k] = (1 - ratio) * u[k] + ratio * h[k]  # PS.1
            x[k] -= message.step * ratio * (u[k] + self.mean[k] + self.l2 * x[k])  # PS.2
            self.mean[k] += share * h[k]  # PS.3
            u[k] -= m * share * h[k]  # PS.4


class Adsaga(ParameterServer):
    name = "adsaga"
    label = "ADSAGA"
    source = "glasgow2022, Algorithms 1 to 3"
    replies_first = sends_change = True
    options: ClassVar[Mapping[str, Option]] = {
        **ParameterServer.options,
        "variant": Option(
            str,
            "vanilla",
            "Algorithm 2, Algorithm 1, or the ASAGA baseline in which all workers hold all rows",
            choices=("vanilla", "rate-aware", "shared"),
        ),
        "estimate_rates": Option(
            bool,
            None,
            "rate-aware: take the rates from update counts; default: on mpi and in replays",
        ),
    }

    @classmethod
    def rule(cls, plan: Plan) -> Vanilla | RateAware:
        saga, m = Vanilla(np.zeros(plan.d), plan.l2, plan.blocks), plan.workers
        if plan.options["variant"] != "rate-aware":
            return saga
        counts = Counts(np.ones(m, np.int64), np.array([1, m], np.int64))
        return RateAware(*saga, np.zeros((m, plan.d)), counts, plan.options["estimate_rates"])

    @classmethod
    def shares_data(cls, settings: Settings) -> bool:
        return settings.options.get("variant") == "shared" or super().shares_data(settings)

    @classmethod
    def planned(cls, problem: AnyProblem, settings: Settings, step: float = math.nan) -> Plan:
        plan = super().planned(problem, settings, step)
        if plan.options.get("estimate_rates") is None:
            replays = isinstance(settings.cluster.work, MeasuredTimes)
            plan.options["estimate_rates"] = settings.engine == "mpi" or replays
        return plan

    @classmethod
    def theory_step(cls, problem: Problem, settings: Settings) -> float:
        """Theorem 3.1. A block's smoothness constants are at most `block` times a row's."""
        plan = cls.planned(problem, settings)
        p = plan.frequencies()
        spread = float(p.max() / p.min())
        if plan.shared or (spread > 1 and plan.options["variant"] == "vanilla"):
            raise InputError(
                "adsaga's theorem covers variant: rate-aware, and vanilla at equal rates; "
                "use step_size: auto",
                key="step_size",
            )
        m, L, L_f = plan.workers, problem.L, largest_curvature(problem)
        r = 8 * (76 + 168 * spread**2 * m / plan.blocks) / 3
        return 1 / (plan.block * (2 * r * L + 2 * math.sqrt(r * m * L_f * L)))

    @classmethod
    def check(cls, settings: Settings, loss: LossName, penalty: PenaltyName) -> None:
        super().check(settings, loss, penalty)
        options = settings.options
        if options.get("estimate_rates") and options.get("variant") != "rate-aware":
            raise InputError(
                "estimate_rates needs variant: rate-aware; no other one uses rates",
                key="estimate_rates",
            )
        if options.get("variant") == "rate-aware" and cls.shares_data(settings):
            raise InputError(
                "variant: rate-aware is for workers that own their rows; with "
                "cluster.partition: shared, use variant: vanilla",
                key="variant",
            )
