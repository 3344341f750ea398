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
from asyncopt_cli.engines.cluster.jobs import NONE
from asyncopt_cli.engines.cluster.mpi import orders
from asyncopt_cli.engines.cluster.mpi.arrivals import Arrivals, WorkLog
from asyncopt_cli.engines.cluster.mpi.orders import Assignment, Served
from asyncopt_cli.engines.cluster.mpi.packets import FAILED, HEADER
from asyncopt_cli.engines.cluster.mpi.waiting import wait_until
from asyncopt_cli.engines.cluster.mpi.worker_rank import GO_ON, STOP, receive_text
from asyncopt_cli.engines.cluster.server import messages, progress, require_a_job
from asyncopt_cli.errors import RunError
from asyncopt_cli.lowlevel.seeding import seed_thread, seeded
from asyncopt_cli.system.contention import thread_times

_TIME_TO_REPORT = 5.0  # seconds for the driver, who gives up first, to report a lost worker
_NO_LIMITS = b"a job's time limit is on the simulated clock; use engine: simulated"
_CANNOT_CANCEL = (
    b"on MPI a cancelled job still runs, and would change its worker's state; use engine: simulated"
)


class Run:
    """One run. Worker j is rank j + 1.

    A rank cannot be interrupted. If its job is cancelled it finishes it, the server drops the
    packet, and only then is the rank sent the job that the worker has by now.
    """

    def __init__(self, world: MPI.Intracomm, assignment: Assignment, x: Floats) -> None:
        self._world, self._plan = world, (plan := assignment.plan)
        self._served = Served(assignment.method_class(), plan, x)
        self._server, self._packets = self._served.server, list(self._served.packets)
        self._requests = [MPI.Request() for _ in self._packets]  # each a send, and then a receive
        self._sending: set[int] = set()
        self._wanted = np.full(plan.workers, NONE)  # the number of each worker's job
        self._computing = [NONE] * plan.workers  # and that of the job that its rank has
        self._arrivals = Arrivals(plan.workers)
        self._log = WorkLog(self._served.load.gradients) if plan.cluster.save_work else None
        self._lost = [0.0] * plan.workers  # seconds that each was kept from computing
        self._queued = 0.0  # seconds on the clock for which this rank waited for a core
        self._seconds = self._origin = 0.0
        self._failure = b""

    def serve(self, driver: Connection) -> None:
        """Follow the driver's orders to the end of the run, or of the driver."""
        try:
            while True:
                what, rows, seconds = orders.ORDER.unpack(driver.recv_bytes())
                if what == orders.FINISH:
                    return
                if what == orders.ADVANCE:
                    self._queued -= _queued_seconds()
                    self._advance(rows, seconds)
                    self._queued += _queued_seconds()
                    totals = progress(self._server, self._served.load)
                    silent = self._arrivals.most_silent(self._seconds)
                    driver.send_bytes(orders.PROGRESS.pack(*totals, *silent) + self._failure)
                else:
                    for part in self._report():
                        driver.send_bytes(part.tobytes())
        except (EOFError, OSError):
            return

    def _report(self) -> Iterator[NDArray[Any]]:
        yield from (self._server.jobs.x, messages(self._server), self._server.tally.words)
        lost = np.max([self._queued, *self._lost], keepdims=True)
        yield lost / (self._seconds or math.nan)
        if self._log:
            yield from self._log.drain(self._arrivals.time)

    def release(self) -> None:
        """End the run on the workers, and take their last packets off the wire."""
        stops = [self._world.Isend(b"", j + 1, STOP) for j in range(self._plan.workers)]
        end = self._clock() + orders.TIMEOUT + _TIME_TO_REPORT

        def quiet() -> bool:
            self._poll()
            return not any(self._requests) and bool(MPI.Request.Testall(stops))

        wait_until(lambda: quiet() or self._clock() > end)
        if not quiet():
            raise RunError("an MPI worker does not answer, so all ranks are ended")

    def _clock(self) -> float:
        return time.perf_counter() - self._origin

    def _advance(self, rows: int, seconds: float) -> None:
        self._origin = time.perf_counter() - self._seconds
        end, totals = self._seconds + seconds, self._server.jobs.totals[0]

        def ready() -> bool:
            self._poll()
            return bool(self._failure) or self._arrivals.ready(self._clock())

        if not totals["jobs"]:
            self._handle(NONE)
        while totals["rows"] < rows and self._clock() < end:
            wait_until(lambda: ready() or self._clock() >= end)
            if self._failure or not self._arrivals.ready(self._clock()):
                break
            j = self._arrivals.take(self._clock())
            finished, self._computing[j] = self._computing[j], NONE
            if finished != self._wanted[j]:
                self._send(j)
                continue
            self._wanted[j] = NONE
            if self._log:
                self._log.finished(j, self._arrivals.time)
            self._handle(j)
        self._seconds = self._clock()

    def _handle(self, j: int) -> None:
        """Hand the rule worker j's packet, and pass its orders on to the ranks."""
        jobs = self._server.jobs
        try:
            self._served.event(self._server, j, self._arrivals.time)
            require_a_job(self._server)
        except Exception as error:
            self._failure = orders.in_words(error)
            return
        wanted = np.where(jobs.workers["busy"], jobs.current["number"], NONE)
        changed, self._wanted = (wanted != self._wanted).nonzero()[0].tolist(), wanted
        for k in changed:
            if self._log and wanted[k] != NONE:
                self._log.began(k, int(wanted[k]), self._arrivals.time)
            if self._computing[k] == NONE:
                self._send(k)
            elif self._served.load.keeps_state:
                self._failure = _CANNOT_CANCEL

    def _send(self, j: int) -> None:
        if self._wanted[j] == NONE:
            return
        jobs, packet = self._server.jobs, self._packets[j]
        job = jobs.current[j]
        if job["limit"] < math.inf:
            self._failure = _NO_LIMITS
            return
        self._computing[j] = int(self._wanted[j])
        packet[0], packet[1] = self._computing[j], job["step"]
        packet[HEADER:] = jobs.points.rows[job["point"]]
        self._arrivals.sent(j, self._clock())
        self._requests[j] = self._world.Isend(packet, j + 1, GO_ON)
        self._sending.add(j)

    def _poll(self) -> None:
        for j in MPI.Request.Testsome(self._requests) or ():
            packet = self._packets[j]
            if j in self._sending:
                self._sending.remove(j)
                self._requests[j] = self._world.Irecv(packet, j + 1)
            elif packet[0] == FAILED:
                self._failure = receive_text(self._world, j + 1)[0]
            else:
                self._lost[j] = float(packet[1])
                self._arrivals.received(j, float(packet[0]))


def _queued_seconds() -> float:
    times = thread_times()
    return times[1] if times else math.nan


def _send_partitions(world: MPI.Intracomm, driver: Connection, assignment: Assignment) -> Floats:
    """Pass each partition on to its worker, keeping none. Returns the workers' peak memory."""
    workers = range(assignment.plan.workers)
    for j in workers:
        wait_until(world.Isend(assignment.encode(), j + 1, GO_ON).Test)
    for j in workers:
        left = assignment.sizes[j]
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
        x = np.frombuffer(driver.recv_bytes()).copy()
        peaks = _send_partitions(world, driver, assignment)
        seed_thread(assignment.plan.seed)
        with seeded(assignment.plan.seed):
            run = Run(world, assignment, x)
            driver.send_bytes(peaks.data)
            run.serve(driver)
        run.release()
        with contextlib.suppress(OSError):
            driver.send_bytes(b"")
    for rank in range(1, world.size):
        world.Send(b"", rank, STOP)
