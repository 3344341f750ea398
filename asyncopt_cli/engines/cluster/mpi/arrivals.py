"""When a packet counts as arrived on MPI. All times are seconds on the run's clock."""

import array
import heapq

import numpy as np

from asyncopt_cli.arrays import Floats, Ints

TICK = 2.0**-30  # Work times are multiples of this, so that a replay adds them up without rounding.


class Arrivals:
    """The packets that are in.

    Workers go on with the job in hand while the server and its clock stand still for a checkpoint.
    So that this time is no gift, a packet counts as arrived only once the clock has run for as long
    as the packet took to make.
    """

    def __init__(self, workers: int) -> None:
        self.time = 0.0  # when the server last took a packet, which is what a rule sees
        self._sent = [0.0] * workers
        self._owing: set[int] = set()
        self._due: list[tuple[float, int]] = []  # a heap

    def sent(self, j: int, now: float) -> None:
        self._sent[j] = now
        self._owing.add(j)

    def received(self, j: int, took: float) -> None:
        self._owing.remove(j)
        heapq.heappush(self._due, (self._sent[j] + took, j))

    def ready(self, now: float) -> bool:
        return bool(self._due) and self._due[0][0] <= now

    def take(self, now: float) -> int:
        """The worker whose packet is next. Time always moves on, so a replay meets no tie."""
        self.time = max(now - now % TICK, self.time + TICK)
        return heapq.heappop(self._due)[1]

    def most_silent(self, now: float) -> tuple[int, float]:
        """The worker that has owed a packet for the longest, and for how long."""
        sent, j = min(((self._sent[j], j) for j in self._owing), default=(now, 0))
        return j, now - sent


class WorkLog:
    """The times for `cluster.save_work`: a worker and a time for each gradient that was begun.

    A job's time runs from its start on the server to the server's taking its message. A job that
    never finished gets a time longer than its life, so that a replay does not receive it either.
    """

    def __init__(self, gradients: Ints) -> None:
        self._gradients = gradients.tolist()  # in a job
        self._logged = [0] * len(gradients)
        self._began = [0.0] * len(gradients)
        self._latest = [0.0] * len(gradients)  # the time of the last job that finished
        self._pairs = array.array("d")

    def _lines(self, j: int, took: float) -> list[float]:
        count = self._gradients[j]
        each = max(took / count // TICK, 1) * TICK
        return [j, each] * (count - 1) + [j, max(took - each * (count - 1), TICK)]

    def _unfinished(self, j: int, now: float) -> list[float]:
        return self._lines(j, max(now - self._began[j] + TICK, self._latest[j]))

    def _add(self, j: int, lines: list[float]) -> None:
        self._pairs.extend(lines)
        self._logged[j] += self._gradients[j]

    def began(self, j: int, number: int, now: float) -> None:
        while self._logged[j] < number:  # the jobs before this one were cancelled
            self._add(j, self._unfinished(j, now))
        self._began[j] = now

    def finished(self, j: int, now: float) -> None:
        self._latest[j] = now - self._began[j]
        self._add(j, self._lines(j, self._latest[j]))

    def drain(self, now: float) -> tuple[Floats, Floats]:
        """The pairs since the last call, and pairs for the job that each worker has in hand."""
        pairs, self._pairs = np.array(self._pairs), array.array("d")
        return pairs, np.concatenate([self._unfinished(j, now) for j in range(len(self._began))])
