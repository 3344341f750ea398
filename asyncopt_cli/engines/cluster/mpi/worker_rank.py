"""A worker on MPI: take a partition, then answer each iterate with a packet."""

import contextlib
import resource
import sys
import time
from pathlib import Path

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from asyncopt_cli.engines.cluster.mpi.orders import Assignment, bound, work
from asyncopt_cli.engines.cluster.mpi.waiting import wait_until
from asyncopt_cli.engines.cluster.protocol import LOST, SECONDS, TRAILER
from asyncopt_cli.engines.cluster.speeds import slowdowns

SERVER = 0
GO_ON, STOP = 0, 1  # the tags of the server's messages


def serve_runs(world: MPI.Intracomm) -> None:
    """Take part in one run after another, until the server stops this rank."""
    status = MPI.Status()
    while True:
        wait_until(lambda: world.Iprobe(SERVER, status=status))
        text = bytearray(status.Get_count())
        world.Recv(text, SERVER)
        if status.tag == STOP:
            return
        _work(world, Assignment.decode(bytes(text)))


def _work(world: MPI.Intracomm, assignment: Assignment) -> None:
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")  # forget the peak memory of earlier runs
    j, plan, status = world.rank - 1, assignment.plan, MPI.Status()

    def receive(buffer: NDArray[np.generic]) -> bool:
        request = world.Irecv(buffer, SERVER)
        wait_until(lambda: request.Test(status))
        return status.tag == GO_ON

    partition, filled = np.empty(assignment.size(j), np.uint8), 0
    while filled < len(partition):
        receive(partition[filled:])
        filled += status.Get_count()
    worker = assignment.worker(j, partition)
    x, packet = np.ones(plan.d), np.ones(plan.d + TRAILER)
    compute = bound(work, worker, j, x, packet)
    wait_until(world.Isend(np.array([_peak_bytes()]), SERVER).Test)

    extra = float(slowdowns(plan.cluster, plan.workers)[j]) - 1
    owed = lost = 0.0
    while receive(x):
        cpu, began = time.thread_time(), time.perf_counter()
        compute(worker, j, x, packet)
        elapsed, cpu = time.perf_counter() - began, time.thread_time() - cpu
        lost += elapsed - cpu  # computing never waits, so something else had the core
        if extra:
            # CPU time, or being descheduled would be multiplied too. Oversleeping is paid back.
            owed += extra * cpu
            owed -= _sleep(world, owed)
        packet[SECONDS], packet[LOST] = time.perf_counter() - began, lost
        wait_until(world.Isend(packet, SERVER).Test)


def _sleep(world: MPI.Intracomm, seconds: float) -> float:
    """Sleep this long, or until the server ends the run. Returns the time that it took."""
    began = time.perf_counter()
    while (left := began + seconds - time.perf_counter()) > 0 and not world.Iprobe(SERVER, STOP):
        time.sleep(min(left, 0.05))
    return time.perf_counter() - began


def _peak_bytes() -> float:
    """Read once everything is allocated: a worker allocates nothing as it works."""
    unit = 1.0 if sys.platform == "darwin" else 1024.0
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
