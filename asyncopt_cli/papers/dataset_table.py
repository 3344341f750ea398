"""A dataset's row in the papers' tables, and what each method's theorem promises on it."""

import math
from typing import TypedDict

import numpy as np

from asyncopt_cli.arithmetic import Quantity, evaluate, possible_values
from asyncopt_cli.data.load import load
from asyncopt_cli.data.source import Progress, Source
from asyncopt_cli.errors import InputError
from asyncopt_cli.methods.registry import available
from asyncopt_cli.problem.losses.table import LOSSES
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import LossName


class Description(TypedDict):
    """The keys of `asyncopt datasets info --json`."""

    name: str
    synthetic: bool
    zero_based: bool | None
    data_hash: str
    n: int
    n_test: int  # held-out rows, which the other figures leave out
    d: int
    d_used: int  # the columns that hold a nonzero
    nnz: int
    density: float
    row_min: int
    row_mean: float
    row_max: int
    delta: float
    loss: LossName
    l2: float
    L: float
    Ls: float
    kappa: float | None  # None where l2 is 0
    speedup_limit: dict[str, float]  # by method, for those that have such a theorem
    columns: list[str]  # a table's features, in the order of a solution's weights
    notes: list[str]  # what was guessed or changed in reading it
    warnings: list[str]


def _speedup_limits(problem: Problem) -> dict[str, float]:
    if problem.l2 == 0:  # every one of the theorems assumes strong convexity
        return {}
    limits = {name: method.speedup_limit(problem) for name, method in available().items()}
    return {name: float(limit) for name, limit in limits.items() if limit is not None}


def describe_problem(problem: Problem) -> Description:
    data, lengths = problem.dataset, np.diff(problem.dataset.indptr)
    return Description(
        name=data.name,
        synthetic=data.synthetic,
        zero_based=data.zero_based,
        data_hash=data.fingerprint,
        n=data.n,
        n_test=data.test.n if data.test else 0,
        d=data.d,
        d_used=problem.d,
        nnz=data.nnz,
        density=data.nnz / (data.n * data.d),
        row_min=int(lengths.min()),
        row_mean=data.nnz / data.n,
        row_max=int(lengths.max()),
        delta=problem.delta,
        loss=problem.loss,
        l2=problem.l2,
        L=problem.L,
        Ls=problem.Ls,
        kappa=problem.kappa if math.isfinite(problem.kappa) else None,
        speedup_limit=_speedup_limits(problem),
        columns=list(data.column_names),
        notes=list(data.notes),
        warnings=list(data.warnings),
    )


def describe(
    source: Source,
    loss: LossName = "logistic",
    l2: Quantity | None = None,
    progress: Progress | None = None,
) -> Description:
    """Load and describe a dataset. `l2` is 1/n by default; in its formula, L leaves l2 out."""
    l2 = "1/n" if l2 is None else l2
    if max(possible_values(l2)) < 0:
        raise InputError(f"l2 must be at least 0, not {l2}")
    problem = Problem(load(source, LOSSES[loss].classifies, progress), loss)
    return describe_problem(problem.regularised(l2=evaluate(l2, problem.constants)))
