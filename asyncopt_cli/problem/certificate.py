"""The duality gap at derivatives that a method has stored, in place of those at x.

SAGA's memory averages out the noise of the last iterate, so this gap closes epochs before the
one in `gap`, and the stored mean gives most of it without a pass over the data.
"""

import math

from asyncopt_cli.arrays import Floats
from asyncopt_cli.lowlevel.jit import kernel
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.problem import passes
from asyncopt_cli.problem.gap import duality_gap, gap_from_gradient
from asyncopt_cli.problem.losses import SQUARED, loss_value
from asyncopt_cli.problem.problem import LossGradient, Problem


@kernel
def _slack(loss: int, margins: Floats, derivatives: Floats, labels: Floats) -> float:
    """The sum of `loss(m) + conjugate(u) - u m`, which is zero where u is the derivative at m."""
    total = 0.0
    for i in range(len(margins)):
        if loss == SQUARED:
            total += 0.5 * (margins[i] - labels[i] - derivatives[i]) ** 2
        else:
            p = -derivatives[i] * labels[i]
            conjugate = p * math.log(p) + (1 - p) * math.log1p(-p) if 0 < p < 1 else 0.0
            term = loss_value(loss, margins[i], labels[i]) + conjugate - derivatives[i] * margins[i]
            total += abs(term)  # so that rounding can only widen the gap
    return total


def stored_gap(problem: Problem, x: Floats, derivatives: Floats, team: Team) -> tuple[float, float]:
    """The objective at x and a bound on its suboptimality, in one pass."""
    if problem.l2 == 0:  # the dual point then needs scaling, which `duality_gap` knows how to do
        return duality_gap(problem, x, team)
    rows = problem.rows
    loss, margins, mean = passes.margins_and_mean_row(rows, x, derivatives, team)
    objective, gap = gap_from_gradient(problem, x, LossGradient(loss, derivatives, mean), team)
    slacks = team.split(
        lambda _, a, b: _slack(rows.loss, margins[a:b], derivatives[a:b], rows.labels[a:b]),
        problem.n,
    )
    return objective, min(gap + sum(slacks) / problem.n, objective)


def estimated_gap(
    problem: Problem, x: Floats, derivatives: Floats, mean: Floats, team: Team
) -> float:
    """The regulariser's share of that gap. It bounds nothing, but falls at the same rate."""
    return gap_from_gradient(problem, x, LossGradient(1e300, derivatives, mean), team)[1]
