"""Compile a first run's kernels on a second core, while the data is read and certified.

numba compiles on one thread. So a second process sets the same methods up on a tiny problem, which
leaves their kernels in the disk cache. Whatever it has not reached is compiled when it is needed.
"""

import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import event

from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.execution.cells import Cell
from asyncopt_cli.execution.instances import probe_penalty
from asyncopt_cli.methods.base.method import Method
from asyncopt_cli.methods.registry import builtin
from asyncopt_cli.system.machine import usable_cores
from asyncopt_cli.system.paths import PACKAGE

_GRACE = 2.0  # seconds in which to finish a kernel, which would otherwise be begun again
_MOST_CORES = 3  # any more take the same kernels


class _AtFirstCompile(event.Listener):  # type: ignore[misc]
    """Starts the process once a kernel is missing from the cache, so a warm run pays nothing."""

    def __init__(self, cells: list[Cell]) -> None:
        self._cells = cells
        self._process: subprocess.Popen[bytes] | None = None

    def on_start(self, _: Any) -> None:
        cells, self._cells = self._cells, []
        if runs := _distinct(cells):
            orders = pickle.dumps((runs, probe_penalty(cells[0].instance.problem))).hex()
            path = os.pathsep.join(filter(None, [str(PACKAGE.parent), *sys.path]))
            with contextlib.suppress(OSError):
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", f"{__package__}.rehearsal_process", orders],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"PYTHONPATH": path},
                )

    def on_end(self, _: Any) -> None:
        pass

    def stop(self, grace: float = 0.0) -> None:
        self._cells = []
        if self._process:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(grace)
            self._process.kill()
            self._process.wait()


def _distinct(cells: list[Cell]) -> list[tuple[type[Method], Settings]]:
    """A run for each kernel. A user's method is left out, since importing it may do anything."""
    runs = {}
    for cell in cells:
        method, given = cell.method, cell.settings
        if method in builtin().values() and given.engine != "mpi":
            cores = min(given.cores, _MOST_CORES)
            settings = Settings(cores=cores, engine=given.engine, writes=given.writes)
            runs[method, given.engine, given.writes, cores] = method, settings
    return list(runs.values())


@contextlib.contextmanager
def compiling_ahead(cells: list[Cell]) -> Iterator[Callable[[], None]]:
    """Around the work on an instance. Call what it yields before timing a run, to free the core."""
    listener = _AtFirstCompile(cells if usable_cores() > 1 else [])
    try:
        with event.install_listener("numba:compile", listener):
            yield lambda: listener.stop(_GRACE)
    finally:
        listener.stop()
