"""Prefetching for passes that take the rows in order, over vectors too long for the cache."""

from asyncopt_cli.arrays import Floats
from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.jit import inline
from asyncopt_cli.problem.rows import Rows

NEAR = 2**19  # the length of a vector that stays in cache


@inline
def look_ahead(rows: Rows, i: int, last: int, x: Floats, out: Floats) -> None:
    """Start loading what a row soon after row i gathers from `x` and scatters into `out`."""
    if not rows.row(i).dense() and max(len(x), len(out)) > NEAR and i + 2 < last:
        later = rows.row(i + 2)
        for k in later.span():
            j = later.entry(k)[0]
            atomics.prefetch_to_l2(x, j if len(x) else 0)
            atomics.prefetch_to_l2(out, j if len(out) else 0)
