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
from asyncopt_cli.solver.choice import DUAL_ASCENT, plan
from asyncopt_cli.solver.optimum import reference_solve

_TOLERANCE = 0.01  # of the number of nonzeros
_GAP = 1e-9  # of the first objective: enough to tell which weights are zero
_RUNG = 4  # the factor between the weights that are tried first
_DEEPEST = 1e-9  # of the weight that leaves none


def _short(l1: float) -> float:
    """Short enough to quote in a spec."""
    return float(f"{l1:.4g}")


def _ladder(largest: float) -> list[float]:
    """Falling weights, from the one that leaves no coefficient."""
    rungs = [largest]
    while rungs[-1] > _DEEPEST * largest:
        rungs.append(_short(rungs[-1] / _RUNG))
    return rungs


def _first_rung(problem: Problem, rungs: list[float], gradient: Floats, wanted: int) -> int:
    """The top one, from which each solve starts the next. Dual ascent takes no start, so it begins
    at the last rung that frees too few features, as judged by the gradient at zero."""
    if plan(problem.regularised(penalty=Penalty(l1=rungs[1])))[0] != DUAL_ASCENT:
        return 1
    guess = np.partition(np.abs(gradient), -wanted)[-wanted]
    return max(sum(rung > guess for rung in rungs[1:]), 1) if guess > rungs[-1] else 1


def _search(problem: Problem, wanted: int) -> Floats:
    """The best weight found and its count of nonzeros."""
    log, name = logging.getLogger("asyncopt"), problem.dataset.name
    log.info("Searching for the l1 weight on %s", name)
    gradient = problem.loss_gradient(problem.start(), Caller()).gradient
    if not (largest := dual_norm(problem, gradient)) > 0:
        raise InputError(f"the minimiser on {name} is zero at any l1; set a number")
    x, counts, rungs = problem.start(), {largest: 0}, _ladder(largest)
    l1 = rungs[_first_rung(problem, rungs, gradient, wanted)]
    while l1 not in counts:
        penalised = problem.regularised(penalty=Penalty(l1=l1))
        x = reference_solve(penalised, _GAP * problem.first_objective(), x).answer.x
        counts[l1] = int(np.count_nonzero(x))
        if abs(counts[l1] - wanted) <= _TOLERANCE * wanted:
            break
        l1 = _next(counts, rungs, wanted)
    return np.array(min(counts.items(), key=lambda tried: abs(tried[1] - wanted)))


def _next(counts: dict[float, int], rungs: list[float], wanted: int) -> float:
    """Along the ladder until two rungs enclose the count, and then between them."""
    low = max((l1 for l1, count in counts.items() if count > wanted), default=0.0)
    high = min(l1 for l1, count in counts.items() if count <= wanted and l1 > low)
    if between := [rung for rung in rungs if low < rung < high]:
        return between[-1] if low else between[0]
    if not low:
        return high  # the ladder's end
    # The logarithm of the count is close to linear in that of the weight.
    over, under = (math.log((counts[end] + 0.5) / (wanted + 0.5)) for end in (low, high))
    return _short(low * (high / low) ** min(max(over / (over - under), 0.2), 0.8))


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
