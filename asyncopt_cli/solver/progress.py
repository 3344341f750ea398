"""What the solvers of one problem share: the goal, the work so far, and the best point."""

import math
import time
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.problem import passes
from asyncopt_cli.problem.gap import gap_from_gradient
from asyncopt_cli.problem.problem import LossGradient, Problem

_NOISE = 1e-13  # of an objective: a smaller difference between two may be rounding
_ALL = slice(None)

Steps: TypeAlias = Iterator[None]  # a solver at work, which pauses after each iteration


def epochs_to(target: float, earlier: float, latest: float, between: float) -> float:
    """How long a gap needs to reach the target, at its rate over the last `between` epochs."""
    if not (0 < latest < earlier < math.inf and target > 0):
        return math.inf
    return between * math.log(latest / target) / math.log(earlier / latest)


class Point(NamedTuple):
    """An iterate with its certificate."""

    x: Floats
    objective: float
    gap: float

    def fall_from(self, other: "Point") -> int:
        """1 if its objective is lower, -1 if higher or NaN, and 0 if rounding hides which."""
        fall = other.objective - self.objective
        return 0 if abs(fall) <= _NOISE * other.objective < math.inf else 1 if fall > 0 else -1


class Evaluation(NamedTuple):
    """All that one pass tells about an iterate."""

    point: Point
    margins: Floats
    data_term: LossGradient

    def curvatures(self, problem: Problem, reweighting: float = 0.0, rows: slice = _ALL) -> Floats:
        """Each row's second derivative.

        A straight slope, such as Huber's, would send a Newton step far away. A `reweighting` of 1
        gives it the curvature of the parabola that bottoms out at zero loss, much as iteratively
        reweighted least squares does.
        """
        loss, margins, slopes = (
            problem.row_loss,
            self.margins[rows],
            self.data_term.derivatives[rows],
        )
        labels = problem.labels[rows]
        found = loss.second_derivative(margins, labels)
        if reweighting and not found.all():
            straight = np.flatnonzero((found == 0) & (slopes**2 > 0))
            values = loss.value(margins[straight], labels[straight])
            found[straight] = reweighting * slopes[straight] ** 2 / (2 * values)
        return found


class Look(NamedTuple):
    iteration: int
    epoch: float
    seconds: float
    objective: float  # this and the gap are NaN where only the estimate was taken
    gap: float
    gap_estimate: float


class Goal(NamedTuple):
    target: Callable[[Point | None], float]  # the gap that is enough at a point; None: at any
    max_epochs: float = math.inf
    floor: float = 0.0  # a gap that is enough once a solver can get no further


class Progress:
    """A solver starts from `start`, and reports points until `done` or until it gives up."""

    def __init__(
        self, problem: Problem, team: Team, goal: Goal, seed: int = 0, began: float = 0.0
    ) -> None:
        self.problem, self.team, self.goal = problem, team, goal
        self._seed = seed
        self.current: Callable[[], Floats] = problem.start  # a solver points this at its iterate
        self.iteration, self.epoch = 0, 0.0  # the solvers count their own work
        self.looks: list[Look] = []
        self.best: Point | None = None
        self._target = goal.target(None)
        self.isolated = True  # False where the minimiser was seen not to be unique, or not to exist
        self._began = began or time.perf_counter()

    @cached_property
    def random(self) -> np.random.Generator:
        return np.random.default_rng(self._seed % 2**64)

    @property
    def latest(self) -> Floats:
        """The iterate that the solver has come to, which need not be its best."""
        return self.current()

    @property
    def answer(self) -> Point:
        assert self.best, "every solver notes a point before it returns"
        return self.best

    @property
    def start(self) -> Floats:
        """The best point so far, unless it is worse than the problem's own start."""
        if self.best and self.best.objective < self.problem.first_objective():
            return self.best.x
        return self.problem.start()

    @property
    def target(self) -> float:
        """The gap to reach, as far as the points so far can tell."""
        return self._target

    @property
    def reached(self) -> bool:
        return self.best is not None and self.best.gap <= self.target

    @property
    def at_floor(self) -> bool:
        return self.best is not None and self.best.gap <= self.goal.floor

    @property
    def spent(self) -> bool:
        return self.epoch >= self.goal.max_epochs - 1e-9

    @property
    def done(self) -> bool:
        return self.best is not None and (self.spent or self.reached)

    def note(self, point: Point | None, estimate: float = math.nan) -> None:
        """Add a line to the trace, and keep the point if it is the best so far."""
        known = (point.objective, point.gap) if point else (math.nan, math.nan)
        seconds = time.perf_counter() - self._began
        self.looks.append(Look(self.iteration, self.epoch, seconds, *known, estimate))
        if point and (not self.best or self._beats(point, self.best)):
            self.best, self._target = point, self.goal.target(point)

    def _beats(self, point: Point, best: Point) -> bool:
        if point.gap <= self.goal.target(point):
            return True
        return (point.fall_from(best) or best.gap - point.gap) > 0

    def evaluate(self, x: Floats, keep: bool = True) -> Evaluation:
        """Certify x by a pass over the data, and note it if it may serve as the answer."""
        if self.problem.at_zero and not x.any():
            data_term, margins = self.problem.at_zero, np.zeros(self.problem.n)
        else:
            loss, derivatives, gradient, margins = passes.gradient(
                self.problem.rows, x, self.team, True
            )
            data_term = LossGradient(loss, derivatives, gradient)
        point = Point(x, *gap_from_gradient(self.problem, x, data_term, self.team))
        self.epoch += 1
        if keep:
            self.note(point)
            self.current = lambda: x
        return Evaluation(point, margins, data_term)
