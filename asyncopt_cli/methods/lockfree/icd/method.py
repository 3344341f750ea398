"""Lock-free incremental coordinate descent.

Mai and Johansson (2017), Algorithm 1, which `roles` follows line by line. `cores` counts the
workers, and the master is one more thread. An iteration is a master step, an epoch is `nnz / batch`
of them, and tau is the age in steps of the oldest read in a batch.
"""

import dataclasses
import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.caches import NoCaches
from asyncopt_cli.engines.memory import Memory
from asyncopt_cli.engines.overlap import Overlap
from asyncopt_cli.engines.phases import ENDLESS, NEAR, Workload
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.engines.simulated import Simulator
from asyncopt_cli.engines.threads import Threads
from asyncopt_cli.engines.timing import Clock
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.slots import USUAL
from asyncopt_cli.lowlevel.streams import sampler, stream_key
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.methods.base.lockfree import D, X
from asyncopt_cli.methods.base.method import EVERY_LOSS, Method, Option
from asyncopt_cli.methods.lockfree.icd import roles as icd_roles
from asyncopt_cli.methods.lockfree.icd.queue import rings
from asyncopt_cli.methods.lockfree.icd.roles import FILLED, GOAL, STEPS, Container, Master, Worker
from asyncopt_cli.problem.curvature import largest_curvature
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import LossName, PenaltyName

_FEWEST = 1024  # messages that are worth waking a thread for
_MOST_QUEUED = 2**20


def _held(settings: Settings) -> int | None:
    return settings.simulation.delay if settings.engine == "simulated" else None


def _limits(problem: Problem, settings: Settings) -> tuple[int, int]:
    """The batch and the longest delay, with their defaults filled in."""
    batch = int(settings.options.get("batch") or min(max(problem.d // 10, 1), 5000))
    if batch > problem.d:
        raise InputError(
            f"icd needs {batch} distinct coordinates for a batch, but {problem.dataset.name} has "
            f"{problem.d} features in use; lower batch",
            key="batch",
        )
    given = settings.options.get("max_delay")
    longest = max(5, _FEWEST // batch) if given is None else int(given)
    return batch, max(longest, _held(settings) or 0)


def _row_lengths(problem: Problem) -> tuple[int, int]:
    """The fewest and the most entries in a row that has any."""
    lengths = np.diff(problem.rows.indptr)
    return int(lengths[lengths > 0].min()), int(lengths.max())


class Icd(Method):
    name = "icd"
    label = "ICD"
    source = "mai2017, Algorithm 1"
    losses = EVERY_LOSS
    engines = ("threads", "simulated")
    exact = False
    extra_threads = 1  # the master
    options: ClassVar[Mapping[str, Option]] = {
        "batch": Option(int, None, "coordinates in one step (default: d/10, at most 5000)", 1),
        "max_delay": Option(
            int, None, "drop a read more steps old than this (default: 1024/batch, at least 5)", 0
        ),
    }

    def __init__(self, problem: Problem, settings: Settings, team: Team) -> None:
        super().__init__(problem, settings, team)
        self.batch, max_delay = _limits(problem, settings)
        held = _held(settings)
        # Workers only read, and the engine's own tau is not the one that the paper bounds.
        model = dataclasses.replace(settings.simulation, delay=None)
        cores = settings.cores if held is None else 1
        crew = dataclasses.replace(
            settings, cores=cores, writes="atomic", overlap="off", simulation=model
        )
        memory = Memory(problem.d, crew, USUAL, atomic=True)
        self.slots = memory.table
        self.slots[:, D] = problem.D
        self._counts = np.zeros(icd_roles.COUNTS, np.int64)
        depth = (held or 0) + 1
        self._master = Master(
            self.slots.reshape(-1),
            self._counts,
            np.full(problem.d, -1),
            np.zeros((depth, self.batch), np.int64),
            np.zeros((depth, self.batch)),
            np.zeros(depth, np.int64),
            self.step,
            max_delay,
            self.overlap.tally(),
        )
        self._engine: Threads | Simulator
        container: Container
        if settings.engine == "simulated":
            clock = Clock(problem, crew)
            self._engine = Simulator(clock, team, Overlap(), self._at_limit, NoCaches())
            container = self._master
        else:
            self._engine = Threads(crew, team, Overlap())
            # A message that waits behind full rings is then still young enough to be used.
            capacity = min(max(max_delay - 1, 1) * self.batch, _MOST_QUEUED)
            container = self._rings = rings(cores, capacity, team.stop)
        key = stream_key(settings.seed, "coordinates")
        worker = Worker(container, self._counts, np.zeros((cores, 16), np.int64), key, problem.l2)
        order = sampler(settings.seed, problem.n)
        self._work = Workload(worker, problem.rows, order, *memory.policy(), self.slots.size > NEAR)
        self._tickets = 0
        self._sample(0)  # compiles the kernels and starts the threads, before any clock runs

    def _sample(self, count: int) -> None:
        """Let threads draw up to `count` rows, or simulated cores work to the goal exactly."""
        if isinstance(self._engine, Simulator):
            self._simulate(self._engine)
            return
        finished = np.zeros(1, np.int64)
        with self.team.beside(lambda: icd_roles.serve(self._master, self._rings, finished)):
            try:
                self._tickets += self._engine.run(self._work, self._tickets, count)
            finally:
                finished[0] = 1

    def _simulate(self, engine: Simulator) -> None:
        engine.time_limit, steps = self.time_limit, self._counts[STEPS:]
        engine.run_until(self._work, steps, int(self._counts[GOAL]))
        if engine.clock.reached(self.time_limit):  # other events may be due at the same instant
            self._counts[GOAL] = ENDLESS
            engine.run_until(self._work, steps, ENDLESS)
        self._tickets = engine.finished
        self.simulated_time = min(
            max(self.simulated_time or 0.0, engine.clock.now), self.time_limit
        )

    def _at_limit(self) -> None:
        self.simulated_time, self.team.stop[0] = self.time_limit, 1

    def advance(self, epoch: float) -> None:
        steps_per_epoch = self.problem.nnz / self.batch
        self._counts[GOAL] = goal = math.ceil(min(epoch * steps_per_epoch - 1e-6, ENDLESS))
        while self.iteration < goal and not self.team.stopped:
            missing = (goal - self.iteration) * self.batch - int(self._counts[FILLED])
            self._sample(max(missing, _FEWEST, self.settings.cores))
            self.iteration = int(self._counts[STEPS])
            self.epoch = self.iteration / steps_per_epoch

    def solution(self) -> Floats:
        return self.slots[:, X].copy()

    def details(self) -> dict[str, float]:
        return {
            "batch": self.batch,
            "rows_read": self._tickets,
            "dropped_repeats": int(self._counts[icd_roles.REPEATS]),
            "dropped_stale": int(self._counts[icd_roles.STALE]),
        }

    @classmethod
    def check(cls, settings: Settings, loss: LossName, penalty: PenaltyName) -> None:
        super().check(settings, loss, penalty)
        if settings.engine == "simulated" and settings.simulation.handoff_ns is not None:
            raise InputError(
                "icd does not support simulation.handoff_ns, since its master makes every write "
                "and is no simulated core",
                key="simulation",
            )

    @classmethod
    def resolve(cls, problem: Problem, settings: Settings) -> Settings:
        resolved = super().resolve(problem, settings)
        _limits(problem, resolved)
        return resolved

    @classmethod
    def auto_step(cls, problem: Problem, settings: Settings) -> float:
        """As far in an epoch as Hogwild goes, unless the longest row or delay forbids it."""
        batch, max_delay = _limits(problem, settings)
        entries = max(_row_lengths(problem)[1], 10 * problem.nnz / problem.n)
        together = 1 / ((max_delay + 1) * largest_curvature(problem))
        return min(batch / (entries * problem.Ls), together)

    @classmethod
    def theory_step(cls, problem: Problem, settings: Settings) -> float:
        """Theorem 1 with xi = 1. Unless `tau` is given, its bound on the delay is `max_delay`."""
        batch, max_delay = _limits(problem, settings)
        tau, mu = max_delay if settings.tau is None else settings.tau, problem.l2
        fewest, most = _row_lengths(problem)
        lag, share = math.sqrt(problem.delta * most / fewest) * tau, most / batch
        root = math.sqrt((lag + share) * mu * tau)
        return 1 / (2 * problem.Ls * (2 * lag + share) + mu * tau / 2 + root)

    @classmethod
    def speedup_limit(cls, problem: Problem) -> float:
        """The remark after Theorem 1: the delay at which `c tau` reaches the longest row."""
        fewest, most = _row_lengths(problem)
        return math.sqrt(most * fewest / problem.delta)
