"""`engine: mpi`, as the run loop sees it. This process is no rank, and never loads MPI."""

import contextlib
import logging
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.cluster.mpi import orders
from asyncopt_cli.engines.cluster.mpi.arrivals import TICK
from asyncopt_cli.engines.cluster.mpi.launcher import oversubscribed
from asyncopt_cli.engines.cluster.mpi.rank_group import IdleRanks
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.protocol import Totals
from asyncopt_cli.engines.cluster.times_file import format_times
from asyncopt_cli.engines.overlap import Histogram
from asyncopt_cli.errors import RunError
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.system.contention import TOLERATED

_SLICE = 0.25  # seconds of work per order: the server notices between two that the driver is gone
_TOLERATED_SILENCE = 1.0  # seconds; a run that went on for longer without a lost worker fails


class MpiCluster:
    simulated_time = None
    out_of_time = False

    def __init__(self, method: Any, problem: Problem, plan: Plan, tally: Histogram) -> None:
        self.progress = Totals(0, 0, 0)
        self.counts = np.zeros(plan.workers, np.int64)
        self._plan = plan
        self._lost_share = math.nan  # of the time on the clock, by the rank that lost the most
        self._messages: list[Floats] = []  # under `save_work`: pairs of a worker and a time
        self._unfinished = np.zeros(plan.workers)  # the age of each worker's message in flight
        self._silent_worker, self._silence = 0, 0.0
        self._tally = tally
        self._connected = True
        order, lengths = plan.order(problem.labels), np.diff(problem.rows.indptr)
        partitions = [order[first:last] for first, last in plan.parts()]
        nonzeros = [int(lengths[rows].sum()) for rows in partitions]
        self._group = IdleRanks.take(plan.workers + 1)
        with self._exchange():
            orders.precompile(method.rule(plan), problem, plan)  # while new ranks still start
            self._group.send(orders.Assignment.of(method, plan, nonzeros).encode())
            for rows in partitions:
                for part in orders.partition_arrays(problem, rows):
                    for start in range(0, part.nbytes, orders.CHUNK):
                        self._group.send(part.view(np.uint8)[start : start + orders.CHUNK].data)
            self._peaks = np.frombuffer(self._group.receive())

    @contextlib.contextmanager
    def _exchange(self) -> Iterator[None]:
        """An exchange that is cut short, as by Ctrl-C, cannot be taken up again: end the ranks."""
        try:
            yield
        except BaseException:
            self._connected = False
            self._group.end()
            raise

    def advance(self, rows: int, seconds: float, time_limit: float = math.inf) -> Totals:
        with self._exchange():
            self._group.send(orders.ORDER.pack(orders.ADVANCE, rows, min(seconds, _SLICE)))
            *totals, worker, silence = orders.PROGRESS.unpack(self._group.receive(orders.TIMEOUT))
        news = self._silence < orders.TIMEOUT <= silence
        self.progress, self._silent_worker, self._silence = Totals(*totals), worker, silence
        if news:
            logging.getLogger("asyncopt").warning(
                "%s; the run goes on until it meets a rule of stop", self._silence_in_words()
            )
        return self.progress

    def _silence_in_words(self) -> str:
        return f"MPI rank {self._silent_worker + 1} has sent nothing for {self._silence:.0f} s"

    def solution(self) -> Floats:
        """Fetch x, and with it the counts, off the clock."""
        with self._exchange():
            self._group.send(orders.ORDER.pack(orders.REPORT, 0, 0.0))
            x = np.frombuffer(self._group.receive(orders.TIMEOUT)).copy()
            self.counts[:] = np.frombuffer(self._group.receive(), np.int64)
            self._tally.words[:] = np.frombuffer(self._group.receive())
            (self._lost_share,) = np.frombuffer(self._group.receive()).tolist()
            if self._plan.cluster.save_work:
                messages, unfinished = (np.frombuffer(self._group.receive()) for _ in range(2))
                self._messages.append(messages)
                self._unfinished[:] = unfinished
        return x

    def disturbed(self) -> bool | None:
        """Ranks that outnumber the cores take them from each other, so then nothing is known."""
        if math.isnan(self._lost_share) or oversubscribed(self._plan.workers):
            return None
        return self._lost_share > TOLERATED

    def work_times(self) -> str | None:
        """The file for `cluster.work`, up to the last checkpoint.

        Each worker's last line stands for its message in flight. It ends after the run did, so
        that a replay does not receive it either.
        """
        if not self._messages:
            return None
        pairs = np.concatenate(self._messages).reshape(-1, 2).tolist()
        messages = [(int(j), took) for j, took in pairs]
        latest = dict(messages)
        for j, age in enumerate(self._unfinished.tolist()):
            messages.append((j, max(age + TICK, latest.get(j, 0.0))))
        return format_times(messages)

    def details(self) -> dict[str, float]:
        return {"worker_peak_bytes": float(self._peaks.max())}

    def close(self) -> None:
        """A rank that is lost only now takes nothing from the run, whose result is already in."""
        if not self._connected:
            return
        try:
            with self._exchange():
                self._group.send(orders.ORDER.pack(orders.FINISH, 0, 0.0))
                self._group.receive(orders.TIMEOUT)
                IdleRanks.keep(self._group)
        except RunError:
            if self._silence > _TOLERATED_SILENCE:
                raise RunError(
                    f"{self._silence_in_words()} and does not answer; "
                    "its machine or the link to it may be down"
                ) from None
        finally:
            self._connected = False
