"""Choose the settings of buffered writes, and the safer ones to fall back on.

Between two folds every worker corrects the same error, so the sum of their changes overshoots. As
in CoCoA+, a worker therefore moves its copy `boost` times as far as the method asks, as if the
others moved with it, and folds in that much less. Slow directions keep their speed. Along a fast
one, a worker stops once its copy is right, having folded in only its share of the correction.
"""

from typing import NamedTuple

import numpy as np

from asyncopt_cli.arrays import Ints
from asyncopt_cli.engines.buffered.folds import SHORTEST_INTERVAL
from asyncopt_cli.problem.curvature import feature_weights
from asyncopt_cli.problem.problem import Problem

MOST_HOT = 2**16  # features; a larger private copy would not stay in cache
_TOUCHES = 1024  # updates of a feature, by up to eight workers, that make a fold's cost negligible
_FEWEST_TOUCHES = 2  # below this, a private copy costs more than it saves
_ENTRIES_PER_FOLD = 16  # ... unless all features are hot, and folded this rarely on average
_LONGEST_STEP = 1.5  # in units of 1/Ls: the boosted step that the rarest feature can bear
_HIDDEN_SHARE = 1 / 16  # of an epoch: the most that all workers together may leave unfolded
_LONGEST_INTERVAL = 2**15
_GAIN = 0.9  # the part of an error that the other workers may correct unseen
_EXTRA_STEP = 0.15  # in units of 1/L: what boosting may add to a step, averaged over a row
_RETREATS = 3


class BufferPlan(NamedTuple):
    """Tiers of hot features: see `folds.Buffers`."""

    bounds: Ints
    intervals: Ints
    boost: float = 1.0
    share: float = 1.0
    retreats: int = 0

    @property
    def hot(self) -> int:
        return int(self.bounds[-1])

    def safer(self) -> "BufferPlan":
        """Fold more often, and move the hot features less. In the end, buffer nothing."""
        if self.retreats == _RETREATS:
            return _nothing_hot(self.retreats + 1)
        intervals = np.maximum(self.intervals // 4, SHORTEST_INTERVAL)
        return BufferPlan(
            self.bounds, intervals, max(self.boost / 2, 1.0), self.share / 2, self.retreats + 1
        )


def _nothing_hot(retreats: int = 0) -> BufferPlan:
    return BufferPlan(np.zeros(1, np.int64), np.zeros(0, np.int64), retreats=retreats)


def plan(problem: Problem, workers: int, step: float) -> BufferPlan:
    """As many features as can bear the boost, each folded less often the rarer it is."""
    longest = max(min(problem.n * _HIDDEN_SHARE / workers, _LONGEST_INTERVAL), SHORTEST_INTERVAL)
    longest = 2 ** int(np.log2(longest))
    boost = (workers - 1) / _GAIN
    frequency = problem.layout.counts[:MOST_HOT] / problem.n
    # Copying all of a narrow problem spares every access the question of where it goes.
    narrow = problem.d <= min(MOST_HOT, longest * problem.nnz / problem.n / _ENTRIES_PER_FOLD)
    if not (narrow and boost * step * problem.Ls <= _LONGEST_STEP):
        frequency = frequency[frequency * longest >= _FEWEST_TOUCHES]
    if workers == 1 or len(frequency) == 0:
        return _nothing_hot()
    extra = (boost - 1) * step * problem.L * np.cumsum(feature_weights(problem, len(frequency)))
    frequency = frequency[extra <= _EXTRA_STEP]
    if (starts := problem.group_starts) is not None:  # a group's prox needs one step for all of it
        frequency = frequency[: starts[starts <= len(frequency)][-1]]
    touches = _TOUCHES >> min((workers - 1).bit_length(), 3)
    cheap = np.minimum(touches * 4.0 ** np.floor(np.log2(1 / frequency) / 2), longest)
    intervals, firsts = np.unique(cheap.astype(np.int64), return_index=True)
    return BufferPlan(np.append(firsts, len(frequency)), intervals, boost, 1 / boost)
