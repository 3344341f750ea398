"""Pose an instance's problem: load its data, and turn its formulas into weights."""

from typing import NamedTuple

from asyncopt_cli.arithmetic import evaluate
from asyncopt_cli.data.dataset import Dataset
from asyncopt_cli.data.load import load
from asyncopt_cli.data.source import Progress
from asyncopt_cli.execution.plan.cells import Instance
from asyncopt_cli.execution.plan.instances import penalty_of, probe_penalty
from asyncopt_cli.problem.losses.table import LOSSES
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import LossName, Penalty
from asyncopt_cli.solver.optimum import Optimum
from asyncopt_cli.spec.problem import Share


class Solved(NamedTuple):
    """A problem with its certified optimum."""

    problem: Problem
    optimum: Optimum


class Posed(NamedTuple):
    """All of a solved problem but its data, from which another process can rebuild it."""

    loss: LossName
    l2: float
    penalty: Penalty
    optimum: Optimum
    fingerprint: str

    @classmethod
    def of(cls, solved: Solved) -> "Posed":
        problem = solved.problem
        return cls(problem.loss, problem.l2, problem.penalty, solved.optimum, problem.fingerprint)

    def on(self, dataset: Dataset) -> Solved:
        return Solved(Problem(dataset, self.loss, self.l2, self.penalty), self.optimum)


def build_problem(instance: Instance, progress: Progress | None = None) -> Problem:
    """Load the data and settle the weights. In `l2` itself, L and Ls leave out the l2 term."""
    written = instance.problem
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
