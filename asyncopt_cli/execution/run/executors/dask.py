"""`--scheduler ADDRESS`: runs on a Dask cluster, with no shared file system."""

import contextlib
import logging
import math
import time
import uuid
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any, Self

from asyncopt_cli.engines.outcome import Outcome
from asyncopt_cli.errors import InputError, RunError
from asyncopt_cli.execution.observer import Observer
from asyncopt_cli.execution.plan.host import Host, this_host
from asyncopt_cli.execution.plan.jobs import Job
from asyncopt_cli.execution.run.executors import dask_task
from asyncopt_cli.execution.run.executors.dask_workers import (
    IDLE_WORKER,
    Holdup,
    Worker,
    holdup,
    host_of,
    timed_workers,
    with_room,
)
from asyncopt_cli.execution.run.executors.local import Done, Executor, run_bytes
from asyncopt_cli.execution.run.pauses import warn_of_close_checkpoints
from asyncopt_cli.execution.run.problems import Posed, Solved
from asyncopt_cli.lowlevel.portable import pack
from asyncopt_cli.objectives.posed import AnyProblem, held_bytes, problem_name

try:
    import dask.config
    import distributed
except ImportError:
    raise InputError(
        "--scheduler needs Dask: pip install '.[dask]' in asyncopt's source folder"
    ) from None

log = logging.getLogger("asyncopt")

_CONNECT = 10  # seconds
_GRACE = 1.0  # seconds for workers to hand in interrupted runs
_QUIET = 10.0  # seconds without a finished run, after which the scheduler is asked why
_HOPELESS = 3  # looks in a row that find a holdup which waiting does not cure
_KILLED = "every worker that took this run died, as one does that passes its --memory-limit"


class DaskExecutor(Executor):
    def __init__(self, address: str) -> None:
        super().__init__()
        self.address, self._command = address, uuid.uuid4().hex
        self._parcel: tuple[str, Any] = ("", None)  # a problem's fingerprint, and its future
        self._pause = dask.config.get("distributed.worker.memory.pause") or 1.0

    def __enter__(self) -> Self:
        # Dask logs a traceback for a lost connection, which is reported here in a line.
        for name in ("distributed.client", "distributed.batched", "distributed.core"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            client = distributed.Client(self.address, timeout=_CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {self.address} ({error}); "
                "give the address that `dask scheduler` prints, such as tcp://HOST:8786"
            ) from None
        self._client: Any = client
        try:
            with self._connected():
                self.host, self._timed_hosts = timed_workers(self._hosts())
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, kind: object = None, *error: object) -> None:
        if kind:
            self._call_off()
        with contextlib.suppress(OSError):  # the cluster may be what failed
            self._client.close(timeout=_GRACE)

    def _call_off(self) -> None:
        with contextlib.suppress(Exception):
            self._client.run(dask_task.abandon, self._command, callback_timeout=_GRACE / 2)

    def _lost(self) -> RunError:
        return RunError(f"lost the cluster at {self.address}; finished runs are kept")

    @contextlib.contextmanager
    def _connected(self) -> Iterator[None]:
        """Report a broken connection as that, whichever of its errors Dask raises for it."""
        try:
            yield
        except Exception as error:
            if isinstance(error, CancelledError | OSError) or self._client.status != "running":
                log.debug("%r", error)
                raise self._lost() from None
            raise

    def _workers(self, timeout: float | None = None) -> list[Worker]:
        # Some releases of `scheduler_info` list five workers only.
        answer = self._client.sync(self._client.scheduler.identity, callback_timeout=timeout)
        return [Worker.described(*each) for each in answer["workers"].items()]

    def _hosts(self) -> dict[str, Host]:
        if not self._workers():
            log.info("Waiting for a worker to join %s", self.address)
            self._client.wait_for_workers(1)
        # Merely importing this package can stop a worker that is too small.
        asked = [w.address for w in with_room(self._workers(), "a run", IDLE_WORKER, self._pause)]
        hosts: dict[str, Any] = self._client.run(this_host, workers=asked, on_error="return")
        for worker, host in hosts.items():
            if not isinstance(host, Host) or host.version != self.host.version:
                found = f"has {host.version}" if isinstance(host, Host) else f"says: {host}"
                raise InputError(
                    f"every worker needs asyncopt {self.host.version}, but {worker} {found}"
                )
        return hosts

    def _places(self, job: Job, problem: AnyProblem, workers: Sequence[Worker]) -> list[str] | None:
        """The hosts or workers that may take a job, or None for any. It refuses one too large."""
        method, timed = job.cell.method, job.request.timed
        eligible = [w for w in workers if not timed or host_of(w.address) in self._timed_hosts]
        needed = IDLE_WORKER + held_bytes(problem) + run_bytes(method, problem, job.request)
        roomy = with_room(
            eligible, f"{method.name} on {problem_name(problem)}", needed, self._pause
        )
        if len(roomy) < len(eligible):
            return [worker.address for worker in roomy]
        return self._timed_hosts if timed else None

    def admit(self, jobs: Sequence[Job], problem: AnyProblem) -> None:
        """Go by the workers' limits. Each also checks its machine's free memory before a run."""
        with self._connected():
            workers = self._workers()
        for job in jobs:
            self._places(job, problem, workers)

    def _sent(self, solved: Solved, places: list[str] | None) -> Any:
        problem = solved.problem
        if self._parcel[0] != problem.fingerprint:
            parcel = dask_task.Parcel(problem.dataset, Posed.of(solved))
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                future = self._client.submit(
                    parcel.delivered,
                    key=f"data-{uuid.uuid4().hex}",
                    workers=places,
                    allow_other_workers=places is not None,
                )
            self._parcel = problem.fingerprint, future
        return self._parcel[1]

    def execute(self, jobs: Sequence[Job], solved: Solved, observer: Observer) -> Iterator[Done]:
        packed = {method: pack(method) for method in {job.cell.method for job in jobs}}
        pending: dict[Any, tuple[Job, list[str] | None]] = {}
        try:
            with self._connected():
                workers = self._workers()
                for job in sorted(jobs, key=lambda job: job.request.timed):
                    places = self._places(job, solved.problem, workers)
                    future = self._client.submit(
                        dask_task.work,
                        self._sent(solved, places),
                        dask_task.Order(self._command, packed[job.cell.method], job.request),
                        key=f"run-{job.run_id}-{uuid.uuid4().hex[:8]}",
                        workers=places,
                    )
                    pending[future] = job, places
            for job, outcome, host in self._collected(pending, observer, math.inf):
                warn_of_close_checkpoints(job.cell.method, job.request.settings, outcome)
                yield job, outcome, host
        except KeyboardInterrupt:
            self._call_off()
            with contextlib.suppress(RunError):
                yield from self._collected(pending, observer, time.monotonic() + _GRACE)
            raise

    def _collected(
        self, pending: dict[Any, tuple[Job, list[str] | None]], observer: Observer, deadline: float
    ) -> Iterator[Done]:
        ended = distributed.as_completed(
            list(pending), loop=self._client.loop, with_results=True, raise_errors=False
        )
        looks, quiet_since = self._looks(pending, observer), time.monotonic()
        while pending and time.monotonic() < deadline:
            if ended.has_ready():
                future, result = next(ended)
                job, _ = pending.pop(future)
                if done := self._unwrapped(future.status, result):
                    yield job, *done
                quiet_since = time.monotonic()
            elif time.monotonic() - quiet_since > _QUIET:
                next(looks)
                quiet_since = time.monotonic()
            else:
                time.sleep(0.01)

    def _unwrapped(self, status: str, result: Any) -> tuple[Outcome, Host] | None:
        if isinstance(result, CancelledError) or status == "cancelled":
            raise self._lost()
        if status != "error":
            return result  # type: ignore[no-any-return]
        _, error, traceback = result
        if isinstance(error, distributed.KilledWorker):
            return Outcome("failed", [], None, 0.0, message=_KILLED), self.host
        raise error.with_traceback(traceback)

    def _looks(
        self, pending: dict[Any, tuple[Job, list[str] | None]], observer: Observer
    ) -> Iterator[None]:
        """Each step says what the wait is for, or gives up if it will not end by itself."""
        workers: list[Worker] = []
        before, times = None, 0
        while True:
            anywhere = any(places is None for _, places in pending.values())
            named = {place for _, places in pending.values() for place in places or ()}
            wanted = "worker" if anywhere else f"worker at {' or '.join(sorted(named))}"
            try:
                everyone = self._workers(timeout=_CONNECT)
            except OSError:
                found: Holdup | None = Holdup(
                    f"{self.address} does not answer", "check the network"
                )
            else:
                ours = [w for w in everyone if anywhere or named & {w.address, host_of(w.address)}]
                found, workers = holdup(ours, workers, wanted), ours
                if found and not ours and any("://" in place for place in named):
                    # A worker that is started again has a new address.
                    found = found._replace(fix="run the command again")
            before, times = found, times + 1 if found == before else 1
            if found is None:
                observer.preparing(f"Waiting for {len(pending)} more on {self.address}")
            elif times == 1:
                log.warning("Waiting, because %s", found.reason)
            elif found.fix and times >= _HOPELESS:
                raise RunError(f"{found.reason}; {found.fix}. Finished runs are kept")
            yield
