"""The base of the accelerated serial baselines: rounds of lagged updates, averaged snapshots."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.methods.base import Option
from asyncopt_cli.methods.kromagnon import ROUND_LENGTH
from asyncopt_cli.methods.lags import catch_up_all
from asyncopt_cli.methods.serial import Serial
from asyncopt_cli.problem.problem import Problem


class LaggedRounds(Serial):
    """The step size stands for 1/L in the papers' formulas."""

    needs_l2 = True
    options: ClassVar[Mapping[str, Option]] = {"round_length": ROUND_LENGTH}

    def __init__(self, problem: Problem, settings: Settings, team: Team) -> None:
        self.m = int(settings.options["round_length"] or 2 * problem.n)
        self.snapshot, self.at_snapshot = problem.start(), np.zeros(problem.n)
        self.rounds = 0
        self._left = 0  # updates to go in a round that a stop cut short
        super().__init__(problem, settings, team)
        catch_up_all(self.update, 0)  # compiles it

    @abstractmethod
    def begin_round(self, gradient: Floats) -> None:
        """Set the table up, given the loss's gradient at the snapshot."""

    @abstractmethod
    def end_round(self) -> None:
        """Take the next snapshot from the table, where every feature has caught up."""

    def advance(self, epoch: float) -> None:
        """Whole rounds, since the answer changes only with the snapshot."""
        while self.visits_until(epoch) and not self.team.stopped:
            if not self._left:
                self.begin_round(self.full_gradient(self.snapshot, self.at_snapshot))
                self._left = self.m
            self._left -= self.visit(self._left)
            if not self._left:
                catch_up_all(self.update, self.visits)
                self.rounds += 1
                self.end_round()

    def solution(self) -> Floats:
        return self.snapshot.copy()

    def details(self) -> dict[str, float]:
        return {"rounds": self.rounds}

    @classmethod
    def auto_step(cls, problem: Problem, settings: Settings) -> float:
        return 1 / problem.L

    @classmethod
    def theory_step(cls, problem: Problem, settings: Settings) -> float:
        return 1 / problem.L
