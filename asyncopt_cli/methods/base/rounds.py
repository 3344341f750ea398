"""The outer loop of the SVRG family: a full gradient, then a round of updates."""

from abc import abstractmethod
from typing import ClassVar

from asyncopt_cli.methods.base.method import Option
from asyncopt_cli.methods.base.sampled import Sampled

ROUND_LENGTH = Option(int, None, "updates between two snapshots (default: 2n)", minimum=1)


class Rounds(Sampled):
    """Goes before `LockFree` or `Serial` among a method's bases."""

    whole_rounds: ClassVar[bool] = False  # True where the answer changes only with the snapshot
    rounds = 0  # begun so far
    _left = 0  # updates to go in the round under way

    @abstractmethod
    def begin_round(self) -> int:
        """Take the full gradient, and return the number of updates to make before the next."""

    def end_round(self) -> None:
        """Follows a round's last update."""

    def advance(self, epoch: float) -> None:
        while self.updates_until(epoch) and not self.team.stopped:
            if not self._left:
                self._left = self.begin_round()
                self.rounds += 1
            due = self._left if self.whole_rounds else min(self._left, self.updates_until(epoch))
            left, self._left = self._left, 0  # a call that is abandoned midway abandons its round
            self._left = left - self._make_all(due, left - due)
            if not self._left:
                self.end_round()

    def abandon_round(self) -> None:
        self._left = 0

    def details(self) -> dict[str, float]:
        return super().details() | {"rounds": self.rounds}
