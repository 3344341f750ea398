"""The base of the methods that draw rows one at a time, and count their epochs by them."""

import math
from abc import abstractmethod
from typing import ClassVar

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.phases import ENDLESS
from asyncopt_cli.engines.settings import Sampling, Settings
from asyncopt_cli.lowlevel.streams import sampler
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.methods.base.method import Method
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.rows import Rows

# For a method whose update scales the drawn row's own gradient by `row.weight`.
EVERY_SAMPLING: tuple[Sampling, ...] = ("uniform", "shuffle", "importance")


class Sampled(Method):
    sampling: ClassVar[tuple[Sampling, ...]] = ("uniform", "shuffle")

    def __init_subclass__(cls) -> None:
        """Importance sampling is never inherited, since a subclass may have another update."""
        super().__init_subclass__()
        if "sampling" not in vars(cls):
            cls.sampling = tuple(kind for kind in cls.sampling if kind != "importance")

    def __init__(self, problem: Problem, settings: Settings, team: Team) -> None:
        super().__init__(problem.sampled_by(settings.sampling), settings, team)
        self._rows, self._width = self.matrix()
        self._order = self.problem.sampler(settings.seed, settings.sampling)
        if (count := len(self._rows.indptr) - 1) != problem.n:
            self._order = sampler(settings.seed, count, settings.sampling)
        self._drawn = self._passes = 0

    @classmethod
    def resolve(cls, problem: Problem, settings: Settings) -> Settings:
        return super().resolve(problem.sampled_by(settings.sampling), settings)

    @abstractmethod
    def _make(self, first: int, count: int, then: int | None) -> int:
        """Make up to `count` updates, from number `first` on. Returns how many were made.

        The next barrier comes `then` updates later, if that is known.
        """

    def matrix(self) -> tuple[Rows, int]:
        """The matrix whose rows are drawn, and the number of its columns."""
        return self.problem.drawn_rows, self.problem.d

    def advance(self, epoch: float) -> None:
        while (due := self.updates_until(epoch)) and not self.team.stopped:
            free = self._until_barrier()
            self._make_all(min(due, free), max(free - due, 0))

    def _until_barrier(self) -> int:
        """Do any work that is due at a barrier, and return the number of updates to the next."""
        return ENDLESS

    def _finish_updates(self) -> None:
        """A barrier. Only simulated cores have updates in flight while Python runs."""

    def updates_until(self, epoch: float) -> int:
        return max(math.ceil((epoch - self.epoch) * self._order.n - 1e-6), 0)

    def update(self, count: int) -> int:
        """Update on the next `count` rows. Returns how many, which is fewer after a stop."""
        return self._make_all(count, None)

    def _make_all(self, count: int, then: int | None) -> int:
        start = self._drawn
        while self._drawn < start + count and not self.team.stopped:
            self._drawn += self._make(self._drawn, start + count - self._drawn, then)
            self._count()
        return self._drawn - start

    def count_pass(self) -> None:
        """Charge a full pass over the data to the epoch count."""
        self._finish_updates()
        self._passes += 1
        self._count()

    def full_gradient(self, x: Floats, derivatives: Floats) -> Floats:
        """The loss's gradient at x, charged as a pass. Each row's derivative is stored too."""
        _, derivatives[:], gradient = self.problem.loss_gradient(x, self.team, with_loss=False)
        self.count_pass()
        return gradient

    def _count(self) -> None:
        self.iteration, self.epoch = self._drawn, self._passes + self._drawn / self._order.n
