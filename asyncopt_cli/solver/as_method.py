"""The exact solvers as methods, so that a spec can draw them as baselines."""

import dataclasses
import math
from pathlib import Path
from typing import Any, get_args

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.overlap import Overlap
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.methods import registry
from asyncopt_cli.methods.base.method import EVERY_LOSS, Method
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import LossName, PenaltyName
from asyncopt_cli.solver.choice import obstacle, steps
from asyncopt_cli.solver.progress import Goal, Progress
from asyncopt_cli.spelling import hint


class ExactSolver(Method):
    """It pauses only between its own iterations, and an epoch is a pass over the data."""

    source = "an exact solver of `solve`"
    losses = EVERY_LOSS
    sampling = ()
    has_step = False

    def __init__(self, problem: Problem, settings: Settings, team: Team) -> None:
        super().__init__(problem, settings, team)
        self._progress = Progress(problem, team, Goal(lambda _: 0.0), settings.seed)
        self._steps, self._x = steps(self._progress, self.name), problem.start()
        self.overlap = Overlap(synchronous=True)

    def advance(self, epoch: float) -> None:
        progress, deadline = self._progress, self.team.deadline
        while self.epoch < epoch and not (self.finished or self.team.stopped):
            self.team.deadline = math.inf  # an iteration cannot be broken off
            self.finished = next(self._steps, self) is self
            self.team.deadline = deadline
            self._x = (progress.answer.x if self.finished else progress.latest).copy()
            self.iteration, self.epoch = progress.iteration, progress.epoch

    def solution(self) -> Floats:
        return self._x.copy()

    @classmethod
    def auto_step(cls, problem: Problem, settings: Settings) -> float:
        return 1.0

    @classmethod
    def check(cls, settings: Settings, loss: LossName, penalty: PenaltyName) -> None:
        super().check(dataclasses.replace(settings, step_size="auto"), loss, penalty)

    @classmethod
    def resolve(cls, problem: Any, settings: Settings) -> Settings:
        settings = super().resolve(problem, dataclasses.replace(settings, step_size="auto"))
        if cause := obstacle(cls.name, problem):
            raise InputError(f"{cls.name} {cause}; newton takes every problem")
        return settings


class Newton(ExactSolver):
    name = "newton"
    label = "Newton"
    penalties = get_args(PenaltyName)


class QuasiNewton(ExactSolver):
    name = "quasi-newton"
    label = "Quasi-Newton"
    needs_l2 = True


class DualAscent(ExactSolver):
    name = "dual-ascent"
    label = "Dual ascent"
    penalties = ("none", "l1")
    needs_l2 = True


class WorkingSet(ExactSolver):
    name = "working-set"
    label = "Working set"
    penalties = ("l1",)


SOLVERS: dict[str, type[Method]] = {
    cls.name: cls for cls in (Newton, QuasiNewton, DualAscent, WorkingSet)
}


def available() -> dict[str, type[Method]]:
    """Every method that a spec can name. A user's installed method keeps a solver's name."""
    methods = registry.available()
    return methods | {name: cls for name, cls in SOLVERS.items() if name not in methods}


def lookup(name: str | type, folder: Path | None = None) -> type[Method]:
    """As `registry.lookup`, with the exact solvers."""
    try:
        return registry.lookup(name, folder)
    except InputError:
        if not isinstance(name, str) or ".py" in name:
            raise
    if solver := SOLVERS.get(name.lower().replace("_", "-").replace(" ", "-")):
        return solver
    raise InputError(f"unknown algorithm {name}; {hint(name, available())}")
