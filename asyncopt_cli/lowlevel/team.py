"""A run's threads, and the flag that tells their kernels to stop."""

import contextlib
import functools
import math
import queue
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, Self, TypeVar

import numpy as np

from asyncopt_cli.system import posix, topology
from asyncopt_cli.system.machine import usable_cores

T = TypeVar("T")

THREADS_FROM = 1_000_000  # entries; a shorter pass is over before threads have started
_GRACE = 1.0  # seconds that Ctrl-C waits for kernels to see the flag; compiling is not waited for


class _Member(threading.Thread):
    """A thread that waits for tasks until it is handed None."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.inbox: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self.cpus: list[int] = []
        self.start()

    def run(self) -> None:
        while task := self.inbox.get():
            task()
            del task  # or its arrays would live until the next task


class Team:
    """Runs GIL-free kernels on its own threads, so that the caller stays open to Ctrl-C.

    A kernel that may run for long polls `atomics.load(team.stop, 0)`.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self.stop = np.zeros(16, np.int64)[8:9]  # alone on its cache line
        self.deadline = math.inf  # on `time.perf_counter`: the flag is raised when it passes
        self.shared_core: bool | None = None  # whether two threads have one physical core
        self._members: list[_Member] = []
        self._placed = 1  # how many threads were last given cores of their own
        self._settled = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        for member in self._members:
            member.inbox.put(None)
        self._members, self._placed, self._settled = [], 1, False

    @property
    def stopped(self) -> bool:
        return bool(self.stop[0]) or time.perf_counter() >= self.deadline

    @property
    def threads(self) -> dict[int, list[int]]:
        """The native id of each thread that has started, and the CPUs that it may run on."""
        return {m.native_id or 0: m.cpus or posix.allowed_cpus() for m in self._members}

    def settle(self, extra: int = 0) -> None:
        """Start the threads, and `extra` for `beside`, and keep even a lone one to its cores.

        A timed run does this first, so that its one-core baseline gets the same kind of core.
        """
        self._settled = True
        self._start(self.size + extra)

    def _start(self, count: int) -> None:
        """Have this many threads ready, on cores of their own.

        Left alone, Linux often wakes them all on one core, and on a short task they never overlap.
        """
        missing = count - len(self._members)
        self._members += [_Member() for _ in range(missing)]
        if not (missing > 0 if self._settled else count != self._placed):
            return
        shares, shared_core = topology.placement(count)
        if count == 1 and not self._settled:
            shares = [posix.allowed_cpus()]
        pinned = True
        for member, cpus in zip(self._members, shares, strict=False):
            member.cpus = cpus if posix.pin(member.native_id or 0, cpus) else []
            pinned &= bool(member.cpus)
        self.shared_core = False if count == 1 else shared_core if pinned or shared_core else None
        self._placed = count

    @contextlib.contextmanager
    def _running(self, task: Callable[[int], None], workers: range) -> Iterator[None]:
        """Start `task(worker)` on these threads, and wait for them after the block."""
        errors: list[BaseException] = []
        running, lock, done = set(workers), threading.Lock(), threading.Event()

        def work(worker: int) -> None:
            try:
                task(worker)
            except BaseException as error:
                errors.append(error)
                self.stop[0] = 1
            with lock:
                running.remove(worker)
                if not running:
                    done.set()

        try:
            for worker in workers:
                self._members[worker].inbox.put(functools.partial(work, worker))
            yield
            while not done.wait(0.05):
                if self.stopped:
                    self.stop[0] = 1
        except BaseException:
            self.stop[0] = 1
            done.wait(_GRACE)
            raise
        if errors:
            raise errors[0]

    def run(self, task: Callable[[int], T], threads: int | None = None) -> list[T]:
        """Call `task(0)`, `task(1)` ... at once, a thread each, and return the results in order."""
        count = self.size if threads is None else threads
        self._start(count)
        results: list[Any] = [None] * count

        def keep(worker: int) -> None:
            results[worker] = task(worker)

        with self._running(keep, range(count)):
            return results  # which are complete once the block has been left

    def beside(self, task: Callable[[], None]) -> contextlib.AbstractContextManager[None]:
        """Run a task, such as a master, on one more thread while the block uses the others.

        The block has to make the task end.
        """
        self.settle(extra=1)
        return self._running(lambda _: task(), range(self.size, self.size + 1))

    def split(
        self, task: Callable[[int, int, int], T], size: int, most: int | None = None
    ) -> list[T]:
        """Call `task(worker, first, last)` on up to `most` even parts of `range(size)`."""
        parts = max(1, min(self.size, most or size, size))
        return self.run(lambda w: task(w, size * w // parts, size * (w + 1) // parts), parts)


class Caller(Team):
    """A team of one that works on the calling thread, for tasks too short to hand over."""

    def __init__(self) -> None:
        super().__init__(1)

    def run(self, task: Callable[[int], T], threads: int | None = None) -> list[T]:
        return [task(worker) for worker in range(threads or 1)]


def team_for(entries: int, cores: int | None = None) -> Team:
    """These cores or all for a pass over this many entries, or the caller if that is short."""
    return Team(cores or usable_cores()) if entries >= THREADS_FROM else Caller()
