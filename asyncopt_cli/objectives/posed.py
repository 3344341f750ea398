"""What the planner and the run loop ask of any problem, be it linear or not.

Both kinds have `n`, `d`, `l2`, `dataset`, `constants`, `fingerprint` and `expand`.
"""

import contextlib
import functools
import math
import sys
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from threadpoolctl import ThreadpoolController

from asyncopt_cli.arrays import Floats
from asyncopt_cli.data.sizes import matrix_bytes
from asyncopt_cli.errors import InputError, RunError
from asyncopt_cli.objectives.model import Model
from asyncopt_cli.objectives.quadratic import Quadratic
from asyncopt_cli.problem import diagnosis
from asyncopt_cli.problem.held_out import held_out
from asyncopt_cli.problem.problem import Problem

AnyProblem: TypeAlias = Problem | Model


def problem_name(problem: AnyProblem) -> str:
    """What a message calls it."""
    if isinstance(problem, Model) and not problem.dataset:
        return problem.name
    assert problem.dataset
    return problem.dataset.name


def held_bytes(problem: AnyProblem) -> int:
    """The memory that it takes: the data, and the copy or the indices that it works on."""
    sets = [each for each in (problem.dataset, problem.dataset and problem.dataset.test) if each]
    own = problem.dense_bytes if isinstance(problem, Model) else 4 * problem.nnz
    return own + sum(matrix_bytes(each.n, each.nnz) for each in sets)


def known_minimum(model: Model) -> tuple[Floats, float] | None:
    objective = model.objective
    if isinstance(objective, Quadratic) and not model.l2:
        return objective.minimiser, objective.minimum
    return None


def problem_columns(problem: AnyProblem) -> dict[str, Any]:
    """The columns of `runs` that describe it, but for its optimum."""
    data = problem.dataset
    columns = problem.constants | {
        "synthetic": data.synthetic if data else True,
        "nnz": data.nnz if data else None,
        "l2": problem.l2,
        "data_hash": data.fingerprint if data else None,
        "problem_hash": problem.fingerprint,
    }
    if isinstance(problem, Model):
        unknown = dict.fromkeys(("L", "Ls", "delta", "loss"))
        return columns | unknown | {"penalty": "none", "l1": 0.0}
    return columns | {
        "delta": problem.delta,
        "loss": problem.loss,
        "penalty": problem.penalty.kind,
        "l1": problem.penalty.l1,
    }


@functools.lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """Looking for them takes as long as a small run, so it is redone only after an import."""
    return ThreadpoolController()


@contextlib.contextmanager
def for_run(problem: AnyProblem) -> Iterator[AnyProblem]:
    """The problem for one run. A model's BLAS gets one thread, so that its sums replay."""
    if isinstance(problem, Model):
        with _libraries(len(sys.modules)).limit(limits=1):
            yield problem.for_run()
    else:
        yield problem


def measure_names(problem: AnyProblem) -> set[str]:
    """What a run's checkpoints will have a value for, apart from the engine's counts."""
    if isinstance(problem, Model):
        try:
            with np.errstate(all="ignore"), for_run(problem):
                found = problem.measures(problem.start(0))
        except RunError as error:
            raise InputError(str(error)) from error
        noisy = math.isnan(found["squared_gradient_norm"]) and math.isfinite(found["objective"])
        return set(found) - ({"squared_gradient_norm"} if noisy else set())
    names = {"objective", "suboptimality", "distance", "squared_gradient_norm"}
    if problem.dataset.test:
        names |= {"test_loss", "test_error"} if problem.row_loss.classifies else {"test_loss"}
    return names


def _squared_gradient_norm(problem: Problem, x: Floats) -> float:
    """Under a penalty, that of the proximal gradient step of 1 / L, over its length."""
    gradient = problem.loss_gradient(x, with_loss=False).gradient + problem.l2 * x
    if problem.penalty.kind != "none":
        gradient = problem.L * (x - problem.prox(x - gradient / problem.L, 1 / problem.L))
    return float(np.square(gradient).sum())


def measured(problem: AnyProblem, x: Floats, gradient_norm: bool = False) -> dict[str, float]:
    """The objective at x and the other measures. A linear model's gradient is one if asked for."""
    if isinstance(problem, Model):
        return problem.measures(x)
    found = {"objective": problem.objective(x)}
    for name, value in zip(("test_loss", "test_error"), held_out(problem, x), strict=True):
        if value is not None:
            found[name] = value
    if gradient_norm:
        found["squared_gradient_norm"] = _squared_gradient_norm(problem, x)
    return found


def diverged(problem: AnyProblem, x: Floats, objective: float, first: float) -> bool:
    """A linear model's objective is positive. Another may start at zero, or below it."""
    if isinstance(problem, Model):
        limit = diagnosis.BLOW_UP * max(abs(first), 1.0)
        return not (math.isfinite(objective) and objective <= limit and np.isfinite(x).all())
    return diagnosis.diverged(objective, first)
