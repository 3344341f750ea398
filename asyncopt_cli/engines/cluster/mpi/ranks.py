"""Where an MPI rank begins: rank 0 becomes the server, and the others its workers.

`python -m asyncopt_cli.engines.cluster.mpi.ranks SOCKET` serves a driver that started the ranks.
"""

import collections
import contextlib
import os
import signal
import socket
import subprocess
import sys
import threading
import traceback
from collections.abc import Iterator
from multiprocessing.connection import Connection

import mpi4py
import psutil

from asyncopt_cli.engines.cluster.mpi.launcher import RANKS_VARIABLE, Ranks, leave_launcher
from asyncopt_cli.errors import InputError, RunError
from asyncopt_cli.system.machine import usable_cores

mpi4py.rc.thread_level = "funneled"

from mpi4py import MPI  # noqa: E402 (the import starts MPI, with the setting above)

# When a rank dies, mpiexec.gforker sends the rest SIGINT a second before it kills them. That is no
# Ctrl-C, so a SIGINT is passed on to the driver only if the server outlives it by these seconds.
_SIGNAL_DELAY = 2.0


@contextlib.contextmanager
def _abort_on_error() -> Iterator[None]:
    """An error in one rank ends them all, or the others would wait for it for ever."""
    try:
        yield
    except BaseException as error:
        if isinstance(error, RunError):
            print(f"error: {error}", file=sys.stderr)
        elif not isinstance(error, EOFError | ConnectionError):  # the driver left during set-up
            traceback.print_exc()
        sys.stderr.flush()
        MPI.COMM_WORLD.Abort(1)


def _unlink_shared_memory() -> None:
    """Unlink MPICH's shared segment, which every rank has mapped by now and keeps.

    Killed ranks would leave it behind. It is named after the launcher's process number, so the
    next group whose launcher got that number would crash on it.
    """
    MPI.COMM_WORLD.Barrier()
    if sys.platform == "linux":
        for region in psutil.Process().memory_maps():
            if region.path.startswith("/dev/shm/mpich_shm_"):
                with contextlib.suppress(OSError):
                    os.unlink(region.path)


def _serve(channel: socket.socket | None) -> None:
    from asyncopt_cli.engines.cluster.mpi.server_rank import serve_driver
    from asyncopt_cli.engines.cluster.mpi.worker_rank import serve_runs

    if channel:
        with Connection(channel.detach()) as driver:
            serve_driver(MPI.COMM_WORLD, driver)
    else:
        serve_runs(MPI.COMM_WORLD)


def _with_own_core(places: list[tuple[str, int]]) -> int:
    """How many of the first ranks have a core each, given their CPUs and usable cores."""
    taken: collections.Counter[str] = collections.Counter()
    for rank, (cpus, cores) in enumerate(places):
        taken[cpus] += 1
        if taken[cpus] > cores:
            return rank
    return len(places)


def _start_driver(ranks: Ranks) -> "subprocess.Popen[bytes]":
    """Run this command again, out of reach of what the launcher does to its ranks."""
    driver = subprocess.Popen(
        [sys.executable, *sys.orig_argv[1:]],
        env=leave_launcher(dict(os.environ)) | {RANKS_VARIABLE: " ".join(map(str, ranks))},
        pass_fds=(ranks.channel, ranks.server_pipe),
        start_new_session=True,
    )

    timer = threading.Timer(_SIGNAL_DELAY, driver.send_signal, [signal.SIGINT])
    timer.daemon = True
    first = threading.Lock()

    def interrupt(*_: object) -> None:
        """One Ctrl-C arrives twice, from the terminal and from the launcher.

        The second can break into this handler. Passed on, it would stop the driver as it saves.
        """
        if first.acquire(blocking=False):
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            timer.start()

    signal.signal(signal.SIGINT, interrupt)
    return driver


def serve_command(launched: int) -> int | None:
    """Serve a command that a launcher started, and return this rank's exit status.

    None means that the ranks were given different commands, so that each is to run its own.
    """
    world = MPI.COMM_WORLD
    if world.size != launched:
        raise InputError(
            f"a launcher started {launched} processes, but MPI joined {world.size} of them; use "
            "the mpiexec of the MPI library that mpi4py loads, or srun --mpi=pmi2"
        )
    _unlink_shared_memory()
    cpus = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    everyone = world.allgather((sys.argv[1:], f"{socket.gethostname()} {cpus}", usable_cores()))
    if any(command != sys.argv[1:] for command, _, _ in everyone):
        return None
    for ending in (signal.SIGTERM, signal.SIGQUIT):  # some launchers report exit statuses alone
        signal.signal(ending, lambda *_: os._exit(1))
    with _abort_on_error():
        if world.rank:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            _serve(None)
            return 0
        ours, theirs = socket.socketpair()
        server_pipe, _ = os.pipe()  # the other end stays open for as long as this rank lives
        with theirs:
            with_own_core = _with_own_core([(cpus, cores) for _, cpus, cores in everyone])
            driver = _start_driver(Ranks(theirs.fileno(), server_pipe, world.size, with_own_core))
        _serve(ours)
    status = driver.wait()
    return status if status >= 0 else 128 - status


def _serve_socket(address: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    with _abort_on_error():
        _unlink_shared_memory()
        channel = None
        if MPI.COMM_WORLD.rank == 0:
            if MPI.COMM_WORLD.size == 1:
                raise RuntimeError("mpiexec does not belong to the MPI library that mpi4py loads")
            channel = socket.socket(socket.AF_UNIX)
            channel.connect(address)
        _serve(channel)


if __name__ == "__main__":
    _serve_socket(sys.argv[1])
