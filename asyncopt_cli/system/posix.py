"""Every call that Windows or macOS lacks, each with what is done there in its place."""

import contextlib
import ctypes
import errno
import os
import signal
import sys
import time
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any


def read_text(path: Path | str) -> str:
    """A file under /proc or /sys, or nothing where the system has no such file."""
    try:
        return Path(path).read_text(errors="replace").strip()
    except OSError:
        return ""


def allowed_cpus() -> list[int]:
    """The CPUs that this process may run on, even if the calling thread is kept to fewer."""
    affinity = getattr(os, "sched_getaffinity", None)
    return sorted(affinity(os.getpid()) if affinity else range(os.cpu_count() or 1))


def pin(thread: int, cpus: Collection[int]) -> bool:
    """Keep the thread with this native id to these CPUs, and say whether the system agreed."""
    if set_affinity := getattr(os, "sched_setaffinity", None):
        with contextlib.suppress(OSError):
            set_affinity(thread, cpus)
            return True
    return False


def memory_limits() -> dict[str, int]:
    """The limits that Linux enforces on this process, by psutil's name for what each counts."""
    try:
        resource: Any = __import__("resource")
    except ImportError:
        return {}
    kinds = {"vms": resource.RLIMIT_AS, "data": resource.RLIMIT_DATA}
    limits = {name: resource.getrlimit(kind)[0] for name, kind in kinds.items()}
    enforced = sys.platform == "linux"
    return {name: v for name, v in limits.items() if enforced and v != resource.RLIM_INFINITY}


def flock(descriptor: int, shared: bool, wait: bool) -> bool:
    """Lock an open file until it is closed. False means that another holds the lock.

    It raises NotImplementedError where the system or the file system has no such locks.
    """
    try:
        fcntl: Any = __import__("fcntl")
    except ImportError:
        raise NotImplementedError from None
    mode = (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | (0 if wait else fcntl.LOCK_NB)
    try:
        fcntl.flock(descriptor, mode)
    except (BlockingIOError, PermissionError):  # SMB reports a held lock as the latter
        return False
    except OSError as error:
        # 524 is Linux's own ENOTSUPP, which some network file systems let out.
        if error.errno in (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS, 524):
            raise NotImplementedError from None
        raise
    return True


def process_namespace() -> str:
    """Differs between containers on one host, whose process ids mean nothing to each other."""
    try:
        return os.readlink("/proc/self/ns/pid")
    except OSError:
        return ""


@contextlib.contextmanager
def deaf_children() -> Iterator[None]:
    """Processes started in here never get the terminal's Ctrl-C, even while they start up."""
    posix: Any = signal
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = posix.pthread_sigmask(posix.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        posix.pthread_sigmask(posix.SIG_SETMASK, before)


def yield_function() -> Any:
    """A C function `int f(void)` that lets another thread run."""
    if sys.platform == "win32":
        return ctypes.windll.kernel32.SwitchToThread
    if hasattr(os, "sched_yield"):
        return ctypes.CDLL(None).sched_yield

    def sleep() -> int:
        time.sleep(0)
        return 0

    return ctypes.CFUNCTYPE(ctypes.c_int)(sleep)
