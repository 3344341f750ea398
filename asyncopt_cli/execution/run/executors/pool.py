"""`--jobs N`: untimed runs side by side in worker processes, and timed ones alone as ever."""

import _thread
import contextlib
import functools
import math
import multiprocessing
import os
import pickle
import queue
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from asyncopt_cli.data.load import load
from asyncopt_cli.data.source import Source
from asyncopt_cli.engines.outcome import Outcome
from asyncopt_cli.errors import InputError, RunError
from asyncopt_cli.execution.observer import Observer
from asyncopt_cli.execution.plan.jobs import Job, RunRequest
from asyncopt_cli.execution.run.cores_lock import using_cores
from asyncopt_cli.execution.run.executors.local import (
    Done,
    Executor,
    hungriest,
    perform,
    require_room,
)
from asyncopt_cli.execution.run.problems import Posed, Solved
from asyncopt_cli.lowlevel.portable import Portable, pack, unpack
from asyncopt_cli.objectives.posed import AnyProblem, problem_name
from asyncopt_cli.system.posix import deaf_children

_GRACE = 1.0  # seconds for a worker to hand in an interrupted run

# The state of a worker process.
_working, _dismissed = threading.Event(), threading.Event()


class _Recipe(NamedTuple):
    """A problem that a worker rebuilds from the caches, so that all of them map one matrix.

    It may hold data from memory, so it goes to the workers once, as a file, and not with each run.
    """

    source: Source | None
    posed: Posed


@functools.lru_cache(maxsize=1)
def _rebuilt(file: Path) -> Solved:
    recipe: _Recipe = pickle.loads(file.read_bytes())
    with using_cores(exclusive=False):
        solved = recipe.posed.on(load(recipe.source) if recipe.source else None)
        if solved.problem.fingerprint != recipe.posed.fingerprint:
            raise InputError(
                f"{problem_name(solved.problem)} changed meanwhile; run the command again"
            )
        return solved


def _work(method: Portable, recipe: Path, request: RunRequest) -> Outcome | None:
    try:
        _working.set()
        return None if _dismissed.is_set() else perform(unpack(method), _rebuilt(recipe), request)
    except KeyboardInterrupt:
        return None
    except FileNotFoundError:
        if _dismissed.is_set():  # and the recipes are gone
            return None
        raise
    finally:
        _working.clear()


def _interrupt(*_: object) -> None:
    if _working.is_set():
        raise KeyboardInterrupt


def _start_worker(pipe: Connection, recipes: Path) -> None:
    """Interrupt the run and end this worker on SIGTERM, or once the command's end of the pipe
    closes, as it also does if the command is killed."""

    def dismiss() -> None:
        if not _dismissed.is_set():
            _dismissed.set()
            _thread.interrupt_main()
        time.sleep(_GRACE)
        os._exit(1)

    def watch() -> None:
        with contextlib.suppress(EOFError, OSError):
            pipe.recv_bytes()
        threading.Thread(target=dismiss, daemon=True).start()
        _dismissed.wait()
        shutil.rmtree(recipes, ignore_errors=True)

    signal.signal(signal.SIGINT, _interrupt)
    signal.signal(signal.SIGTERM, lambda *_: threading.Thread(target=dismiss, daemon=True).start())
    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def _without_script() -> Iterator[None]:
    """Processes started in here do not run the user's script again, as Python would have them."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


class PoolExecutor(Executor):
    def __init__(self, processes: int) -> None:
        super().__init__()
        self.processes = processes
        context = multiprocessing.get_context("spawn")
        their_end, self._pipe = context.Pipe(duplex=False)
        self._recipes = Path(tempfile.mkdtemp(prefix="asyncopt-"))
        self._pool = ProcessPoolExecutor(
            processes, context, _start_worker, (their_end, self._recipes)
        )
        self._not_ours = set(multiprocessing.active_children())

    def __exit__(self, kind: object = None, *error: object) -> None:
        self._pipe.close()
        if kind:  # one that is still starting up would not notice for seconds
            for worker in set(multiprocessing.active_children()) - self._not_ours:
                worker.kill()
        self._pool.shutdown(cancel_futures=True)
        shutil.rmtree(self._recipes, ignore_errors=True)

    def admit(self, jobs: Sequence[Job], problem: AnyProblem) -> None:
        super().admit(jobs, problem)
        if untimed := [job for job in jobs if not job.request.timed]:
            job = hungriest(untimed, problem)
            require_room(job.cell.method, problem, job.request, min(self.processes, len(untimed)))

    def execute(self, jobs: Sequence[Job], solved: Solved, observer: Observer) -> Iterator[Done]:
        try:
            yield from self._side_by_side([job for job in jobs if not job.request.timed], solved)
        except BrokenProcessPool:
            raise RunError(
                "a worker process died, perhaps for lack of memory. Finished runs are kept; "
                "run the command again with fewer --jobs"
            ) from None
        yield from super().execute([job for job in jobs if job.request.timed], solved, observer)

    def _recipe(self, source: Source | None, solved: Solved) -> Path:
        file = self._recipes / solved.problem.fingerprint
        if not file.exists():
            for earlier in self._recipes.iterdir():
                earlier.unlink()
            file.write_bytes(pickle.dumps(_Recipe(source, Posed.of(solved))))
        return file

    def _side_by_side(self, jobs: Sequence[Job], solved: Solved) -> Iterator[Done]:
        packed = {method: pack(method) for method in {job.cell.method for job in jobs}}
        pending: dict[Future[Outcome | None], Job] = {}
        ended: queue.SimpleQueue[Future[Outcome | None]] = queue.SimpleQueue()

        def collect(deadline: float) -> Iterator[Done]:
            while pending and time.monotonic() < deadline:
                try:  # an endless wait would sleep through a Ctrl-C that another thread caught
                    future = ended.get(timeout=0.05)
                except queue.Empty:
                    continue
                job = pending.pop(future)
                if outcome := future.result():
                    yield job, outcome, self.host
                if deadline == math.inf and (not outcome or outcome.status == "interrupted"):
                    raise KeyboardInterrupt  # a signal reached the worker first

        try:
            for job in jobs:
                recipe = self._recipe(job.cell.instance.source, solved)
                with deaf_children(), _without_script():
                    future = self._pool.submit(_work, packed[job.cell.method], recipe, job.request)
                pending[future] = job
                future.add_done_callback(ended.put)
            yield from collect(math.inf)
        except KeyboardInterrupt:
            self._pipe.close()
            with contextlib.suppress(BrokenProcessPool):
                yield from collect(time.monotonic() + _GRACE)
            raise
