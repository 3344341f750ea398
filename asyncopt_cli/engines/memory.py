"""A run's shared memory, under the write policy that its settings ask for."""

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.buffering import Plan
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.lowlevel.buffers import Buffered, Buffers, Folds, Unbuffered
from asyncopt_cli.lowlevel.slots import WIDTH, Atomic, Plain, Policy, aligned_zeros, racy

_GAP = 64  # slots between two workers' copies, so that no prefetcher strays from one to the next


class Memory:
    """`table` is the shared slots, a row each. Python may touch it while no worker runs."""

    def __init__(
        self,
        slots: int,
        workers: int,
        settings: Settings,
        plan: Plan | None,
        box: tuple[float, float],
    ) -> None:
        self.plan, self._workers, self._box = plan, workers, box
        hot = plan.hot if plan else 0
        self._copies, self._stride = (slots // _GAP + 2) * _GAP, (hot // _GAP + 2) * _GAP
        self._cells = aligned_zeros(
            WIDTH * (self._copies + workers * self._stride if hot else slots)
        )
        self._base = np.zeros((workers, hot, 2))
        self.table: Floats = self._cells[: WIDTH * slots].reshape(slots, WIDTH)
        self._direct: Policy
        if settings.engine == "threads":
            self._direct = (
                Atomic(self._cells) if settings.writes == "atomic" else Plain(self._cells)
            )
        elif settings.writes == "atomic":
            self._direct = Plain(self._cells)  # simulated events never interrupt one another
        else:
            self._direct = racy(self._cells, settings.simulation.race_window)

    def policy(self) -> tuple[Policy, Folds]:
        """How the next stretch of updates reaches memory."""
        plan = self.plan
        if plan is None or plan.hot == 0:
            return self._direct, Unbuffered()
        places = self._copies, self._stride
        tiers = plan.bounds, plan.intervals, plan.shares
        ledger = np.zeros((self._workers + 1, 16), np.int64)
        lower, upper = map(float, self._box)
        return (
            Buffered(self._direct, plan.hot, *places),
            Buffers(self._cells, *places, self._base, *tiers, lower, upper, ledger),
        )
