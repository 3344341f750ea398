"""The l1 weight that leaves a given share of the coefficients nonzero."""

import logging
import math

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.team import Caller
from asyncopt_cli.problem.gap import dual_norm
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import Penalty
from asyncopt_cli.solver.cache import cached
from asyncopt_cli.solver.optimum import reference_solve

_TOLERANCE = 0.01  # of the number of nonzeros
_GAP = 1e-9  # of the first objective: enough to tell which weights are zero
_DEEPEST = 1e-9  # of the weight that leaves none


def _search(problem: Problem, wanted: int) -> Floats:
    """The best weight found and its count of nonzeros, each solve starting from the last."""
    logging.getLogger("asyncopt").info("Searching for the l1 weight on %s", problem.dataset.name)
    largest = dual_norm(problem, problem.loss_gradient(problem.start(), Caller()).gradient)
    if not largest > 0:
        raise InputError(f"the minimiser on {problem.dataset.name} is zero at any l1; set a number")
    x, counts = problem.start(), {largest: 0}
    low, high = 0.0, largest  # too many nonzeros, and too few
    while high > _DEEPEST * largest:
        # The logarithm of the count is close to linear in that of the weight.
        l1 = high / 4
        if low:
            over, under = (math.log((counts[end] + 0.5) / (wanted + 0.5)) for end in (low, high))
            l1 = low * (high / low) ** min(max(over / (over - under), 0.2), 0.8)
        l1 = float(f"{l1:.4g}")  # short enough to quote in a spec
        if l1 in counts:
            break
        penalised = problem.regularised(penalty=Penalty(l1=l1))
        x = reference_solve(penalised, _GAP * problem.first_objective(), x).answer.x
        counts[l1] = int(np.count_nonzero(x))
        if abs(counts[l1] - wanted) <= _TOLERANCE * wanted:
            break
        low, high = (l1, high) if counts[l1] > wanted else (low, l1)
    return np.array(min(counts.items(), key=lambda tried: abs(tried[1] - wanted)))


def l1_for_share(problem: Problem, share: float) -> float:
    """The l1 at which this share of the features in use are nonzero at the optimum, within 1%.

    The problem's own penalty is ignored. Columns that no row holds do not count, since they are
    zero at any weight. The answer is cached on disk.
    """
    if not 0 < share < 1:
        raise InputError(f"the share of nonzero coefficients must be between 0 and 1, not {share}")
    problem, wanted = problem.regularised(penalty=Penalty()), max(round(share * problem.d), 1)
    key = f"{problem.fingerprint}-nonzeros-{wanted}"
    l1, count = cached(key, lambda: _search(problem, wanted)).tolist()
    if abs(count - wanted) > max(_TOLERANCE * wanted, 1):
        logging.getLogger("asyncopt").warning(
            f"No l1 was found that leaves {wanted} of the {problem.d} coefficients on "
            f"{problem.dataset.name} nonzero. The nearest is l1 = {l1:g}, with {count:.0f}."
        )
    return float(l1)
