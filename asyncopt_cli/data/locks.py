"""Keep two processes from building the same file at once."""

import contextlib
import logging
from collections.abc import Iterator
from pathlib import Path

import filelock

from asyncopt_cli.paths import data_folder

log = logging.getLogger("asyncopt")


@contextlib.contextmanager
def building(target: Path, what: str) -> Iterator[None]:
    """Hold the target's lock, which the system releases if this process is killed.

    Where no lock can be made, nothing can be written either, so the caller goes on without one.
    """
    lock = filelock.FileLock(data_folder() / ".locks" / f"{target.name}.lock")
    with contextlib.suppress(OSError):
        try:
            lock.acquire(timeout=1)
        except filelock.Timeout:
            log.info("Waiting for another process, which is preparing %s", what)
            lock.acquire()
    try:
        yield
    finally:
        lock.release()
