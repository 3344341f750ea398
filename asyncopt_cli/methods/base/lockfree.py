"""The base of the methods whose workers update shared memory without locks.

A subclass gives its update as two phases, and gets both engines, every write policy and the
overlap meter in return.
"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.buffered import plan as buffering
from asyncopt_cli.engines.buffered.memory import BufferedMemory
from asyncopt_cli.engines.caches import model_caches
from asyncopt_cli.engines.memory import Memory, slot_merges
from asyncopt_cli.engines.phases import NEAR, Phases, Workload
from asyncopt_cli.engines.settings import Engine, Settings, Writes, worker_count
from asyncopt_cli.engines.simulated import Simulator
from asyncopt_cli.engines.threads import Threads
from asyncopt_cli.lowlevel.slots import WIDTH, Merges
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.methods.base.pausable import Pausable
from asyncopt_cli.problem.curvature import largest_curvature
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import LossName, PenaltyName

X, D = 0, 2  # the fields of a slot that hold the iterate and D; the rest are the method's own


class LockFree(Pausable):
    engines: ClassVar[tuple[Engine, ...]] = ("threads", "simulated")
    writes: ClassVar[tuple[Writes, ...]] = ("atomic", "plain", "buffered")
    fields: ClassVar[int] = WIDTH  # of each feature's slot, up to eight
    # The fields that workers write, and how buffered writes merge them: "sum" or "last".
    written: ClassVar[Mapping[int, str]] = {X: "sum", 1: "sum"}

    def __init__(self, problem: Problem, settings: Settings, team: Team) -> None:
        super().__init__(problem, settings, team)
        self.workers = worker_count(settings)
        self._memory = self._allocate()
        self.slots, self.loses_updates = self._memory.table, self._memory.lossy
        self._engine: Threads | Simulator
        if settings.engine == "simulated":
            self._engine = self._start_simulator(model_caches(settings, self._memory, self._rows))
        else:
            self._engine = Threads(settings, team, self.overlap)
        self.fill()
        self.phases = self.prepare()
        self._make(0, 0, 0)  # compiles the kernel and starts the threads, before any clock runs

    def _allocate(self) -> Memory:
        problem, settings, merges = self.problem, self.settings, self._merges()
        slots, dense = self._width, self._rows.width is not None
        if settings.writes != "buffered":
            return Memory(slots, settings, merges, atomic=settings.writes == "atomic", dense=dense)
        plan, box = buffering.plan(problem, self.workers, self.step), problem.penalty.box
        return BufferedMemory(slots, settings, merges, plan, box, noisy=not self.exact, dense=dense)

    @abstractmethod
    def prepare(self) -> Phases:
        """Allocate the method's own state, and return its update."""

    def fill(self) -> None:
        """Put the first iterate and D into the slots."""
        self.slots[:, X] = self.problem.start()
        self.slots[:, D] = self.problem.D

    def solution(self) -> Floats:
        return self.slots[:, X].copy()

    def restart(self, x: Floats) -> None:
        """Go on from x, discarding any state that a diverging run may have spoilt."""
        self.slots[:, X] = x

    def _make(self, first: int, count: int, then: int | None) -> int:
        engine = self._engine
        if isinstance(engine, Threads) or not engine.in_flight:
            policy = self._memory.policy()
            far = self.slots.size > NEAR and self._rows.width is None
            self._workload = Workload(self.phases, self._rows, self._order, *policy, far)
        else:
            self._workload = self._workload._replace(phases=self.phases)
        if isinstance(engine, Threads):
            return engine.run(self._workload, first, count)
        return engine.run(self._workload, first, count, then)

    def observe(self, x: Floats, objective: float) -> bool:
        earlier = self._memory.retreat(x, objective)
        if earlier is None:
            return False
        self._abandon_call()
        self._finish_updates()
        self.restart(earlier)
        return True

    def details(self) -> dict[str, float]:
        simulated = self._simulator.details() if self._simulator else {}
        return self._memory.details() | simulated

    @classmethod
    def _merges(cls) -> Merges:
        return slot_merges(cls.name, cls.fields, cls.written)

    @classmethod
    def check(cls, settings: Settings, loss: LossName, penalty: PenaltyName) -> None:
        super().check(settings, loss, penalty)
        cls._merges()

    @classmethod
    def stable_step(cls, problem: Problem, settings: Settings, step: float) -> float:
        """Cap a serial step, so that the other workers' unseen steps cannot overshoot together."""
        others = worker_count(settings) - 1
        if others * step * problem.L <= 1:
            return step
        return min(step, 1 / (others * largest_curvature(problem)))

    @classmethod
    def auto_step(cls, problem: Problem, settings: Settings) -> float:
        """For variance-reduced updates. The logistic loss seldom has its worst curvature."""
        limit = (2 if problem.loss == "logistic" else 3) * problem.L
        return cls.stable_step(problem, settings, 1 / max(limit, problem.Ls))

    @classmethod
    def memory_needed(cls, problem: Problem, settings: Settings) -> int:
        copies = worker_count(settings) * min(problem.d, buffering.MOST_HOT)
        slots = problem.d + (copies if settings.writes == "buffered" else 0)
        racy = settings.engine == "simulated" and settings.writes != "atomic"
        each = len(cls._merges()) * (36 if racy else 12)
        modelled = 24 * problem.d if settings.simulation.handoff_ns else 0
        return 32 * problem.n + 48 * problem.d + each * slots + modelled
