"""When a packet counts as arrived on MPI. All times are seconds on the run's clock."""

import array
import heapq

import numpy as np

from asyncopt_cli.arrays import Floats

TICK = 2.0**-30  # Work times are multiples of this, so that a replay adds them up without rounding.


class Arrivals:
    """The packets that are in, and each message's work time.

    Workers go on with the block in hand while the server and its clock stand still for a
    checkpoint. So that this time is no gift, a packet counts as arrived only once the clock has run
    for as long as the packet took to make.

    A work time runs from the server's taking one message of a worker to its taking the next.
    """

    def __init__(self, workers: int, synchronous: bool, keep_times: bool) -> None:
        self.time = 0.0  # when the server last took a packet, which is what a rule sees
        self._synchronous, self._keep_times = synchronous, keep_times
        self._sent = [0.0] * workers
        self._taken = [0.0] * workers
        self._due: list[tuple[float, int]] = []  # a heap
        self._messages = array.array("d")  # a worker, then its work time

    def sent(self, j: int, now: float) -> None:
        self._sent[j] = now

    def received(self, j: int, took: float, now: float) -> None:
        due = self._sent[j] + took
        heapq.heappush(self._due, (max(due, now) if self._synchronous else due, j))

    def ready(self, now: float) -> bool:
        """Whether there is a packet to take, or in a synchronous method all of them."""
        if self._synchronous:
            return len(self._due) == len(self._sent) and max(self._due)[0] <= now
        return bool(self._due) and self._due[0][0] <= now

    def take(self, now: float) -> list[int]:
        """The workers whose packets the server is to apply."""
        if self._synchronous:
            packets, self._due = self._due, []
        else:
            packets = [(now, heapq.heappop(self._due)[1])]
        # Time always moves on, so a replay has no tie to break.
        times = {j: max(time - time % TICK, self.time + TICK) for time, j in packets}
        self.time = max(times.values())
        for j, time in times.items():
            if self._keep_times:
                self._messages.extend((j, time - self._taken[j]))
            self._taken[j] = self.time
        return list(times)

    def most_silent(self, now: float) -> tuple[int, float]:
        """The worker that has owed a packet for the longest, and for how long."""
        answered = {j for _, j in self._due}
        owing = ((sent, j) for j, sent in enumerate(self._sent) if j not in answered)
        sent, j = min(owing, default=(now, 0))
        return j, now - sent

    def work_times(self) -> tuple[Floats, Floats]:
        """The messages since the last call, and the age of each worker's message in flight."""
        messages, self._messages = np.array(self._messages), array.array("d")
        return messages, self.time - np.array(self._taken)
