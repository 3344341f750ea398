"""Which rows each worker holds, and which of them go into a gradient."""

from typing import NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.cluster.settings import Cluster
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.lowlevel.streams import below, picks, sampler, stream_key

_MOST_CLASSES = 1000
_SCALINGS = 10


@compiled
class Blocks(NamedTuple):
    """A worker's rows are cut into blocks. Its gradient of a given number is on a drawn one."""

    parts: Ints  # (workers, 2) places in the order of the rows
    counts: Ints  # (workers,) the blocks in each part
    size: int
    even: bool  # no block is short
    key: int

    def chosen(self, j: int, number: int) -> int:
        return below(self.key, number * len(self.counts) + j, self.counts[np.uintp(j)])

    def span(self, j: int, number: int) -> tuple[int, int]:
        part = self.parts[np.uintp(j)]
        first = part[0] + self.chosen(j, number) * self.size
        return first, min(first + self.size, part[1])

    def rows(self, j: int, number: int, count: int) -> int:
        """The rows in `count` of worker j's gradients, from this number on."""
        if self.even:
            return count * self.size
        rows = 0
        while count:
            count -= 1
            first, last = self.span(j, number + count)
            rows += last - first
        return rows


def row_order(cluster: Cluster, labels: Floats, sizes: Ints, seed: int) -> Ints:
    """The rows, in the order in which they are cut into parts of these sizes."""
    if not isinstance(cluster.partition, str):
        rng = np.random.default_rng(stream_key(seed, "dirichlet"))
        return _dirichlet(labels, sizes, cluster.partition["dirichlet"], rng)
    if cluster.partition == "by-label":
        return np.argsort(labels, kind="stable")
    if cluster.partition == "contiguous":
        return np.arange(len(labels))
    return picks(sampler(seed, len(labels), "shuffle"), len(labels))


def _dirichlet(labels: Floats, sizes: Ints, a: float, rng: np.random.Generator) -> Ints:
    """No worker chooses before another, so none is tied to a class or left with the remains."""
    mixed = rng.permutation(len(labels))
    by_label = mixed[np.argsort(labels[mixed], kind="stable")]
    owners = np.repeat(np.arange(len(sizes)), sizes)  # of each place in the order
    if a == 0:
        classes = rng.permutation(len(sizes))[owners]
    else:
        classes = _drawn_classes(np.unique(labels, return_counts=True)[1], owners, a, rng)
    order = np.empty_like(by_label)
    order[np.argsort(classes, kind="stable")] = by_label
    return order[np.lexsort((rng.random(len(order)), owners))]


def _shares(logs: Floats) -> Floats:
    shares: Floats = np.exp(logs - logs.max(axis=1, keepdims=True))
    shares /= shares.sum(axis=1, keepdims=True)
    return shares


def _balanced(logs: Floats, supply: Floats) -> Floats:
    """Weigh each class so that the workers' shares of it add up to its share of the rows.

    This is Sinkhorn's scaling. It starts on flattened shares, since it is slow on extreme ones.
    """
    for flatten in 2.0 ** np.arange(int(np.log2(np.ptp(logs) + 1)), -1, -1):
        for _ in range(_SCALINGS):
            demand = _shares(logs / flatten).mean(axis=0)
            logs = logs + flatten * np.log(supply / np.maximum(demand, 1e-9))
    return logs


def _drawn_classes(supply: Ints, owners: Ints, a: float, rng: np.random.Generator) -> Ints:
    """Each place draws a class by its owner's shares. If the class runs out, it draws again."""
    if len(supply) > _MOST_CLASSES:
        raise InputError(
            f"cluster.partition: dirichlet needs classes, but the labels take {len(supply):,} "
            "values; {dirichlet: 0} gives each worker a range of labels",
            key="cluster",
        )
    # The logarithms of Gamma(a) draws, which themselves would underflow for a small a.
    shape = (owners[-1] + 1, len(supply))
    logs = np.log(rng.gamma(a + 1, size=shape)) - rng.exponential(size=shape) / max(a, 1e-6)
    logs = _balanced(logs, supply / supply.sum())
    classes, left = np.full(len(owners), -1), supply.copy()
    while len(places := np.flatnonzero(classes < 0)):
        shares = _shares(np.where(left > 0, logs, -np.inf))
        wanted = rng.multinomial(np.bincount(owners[places], minlength=len(logs)), shares)
        drawn = np.repeat(np.tile(np.arange(len(left)), len(logs)), wanted.ravel())
        for label in np.flatnonzero(left):
            served = rng.permutation(places[drawn == label])[: left[label]]
            classes[served] = label
            left[label] -= len(served)
    return classes
