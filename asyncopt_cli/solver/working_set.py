"""Proximal Newton on a working set, for an l1 penalty.

Each step minimises a quadratic model of the objective by coordinate descent, over the nonzero
weights and those whose gradient nearly frees them (as in newGLMNET: Yuan, Ho and Lin 2012). With
l2 = 0 the gap falls only as fast as the gradient's error, not as its square, so the last models are
solved to more digits than the objective alone would need.
"""

import math

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.solver.gram import gram_cost
from asyncopt_cli.solver.progress import Evaluation, Progress, Steps
from asyncopt_cli.solver.quadratic import ByColumns, ByGram, Model

# A zero weight whose gradient is over this share of l1 is in the working set. The second share
# holds once sweeps have failed, and keeps the set small enough for its Hessian to be formed.
_NEARLY, _VERY_NEARLY = 0.8, 0.98
_CHEAP_GRAM, _DEAR_GRAM = 10, 100  # passes: a Hessian is worth these always, or once sweeps fail
_FEW_SWEEPS, _MOST_SWEEPS = 20, 150  # with a Hessian to fall back on, and without
_LOOSEST, _TIGHTEST = 0.1, 1e-5  # the share of a model's first violation that may remain
_HALVINGS = 20  # of a step that raises the objective
_REWEIGHTING_FACTOR = (
    3.0  # a straight slope is bent this much less after a step, and more after a halving
)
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
        self._problem = progress.problem
        self._by_gram, self._by_columns = ByGram(progress), ByColumns(progress)
        self._narrow = gram_cost(progress.problem) <= _CHEAP_GRAM
        self.sweeps_failed = False

    def minimise(self, model: Model, accuracy: float) -> tuple[Floats, bool]:
        cost = gram_cost(self._problem, model.features)
        lasting = self._problem.row_loss.quadratic and cost <= _CHEAP_GRAM  # formed once
        if self._narrow or lasting or (self.sweeps_failed and cost <= _DEAR_GRAM):
            return self._by_gram.minimise(model, accuracy)
        sweeps = _FEW_SWEEPS if cost <= _DEAR_GRAM else _MOST_SWEEPS
        aim, solved = self._by_columns.minimise(model, accuracy, sweeps)
        self.sweeps_failed |= not solved
        return aim, solved


def working_set(progress: Progress, patient: bool = False) -> Steps:
    problem, descent = progress.problem, _Descent(progress)
    now, idle, reweighting = progress.evaluate(progress.start), 0, 1.0
    least_gap = now.point.gap
    while not progress.done and idle < (1 if progress.at_floor else _IDLE_STEPS):
        before, x, gradient = now.point, now.point.x, now.data_term.gradient
        edge = problem.penalty.l1 * (_VERY_NEARLY if descent.sweeps_failed else _NEARLY)
        if not len(features := np.flatnonzero((np.abs(gradient) > edge) | (x != 0))):
            return
        model = Model(
            features, x[features], gradient[features], now.curvatures(problem, reweighting)
        )
        aim, solved = descent.minimise(model, _accuracy(progress, now))
        progress.iteration += 1
        reweighting /= _REWEIGHTING_FACTOR
        for _ in range(_HALVINGS):
            moved = x.copy()
            moved[features] = aim
            now = progress.evaluate(moved)
            if now.point.fall_from(before) >= 0 or progress.done:
                break
            aim, reweighting = (aim + model.start) / 2, min(reweighting * _REWEIGHTING_FACTOR, 1.0)
        else:
            return
        yield
        fell = now.point.fall_from(before) > 0 and (solved or patient)
        idle = 0 if fell or now.point.gap < least_gap / 2 else idle + 1
        least_gap = min(least_gap, now.point.gap)
