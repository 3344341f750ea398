"""The machine that does the runs, and the lock that gives a timed run its cores to itself."""

import contextlib
import functools
import hashlib
import importlib.metadata
import logging
import platform
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import filelock

from asyncopt_cli import __version__, machine
from asyncopt_cli.engines.cluster import launcher
from asyncopt_cli.engines.settings import Engine
from asyncopt_cli.methods.base import Method
from asyncopt_cli.paths import data_folder

_WAITING = "Waiting for another asyncopt process, so that timed runs do not compete for cores"


def real_cores(method: type[Method], engine: Engine, cores: int) -> int:
    """The threads or processes that work at once. A run with only one of them replays."""
    if engine == "simulated":
        return 1
    return cores + (1 if engine == "mpi" else method.extra_threads)


class Host(NamedTuple):
    """The provenance columns that describe where a run was made."""

    cpu: str
    machine_cores: int
    version: str
    numba_version: str
    environment: str  # everything else that can change the last bit of a result

    def fits(self, method: type[Method], engine: Engine, cores: int) -> bool:
        """Whether each worker, and any master or server, gets a core of its own."""
        if engine == "mpi" and launcher.given_ranks():
            return not launcher.oversubscribed(cores)
        return real_cores(method, engine, cores) <= self.machine_cores


@functools.cache
def _environment() -> str:
    from llvmlite import binding

    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    target = f"{binding.get_host_cpu_name()}-{hashlib.sha256(features.encode()).hexdigest()[:8]}"
    packages = (f"{p} {importlib.metadata.version(p)}" for p in ("numpy", "scipy", "llvmlite"))
    system = " ".join(filter(None, (platform.system(), platform.machine(), *platform.libc_ver())))
    return ", ".join([f"python {platform.python_version()}", *packages, system, target])


def this_host() -> Host:
    numba = importlib.metadata.version("numba")
    return Host(machine.cpu_name(), machine.usable_cores(), __version__, numba, _environment())


def _flock(file: IO[bytes], exclusive: bool, announce: bool) -> None:
    assert sys.platform != "win32"
    import fcntl

    mode = fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH
    try:
        fcntl.flock(file, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        if announce:
            _announce_once()
        fcntl.flock(file, mode)


@functools.cache
def _announce_once() -> None:
    logging.getLogger("asyncopt").info(_WAITING)


def _lock(held: contextlib.ExitStack, path: Path, exclusive: bool) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if sys.platform == "win32":  # which has no shared locks, so only timed runs take turns
        if exclusive:
            held.enter_context(filelock.FileLock(path))
        return
    # Whoever waits holds the gate, or a stream of untimed runs would keep a timed one out.
    with path.with_suffix(".gate").open("a+b") as gate:
        _flock(gate, exclusive=True, announce=False)
        _flock(held.enter_context(path.open("a+b")), exclusive, announce=True)


@contextlib.contextmanager
def using_cores(exclusive: bool) -> Iterator[None]:
    """Take this machine's cores alone, or beside other untimed work.

    It binds every process with the same data folder. The system frees the lock of a killed process.
    """
    path = data_folder() / ".locks" / f"cores-{platform.node()}.lock"
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError):  # a read-only data folder must not prevent the run
            _lock(held, path, exclusive)
        yield
