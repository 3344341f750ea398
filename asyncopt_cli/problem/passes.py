"""Whole passes over the matrix, split across a team."""

import math
from collections.abc import Callable

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.lowlevel.jit import kernel
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.problem.losses import loss_value
from asyncopt_cli.problem.rows import Rows

# Losses are summed in fixed blocks, and the blocks exactly: the total is good to about 1e-16,
# and is the same for any number of threads.
_BLOCK = 256
# A team works through a large matrix in stretches, so that Ctrl-C never waits for a whole pass.
_STRETCH = 20_000_000
_NONE = np.empty(0)


@kernel
def _pass(
    rows: Rows,
    first: int,
    last: int,
    x: Floats,
    each: Floats,
    losses: Floats,
    out: Floats,
    derive: bool,
) -> None:
    """One loop for every kind of pass; an empty array turns its part off.

    Gather margins at `x` into `each`, as loss derivatives if `derive`; sum their losses by block
    into `losses`; scatter the rows, weighted by `each`, into `out`.
    """
    for i in range(first, last):
        row = rows.row(i)
        if len(x):
            margin = row.times(x)
            each[i] = row.derivative(margin) if derive else margin
            if len(losses):
                losses[i // _BLOCK] += loss_value(rows.loss, margin, rows.labels[i])
        if len(out):
            row.add_to(out, each[i])


def _spread(rows: Rows, team: Team, job: Callable[[int, int, int], None], most: int) -> None:
    """Call `job(worker, first, last)` on runs of whole blocks that cover the rows."""
    n = len(rows.labels)
    blocks = -(-n // _BLOCK)
    stretches = min(blocks, len(rows.indices) // (_STRETCH * most) + 1)
    for stretch in range(stretches):
        base, end = blocks * stretch // stretches, blocks * (stretch + 1) // stretches

        def part(worker: int, first: int, last: int, base: int = base) -> None:
            job(worker, (base + first) * _BLOCK, min((base + last) * _BLOCK, n))

        team.split(part, end - base, most)


def _scatter(rows: Rows, d: int, team: Team, job: Callable[[int, int, Floats], None]) -> Floats:
    """The mean of what `job(first, last, out)` adds up. Each thread needs a vector of its own."""
    sums = [np.zeros(d) for _ in range(min(team.size, max(2, len(rows.indices) // (4 * d))))]
    _spread(rows, team, lambda worker, first, last: job(first, last, sums[worker]), len(sums))
    total = sums[0]
    with np.errstate(all="ignore"):
        for other in sums[1:]:
            total += other
        total /= len(rows.labels)
    return total


def _mean(losses: Floats, n: int) -> float:
    with np.errstate(all="ignore"):
        rough = float(losses.sum())
    return (math.fsum(losses.tolist()) if rough < 1e300 else rough) / n


def _vector(x: Floats) -> Floats:
    return np.require(x, np.float64, ["C", "W"])


def margins(rows: Rows, x: Floats, team: Team) -> tuple[float, Floats]:
    """The mean loss at x, and `A x`."""
    n, x = len(rows.labels), _vector(x)
    each, losses = np.empty(n), np.zeros(n // _BLOCK + 1)
    _spread(rows, team, lambda _, a, b: _pass(rows, a, b, x, each, losses, _NONE, False), team.size)
    return _mean(losses, n), each


def times(rows: Rows, x: Floats, team: Team) -> Floats:
    """`A x`."""
    each, x = np.empty(len(rows.labels)), _vector(x)
    _spread(rows, team, lambda _, a, b: _pass(rows, a, b, x, each, _NONE, _NONE, False), team.size)
    return each


def mean_row(rows: Rows, weights: Floats, d: int, team: Team) -> Floats:
    """`A' weights / n`."""
    each = _vector(weights)
    return _scatter(
        rows, d, team, lambda a, b, out: _pass(rows, a, b, _NONE, each, _NONE, out, False)
    )


def gradient(rows: Rows, x: Floats, team: Team, with_loss: bool) -> tuple[float, Floats, Floats]:
    """The mean loss (0 unless asked for), each row's loss derivative, and the loss's gradient."""
    n, x = len(rows.labels), _vector(x)
    each, losses = np.empty(n), np.zeros(n // _BLOCK + 1) if with_loss else _NONE
    total = _scatter(
        rows, len(x), team, lambda a, b, out: _pass(rows, a, b, x, each, losses, out, True)
    )
    return _mean(losses, n), each, total
