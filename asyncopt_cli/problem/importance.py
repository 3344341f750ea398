"""Importance sampling: rows with a large norm are drawn more often, and count for less.

Half of the chance goes to all rows alike, and half in proportion to their squared norms. A row's
gradient is then scaled by one over n times its chance, which keeps an update unbiased. No weight
is above 2, and no weighted squared norm is above twice the mean, however long the longest row is.
"""

from typing import NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.lowlevel.jit import kernel
from asyncopt_cli.lowlevel.streams import alias_table
from asyncopt_cli.problem.layout import Layout
from asyncopt_cli.problem.rows import Rows, frozen


class Importance(NamedTuple):
    weights: Floats  # (n,)
    aliases: Floats  # the table that `streams.Weighted` draws from
    touches: Floats  # (d,) the chance that a draw holds a feature, or any feature of its group


@kernel
def _add_chances(rows: Rows, chances: Floats, group: Ints, out: Floats) -> None:
    for i in range(len(chances)):
        row, previous = rows.row(i), -1
        for k in row.span():
            own = group[row.entry(k)[0]]
            out[own] += chances[i] if own != previous else 0.0
            previous = own


def importance(rows: Rows, layout: Layout) -> Importance:
    relative = layout.squared_norms / layout.squared_norms.max()  # whose sum cannot overflow
    chances = (1 / len(relative) + relative / relative.sum()) / 2
    d, starts = len(layout.columns), layout.group_starts
    touches = np.ones(d)
    if layout.width is None:
        group = np.arange(d) if starts is None else np.repeat(starts[:-1], np.diff(starts))
        _add_chances(rows, chances, group, sums := np.zeros(d))
        touches = np.minimum(sums[group], 1.0)
    return Importance(frozen(1 / (len(chances) * chances)), frozen(alias_table(chances)), touches)
