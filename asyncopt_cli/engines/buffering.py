"""Choose the settings of buffered writes, and fall back to safer ones when the objective rises.

Between two folds every worker corrects the same error, so the folded sum can overshoot. Along a
direction of curvature c, a worker's T steps remove `1 - exp(-step c T)` of the error. The share of
its change that it folds in keeps the other workers' total below `_GAIN`.
"""

from typing import NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.lowlevel.buffers import SHORTEST_INTERVAL
from asyncopt_cli.problem.curvature import block_curvatures
from asyncopt_cli.problem.problem import Problem

MOST_HOT = 2**16  # features; a larger private copy would not stay in cache
_TOUCHES = 256  # updates of a feature per fold that make the fold's cost negligible
_FEWEST_TOUCHES = 2  # below this, a private copy costs more than it saves
_HIDDEN_SHARE = 1 / 16  # of an epoch: the most that all workers together may leave unfolded
_LONGEST_INTERVAL = 2**15
_GAIN = 0.8
_RETREATS = 3


class Plan(NamedTuple):
    """Tiers of hot features: see `lowlevel.buffers.Buffers`."""

    bounds: Ints
    intervals: Ints
    shares: Floats
    retreats: int = 0

    @property
    def hot(self) -> int:
        return int(self.bounds[-1])

    def safer(self) -> "Plan":
        """Fold more often and fold in less. In the end, buffer nothing."""
        if self.retreats == _RETREATS:
            return _nothing_hot(self.retreats + 1)
        intervals = np.maximum(self.intervals // 4, SHORTEST_INTERVAL)
        return Plan(self.bounds, intervals, self.shares / 2, self.retreats + 1)


def _nothing_hot(retreats: int = 0) -> Plan:
    return Plan(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0), retreats)


def _spare_share(problem: Problem, counts: Floats) -> Floats:
    """The part of the step that features this common need to keep pace with the rarest one."""
    per_entry = problem.curvature / 4 * problem.layout.squared_norms.sum() / problem.nnz / problem.n
    rarest = problem.l2 + per_entry * problem.layout.rarest
    share: Floats = rarest / (problem.l2 + per_entry * counts)
    return share


def plan(problem: Problem, workers: int, step: float) -> Plan:
    """Tiers by frequency. A tier is folded as rarely as is cheap, or as often as is safe."""
    longest = min(problem.n * _HIDDEN_SHARE / workers, _LONGEST_INTERVAL)
    frequency = problem.layout.counts[:MOST_HOT] / problem.n
    frequency = frequency[frequency * longest >= _FEWEST_TOUCHES]
    if workers == 1 or len(frequency) == 0:
        return _nothing_hot()
    cheap = _TOUCHES * 4.0 ** np.floor(np.log2(1 / frequency) / 2)
    cheap, starts = np.unique(cheap, return_index=True)
    bounds = np.append(starts, len(frequency))
    rate, weakest = step * block_curvatures(problem, bounds), frequency[bounds[1:] - 1]

    # Where a tier has curvature to spare, a smaller share buys a longer interval.
    allowed = _GAIN / ((workers - 1) * _spare_share(problem, weakest * problem.n))
    safe = -np.log1p(-np.minimum(allowed, 1 - 1e-15)) / rate
    wanted = np.minimum(np.where(allowed < 1, np.minimum(cheap, safe), cheap), longest)
    intervals = 2 ** np.floor(np.log2(np.maximum(wanted, SHORTEST_INTERVAL))).astype(np.int64)
    shares = _GAIN / np.maximum((workers - 1) * -np.expm1(-rate * intervals), _GAIN)

    worthwhile = frequency * np.repeat(intervals, np.diff(bounds)) >= _FEWEST_TOUCHES
    hot = len(worthwhile) if worthwhile.all() else int(worthwhile.argmin())
    tiers = int(np.count_nonzero(starts < hot))
    return Plan(np.minimum(bounds[: tiers + 1], hot), intervals[:tiers], shares[:tiers])


class Guard:
    """Keeps the best checkpoint, and tells a real rise of the objective from noise."""

    def __init__(self, noisy: bool) -> None:
        self.best: Floats = np.zeros(0)
        self._noisy = noisy  # a noise floor hides all but a rise on the scale of the whole descent
        self._records: list[float] = []  # the last few best objectives

    def rose(self, x: Floats, objective: float) -> bool:
        records = self._records
        if not records or objective < records[-1]:
            self.best = x
            records.append(objective)
            if len(records) > 4:
                del records[1 if self._noisy else 0]
            return False
        progress = records[0] - records[-1] if len(records) > 1 else abs(records[0])
        return not objective - records[-1] <= max(progress / 2, 1e-12 * abs(records[-1]))
