"""The duality gap at derivatives that a method has stored, in place of those at x.

SAGA's memory averages out the noise of the last iterate, so this gap closes epochs before the
one in `gap`, and the stored mean gives most of it without a pass over the data.
"""

from asyncopt_cli.arrays import Floats
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.problem import passes
from asyncopt_cli.problem.gap import duality_gap, gap_from_gradient
from asyncopt_cli.problem.problem import LossGradient, Problem


def mean_slack(problem: Problem, margins: Floats, duals: Floats, team: Team) -> float:
    """The loss's share of the gap, which is zero where the duals are the derivatives."""

    def total(rows: slice) -> float:
        return float(problem.row_loss.slack(margins[rows], problem.labels[rows], duals[rows]).sum())

    return sum(passes.by_blocks(problem.n, team, total)) / problem.n


def stored_gap(problem: Problem, x: Floats, derivatives: Floats, team: Team) -> tuple[float, float]:
    """The objective at x and a bound on its suboptimality, in one pass."""
    if problem.l2 == 0:  # the dual point then needs scaling, which `duality_gap` knows how to do
        return duality_gap(problem, x, team)
    rows = problem.rows
    loss, margins, mean = passes.margins_and_mean_row(rows, x, derivatives, team)
    objective, gap = gap_from_gradient(problem, x, LossGradient(loss, derivatives, mean), team)
    return objective, min(gap + mean_slack(problem, margins, derivatives, team), objective)


def estimated_gap(
    problem: Problem, x: Floats, derivatives: Floats, mean: Floats, team: Team
) -> float:
    """The regulariser's share of that gap. It bounds nothing, but falls at the same rate."""
    return gap_from_gradient(problem, x, LossGradient(1e300, derivatives, mean), team)[1]
