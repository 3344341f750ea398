"""Pose an instance's problem: load its data, and turn its formulas into weights."""

import math
from typing import Any, NamedTuple

import numpy as np

from asyncopt_cli.arithmetic import evaluate
from asyncopt_cli.data.dataset import Dataset
from asyncopt_cli.data.load import load
from asyncopt_cli.data.source import Progress
from asyncopt_cli.errors import InputError
from asyncopt_cli.execution.plan.cells import Instance
from asyncopt_cli.execution.plan.instances import penalty_of, probe_penalty
from asyncopt_cli.objectives.classifiers import Classifier
from asyncopt_cli.objectives.model import Model
from asyncopt_cli.objectives.posed import AnyProblem, known_minimum
from asyncopt_cli.problem.losses.table import LOSSES
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import Penalty
from asyncopt_cli.solver.optimum import Optimum, certified_optimum
from asyncopt_cli.spec.problem import Share


class Solved(NamedTuple):
    """A problem with its optimum, which is NaN where it is not known."""

    problem: AnyProblem
    optimum: Optimum


def solved(problem: AnyProblem) -> Solved:
    if isinstance(problem, Problem):
        return Solved(problem, certified_optimum(problem))
    if known := known_minimum(problem):
        return Solved(problem, Optimum(*known, 0.0))
    return Solved(problem, Optimum(np.full(1, math.nan), math.nan, math.nan))


class Posed(NamedTuple):
    """All of a solved problem but its data, from which another process can rebuild it."""

    terms: Any  # a linear problem's loss, l2 and penalty; or a model without its data
    optimum: Optimum
    fingerprint: str

    @classmethod
    def of(cls, solved: Solved) -> "Posed":
        p = solved.problem
        terms = (p.loss, p.l2, p.penalty) if isinstance(p, Problem) else p.packed()
        return cls(terms, solved.optimum, p.fingerprint)

    def on(self, dataset: Dataset | None) -> Solved:
        if callable(self.terms):
            return Solved(self.terms(dataset), self.optimum)
        assert dataset
        return Solved(Problem(dataset, *self.terms), self.optimum)


def build_problem(instance: Instance, progress: Progress | None = None) -> AnyProblem:
    """Load the data and settle the weights. In `l2` itself, L and Ls leave out the l2 term."""
    written = instance.problem
    if kind := instance.objective:
        source, classes = instance.source, issubclass(kind, Classifier)
        data = load(source, progress=progress, classes=classes) if source else None
        model = Model(kind, data, keys=written.model_keys)
        model.l2 = evaluate(written.l2, model.constants)
        if model.l2 < 0:
            raise InputError(f"l2 must be finite and at least 0, not {model.l2}")
        return model
    assert instance.source
    dataset = load(instance.source, binary=LOSSES[written.loss].classifies, progress=progress)
    problem = Problem(dataset, written.loss, penalty=probe_penalty(written))
    problem = problem.regularised(l2=evaluate(written.l2, problem.constants))
    if isinstance(written.l1, Share):
        from asyncopt_cli.solver.sparsity import l1_for_share

        l1 = l1_for_share(problem.regularised(penalty=Penalty()), written.l1.nonzero)
    else:
        l1 = evaluate(written.l1, problem.constants)
    group_lasso = evaluate(written.group_lasso, problem.constants)
    return problem.regularised(penalty=penalty_of(written, l1, group_lasso))
