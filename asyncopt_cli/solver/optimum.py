"""The certified optimum of a problem.

It comes from the exact solvers, which share no loop with the methods that it judges, and rests on a
duality gap from a fresh pass over the data, whichever solver found the point.
"""

import logging
import math
from typing import NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.lowlevel.team import THREADS_FROM, Caller, Team
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.trust import TRUSTED, uncertified
from asyncopt_cli.solver.cache import cached, stored
from asyncopt_cli.solver.choice import minimise
from asyncopt_cli.solver.gram import gram_cost
from asyncopt_cli.solver.progress import Goal, Progress

_GAP, _DISTANCE = 1e-20, 1e-18  # enough, for the gap and for the squared distance that it bounds
_LARGE = 10**7  # nonzeros from which that distance is not pursued: it lies at the rounding floor
_LAST_DIGIT = 1e-16  # of the first objective; there, no second solver goes on from such a gap
_THREADS = 2
_BY_COLUMN = 4  # the version of the cache that kept a weight for every column, used or not


class Optimum(NamedTuple):
    x: Floats  # in the problem's feature order
    value: float
    gap: float  # the true minimum is at most this far below `value`


def reference_solve(problem: Problem, gap: float, start: Floats | None = None) -> Progress:
    """Solve to this gap, or until rounding ends progress.

    The threads depend on the problem alone, so that one machine always gives the same bits.
    """
    # With l1 alone the gap ends near 1e-15, and on a wide problem Newton takes minutes over it.
    wide_lasso = problem.penalty.l1 and not problem.l2 and gram_cost(problem) == math.inf
    floor = TRUSTED / 10 if wide_lasso else _LAST_DIGIT if problem.nnz >= _LARGE else 0.0
    floor *= problem.first_objective()
    with Team(_THREADS) if problem.nnz >= THREADS_FROM else Caller() as team:
        progress = Progress(problem, team, Goal(lambda _: gap, floor=floor))
        if start is not None:
            progress.evaluate(start)
        minimise(progress)
    return progress


def certified_optimum(problem: Problem) -> Optimum:
    """The minimum, from a separate solve with a duality-gap bound. It is cached on disk."""
    log, name = logging.getLogger("asyncopt"), problem.dataset.name

    def compute() -> Floats:
        old = stored(problem.fingerprint, _BY_COLUMN)
        if old is not None and not uncertified(old[0], old[1]):
            return np.concatenate([old[:3], old[3:][problem.layout.columns]])
        log.info("Certifying the optimum on %s", name)
        aim = _GAP if problem.nnz >= _LARGE else min(_GAP, problem.l2 / 2 * _DISTANCE)
        progress = reference_solve(problem, aim)
        x, _, gap = progress.answer
        value = problem.objective(x)  # rounded as a run's objective is
        facts = [value, gap + math.ulp(value), progress.isolated]
        return np.concatenate([facts, x])

    vector = cached(problem.fingerprint, compute)
    value, gap, isolated = vector[:3].tolist()
    if uncertified(value, gap):
        log.warning(
            f"The optimum on {name} is certified only to {gap:.1e}, so a suboptimality may read "
            "too low by that much. A larger l2, or normalize: true, makes the problem easier."
        )
    if not isolated:
        log.warning(
            f"With l2 = 0 the problem on {name} has no single minimiser, so `distance` means "
            "little. Set l2 above 0 to measure it."
        )
    return Optimum(vector[3:], value, gap)
