"""Proximal Newton on a working set, for an l1 penalty.

Each step minimises a quadratic model of the objective by coordinate descent, over the nonzero
weights and those whose gradient nearly frees them (as in newGLMNET: Yuan, Ho and Lin 2012). With
l2 = 0 the gap falls only as fast as the gradient's error, not as its square, so the last models are
solved to more digits than the objective alone would need.

With about as many features as rows, a small l1 leaves the models all but singular, and coordinate
descent would make every weight nonzero. So l1 falls to its value by stages, each of which starts
near its own sparse minimiser (Xiao and Zhang 2013).
"""

import math
from functools import cached_property

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.solver.gram import gram_cost
from asyncopt_cli.solver.line_search import step_length
from asyncopt_cli.solver.progress import Evaluation, Point, Progress, Steps
from asyncopt_cli.solver.quadratic import ByColumns, ByGram, Model

# A zero weight whose gradient is over this share of l1 is in the working set. The second share
# holds once sweeps have failed, and keeps the set small enough for its Hessian to be formed.
_NEARLY, _VERY_NEARLY = 0.8, 0.98
_CHEAP_GRAM, _DEAR_GRAM = 10, 100  # passes: a Hessian is worth these always, or once sweeps fail
_FEW_SWEEPS, _MOST_SWEEPS = 20, 150  # with a Hessian to fall back on, and without
_LOOSEST, _TIGHTEST = 0.1, 1e-5  # the share of a model's first violation that may remain
_FEWEST_NEW = 50  # features that may join the set at once, or half as many as are nonzero
# l1 follows a path if there are over n / 2 features, and the first gradient is 500 times it.
_WIDE, _TINY_L1 = 2, 500
_PATH_FACTOR, _ON_PATH = 0.25, 1.5  # it falls by this, once no gradient is above that times it
_REWEIGHTING_FACTOR = 3.0  # see `Evaluation.curvatures`: less after a whole step, or else more
_IDLE_STEPS = 4  # in a row without progress, before it gives up


def _accuracy(progress: Progress, now: Evaluation) -> float:
    """How far to solve the next model: as far as it is right, but not far past the target."""
    point = now.point
    error, wanted = point.gap / point.objective, progress.target / point.gap
    if progress.problem.l2:  # the gap is then the violation squared
        error, wanted = math.sqrt(error), math.sqrt(wanted)
    return min(max(math.sqrt(error), 0.3 * wanted, _TIGHTEST), _LOOSEST)


class _Descent:
    """Minimises each model by sweeps over the columns, or else through its Hessian."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._problem = progress, progress.problem
        self._by_gram = ByGram(progress)
        self._narrow = gram_cost(progress.problem) <= _CHEAP_GRAM
        self._sweeps_failed = False

    @cached_property
    def _by_columns(self) -> ByColumns:
        return ByColumns(self._progress)

    def features(self, now: Evaluation, l1: float) -> Ints:
        """The working set. For a Hessian, it takes only the zero weights that pull the hardest."""
        nonzero, pulls = now.point.x != 0, np.abs(now.data_term.gradient)
        edge = l1 * (_VERY_NEARLY if self._sweeps_failed else _NEARLY)
        new, room = np.flatnonzero((pulls > edge) & ~nonzero), max(nonzero.sum() // 2, _FEWEST_NEW)
        by_gram = self._sweeps_failed or self._problem.layout.width
        if by_gram and not self._narrow and len(new) > room:
            new = new[np.argpartition(pulls[new], -room)[-room:]]
        nonzero[new] = True
        return np.flatnonzero(nonzero)

    def minimise(self, model: Model, accuracy: float) -> tuple[Floats, bool]:
        """The features' new weights, and False if sweeps ran out before they were accurate."""
        problem, cost = self._problem, gram_cost(self._problem, model.features)
        lasting = problem.row_loss.quadratic and cost <= _CHEAP_GRAM  # formed once
        affordable = cost <= _DEAR_GRAM or (cost < math.inf and problem.n < 2 * len(model.features))
        if (
            self._narrow
            or lasting
            or ((self._sweeps_failed or problem.layout.width) and affordable)
        ):
            return self._by_gram.minimise(model, accuracy), True
        sweeps = _FEW_SWEEPS if affordable else _MOST_SWEEPS
        aim, solved = self._by_columns.minimise(model, accuracy, sweeps)
        self._sweeps_failed |= not solved
        return aim, solved


def _next_l1(problem: Problem, now: Evaluation, l1: float) -> float:
    """The next weight on the path, once the point is nearly optimal at the present one."""
    pull = float(np.abs(now.data_term.gradient + problem.l2 * now.point.x).max())
    return max(min(l1, pull) * _PATH_FACTOR, problem.penalty.l1) if pull <= _ON_PATH * l1 else l1


def _under(l1: float, problem: Problem, point: Point) -> Point:
    """The point with its objective at another l1 weight."""
    extra = (l1 - problem.penalty.l1) * float(np.abs(point.x).sum())
    return point._replace(objective=point.objective + extra)


def _shortened(progress: Progress, before: Evaluation, after: Evaluation, model: Model) -> Floats:
    """The best point between the two."""
    x, l1, l2 = model.start, model.l1, progress.problem.l2
    p = after.point.x[model.features] - x
    signs = np.where(x == 0, np.sign(p), np.sign(x))
    first = float((model.gradient + l2 * x + l1 * signs) @ p)

    def regulariser(t: float) -> float:
        return float((t * l2 * p + l1 * (np.sign(x + t * p) - signs)) @ p)

    along = after.margins - before.margins
    length = step_length(progress.problem, before, along, first, regulariser) if first < 0 else 0.0
    return before.point.x + min(length, 1.0) * (after.point.x - before.point.x)


def working_set(progress: Progress, patient: bool = False) -> Steps:
    problem, descent = progress.problem, _Descent(progress)
    now, idle, reweighting = progress.evaluate(progress.start), 0, 1.0
    l1 = problem.penalty.l1
    if problem.d * _WIDE > problem.n and np.abs(now.data_term.gradient).max() > _TINY_L1 * l1:
        l1 = math.inf  # the path starts where every weight is zero
    least_gap = now.point.gap
    while not progress.done and idle < (1 if progress.at_floor else _IDLE_STEPS):
        before, x, l1 = now, now.point.x, _next_l1(problem, now, l1)
        if not len(features := descent.features(now, l1)):
            return
        gradient, curvatures = now.data_term.gradient, now.curvatures(problem, reweighting)
        model = Model(features, x[features], gradient[features], curvatures, l1)
        moved = x.copy()
        moved[features], solved = descent.minimise(model, _accuracy(progress, now))
        now, start = progress.evaluate(moved), _under(l1, problem, before.point)
        if _under(l1, problem, now.point).fall_from(start) < 0 and not progress.done:
            now = progress.evaluate(_shortened(progress, before, now, model))
            reweighting = min(reweighting * _REWEIGHTING_FACTOR, 1.0)
        else:
            reweighting /= _REWEIGHTING_FACTOR
        progress.iteration += 1
        yield
        fall = _under(l1, problem, now.point).fall_from(start)
        if fall < 0:
            return
        fell = fall > 0 and (solved or patient or l1 > problem.penalty.l1)
        idle = 0 if fell or now.point.gap < least_gap / 2 else idle + 1
        least_gap = min(least_gap, now.point.gap)
