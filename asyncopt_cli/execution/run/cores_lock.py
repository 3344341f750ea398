"""The lock that gives a timed run the CPUs that it may use to itself.

Each set of CPUs that a process has had on this host has a lock file, named by its bit mask. A run
holds its own set's lock, and before it starts it waits for those of the sets that overlap it.
"""

import contextlib
import functools
import logging
import platform
import re
from collections.abc import Iterator
from pathlib import Path

from asyncopt_cli.system import posix
from asyncopt_cli.system.locks import FileLock, locked
from asyncopt_cli.system.paths import data_folder

_WAITING = "Waiting for another asyncopt process, so that timed runs do not compete for cores"


@functools.cache
def _announce_once() -> None:
    logging.getLogger("asyncopt").info(_WAITING)


def _overlapping(folder: Path, own: int) -> list[int]:
    """The known sets that share a CPU with this one, in an order that all processes agree on."""
    names = (re.fullmatch(r"([0-9a-f]+)\.lock", path.name) for path in folder.iterdir())
    masks = {own, *(int(name[1], 16) for name in names if name)}
    return sorted((mask for mask in masks if mask & own), key=lambda m: (m.bit_count(), m))


def _take(lock: FileLock) -> None:
    # Whoever waits holds the gate, or a stream of untimed runs would keep a timed one out.
    with locked(lock.path.with_suffix(".gate")):
        if not lock.acquire(wait=False):
            _announce_once()
            lock.acquire()


def _lock_cpus(held: contextlib.ExitStack, folder: Path, exclusive: bool) -> None:
    own = sum(1 << cpu for cpu in posix.allowed_cpus())
    folder.mkdir(parents=True, exist_ok=True)
    while True:
        masks = _overlapping(folder, own)
        with contextlib.ExitStack() as passing:
            for mask in masks:
                lock = FileLock(folder / f"{mask:x}.lock", shared=not exclusive)
                (held if mask == own else passing).callback(lock.release)
                _take(lock)
            if _overlapping(folder, own) == masks:
                return
        held.close()  # a new set appeared meanwhile, and its holder may not have seen ours


@contextlib.contextmanager
def using_cores(exclusive: bool) -> Iterator[None]:
    """Take this process's CPUs alone, or beside other untimed work.

    It binds every process with the same data folder. A killed process does not keep the lock.
    """
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError):  # a read-only data folder must not prevent the run
            _lock_cpus(held, data_folder() / ".locks" / f"cpus-{platform.node()}", exclusive)
        yield
