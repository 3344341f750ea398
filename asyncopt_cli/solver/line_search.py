"""The exact line search that the Newton methods share. It makes no pass over the matrix."""

import functools
from collections.abc import Callable

from asyncopt_cli.arrays import Floats
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.solver.progress import Evaluation

_LONGEST_STEP = 4  # where Newton's own is 1
_FLAT_SLOPE = 0.03  # a search ends at this share of its first slope


def step_length(
    problem: Problem, at: Evaluation, along: Floats, first: float, rest: Callable[[float], float]
) -> float:
    """Where the objective stops falling, on a line that moves the margins by `along`.

    Its slope starts at `first`, and the regulariser has added `rest(t)` to that after a step of t.
    The slope keeps its accuracy long after differences of the objective have lost theirs.
    """
    from scipy import optimize  # slow to import

    @functools.cache
    def slope(t: float) -> float:
        if t == 0:
            return first
        derivatives = problem.row_loss.derivative(at.margins + t * along, problem.labels)
        total = first + float((derivatives - at.data_term.derivatives) @ along) / problem.n
        total += rest(t)
        return total if abs(total) > -_FLAT_SLOPE * first else 0.0  # which ends the search

    near, far = 0.0, 1.0
    while slope(far) < 0 and far < _LONGEST_STEP:
        near, far = far, 2 * far
    if slope(far) > 0:
        far = optimize.brentq(slope, near, far, xtol=1e-300, disp=False)
    return far
