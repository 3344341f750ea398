"""Make the runs of one instance, or find them in the folder."""

import contextlib
import functools
import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from asyncopt_cli.analysis.steps import near_the_end
from asyncopt_cli.errors import InputError
from asyncopt_cli.execution.keep.ledger import Ledger
from asyncopt_cli.execution.keep.records import TRIAL, Role, naming, record
from asyncopt_cli.execution.keep.repeats import Attempts
from asyncopt_cli.execution.keep.reuse import Reuse
from asyncopt_cli.execution.plan import jobs
from asyncopt_cli.execution.plan.cells import Cell, Instance
from asyncopt_cli.execution.plan.jobs import Job, Patience
from asyncopt_cli.execution.run.cores_lock import using_cores
from asyncopt_cli.execution.run.executors.local import Executor
from asyncopt_cli.execution.run.problems import Solved, build_problem, solved
from asyncopt_cli.execution.tune.search import Search
from asyncopt_cli.objectives.posed import measure_names
from asyncopt_cli.spec.loading import Experiment
from asyncopt_cli.spec.yaml_text import Location
from asyncopt_cli.store.folder import StoredRun
from asyncopt_cli.store.results import FINISHED, RunColumns

log = logging.getLogger("asyncopt")

_BUSY = 3  # this many runs that are all disturbed again show that retrying is of no use


@dataclass(frozen=True)
class Session:
    """What the instances of one command share."""

    experiment: Experiment
    executor: Executor
    ledger: Ledger
    reuse: Reuse
    enough: Callable[[Cell], tuple[Patience, ...]] = lambda _: ()  # when to drop a measured run
    deadline: float = math.inf  # by `time.time`


class Runner:
    def __init__(self, session: Session, instance: Instance) -> None:
        self.session, self.instance, self.ledger = session, instance, session.ledger
        self._attempts: dict[str, Attempts] = {}  # of the timed runs that this command made
        self._codes: dict[object, str] = {}
        self._warned = False
        self._wanted = session.experiment.spec.named_measures().values()
        self.ledger.observer.preparing(f"Loading {instance.label}")
        with self._located(instance.location), using_cores(exclusive=False):
            self.problem = build_problem(instance, self.ledger.observer.preparing)
            self._measures = measure_names(self.problem)

    @functools.cached_property
    def solved(self) -> Solved:
        with using_cores(exclusive=False):
            return solved(self.problem)

    @contextlib.contextmanager
    def _located(self, location: Location) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.session.experiment.document.error(location, error) from None

    def job(self, cell: Cell, patience: tuple[Patience, ...] = (), keep: bool = False) -> Job:
        """`keep` asks for the run's solution."""
        with self._located(cell.location):
            request = jobs.request_for(cell, self.problem, self._measures, self._wanted)
            request = request._replace(
                patience=patience, keep_solution=keep, deadline=self.session.deadline
            )
            return jobs.job_for(
                cell, request, self.problem, self.session.executor.host, self.code(cell)
            )

    def code(self, cell: Cell) -> str:
        key = cell.method, cell.settings.engine
        return self._codes.get(key) or self._codes.setdefault(key, jobs.code_of(cell))

    def _step_of(self, cell: Cell) -> float:
        with self._located(cell.location):
            return float(jobs.resolved_settings(cell, self.problem).step_size)

    def search(self, searches: list[Search]) -> None:
        """Advance all the searches together, so that their trials can run side by side."""
        running = [one.trials(self._step_of, self._reader(one)) for one in searches]
        asked = {trials: next(trials) for trials in running}
        while asked:
            due = [
                self.ledger.book(self.job(*trial), TRIAL)
                for batch in asked.values()
                for trial in batch
            ]
            self._complete(due)
            rows = iter([self.ledger.rows[job.run_id] for job in due])
            for trials, batch in list(asked.items()):
                try:
                    asked[trials] = trials.send([next(rows) for _ in batch])
                except StopIteration:
                    del asked[trials]
        for one in searches:
            for cell in one.winners():
                self.ledger.book(self.job(cell), TRIAL._replace(best=True))
            if not one.best:
                log.warning("No step works for %s on %s", one.probes[0].label, self.instance.label)

    def _reader(self, search: Search) -> Callable[[RunColumns], float]:
        """Gives a trial's `search.by` near the end of its budget, reading each trace once."""

        @functools.cache
        def read(run_id: str, ended_by: str | None) -> float:
            trace = self.ledger.folder.trace(run_id)
            return near_the_end(trace, str(search.probes[0].search.by), ended_by)

        return lambda row: read(row["run_id"], row["ended_by"])

    def measure(self, cells: Sequence[Cell]) -> None:
        """Make the runs seed by seed, so that those which are compared are close in time."""
        keep, enough = self.session.experiment.spec.save_solution, self.session.enough
        due = [
            self.ledger.book(self.job(cell, enough(cell), keep), Role(best=bool(cell.tuned)))
            for cell in sorted(cells, key=lambda cell: (cell.timed, cell.settings.seed))
        ]
        self._complete(due, before_making=self._rename)
        if self.session.reuse.policy.repeat:
            self._repeat(due)
            self._rename()  # the attempt that is kept may have been made as a trial

    def _rename(self) -> None:
        """Bring the rows that were found up to date with what the spec now calls them."""
        for run_id, (job, role) in self.ledger.bookings.items():
            if job.cell.instance is self.instance and (row := self.ledger.rows.get(run_id)):
                new = naming(job, self.problem, role)
                new["old_code"] = row["kernel_hash"] != job.kernel_hash
                if any(row[key] != value for key, value in new.items()):
                    self.ledger.rows[run_id] = row | new
                    self.ledger.folder.amend(row | new)

    def _complete(self, due: list[Job], before_making: Callable[[], None] = lambda: None) -> None:
        """Give each job a row: one that this command already has, a stored one, or a new one."""
        ledger, reuse, missing = self.ledger, self.session.reuse, []
        for job in {job.run_id: job for job in due}.values():
            if job.run_id in ledger.rows and reuse.answers(job, ledger.rows[job.run_id]):
                continue
            ledger.rows.pop(job.run_id, None)
            if row := reuse.stored(job, self.problem.fingerprint):
                ledger.close(job, row, reused=True)
            else:
                missing.append(job)
        ledger.name_runs()
        before_making()
        for job, made in self._make(missing):
            ledger.folder.save(made)
            if job.request.timed:
                self._attempts[job.run_id] = Attempts([made])
            ledger.close(job, made.row, reused=False)
            self._warn_if_met_at_once(made.row)

    def _make(self, due: list[Job]) -> Iterator[tuple[Job, StoredRun]]:
        if due:
            self._mind_the_deadline()
            executor = self.session.executor
            executor.admit(due, self.problem)
            solved = self.solved
            self.ledger.folder.flush(complete=False)  # so that it opens even if killed in this run
            for job, outcome, host in executor.execute(due, solved, self.ledger.observer):
                role = self.ledger.bookings[job.run_id].role
                yield job, record(job, solved, outcome, host, role)
                if outcome.status == "interrupted":
                    self._mind_the_deadline()

    def _mind_the_deadline(self) -> None:
        if time.time() >= self.session.deadline:
            raise KeyboardInterrupt

    def _repeat(self, jobs: list[Job]) -> None:
        """Make short and disturbed runs again, in turns, and store the median attempt of each."""
        attempts = {job: self._attempts[job.run_id] for job in jobs if job.run_id in self._attempts}
        while due := [job for job in attempts if attempts[job].wants_more]:
            self.ledger.observer.repeating(len(due))
            for job, made in self._make(due):
                if made.row["status"] not in FINISHED:  # what finished before stays
                    del attempts[job]
                    continue
                attempts[job].runs.append(made)
                self.ledger.folder.save(kept := attempts[job].median())
                self.ledger.rows[job.run_id] = kept.row
            if len(due) >= _BUSY and not any(attempts[job].clean for job in due if job in attempts):
                break

    def _warn_if_met_at_once(self, row: RunColumns) -> None:
        if row["status"] == "converged" and row["iterations"] == 0 and not self._warned:
            self._warned = True
            log.warning(
                "On %s the start already meets `stop`, so nothing was run: its suboptimality is "
                "%.3g. Ask for less in `stop`, or rescale the targets",
                self.instance.label,
                row["suboptimality"],
            )
