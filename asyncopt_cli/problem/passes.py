"""Whole passes over the matrix, split across a team."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.lowlevel.jit import inline, kernel
from asyncopt_cli.lowlevel.team import Caller, Team
from asyncopt_cli.problem.lookahead import NEAR, look_ahead
from asyncopt_cli.problem.losses.table import loss_total
from asyncopt_cli.problem.rows import Row, Rows

T = TypeVar("T")

# Losses are summed in fixed blocks, and the blocks exactly: the total is good to about 1e-16,
# and is the same for any number of threads.
_BLOCK = 256
# A team works through a large matrix in stretches, so that Ctrl-C never waits for a whole pass.
_STRETCH = 20_000_000
_RUN = 2**15
_LAG = 2  # turns between gathering a row and scattering it
_NONE = np.empty(0)


class Pass(NamedTuple):
    """One loop serves every kind of pass. An empty array turns its part off."""

    x: Floats = _NONE  # gather the margins at this point,
    margins: Floats = _NONE  # store them,
    derivatives: Floats = _NONE  # store the loss's derivatives at them,
    losses: Floats = _NONE  # and sum their losses by block
    weights: Floats = _NONE  # scatter the rows with these weights, which may be `derivatives`


@inline
def _keep(job: Pass, row: Row, margin: float) -> None:
    job.margins[np.uintp(row.i)] = margin
    if len(job.derivatives):
        job.derivatives[np.uintp(row.i)] = row.derivative(margin)


@inline
def _sum_losses(rows: Rows, top: int, end: int, job: Pass) -> None:
    if len(job.losses):
        parts = job.margins[top:end], rows.labels[top:end], job.derivatives[top:end]
        job.losses[top // _BLOCK] = loss_total(rows.loss, *parts)


@kernel
def _pass(rows: Rows, first: int, last: int, job: Pass, out: Floats) -> None:
    """A row is scattered a moment after it is gathered, so that nothing waits for a derivative."""
    x, weights = job.x, job.weights
    for top in range(first, last, _BLOCK):
        end = min(top + _BLOCK, last)
        for i in range(top, end + _LAG):
            if i < end:
                look_ahead(rows, i, last, x, out)
                if len(x):
                    row = rows.row(i)
                    _keep(job, row, row.times(x))
            if len(out) and i >= top + _LAG:
                rows.row(i - _LAG).add_to(out, weights[np.uintp(i - _LAG)])
        _sum_losses(rows, top, end, job)


@kernel
def _dense_pass(rows: Rows, first: int, last: int, job: Pass, out: Floats) -> None:
    """`_pass` for dense rows, where it both gathers and scatters, at near the speed of memory.

    One loop gathers a row from each half of a block, and scatters the two from a moment before.
    Memory thus never rests, and the loop never waits for a derivative.
    """
    x, weights = job.x, job.weights
    for top in range(first, last, _BLOCK):
        end = min(top + _BLOCK, last)
        half = (end - top + 1) // 2
        for place in range(half + _LAG):
            i, earlier = top + min(place, half - 1), top + max(place - _LAG, 0)
            a, b = rows.row(i), rows.row(min(i + half, end - 1))
            c, e = rows.row(earlier), rows.row(min(earlier + half, end - 1))
            on_c = weights[c.i] if place >= _LAG else 0.0
            on_e = weights[e.i] if place >= _LAG and earlier + half < end else 0.0
            of_a = of_b = 0.0
            for j in range(len(x)):
                of_a += a.entry(a.start + j)[1] * x[j]
                of_b += b.entry(b.start + j)[1] * x[j]
                out[j] += on_c * c.entry(c.start + j)[1] + on_e * e.entry(e.start + j)[1]
            if place < half:
                _keep(job, a, of_a)
                if i + half < end:
                    _keep(job, b, of_b)
        _sum_losses(rows, top, end, job)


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

    (team if d > NEAR else Caller()).split(average, d, most=d // NEAR + 1)
    return sums[0]


def by_blocks(n: int, team: Team, job: Callable[[slice], T]) -> list[T]:
    """What `job` gives for each run of rows, which is short enough for NumPy to stay in cache."""

    def part(worker: int, first: int, last: int) -> list[T]:
        with np.errstate(all="ignore"):
            return [job(slice(k * _RUN, (k + 1) * _RUN)) for k in range(first, last)]

    runs = -(-n // _RUN)
    return [each for own in (team if runs > 2 else Caller()).split(part, runs) for each in own]


def _mean(job: Pass) -> float:
    with np.errstate(all="ignore"):
        rough = float(job.losses.sum())
    return (math.fsum(job.losses.tolist()) if rough < 1e300 else rough) / len(job.margins)


def _vector(x: Floats) -> Floats:
    return np.require(x, np.float64, ["C", "W"])


def _gather(rows: Rows, job: Pass, team: Team) -> None:
    _spread(rows, team, lambda _, first, last: _pass(rows, first, last, job, _NONE), team.size)


def _mean_row(rows: Rows, job: Pass, d: int, team: Team) -> Floats:
    loop = _dense_pass if rows.width and len(job.x) else _pass
    return scatter(rows, d, team, lambda first, last, out: loop(rows, first, last, job, out))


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
