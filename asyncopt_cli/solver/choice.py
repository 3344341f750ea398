"""Choose among the exact solvers, and switch to the next when one gives up."""

import contextlib
import functools
import importlib
from collections.abc import Iterator

import numpy as np
from threadpoolctl import ThreadpoolController

from asyncopt_cli.errors import InputError
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.solver.dual_ascent import dual_ascent
from asyncopt_cli.solver.gram import gram_cost
from asyncopt_cli.solver.progress import Progress, Steps

EXACT = ("dual-ascent", "working-set", "quasi-newton", "newton")
DUAL_ASCENT, WORKING_SET, QUASI_NEWTON, NEWTON = EXACT

_NEWTON_STEPS, _PASSES_EACH = 7, 3  # a step makes these passes, beside forming the Hessian
_DENSE_PASSES = 30  # what quasi-Newton seldom exceeds on dense rows, sampled Hessians included
_EASY_PASSES = 30  # what dual ascent costs on narrow data, at a condition number well below n
_EASY_WITH_L1 = 4  # the condition number over n, up to which dual ascent beats the working set


def obstacle(name: str, problem: Problem) -> str:
    """Why the solver cannot take the problem, or nothing."""
    if name in (DUAL_ASCENT, QUASI_NEWTON) and not problem.l2:
        return "needs l2 above 0"
    if name == WORKING_SET and not problem.penalty.l1:
        return "needs l1 above 0"
    kind = problem.penalty.kind
    refused = {DUAL_ASCENT: kind not in ("none", "l1"), QUASI_NEWTON: kind != "none"}
    return f"does not take the penalty {kind}" if refused.get(name) else ""


def plan(problem: Problem) -> list[str]:
    """The solvers to try, in order. Newton's method takes everything, so it ends every plan."""
    names = [name for name in EXACT if not obstacle(name, problem)]
    if DUAL_ASCENT not in names:
        return names
    hardness = problem.curvature * float(problem.layout.squared_norms.mean())
    hardness /= problem.l2 * problem.n
    steps = 1 if problem.row_loss.quadratic else _NEWTON_STEPS
    newton_passes = steps * (_PASSES_EACH + gram_cost(problem))
    if problem.layout.width and QUASI_NEWTON in names:
        newton_passes = min(newton_passes, _DENSE_PASSES)
    # With more features than rows, the dual is the better conditioned side at a small l2.
    narrow = problem.d < problem.n and newton_passes < _EASY_PASSES * (1 + hardness)
    if narrow or (WORKING_SET in names and hardness > _EASY_WITH_L1):
        names.remove(DUAL_ASCENT)
    if QUASI_NEWTON in names and not narrow:
        names.remove(QUASI_NEWTON)
    return names


@functools.cache
def _libraries(with_scipy: bool) -> ThreadpoolController:
    """Finding the loaded BLAS libraries takes as long as a small solve. SciPy brings its own."""
    if with_scipy:
        importlib.import_module("scipy.linalg")
    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def _working(name: str) -> Iterator[None]:
    # The team does the splitting, and BLAS's own threads would fight it for the cores.
    with _libraries(name != DUAL_ASCENT).limit(limits=1), np.errstate(all="ignore"):
        yield


def _begin(name: str, progress: Progress, patient: bool) -> Steps:
    """Most solvers are imported only when needed, since SciPy's linear algebra is slow to load."""
    if why := obstacle(name, progress.problem):
        raise InputError(f"{name} {why}; leave the algorithm for solve to choose")
    if name == DUAL_ASCENT:
        return dual_ascent(progress, patient)
    from asyncopt_cli.solver.newton import newton
    from asyncopt_cli.solver.quasi_newton import quasi_newton
    from asyncopt_cli.solver.working_set import working_set

    return {WORKING_SET: working_set, QUASI_NEWTON: quasi_newton, NEWTON: newton}[name](
        progress, patient
    )


def steps(progress: Progress, name: str) -> Steps:
    """One solver, an iteration at a time. After each, `progress.latest` is its iterate."""
    solver = _begin(name, progress, patient=True)
    while True:
        with _working(name):
            if next(solver, True):
                return
        yield


def minimise(progress: Progress, only: str | None = None) -> str:
    """Work towards the goal, with the plan or with one solver. Returns the last solver's name."""
    for name in [only] if only else plan(progress.problem):
        with _working(name):
            for _ in _begin(name, progress, patient=bool(only)):
                pass
        if progress.done or progress.at_floor:
            break
    return name
