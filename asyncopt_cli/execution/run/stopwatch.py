"""The clock of a run."""

import contextlib
import time
from collections.abc import Iterator

from numba.core import event

from asyncopt_cli.system.contention import Contention


class Stopwatch:
    """Adds up wall-clock time, less any spent compiling kernels or loading them."""

    def __init__(self, contention: Contention | None = None) -> None:
        """`contention` hears of every stretch that is timed."""
        self.seconds, self.contention = 0.0, contention

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        before = self.contention.read() if self.contention else {}
        compiler = event.TimingListener()
        with event.install_listener("numba:compiler_lock", compiler):
            began = time.perf_counter()
            try:
                yield
            finally:
                elapsed = time.perf_counter() - began
                compiling = min(compiler.duration, elapsed) if compiler.done else 0.0
                self.seconds += elapsed - compiling
                if self.contention:
                    self.contention.add(before, elapsed - compiling, compiling)
