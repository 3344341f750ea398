"""Locks between processes, which a killed holder does not keep, on any file system."""

import contextlib
import hashlib
import logging
import os
import platform
import random
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil

from asyncopt_cli.system import posix

_LEASE = 300.0  # seconds after which another machine's claim counts as left behind, unless renewed
_jitter = random.Random()


class _OvertakenError(Exception):
    """The file was opened and locked, but its last holder had removed it meanwhile."""


class FileLock:
    """An exclusive or shared lock: the system's `flock` where that works, and else a `_Claim`."""

    def __init__(self, path: Path, shared: bool = False) -> None:
        self.path, self.shared = path, shared
        self._undo: Callable[[], None] | None = None

    @property
    def is_locked(self) -> bool:
        return self._undo is not None

    def acquire(self, wait: bool = True) -> bool:
        """Take the lock, making its folder if need be. False means that another holds it."""
        vanished = 0
        while True:
            try:
                if self._attempt(wait) or not wait:
                    return self.is_locked
                time.sleep(_jitter.uniform(0.01, 0.1))  # unevenly, or two claims could always clash
            except _OvertakenError:
                vanished = 0  # the path works, however many others get their turn first
            except (FileNotFoundError, FileExistsError):
                # The last holder may have removed the folder. If that seems to go on and on, the
                # path itself is at fault.
                if (vanished := vanished + 1) == 100:
                    raise

    def _attempt(self, wait: bool) -> bool:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as held:
            descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666)
            held.callback(os.close, descriptor)
            try:
                if not posix.flock(descriptor, self.shared, wait):
                    return False
                if not self._names(descriptor):
                    raise _OvertakenError
            except NotImplementedError:
                held.close()
                claim = _Claim(self.path, self.shared)
                held.callback(claim.withdraw)
                if not claim.stake():
                    return False
            self._undo = held.pop_all().close
        return True

    def _names(self, descriptor: int) -> bool:
        """Whether the path still leads to this open file."""
        try:
            return os.path.samestat(os.fstat(descriptor), self.path.stat())
        except FileNotFoundError:
            return False

    def release(self, remove: bool = False) -> None:
        """Let go, if held. The holder of an exclusive lock may safely `remove` its file."""
        if self._undo:
            if remove:
                with contextlib.suppress(OSError):
                    self.path.unlink()
            undo, self._undo = self._undo, None
            undo()


class _Claim:
    """A file beside the lock's that names its owner. It holds if its owner then sees no rival.

    Two who claim at once both withdraw. No name is used twice, so removing the claim of a dead
    process can never remove a live one.
    """

    def __init__(self, lock: Path, shared: bool) -> None:
        here = f"{platform.node()} {posix.process_namespace()}"
        self._host = hashlib.sha256(here.encode()).hexdigest()[:12]
        self._prefix, self._shared = f"{lock.name}.claim-", shared
        owner = f"{self._host}-{os.getpid()}-{uuid.uuid4().hex[:12]}"
        self._path = lock.with_name(f"{self._prefix}{owner}-{'shared' if shared else 'alone'}")
        self._withdrawn = threading.Event()

    def stake(self) -> bool:
        self._path.touch(exist_ok=False)
        now = self._path.stat().st_mtime  # by the file server's clock, as the rivals' times are
        for rival in self._path.parent.iterdir():
            if rival.name.startswith(self._prefix) and rival != self._path:
                if self._left_behind(rival, now):
                    with contextlib.suppress(OSError):
                        rival.unlink()
                elif not (self._shared and rival.name.endswith("-shared")):
                    return False
        threading.Thread(target=self._renew, daemon=True).start()
        return True

    def _left_behind(self, rival: Path, now: float) -> bool:
        try:
            host, process, *_ = rival.name.removeprefix(self._prefix).split("-")
            renewed = rival.stat().st_mtime
            if host != self._host:
                return now - renewed > _LEASE
            owner = psutil.Process(int(process))
            # A process that began long after the last renewal has merely been given the same id.
            return owner.status() == psutil.STATUS_ZOMBIE or owner.create_time() > renewed + _LEASE
        except psutil.AccessDenied:
            return False
        except (FileNotFoundError, ValueError, psutil.NoSuchProcess):
            return True

    def _renew(self) -> None:
        while not self._withdrawn.wait(_LEASE / 20):
            with contextlib.suppress(OSError):
                os.utime(self._path)

    def withdraw(self) -> None:
        self._withdrawn.set()
        with contextlib.suppress(OSError):
            self._path.unlink()


@contextlib.contextmanager
def locked(path: Path, waiting: str = "", *, remove: bool = False) -> Iterator[None]:
    """Hold an exclusive lock. `waiting` is logged if another holds it first."""
    lock = FileLock(path)
    try:
        if not lock.acquire(wait=False):
            if waiting:
                logging.getLogger("asyncopt").info("%s", waiting)
            lock.acquire()
        yield
    finally:
        lock.release(remove)
