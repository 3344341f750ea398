"""What the server and every worker know about a run, with none of its data."""

import dataclasses
import json
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.cluster.partition import Blocks, row_order
from asyncopt_cli.engines.cluster.settings import Cluster
from asyncopt_cli.engines.cluster.speeds import frequencies
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.lowlevel.streams import stream_key
from asyncopt_cli.problem.penalties import Separable, shrink_group
from asyncopt_cli.problem.spec import Penalty


@compiled
class Prox(NamedTuple):
    """The proximal operator of a penalty, on a whole vector."""

    separable: Separable
    group_weight: float
    starts: Ints  # (groups + 1,), or empty without a group lasso

    def apply(self, x: Floats, step: float) -> None:
        for k in range(len(x)):
            x[k] = self.separable.prox(x[k], step)
        for g in range(1, len(self.starts)):
            shrink_group(x, self.starts[g - 1], self.starts[g], step * self.group_weight)


@dataclass(frozen=True)
class Plan:
    """A run, as its rule is told of it.

    The rows are cut into blocks. The objective is, up to a factor, the mean over the blocks of the
    sum of a block's losses, plus a block's share of the l2 term and of the penalty (Glasgow and
    Wootters, 2022, Remark 1.2). A model that is not linear gives mean gradients, so its block is 1.
    """

    n: int
    d: int
    workers: int
    block: int  # rows in a message
    options: dict[str, Any]
    # The rest is for the engines.
    step: float
    decay: float
    seed: int
    linear: bool
    loss: int
    mean_l2: float  # the problem's own weight, which goes with the mean loss
    mean_penalty: Penalty  # likewise
    group_starts: list[int]
    shared: bool  # every worker holds every row
    synchronous: bool
    replies_first: bool
    sends_change: bool
    cluster: Cluster

    @property
    def blocks(self) -> int:
        """The number of blocks. A worker's last block may be short."""
        blocks = self.cut().counts
        return int(blocks.max() if self.shared else blocks.sum())

    @property
    def l2(self) -> float:
        """One block's share of the l2 term, which the server applies at its own x."""
        return self.mean_l2 * self.n / self.blocks

    @property
    def prox(self) -> Prox:
        """For one block's share of the penalty."""
        penalty, rows = self.mean_penalty, self.n / self.blocks
        separable = Separable(penalty.l1 * rows, *map(float, penalty.box))
        return Prox(separable, penalty.group_lasso * rows, np.array(self.group_starts, np.int64))

    def parts(self) -> Ints:
        """(workers, 2): each worker's first and last place in the order of the rows."""
        if self.shared:
            return np.tile([0, self.n], (self.workers, 1))
        cuts = np.arange(self.workers + 1) * self.n // self.workers
        return np.column_stack([cuts[:-1], cuts[1:]])

    def order(self, labels: Floats) -> Ints:
        """The rows, in the order in which they are cut into parts and blocks."""
        return row_order(self.cluster, labels, np.diff(self.parts())[:, 0], self.seed)

    def cut(self) -> Blocks:
        parts, size = self.parts(), self.block if self.linear else self.cluster.minibatch
        sizes, key = np.diff(parts)[:, 0], stream_key(self.seed, "blocks")
        return Blocks(parts, -(-sizes // self.block), size, not (sizes % self.block).any(), key)

    def frequencies(self) -> Floats:
        """How often each worker sends a gradient."""
        return frequencies(self.cluster, self.workers, self.d, self.cut().size)

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        fields = json.loads(text)
        for name, kind in (("cluster", Cluster), ("mean_penalty", Penalty)):
            keys: Any = {k: tuple(v) if isinstance(v, list) else v for k, v in fields[name].items()}
            fields[name] = kind(**keys)
        return cls(**fields)
