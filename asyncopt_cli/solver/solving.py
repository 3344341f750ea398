"""`solve`: the answer to one problem as fast as possible, certified by its own duality gap."""

import math
import numbers
import time
import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from asyncopt_cli.arithmetic import Quantity, evaluate
from asyncopt_cli.arrays import Floats
from asyncopt_cli.data.arrays import numeric
from asyncopt_cli.engines.settings import MAX_THREADS, Sampling, Settings, Writes
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.team import Caller, Team
from asyncopt_cli.methods.base.method import Method
from asyncopt_cli.methods.registry import available, lookup
from asyncopt_cli.problem.diagnosis import scaling_advice
from asyncopt_cli.problem.layout import DENSE_FROM
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import LossName, Penalty
from asyncopt_cli.solver.choice import EXACT, minimise
from asyncopt_cli.solver.posing import compacted, posed, threads_for, work
from asyncopt_cli.solver.progress import Goal, Look, Point, Progress
from asyncopt_cli.solver.watching import watch
from asyncopt_cli.spelling import hint

if TYPE_CHECKING:
    import pandas as pd

Status: TypeAlias = Literal["converged", "budget", "diverged"]

_ACCELERATE_FROM = 20  # the condition number over n beyond which acceleration pays
# Where the objective falls by less than this, or ends below that, the tolerance shrinks with it.
_USUAL_DESCENT, _USUAL_MINIMUM = 0.1, 1e-3
_BRIEF = 50_000_000  # entries; up to here, a kernel on the caller's thread cannot hold up Ctrl-C
_FLOOR = 1e-14  # of the objective: a gap that rounding may not let a solver pass


@dataclass(frozen=True, eq=False)
class Result:
    """What `solve` found. Only `converged` promises that `gap` is within the tolerance.

    The exception is a tolerance below the objective's rounding error, and `message` then says so.
    """

    x: Floats  # one weight per column of X
    objective: float
    gap: float  # the minimum is at most this far below `objective`
    status: Status
    message: str  # what to try, unless it converged
    algorithm: str
    _looks: list[Look] = field(repr=False)
    intercept: float = 0.0  # a row's margin is `row @ x + intercept`
    classes: tuple[Any, ...] | None = None  # the labels that became -1 and +1

    @property
    def trace(self) -> "pd.DataFrame":
        """`iteration, epoch, seconds, objective, gap, gap_estimate` each time progress was read."""
        import pandas as pd

        return pd.DataFrame(self._looks)


def solve(
    X: Any,
    y: Any,
    loss: LossName = "logistic",
    l2: float | str | None = None,
    l1: float | str = 0.0,
    cores: int | None = None,
    tol: float = 1e-10,
    *,
    bias: float = 0.0,
    algorithm: str | None = None,
    step_size: float | str = "auto",
    writes: Writes | None = None,
    sampling: Sampling | None = None,
    seed: int = 0,
    max_epochs: float = 1000,
) -> Result:
    """Minimise `mean(loss(X @ x, y)) + (l2 / 2) |x|^2 + l1 |x|_1` until the gap is at most `tol`.

    X is a SciPy sparse matrix or a NumPy array of shape (n, d), and is left unchanged. For a loss
    that classifies, y holds any two labels, of which the larger counts as +1. `bias` appends a
    column of that constant, whose weight is regularised like the others and gives the intercept.
    `l2`, `l1` and `step_size` may be formulas, as in a spec. `l2` defaults to `"1/n"`, and the
    other settings to the fastest for the problem and the machine. Bad input raises `ValueError`,
    and a solve that ends short of `tol` gives a `RuntimeWarning`.
    """
    began = time.perf_counter()
    _check(cores, seed, tol=tol, max_epochs=max_epochs)
    method = _method(algorithm)
    # Settings that only the experiments' methods have ask for one of those.
    tuned = step_size != "auto" or writes is not None or sampling is not None
    if tuned and algorithm in EXACT:
        raise InputError(f"{algorithm} takes no step_size, writes or sampling")
    X, exact = compacted(numeric(X)), not (method or tuned)
    cores = int(cores or (1 if method and method.serial else threads_for(X)))
    brief = exact and cores == 1 and work(X) < _BRIEF

    with Caller() if brief else Team(cores) as team, np.errstate(all="ignore"):
        plain = posed(X, y, loss, bias, team, dense=exact or _needs_no_indices(method, X))
        problem = _regularised(plain, "1/n" if l2 is None else l2, l1)
        progress = Progress(problem, team, _goal(problem, tol, max_epochs), int(seed), began)
        progress.looks.append(Look(0, 0.0, 0.0, problem.first_objective(), math.nan, math.nan))
        if exact:
            name = minimise(progress, algorithm)
            return _result(progress, name, bias, *_verdict(progress, tol, algorithm))
        method = method or _lock_free_method(problem)
        if step_size not in ("auto", "theory"):
            step_size = _number("step_size", step_size, problem)
        writes = writes or ("buffered" if "buffered" in method.writes else "atomic")
        sampling = sampling or ("shuffle" if "shuffle" in method.sampling else "uniform")
        asked = Settings(step_size, team.size, seed, "threads", writes, sampling, overlap="off")  # type: ignore[arg-type]
        solver = method(problem, method.resolve(problem, asked), team)
        try:
            blown_up = watch(solver, progress)
        finally:
            solver.close()
        if blown_up:
            progress.best, advice = blown_up, f"step_size {solver.step:.3g} is too large."
            return _result(progress, solver.name, bias, "diverged", advice)
        return _result(progress, solver.name, bias, *_verdict(progress, tol, solver.name))


def _check(cores: object, seed: object, **positive: object) -> None:
    for name, value in positive.items():
        if not (isinstance(value, numbers.Real) and float(value) > 0):
            raise InputError(f"{name} must be a number above 0, not {value!r}")
    if not (
        cores is None or (isinstance(cores, numbers.Integral) and 1 <= int(cores) <= MAX_THREADS)
    ):
        raise InputError(
            f"cores must be a whole number from 1 to {MAX_THREADS}, or None, not {cores!r}"
        )
    if not isinstance(seed, numbers.Integral):
        raise InputError(f"seed must be a whole number, not {seed!r}")


def _method(algorithm: str | None) -> type[Method] | None:
    """The method of that name, or None for an exact solver."""
    if not algorithm or algorithm in EXACT:
        return None
    if not isinstance(algorithm, str):
        raise InputError(f"algorithm must be a name, such as newton or asaga, not {algorithm!r}")
    try:
        return lookup(algorithm)
    except InputError as error:
        if ".py" in algorithm:
            raise
        advice = hint(algorithm, [*EXACT, *available()])
        raise InputError(f"unknown algorithm {algorithm}; {advice}") from error


def _needs_no_indices(method: type[Method] | None, X: Any) -> bool:
    """A method's steps depend on which entries are zero, and a user's own may read the indices."""
    ours = method is None or method.__module__.startswith("asyncopt_cli.methods.")
    return ours and isinstance(X, np.ndarray) and X.size >= DENSE_FROM and bool(X.all())


def _number(name: str, quantity: Quantity, problem: Problem) -> float:
    try:
        return (
            evaluate(quantity, problem.constants) if isinstance(quantity, str) else float(quantity)
        )
    except TypeError:
        raise InputError(
            f'{name} must be a number or a formula such as "1/n", not {quantity!r}'
        ) from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _regularised(plain: Problem, l2: Quantity, l1: Quantity) -> Problem:
    """As in a spec, L and Ls include the l2 term in every formula but that of l2 itself."""
    problem = plain.regularised(l2=_number("l2", l2, plain))
    if weight := _number("l1", l1, problem):
        return problem.regularised(penalty=Penalty(l1=weight))
    if not problem.l2:
        raise InputError("no duality gap exists without a regulariser: set l2 or l1 above 0")
    return problem


def _goal(problem: Problem, tol: float, max_epochs: float) -> Goal:
    """On small targets or features, or a perfect fit, wrong weights too are within `tol`."""
    first = problem.first_objective()

    def target(point: Point | None) -> float:
        if point is None:
            return tol * min(first / _USUAL_DESCENT, 1.0)
        descent = first - point.objective
        if descent < _FLOOR * first:  # lost in rounding, but strong convexity gives a bound
            descent = problem.l2 / 2 * float(np.square(point.x).sum())
        return tol * min(descent / _USUAL_DESCENT, point.objective / _USUAL_MINIMUM, 1.0)

    return Goal(target, max_epochs, _FLOOR * first)


def _lock_free_method(problem: Problem) -> type[Method]:
    if problem.penalty.kind != "none":
        return lookup("proxasaga")
    return lookup("acc-svrg" if problem.kappa > _ACCELERATE_FROM * problem.n else "asaga")


def _verdict(progress: Progress, tol: float, chosen: str | None) -> tuple[Status, str]:
    """`chosen` is the algorithm, where the caller's settings decided it."""
    gap = progress.answer.gap
    if progress.reached or (progress.at_floor and gap <= tol):
        return "converged", ""
    if progress.at_floor:
        return "converged", (
            f"The gap of {gap:.1e} is above tol, but at the rounding floor of an objective that "
            f"starts at {progress.problem.first_objective():.1e}."
        )
    if gap <= tol:
        return "converged", (
            "The gap is within tol, but the objective is so small or so flat that the weights may "
            "be rough. Raise max_epochs, or rescale the data."
        )
    advice = "raise max_epochs or l2" if progress.spent else "it has stopped falling, so raise l2"
    message = f"The gap is {gap:.1e} after {progress.epoch:.4g} epochs: {advice}."
    if chosen and chosen not in EXACT:
        message += f" {scaling_advice(progress.problem)}"
    return "budget", message.strip()


def _result(progress: Progress, name: str, bias: float, status: Status, message: str) -> Result:
    if status != "converged":
        warnings.warn(f"solve ended as {status}. {message}", RuntimeWarning, stacklevel=3)
    problem, (x, objective, gap) = progress.problem, progress.answer
    x = problem.expand(x, progress.team)
    x, intercept = (x[:-1], float(bias * x[-1])) if bias else (x, 0.0)
    classes = problem.dataset.classes
    return Result(x, objective, gap, status, message, name, progress.looks, intercept, classes)
