"""What the server and every worker know about a run, with none of its data."""

import dataclasses
import json
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.cluster.settings import Cluster
from asyncopt_cli.lowlevel.streams import picks, sampler


@dataclass(frozen=True)
class Plan:
    """The paper's functions are blocks: f_l is the sum of the losses of its rows (Remark 1.2)."""

    n: int
    d: int
    loss: int
    l2: float
    step: float
    workers: int
    block: int
    seed: int
    shared: bool  # every worker holds every row
    options: dict[str, Any]
    cluster: Cluster

    def parts(self) -> Ints:
        """(workers, 2): each worker's first and last place in the order of the rows."""
        if self.shared:
            return np.tile([0, self.n], (self.workers, 1))
        cuts = np.arange(self.workers + 1) * self.n // self.workers
        return np.column_stack([cuts[:-1], cuts[1:]])

    @property
    def functions(self) -> int:
        """The number of blocks, which is the paper's n. A worker's last block may be short."""
        blocks = -(-np.diff(self.parts()) // self.block)
        return int(blocks.max() if self.shared else blocks.sum())

    @property
    def block_l2(self) -> float:
        """One function's share of the l2 term, which the server applies at its own x."""
        return self.l2 * self.n / self.functions

    def order(self, labels: Floats) -> Ints:
        """The rows, in the order in which they are cut into parts and blocks."""
        if self.cluster.partition == "shuffled":
            return picks(sampler(self.seed, self.n, "shuffle"), self.n)
        if self.cluster.partition == "by-label":
            return np.argsort(labels, kind="stable")
        return np.arange(self.n)

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        fields = json.loads(text)
        keys = {k: tuple(v) if isinstance(v, list) else v for k, v in fields["cluster"].items()}
        return cls(**fields | {"cluster": Cluster(**keys)})  # type: ignore[arg-type]
