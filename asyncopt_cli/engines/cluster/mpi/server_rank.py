"""The server on MPI: hand out the partitions, then apply packets as the driver orders."""

import contextlib
import math
import time
from collections.abc import Iterator
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.cluster.mpi import orders
from asyncopt_cli.engines.cluster.mpi.arrivals import Arrivals
from asyncopt_cli.engines.cluster.mpi.orders import Assignment, bound
from asyncopt_cli.engines.cluster.mpi.waiting import wait_until
from asyncopt_cli.engines.cluster.mpi.worker_rank import GO_ON, STOP
from asyncopt_cli.engines.cluster.protocol import LOST, SECONDS, new_server
from asyncopt_cli.engines.overlap import Overlap
from asyncopt_cli.errors import RunError
from asyncopt_cli.system.contention import thread_times

_TIME_TO_REPORT = 5.0  # seconds for the driver, who gives up first, to report a lost worker


class Run:
    """One run. Worker j is rank j + 1."""

    def __init__(self, world: MPI.Intracomm, assignment: Assignment) -> None:
        self._world, self._plan = world, (plan := assignment.plan)
        self._workers = range(plan.workers)
        self._server = new_server(assignment.rule(), plan, Overlap().tally())
        self._replies = [] if plan.synchronous else list(np.zeros((plan.workers, plan.d)))
        self._sends = [MPI.Request() for _ in self._workers]
        self._receives = [MPI.Request() for _ in self._workers]
        self._arrivals = Arrivals(plan.workers, plan.synchronous, plan.cluster.save_work)
        self._lost = [0.0 for _ in self._workers]  # seconds that each was kept from computing
        self._queued = 0.0  # seconds on the clock for which this rank waited for a core
        self._seconds = self._origin = 0.0
        if plan.synchronous:
            self._apply = bound(orders.finish_round, self._server, 0.0)
        else:
            self._apply = bound(orders.answer, self._server, 0, self._server.x, 0.0)

    def serve(self, driver: Connection) -> None:
        """Follow the driver's orders to the end of the run, or of the driver."""
        first = self._server.x.copy()
        for j in self._workers:
            self._send(j, first, now=0.0)
        try:
            while True:
                what, rows, seconds = orders.ORDER.unpack(driver.recv_bytes())
                if what == orders.FINISH:
                    return
                if what == orders.ADVANCE:
                    self._queued -= _queued_seconds()
                    self._advance(rows, seconds)
                    self._queued += _queued_seconds()
                    silent = self._arrivals.most_silent(self._seconds)
                    driver.send_bytes(orders.PROGRESS.pack(*self._server.totals, *silent))
                else:
                    for part in self._report():
                        driver.send_bytes(part.tobytes())
        except (EOFError, OSError):
            return

    def _report(self) -> Iterator[NDArray[Any]]:
        yield from (self._server.x, self._server.counts, self._server.tally.words)
        lost = np.max([self._queued, *self._lost], keepdims=True)
        yield lost / (self._seconds or math.nan)
        if self._plan.cluster.save_work:
            yield from self._arrivals.work_times()

    def release(self) -> None:
        """End the run on the workers, and take their last packets off the wire."""
        stops = [self._world.Isend(b"", j + 1, STOP) for j in self._workers]
        pending = [*self._sends, *self._receives, *stops]
        end = self._clock() + orders.TIMEOUT + _TIME_TO_REPORT
        wait_until(lambda: MPI.Request.Testall(pending) or self._clock() > end)
        if not MPI.Request.Testall(pending):
            raise RunError("an MPI worker does not answer, so all ranks are ended")

    def _clock(self) -> float:
        return time.perf_counter() - self._origin

    def _advance(self, rows: int, seconds: float) -> None:
        self._origin = time.perf_counter() - self._seconds
        end, server = self._seconds + seconds, self._server
        while server.totals[1] < rows and self._clock() < end:
            wait_until(lambda: self._ready() or self._clock() >= end)
            if not self._ready():
                break
            workers, arrived = self._arrivals.take(self._clock()), self._arrivals.time
            for j in workers:
                self._sends[j].Wait()  # long done: the worker has answered it
            if self._plan.synchronous:
                self._apply(server, arrived)
                for j in self._workers:
                    self._send(j, server.x, self._clock())
            else:
                (j,) = workers
                self._apply(server, j, self._replies[j], arrived)
                self._send(j, self._replies[j], self._clock())
        self._seconds = self._clock()

    def _ready(self) -> bool:
        for j in MPI.Request.Testsome(self._receives) or ():
            packet = self._server.packets[j]
            self._lost[j] = float(packet[LOST])
            self._arrivals.received(j, float(packet[SECONDS]), self._clock())
        return self._arrivals.ready(self._clock())

    def _send(self, j: int, x: Floats, now: float) -> None:
        self._arrivals.sent(j, now)
        self._sends[j] = self._world.Isend(x, j + 1, GO_ON)
        self._receives[j] = self._world.Irecv(self._server.packets[j], j + 1)


def _queued_seconds() -> float:
    times = thread_times()
    return times[1] if times else math.nan


def _send_partitions(world: MPI.Intracomm, driver: Connection, assignment: Assignment) -> Floats:
    """Pass each partition on to its worker, keeping none. Returns the workers' peak memory."""
    workers = range(assignment.plan.workers)
    for j in workers:
        wait_until(world.Isend(assignment.encode(), j + 1, GO_ON).Test)
    for j in workers:
        left = assignment.size(j)
        while left:
            chunk = driver.recv_bytes()
            wait_until(world.Isend(chunk, j + 1, GO_ON).Test)
            left -= len(chunk)
    peaks = np.zeros(len(workers))
    for j in workers:
        wait_until(world.Irecv(peaks[j : j + 1], j + 1).Test)
    return peaks


def serve_driver(world: MPI.Intracomm, driver: Connection) -> None:
    """Serve one run after another until the driver hangs up, then stop the workers."""
    while True:
        try:
            assignment = Assignment.decode(driver.recv_bytes())
        except (EOFError, OSError):
            break
        peaks = _send_partitions(world, driver, assignment)
        run = Run(world, assignment)
        driver.send_bytes(peaks.data)
        run.serve(driver)
        run.release()
        with contextlib.suppress(OSError):
            driver.send_bytes(b"")
    for rank in range(1, world.size):
        world.Send(b"", rank, STOP)
