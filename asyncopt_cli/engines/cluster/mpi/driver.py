"""`engine: mpi`, as the run loop sees it. This process is no rank, and never loads MPI."""

import contextlib
import logging
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.cluster.mpi import orders
from asyncopt_cli.engines.cluster.mpi.launcher import oversubscribed
from asyncopt_cli.engines.cluster.mpi.rank_group import IdleRanks
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.server import Totals
from asyncopt_cli.engines.cluster.times_file import format_times
from asyncopt_cli.engines.overlap import Histogram
from asyncopt_cli.errors import RunError
from asyncopt_cli.objectives.posed import AnyProblem
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.system.contention import TOLERATED

_SLICE = 0.25  # seconds of work per order: the server notices between two that the driver is gone
_TOLERATED_SILENCE = 1.0  # seconds; a run that went on for longer without a lost worker fails


class MpiCluster:
    simulated_time = None
    out_of_time = False

    def __init__(
        self, method: Any, problem: AnyProblem, plan: Plan, x: Floats, tally: Histogram
    ) -> None:
        self.progress = Totals(0, 0, 0, 0)
        self.counts = np.zeros(plan.workers, np.int64)
        self._plan = plan
        self._lost_share = math.nan  # of the time on the clock, by the rank that lost the most
        self._messages: list[Floats] = []  # under `save_work`: pairs of a worker and a time
        self._unfinished = np.zeros(0)  # likewise, for the jobs in hand
        self._silent_worker, self._silence = 0, 0.0
        self._tally = tally
        self._connected = True
        sizes, data = orders.worker_data(problem, plan)
        width = problem.rows.width if isinstance(problem, Problem) else None
        self._group = IdleRanks.take(plan.workers + 1)
        with self._exchange():
            orders.precompile(method, problem, plan, x)  # while new ranks still start
            self._group.send(orders.Assignment.of(method, plan, sizes, width).encode())
            self._group.send(x.tobytes())
            for parts in data:
                for part in parts:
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
            answer = self._group.receive(orders.TIMEOUT)
        if failure := answer[orders.PROGRESS.size :]:
            raise RunError(failure.decode())
        *totals, worker, silence = orders.PROGRESS.unpack(answer)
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
                self._unfinished = unfinished
        return x

    def disturbed(self) -> bool | None:
        """Ranks that outnumber the cores take them from each other, so then nothing is known."""
        if math.isnan(self._lost_share) or oversubscribed(self._plan.workers):
            return None
        return self._lost_share > TOLERATED

    def work_times(self) -> str | None:
        """The file for `cluster.work`, up to the last checkpoint."""
        if not self._messages:
            return None
        pairs = np.concatenate([*self._messages, self._unfinished]).reshape(-1, 2).tolist()
        return format_times((int(j), took) for j, took in pairs)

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
