"""Whole passes over the matrix, split across a team."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.lowlevel.jit import kernel
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.problem.lookahead import NEAR, look_ahead
from asyncopt_cli.problem.losses.table import loss_value
from asyncopt_cli.problem.rows import Rows

# Losses are summed in fixed blocks, and the blocks exactly: the total is good to about 1e-16,
# and is the same for any number of threads.
_BLOCK = 256
# A team works through a large matrix in stretches, so that Ctrl-C never waits for a whole pass.
_STRETCH = 20_000_000
_NONE = np.empty(0)


class Pass(NamedTuple):
    """One loop serves every kind of pass. An empty array turns its part off."""

    x: Floats = _NONE  # gather the margins at this point,
    margins: Floats = _NONE  # store them,
    derivatives: Floats = _NONE  # store the loss's derivatives at them,
    losses: Floats = _NONE  # and sum their losses by block
    weights: Floats = _NONE  # scatter the rows with these weights, which may be `derivatives`


@kernel
def _pass(rows: Rows, first: int, last: int, job: Pass, out: Floats) -> None:
    x, weights = job.x, job.weights
    for i in range(first, last):
        look_ahead(rows, i, last, x, out)
        row = rows.row(i)
        if len(x):
            margin = row.times(x)
            if len(job.margins):
                job.margins[i] = margin
            if len(job.derivatives):
                job.derivatives[i] = row.derivative(margin)
            if len(job.losses):
                job.losses[i // _BLOCK] += loss_value(rows.loss, margin, rows.labels[i])
        if len(out):
            row.add_to(out, weights[i])


def _spread(rows: Rows, team: Team, job: Callable[[int, int, int], None], most: int) -> None:
    """Call `job(worker, first, last)` on runs of whole blocks that cover the rows."""
    n = len(rows.labels)
    blocks = -(-n // _BLOCK)
    stretches = min(blocks, int(rows.indptr[-1]) // (_STRETCH * most) + 1)
    for stretch in range(stretches):
        base, end = blocks * stretch // stretches, blocks * (stretch + 1) // stretches

        def part(worker: int, first: int, last: int, base: int = base) -> None:
            job(worker, (base + first) * _BLOCK, min((base + last) * _BLOCK, n))

        team.split(part, end - base, most)


def scatter(rows: Rows, d: int, team: Team, job: Callable[[int, int, Floats], None]) -> Floats:
    """The mean of what `job(first, last, out)` adds up. Each thread needs a vector of its own."""
    threads = min(team.size, max(2, int(rows.indptr[-1]) // (4 * d)))
    sums = [np.zeros(d) for _ in range(threads)]
    _spread(rows, team, lambda worker, first, last: job(first, last, sums[worker]), len(sums))

    def average(worker: int, first: int, last: int) -> None:
        total = sums[0][first:last]
        with np.errstate(all="ignore"):
            for other in sums[1:]:
                total += other[first:last]
            total /= len(rows.labels)

    team.split(average, d, most=d // NEAR + 1)
    return sums[0]


def _mean(job: Pass) -> float:
    with np.errstate(all="ignore"):
        rough = float(job.losses.sum())
    return (math.fsum(job.losses.tolist()) if rough < 1e300 else rough) / len(job.margins)


def _vector(x: Floats) -> Floats:
    return np.require(x, np.float64, ["C", "W"])


def _gather(rows: Rows, job: Pass, team: Team) -> None:
    _spread(rows, team, lambda _, first, last: _pass(rows, first, last, job, _NONE), team.size)


def _mean_row(rows: Rows, job: Pass, d: int, team: Team) -> Floats:
    return scatter(rows, d, team, lambda first, last, out: _pass(rows, first, last, job, out))


def _at(rows: Rows, x: Floats, with_loss: bool = True) -> Pass:
    n = len(rows.labels)
    return Pass(_vector(x), np.empty(n), losses=np.zeros(n // _BLOCK + 1) if with_loss else _NONE)


def margins(rows: Rows, x: Floats, team: Team, with_loss: bool = True) -> tuple[float, Floats]:
    """The mean loss at x (0 unless asked for), and `A x`."""
    job = _at(rows, x, with_loss)
    _gather(rows, job, team)
    return _mean(job), job.margins


def mean_row(rows: Rows, weights: Floats, d: int, team: Team) -> Floats:
    """`A' weights / n`."""
    return _mean_row(rows, Pass(weights=_vector(weights)), d, team)


def margins_and_mean_row(
    rows: Rows, x: Floats, weights: Floats, team: Team
) -> tuple[float, Floats, Floats]:
    """Both of the above for the price of one."""
    job = _at(rows, x)._replace(weights=_vector(weights))
    mean = _mean_row(rows, job, len(x), team)
    return _mean(job), job.margins, mean


def gradient(
    rows: Rows, x: Floats, team: Team, with_loss: bool
) -> tuple[float, Floats, Floats, Floats]:
    """The mean loss (0 unless asked for), the rows' derivatives, the gradient, and `A x`."""
    derivatives = np.empty(len(rows.labels))
    job = _at(rows, x, with_loss)._replace(derivatives=derivatives, weights=derivatives)
    mean = _mean_row(rows, job, len(x), team)
    return _mean(job), derivatives, mean, job.margins
