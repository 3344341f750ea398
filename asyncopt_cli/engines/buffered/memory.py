"""A run's shared memory with the workers' copies after it, under a plan that a guard may change."""

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.buffered.copies import Buffered, BufferedAtomic, Copied, Kinks
from asyncopt_cli.engines.buffered.folds import Buffers
from asyncopt_cli.engines.buffered.guard import Guard
from asyncopt_cli.engines.buffered.plan import BufferPlan
from asyncopt_cli.engines.memory import Memory
from asyncopt_cli.engines.settings import Settings, worker_count
from asyncopt_cli.lowlevel.slots import CONSTANT, Atomic, Folds, Merges, Policy

# Beyond this many workers, plain writes to unbuffered features collide so often that repairing
# their drift costs more than making them atomic.
_MOST_PLAIN = 2
_GAP = 64  # slots between two workers' copies, so that no prefetcher strays from one to the next


class BufferedMemory(Memory):
    plan: BufferPlan

    def __init__(
        self,
        slots: int,
        settings: Settings,
        merges: Merges,
        plan: BufferPlan,
        box: tuple[float, float],
        *,
        noisy: bool,
        dense: bool,
    ) -> None:
        """`box` bounds the iterate. A `noisy` method's objective rises now and then by itself."""
        workers = worker_count(settings)
        self._copies, self._stride = (slots // _GAP + 2) * _GAP, (plan.hot // _GAP + 2) * _GAP
        room = self._copies + workers * self._stride - slots if plan.hot else 0
        atomic = workers > _MOST_PLAIN
        super().__init__(slots, settings, merges, atomic=atomic, dense=dense, room=room)
        self.plan, self._kinks, self._guard = plan, Kinks(*map(float, box)), Guard(noisy)
        written = max(field for field, merge in enumerate(merges) if merge != CONSTANT)
        self._base = np.zeros((workers, plan.hot, written + 1))

    def policy(self) -> tuple[Policy, Folds]:
        plan, words, merges = self.plan, self._words, self._merges
        if plan.hot == 0:
            return super().policy()
        place = words, merges, self._copies, self._stride
        tiers = self._base, plan.bounds, plan.intervals
        ledger = np.zeros((len(self._base) + 1, 16), np.int64)
        folds = Buffers(*place, *tiers, plan.share, self._kinks, ledger)
        copy = Copied(*place, plan.boost, self._kinks)
        if plan.hot == len(self.table):
            return copy, folds
        buffered = Buffered(self._plain, copy, plan.hot)
        if self._locked:
            return BufferedAtomic(buffered, Atomic(words, merges)), folds
        return buffered, folds

    def retreat(self, x: Floats, objective: float) -> Floats | None:
        if self.plan.hot == 0 or not self._guard.rose(x, objective):
            return None
        self.plan = self.plan.safer()
        return self._guard.best

    def details(self) -> dict[str, float]:
        return {"hot_features": self.plan.hot, "retreats": self.plan.retreats}
