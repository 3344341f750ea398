"""What the parameter-server methods share: a server that holds x, and workers that hold rows.

A subclass gives the server's rule, and runs on simulated workers and on MPI: see
docs/server-method.md. An iteration is one worker's message, in a synchronous round too.
"""

import dataclasses
import functools
import logging
import math
import time
from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar, get_args

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.cluster.mpi.driver import MpiCluster
from asyncopt_cli.engines.cluster.mpi.launcher import given_ranks, require_ranks
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.protocol import Rule
from asyncopt_cli.engines.cluster.settings import SIMULATED_ONLY, Cluster
from asyncopt_cli.engines.cluster.simulated import SimulatedCluster
from asyncopt_cli.engines.cluster.speeds import frequencies
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.jit import inline
from asyncopt_cli.lowlevel.sources import module_file
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.methods.base.method import Method, Option
from asyncopt_cli.problem.curvature import largest_curvature
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import LossName, PenaltyName

_RANK_BYTES = 200 * 2**20  # an interpreter with numba and MPI loaded
_SGD_CAUTION = 5  # SGD's noise floor is in proportion to its step, so it stays well below stable


@inline
def descend(x: Floats, step: float, gradient: Floats, l2: float) -> None:
    """A gradient step in place, with the l2 term taken at this x."""
    for k in range(len(x)):
        x[k] -= step * (gradient[k] + l2 * x[k])


class ParameterServer(Method):
    """A method for a server and its workers. A subclass defines `rule`."""

    engines = ("simulated", "mpi")
    on_server = True
    losses = get_args(LossName)
    synchronous: ClassVar[bool] = False  # the server waits for every worker
    replies_first: ClassVar[bool] = False  # a worker is sent x from before its message's update
    sends_change: ClassVar[bool] = False  # a message is a block's gradient less its last one
    options: ClassVar[Mapping[str, Option]] = {
        "block": Option(int, None, "rows per message; default: 1, or more on wide sparse data", 1)
    }

    def __init__(self, problem: Problem, settings: Settings, team: Team) -> None:
        super().__init__(problem, settings, team)
        self.plan = plan = self.planned(problem, settings, self.step)
        self.engine = (
            MpiCluster(type(self), problem, plan, self.overlap.tally())
            if settings.engine == "mpi"
            else SimulatedCluster(self.rule(plan), problem, plan, self.overlap.tally())
        )
        self.simulated_time = self.engine.simulated_time

    @classmethod
    @abstractmethod
    def rule(cls, plan: Plan) -> Rule:
        """The server's state, as a `@compiled` named tuple with an `update(x, message)`."""

    @classmethod
    def shares_data(cls, settings: Settings) -> bool:
        """Whether every worker holds every row."""
        return settings.cluster.partition == "shared"

    def advance(self, epoch: float) -> None:
        rows = math.ceil(min(epoch * self.problem.n - 1e-6, 2**62))
        done = self.engine.progress
        while done.rows < rows and not self.team.stopped:
            seconds = self.team.deadline - time.perf_counter()
            done = self.engine.advance(rows, seconds, float(self.time_limit))
            self.iteration, self.epoch = done.iteration, done.rows / self.problem.n
            self.simulated_time = self.engine.simulated_time
            if self.engine.out_of_time:
                self.team.stop[0] = 1

    def engine_counts(self) -> dict[str, float]:
        done = self.engine.progress
        return {"steps": done.steps, "sent": done.iteration * self.plan.d}

    def solution(self) -> Floats:
        return self.engine.solution()

    def details(self) -> dict[str, float]:
        counts = self.engine.counts
        return {
            "block": self.plan.block,
            "fewest_updates": int(counts.min()),
            "most_updates": int(counts.max()),
            **self.engine.details(),
        }

    def work_times(self) -> str | None:
        """On MPI under `cluster.save_work`, the text of a file for `cluster.work`."""
        return self.engine.work_times() if isinstance(self.engine, MpiCluster) else None

    def disturbed(self) -> bool | None:
        """On MPI, whether something else took a rank's core, if that is known."""
        return self.engine.disturbed() if isinstance(self.engine, MpiCluster) else None

    def close(self) -> None:
        self.engine.close()

    @classmethod
    def planned(cls, problem: Problem, settings: Settings, step: float = math.nan) -> Plan:
        n, workers, shared = problem.n, settings.cores, cls.shares_data(settings)
        if workers > n and not shared:
            raise InputError(
                f"{cls.name} gives each worker rows of its own, but {problem.dataset.name} has "
                f"only {n}; set cores to at most that, not {workers}, or cluster.partition: shared",
                key="cores",
            )
        # A message costs about d whatever is in it, so by default it carries d / 4 nonzeros.
        block = int(settings.options.get("block") or math.ceil(problem.d * n / (4 * problem.nnz)))
        starts = problem.group_starts
        return Plan(
            n=n,
            d=problem.d,
            workers=workers,
            block=min(block, n if shared else math.ceil(n / workers)),
            options=dict(settings.options),
            step=step,
            decay=0.0,
            start=float(problem.start()[0]),
            seed=settings.seed,
            loss=problem.rows.loss,
            mean_l2=problem.l2,
            mean_penalty=problem.penalty,
            group_starts=[] if starts is None else starts.tolist(),
            shared=shared,
            synchronous=cls.synchronous,
            replies_first=cls.replies_first,
            sends_change=cls.sends_change,
            cluster=settings.cluster,
        )

    @classmethod
    def _stable_step(cls, problem: Problem, settings: Settings, messages: int) -> float:
        """Glasgow and Wootters (2022), Proposition E.1, for the rows in this many messages."""
        rows = messages * cls.planned(problem, settings).block
        return 1 / (3 * problem.L + 2 * rows * largest_curvature(problem))

    @classmethod
    def auto_step(cls, problem: Problem, settings: Settings) -> float:
        """The stable step for all the rows in flight, less where a worker is slow."""
        step = cls._stable_step(problem, settings, settings.cores)
        if cls.synchronous:
            return step
        rates = frequencies(settings.cluster, settings.cores)
        return step * float(rates.min() / rates.mean())

    @classmethod
    def memory_needed(cls, problem: Problem, settings: Settings) -> int:
        m, plan = settings.cores, cls.planned(problem, settings)
        vectors = 2 * m + 4 + (plan.blocks if plan.shared and cls.sends_change else 0)
        state = 16 * problem.n + 8 * vectors * problem.d
        if settings.engine == "simulated":
            return state
        matrix = (12 * problem.nnz + 32 * problem.n) * (m if plan.shared else 1)
        ranks = 0 if given_ranks() else matrix + m * (_RANK_BYTES + 16 * problem.d)
        return state + 8 * m * problem.d + 2 * matrix // m + ranks

    @classmethod
    def check(cls, settings: Settings, loss: LossName, penalty: PenaltyName) -> None:
        super().check(settings, loss, penalty)
        frequencies(settings.cluster, settings.cores)  # refuses a formula that fails for a worker
        if settings.engine == "mpi":
            for key in SIMULATED_ONLY:
                if getattr(settings.cluster, key) != getattr(Cluster, key):
                    raise InputError(
                        f"cluster.{key} sets simulated work times, and those of engine: mpi are "
                        "real; slow a worker with cluster.slowdown, or use engine: simulated",
                        key="cluster",
                    )
            require_ranks(settings.cores)
            if cls.__module__ == "__main__" or not module_file(cls.__module__):
                raise InputError(
                    f"the server's rank has to import {cls.name}; define it in a file of its own, "
                    "not in a notebook or the running script, or use engine: simulated",
                    key="engine",
                )


class ServerSgd(ParameterServer):
    """A server method without variance reduction. It has `decay`, and a cautious `auto` step."""

    exact = False
    assumes_shared_rows: ClassVar[bool] = False  # warn of a run in which workers own their rows
    options: ClassVar[Mapping[str, Option]] = {
        **ParameterServer.options,
        "decay": Option(float, 0.0, "the step is step_size / (1 + epoch)^decay", 0),
    }

    @classmethod
    def planned(cls, problem: Problem, settings: Settings, step: float = math.nan) -> Plan:
        decay = float(settings.options.get("decay") or 0)
        return dataclasses.replace(super().planned(problem, settings, step), decay=decay)

    @classmethod
    def auto_step(cls, problem: Problem, settings: Settings) -> float:
        return super().auto_step(problem, settings) / _SGD_CAUTION

    @classmethod
    def step_for(cls, problem: Problem, settings: Settings, messages: int) -> float:
        """An `auto` step for a rule that lets this many messages act on one iterate."""
        return cls._stable_step(problem, settings, messages) / _SGD_CAUTION

    @classmethod
    def resolve(cls, problem: Problem, settings: Settings) -> Settings:
        settings = super().resolve(problem, settings)
        if cls.assumes_shared_rows and settings.cores > 1 and not cls.shares_data(settings):
            _warn_of_own_rows(cls.name)
        return settings


@functools.cache
def _warn_of_own_rows(name: str) -> None:
    logging.getLogger("asyncopt").warning(
        "%s neglects the rows of slow workers; give every worker all rows with "
        "cluster: {partition: shared}",
        name,
    )
