"""FISTA with backtracking, its gradient split over the threads.

Beck and Teboulle (2009), as Pedregosa, Leblond and Lacoste-Julien (2017) run it in section 4. The
step size is the first step tried. Margins are linear in x, so the pass that takes the next gradient
also tests the step just made: an iteration is one pass, and so is each rejected step.
"""

import math
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.overlap import Overlap
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.engines.timing import Clock
from asyncopt_cli.lowlevel.jit import kernel
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.methods.base.method import EVERY_LOSS, Method, Option
from asyncopt_cli.methods.base.proximal import Descent, block_bounds, descent
from asyncopt_cli.problem import passes
from asyncopt_cli.problem.curvature import largest_curvature
from asyncopt_cli.problem.lookahead import look_ahead
from asyncopt_cli.problem.losses.table import loss_above_tangent
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.rows import Rows

_ROUNDING = 1e-28  # times a squared margin: a rise this small is no reason to shorten the step
_FEATURES_EACH = 50_000  # fewer are not worth another thread


class State(NamedTuple):
    x: Floats  # (d,)
    y: Floats  # (d,) the extrapolated point
    x_margins: Floats  # (n,)
    y_margins: Floats  # (n,)
    derivatives: Floats  # (n,) at y


@kernel
def _propose(
    now: State, new: State, gradient: Floats, rule: Descent, momentum: float, first: int, last: int
) -> tuple[float, float]:
    """The proximal step from y, and the next y.

    Returns the step's squared length, and its inner product with the whole move of x.
    """
    features = range(np.uintp(first), np.uintp(last))
    for j in features:
        new.x[j] = now.y[j]
    rule.move(new.x, gradient, first, last)
    length = agreement = 0.0
    for j in features:
        length += (new.x[j] - now.y[j]) ** 2
        agreement += (new.x[j] - now.y[j]) * (new.x[j] - now.x[j])
        new.y[j] = new.x[j] + momentum * (new.x[j] - now.x[j])
    return length, agreement


@kernel
def _pass(
    rows: Rows, now: State, new: State, momentum: float, first: int, last: int, out: Floats
) -> float:
    """Add up the gradient at the new y. Returns the losses' rise, at the new x, above tangents."""
    rise = 0.0
    for i in range(first, last):
        look_ahead(rows, i, last, new.y, out)
        row = rows.row(i)
        new.y_margins[i] = margin = row.times(new.y)
        new.derivatives[i] = row.derivative(margin)
        row.add_to(out, new.derivatives[i])
        new.x_margins[i] = (margin + momentum * now.x_margins[i]) / (1 + momentum)
        at, move = now.y_margins[i], new.x_margins[i] - now.y_margins[i]
        rise += loss_above_tangent(rows.loss, at, rows.labels[i], now.derivatives[i], move)
        rise -= _ROUNDING * margin * margin
    return rise


class Fista(Method):
    name = "fista"
    label = "FISTA"
    source = "pedregosa2017, section 4"
    losses = EVERY_LOSS
    engines = ("threads", "simulated")
    penalties = ("none", "l1", "group-lasso", "box")
    sampling = ()
    options: ClassVar[Mapping[str, Option]] = {
        "restart": Option(
            bool, False, "drop the momentum when it opposes the step; not in the paper"
        )
    }

    def __init__(self, problem: Problem, settings: Settings, team: Team) -> None:
        super().__init__(problem, settings, team)
        self._now, self._new = (
            State(problem.start(), problem.start(), *np.zeros((3, problem.n))) for _ in range(2)
        )
        self._bounds = block_bounds(problem, min(team.size, problem.d // _FEATURES_EACH + 1))
        self.gradient = np.zeros(problem.d)  # the loss's, at y
        self.t, self.backtracks = 1.0, 0
        self.overlap = Overlap(synchronous=True)
        # Simulated cores would reach the same iterates, so they need only their clock.
        self._clock = Clock(problem, settings) if settings.engine == "simulated" else None
        self.simulated_time = 0.0 if self._clock else None
        team.run(lambda _: self._compile())  # and starts the threads, before any clock runs

    def _compile(self) -> None:
        states = self._now, self._new
        _propose(*states, self.gradient, descent(self.problem, self.step), 0.0, 0, 0)
        _pass(self.problem.rows, *states, 0.0, 0, 0, self.gradient)

    def _pass(self, momentum: float) -> tuple[Floats, float]:
        problem, rises = self.problem, []

        def part(first: int, last: int, out: Floats) -> None:
            rises.append(_pass(problem.rows, self._now, self._new, momentum, first, last, out))

        gradient = passes.scatter(problem.rows, problem.d, self.team, part)
        self.epoch += 1
        if self._clock:
            self._clock.charge_pass()
            self.simulated_time = min(self._clock.now, self.time_limit)
        return gradient, sum(sorted(rises)) / problem.n

    def _iterate(self) -> None:
        t = (1 + math.sqrt(1 + 4 * self.t**2)) / 2
        momentum, bounds = (self.t - 1) / t, self._bounds
        shared = self._now, self._new, self.gradient, descent(self.problem, self.step), momentum
        parts = self.team.run(lambda w: _propose(*shared, *bounds[w : w + 2]), len(bounds) - 1)
        length, agreement = map(sum, zip(*parts, strict=True))
        gradient, rise = self._pass(momentum)
        if rise + self.problem.l2 / 2 * length <= length / (2 * self.step) < math.inf:
            self._now, self._new, self.gradient, self.t = self._new, self._now, gradient, t
            self.iteration += 1
            if agreement < 0 and self.option("restart"):  # O'Donoghue and Candès (2015)
                self.t = 1.0
        else:
            self.step /= 2
            self.backtracks += 1

    def advance(self, epoch: float) -> None:
        while self.epoch < epoch - 1e-9 and not self.team.stopped:
            if self._clock and not self._clock.pass_ends_by(self.time_limit):
                self.simulated_time, self.team.stop[0] = self.time_limit, 1
                return
            if self.epoch:
                self._iterate()
            else:
                self.gradient, _ = self._pass(0.0)
                self._now, self._new = self._new, self._now

    def solution(self) -> Floats:
        return self._now.x.copy()

    def details(self) -> dict[str, float]:
        return {"backtracks": self.backtracks, "last_step": self.step}

    @classmethod
    def auto_step(cls, problem: Problem, settings: Settings) -> float:
        """Backtracking only shortens, and the logistic loss seldom has its worst curvature."""
        return (8 if problem.loss == "logistic" else 1) / largest_curvature(problem)

    @classmethod
    def memory_needed(cls, problem: Problem, settings: Settings) -> int:
        return super().memory_needed(problem, settings) + 24 * problem.n
