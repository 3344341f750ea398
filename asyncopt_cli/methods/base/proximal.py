"""The proximal gradient step on a whole stretch of coordinates, which the dense methods share."""

from typing import NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.problem.penalties import Separable, separable, shrink_group
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.rows import Row


@compiled
class Descent(NamedTuple):
    """Takes x to `prox(x - step (gradient + l2 x))`, in place."""

    step: float
    decay: float  # 1 - step l2
    smooth: bool
    penalty: Separable
    group_weight: float
    starts: Ints  # (groups + 1,), or empty without a group lasso

    def add_row(self, x: Floats, row: Row, weight: float, first: int, last: int) -> None:
        """Have the next `move` of these coordinates count a multiple of the row as gradient."""
        scale = -self.step * weight / self.decay
        for k in row.span():
            j, a = row.entry(k)
            if first <= j < last:
                x[np.uintp(j)] += scale * a

    def move(self, x: Floats, gradient: Floats, first: int, last: int) -> None:
        """Step on the coordinates from `first` to `last`, which must not split a group."""
        step, decay = self.step, self.decay
        if self.smooth or len(self.starts):
            for j in range(np.uintp(first), np.uintp(last)):
                x[j] = decay * x[j] - step * gradient[j]
        else:
            for j in range(np.uintp(first), np.uintp(last)):
                x[j] = self.penalty.prox(decay * x[j] - step * gradient[j], step)
        if len(self.starts):
            self.shrink_groups(x, first, last)

    def move_with_row(
        self, x: Floats, gradient: Floats, row: Row, weight: float, then: float
    ) -> None:
        """Step along `gradient + weight * row`, and add `then` times the row to `gradient`."""
        if not row.dense():
            self.add_row(x, row, weight, 0, len(x))
            self.move(x, gradient, 0, len(x))
            row.add_to(gradient, then)
            return
        for k in row.span():  # all three in one loop, since the row has every coordinate
            feature, a = row.entry(k)
            j = np.uintp(feature)
            moved = self.decay * x[j] - self.step * (gradient[j] + weight * a)
            x[j] = moved if self.smooth else self.penalty.prox(moved, self.step)
            gradient[j] += then * a
        if len(self.starts):
            self.shrink_groups(x, 0, len(x))

    def shrink_groups(self, x: Floats, first: int, last: int) -> None:
        group, above = 0, len(self.starts) - 1
        while group < above:  # bisect for the group that starts at `first`
            middle = (group + above) // 2
            group, above = (middle + 1, above) if self.starts[middle] < first else (group, middle)
        while self.starts[group] < last:
            threshold = self.step * self.group_weight
            shrink_group(x, self.starts[group], self.starts[group + 1], threshold)
            group += 1


def descent(problem: Problem, step: float) -> Descent:
    penalty, starts = problem.penalty, problem.group_starts
    return Descent(
        step,
        1 - step * problem.l2 or 1e-100,  # `add_row` divides by it
        penalty.kind == "none",
        separable(penalty),
        float(penalty.group_lasso),
        np.zeros(0, np.int64) if starts is None else starts,
    )


def block_bounds(problem: Problem, blocks: int) -> Ints:
    """Cut the features into about equal runs, at most `blocks` of them, that split no group."""
    blocks = min(blocks, problem.d)
    bounds = np.arange(blocks + 1) * problem.d // blocks
    starts = problem.group_starts
    return bounds if starts is None else np.unique(starts[np.searchsorted(starts, bounds)])
