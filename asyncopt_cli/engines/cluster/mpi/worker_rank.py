"""A worker on MPI: take a partition, then answer each iterate with a packet."""

import contextlib
import functools
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from mpi4py import MPI

from asyncopt_cli.engines.cluster.linking import bound
from asyncopt_cli.engines.cluster.mpi import packets
from asyncopt_cli.engines.cluster.mpi.orders import Assignment, do_job, in_words
from asyncopt_cli.engines.cluster.mpi.packets import FAILED, HEADER
from asyncopt_cli.engines.cluster.mpi.waiting import wait_until
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.speeds import slowdowns
from asyncopt_cli.lowlevel.seeding import seed_thread, seeded

SERVER = 0
GO_ON, STOP = 0, 1  # the tags of the server's messages


def _next_message(world: MPI.Intracomm, source: int) -> MPI.Status:
    status = MPI.Status()
    wait_until(lambda: world.Iprobe(source, status=status))
    return status


def receive_text(world: MPI.Intracomm, source: int) -> tuple[bytes, int]:
    """A message of any length, and its tag."""
    status = _next_message(world, source)
    text = bytearray(status.Get_count())
    world.Recv(text, source)
    return bytes(text), status.tag


def serve_runs(world: MPI.Intracomm) -> None:
    """Take part in one run after another, until the server stops this rank."""
    while True:
        text, tag = receive_text(world, SERVER)
        if tag == STOP:
            return
        with contextlib.suppress(OSError):
            Path("/proc/self/clear_refs").write_text("5")  # forget the peak memory of earlier runs
        _take_part(world, Assignment.decode(text))


def _take_part(world: MPI.Intracomm, assignment: Assignment) -> None:
    j, plan, status = world.rank - 1, assignment.plan, MPI.Status()
    data, filled = np.empty(assignment.sizes[j], np.uint8), 0
    while filled < len(data):
        request = world.Irecv(data[filled:], SERVER)
        wait_until(functools.partial(request.Test, status))
        filled += status.Get_count()
    seed_thread(plan.seed, f"worker {j}")
    with (
        seeded(plan.seed, f"worker {j}"),
        np.errstate(all="ignore"),
        contextlib.ExitStack() as stack,
    ):
        try:
            work, vector = stack.enter_context(assignment.worker(j, data)), np.empty(0)
            compute = functools.partial(bound(do_job, work, j, 0, 0.0, vector, vector), work)
        except Exception as error:  # as when a user's objective needs what this machine lacks
            compute = functools.partial(_fail, error)
        _work(world, plan, compute)


def _fail(error: Exception, *job: object) -> None:
    raise error


def _work(world: MPI.Intracomm, plan: Plan, compute: Callable[..., None]) -> None:
    j, job, packet = world.rank - 1, np.ones(HEADER + plan.d), np.ones(HEADER + plan.d)
    pairs = packets.pairs_sent(plan)
    wait_until(world.Isend(np.array([_peak_bytes()]), SERVER).Test)

    extra = float(slowdowns(plan.cluster, plan.workers)[j]) - 1
    owed = lost = 0.0
    while True:
        status = _next_message(world, SERVER)
        if status.Get_count() > job.nbytes:  # the rule sends more than x
            job = np.empty(status.Get_count() // 8)
        wait_until(world.Irecv(job, SERVER).Test)
        if status.tag == STOP:
            return
        cpu, began = time.thread_time(), time.perf_counter()
        try:
            compute(j, int(job[0]), job[1], job[HEADER:], packet[HEADER:])
        except Exception as error:
            for part in (np.array([FAILED]), in_words(error)):
                wait_until(world.Isend(part, SERVER).Test)
            continue
        elapsed, cpu = time.perf_counter() - began, time.thread_time() - cpu
        lost += elapsed - cpu  # computing never waits, so something else had the core
        if extra:
            # CPU time, or being descheduled would be multiplied too. Oversleeping is paid back.
            owed += extra * cpu
            owed -= _sleep(world, owed)
        packet[0], packet[1] = time.perf_counter() - began, lost
        wait_until(world.Isend(packets.packed(packet, pairs), SERVER).Test)


def _sleep(world: MPI.Intracomm, seconds: float) -> float:
    """Sleep this long, or until the server ends the run. Returns the time that it took."""
    began = time.perf_counter()
    while (left := began + seconds - time.perf_counter()) > 0 and not world.Iprobe(SERVER, STOP):
        time.sleep(min(left, 0.05))
    return time.perf_counter() - began


def _peak_bytes() -> float:
    """Read once the data is in. The worker of a linear model allocates nothing as it works."""
    unit = 1.0 if sys.platform == "darwin" else 1024.0
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
