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
from typing import Any, ClassVar, get_args

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.cluster.mpi.driver import MpiCluster
from asyncopt_cli.engines.cluster.mpi.launcher import given_ranks, require_ranks
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.protocol import Rule, WorkerRule
from asyncopt_cli.engines.cluster.settings import SIMULATED_ONLY, Cluster
from asyncopt_cli.engines.cluster.simulated import SimulatedCluster
from asyncopt_cli.engines.cluster.speeds import frequencies
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.jit import inline
from asyncopt_cli.lowlevel.sources import module_file
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.methods.base.method import Method, Option
from asyncopt_cli.objectives.model import Model
from asyncopt_cli.objectives.posed import AnyProblem, held_bytes, problem_name
from asyncopt_cli.problem.curvature import largest_curvature
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import LossName, Penalty, PenaltyName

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
    synchronous: ClassVar[bool] = False  # the server waits for every worker that has a job
    replies_first: ClassVar[bool] = False  # a worker is sent x from before its message's update
    sends_change: ClassVar[bool] = False  # a message is a block's gradient less its last one
    at_most_workers: ClassVar[tuple[str, ...]] = ()  # the options that count workers
    options: ClassVar[Mapping[str, Option]] = {
        "block": Option(int, None, "rows per message; default: 1, or more on wide sparse data", 1)
    }

    def __init__(self, problem: Any, settings: Settings, team: Team) -> None:
        super().__init__(problem, settings, team)
        self.plan = plan = self.planned(problem, settings, self.step)
        x = np.array(problem.start() if plan.linear else problem.start(settings.seed))
        engine = MpiCluster if settings.engine == "mpi" else SimulatedCluster
        self.engine = engine(type(self), problem, plan, x, self.overlap.tally())
        self.simulated_time = self.engine.simulated_time

    @classmethod
    @abstractmethod
    def rule(cls, plan: Plan) -> Rule:
        """The server's state, as a `@compiled` named tuple with an `update(x, message)`."""

    @classmethod
    def worker_rule(cls, plan: Plan) -> WorkerRule | None:
        """The workers' state, with a `work(x, job)`. Without one, a job is one gradient."""
        return None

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
        return {"steps": done.steps, "sent": done.sent}

    def solution(self) -> Floats:
        return self.engine.solution()

    def details(self) -> dict[str, float]:
        counts = self.engine.counts
        return {
            **({"block": self.plan.block} if self.plan.linear else {}),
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
    def planned(cls, problem: AnyProblem, settings: Settings, step: float = math.nan) -> Plan:
        n, workers = problem.n, settings.cores
        shared = cls.shares_data(settings) or (isinstance(problem, Model) and n == 1)
        for name in cls.at_most_workers:
            if int(count := settings.options.get(name) or 0) > workers:
                raise InputError(
                    f"{cls.name}: {name} must be at most cores, {workers}, not {count}",
                    key=name,
                )
        if workers > n and not shared:
            raise InputError(
                f"{cls.name} gives each worker rows of its own, but {problem_name(problem)} has "
                f"only {n}; set cores to at most that, not {workers}, or cluster.partition: shared",
                key="cores",
            )
        plan = Plan(
            n=n,
            d=problem.d,
            workers=workers,
            block=1,
            options=dict(settings.options),
            step=step,
            decay=0.0,
            seed=settings.seed,
            linear=False,
            loss=0,
            mean_l2=problem.l2,
            mean_penalty=Penalty(),
            group_starts=[],
            shared=shared,
            synchronous=cls.synchronous,
            replies_first=cls.replies_first,
            sends_change=cls.sends_change,
            cluster=settings.cluster,
        )
        if isinstance(problem, Model):
            return plan
        if settings.cluster.minibatch != 1:
            raise InputError(
                "cluster.minibatch is for a model that is not linear; here the option block sets "
                "the rows in a gradient",
                key="cluster",
            )
        # A message costs about d whatever is in it, so by default it carries d / 4 nonzeros.
        block = int(settings.options.get("block") or math.ceil(problem.d * n / (4 * problem.nnz)))
        starts = problem.group_starts
        return dataclasses.replace(
            plan,
            block=min(block, n if shared else math.ceil(n / workers)),
            linear=True,
            loss=problem.rows.loss,
            mean_penalty=problem.penalty,
            group_starts=[] if starts is None else starts.tolist(),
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
        sends = cls.planned(problem, settings).frequencies()
        return step * float(sends.min() / sends.mean())

    @classmethod
    def memory_needed(cls, problem: AnyProblem, settings: Settings) -> int:
        m, plan = settings.cores, cls.planned(problem, settings)
        vectors = 2 * m + 8 + (plan.blocks if plan.shared and cls.sends_change else 0)
        state = 16 * problem.n + 8 * vectors * problem.d
        if settings.engine == "simulated":
            return state
        if isinstance(problem, Model):
            matrix = 2 * m * held_bytes(problem)  # each worker gets a pickle, and opens it
        else:
            matrix = (12 * problem.nnz + 32 * problem.n) * (m if plan.shared else 1)
        ranks = 0 if given_ranks() else matrix + m * (_RANK_BYTES + 32 * problem.d)
        return state + 8 * m * problem.d + 2 * matrix // m + ranks

    @classmethod
    def check_model(cls, settings: Settings, model: str) -> None:
        if cls.sends_change:
            raise InputError(f"{cls.name} needs a linear model, not {model}", key="name")
        super().check_model(settings, model)
        if settings.options.get("block") is not None:
            raise InputError(
                f"block is for a linear model; for {model}, cluster.minibatch sets the rows in a "
                "gradient",
                key="block",
            )

    @classmethod
    def check(cls, settings: Settings, loss: LossName, penalty: PenaltyName) -> None:
        super().check(settings, loss, penalty)
        frequencies(settings.cluster, settings.cores, 1, 1)  # refuses a formula that fails
        if cls.sends_change and settings.cluster.compress:
            raise InputError(
                f"{cls.name} keeps the mean of all that was sent, which cluster.compress would "
                "leave wrong for good; compress with an SGD method",
                key="cluster",
            )
        if settings.engine == "mpi":
            for key in SIMULATED_ONLY:
                if getattr(settings.cluster, key) != getattr(Cluster, key):
                    raise InputError(
                        f"cluster.{key} sets simulated times, and those of engine: mpi are real; "
                        "slow a worker with cluster.slowdown, or use engine: simulated",
                        key="cluster",
                    )
            require_ranks(settings.cores)
            if cls.__module__ == "__main__" or not module_file(cls.__module__):
                raise InputError(
                    f"the server's rank has to import {cls.name}; define it in a file of its own, "
                    "not in a notebook or the running script, or use engine: simulated",
                    key="engine",
                )

    @classmethod
    def resolve(cls, problem: Any, settings: Settings) -> Settings:
        settings = super().resolve(problem, settings)
        cls.planned(problem, settings)  # refuses what does not fit the problem
        cluster, m = settings.cluster, settings.cores
        if cluster.partition == "by-label" and not cls.shares_data(settings):
            sends = frequencies(cluster, m, problem.d, 1)
            if not cluster.rate_range and sends.min() < sends.max():
                _warn_once(
                    "cluster.partition: by-label gives the lowest labels to the first workers, so "
                    "each class is tied to a speed; {dirichlet: 0} deals the same parts at random"
                )
        return settings


class ServerSgd(ParameterServer):
    """A server method without variance reduction. It has `decay`, and a cautious `auto` step."""

    exact = False
    any_model = True
    assumes_shared_rows: ClassVar[bool] = False  # warn of a run in which workers own their rows
    options: ClassVar[Mapping[str, Option]] = {
        **ParameterServer.options,
        "decay": Option(float, 0.0, "the step is step_size / (1 + epoch)^decay", 0),
    }

    @classmethod
    def planned(cls, problem: AnyProblem, settings: Settings, step: float = math.nan) -> Plan:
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
    def resolve(cls, problem: Any, settings: Settings) -> Settings:
        settings = super().resolve(problem, settings)
        neglects = cls.assumes_shared_rows and settings.cores > 1
        if neglects and not cls.planned(problem, settings).shared:
            _warn_once(
                f"{cls.name} neglects the rows of slow workers; give every worker all rows with "
                "cluster: {partition: shared}"
            )
        return settings


@functools.cache
def _warn_once(text: str) -> None:
    logging.getLogger("asyncopt").warning("%s", text)
